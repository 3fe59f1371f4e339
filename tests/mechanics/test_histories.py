"""Variable-amplitude and turning loads: every route agrees, and nothing depends on bookkeeping."""

import jax
import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import jfatigue as jf
from jfatigue.mechanics.integrate.increment import flow
from jfatigue.mechanics.integrate.shakedown import smallest_ball
from jfatigue.mechanics.loads.load import Cycle, Path, Spectrum
from jfatigue.mechanics.loads.stepping import make_grid
from jfatigue.mechanics.tensors import Deviator
from tests.conftest import STEEL, approx, hasty_jit, shared

# Both phases matter for this material, and so do h, k and m.
FULL = STEEL.replace(k=0.2, m=2.0, p_D=1.0, S=1.5)
SEEDS = st.integers(0, 10**6)
XX = np.eye(6)[0]


def scanned(points):
    """The general route, padded to one shape so that all these tests share a compilation."""
    points = np.vstack([points, np.repeat(points[:1], 256 - len(points), axis=0)])
    grid = make_grid(points)
    segment, fraction = (part.ravel() for part in grid)
    spare = (0, 1024 - len(segment))
    segment, fraction = (
        np.pad(segment, spare, constant_values=255),
        np.pad(fraction, spare, constant_values=1),
    )
    return Path(points, type(grid)(segment.reshape(32, 32), fraction.reshape(32, 32)))


def random_path(seed, n=7):
    return np.random.default_rng(seed).normal(0, 75, (n, 6)) + 60 * XX


