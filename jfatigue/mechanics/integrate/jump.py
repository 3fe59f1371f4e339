"""Cycle jumping: a life from what one stabilised pass does at a few levels of damage.

N = N_threshold + ∫ dD / (dD/dN), at a cost that does not depend on N.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Flags,
    Matrix,
    Scalar,
    Values,
    Vector,
)
from jfatigue.core.numerics import gauss, positive, safe_log
from jfatigue.mechanics.material import Material

SURVEY_NODES = 16
"""The levels of D that are surveyed for the places where small cycles start to do harm."""


class Order(NamedTuple):
    """When in a pass things happen: shares that fall between successive `edges` of time."""

    edges: Vector
    plastic: Vector
    threshold: Vector
    damage: Matrix
    """One row for each node in D."""
    log_passes: Vector
    """ln of the passes spent about each node."""


class Jump(NamedTuple):
    """The parts of a life, in passes. They are finite even where the life is not."""

    cracks: Flags
    log_threshold: Scalar
    log_damage: Scalar
    log_dp: Scalar
    """ln Δp of a pass at D = 0."""
    first_dp: Scalar | None = None
    """The p of the first loading, which carries the elastic domain to the load's mean.

    The closed form leaves it out.
    """
    spread: Scalar = 1.0
    """ln of the overstress at D_c over that at D = 0."""
    order: Order | None = None


def overstress_spread(material: Material, limits: tuple[Scalar, Scalar]) -> tuple[Flags, Scalar]:
    """Whether the load can crack, and `Jump.spread`, from its limits at D = 0 and D = D_c."""
    first, last = (limit - material.sigma_f for limit in limits)
    cracks = ~((first <= 0) | (last <= 0))
    spread = jnp.log(jnp.where(cracks, last, 2.0) / jnp.where(cracks, first, 1.0))
    return cracks, jnp.where(jnp.abs(spread) < 0.01, 0.01, spread)


def damage_at(material: Material, spread: Scalar, x: Values) -> tuple[Values, Values]:
    """D and dD/dx on a map of x in (0, 1) along which the overstress grows geometrically.

    Just above the fatigue limit 1/(dD/dN) is nearly singular at D = 0, and this map flattens it.
    """
    scale, grown = material.D_c / (jnp.exp(spread) - 1), jnp.exp(spread * x)
    return scale * (grown - 1), scale * spread * grown


def adapted_nodes(
    material: Material, spread: Scalar, log_rate: Callable[[Values], Values], panels: int
) -> tuple[Vector, Vector]:
    """Nodes and weights in x, gathered where the integrand drops.

    As damage lowers the fatigue limit, many small cycles may start to do harm at once. A survey
    at even steps finds such places, and three-point Gauss panels share them equally.
    """
    x = jnp.linspace(0, 1, SURVEY_NODES)
    D, slope = damage_at(material, spread, x)
    log_height = jax.lax.stop_gradient(jnp.log(slope) - log_rate(D))
    height = jnp.exp(log_height - log_height.max())
    need = jnp.abs(jnp.diff(height)) + 0.02 * (height[1:] + height[:-1]) + 1e-3
    edges = jnp.interp(jnp.linspace(0, need.sum(), panels + 1), jnp.cumsum(jnp.append(0, need)), x)
    nodes, weights = gauss(3)
    widths = jnp.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


def log_total(jump: Jump) -> Scalar:
    """ln of the life: inf, with a gradient of zero, if the load does not crack."""
    log_whole = jnp.logaddexp(jump.log_threshold, jump.log_damage)
    return jnp.where(jump.cracks, log_whole + log_correction(jump), jnp.inf)


def log_correction(jump: Jump) -> Scalar:
    """ln of the life over the sum of its two phases.

    The first loading is worth c = p₁/Δp passes. It uses up part of the threshold, so that
    ⟨N_threshold − c⟩ is left. What it has over, u = ⟨c − N_threshold⟩/N_damage, does damage. With
    the overstress growing geometrically by `spread` λ, that takes the share ln(1 + λu)/λ off the
    damage phase. No crack starts before the first peak, a quarter of a pass in. A life of a few
    passes also depends on the order of events within the pass.
    """
    if jump.first_dp is None:
        return jnp.zeros_like(jump.log_damage)
    log_whole = jnp.logaddexp(jump.log_threshold, jump.log_damage)
    log_credit = safe_log(jump.first_dp) - jump.log_dp
    threshold_left = 1 - jnp.exp(jnp.minimum(log_credit - jump.log_threshold, 0.0))
    surplus = jnp.exp(jnp.minimum(log_credit - jump.log_damage, 30.0)) * (
        1 - jnp.exp(jnp.minimum(jump.log_threshold - log_credit, 0.0))
    )
    spread = jnp.abs(jump.spread)
    quarter_pass = jnp.exp(-positive(jump.log_damage - np.log(0.25)))
    damage_left = jnp.maximum(1 - jnp.log1p(spread * surplus) / spread, quarter_pass)
    threshold = threshold_left * jnp.exp(jump.log_threshold - log_whole)
    correction = safe_log(threshold + damage_left * jnp.exp(jump.log_damage - log_whole))
    if jump.order is not None:
        before = threshold * jnp.exp(jnp.clip(log_whole, -30.0, 3.0))
        correction += _reordering(jump.order, log_whole + correction, before, damage_left)
    return correction


def progress(edges: Vector, shares: Vector, time: Scalar) -> Scalar:
    """The passes' worth of something that has happened by `time`."""
    whole = jnp.floor(time)
    return whole + jnp.interp(time - whole, edges, _accumulated(edges, shares))


def time_of(edges: Vector, shares: Vector, amount: Scalar) -> Scalar:
    """The inverse of `progress`."""
    whole = jnp.floor(amount)
    return whole + jnp.interp(amount - whole, _accumulated(edges, shares), edges)


def _accumulated(edges: Vector, shares: Vector) -> Vector:
    # A trace of steady progress keeps this strictly rising, and so invertible.
    total = jnp.cumsum(jnp.append(0.0, shares))
    total = total / jnp.maximum(total[-1], 1e-18) + 1e-4 * edges
    return total / total[-1]


def _reordering(order: Order, log_smooth: Scalar, threshold: Scalar, damage_left: Scalar) -> Scalar:
    """ln(life in the pass's own order / smooth life), faded out between 3 and 6 passes.

    Beyond that the order is worth less than a pass, and a smooth life serves gradients better.
    """

    def advance(time: Scalar, stage: tuple[Vector, Scalar]) -> tuple[Scalar, None]:
        shares, passes = stage
        return time_of(order.edges, shares, progress(order.edges, shares, time) + passes), None

    passes = damage_left * jnp.exp(jnp.clip(order.log_passes, -40.0, 3.0))
    start = time_of(order.edges, order.threshold, threshold)
    ordered, _ = jax.lax.scan(advance, start, (order.damage, passes))
    fade = jnp.clip((np.log(6) - log_smooth) / np.log(2), 0.0, 1.0)
    return fade * fade * (3 - 2 * fade) * (safe_log(ordered) - log_smooth)
