"""Each warning about a question: when it is raised, and when it is not."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

import jfatigue as jf
from jfatigue.core.notices import warn
from jfatigue.prediction.posterior import fitted
from tests.conftest import STEEL, approx, codes_raised, silent_on, warns_of
from tests.prediction.made import LEVEL, LOAD, SCATTER, SLOPE, TESTS, UNCERTAINTY, made, normal

pytestmark = pytest.mark.usefixtures("hasty_batches")
SPECTRUM = jf.Load.history([100, -100, 60, -40, 80, -70.0])
TORSION, OUT_OF_PHASE = jf.Load.tension_torsion(0, 58), jf.Load.tension_torsion(100, 50, 90)
NOTCH_ROOT = np.array([1, 0.3, 0, 0, 0, 0])


def level(values, load, peening):
    return values["a"]


def with_test(load, cycles=1e5, runout=False):
    return jf.Coupons([*TESTS.loads, load], [*TESTS.cycles, cycles], [*TESTS.runout, runout])


def ask(load=LOAD, cycles=1e5, peening=None, model=level, **details):
    """Raise the warnings of a question, without the cost of answering it."""
    fitted(made(model, **details)).warn(load, cycles, peening)


def test_a_question_like_the_tests_has_no_warning():
    with codes_raised() as found:
        made().reliability(LOAD, 1e5)
    assert not found


def test_stress_ratio_and_life_beyond_the_tests():
    with warns_of("untested-amplitude", match="amplitude of 150"):
        ask(jf.Load.uniaxial([100, 150], -1))
    with warns_of("untested-ratio"):
        ask(jf.Load.uniaxial(amplitude=100, R=0.1))
    with warns_of("untested-life"):
        ask(cycles=[1e5, 2e6])
    with silent_on("untested-amplitude", "untested-ratio", "untested-life"):
        ask(jf.Load.uniaxial([70, 140], -1), [1e3, 1.4e6])


def test_a_torsion_test_does_not_stand_in_for_a_spectrum():
    with warns_of("variable-amplitude", match="0.6 to 6 times"):
        ask(SPECTRUM, coupons=with_test(TORSION))
    with silent_on("variable-amplitude"):
        ask(SPECTRUM, coupons=with_test(SPECTRUM))
        ask(OUT_OF_PHASE)


def test_a_damage_sum_is_said_to_come_from_other_materials():
    samples = {"a": normal(12, 0.1), "damage_sum": np.exp(normal(0, 0.5))}
    with warns_of("variable-amplitude", match="other materials"):
        ask(SPECTRUM, samples=samples)
    with silent_on("variable-amplitude"):
        ask(SPECTRUM, samples=samples, coupons=with_test(SPECTRUM))


def test_untested_kinds_of_stress():
    with warns_of("untested-multiaxial"):
        ask(TORSION, coupons=with_test(SPECTRUM))
    with warns_of("untested-nonproportional"):
        ask(OUT_OF_PHASE, coupons=with_test(TORSION))
    with warns_of("no-uniaxial-test"):
        ask(coupons=jf.Coupons([TORSION] * 2, [1e5, 2e5]))
    with silent_on("untested-multiaxial", "untested-nonproportional", "no-uniaxial-test"):
        ask(SPECTRUM)
        ask(TORSION, coupons=with_test(TORSION))
        ask(OUT_OF_PHASE, coupons=with_test(OUT_OF_PHASE))


def test_a_notch_root_at_the_tested_ratio_has_no_warning():
    coupons = jf.Coupons.uniaxial([150, 300], 0.1, [1e6, 1e4])
    with codes_raised() as found:
        ask(jf.Load.superposed(NOTCH_ROOT, [25, 250]), coupons=coupons)
    assert not found


def test_a_label_is_no_peening():
    coupons = jf.Coupons(TESTS.loads, TESTS.cycles, treatment=["machined"] * 6)
    with warns_of("untested-peening"):
        ask(peening=jf.Peening(1e-3), coupons=coupons, fixed={"strain[machined]": 0})
    with silent_on("untested-peening"):
        ask(peening=jf.Peening(1e-3), coupons=coupons, fixed={"strain[machined]": 1e-3})
        ask(peening=jf.Peening(0.0))


def test_yield_counts_the_residual_stress():
    load = jf.Load.uniaxial(0.6 * STEEL.sigma_y, -1)
    peening = jf.Peening(0.9 * STEEL.sigma_y * (1 - STEEL.nu) / STEEL.E)
    details = {"model": STEEL, "samples": {"s": normal(2, 0.1)}}
    with warns_of("above-yield", match="residual"):
        ask(load, peening=peening, **details)
    with silent_on("above-yield"):
        ask(load, **details)


def test_mean_stress_matters_only_away_from_the_tested_ratio():
    details = {"samples": {"walker": normal(0.5, 0.1)}, "unidentified": ("walker",)}
    details |= {"model": "basquin", "fixed": {"beta0": 40, "beta1": -6}}
    with warns_of("mean-stress-unidentified", match="leans on walker"):
        ask(jf.Load.uniaxial(amplitude=100, R=0.1), **details)
    with silent_on("mean-stress-unidentified"):
        ask(**details)


def hinged(values, load, peening):
    """`k` acts only above an amplitude of 100."""
    over = jnp.log(load.amplitude / 100)
    gain = 0.0 if peening is None else 500 * peening.strain
    return values["a"] - SLOPE * over + values["k"] * jnp.maximum(over, 0) + gain


HINGED = made(hinged, {"a": normal(12, 0.1), "k": normal(0, 1, seed=1)}, unidentified=("k",))
QUESTIONS = {
    "reliability": lambda load, n: HINGED.reliability(load, n),
    "a later case": lambda load, n: HINGED.reliability(load.scaled([0.6, 1]), [n * 20, n]),
    "with variability": lambda load, n: jf.reliability(
        HINGED, load, n, variability=jf.Variability(load=0.2)
    ),
    "safe life": lambda load, n: jf.safe_life(HINGED, load, 0.9),
    "allowable load": lambda load, n: jf.allowable_load(HINGED, load, n, 0.9),
    "density": lambda load, n: HINGED.life_density(load, n),
    "curve": lambda load, n: HINGED.sn_curve(load.max_stress, -1),
    "design": lambda load, n: jf.design_peening(HINGED, load, n, 0.9, max_strain=0.004),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_checks_its_sensitivity_to_the_prior(question):
    with warns_of("prior-sensitive", match="leans on k"):
        QUESTIONS[question](LOAD.scaled(1.4), 2e4)
    with silent_on("prior-sensitive", "mean-stress-unidentified"):
        QUESTIONS[question](LOAD.scaled(0.8), 6e5)


def test_each_cause_comes_once_and_the_gravest_first():
    posterior = made(fixed={"scatter": 10.0})
    with pytest.warns(jf.FatigueWarning) as caught:
        posterior.life_quantile(LOAD.scaled([2, 3]), 1e-4)
    assert [w.message.code for w in caught] == ["zero-life", "untested-amplitude"]


def test_the_table_of_allowables_has_the_closed_form():
    table = made().allowables(0.95, 0.75, variability=jf.Variability(load=0.05))
    assert list(table.basis.unique()) == ["R95/C75", "B-basis", "A-basis"]
    assert set(table.allowable) == {"stress", "life"} and set(table.unit) == {"MPa"}
    margin = norm.ppf(table.confidence) * UNCERTAINTY
    margin += norm.ppf(table.reliability) * np.hypot(SCATTER, 0.05 * SLOPE)
    expected = LEVEL - margin - SLOPE * np.log(table.amplitude / 100)
    np.testing.assert_allclose(np.log(table.cycles), expected, atol=0.03)
    outside = (table.amplitude < 69.3) | (table.amplitude > 141.4)
    assert outside.any() and list(table.extrapolated) == list(outside)
    assert list(table.codes) == ["untested-amplitude " * int(x) + "single-batch" for x in outside]


@pytest.mark.parametrize("curve", [{}, {"K_prime": 1.5 * STEEL.sigma_u, "n_prime": 0.15}])
def test_an_allowable_above_yield_is_marked_with_or_without_a_cyclic_curve(curve):
    stress = STEEL.sigma_y * np.array([0.5, 1.2])
    coupons = jf.Coupons.uniaxial(stress, -1, [1e5, 1e3])
    table = made(STEEL.replace(**curve), {"s": normal(2, 0.01)}, coupons).allowables(cycles=1e5)
    lives = table[(table.allowable == "life") & (table.basis == "B-basis")]
    assert list(lives.above_yield) == [True, False]


def test_an_allowable_that_does_not_exist_is_nan_and_says_so():
    table = made(fixed={"scatter": 7.0}).allowables(cycles=1e5)
    missing = table.cycles.isna()
    assert missing.any() and not missing.all()
    with warns_of("no-allowable"):
        warn(*table.notes[missing].sum())
    with silent_on("no-allowable"):
        warn(*table.notes[~missing].sum())


@pytest.mark.parametrize("cycles", [1e7, 1e9])
def test_a_runout_far_below_the_rest_clears_no_mark(cycles):
    read = jf.read_coupons(Path(__file__).with_name("low-runout.csv"))
    coupons = jf.Coupons(read.loads, [*read.cycles[:-1], cycles], read.runout)
    samples = {"a": normal(20, 0.3)}
    with_it, without = (made(samples=samples, coupons=x).allowables() for x in (coupons, read[:-1]))
    assert ((without.amplitude > 20) & (without.amplitude < 277) & without.extrapolated).any()
    assert list(with_it.codes) == list(without.codes)
    assert list(with_it.amplitude) == approx(list(without.amplitude))


@pytest.mark.parametrize(
    "load, cycles, code",
    [
        (jf.Load.uniaxial(amplitude=10, R=0.5), 1e7, "untested-ratio"),
        (jf.Load.uniaxial(300, -1), 50, "untested-amplitude"),
        (SPECTRUM.scaled(0.1), 1e7, "variable-amplitude"),
    ],
)
def test_a_runout_that_was_bound_to_last_supports_nothing(load, cycles, code):
    with warns_of(code):
        ask(load, coupons=with_test(load, cycles, runout=True))
