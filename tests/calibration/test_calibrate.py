"""Both samplers, against grid integration of the paper's study and against closed forms."""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats
from scipy.optimize import minimize

import jfatigue as jf
from jfatigue.calibration import best_fit
from jfatigue.calibration.calibrate import Sampled, _corrected
from jfatigue.core.notices import warn
from tests.conftest import DESIGN_LOAD, PAPER, PAPER_PRIORS, approx, silent_on, warns_of

# Mean and standard deviation of S and s, and ln evidence, by grid integration, for each h.
GRID = {
    1.0: ((3.617, 0.324), (1.891, 0.058), -10.08),
    0.2: ((3.622, 0.321), (1.885, 0.057), -10.40),
}
LOAD = jf.Load.uniaxial(100, -1)


def assert_matches_grid(posterior, h):
    for name, (mean, sd) in zip("Ss", GRID[h], strict=False):
        draws, ess = posterior.samples[name], posterior.diagnostics["ess"][name]
        assert ess > 1000  # which caps the tolerances below
        # Four standard errors, and the rounding of the reference.
        assert draws.mean() == approx(mean, abs=4 * sd / np.sqrt(ess) + 5e-4)
        spread = np.sqrt((min(stats.kurtosis(draws), 3) + 2) / (4 * ess))
        assert draws.std() == approx(sd, abs=4 * sd * spread + 5e-4)
        assert posterior.diagnostics["r_hat"][name] < 1.02


@pytest.mark.parametrize("h", GRID)
def test_smc_gives_the_papers_posterior_and_evidence(paper_coupons, h):
    with warns_of("prior-bound", "above-yield"):
        posterior = jf.calibrate(paper_coupons, PAPER.replace(h=h), PAPER_PRIORS, scatter=0.3)
    assert_matches_grid(posterior, h)
    assert posterior.log_evidence == approx(GRID[h][2], abs=0.15)
    said = " ".join(posterior.warnings)
    assert "S is pressed against its prior's upper bound" in said and "above yield" in said
    assert "of s is pressed" not in said and "converged" not in said


@pytest.mark.slow
def test_nuts_gives_the_papers_posterior(paper_coupons):
    posterior = jf.calibrate(paper_coupons, PAPER, PAPER_PRIORS, scatter=0.3, method="nuts")
    assert_matches_grid(posterior, 1.0)
    assert posterior.diagnostics["divergences"] == 0 and posterior.log_evidence is None


def test_life_at_the_design_load(paper_posterior):
    lives = paper_posterior.life_quantile(DESIGN_LOAD, [0.025, 0.5, 0.975])
    np.testing.assert_allclose(lives, [2632, 4942, 9264], rtol=0.01)
    np.testing.assert_allclose(
        paper_posterior.reliability(DESIGN_LOAD, lives), [0.975, 0.5, 0.025], atol=1e-4
    )


def test_least_squares(paper_coupons):
    start = {"S": 2.0, "s": 2.0}
    with silent_on("best-fit-at-bound", "best-fit-unsettled"):
        on_log = jf.least_squares(paper_coupons, PAPER, start)
    assert on_log.values == {"S": approx(54, rel=0.03), "s": approx(1.14, abs=0.01)}
    np.testing.assert_allclose(on_log.lives, paper_coupons.cycles, rtol=0.15)
    # On cycles the minimum is a flat valley, which the reference fixes only roughly.
    on_cycles = jf.least_squares(paper_coupons, PAPER, start, on="life")
    assert on_cycles.values == {"S": approx(3.87, rel=0.03), "s": approx(1.80, rel=0.01)}
    with warns_of("best-fit-at-bound", match="S is at its bound"):
        assert (
            jf.least_squares(paper_coupons, PAPER, start, bounds={"S": (0.1, 4)}).values["S"] == 4
        )


def level(values, load):
    return values["a"]


def test_a_simplex_that_never_settles_says_so(monkeypatch):
    def one_step(cost, x, options, **more):
        return minimize(cost, x, options=options | {"maxfev": 4}, **more)

    monkeypatch.setattr(best_fit, "minimize", one_step)
    with warns_of("best-fit-unsettled"):
        jf.least_squares(at_one_load([10.0, 10.2]), level, {"a": 1.0})


