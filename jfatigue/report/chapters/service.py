"""The chapters on life under service loads: the prediction, and the design of a peening."""

from collections.abc import Mapping, Sequence

import equinox as eqx

from jfatigue.core.display import number, percent
from jfatigue.design.peening import PeeningDesign
from jfatigue.files.study.format import Design, Prediction
from jfatigue.mechanics.site import CrackSite
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.treatments import Treatment
from jfatigue.report.document import Case, Chapter, Row, Table, cell, renamed
from jfatigue.report.figures.peening import plot_design, plot_frontier, plot_site
from jfatigue.report.figures.posterior import draw_life, life_curve, life_label, mark_target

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


def prediction(
    chapter: Chapter,
    rows: list[Row],
    cases: Sequence[Case],
    sites: Sequence[CrackSite | None],
    peening: Treatment,
    spec: Prediction,
) -> None:
    """The life under each load."""
    state = _state(peening, chapter.units.length)
    label = state[0].upper() + state[1:]
    for case, row in zip(cases, rows, strict=True):
        life = f"{cell(row['median'])} {life_label(case.load).lower()}"
        line = (
            f"{label}, the median life under {case.name!r} is "
            f"{'infinite' if row['median'] == float('inf') else life} "
            f"(95 % interval: {cell(row['lower'])} to {cell(row['upper'])})."
        )
        if case.cycles is not None:
            line += f" Its reliability at {cell(case.cycles)} is {chance(row['reliability'])}."
        chapter.lead.append(line)
    _cases(chapter, f"Predicted life, {state}.", rows, spec)
    _figures(chapter, cases, sites, {label: peening})


def design(
    chapter: Chapter,
    data: Row,
    design: PeeningDesign,
    cases: Sequence[Case],
    sites: Sequence[CrackSite | None],
    spec: Design,
) -> None:
    """The peening, its trade-off, and the margins that it leaves."""
    required, peening = data["required_reliability"], design.peening
    decision = _decision(design, required, cases, chapter.units.length)
    chapter.lead.append(f"{decision}{_confidence(spec)}.")
    basis = "The design's reliability counts the uncertainty of the parameters"
    basis += " and the scatter of specimens" if spec.specimen_scatter else ", not specimen scatter"
    if spec.variability is not None:
        basis += ". It also counts the stated variability, which the figures of life leave out"
    chapter.text.append(basis + ". The ± is its Monte Carlo standard error.")
    caption = "Each load case with this peening, the scatter of specimens included."
    _cases(chapter, caption, data["cases"], spec)
    slopes = [
        {"Variable": name, "Change in reliability (percentage points)": slope}
        for name, slope in design.sensitivity.items()
    ]
    chapter.tables.append(Table("The effect of a 1 % rise in each variable.", slopes, brief=False))
    if "with_yield" in data:
        _with_yield(chapter, data["with_yield"])
    plot_design(design, chapter.axes("design-tradeoff", "Reliability against peening strain."))
    if isinstance(spec.depth, list):
        ax = chapter.axes("design-frontier", "The trade-off between strain and depth.")
        plot_frontier(design, ax, chapter.units.length)
    # No strain in the design's own form, which needs no compilation of its own.
    bare = eqx.tree_at(lambda p: p.strain, peening, 0 * peening.strain)
    states: dict[str, Treatment] = {"Unpeened": None if peening.treatment else bare}
    states["Designed" if design.feasible else "Best reachable"] = peening
    _figures(chapter, cases, sites, states)


def _with_yield(chapter: Chapter, rows: Sequence[Row]) -> None:
    worst = min(rows, key=lambda row: row["reliability"])
    stress = {state: cell(value) for state, value in worst["residual_stress"].items()}
    chapter.lead.append(
        f"If the notch may yield, the reliability is {chance(worst['reliability'])}. The residual "
        f"stress in service is then {stress['in_service']} {chapter.units.stress} with this "
        f"peening, and {stress['unpeened_in_service']} without it."
    )
    chapter.text.append(
        "For the check on yield, the tests are fitted again as elastic stresses at a notch, with a "
        "cyclic stress-strain curve that is estimated from sigma_y and sigma_u."
    )
    _cases(chapter, "The same peening, if the notch may yield.", rows, None)


def chance(reliability: float) -> str:
    """A reliability in words that never round it to nothing, or to certainty."""
    if reliability < 1e-4:
        return "under 0.01 %"
    return "over 99.9999 %" if reliability > 1 - 1e-6 else percent(reliability)


