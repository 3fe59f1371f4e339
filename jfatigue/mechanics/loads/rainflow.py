"""Rainflow counting of a known signal, as ASTM E1049 defines it, at the speed of NumPy."""

from typing import NamedTuple

import numpy as np

SHORT = 200
"""With fewer reversals than this, a loop in Python is quicker than another sweep."""
LEAST_GAIN = 0.02
"""Sweeps end when one closes under this share of the reversals, as in a slow swell."""


class Counts(NamedTuple):
    """The two reversals of each cycle, as positions in the signal, and its count: 1 or ½."""

    first: np.ndarray
    second: np.ndarray
    weight: np.ndarray


def reversals(signal: np.ndarray) -> np.ndarray:
    """The positions of a signal's two ends and of its turns. A plateau turns at its first point."""
    moves = signal[1:] != signal[:-1]
    moved = None if moves.all() else np.flatnonzero(np.append(True, moves))
    values = signal if moved is None else signal[moved]
    rising = values[1:] > values[:-1]
    turns = np.ones(len(values), bool)
    turns[1:-1] = rising[1:] != rising[:-1]
    return np.flatnonzero(turns) if moved is None else moved[turns]


def count(turns: np.ndarray) -> Counts:
    """Count a sequence of reversals.

    A range closes a cycle if it is below the one before and not above the one after. Such ranges
    do not disturb one another, so each sweep takes all of them out at once. The `rainflow`
    package counts what is left.
    """
    import rainflow

    place, found = np.arange(len(turns), dtype=np.int32), []
    while len(turns) > SHORT:
        inner = _closing(np.abs(np.diff(turns)))
        found.append((place[inner], place[inner + 1], np.ones(len(inner), np.float32)))
        kept = np.ones(len(turns), bool)
        kept[inner] = kept[inner + 1] = False
        turns, place = turns[kept], place[kept]
        if 2 * len(inner) < LEAST_GAIN * len(kept):
            break
    rest = np.fromiter(
        (cycle[2:] for cycle in rainflow.extract_cycles(turns.tolist())),
        dtype=[("count", "f4"), ("first", "i4"), ("second", "i4")],
    )
    found.append((place[rest["first"]], place[rest["second"]], rest["count"]))
    return Counts(*map(np.concatenate, zip(*found, strict=True)))


def _closing(ranges: np.ndarray) -> np.ndarray:
    """The positions of the ranges that close a cycle.

    In a block of constant amplitude every second range closes, once the block's first one has.
    """
    changes = np.flatnonzero(ranges[1:] != ranges[:-1]) + 1
    starts, ends = changes, np.append(changes[1:], len(ranges))
    falls = ranges[starts] < ranges[starts - 1]
    starts, ends = starts[falls], ends[falls]
    rises_next = ranges[np.minimum(ends, len(ranges) - 1)] > ranges[starts]
    cycles = (ends - starts + rises_next) // 2
    before = np.cumsum(cycles) - cycles
    return np.repeat(starts - 2 * before, cycles) + 2 * np.arange(cycles.sum())
