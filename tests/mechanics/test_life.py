"""Constant-amplitude lives, against reference values, closed forms and finite differences."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import jfatigue as jf
from jfatigue.mechanics.material import parameters
from jfatigue.mechanics.tensors import Deviator, principal_values, trace
from tests.conftest import DESIGN_LOAD, PAPER, REFERENCE, STEEL, approx, hasty_jit

NAMES = list(parameters(PAPER))

CASES = pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["name"])


def inputs(case):
    material = jf.Material(**REFERENCE["materials"][case["material"]] | case["changes"])
    if "max_stress" in case:
        load = jf.Load.uniaxial(case["max_stress"], case["R"])
    elif "peaks" in case:
        load = jf.Load.history(case["peaks"])
    else:
        amplitudes = case["xx_amplitude"], case["xy_amplitude"]
        load = jf.Load.tension_torsion(*amplitudes, case["phase_deg"], mean=case["xx_mean"])
    return material, load, jf.Peening(case["peening_strain"]) if "peening_strain" in case else None


@CASES
def test_life_meets_the_reference_in_float32(case):
    life = jf.life(*inputs(case))
    assert life.dtype == jnp.float32
    assert life == approx(float(case["life"]), rel=0.003)


@CASES
def test_simulate_meets_the_reference(case):
    assert jf.simulate(*inputs(case)).life == approx(float(case["life"]), rel=0.003)


def test_simulation_shows_damage_and_closed_loops():
    run = jf.simulate(STEEL, jf.Load.uniaxial(250, -1))
    assert np.all(np.diff(run.damage) >= 0) and run.damage[-1] == STEEL.D_c
    assert np.all(run.damage[run.plastic_strain < STEEL.p_D] == 0)
    first = run.loops[0]
    deviator, strain = Deviator.of(first.stress), Deviator.of(first.strain)
    # In fully reversed load the micro stress peaks at σ_f plus a small back stress.
    assert deviator.norm().max() / (1 - first.damage) == approx(STEEL.sigma_f, rel=0.01)
    work = np.trapezoid(deviator.parts[0], strain.parts[0] * 2 / 3)
    slip = np.diff(run.plastic_strain[:2])[0] / np.diff(run.passes[:2])[0]
    assert work == approx(STEEL.sigma_f * slip, rel=0.05)


def closed_form(m, amplitude, mean):
    """The life for h = 1 and C_y = 0, by adaptive quadrature of the manual's equations."""
    a, b = (1 + m.nu) / (3 * (1 - m.nu)), 2 * (4 - 5 * m.nu) / (15 * (1 - m.nu))

    def stiffness(D):
        return 1.5 * m.E / (1 + m.nu) * (1 - b) / (1 - b * D)

    def radius(stress, D):
        return max(m.sigma_f - m.k * stress / (1 - a * D), 0)

    def per_cycle(D):
        stress = np.linspace(mean - amplitude, mean + amplitude, 4001)
        r = np.maximum(m.sigma_f - m.k * stress / (1 - a * D), 0)
        Y = ((1 + m.nu) * 2 / 3 * r**2 + (1 - 2 * m.nu) / 3 * (stress / (1 - a * D)) ** 2) / (
            2 * m.E
        )
        up, down = stress / (1 - b * D) - r, stress / (1 - b * D) + r
        legs = np.maximum(up, down[0]), np.minimum(down, up[-1])
        return sum(np.trapezoid((Y / m.S) ** m.s, leg) for leg in legs) / stiffness(D)

    e = amplitude - (radius(mean + amplitude, 0) + radius(mean - amplitude, 0)) / 2
    threshold = m.p_D * ((m.sigma_u - m.sigma_f) / e) ** m.m / (4 * e / stiffness(0))
    return threshold + quad(lambda D: 1 / per_cycle(D), 0, m.D_c, epsrel=1e-5)[0]


@given(
    s=st.floats(0.5, 5), k=st.floats(0, 0.6), m=st.floats(0, 3), mean=st.floats(-100, 250),
    over=st.floats(0.02, 1),
)  # fmt: skip
def test_life_matches_direct_quadrature(s, k, m, mean, over):
    material = STEEL.replace(h=1, C_y=0, S=50, p_D=5, s=s, k=k, m=m)
    amplitude = (180 - k * mean) * (1 + over)
    life = jf.life(material, jf.Load.uniaxial(amplitude=amplitude, mean=mean))
    assert life == approx(closed_form(material, amplitude, mean), rel=0.005)


