"""Yield at a notch, strain control, and the relaxation of residual stress."""

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jfatigue as jf
from jfatigue.mechanics.plasticity.cyclic_curve import CyclicCurve
from jfatigue.mechanics.surface.depth import in_balance, local
from tests.conftest import STEEL, shared, silent_on, warns_of
from tests.mechanics.truth import COUNTED, closed_form_life, hysteresis_loops, neuber, plastic

YIELDING = COUNTED.with_cyclic_curve()
PEENING = jf.Peening(300 * 0.7 / 197e3)
in_service = jax.jit(lambda material, load, peening: local(material, load, peening)[1])


def test_the_worked_notch_corrections():
    cases = pd.read_csv(shared("service/neuber-examples.csv"))
    curve = CyclicCurve(*(cases[name].to_numpy(float) for name in ("E_MPa", "K_MPa", "n")))
    doubled = np.where(cases.branch == "secondary", 2, 1)
    elastic = cases.elastic_stress_MPa.to_numpy()
    stress, strain = jax.vmap(CyclicCurve.at_notch)(
        curve, elastic / doubled, (1 / cases.Kp).fillna(0).to_numpy()
    )
    assert len(cases) == 17
    assert stress * elastic == pytest.approx(cases.stress_MPa.to_numpy(), rel=0.005)
    # The strains are printed to six decimals, and the last case's to two figures.
    last_place = np.where(cases.rule == "Neuber", 5e-5, 5e-7)
    error = np.abs(strain * elastic / cases.E_MPa.to_numpy() - cases.strain.to_numpy())
    assert np.all(error <= np.maximum(0.005 * cases.strain, last_place))


@given(st.floats(1, 4000), st.floats(0.02, 0.5))
def test_neubers_rule_is_solved_at_any_stress(elastic, n):
    material = YIELDING.replace(K_prime=400 / 0.002**n, n_prime=n)
    solve = jax.jit(CyclicCurve.at_notch)
    stress, strain = solve(CyclicCurve(material.E, material.K_prime, n), elastic, 0.0)
    assert float(stress) * elastic == pytest.approx(neuber(material, elastic), rel=1e-5)
    assert float(stress * strain) == pytest.approx(1, rel=2e-4)


def test_the_estimated_curve_has_the_proof_stress_and_necks_at_the_tensile_strength():
    assert COUNTED.replace(sigma_y=570).with_cyclic_curve().n_prime == 0.11
    strain = np.linspace(1e-4, 1, 100_000)
    engineering = YIELDING.K_prime * strain**YIELDING.n_prime * np.exp(-strain)
    assert engineering.max() == pytest.approx(577, rel=1e-6)
    assert plastic(YIELDING, 400) == pytest.approx(0.002)


@pytest.mark.parametrize(("top", "bottom"), [(900, 90), (700, -700), (200, -800), (330, -100)])
def test_a_notch_has_the_life_of_its_local_loop(top, bottom):
    amplitude, mean = hysteresis_loops(YIELDING, np.array([top, bottom], float))
    expected = closed_form_life(YIELDING, amplitude, mean, 1, plastic(YIELDING, amplitude))
    life = jf.life(YIELDING, jf.Load.history([top, bottom]).at_notch())
    assert float(life) == pytest.approx(expected, rel=1e-3)


def test_a_plain_coupon_keeps_its_stress():
    load = jf.Load.uniaxial(amplitude=300, mean=150)
    expected = closed_form_life(YIELDING, 300, 150, 1, plastic(YIELDING, 300))
    for same in (load, load.at_notch(K_p=1)):
        assert float(jf.life(YIELDING, same)) == pytest.approx(expected, rel=1e-3)


@given(st.integers(0, 1000))
def test_a_history_follows_masings_rule_with_memory(seed):
    rng = np.random.default_rng(seed)
    turns = rng.uniform(100, 800, 24) * np.resize([1, -0.6], 24)
    amplitude, mean = hysteresis_loops(YIELDING, turns)
    expected = closed_form_life(YIELDING, amplitude, mean, 1, plastic(YIELDING, amplitude))
    life = jf.life(YIELDING, jf.Load.history(turns).at_notch())
    assert float(life) == pytest.approx(expected, rel=0.01)


def test_the_last_overload_decides_the_mean_of_the_cycles_after_it():
    small = np.tile([210.0, -210], 20_000)
    lives = []
    for turns in (np.r_[-900, 900, -210, small[:-1]], np.r_[900, -900, small]):
        amplitude, mean = hysteresis_loops(YIELDING, turns[:202])
        count = np.where(amplitude < 250, 200, 1)
        expected = closed_form_life(YIELDING, amplitude, mean, count, plastic(YIELDING, amplitude))
        lives.append(float(jf.life(YIELDING, jf.Load.history(turns).at_notch())))
        assert lives[-1] == pytest.approx(expected, rel=0.03)
    assert lives[0] > 3 * lives[1]


