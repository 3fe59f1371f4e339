"""Life against the fatigue limit σ_f, cheaply enough to integrate over many specimens.

The argument is the excess ℓ = ln(limit / σ_f) > 0, where `limit` is the σ_f at which the load stops
cracking. Each phase's singularity at ℓ = 0 has a closed form. What is left of the phase
is smooth in √ℓ, and is interpolated from a few exact lives.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Scalar,
    Tensor,
    Values,
    Vector,
)
from jfatigue.core.numerics import positive
from jfatigue.mechanics.integrate.jump import log_correction
from jfatigue.mechanics.integrate.proportional import cycle_jump, line_of
from jfatigue.mechanics.integrate.quadrature import STANDARD
from jfatigue.mechanics.integrate.rays import RAY_NODES, Rays
from jfatigue.mechanics.integrate.routes import jump, limits, normalised
from jfatigue.mechanics.loads.load import Cycle, Load, Spectrum
from jfatigue.mechanics.material import Material, is_physical, parameters, unchecked
from jfatigue.mechanics.surface.depth import candidate_depths, local
from jfatigue.mechanics.surface.peening import Peening

LEAST_EXCESS = 2e-4
"""Below this the closed form carries on alone, as float32 could not resolve the overstress."""
NEVER = 1e4
"""Stands for an infinite ln N inside integrals."""

Curve = Callable[[Values], Values]


def limit_curve(
    material: Material, load: Load, peening: Peening | None, span: tuple[Scalar, Scalar]
) -> tuple[Scalar, Curve]:
    """The load's limit, and ln N against the excess for σ_f within `span`."""
    if load.section is None:
        return _point_curve(material, *local(material, load, peening), span)
    depths = candidate_depths(material, load, peening)

    def at(depth: Scalar) -> tuple[Scalar, Curve]:
        return _point_curve(material, *local(material, load, peening, depth), span)

    each, curves = jax.vmap(at)(depths)
    limit = each.max()
    behind = jnp.log(jnp.maximum(limit, 1e-4 * span[0]) / jnp.maximum(each, 1e-5 * span[0]))
    behind = jnp.where(each == limit, 0.0, behind)

    return limit, jax.tree_util.Partial(_least, curves, behind)


def _least(curves: Curve, behind: Vector, excess: Scalar) -> Scalar:
    """The least life of several depths, whose limits lie `behind` the highest one."""

    def one(curve: Curve, lag: Scalar) -> Scalar:
        return jnp.where(excess > lag, curve(jnp.maximum(excess - lag, 1e-12)), NEVER)

    return jax.vmap(one)(curves, behind).min(axis=0)


def _point_curve(
    material: Material, load: Load, residual: Tensor, span: tuple[Scalar, Scalar]
) -> tuple[Scalar, Curve]:
    unit, valid = jax.lax.stop_gradient(material.sigma_u), is_physical(material)
    load, material, residual = normalised(material, load, residual)
    limit, anchor = _anchor(material, load, residual)
    reach = _Reach.of(anchor[0] * unit, anchor[0] * unit, span)

    def remainder(x: Scalar) -> Any:
        excess = reach.excess(x)
        specimen, known = _specimen(material, anchor, excess), _singular(anchor, excess)
        if isinstance(load, Cycle):
            parts = cycle_jump(load, specimen, residual, STANDARD)
        else:
            parts = jump(load, specimen, residual)
        if isinstance(load, _Tabled):
            # Nothing then needs the cycle's own integral, so it is never compiled.
            parts = parts._replace(log_damage=load.damage(excess) + known[1])
        correction = log_correction(parts)
        return parts.log_threshold - known[0] + correction, parts.log_damage - known[1] + correction

    nodes = _nodes(7 if isinstance(load, Cycle) else 14)
    threshold, damage = map(_series, jax.lax.map(remainder, nodes))
    series = (tuple(jnp.where(valid, threshold, jnp.nan)), tuple(damage))
    return limit * unit, jax.tree_util.Partial(_evaluate, anchor, reach, series)


def sharing_damage(
    material: Material, loads: Cycle, rays: Rays, span: tuple[Scalar, Scalar]
) -> Cycle:
    """Unpeened `loads` whose curves cost little, since those on one ray share the dear part.

    At a given excess, a factor λ on a load multiplies Δp by λ and Y by λ². So it multiplies the
    damage phase by λ^−(2s+1), and one table of that phase serves the whole ray.
    """
    unit = jax.lax.stop_gradient(material.sigma_u)

    def table(largest: Cycle, least: Scalar) -> tuple[_Reach, Vector]:
        load, scaled, residual = normalised(material, largest, jnp.zeros(6))
        anchor = _anchor(scaled, load, residual)[1]
        reach = _Reach.of(least * anchor[0] * unit, anchor[0] * unit, span)

        def remainder(excess: Scalar) -> Scalar:
            parts = cycle_jump(load, _specimen(scaled, anchor, excess), residual, STANDARD)
            return parts.log_damage - _singular(anchor, excess)[1]

        return reach, _series(jax.vmap(remainder)(reach.excess(_nodes(RAY_NODES))))

    tables = jax.vmap(table)(rays.largest, rays.least)
    reach, series = jax.tree.map(lambda leaf: leaf[rays.which], tables)
    first = series[:, 0] - (2 * material.s + 1) * jnp.log(rays.factor)
    damage = jax.tree_util.Partial(_Reach.interpolate, reach, (first, *series.T[1:]))
    same = {"scale": loads.scale, "plastic_strain": loads.plastic_strain}
    return _Tabled(loads.middle, loads.half_range, damage, **same)  # type: ignore[arg-type]


