"""Figures draw the right numbers on the given axes, from a posterior whose truth is known."""

import csv
import io

import jax.numpy as jnp
import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm

import jfatigue as jf
from jfatigue.mechanics.simulate import Loop, Simulation
from jfatigue.mechanics.site import CrackSite
from jfatigue.models.catalogue import as_model
from jfatigue.models.draws import Draws
from jfatigue.prediction.validity import Tested as Remembered
from jfatigue.report.figures.simulation import plot_simulation
from jfatigue.report.tables import write_csv
from jfatigue.sensitivity.propagate import Propagation

ODD = "=1+1 $x_{$ <script>"
SCATTER, LIMIT = 0.3, 200.0


def log_life(p, load, peening=None):
    """N = 10⁶ (S / 300)⁻⁶ above the limit, with S = amplitude + mean / 4."""
    stress = equivalent(p, load)
    return jnp.where(stress > p["limit"], p["level"] - 6 * jnp.log(stress / 300), jnp.inf)


def equivalent(p, load, peening=None):
    return load.amplitude + load.mean / 4


def median(amplitude):
    return 1e6 * (np.asarray(amplitude) / 300) ** -6.0


def known(coupons, **fixed):
    """A posterior with no uncertainty left."""
    model = jf.Model(
        log_life, {"scatter": SCATTER, "limit": LIMIT, **fixed}, limit=("limit", equivalent)
    )
    draws = Draws(
        as_model(model), "lognormal", {"level": np.log(1e6) + np.linspace(-1e-6, 1e-6, 400)}
    )
    record = {"priors": {}, "method": "smc", "chains": 1}
    diagnostics = {"r_hat": {}, "ess": {}}
    return jf.Posterior(draws, Remembered.of(coupons), record, None, diagnostics, (), (), "MPa")


@pytest.fixture(scope="module")
def coupons():
    stress = np.array([210, 250, 300, 400.0])
    cycles = median(stress) * np.exp(SCATTER * norm.ppf([0.6, 0.2, 0.4, 0.9]))
    return jf.Coupons.uniaxial(stress, -1, cycles, [1, 0, 0, 0], treatment=ODD, unit="MPa")


@pytest.fixture(scope="module")
def posterior(coupons):
    return known(coupons, **{f"strain[{ODD}]": 0.0})


@pytest.fixture
def ax():
    return Figure().subplots()


def line(ax, label):
    (found,) = (x for x in ax.lines if x.get_label().startswith(label))
    return found.get_xdata(), found.get_ydata()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_users_text_is_drawn_as_it_is_and_no_setting_is_left_changed(coupons, ax):
    before = dict(mpl.rcParams.copy())
    assert coupons.plot(ax) is ax
    assert dict(mpl.rcParams.copy()) == before
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(page := io.StringIO(), format="svg")
    assert "R = -1, =1+1 $x_{$ &lt;script&gt;" in page.getvalue()
    assert ax.get_ylabel() == "Maximum stress (MPa)"
    stopped = [x.get_ydata().tolist() for x in ax.lines if x.get_marker() == ">"]
    assert [210] in stopped and "Run-out" in legend(ax)


