"""Residual stress, reliability and the design of a peening."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jfatigue as jf
from jfatigue.design.search import Problem, Trial, search_depth
from tests.conftest import (
    DESIGN_LOAD,
    PAPER,
    PAPER_PRIORS,
    ROOT,
    STEEL,
    approx,
    hasty_jit,
    silent_on,
    warns_of,
)
from tests.prediction.made import LEVEL, LOAD, SCATTER, UNCERTAINTY, made

BIAXIAL = STEEL.E / (1 - STEEL.nu)
WALL = DESIGN_LOAD.through(jf.Section.notch(10, radius=1, kt=3))


def test_residual_stress_of_a_plate_has_its_closed_form():
    strain, d, t, z = 1e-3, 1.0, 8.0, np.array([0, 0.5, 2, 8])
    expected = BIAXIAL * strain * (d / t + 6 * d * (t - d) * (t / 2 - z) / t**3 - (z < d))
    found = jf.residual_stress(STEEL, jf.Peening(strain, d, shape="uniform"), t, z)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    assert jf.residual_stress(STEEL, jf.Peening(strain)) == approx(-BIAXIAL * strain)


@given(
    st.sampled_from(["smooth", "hook", "linear", "uniform", "measured"]), st.sampled_from([1, 2]),
    st.floats(0.1, 3.9), st.floats(1e-4, 5e-3),
)  # fmt: skip
def test_residual_stress_is_balanced_and_within_yield(shape, sides, depth, strain):
    peening = jf.Peening.measured(
        depth * np.array([0, 0.3, 1]), -1e5 * strain * np.array([1, 1.3, 0]), sides=sides
    )
    if shape != "measured":
        peening = jf.Peening(strain, depth, shape=shape, sides=sides)
    z = (np.arange(80_000) + 0.5) / 10_000
    stress = np.asarray(jf.residual_stress(STEEL, peening, 8.0, z), float)
    size = np.abs(stress).mean()
    assert abs(stress.mean()) < 1e-3 * size and abs((stress * (z - 4)).mean()) < 4e-3 * size
    assert np.abs(stress).max() <= STEEL.sigma_y * (1 + 1e-3)


def test_a_measured_table_is_kept():
    table = [0, 0.1, 0.4], [-200, -300, -10]
    found = jf.residual_stress(STEEL, jf.Peening.measured(*table), 8.0, table[0])
    np.testing.assert_allclose(found, table[1], rtol=1e-5)


def test_notch_of_kt_3_is_kirschs_field():
    section = jf.Section.notch(50, radius=2, kt=3)
    x = 2 / (2 + section.depth)
    np.testing.assert_allclose(3 * section.factor, 1 + x**2 / 2 + 1.5 * x**4)


@pytest.mark.slow
def test_more_peening_moves_the_crack_below_the_surface():
    material = PAPER.replace(h=0.2)
    light, heavy = (jf.crack_site(material, WALL, jf.Peening(x, 0.3)) for x in (3e-4, 3e-3))
    assert light.depth == 0 and 0.2 < heavy.depth < 0.4
    # Against plain surface lives, at the applied and residual stress of many depths.
    z, peening = np.linspace(0, 1, 2001), jf.Peening(3e-3, 0.3)
    strain = (
        -np.asarray(jf.residual_stress(material, peening, 10, z)) * (1 - material.nu) / material.E
    )
    applied = DESIGN_LOAD.scaled(np.interp(z, WALL.section.depth, WALL.section.factor))
    lives = np.asarray(jf.life(material, applied, jf.Peening(strain)))
    assert heavy.life == approx(lives.min(), rel=0.002) and heavy.depth == approx(
        z[lives.argmin()], abs=0.01
    )


def test_a_depth_and_a_wall_come_together():
    with pytest.raises(jf.InputError, match="needs a wall"):
        jf.life(PAPER, DESIGN_LOAD, jf.Peening(0.002, 0.3))
    with pytest.raises(jf.InputError, match="needs a depth"):
        jf.life(PAPER, WALL, jf.Peening(0.002))
    with pytest.raises(jf.InputError, match="same unit"):
        jf.life(PAPER, WALL, jf.Peening(0.002, 300))


def test_the_papers_design(paper_posterior):
    design = jf.design_peening(paper_posterior, DESIGN_LOAD, 5e4, 0.85)
    error = design.error / design.sensitivity["strain"] * design.strain
    assert error < 5e-6
    assert design.feasible and design.strain == approx(0.00243, abs=4 * error + 5e-6)
    assert design.reliability == approx(0.85, abs=1e-4) and design.reliability >= 0.85 - 1e-6
    alone = jf.design_peening(paper_posterior, DESIGN_LOAD, 5e4, 0.85, specimen_scatter=False)
    assert alone.strain == approx(0.00228, abs=1.5e-5)
    slope = hasty_jit(
        jax.grad(lambda x: paper_posterior.reliability(DESIGN_LOAD, 5e4, jf.Peening(x)))
    )
    assert design.strain * slope(design.strain) == approx(design.sensitivity["strain"], rel=1e-3)


def test_without_crack_closure_no_peening_is_enough(paper_coupons):
    posterior = jf.calibrate(paper_coupons, PAPER, PAPER_PRIORS, scatter=0.3)
    with warns_of("design-infeasible"):
        design = jf.design_peening(posterior, DESIGN_LOAD, 5e4, 0.85)
    assert not design.feasible and design.strain == approx(0.00275, abs=5e-5)
    assert design.reliability == approx(0.64, abs=0.02)
    # Life rises and falls again, so two strains give 50 %. The lower one is the answer.
    half = jf.design_peening(posterior, DESIGN_LOAD, 5e4, 0.5)
    assert half.strain < design.strain and half.reliability == approx(0.5, abs=1e-4)


def basquin_with_peening(values, load, peening):
    benefit = 0.0 if peening is None else 0.5 * jnp.log(peening.strain / 1e-3 + 1e-9)
    return values["a"] - 6 * jnp.log(load.amplitude / 100) + benefit


@pytest.fixture(scope="module")
def log_linear():
    """ln N is normal under every kind of scatter, so all answers have closed forms."""
    coupons = jf.Coupons.uniaxial(100, -1, np.exp([12.0] * 4))
    model = jf.Model(basquin_with_peening)
    return jf.calibrate(coupons, model, {"a": dist.Normal(12, 10)}, scatter=0.2)


def test_rare_failures_with_process_and_load_scatter(log_linear):
    load, peening = jf.Load.uniaxial(100, -1), jf.Peening(1e-3)
    variability = jf.Variability(load=0.1, strain=0.2)
    draws = log_linear.samples["a"]
    lives = stats.norm(draws.mean(), np.sqrt(draws.var() + 0.2**2 + 0.6**2 + 0.1**2))
    cycles = np.exp(lives.ppf(1e-4))
    result = jf.reliability(log_linear, load, cycles, peening, variability=variability)
    assert result.failure == approx(1e-4, abs=3 * result.error) and result.error < 1e-5
    slack = 3 * result.error / lives.pdf(np.log(cycles))
    found = jf.safe_life(log_linear, load, 1 - 1e-4, peening, variability=variability)
    assert found == approx(cycles, rel=slack)
    factor = jf.allowable_load(
        log_linear, load.scaled(0.01), found, 1 - 1e-4, peening, variability=variability
    )
    assert factor == approx(100, rel=1e-4)

    def log_failure(strain):
        return jnp.log(
            jf.reliability(
                log_linear, load, cycles, jf.Peening(strain), variability=variability
            ).failure
        )

    slope = hasty_jit(jax.grad(log_failure))(1e-3)
    assert slope == approx(-lives.pdf(np.log(cycles)) * 500 / 1e-4, rel=0.05)


def relaxing(values, load, peening):
    """Strain gains up to 2 in ln N, until 0.2 %. The square root's gradient at zero is infinite."""
    return values["a"] + 2 * jnp.sqrt(jnp.minimum(peening.strain / 2e-3, 1.0)) + 0 * load.amplitude


