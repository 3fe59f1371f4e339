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

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jfatigue.core.arrays import Matrix, Tensors
from jfatigue.core.numerics import array_module, greatest, is_traced
from jfatigue.mechanics.loads import rainflow
from jfatigue.mechanics.loads.cycle_set import MEMORY_LEVELS, CycleSet
from jfatigue.mechanics.loads.merging import memory, merged, thinned
from jfatigue.mechanics.tensors import Deviator, trace

RESOLUTION = 1e-5
"""Projections are rounded to this share of the path's reach, so that rounding makes no cycles."""


class Instants(NamedTuple):
    """Where in the path the cycles lie. Given these, the cycles are smooth in its points.

    Attributes:
        pivots: For each axis, the point that is furthest from the axes before it; or −1.
        axis: The axis of each cycle.
        places: Its two reversals, then the points that end the two steps across its mean.
    """

    pivots: np.ndarray
    axis: np.ndarray
    places: np.ndarray
    weight: np.ndarray
    memory: np.ndarray


def projected_cycles(points: Tensors) -> CycleSet:
    """The cycles of a closed path (n, 6). Those of a known path are merged."""
    if not is_traced(points):
        points = np.asarray(points, float)
        return merged(_cycles(points, _instants(points)))
    # Each of six axes has at most one cycle to every two points.
    rows = 3 * len(points)
    layout = [((6,), "i4"), ((rows,), "i4"), ((rows, 4), "i4"), ((rows,), "f4")]
    layout.append(((rows, len(MEMORY_LEVELS)), "f4"))
    shapes = Instants._make(jax.ShapeDtypeStruct(*part) for part in layout)
    find = partial(_padded_instants, shapes)
    found = jax.pure_callback(find, shapes, jax.lax.stop_gradient(points), vmap_method="sequential")
    return _cycles(points, found)


def _padded_instants(shapes: Instants, points: Any) -> Instants:
    padded = Instants(*(np.zeros(shape.shape, shape.dtype) for shape in shapes))
    for whole, part in zip(padded, _instants(np.asarray(points, float)), strict=True):
        whole[: len(part)] = part
    return padded


def _coordinates(tensor: Tensors) -> Matrix:
    """Coordinates in which the length is `tensors.size`, whatever the axes."""
    parts = [part * (2 / 3) ** 0.5 for part in Deviator.of(tensor)]
    return array_module(tensor).stack([*parts, trace(tensor) / 3**0.5], axis=-1)


def _centred(points: Tensors) -> Matrix:
    """Coordinates about the path's length-weighted centroid, which sampling does not move."""
    xp, x = array_module(points), _coordinates(points)
    steps = xp.roll(x, -1, axis=0) - x
    length = xp.sqrt((steps**2).sum(axis=1) + 1e-30)
    return x - (length[:, None] * (x + steps / 2)).sum(axis=0) / length.sum()


def _instants(points: np.ndarray) -> Instants:
    """Choose the axes and count along each.

    An axis points at the furthest point that is left. Unlike principal axes, these stay definite
    for a square or a cross, and the first of them runs along the largest cycle.
    """
    rest, pivots, n = _centred(points), np.full(6, -1), len(points)
    step, found, signals = RESOLUTION * np.linalg.norm(rest, axis=1).max(), [], []
    for axis in range(6):
        distance = np.linalg.norm(rest, axis=1)
        if not distance.max() > 10 * step:
            break
        pivots[axis] = pivot = distance.argmax()
        direction = rest[pivot] / distance[pivot]
        signal = rest @ direction
        rest = rest - np.outer(signal, direction)
        signals.append(np.round(signal / step))
        places, weight = _count_along(signals[-1])
        found.append((np.full(len(weight), axis), places, weight))
    if not found:
        nothing = np.zeros((1, len(MEMORY_LEVELS)))
        return Instants(pivots, np.zeros(1, int), np.zeros((1, 4), int), np.ones(1), nothing)
    axes, places, weight = map(np.concatenate, zip(*found, strict=True))
    first, second = ((places[:, :2] - pivots[0]) % n).T
    return Instants(
        pivots, axes, places, weight, memory(np.roll(signals[0], -pivots[0]), first, second)
    )


