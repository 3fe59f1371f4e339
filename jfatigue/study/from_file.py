"""The plan of a study file. Each of its tables adds a stage, or is refused with its place named."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from jfatigue.calibration.calibrate import calibrate, check_parameters
from jfatigue.calibration.fit import fit
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, gathering, warn
from jfatigue.core.numerics import require
from jfatigue.files.stored.posterior import load_posterior
from jfatigue.files.study import format as keys
from jfatigue.files.study import inputs, priors
from jfatigue.files.study.reading import StudyFile
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.checks import check_load
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import summarise
from jfatigue.mechanics.material import OPTIONAL
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.catalogue import as_model
from jfatigue.models.treatments import Treatment, strain_name
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.reliability import Variability
from jfatigue.report.document import Case, Units
from jfatigue.sensitivity.propagate import DESIGN_INPUTS, MAX_SAMPLES, distributions
from jfatigue.study.plan import Plan
from jfatigue.study.stages import (
    calibration,
    comparison,
    curves,
    history,
    part,
    planning,
    sensitivity,
    service,
)

UNIT_ASSUMED = Cause(
    "posterior-unit-assumed",
    "caution",
    "A stored posterior states no stress unit, so it is taken to be in the study's.",
)
MATERIAL_UNUSED = Cause(
    "material-unused", "note", "A study gives values under [material] that a stage does not use."
)
YIELD_DRAWS = 1000
"""The check on yield only sets a figure beside the design, so it needs fewer draws."""


@dataclass
class _Draft:
    """A plan in the making, with what one table leaves for the next."""

    file: StudyFile
    plan: Plan
    loads: dict[str, Load] = field(default_factory=dict)
    coupons: Coupons | None = None
    histories: dict[str, Load] = field(default_factory=dict)
    treatments: set[str] = field(default_factory=set)
    batches: tuple[str, ...] = ()
    fitter: partial[Posterior] | None = None
    has_material: bool = True

    def tests(self) -> Coupons:
        if self.coupons is None:
            raise InputError("this stage needs tests. Add [coupons], with their file.")
        return self.coupons

    def need_posterior(self) -> None:
        message = "this stage needs [calibration], or a stored posterior."
        require(self.plan.posterior is not None, message)

    def peening(self, spec: keys.Peening | None) -> Treatment:
        peening = None if spec is None else inputs.make_peening(self.file, spec)
        if isinstance(peening, str):
            _need_treatment(self, peening)
        return peening


def plan_study(file: StudyFile, command: str = "run") -> Plan:
    """Open every file and build every object, so that bad input is refused at once."""
    study = file.study
    require(
        any(getattr(study, name) is not None for name in _STAGES),
        f"{file.path} has nothing to do. Add one of [{'], ['.join(_STAGES)}].",
    )
    units, asked = Units(study.units.stress, study.units.length), {"study": file.text}
    plan = Plan(command, study.title, units, study.seed, asked, file.files)
    plan.study, plan.at = file.path, file.at
    draft = _Draft(file, plan)
    with gathering() as notices:
        with file.at("material"):
            priors.check_values(study.material)
        draft.loads = inputs.make_loads(file)
        for name, add in (_SOURCES | _STAGES).items():
            if getattr(study, name) is not None:
                with file.at(name):
                    add(draft, getattr(study, name))
    if study.for_batch is not None:
        with file.at("for_batch"):
            draft.need_posterior()
            plan.answer_for(study.for_batch, draft.batches)
    if draft.histories:
        plan.stages["histories"] = partial(history.checks, loads=draft.histories)
    plan.notices += notices
    return plan


def _coupons(draft: _Draft, spec: keys.CouponFile) -> None:
    draft.coupons, notes = inputs.make_coupons(draft.file, spec)
    draft.treatments = set(draft.coupons.treatment) - {""}
    draft.batches = draft.coupons.batch
    draft.plan.stages["tests"] = partial(calibration.tests, coupons=draft.coupons, notes=notes)


def _stored_posterior(draft: _Draft, name: str) -> None:
    study = draft.file.study
    require(study.calibration is None, "give a stored posterior or [calibration], not both.")
    stored, unit = load_posterior(draft.file.find(name)), study.units.stress
    require(
        stored.unit in (None, unit),
        f"{name} is in {stored.unit}, and the study in {unit}. Write the study in {stored.unit}.",
    )
    if stored.unit is None:
        warn(
            UNIT_ASSUMED(f"{name} states no stress unit. It is taken to be in {unit}: check that.")
        )
    require(study.laws is None, f"{name} keeps the laws that it was fitted with. Leave out laws.")
    if study.material:
        text = f"Predictions and designs use the material that is stored in {name}, not [material]."
        warn(MATERIAL_UNUSED(text))
    draft.treatments = set(fitted(stored).tested.treatment) - {""}
    draft.batches = fitted(stored).tested.batch
    draft.has_material = fitted(stored).draws.model.has_material
    draft.plan.posterior, draft.plan.stages["calibration"] = lambda: stored, calibration.summary


def _sensitivity(draft: _Draft, spec: keys.Sensitivity) -> None:
    load, study = inputs.named_load(draft.loads, spec.load), draft.file.study
    priors.check_parameter_names(spec.inputs, DESIGN_INPUTS)
    check_load(load, Peening(0.0) if "strain" in spec.inputs else None)
    for name in (name for names in spec.frozen for name in names):
        require(name in spec.inputs, keys.nearest(name, spec.inputs, "input to freeze called"))
    lives = spec.samples * (len(spec.inputs) + 2)
    require(lives <= MAX_SAMPLES, f"samples × (inputs + 2) may be at most {MAX_SAMPLES:,}.")
    varied = {name: priors.make_prior(name, prior) for name, prior in spec.inputs.items()}
    material = priors.make_material(study, spec.inputs)
    distributions(as_model(material), varied, spec.samples)
    draft.plan.stages["sensitivity"] = partial(
        sensitivity.indices, spec=spec, material=material, load=load, inputs=varied, seed=study.seed
    )


def _calibration(draft: _Draft, spec: keys.Calibration) -> None:
    coupons, study = draft.tests(), draft.file.study
    for name in [*spec.strains, *spec.untreated]:
        _need_treatment(draft, name)
    both = sorted({*spec.strains} & {*spec.untreated})
    require(not both, f"{both} cannot both be untreated and have a strain.")
    given = spec.priors | {strain_name(name): prior for name, prior in spec.strains.items()}
    chosen = {name: priors.make_prior(name, p) for name, p in (given | spec.scatters()).items()}
    draft.has_material = spec.model == "two-scale"
    if spec.default_priors:
        options = _fit_options(study, spec)
        if draft.has_material:
            # These add a law, so a value under [material] is a measurement, and no placeholder.
            chosen = {k: x for k, x in study.material.items() if k in OPTIONAL} | chosen
        unused = [
            k for k, x in study.material.items() if k not in options and chosen.get(k) is not x
        ]
        if unused:
            text = (
                f"With default priors, calibration does not use {', '.join(unused)} from "
                "[material]. To fix one, give it a number under [calibration.priors]."
            )
            warn(MATERIAL_UNUSED(text))
        draft.fitter = partial(fit, priors=chosen, **options)
    else:
        require(draft.has_material, f"the {spec.model} model needs default_priors = true.")
        require(not spec.of_fit(), f"{', '.join(spec.of_fit())} needs default_priors = true.")
        unknown = sorted(draft.treatments - {*spec.strains, *spec.untreated})
        require(
            not unknown, f"give each of {unknown} a prior under strains, or list it as untreated."
        )
        chosen |= {strain_name(name): 0.0 for name in spec.untreated}
        material = priors.make_material(study, spec.priors)
        check_parameters(as_model(material), chosen, coupons)
        if material.K_prime is not None and _notched(study):
            draft.coupons = coupons = coupons.with_loads([x.at_notch() for x in coupons.loads])
        options = spec.sampling() | {"seed": study.seed}
        draft.fitter = partial(calibrate, material=material, priors=chosen, **options)
    draft.plan.posterior = partial(draft.fitter, coupons)
    draft.plan.stages["calibration"] = partial(calibration.summary, coupons=coupons)


def _fit_options(study: keys.Study, spec: keys.Calibration) -> dict[str, Any]:
    """The arguments of `fit`, with whichever values of [material] it takes."""
    taken = inspect.signature(fit).parameters
    options: dict[str, Any] = {k: value for k, value in study.material.items() if k in taken}
    options |= {"model": spec.model, "untreated": spec.untreated, "seed": study.seed}
    if _notched(study):
        options["notched"] = True
    return options | spec.sampling() | spec.of_fit() | study.only("laws")


def _notched(study: keys.Study) -> bool:
    """Whether the tests' stresses have been made elastic ones at a notch."""
    return study.coupons is not None and study.coupons.notch_factor > 1


