"""Whole parts against closed forms, and against the posterior's own answers at single nodes."""

import json
import sys
import warnings
from dataclasses import replace

import meshio
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.special import log_ndtr, ndtr

import jfatigue as jf
from jfatigue.cli import main
from jfatigue.mechanics.loads.load import Cycle
from jfatigue.models.draws import Draws
from jfatigue.models.two_scale import TwoScale
from jfatigue.part.hot_spots import hot_spots
from jfatigue.part.lives import may_crack
from jfatigue.part.loads import make_loading
from jfatigue.part.quantiles import log_quantiles
from jfatigue.prediction import validity
from tests.conftest import ROOT, shared
from tests.mesh.test_geometry import grid

BEND = ROOT / "data/bend"
pytestmark = pytest.mark.usefixtures("hasty_batches")

TI64 = {"E": 16750, "nu": 0.33, "C_y": 70, "sigma_f": 27, "sigma_y": 95, "sigma_u": 137.5}
TI64 |= {"S": 3.6, "s": 1.89, "p_D": 0.014, "D_c": 0.31, "h": 0.2, "k": 0, "m": 0}
MPA_A_KSI = 6.894757293168
XX, LOAD, CYCLES = np.eye(6)[0], [0.1, 1.0], 2e5
TOP = "facing:0,0,1,1"


def made(varied, fixed=None, errors="lognormal", draws=64, laws="stepped"):
    """A posterior whose draws are log-normal, with these medians and spreads."""
    rng = np.random.default_rng(0)
    samples = {name: x * rng.lognormal(0, sd, draws) for name, (x, sd) in varied.items()}
    tested = validity.Tested.of(jf.Coupons.uniaxial([70, 95], 0.1, [1e6, 1e5]))
    model = TwoScale(TI64 | {"scatter": 0.3} | (fixed or {}), laws)
    diagnostics = {"ess": {}, "r_hat": {}}
    record = {"chains": 1, "method": "smc"}
    return jf.Posterior(
        Draws(model, errors, samples), tested, record, None, diagnostics, (), (), "ksi"
    )


VARIED = {"S": (3.6, 0.08), "s": (1.89, 0.03)}
PLAIN = made(VARIED)
RANDOM = made(
    VARIED | {"sigma_f": (36, 0.03), "limit_scatter": (0.06, 0.2), "p_D": (0.5, 0.3)},
    {"k": 0.2, "m": 1.5},
)


def slab(stress, counts=(4, 3, 4), size=(2, 3, 4), kind="hexahedron"):
    """A box whose σxx, in ksi, is a function of x, y and z."""
    mesh = grid(
        kind, counts, lambda p: p * size, lambda p: np.outer(stress(*p.T) + 0 * p[:, 0], XX)
    )
    return replace(mesh, unit="ksi")


def log_medians(stress):
    """ln N for each draw of PLAIN, straight from the mechanics."""
    return np.asarray(
        jf.log_life(jf.Material(**TI64 | PLAIN.samples), jf.Load.uniaxial(stress, R=0.1)), float
    )


def score(stress):
    return (log_medians(stress) - np.log(CYCLES)) / 0.3


RAMP = slab(lambda x, y, z: 40 + 10 * z + 4 * y + x)


def test_nodal_answers_match_the_mixture_of_normals():
    result = jf.assess_part(PLAIN, RAMP, LOAD, CYCLES)
    for node in (30, 58, 99):
        stress = RAMP.stress[0, node, 0]
        each = ndtr(-score(stress))
        assert result.failure[node] == pytest.approx(each.mean(), rel=2e-3)
        assert result.failure_error[node] == pytest.approx(each.std(ddof=1) / 8, rel=2e-3)
        for q, life in result.life.items():
            if stress > 60:
                reached = ndtr((np.log(life[node]) - log_medians(stress)) / 0.3).mean()
                assert reached == pytest.approx(q, rel=1e-3)
    cracks = RAMP.stress[0, :, 0] * 0.45 > 27.001
    assert np.array_equal(np.isfinite(result.life[0.01]), cracks) and not cracks.all()
    assert result.reliability is None and "not computed" in repr(result).replace("\n", " ")


def test_a_share_of_the_draws_is_within_its_stated_error():
    posterior = made(VARIED, draws=4000)
    result = jf.assess_part(posterior, RAMP, LOAD, CYCLES, draws=64)
    exact = 1 - posterior.reliability(jf.Load.uniaxial(94, R=0.1), CYCLES)
    assert abs(result.failure[-1] - exact) < result.failure_error[-1] < 0.2 * exact


