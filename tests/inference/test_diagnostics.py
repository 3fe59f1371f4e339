"""Convergence measures against ArviZ, and each warning of a calibration."""

import numpy as np
import numpyro.distributions as dist
import pytest
from scipy.signal import lfilter

import jfatigue as jf
from jfatigue.core.notices import warn
from jfatigue.inference import diagnostics
from jfatigue.models.catalogue import as_model
from tests.conftest import STEEL, approx, silent_on, warns_of
from tests.prediction.made import normal

NOISE = np.random.default_rng(0).normal(size=(4, 1000))
CHAINS = {
    "independent": NOISE,
    "correlated": lfilter([1], [1, -0.8], NOISE),
    "shifted": NOISE + [[0], [0], [0], [0.5]],
    "unequal widths": NOISE * [[1], [1], [1], [8]],
    "skewed, of odd length": np.exp(3 * lfilter([1], [1, -0.5], NOISE))[:2, :501],
}
TWO_SCALE, OWN = as_model(STEEL), as_model(lambda values, load: values["a"])


@pytest.mark.parametrize("kind", CHAINS)
def test_r_hat_and_effective_sizes_are_those_of_arviz(kind):
    import arviz

    draws = CHAINS[kind]
    found = diagnostics.convergence({"x": draws})
    assert found["r_hat"]["x"] == approx(arviz.rhat(draws), abs=2e-3)
    for key, method in (("ess", "bulk"), ("ess_tail", "tail")):
        theirs = min(arviz.ess(draws, method=method), draws.size)
        if theirs > 400:
            assert found[key]["x"] == approx(theirs, rel=0.05)
        else:  # the two cut off a slowly falling autocorrelation differently
            assert theirs / 1.5 < found[key]["x"] < 1.5 * theirs


def test_the_samplers_warnings():
    good = diagnostics.convergence({"x": NOISE})
    with silent_on("not-converged", "divergences", "evidence-uncertain", "undefined-prior"):
        counts = {"divergences": 0, "log_evidence_error": 0.4, "undefined_prior": 0.01}
        warn(*diagnostics.convergence_warnings(good | counts))
    with warns_of("divergences", "evidence-uncertain", "undefined-prior"):
        counts = {"divergences": 1, "log_evidence_error": 0.6, "undefined_prior": 0.03}
        warn(*diagnostics.convergence_warnings(good | counts))
    for bad in (
        diagnostics.convergence({"x": CHAINS["unequal widths"]}),
        good | {"ess_tail": {"x": 50}},
    ):
        with warns_of("not-converged"):
            warn(*diagnostics.convergence_warnings(bad))


def about_prior(name, prior, draws, before, model):
    warn(*diagnostics.prior_warnings({name: prior}, {name: draws}, {name: before}, model))


def test_a_bound_is_physical_only_for_the_model_that_says_so():
    pressed, before = 1 - np.abs(normal(0, 0.05)), np.linspace(0, 1, 1000)
    with warns_of("prior-bound", match="upper bound"):
        about_prior("h", dist.Uniform(0, 1), pressed, before, OWN)
    with silent_on("prior-bound"):
        about_prior("h", dist.Uniform(0, 1), pressed, before, TWO_SCALE)


def test_tests_far_from_the_prior():
    with warns_of("prior-tail"):
        about_prior("a", dist.Normal(), normal(3.5, 0.1), normal(0, 1), OWN)
    with silent_on("prior-tail"):
        about_prior("a", dist.Normal(), normal(2, 0.1), normal(0, 1), OWN)


def about_tests(stress, runout, unknown=()):
    coupons = jf.Coupons.uniaxial(stress, -1, np.where(runout, 1e7, 1e5), runout)
    warn(*diagnostics.data_warnings(coupons, list(unknown), True, TWO_SCALE))


def test_what_a_campaign_cannot_tell():
    cracks = [300, 300, 280, 280, 260, 260]
    with silent_on("only-runouts", "one-stress-level", "no-runout", "few-cracks", "unidentified"):
        about_tests([*cracks, 240], [0] * 6 + [1])
    with warns_of("only-runouts"):
        about_tests([200, 240], [1, 1])
    with warns_of("one-stress-level", "few-cracks"):
        about_tests([300, 301, 280], [0, 0, 1])
    with warns_of("no-runout"):
        about_tests([*cracks, 20], [0] * 6 + [1])
    with warns_of("unidentified", match="One stress ratio"):
        about_tests(cracks, [0] * 6, ["k"])


def test_runouts_count_down_a_ladder_of_levels():
    amplitude = np.array([300, 260, 220, 190, 100, 90, 400.0])
    cycles, runout = np.array([1e5, 1e7, 1e7, 1e7, 1e7, 1e7, 10]), np.arange(7) > 0
    assert list(diagnostics.informative(amplitude, cycles, runout)) == [1, 1, 1, 1, 0, 0, 0]


def test_a_test_that_the_fit_cannot_explain():
    coupons = jf.Coupons.uniaxial(100, -1, [1e3, 1e5], [True, False])
    with warns_of("unexplained-test", match="test 2"):
        warn(*diagnostics.misfit_warnings(coupons, np.array([0.5, 1e-4])))
    with silent_on("unexplained-test"):
        warn(*diagnostics.misfit_warnings(coupons, np.array([1e-4, 0.5])))