RELAXING = made(relaxing)


@pytest.mark.parametrize("reliability", [0.99, 0.9999, 0.999999])
@pytest.mark.parametrize("confidence", [None, 0.95])
def test_a_design_just_short_of_the_level_stretch(reliability, confidence):
    options = {"max_strain": 0.006, "confidence": confidence}
    cycles = RELAXING.allowable_life(LOAD, reliability, confidence, peening=jf.Peening(1.97e-3))
    with silent_on("design-infeasible", "design-at-strain-bound"):
        design = jf.design_peening(RELAXING, LOAD, cycles, reliability, **options)
    assert design.feasible and design.strain == approx(1.97e-3, abs=2e-6)
    assert 0.99 < (1 - design.reliability) / (1 - reliability) <= 1 + 1e-6
    if confidence:
        margin = stats.norm.ppf(reliability) * SCATTER + stats.norm.ppf(confidence) * UNCERTAINTY
        gain = 2 * np.sqrt(design.strain / 2e-3)
        assert np.log(cycles) == approx(LEVEL + gain - margin, abs=0.005)


@pytest.mark.parametrize("reliability", [0.99, 0.999999, None])
def test_where_more_strain_buys_nothing_the_least_is_chosen(reliability):
    cycles = RELAXING.life_quantile(LOAD, 0.02, jf.Peening(3e-3))
    with warns_of("peening-saturates", match="0.2"):
        design = jf.design_peening(RELAXING, LOAD, cycles, reliability, max_strain=0.0055)
    assert design.feasible == (reliability is None)
    assert design.strain == approx(2e-3, abs=5e-6) and design.reliability == approx(0.98, abs=2e-4)
    assert "design-at-strain-bound" not in {notice.code for notice in design.warnings}


