"""Test plans, against closed forms and against what must obviously be tested."""

import io

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from typer.testing import CliRunner

import jfatigue as jf
from jfatigue.cli.application import app
from jfatigue.design.reweighting import Outcomes, choose_tests
from tests.conftest import approx, silent_on, warns_of
from tests.prediction.made import LEVEL, LOAD, SLOPE, made, normal

pytestmark = pytest.mark.usefixtures("hasty_batches")
PRIOR_SD, SCATTER = 0.6, 0.5
CONJUGATE = made(samples={"a": normal(LEVEL, PRIOR_SD, 2000)}, fixed={"scatter": SCATTER})


def sd_after(tests):
    """Of a normal mean. Classes of life about 0.4 wide add Sheppard's variance to each result."""
    return (PRIOR_SD**-2 + tests / (SCATTER**2 + 0.39**2 / 12)) ** -0.5


def test_the_forecast_of_an_allowable_has_its_closed_form():
    with silent_on("plan-rough", "plan-cut-short", "plan-from-priors"):
        plan = jf.plan_tests(CONJUGATE, 1e5, R=-1, basis="B", specimens=5)
    assert plan.now == approx(CONJUGATE.allowable_stress(1e5, -1, basis="B"), rel=1e-4)
    assert plan.uncertainty == approx(PRIOR_SD / SLOPE, rel=0.01)
    after = sd_after(np.arange(1, 6))
    np.testing.assert_allclose(plan.tests.uncertainty, after / SLOPE, rtol=0.03)
    # The new mean of `a` is normal about the old one, and the margin for confidence shrinks.
    moved = np.sqrt(PRIOR_SD**2 - after**2)
    for column, share in (("low", 0.05), ("median", 0.5), ("high", 0.95)):
        expected = norm.ppf(0.95) * (PRIOR_SD - after) + norm.ppf(share) * moved
        # Three standard errors of a 5 % quantile of 400 scenarios.
        np.testing.assert_allclose(
            SLOPE * np.log(plan.tests[column] / plan.now), expected, atol=0.18
        )
    assert plan.tests.equals(jf.plan_tests(CONJUGATE, 1e5, R=-1, basis="B", specimens=5).tests)


def test_the_forecast_of_a_reliability_has_its_closed_form():
    variability = jf.Variability(load=0.05)
    plan = jf.plan_tests(CONJUGATE, 3e4, load=LOAD, variability=variability, specimens=3)
    expected = CONJUGATE.reliability(LOAD, 3e4, confidence=0.9, variability=variability)
    assert plan.now == approx(expected, abs=1e-4)
    spread = np.hypot(SCATTER, 0.05 * SLOPE)
    assert plan.tests.uncertainty[3] == approx(sd_after(3) / spread, rel=0.04)


def test_an_allowable_takes_variability():
    options = {"basis": "B", "variability": jf.Variability(load=0.1)}
    plan = jf.plan_tests(CONJUGATE, 1e5, R=-1, specimens=1, **options)
    assert plan.now == approx(CONJUGATE.allowable_stress(1e5, -1, **options), rel=1e-3)


def with_mean_stress(values, load, peening):
    """Residual stress acts as a mean stress does, through `k`."""
    mean = load.mean - (0.0 if peening is None else 1e5 * peening.strain)
    return values["a"] - SLOPE * jnp.log(load.amplitude / 100) - values["k"] * mean / 100


def test_the_plan_tests_what_the_question_depends_on():
    known = normal(LEVEL, 0.02)
    of_strain = made(
        with_mean_stress, {"a": known, "strain[shot]": normal(1e-3, 5e-4, seed=1)}, fixed={"k": 1}
    )
    assert set(jf.plan_tests(of_strain, 1e5, R=-1, peening="shot").tests.treatment) == {"shot"}
    of_k = made(with_mean_stress, {"a": known, "k": normal(1, 0.3, seed=1)})
    for test in jf.plan_tests(of_k, 2e5, load=LOAD, peening=jf.Peening(5e-4)).tests.itertuples():
        assert test.R != -1 or test.treatment == "peened"
    chosen = jf.plan_tests(of_k, 1e5, R=0.1, ratios=[-1, 0], amplitudes=[80, 100]).tests
    assert set(chosen.R) == {0} and set(chosen.amplitude) == {100}
    np.testing.assert_allclose(chosen.max_stress, 200)


def test_a_budget_of_cycles_holds_even_if_every_test_runs_out():
    plan = jf.plan_tests(CONJUGATE, 1e6, R=-1, cycle_budget=4e5)
    assert len(plan.tests) > 4 and plan.tests.runout.sum() <= 4e5
    with warns_of("plan-cut-short"):
        few = jf.plan_tests(CONJUGATE, 1e6, R=-1, cycle_budget=4e5, specimens=30, amplitudes=[100])
    assert few.tests.runout.sum() <= 4e5
    assert jf.plan_tests(CONJUGATE, 1e6, R=-1, runout=2e5).tests.runout.max() <= 2e5


def test_a_plan_that_outruns_its_draws_says_so():
    with warns_of("plan-rough"):
        jf.plan_tests(made(samples={"a": normal(LEVEL, 1.0, 100)}), 1e5, R=-1, specimens=8)


