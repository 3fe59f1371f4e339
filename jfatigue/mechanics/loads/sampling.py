"""A few dozen cycles for each of many paths that share their signals, as a part's nodes do.

Each path is counted as in `projection`. Its cycles are then ranked by severity and cut into strata
that grow geometrically, so that the largest stand alone. One cycle stands for each stratum, with a
count from `reweighting`. That costs far less than `merging`, and needs fewer cycles for the same
error, since the material is known here.

The rainflow count and the regression run on the host, and the rest in kernels.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import Indices, Matrix, Scalar, Tensors, Vector
from jfatigue.core.batch import cores, map_batch
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.mechanics.loads.memory import memory_of_few
from jfatigue.mechanics.loads.projection import (
    Instants,
    StressPath,
    count_paths,
    cycles_at,
    rounded,
)
from jfatigue.mechanics.loads.reweighting import Damage, Trials, reweighted, total_damage

HARMLESS = 0.15
"""Cycles with less than this share of the highest severity get no stratum of their own."""
POINTS_TOGETHER = 2**18
"""Of the signals of the paths that are counted together, which then stay in a processor's cache."""


def sampled_cycles(
    signals: np.ndarray, units: np.ndarray, residuals: np.ndarray, trials: Trials, most: int
) -> CycleSet:
    """The cycles of many paths, along a first axis. Each set's `error` is measured on its own path.

    Args:
        signals: (instants, channels), which all the paths share.
        units: (paths, channels, 6) the stress of a unit of each signal.
        residuals: (paths, n, 6) the residual stresses with each of which the damage must be kept.
        trials: The materials for which it must be kept.
        most: How many cycles each set may have.
    """
    _, *frames = StressPath.of(signals.T, units.swapaxes(1, 2))
    points = frames[1].shape[1] * len(signals)
    together = int(np.clip(POINTS_TOGETHER // points, 1, 32))
    # A preload does not move the axes, but it would use up the digits of float32.
    swings = (signals - signals.mean(axis=0)).T
    along = map_batch(_along_axes, frames, swings, 8 * points, together)
    with ThreadPoolExecutor(cores()) as pool:
        groups = (along[start : start + together] for start in range(0, len(along), together))
        counted = pool.map(lambda group: count_paths(rounded(group)), groups)
        found = [each for group in counted for each in group]
    # A power of two, so that most calls share a compilation.
    rows = 2 ** (max(8, *(len(each.weight) for each in found)) - 1).bit_length()
    instants = Instants.stacked(found, rows)
    items, floats = (frames, along, instants, residuals), 8 * points + 150 * rows
    few, damage = map_batch(_kernel(min(most, rows)), items, (signals.T, trials), floats, together)
    return reweighted(few, damage, trials, residuals)[0]


def _along_axes(frame: Any, signals: Matrix) -> Matrix:
    return StressPath(signals, *frame).along_axes()


@cache
def _kernel(size: int) -> Callable[[Any, Any], tuple[CycleSet, Damage]]:
    def kernel(item: tuple[Any, Matrix, Instants, Tensors], shared: Any) -> tuple[CycleSet, Damage]:
        (frame, along, instants, residuals), (signals, trials) = item, shared
        cycles, real = cycles_at(StressPath(signals, *frame), along, instants), instants.weight > 0
        cycles = cycles._replace(amplitude=cycles.amplitude * real, major=cycles.major * real)
        damage, severity = total_damage(cycles, trials, residuals)
        order = _falling_order(jnp.where(real, severity, -1.0), along.size)
        chosen, count = _strata(order, (severity > HARMLESS).sum(), cycles.count, size)
        start = along[0].argmax()
        reversals = (instants.places[:2, chosen] - start) % along.shape[1]
        plays = memory_of_few(jnp.roll(along[0], -start), *reversals)
        return cycles.by_cycle(lambda x: x[chosen])._replace(count=count, memory=plays), damage

    return kernel


def _strata(order: Indices, harmful: Scalar, count: Vector, size: int) -> tuple[Indices, Vector]:
    """The middle cycle of each of `size` strata, and the stratum's count."""
    ranked, place = jnp.maximum(harmful, size), np.arange(size + 1)
    edges = jnp.ceil(ranked ** (place / size) - 1).astype(int).at[size].set(ranked)
    # Where a stratum would be empty, it takes one cycle.
    edges = jnp.minimum(jax.lax.cummax(edges - place), ranked - size) + place
    before = jnp.append(0.0, jnp.cumsum(count[order]))[edges]
    middle = order[(edges[:-1] + edges[1:] - 1) // 2]
    return middle, jnp.maximum(jnp.diff(before), count[middle])


def _falling_order(severity: Vector, points: int) -> Indices:
    """The order of severities from 1 down to 0, and then of those below.

    Each is rounded and joined to its index in one integer, which XLA sorts four times as fast. The
    rounding depends on the path's `points` alone, and not on the other paths of a batch.
    """
    room = min(2 ** max(points, 8).bit_length(), 2**21)
    level = (jnp.clip(1 - severity, 0.0, 1.01) * (2**30 // room)).astype(np.int32)
    keys = level * room + jnp.arange(len(severity), dtype=np.int32)
    return jax.lax.sort(keys, is_stable=False) % room