class _Tabled(Cycle):
    """A cycle with the smooth part of ln of its damage phase, against the excess."""

    damage: Curve


class _Reach(NamedTuple):
    """The range of √excess that a Chebyshev series covers."""

    low: Scalar
    width: Scalar

    @classmethod
    def of(cls, lowest: Scalar, highest: Scalar, span: tuple[Scalar, Scalar]) -> "_Reach":
        """For loads whose limits are from `lowest` to `highest`, and σ_f within `span`."""
        least, middle = (jnp.maximum(jnp.log(x / span[1]), LEAST_EXCESS) for x in (lowest, highest))
        most = jnp.maximum(jnp.log(highest / span[0]), middle * 1.01 + 0.02)
        return cls(least**0.5, most**0.5 - least**0.5)

    def excess(self, x: Values) -> Values:
        """The excess at x in (−1, 1)."""
        return (self.low + self.width * (x + 1) / 2) ** 2

    def interpolate(self, series: Sequence[Scalar], excess: Values) -> Values:
        """Clenshaw's sum, held at its end value outside the range."""
        x = jnp.clip((jnp.sqrt(excess) - self.low) * (2 / self.width) - 1, -1.0, 1.0)
        b1, b2 = 0.0, 0.0
        for coefficient in series[:0:-1]:
            b1, b2 = coefficient + 2 * x * b1 - b2, b1
        return series[0] + x * b1 - b2


def _nodes(count: int) -> np.ndarray:
    return np.cos(np.pi * np.arange(count) / (count - 1))


def _series(values: Vector) -> Vector:
    """The Chebyshev coefficients of values at `_nodes`."""
    count = len(values)
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(_nodes(count), count - 1))
    return jnp.dot(to_series, values - values[0], precision="highest").at[0].add(values[0])


def _anchor(material: Material, load: Load, residual: Tensor) -> tuple[Any, tuple[Any, ...]]:
    """The load's limit, and the constants of `_singular`, of which the first is a safe limit."""
    virgin, damaged = limits(load, material, residual)
    limit = jnp.minimum(virgin, damaged)
    top = jnp.maximum(limit, 1e-6)
    knees: tuple[Values, ...] = (1e9, 1e9)
    if isinstance(load, Cycle | Spectrum):
        line = line_of(load, residual)[0]
        ends = (line.mean_trace + line.half_trace, line.mean_trace - line.half_trace)
        knees = tuple(positive(virgin - material.k * end) for end in ends)
    growth = jnp.abs(damaged - virgin) + 1e-3 * top
    return limit, (top, positive(virgin - top), growth, knees, material.m)


def _specimen(material: Material, anchor: tuple[Any, ...], excess: Scalar) -> Material:
    return unchecked({**parameters(material), "sigma_f": anchor[0] * jnp.exp(-excess)})


def _singular(anchor: tuple[Any, ...], excess: Values) -> tuple[Values, Values]:
    """How each phase grows as the largest cycle's overstress e vanishes, with σ_u = 1.

    The logarithms of (σ_u − σ_f)^m / e^(m+1) and of ln(1 + growth / e), up to constants.
    """
    top, head_start, growth, knees, m = anchor
    series = excess * (1 - excess / 2 * (1 - excess / 3))
    fallen = top * jnp.where(excess < 0.01, series, 1 - jnp.exp(-excess))
    slip = sum(jnp.minimum(fallen + head_start, knee) for knee in knees) + 1e-12
    threshold = m * jnp.log(jnp.maximum(1 - top + fallen, 1e-3)) - (m + 1) * jnp.log(slip)
    return threshold, jnp.log(jnp.log(1 + growth / slip))


def _evaluate(
    anchor: tuple[Any, ...], reach: _Reach, series: tuple[Any, Any], excess: Values
) -> Values:
    threshold, damage = (
        known + reach.interpolate(coefficients, excess)
        for known, coefficients in zip(_singular(anchor, excess), series, strict=True)
    )
    longer = jax.lax.stop_gradient(jnp.maximum(threshold, damage))
    return longer + jnp.log(jnp.exp(threshold - longer) + jnp.exp(damage - longer))