def _allowables(draft: _Draft, spec: keys.Allowables) -> None:
    draft.need_posterior()
    draft.plan.stages |= curves.stages(spec.reliability, spec.confidence)


def _comparison(draft: _Draft, spec: keys.Comparison) -> None:
    study = draft.file.study
    if draft.fitter is None or study.calibration is None:
        raise InputError("this stage needs [calibration], since it fits the tests again.")
    require(
        spec.folds > 0 or study.calibration.method == "smc",
        'NUTS gives no evidence to compare. Give folds, or calibrate with method = "smc".',
    )
    options = _fit_options(study, study.calibration)
    stage = comparison.stage(draft.tests(), draft.fitter, options, spec.folds, "folds")
    draft.plan.stages["comparison"] = stage


def _least_squares(draft: _Draft, spec: keys.LeastSquares) -> None:
    coupons = draft.tests()
    require(not draft.treatments, "this stage takes only tests without a treatment column.")
    priors.check_values(spec.start)
    for name, (low, high) in spec.bounds.items():
        require(name in spec.start, keys.nearest(name, spec.start, "start value of"))
        require(low <= spec.start[name] <= high, f"the start of {name} is outside its bounds.")
    material = priors.make_material(draft.file.study, spec.start)
    draft.plan.stages["least_squares"] = partial(
        calibration.best_values, spec=spec, coupons=coupons, material=material
    )


