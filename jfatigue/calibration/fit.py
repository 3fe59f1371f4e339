"""From a lab's tests to a posterior, with no choices to make."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import numpyro.distributions as dist

from jfatigue.calibration.calibrate import Sampling, check_parameters, sample_posterior
from jfatigue.calibration.yielding import cyclic_curve, with_stresses, written_at_notch
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, Notice, ranked, warn
from jfatigue.core.numerics import real, require
from jfatigue.inference.coupons import Coupons, check_coupons
from jfatigue.inference.default_priors import (
    STAND_INS,
    ReferenceLoads,
    closed_form_priors,
    default_priors,
    treatment_priors,
)
from jfatigue.inference.learnt_priors import (
    DERIVED,
    Alloy,
    ReferenceStrength,
    alloy_named,
    conflict_warnings,
    learnt_priors,
    range_warnings,
)
from jfatigue.inference.target import Prior, bounds, split_priors
from jfatigue.mechanics.loads.load import cycle_set
from jfatigue.mechanics.material import OPTIONAL, Material, check_laws, parameters
from jfatigue.mechanics.surface.peening import yield_strain
from jfatigue.models.baselines import baseline
from jfatigue.models.batches import Pooling
from jfatigue.models.model import LifeModel
from jfatigue.models.model_error import MODEL_ERRORS
from jfatigue.models.surrogate.surrogate import Surrogate
from jfatigue.models.treatments import strain_name, treatment_names
from jfatigue.models.two_scale import TwoScale
from jfatigue.prediction.posterior import Posterior

MODELS = ("two-scale", "random-limit", "basquin")
LEARNT_STAND_INS = ("strength_ratio", "limit_share", "phase_ratio")
UNIT_MISMATCH = Cause(
    "unit-mismatch",
    "critical",
    "The tests' stresses are so far below σ_u that the units may differ.",
)


class Setup(NamedTuple):
    """A model with its default priors, and the parameters that follow from their stand-ins."""

    model: LifeModel
    priors: dict[str, Any]
    derived: tuple[str, ...]
    notes: tuple[Notice, ...] = ()


def fit(
    coupons: Coupons,
    E: float | None = None,
    sigma_u: float | None = None,
    *,
    sigma_y: float | None = None,
    model: str = "two-scale",
    priors: Mapping[str, Any] | None = None,
    untreated: str | Sequence[str] = (),
    errors: str = "lognormal",
    method: str = "smc",
    draws: int = 2000,
    seed: int = 0,
    surrogate: bool | Surrogate = False,
    finishes: str | Sequence[str] = (),
    notched: bool | None = None,
    laws: str = "closed-form",
    miner: str | None = None,
    alloy: str | None = None,
) -> Posterior:
    """Fit the full model, with a fatigue limit that differs from specimen to specimen.

    Tests of several batches are pooled partially, and the posterior then predicts for a new batch.

    Args:
        coupons: The tests.
        E: Young's modulus, in the tests' stress unit. Only the two-scale model needs it.
        sigma_u: Ultimate strength, likewise.
        sigma_y: Yield stress, which bounds peening and places the cyclic stress-strain curve.
            By default 0.9 `sigma_u`.
        model: "two-scale", or the standard "random-limit" or "basquin".
        priors: Priors, or fixed values, that replace some of the defaults. `{"damage_sum": 1}`
            fixes Miner's sum, and `{"K_prime": 1200, "n_prime": 0.2}` gives the cyclic curve.
        untreated: The labels of surfaces as they were made. Every other one is a treatment.
        errors: "lognormal" or "weibull" scatter of life.
        method: "smc" or "nuts", as in `calibrate`.
        draws: How many draws to keep.
        seed: The same seed gives the same draws.
        surrogate: As in `calibrate`. Only the stepped laws gain from one.
        finishes: The treatments that leave no residual stress, such as electropolishing.
        notched: Whether the tests' stresses are elastic stresses at a notch. Loads that are asked
            about are then read so too. By default they are if one is above 1.2 `sigma_u`.
        laws: "closed-form"; or "stepped", for the paper's elastic equations with h, k and m added.
        miner: For the standard models under a history: "original", "elementary" or "haibach".
        alloy: "steel" or "aluminium", for priors learnt from public tests of plain specimens.
            They get more from a few tests. By default the priors are weak.

    Returns:
        The `Posterior`. Its warnings are raised, and kept in it.

    Example:
        ```python
        posterior = jf.fit(coupons, E=113e3, sigma_u=1090, sigma_y=1015)
        ```
    """
    check_coupons(coupons)
    require(model in MODELS, f"model must be one of {', '.join(MODELS)}, not {model!r}.")
    require(errors != "additive", 'fit() takes errors="lognormal" or "weibull".')
    check_laws(laws)
    family = None if alloy is None else alloy_named(alloy)
    require(
        family is None or (model, laws) == ("two-scale", "closed-form"),
        "The priors of --alloy (alloy=) were learnt for the two-scale model with its closed-form "
        "laws. Leave it out for any other.",
    )
    given, plain = dict(priors or {}), _untreated(coupons, untreated)
    treated, finished = sorted(set(coupons.treatment) - plain), _labels(coupons, finishes)
    require(not finished & plain, "A label cannot be both untreated and a finish.")
    if model == "two-scale":
        require(miner is None, "miner is an option of the Basquin and random-limit models.")
        material = _base_material(E, sigma_u, sigma_y)
        coupons = with_stresses(coupons, material)
        setup = _two_scale(coupons, material, treated, finished)
        if laws == "closed-form":
            setup = _closed_form(setup, coupons, material, treated, given, notched)
        else:
            require(not finished, 'A finish needs laws="closed-form". Or name it as untreated.')
        if family is not None:
            setup = _learnt(setup, family, coupons, given)
    else:
        require(not treated, f"The {model} model knows no peening: fit each treatment apart.")
        require(
            coupons.runout | (coupons.max_stress > 0) | coupons._summary.variable,
            f"A specimen cracked wholly in compression, to which the {model} model gives an "
            "infinite life. Leave such tests out, or fit the two-scale model.",
        )
        derived = ("beta0", "beta1") if model == "basquin" else ("beta0", "beta1", "limit")
        setup = Setup(baseline(model, miner), default_priors(model), derived)

    no_strain = (plain | finished) & set(coupons.treatment) - {""}
    pooling = Pooling.of(coupons.batch, setup.model)
    between = {} if pooling is None else pooling.scatter_priors()
    require(pooling is None or surrogate is False, "A surrogate cannot serve several batches.")
    setup = setup._replace(priors=setup.priors | between)
    chosen = _chosen(setup, {strain_name(name): 0.0 for name in no_strain}, given, treated)
    indirect = {*STAND_INS.values(), *LEARNT_STAND_INS, *between}
    check_parameters(setup.model, {k: x for k, x in chosen.items() if k not in indirect}, coupons)
    _check_ranges({k: x for k, x in given.items() if k in (*LEARNT_STAND_INS, *between)})
    free, fixed = split_priors(chosen)
    box = setup.model.with_fixed(fixed)
    solved = tuple(name for name in setup.derived if name not in given)
    reference: ReferenceLoads | ReferenceStrength = ReferenceStrength(box.fixed, solved)
    if family is None:
        as_made = coupons[[name in plain for name in coupons.treatment]]
        reference = ReferenceLoads.of(as_made, box, solved)
    passive = _passive(coupons, bool(treated)) if box.laws == "closed-form" else ()
    options = Sampling(errors, method, draws, None, seed, surrogate)
    prior = Prior(free, reference, passive)
    if pooling is not None:
        prior = Prior(
            free | pooling.scores(), reference, passive + pooling.passive, pooling.given(box)
        )
    posterior = sample_posterior(coupons, box, prior, options, setup.notes)
    if family is None:
        return posterior
    conflicts = warn(*conflict_warnings(family, posterior.samples, given))
    return dataclasses.replace(posterior, warnings=ranked([*posterior.warnings, *conflicts]))


def _labels(coupons: Coupons, names: str | Sequence[str]) -> set[str]:
    chosen, present = {names} if isinstance(names, str) else set(names), set(coupons.treatment)
    if chosen - present:
        raise InputError(
            f"No test has the treatment {min(chosen - present)!r}, which --untreated (untreated=) "
            f"or --finish (finishes=) names. The tests have: "
            f"{', '.join(map(repr, sorted(present)))}."
        )
    return chosen


def _untreated(coupons: Coupons, untreated: str | Sequence[str]) -> set[str]:
    plain, present = _labels(coupons, untreated) | {""}, set(coupons.treatment)
    if not plain & present:
        raise InputError(
            "Name the treatment that is not peening, with --untreated (untreated=). "
            f"The tests have: {', '.join(map(repr, sorted(present)))}."
        )
    return plain


def _base_material(E: float | None, sigma_u: float | None, sigma_y: float | None) -> Material:
    """The parameters that tests of life cannot tell, with placeholders for those they can."""
    if E is None or sigma_u is None:
        raise InputError("The two-scale model needs E and sigma_u, in the tests' stress unit.")
    sigma_y = 0.9 * sigma_u if sigma_y is None else sigma_y
    placeholders = {"sigma_f": sigma_u / 4, "S": 1.0, "s": 1.0, "p_D": 1.0}
    return Material(
        E=E, nu=0.3, C_y=E / 200, sigma_y=sigma_y, sigma_u=sigma_u, D_c=0.3, h=0.2, **placeholders
    )


def _two_scale(
    coupons: Coupons, material: Material, treated: Collection[str], finished: set[str]
) -> Setup:
    """The stepped laws, with a strain for each peening."""
    sigma_u, highest, notes = material.sigma_u, coupons._summary.peak.max(), []
    require(
        coupons.amplitude.min() < sigma_u,
        f"Every test's amplitude is above sigma_u ({sigma_u:g}). Give it in the tests' unit.",
    )
    require(coupons.amplitude[~coupons.runout] > 1e-9, "A test with no amplitude cannot crack.")
    if highest < 0.1 * sigma_u:
        notes.append(
            UNIT_MISMATCH(
                f"The highest tested stress, {highest:.4g}, is under a tenth of sigma_u "
                f"({sigma_u:g}). Check that E, sigma_u and the tests share one unit."
            )
        )
    most = float(yield_strain(material))
    strains = {strain_name(x): dist.Uniform(-most / 4, most) for x in treated if x not in finished}
    priors = default_priors("two-scale") | strains
    return Setup(TwoScale(parameters(material)), priors, ("sigma_f", "p_D", "S"), tuple(notes))


def _closed_form(
    stepped: Setup,
    coupons: Coupons,
    material: Material,
    treated: Collection[str],
    given: Collection[str],
    notched: bool | None,
) -> Setup:
    """The closed-form laws, with their criterion, plasticity, model errors and treatments."""
    notched, notes = written_at_notch(coupons, material, notched)
    curve, more = cyclic_curve(coupons, material, given)
    priors = stepped.priors | closed_form_priors() | treatment_priors(treated) | curve
    model = TwoScale(parameters(material), "closed-form", notched)
    return Setup(model, priors, (*stepped.derived, "j"), (*stepped.notes, *notes, *more))


def _learnt(weak: Setup, alloy: Alloy, coupons: Coupons, given: Collection[str]) -> Setup:
    """The learnt priors in place of the weak ones. Those of mean stress and shear stay weak."""
    replaced = {*DERIVED, *(STAND_INS[name] for name in DERIVED)}
    if clashes := sorted(replaced & set(given)):
        raise InputError(
            f"With --alloy (alloy=), {clashes[0]} follows from {', '.join(LEARNT_STAND_INS)}. Give "
            "a prior for those, or leave the alloy out."
        )
    priors = {name: prior for name, prior in weak.priors.items() if name not in replaced}
    notched = any(weak.model.marked(load).limit_share is not None for load in coupons.loads)
    E, sigma_u = (float(weak.model.fixed[name]) for name in ("E", "sigma_u"))
    notes = (*weak.notes, *range_warnings(alloy, E, sigma_u, coupons.unit, notched))
    return weak._replace(priors=priors | learnt_priors(alloy.learnt), notes=notes)


def _check_ranges(given: Mapping[str, Any]) -> None:
    """Refuse impossible ratios, and a negative scatter between batches."""
    free, fixed = split_priors(given)
    for name in given:
        low, high = bounds(free[name]) if name in free else (real(fixed[name], name),) * 2
        if name in LEARNT_STAND_INS:
            require(low > 0 or (low == 0 and name in free), f"{name} must be above zero.")
        require(low >= 0, f"{name} cannot be negative.")
        if name == "limit_share":
            require(high < 1 or (high == 1 and name in free), f"{name} must be below one.")


def _chosen(
    setup: Setup, fixed: dict[str, float], given: Mapping[str, Any], treated: Collection[str]
) -> dict[str, Any]:
    """The default priors, with those that the user gave in their place."""
    chosen = setup.priors | fixed
    known = {*chosen, *setup.model.fixed, *setup.derived}
    if setup.model.has_material:
        known |= {*OPTIONAL, *MODEL_ERRORS, *treatment_names(treated)}
    if unknown := sorted(given.keys() - known):
        raise InputError(f"The {setup.model.name} model has no parameter {unknown[0]!r}.")
    for name in given.keys() & set(setup.derived):
        del chosen[STAND_INS[name]]
    return {**chosen, **given}


def _passive(coupons: Coupons, treated: bool) -> tuple[str, ...]:
    """The parameters on which the life of none of these tests depends."""
    sets = [cycle_set(load) for load in {id(load): load for load in coupons.loads}.values()]
    passive = []
    if all(np.allclose(cycles.trace, cycles.amplitude, rtol=1e-9, atol=1e-9) for cycles in sets):
        passive.append("kappa")
    if not treated and not any(np.any(cycles.middle) for cycles in sets):
        passive += ["k", "j", "j_ratio"]
    if not coupons._summary.variable.any():
        passive.append("damage_sum")
    if all(cycles.nonproportionality() < 1e-6 for cycles in sets):
        passive.append("phase_factor")
    return tuple(passive)
