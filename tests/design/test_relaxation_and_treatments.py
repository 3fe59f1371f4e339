"""A design on a material that yields, and on a treatment that changes the surface too."""

import numpy as np
import pytest
from scipy.stats import norm

import jfatigue as jf
from tests.conftest import ROOT, approx, silent_on, warns_of
from tests.mechanics.truth import COUNTED
from tests.prediction.made import SCATTER, made, normal

LOAD, SHOT = jf.Load.uniaxial(300, -1), "shot peen"
TESTS = jf.Coupons.uniaxial([250, 400] * 2, -1, [1e6, 1e4] * 2, treatment=["", "", SHOT, SHOT])


def treated(life_factor, material=COUNTED, strain=5e-4):
    """A known material, whose treatment multiplies life by an uncertain factor."""
    samples = {f"life_factor[{SHOT}]": life_factor * np.exp(normal(0, 0.15, 200))}
    return made(material.replace(k=0.3), samples, TESTS, {f"strain[{SHOT}]": strain})


def test_a_design_holds_the_factors_of_its_treatment():
    posterior, strain = treated(0.6), 6e-4
    median = float(jf.life(COUNTED.replace(k=0.3), LOAD, jf.Peening(strain)))
    cycles = 0.6 * median * np.exp(norm.ppf(0.1) * np.hypot(SCATTER, 0.15))
    with silent_on("design-ignores-surface-harm"):
        design = jf.design_peening(posterior, LOAD, cycles, 0.9, treatment=SHOT)
    assert design.peening.treatment == SHOT and design.strain == approx(strain, rel=0.005)
    with warns_of("design-ignores-surface-harm", match="0.6 on life"):
        plain = jf.design_peening(posterior, LOAD, cycles, 0.9)
    median = float(jf.life(COUNTED.replace(k=0.3), LOAD, jf.Peening(plain.strain)))
    assert median * np.exp(norm.ppf(0.1) * SCATTER) == approx(cycles, rel=0.005)
    # Neither a treatment of unknown sign nor a finish says that peening harms the surface.
    for other in (treated(1.0), treated(0.6, strain=0.0)):
        with silent_on("design-ignores-surface-harm"):
            assert jf.design_peening(other, LOAD, cycles, 0.9).strain > 0
    assert SHOT in str(jf.design_peening(posterior, LOAD, 10, 0.9, treatment=SHOT))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"treatment": "laser"}, "'laser'"),
        ({"treatment": jf.Peening(1e-3)}, "name of a calibrated treatment"),
        ({"treatment": SHOT, "like": jf.Peening(0, treatment="laser")}, "different treatments"),
    ],
)
def test_a_wrong_treatment_is_refused(options, words):
    with pytest.raises(jf.InputError, match=words):
        jf.design_peening(treated(0.6), LOAD, 1e4, **options)


def test_a_design_says_when_the_load_relaxes_what_more_strain_adds():
    posterior = treated(1.0, COUNTED.with_cyclic_curve())

    def design(load):
        cycles = posterior.life_quantile(load, 0.5, jf.Peening(1e-4))
        assert jf.design_peening(posterior, load, cycles, 0.5).strain == approx(1e-4, rel=0.05)

    with warns_of("peening-relaxes"):
        design(jf.Load.uniaxial(400, -1))
    with silent_on("peening-relaxes"):
        design(jf.Load.uniaxial(amplitude=220, mean=30))


@pytest.mark.slow
def test_peened_titanium_has_a_short_life_at_its_yield_stress():
    table, series = ROOT / "data/ti64-printed/coupons.csv", [313, 318, 319, 316]
    coupons = jf.read_coupons(table, where={"series": series}, treatment="surface")
    posterior = jf.fit(coupons, 113e3, 1090, sigma_y=1015, untreated="as-built", draws=600)
    load = jf.Load.uniaxial(1010, -1)
    for peening in (SHOT, jf.Peening(0.005)):
        # At twice the stress of any test, the median is in the low-cycle range, and none lasts.
        median, longest = posterior.life_quantile(load, [0.5, 0.999], peening)
        assert 1 < median < 1e4 and longest < 1e5
