"""The search through a wall for the depth at which a crack starts."""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Scalar,
    Tensor,
    Values,
    Vector,
)
from jfatigue.mechanics.integrate.routes import point_limit, point_log_life
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.peening import Peening, in_plane, residual_at
from jfatigue.mechanics.surface.section import applied_factor

_IN_LAYER, _ZOOM = 13, 7
_BELOW_LAYER = (2e-6, 0.02, 0.1, 0.3, 0.6, 1.0)


def local(
    material: Material, load: Load, peening: Peening | None, depth: Scalar = 0.0
) -> tuple[Load, Tensor]:
    """The load and the residual stress tensor at `depth`."""
    section, residual = load.section, jnp.zeros(6)
    if peening is not None:
        thickness = None if section is None else section.thickness
        residual = residual_at(material, peening, thickness, depth) * in_plane(peening.normal)
    if section is not None:
        scale = load.scale * applied_factor(section, depth)
        load = dataclasses.replace(load, scale=scale, section=None)
    return load, residual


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
        return jnp.sort(jnp.concatenate([_rows(rows), peak, jnp.array([thickness])]))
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
