"""A few cycles in place of all those of a non-proportional path, and what they remember."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from jfatigue.mechanics.criterion import opening_stress
from jfatigue.mechanics.loads import projection
from jfatigue.mechanics.loads.cycle_set import MEMORY_LEVELS
from jfatigue.mechanics.loads.memory import memory_of_few
from jfatigue.mechanics.loads.reweighting import Trials
from jfatigue.mechanics.loads.sampling import sampled_cycles
from jfatigue.mechanics.tensors import von_mises

RNG = np.random.default_rng(0)
SIGNALS = lfilter([1], [1, -0.7], RNG.normal(0, 0.2, (3000, 3)), axis=0)
UNITS = RNG.normal(0, 60, (8, 3, 6))
TRIALS = Trials.within(k=(0.1, 0.22, 0.35), j=(0.02, 0.09, 0.16), kappa=(0.04, 0.2, 0.9))
PEENED = np.array([-150.0, -150, 0, 0, 0, 0])
# These materials and limits are among neither the trials nor those of `merging`.
MATERIALS = [(0.15, 0.12, 0.1, 3.0), (0.3, 0.05, 0.5, 5.5), (0.26, 0.14, 0.3, 4.5)]
LIMITS = np.array([0.25, 0.45, 0.65])


def all_cycles(units):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(projection, "merged", lambda cycles: cycles)
        return projection.projected_cycles(SIGNALS @ units)


def damage_errors(few, every, residual=0.0):
    errors = []
    for k, j, kappa, power in MATERIALS:
        sums, highest = [], None
        for cycles in (every, few):
            mean = cycles.middle + residual
            amplitude = np.sqrt((cycles.amplitude**2 + kappa * cycles.trace**2) / (1 + kappa))
            opening = opening_stress(cycles.amplitude, cycles.trace, mean)
            equivalent = amplitude + k * opening + j * von_mises(mean)
            highest = highest or equivalent.max()
            overstress = np.clip(equivalent - highest * LIMITS[:, None], 0, amplitude)
            sums.append(overstress**power @ cycles.count)
        errors.append(sums[1] / sums[0] - 1)
    return np.ravel(errors)


@pytest.mark.parametrize("residual", [0 * PEENED, PEENED], ids=["bare", "peened"])
def test_a_sample_does_the_damage_of_all(residual):
    sets = sampled_cycles(SIGNALS, UNITS, np.tile(residual, (8, 1, 1)), TRIALS, 48)
    assert sets.count.shape == (8, 48) and (sets.count >= 0).all()
    for row, units in enumerate(UNITS):
        few, every = jax.tree.map(lambda x, row=row: x[row], sets), all_cycles(units)
        assert len(every.count) > 1500
        errors = damage_errors(few, every, residual)
        assert np.sqrt((errors**2).mean()) < max(0.01, 2 * few.error) < 0.04
        assert few.nonproportionality() == pytest.approx(every.nonproportionality(), abs=0.005)
        # Each is one of the path's own cycles, with its own memory.
        same = np.abs(few.middle[:, None] - every.middle).max(axis=2)
        same = (same + np.abs(few.amplitude[:, None] - every.amplitude)).argmin(axis=1)
        np.testing.assert_allclose(few.amplitude, every.amplitude[same], rtol=1e-3)
        np.testing.assert_allclose(few.memory, every.memory[same], atol=1e-3)


def test_a_sample_that_is_too_small_knows_it():
    small, large = (sampled_cycles(SIGNALS, UNITS, 0 * UNITS[:, :1], TRIALS, n) for n in (6, 48))
    assert np.median(small.error) > 0.02 > large.error.max()


def test_paths_with_fewer_axes_or_none_are_counted_beside_the_others():
    units = UNITS[:3] * np.array([[1, 0, 0], [0, 0, 0], [1, 1, 0]])[..., None]
    sets = sampled_cycles(SIGNALS, units, 0 * units[:, :1], TRIALS, 48)
    assert all(np.isfinite(x).all() for x in sets) and not sets.count[1].any()
    for row in (0, 2):
        few = jax.tree.map(lambda x, row=row: x[row], sets)
        assert np.abs(damage_errors(few, all_cycles(units[row]))).max() < 0.02


@pytest.mark.parametrize("sign", [1, -1])
def test_a_merged_path_does_the_damage_of_all_at_either_sign(sign):
    """Averaging alone makes every such sum too small, by up to a tenth."""
    errors = [
        damage_errors(
            projection.projected_cycles(SIGNALS @ x).scaled(sign), all_cycles(x).scaled(sign)
        )
        for x in UNITS
    ]
    assert np.sqrt(np.mean(np.square(errors))) < 0.005 and np.abs(errors).max() < 0.02


@given(st.integers(0, 10_000))
def test_the_memory_of_a_few_cycles_is_that_of_stepping(seed):
    rng = np.random.default_rng(seed)
    signal = np.append(1.0, rng.permutation(np.append(rng.uniform(-1, 1, 148), -1.0)))
    plays = [1 - MEMORY_LEVELS]
    for x in signal[1:]:
        plays.append(np.clip(plays[-1], x - MEMORY_LEVELS, x + MEMORY_LEVELS))
    first, second = rng.integers(150, size=(2, 9))
    expected = (np.array(plays)[first] + np.array(plays)[second]) / 2
    found = jax.jit(memory_of_few)(3 * signal + 2, first, second)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@given(st.integers(0, 10_000))
def test_a_crossing_is_the_first_one(seed):
    rng = np.random.default_rng(seed)
    signal = np.append(rng.normal(size=500).cumsum(), 1e3)
    start = rng.integers(500, size=60)
    level = signal[start] + rng.exponential(8, 60)
    expected = [
        at + 1 + (signal[at + 1 :] >= x).argmax() for at, x in zip(start, level, strict=True)
    ]
    assert projection._first_reaching(signal, start, level).tolist() == expected