@given(
    s=st.floats(0.5, 5), k=st.sampled_from([0, 0.2, 0.6]), h=st.sampled_from([0.1, 0.2, 1]),
    mean=st.floats(-150, 250), over=st.floats(0.02, 1), strain=st.floats(0, 4e-4),
    p_D=st.sampled_from([0, 1e-3, 0.5]), C_y=st.sampled_from([0, 1740, 5000]),
)  # fmt: skip
def test_jumping_agrees_with_stepping(s, k, h, mean, over, strain, p_D, C_y):
    material = STEEL.replace(s=s, k=k, h=h, p_D=0, C_y=C_y)
    peening, residual = jf.Peening(strain), -2 * STEEL.E / (1 - STEEL.nu) * strain
    load = jf.Load.uniaxial(amplitude=(180 - k * (mean + residual)) * (1 + over), mean=mean)
    # Scale S so that stepping is quick.
    S = material.S * (3000 / float(jf.life(material, load, peening))) ** (1 / s)
    material = material.replace(S=S, p_D=p_D)
    stepped = jf.simulate(material, load, peening).life
    assert jf.life(material, load, peening) == approx(stepped, rel=0.01, abs=0.5)


def test_plastic_strain_only_shifts_the_back_stress():
    load = DESIGN_LOAD.with_plastic_strain([-0.193, 0.0965, 0.0965, 0, 0, 0])
    life = jf.life(PAPER, load)
    assert life == approx(jf.simulate(PAPER, load).life, rel=0.002)
    assert 1e-4 < abs(life / jf.life(PAPER, DESIGN_LOAD) - 1) < 0.01


@given(st.lists(st.floats(-1, 1), min_size=6, max_size=6))
def test_principal_values_match_an_eigensolver(entries):
    xx, yy, zz, xy, yz, zx = tensor = np.array(entries)
    deviator = Deviator.of(tensor)
    found = principal_values(trace(tensor), deviator @ deviator, deviator.determinant())
    expected = np.linalg.eigvalsh([[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]])
    np.testing.assert_allclose(np.sort(found), expected, atol=2e-3)


def everything(x):
    """ln N of all 13 parameters, the maximum stress, R and the strain."""
    material = jf.Material(**dict(zip(NAMES, x[:13], strict=True)))
    return jf.log_life(material, jf.Load.uniaxial(x[13], x[14]), jf.Peening(x[15]))


GRADIENT, VALUES = hasty_jit(jax.grad(everything)), hasty_jit(jax.vmap(everything))


@pytest.mark.parametrize(
    "material, rest",
    [
        (STEEL.replace(k=0.3, m=2, p_D=1), [450, 0.1, 2e-4]),
        (PAPER.replace(h=0.2), [249.09, 0.1, 0.00193]),
        (PAPER, [50, -1, 0]),
    ],
)
def test_gradients_match_finite_differences(material, rest):
    x = np.array([*parameters(material).values(), *rest])
    size = np.where(x == 0, 1e-3, np.abs(x))
    with jax.enable_x64(True):
        steps = 1e-5 * np.diag(size)
        expected = np.asarray(VALUES(x + steps) - VALUES(x - steps)) / 2e-5
        np.testing.assert_allclose(GRADIENT(x.copy()) * size, expected, rtol=1e-4, atol=1e-6)


def test_forward_and_reverse_gradients_agree_in_float32():
    def life(stress, strain):
        return jf.life(PAPER.replace(h=0.2), jf.Load.uniaxial(stress, 0.1), jf.Peening(strain))

    forward, reverse = (hasty_jit(d(life, (0, 1))) for d in (jax.jacfwd, jax.grad))
    np.testing.assert_allclose(forward(249.0, 0.002), reverse(249.0, 0.002), rtol=1e-3)
    for stress in (59.0, 60.0, 0.0):
        assert not np.isnan([forward(stress, 0.002), reverse(stress, 0.002)]).any()
    assert reverse(59.0, 0.0) == (0, 0)