def test_a_users_text_is_no_formula_in_the_csv(posterior, tmp_path):
    write_csv(tmp_path, "a.csv", posterior.allowables().to_dict("records"))
    with (tmp_path / "a.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {(row["treatment"], row["R"]) for row in rows} == {("'" + ODD, "-1")}


def test_a_uniaxial_allowable_from_torsion_tests_is_marked():
    torsion = jf.Coupons.tension_torsion(0, [130, 260], cycles=median([225, 450]))
    rows = known(torsion).allowables().to_dict("records")
    assert any(230 < row["amplitude"] < 440 for row in rows)
    assert all(row["extrapolated"] for row in rows)


def test_the_sn_diagram_has_the_right_curves_and_shows_infinite_lives(posterior, ax):
    posterior.plot("sn", ax)
    life, stress = line(ax, "Median")
    cracks = stress > LIMIT
    assert_allclose(life[cracks], median(stress[cracks]), rtol=1e-3)
    assert_allclose(line(ax, "Mean")[0][cracks], life[cracks] * np.exp(SCATTER**2 / 2), rtol=1e-3)
    assert not cracks.all() and np.all(life[~cracks] > ax.get_xlim()[1])
    assert "Median life is infinite" in legend(ax)


def test_the_density_and_distribution_of_life(posterior):
    left, right = Figure().subplots(2)
    load = jf.Load.uniaxial(400, -1)
    truth = norm(np.log(median(400)), SCATTER)
    cycles, density = line(posterior.plot("life", left, load=load, label="a"), "a")
    assert_allclose(density, truth.pdf(np.log(cycles)), atol=2e-3)
    cycles, below = line(posterior.plot("distribution", right, load=load, label="a"), "a")
    assert_allclose(below, truth.cdf(np.log(cycles)), atol=1e-4)
    posterior.plot("life", left, load=jf.Load.uniaxial(100, -1), label="b")
    assert legend(left) == ["a", "b: 100 % never crack"]


def test_haigh_lines_follow_the_mean_stress_law(posterior, ax):
    posterior.plot("haigh", ax, cycles=1e6)
    mean, amplitude = ax.lines[0].get_data()
    assert_allclose(amplitude + mean / 4, 300, rtol=1e-3)
    assert set(line(ax, "1,000,000")[0]) == {0}


def test_the_limits_distribution_is_the_models(coupons, ax):
    known(coupons, limit_scatter=0.05).plot("limit", ax)
    stress, shares = line(ax, "R = -1")
    assert_allclose(norm.cdf(np.log(stress / LIMIT) / 0.05), shares, atol=1 / 400)


def test_the_predictive_check_treats_a_run_out_as_censored(posterior, ax):
    posterior.plot("check", ax)
    assert_allclose(line(ax, "Cracked"), [[0.2, 0.4, 0.9], [0.25, 0.5, 1]], atol=1e-4)
    assert_allclose(line(ax, "Run-out"), [[0.6], [0.5]], atol=1e-4)


def test_infinite_lives_are_shown_in_scatter_plots_densities_and_profiles():
    cloud, density, wall = Figure().subplots(3)
    log_lives = np.r_[np.random.default_rng(0).normal(10, 1, 150), np.full(50, np.inf)]
    lives = Propagation({"s": np.arange(200.0)}, log_lives, ())
    assert len(line(lives.plot(cloud, against="s"), "Never cracks")[0]) == 50
    cycles, height = line(lives.plot(density), "25 % never crack")
    assert np.trapezoid(height, np.log(cycles)) == pytest.approx(0.75, abs=0.01)
    profile = {"depth": np.arange(3.0), "residual": np.zeros(3), "life": np.r_[np.inf, 1e5, 1e6]}
    assert legend(CrackSite(1e5, 1.0, profile).plot(wall)) == [
        "Never cracks",
        "Crack starts at depth 1",
    ]


def test_the_residual_stress_is_shown_as_made_and_in_service(ax):
    profile = {"depth": np.arange(3.0), "residual": np.r_[-600.0, 0, 50], "life": np.ones(3)}
    CrackSite(1.0, 1.0, profile | {"in_service": np.r_[-200.0, 0, 20]}).plot(ax, show="residual")
    assert (line(ax, "As made")[1][0], line(ax, "In service")[1][0]) == (-600, -200)


def test_loops_show_the_component_that_varies(ax):
    shear = np.outer([0, 1, -1, 0], np.eye(6)[3])
    record = np.array([0.0, 1.0])
    simulation = Simulation(1.0, record, record, record, (Loop(0, 0, 50 * shear, shear / 100),))
    assert_allclose(plot_simulation(simulation, ax, "loops").lines[0].get_ydata(), [0, 50, -50, 0])


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("SN", {}, "Choose from: sn,"),
        ("sn", {"ratio": 1}, "no option 'ratio'. It has: R,"),
        ("life", {}, "needs the option load="),
        ("parameters", {"names": "x"}, "no parameter 'x'"),
    ],
)
def test_a_bad_request_says_what_there_is(posterior, ax, kind, options, words):
    with pytest.raises(jf.InputError, match=words):
        posterior.plot(kind, ax, **options)
