"""Counting a non-proportional history into ellipses, projection by projection.

The path is rainflow counted along each of its own axes, as Cristofori, Susmel and Tovo do (Int J
Fatigue 30, 2008). They then combine the axes' damage as if all acted at once. Here each counted
cycle takes in only what the other components do while it runs:

    P = half the step in stress between its two reversals
    Q = half the step between the two instants at which it crosses its mean

P and Q are conjugate half-diameters, so an ellipse gets √(A² + B²) on whichever axis it is counted.
The cycle counts a²/(P² + Q²) times, where a is its amplitude on that axis, and for an ellipse or a
line these shares add up to one. Blocks that follow one another in different directions thus stay
apart, and a nearly proportional path gives the proportional cycles.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jfatigue.core.arrays import Matrix, Tensors, Values, Vector
from jfatigue.core.numerics import array_module, greatest, is_traced
from jfatigue.mechanics.loads import rainflow
from jfatigue.mechanics.loads.cycle_set import MEMORY_LEVELS, CycleSet
from jfatigue.mechanics.loads.memory import memory
from jfatigue.mechanics.loads.merging import SAMPLE, merged, thinned
from jfatigue.mechanics.tensors import Deviator, trace

RESOLUTION = 1e-5
"""Projections are rounded to this share of the path's reach, so that rounding makes no cycles."""
_COORDINATES = np.vstack(
    [Deviator.of(np.eye(6)).stack().T * (2 / 3) ** 0.5, trace(np.eye(6)) / 3**0.5]
)
"""From a tensor to coordinates in which its length is `tensors.size`, whatever the axes."""


class StressPath(NamedTuple):
    """A closed path as a sum of signals times unit stresses, so that a few channels cost little.

    Attributes:
        signals: (channels, instants).
        units: (6, channels) the stress of a unit of each signal.
        metric: From the signals to coordinates of stress, as few as the channels need.
    """

    signals: Matrix
    units: Values
    metric: Values

    @classmethod
    def of(cls, signals: Matrix, units: np.ndarray) -> "StressPath":
        """From the first two attributes. The `units` may have a first axis of many paths."""
        return cls(signals, units, np.linalg.qr(_COORDINATES @ units, mode="r"))

    def stress(self, signals: Matrix) -> Tensors:
        """The tensors at (channels, n) values of the signals."""
        return _product(self.units, signals).T

    def squared_size(self, signals: Matrix) -> Vector:
        """Their `tensors.size`, squared."""
        return _squared(_product(self.metric, signals))

    def along_axes(self) -> Matrix:
        """(axes, instants) the path along each of its axes. Those that it lacks are zero.

        An axis points from the path's length-weighted centroid, which sampling does not move, at
        the furthest point that is left. Unlike principal axes, these stay definite for a square or
        a cross, and the first of them runs along the largest cycle.
        """
        xp, x, along = array_module(self), _product(self.metric, self.signals), []
        length = xp.sqrt(_squared(xp.roll(x, -1, axis=1) - x) + 1e-30)
        x = x - (x * (length + xp.roll(length, 1))).sum(axis=1, keepdims=True) / (2 * length.sum())
        least = (10 * RESOLUTION) ** 2 * greatest(_squared(x))
        for _ in range(len(x)):
            furthest = x[:, _squared(x).argmax()]
            direction = (
                (_squared(furthest) > least) * furthest / xp.sqrt(_squared(furthest) + 1e-24)
            )
            along.append(_product(direction[None], x)[0])
            x = x - direction[:, None] * along[-1]
        return xp.stack(along)


class Instants(NamedTuple):
    """Where in the path the cycles lie. Given these, the cycles are smooth in its points.

    Attributes:
        axis: The axis of each cycle.
        places: Four rows: its two reversals, then the points that end its steps across its mean.
        weight: How often rainflow counting finds it. Padding has no weight.
    """

    axis: np.ndarray
    places: np.ndarray
    weight: np.ndarray

    @classmethod
    def stacked(cls, paths: Sequence["Instants"], cycles: int) -> "Instants":
        """Those of several paths along a first axis, each padded to this many cycles."""
        shape = (len(paths), cycles)
        places = np.zeros((len(paths), 4, cycles), np.int32)
        whole = cls(np.zeros(shape, np.int32), places, np.zeros(shape, np.float32))
        for row, path in enumerate(paths):
            for column, values in zip(whole, path, strict=True):
                column[row, ..., : values.shape[-1]] = values
        return whole


