"""A Chebyshev emulator that stands in for a expensive load.

It emulates only what stepping is needed for. E, S, p_D, σ_u and the load's scale factor out in
closed form. So does the fatigue limit, given a table in k, and so does the life's singularity
there. What is left is smooth right up to the limit, which is why a polynomial serves.
"""

import os
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

import jfatigue
from jfatigue.core.arrays import (
    Matrix,
    Scalar,
    Tensor,
    Tensors,
    Values,
    Vector,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import safe_log
from jfatigue.mechanics.integrate.jump import Jump, overstress_spread
from jfatigue.mechanics.integrate.routes import path_route, path_route_limits
from jfatigue.mechanics.laws import Laws
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.peening import in_plane
from jfatigue.mechanics.tensors import trace

VARIABLES = ("sigma_f", "residual", "k", "s", "m", "h", "D_c", "nu", "hardening")
"""σ_f and the residual stress are over the load's scale; hardening is C_y / E."""
LEAST_EXCESS = 5e-4


class Surrogate(Load):
    """A load whose lives come from a checked emulator. Use it wherever a load is taken.

    `train_surrogate` makes one. Outside its domain it refuses: known values raise `InputError`,
    and traced ones give NaN.

    Attributes:
        error: Relative errors in life at points that training did not see: "median", "p95", "max".

    Example:
        ```python
        jf.life(material, surrogate), surrogate.error["p95"]
        ```
    """

    _box: Matrix
    """(variable, low and high)."""
    _excess: Vector
    """The range of √ln(limit / σ_f), which takes the place of σ_f in the polynomial."""
    _limit_table: Matrix
    """k, and the limit of the unpeened load for it."""
    _normal: Vector
    _coefficients: Matrix
    _outline: Tensors
    """Points with the exact load's extremes, for warnings."""
    _powers: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    _origin: str = eqx.field(static=True)
    """The fingerprint of the exact load."""
    _errors: tuple[tuple[str, float], ...] = eqx.field(static=True, default=())
    _evaluations: int = eqx.field(static=True, default=0)
    _cycles: CycleSet | None = None
    """The exact load's counted cycles, for laws that need no stepping and so no emulator."""

    @property
    def error(self) -> dict[str, float]:
        """Relative errors in life, on unseen points."""
        return dict(self._errors)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file that `load_surrogate` opens.

        Args:
            path: The file to write.

        Example:
            ```python
            surrogate.save("path.nc")
            ```
        """
        jfatigue.files.save_surrogate(self, path)

    def __repr__(self) -> str:
        errors = ", ".join(f"{name} {value:.2%}" for name, value in self._errors)
        return (
            f"Surrogate of {len(self._powers)} terms from {self._evaluations} exact lives. "
            f"Error in life at unseen points: {errors}."
        )

    def _has_cycles(self) -> bool:
        return self._cycles is not None

    def _cycle_set(self) -> CycleSet:
        if self._cycles is None:
            raise InputError(
                "This surrogate emulates the stepped laws, without kappa, j or a cyclic curve. "
                'Other laws need no surrogate: give the load itself, or fit with laws="stepped".'
            )
        return self._cycles

    def _extremes(self) -> Tensors:
        return self._outline * np.asarray(self.scale)[..., None, None]

    def _why_no_life(self) -> str:
        ranges = ", ".join(
            f"{name} {low:.4g}" + f" to {high:.4g}" * int(high > low)
            for name, (low, high) in zip(VARIABLES, self._box, strict=True)
        )
        return (
            "These values are outside the surrogate's domain. Train it on wider ranges, or use "
            f"the load itself. It covers {ranges}, where sigma_f and the residual stress are "
            "divided by the load's scale, and hardening is C_y / E."
        )


def reduced(material: Material, scale: Values, residual: Values) -> Values:
    """The values of `VARIABLES`, along the last axis, for an in-plane residual stress."""
    m = material
    values = (m.sigma_f / scale, residual / scale, m.k, m.s, m.m, m.h, m.D_c, m.nu, m.C_y / m.E)
    return jnp.stack(jnp.broadcast_arrays(*values), axis=-1)


def coordinates(box: Matrix, excess_range: Vector, variables: Values, excess: Values) -> Values:
    """The polynomial's arguments, each in (−1, 1)."""
    low, high = jnp.concatenate([excess_range[None], box[1:]]).T
    first = jnp.sqrt(jnp.maximum(excess, LEAST_EXCESS))
    values = jnp.concatenate([first[..., None], variables[..., 1:]], axis=-1)
    return jnp.where(
        high > low, (2 * values - low - high) / jnp.where(high > low, high - low, 1), 0
    )


def basis(x: Values, powers: Any, xp: Any = jnp) -> Values:
    """Products of Chebyshev polynomials, along the last axis."""
    terms = xp.ones((*x.shape[:-1], len(powers)))
    for axis, wanted in enumerate(np.transpose(powers)):
        chebyshev = [xp.ones_like(x[..., axis]), x[..., axis]]
        while len(chebyshev) <= wanted.max():
            chebyshev.append(2 * x[..., axis] * chebyshev[-1] - chebyshev[-2])
        if wanted.any():
            terms = terms * xp.stack(chebyshev, axis=-1)[..., wanted]
    return terms


def closed_forms(
    material: Material, scale: Scalar, ends: tuple[Scalar, Scalar], size: Scalar
) -> Vector:
    """The known parts of ln threshold phase, ln damage phase, ln Δp and ln first slip.

    `ends` are the limits at D = 0 and D = D_c, and `size` is the order of the unscaled load.
    """
    laws = Laws.at(material, 0.0)
    overstress = jnp.maximum(ends[0] - material.sigma_f, 1e-9)
    log_dp = jnp.log(overstress / laws.stiffness)
    log_strain = safe_log(scale * size / laws.stiffness)
    growth = jnp.abs(ends[1] - ends[0]) + 1e-3 * scale * size
    damage = jnp.log(jnp.log1p(growth / overstress)) - laws.log_rate((scale * size) ** 2)
    threshold = laws.log_threshold(overstress) - log_dp
    return jnp.stack([threshold, damage - log_strain, log_dp, log_strain])


@path_route_limits.register
def _limits(load: Surrogate, material: Material, residual: Tensor) -> tuple[Scalar, Scalar]:
    def at(D: Scalar) -> Scalar:
        laws = Laws.at(material, D)
        k = laws.criterion.loss(laws.trace_factor)
        unpeened = jnp.interp(k / laws.deviator_factor, *load._limit_table)
        return unpeened * load.scale * laws.deviator_factor + k * trace(residual)

    return at(0.0), at(material.D_c)


@path_route.register
def _jump(load: Surrogate, material: Material, residual: Tensor) -> Jump:
    ends, stress = _limits(load, material, residual), trace(residual) / 2
    cracks, spread = overstress_spread(material, ends)
    variables = reduced(material, load.scale, stress)
    low, high = load._box.T
    slack = 1e-5 * jnp.maximum(jnp.abs(low), jnp.abs(high)) + 1e-9
    inside = jnp.all((variables >= low - slack) & (variables <= high + slack)) & (load.scale > 0)
    inside &= jnp.abs(residual - stress * in_plane(load._normal)).max() < 1e-5
    inside &= ~jnp.any(load.plastic_strain != 0)

    excess = safe_log(jnp.minimum(*ends) / material.sigma_f)
    x = jnp.clip(coordinates(load._box, load._excess, variables, excess), -1.01, 1.01)
    # A product and a sum, since a GPU may run a matrix product at reduced precision.
    parts = (basis(x, load._powers)[:, None] * load._coefficients).sum(axis=0)
    parts += closed_forms(material, load.scale, ends, load._limit_table[1, 0])
    parts += jnp.where(inside, 0.0, jnp.nan)
    return Jump(cracks | ~inside, parts[0], parts[1], parts[2], jnp.exp(parts[3]), spread)
