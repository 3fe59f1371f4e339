"""Parts that are modelled as shells or in 2D, against the coupons that they stand for."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import jfatigue as jf
from jfatigue.cli import main
from tests.conftest import shared
from tests.files.fe.patch import FAULTS
from tests.files.fe.test_expansion import BENDING, abaqus_shell, read, sheet
from tests.part.test_assess import CYCLES, LOAD, PLAIN, XX, plate_residual, score

pytestmark = pytest.mark.usefixtures("hasty_batches")


def uniform(mesh, stress):
    return np.tile(stress, (len(mesh.points), 1))


def bent_shell(tmp_path, top, bottom):
    flat = sheet("quad", (4, 4), lambda u, v: (20 * u, 20 * v, 0))
    faces = {"S_top": uniform(flat, top * XX), "S_bottom": uniform(flat, bottom * XX)}
    return read(tmp_path, flat, faces, unit="ksi", elements="shell", section_thickness=4)


def test_each_face_of_a_shell_has_its_own_life(tmp_path):
    mesh = bent_shell(tmp_path, 70, 100)
    result = jf.assess_part(PLAIN, mesh, LOAD, CYCLES, coupon_area=400, cuts="not set:SHELL_BOTTOM")
    for name, stress in (("SHELL_TOP", 70), ("SHELL_BOTTOM", 100)):
        exact = ndtr(-score(stress)).mean()
        np.testing.assert_allclose(result.failure[mesh.sets[name]], exact, rtol=2e-3, atol=1e-10)
    assert result.reliability.failure == pytest.approx(exact, rel=2e-3)
    assert result.to_frame().face.tolist() == ["bottom"] and result.site().node < 0


@pytest.mark.slow
def test_a_shell_is_peened_through_its_stated_thickness(tmp_path):
    mesh = bent_shell(tmp_path, 100, -100)
    result = jf.assess_part(
        PLAIN, mesh, LOAD, CYCLES, jf.Peening(0.002, 0.4), peened="set:SHELL_TOP"
    )
    depths = np.linspace(0, 0.6, 63)
    residuals = np.array([plate_residual(0.002, 0.4, 4, depth) for depth in depths])
    load = jf.Load.uniaxial(50 * (2 - depths), R=0.1)
    through = PLAIN.life_quantile(load, 0.5, jf.Peening(residuals / -25000))
    assert 0 < through.argmin() < 62
    np.testing.assert_allclose(result.life[0.5][mesh.sets["SHELL_TOP"]], through.min(), rtol=5e-3)


@pytest.mark.parametrize("kind", ["quad", "triangle6"])
@pytest.mark.parametrize(("bore", "wall"), [(0, 4), (0.5, 1.5)])
def test_a_shaft_is_a_number_of_coupons_and_has_its_wall(tmp_path, kind, bore, wall):
    flat = sheet(kind, (2, 20), lambda u, v: (bore + (2 - bore) * u, 40 * v, 0))
    axial = {"S": uniform(flat, 100 * np.eye(6)[1])}
    mesh = read(tmp_path, flat, axial, unit="ksi", elements="axisymmetric")
    volume = np.pi * (4 - bore**2) * 40
    result = jf.assess_part(PLAIN, mesh, LOAD, CYCLES, coupon_volume=volume / 2)
    assert result.reliability.value == pytest.approx((ndtr(score(100)) ** 2).mean(), rel=1e-3)
    site = result.site(mesh.node_ids[(mesh.points == [2, 20, 0]).all(axis=1)][0])
    # The path is 1° off the radius, and is found by halving.
    assert site.load.section.thickness == pytest.approx(wall, rel=0.02)
    np.testing.assert_allclose(site.load.section.factor[:-1], 1, atol=1e-6)
    with pytest.raises(jf.InputError, match="whole ring already"):
        jf.assess_part(PLAIN, mesh, LOAD, CYCLES, coupon_volume=1, copies=180)


def test_a_shell_in_bending_is_not_called_safe():
    mesh = jf.read_mesh(FAULTS / "shell-3d.frd", unit="MPa")
    assert jf.assess_part(PLAIN, mesh, [-1, 1], 1e6).failure.max() == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "unit", "factor", "cut"),
    [("kt1.rst", "MPa", 2, "set:_FIXEDSU"), ("cantilever.rmed", "Pa", 3, "set:bc_nodes")],
)
def test_the_command_assesses_the_public_samples(tmp_path, monkeypatch, name, unit, factor, cut):
    PLAIN.save(tmp_path / "p.nc")
    path, out = shared(f"fe/{name}"), tmp_path / "out"
    command = ["jfatigue", "part", path, "--posterior", tmp_path / "p.nc", "--out", out]
    command += ["--unit", unit, "--max-load", factor, "--R", 0.1, "--cycles", CYCLES]
    monkeypatch.setattr(sys, "argv", list(map(str, [*command, "--coupon-area", 1, "--cuts", cut])))
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 0
    assert 0 < json.loads((out / "summary.json").read_text())["reliability"]["failure"] < 1
    spot = np.genfromtxt(out / "hot_spots.csv", delimiter=",", names=True).ravel()[0]
    mesh = jf.read_mesh(path, unit=unit)
    ksi = mesh.stress[0, mesh.node_ids == spot["node"]][0] / {"MPa": 6.894757, "Pa": 6894757}[unit]
    exact = PLAIN.life_quantile(jf.Load.superposed(ksi, [0.1 * factor, factor]), 0.1)
    assert spot["life_10pct"] == pytest.approx(exact, rel=2e-3)


@pytest.mark.slow
def test_the_command_assesses_an_abaqus_shell(tmp_path, monkeypatch):
    abaqus_shell(tmp_path, sheet("quad8", (2, 2), lambda u, v: (4 * u, 2 * v, 0)), "S8R", BENDING)
    PLAIN.save(tmp_path / "p.nc")
    command = "jfatigue part a.rpt --mesh a.inp --unit MPa --section-thickness 0.2 --increment 1"
    command += " --posterior p.nc --max-load 5 --R 0.1 --cycles 2e5 --coupon-area 8 --out out"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", command.split())
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 0
    spot = pd.read_csv(tmp_path / "out/hot_spots.csv").iloc[0]
    assert (spot.face, spot.z) == ("top", 0.1)
    assert spot.peak_ksi == pytest.approx(5 * np.sqrt(50**2 - 50 * 140 + 140**2) / 6.894757, 1e-5)
