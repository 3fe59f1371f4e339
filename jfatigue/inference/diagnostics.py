"""What an engineer should know of a calibration before trusting it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.special import ndtri
from scipy.stats import rankdata

from jfatigue.core.arrays import Flags, Matrix, Vector
from jfatigue.core.notices import Cause, Notice
from jfatigue.inference.coupons import Coupons
from jfatigue.inference.target import bounds
from jfatigue.mechanics.material import RANGES
from jfatigue.models.model import LifeModel

NOT_CONVERGED = Cause(
    "not-converged", "critical", "R-hat is above 1.02, or there are under 100 effective draws."
)
DIVERGENCES = Cause("divergences", "critical", "NUTS diverged, so it may have missed a region.")
EVIDENCE_UNCERTAIN = Cause(
    "evidence-uncertain", "caution", "The Monte Carlo error of ln evidence is above 0.5."
)
UNDEFINED_PRIOR = Cause(
    "undefined-prior", "caution", "The model has no answer for over 2 % of the prior."
)
PRIOR_BOUND = Cause(
    "prior-bound", "caution", "The posterior is pressed against a bound of its prior."
)
PRIOR_CONFLICT = Cause(
    "prior-tail", "caution", "The tests put a parameter far out in the tail of its prior."
)
ONLY_RUNOUTS = Cause(
    "only-runouts", "critical", "No specimen cracked, so the priors place the S-N curve."
)
ONE_LEVEL = Cause(
    "one-stress-level", "critical", "All cracks are at one stress, so the priors set the slope."
)
NO_RUNOUT = Cause(
    "no-runout", "caution", "No run-out is near the fatigue limit, so the limit is extrapolated."
)
FEW_CRACKS = Cause(
    "few-cracks", "caution", "So few specimens cracked that the priors weigh heavily."
)
UNIDENTIFIED = Cause(
    "unidentified", "caution", "The tests left a parameter about as uncertain as its prior."
)
MISFIT = Cause("unexplained-test", "critical", "The fit makes a test's result very improbable.")

Samples = Mapping[str, np.ndarray]
ENOUGH_CRACKS = 6
LEVEL_STEP = 0.8
"""Laboratories step down by 5 to 15 % in stress. A run-out after a wider gap was bound to last."""


def convergence(chains: Samples) -> dict[str, dict[str, float]]:
    """R-hat and the bulk and tail effective sample sizes, for draws of shape (chain, draw).

    They are those of Vehtari et al., Bayesian Analysis 16 (2021). R-hat is the greater of the
    rank-normalised split R-hat of the draws, and that of their distances from the median, which
    sees chains of unequal width. The tail size is the lesser of the 5 % and 95 % quantiles'.
    """
    found: dict[str, dict[str, float]] = {"r_hat": {}, "ess": {}, "ess_tail": {}}
    for name, draws in chains.items():
        if np.ptp(draws) == 0:
            continue
        bulk, folded = _normal_scores(draws), _normal_scores(np.abs(draws - np.median(draws)))
        with np.errstate(divide="ignore", invalid="ignore"):
            r_hat = np.fmax(split_gelman_rubin(bulk), split_gelman_rubin(folded))
        tails = [1.0 * (draws <= end) for end in np.quantile(draws, [0.05, 0.95])]
        found["r_hat"][name] = float(r_hat)
        found["ess"][name] = _effective_size(bulk)
        found["ess_tail"][name] = min(map(_effective_size, tails))
    return found


def _normal_scores(draws: Matrix) -> Matrix:
    return ndtri((rankdata(draws).reshape(draws.shape) - 3 / 8) / (draws.size + 1 / 4))


def _effective_size(draws: Matrix) -> float:
    """Of the chains split in halves, and at most the number of draws."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    if np.ptp(halves) == 0:
        return 1.0  # a tail that is all one repeated draw
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.clip(np.nan_to_num(abs(effective_sample_size(halves))), 1, draws.size))


def convergence_warnings(diagnostics: Mapping[str, Any]) -> list[Notice]:
    """Signs that the draws do not yet stand for the posterior."""
    found, r_hat = [], max(diagnostics["r_hat"].values(), default=np.inf)
    ess = min([*diagnostics["ess"].values(), *diagnostics["ess_tail"].values()], default=0)
    if r_hat > 1.02 or ess < 100:
        found.append(
            NOT_CONVERGED(
                f"Sampling has not converged (R-hat up to {r_hat:.3f}, effective draws down to "
                f"{ess:.0f}), so intervals may be wrong. Ask for more draws, or fix a parameter "
                "that the tests cannot settle."
            )
        )
    if diagnostics.get("divergences"):
        found.append(
            DIVERGENCES(
                f"{diagnostics['divergences']} NUTS steps diverged, so part of the posterior may "
                'have been missed. Use method="smc", which copes with edges such as the fatigue '
                "limit."
            )
        )
    if diagnostics.get("log_evidence_error", 0) > 0.5:
        found.append(
            EVIDENCE_UNCERTAIN(
                f"The evidence is uncertain by {diagnostics['log_evidence_error']:.1f} in its "
                "logarithm. Ask for more draws before comparing models by it."
            )
        )
    if diagnostics.get("undefined_prior", 0) > 0.02:
        found.append(
            UNDEFINED_PRIOR(
                f"The model has no answer for {diagnostics['undefined_prior']:.0%} of the prior, "
                "which was left out. Keep each prior within its parameter's physical range."
            )
        )
    return found


