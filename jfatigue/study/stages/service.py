"""Life under service loads: as the part is, with a known peening, or with a designed one."""

from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, gathering, ranked, reworded, warn
from jfatigue.design.peening import design_peening
from jfatigue.files.study.format import Design, Prediction
from jfatigue.mechanics.site import CrackSite, crack_site, residual_stress
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.treatments import Treatment
from jfatigue.prediction.allowables import NO_ALLOWABLE
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.predictive import life_quantile
from jfatigue.prediction.reliability import Variability, allowable_load, reliability, safe_life
from jfatigue.report.document import Case, Finding

LOST_TO_YIELD = Cause(
    "lost-to-yield", "critical", "A design for an elastic material fails if its notch may yield."
)


def prediction(
    posterior: Posterior, spec: Prediction, cases: Sequence[Case], peening: Treatment
) -> Finding:
    """Lives and reliabilities, and the margins at a reliability if one is given."""
    rows, sites = [], [_site(posterior, case, peening) for case in cases]
    for case, site in zip(cases, sites, strict=True):
        margins = _margins(posterior, case, spec.reliability, peening, confidence=spec.confidence)
        row = _lives(posterior, case, peening) | margins
        rows.append(row | _site_data(site) | _relaxation(posterior, case, peening))
    return Finding(rows, {"cases": cases, "sites": sites, "peening": peening, "spec": spec})


def design(
    posterior: Posterior,
    spec: Design,
    cases: Sequence[Case],
    variability: Variability | None,
    with_yield: Callable[[], Posterior] | None,
) -> Finding:
    """The least peening that is reliable enough, or else the most reliable one.

    `with_yield` fits a material that can yield, on which a design for an elastic one is checked.
    """
    required = None if spec.reliability == "best" else float(spec.reliability)
    depth: Any = tuple(spec.depth) if isinstance(spec.depth, list) else spec.depth
    options: dict[str, Any] = {"confidence": spec.confidence, "variability": variability}
    found = design_peening(
        posterior,
        [case.load for case in cases],
        [case.cycles for case in cases],
        required,
        depth=depth,
        like=Peening(0.0, shape=spec.shape, normal=spec.normal, sides=spec.sides),
        treatment=spec.treatment,
        max_strain=spec.max_strain,
        specimen_scatter=spec.specimen_scatter,
        surrogate=spec.surrogate,
        **options,
    )
    peening, rows = found.peening, []
    sites = [_site(posterior, case, peening) for case in cases]
    for case, site in zip(cases, sites, strict=True):
        lasts = reliability(posterior, case.load, case.cycles or 0, peening, **options)
        row = {"load": case.name, "target_cycles": case.cycles, "reliability": float(lasts.value)}
        margins = _margins(posterior, case, required, peening, **options)
        rows.append(row | margins | _site_data(site) | _relaxation(posterior, case, peening))
    names = ("feasible", "strain", "depth", "reliability", "error", "cost", "sensitivity")
    data = {name: getattr(found, name) for name in names} | {
        "required_reliability": required,
        "confidence": spec.confidence,
        "specimen_scatter": spec.specimen_scatter,
        "tradeoff": found.tradeoff.to_dict("records"),
        "frontier": found.frontier.to_dict("records"),
        "cases": rows,
    }
    if with_yield is not None:
        data["with_yield"] = _yield_check(with_yield, cases, peening, required, options)
    return Finding(data, {"design": found, "cases": cases, "sites": sites, "spec": spec})


def _yield_check(
    fit: Callable[[], Posterior],
    cases: Sequence[Case],
    peening: Peening,
    required: float | None,
    options: dict[str, Any],
) -> list[dict[str, Any]]:
    """What becomes of a design if its notch may yield."""
    rows = []
    with gathering():  # the design has warned of these loads already
        posterior = fit()
        for case in cases:
            if case.load.section is None and case.load.limit_share is None:
                case = case._replace(load=case.load.at_notch())
            lasts = reliability(posterior, case.load, case.cycles or 0, peening, **options)
            row = _lives(posterior, case, peening) | {"reliability": float(lasts.value)}
            rows.append(row | _relaxation(posterior, case, peening))
    warn(*(reworded(each, f"In the fit with yield: {each}") for each in ranked(posterior.warnings)))
    worst = min(row["reliability"] for row in rows)
    if required is not None and worst < required:
        text = (
            f"If the notch may yield, this peening gives a reliability of {worst:.3g}, and not the "
            f"required {required:g}. The design rests on a material that stays elastic."
        )
        warn(LOST_TO_YIELD(text))
    return rows


def _lives(posterior: Posterior, case: Case, peening: Treatment) -> dict[str, Any]:
    """The median life and its 95 % interval, and the reliability at the case's target."""
    specimens = fitted(posterior).prepare(case.load, peening).specimens(case.load, peening)
    lower, median, upper = life_quantile(specimens, np.array([0.025, 0.5, 0.975]))
    found = {"load": case.name, "lower": lower, "median": median, "upper": upper}
    at = case.cycles or median
    failure = specimens.ask("failure", np.log(np.clip(at, 1e-6, 1e20)))
    if case.cycles is not None:
        found |= {"target_cycles": case.cycles, "reliability": -np.expm1(failure).mean() + 0.0}
    fitted(posterior).warn(case.load, np.array([at, median]), peening, failure)
    return found


def _margins(
    posterior: Posterior,
    case: Case,
    required: float | None,
    peening: Treatment,
    **options: Any,
) -> dict[str, Any]:
    """The safe life under the load, and the factor on the load that just meets its target.

    A margin that does not exist is reported as such, and does not lose the rest of the run.
    """

    def margin(answer: Any, *target: float) -> float | None:
        try:
            return answer(posterior, case.load, *target, required, peening, **options)
        except InputError as error:
            warn(NO_ALLOWABLE(str(error)))
            return None

    found = {}
    if required is not None:
        found["safe_life"] = margin(safe_life)
    if required is not None and case.cycles is not None:
        found["allowable_load_factor"] = margin(allowable_load, case.cycles)
    return found


def _site(posterior: Posterior, case: Case, peening: Any) -> CrackSite | None:
    """Where in the wall the crack starts, in the most central draw of the material."""
    if case.load.section is None:
        return None
    return crack_site(
        posterior.material(), fitted(posterior).draws.model.marked(case.load), peening
    )


def _relaxation(posterior: Posterior, case: Case, peening: Treatment) -> dict[str, Any]:
    """The surface's residual stress as peened and in service, if the material can yield."""
    draws = fitted(posterior).draws
    if not isinstance(peening, Peening) or not draws.has("K_prime"):
        return {}
    material, load = posterior.material(), draws.model.marked(case.load)
    thickness = None if load.section is None else load.section.thickness
    stresses = {
        "as_peened": float(residual_stress(material, peening, thickness)),
        "in_service": float(residual_stress(material, peening, load=load)),
    }
    if peening.table is None:
        bare = eqx.tree_at(lambda p: p.strain, peening, 0 * peening.strain)
        stresses["unpeened_in_service"] = float(residual_stress(material, bare, load=load))
    return {"residual_stress": stresses}


def _site_data(site: CrackSite | None) -> dict[str, Any]:
    if site is None:
        return {}
    profile = site.to_frame().reset_index().to_dict("list")
    return {"crack_site": {"depth": site.depth, "life": site.life, "profile": profile}}
