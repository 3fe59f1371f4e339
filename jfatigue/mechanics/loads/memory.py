"""What a yielding material remembers of a history at each of its cycles.

Masing's rule with memory is a weighted sum of play operators (Prandtl 1928, Iwan 1966). The play p
of threshold r follows the signal x as p ← clip(p, x − r, x + r). Only the weights depend on the
material, so the plays are found once. They are averaged over the two reversals of each cycle, with
the signal scaled to (−1, 1). The signal must start at its highest point.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import Indices, Matrix, Values, Vector
from jfatigue.mechanics.loads.cycle_set import MEMORY_LEVELS


def memory(signal: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(cycles, `MEMORY_LEVELS`) the plays of all the cycles, which turn at these instants."""
    times, which = np.unique(
        np.concatenate([first, second, [0, signal.argmin()]]), return_inverse=True
    )
    x = 2 * (signal[times, None] - signal.min()) / np.ptp(signal) - 1
    low, high = ((x + sign * MEMORY_LEVELS).astype(np.float32) for sign in (-1, 1))
    high[0] = low[0]
    # A clip after a clip is a clip, so each round doubles the past that every interval takes in.
    lag = 1
    while (low != high).any():
        least, most = low[lag:], high[lag:]
        clipped = [np.minimum(np.maximum(end[:-lag], least), most) for end in (low, high)]
        low[lag:], high[lag:] = clipped
        lag *= 2
    count = len(first)
    return (low[which[:count]] + low[which[count : 2 * count]]).astype(float) / 2


def memory_of_few(signal: Vector, first: Indices, second: Indices) -> Matrix:
    """The same for only a few cycles, within a kernel.

    The signal is cut into about √n blocks. Each block acts on a play as one clip, so three short
    loops take the place of a long one: within all blocks, across them, and up to each instant.
    """
    width = math.isqrt(len(signal)) + 1
    x = 2 * (signal - signal.min()) / (jnp.ptp(signal) + 1e-30) - 1
    blocks = jnp.pad(x, (0, -len(x) % width)).reshape(-1, width)
    levels = jnp.asarray(MEMORY_LEVELS, x.dtype)[:, None]

    def follow(play: Values, x: Values) -> tuple[Values, None]:
        return jnp.clip(play, x - levels, x + levels), None

    def across(play: Vector, ends: Any) -> tuple[Vector, Vector]:
        return jnp.clip(play, ends[0], ends[1]), play

    unbounded = jnp.array([-2, 2], x.dtype)[:, None, None] + 0 * levels * blocks[:, 0]
    ends = jax.lax.scan(follow, unbounded, blocks.T)[0]
    at_start = jax.lax.scan(across, 1 - levels[:, 0], ends.transpose(2, 0, 1))[1]
    times = jnp.append(first, second)
    block, place = jnp.divmod(times, width)
    # After its instant the signal is held, which leaves the play as it is.
    rest = jnp.where(np.arange(width)[:, None] < place, blocks[block].T, x[times])
    plays = jax.lax.scan(follow, at_start[block].T, rest)[0].T
    return (plays[: len(first)] + plays[len(first) :]) / 2
