"""The design stage: the peening, its trade-off, and the margins that it leaves."""

from typing import Any

import equinox as eqx

from jfatigue.core.display import number, percent
from jfatigue.design.peening import PeeningDesign, design_peening
from jfatigue.files.study.format import Design, Units
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.prediction.posterior import Posterior
from jfatigue.prediction.reliability import reliability
from jfatigue.report.document import Chapter, Table
from jfatigue.report.figures.peening import plot_design, plot_frontier
from jfatigue.study import cases
from jfatigue.study.plan import Plan


def design_chapter(plan: Plan, spec: Design, posterior: Posterior) -> Chapter:
    """The least peening that is reliable enough, or else the most reliable one."""
    chosen, units = cases.load_cases(plan, spec), plan.study.units
    required = None if spec.reliability == "best" else float(spec.reliability)
    depth: Any = tuple(spec.depth) if isinstance(spec.depth, list) else spec.depth
    design = design_peening(
        posterior,
        [case.load for case in chosen],
        [case.cycles for case in chosen],
        required,
        depth=depth,
        like=Peening(0.0, shape=spec.shape, normal=spec.normal, sides=spec.sides),
        max_strain=spec.max_strain,
        variability=plan.variability,
        specimen_scatter=spec.specimen_scatter,
        surrogate=spec.surrogate,
    )
    chapter = Chapter("design", "Design", _data(design, required, spec))
    chapter.lead = [_decision(design, required, chosen, units)]
    chapter.text = [_basis(spec)]
    plot_design(design, chapter.axes("design-tradeoff", "Reliability against peening strain."))
    if isinstance(depth, tuple):
        caption = "The trade-off between strain and depth."
        plot_frontier(design, chapter.axes("design-frontier", caption), units.length)
    _add_cases(chapter, plan, posterior, design, chosen)
    chapter.tables.append(_slopes(design))
    return chapter


def _add_cases(
    chapter: Chapter,
    plan: Plan,
    posterior: Posterior,
    design: PeeningDesign,
    chosen: list[cases.Case],
) -> None:
    peening, scatter, rows = design.peening, plan.variability, chapter.data["cases"]
    required = design._required
    # No strain in the design's own form, which needs no compilation of its own.
    bare = eqx.tree_at(lambda p: p.strain, peening, 0 * peening.strain)
    for case, tag in zip(chosen, cases.tags(chosen), strict=True):
        reached = reliability(posterior, case.load, case.cycles or 0, peening, variability=scatter)
        row = {"load": case.name, "target_cycles": case.cycles, "reliability": float(reached.value)}
        if required is not None:
            row |= cases.margins(posterior, case, required, peening, scatter)
        states = {"Unpeened": bare, "Designed" if design.feasible else "Best reachable": peening}
        cases.life_figures(chapter, posterior, case, states, tag)
        units = plan.study.units
        rows.append(row | cases.through_wall(chapter, posterior, case, peening, units, tag))
    caption = "Each load case with this peening, the scatter of specimens included."
    if required is not None:
        caption += f" Safe life and allowable load are at a reliability of {percent(required)}."
    chapter.tables.append(cases.case_table(caption, rows))


def _data(design: PeeningDesign, required: float | None, spec: Design) -> dict[str, Any]:
    names = ("feasible", "strain", "depth", "reliability", "error", "cost", "sensitivity")
    return {name: getattr(design, name) for name in names} | {
        "required_reliability": required,
        "specimen_scatter": spec.specimen_scatter,
        "tradeoff": design.tradeoff.to_dict("records"),
        "frontier": design.frontier.to_dict("records"),
        "cases": [],
    }


def _decision(
    design: PeeningDesign, required: float | None, chosen: list[cases.Case], units: Units
) -> str:
    what = f"a strain of {100 * design.strain:.3f} %"
    what += "" if design.depth is None else f" and a depth of {design.depth:.3g} {units.length}"
    case = chosen[0]
    duty = f"over {number(case.cycles or 0)} {case.passes} of {case.name!r}"
    duty = duty if len(chosen) == 1 else f"in the worst of {len(chosen)} load cases"
    error = f" (± {100 * design.error:.2g} %)" * (design.error > 1e-9)
    reached = f"a reliability of {cases.chance(design.reliability)}{error} {duty}"
    if not design.feasible:
        needed = percent(required or 0)
        return f"No peening reaches {needed}. The best is {what}, with {reached}."
    if design.strain == 0:
        return f"No peening is needed: as it is, the part has {reached}."
    return f"Peen to {what}, for {reached}."


def _basis(spec: Design) -> str:
    text = "The design's reliability counts the uncertainty of the parameters"
    text += " and the scatter of specimens" if spec.specimen_scatter else ", not specimen scatter"
    if spec.variability is not None:
        text += ". It also counts the stated variability, which the figures of life leave out"
    return text + ". The ± is its Monte Carlo standard error."


def _slopes(design: PeeningDesign) -> Table:
    rows = [
        {"Variable": name, "Change in reliability (percentage points)": slope}
        for name, slope in design.sensitivity.items()
    ]
    return Table("The effect of a 1 % rise in each variable.", rows, brief=False)
