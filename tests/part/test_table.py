"""Parts under the closed-form laws of `fit`: exact nodes, the bound, and the checked table."""

import re
from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import jfatigue as jf
from jfatigue.mechanics.loads import projection, sampling
from jfatigue.mechanics.loads.load import Cycle
from jfatigue.mechanics.tensors import von_mises
from jfatigue.mesh.mesh import Mesh
from jfatigue.part import cycles as part_cycles
from jfatigue.part import lives, survey
from jfatigue.part.lives import Answers, may_crack
from jfatigue.part.loads import make_loading
from jfatigue.part.quantiles import tail
from jfatigue.part.table import curves
from jfatigue.part.table.checked import FLOOR, Model, Table
from jfatigue.part.table.interpolation import Spline
from jfatigue.prediction.posterior import fitted
from tests.conftest import silent_on, warns_of
from tests.part.test_assess import CYCLES, LOAD, PLAIN, RAMP, TI64, TOP, made, slab

CURVE = {"K_prime": 190.0, "n_prime": 0.11}
VARIED = {"S": (3.6, 0.3), "s": (1.89, 0.1), "sigma_f": (36, 0.1), "limit_scatter": (0.06, 0.5)}
VARIED |= {"p_D": (0.5, 0.5), "m": (2, 0.3), "k": (0.2, 0.3), "j": (0.07, 0.5), "kappa": (0.2, 1)}
VARIED |= {"scatter": (0.4, 0.2), "damage_sum": (1, 1), "phase_factor": (1, 0.7)}
SHOT = {"strain[shot]": (0.001, 0.3), "limit_factor[shot]": (1.3, 0.05)}
FULL = made(VARIED | SHOT, CURVE, draws=16, laws="closed-form")
SIGNALS = np.random.default_rng(0).normal(0, 0.35, (200, 3))


def cloud(stress):
    """Points without cells, with (cases, nodes, 6) stress."""
    count = stress.shape[1]
    return Mesh(np.random.default_rng(0).random((count, 3)), (), stress, np.arange(count), "ksi")


def wavy(counts, cases=1):
    """A box in which every component of stress changes sign."""
    mesh = slab(lambda *_: 0, counts)
    waves = np.sin(mesh.points @ np.random.default_rng(1).uniform(0.3, 2, (cases, 3, 6)))
    return replace(mesh, stress=waves * [70, 35, 20, 25, 15, 15] / cases**0.5, cases=())


def assert_close(found, exact, nodes=slice(None)):
    """Within the tolerances that docs/parts.md states."""
    error = np.abs(found.failure - exact.failure) / np.maximum(exact.failure, FLOOR)
    assert error[nodes].max() < 0.02
    for q, life in exact.life.items():
        # The tolerance is not stated for lives that are all but infinite.
        shown = (np.minimum(x[nodes], 1e10) for x in (found.life[q], life))
        np.testing.assert_allclose(*shown, rtol=0.01)


@pytest.mark.slow
def test_exact_nodes_and_the_table_agree_with_the_posterior():
    mesh = wavy((20, 20, 20))
    with silent_on("rough-table"):
        result = jf.assess_part(FULL, mesh, LOAD, CYCLES)
    assert result.interpolated.mean() > 0.9 and 0 < max(result.interpolation_error) < 0.01
    assert not result.interpolated[np.isin(mesh.node_ids, result.to_frame().node)].any()
    stress, solved = mesh.stress[0], ~result.interpolated
    chosen = solved | (np.arange(len(stress)) % 10 == 0)
    load = Cycle(0.55 * stress[chosen], 0.45 * stress[chosen]).at_notch()
    failure = np.exp(fitted(FULL).draws.each("failure", load, np.log(CYCLES))).mean(axis=0)
    error = np.abs(result.failure[chosen] - failure) / np.maximum(failure, FLOOR)
    assert error.max() < 0.02 and error[solved[chosen]].max() < 1e-3
    for q, life in result.life.items():
        exact = FULL.life_quantile(load, q)
        assert 0 < np.isinf(exact).sum() < 0.9 * len(exact)
        # Where the distribution is all but flat, the stated bound on the probability holds instead.
        off = ~np.isclose(life[chosen], exact, rtol=0.01, atol=0)
        y = np.log(np.minimum(life[chosen], 1e20))
        reached = np.exp(fitted(FULL).draws.each("failure", load, y)).mean(axis=0)
        assert off.sum() <= 1 and reached[off] == pytest.approx(q, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signal", "cycles", "options", "passes_check"),
    [
        (SIGNALS[:, 0], 1e4, {}, False),
        (LOAD, CYCLES, {"peening": "shot", "peened": "all"}, True),
        (LOAD, CYCLES, {"peening": jf.Peening(0.002, 0.6), "peened": TOP}, False),
    ],
    ids=["history", "treatment", "deep peening"],
)
def test_the_table_agrees_with_every_node_solved(signal, cycles, options, passes_check):
    """A table that fails its check on so small a part ends by solving every node."""
    mesh = wavy((10, 10, 10), np.ndim(signal))
    found, exact = (
        jf.assess_part(FULL, mesh, signal, cycles, coupon_volume=2, exact=each, **options)
        for each in (False, True)
    )
    assert (found.interpolated.any() or not passes_check) and not exact.interpolated.any()
    assert_close(found, exact)
    assert 0.01 < exact.reliability.failure < 0.999
    assert found.reliability[:2] == pytest.approx(exact.reliability[:2], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"peening": "shot", "peened": "all"}], ids=["bare", "shot"]
)
def test_independent_channels_are_within_the_tolerances_at_every_node(options):
    mesh = wavy((9, 9, 9), 3)
    with silent_on("rough-table"):
        found = jf.assess_part(FULL, mesh, SIGNALS, 1e3, **options)
    assert found.interpolated.mean() > 0.5
    assert_close(found, jf.assess_part(FULL, mesh, SIGNALS, 1e3, exact=True, **options))


