"""Rainflow counting, merging, and the rule for non-proportional paths."""

from collections import Counter

import numpy as np
import pytest
import rainflow as reference
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import jfatigue as jf
from jfatigue.mechanics.loads import rainflow
from jfatigue.mechanics.loads.load import cycle_set
from jfatigue.mechanics.loads.summary import fingerprint
from tests.conftest import silent_on, warns_of
from tests.mechanics.truth import COUNTED, closed_form_life

XX, XY = np.eye(6)[0], np.eye(6)[3]
seeds = st.integers(0, 10_000)


def damage(load, limit, power=4):
    """Miner's sum of overstress, with k = 0.2, straight from the counted cycles."""
    cycles = cycle_set(load)
    equivalent = cycles.amplitude + 0.2 * cycles.middle[:, :3].sum(axis=1)
    return (cycles.count * np.clip(equivalent - limit, 0, cycles.amplitude) ** power).sum()


def rotated(points, seed):
    matrices = points[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    turn = Rotation.random(random_state=seed).as_matrix()
    return (turn @ matrices @ turn.T)[:, [0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]


@given(seeds, st.integers(2, 50))
def test_sweeps_count_what_the_rainflow_package_counts(seed, levels):
    """Few levels and repeated blocks make many ties."""
    rng = np.random.default_rng(seed)
    blocks = [np.tile(rng.integers(levels + 1, size=2), rng.integers(1, 9)) for _ in range(400)]
    signal = np.concatenate(blocks).astype(float)
    turns = signal[rainflow.reversals(signal)]
    assert turns.tolist() == [value for _, value in reference.reversals(signal.tolist())]
    found = zip(*(part.tolist() for part in rainflow.count(turns)), strict=True)
    expected = [(i, j, n) for _, _, n, i, j in reference.extract_cycles(turns.tolist())]
    assert sorted(found) == sorted(expected)


@given(seeds, st.integers(2, 50))
def test_blocks_that_are_cut_short_lose_no_cycle(seed, levels):
    rng = np.random.default_rng(seed)
    blocks = [np.tile(rng.integers(levels + 1, size=2), rng.integers(1, 60)) for _ in range(40)]
    signal = np.concatenate(blocks).astype(float)
    top, expected = signal.argmax(), Counter()
    for size, mean, n, _, _ in reference.extract_cycles([*signal[top:], *signal[: top + 1]]):
        expected[mean, size / 2] += n
    cycles = jf.Load.history(signal).cycles
    rows = zip(cycles.middle.ravel(), cycles.half_range.ravel(), cycles.count.ravel(), strict=True)
    assert {(mean, half): n for mean, half, n in rows if n} == expected
    by_window = np.bincount(cycles.entry_cycle, cycles.entry_count, cycles.count.size)
    assert by_window.tolist() == cycles.count.ravel().tolist()


def test_long_blocks_are_merged_with_the_damage_of_all():
    """There are so many that they are thinned first, and their lengths differ widely."""
    rng = np.random.default_rng(1)
    ends, lengths = rng.normal([130, -70], 40, (60_000, 2)), rng.choice([1, 3, 100], 60_000)
    load = jf.Load.history(np.repeat(ends, lengths, axis=0).ravel())
    exact = load.cycles
    for limit in (60, 120, 160):
        overstress = np.clip(exact.half_range + 0.2 * exact.middle - limit, 0, exact.half_range)
        assert damage(load, limit) == pytest.approx((exact.count * overstress**4).sum(), rel=0.015)


def test_a_slow_swell_is_counted_whole():
    swell = np.resize([1.0, -1.0], 4000) * (1.1 + np.cos(np.linspace(0, 2 * np.pi, 4000)))
    assert cycle_set(jf.Load.history(swell)).count.sum() == pytest.approx(2000)


def test_stored_surrogates_still_know_their_loads():
    """The digests are those of the first release."""
    rng = np.random.default_rng(0)
    loads = [
        jf.Load.history(rng.integers(-9, 9, 5000).repeat(2) * 10.0),
        jf.Load.history(rng.integers(-90, 90, (50, 6)) * 1.0),
        jf.Load.uniaxial(100, R=-1),
    ]
    assert [fingerprint(load)[:12] for load in loads] == [
        "922c40a549b9",
        "88ab563e9a66",
        "1a38669afd68",
    ]


@pytest.mark.parametrize("points", [3000, 300_000])
def test_merged_cycles_do_the_damage_of_all(points):
    signal = np.random.default_rng(1).normal(30, 100, points)
    load = jf.Load.history(signal)
    exact = load.cycles
    assert len(load.merged.count) <= 512 < exact.count.size
    for limit in (100, 200, 300):
        overstress = np.clip(exact.half_range + 0.2 * exact.middle - limit, 0, exact.half_range)
        assert damage(load, limit) == pytest.approx((exact.count * overstress**4).sum(), rel=0.015)


def test_merged_tables_keep_their_damage_for_other_slopes_and_near_the_limit():
    """Half have counts from 1 to 100,000. The limits are shares of the worst cycle."""
    rng, shares, errors = np.random.default_rng(5), np.array([0.15, 0.55, 0.85, 0.97]), []
    for table in range(40):
        amplitude, mean = rng.rayleigh(80, 500), rng.normal(rng.uniform(-100, 100), 40, 500)
        count = np.ceil(1e5 ** (table % 2 * (1 - amplitude / amplitude.max())))
        k, power = rng.uniform(0, 0.5), rng.uniform(1.5, 7)
        limits = (amplitude + k * mean).max() * shares[:, None]
        few = jf.Load.cycle_table(count, amplitude=amplitude, mean=mean).cycles
        exact, merged = (
            np.clip(a + k * m - limits, 0, a) ** power @ n
            for a, m, n in ((amplitude, mean, count), (few.amplitude, few.middle[:, 0], few.count))
        )
        errors.append(np.abs(merged / exact - 1))
    assert np.max(errors, axis=0)[:3].max() < 0.02
    assert np.quantile(errors, 0.9, axis=0)[3] < 0.02


def test_a_large_merging_error_is_said():
    load = jf.Load.history(np.random.default_rng(1).normal(0, 100, 500))
    with silent_on("merging-error"):
        jf.life(COUNTED, load)
    coarse = type(load)(**vars(load) | {"merged": load.merged._replace(error=np.float64(0.05))})
    with warns_of("merging-error", match="5%"):
        jf.life(COUNTED, coarse)


def test_a_cycle_table_is_miners_sum():
    amplitude, mean, count = [300, 240, 210, 50], [0, 60, -20, 100], [1, 12.5, 4000, 1e7]
    table = jf.Load.cycle_table(count, stress_range=2 * np.array(amplitude), mean=mean)
    expected = closed_form_life(COUNTED, amplitude, mean, count)
    assert float(jf.life(COUNTED, table)) == pytest.approx(expected, rel=1e-4)


def test_a_cycle_table_serves_the_stepped_laws():
    material = COUNTED.replace(laws="stepped", kappa=None, j=None)
    blocks = [(jf.Load.uniaxial(amplitude=a, R=-1), n) for a, n in ((300, 2), (230, 30))]
    table = jf.Load.cycle_table([2, 30], amplitude=[300, 230])
    expected = float(jf.life(material, jf.Load.blocks(blocks)))
    assert float(jf.life(material, table)) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    "options",
    [
        {"count": [1], "mean": 0},
        {"count": [1, 2], "amplitude": [1, 2, 3]},
        {"count": [-1], "amplitude": [1]},
        {"count": [0], "amplitude": [1]},
        {"count": [[1]], "amplitude": [[1]]},
    ],
)
def test_bad_cycle_tables_are_refused(options):
    with pytest.raises(jf.InputError):
        jf.Load.cycle_table(**options)


@given(st.floats(50, 400), st.floats(20, 300), st.floats(5, 175), st.floats(0, 6))
def test_an_ellipse_acts_as_the_root_sum_of_its_squared_axes(axial, shear, phase, start):
    angle = start + np.linspace(0, 2 * np.pi, 400, endpoint=False)
    signals = np.c_[axial * np.sin(angle), shear * np.sin(angle - np.radians(phase))]
    for load in (
        jf.Load.superposed([XX, XY], signals),
        jf.Load.tension_torsion(axial, shear, phase),
    ):
        cycles = cycle_set(load)
        assert cycles.count.sum() == pytest.approx(1, abs=0.01)
        real = cycles.count > 0
        assert cycles.amplitude[real] == pytest.approx(np.hypot(axial, 3**0.5 * shear), rel=0.002)
        major = np.hypot(signals[:, 0], 3**0.5 * signals[:, 1]).max()
        assert cycles.major[real] == pytest.approx(major, rel=0.01)


@given(seeds)
def test_the_rule_ignores_axes_start_and_sampling(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(0, 60, (24, 3)) @ rng.normal(size=(3, 6)) + rng.normal(0, 30, 6)
    steps = np.roll(points, -1, axis=0) - points
    fractions = np.sort(rng.random((24, 3, 1)), axis=1) * [[0], [1], [1]]
    finer = (points[:, None] + steps[:, None] * fractions).reshape(-1, 6)
    limit = cycle_set(jf.Load.history(points)).amplitude.max() / 2
    expected = damage(jf.Load.history(points), limit)
    for same in (rotated(points, seed), np.roll(points, 7, axis=0), finer):
        assert damage(jf.Load.history(same), limit) == pytest.approx(expected, rel=0.002)


@given(seeds)
def test_a_nearly_proportional_path_has_the_proportional_life(seed):
    rng = np.random.default_rng(seed)
    signal = rng.normal(20, 100, 60)
    noisy = np.outer(signal, XX + XY / 2) + rng.normal(0, 0.05, (60, 6))
    straight = jf.Load.superposed(XX + XY / 2, signal)
    limit = 0.7 * cycle_set(straight).amplitude.max()
    assert jf.Load.history(noisy)._kind() == (True, True)
    assert damage(jf.Load.history(noisy), limit) == pytest.approx(damage(straight, limit), rel=0.02)


@pytest.mark.parametrize("second", [XY / 3**0.5, (XX + XY) / 2], ids=["across", "oblique"])
def test_blocks_in_different_directions_add_up(second):
    """Were they simultaneous, each cycle would be 41 % larger and do 80 times the damage."""
    wave = np.tile([0.0, 250, 0, -250], 500)
    both = jf.Load.history(np.vstack([np.outer(wave, XX), np.outer(wave, second)]))
    assert damage(both, 200) == pytest.approx(1000 * 50.0**4, rel=0.03)