@pytest.mark.parametrize("rest", [[59, 0.1, 0], [0, 0.1, 0], [26.999, -1, 0], [-5, 10, 0.003]])
def test_gradient_is_zero_below_the_limit(rest):
    x = np.array([*parameters(PAPER.replace(m=2, k=0.0, p_D=0)).values(), *rest])
    with jax.enable_x64(True):
        assert np.all(np.asarray(GRADIENT(x)) == 0)


def test_equinox_sees_every_parameter():
    assert len(jax.tree.leaves(eqx.filter(PAPER, eqx.is_inexact_array))) == 13


def test_arrays_broadcast():
    S, stress = np.array([1.0, 2, 3]), np.array([[59.0], [111.76]])
    lives = jf.life(PAPER.replace(S=S), jf.Load.uniaxial(stress, 0.1))
    assert np.isinf(lives[0]).all()
    singles = [jf.life(PAPER.replace(S=x), jf.Load.uniaxial(111.76, 0.1)) for x in S]
    np.testing.assert_allclose(lives[1], singles, rtol=1e-5)


@given(st.sampled_from([1e-3, 6.894757, 6894757.0]))
def test_unit_does_not_matter(factor):
    names = ("E", "C_y", "sigma_f", "sigma_y", "sigma_u", "S")
    material = STEEL.replace(k=0.3, m=3)
    converted = material.replace(**{name: getattr(material, name) * factor for name in names})
    life = jf.life(converted, jf.Load.uniaxial(400 * factor, 0.1))
    assert life == approx(jf.life(material, jf.Load.uniaxial(400, 0.1)), rel=1e-4)


def test_known_inputs_work_inside_a_users_own_jit():
    S = np.array([1.0, 2, 3])
    expected = jf.life(PAPER.replace(S=S), DESIGN_LOAD)

    @hasty_jit
    def scaled(x):
        return [x * jf.life(PAPER.replace(S=own), DESIGN_LOAD) for own in (S, S[0])]

    batch, single = scaled(2.0)
    assert batch == approx(2 * expected, rel=1e-5) and single == approx(2 * expected[0], rel=1e-5)


def test_precisions_can_be_mixed_on_the_same_objects():
    load = jf.Load.uniaxial(111.76, 0.1)
    single = jax.jit(lambda S: jf.life(PAPER.replace(S=S), load))
    before = single(2.0)
    with jax.enable_x64(True):
        double = jf.life(PAPER.replace(S=2.0), load)
    assert double.dtype == jnp.float64 and float(double) == approx(before, rel=1e-4)
    # Traced values cannot be refused, so they must not pass for a number.
    assert np.isnan(single(-1.0)) and np.isnan(single(np.nan))


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: PAPER.replace(nu=0.6), "nu must be at least 0 and below 0.5"),
        (lambda: PAPER.replace(S=np.nan), "S must be finite"),
        (lambda: PAPER.replace(E=113), "same unit"),
        (lambda: PAPER.replace(sigmaf=1), "no parameter 'sigmaf'"),
        (lambda: jf.Load.uniaxial(100, R=2), "minimum stress is above"),
        (lambda: jf.Load.uniaxial(100), "one of R and mean"),
        (lambda: jf.Load.history([[1, 2], [3, 4]]), "shape"),
        (lambda: jf.Load.history([1, np.inf, 3]), r"index \[1\]"),
        (lambda: jf.Load.blocks([(DESIGN_LOAD, 10**9)]), "at most"),
        (lambda: jf.Peening(0.193), "0.00193"),
        (lambda: jf.life(PAPER, 100), "must be a Load"),
        (lambda: jf.life(PAPER, DESIGN_LOAD, 0.002), "must be a Peening"),
        (lambda: jf.simulate(PAPER.replace(S=400), DESIGN_LOAD), "Use life"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(jf.InputError, match=message):
        build()


def test_yield_is_warned_of_and_bounds_peening():
    with pytest.warns(jf.FatigueWarning, match="above yield"):
        jf.life(PAPER, DESIGN_LOAD)
    load, most = jf.Load.uniaxial(90, -1), 95 * (1 - 0.33) / 16750
    with pytest.warns(jf.FatigueWarning, match="scaled down to yield"):
        beyond = jf.life(PAPER, load, jf.Peening(2 * most))
    assert beyond == approx(jf.life(PAPER, load, jf.Peening(most)), rel=1e-5)