def test_twice_the_allowed_failures_is_not_feasible_however_rare():
    cycles = RELAXING.life_quantile(LOAD, 2e-7, jf.Peening(3e-3))
    with warns_of("design-infeasible", "design-sampling-error"):
        assert not jf.design_peening(RELAXING, LOAD, cycles, 1 - 1e-7, max_strain=0.004).feasible


def test_a_design_where_the_model_has_no_gradient():
    with silent_on("design-sampling-error", "design-at-depth-bound"):
        design = jf.design_peening(RELAXING, LOAD, np.exp(LEVEL - 0.4), 0.9, max_strain=0.004)
    assert design.strain == 0 and design.sensitivity == {"strain": 0, "load": 0}


def test_designs_at_their_bounds_say_so():
    with warns_of("design-at-strain-bound"):
        design = jf.design_peening(RELAXING, LOAD, 5e5, None, max_strain=0.0015)
    assert design.strain == approx(0.0015)
    with silent_on("peening-saturates"):
        jf.design_peening(RELAXING, LOAD, 3e5, 0.9, max_strain=0.0015)
    wall = LOAD.through(jf.Section.uniform(10))
    with warns_of("design-at-depth-bound"):
        design = jf.design_peening(RELAXING, wall, 3e5, 0.9, depth=(0.1, 1), max_strain=0.004)
    assert design.depth == approx(0.1)


@pytest.mark.slow
def test_designs_on_the_printed_titanium_at_every_reliability():
    table, series = ROOT / "data/ti64-printed/coupons.csv", [313, 318, 319, 316]
    coupons = jf.read_coupons(table, where={"series": series}, treatment="surface")
    posterior = jf.fit(coupons, 113e3, 1090, sigma_y=1015, untreated="as-built", draws=600)
    strains, outcomes = np.linspace(0, 1015 * 0.7 / 113e3, 127), set()
    for stress in (250, 450, 1000):
        load = jf.Load.uniaxial(stress, -1)
        grid = jf.reliability(posterior, load, 1e6, jf.Peening(strains)).failure
        for allowed in (1e-2, 1e-3, 1e-4, 1e-6):
            design = jf.design_peening(posterior, load, 1e6, 1 - allowed)
            outcomes.add(design.feasible)
            assert np.isfinite([*design.sensitivity.values(), design.error]).all()
            if grid.min() <= allowed:
                least = strains[np.argmax(grid <= allowed)]
                assert design.feasible and least - strains[1] <= design.strain <= least + 2e-6
            else:
                assert 1 - design.reliability <= 1.05 * grid.min()
            assert design.feasible == (1 - design.reliability <= allowed * (1 + 1e-6))
    assert outcomes == {True, False}