def test_a_users_own_k_is_judged_by_its_posterior():
    with silent_on("unidentified"):
        posterior = jf.calibrate(
            at_one_load([10.0, 10.2]), lambda x, load: x["k"], {"k": dist.Normal(9, 2)}, 0.1,
            draws=400,
        )  # fmt: skip
    assert posterior.unidentified == ()


def square(values, load):
    return 10 + values["a"] ** 2


def at_one_load(log_lives, runout=None):
    return jf.Coupons([LOAD] * len(log_lives), np.exp(log_lives), runout)


@pytest.fixture(scope="module")
def conjugate():
    """A normal mean under a normal prior: the posterior, and its exact mean and variance."""
    y = np.array([10.2, 9.7, 10.6, 10.1])
    variance = 1 / (1 / 4 + 4 / 0.25)
    posterior = jf.calibrate(at_one_load(y), level, {"a": dist.Normal(9, 2)}, scatter=0.5)
    return posterior, y, variance * (9 / 4 + y.sum() / 0.25), variance


def test_evidence_and_predictions_of_a_conjugate_model(conjugate):
    posterior, y, mean, variance = conjugate
    evidence = stats.multivariate_normal([9] * 4, 4 + 0.25 * np.eye(4)).logpdf(y)
    assert posterior.diagnostics["log_evidence_error"] < 0.05
    assert posterior.log_evidence == approx(
        evidence, abs=4 * posterior.diagnostics["log_evidence_error"]
    )
    predictive, error = stats.norm(mean, np.sqrt(variance + 0.25)), 4 * np.sqrt(variance / 3000)
    assert np.log(posterior.life_quantile(LOAD, 0.1)) == approx(predictive.ppf(0.1), abs=error)
    scores = posterior.log_predictive(at_one_load([10.5, 10.5], [False, True]))
    np.testing.assert_allclose(
        scores, [predictive.logpdf(10.5), predictive.logsf(10.5)], atol=3 * error
    )
    assert posterior.life_density(LOAD, np.exp(10.5)) == approx(np.exp(scores[0]), rel=1e-4)


def test_allowables_keep_reliability_and_confidence_apart(conjugate):
    posterior, _, mean, variance = conjugate
    for options, share, confidence in (
        ({}, 0.9, 0.9),
        ({"basis": "A"}, 0.99, 0.95),
        ({"basis": "B"}, 0.9, 0.95),
    ):
        expected = (
            mean - stats.norm.ppf(confidence) * np.sqrt(variance) - stats.norm.ppf(share) * 0.5
        )
        assert np.log(posterior.allowable_life(LOAD, **options)) == approx(expected, abs=0.04)
    alone = posterior.life_quantile(LOAD, 0.1, specimen_scatter=False)
    assert np.log(alone) == approx(np.quantile(posterior.samples["a"], 0.1), abs=2e-3)


def test_sn_curve_of_a_log_normal(conjugate):
    posterior, _, mean, variance = conjugate
    lives = stats.lognorm(np.sqrt(variance + 0.25), scale=np.exp(mean))
    row = posterior.sn_curve([100.0], -1).iloc[0]
    expected = [lives.mean(), lives.median(), *lives.interval(0.95)]
    np.testing.assert_allclose(row[["mean", "median", "lower", "upper"]], expected, rtol=0.05)
    below = np.linspace(1e-5, 0.025, 500)
    shortest = np.min(lives.ppf(below + 0.95) - lives.ppf(below))
    assert row.shortest_upper - row.shortest_lower == approx(shortest, rel=0.05)
    assert row.shortest_upper < row.upper and row.never == approx(0)


def test_smc_finds_both_modes():
    prior = dist.Normal(0.5, 2)
    posterior = jf.calibrate(at_one_load([14.0] * 3), square, {"a": prior}, scatter=0.1)
    a = posterior.samples["a"]
    share = 1 / (1 + np.exp(float(prior.log_prob(-2.0) - prior.log_prob(2.0))))
    assert np.abs(a).mean() == approx(2, abs=0.005)
    assert (a > 0).mean() == approx(share, abs=4 * np.sqrt(0.25 / 2000))