def test_a_random_limit_agrees_with_the_posterior():
    mesh = slab(lambda x, y, z: 45 + 10 * z + 4 * y + x)
    result = jf.assess_part(RANDOM, mesh, LOAD, CYCLES, coupon_volume=100)
    load = jf.Load.uniaxial(mesh.stress[0, :, 0], R=0.1)
    exact = 1 - RANDOM.reliability(load, CYCLES)
    np.testing.assert_allclose(result.failure, exact, rtol=1e-3, atol=1e-10)
    for q, life in result.life.items():
        reached, ends = 1 - RANDOM.reliability(load, np.minimum(life, 1e20)), np.isfinite(life)
        assert 5 < ends.sum() < 95
        # The error that docs/parts.md states: that of 2048 specimens drawn at random.
        allowed = np.sqrt(q * (1 - q) / 2048)
        assert np.abs(reached[ends] - q).max() < allowed and reached[~ends].max() < q + allowed
    uniform = jf.assess_part(RANDOM, slab(lambda *_: 95), LOAD, CYCLES, coupon_volume=24)
    coupon = RANDOM.reliability(jf.Load.uniaxial(np.full(100, 95), R=0.1), CYCLES)[0]
    assert uniform.reliability.value == pytest.approx(coupon, rel=2e-3)


@pytest.mark.parametrize("errors", ["weibull", "additive"])
def test_other_forms_of_scatter(errors):
    mu, q = log_medians(90), np.array([0.001, 0.3, 0.99])
    scatter = {"weibull": 0.3, "additive": 2e4}[errors]
    y = np.asarray(log_quantiles(errors, mu, scatter, np.full(64, 1 / 64), q), float)[:, None]
    weibull = 1 - 0.5 ** np.exp((y - mu) * np.pi / np.sqrt(6) / scatter)
    reached = weibull if errors == "weibull" else ndtr((np.exp(y) - np.exp(mu)) / scatter)
    assert reached.mean(axis=1) == pytest.approx(q, rel=1e-3)


def test_pruned_nodes_could_not_have_cracked():
    rng = np.random.default_rng(1)
    middle, half = rng.normal(0, 20, (2000, 6)), rng.normal(0, 6, (2000, 6))
    mesh = replace(RAMP, points=rng.random((2000, 3)), cells=(), node_ids=np.arange(2000),
                   stress=np.stack([middle, half]), cases=())  # fmt: skip
    extent = make_loading(mesh, [[1, -1], [1, 1]]).extent(mesh.stress)
    kept = may_crack(made(VARIED, {"k": 0.3})._draws, extent, np.zeros(2000))
    cracks = np.isfinite(jf.life(jf.Material(**TI64 | {"k": 0.3}), Cycle(middle, half)))
    assert cracks.sum() > 100 and (~kept).sum() > 100 and not (cracks & ~kept).any()


@pytest.mark.parametrize(
    ("size", "coupons"),
    [
        ({"coupon_area": 52}, 1),
        ({"coupon_area": 26}, 2),
        ({"coupon_volume": 24}, 1),
        ({"coupon_volume": 24, "copies": 2}, 2),
        ({"coupon_area": 46, "cuts": TOP, "copies": 2}, 2),
    ],
)
def test_a_uniform_part_is_a_number_of_coupons(size, coupons):
    found = jf.assess_part(PLAIN, slab(lambda *_: 100), LOAD, CYCLES, **size).reliability
    each = ndtr(score(100)) ** coupons
    assert 0.1 < each.mean() < 0.9
    assert (found.value, found.failure) == pytest.approx((each.mean(), 1 - each.mean()), rel=1e-3)
    assert found.error == pytest.approx(each.std(ddof=1) / 8, rel=2e-3)


def test_a_speck_that_is_all_but_sure_to_crack_keeps_its_hazard():
    found = jf.assess_part(PLAIN, slab(lambda *_: 180), LOAD, CYCLES, coupon_volume=2400)
    assert np.median(score(180)) < -6
    exact = np.exp(log_ndtr(score(180)) / 100).mean()
    assert found.reliability.value == pytest.approx(exact, rel=1e-3)


def test_the_weakest_link_converges_at_second_order():
    x, weights = np.polynomial.legendre.leggauss(24)
    hazard = -sum(w / 2 * log_ndtr(score(80 + 10 * t)) for t, w in zip(x, weights, strict=True))
    meshes = [slab(lambda x, y, z: 70 + 5 * z, (4, 3, n)) for n in (4, 8, 16)]
    found = [jf.assess_part(PLAIN, m, LOAD, CYCLES, coupon_volume=24) for m in meshes]
    errors = np.array([r.reliability.value for r in found]) - np.exp(-hazard).mean()
    assert errors[:-1] / errors[1:] == pytest.approx(4, rel=0.1)


