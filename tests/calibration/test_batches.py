"""Batches, on Basquin's model: with known scatters that is a linear model with a closed form."""

import json

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy.stats import multivariate_normal, norm
from typer.testing import CliRunner

import jfatigue as jf
from jfatigue.cli import app
from jfatigue.inference.likelihood import arrange
from jfatigue.mechanics.material import parameters
from jfatigue.models.batches import LIFE, LIMIT, Pooling, in_batch
from jfatigue.models.catalogue import as_model
from jfatigue.models.draws import Draws
from jfatigue.models.treatments import Factors
from jfatigue.prediction.curves import at_tests
from tests.conftest import STEEL, approx, hasty_jit, silent_on, warns_of

pytestmark = pytest.mark.usefixtures("hasty_batches")
NAMES, COUNTS, OFFSETS = ("A", "new", "x/[1]"), (8, 5, 2), (0.5, -0.4, 0.1)
SLOPE, WITHIN, BETWEEN, LEVEL, DRAWS = 8.0, 0.25, 0.4, dist.Normal(58.0, 2.0), 4000
BATCH, STRESS = np.repeat(NAMES, COUNTS), np.resize([300.0, 350, 400], sum(COUNTS))
LEVELS = 58 + np.repeat(OFFSETS, COUNTS) + np.random.default_rng(0).normal(0, WITHIN, len(STRESS))
TESTS = jf.Coupons.uniaxial(STRESS, -1, np.exp(LEVELS) * STRESS**-SLOPE, batch=BATCH)
KNOWN = {"beta0": LEVEL, "beta1": -SLOPE, "walker": 0.5, "scatter": WITHIN}
LOAD = jf.Load.uniaxial(350, -1)


def relabelled(batch, tests=TESTS):
    return jf.Coupons(tests.loads, tests.cycles, batch=batch)


@pytest.fixture(scope="module")
def posterior():
    with silent_on("batches-ignored"):
        priors = KNOWN | {"batch_life_scatter": BETWEEN}
        return jf.fit(TESTS, model="basquin", priors=priors, draws=DRAWS)


def exact_level(batch):
    """The posterior of a batch's beta0, by conditioning the normal distribution of all levels.

    The batches are independent about a grand mean, whose prior gives their average `LEVEL`.
    """
    grand = LEVEL.scale**2 - BETWEEN**2 / len(NAMES)
    covariance = grand + BETWEEN**2 * (BATCH[:, None] == BATCH) + WITHIN**2 * np.eye(len(BATCH))
    cross = grand + BETWEEN**2 * np.equal(BATCH, batch)
    weights = np.linalg.solve(covariance, cross)
    spread = np.sqrt(grand + BETWEEN**2 - weights @ cross)
    evidence = multivariate_normal.logpdf(LEVELS - LEVEL.loc, cov=covariance)
    return LEVEL.loc + weights @ (LEVELS - LEVEL.loc), spread, evidence


@pytest.mark.parametrize("batch", [*NAMES, None])
def test_the_b_basis_life_of_each_batch_and_of_a_new_one_is_exact(posterior, batch):
    mean, spread, _ = exact_level(batch or "another")
    exact = mean - SLOPE * np.log(350) + norm.ppf(0.05) * spread + norm.ppf(0.1) * WITHIN
    life = posterior.for_batch("A").for_batch(batch).allowable_life(LOAD, basis="B")
    # A 5 % quantile has a standard error of 2.1 sd / √n, and half of the draws count.
    assert np.log(life) == approx(exact, abs=4 * 2.1 * spread / np.sqrt(DRAWS / 2))


def test_the_evidence_is_exact(posterior):
    error = posterior.diagnostics["log_evidence_error"]
    assert posterior.log_evidence == approx(exact_level("A")[2], abs=4 * error)


def test_a_test_is_scored_in_its_own_batch(posterior):
    labels = ["A", "new", "another", ""]
    tests = jf.Coupons([LOAD] * 4, [np.exp(58.2) * 350**-SLOPE] * 4, batch=labels)
    exact = [norm.logpdf(58.2, m, np.hypot(s, WITHIN)) for m, s, _ in map(exact_level, labels)]
    assert posterior.log_predictive(tests) == approx(exact, abs=0.08)
    assert posterior.for_batch("A").log_predictive(tests) == approx(exact[:3] + exact[:1], abs=0.08)


def test_the_share_between_batches(posterior):
    assert posterior.batch_scatter().share.to_dict() == {"life": approx(0.16 / (0.16 + 0.0625))}


def test_batches_are_stored(posterior, tmp_path):
    posterior.for_batch(NAMES[2]).save(tmp_path / "p.nc")
    stored = jf.load_posterior(tmp_path / "p.nc")
    assert NAMES[2] in " ".join(str(stored).split()[:25])
    assert stored.for_batch(None).samples["beta0"] == approx(posterior.samples["beta0"])
    assert stored.log_predictive(TESTS) == approx(posterior.log_predictive(TESTS), abs=1e-4)


def test_an_allowable_says_if_it_covers_one_batch(posterior):
    with silent_on("single-batch"):
        posterior.allowable_stress(1e5, -1)
        posterior.allowable_life(LOAD)
    with warns_of("single-batch", match="'A'"):
        posterior.for_batch("A").allowable_stress(1e5, -1)
    for label, words in (("B", "'B'"), (None, "taken to be")):
        alone = jf.fit(relabelled(label), model="basquin", priors=KNOWN, draws=200)
        with warns_of("single-batch", match=words):
            alone.allowable_life(LOAD)
    assert alone.allowables().codes.str.contains("single-batch").all()
    with pytest.raises(jf.InputError, match="no batches"):
        alone.batch_scatter()