def test_strain_control_gives_the_life_of_the_same_loop():
    strain = 380 / YIELDING.E + plastic(YIELDING, 380)
    expected = float(jf.life(YIELDING, jf.Load.uniaxial(amplitude=380, mean=20)))
    by_curve = jf.Load.strain_controlled(strain, mean=20)
    measured = jf.Load.strain_controlled(strain, stress_amplitude=380, mean=20)
    assert float(jf.life(YIELDING, by_curve)) == pytest.approx(expected, rel=1e-3)
    assert float(jf.life(COUNTED, measured)) == pytest.approx(expected, rel=1e-3)
    with pytest.raises(jf.InputError, match="0.005"):
        jf.Load.strain_controlled(0.5)


def test_a_curve_changes_nothing_far_below_yield():
    elastic = STEEL.replace(sigma_f=60, k=0.2)
    yielding = elastic.replace(K_prime=600, n_prime=0.06)
    load, peening = jf.Load.uniaxial(170, R=0).at_notch(), jf.Peening(1e-4)
    expected = float(jf.life(elastic, load, peening))
    assert float(jf.life(yielding, load, peening)) == pytest.approx(expected, rel=1e-3)


def test_residual_stress_relaxes_from_not_at_all_to_wholly():
    left = [
        float(in_service(YIELDING, jf.Load.uniaxial(amplitude=x, mean=0), PEENING)[0]) / -300
        for x in (0, 100, 200, 300, 400, 480)
    ]
    assert left[0] == pytest.approx(1, abs=1e-4)
    assert np.all(np.diff(left) < 0) and abs(left[-1]) < 0.1


def test_the_largest_peak_of_a_history_decides_the_relaxation():
    gentle = np.tile([150.0, 50], 50)
    loads = [gentle, np.append(gentle, -380), [150, -380]]
    kept, overloaded, cycle = (in_service(YIELDING, jf.Load.history(x), PEENING) for x in loads)
    assert overloaded == pytest.approx(np.asarray(cycle), abs=0.01)
    assert overloaded[0] > kept[0] + 100


@pytest.mark.parametrize("section", [jf.Section.uniform(4), jf.Section.bending(4)])
def test_the_relaxed_stress_is_in_balance(section):
    load = jf.Load.uniaxial(amplitude=280, mean=-40).through(section)
    peening, depth = jf.Peening(0.0015, depth=0.5), np.linspace(0, 4, 801)

    @jax.jit
    def profile(depth):
        balanced = in_balance(YIELDING, load, peening)
        return jax.vmap(lambda z: local(YIELDING, load, balanced, z)[1])(depth)

    stress, peened = np.asarray(profile(depth)), jf.residual_stress(YIELDING, peening, 4, depth)
    assert stress[0, 0] > 0.7 * peened[0]
    for lever in (1 + 0 * depth, depth / 2 - 1):
        imbalance = np.trapezoid(stress[:, :2] * lever[:, None], depth, axis=0)
        assert np.abs(imbalance).max() < 0.01 * np.trapezoid(np.abs(peened), depth)


def test_yield_is_said_with_and_without_a_curve():
    high, low = jf.Load.uniaxial(amplitude=250, mean=-50), jf.Load.uniaxial(amplitude=250, mean=0)
    with silent_on("above-yield"), silent_on("local-yield"), silent_on("peening-capped"):
        jf.life(COUNTED, high), jf.life(YIELDING, high), jf.life(COUNTED, low, jf.Peening(1e-4))
    with warns_of("above-yield", match="Applied plus residual"):
        jf.life(COUNTED, high, PEENING)
    with warns_of("local-yield"), silent_on("above-yield"):
        jf.life(YIELDING, high, PEENING)
    with warns_of("peening-capped"):
        jf.life(COUNTED, low, jf.Peening(0.01))


def test_a_true_stress_above_the_tensile_strength_is_said():
    load = jf.Load.uniaxial(900, R=0.1)
    with warns_of("above-ultimate", match="at_notch"):
        jf.life(YIELDING, load)
    with silent_on("above-ultimate"):
        jf.life(YIELDING, load.at_notch())


def test_unverified_parameters_are_said():
    load = jf.Load.uniaxial(300, R=-1)
    with warns_of("unverified-parameters", match="C_y"):
        jf.life(STEEL.replace(C_y=2e4), load)
    with silent_on("unverified-parameters"):
        jf.life(STEEL, load)