def _decision(
    design: PeeningDesign, required: float | None, cases: Sequence[Case], length_unit: str | None
) -> str:
    what, case = _size(design.peening, length_unit), cases[0]
    duty = f"over {number(case.cycles or 0)} {life_label(case.load).lower()} of {case.name!r}"
    if len(cases) > 1:
        duty = f"in the worst of {len(cases)} load cases"
    error = f" (± {100 * design.error:.2g} %)" if design.error > 1e-9 else ""
    reached = f"a reliability of {chance(design.reliability)}{error} {duty}"
    if not design.feasible:
        return f"No peening reaches {percent(required or 0)}. The best is {what}, with {reached}"
    if design.strain == 0 and not design.peening.treatment:
        return f"No peening is needed: as it is, the part has {reached}"
    return f"Peen to {what}, for {reached}"


def _confidence(spec: Prediction | Design) -> str:
    return "" if spec.confidence is None else f", with {percent(spec.confidence)} confidence"


def _size(peening: Peening, length_unit: str | None) -> str:
    depth = "" if peening.depth is None else f" and a depth of {peening.depth:.3g} {length_unit}"
    process = f" by the treatment {peening.treatment!r}" if peening.treatment else ""
    return f"a strain of {100 * peening.strain:.3f} %{depth}{process}"


def _state(peening: Treatment, length_unit: str | None) -> str:
    """A state of the surface, in a few words."""
    if not isinstance(peening, Peening):
        return "unpeened" if peening is None else f"treated as {peening!r}"
    if peening.table is not None:
        return "with the measured residual stress"
    return f"peened to {_size(peening, length_unit)}"


def _cases(
    chapter: Chapter, caption: str, rows: Sequence[Row], spec: Prediction | Design | None
) -> None:
    """Add a table of the load cases."""
    if spec is not None and isinstance(spec.reliability, float):
        level = percent(spec.reliability) + _confidence(spec)
        caption += f" Safe life and allowable load are at a reliability of {level}."
    shown = [renamed(row, HEADINGS) for row in rows]
    for row in shown:
        if "Reliability" in row:
            row["Reliability"] = chance(row["Reliability"])
    chapter.tables.append(Table(caption, shown))
    states = {"as_peened": chapter.stress("As peened"), "in_service": chapter.stress("In service")}
    states["unpeened_in_service"] = chapter.stress("Unpeened, in service")
    shown = [
        {"Load": row["load"]} | renamed(row["residual_stress"], states)
        for row in rows
        if "residual_stress" in row
    ]
    caption = (
        "The residual stress at the surface, for the most central draw. The value in service is "
        "that along the load, once the material has yielded and shaken down."
    )
    chapter.tables.append(Table(caption, shown))


def _figures(
    chapter: Chapter,
    cases: Sequence[Case],
    sites: Sequence[CrackSite | None],
    states: Mapping[str, Treatment],
) -> None:
    """For each case, life in each state of the surface, and the profiles through its wall."""
    kinds = {"density": "The density of life", "distribution": "The probability of a crack"}
    for place, (case, site) in enumerate(zip(cases, sites, strict=True), 1):
        tag = f"-{place}" if len(cases) > 1 else ""  # a user's names never become file names
        curves = {name: life_curve(chapter.posterior, case.load, x) for name, x in states.items()}
        for kind, words in kinds.items():
            ax = chapter.axes(f"{chapter.key}-{kind}{tag}", f"{words} under {case.name!r}.")
            for label, curve in curves.items():
                draw_life(ax, curve, kind == "distribution", label)
            ax.set_xlabel(f"{life_label(case.load)} to a crack")
            if case.cycles is not None:
                mark_target(ax, case.cycles)
        if site is not None:
            _through_wall(chapter, case, site, any(x is not None for x in states.values()), tag)


def _through_wall(chapter: Chapter, case: Case, site: CrackSite, peened: bool, tag: str) -> None:
    place = f"{site.depth:.3g} {chapter.units.length} deep" if site.depth else "at the surface"
    story = "no crack starts at any depth" if site.depth is None else f"the crack starts {place}"
    chapter.text.append(f"Under {case.name!r}, in the most central draw of the material, {story}.")
    profile = site.to_frame()
    yielded = "in_service" in profile and profile["in_service"].any()
    figures = {"life": "Life"} | ({"residual": "Residual stress"} if peened or yielded else {})
    for show, words in figures.items():
        caption = f"{words} through the wall under {case.name!r}, for the most central draw."
        ax = chapter.axes(f"{chapter.key}-depth-{show}{tag}", caption)
        plot_site(site, ax, show, *chapter.units)
