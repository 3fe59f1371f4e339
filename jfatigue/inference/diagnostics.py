"""What an engineer should know of a calibration before trusting it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.special import ndtri
from scipy.stats import rankdata

from jfatigue.inference.coupons import Coupons
from jfatigue.inference.target import bounds
from jfatigue.mechanics.material import RANGES

Draws = Mapping[str, np.ndarray]
MEAN_STRESS = ("k", "walker")


def convergence(chains: Draws) -> dict[str, dict[str, float]]:
    """Rank-normalised split R-hat and effective sample size, for draws of shape (chain, draw)."""
    r_hat, ess = {}, {}
    for name, draws in chains.items():
        scores = ndtri((rankdata(draws).reshape(draws.shape) - 0.5) / draws.size)
        if np.ptp(scores) > 0:
            r_hat[name] = float(split_gelman_rubin(scores))
            ess[name] = float(min(abs(effective_sample_size(scores)), draws.size))
    return {"r_hat": r_hat, "ess": ess}


def convergence_warnings(diagnostics: Mapping[str, Any]) -> list[str]:
    """Signs that the draws do not yet stand for the posterior."""
    found, r_hat, ess = [], diagnostics["r_hat"], diagnostics["ess"]
    if not ess or max(r_hat.values()) > 1.02 or min(ess.values()) < 100:
        found.append(
            f"Sampling has not converged (R-hat up to {max(r_hat.values(), default=np.inf):.3f}, "
            f"effective draws down to {min(ess.values(), default=0):.0f}), so intervals may be "
            "wrong. Ask for more draws, or fix a parameter that the tests cannot settle."
        )
    if diagnostics.get("divergences"):
        found.append(
            f"{diagnostics['divergences']} NUTS steps diverged, so part of the posterior may have "
            'been missed. Use method="smc", which copes with edges such as the fatigue limit.'
        )
    if diagnostics.get("log_evidence_error", 0) > 0.5:
        found.append(
            f"The evidence is uncertain by {diagnostics['log_evidence_error']:.1f} in its "
            "logarithm. Ask for more draws before comparing models by it."
        )
    if diagnostics.get("undefined_prior", 0) > 0.02:
        found.append(
            f"The model has no answer for {diagnostics['undefined_prior']:.0%} of the prior, which "
            "was left out. Keep each prior within its parameter's physical range."
        )
    return found


def prior_warnings(priors: Mapping[str, Any], draws: Draws, before: Draws) -> list[str]:
    """Where a prior, and not the tests, ends the posterior. `before` holds prior draws."""
    found = []
    for name, prior in priors.items():
        x = draws[name]
        natural = RANGES[name][::2] if name in RANGES else (0.0,) * ("strain[" not in name)
        pressed = [
            (side, end)
            for side, end in zip(("lower", "upper"), bounds(prior), strict=True)
            if end not in natural and np.mean(np.abs(x - end) < x.std() / 4) > 0.1
        ]
        found += [
            f"The posterior of {name} is pressed against its prior's {side} bound, {end:.4g}. The "
            "tests favour values beyond it, so the bound shapes every prediction. Widen the prior "
            "unless the bound is known to hold."
            for side, end in pressed
        ]
        rank = np.mean(before[name] < np.median(x))
        if not pressed and np.isinf(bounds(prior)).any() and not 0.002 < rank < 0.998:
            found.append(
                f"The tests put {name} near {np.median(x):.4g}, far out in its prior's tail. "
                "Check the units of the tests, or give it a wider prior."
            )
    return found


def unidentified(names: list[str], draws: Draws, before: Draws, coupons: Coupons) -> list[str]:
    """The parameters that are about as uncertain as they were before the tests."""
    found = []
    for name in names:
        ranks = np.searchsorted(np.sort(before[name]), draws[name]) / (len(before[name]) + 1)
        unmoved = ranks.std() * np.sqrt(12) > 0.85 and abs(ranks.mean() - 0.5) < 0.15
        if unmoved or (name in MEAN_STRESS and one_stress_ratio(coupons)):
            found.append(name)
    return found


def one_stress_ratio(coupons: Coupons) -> bool:
    """Whether the tests say nothing of mean stress."""
    return bool(np.ptp(np.arctan2(coupons.mean, coupons.amplitude)) < 0.05)


def data_warnings(coupons: Coupons, unknown: list[str], random_limit: bool) -> list[str]:
    """What this set of tests cannot tell."""
    found, cracked = [], ~coupons.runout
    if not cracked.any():
        found.append(
            "Every test is a run-out. They show only that lives are at least this long: the "
            "curve's position and slope come from the priors. Test at a higher stress."
        )
    elif np.ptp(coupons.amplitude[cracked]) <= 0.02 * coupons.amplitude[cracked].max():
        found.append(
            "All cracks are at one stress level, so the curve's slope comes from the priors. "
            "Predictions hold at that level alone."
        )
    if random_limit and cracked.all():
        found.append(
            "There is no run-out, so the fatigue limit is only extrapolated from the curve's bend. "
            "Do not design for infinite life from this fit."
        )
    if random_limit and 0 < cracked.sum() < 6:
        found.append(f"With only {cracked.sum()} cracked specimens, the priors weigh heavily.")
    if unknown:
        found.append(
            f"These tests cannot identify {', '.join(unknown)}: the priors decide "
            f"{'them' if len(unknown) > 1 else 'it'}."
        )
        if one_stress_ratio(coupons) and set(unknown) & set(MEAN_STRESS):
            found[-1] += " One stress ratio says nothing of the effect of mean stress."
    return found


def misfit_warnings(coupons: Coupons, below: np.ndarray) -> list[str]:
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
        f"The fit cannot explain {shown}{more}. Check for a flawed specimen or a typing error. "
        "If the tests are sound, the model or its scatter does not suit them."
    ]
