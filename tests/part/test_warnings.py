"""Each warning about a part, raised and not raised."""

from dataclasses import replace

import numpy as np
import pytest

import jfatigue as jf
from tests.conftest import silent_on, warns_of
from tests.files.fe.patch import FAULTS
from tests.part.test_assess import CYCLES, LOAD, PLAIN, TOP, VARIED, made, slab

pytestmark = pytest.mark.usefixtures("hasty_batches")


def assess(stress, *peening, posterior=PLAIN, load=LOAD, cycles=CYCLES, **options):
    mesh = slab(stress if callable(stress) else lambda *_: stress)
    return jf.assess_part(posterior, mesh, load, cycles, *peening, **options)


def test_an_ordinary_part_has_none_of_them():
    with silent_on(
        "above-yield",
        "no-node-cracks",
        "worst-node-unpeened",
        "node-without-safe-life",
        "peening-without-depth",
        "thin-wall",
        "few-draws-for-part",
        "worst-node-beneath",
        "size-effect-gain",
        "risk-at-one-node",
    ):
        assess(94, cycles=3e5, coupon_area=52)


def test_yield_counts_the_residual_stress():
    # Equibiaxial −75 and a uniaxial −50 give √(125² − 125·75 + 75²) = 109, and yield is at 95.
    peening = jf.Peening(75 / 25000)
    with warns_of("above-yield", match="20 of 100 nodes are above yield (95 ksi) by applied plus"):
        result = assess(50, peening, peened=TOP, load=[-1, 0.1])
    assert "up to 109 at" in result.warnings[0]
    with warns_of("peening-without-depth"):
        assess(50, peening, peened=TOP, load=[-0.1, 0.5])
    with silent_on("above-yield"):
        assess(50, peening, peened=TOP, load=[-0.1, 0.5])


@pytest.mark.slow
def test_yield_is_looked_for_through_a_deep_layer():
    with warns_of("above-yield", match="by applied plus residual"):
        assess(60, jf.Peening(0.0035, 0.2, shape="hook"), peened=TOP, load=[-1, 0.1])


def test_a_wall_that_is_thinner_than_the_layer():
    mesh = slab(lambda *_: 90)
    tapered = replace(mesh, points=mesh.points * np.where([0, 0, 1], 0.1 + mesh.points[:, :1], 1))
    with warns_of("thin-wall"):
        jf.assess_part(
            PLAIN, tapered, LOAD, CYCLES, jf.Peening(0.001, 0.8), peened="facing:0,0,-1,1"
        )


def test_a_part_that_cannot_crack():
    with warns_of("no-node-cracks"):
        assess(1)


def test_the_worst_node_is_not_peened():
    with warns_of("worst-node-unpeened"):
        assess(lambda x, y, z: 90 - 5 * z, jf.Peening(0.001), peened=TOP)


def test_additive_scatter_that_reaches_zero():
    with warns_of("node-without-safe-life"):
        assess(94, posterior=made(VARIED, {"scatter": 1e6}, "additive"))


def test_a_tail_that_rests_on_few_draws():
    with warns_of("few-draws-for-part"):
        assess(90, cycles=5e4)


def test_the_weakest_link_names_its_doubts():
    def peak_at(place):
        return lambda *x: np.where(np.isclose(np.transpose(x), place).all(axis=1), 94, 10)

    with warns_of("worst-node-beneath"):
        assess(peak_at([1, 1, 2]), coupon_area=1)
    with warns_of("size-effect-gain", "risk-at-one-node"):
        assess(peak_at([1, 1, 4]), coupon_area=52)


def test_an_assessment_keeps_the_warnings_of_its_file():
    result = jf.assess_part(
        PLAIN, jf.read_mesh(FAULTS / "mode-shape.frd", unit="MPa"), LOAD, CYCLES
    )
    assert result.warnings[0].code == "mode-shape"