@pytest.mark.slow
def test_nodes_under_channels_have_the_lives_of_all_their_cycles(monkeypatch):
    """The posterior is asked with no cycle merged. The last node has one channel only."""
    rng = np.random.default_rng(3)
    signals, stress = rng.normal(0, 0.35, (1000, 3)), rng.normal(0, 14, (3, 6, 6))
    stress[1:, -1] = 0
    stress[0, -1] *= 2
    found = jf.assess_part(FULL, cloud(stress), signals, 100)
    monkeypatch.setattr(projection, "merged", lambda cycles: cycles.padded(1200))
    for node in range(6):
        load = jf.Load.superposed(stress[:, node], signals).at_notch()
        assert found.life[0.1][node] == pytest.approx(FULL.life_quantile(load, 0.1), rel=0.01)
    assert np.isfinite(found.life[0.1]).all()


@pytest.mark.slow
def test_nodes_that_keep_too_few_cycles_say_so(monkeypatch):
    mesh = cloud(np.random.default_rng(3).normal(0, 14, (3, 6, 6)))
    with silent_on("merging-error"):
        jf.assess_part(FULL, mesh, SIGNALS, 100)
    monkeypatch.setattr(part_cycles, "SAMPLE_SIZES", (4,))
    with warns_of("merging-error", match="At some nodes, 4 cycles"):
        result = jf.assess_part(FULL, mesh, SIGNALS, 100)
    assert "merging-error" in [notice.code for notice in result.warnings]


@pytest.mark.slow
def test_channels_too_long_to_count_everywhere_are_exact_at_the_worst_nodes_and_say_so(monkeypatch):
    monkeypatch.setattr(survey, "TABLE_WORK", 0)
    monkeypatch.setattr(survey, "MOST_COUNTED", 0)
    with warns_of("rough-table", match="exact=True"):
        found = jf.assess_part(FULL, wavy((9, 9, 9), 3), SIGNALS, 1e3)
    worst = np.argsort(-found.failure)[:100]
    assert not found.interpolated[worst].any() and found.interpolation_error.life > 0.01


@pytest.mark.slow
def test_only_the_treated_surface_has_credit_for_its_factors():
    mesh = slab(lambda *_: 90, (2, 2, 8))
    top, beneath = (np.isclose(mesh.points, [1, 1.5, z]).all(axis=1) for z in (4, 3.5))
    named = jf.assess_part(FULL, mesh, LOAD, CYCLES, "shot", peened=TOP)
    load = jf.Load.uniaxial(90, R=0.1).at_notch()
    assert named.failure[top] == pytest.approx(1 - FULL.reliability(load, CYCLES, "shot"), 2e-3)
    assert named.failure[beneath] == pytest.approx(1 - FULL.reliability(load, CYCLES), 2e-3)
    assert named.site(mesh.node_ids[top][0]).peening.treatment == "shot"
    labelled, plain = (
        jf.assess_part(FULL, mesh, LOAD, CYCLES, jf.Peening(0.001, 1.0, treatment=x), peened=TOP)
        for x in ("shot", "")
    )
    np.testing.assert_allclose(labelled.failure, plain.failure, rtol=1e-4)


@pytest.mark.parametrize("curve", [CURVE, {"K_prime": 90.0, "n_prime": 0.25}])
def test_the_bound_rules_out_no_node_that_cracks(curve):
    rng, fixed = np.random.default_rng(1), curve | {"k": 0.3, "j": 0.2, "kappa": 1.0}
    stress = rng.normal(size=(2, 4000, 6)) * rng.lognormal(1.3, 1, (2, 4000, 1))
    stress[1, :1000, :3] = stress[1, :1000, :1]
    extent = make_loading(cloud(stress), [[1, -1], [1, 1]]).extent(stress)
    draws = fitted(made({"S": (3.6, 0.1)}, fixed, laws="closed-form")).draws
    kept = may_crack(draws, extent, np.zeros(4000))
    material = jf.Material(**TI64 | fixed, laws="closed-form")
    cracks = np.isfinite(jf.life(material, Cycle(*stress).at_notch()))
    assert cracks.sum() > 200 and (~kept).sum() > 200 and not (cracks & ~kept).any()


