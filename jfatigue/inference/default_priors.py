"""The weak priors of `fit`, scaled from E, σ_u and the tests' stresses so that no unit matters.

They are placed on what an engineer can judge, such as a life at a tested load, and the models'
own parameters follow. That also straightens the ridges between them. docs/fitting.md lists them.
"""

from collections.abc import Collection
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from jfatigue.core.arrays import (
    Scalar,
    Values,
    Vector,
)
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.criterion import Criterion
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.material import unchecked
from jfatigue.models.baselines import walker_stress
from jfatigue.models.model import LifeModel, Parameters
from jfatigue.models.treatments import CORE_GAINS, factor_names

STAND_INS = {
    "sigma_f": "limit_ratio",
    "limit": "limit_ratio",
    "p_D": "threshold_life",
    "S": "damage_life",
    "beta0": "middle_life",
    "beta1": "slope",
    "j": "j_ratio",
}
"""Each derived parameter, and the one whose prior stands in for its own."""


def scatter_prior() -> Any:
    """For the standard deviation of ln N."""
    return dist.LogNormal(np.log(0.4), 0.7)


def _between(low: float, median: float, high: float, spread: float) -> Any:
    """A logit-normal distribution on (low, high)."""
    squash = dist.transforms.SigmoidTransform()
    stretch = dist.transforms.AffineTransform(
        low, high - low, domain=dist.constraints.unit_interval
    )
    centre = np.log((median - low) / (high - median))
    return dist.TransformedDistribution(dist.Normal(centre, spread), [squash, stretch])


def default_priors(model: str) -> dict[str, Any]:
    """The priors of a model. The three share whatever they can."""
    life = dist.LogNormal(np.log(1e5), 2.5)
    walker = _between(0.0, 0.5, 1.0, 1.0)
    if model == "basquin":
        slope, scatter = dist.LogNormal(np.log(8), 0.8), dist.LogNormal(np.log(0.5), 0.8)
        return {"middle_life": life, "slope": slope, "walker": walker, "scatter": scatter}
    shared = {
        "limit_ratio": dist.LogNormal(np.log(0.75), 0.5),
        "limit_scatter": dist.LogNormal(np.log(0.05), 0.8),
        "scatter": scatter_prior(),
    }
    if model == "random-limit":
        slope = dist.LogNormal(np.log(3), 0.8)
        return shared | {"middle_life": life, "slope": slope, "walker": walker}
    return shared | {
        "threshold_life": life,
        "damage_life": dist.LogNormal(np.log(3e4), 2.5),
        "m": _between(0.0, 2.0, 15.0, 1.0),
        "s": _between(0.3, 2.0, 8.0, 0.9),
        "k": _between(0.0, 0.3, 0.9, 1.0),
    }


def closed_form_priors() -> dict[str, Any]:
    """The priors that the closed-form laws add or change.

    Shear over axial strength is then 0.58 to 0.95 with 95 % probability, which spans ductile steels
    to cast iron. j is a share of k, so that compression always helps, and printed titanium puts
    that share at a few per cent. benchmarks/spectra.py learns the damage sum's prior, and
    benchmarks/multiaxial.py checks the phase factor's.
    """
    return {
        "k": _between(0.0, 0.22, 0.9, 1.0),
        "j_ratio": _between(0.0, 0.5, 1.0, 2.0),
        "kappa": dist.LogNormal(np.log(0.2), 1.1),
        "damage_sum": dist.LogNormal(0.0, 1.0),
        "phase_factor": dist.LogNormal(0.0, 0.7),
    }


def treatment_priors(treatments: Collection[str]) -> dict[str, Any]:
    """The priors of what treatments do beside leaving a residual stress.

    The factors are log-logistic about one: most are within 15 % in stress and 2.5 times in life,
    and the tails let the tests show far more. The core is stronger than the untreated surface, by
    an amount that only tests which crack there can tell.
    """

    def about_one(scale: float) -> Any:
        return dist.TransformedDistribution(
            dist.Logistic(0.0, scale), dist.transforms.ExpTransform()
        )

    priors: dict[str, Any] = {}
    for name in treatments:
        priors |= zip(factor_names(name), (about_one(0.08), about_one(0.5)), strict=True)
    if treatments:
        gains = dist.LogNormal(np.log(0.6), 0.9), dist.LogNormal(np.log(10), 1.5)
        priors |= zip(CORE_GAINS, gains, strict=True)
    return priors


