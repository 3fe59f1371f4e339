"""The route that each kind of load takes to a life, at one material point."""

import dataclasses
from functools import singledispatch
from typing import TypeVar

import jax
import jax.numpy as jnp

from jfatigue.core.arrays import (
    Scalar,
    Tensor,
    Values,
)
from jfatigue.mechanics.integrate.jump import Jump, log_total
from jfatigue.mechanics.integrate.nonproportional import path_jump, path_limits
from jfatigue.mechanics.integrate.proportional import cycle_jump, line_of, spectrum_jump
from jfatigue.mechanics.loads.load import Cycle, Load, Path, Spectrum
from jfatigue.mechanics.material import STRESSES, Material, is_physical, parameters, unchecked

L = TypeVar("L", bound=Load)


@singledispatch
def jump(load: Load, material: Material, residual: Values) -> Jump:
    """The parts of a life. All stresses are in units of σ_u."""
    raise TypeError(f"{type(load).__name__} is not a load. Build one with Load.uniaxial, say.")


@singledispatch
def limits(load: Load, material: Material, residual: Tensor) -> tuple[Scalar, Scalar]:
    """The σ_f above which the load is elastic, at D = 0 and D = D_c, in units of σ_u."""
    return line_of(load, residual)[0].limits(material)  # type: ignore[arg-type]


jump.register(Cycle, cycle_jump)
jump.register(Spectrum, spectrum_jump)
jump.register(Path, path_jump)
limits.register(Path, path_limits)


@jax.jit  # so that each kind of load is traced once, however many programs hold it
def point_log_life(material: Material, load: Load, residual: Tensor) -> Scalar:
    """ln N: inf below the limit, NaN for invalid input."""
    parts = jump(*normalised(material, load, residual))
    return jnp.where(is_physical(material), log_total(parts), jnp.nan)


def point_limit(material: Material, load: Load, residual: Tensor) -> Scalar:
    """The σ_f at and above which the life is infinite."""
    unit = jax.lax.stop_gradient(material.sigma_u)
    return jnp.minimum(*limits(*normalised(material, load, residual))) * unit


def normalised(material: Material, load: L, residual: Tensor) -> tuple[L, Material, Tensor]:
    """The inputs in units of σ_u, so that neither range nor guards depend on the user's unit."""
    unit = 1 / jax.lax.stop_gradient(material.sigma_u)
    values = {k: v * unit if k in STRESSES else v for k, v in parameters(material).items()}
    return dataclasses.replace(load, scale=load.scale * unit), unchecked(values), residual * unit
