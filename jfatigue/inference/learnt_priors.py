"""Priors for steel and for aluminium, learnt from public test series by benchmarks/learn_priors.py.

They describe the S-N curve at R = −1 by ratios that carry over from one metal to the next. Unlike
the weak priors they do not move with the tested stresses, so they hold for any choice of levels.

Each is a mixture of two normal distributions in a logarithm or a logit: the learnt one, and a weak
one. So a material that is odd in one respect overrules that prior, and keeps the use of the rest.
"""

import json
from collections.abc import Collection, Mapping
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy.special import expit, logit
from scipy.stats import norm

from jfatigue.core.arrays import Values
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, Notice
from jfatigue.core.units import known_stress_unit, stress_factor
from jfatigue.mechanics.integrate.closed_form import ClosedForm
from jfatigue.mechanics.integrate.routes import closed_form, normalised
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import unchecked
from jfatigue.models.model import Parameters

LEARNT_PRIORS = Cause("learnt-priors", "note", "The priors were learnt from tests of other metals.")
ALLOY_RANGE = Cause(
    "alloy-range", "caution", "The material is unlike those from which the priors were learnt."
)
ALLOY_CONFLICT = Cause(
    "alloy-conflict", "caution", "The tests contradict the learnt priors, and overrule them."
)

ALLOYS = ("steel", "aluminium")
DERIVED = ("sigma_f", "p_D", "S")
"""The parameters of the model that follow from the learnt ones."""
REFERENCE_LIFE = 1e5
WEAK_SHARE = 0.1
"""The weak part of each mixture. No prior is then below a tenth of the weak one, anywhere."""
RANGE_MARGIN = 0.1
"""How far σ_u/E may lie beyond that of the learnt series: about the spread within one grade."""
MODULUS_MARGIN = 0.15
"""Steels are 190 to 215 GPa and aluminium alloys 68 to 80, so a larger gap is another metal."""


class Normal(NamedTuple):
    """The mean and the standard deviation of a parameter's logarithm or logit."""

    centre: float
    spread: float


class Quantity(NamedTuple):
    """A learnt parameter: what it is, its weak prior, and its bounds if it has two."""

    meaning: str
    median: float
    spread: float
    bounds: tuple[float, float] | None = None

    @property
    def weak(self) -> Normal:
        """The prior when nothing has been learnt."""
        return Normal(float(self.unbounded(self.median)), self.spread)

    def unbounded(self, value: Values) -> Values:
        """The logarithm of a value, or its logit between the bounds."""
        if self.bounds is None:
            return np.log(value)
        low, high = self.bounds
        return logit(np.clip((value - low) / (high - low), 1e-7, 1 - 1e-7))

    def bounded(self, coordinate: Values) -> Values:
        """The inverse of `unbounded`."""
        if self.bounds is None:
            return np.exp(coordinate)
        return self.bounds[0] + (self.bounds[1] - self.bounds[0]) * expit(coordinate)

    def prior(self, learnt: Normal) -> Any:
        """The mixture of the learnt distribution and the weak one."""
        shares = dist.Categorical(probs=np.array([1 - WEAK_SHARE, WEAK_SHARE]))
        mixture = dist.MixtureSameFamily(shares, dist.Normal(*np.transpose([learnt, self.weak])))
        if self.bounds is None:
            return dist.TransformedDistribution(mixture, dist.transforms.ExpTransform())
        low, high = self.bounds
        stretch = dist.transforms.AffineTransform(
            low, high - low, domain=dist.constraints.unit_interval
        )
        return dist.TransformedDistribution(mixture, [dist.transforms.SigmoidTransform(), stretch])

    def chance_odd(self, learnt: Normal, draws: Values) -> float:
        """The posterior probability that the parameter belongs to the weak part of its mixture."""
        x = self.unbounded(draws)
        log_odds = logit(WEAK_SHARE) + norm.logpdf(x, *self.weak) - norm.logpdf(x, *learnt)
        return float(expit(log_odds).mean())


QUANTITIES = {
    "strength_ratio": Quantity("the strength at 10⁵ cycles and R = −1, over sigma_u", 0.5, 0.6),
    "limit_share": Quantity("the fatigue limit over the strength at 10⁵ cycles", 0.65, 1.2, (0, 1)),
    "phase_ratio": Quantity("the threshold phase over the damage phase, at 10⁵ cycles", 3.0, 3.0),
    "m": Quantity("the exponent of the threshold", 2.0, 1.0, (0.0, 15.0)),
    "s": Quantity("the exponent of damage", 2.0, 0.9, (0.3, 8.0)),
    "scatter": Quantity("the scatter of ln N", 0.4, 0.7),
    "limit_scatter": Quantity("the scatter of ln of the fatigue limit", 0.05, 0.8),
}
"""The last four have the weak priors of `default_priors`, and the first three are about as wide."""


class Alloy(NamedTuple):
    """What was learnt of one family of metals.

    Attributes:
        source: The tests, and whom they are credited to.
        E: Their Young's modulus, in MPa.
        sigma_u: The least and the greatest of their tensile strengths, in MPa.
    """

    name: str
    source: str
    E: float
    sigma_u: tuple[float, float]
    learnt: dict[str, Normal]