def test_stress_is_converted_to_the_posteriors_unit():
    metric = replace(RAMP, stress=RAMP.stress * MPA_A_KSI, unit="MPa")
    a, b = (jf.assess_part(PLAIN, mesh, LOAD, CYCLES) for mesh in (RAMP, metric))
    np.testing.assert_allclose(a.life[0.5], b.life[0.5], rtol=1e-4)
    unstated = replace(PLAIN, unit=None)
    with pytest.raises(jf.InputError, match="posterior_unit"):
        jf.assess_part(unstated, metric, LOAD, CYCLES)
    c = jf.assess_part(unstated, metric, LOAD, CYCLES, posterior_unit="ksi")
    np.testing.assert_array_equal(b.failure, c.failure)


TURN = np.linspace(0, 2 * np.pi, 8, endpoint=False)


@pytest.mark.parametrize(
    "signals",
    [
        np.column_stack([[0.1, 1, 0.2, 0.95, -0.1, 0.9], np.full(6, 0.5)]),
        np.column_stack([0.5 * np.sin(TURN), np.cos(TURN)]),
    ],
    ids=["history with a preload", "out of phase"],
)
@pytest.mark.slow
def test_histories_match_the_superposed_load(signals):
    cube, few = slab(lambda x, y, z: 80 + 3 * z, (1, 1, 1)), made(VARIED, draws=2)
    mesh = replace(cube, stress=[cube.stress[0], np.tile(20 * np.eye(6)[3], (8, 1))], cases=())
    result = jf.assess_part(few, mesh, signals, 1e5, quantiles=[0.5])
    material = jf.Material(**TI64 | few.samples)
    medians = jf.log_life(material, jf.Load.superposed(mesh.stress[:, 1], signals))
    # Of two normals of one width, the median is half way between their means.
    assert np.log(result.life[0.5][1]) == pytest.approx(float(medians.mean()), abs=2e-3)


def plate_residual(strain, depth, thickness, z):
    """The closed form for a smooth eigenstrain in a free plate."""

    def eigenstrain(z):
        x = min(z / depth, 1)
        return strain * (1 - x) ** 2 * (1 + 2 * x)

    mean = quad(eigenstrain, 0, depth)[0] / thickness
    slope = 12 * quad(lambda z: eigenstrain(z) * (z - thickness / 2), 0, depth)[0] / thickness**3
    return -16750 / 0.67 * (eigenstrain(z) - mean - slope * (z - thickness / 2))


@pytest.mark.slow
def test_a_plate_in_bending_peened_on_half_of_one_face():
    mesh = slab(lambda x, y, z: 50 * (z - 2), (8, 2, 16), (2, 8, 4))
    peening, patch = jf.Peening(0.002, 0.4, normal=(1, 0, 0)), f"{TOP} and box:0,1,0,8,0,4"
    result = jf.assess_part(PLAIN, mesh, LOAD, CYCLES, peening, peened=patch)
    (x, _, z), depths = mesh.points.T, np.append(np.linspace(0, 0.6, 61), [0, 0.25])
    residuals = np.array([plate_residual(0.002, 0.4, 4, depth) for depth in depths[:61]] + [0, 0])
    load = jf.Load.uniaxial(50 * (2 - depths), R=0.1)
    exact = PLAIN.life_quantile(load, 0.5, jf.Peening(residuals / -25000))
    median, through = result.life[0.5], exact[:61]
    assert 0 < through.argmin() < 60
    np.testing.assert_allclose(median[(z == 4) & (x <= 1)], through.min(), rtol=5e-3)
    np.testing.assert_allclose(median[(z == 3.75) & (x <= 1)], through[25], rtol=1e-3)
    np.testing.assert_allclose(median[(z == 3.5) & (x <= 1)], through[50], rtol=1e-3)
    np.testing.assert_allclose(median[(z == 4) & (x > 1)], exact[61], rtol=1e-3)
    np.testing.assert_allclose(median[(z == 3.75) & (x > 1)], exact[62], rtol=1e-3)
    assert "worst-node-unpeened" in [note.code for note in result.warnings]

    site = result.site(mesh.node_ids[(z == 4) & (x == 0.5)][1])
    assert np.stack([site.normal, site.peening.normal]) == pytest.approx(np.eye(3)[[2, 2]])
    section = site.load.section
    assert section.thickness == pytest.approx(4)
    np.testing.assert_allclose(section.factor[:-1], 1 - section.depth[:-1] / 2, atol=1e-6)
    inner = result.site(mesh.node_ids[(z == 3.75) & (x == 0.5)][1])
    assert inner.normal is None and inner.peening.strain == pytest.approx(
        residuals[25] / -25e3, 1e-4
    )


