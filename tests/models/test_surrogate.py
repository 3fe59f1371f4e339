import jax
import numpy as np
import numpyro.distributions as dist
import pytest

import jfatigue as jf
from tests.conftest import STEEL, approx, hasty_jit, silent_on, warns_of

pytestmark = pytest.mark.usefixtures("hasty_batches")
MATERIAL = STEEL.replace(k=0.2, m=2.0, p_D=5.0, S=3.0)
LOAD = jf.Load.history([420, -200, 300, -100, 350, 60, 380, -260.0])
RANGES = {"sigma_f": (150, 400), "s": (1, 3), "strain": (0, 1.5e-3)}


@pytest.fixture(scope="module")
def surrogate():
    with silent_on("surrogate-error"):
        return jf.train_surrogate(MATERIAL, LOAD, RANGES)


@pytest.mark.slow
def test_it_says_when_it_misses_its_aim():
    with warns_of("surrogate-error"):
        jf.train_surrogate(MATERIAL, LOAD, {"s": (1, 3)}, tolerance=1e-9)


def test_it_is_as_good_as_it_says_up_to_the_limit(surrogate):
    rng = np.random.default_rng(1)
    drawn = {name: rng.uniform(*ends, 512) for name, ends in RANGES.items()}
    peening = jf.Peening(drawn.pop("strain"))
    material = MATERIAL.replace(**drawn, S=rng.uniform(1, 30, 512), p_D=rng.uniform(0.1, 30, 512))
    exact, emulated = (np.asarray(jf.life(material, x, peening)) for x in (LOAD, surrogate))
    cracks = np.isfinite(exact)
    assert 0.1 < cracks.mean() < 0.9 and np.array_equal(cracks, np.isfinite(emulated))
    assert np.quantile(np.abs(emulated[cracks] / exact[cracks] - 1), 0.95) < 0.01
    assert 0 < surrogate.error["p95"] < 0.01


def test_its_gradient_is_the_exact_one(surrogate):
    slope = hasty_jit(jax.grad(lambda x: jf.log_life(MATERIAL.replace(sigma_f=x), surrogate)))(
        200.0
    )
    up, down = (jf.log_life(MATERIAL.replace(sigma_f=x), LOAD) for x in (201.0, 199.0))
    assert slope == approx((up - down) / 2, rel=0.03)


def test_it_refuses_outside_its_domain(surrogate):
    for material, load, peening in (
        (MATERIAL.replace(s=3.5), surrogate, None),
        (MATERIAL.replace(k=0.21), surrogate, None),
        (MATERIAL.replace(sigma_f=500), surrogate, None),
        (MATERIAL, surrogate.scaled(2), None),
        (MATERIAL, surrogate, jf.Peening(1e-3, normal=(1, 0, 0))),
    ):
        with pytest.raises(jf.InputError, match="outside the surrogate's domain"):
            jf.life(material, load, peening)
    assert np.isnan(jax.jit(lambda s: jf.life(MATERIAL.replace(s=s), surrogate))(3.5))
    with pytest.raises(jf.InputError, match="another load"):
        jf.sobol(MATERIAL, LOAD.scaled(1.1), {"s": (1, 2)}, surrogate=surrogate)


def test_sobol_takes_it(surrogate):
    inputs = {"sigma_f": (150, 250), "s": (1, 3)}
    exact, emulated = (
        jf.sobol(MATERIAL, LOAD, inputs, 128, surrogate=x) for x in (False, surrogate)
    )
    assert emulated.total == approx(exact.total, abs=0.005)


@pytest.mark.slow
def test_calibration_is_corrected_and_design_confirmed(surrogate):
    coupons = jf.Coupons([LOAD] * 4, float(jf.life(MATERIAL, LOAD)) * np.array([0.8, 1, 1.1, 1.3]))
    priors = {"sigma_f": dist.Uniform(160, 300), "S": dist.Uniform(1, 6)}
    exact, emulated = (
        jf.calibrate(coupons, MATERIAL, priors, 0.2, draws=1000, surrogate=x) for x in (False, True)
    )
    assert emulated.diagnostics["correction_ess"] > 0.99
    for name, draws in exact.samples.items():
        assert emulated.samples[name].mean() == approx(
            draws.mean(), abs=4 * draws.std() * np.sqrt(2 / 600)
        )
    assert emulated.log_evidence == approx(exact.log_evidence, abs=0.25)

    target = 2 * coupons.cycles.mean()
    design = jf.design_peening(emulated, LOAD, target, 0.9, surrogate=surrogate)
    assert design.feasible and design.reliability >= 0.9 - 1e-6
    assert emulated.reliability(LOAD, target, design.peening) == approx(
        design.reliability, abs=1e-6
    )


def test_a_wrong_surrogate_fails_its_correction(surrogate):
    import dataclasses

    biased = dataclasses.replace(
        surrogate, _coefficients=surrogate._coefficients + np.eye(len(surrogate._powers), 1)
    )
    coupons = jf.Coupons([LOAD] * 4, float(jf.life(MATERIAL, LOAD)) * np.array([0.8, 1, 1.1, 1.3]))
    priors = {"sigma_f": dist.Uniform(160, 300), "S": dist.Uniform(1, 6)}
    with pytest.warns(jf.FatigueWarning, match="correction against the exact model failed"):
        jf.calibrate(coupons, MATERIAL, priors, 0.2, draws=1000, surrogate=biased)
