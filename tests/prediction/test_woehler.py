"""The engineer's quantities, from models whose slope, knee and scatter are known, and pyLife."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pylife.materiallaws  # noqa: F401 (it gives a Series its `woehler` accessor)
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import jfatigue as jf
from jfatigue.models.catalogue import as_model
from jfatigue.models.draws import Draws
from jfatigue.prediction.validity import Tested as Remembered
from jfatigue.study.stages import curves as stages
from tests.conftest import silent_on, warns_of

SCATTER, Z90 = 0.3, norm.ppf(0.9)
SCORES = norm.ppf((np.arange(200) + 0.5) / 200)


def two_slopes(p, load):
    """N = 10⁶ (S / SD)^−k, with k_1 above SD and k_2 below, and S = amplitude + M mean."""
    excess = jnp.log((load.amplitude + 0.25 * load.mean) / p["SD"])
    return jnp.log(1e6) - jnp.where(excess > 0, p["k_1"], p["k_2"]) * excess


def known(k_2, R=(-1, 0), longest=1e8):
    """A posterior in which SD is log-normal about 200, by 5 %."""
    cycles = np.tile(np.geomspace(1e4, longest, 6), len(R))
    amplitude = np.tile(np.linspace(400, 150, 6), len(R))
    coupons = jf.Coupons.uniaxial(amplitude=amplitude, R=np.repeat(R, 6), cycles=cycles)
    model = jf.Model(two_slopes, {"scatter": SCATTER, "k_1": 6.0, "k_2": k_2})
    draws = Draws(as_model(model), "lognormal", {"SD": 200 * np.exp(0.05 * SCORES)})
    record, diagnostics = {"method": "smc", "chains": 1}, {"r_hat": {}, "ess": {}}
    return jf.Posterior(draws, Remembered.of(coupons), record, None, diagnostics, (), (), "MPa")


def at_reversed(table):
    return table[table["R"] == -1]


def test_every_quantity_of_a_curve_with_a_knee():
    with silent_on("curve-untested"):
        table = jf.woehler_curves(known(22.0)).to_frame()
    found = at_reversed(table).set_index("quantity")
    truth = {
        "slope": 6,
        "knee_cycles": 1e6,
        "knee_stress": 200,
        "second_slope": 22,
        "strength_1e6": 200,
        "strength_1e7": 200 * 10 ** (-1 / 22),
        "life_scatter": np.exp(2 * Z90 * SCATTER),
        "stress_scatter": np.exp(2 * Z90 * SCATTER / 22),
        "mean_stress_sensitivity": 0.25,
    }
    assert found["estimate"].to_dict() == pytest.approx(truth, rel=2e-3)
    interval = 200 * np.exp(0.05 * norm.ppf([0.05, 0.95]))
    assert list(found.loc["strength_1e6", ["q05", "q95"]]) == pytest.approx(interval, rel=2e-3)
    pulsating = table[table["R"] == 0].set_index("quantity")["estimate"]
    assert pulsating["strength_1e6"] == pytest.approx(200 / 1.25, rel=2e-3)


def test_a_straight_line_has_no_knee_and_what_was_not_tested_is_marked():
    with warns_of("curve-untested"):
        found = jf.woehler_curves(known(6.0, R=[-1], longest=2e6)).to_frame().set_index("quantity")
    assert found["estimate"]["knee_cycles"] == np.inf and "knee_stress" not in found.index
    assert found["estimate"]["slope"] == pytest.approx(6, rel=1e-3)
    assert list(found.index[found["extrapolated"]]) == ["strength_1e7"]
    assert list(found.index[found["leans_on_prior"]]) == ["mean_stress_sensitivity"]


def test_pylife_gives_the_models_own_lives_from_the_exported_parameters():
    curves = jf.woehler_curves(known(22.0), reliability=0.99, confidence=0.95)
    median, design = (row for _, row in at_reversed(curves.to_pylife()).iterrows())
    stress = np.array([300.0, 400.0])
    for share in (0.1, 0.5, 0.9):
        lives = 1e6 * (stress / 200) ** -6 * np.exp(SCATTER * norm.ppf(share))
        assert_allclose(median.woehler.cycles(stress, share), lives, rtol=5e-3)
    table = at_reversed(curves.design_curve)
    cycles = table["cycles"].to_numpy()
    life = cycles * np.exp(SCATTER * norm.ppf(0.99)) / 1e6
    truth = 200 * np.exp(0.05 * norm.ppf(0.05)) * life ** (-1 / np.where(life < 1, 6, 22))
    assert_allclose(table["amplitude"], truth, rtol=2e-3)
    exported = design.woehler.load(cycles) / table["amplitude"].to_numpy()
    assert exported.max() == pytest.approx(1) and design["failure_probability"] == 0.01
    assert 1 - exported.min() == pytest.approx(design["deviation"], abs=1e-6)
    assert design["deviation"] < 0.005


def test_tests_that_place_no_curve_are_refused():
    posterior = known(6.0)
    tested = posterior._tested._replace(runout=np.ones(12, bool))
    with pytest.raises(jf.InputError, match="every test is a run-out"):
        jf.woehler_curves(dataclasses.replace(posterior, _tested=tested))


def test_a_seventh_series_is_said_to_be_left_out():
    with warns_of("series-left-out", match="other 6 tests"):
        stages.stages(0.9, 0.9)["allowables"](known(6.0, R=np.linspace(-1, 0.5, 7)))
