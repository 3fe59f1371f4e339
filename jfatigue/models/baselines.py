"""The standard S-N models, written as any user's model would be."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Scalar,
    Values,
)
from jfatigue.core.numerics import require
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.models.custom import FunctionModel
from jfatigue.models.model import Parameters


def walker_stress(amplitude: Values, mean: Values, exponent: Scalar) -> Values:
    """σ_max^(1−γ) σ_a^γ: the fully reversed amplitude that does equal harm. Zero in compression."""
    top = mean + amplitude
    safe = jnp.where(top > 0, top, 1.0)
    return jnp.where(top > 0, safe * (amplitude / safe) ** exponent, 0.0)


def _equivalent(values: Parameters, load: Load) -> Scalar:
    require(
        isinstance(load, Cycle) and load.section is None,
        "The Basquin and random-limit models take only constant-amplitude, in-phase loads.",
    )
    assert isinstance(load, Cycle)
    return walker_stress(load.amplitude, load.mean, values["walker"])


def _power_law(values: Parameters, stress: Scalar) -> Scalar:
    log_stress = jnp.log(jnp.where(stress <= 0, 1.0, stress))
    return jnp.where(stress <= 0, jnp.inf, values["beta0"] + values["beta1"] * log_stress)


def _basquin(values: Parameters, load: Load) -> Scalar:
    """ln N = β₀ + β₁ ln S."""
    return _power_law(values, _equivalent(values, load))


def _random_limit(values: Parameters, load: Load) -> Scalar:
    """ln N = β₀ + β₁ ln(S − limit): Pascual and Meeker, Technometrics 41 (1999)."""
    return _power_law(values, _equivalent(values, load) - values["limit"])


def _baseline(name: str, *functions: Callable[..., Scalar], **traits: Any) -> FunctionModel:
    fixed = {"walker": np.float64(0.5)}
    return FunctionModel(
        fixed, name, *functions, mean_stress_names=("walker",), built_in=True, **traits
    )


BASELINES = {
    "basquin": _baseline("basquin", _basquin),
    "random-limit": _baseline("random-limit", _random_limit, _equivalent, limit_name="limit"),
}