def _count_along(signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Instants.places` and the count, for the cycles of a repeated signal."""
    arrives = (signal == signal.max()) & (np.roll(signal, 1) < signal)
    start = int(arrives.argmax())
    # A point far below the start makes every cycle a whole one.
    closed = np.concatenate([[signal.min() - np.ptp(signal)], signal[start:], signal[: start + 1]])
    turns = rainflow.reversals(closed)
    counts = rainflow.count(closed[turns])
    whole = counts.weight == 1
    counts = rainflow.Counts(
        turns[counts.first[whole]], turns[counts.second[whole]], whole[whole] * 1.0
    )
    closed[0] = closed[1]
    first, second, weight = thinned(closed, counts)
    rises, mean = closed[second] > closed[first], (closed[first] + closed[second]) / 2
    valley, peak = np.where(rises, first, second), np.where(rises, second, first)
    up, down = _first_reaching(closed, valley, mean), _first_reaching(-closed, peak, -mean)
    return (np.column_stack([valley, peak, up, down]) - 1 + start) % len(signal), weight


def _first_reaching(signal: np.ndarray, start: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The first position from each `start` on at which the signal is at or above its `level`.

    It skips blocks of 1, 2, 4 ... points whose maximum is too low, and then ever smaller ones.
    """
    maxima = [signal]
    while len(maxima[-1]) > 1:
        maxima.append(np.maximum.reduceat(maxima[-1], np.arange(0, len(maxima[-1]), 2)))
    at = start.copy()
    for power, highest in enumerate(maxima):
        at += ((highest[at >> power] < level) & ((at >> power) % 2 == 1)) * 2**power
    for power, highest in reversed(list(enumerate(maxima))):
        at += (highest[at >> power] < level) * 2**power
    return at


def _cycles(points: Tensors, instants: Instants) -> CycleSet:
    """The cycles at these instants. The points may be traced."""
    xp, rest, signals = array_module(points), _centred(points), []
    for pivot in instants.pivots:
        direction = (pivot >= 0) * rest[pivot] / xp.sqrt((rest[pivot] ** 2).sum() + 1e-24)
        signals.append((rest * direction).sum(axis=1))
        rest = rest - signals[-1][:, None] * direction
    along = xp.stack(signals)
    valley, peak, up, down = instants.places.T
    low, high = along[instants.axis, valley], along[instants.axis, peak]

    def crossing(end: np.ndarray) -> Tensors:
        before, after = along[instants.axis, end - 1], along[instants.axis, end]
        rise = xp.where(after == before, 1.0, after - before)
        fraction = xp.clip(((low + high) / 2 - before) / rise, 0.0, 1.0)
        return points[end - 1] + (points[end] - points[end - 1]) * fraction[:, None]

    P, Q = (points[peak] - points[valley]) / 2, (crossing(up) - crossing(down)) / 2
    squared = (_coordinates(P) ** 2 + _coordinates(Q) ** 2).sum(axis=1) + 1e-12
    count = instants.weight * (((high - low) / 2) ** 2 + 1e-12) / squared
    # No cycle may be larger than the box that holds the whole path.
    box = sum(((greatest(x) + greatest(-x)) / 2) ** 2 for x in signals) + 1e-12
    shrink = xp.sqrt(xp.minimum(box / squared, 1.0))[:, None]
    middle = (points[peak] + points[valley]) / 2
    cycles = CycleSet.of(middle, P * shrink, Q * shrink, count, _outer_loop(points, along[0]))
    return cycles._replace(memory=instants.memory)


def _outer_loop(points: Tensors, along: Any) -> Tensors:
    """The middle and half of the path's first axis, and the furthest that a point lies from it."""
    top, bottom = points[along.argmax()], points[along.argmin()]
    middle, major = (top + bottom) / 2, (top - bottom) / 2
    high, low = greatest(along), -greatest(-along)
    place = (2 * along - high - low) / (high - low + 1e-12)
    aside = points - middle - place[:, None] * major
    minor = aside[(_coordinates(aside) ** 2).sum(axis=1).argmax()]
    return array_module(points).stack([middle, major, minor])