def test_every_load_case_must_be_met(log_linear):
    loads = [jf.Load.uniaxial(100, -1), jf.Load.uniaxial(140, -1)]
    design = jf.design_peening(log_linear, loads, [1e5, 2e4], 0.9, max_strain=0.004)
    margins = [
        log_linear.reliability(x, n, design.peening) for x, n in zip(loads, [1e5, 2e4], strict=True)
    ]
    assert min(margins) == approx(0.9, abs=1e-4) and max(margins) > 0.95


@pytest.fixture(scope="module")
def in_depth(paper_coupons):
    posterior = jf.calibrate(
        paper_coupons, PAPER.replace(h=0.2), PAPER_PRIORS, scatter=0.3, draws=50, chains=1
    )
    return posterior, jf.design_peening(posterior, WALL, 2e4, 0.85, depth=(0.1, 1.0))


@pytest.mark.slow
def test_strain_and_depth_match_a_grid_search(in_depth):
    posterior, design = in_depth
    strain, depth = np.linspace(5e-4, 3.5e-3, 70)[:, None], np.geomspace(0.1, 1, 60)
    enough = posterior.reliability(WALL, 2e4, jf.Peening(strain, depth)) >= 0.85
    cheapest = np.where(enough, strain * depth, np.inf).min()
    assert design.feasible and 0.95 * cheapest < design.cost <= cheapest * 1.001
    assert design.model_calls <= enough.size / 20


@pytest.mark.slow
def test_a_study_designs_in_depth_as_the_library_does(in_depth, tmp_path):
    posterior, design = in_depth
    posterior.save(tmp_path / "posterior.nc")
    (tmp_path / "study.toml").write_text(f"""
        version = 1
        posterior = "posterior.nc"
        units = {{ stress = "ksi", length = "mm" }}
        [design]
        loads = ["root"]
        target_cycles = 2e4
        reliability = 0.85
        depth = {design.depth}
        [loads.root]
        kind = "uniaxial"
        max_stress = 83.03
        R = 0.1
        notch_factor = 3
        section = {{ kind = "notch", thickness = 10, radius = 1, kt = 3 }}
    """)
    found = jf.run_study(tmp_path / "study.toml", tmp_path / "out")["design"]
    assert (found["strain"], found["depth"]) == approx((design.strain, design.depth), rel=1e-3)
    (case,) = found["cases"]
    assert case["safe_life"] == approx(2e4, rel=0.005)
    site = jf.crack_site(posterior.material(), WALL, design.peening)
    assert case["crack_site"]["life"] == approx(site.life, rel=0.005)


def test_the_most_reliable_design_on_a_kinked_ridge():
    def evaluate(strain, depth):
        sides = [
            (strain, (1.0, 0.0)),
            (4 - strain - np.log(depth / 2) ** 2, (-1.0, -2 * np.log(depth / 2) / depth)),
        ]
        score, slope = min(sides)
        return Trial(strain, depth, score, np.array([*slope, 0.0]))

    best, _ = search_depth(
        Problem(
            evaluate,
            lambda *x: evaluate(*x).score,
            np.inf,
            lambda _: 5.0,
            lambda *_: (0.0, np.zeros(2)),
        ),
        0.3,
        9,
    )
    assert (best.strain, best.depth) == (approx(2, abs=0.002), approx(2, rel=0.03))
