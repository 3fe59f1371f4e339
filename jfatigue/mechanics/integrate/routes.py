"""The route that each kind of load takes to a life, at one material point."""

import dataclasses
from functools import singledispatch
from typing import TypeVar

import jax
import jax.numpy as jnp

from jfatigue.core.arrays import (
    Scalar,
    Tensor,
)
from jfatigue.core.numerics import safe_log
from jfatigue.mechanics.integrate.closed_form import ClosedForm
from jfatigue.mechanics.integrate.jump import Jump, log_total
from jfatigue.mechanics.integrate.nonproportional import path_jump, path_limits
from jfatigue.mechanics.integrate.proportional import (
    counted_jump,
    cycle_jump,
    is_counted,
    line_of,
    spectrum_jump,
)
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.loads.load import Cycle, Load, Path, Spectrum, cycle_set
from jfatigue.mechanics.material import STRESSES, Material, is_physical, parameters, varied
from jfatigue.mechanics.plasticity.local_cycles import local_cycles

L = TypeVar("L", bound=Load)


@singledispatch
def path_route(load: Load, material: Material, residual: Tensor) -> Jump:
    """The life from the load's own stress path. A new kind of load registers itself here."""
    raise TypeError(f"{type(load).__name__} is not a load. Build one with Load.uniaxial, say.")


@singledispatch
def path_route_limits(load: Load, material: Material, residual: Tensor) -> tuple[Scalar, Scalar]:
    """`limits`, from the load's own stress path."""
    return line_of(load, material, residual)[0].limits(material)


path_route.register(Cycle, cycle_jump)
path_route.register(Spectrum, spectrum_jump)
path_route.register(Path, path_jump)
path_route_limits.register(Path, path_limits)


def jump(load: Load, material: Material, residual: Tensor) -> Jump:
    """The parts of a life. All stresses are in units of σ_u."""
    if material.laws == "closed-form":
        return _closed_form_jump(load, material, residual)
    if not is_counted(load, material):
        return path_route(load, material, residual)
    if len(cycle_set(load).count) == 1:
        return cycle_jump(load, material, residual)
    return counted_jump(load, material, residual)


def limits(load: Load, material: Material, residual: Tensor) -> tuple[Scalar, Scalar]:
    """The σ_f above which the load is elastic, at D = 0 and D = D_c, in units of σ_u."""
    if material.laws == "closed-form":
        return (closed_form(load, material, residual).equivalent,) * 2
    if is_counted(load, material):
        return line_of(load, material, residual)[0].limits(material)
    return path_route_limits(load, material, residual)


def closed_form(load: Load, material: Material, residual: Tensor) -> ClosedForm:
    """The life under this load as a function of the fatigue limit."""
    return ClosedForm.of(material, local_cycles(material, load, residual))


def _closed_form_jump(load: Load, material: Material, residual: Tensor) -> Jump:
    form = closed_form(load, material, residual)
    cracks = ~(form.equivalent <= material.sigma_f)
    overstress = jnp.where(cracks, form.equivalent - material.sigma_f, 0.1)
    strain = 4 * (form.terms.count * form.overstresses(overstress)).sum()
    log_strain = safe_log(strain / Laws.at(material, 0.0).stiffness)
    return Jump(cracks, *form.log_phases(overstress), log_strain)


@jax.jit  # so that each kind of load is traced once, however many programs hold it
def point_log_life(material: Material, load: Load, residual: Tensor) -> Scalar:
    """ln N: inf below the limit, NaN for invalid input."""
    parts = jump(*normalised(material, load, residual))
    # As a sum, the check stays out of the gradient's kernels.
    return log_total(parts) + jnp.where(is_physical(material), 0.0, jnp.nan)


def point_limit(material: Material, load: Load, residual: Tensor) -> Scalar:
    """The σ_f at and above which the life is infinite."""
    unit = jax.lax.stop_gradient(material.sigma_u)
    return jnp.minimum(*limits(*normalised(material, load, residual))) * unit


def normalised(material: Material, load: L, residual: Tensor) -> tuple[L, Material, Tensor]:
    """The inputs in units of σ_u, so that neither range nor guards depend on the user's unit."""
    unit = 1 / jax.lax.stop_gradient(material.sigma_u)
    stresses = {k: v * unit for k, v in parameters(material).items() if k in STRESSES}
    scaled = dataclasses.replace(load, scale=load.scale * unit)
    return scaled, varied(material, **stresses), residual * unit