def test_walls_are_mirrored_at_cuts_and_do_not_run_along_the_part():
    sheet = slab(lambda *_: 1, (8, 8, 2), (8, 8, 1))

    def wall(place, **options):
        node = sheet.node_ids[np.isclose(sheet.points, place).all(axis=1)][0]
        result = jf.assess_part(PLAIN, sheet, LOAD, CYCLES, **options)
        return result.site(node).load.section.thickness

    face, edge = [4, 4, 1], [4, 0, 0.5]
    walls = [wall(face), wall(face, cuts="facing:0,0,-1,1"), wall(face, thickness=1.5), wall(edge)]
    assert walls == pytest.approx([1, 2, 1.5, 2])


def test_a_calibrated_treatment_acts_along_the_normal():
    posterior = made(VARIED | {"strain[shot]": (0.001, 0.3)})
    result = jf.assess_part(posterior, slab(lambda *_: 95), LOAD, CYCLES, "shot", peened="all")
    points, load = result.mesh.points, jf.Load.uniaxial(95, R=0.1)
    top, end, inside = (
        np.isclose(points, p).all(axis=1) for p in ([1, 1, 4], [2, 1, 2], [1, 1, 2])
    )
    assert result.failure[top] == pytest.approx(
        1 - posterior.reliability(load, CYCLES, "shot"), 1e-3
    )
    assert result.failure[inside] == pytest.approx(ndtr(-score(95)).mean(), 1e-3)
    assert result.failure[top] < result.failure[end]


def test_hot_spots_are_distinct():
    mesh = slab(lambda *_: 0, (40, 4, 1), (40, 4, 1))
    x, y, _ = mesh.points.T
    hills = np.maximum(6 - 0.2 * (x - 8) ** 2, 5 - 0.2 * (x - 30) ** 2).clip(0)
    life = np.exp(15 - hills - 0.1 * np.cos(np.pi * y))
    for cells in (mesh.cells, ()):
        spots = hot_spots(replace(mesh, cells=cells), 1e3 / life, life)
        assert x[spots].tolist() == [8, 30]
    assert x[hot_spots(mesh, 1e-20 / life, life * np.inf)].tolist() == [8]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load_signal": [1, 1]}, "never changes"),
        ({"load_signal": np.eye(2)}, "one channel for each"),
        ({"load_signal": jf.Load.uniaxial(1, R=0)}, "not a Load"),
        ({"exact": "no"}, "True or False"),
        ({"peening": jf.Peening(0.002, treatment="shot"), "peened": "all"}, "not known"),
        ({"cycles": 0}, "above zero"),
        ({"peening": jf.Peening(0.002)}, "which faces"),
        ({"peened": "all"}, "no peening"),
        ({"peening": "shot", "peened": "all"}, "No treatment"),
        ({"peening": jf.Peening(0.002, 200), "peened": "all"}, "length unit"),
        ({"peening": jf.Peening(0.002), "peened": TOP, "cuts": TOP}, "cut face"),
        ({"coupon_area": 1, "coupon_volume": 1}, "not both"),
        ({"coupon_area": -1}, "above zero"),
        ({"copies": 2}, "coupon"),
        ({"cuts": "set:SYM"}, "no node set"),
        ({"quantiles": [50]}, "quantiles"),
        ({"draws": 1}, "whole number"),
        ({"posterior_unit": "MPa"}, "is in ksi"),
    ],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises(jf.InputError, match=message):
        jf.assess_part(PLAIN, RAMP, **{"load_signal": LOAD, "cycles": CYCLES} | options)


def test_yield_and_a_part_that_cannot_crack_are_warned_of(tmp_path):
    with pytest.warns(jf.FatigueWarning, match="100 of 100 nodes are above yield"):
        jf.assess_part(PLAIN, slab(lambda *_: 96), LOAD, CYCLES)
    with pytest.warns(jf.FatigueWarning, match="No node can crack"):
        idle = jf.assess_part(PLAIN, slab(lambda *_: 1), LOAD, CYCLES, coupon_area=1)
    assert idle.reliability == (1, 0, 0) and idle.to_frame().empty
    idle.save(tmp_path)
    assert (meshio.read(tmp_path / "part.vtu").point_data["life_50pct"] == 1e20).all()


