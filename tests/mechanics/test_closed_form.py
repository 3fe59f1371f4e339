"""The criterion, and the life in closed form."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jfatigue as jf
from jfatigue.mechanics.criterion import opening_stress
from jfatigue.mechanics.integrate.curve import limit_curve
from tests.conftest import STEEL, silent_on, warns_of
from tests.mechanics.truth import COUNTED, closed_form_life

XX, XY = np.eye(6)[0], np.eye(6)[3]


@given(st.floats(100, 380), st.floats(-300, 900), st.floats(0, 8), st.floats(0.5, 6))
def test_a_uniaxial_life_is_the_formulas(amplitude, mean, m, s):
    material = COUNTED.replace(m=m, s=s)
    life = float(jf.life(material, jf.Load.uniaxial(amplitude=amplitude, mean=mean)))
    assert life == pytest.approx(closed_form_life(material, amplitude, mean), rel=2e-3)


def test_the_threshold_phase_is_that_of_the_stepped_laws():
    material = STEEL.replace(k=0.2, m=2.0, p_D=50.0, S=1e-4)
    load = jf.Load.uniaxial(amplitude=[200, 260], mean=[50, -40])
    expected = np.asarray(jf.life(material, load))
    assert jf.life(material.replace(laws="closed-form"), load) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("laws", ["closed-form", "stepped"])
@pytest.mark.parametrize(
    ("axial", "shear", "phase", "mean", "shear_mean"),
    [(1, 0, 0, 0, 0), (0, 1, 0, 0, 0), (1, 0.6, 0, 80, 48), (1, 0.6, 90, 0, 0), (0, 1, 0, -50, 70)],
)
def test_the_fatigue_limit_is_goughs_ellipse(laws, axial, shear, phase, mean, shear_mean):
    material = COUNTED.replace(laws=laws, D_c=0.01)
    # On the 45° planes of torsion, an axial mean stress has half its size.
    opening = mean / 2 if laws == "closed-form" and not axial else mean
    normal = 180 - 0.25 * opening - 0.1 * np.hypot(mean, 3**0.5 * shear_mean)
    limit = normal / np.hypot(axial, shear / np.sqrt(1.3 / 3))
    below, above = (
        jf.life(
            material,
            jf.Load.tension_torsion(x * axial, x * shear, phase, mean=mean, shear_mean=shear_mean),
        )
        for x in (0.995 * limit, 1.005 * limit)
    )
    assert np.isinf(below) and np.isfinite(above)


@given(st.floats(-300, 300), st.floats(0, 3), st.sampled_from([XX, XX + np.eye(6)[1]]))
def test_the_opening_stress_goes_from_the_whole_trace_to_its_half(size, shear, direction):
    mean = size * direction
    von_mises = np.hypot(1, 3**0.5 * shear)
    assert opening_stress(1.0, 1.0, mean) == pytest.approx(mean[:3].sum(), abs=1e-6)
    assert opening_stress(1.0, 0.0, mean) == pytest.approx(mean[:3].sum() / 2, abs=1e-3)
    assert abs(mean[:3].sum()) / 2 <= abs(opening_stress(von_mises, 1.0, mean)) + 1e-9
    in_proportion = size * (XX + shear * XY)
    assert opening_stress(von_mises, 1.0, in_proportion) == pytest.approx(size, abs=1e-6)


def test_kappa_and_j_of_zero_leave_a_proportional_life_alone():
    material, signal = STEEL.replace(k=0.2, m=1.5), np.array([300.0, -200, 250, -150, 120, -290])
    for load in (
        jf.Load.tension_torsion(200, 90, mean=40),
        jf.Load.superposed(XX + XY / 3, signal),
    ):
        expected = float(jf.life(material, load))
        assert jf.life(material.replace(kappa=0, j=0), load) == pytest.approx(expected, rel=0.005)


def test_the_harm_of_wiggles_vanishes_with_their_size():
    """At this mean the yield surface has shrunk to a point, so that any wiggle is plastic."""
    wiggly = np.r_[-100, np.tile([900, 899.99], 1000)]
    expected = float(jf.life(COUNTED, jf.Load.history([-100, 900])))
    assert float(jf.life(COUNTED, jf.Load.history(wiggly))) == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_a_traced_history_has_the_same_life_and_a_true_gradient():
    points = np.random.default_rng(3).normal(0, 110, (12, 2)) @ np.array([XX, XY])
    direction = np.random.default_rng(4).normal(size=(12, 2)) @ np.array([XX, XY])

    def log_life(step):
        return jf.log_life(COUNTED, jf.Load.history(points + step * direction))

    value, slope = jax.jit(jax.value_and_grad(log_life))(0.0)
    assert float(value) == pytest.approx(float(log_life(0.0)), abs=1e-3)
    assert float(slope) == pytest.approx(float(log_life(0.1) - log_life(-0.1)) / 0.2, rel=0.02)


def test_the_table_of_a_spectrum_follows_the_exact_life():
    load = jf.Load.history(np.random.default_rng(0).normal(20, 90, 20_000))
    limits = 180 * np.exp(0.08 * np.linspace(-6, 4, 41))

    @jax.jit
    def tabulated(limits):
        limit, curve = limit_curve(COUNTED, load, None, (180 * 0.7, 180 / 0.7))
        return jax.vmap(curve)(jax.numpy.log(limit / limits))

    exact = np.asarray(jf.log_life(COUNTED.replace(sigma_f=limits), load))
    assert tabulated(limits) == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("change", [{"laws": "fast"}, {"K_prime": 900}, {"kappa": -0.1}])
def test_bad_extensions_are_refused(change):
    with pytest.raises(jf.InputError, match=next(iter(change))):
        STEEL.replace(**change)


def test_the_benefit_of_compression_in_torsion_is_doubted():
    torsion, shot = jf.Load.tension_torsion(0, 150), jf.Peening(5e-4)
    for case in ((torsion, shot), (jf.Load.tension_torsion(0, 150, mean=-100),)):
        with warns_of("compressed-torsion"):
            jf.life(COUNTED, *case)
    with silent_on("compressed-torsion"):
        jf.life(COUNTED, torsion), jf.life(COUNTED, jf.Load.tension_torsion(200, 100), shot)


@pytest.mark.slow
def test_simulate_steps_through_the_equivalent_cycle():
    material = STEEL.replace(k=0.2, j=0.1, kappa=0.4, m=1.0).with_cyclic_curve()
    load = jf.Load.tension_torsion(420, 200, 60, mean=150).at_notch()
    expected = float(jf.life(material, load))
    assert jf.simulate(material, load).life == pytest.approx(expected, rel=0.01, abs=1)
    with pytest.raises(jf.InputError, match="life"):
        jf.simulate(material, jf.Load.history([300, -300, 250, -250]))


def test_simulate_draws_the_closed_form():
    run = jf.simulate(COUNTED, jf.Load.uniaxial(amplitude=250, mean=30))
    assert run.life == pytest.approx(closed_form_life(COUNTED, 250, 30), rel=1e-6)
    assert run.damage[-1] == pytest.approx(COUNTED.D_c) and len(run.loops) == 1
