"""The standard S-N models, written as any user's model would be."""

import jax.numpy as jnp

from jfatigue.core.numerics import Real, require
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.models.model import Model, Parameters


def walker_stress(amplitude: Real, mean: Real, exponent: Real) -> Real:
    """σ_max^(1−γ) σ_a^γ: the fully reversed amplitude that does equal harm. Zero in compression."""
    top = mean + amplitude
    safe = jnp.where(top > 0, top, 1.0)
    return jnp.where(top > 0, safe * (amplitude / safe) ** exponent, 0.0)


def _equivalent(values: Parameters, load: Load) -> Real:
    require(
        isinstance(load, Cycle) and load.section is None,
        "The Basquin and random-limit models take only constant-amplitude, in-phase loads.",
    )
    assert isinstance(load, Cycle)
    return walker_stress(load.amplitude, load.mean, values["walker"])


def _power_law(values: Parameters, stress: Real) -> Real:
    log_stress = jnp.log(jnp.where(stress <= 0, 1.0, stress))
    return jnp.where(stress <= 0, jnp.inf, values["beta0"] + values["beta1"] * log_stress)


def _basquin(values: Parameters, load: Load) -> Real:
    """ln N = β₀ + β₁ ln S."""
    return _power_law(values, _equivalent(values, load))


def _random_limit(values: Parameters, load: Load) -> Real:
    """ln N = β₀ + β₁ ln(S − limit): Pascual and Meeker, Technometrics 41 (1999)."""
    return _power_law(values, _equivalent(values, load) - values["limit"])


RIVALS = {
    "basquin": Model(_basquin, {"walker": 0.5}, name="basquin"),
    "random-limit": Model(
        _random_limit, {"walker": 0.5}, limit=("limit", _equivalent), name="random-limit"
    ),
}
