"""The chapter on which inputs matter: Sobol indices, scatter plots and the frozen-input check."""

from jfatigue.report.document import Chapter, Row, Table, renamed
from jfatigue.report.figures.sensitivity import plot_propagation, plot_sobol
from jfatigue.sensitivity.propagate import Propagation
from jfatigue.sensitivity.sobol import SobolIndices


def indices(chapter: Chapter, data: Row, indices: SobolIndices, samples: list[Propagation]) -> None:
    """`samples` holds the lives of each case of the frozen-input check."""
    table = indices.to_frame()
    leading = table["total"][: min(max((table["total"] >= 0.01).sum(), 1), 3)]
    top = ", ".join(f"{name} ({total:.2f})" for name, total in leading.items())
    chapter.support.append(
        f"By total Sobol index, life under {data['load']!r} depends most on {top}."
    )
    names = {"total": "Total", "total_error": "± total", "first": "First order"}
    shown = table.round(4).rename(columns=names | {"first_error": "± first"})
    output = "ln N" if data["output"] == "log_life" else "N"
    caption = f"Sobol indices: each input's share of the variance of {output}, with 95 % intervals."
    chapter.tables.append(Table(caption, shown.reset_index(names="Input").to_dict("records")))
    plot_sobol(indices, chapter.axes("sobol", "Sobol indices, with 95 % intervals."))

    caption = "Life against each input, the most important first. A pattern shows influence."
    panels = chapter.panels("scatter", caption, len(table), sharey=True)
    for name, ax in zip(table.index, panels, strict=True):
        plot_propagation(indices.sample, ax, name, unit=chapter.units.stress)
        ax.set_ylabel("Life" if ax.get_subplotspec().is_first_col() else "")
        if ax is not panels[0] and ax.get_legend():
            ax.get_legend().remove()
    if samples:
        _frozen_check(chapter, data["frozen"], samples)


def _frozen_check(chapter: Chapter, cases: list[Row], samples: list[Propagation]) -> None:
    caption = "The density of life with some inputs held at their means. If it stays the same, "
    ax, rows = chapter.axes("frozen", caption + "they do not matter."), []
    headings = {"lower": "2.5 %", "median": "Median", "upper": "97.5 %"}
    for case, lives in zip(cases, samples, strict=True):
        label = f"{', '.join(case['frozen'])} frozen" if case["frozen"] else "All vary"
        plot_propagation(lives, ax, label=label)
        rows.append({"Case": label} | renamed(case, headings))
    chapter.tables.append(Table("Life with inputs frozen at their means.", rows, brief=False))