def prior_warnings(
    priors: Mapping[str, Any], draws: Samples, before: Samples, model: LifeModel
) -> list[Notice]:
    """Where a prior, and not the tests, ends the posterior. `before` holds prior draws."""
    found = []
    for name, prior in priors.items():
        x = draws[name]
        pressed = [
            PRIOR_BOUND(
                f"The posterior of {name} is pressed against its prior's {side} bound, {end:.4g}. "
                "The tests favour values beyond it, so the bound shapes every prediction. Widen "
                "the prior unless the bound is known to hold."
            )
            for side, end in zip(("lower", "upper"), bounds(prior), strict=True)
            if end not in _physical_bounds(name, model)
            and np.mean(np.abs(x - end) < x.std() / 4) > 0.1
        ]
        found += pressed
        rank = np.mean(before[name] < np.median(x))
        if not pressed and np.isinf(bounds(prior)).any() and not 0.002 < rank < 0.998:
            found.append(
                PRIOR_CONFLICT(
                    f"The tests put {name} near {np.median(x):.4g}, far out in its prior's tail. "
                    "Check the units of the tests, or give it a wider prior."
                )
            )
    return found


def _physical_bounds(name: str, model: LifeModel) -> tuple[float, ...]:
    """The bounds that no prior could be widened past. A strain may have either sign."""
    if model.has_material and name in RANGES:
        return RANGES[name][::2]
    return () if name.startswith("strain[") else (0.0,)


def unidentified(
    names: list[str], draws: Samples, before: Samples, coupons: Coupons, model: LifeModel
) -> list[str]:
    """The parameters that are about as uncertain as they were before the tests."""
    found = []
    for name in names:
        ranks = np.searchsorted(np.sort(before[name]), draws[name]) / (len(before[name]) + 1)
        unmoved = ranks.std() * np.sqrt(12) > 0.85 and abs(ranks.mean() - 0.5) < 0.15
        if unmoved or (name in model.mean_stress_names and one_stress_ratio(coupons)):
            found.append(name)
    return found


def informative(amplitude: Vector, cycles: Vector, runout: Flags) -> Flags:
    """Which tests say something of the S-N curve: every crack, and the run-outs near them.

    A run-out below the cracks counts if steps of stress no wider than `LEVEL_STEP` lead down to
    it. One that was stopped before any specimen had cracked does not count.
    """
    if runout.all():
        lasted, floor = runout, amplitude.max()
    else:
        lasted, floor = cycles >= cycles[~runout].min(), amplitude[~runout].min()
    for level in np.unique(amplitude[lasted & (amplitude < floor)])[::-1]:
        if level < LEVEL_STEP * floor * (1 - 1e-9):
            break
        floor = level
    return lasted & (amplitude >= floor)


def one_stress_ratio(coupons: Coupons) -> bool:
    """Whether the tests say nothing of mean stress."""
    counted = informative(coupons.amplitude, coupons.cycles, coupons.runout)
    return bool(np.ptp(np.arctan2(coupons.mean, coupons.amplitude)[counted]) < 0.05)


def one_level(amplitude: Vector) -> bool:
    """Whether these stresses are the same, to within a rig's control."""
    return bool(np.ptp(amplitude) <= 0.02 * amplitude.max())


def data_warnings(
    coupons: Coupons, unknown: list[str], random_limit: bool, model: LifeModel
) -> list[Notice]:
    """What this set of tests cannot tell."""
    found, cracked = [], ~coupons.runout
    if not cracked.any():
        found.append(
            ONLY_RUNOUTS(
                "Every test is a run-out. They show only that lives are at least this long: the "
                "curve's position and slope come from the priors. Test at a higher stress."
            )
        )
    elif one_level(coupons.amplitude[cracked]):
        found.append(
            ONE_LEVEL(
                "All cracks are at one stress level, so the curve's slope comes from the priors. "
                "Predictions hold at that level alone."
            )
        )
    counted = informative(coupons.amplitude, coupons.cycles, coupons.runout)
    if random_limit and cracked[counted].all():
        found.append(
            NO_RUNOUT(
                "There is no run-out near the stresses that cracked specimens, so the fatigue "
                "limit is only extrapolated from the curve's bend. Do not design for infinite "
                "life from this fit."
            )
        )
    if random_limit and 0 < cracked.sum() < ENOUGH_CRACKS:
        text = f"With only {cracked.sum()} cracked specimens, the priors weigh heavily."
        found.append(FEW_CRACKS(text))
    if unknown:
        them = "them" if len(unknown) > 1 else "it"
        text = f"These tests cannot identify {', '.join(unknown)}: the priors decide {them}."
        if one_stress_ratio(coupons) and set(unknown) & set(model.mean_stress_names):
            text += " One stress ratio says nothing of the effect of mean stress."
        found.append(UNIDENTIFIED(text))
    return found


def misfit_warnings(coupons: Coupons, below: np.ndarray) -> list[Notice]:
    """Tests that the fit cannot explain. `below` is P(a life shorter than each test's)."""
    rare = 0.02 / len(coupons)
    odd = np.flatnonzero((below > 1 - rare) | ((below < rare) & ~coupons.runout))
    if not len(odd):
        return []
    shown = ", ".join(
        f"{coupons.labels[i] or f'test {i + 1}'} ({coupons.cycles[i]:,.0f} cycles at an amplitude "
        f"of {coupons.amplitude[i]:.4g})"
        for i in odd[:4]
    )
    more = f" and {len(odd) - 4} more" if len(odd) > 4 else ""
    return [
        MISFIT(
            f"The fit cannot explain {shown}{more}. Check for a flawed specimen or a typing "
            "error. If the tests are sound, the model or its scatter does not suit them."
        )
    ]
