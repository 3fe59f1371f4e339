"""Everything that a study needs, read and checked before any of its work starts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from jfatigue.calibration.calibrate import calibrate, check_parameters
from jfatigue.calibration.fit import fit
from jfatigue.core.notices import warn
from jfatigue.core.numerics import require
from jfatigue.files.stored.posterior import load_posterior
from jfatigue.files.study import format as keys
from jfatigue.files.study.inputs import (
    make_coupons,
    make_loads,
    make_peening,
    named_load,
    need_length_unit,
)
from jfatigue.files.study.priors import (
    check_parameter_names,
    check_values,
    make_material,
    make_prior,
)
from jfatigue.files.study.reading import StudyFile
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.checks import check_load
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.catalogue import as_model
from jfatigue.models.treatments import Treatment, strain_name
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.reliability import Variability
from jfatigue.sensitivity.propagate import DESIGN_INPUTS, MAX_SAMPLES, distributions

STAGES = ("sensitivity", "calibration", "least_squares", "prediction", "design")


@dataclass
class Plan:
    """A study as the library's objects. `materials` has one for each stage that takes one."""

    file: StudyFile
    loads: dict[str, Load] = field(default_factory=dict)
    coupons: Coupons | None = None
    notes: list[str] = field(default_factory=list)
    materials: dict[str, Material] = field(default_factory=dict)
    inputs: dict[str, Any] = field(default_factory=dict)
    posterior: Callable[[], Posterior] | None = None
    two_scale: bool = True
    treatments: set[str] = field(default_factory=set)
    peening: Treatment = None
    variability: Variability | None = None

    @property
    def study(self) -> keys.Study:
        """The file's own values."""
        return self.file.study


def make_plan(file: StudyFile) -> Plan:
    """Open every file and build every object, so that bad input is refused at once."""
    study, plan = file.study, Plan(file)
    stages = {name: getattr(study, name) for name in STAGES if getattr(study, name) is not None}
    require(bool(stages), f"{file.path} has nothing to do. Add one of [{'], ['.join(STAGES)}].")
    with file.at("material"):
        check_values(study.material)
    if study.coupons is not None:
        with file.at("coupons"):
            plan.coupons, plan.notes = make_coupons(file, study.coupons)
            plan.treatments = set(plan.coupons.treatment) - {""}
    plan.loads = make_loads(file)
    if study.posterior is not None:
        with file.at("posterior"):
            _stored_posterior(plan, study.posterior)
    for name, spec in stages.items():
        with file.at(name):
            _PLANNERS[name](plan, spec)
    return plan


def _stored_posterior(plan: Plan, name: str) -> None:
    require(plan.study.calibration is None, "give a stored posterior or [calibration], not both.")
    stored, unit = load_posterior(plan.file.find(name)), plan.study.units.stress
    require(
        stored.unit in (None, unit),
        f"{name} is in {stored.unit}, and the study in {unit}. Write the study in {stored.unit}.",
    )
    if stored.unit is None:
        warn(f"{name} states no stress unit. It is taken to be in {unit}: check that it is.")
    if plan.study.material:
        warn(f"Predictions and designs use the material that is stored in {name}, not [material].")
    plan.posterior, plan.treatments = lambda: stored, set(fitted(stored).tested.treatment) - {""}
    plan.two_scale = fitted(stored).draws.model.has_material


def _sensitivity(plan: Plan, spec: keys.Sensitivity) -> None:
    load = named_load(plan.loads, spec.load)
    check_parameter_names(spec.inputs, DESIGN_INPUTS)
    check_load(load, Peening(0.0) if "strain" in spec.inputs else None)
    for name in (name for names in spec.frozen for name in names):
        require(name in spec.inputs, keys.nearest(name, spec.inputs, "input to freeze called"))
    lives = spec.samples * (len(spec.inputs) + 2)
    require(lives <= MAX_SAMPLES, f"samples × (inputs + 2) may be at most {MAX_SAMPLES:,}.")
    plan.inputs = {name: make_prior(name, prior) for name, prior in spec.inputs.items()}
    plan.materials["sensitivity"] = make_material(plan.study.material, spec.inputs)
    distributions(as_model(plan.materials["sensitivity"]), plan.inputs, spec.samples)


