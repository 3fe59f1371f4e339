"""What prediction and design both say of a load: lives, margins, figures and the crack's site."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jfatigue.core.display import percent
from jfatigue.core.errors import InputError
from jfatigue.core.notices import warn
from jfatigue.files.study.format import Design, Prediction, Units
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.site import crack_site
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.treatments import Treatment
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.predictive import life_quantile
from jfatigue.prediction.reliability import Variability, allowable_load, safe_life
from jfatigue.report.document import Chapter, Table
from jfatigue.report.figures.peening import plot_site
from jfatigue.report.figures.posterior import draw_life, life_curve, life_label, mark_target
from jfatigue.study.plan import Plan

HEADINGS = {
    "load": "Load",
    "lower": "Life, 2.5 %",
    "median": "Median life",
    "upper": "Life, 97.5 %",
    "target_cycles": "Target",
    "reliability": "Reliability",
    "safe_life": "Safe life",
    "allowable_load_factor": "Allowable load factor",
}


class Case(NamedTuple):
    """A load by its name, with the life that it must be borne for, if any."""

    name: str
    load: Load
    cycles: float | None

    @property
    def passes(self) -> str:
        """What its lives count."""
        return life_label(self.load).lower()


def load_cases(plan: Plan, spec: Prediction | Design) -> list[Case]:
    """The loads of a stage."""
    targets: Any = spec.target_cycles
    targets = targets if isinstance(targets, list) else [targets] * len(spec.loads)
    return [Case(n, plan.loads[n], cycles) for n, cycles in zip(spec.loads, targets, strict=True)]


def lives(posterior: Posterior, case: Case, peening: Treatment) -> dict[str, Any]:
    """The median life and its 95 % interval, and the reliability at the case's target."""
    specimens = fitted(posterior).prepare(case.load, peening).specimens(case.load, peening)
    lower, median, upper = life_quantile(specimens, np.array([0.025, 0.5, 0.975]))
    found = {"load": case.name, "lower": lower, "median": median, "upper": upper}
    at = case.cycles or median
    failure = specimens.ask("failure", np.log(np.clip(at, 1e-6, 1e20)))
    if case.cycles is not None:
        found |= {"target_cycles": case.cycles, "reliability": -np.expm1(failure).mean() + 0.0}
    for message in fitted(posterior).cautions(case.load, [at, median], peening, failure):
        warn(message)
    return found


def margins(
    posterior: Posterior,
    case: Case,
    reliability: float,
    peening: Treatment,
    variability: Variability | None = None,
) -> dict[str, Any]:
    """The safe life under the load, and the factor on the load that just meets its target."""
    question: Any = (reliability, peening)
    found = {"safe_life": _or_none(safe_life, posterior, case.load, *question, by=variability)}
    if case.cycles is not None:
        found["allowable_load_factor"] = _or_none(
            allowable_load, posterior, case.load, case.cycles, *question, by=variability
        )
    return found


def _or_none(answer: Callable[..., float], *question: Any, by: Variability | None) -> float | None:
    """A margin that does not exist is reported as such, and does not lose the rest of the run."""
    try:
        return answer(*question, variability=by)
    except InputError as error:
        warn(str(error))
        return None


def case_table(caption: str, rows: Sequence[Mapping[str, Any]]) -> Table:
    """The cases side by side."""
    shown = [{text: row[key] for key, text in HEADINGS.items() if key in row} for row in rows]
    for row in shown:
        if "Reliability" in row:
            row["Reliability"] = chance(row["Reliability"])
    return Table(caption, shown)


def chance(reliability: float) -> str:
    """A reliability in words that never round it to nothing, or to certainty."""
    if reliability < 1e-4:
        return "under 0.01 %"
    return "over 99.9999 %" if reliability > 1 - 1e-6 else percent(reliability)


def life_figures(
    chapter: Chapter, posterior: Posterior, case: Case, states: Mapping[str, Treatment], tag: str
) -> None:
    """The density and the distribution function of life, for each state of the surface."""
    curves = {label: life_curve(posterior, case.load, state) for label, state in states.items()}
    kinds = {"density": "The density of life", "distribution": "The probability of a crack"}
    for kind, words in kinds.items():
        ax = chapter.axes(f"{chapter.key}-{kind}{tag}", f"{words} under {case.name!r}.")
        for label, curve in curves.items():
            draw_life(ax, curve, kind == "distribution", label)
        ax.set_xlabel(f"{life_label(case.load)} to a crack")
        if case.cycles is not None:
            mark_target(ax, case.cycles)


def through_wall(
    chapter: Chapter, posterior: Posterior, case: Case, peening: Any, units: Units, tag: str
) -> dict[str, Any]:
    """Where the crack starts in the most central material, with the profiles that explain it."""
    if case.load.section is None:
        return {}
    site = crack_site(posterior.material(), case.load, peening)
    place = "at the surface" if not site.depth else f"{site.depth:.3g} {units.length} deep"
    story = "no crack starts at any depth" if site.depth is None else f"the crack starts {place}"
    chapter.text.append(f"Under {case.name!r}, in the most central draw of the material, {story}.")
    figures = {"life": "Life"} | ({"residual": "Residual stress"} if peening is not None else {})
    for show, words in figures.items():
        caption = f"{words} through the wall under {case.name!r}, for the most central draw."
        ax = chapter.axes(f"{chapter.key}-depth-{show}{tag}", caption)
        plot_site(site, ax, show, units.stress, units.length)
    profile = site.to_frame().reset_index().to_dict("list")
    return {"crack_site": {"depth": site.depth, "life": site.life, "profile": profile}}


def describe(peening: Treatment, units: Units) -> str:
    """A state of the surface, in a few words."""
    if not isinstance(peening, Peening):
        return "unpeened" if peening is None else f"treated as {peening!r}"
    if peening.table is not None:
        return "with the measured residual stress"
    depth = "" if peening.depth is None else f" and a depth of {peening.depth:.3g} {units.length}"
    return f"peened to a strain of {100 * peening.strain:.3f} %{depth}"


def tags(cases: Sequence[Case]) -> list[str]:
    """What tells the figures of each case apart. A user's names never become file names."""
    return [""] if len(cases) == 1 else [f"-{i + 1}" for i in range(len(cases))]
