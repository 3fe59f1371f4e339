"""Life against the fatigue limit σ_f, cheaply enough to integrate over many specimens.

The argument is the excess ℓ = ln(limit / σ_f) > 0, where `limit` is the σ_f at which the load stops
cracking. The threshold phase's singularity at ℓ = 0 has a closed form. What is left of each phase
is smooth in ℓ^¼, and is interpolated from a few exact lives.
"""

from collections.abc import Callable
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np

from .depth import candidate_depths, local
from .jump import log_phases
from .loads import Cycle, Load, Spectrum
from .material import Material, is_physical, parameters, unchecked
from .numerics import Real, positive
from .peening import Peening
from .proportional import STANDARD, cycle_jump, line_of
from .routes import jump, limits, normalised

LEAST_EXCESS = 2e-4
"""Below this the closed form carries on alone, as float32 could not resolve the overstress."""
NEVER = 1e4
"""Stands for an infinite ln N inside integrals."""

Curve = Callable[[Real], Real]


def limit_curve(
    material: Material, load: Load, peening: Peening | None, span: tuple[Real, Real]
) -> tuple[Real, Curve]:
    """The load's limit, and ln N against the excess for σ_f within `span`."""
    if load.section is None:
        return _point_curve(material, *local(material, load, peening), span)
    depths = candidate_depths(material, load, peening)

    def at(depth: Real) -> tuple[Real, Curve]:
        return _point_curve(material, *local(material, load, peening, depth), span)

    each, curves = jax.vmap(at)(depths)
    limit = each.max()
    behind = jnp.log(jnp.maximum(limit, span[0]) / jnp.maximum(each, span[0] / 2))
    behind = jnp.where(each == limit, 0.0, behind)

    def least(excess: Real) -> Real:
        lives = jax.vmap(lambda curve, lag: curve(jnp.maximum(excess - lag, 1e-12)))(curves, behind)
        return reduce(
            jnp.minimum,
            (jnp.where(excess > lag, life, NEVER) for life, lag in zip(lives, behind, strict=True)),
        )

    return limit, least


def _point_curve(
    material: Material, load: Load, residual: Real, span: tuple[Real, Real]
) -> tuple[Real, Curve]:
    unit, valid = jax.lax.stop_gradient(material.sigma_u), is_physical(material)
    load, material, residual = normalised(material, load, residual)
    virgin, damaged = limits(load, material, residual)
    limit = jnp.minimum(virgin, damaged)
    top = jnp.maximum(limit, span[0] / unit)
    knees: tuple[Real, ...] = (1e9, 1e9)
    if isinstance(load, Cycle | Spectrum):
        line = line_of(load, residual)[0]
        ends = (line.mean_trace + line.half_trace, line.mean_trace - line.half_trace)
        knees = tuple(positive(virgin - material.k * end) for end in ends)
    anchor = (top, positive(virgin - top), knees, material.m)

    least = jnp.maximum(jnp.log(top * unit / span[1]), LEAST_EXCESS)
    most = jnp.maximum(jnp.log(top * unit / span[0]), least * 1.01 + 0.01)
    low, high = least**0.25, most**0.25
    count = 7 if isinstance(load, Cycle) else 14
    nodes = np.cos(np.pi * np.arange(count) / (count - 1))

    def remainder(x: Real) -> Real:
        excess = (low + (high - low) * (x + 1) / 2) ** 4
        specimen = unchecked({**parameters(material), "sigma_f": top * jnp.exp(-excess)})
        if isinstance(load, Cycle):
            parts = cycle_jump(load, specimen, residual, STANDARD)
        else:
            parts = jump(load, specimen, residual)
        phases = log_phases(parts._replace(cracks=True))
        return phases[0] - _singular(anchor, excess), phases[1]

    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, count - 1))
    threshold, damage = (
        (to_series * (values - values[0])).sum(axis=1).at[0].add(values[0])
        for values in jax.lax.map(remainder, nodes)
    )
    series = (jnp.where(valid, threshold, jnp.nan), damage)
    return limit * unit, jax.tree_util.Partial(_evaluate, anchor, (low, high), series)


def _singular(anchor: tuple[Real, ...], excess: Real) -> Real:
    """ln of (σ_u − σ_f)^m / e^(m+1), with e the largest cycle's overstress and σ_u = 1."""
    top, head_start, knees, m = anchor
    fallen = -jnp.expm1(-excess) * top
    slip = sum(jnp.minimum(fallen + head_start, knee) for knee in knees) + 1e-12
    return m * jnp.log(jnp.maximum(1 - top + fallen, 1e-3)) - (m + 1) * jnp.log(slip)


def _evaluate(
    anchor: tuple[Real, ...], ends: tuple[Real, Real], series: tuple[Real, Real], excess: Real
) -> Real:
    x = jnp.clip((jnp.sqrt(jnp.sqrt(excess)) - ends[0]) * (2 / (ends[1] - ends[0])) - 1, -1.0, 1.0)

    def clenshaw(coefficients: Real) -> Real:
        b1, b2 = 0.0, 0.0
        for i in range(len(coefficients) - 1, 0, -1):
            b1, b2 = coefficients[i] + 2 * x * b1 - b2, b1
        return coefficients[0] + x * b1 - b2

    return jnp.logaddexp(clenshaw(series[0]) + _singular(anchor, excess), clenshaw(series[1]))