class ReferenceLoads(eqx.Module):
    """The low, middle and top loads at which specimens cracked, and what follows from them.

    Quartiles of the cracked tests are used, so that a run-out far below the rest changes nothing.
    """

    amplitude: Vector
    mean: Vector
    fixed: dict[str, Values]
    derived: tuple[str, ...] = eqx.field(static=True)
    laws: str = eqx.field(static=True)

    @classmethod
    def of(cls, coupons: Coupons, model: LifeModel, derived: tuple[str, ...]) -> "ReferenceLoads":
        """Choose the loads, ranked as if the limit fell by 0.3 for each unit of mean stress."""
        severity = np.maximum(coupons.amplitude + 0.3 * coupons.mean, coupons.amplitude / 10)
        cracked = np.flatnonzero(~coupons.runout)
        ranked = cracked[np.argsort(severity[cracked])] if len(cracked) else severity.argmax()[None]
        chosen = ranked[(np.array([0.25, 0.5, 1.0]) * (len(ranked) - 1)).astype(int)]
        return cls(
            coupons.amplitude[chosen], coupons.mean[chosen], model.fixed, derived, model.laws
        )

    def __call__(self, drawn: Parameters) -> Parameters:
        """The derived parameters."""
        values = {**self.fixed, **drawn}
        (self._baseline if "walker" in values else self._two_scale)(values)
        return {name: values[name] for name in self.derived}

    def limits(self, values: Parameters) -> Vector:
        """The σ_f at which each load stops cracking, taken as uniaxial and elastic."""
        criterion = Criterion.of({"sigma_f": 0.0, **values})
        equivalent = criterion.equivalent(self.amplitude, self.mean, abs(self.mean))
        return jnp.maximum(equivalent, self.amplitude / 10)

    def _baseline(self, values: dict[str, Values]) -> None:
        stress = walker_stress(self.amplitude, self.mean, values["walker"])
        stress = jnp.maximum(stress, self.amplitude / 10)
        if "limit" in self.derived:
            values["limit"] = values["limit_ratio"] * stress[0]
        if "beta1" in self.derived:
            values["beta1"] = -values["slope"]
        if "beta0" in self.derived:
            above = overstress(stress[1], values["limit"]) if "limit" in values else stress[1]
            values["beta0"] = jnp.log(values["middle_life"]) - values["beta1"] * jnp.log(above)

    def _two_scale(self, values: dict[str, Values]) -> None:
        if "j" in self.derived:
            values["j"] = values["j_ratio"] * values["k"]
        limit = self.limits(values)
        if "sigma_f" in self.derived:
            values["sigma_f"] = values["limit_ratio"] * limit[0]
        laws = Laws.at(unchecked({"S": 1.0, "p_D": 1.0} | values), 0.0)
        over = overstress(limit, values["sigma_f"])
        log_dp = jnp.log(4 * over / laws.stiffness)
        if "p_D" in self.derived:
            log_p = jnp.log(values["threshold_life"]) + log_dp[1]
            values["p_D"] = jnp.exp(log_p - laws.log_threshold(over[1]))
        if "S" in self.derived:
            # A rough damage phase, D_c / (Δp (Y/S)^s), with Y of the uniaxial peak, solved for S.
            peak = jnp.maximum(self.amplitude[2] + self.mean[2], self.amplitude[2])
            energy = (0.87 * values["sigma_f"] ** 2 + 0.13 * peak**2) / (2 * values["E"])
            log_p = jnp.log(values["damage_life"] / values["D_c"]) + log_dp[2]
            values["S"] = energy * jnp.exp(log_p / values["s"])


def overstress(stress: Values, limit: Scalar, bend: Scalar = 0.2) -> Values:
    """stress − limit, bent smoothly so that at the limit it is still `bend` / 2 of the stress."""
    margin = stress - limit
    return (margin + jnp.sqrt(margin**2 + (bend * stress) ** 2)) / 2
