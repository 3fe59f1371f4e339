"""From a lab's tests to a posterior with no choices to make, and the comparison of models."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import numpyro.distributions as dist

from jfatigue.calibration.calibrate import Sampling, check_parameters, sample_posterior
from jfatigue.core import progress
from jfatigue.core.errors import FatigueWarning, InputError
from jfatigue.core.notices import warn
from jfatigue.core.numerics import require
from jfatigue.inference.coupons import Coupons, check_coupons
from jfatigue.inference.default_priors import STAND_INS, Anchors, default_priors
from jfatigue.inference.target import Prior, split_priors
from jfatigue.mechanics.material import Material, parameters
from jfatigue.mechanics.surface.peening import yield_strain
from jfatigue.models.catalogue import as_model
from jfatigue.models.model import LifeModel
from jfatigue.models.surrogate.surrogate import Surrogate
from jfatigue.models.treatments import strain_name
from jfatigue.models.two_scale import TwoScale
from jfatigue.prediction.posterior import Posterior

if TYPE_CHECKING:
    import pandas as pd

MODELS = ("two-scale", "random-limit", "basquin")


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
) -> Posterior:
    """Fit the full model, with a fatigue limit that differs from specimen to specimen.

    Args:
        coupons: The tests.
        E: Young's modulus, in the tests' stress unit. Only the two-scale model needs it.
        sigma_u: Ultimate strength, likewise.
        sigma_y: Yield stress, which bounds peening. By default 0.9 `sigma_u`.
        model: "two-scale", or the standard "random-limit" or "basquin".
        priors: Priors, or fixed values, that replace some of the defaults.
        untreated: The treatments that are not peening. Every other one gets a strain of its own.
        errors: "lognormal" or "weibull" scatter of life.

    `method`, `draws`, `seed` and `surrogate` are as in `calibrate`.
    """
    check_coupons(coupons)
    require(model in MODELS, f"model must be one of {', '.join(MODELS)}, not {model!r}.")
    require(errors != "additive", 'fit() takes errors="lognormal" or "weibull".')
    plain, given, notes = _untreated(coupons, untreated), dict(priors or {}), ()
    peened = sorted(set(coupons.treatment) - plain)
    chosen = default_priors(model)
    if model == "two-scale":
        material, notes = _base_material(coupons, E, sigma_u, sigma_y)
        box: LifeModel = TwoScale(parameters(material))
        most = float(yield_strain(material))
        chosen |= {strain_name(name): dist.Uniform(-most / 4, most) for name in peened}
        own: tuple[str, ...] = ("sigma_f", "p_D", "S")
    else:
        require(not peened, f"The {model} model knows no peening: fit each treatment apart.")
        box, own = as_model(model), ("beta0", "beta1", "limit")[: 2 + (model != "basquin")]
    chosen |= {strain_name(name): 0.0 for name in plain & set(coupons.treatment) - {""}}
    for name in given.keys() - chosen.keys() - box.fixed.keys() - set(own):
        raise InputError(f"The {model} model has no parameter {name!r}.")
    for name in given.keys() & set(own):
        del chosen[STAND_INS[name]]
    chosen |= given
    check_parameters(box, {k: v for k, v in chosen.items() if k not in STAND_INS.values()}, coupons)
    free, fixed = split_priors(chosen)
    box = box.with_fixed(fixed)
    baseline = coupons[[name in plain for name in coupons.treatment]]
    anchors = Anchors.of(baseline, box.fixed, tuple(name for name in own if name not in given))
    options = Sampling(errors, method, draws, None, seed, surrogate)
    return sample_posterior(coupons, box, Prior(free, anchors), options, notes)


def _untreated(coupons: Coupons, untreated: str | Sequence[str]) -> set[str]:
    present = set(coupons.treatment)
    plain = {untreated} if isinstance(untreated, str) else set(untreated)
    if plain - present or not (plain | {""}) & present:
        raise InputError(
            "Name the treatment that is not peening, with --untreated (untreated=). "
            f"The tests have: {', '.join(map(repr, sorted(present)))}."
        )
    return plain | {""}


def _base_material(
    coupons: Coupons, E: float | None, sigma_u: float | None, sigma_y: float | None
) -> tuple[Material, Any]:
    """The parameters that tests of life cannot tell, with placeholders for those they can."""
    if E is None or sigma_u is None:
        raise InputError("The two-scale model needs E and sigma_u, in the tests' stress unit.")
    sigma_y = 0.9 * sigma_u if sigma_y is None else sigma_y
    placeholders = {"sigma_f": sigma_u / 4, "S": 1.0, "s": 1.0, "p_D": 1.0}
    material = Material(
        E=E, nu=0.3, C_y=E / 200, sigma_y=sigma_y, sigma_u=sigma_u, D_c=0.3, h=0.2, **placeholders
    )
    require(
        coupons.amplitude.min() < sigma_u,
        f"Every test's amplitude is above sigma_u ({sigma_u:g}). Give it in the tests' unit.",
    )
    require(coupons.amplitude[~coupons.runout] > 1e-9, "A test with no amplitude cannot crack.")
    highest = coupons._summary.peak.max()
    note = (
        f"The highest tested stress, {highest:.4g}, is under a tenth of sigma_u ({sigma_u:g}). "
        "Check that E, sigma_u and the tests share one unit."
    )
    return material, (note,) * int(highest < 0.1 * sigma_u)


def compare(
    coupons: Coupons,
    models: Mapping[str, Callable[[Coupons], Posterior]],
    folds: int = 5,
    seed: int = 0,
) -> "pd.DataFrame":
    """Rank models by held-out score and by evidence. Higher is better for both.

    Args:
        coupons: The tests.
        models: For each name, a function that fits tests, such as
            `lambda tests: fit(tests, model="basquin")`.
        folds: Each test is scored by a fit to the other folds. With 0, only evidence is given.
        seed: Decides the folds, which share out stress levels and run-outs evenly.

    Returns:
        A row for each model, best first: `log_evidence`; `held_out`, the sum of the tests' log
        predictive densities; `behind` the best, and the `standard_error` of that difference.
    """
    import pandas as pd

    check_coupons(coupons)
    require(len(models) > 0, "Give at least one model to compare.")
    require(folds == 0 or 2 <= folds <= len(coupons), f"folds must be 0, or 2 to {len(coupons)}.")
    fold = assign_folds(coupons, max(folds, 1), seed)
    evidence, scores = {}, {name: np.zeros(len(coupons)) for name in models}
    with progress.bar("Comparing models", len(models) * (folds + 1)) as bar:
        for name, fitter in models.items():
            for held in (None, *range(folds)):
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", FatigueWarning)
                    posterior = fitter(coupons if held is None else coupons[fold != held])
                if max(posterior.diagnostics["r_hat"].values(), default=np.inf) > 1.05:
                    warn(f"A fit of {name!r} did not converge, so its score is rough.")
                if held is None:
                    evidence[name] = posterior.log_evidence
                else:
                    scores[name][fold == held] = posterior.log_predictive(coupons[fold == held])
                bar.update(1)
    table = pd.DataFrame({"log_evidence": pd.Series(evidence, dtype=float)})
    if not folds:
        return table.sort_values("log_evidence", ascending=False)
    each = pd.DataFrame(scores)
    gaps = each.rsub(each[each.sum().idxmax()], axis=0)
    table["held_out"], table["behind"] = each.sum(), gaps.sum()
    table["standard_error"] = gaps.std() * np.sqrt(len(coupons))
    return table.sort_values("held_out", ascending=False)


def assign_folds(coupons: Coupons, folds: int, seed: int) -> np.ndarray:
    """Deal the tests out in order of outcome, treatment and stress, with ties shuffled."""
    shuffle = np.random.default_rng(seed).random(len(coupons))
    order = np.lexsort((shuffle, coupons.amplitude, np.array(coupons.treatment), coupons.runout))
    return np.argsort(order) % folds
