"""Counts for a few cycles, such that they do the damage of many.

The damage depends on the material, so it is matched for several trial criteria, each at several
fatigue limits. This is the calibration of survey weights (Deville and Särndal, J Am Stat Assoc 87,
1992), with Miner's sums as the known totals.
"""

import itertools
from typing import NamedTuple

import jax
import numpy as np

from jfatigue.core.arrays import Numbers, Scalar, Tensors, Values, Vector
from jfatigue.core.numerics import array_module, is_traced
from jfatigue.mechanics.criterion import Criterion, opening_stress
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.mechanics.tensors import von_mises

LEVELS = np.linspace(0.1, 0.9, 9)
"""The trial fatigue limits, as shares of the highest equivalent stress amplitude."""
RIDGE = 0.005
"""Doubling a count is thought as bad as this relative error in one sum."""
LEAST_SHARE = 0.1
"""Of its first count, that a cycle keeps. It may be the only one that harms a strong specimen."""


class Trials(NamedTuple):
    """Trial criteria, whose parameters are (trials, 1, 1) arrays.

    Attributes:
        criterion: Its σ_f is not used.
        is_fitted: (trials,) False for those that only check the result.
    """

    criterion: Criterion
    is_fitted: np.ndarray

    @classmethod
    def within(cls, k: Numbers, j: Numbers, kappa: Numbers) -> "Trials":
        """From a low, a typical and a high value of each parameter.

        The corners of that box and its middle are fitted. Two points between them check the fit.
        """
        box = np.array([k, j, kappa], float)
        corners = np.array(list(itertools.product(*box[:, ::2])))
        rows = np.vstack([corners, box[:, 1], (corners[[2, 5]] + box[:, 1]) / 2])
        return cls(Criterion(0.0, *rows.T[..., None, None]), np.arange(len(rows)) <= len(corners))

    def severities(self, cycles: CycleSet, residuals: Tensors) -> tuple[Values, Values]:
        """(..., trials, residuals, cycles) the amplitudes, and the equivalent stress amplitudes."""
        mean = cycles.middle[..., None, None, :, :] + residuals[..., None, :, None, :]
        swing, trace = (x[..., None, None, :] for x in (cycles.amplitude, cycles.trace))
        amplitude = self.criterion.amplitude(swing, trace)
        opening = opening_stress(swing, trace, mean)
        equivalent = self.criterion.equivalent(amplitude, opening, von_mises(mean))
        return amplitude, equivalent * (swing > 0)


class Damage(NamedTuple):
    """The sums over all of a load's cycles that fewer cycles must match.

    Attributes:
        highest: (trials, residuals, 1) the highest equivalent stress amplitude.
        sums: (`LEVELS`, trials, residuals) Miner's sums.
        largest: The largest amplitude.
        shape: The sums of the `_shape_terms`.
    """

    highest: Values
    sums: Values
    largest: Values
    shape: Values


def total_damage(cycles: CycleSet, trials: Trials, residuals: Tensors) -> tuple[Damage, Vector]:
    """That of one load, and each cycle's severity: its greatest share of a `highest` amplitude."""
    xp, largest = array_module(cycles), cycles.amplitude.max() + 1e-12
    amplitude, equivalent = trials.severities(cycles, residuals)
    highest = xp.maximum(equivalent.max(axis=-1, keepdims=True), 1e-6 * largest)
    amplitude, equivalent = amplitude * (1 / highest), equivalent * (1 / highest)

    def miner(level: Scalar) -> Values:
        return _miner_terms(amplitude, equivalent, level) @ cycles.count

    with jax.default_matmul_precision("highest"):
        sums = jax.lax.map(miner, LEVELS) if is_traced(cycles) else np.array([*map(miner, LEVELS)])
        shape = _shape_terms(cycles, largest) @ cycles.count
    return Damage(highest, sums, largest, shape), equivalent.max(axis=(0, 1))


def reweighted(
    few: CycleSet, damage: Damage, trials: Trials, residuals: Tensors
) -> tuple[CycleSet, np.ndarray]:
    """The cycles of many loads, along a first axis, with counts that give them the `damage`.

    Each set's `error` is the root mean square over the sums that were not fitted. With the cycles
    comes the error that they had before.
    """
    (loads, size), precision = few.count.shape, few.amplitude.dtype
    each = (x.astype(precision) / damage.highest for x in trials.severities(few, residuals))
    amplitude, equivalent = (x[:, None] for x in each)
    terms = _miner_terms(amplitude, equivalent, LEVELS.astype(precision)[:, None, None, None])
    miner = _shares(terms, damage.sums)
    shape = _shares(_shape_terms(few, damage.largest), damage.shape)
    fitted = np.hstack([miner[:, :, trials.is_fitted].reshape(loads, -1, size), shape])
    count = few.count * _factors(fitted * few.count[:, None].astype(float), few.count)

    def error(count: np.ndarray) -> np.ndarray:
        errors = np.einsum("l...c,lc->l...", miner, count) - (damage.sums > 0)
        return np.sqrt((errors[:, :, ~trials.is_fitted].reshape(loads, -1) ** 2).mean(axis=1))

    return few._replace(count=count, error=error(count)), error(few.count)


def _miner_terms(amplitude: Values, equivalent: Values, limit: Values) -> Values:
    """The overstress to the power m + 1, for a typical m of 3."""
    xp = array_module(amplitude, equivalent)
    overstress = xp.minimum(xp.maximum(equivalent - limit, 0.0), amplitude)
    return (overstress * overstress) ** 2


def _shape_terms(cycles: CycleSet, largest: Values) -> Values:
    """(..., 3, cycles) terms whose sums fix a load's `variability` and `nonproportionality`."""
    xp = array_module(cycles)
    relative = cycles.amplitude / xp.asarray(largest)[..., None]
    share, weight = (cycles.major / (cycles.amplitude + 1e-12)) ** 2, relative**5
    return xp.stack([weight, weight * relative, weight * (0.01 + 4 * share * (1 - share))], axis=-2)


def _shares(terms: np.ndarray, totals: np.ndarray) -> np.ndarray:
    return terms / np.where(totals > 0, totals, np.inf)[..., None]


def _factors(shares: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The factors, near to one, that bring each row of (loads, sums, cycles) to a total of one.

    It is a ridge regression, in which a heavy row keeps the total `count`. It stays on the host:
    with `jnp.linalg.solve` in the kernel, JAX 0.10.1 hung when several chunks ran at once.
    """
    heavy = 100 * _shares(count.astype(float), count.sum(axis=1))
    normal, across = shares.swapaxes(1, 2) @ shares, np.arange(shares.shape[-1])
    normal += heavy[:, None] * heavy[..., None]
    pull = ((1 - shares.sum(axis=2))[:, None] @ shares)[:, 0]
    factor, held, again = np.ones_like(pull), np.zeros(pull.shape, bool), np.arange(len(pull))
    while len(again):
        # A factor that would be too small is held by a stiff spring.
        stiffness, matrix = 1e6 * held[again], normal[again]
        matrix[:, across, across] += RIDGE**2 + stiffness
        force = pull[again] + stiffness * (LEAST_SHARE - 1)
        factor[again] = 1 + np.linalg.solve(matrix, force[..., None])[..., 0]
        too_small = (factor < LEAST_SHARE) & ~held
        held, again = held | too_small, np.flatnonzero(too_small.any(axis=1))
    # Cycles that have the right damage already keep their counts to the last digit.
    return factor.round(9)