def test_a_surrogates_draws_are_reweighted_to_the_exact_posterior():
    def shifted(by):
        return SimpleNamespace(evaluate=lambda u: (0.0, -0.5 * (u[:, 0] - by) ** 2))

    rng = np.random.default_rng(0)
    sampled = Sampled(rng.normal(size=(2, 2000, 1)), 0.0, {})
    with silent_on("surrogate-correction"):
        corrected, found = _corrected(sampled, shifted(0), shifted(0.5), rng)
        warn(*found)
    assert corrected.u.mean() == approx(0.5, abs=0.08)
    assert corrected.diagnostics["correction_ess"] == approx(np.exp(-0.25), abs=0.04)
    with warns_of("surrogate-correction"):
        warn(*_corrected(sampled, shifted(0), shifted(2), rng)[1])


def cliff(values, load):
    return jnp.where(values["a"] > 0.8, jnp.where(values["a"] > 0.9, jnp.nan, 10.0), jnp.inf)


def test_evidence_when_most_of_the_prior_is_impossible():
    with warns_of("undefined-prior", match="no answer for 10% of the prior"):
        posterior = jf.calibrate(at_one_load([10.0]), cliff, {"a": dist.Uniform(0, 1)}, scatter=1.0)
    assert posterior.log_evidence == approx(np.log(0.1) + stats.norm.logpdf(0), abs=0.06)
    with pytest.raises(jf.InputError, match="impossible under almost all"):
        jf.calibrate(at_one_load([10.0]), cliff, {"a": dist.Uniform(0, 0.5)}, scatter=1.0)


@pytest.mark.parametrize("errors", ["lognormal", "weibull", "additive"])
def test_likelihoods_match_scipy(errors):
    y, runout = np.array([9.8, 10.1, 10.3]), np.array([False, False, True])
    shape = np.pi / np.sqrt(6) / 0.4
    scatter, lives = {
        "lognormal": (0.4, stats.lognorm(0.4, scale=np.exp(10))),
        "weibull": (0.4, stats.weibull_min(shape, scale=np.exp(10) / np.log(2) ** (1 / shape))),
        "additive": (5000, stats.norm(np.exp(10), 5000)),
    }[errors]
    pinned = {"a": dist.Uniform(9.9999, 10.0001)}
    coupons = at_one_load(y, runout)
    posterior = jf.calibrate(coupons, level, pinned, scatter, errors=errors, draws=200)
    expected = np.where(runout, lives.logsf(np.exp(y)), lives.logpdf(np.exp(y)) + y)
    np.testing.assert_allclose(posterior.log_predictive(coupons), expected, atol=1e-3)
    assert posterior.life_quantile(LOAD, 0.05) == approx(lives.ppf(0.05), rel=1e-3)


def test_scatter_is_inferred_and_seeds_repeat():
    y = np.random.default_rng(0).normal(10, 0.8, 60)
    first, again = (
        jf.calibrate(at_one_load(y), level, {"a": dist.Normal(9, 5)}, draws=1000) for _ in range(2)
    )
    assert np.median(first.samples["scatter"]) == approx(y.std(ddof=1), rel=0.04)
    np.testing.assert_array_equal(first.samples["a"], again.samples["a"])


@pytest.mark.parametrize(
    "priors, options, message",
    [
        ({"Z": dist.Uniform(0, 1)}, {}, "no parameter 'Z'"),
        ({"S": (0.1, 4)}, {}, "NumPyro distribution"),
        ({"S": dist.Poisson(2)}, {}, "continuous"),
        ({}, {"scatter": 0.3}, "Nothing to calibrate"),
        (PAPER_PRIORS, {"scatter": -1}, "above zero"),
        (PAPER_PRIORS | {"sigma_y": 200}, {}, "cannot exceed sigma_u"),
        (PAPER_PRIORS | {"sigma_f": 200}, {}, "must be below sigma_u"),
        (PAPER_PRIORS, {"method": "mcmc"}, "smc"),
        (PAPER_PRIORS, {"errors": "additive"}, "in cycles"),
        (PAPER_PRIORS, {"draws": 10**9}, "at most"),
    ],
)
def test_bad_calibrations_are_refused(paper_coupons, priors, options, message):
    with pytest.raises(jf.InputError, match=message):
        jf.calibrate(paper_coupons, PAPER, priors, **options)