def projected_cycles(points: Tensors) -> CycleSet:
    """The cycles of a closed path (n, 6). Those of a known path are merged."""
    if not is_traced(points):
        path = StressPath.of(np.ascontiguousarray(np.transpose(points), float), np.eye(6))
        along = path.along_axes()
        instants, plays = _instants_and_memory(rounded(along))
        return merged(cycles_at(path, along, instants)._replace(memory=plays.T))
    path = StressPath.of(points.T, np.eye(6))
    along = path.along_axes()
    # Each of six axes has at most one cycle to every two points.
    rows, shape = 3 * len(points), jax.ShapeDtypeStruct
    layout = Instants._make([shape((rows,), "i4"), shape((4, rows), "i4"), shape((rows,), "f4")])
    shapes = (layout, shape((len(MEMORY_LEVELS), rows), "f4"))
    find, signals = partial(_in_shapes, shapes), rounded(jax.lax.stop_gradient(along))
    instants, plays = jax.pure_callback(find, shapes, signals, vmap_method="sequential")
    return cycles_at(path, along, instants)._replace(memory=plays.T)


def rounded(along: Values) -> Values:
    """(..., axes, instants) paths along their axes, in whole steps of the `RESOLUTION`."""
    reach = along[..., :1, :].max(axis=-1, keepdims=True)
    return array_module(along).round(along / (RESOLUTION * reach + 1e-30))


def count_paths(signals: np.ndarray) -> list[Instants]:
    """The instants of several paths, from (paths, axes, n) `rounded` signals."""
    paths, axes, n = signals.shape
    rows = signals.reshape(-1, n)
    moving = np.flatnonzero(np.ptp(rows, axis=1) > 0)
    if not len(moving):
        return [Instants(np.zeros(0, int), np.zeros((4, 0), int), np.zeros(0))] * paths
    row, places, weight = _count_along(rows[moving])
    axis, ends = (moving % axes)[row], np.searchsorted(moving[row], np.arange(paths + 1) * axes)
    return [Instants(axis[a:b], places[:, a:b], weight[a:b]) for a, b in pairwise(ends)]


def _instants_and_memory(signals: np.ndarray) -> tuple[Instants, np.ndarray]:
    """Those of one path. The memory has a column for each cycle."""
    (instants,) = count_paths(signals[None])
    if not len(instants.weight):
        still = Instants(np.zeros(1, int), np.zeros((4, 1), int), np.ones(1))
        return still, np.zeros((len(MEMORY_LEVELS), 1))
    start = signals[0].argmax()
    reversals = (instants.places[:2] - start) % signals.shape[1]
    return instants, memory(np.roll(signals[0], -start), *reversals).T


def _in_shapes(shapes: Any, signals: Any) -> Any:
    def padded(values: np.ndarray, shape: Any) -> np.ndarray:
        whole = np.zeros(shape.shape, shape.dtype)
        whole[..., : values.shape[-1]] = values
        return whole

    return jax.tree.map(padded, _instants_and_memory(np.asarray(signals)), shapes)


def _product(a: Matrix, b: Matrix) -> Matrix:
    """a @ b for a small `a`. Traced, it is a sum, which XLA fuses and a GPU does not round."""
    if not is_traced((a, b)):
        return a @ b
    return sum(a[:, column, None] * row for column, row in enumerate(b))


def _squared(x: Values) -> Values:
    return sum(row * row for row in x)


def _count_along(signals: np.ndarray) -> Instants:
    """The cycles of (rows, n) repeated signals, in the order of their rows, which are the `axis`.

    They are counted as one signal. Each runs from its highest point round to the same, and a point
    far below them all sets it off from the one before, which makes every cycle a whole one.
    """
    (rows, n), low = signals.shape, signals.min()
    starts = np.array([_arrival_at_top(signal) for signal in signals], np.int32)
    # The way down across a mean is found as the way up of the mirrored signal.
    both = np.empty((2, rows, n + 2), np.float32)
    for row, signal, start in zip(both[0], signals, starts, strict=True):
        row[0], row[1 : n + 1 - start] = 2 * low - signal[start], signal[start:]
        row[n + 1 - start :] = signal[: start + 1]
    np.negative(both[0], out=both[1])
    closed = both[0].ravel()
    turns = rainflow.reversals(closed)
    values = closed[turns]
    counts = rainflow.count(values)
    partner = np.zeros(len(turns), np.int32)
    partner[counts.first] = counts.second * (counts.weight == 1)
    first = np.flatnonzero((partner > 0) & (np.minimum(values, values[partner]) >= low))
    first, second, weight = turns[first], turns[partner[first]], np.ones(len(first), np.float32)
    if n > SAMPLE:
        first, second, weight = _thinned_by_row(both[0], first, second)
    a, b = closed[first], closed[second]
    rise, mean = (second - first) * (b > a), (a + b) / 2
    valley, peak = second - rise, first + rise
    up, down = _first_reaching(closed, valley, mean), _first_reaching(both[1].ravel(), peak, -mean)
    row = first // (n + 2)
    places = np.array([valley, peak, up, down], np.int32)
    places += (starts - 1 - np.arange(rows, dtype=np.int32) * (n + 2))[row]
    places -= (places >= n) * np.int32(n)
    return Instants(row, places, weight)


