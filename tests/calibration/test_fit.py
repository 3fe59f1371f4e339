"""`fit` on simulated campaigns, ordinary and odd. All share one shape, and so one compilation."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import jfatigue as jf
from jfatigue.inference.default_priors import ReferenceLoads, default_priors
from jfatigue.inference.samplers.reparameterisation import Reparameterised
from jfatigue.inference.target import Prior, Target
from jfatigue.mechanics.material import parameters
from jfatigue.models.catalogue import as_model
from jfatigue.prediction.curves import at_tests
from jfatigue.prediction.posterior import fitted
from tests.conftest import STEEL, approx, silent_on, warns_of

pytestmark = pytest.mark.usefixtures("hasty_batches")
TRUTH = STEEL.replace(C_y=STEEL.E / 200, k=0.3, m=2.0, p_D=10, S=6.0, s=2.0)
LEVELS = np.array([185, 200, 230, 290.0])
LOAD = jf.Load.uniaxial(230, -1)


def fit(coupons, seed=0, **options):
    return jf.fit(coupons, E=STEEL.E, sigma_u=STEEL.sigma_u, draws=600, seed=seed, **options)


def specimens(rng, amplitude):
    material = TRUTH.replace(sigma_f=180 * np.exp(rng.normal(0, 0.05, len(amplitude))))
    lives = np.asarray(jf.life(material, jf.Load.uniaxial(amplitude, -1)), float)
    return lives * np.exp(rng.normal(0, 0.3, len(amplitude)))


def campaign(seed, limit=1e7):
    amplitude = np.repeat(LEVELS, 6)
    lives = specimens(np.random.default_rng(seed), amplitude)
    return jf.Coupons.uniaxial(amplitude, -1, np.minimum(lives, limit), lives > limit)


def with_test(coupons, stress, cycles, runout):
    loads = [*coupons.loads, jf.Load.uniaxial(stress, -1)]
    return jf.Coupons(loads, [*coupons.cycles, cycles], [*coupons.runout, runout])


def said(posterior):
    return " ".join(posterior.warnings)


@pytest.fixture(scope="module")
def base():
    coupons = campaign(0)
    return coupons, fit(coupons)


@pytest.mark.slow
def test_intervals_cover():
    """A small version of benchmarks/interval_coverage.py.

    An interval that is half as wide as it should be, or twice as wide, fails both checks.
    """
    runs, rng, scores, shares = 12, np.random.default_rng(99), [], []
    for seed in range(runs):
        posterior = fit(campaign(seed), seed)
        medians = fitted(posterior).draws.each("median", LOAD, 0.0)
        pairs = [(posterior.samples["scatter"], 0.3), (posterior.samples["limit_scatter"], 0.05)]
        for draws, true in [*pairs, (medians, float(jf.log_life(TRUTH, LOAD)))]:
            scores.append(stats.norm.ppf((np.sum(draws < true) + 0.5) / (len(draws) + 1)))
        low, high = posterior.life_quantile(LOAD, [0.05, 0.95])
        new = specimens(rng, np.full(2000, 230.0))
        shares.append(np.mean((low < new) & (new < high)))
    low, high = stats.chi2.ppf([0.001, 0.999], len(scores))
    assert low < np.sum(np.square(scores)) < high
    assert np.mean(shares) == approx(0.9, abs=0.05)


def test_the_samplers_coordinates_keep_volume_and_hold_the_life(base):
    fixed = parameters(TRUTH)
    anchors = ReferenceLoads.of(base[0], as_model(TRUTH), ("sigma_f", "p_D", "S"))
    chart = Reparameterised(Target(Prior(default_priors("two-scale"), anchors), None))
    u = chart.prior.sample(np.random.default_rng(0), 600)
    np.testing.assert_allclose(chart.inverse(chart.forward(u)), u, atol=1e-4)
    for row in u[:5]:
        up, down = (chart.forward(row + step * np.eye(8)) for step in (0.01, -0.01))
        assert abs(np.linalg.det((up - down) / 0.02)) == approx(1, abs=1e-3)
    # Well above the limit, the second of the two is ln N at the middle load.
    values = chart.prior.values(u)
    chosen = (values["sigma_f"] < 0.5 * anchors.amplitude[1]) & (values["limit_scatter"] < 0.05)
    material = TRUTH.replace(**{k: v[chosen] for k, v in values.items() if k in fixed})
    log_life = jf.log_life(material, jf.Load.uniaxial(anchors.amplitude[1], -1))
    assert np.median(np.abs(chart.forward(u)[chosen, chart.axes[1]] - log_life)) < 0.02


@pytest.mark.slow
def test_unit_does_not_matter(base):
    coupons, posterior = base
    in_psi = jf.Coupons.uniaxial(coupons.max_stress * 145, -1, coupons.cycles, coupons.runout)
    other = jf.fit(in_psi, E=STEEL.E * 145, sigma_u=STEEL.sigma_u * 145, draws=600)
    error = np.hypot(*(p.diagnostics["log_evidence_error"] for p in (posterior, other)))
    assert other.log_evidence == approx(posterior.log_evidence, abs=4 * error)
    assert other.life_quantile(LOAD.scaled(145), [0.1, 0.5]) == approx(
        posterior.life_quantile(LOAD, [0.1, 0.5]), rel=0.06
    )


def test_what_one_ratio_cannot_tell_is_said(base):
    posterior = base[1]
    assert "k" in posterior.unidentified and "sigma_f" not in posterior.unidentified
    with pytest.warns(jf.FatigueWarning, match="leans on k"):
        posterior.life_quantile(jf.Load.uniaxial(450, 0.1), [0.1, 0.5])
    with pytest.warns(jf.FatigueWarning, match="outside the tested range"):
        assert np.isinf(posterior.life_quantile(jf.Load.uniaxial(100, -1), [0.1, 0.5])).all()


def test_allowable_stress_and_life_are_inverses(base):
    posterior = base[1]
    stress = posterior.allowable_stress(2e5, -1, basis="B")
    assert posterior.allowable_life(jf.Load.uniaxial(stress, -1), basis="B") == approx(
        2e5, rel=0.01
    )
    assert (
        posterior.allowable_stress(2e5, -1, basis="A")
        < stress
        < posterior.allowable_stress(2e5, -1)
    )


@pytest.mark.parametrize(
    "stress, cycles", [(40, 1e7), (290, 50)], ids=["far below", "stopped early"]
)
@pytest.mark.slow
def test_a_runout_that_says_nothing_changes_nothing(base, stress, cycles):
    coupons, posterior = base
    other = fit(with_test(coupons, stress, cycles, True))
    # The median's Monte Carlo error is about 1 %.
    assert other.life_quantile(LOAD, [0.1, 0.5]) == approx(
        posterior.life_quantile(LOAD, [0.1, 0.5]), rel=0.06
    )


@pytest.mark.slow
def test_a_failure_far_below_the_rest_is_named(base):
    coupons, posterior = base
    other = fit(with_test(coupons, 90, 4e4, False))
    assert "cannot explain test 25" in said(other)
    assert (
        0 < other.life_quantile(LOAD, [0.1, 0.5])[0] < posterior.life_quantile(LOAD, [0.1, 0.5])[0]
    )


@pytest.mark.slow
def test_longer_runouts_do_not_shorten_life(base):
    coupons, posterior = base
    longer = jf.Coupons(
        coupons.loads, np.where(coupons.runout, 1e9, coupons.cycles), coupons.runout
    )
    low = jf.Load.uniaxial(185, -1)
    assert fit(longer).reliability(low, 1e8) > posterior.reliability(low, 1e8)


@pytest.mark.parametrize(
    "stress, cycles, runout, statement",
    [
        ([200, 230, 290, 290], [9e5, 2e5, 4e4, 5e4], False, "no run-out"),
        ([200, 230], [1e7, 1e7], True, "Every test is a run-out"),
        ([230] * 6, [1e5, 2e5, 3e5, 1.5e5, 4e5, 2e5], False, "one stress level"),
        ([200, 230, 290], [1e7, 2e5, 4e4], [True, False, False], "only 2 cracked"),
        ([230] * 10 + [290] * 10, [2e5] * 10 + [4e4] * 10, False, "scatter"),
    ],
    ids=["no run-outs", "only run-outs", "one level", "three tests", "ties"],
)
@pytest.mark.slow
def test_odd_campaigns_give_an_answer_and_say_its_limits(stress, cycles, runout, statement):
    coupons = jf.Coupons.uniaxial(stress, -1, cycles, runout)
    posterior = fit(coupons)
    assert statement in said(posterior)
    median = posterior.life_quantile(LOAD, [0.1, 0.5])[1]
    assert median > 1e7 if coupons.runout.all() else 5e4 < median < 1e6


@pytest.mark.slow
def test_the_strain_of_a_treatment_is_recovered():
    rng, amplitude = np.random.default_rng(5), np.repeat([200, 250, 150, 190, 260, 320.0], 4)
    mean, strain = np.repeat([0, 150, 0.0], 8), np.repeat([0, 0, 4e-4], 8)
    material = TRUTH.replace(sigma_f=180 * np.exp(rng.normal(0, 0.03, 24)))
    lives = jf.life(material, jf.Load.uniaxial(amplitude=amplitude, mean=mean), jf.Peening(strain))
    lives = np.asarray(lives, float) * np.exp(rng.normal(0, 0.2, 24))
    coupons = jf.Coupons.uniaxial(
        amplitude=amplitude, mean=mean, cycles=np.minimum(lives, 1e7), runout=lives > 1e7,
        treatment=["machined"] * 16 + ["shot/glass"] * 8,
    )  # fmt: skip
    with pytest.raises(jf.InputError, match="untreated"):
        fit(coupons)
    # The tests come from the stepped laws. The closed form leaves the strain far less certain.
    posterior = fit(coupons, untreated="machined", laws="stepped")
    found = posterior.samples["strain[shot/glass]"]
    assert found.mean() == approx(4e-4, abs=3 * found.std()) and found.std() < 1.5e-4
    assert "k" not in posterior.unidentified
    between = np.sqrt(jf.life(TRUTH, LOAD) * jf.life(TRUTH, LOAD, jf.Peening(4e-4)).clip(max=1e9))
    peened, plain = (posterior.reliability(LOAD, between, x) for x in ("shot/glass", "machined"))
    assert peened > 0.5 > plain


@pytest.mark.slow
def test_comparison_prefers_the_model_that_made_the_data():
    stress = np.repeat([100, 140, 200.0], 8)
    lives = np.exp(45 - 7 * np.log(stress) + np.random.default_rng(0).normal(0, 0.3, 24))
    models = {
        "flat": lambda tests: fit(tests, model="basquin", priors={"slope": 3.0}),
        "basquin": lambda tests: fit(tests, model="basquin"),
    }
    table = jf.compare(jf.Coupons.uniaxial(stress, -1, lives), models, folds=3)
    assert list(table.index) == ["basquin", "flat"] and table.log_evidence.is_monotonic_decreasing
    assert table.behind["flat"] > 3 * table.standard_error["flat"] > 0
    # The truth's own expected score is −ln(0.3 √(2πe)) a test.
    assert table.held_out["basquin"] / 24 == approx(-0.215, abs=4 * 0.71 / np.sqrt(24))


def test_modulus_in_another_unit_is_refused(base):
    with pytest.raises(jf.InputError, match="same unit"):
        jf.fit(base[0], E=197, sigma_u=577)
    with pytest.raises(jf.InputError, match="above sigma_u"):
        jf.fit(base[0], E=28500, sigma_u=84)


@pytest.mark.slow
def test_tests_far_below_the_strength_are_doubted(base):
    with warns_of("unit-mismatch"):
        jf.fit(base[0], E=197e4, sigma_u=5770, draws=100)
    assert "unit-mismatch" not in [notice.code for notice in base[1].warnings]
    with silent_on("unit-mismatch"), silent_on("notch-stress"), silent_on("estimated-curve"):
        fit(base[0], priors={"K_prime": 900.0, "n_prime": 0.13})


def test_what_the_tests_cannot_touch_keeps_its_prior(base):
    samples = base[1].samples
    assert stats.kstest(np.log(samples["kappa"]), stats.norm(np.log(0.2), 1.1).cdf).pvalue > 1e-3
    assert "damage_sum" not in said(base[1]) and "damage_sum" in base[1].unidentified


@pytest.mark.parametrize("model", ["basquin", "random-limit"])
@pytest.mark.slow
def test_an_untreated_label_changes_nothing_in_the_standard_models(base, model):
    coupons = base[0]
    labelled = jf.Coupons(coupons.loads, coupons.cycles, coupons.runout, treatment="machined")
    posterior = fit(labelled, model=model, untreated="machined")
    assert posterior.log_predictive(labelled) == approx(posterior.log_predictive(coupons))
    assert posterior.reliability(LOAD, 1e5, "machined") == posterior.reliability(LOAD, 1e5)


def test_a_comparison_says_when_a_fit_is_rough(base):
    rough = dataclasses.replace(base[1], diagnostics={**base[1].diagnostics, "r_hat": {"m": 1.2}})
    with warns_of("rough-score"):
        jf.compare(base[0], {"rough": lambda tests: rough}, folds=0)
    with silent_on("rough-score"):
        jf.compare(base[0], {"sound": lambda tests: base[1]}, folds=0)


def test_a_stored_fit_keeps_its_laws(base, tmp_path):
    base[1].save(tmp_path / "fit.nc")
    stored = jf.load_posterior(tmp_path / "fit.nc")
    assert stored.material().laws == "closed-form"
    assert stored.reliability(LOAD, 1e5) == base[1].reliability(LOAD, 1e5)


@pytest.mark.slow
def test_the_papers_notch_stresses_still_fit(paper_coupons, tmp_path):
    with warns_of("notch-stress", "estimated-curve"):
        posterior = jf.fit(paper_coupons, E=16750, sigma_u=137.5, sigma_y=95, draws=600)
    posterior.save(tmp_path / "notch.nc")
    stored = jf.load_posterior(tmp_path / "notch.nc")
    with silent_on("above-ultimate"):
        medians = [stored.life_quantile(load, 0.5) for load in paper_coupons.loads]
    assert np.abs(np.log(medians / paper_coupons.cycles)).max() < np.log(1.5)


@pytest.mark.slow
def test_strain_controlled_tests_are_fitted_with_the_others():
    truth = TRUTH.replace(laws="closed-form", K_prime=1000.0, n_prime=0.15)
    stress = np.repeat([300.0, 380, 450], 2)
    strain = stress / truth.E + (stress / 1000) ** (1 / 0.15)
    loads = [
        jf.Load.strain_controlled(e, stress_amplitude=x)
        for e, x in zip(strain, stress, strict=True)
    ]
    loads += [
        jf.Load.strain_controlled(0.004),
        *(jf.Load.uniaxial(x, -1) for x in (200, 215, 230, 260)),
    ]
    lives = np.array([float(jf.life(truth, load)) for load in loads])
    coupons = jf.Coupons(
        loads, lives * np.exp(np.random.default_rng(0).normal(0, 0.15, len(loads)))
    )
    posterior = fit(coupons)
    assert (posterior.material().K_prime, posterior.material().n_prime) == approx(
        (1000, 0.15), rel=1e-4
    )
    medians = at_tests(fitted(posterior).draws, coupons, "median")[0]
    assert np.abs(np.median(medians, axis=0) - np.log(lives)).max() < 0.3


@pytest.mark.slow
def test_spectrum_tests_narrow_the_damage_sum(base):
    coupons, before = base
    table = jf.Load.cycle_table([1, 20, 300], amplitude=[290, 240, 205])
    lives = 0.3 * float(jf.life(TRUTH, table)) * np.array([0.8, 1.0, 1.25, 0.9])
    more = jf.Coupons(
        [*coupons.loads, *[table] * 4], [*coupons.cycles, *lives], [*coupons.runout, 0, 0, 0, 0]
    )
    after = np.log(fit(more).samples["damage_sum"])
    assert after.std() < np.log(before.samples["damage_sum"]).std() / 2
    assert after.mean() == approx(np.log(0.3), abs=3 * after.std())


def test_a_crack_in_compression_is_refused_by_the_standard_models():
    coupons = jf.Coupons.uniaxial(amplitude=[300, 250], mean=[-310, 0], cycles=[7e5, 5e4])
    with pytest.raises(jf.InputError, match="wholly in compression"):
        jf.fit(coupons, model="basquin")
