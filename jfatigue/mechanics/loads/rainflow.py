"""Rainflow counting of a known signal, as ASTM E1049 defines it, at the speed of NumPy."""

from typing import NamedTuple

import numpy as np

SHORT = 30
"""With fewer reversals than this, a loop in Python is quicker than another sweep."""
LEAST_GAIN = 0.02
"""Sweeps end when one closes under this share of the reversals, as in a slow swell."""


class Counts(NamedTuple):
    """The two reversals of each cycle, as positions in the signal, and its count.

    That is 1 or ½, or a whole number for a block of like cycles.
    """

    first: np.ndarray
    second: np.ndarray
    weight: np.ndarray


def is_reversal(signal: np.ndarray) -> np.ndarray:
    """True at a signal's two ends and at its turns. A plateau turns at its first point."""
    moved = np.append(True, signal[1:] != signal[:-1])
    if not moved.all():
        turns = np.zeros(len(signal), bool)
        turns[moved] = is_reversal(signal[moved])
        return turns
    rising, turns = signal[1:] > signal[:-1], np.ones(len(signal), bool)
    turns[1:-1] = rising[1:] != rising[:-1]
    return turns


def reversals(signal: np.ndarray) -> np.ndarray:
    """The positions at which `is_reversal`."""
    return np.flatnonzero(is_reversal(signal))


def without_repeats(turns: np.ndarray, label: np.ndarray) -> tuple[np.ndarray, Counts]:
    """Which reversals are left when each block of constant amplitude is cut short, and its cycles.

    In b a b a b, the last a and b are a whole cycle whatever comes before or after. Such cycles are
    counted at the a and b before them, by their positions among the reversals that are left. A
    block ends where the `label` of its reversals changes.
    """
    again = np.zeros(len(turns) + 1, bool)
    again[2:-1] = (turns[2:] == turns[:-2]) & (label[2:] == label[:-2])
    starts, ends = (np.flatnonzero(again[1:] != again[:-1]) + 1).reshape(-1, 2).T
    cycles = (ends - starts - 1) // 2
    starts, cycles = starts[cycles > 0], cycles[cycles > 0]
    switches = np.column_stack([starts + 1, starts + 1 + 2 * cycles]).ravel()
    lengths = np.diff(switches, prepend=0, append=len(turns))
    second = starts - 2 * (np.cumsum(cycles) - cycles)
    return np.repeat(np.arange(len(lengths)) % 2 == 0, lengths), Counts(
        second - 1, second, cycles * 1.0
    )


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
        rest = np.flatnonzero(kept)
        turns, place = turns[rest], place[rest]
        if 2 * len(inner) < LEAST_GAIN * len(kept):
            break
    last = np.fromiter(
        (cycle[2:] for cycle in rainflow.extract_cycles(turns.tolist())),
        dtype=[("count", "f4"), ("first", "i4"), ("second", "i4")],
    )
    found.append((place[last["first"]], place[last["second"]], last["count"]))
    return Counts(*map(np.concatenate, zip(*found, strict=True)))


def _closing(ranges: np.ndarray) -> np.ndarray:
    """The positions of the ranges that close a cycle.

    In a block of constant amplitude every second range closes, once the block's first one has.
    Where such blocks are rare, they are left for later sweeps.
    """
    differs = ranges[1:] != ranges[:-1]
    if np.count_nonzero(differs) > 0.99 * len(differs):
        falls = ranges[1:] < ranges[:-1]
        return np.flatnonzero(falls[:-1] & ~falls[1:]) + 1
    changes = np.flatnonzero(differs) + 1
    starts, ends = changes, np.append(changes[1:], len(ranges))
    falls = ranges[starts] < ranges[starts - 1]
    starts, ends = starts[falls], ends[falls]
    rises_next = ranges[np.minimum(ends, len(ranges) - 1)] > ranges[starts]
    cycles = (ends - starts + rises_next) // 2
    before = np.cumsum(cycles) - cycles
    return np.repeat(starts - 2 * before, cycles) + 2 * np.arange(cycles.sum())
