"""Failure probability, life quantile and allowable load, against closed forms."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import jfatigue as jf
from jfatigue.prediction.predictive import rising_root
from tests.conftest import approx, hasty_jit, silent_on, warns_of
from tests.prediction.made import LEVEL, LOAD, SCATTER, SLOPE, UNCERTAINTY, made, normal

pytestmark = pytest.mark.usefixtures("hasty_batches")
POSTERIOR, PEENING = made(), jf.Peening(1e-3)


def exact_log_life(reliability, confidence, variability):
    v = variability or jf.Variability()
    spread = np.sqrt(SCATTER**2 + (SLOPE * v.load) ** 2 + (0.5 * v.strain) ** 2)
    if confidence is None:
        return LEVEL - norm.ppf(reliability) * np.hypot(spread, UNCERTAINTY)
    return LEVEL - norm.ppf(confidence) * UNCERTAINTY - norm.ppf(reliability) * spread


@pytest.mark.parametrize("reliability, confidence", [(0.9, None), (0.9, 0.95), (0.999, 0.9)])
@pytest.mark.parametrize(
    "variability", [None, jf.Variability(load=0.05), jf.Variability(load=0.1, strain=0.3)]
)
def test_every_call_gives_the_closed_form(reliability, confidence, variability):
    options = {"confidence": confidence, "variability": variability}
    life = jf.safe_life(POSTERIOR, LOAD, reliability, PEENING, **options)
    # 0.03 in ln N is half a per cent in stress.
    assert np.log(life) == approx(exact_log_life(reliability, confidence, variability), abs=0.03)
    assert POSTERIOR.life_quantile(LOAD, 1 - reliability, PEENING, **options) == life
    assert POSTERIOR.allowable_life(LOAD, reliability, peening=PEENING, **options) == life
    found = jf.reliability(POSTERIOR, LOAD, life, PEENING, **options)
    assert found.failure == approx(1 - reliability, rel=1e-3)
    assert POSTERIOR.reliability(LOAD, life, PEENING, **options) == found.value
    factor = jf.allowable_load(POSTERIOR, LOAD.scaled(0.01), life, reliability, PEENING, **options)
    stress = POSTERIOR.allowable_stress(life, -1, reliability, peening=PEENING, **options)
    assert factor == approx(100, rel=1e-4) and stress == approx(100, rel=1e-4)


def test_batches_take_variability_and_a_calibrated_treatment():
    posterior = made(fixed={"strain[shot]": 4e-3})
    stress, variability = np.array([[80.0], [120.0]]), jf.Variability(load=0.05, strain=0.3)
    found = posterior.life_quantile(
        jf.Load.uniaxial(stress, -1), [0.01, 0.1, 0.5], "shot", confidence=0.95,
        variability=variability,
    )  # fmt: skip
    expected = exact_log_life(np.array([0.99, 0.9, 0.5]), 0.95, variability) + np.log(2)
    np.testing.assert_allclose(np.log(found), expected - SLOPE * np.log(stress / 100), atol=0.03)


def test_the_density_takes_variability():
    y, spread = np.array([11.0, 12, 13]), np.sqrt(SCATTER**2 + UNCERTAINTY**2 + 0.6**2)
    found = POSTERIOR.life_density(LOAD, np.exp(y), variability=jf.Variability(load=0.1))
    np.testing.assert_allclose(found, norm.pdf(y, LEVEL, spread), rtol=0.04)


def test_a_confident_reliability_has_a_gradient():
    options = {"confidence": 0.95, "variability": jf.Variability(load=0.05)}
    cycles = np.exp(exact_log_life(0.9, **options))
    slope = hasty_jit(jax.grad(lambda x: POSTERIOR.reliability(LOAD.scaled(x), cycles, **options)))
    expected = -norm.pdf(norm.ppf(0.9)) * SLOPE / np.hypot(SCATTER, 0.3)
    assert slope(1.0) == approx(expected, rel=0.1)


@pytest.mark.parametrize("confidence", [None, 0.9])
def test_the_stated_error_is_that_between_posteriors(confidence):
    rng = np.random.default_rng(0)
    posteriors = (made(samples={"a": rng.normal(LEVEL, UNCERTAINTY, 1000)}) for _ in range(60))
    found = np.array([jf.reliability(p, LOAD, 1e5, confidence=confidence) for p in posteriors])
    # A standard deviation of 60 values is known to 9 %.
    assert found[:, 2].mean() == approx(found[:, 1].std(ddof=1), rel=0.27)


@given(st.lists(st.floats(-8, 8).filter(lambda x: abs(abs(x) - 5) > 0.01), min_size=1, max_size=6))
def test_roots_are_found_on_one_shape_and_those_outside_are_infinite(roots):
    roots, shapes = np.array(roots), set()

    def function(x):
        shapes.add(np.shape(x))
        return np.sinh(3 * (x - roots)).clip(-30, 30)

    expected = np.where(np.abs(roots) > 5, np.copysign(np.inf, roots), roots)
    np.testing.assert_allclose(rising_root(function, -5, 5), expected, atol=1e-4)
    assert shapes <= {(), roots.shape}


def test_an_answer_that_a_few_draws_decide_says_so():
    uncertain = made(samples={"a": normal(LEVEL, 1.0)})
    with warns_of("few-draws"):
        jf.safe_life(uncertain, LOAD, 0.9999)
    with warns_of("few-draws"):
        jf.allowable_load(uncertain, LOAD, 1e5, 0.9, confidence=0.999)
    with silent_on("few-draws"):
        jf.safe_life(POSTERIOR, LOAD, 0.9999)
        jf.allowable_load(uncertain, LOAD, 1e5, 0.99)
        uncertain.allowable_life(LOAD, basis="A")


def test_a_life_of_zero_is_said():
    posterior = made(samples={"a": normal(LEVEL, UNCERTAINTY)}, fixed={"scatter": 10.0})
    with warns_of("zero-life"):
        assert posterior.life_quantile(LOAD, 1e-4) == 0
    with silent_on("zero-life"):
        assert posterior.life_quantile(LOAD, 0.5) == approx(np.exp(LEVEL), rel=1e-3)
    with pytest.raises(jf.InputError, match="life of zero"):
        jf.safe_life(posterior, LOAD, 0.9999)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"variability": 0.05}, "must be a Variability"),
        ({"variability": jf.Variability(strain=0.1)}, "needs a peening"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"confidence": [0.9, 0.95]}, "one confidence"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(jf.InputError, match=message):
        POSTERIOR.allowable_life(LOAD, **options)
