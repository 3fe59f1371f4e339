"""The search through a wall for the depth at which a crack starts."""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Matrix,
    Scalar,
    Tensor,
    Tensors,
    Values,
    Vector,
)
from jfatigue.core.numerics import greatest
from jfatigue.mechanics.integrate.routes import normalised, point_limit, point_log_life
from jfatigue.mechanics.loads.load import Load, cycle_set
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.plasticity.local_cycles import OuterLoop, curve_of, outer_loops
from jfatigue.mechanics.plasticity.relaxation import relaxed
from jfatigue.mechanics.surface.peening import Peening, in_plane, residual_at
from jfatigue.mechanics.surface.section import Section, applied_factor

_IN_LAYER, _ZOOM, _ACROSS_WALL = 13, 7, 13
_BELOW_LAYER = (2e-6, 0.02, 0.1, 0.3, 0.6, 1.0)
_BALANCING_ROUNDS = 3
"""Each round leaves about four times the share of the wall that yields, so three are enough."""
_RIDGE = 1e-8
"""Fades the redistribution out as the applied stress becomes uniform, and nothing can take it."""


def local(
    material: Material, load: Load, peening: Peening | None, depth: Scalar = 0.0
) -> tuple[Load, Tensor]:
    """The load at `depth`, and the constant stress that acts with it there in service.

    That is the peening's residual stress, with what a `redistributed` load passes to this depth.
    """
    carried = jnp.zeros(6)
    if load.section is not None and load.section.redistribution is not None:
        carried = _carrying_shapes(load.section, depth) @ load.section.redistribution
    if peening is None:
        return _load_at(load, depth), carried
    if curve_of(material) is None:
        return _load_at(load, depth), _as_peened(material, load, peening, depth)
    imposed = elastic = jnp.zeros(6)
    if load.section is not None:
        balance = in_balance(material, load, peening).balance  # type: ignore[union-attr]
        imposed, elastic = balance[:, 0] + balance[:, 1] * (2 * depth / load.section.thickness - 1)
    residual = _relaxed(material, load, peening, depth, imposed) + elastic
    return _load_at(load, depth), residual + carried


def own_yielding(material: Material, load: Load, depth: Scalar) -> Tensor:
    """The local mean stress at `depth` by Neuber's rule, less the elastic mean stress."""
    here, scaled, _ = normalised(material, _load_at(load, depth), jnp.zeros(6))
    shift = outer_loops(scaled, here)[0].middle - cycle_set(here).outer[0]
    return shift * jax.lax.stop_gradient(material.sigma_u)


def redistributed(material: Material, load: Load) -> Load:
    """`load`, with the mean stress that its yielded depths shed passed to the rest of the wall.

    Neuber's rule lowers the stress at each depth that yields, so the wall no longer carries its
    force and moment. Both are restored by a stress f (1 − f²)(a + b f), where f is the elastic
    stress over the greatest in the wall. This is the lowest polynomial with two unknowns that
    vanishes where there is no load, and at the greatest stress, for which the rule already holds.
    """
    section = load.section
    if section is None or section.redistribution is not None or curve_of(material) is None:
        return load
    across = section.thickness * np.linspace(0, 1, _ACROSS_WALL)
    depths = jnp.sort(jnp.concatenate([_rows(section.depth), across]))
    x = 2 * depths / section.thickness - 1
    shed = _linear_part(x, jax.vmap(lambda depth: own_yielding(material, load, depth))(depths))
    effect = _linear_part(x, _carrying_shapes(section, depths))
    # Ridge least squares, written with the adjugate and determinant so that float32 is enough.
    (a, b), (c, d) = effect
    adjugate, determinant = jnp.array([[d, -b], [-c, a]]), a * d - b * c
    inverse = (determinant * adjugate + _RIDGE * effect.T) / (
        determinant**2 + _RIDGE * ((effect**2).sum() + _RIDGE)
    )
    section = dataclasses.replace(section, redistribution=-inverse @ shed)
    return dataclasses.replace(load, section=section)


