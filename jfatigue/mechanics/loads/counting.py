"""Host-side preparation of a known history: is it proportional, and what are its cycles?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jfatigue.core.arrays import (
    Indices,
    Matrix,
    Tensors,
    Values,
    Vector,
)
from jfatigue.core.numerics import bucket
from jfatigue.mechanics.tensors import Deviator, trace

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


def size(tensor: Tensors) -> Values:
    """A norm of stress that does not depend on the axes, and is |σ| in uniaxial stress."""
    deviator = Deviator.of(tensor)
    return ((2 * (deviator @ deviator) + trace(tensor) ** 2) / 3) ** 0.5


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
    closed = closed[np.append(True, closed[1:] != closed[:-1])]
    if len(closed) == 1:
        return closed
    rising = closed[1:] > closed[:-1]
    return closed[:-1][np.append(True, rising[1:] != rising[:-1])]


def count_cycles(turns: np.ndarray) -> Cycles:
    """Rainflow-count a repeated signal. Starting at its highest point closes every cycle."""
    import rainflow

    start = int(turns.argmax())
    closed = np.append(np.roll(turns, -start), turns[start])
    values = (value for rows in by_rows(closed) for value in rows.tolist())
    counted = np.fromiter(
        (cycle[2:] for cycle in rainflow.extract_cycles(values)),
        dtype=[("count", "f4"), ("first", "i4"), ("second", "i4")],
    )
    ends = closed[counted["first"]], closed[counted["second"]]
    distinct, which = np.unique(np.minimum(*ends) + 1j * np.maximum(*ends), return_inverse=True)
    del ends

    window = np.roll(_window_of_each_leg(turns), -start)
    keys = np.concatenate(
        [which * len(WINDOW_EDGES) + window[counted[end] - 1] for end in ("first", "second")]
    )
    # A full cycle is half done on reaching each of its ends; a half cycle, at its second end.
    weights = np.concatenate([counted["count"] - 0.5, np.full(len(counted), 0.5)])
    order = np.argsort(keys, kind="stable")
    keys, weights = keys[order], weights[order]
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    entries = (*np.divmod(keys[firsts], len(WINDOW_EDGES)), np.add.reduceat(weights, firsts))

    width = min(bucket(len(distinct)), CHUNK)
    low, high = distinct.real, distinct.imag
    table = ((high + low) / 2, (high - low) / 2, np.bincount(which, counted["count"]))
    middle, half_range, count = (
        np.pad(column, (0, -len(column) % width)).reshape(-1, width) for column in table
    )
    cycle, when, number = (np.pad(e, (0, bucket(len(e)) - len(e))) for e in entries)
    return Cycles(middle, half_range, count, cycle.astype(np.int32), when.astype(np.int32), number)


def _window_of_each_leg(turns: np.ndarray) -> np.ndarray:
    """The window of the last quarter of the leg that leaves each point, where it does most harm.

    Time within a pass is distance travelled, so that the sampling of a history cannot change it.
    """
    legs = np.abs(np.diff(turns, append=turns[0]))
    time = (np.cumsum(legs) - legs / 4) / legs.sum()
    return np.searchsorted(WINDOW_EDGES[1:-1], time).astype(np.int8)
