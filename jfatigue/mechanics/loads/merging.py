"""Merging the cycles of a long history into a few dozen, within a checked error in damage."""

from collections.abc import Iterator

import jax
import numpy as np

from jfatigue.mechanics.loads.cycle_set import MEMORY_LEVELS, CycleSet
from jfatigue.mechanics.loads.memory import memory
from jfatigue.mechanics.loads.rainflow import Counts
from jfatigue.mechanics.loads.reweighting import Trials, reweighted, total_damage
from jfatigue.mechanics.tensors import Deviator, trace

SIZES = (8, 16, 32, 64, 128, 256, 512)
"""A set is padded to one of these, so that like loads share a compilation."""
KEPT_AS_THEY_ARE = 32
TOLERANCE = 0.01
"""Of the root-mean-square error in damage. Merging goes on to a quarter of this if it can."""
SAMPLE = 2**15
"""Beyond this many cycles, those that are common are thinned before they are merged."""
TYPICAL_K, TYPICAL_J = 0.3, 0.1
"""The weights with which cycles are grouped by their mean stress."""
TRIALS = Trials.within(k=(-0.4, 0.0, 0.4), j=(0.0, 0.08, 0.16), kappa=(0.03, 0.2, 1.0))
"""Merging comes before any material is known. A negative k stands for a load of the other sign."""
UNPEENED = np.zeros((1, 6))
XX = np.eye(6)[0]


def merged_signal(signal: np.ndarray, counts: Counts) -> CycleSet:
    """The merged cycles, along x, of a counted signal that starts at its highest point."""
    first, second, weight = thinned(signal, counts)
    high, low = np.maximum(signal[first], signal[second]), np.minimum(signal[first], signal[second])
    return merged(_uniaxial(high, low, weight)._replace(memory=memory(signal, first, second)))


def merged_table(high: np.ndarray, low: np.ndarray, count: np.ndarray) -> CycleSet:
    """The merged cycles of a table, which does not say in what order they come.

    Each is hung from the rising branch of the largest loop, which gives it the highest mean stress.
    """
    cycles = _uniaxial(high, low, count)
    centre, reach = cycles.outer[:2, 0]
    top, bottom = ((x[:, None] - centre) / reach for x in (high, low))
    at_top = np.maximum(top - MEMORY_LEVELS, MEMORY_LEVELS - 1)
    at_bottom = np.minimum(at_top, bottom + MEMORY_LEVELS)
    return merged(cycles._replace(memory=(at_top + at_bottom) / 2))


def _uniaxial(high: np.ndarray, low: np.ndarray, count: np.ndarray) -> CycleSet:
    half = (high - low) / 2
    outer = np.outer([high.max() + low.min(), high.max() - low.min(), 0.0], XX) / 2
    return CycleSet(np.outer((high + low) / 2, XX), half, half, half, count.astype(float), outer)


def thinned(signal: np.ndarray, counts: Counts) -> Counts:
    """About `SAMPLE` cycles that keep the total of each cell of a fine rainflow matrix."""
    if len(counts.weight) <= SAMPLE:
        return counts
    a, b, low, reach = signal[counts.first], signal[counts.second], signal.min(), np.ptp(signal)
    cell = (np.abs(a - b) * (1023 / reach)).astype(np.int32) * 128
    cell += ((a + b - 2 * low) * (63.5 / reach)).astype(np.int32)
    total, position = np.bincount(cell, counts.weight), np.arange(len(cell), dtype=np.uint32)
    share = SAMPLE / np.count_nonzero(total) / np.maximum(total, 0.5)
    chance = np.minimum(share[cell] * np.ceil(counts.weight), 1.0)
    # Multiples of the golden ratio spread the choice evenly, and follow no period of the signal.
    kept = position * np.uint32(0x9E3779B9) < chance * 2.0**32
    last = np.zeros(len(total), np.uint32)
    last[cell] = position
    kept[last[total > 0]] = kept[np.abs(a - b).argmax()] = True
    cell, weight = cell[kept], counts.weight[kept] / chance[kept]
    weight = weight * total[cell] / np.bincount(cell, weight)[cell]
    return Counts(counts.first[kept], counts.second[kept], weight)


def merged(cycles: CycleSet) -> CycleSet:
    """The fewest cycles of `SIZES` that have the damage of all of them, with the error left."""
    if len(cycles.count) <= KEPT_AS_THEY_ARE:
        return _padded(cycles)
    damage, severity = total_damage(cycles, TRIALS, UNPEENED)
    damage = jax.tree.map(lambda x: x[None], damage)
    for label in _partitions(cycles, severity):
        fewer = jax.tree.map(lambda x: np.asarray(x)[None], _averaged(cycles, label))
        fewer, before = jax.tree.map(lambda x: x[0], reweighted(fewer, damage, TRIALS, UNPEENED))
        # The counts are trusted with a small correction only. A large one would suit the trial
        # materials, and not others.
        if before <= TOLERANCE / 2 and fewer.error <= TOLERANCE / 4:
            break
    return _padded(fewer)


def _partitions(cycles: CycleSet, severity: np.ndarray) -> Iterator[np.ndarray]:
    """Ever finer groupings, by cutting the groups that spread most at their mean.

    A cycle matters when the fatigue limit is not far below it, and then competes only with larger
    ones. So its weight is its count over the count of those. Near the limit the cycles of
    greatest `severity` act alone and with little overstress, so their weight is greater still.
    """
    assert cycles.memory is not None
    hanging = cycles.memory[:, len(MEMORY_LEVELS) // 2] * cycles.amplitude.max()
    features = np.stack(
        [cycles.amplitude, cycles.trace / 4, TYPICAL_K * trace(cycles.middle)]
        + [TYPICAL_J * x for x in (*Deviator.of(cycles.middle), hanging)]
    )
    features = features[(np.ptp(features, axis=1) > 0) | (np.arange(len(features)) == 0)]
    order = np.argsort(-cycles.amplitude, kind="stable")
    weight = np.empty(len(order))
    weight[order] = cycles.count[order] / np.cumsum(cycles.count[order])
    weight /= (1.05 - severity.clip(0, 1)) ** 2
    label, groups, every = np.zeros(len(order), int), 1, np.arange(len(order))
    for size in SIZES[SIZES.index(KEPT_AS_THEY_ARE) :]:
        while groups < size:
            total = np.bincount(label, weight)
            offsets = [x - (np.bincount(label, weight * x) / total)[label] for x in features]
            spread = np.array([np.bincount(label, weight * x * x) for x in offsets])
            widest = np.argsort(-spread.sum(axis=0))[: min(groups // 3 + 1, size - groups)]
            widest = widest[spread[:, widest].sum(axis=0) > 1e-16 * cycles.amplitude.max() ** 2]
            if not len(widest):
                break
            above = np.array(offsets)[spread.argmax(axis=0)[label], every] > 0
            label = np.unique(2 * label + (above & np.isin(label, widest)), return_inverse=True)[1]
            groups = label.max() + 1
        yield label


def _averaged(cycles: CycleSet, label: np.ndarray) -> CycleSet:
    count = np.bincount(label, cycles.count)

    def mean(values: np.ndarray) -> np.ndarray:
        if values.ndim == 2:
            return np.column_stack([mean(column) for column in values.T])
        return np.bincount(label, cycles.count * values) / count

    return cycles.by_cycle(mean)._replace(count=count)


def _padded(cycles: CycleSet) -> CycleSet:
    return cycles.padded(next(size for size in SIZES if size >= len(cycles.count)))