@cache
def _shipped() -> dict[str, Any]:
    return json.loads(files("jfatigue.inference").joinpath("learnt_priors.json").read_text("utf-8"))


def alloy_named(name: str) -> Alloy:
    """The shipped numbers of a family."""
    key = name.lower().replace("aluminum", "aluminium") if isinstance(name, str) else None
    if key not in ALLOYS:
        raise InputError(
            f'alloy must be "steel" or "aluminium", not {name!r}. Leave it out for other materials.'
        )
    found = _shipped()[key]
    learnt = {quantity: Normal(**numbers) for quantity, numbers in found["priors"].items()}
    return Alloy(key, found["source"], found["E_MPa"], tuple(found["sigma_u_MPa"]), learnt)


def learnt_priors(learnt: Mapping[str, Normal]) -> dict[str, Any]:
    """The prior of each learnt parameter."""
    return {name: QUANTITIES[name].prior(normal) for name, normal in learnt.items()}


class ReferenceStrength(eqx.Module):
    """Solves the closed-form life for σ_f, p_D and S.

    The learnt ratios are of the stresses that a plain coupon bears. They pass through the cyclic
    curve here, so they mean the same whatever yield stress is given.
    """

    fixed: dict[str, Values]
    derived: tuple[str, ...] = eqx.field(static=True)

    def __call__(self, drawn: Parameters) -> Parameters:
        """The derived parameters."""
        values = {**self.fixed, **drawn}
        if "j" in self.derived:
            values["j"] = values["j_ratio"] * values["k"]
        strength = values["strength_ratio"] * values["sigma_u"]
        at_limit = _unit_form(values, values["limit_share"] * strength)
        at_strength = _unit_form(values, strength)
        overstress = jnp.maximum(at_strength.equivalent - at_limit.equivalent, 1e-7)
        threshold, damage = at_strength.log_phases(overstress)
        log_damage_life = np.log(REFERENCE_LIFE) - jnp.log1p(values["phase_ratio"])
        values["sigma_f"] = at_limit.equivalent * values["sigma_u"]
        # The threshold phase is in proportion to p_D, and the damage phase to S^s.
        values["p_D"] = values["phase_ratio"] * jnp.exp(log_damage_life - threshold)
        values["S"] = jnp.exp((log_damage_life - damage) / values["s"])
        return {name: values[name] for name in self.derived}


def _unit_form(values: Parameters, amplitude: Values) -> ClosedForm:
    """The life of a plain coupon at R = −1, if p_D and S were one."""
    material = unchecked({**values, "sigma_f": 0.0, "p_D": 1.0, "S": 1.0}, "closed-form")
    load = Load.uniaxial(amplitude=amplitude, mean=0.0)
    return closed_form(*normalised(material, load, jnp.zeros(6)))


def range_warnings(
    alloy: Alloy, E: float, sigma_u: float, unit: str | None, notched: bool
) -> list[Notice]:
    """A note of where the priors come from, and a warning if this material is not of that kind."""
    low, high = alloy.sigma_u
    unlike = []
    if not (1 - RANGE_MARGIN) * low <= sigma_u / E * alloy.E <= (1 + RANGE_MARGIN) * high:
        unlike.append(
            f"sigma_u/E is {sigma_u / E:.2%}, and theirs is {low / alloy.E:.2%} to "
            f"{high / alloy.E:.2%}."
        )
    if unit is not None and known_stress_unit(unit):
        modulus = E * stress_factor(unit, "MPa")
        if abs(modulus / alloy.E - 1) > MODULUS_MARGIN:
            unlike.append(f"E is {modulus / 1e3:.4g} GPa, and theirs is {alloy.E / 1e3:.0f} GPa.")
    if notched:
        unlike.append("These stresses are at a notch, and their specimens were plain.")
    found = [
        LEARNT_PRIORS(
            f"The priors for {alloy.name} were learnt from {alloy.source}. They are for plain "
            f"specimens with sigma_u from {low:.0f} to {high:.0f} MPa."
        )
    ]
    if unlike:
        found.append(
            ALLOY_RANGE(
                f"These tests are unlike the series from which the priors for {alloy.name} were "
                f"learnt. {' '.join(unlike)} Compare with a fit without --alloy (alloy=)."
            )
        )
    return found


def conflict_warnings(alloy: Alloy, draws: Parameters, given: Collection[str]) -> list[Notice]:
    """A warning of the parameters that are more likely odd than not. Those `given` are exempt."""
    odd = []
    for name, learnt in alloy.learnt.items():
        quantity = QUANTITIES[name]
        if name not in given and quantity.chance_odd(learnt, draws[name]) > 0.5:
            low, high = quantity.bounded(learnt.centre + np.array([-1.96, 1.96]) * learnt.spread)
            odd.append(
                f"They put {name} ({quantity.meaning}) near {np.median(draws[name]):.3g}, where "
                f"{low:.3g} to {high:.3g} is usual."
            )
    if not odd:
        return []
    return [
        ALLOY_CONFLICT(
            f"The tests contradict the priors for {alloy.name}. {' '.join(odd)} Check sigma_u, and "
            "that amplitudes were not taken for maximum stresses or ranges. If the material is "
            "unusual, fit it without --alloy (alloy=)."
        )
    ]
