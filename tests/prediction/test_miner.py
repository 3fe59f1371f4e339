"""Miner's rule in the standard models and beside ours, and the uncertain damage sum."""

from unittest import mock

import numpy as np
import pytest

import jfatigue as jf
from jfatigue.core.notices import warn
from jfatigue.mechanics.material import parameters
from jfatigue.models.baselines import baseline
from jfatigue.models.draws import Draws
from jfatigue.models.two_scale import TwoScale
from jfatigue.prediction import approximation
from jfatigue.prediction.miner import harmless_warnings, miner_check
from tests.conftest import approx, silent_on, warns_of
from tests.mechanics.truth import COUNTED, closed_form_life

pytestmark = pytest.mark.usefixtures("hasty_batches")
AMPLITUDES, COUNTS = np.array([400.0, 250, 150]), np.array([2.0, 100, 5e4])
TABLE = jf.Load.cycle_table(COUNTS, amplitude=AMPLITUDES)
BASQUIN = {"beta0": np.log(1e6) + 5 * np.log(200), "beta1": -5.0}
"""A slope of 5 and a knee at 200."""
SLOPES = {"original": np.inf, "elementary": 5, "haibach": 9}


def by_hand(rule):
    return 1e6 / (COUNTS * (AMPLITUDES / 200) ** np.array([5, 5, SLOPES[rule]])).sum()


def two_scale(**samples):
    fixed = parameters(COUNTED) | {"scatter": 0.3, "limit_scatter": 0.05}
    samples = {name: np.array(x) for name, x in (samples or {"s": [1.5, 1.5]}).items()}
    return Draws(TwoScale(fixed, "closed-form"), "lognormal", samples)


@pytest.mark.parametrize("rule", SLOPES)
def test_basquins_model_takes_each_rule(rule):
    log_life = baseline("basquin", rule).log_life(BASQUIN, TABLE, None)
    assert np.exp(log_life) == approx(by_hand(rule), rel=1e-4)


def test_the_random_limit_model_takes_each_rule():
    values = {"beta0": np.log(1e6) + 2 * np.log(40), "beta1": -2.0, "limit": 160.0}
    own = (COUNTS[:2] * ((AMPLITUDES[:2] - 160) / 40) ** 2).sum()
    slope = np.log(100) / np.log(560 / 200)
    for rule, k in {"original": np.inf, "elementary": slope, "haibach": 2 * slope - 1}.items():
        log_life = baseline("random-limit", rule).log_life(values, TABLE, None)
        assert np.exp(log_life) == approx(1e6 / (own + 5e4 * 0.75**k), rel=1e-4)
    with pytest.raises(jf.InputError, match="haibach"):
        baseline("basquin", "modified")


def test_the_check_on_a_straight_curve_is_the_hand_calculation():
    model = baseline("basquin").with_fixed(BASQUIN)
    check = miner_check(Draws(model, "lognormal", {"scatter": np.full(2, 0.3)}), TABLE, 400.0)
    assert (check.knee, check.slope, check.harmless_share) == approx((200, 5, 0), rel=1e-3)
    assert check.lives == approx({rule: by_hand(rule) for rule in SLOPES}, rel=0.005)


def test_damage_that_the_model_leaves_out_is_said():
    with warns_of("harmless-cycles"):
        many = jf.Load.cycle_table([2, 100, 5e6], amplitude=AMPLITUDES)
        warn(*harmless_warnings(miner_check(two_scale(), many, 400.0)))
    with silent_on("harmless-cycles"):
        few = jf.Load.cycle_table([2, 100, 50], amplitude=AMPLITUDES)
        warn(*harmless_warnings(miner_check(two_scale(), few, 400.0)))


def test_the_damage_sum_acts_on_a_spectrum_and_the_phase_factor_out_of_phase():
    draws = two_scale(damage_sum=[1.0, 0.25, 1.0], phase_factor=[1.0, 1.0, 0.5])

    def factors(load):
        median = draws.each("median", load, 0.0)
        return np.exp(median[1:] - median[0])

    expected = np.log(closed_form_life(COUNTED, AMPLITUDES, 0 * AMPLITUDES, COUNTS))
    assert draws.each("median", TABLE, 0.0)[0] == approx(expected, abs=1e-3)
    assert factors(TABLE) == approx([0.25, 1], rel=1e-3)
    assert factors(jf.Load.cycle_table([1, 9, 1], amplitude=[250, 1, 1])) == approx(
        [1, 1], rel=1e-3
    )
    assert factors(jf.Load.tension_torsion(200, 200 / 3**0.5, 90)) == approx([1, 0.5], rel=0.01)
    assert factors(jf.Load.tension_torsion(200, 100, mean=50, shear_mean=25)) == approx(
        [1, 1], rel=1e-3
    )


def test_the_curve_of_a_history_is_checked_against_exact_lives():
    load = jf.Load.history(np.random.default_rng(0).normal(0, 90, 2000))
    with silent_on("curve-error"):
        warn(*approximation.curve_warnings(two_scale(), load, None))
    with mock.patch.object(approximation, "TOLERANCE", 1e-6), warns_of("curve-error"):
        warn(*approximation.curve_warnings(two_scale(), load, None))


def test_a_treated_specimen_cracks_where_it_is_weakest():
    """The surface has twice the limit, so the core's 1.2 times decides."""
    core = {"core_limit_gain": [0.2], "core_life_gain": [4.0], "strain[shot]": [0.0]}
    load = jf.Load.uniaxial(300, R=-1)
    for limit_factor, site, life_factor in ((2.0, 1.2, 5), (0.9, 0.9, 3)):
        draws = two_scale(
            **core, **{"limit_factor[shot]": [limit_factor], "life_factor[shot]": [3.0]}
        )
        expected = life_factor * closed_form_life(COUNTED.replace(sigma_f=180 * site), 300, 0)
        for some in (draws, draws.without_scatter()):
            assert np.exp(some.each("median", load, 0.0, "shot")) == approx([expected], rel=1e-3)