def test_the_command_assesses_the_bend_bar(tmp_path, monkeypatch, capsys):
    def run(*more):
        command = ["jfatigue", "part", BEND / "bend.frd", "--posterior", tmp_path / "p.nc"]
        command += ["--cycles", "2e5", "--out", tmp_path / "out", *more]
        monkeypatch.setattr(sys, "argv", list(map(str, command)))
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    warnings.simplefilter("always", jf.FatigueWarning)
    PLAIN.save(tmp_path / "p.nc")
    (tmp_path / "load.csv").write_text("time,force\n0,0.4\n1,4\n")
    history, constant = ["--history", tmp_path / "load.csv"], ["--max-load", 4, "--R", 0.1]
    for options, remedy in [
        (constant, "--unit"),
        (constant + history, "either"),
        ([*constant, "--depth", 0.2], "--strain"),
        ([*constant, "--step", "last"], "--step"),
    ]:
        code, _, errors = run(*options)
        assert code == 2 and remedy in errors and not (tmp_path / "out").exists()
    whole = ["--unit", "MPa", "--sets", BEND / "bend.inp", "--coupon-area", 15, "--copies", 4]
    whole += ["--cuts", "set:SYM_X or set:SYM_Z"]
    code, summary, errors = run(*history, *whole)
    assert code == 0 and "weakest link" in " ".join(summary.split())
    assert "Warning" in errors and "Warning" not in summary
    assert run(*constant, *whole)[1] == summary

    warnings.simplefilter("ignore", jf.FatigueWarning)
    spots, out = pd.read_csv(tmp_path / "out/hot_spots.csv"), tmp_path / "out"
    assert spots[["x", "y"]].values.tolist() == [[0, 1]]
    mesh = jf.read_mesh(BEND / "bend.frd", unit="MPa")
    stress = mesh.stress[0, mesh.node_ids == spots.node[0]][0] / MPA_A_KSI
    exact = PLAIN.life_quantile(jf.Load.superposed(stress, [0.4, 4]), 0.1)
    fields = meshio.read(out / "part.vtu").point_data
    assert fields["life_10pct"][fields["hot_spot"] == 1] == pytest.approx(exact, rel=1e-3)
    assert spots.life_10pct[0] == pytest.approx(exact, rel=1e-3)
    assert fields["life_10pct"].max() == 1e20
    assert 0 < json.loads((out / "summary.json").read_text())["reliability"]["value"] < 1
    assert (out / "part.png").read_bytes().startswith(b"\x89PNG")


def reversed_load(mesh):
    """A fully reversed load that takes the largest component to 80 ksi."""
    ksi = {"Pa": 1e6 * MPA_A_KSI, "MPa": MPA_A_KSI}[mesh.unit]
    return np.array([-80, 80]) * ksi / np.abs(mesh.stress).max()


def test_the_frd_and_vtu_of_one_model_give_the_same_lives():
    stem = shared("fe/Jan_Lukas_static_structural.frd")
    meshes = [jf.read_mesh(stem.with_suffix(suffix), unit="Pa") for suffix in (".frd", ".vtu")]
    load = reversed_load(meshes[0])
    frd, vtu = (jf.assess_part(PLAIN, mesh, load, 5e4, coupon_area=1) for mesh in meshes)
    assert np.isfinite(frd.life[0.5]).sum() > 10
    np.testing.assert_allclose(frd.life[0.5], vtu.life[0.5], rtol=1e-4)
    assert frd.reliability.failure == pytest.approx(vtu.reliability.failure, rel=1e-4)


def test_a_point_cloud_has_nodal_lives_only(tmp_path):
    coordinates = shared("fe/node_coordinates.csv")
    mesh = jf.read_mesh(shared("fe/stress_element_nodal.csv"), unit="MPa", coordinates=coordinates)
    result = jf.assess_part(PLAIN, mesh, reversed_load(mesh), 5e4)
    site = result.site()
    assert site.normal is None
    assert result.failure.max() == pytest.approx(1 - PLAIN.reliability(site.load, 5e4), rel=1e-3)
    result.save(tmp_path)
    with pytest.raises(jf.InputError, match="no cells"):
        jf.assess_part(PLAIN, mesh, reversed_load(mesh), 5e4, coupon_area=1)
