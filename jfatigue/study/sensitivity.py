"""The sensitivity stage: Sobol indices, scatter plots and the check with frozen inputs."""

from typing import Any

import numpy as np

from jfatigue.files.study.format import Sensitivity
from jfatigue.mechanics.loads.load import Cycle
from jfatigue.report.document import Chapter, Table
from jfatigue.report.figures.posterior import grid_for
from jfatigue.report.figures.sensitivity import plot_propagation, plot_sobol
from jfatigue.sensitivity.propagate import Propagation, propagate
from jfatigue.sensitivity.sobol import SobolIndices, sobol
from jfatigue.study.plan import Plan

FROZEN_SAMPLES = 2000


def sensitivity_chapter(plan: Plan, spec: Sensitivity) -> Chapter:
    """Which inputs matter to the life under one load."""
    load = plan.loads[spec.load]
    question = (plan.materials["sensitivity"], load, plan.inputs)
    options = spec.given("load", "inputs", "samples", "frozen")
    indices = sobol(*question, spec.samples, plan.study.seed, **options)
    table = indices.to_frame()
    chapter = Chapter("sensitivity", "Sensitivity")
    chapter.data = {"load": spec.load, "output": spec.output, "indices": table.to_dict("index")}
    leading = table["total"][: int(np.clip((table["total"] >= 0.01).sum(), 1, 3))]
    top = ", ".join(f"{name} ({total:.2f})" for name, total in leading.items())
    chapter.lead = [f"By total Sobol index, life under {spec.load!r} depends most on {top}."]
    names = {"total": "Total", "total_error": "± total", "first": "First order"}
    shown = table.round(4).rename(columns=names | {"first_error": "± first"})
    rows = shown.reset_index(names="Input").to_dict("records")
    chapter.tables.append(Table(f"{indices._headline()}, with 95 % intervals.", rows))
    plot_sobol(indices, chapter.axes("sobol", "Sobol indices, with 95 % intervals."))
    _scatter_plots(chapter, indices, plan.study.units.stress)
    # Where lives are cheap, as many as the indices took: that needs no new compilation.
    cheap = isinstance(load, Cycle) and load.section is None
    n = max(FROZEN_SAMPLES, cheap * min(spec.samples * (len(plan.inputs) + 2), 100_000))
    cases = {
        tuple(names): propagate(
            *question, n, plan.study.seed, frozen=names, surrogate=spec.surrogate
        )
        for names in ([[], *spec.frozen] if spec.frozen else [])
    }
    chapter.data["frozen"] = _frozen_check(chapter, cases) if cases else []
    return chapter


def _scatter_plots(chapter: Chapter, indices: SobolIndices, unit: str) -> None:
    names = list(indices.to_frame().index)
    caption = "Life against each input, the most important first. A pattern shows influence."
    panels = np.ravel(chapter.axes("scatter", caption, sharey=True, **grid_for(len(names))))
    for name, ax in zip(names, panels, strict=False):
        plot_propagation(indices.sample, ax, name, unit=unit)
        ax.set_ylabel("Life" if ax.get_subplotspec().is_first_col() else "")
        if ax is not panels[0] and ax.get_legend():
            ax.get_legend().remove()
    for ax in panels[len(names) :]:
        ax.remove()


def _frozen_check(chapter: Chapter, cases: dict[tuple[str, ...], Propagation]) -> list[Any]:
    caption = "The density of life with some inputs held at their means. If it stays the same, "
    ax, data, rows = chapter.axes("frozen", caption + "they do not matter."), [], []
    for names, lives in cases.items():
        label = f"{', '.join(names)} frozen" if names else "All vary"
        plot_propagation(lives, ax, label=label)
        low, median, high = lives.life_quantile([0.025, 0.5, 0.975])
        data.append({"frozen": names, "lower": low, "median": median, "upper": high})
        rows.append({"Case": label, "2.5 %": low, "Median": median, "97.5 %": high})
    chapter.tables.append(Table("Life with inputs frozen at their means.", rows, brief=False))
    return data