@given(st.integers(0, 10**6))
def test_the_first_test_is_the_best_by_direct_enumeration(seed):
    rng = np.random.default_rng(seed)
    answers, noise = rng.normal(size=(2, 1000, 1))
    angle = rng.uniform(0, np.pi / 2, 5)
    medians = np.cos(angle) * answers + np.sin(angle) * noise + rng.normal(0, 1, 5)
    outcomes = Outcomes(np.array([1.0, 2, 3]), norm.cdf([-1, 0, 1], medians[..., None], 0.5))

    def variance_left(candidate, limit):
        classes = outcomes.likelihoods(candidate, limit).T
        return sum(p.mean() * np.cov(answers[:, 0], aweights=p, ddof=0) for p in classes)

    (step,) = choose_tests(outcomes, answers[:, 0], 1, np.inf, rng, scenarios=20)
    best = min(variance_left(candidate, 2) for candidate in range(5))
    assert variance_left(step.candidate, step.limit) <= best + 0.015 * answers.var()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"R": None}, "Give R for an allowable"),
        ({"load": LOAD}, "Give R for an allowable"),
        ({"R": None, "load": LOAD, "basis": "B"}, "only a confidence"),
        ({"R": None, "load": LOAD.scaled([1, 2])}, "not a batch"),
        ({"R": None, "load": LOAD.scaled(0.1)}, "already certain"),
        ({"R": 1}, "constant stress"),
        ({"specimens": 0}, "specimens must be"),
        ({"specimens": 10**9}, "specimens must be"),
        ({"cycle_budget": -1}, "above zero"),
        ({"amplitudes": np.arange(1, 1000)}, "at most 200"),
        ({"amplitudes": [1.0]}, "None of these tests"),
        ({"peening": "shot"}, "No treatment"),
        ({"guess": 100}, "no use with a posterior"),
    ],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises(jf.InputError, match=message):
        jf.plan_tests(CONJUGATE, 1e5, **({"R": -1} | options))


def test_a_plan_from_the_priors_alone():
    chosen = {"slope": 5.0, "middle_life": dist.LogNormal(np.log(1e5), 1.0), "scatter": SCATTER}
    priors = {"model": "basquin", "priors": chosen}
    with warns_of("plan-from-priors"):
        plan = jf.plan_tests(
            priors, 1e5, -1, reliability=0.5, confidence=0.5, guess=300, specimens=2
        )
    assert plan.now == approx(300, rel=0.015)  # the priors are centred on the guess
    assert plan.uncertainty == approx(1.0 / 5, rel=0.04)
    after = (1 + 2 / (SCATTER**2 + 0.39**2 / 12)) ** -0.5
    assert plan.tests.uncertainty[2] == approx(after / 5, rel=0.04)
    with pytest.raises(jf.InputError, match="not 'sigma_U'"):
        jf.plan_tests({"sigma_U": 700}, 1e5, -1)
    with pytest.raises(jf.InputError, match="Give sigma_u"):
        jf.plan_tests(priors, 1e5, -1)


def test_the_command_gives_the_librarys_plan(tmp_path):
    samples = {"beta0": normal(LEVEL + SLOPE * np.log(100), PRIOR_SD)}
    posterior = made("basquin", samples, fixed={"beta1": -SLOPE})
    posterior.save(tmp_path / "posterior.nc")
    command = ["plan", str(tmp_path / "posterior.nc"), "--cycles", "1e5", "--R", "-1"]
    printed = CliRunner().invoke(app, [*command, "--basis", "B", "--specimens", "2", "--csv"])
    table = pd.read_csv(io.StringIO(printed.stdout), index_col="test").drop(columns="treatment")
    expected = jf.plan_tests(posterior, 1e5, -1, basis="B", specimens=2).tests
    np.testing.assert_allclose(table, expected[table.columns], rtol=1e-6)
    assert "reliability for" in CliRunner().invoke(app, [*command, "--max-stress", "90"]).stdout
    assert "or else --E" in str(CliRunner().invoke(app, [*command, "--E", "2e5"]).exception)


@pytest.mark.slow
def test_a_forecast_agrees_with_fits_to_simulated_results():
    """Reweighting against sampling, with the planned tests' lives as they are, unclassed."""
    rng, spreads = np.random.default_rng(0), []
    priors = {"a": dist.Normal(LEVEL, 0.5), "b": dist.Normal(6, 1.5)}

    def basquin(values, load):
        return values["a"] - values["b"] * jnp.log(load.amplitude / 100)

    samples = {"a": normal(LEVEL, 0.5, 4000), "b": normal(6, 1.5, 4000, seed=1)}
    plan = jf.plan_tests(made(basquin, samples, fixed={"scatter": SCATTER}), 3e5, -1)
    stress, limits = plan.tests.amplitude.to_numpy(), plan.tests.runout.to_numpy()
    for a, b in zip(normal(LEVEL, 0.5, 16), normal(6, 1.5, 16, seed=1), strict=True):
        lives = np.exp(rng.normal(a - b * np.log(stress / 100), SCATTER))
        coupons = jf.Coupons.uniaxial(stress, -1, np.minimum(lives, limits), lives > limits)
        drawn = jf.calibrate(coupons, basquin, priors, SCATTER, draws=1000).samples
        margin = drawn["a"] - norm.ppf(0.9) * SCATTER - np.log(3e5)
        spreads.append(np.var(margin / drawn["b"]))
    assert plan.tests.uncertainty[4] == approx(np.sqrt(np.mean(spreads)), rel=0.2)