def rotated(points, seed):
    Q = Rotation.random(random_state=seed).as_matrix()
    index = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])
    return (Q @ points[:, index] @ Q.T)[:, [0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]


def test_the_fastest_exact_route_is_picked():
    signal = np.array([0, 300, 100, 250, -50.0])
    line = np.outer(signal, [1, 0.2, 0, 0.5, 0, 0]) + [0, 40, 0, 0, 10, 0]
    assert isinstance(jf.Load.history(rotated(line, 1)), Spectrum)
    assert isinstance(jf.Load.history([0, 1, 2, 3, 2, 0, -1]), Cycle)
    assert isinstance(jf.Load.tension_torsion(100, 50, 180), Cycle)
    assert isinstance(jf.Load.history(random_path(0)), Path)
    assert np.isinf(jf.life(FULL, jf.Load.history([5.0, 5.0, 5.0])))


@given(SEEDS)
@pytest.mark.slow
def test_scan_does_not_depend_on_axes_start_or_sampling(seed):
    points, rng = random_path(seed), np.random.default_rng(seed)
    life = jf.life(FULL, scanned(points))
    shares = np.sort(np.c_[np.zeros(7), rng.random((7, 2))])[..., None]
    denser = (points[:, None] + shares * (np.roll(points, -1, 0) - points)[:, None]).reshape(-1, 6)
    for same in (rotated(points, seed), np.roll(points, 3, axis=0), denser):
        assert jf.life(FULL, scanned(same)) == approx(life, rel=0.003)


@given(SEEDS)
def test_tiny_wiggles_do_not_matter(seed):
    angle = np.linspace(0, 4 * np.pi, 200, endpoint=False)
    loops = np.outer(np.sin(angle) * (260 + 40 * np.cos(angle / 2)), XX)
    loops += np.outer(120 * np.cos(angle), np.eye(6)[3])
    wiggles = np.random.default_rng(seed).normal(0, 0.01, loops.shape)
    assert jf.life(FULL, scanned(loops + wiggles)) == approx(
        jf.life(FULL, scanned(loops)), rel=0.003
    )


@given(SEEDS, st.sampled_from([0, 3e-4]))
@settings(max_examples=6)
@pytest.mark.slow
def test_rainflow_scan_and_stepping_agree(seed, strain):
    rng = np.random.default_rng(seed)
    signal = np.tile([1, -1], 4) * rng.uniform(120, 380, 8)
    points = np.outer(signal, [1, 0.1, 0, 0.3, 0, 0]) + rng.normal(0, 30, 6)
    load, peening = jf.Load.history(points), jf.Peening(strain)
    stepped = jf.simulate(FULL, load, peening).life
    assert jf.life(FULL, load, peening) == approx(stepped, rel=0.005)
    assert jf.life(FULL, scanned(points), peening) == approx(stepped, rel=0.005)


def test_threshold_phase_is_miners_sum():
    material, signal = (
        FULL.replace(S=1e-6, p_D=30),
        np.array([420, -200, 300, -100, 350, 60, 380, -260.0]),
    )
    damage = sum(
        count / jf.life(material, jf.Load.uniaxial(amplitude=span / 2, mean=mean))
        for span, mean, count, *_ in rainflow.extract_cycles([*signal, signal[0]])
    )
    for load in (jf.Load.history(signal), scanned(np.outer(signal, XX))):
        assert jf.life(material, load) == approx(1 / damage, rel=0.002)


def test_threshold_of_a_circle_has_its_closed_form():
    material = STEEL.replace(S=1e-6, p_D=30, m=3)
    K = 1.5 * material.E / 1.3 * (1 - 2 * 2.5 / 10.5) + material.C_y
    slip = 2 * np.pi * np.sqrt(200**2 - 180**2) / K
    expected = 30 * ((577 - 180) / (K * slip / 4)) ** 3 / slip
    circle = jf.Load.tension_torsion(200, 200 / np.sqrt(3), 90)
    assert jf.life(material, circle) == approx(expected, rel=0.005)
    assert jf.life(material, scanned(circle.points)) == approx(expected, rel=0.005)
    assert np.isinf(jf.life(material, circle.scaled(0.899)))


@given(SEEDS)
@settings(max_examples=5)
@pytest.mark.slow
def test_turning_paths_agree_with_stepping(seed):
    load = scanned(random_path(seed) * 1.2)
    material = FULL.replace(S=0.6, p_D=0.2)
    assert jf.life(material, load) == approx(jf.simulate(material, load).life, rel=0.01, abs=0.5)


@pytest.mark.parametrize("small", [160, 172, 178])
@pytest.mark.slow
def test_small_cycles_that_wake_as_damage_grows(small):
    """One large cycle, then many that do harm only once damage has lowered the limit."""
    blocks = [(jf.Load.uniaxial(200, -1), 1), (jf.Load.uniaxial(small, -1), 300)]
    material, load = STEEL.replace(S=0.2), jf.Load.blocks(blocks)
    assert jf.life(material, load) == approx(jf.simulate(material, load).life, rel=0.01)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("S", [0.06, 0.15, 0.3])
@pytest.mark.slow
def test_a_crack_within_a_pass_or_two_follows_the_order(order, S):
    blocks = [(jf.Load.uniaxial(330, -1), 300), (jf.Load.uniaxial(190, -1), 500)][::order]
    material, load = STEEL.replace(S=S, m=1), jf.Load.blocks(blocks)
    stepped = jf.simulate(material, load).life
    assert stepped < 3
    assert jf.life(material, load) == approx(stepped, rel=0.02, abs=0.01)


def increment_error(radii, pieces):
    """How far closed-form increments are from radial return in 20,000 steps."""
    state, step = np.array([0.8, 0.3, 0, 0, 0]), np.array([-0.2, 1.5, 0.4, 0, 0])
    relative, total, radius = (
        Deviator.unstack(jax.numpy.array(state)),
        0,
        np.linspace(*radii, pieces + 1),
    )
    for i in range(pieces):
        moved = flow(relative, Deviator.unstack(step / pieces), radius[i], radius[i + 1])
        relative, total = moved.relative, total + moved.plastic
    found = np.append(relative.stack(), total)
    slip, n = 0.0, 20_000
    for radius in np.linspace(*radii, n + 1)[1:]:
        state = state + step / n
        excess = max(np.linalg.norm(state) - radius, 0)
        state, slip = state * (1 - excess / np.linalg.norm(state)), slip + excess
    return np.abs(found - [*state, slip]).max()


def test_increment_is_exact_at_constant_radius_and_else_second_order():
    assert increment_error((1.0, 1.0), 1) < 5e-5
    coarse, fine = (increment_error((1.0, 0.6), pieces) for pieces in (3, 6))
    assert 3 < coarse / fine < 5


def test_smallest_ball_of_a_triangle_among_many_points():
    corners = np.c_[np.cos([0, 2, 4.1]), np.sin([0, 2, 4.1]), np.zeros((3, 3))]
    inside = np.random.default_rng(0).uniform(-0.4, 0.4, (1000, 5))
    radius, centre = hasty_jit(smallest_ball)(
        np.vstack([inside, corners]) + 0.3, np.full(1003, 0.1)
    )
    assert radius == approx(1.1, rel=2e-4)
    np.testing.assert_allclose(centre, 0.3, atol=0.01)


@pytest.mark.slow
def test_gradient_through_a_traced_history():
    points, direction = random_path(3), np.random.default_rng(4).normal(0, 50, (7, 6))

    def log_life(x):
        material = FULL.replace(sigma_f=180 * x[0], k=0.2 * x[1], m=2 * x[2], s=1.5 * x[3])
        load = jf.Load.history(points + (x[4] - 1) * direction)
        return jf.log_life(material, load, jf.Peening(2e-4 * x[5]))

    both = hasty_jit(jax.value_and_grad(log_life))
    with jax.enable_x64(True):
        value, gradient = both(np.ones(6))
        differences = [(both(1 + h)[0] - both(1 - h)[0]) / 2e-3 for h in 1e-3 * np.eye(6)]
        below = both(np.array([3.0, 1, 1, 1, 1, 1]))
    assert np.exp(value) == approx(jf.life(FULL, scanned(points), jf.Peening(2e-4)), rel=0.003)
    np.testing.assert_allclose(gradient, differences, rtol=0.01)
    assert np.isinf(below[0]) and not np.any(np.asarray(below[1]))


def test_gradient_through_a_counted_history():
    load = jf.Load.history([420, -200, 300, -100, 350, 60, 380, -260.0])
    both = hasty_jit(jax.value_and_grad(lambda x: jf.log_life(FULL, load.scaled(x))))
    assert both(1.0)[1] == approx((both(1.01)[0] - both(0.99)[0]) / 0.02, rel=0.005)
    assert both(0.1) == (np.inf, 0)


def test_superposed_channels_sum():
    unit, signals = (
        np.eye(6)[[0, 3]] * [[300], [120]],
        np.array([[1, 0], [0, 1], [-1, 0], [0, -1.0]]),
    )
    np.testing.assert_allclose(jf.Load.superposed(unit, signals).points, signals @ unit)
    single = jf.Load.superposed(unit[0], [1.0, -1.0])
    assert jf.life(FULL, single) == jf.life(FULL, jf.Load.uniaxial(300, -1))


@pytest.mark.slow
def test_a_measured_spectrum_agrees_with_stepping():
    load = jf.read_history(shared("histories/FALLS450+35.mat"), components=("xx", "xy"))
    material = FULL.replace(sigma_f=120, S=0.4, p_D=0.3)
    assert jf.life(material, load) == approx(jf.simulate(material, load).life, rel=0.01, abs=0.5)
