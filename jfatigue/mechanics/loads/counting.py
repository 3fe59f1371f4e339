"""Host-side preparation of a known history: is it proportional, and what are its cycles?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jfatigue.core.arrays import (
    Indices,
    Matrix,
    Vector,
)
from jfatigue.core.numerics import bucket
from jfatigue.mechanics.loads import rainflow
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.mechanics.loads.merging import merged_signal
from jfatigue.mechanics.tensors import size

CHUNK = 8192
"""The most cycles that are evaluated at once."""

WINDOW_EDGES = np.concatenate([[0], np.geomspace(1e-4, 0.125, 36)[:-1], np.linspace(0.125, 1, 29)])
"""Fractions of a pass between which cycles are pooled: finer early, for very short lives."""


class Cycles(NamedTuple):
    """The distinct rainflow cycles of a repeated signal, and when in the pass they occur."""

    middle: Matrix
    half_range: Matrix
    count: Matrix
    """These three have the shape (chunks, cycles in a chunk), padded with a count of zero."""
    entry_cycle: Indices
    entry_window: Indices
    entry_count: Vector
    """A sparse table: how many of which cycle fall in which window."""


def by_rows(points: np.ndarray) -> Iterator[np.ndarray]:
    """Slices of a long history, so that temporaries stay small."""
    return (points[start : start + 2**16] for start in range(0, len(points), 2**16))


def along_one_line(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """(offset, direction, signal) if every point is offset + signal × direction, else None."""
    offset = points[0].copy()
    distance = np.concatenate([size(rows - offset) for rows in by_rows(points)])
    reach = distance.max()
    if reach == 0:
        return offset, np.zeros(6), np.zeros(len(points))
    direction = (points[distance.argmax()] - offset) / reach
    signals = []
    for rows in by_rows(points):
        signals.append((rows - offset) @ direction / (direction @ direction))
        if size(rows - offset - np.outer(signals[-1], direction)).max() > 2e-6 * reach:
            return None
    return offset, direction, np.concatenate(signals)


def turning_points(signal: np.ndarray) -> np.ndarray:
    """The first point of a repeated signal, then each later point at which it turns."""
    places = rainflow.reversals(np.append(signal, signal[0]))
    return signal[places[: max(len(places) - 1, 1)]]


def count_cycles(turns: np.ndarray) -> tuple[Cycles, CycleSet]:
    """Rainflow-count a repeated signal: its distinct cycles, and the same merged into a few.

    Starting at its highest point closes every cycle.
    """
    start = int(turns.argmax())
    closed = np.concatenate([turns[start:], turns[: start + 1]])
    places = rainflow.reversals(closed)
    counts = rainflow.count(closed[places])
    first, second = places[counts.first], places[counts.second]
    ends = closed[first], closed[second]
    pairs = np.minimum(*ends) + 1j * np.maximum(*ends)
    # Sorting is the expensive step, so a block of like cycles enters it once.
    is_new = np.append(True, pairs[1:] != pairs[:-1])
    distinct, which = np.unique(pairs[is_new], return_inverse=True)
    which = which[np.cumsum(is_new) - 1]
    del ends, pairs

    window, row = np.roll(_window_of_each_leg(turns), -start), which * len(WINDOW_EDGES)
    # A full cycle is half done on reaching each of its ends; a half cycle, at its second end.
    keys, weights = _totals(
        np.concatenate([row + window[first - 1], row + window[second - 1]]),
        np.concatenate([counts.weight - 0.5, np.full(len(which), 0.5)]),
    )
    entries = (*np.divmod(keys, len(WINDOW_EDGES)), weights)

    width = min(bucket(len(distinct)), CHUNK)
    low, high = distinct.real, distinct.imag
    table = ((high + low) / 2, (high - low) / 2, np.bincount(which, counts.weight))
    middle, half_range, count = (
        np.pad(column, (0, -len(column) % width)).reshape(-1, width) for column in table
    )
    cycle, when, number = (np.pad(e, (0, bucket(len(e)) - len(e))) for e in entries)
    exact = Cycles(middle, half_range, count, cycle.astype(np.int32), when.astype(np.int32), number)
    return exact, merged_signal(closed, rainflow.Counts(first, second, counts.weight))


def _totals(keys: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in rising order, and the sum of the weights of each."""
    runs = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    distinct, which = np.unique(keys[runs], return_inverse=True)
    return distinct, np.bincount(which, np.add.reduceat(weights, runs))


def _window_of_each_leg(turns: np.ndarray) -> np.ndarray:
    """The window of the last quarter of the leg that leaves each point, where it does most harm.

    Time within a pass is distance travelled, so that the sampling of a history cannot change it.
    """
    legs = np.abs(np.diff(turns, append=turns[0]))
    time = (np.cumsum(legs) - legs / 4) / legs.sum()
    lengths = np.diff(
        np.searchsorted(time, WINDOW_EDGES[1:-1], "right"), prepend=0, append=len(time)
    )
    return np.repeat(np.arange(len(lengths), dtype=np.int8), lengths)