def _carrying_shapes(section: Section, depth: Values) -> Values:
    """Two stresses, on the last axis, that span f (1 − f²)(a + b f)."""
    f = applied_factor(section, depth) / greatest(jnp.abs(section.factor))
    return jnp.stack([f * (1 - f**2), f**2 * (1 - f**2)], axis=-1)


def in_balance(material: Material, load: Load, peening: Peening | None) -> Peening | None:
    """`peening`, with the stretch and the bending by which a wall answers the loss of its stress.

    Where residual stress relaxes, its force and moment over the wall no longer vanish. The wall
    stretches and curves until they do, which may relax the layer further. Each round takes the
    imbalance as an elastic correction. All but the last are imposed on the layer as a strain.
    """
    if peening is None or peening.balance is not None:
        return peening
    if load.section is None or curve_of(material) is None:
        return peening
    across = load.section.thickness * np.linspace(0, 1, _ACROSS_WALL)
    depths = jnp.sort(jnp.concatenate([search_depths(load, peening), across]))
    x = 2 * depths / load.section.thickness - 1
    peened = jax.vmap(lambda depth: _as_peened(material, load, peening, depth))(depths)

    def one_round(imposed: Tensors, _: None) -> tuple[Tensors, Tensors]:
        fields = imposed[0] + imposed[1] * x[:, None]
        relax = jax.vmap(lambda depth, field: _relaxed(material, load, peening, depth, field))
        correction = -_linear_part(x, relax(depths, fields) - peened)
        return imposed + correction, jnp.stack([imposed, correction])

    start = jnp.zeros((2, 6), peened.dtype)
    balance = jax.lax.scan(one_round, start, length=_BALANCING_ROUNDS)[1][-1]
    return eqx.tree_at(lambda p: p.balance, peening, balance, is_leaf=lambda leaf: leaf is None)


def _linear_part(x: Vector, stress: Matrix) -> Matrix:
    """The a and b of a + b x with the force and moment of a stress that is linear between `x`."""
    (x0, x1), (s0, s1) = (x[:-1, None], x[1:, None]), (stress[:-1], stress[1:])
    force = ((x1 - x0) * (s0 + s1)).sum(axis=0) / 2
    moment = ((x1 - x0) * (s0 * (2 * x0 + x1) + s1 * (x0 + 2 * x1))).sum(axis=0) / 6
    return jnp.stack([force / 2, moment * 3 / 2])


def _load_at(load: Load, depth: Scalar) -> Load:
    if load.section is None:
        return load
    scale = load.scale * applied_factor(load.section, depth)
    return dataclasses.replace(load, scale=scale, section=None, limit_share=load._limit_share())


def _as_peened(material: Material, load: Load, peening: Peening, depth: Scalar) -> Tensor:
    thickness = None if load.section is None else load.section.thickness
    return residual_at(material, peening, thickness, depth) * in_plane(peening.normal)


def _relaxed(
    material: Material, load: Load, peening: Peening, depth: Scalar, imposed: Tensor
) -> Tensor:
    curve, unit = curve_of(material), jax.lax.stop_gradient(material.sigma_u)
    assert curve is not None
    here, scaled, _ = normalised(material, _load_at(load, depth), imposed)
    strain = OuterLoop(*(part * unit for part in outer_loops(scaled, here)[1]))
    return relaxed(curve, strain, _as_peened(material, load, peening, depth), imposed)


def log_life_at(material: Material, load: Load, peening: Peening | None, depth: Scalar) -> Scalar:
    """ln of the life of the material at `depth`."""
    return point_log_life(material, *local(material, load, peening, depth))


def limit_at(material: Material, load: Load, peening: Peening | None, depth: Scalar) -> Scalar:
    """The σ_f at and above which the material at `depth` never cracks."""
    return point_limit(material, *local(material, load, peening, depth))