@given(st.integers(0, 1000), st.integers(2, 7))
def test_the_corners_hold_the_highest_stress(seed, channels):
    rng = np.random.default_rng(seed)
    signals, stress = rng.normal(size=(60, channels)), rng.normal(size=(channels, 5, 6))
    signals[:, -1] *= seed % 2
    peak = von_mises(np.tensordot(signals, stress, 1)).max(axis=0)
    np.testing.assert_allclose(make_loading(cloud(stress), signals).extent(stress).peak, peak)


def test_a_spline_follows_smooth_values_and_smooths_noisy_ones():
    rng = np.random.default_rng(0)
    centres, points = rng.random((200, 2)), 0.1 + 0.8 * rng.random((500, 2))

    def hill(x):
        return np.sin(3 * x[:, :1]) * np.cos(2 * x[:, 1:])

    np.testing.assert_allclose(
        Spline.through(centres, hill(centres))(points), hill(points), 0, 1e-3
    )
    noisy = Spline.through(centres, hill(centres) + rng.normal(0, 0.1, (200, 1)))
    assert (noisy(points) - hill(points)).std() < 0.05


def known_table(noise, most):
    """A table of ln N = 10 − 2x − y², to which each node adds something that no spline can know."""
    rng = np.random.default_rng(0)
    points = rng.random((5000, 2)) / 2
    truth = (10 - 2 * points[:, 0] - points[:, 1] ** 2 + rng.normal(0, noise, 5000))[:, None]

    def answers(_, log_life):
        failure = np.exp(5 - log_life)
        return Answers(log_life, failure[:, 0], failure[:, 0], failure * [0.5, 1.5])

    model = Model(lambda at: answers(at, truth[at]), truth.__getitem__, answers, lambda _: None)
    return Table(points, model, most), truth


def test_a_table_passes_or_fails_as_it_deserves():
    table, truth = known_table(0.0, 1000)
    assert table.passed and table.is_solved.sum() < 100
    np.testing.assert_allclose(table.found.log_life, truth, atol=1e-3)
    total = np.exp(5 - truth).sum() * np.array([0.5, 1.5])
    assert table.hazard_by_draw(table.found.hazard) == pytest.approx(total, rel=1e-3)
    table, truth = known_table(0.02, 1000)
    assert not table.passed and table.is_solved.sum() == 1000 and table.check.life > 0.02
    worst = truth[:, 0].argsort()[:100]
    np.testing.assert_array_equal(table.found.log_life[worst], truth[worst])
    notice = survey._rough(table)
    assert notice.code == "rough-table" and "4,000 are interpolated" in notice


def test_work_beyond_the_limit_is_refused():
    signal = np.random.default_rng(0).normal(size=200_000)
    mesh = cloud(np.tile(90 * np.eye(6)[0], (1, 300_000, 1)))
    with pytest.raises(jf.InputError, match="limit on work"):
        jf.assess_part(PLAIN, mesh, signal, 10)
    two = replace(RAMP, stress=[RAMP.stress[0]] * 2, cases=())
    with pytest.raises(jf.InputError, match="20,000 instants"):
        jf.assess_part(PLAIN, two, signal.reshape(-1, 2), 10)


@pytest.mark.slow
@pytest.mark.parametrize(("channels", "kernels"), [(1, 3), (3, 5)])
def test_the_kernels_lower_for_cuda_without_callbacks(channels, kernels, monkeypatch):
    lowered, run = set(), lives.map_batch

    def exporting(kernel, items, shared, *sizes):
        if kernel not in lowered:
            batched = jax.jit(jax.vmap(kernel, (0, None)))
            text = batched.trace(items, shared).lower(lowering_platforms=("cuda",)).as_text()
            assert not re.search(r"@\w*callback", text)
            lowered.add(kernel)
        return run(kernel, items, shared, *sizes)

    for module in (lives, curves, sampling):
        monkeypatch.setattr(module, "map_batch", exporting)
    jf.assess_part(FULL, wavy((7, 7, 7), channels), SIGNALS[:, :channels], 1e3)
    assert len(lowered) >= kernels


@pytest.mark.parametrize("survival", [False, True])
def test_the_quick_normal_tail_is_the_normal_tail(survival):
    x = np.linspace(-12, 12, 961)
    expected = special.ndtr(-x if survival else x)
    np.testing.assert_allclose(tail("lognormal", x, survival), expected, rtol=2e-5)
