"""The integral over specimens' fatigue limits, against brute force and a published fit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jfatigue as jf
from jfatigue.inference.likelihood import arrange
from jfatigue.models.catalogue import as_model
from jfatigue.models.draws import Draws
from jfatigue.models.population import population
from jfatigue.prediction.predictive import life_quantile
from tests.conftest import STEEL, approx, hasty_jit, shared

pytestmark = pytest.mark.usefixtures("hasty_batches")
RANDOM_LIMIT = as_model("random-limit")


@hasty_jit
def answers(model, values, load, y, peening=None):
    specimens = population(model, "lognormal", values, load, peening)
    return specimens.log_density(y), specimens.log_tail(y, True), specimens.log_tail(y, False)


def brute_force(z, mu, y, scatter):
    weights, error = stats.norm.pdf(z) * (z[1] - z[0]), (y - mu) / scatter
    kernels = stats.norm.pdf(error) / scatter, stats.norm.sf(error), stats.norm.cdf(error)
    return np.log([weights @ kernel for kernel in kernels])


@given(
    scatter=st.sampled_from([0.01, 0.05, 0.3, 1.0]), spread=st.floats(0.01, 0.3),
    edge=st.floats(-3, 12), slope=st.floats(1, 8), below=st.floats(0.05, 3), error=st.floats(-2, 2),
)  # fmt: skip
def test_quadrature_matches_brute_force(scatter, spread, edge, slope, below, error):
    stress, z = 100 * np.exp(edge * spread), np.linspace(-9, 9, 400_001)

    def log_life(z):
        over = stress - 100 * np.exp(spread * z)
        return np.where(over > 0, 30 - slope * np.log(np.abs(over) + 1e-300), np.inf)

    y = log_life(min(edge, 3) - below) + error * scatter
    values = {
        "beta0": 30,
        "beta1": -slope,
        "limit": 100,
        "scatter": scatter,
        "limit_scatter": spread,
    }
    values = {name: float(value) for name, value in values.items()}
    found = answers(RANDOM_LIMIT, values, jf.Load.uniaxial(stress, -1), float(y))
    np.testing.assert_allclose(found, brute_force(z, log_life(z), y, scatter), atol=0.01)


@pytest.mark.parametrize("amplitude, mean", [(175, 0), (200, 0), (300, 0), (150, 180)])
@pytest.mark.parametrize("scatter", [0.05, 0.3])
def test_two_scale_specimens_match_exact_lives(amplitude, mean, scatter):
    material, load = (
        STEEL.replace(k=0.2, m=2, p_D=3, S=3),
        jf.Load.uniaxial(amplitude=amplitude, mean=mean),
    )
    z = np.linspace(-6, 6, 16384)
    mu = np.asarray(jf.log_life(material.replace(sigma_f=180 * np.exp(0.05 * z)), load), float)
    y = mu[np.searchsorted(z, -1.5)]
    found = answers(as_model(material), {"scatter": scatter, "limit_scatter": 0.05}, load, y)
    np.testing.assert_allclose(found, brute_force(z, mu, y, scatter), atol=0.01)


def test_tests_at_many_stresses_share_tables_and_match_exact_lives():
    material = STEEL.replace(k=0.2, m=2, p_D=3, S=3)
    amplitude = np.r_[np.linspace(170, 420, 12), np.linspace(140, 330, 12)]
    R, z = np.repeat([-1, 0.1], 12), np.linspace(-6, 6, 4096)
    loads = jf.Load.uniaxial(amplitude=amplitude[:, None], R=R[:, None])
    mu = np.asarray(jf.log_life(material.replace(sigma_f=180 * np.exp(0.05 * z)), loads), float)
    y = mu[:, np.searchsorted(z, -1.5)]
    coupons = jf.Coupons.uniaxial(amplitude=amplitude, R=R, cycles=np.exp(y))
    values = {"scatter": 0.3, "limit_scatter": 0.05}
    likelihood, position = arrange(coupons, as_model(material), "lognormal", values)
    assert len(likelihood.groups[0].rays.least) == 2
    terms = hasty_jit(lambda: likelihood._map(values, *[lambda p, y: p.log_density(y)] * 2))()
    expected = [brute_force(z, *test, 0.3)[0] for test in zip(mu, y, strict=True)]
    np.testing.assert_allclose(terms[position], expected, atol=0.01)


@pytest.mark.slow
def test_specimens_of_a_peened_wall_match_exact_lives():
    material, peening = STEEL.replace(k=0.2, m=2, p_D=3, S=3), jf.Peening(8e-4, 0.4)
    load, z = jf.Load.uniaxial(230, -1).through(jf.Section.bending(8)), np.linspace(-6, 6, 1024)
    mu = np.asarray(
        jf.log_life(material.replace(sigma_f=180 * np.exp(0.05 * z)), load, peening), float
    )
    y = mu[np.searchsorted(z, -1.0)]
    found = answers(as_model(material), {"scatter": 0.3, "limit_scatter": 0.05}, load, y, peening)
    np.testing.assert_allclose(found, brute_force(z, mu, y, 0.3), atol=0.02)


def test_pascual_and_meekers_laminate_fit():
    coupons = jf.read_coupons(shared("coupons/LaminatePanel.csv"), R=-1, stress="amplitude")
    start = {"beta0": 35, "beta1": -4.5, "limit": 220, "scatter": 0.3, "limit_scatter": 0.05}
    best = jf.maximum_likelihood(coupons, "random-limit", start)
    assert best.objective == approx(-86.221, abs=0.002)
    v = best.values
    found = [
        v["beta0"] - np.log(1000),
        v["beta1"],
        v["scatter"],
        np.log(v["limit"]),
        v["limit_scatter"],
    ]
    np.testing.assert_allclose(found, [30.272, -5.100, 0.289, 5.366, 0.031], atol=0.002, rtol=5e-4)
    draws = Draws(RANDOM_LIMIT.with_fixed(v), "lognormal", {"walker": np.array([0.5])})
    lives = life_quantile(draws.specimens(jf.Load.uniaxial([270, 280, 300, 340, 380], -1)), 0.05)
    np.testing.assert_allclose(lives / 1000, [6136, 2963, 884, 144, 38], rtol=0.003, atol=0.5)
