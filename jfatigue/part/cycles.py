"""The cycles of each node, when the channels do not move together and every node has its own."""

from collections import defaultdict
from operator import itemgetter

import jax
import numpy as np

from jfatigue.core.notices import warn
from jfatigue.mechanics.checks import MERGING_ERROR
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.mechanics.loads.merging import TOLERANCE
from jfatigue.mechanics.loads.projection import projected_cycles
from jfatigue.mechanics.loads.reweighting import Trials
from jfatigue.mechanics.loads.sampling import sampled_cycles
from jfatigue.mesh.mesh import Floats, Ints
from jfatigue.mesh.solids import chunks
from jfatigue.models.draws import Draws

SAMPLE_SIZES = (48, 192, 768)
"""The cycles that a node keeps: the first number that leaves its error within the tolerance."""
POINTS_AT_ONCE = 2**23
"""Of the signals of all the nodes that are counted at a time, which bounds the memory."""

Groups = list[tuple[Ints, CycleSet]]
"""The indices of some nodes, and their cycles along a first axis."""


def sampled_groups(signals: Floats, stress: Floats, residuals: Floats, draws: Draws) -> Groups:
    """Cycles that keep each node's damage for the materials among the draws."""
    values = [draws.value(name) if draws.has(name) else 0.0 for name in ("k", "j", "kappa")]
    trials = Trials.within(*(np.quantile(x, [0.1, 0.5, 0.9]) for x in values))
    waiting, groups = np.arange(len(stress)), []
    for size in SAMPLE_SIZES:
        missed = [waiting[:0]]
        for rows in chunks(len(waiting), max(2, POINTS_AT_ONCE // signals.size)):
            index = waiting[rows]
            cycles = sampled_cycles(signals, stress[index], residuals[index], trials, size)
            kept = cycles.error <= TOLERANCE
            if size == SAMPLE_SIZES[-1] and not kept.all():
                text = (
                    f"At some nodes, {size} cycles do not give the damage of all the cycles to "
                    f"within {TOLERANCE:.0%}. Check a node's life with the load of its site()."
                )
                warn(MERGING_ERROR(text))
                kept[:] = True
            groups.append((index[kept], jax.tree.map(itemgetter(kept), cycles)))
            missed.append(index[~kept])
        waiting = np.concatenate(missed)
    return _by_size(groups)


def merged_groups(signals: Floats, stress: Floats) -> Groups:
    """Cycles that keep it for any material and either sign of the load, as a wall needs."""
    distinct, which = np.unique(stress, axis=0, return_inverse=True)
    sets = [projected_cycles(signals @ units) for units in distinct]
    ones = [jax.tree.map(lambda x: np.asarray(x)[None], sets[each]) for each in which.ravel()]
    return _by_size([(np.array([node]), cycles) for node, cycles in enumerate(ones)])


def joined(groups: Groups) -> CycleSet:
    """The cycles of all the groups, padded to one size, in the order of their indices."""
    size = max(cycles.count.shape[1] for _, cycles in groups)
    order = np.argsort(np.concatenate([index for index, _ in groups]))
    padded = (cycles.padded(size) for _, cycles in groups)
    return jax.tree.map(lambda *parts: np.concatenate(parts)[order], *padded)


def _by_size(groups: Groups) -> Groups:
    alike: dict[int, Groups] = defaultdict(list)
    for index, cycles in groups:
        if len(index):
            alike[cycles.count.shape[1]].append((index, cycles))
    return [
        (np.sort(np.concatenate([i for i, _ in each])), joined(each)) for each in alike.values()
    ]