def _prediction(draft: _Draft, spec: keys.Prediction) -> None:
    require(bool(spec.reliability or not spec.confidence), "confidence needs a reliability.")
    peening = draft.peening(spec.peening)
    cases = _cases(draft, spec, Peening(0.0) if isinstance(peening, str) else peening)
    draft.plan.stages["prediction"] = partial(
        service.prediction, spec=spec, cases=cases, peening=peening
    )


def _design(draft: _Draft, spec: keys.Design) -> None:
    deepest = None if spec.depth is None else float(np.max(spec.depth))
    if spec.depth is not None:
        inputs.need_length_unit(draft.file)
        require(np.min(spec.depth) > 0, "depth must be above zero.")
        require(not spec.surrogate, "a surrogate designs the surface alone, with no depth.")
    cases = _cases(draft, spec, Peening(0.0, deepest, normal=spec.normal, sides=spec.sides))
    variability = None
    if spec.variability is not None:
        require(deepest is not None or not spec.variability.depth, "scatter in depth needs depth.")
        variability = Variability(**spec.variability.given())
    if spec.treatment is not None:
        _need_treatment(draft, spec.treatment)
    refit = _with_yield(draft) if spec.check_yield else None
    draft.plan.stages["design"] = partial(
        service.design, spec=spec, cases=cases, variability=variability, with_yield=refit
    )


def _with_yield(draft: _Draft) -> Callable[[], Posterior]:
    """The study's calibration again, with an estimated cyclic curve and the tests at a notch."""
    material = None if draft.fitter is None else draft.fitter.keywords.get("material")
    if draft.fitter is None or material is None or material.K_prime is not None:
        raise InputError(
            "check_yield is for an elastic material that [calibration] fits with your own priors. "
            "With default priors or a cyclic curve, the design counts yield already."
        )
    coupons = draft.tests().with_loads([load.at_notch() for load in draft.tests().loads])
    return partial(draft.fitter, coupons, material=material.with_cyclic_curve(), draws=YIELD_DRAWS)


def _part(draft: _Draft, spec: keys.Part) -> None:
    draft.need_posterior()
    draft.plan.stages["part"] = partial(
        part.assessment,
        mesh=inputs.make_mesh(draft.file, spec),
        load_signal=inputs.make_signal(draft.file, spec),
        peening=draft.peening(spec.peening),
        posterior_unit=draft.file.study.units.stress,
        **spec.given("mesh", "max_load", "R", "history", "peening"),
    )


def _next_tests(draft: _Draft, spec: keys.NextTests) -> None:
    draft.need_posterior()
    question: dict[str, Any] = spec.given() | {"peening": draft.peening(spec.peening)}
    if spec.load is not None:
        question["load"] = inputs.named_load(draft.loads, spec.load)
    if spec.variability is not None:
        question["variability"] = Variability(**spec.variability.given())
    seed = draft.file.study.seed
    draft.plan.stages["next_tests"] = partial(planning.next_tests, seed=seed, **question)


def _need_treatment(draft: _Draft, name: str) -> None:
    require(name in draft.treatments, keys.nearest(name, sorted(draft.treatments), "treatment"))


def _cases(
    draft: _Draft, spec: keys.Prediction | keys.Design, peening: Peening | None
) -> list[Case]:
    """A stage's loads with their targets, each checked against the model and the peening."""
    draft.need_posterior()
    targets: Any = spec.target_cycles
    targets = targets if isinstance(targets, list) else [targets] * len(spec.loads)
    require(len(targets) == len(spec.loads), "give one target_cycles, or one for each load.")
    cases = []
    for name, target in zip(spec.loads, targets, strict=True):
        load = inputs.named_load(draft.loads, name)
        plain = peening is None and load.section is None
        require(
            draft.has_material or plain, "only the two-scale model takes a section or a peening."
        )
        require(
            peening is None or (peening.depth is None) == (load.section is None),
            f"a peened depth and a section go together. Give both, or neither, for {name!r}.",
        )
        check_load(load, peening)
        cases.append(Case(name, load, target))
        if summarise(load).variable:
            draft.histories[name] = load
    return cases


_SOURCES: dict[str, Callable[[_Draft, Any], None]] = {
    "coupons": _coupons,
    "posterior": _stored_posterior,
}
_STAGES: dict[str, Callable[[_Draft, Any], None]] = {
    "sensitivity": _sensitivity,
    "calibration": _calibration,
    "allowables": _allowables,
    "comparison": _comparison,
    "least_squares": _least_squares,
    "prediction": _prediction,
    "design": _design,
    "part": _part,
    "next_tests": _next_tests,
}
