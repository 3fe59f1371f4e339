"""Residual stress in service, against elastic-plastic CalculiX runs: see data/relaxation."""

import runpy
from functools import cache

import jax
import numpy as np
import pytest

import jfatigue as jf
from jfatigue.mechanics.surface.depth import local, redistributed
from tests.conftest import ROOT, approx

FOLDER = ROOT / "data/relaxation"
COMPARE = runpy.run_path(str(FOLDER / "compare.py"))
CASES, RESULTS, profiles = COMPARE["CASES"], COMPARE["RESULTS"], cache(COMPARE["profiles"])
TITANIUM = COMPARE["material"]("titanium")

TOLERANCE = 10
"""In per cent of the yield stress, as all stresses here are."""
MISSES = {
    "bar-titanium-bending-compression-050": 10.1,
    "bar-titanium-bending-compression-080": 10.7,
    "bar-titanium-bending-reversed-050": 10.1,
    "bar-titanium-bending-tension-070": 15.2,
    "bar-titanium-bending-tension-100": 12.5,
    "bar-steel-bending-tension-080": 19.5,
    "bar-titanium-axial-compression-050": 10.2,
    "bar-titanium-axial-tension-070": 16.9,
}
"""The cases that miss the tolerance, with the errors that the README gives and explains."""


@pytest.mark.parametrize("name", CASES.index.drop(list(MISSES)))
def test_the_stress_in_service_agrees_at_every_depth(name):
    table = profiles(name)
    assert (table.ours - table.fe).abs().max() <= TOLERANCE


@pytest.mark.parametrize("name", MISSES)
def test_a_miss_is_within_the_layer_and_on_the_safe_side(name):
    table = profiles(name)
    error = table.ours - table.fe
    assert error.max() == pytest.approx(MISSES[name], abs=0.2)
    assert error.min() >= -TOLERANCE and error[table.index > 0.25].max() <= TOLERANCE


def test_the_runs_start_from_our_stress_and_span_all_relaxation():
    kept = []
    for name, case in CASES[CASES.peened != 0].iterrows():
        table = profiles(name)
        error = (table.peened - table.fe_peened).abs()
        # Below the bar's surface the curvature of the notch counts, which our flat wall lacks.
        assert error.max() < 1.5 if case.body == "plate" else error.iloc[0] < 3
        if case.loading == "axial" and case.body == "plate":
            kept.append(table.fe.iloc[0] / table.fe_peened.iloc[0])
    assert max(kept) > 0.97 and min(kept) < 0.15


def test_the_runs_have_shaken_down():
    for name, case in CASES.iterrows():
        fe = RESULTS.loc[name]
        drift = (fe.first_xx + fe.second_xx - fe.first_before_xx - fe.second_before_xx) / 2
        assert drift.abs().max() < 0.015 * COMPARE["SOLVE"]["METALS"][case.metal].sigma_y


def test_the_kept_inputs_are_those_of_the_script():
    kept = {path.name: path.read_text() for path in (FOLDER / "inputs").iterdir()}
    written = COMPARE["SOLVE"]["inputs"]()
    assert kept.keys() == written.keys()
    assert [name for name in kept if kept[name] != written[name]] == []


@pytest.mark.parametrize(
    "section",
    [
        jf.Section.bending(5),
        jf.Section.notch(5, 1, 3),
        jf.Section.notch(5, 1, 1.3),
        jf.Section.notch(5, 0.1, 4, bending=True),
    ],
)
def test_a_wall_that_has_yielded_still_carries_its_load(section):
    depth = 5 * np.linspace(0, 1, 801) ** 2
    load = jf.Load.uniaxial(1350, R=0).through(section)
    stress = np.asarray(jf.residual_stress(TITANIUM, jf.Peening(0, 0.25), depth=depth, load=load))
    assert stress[0] < -100
    for lever in (1, depth / 2.5 - 1):
        assert abs(np.trapezoid(stress * lever, depth)) < 0.05 * np.trapezoid(abs(stress), depth)


def test_the_redistribution_is_smooth_through_first_yield_and_in_a_uniform_wall():
    @jax.jit
    @jax.value_and_grad
    def carried(x):
        stress, far_face = x
        section = jf.Section(np.float32(5), np.array([0, 5.0]), jax.numpy.stack([1, far_face]))
        load = jf.Load.uniaxial(1000, R=0).scaled(stress / 1000).through(section)
        return local(TITANIUM, redistributed(TITANIUM, load), None, 1.25)[1][0]

    for stress in (700.0, 1000.0, 1400.0):
        above, below = (carried((stress + step, -1.0))[0] for step in (5, -5))
        assert carried((stress, -1.0))[1][0] == approx((above - below) / 10, rel=0.02)
    assert abs(carried((200.0, -1.0))[0]) < 0.01
    for far_face in (1.0, 1 - 1e-6):
        value, slopes = carried((1400.0, far_face))
        assert abs(value) < 1 and np.isfinite(slopes).all()


@pytest.mark.slow
def test_an_overload_moves_the_crack_beneath_the_surface_with_or_without_a_peening():
    turns = np.r_[1500, np.tile([0.0, 300], 2000)]
    material = TITANIUM.replace(k=0.5, sigma_f=150, laws="closed-form")
    load = jf.Load.history(turns).through(jf.Section.notch(9, 1, 2.3))
    bare, blank = (jf.crack_site(material, load, x) for x in (None, jf.Peening(0, 0.25)))
    assert bare.depth > 0 and bare.life == pytest.approx(blank.life, rel=0.02)
