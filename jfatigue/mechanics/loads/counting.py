"""Host-side preparation of a known history: is it proportional, and what are its cycles?"""

from bisect import bisect_right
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
    closed = np.append(signal, signal[0])
    turns = closed[rainflow.is_reversal(closed)]
    return turns[: max(len(turns) - 1, 1)]


def count_cycles(turns: np.ndarray) -> tuple[Cycles, CycleSet]:
    """Rainflow-count a repeated signal: its distinct cycles, and the same merged into a few.

    Starting at its highest point closes every cycle.
    """
    start = int(turns.argmax())
    closed = np.concatenate([turns[start:], turns[: start + 1]])
    window = np.roll(_window_of_each_leg(turns), -start)
    window = np.append(window[-1], window)  # of the leg that arrives at each point
    kept, repeats = rainflow.without_repeats(closed, window)
    closed, window = closed[kept], window[kept]
    places = rainflow.reversals(closed)
    rest = rainflow.count(closed[places])
    first = np.append(repeats.first, places[rest.first])
    second = np.append(repeats.second, places[rest.second])
    weight = np.append(repeats.weight, rest.weight)
    low, high, which = _distinct_cycles(closed[first], closed[second])

    # A full cycle is half done on reaching each of its ends; a half cycle, at its second end.
    row, at_first = which * len(WINDOW_EDGES), np.floor(weight) / 2
    keys, entry = _distinct(np.append(row + window[first], row + window[second]))
    weights = np.bincount(entry, np.append(at_first, weight - at_first))
    entries = (*np.divmod(keys, len(WINDOW_EDGES)), weights)

    width = min(bucket(len(low)), CHUNK)
    table = ((high + low) / 2, (high - low) / 2, np.bincount(which, weight))
    middle, half_range, count = (
        np.pad(column, (0, -len(column) % width)).reshape(-1, width) for column in table
    )
    cycle, when, number = (np.pad(e, (0, bucket(len(e)) - len(e))) for e in entries)
    exact = Cycles(middle, half_range, count, cycle.astype(np.int32), when.astype(np.int32), number)
    return exact, merged_signal(closed, rainflow.Counts(first, second, weight))


def _distinct_cycles(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lows and highs of the distinct cycles from `a` to `b`, and which of them each one is."""
    (lows, low), (highs, high) = _levels(np.minimum(a, b)), _levels(np.maximum(a, b))
    pairs, which = _distinct(low * len(highs) + high)
    return lows[pairs // len(highs)], highs[pairs % len(highs)], which


def _levels(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in rising order, and which of them each value is."""
    levels = np.unique(values)
    # A digitised record has few levels, and a search among those is quicker than a second sort.
    if len(levels) <= 2**12:
        return levels, np.searchsorted(levels, values)
    return np.unique(values, return_inverse=True)


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct whole numbers among `keys` in rising order, and which of them each key is."""
    if keys.max() > len(keys):
        return np.unique(keys, return_inverse=True)
    # A table of all possible keys is short here, and quicker than a sort.
    seen = np.bincount(keys) > 0
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[keys]


def _window_of_each_leg(turns: np.ndarray) -> np.ndarray:
    """The window of the last quarter of the leg that leaves each point, where it does most harm.

    Time within a pass is distance travelled, so that the sampling of a history cannot change it.
    """
    # A measured history has millions of legs, so their lengths are found in place, and their times
    # only where the search asks for them.
    legs = np.roll(turns, -1)
    legs -= turns
    np.abs(legs, out=legs)
    travelled, total = np.cumsum(legs), legs.sum()

    def time(leg: int) -> float:
        return (travelled[leg] - legs[leg] / 4) / total

    firsts = [bisect_right(range(len(legs)), edge, key=time) for edge in WINDOW_EDGES[1:-1]]
    lengths = np.diff(firsts, prepend=0, append=len(turns))
    return np.repeat(np.arange(len(lengths), dtype=np.int8), lengths)
