"""How a stress path is cut into increments."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Tensors,
    Values,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import bucket, is_traced
from jfatigue.mechanics.loads.counting import by_rows
from jfatigue.mechanics.tensors import size

MAX_INCREMENTS = 200_000_000
STEPS_PER_LEVEL = 4
"""An increment is at most the local stress level over this: about 0.2 % in life at s = 4."""


class Grid(NamedTuple):
    """The end of each increment, as a segment of the path and a fraction of it.

    The shape is (chunks, increments in a chunk), about square, so that a gradient that keeps one
    state a chunk and recomputes the rest needs memory of order √n.
    """

    segment: Values
    fraction: Values

    def stresses(self, points: Tensors) -> Tensors:
        """The stress at each of these increment ends."""
        start, end = points[self.segment], points[(self.segment + 1) % points.shape[0]]
        return start + (end - start) * jnp.asarray(self.fraction, start.dtype)[..., None]


def make_grid(points: Tensors, least: int = 256) -> Grid:
    """Increments for a closed path: fine enough everywhere, and about `least` or more in all."""
    n = points.shape[0]
    if is_traced(points):
        # Nothing is known of the segments, so each is cut as the longest possible one would be.
        cuts = np.full(n, max(2 * STEPS_PER_LEVEL, least // n))
    else:
        cuts = _cuts(np.asarray(points), least)
    total = int(cuts.sum())
    if total > MAX_INCREMENTS:
        raise InputError(
            f"This history needs {total:,} increments; the limit is {MAX_INCREMENTS:,}. "
            "Use a shorter, representative part of it."
        )
    chunks = 2 ** (total.bit_length() // 2)
    padded = chunks * bucket(-(-total // chunks))
    segment, fraction = np.full(padded, n - 1, np.int32), np.ones(padded, np.float32)
    segment[:total] = np.repeat(np.arange(n, dtype=np.int32), cuts)
    before = (np.cumsum(cuts) - cuts).astype(np.int32)
    fraction[:total] = np.arange(1, total + 1, dtype=np.int32) - np.repeat(before, cuts)
    fraction[:total] /= np.repeat(cuts.astype(np.float32), cuts)
    return Grid(segment.reshape(chunks, -1), fraction.reshape(chunks, -1))


def increments(points: np.ndarray, least: int) -> np.ndarray:
    """The stress at the end of each increment of a known closed path, without padding."""
    grid, total = make_grid(points, least), _cuts(points, least).sum()
    return np.asarray(Grid(*(part.ravel()[:total] for part in grid)).stresses(points))


def distance_behind(points: np.ndarray) -> np.ndarray:
    """The fraction of an open path's length that is behind each point after the first."""
    behind = np.cumsum(size(np.diff(points, axis=0)) + 1e-300)
    return behind / behind[-1]


def _cuts(points: np.ndarray, least: int) -> np.ndarray:
    steps = np.diff(points, axis=0, append=points[:1])
    length = np.concatenate([size(rows) for rows in by_rows(steps)])
    del steps
    if not length.any():
        return np.ones(len(points), int)
    level = np.concatenate([size(rows) for rows in by_rows(points)])
    reach = max(size(rows - points[0]).max() for rows in by_rows(points)) / 2
    # A residual stress can cancel the mean, so the level counts for no more than the amplitude.
    level = np.clip(np.maximum(level, np.roll(level, -1)), reach / 10, reach)
    needed = np.maximum(STEPS_PER_LEVEL / level, least / length.sum()) * length
    return np.ceil(needed * (1 - 1e-9)).astype(int)
