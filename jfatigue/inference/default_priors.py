"""The weak priors of `fit`, scaled from E, σ_u and the tests' stresses so that no unit matters.

They are placed on what an engineer can judge, such as a life at a tested load, and the models'
own parameters follow. That also straightens the ridges between them. docs/fitting.md lists them.
"""

from collections.abc import Mapping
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
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.material import unchecked
from jfatigue.models.baselines import walker_stress
from jfatigue.models.model import Parameters

STAND_INS = {
    "sigma_f": "limit_ratio",
    "limit": "limit_ratio",
    "p_D": "threshold_life",
    "S": "damage_life",
    "beta0": "middle_life",
    "beta1": "slope",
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


class Anchors(eqx.Module):
    """The low, middle and top loads at which specimens cracked, and what follows from them.

    Quartiles of the cracked tests are used, so that a run-out far below the rest changes nothing.
    """

    amplitude: Vector
    mean: Vector
    fixed: dict[str, Values]
    derived: tuple[str, ...] = eqx.field(static=True)

    @classmethod
    def of(
        cls, coupons: Coupons, fixed: Mapping[str, Values], derived: tuple[str, ...]
    ) -> "Anchors":
        """Choose the loads, ranked as if the limit fell by 0.3 for each unit of mean stress."""
        severity = np.maximum(coupons.amplitude + 0.3 * coupons.mean, coupons.amplitude / 10)
        cracked = np.flatnonzero(~coupons.runout)
        ranked = cracked[np.argsort(severity[cracked])] if len(cracked) else severity.argmax()[None]
        chosen = ranked[(np.array([0.25, 0.5, 1.0]) * (len(ranked) - 1)).astype(int)]
        return cls(coupons.amplitude[chosen], coupons.mean[chosen], dict(fixed), derived)

    def __call__(self, drawn: Parameters) -> Parameters:
        """The derived parameters."""
        values = {**self.fixed, **drawn}
        (self._rival if "walker" in values else self._two_scale)(values)
        return {name: values[name] for name in self.derived}

    def limits(self, k: Scalar) -> Vector:
        """The σ_f at which each load stops cracking."""
        return jnp.maximum(self.amplitude + k * self.mean, self.amplitude / 10)

    def _rival(self, values: dict[str, Values]) -> None:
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
        limit = self.limits(values["k"])
        if "sigma_f" in self.derived:
            values["sigma_f"] = values["limit_ratio"] * limit[0]
        laws = Laws.at(unchecked({"S": 1.0, "p_D": 1.0} | values), 0.0)
        over = overstress(limit, values["sigma_f"])
        log_slip = jnp.log(4 * over / laws.stiffness)
        if "p_D" in self.derived:
            log_p = jnp.log(values["threshold_life"]) + log_slip[1]
            values["p_D"] = jnp.exp(log_p - laws.log_threshold(over[1]))
        if "S" in self.derived:
            # A rough damage phase, D_c / (Δp (Y/S)^s), with Y of the uniaxial peak, solved for S.
            peak = jnp.maximum(self.amplitude[2] + self.mean[2], self.amplitude[2])
            energy = (0.87 * values["sigma_f"] ** 2 + 0.13 * peak**2) / (2 * values["E"])
            log_p = jnp.log(values["damage_life"] / values["D_c"]) + log_slip[2]
            values["S"] = energy * jnp.exp(log_p / values["s"])


def overstress(stress: Values, limit: Scalar, bend: Scalar = 0.2) -> Values:
    """stress − limit, bent smoothly so that at the limit it is still `bend` / 2 of the stress."""
    margin = stress - limit
    return (margin + jnp.sqrt(margin**2 + (bend * stress) ** 2)) / 2
