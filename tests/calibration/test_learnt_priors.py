"""`fit(alloy=...)`: what its parameters mean, when it warns, and that odd metals overrule it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from typer.testing import CliRunner

import jfatigue as jf
from jfatigue.calibration.calibrate import PRIORS_ALONE
from jfatigue.cli import app
from jfatigue.core.notices import warn
from jfatigue.inference.learnt_priors import (
    ALLOYS,
    QUANTITIES,
    alloy_named,
    conflict_warnings,
    range_warnings,
)
from jfatigue.mechanics.material import RANGES
from jfatigue.prediction.posterior import fitted
from tests.conftest import approx, silent_on, warns_of

pytestmark = pytest.mark.usefixtures("hasty_batches")
STRESS, LIVES = np.array([460, 440, 420, 400, 390, 370.0]), [7e4, 1.3e5, 2e5, 6e5, 1.1e6, 1e7]
STEEL = {"E": 206e3, "sigma_u": 750.0}


def coupons(scale=1.0):
    return jf.Coupons.uniaxial(scale * STRESS, -1, LIVES, [0, 0, 0, 0, 0, 1])


@pytest.mark.parametrize("sigma_y", [400.0, 700.0])
def test_the_ratios_are_of_a_coupon_whatever_its_yield_stress(sigma_y):
    options = {"sigma_y": sigma_y, "alloy": "steel", "method": PRIORS_ALONE, "draws": 50}
    draws = fitted(jf.fit(coupons(), **STEEL, **options)).draws
    draws = draws.take(np.flatnonzero(draws.samples["sigma_f"] < 750)[:32])
    values = {name: draws.value(name) for name in RANGES if draws.has(name)}
    material = jf.Material(**values, laws="closed-form")
    strength = 750 * draws.samples["strength_ratio"]
    limit = strength * draws.samples["limit_share"]
    loads = jf.Load.uniaxial(np.stack([strength, 1.001 * limit, 0.999 * limit]), -1)
    at_strength, above, below = np.asarray(jf.life(material, loads))
    assert at_strength == approx(1e5, rel=2e-3)
    assert np.isfinite(above).all() and np.isinf(below).all()


@given(st.sampled_from(ALLOYS), st.sampled_from(list(QUANTITIES)), st.floats(-3, 3))
def test_no_prior_falls_below_a_tenth_of_the_weak_one(alloy, name, score):
    quantity = QUANTITIES[name]
    value = quantity.bounded(quantity.weak.centre + score * quantity.weak.spread)
    learnt, weak = (quantity.prior(x) for x in (alloy_named(alloy).learnt[name], quantity.weak))
    assert learnt.log_prob(value) - weak.log_prob(value) > np.log(0.1) - 1e-3


def test_the_range_is_checked_in_any_unit():
    steel = alloy_named("Steel")
    with silent_on("alloy-range"), warns_of("learnt-priors", match="NIMS"):
        warn(*range_warnings(steel, 29_900, 110, "ksi", False))
    for case, words in [
        ((206e3, 1800, None, False), "0.87%"),
        ((71e3, 300, "MPa", False), "71 GPa"),
        ((206e3, 750, "MPa", True), "notch"),
    ]:
        with warns_of("alloy-range", match=words):
            warn(*range_warnings(steel, *case))


def test_a_conflict_names_its_parameter_unless_the_user_gave_that_prior():
    steel, scores = alloy_named("steel"), norm.ppf(np.linspace(0.01, 0.99, 50))
    usual = {k: QUANTITIES[k].bounded(x[0] + x[1] * scores) for k, x in steel.learnt.items()}
    odd = usual | {"strength_ratio": usual["strength_ratio"] / 2}
    with silent_on("alloy-conflict"):
        warn(*conflict_warnings(steel, usual, ()))
        warn(*conflict_warnings(steel, odd, ["strength_ratio"]))
    with warns_of("alloy-conflict", match="strength_ratio"):
        warn(*conflict_warnings(steel, odd, ()))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"alloy": "titanium"}, "Leave it out"),
        ({"alloy": 3}, "Leave it out"),
        ({"model": "basquin"}, "two-scale"),
        ({"laws": "stepped"}, "closed-form"),
        ({"priors": {"sigma_f": 300}}, "follows from"),
        ({"priors": {"limit_share": 1.0}}, "below one"),
        ({"priors": {"strength_ratio": 0}}, "above zero"),
        ({"alloy": None, "priors": {"limit_share": 0.8}}, "no parameter"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(jf.InputError, match=words):
        jf.fit(coupons(), **STEEL, **{"alloy": "steel"} | options)


@pytest.mark.slow
def test_a_usual_steel_gains_and_an_odd_one_overrules_the_priors():
    def strengths(scale, **options):
        posterior = jf.fit(coupons(scale), **STEEL, draws=600, **options)
        b_basis = posterior.allowable_stress(1e6, -1, basis="B")
        return posterior.allowable_stress(2e5, -1, 0.5, None) / scale, b_basis, posterior

    with silent_on("learnt-priors", "alloy-conflict"):
        _, weak, _ = strengths(1.0)
    with silent_on("alloy-conflict", "alloy-range"):
        _, learnt, _ = strengths(1.0, alloy="steel")
    assert weak < learnt < 390
    with warns_of("alloy-conflict", match="strength_ratio"):
        median, _, posterior = strengths(0.4, alloy="steel")
    assert median == approx(420, rel=0.04)
    assert "alloy-conflict" in [notice.code for notice in posterior.warnings]


@pytest.mark.slow
def test_the_command_and_a_study_take_an_alloy(tmp_path):
    table = coupons().to_frame()[["max_stress", "R", "cycles", "runout"]]
    table.to_csv(tmp_path / "t.csv", index=False)
    options = f"--E 206e3 --sigma-u 750 --alloy steel --draws 200 --out {tmp_path / 'a'}".split()
    assert CliRunner().invoke(app, ["fit", str(tmp_path / "t.csv"), *options]).exit_code == 0
    (tmp_path / "s.toml").write_text(
        'version = 1\nunits.stress = "MPa"\nmaterial = { E = 206e3, sigma_u = 750.0 }\n'
        'coupons = { file = "t.csv", unit = "MPa" }\n'
        'calibration = { default_priors = true, alloy = "steel", draws = 200 }\n'
    )
    by_study = jf.run_study(tmp_path / "s.toml", tmp_path / "b")
    medians = [
        results["calibration"]["parameters"]["strength_ratio"]["q50"]
        for results in (by_study, jf.load_results(tmp_path / "a"))
    ]
    assert medians == approx([445 / 750] * 2, rel=0.04)
    assert "NIMS" in (tmp_path / "a" / "report.html").read_text("utf-8")