def _calibration(plan: Plan, spec: keys.Calibration) -> None:
    coupons = _coupons(plan)
    for name in [*spec.strains, *spec.untreated]:
        require(name in plan.treatments, keys.nearest(name, sorted(plan.treatments), "treatment"))
    both = sorted({*spec.strains} & {*spec.untreated})
    require(not both, f"{both} cannot both be untreated and have a strain.")
    given = spec.priors | {strain_name(name): prior for name, prior in spec.strains.items()}
    given |= {k: v for k, v in spec.given().items() if k in ("scatter", "limit_scatter")}
    priors = {name: make_prior(name, prior) for name, prior in given.items()}
    options = {k: v for k, v in spec.given().items() if k in ("errors", "method", "draws")}
    options |= {"surrogate": spec.surrogate, "seed": plan.study.seed}
    plan.two_scale = spec.model == "two-scale"
    if plan.two_scale:
        check_parameter_names(spec.priors)
    if spec.default_priors:
        options |= {"model": spec.model, "untreated": spec.untreated, "priors": priors}
        plan.posterior = partial(fit, coupons, **_strengths(plan), **options)
        return
    require(plan.two_scale, f"the {spec.model} model needs default_priors = true.")
    unknown = sorted(plan.treatments - {*spec.strains, *spec.untreated})
    require(not unknown, f"give each of {unknown} a prior under strains, or list it as untreated.")
    priors |= {strain_name(name): 0.0 for name in spec.untreated}
    material = make_material(plan.study.material, spec.priors)
    check_parameters(as_model(material), priors, coupons)
    plan.posterior = partial(calibrate, coupons, material, priors, **options)


def _strengths(plan: Plan) -> dict[str, Any]:
    """What a fit with default priors takes from [material]."""
    given = plan.study.material
    unused = [name for name in given if name not in ("E", "sigma_u", "sigma_y")]
    if unused:
        warn(
            f"With default priors, calibration does not use {', '.join(unused)} from [material]. "
            "To fix one, give it a number under [calibration.priors]."
        )
    return {name: value for name, value in given.items() if name not in unused}


def _least_squares(plan: Plan, spec: keys.LeastSquares) -> None:
    _coupons(plan)
    require(not plan.treatments, "this stage takes only tests without a treatment column.")
    check_values(spec.start)
    for name, (low, high) in spec.bounds.items():
        require(name in spec.start, keys.nearest(name, spec.start, "start value of"))
        require(low <= spec.start[name] <= high, f"the start of {name} is outside its bounds.")
    plan.materials["least_squares"] = make_material(plan.study.material, spec.start)


def _prediction(plan: Plan, spec: keys.Prediction) -> None:
    if spec.peening is not None:
        plan.peening = make_peening(plan.file, spec.peening)
    peening = plan.peening
    if isinstance(peening, str):
        known = sorted(plan.treatments)
        require(peening in known, keys.nearest(peening, known, "treatment"))
        peening = Peening(0.0)
    _check_cases(plan, spec, peening)


def _design(plan: Plan, spec: keys.Design) -> None:
    deepest = None if spec.depth is None else float(np.max(spec.depth))
    if spec.depth is not None:
        need_length_unit(plan.file)
        require(np.min(spec.depth) > 0, "depth must be above zero.")
        require(not spec.surrogate, "a surrogate designs the surface alone, with no depth.")
    _check_cases(plan, spec, Peening(0.0, deepest, normal=spec.normal, sides=spec.sides))
    if spec.variability is not None:
        require(deepest is not None or not spec.variability.depth, "scatter in depth needs depth.")
        plan.variability = Variability(**spec.variability.given())


def _check_cases(plan: Plan, spec: keys.Prediction | keys.Design, peening: Any) -> None:
    require(plan.posterior is not None, "this stage needs [calibration], or a stored posterior.")
    require(
        not isinstance(spec.target_cycles, list) or len(spec.target_cycles) == len(spec.loads),
        "give one target_cycles, or one for each load.",
    )
    for name in spec.loads:
        load = named_load(plan.loads, name)
        plain = peening is None and isinstance(load, Cycle) and load.section is None
        require(plan.two_scale or plain, "only the two-scale model takes this load or peening.")
        require(
            peening is None or (peening.depth is None) == (load.section is None),
            f"a peened depth and a section go together. Give both, or neither, for {name!r}.",
        )
        check_load(load, peening)


def _coupons(plan: Plan) -> Coupons:
    require(plan.coupons is not None, "this stage needs tests. Add [coupons], with their file.")
    assert plan.coupons is not None
    return plan.coupons


_PLANNERS: dict[str, Callable[[Plan, Any], None]] = {
    "sensitivity": _sensitivity,
    "calibration": _calibration,
    "least_squares": _least_squares,
    "prediction": _prediction,
    "design": _design,
}