def test_calibrate_says_that_it_ignores_batches():
    with warns_of("batches-ignored"):
        as_one = jf.calibrate(TESTS, "basquin", KNOWN, draws=200)
    with pytest.raises(jf.InputError, match="did not pool"):
        as_one.for_batch("A")


def test_a_plan_says_that_it_learns_of_one_new_batch(posterior):
    with warns_of("plan-new-batch"):
        jf.plan_tests(posterior, 1e5, R=-1, specimens=1)
    with silent_on("plan-new-batch"):
        jf.plan_tests(posterior.for_batch("A"), 1e5, R=-1, specimens=1)


def test_bad_input_is_refused(posterior):
    many = jf.Coupons([LOAD] * 31, [1e5] * 31, batch=range(31))
    for tests, options, words in [
        (relabelled(["A", "", *BATCH[2:]]), {}, "Test 2 has no batch"),
        (many, {}, "31 batches"),
        (TESTS, {"priors": {"batch_life_scatter": dist.Normal()}}, "cannot be negative"),
        (TESTS, {"priors": {"batch_limit_scatter": 0.1}}, "no parameter"),
        (TESTS, {"surrogate": True}, "several batches"),
    ]:
        with pytest.raises(jf.InputError, match=words):
            jf.fit(tests, model="basquin", **options)
    with pytest.raises(jf.InputError, match="There are: 'A'"):
        posterior.for_batch("B")


@pytest.mark.parametrize("n", [2, 5])
def test_tested_and_new_batches_differ_as_independent_ones_would(n):
    pooling = Pooling(tuple(map(str, range(n))), (LIFE,))
    factors = pooling({LIFE.between: 1.0} | dict.fromkeys(pooling.scores(), 0.0))
    columns = []
    for score in pooling.scores():
        drawn = {LIFE.between: 1.0} | {name: float(name == score) for name in pooling.scores()}
        columns.append(np.log([pooling(drawn)[name] for name in factors]))
    offsets = np.transpose(columns)
    distances = ((offsets[:, None] - offsets) ** 2).sum(axis=-1)
    assert distances == pytest.approx(2 * (1 - np.eye(n + 1)), abs=1e-4)


@pytest.mark.parametrize("laws", ["closed-form", "stepped"])
def test_the_factors_of_a_two_scale_batch_act_on_its_limit_and_its_life(laws):
    material = STEEL.replace(m=2.0, p_D=10, S=6.0, s=2.0, laws=laws)
    own = in_batch(as_model(material), {}, Factors(1.1, 0.4))
    changed = material.replace(**{k: x for k, x in own.items() if k in parameters(material)})
    stronger = material.replace(sigma_f=1.1 * material.sigma_f)
    assert jf.life(changed, LOAD) == approx(0.4 * jf.life(stronger, LOAD), rel=1e-3)


def test_the_likelihood_gives_each_test_the_limit_of_its_own_batch():
    model = as_model("random-limit")
    values = {"beta0": 25.0, "beta1": -2.5, "limit": 200.0, "scatter": 0.4, "limit_scatter": 0.05}
    factors = {}
    for name, limit, life in zip([*NAMES, None], [1.1, 0.9, 1, 2], [2, 1, 0.5, 3], strict=True):
        factors |= {LIMIT.factor(name): float(limit), LIFE.factor(name): float(life)}
    exact = 0.0
    for name in NAMES:
        own = values | {"limit": 200 * factors[LIMIT.factor(name)]}
        own["beta0"] += np.log(factors[LIFE.factor(name)])
        draws = Draws(model, "lognormal", {k: np.array([x]) for k, x in own.items()})
        exact += at_tests(draws, TESTS[np.equal(BATCH, name)], "density").sum()
    likelihood, _ = arrange(TESTS, model, "lognormal", values | factors)
    total = hasty_jit(lambda x: likelihood.total(x))(values | factors)
    assert total == approx(exact, rel=1e-4)


@pytest.mark.slow
def test_the_command_and_a_study_report_on_batches(tmp_path):
    TESTS.to_frame()[["batch", "max_stress", "R", "cycles"]].to_csv(tmp_path / "t.csv", index=False)
    options = f"--batch batch --unit MPa --model basquin --draws 400 --out {tmp_path}".split()
    ran = CliRunner().invoke(app, ["fit", str(tmp_path / "t.csv"), *options])
    assert "every answer is for a new batch" in " ".join(ran.stdout.split())
    new = jf.load_results(tmp_path)
    assert [row["tests"] for row in new["calibration"]["batches"]["factors"]] == list(COUNTS)
    assert "single-batch" not in json.dumps(new["warnings"])
    study = 'version = 1\nposterior = "posterior.nc"\nfor_batch = "A"\nunits.stress = "MPa"\n'
    (tmp_path / "s.toml").write_text(study + "[allowables]\n")
    with warns_of("single-batch"):
        own = jf.run_study(tmp_path / "s.toml", tmp_path / "A")
    assert own["allowables"][0]["amplitude"] > 1.05 * new["allowables"][0]["amplitude"]
    ran = CliRunner().invoke(app, ["fit", str(tmp_path / "t.csv"), *options, "--for-batch", "Z"])
    assert "no batch 'Z'" in f"{ran.output} {ran.exception}"