def _arrival_at_top(signal: np.ndarray) -> int:
    """The first instant at which a repeated signal rises to its highest value."""
    top = np.flatnonzero(signal == signal.max())
    return int(top[(signal[top - 1] < signal[top]).argmax()])


def _thinned_by_row(closed: np.ndarray, first: np.ndarray, second: np.ndarray) -> rainflow.Counts:
    """`thinned` for each row of the signals. The positions are those in all rows together."""
    found, length = [], closed.shape[1]
    for axis, row in enumerate(closed):
        own, start = first // length == axis, axis * length + 1
        counts = rainflow.Counts(first[own] - start, second[own] - start, np.ones(own.sum()))
        counts = thinned(row[1:], counts)
        found.append((counts.first + start, counts.second + start, counts.weight))
    return rainflow.Counts(*map(np.concatenate, zip(*found, strict=True)))


def _first_reaching(signal: np.ndarray, start: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The first position after each `start` at which the signal is at or above its `level`.

    Most are a few points on. The others are sought in ever longer windows.
    """
    at = start + 1
    for _ in range(3):
        at += signal[at] < level
    waiting, width = np.flatnonzero(signal[at] < level), 8
    while len(waiting):
        width = min(width, len(signal))
        begin = np.minimum(at[waiting], len(signal) - width)
        reached = sliding_window_view(signal, width)[begin] >= level[waiting, None]
        # A window that would pass the signal's end is moved back, over points that do not count.
        for row in np.flatnonzero(begin < at[waiting]):
            reached[row, : at[waiting[row]] - begin[row]] = False
        offset = reached.argmax(axis=1)
        found = reached[np.arange(len(offset)), offset]
        at[waiting] = begin + np.where(found, offset, width)
        waiting, width = waiting[~found], 6 * width
    return at


def cycles_at(path: StressPath, along: Matrix, instants: Instants) -> CycleSet:
    """The cycles at these instants, given the path `along` its axes. The signals may be traced."""
    xp, n = array_module(path), along.shape[1]
    valley, peak, up, down = instants.places

    def on_axis(at: np.ndarray) -> Matrix:
        return along.ravel()[instants.axis * n + at]

    def signals(at: np.ndarray) -> Matrix:
        return xp.take(path.signals, at, axis=1)

    def crossing(end: np.ndarray) -> Matrix:
        start = xp.where(end > 0, end - 1, n - 1)
        before, after, first = on_axis(start), on_axis(end), signals(start)
        rise = xp.where(after == before, 1.0, after - before)
        fraction = xp.minimum(xp.maximum(((low + high) / 2 - before) / rise, 0.0), 1.0)
        return first + (signals(end) - first) * fraction

    low, high, bottom = on_axis(valley), on_axis(peak), signals(valley)
    P, Q = (signals(peak) - bottom) / 2, (crossing(up) - crossing(down)) / 2
    squared = path.squared_size(P) + path.squared_size(Q) + 1e-12
    count = instants.weight * (((high - low) / 2) ** 2 + 1e-12) / squared
    # No cycle may be larger than the box that holds the whole path.
    box = sum(((greatest(x) + greatest(-x)) / 2) ** 2 for x in along) + 1e-12
    shrink = xp.sqrt(xp.minimum(box / squared, 1.0))
    middle, P, Q = (path.stress(x) for x in (bottom + P, P * shrink, Q * shrink))
    return CycleSet.of(middle, P, Q, count, _outer_loop(path, along[0]))


def _outer_loop(path: StressPath, along: Any) -> Tensors:
    """The middle and half of the path's first axis, and the furthest that a point lies from it."""
    top, bottom = path.signals[:, along.argmax()], path.signals[:, along.argmin()]
    middle, major = (top + bottom) / 2, (top - bottom) / 2
    high, low = greatest(along), -greatest(-along)
    place = (2 * along - high - low) / (high - low + 1e-12)
    aside = path.signals - middle[:, None] - major[:, None] * place
    minor = aside[:, path.squared_size(aside).argmax()]
    return path.stress(array_module(path).stack([middle, major, minor], axis=1))