def _lowest_below_surface(grid: Vector, height: Callable[[Values], Values]) -> Scalar:
    """The depth of the lowest dip of `height(depth)`, found on `grid` and then more finely.

    It moves with the grid, and so with the peened layer. That keeps a gradient right where the
    lowest point sits on the layer's edge. `height` itself is not differentiated here.
    """
    fixed, index = jax.lax.stop_gradient(grid), jnp.arange(len(grid), dtype=grid.dtype)
    size, offsets = max(len(grid), _ZOOM), np.linspace(-0.75, 0.75, _ZOOM)

    def survey(places: Vector, count: Scalar) -> tuple[Vector, Scalar]:
        """The next places, as fractional indices, and the lowest of the first `count` of these."""
        depths = jnp.interp(places, index, fixed)
        heights = jax.lax.fori_loop(
            0, count, lambda i, found: found.at[i].set(height(depths[i])), places + jnp.inf
        )
        dips = jnp.where(heights[1:] <= heights[:-1], heights[1:], jnp.inf)
        closer = 1 + dips.argmin() + np.resize(offsets, size)
        return closer.astype(places.dtype), places[heights.argmin()]

    # Both surveys go through one loop, so that `height` is compiled once.
    start = jnp.arange(size, dtype=grid.dtype)
    lowest = jax.lax.scan(survey, start, np.array([len(grid), _ZOOM]))[1][-1]
    return jnp.interp(jax.lax.stop_gradient(lowest), index, grid)


def search_depths(load: Load, peening: Peening | None) -> Vector:
    """Depths that resolve the peened layers, the wall between them and any table's own rows."""
    assert load.section is not None
    thickness, rows = load.section.thickness, jnp.asarray(load.section.depth)
    peak = rows[1 + jnp.abs(load.section.factor[1:]).argmax()][None]
    if peening is None:
        # Once the wall has yielded, its mean stress may be highest between the rows.
        inner = 1 if load.section.redistribution is None else _ACROSS_WALL - 1
        across = thickness * np.arange(1, inner + 1) / inner
        return jnp.sort(jnp.concatenate([_rows(rows), peak, across]))
    layer, span = peening.depth, thickness / peening.sides
    depths = [layer * np.linspace(0, 1, _IN_LAYER), layer + (span - layer) * np.array(_BELOW_LAYER)]
    if peening.table is not None:
        depths.append(layer * _rows(peening.table[0]))
    if peening.sides == 2:
        depths += [thickness - part for part in depths]
    # A long table is taken to be smooth, so that its peak and the layer's own grid resolve it.
    if len(rows) > 2:
        depths.append(rows if len(rows) <= 65 else peak)
    return jnp.sort(jnp.concatenate(depths))


def _rows(depths: Values) -> Values:
    """A table's depths, thinned to at most 65."""
    return jnp.asarray(depths)[:: -(-len(depths) // 65)]


def weakest(material: Material, load: Load, peening: Peening | None) -> tuple[Scalar, Scalar]:
    """ln of the least life through the wall, and the depth where it is."""
    if load.section is None:
        return log_life_at(material, load, peening, 0.0), jnp.zeros(())
    load, peening = redistributed(material, load), in_balance(material, load, peening)
    depths = candidate_depths(material, load, peening)
    lives = jax.lax.map(lambda depth: log_life_at(material, load, peening, depth), depths)
    return lives[lives.argmin()], depths[lives.argmin()]


def candidate_depths(material: Material, load: Load, peening: Peening | None) -> Vector:
    """The surface, then the shortest-lived depth and the depth that would crack most readily."""
    fixed = jax.lax.stop_gradient((material, load, peening))
    grid = search_depths(load, peening)
    shortest = _lowest_below_surface(grid, lambda depth: log_life_at(*fixed, depth))
    readiest = _lowest_below_surface(grid, lambda depth: -limit_at(*fixed, depth))
    return jnp.stack([grid[0], shortest, readiest])
