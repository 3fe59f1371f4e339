"""Life against the fatigue limit σ_f, cheaply enough to integrate over many specimens.

The argument is the excess ℓ = ln(limit / σ_f) > 0, where `limit` is the σ_f at which the load stops
cracking. Each phase's singularity at ℓ = 0 has a closed form. What is left of the phase
is smooth in √ℓ, and is interpolated from a few exact lives.
"""

from collections.abc import Callable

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
    behind = jnp.log(jnp.maximum(limit, 1e-4 * span[0]) / jnp.maximum(each, 1e-5 * span[0]))
    behind = jnp.where(each == limit, 0.0, behind)

    return limit, jax.tree_util.Partial(_least, curves, behind)


def _least(curves: Curve, behind: Real, excess: Real) -> Real:
    """The least life of several depths, whose limits lie `behind` the highest one."""

    def one(curve: Curve, lag: Real) -> Real:
        return jnp.where(excess > lag, curve(jnp.maximum(excess - lag, 1e-12)), NEVER)

    return jax.vmap(one)(curves, behind).min(axis=0)


def _point_curve(
    material: Material, load: Load, residual: Real, span: tuple[Real, Real]
) -> tuple[Real, Curve]:
    unit, valid = jax.lax.stop_gradient(material.sigma_u), is_physical(material)
    load, material, residual = normalised(material, load, residual)
    virgin, damaged = limits(load, material, residual)
    limit = jnp.minimum(virgin, damaged)
    top = jnp.maximum(limit, 1e-6)
    knees: tuple[Real, ...] = (1e9, 1e9)
    if isinstance(load, Cycle | Spectrum):
        line = line_of(load, residual)[0]
        ends = (line.mean_trace + line.half_trace, line.mean_trace - line.half_trace)
        knees = tuple(positive(virgin - material.k * end) for end in ends)
    growth = jnp.abs(damaged - virgin) + 1e-3 * top
    anchor = (top, positive(virgin - top), growth, knees, material.m)

    least = jnp.maximum(jnp.log(top * unit / span[1]), LEAST_EXCESS)
    most = jnp.maximum(jnp.log(top * unit / span[0]), least * 1.01 + 0.02)
    low, high = least**0.5, most**0.5
    count = 7 if isinstance(load, Cycle) else 14
    nodes = np.cos(np.pi * np.arange(count) / (count - 1))

    def remainder(x: Real) -> Real:
        excess = (low + (high - low) * (x + 1) / 2) ** 2
        specimen = unchecked({**parameters(material), "sigma_f": top * jnp.exp(-excess)})
        if isinstance(load, Cycle):
            parts = cycle_jump(load, specimen, residual, STANDARD)
        else:
            parts = jump(load, specimen, residual)
        phases = log_phases(parts._replace(cracks=True))
        return tuple(phases - jnp.stack(_singular(anchor, excess)))

    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, count - 1))
    threshold, damage = (
        (to_series * (values - values[0])).sum(axis=1).at[0].add(values[0])
        for values in jax.lax.map(remainder, nodes)
    )
    series = (tuple(jnp.where(valid, threshold, jnp.nan)), tuple(damage))
    return limit * unit, jax.tree_util.Partial(_evaluate, anchor, (low, 2 / (high - low)), series)


def _singular(anchor: tuple[Real, ...], excess: Real) -> tuple[Real, Real]:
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
    anchor: tuple[Real, ...], ends: tuple[Real, Real], series: tuple[Real, Real], excess: Real
) -> Real:
    x = jnp.clip((jnp.sqrt(excess) - ends[0]) * ends[1] - 1, -1.0, 1.0)

    def clenshaw(coefficients: Real) -> Real:
        b1, b2 = 0.0, 0.0
        for i in range(len(coefficients) - 1, 0, -1):
            b1, b2 = coefficients[i] + 2 * x * b1 - b2, b1
        return coefficients[0] + x * b1 - b2

    threshold, damage = _singular(anchor, excess)
    threshold, damage = threshold + clenshaw(series[0]), damage + clenshaw(series[1])
    longer = jax.lax.stop_gradient(jnp.maximum(threshold, damage))
    return longer + jnp.log(jnp.exp(threshold - longer) + jnp.exp(damage - longer))
