"""Posteriors that are written down, not sampled, so that their answers have closed forms."""

import jax.numpy as jnp
import numpy as np
from scipy.stats import norm

import jfatigue as jf
from jfatigue.models.catalogue import as_model
from jfatigue.models.draws import Draws
from jfatigue.prediction import validity

SLOPE, LEVEL, UNCERTAINTY, SCATTER = 6.0, 12.0, 0.15, 0.2
TESTS = jf.Coupons.uniaxial([70, 80, 90, 100, 120, 140], -1, np.geomspace(1e6, 2e4, 6))
LOAD = jf.Load.uniaxial(100, -1)


def power_law(values, load, peening):
    """ln N is linear in ln stress and in ln strain."""
    benefit = 0.0 if peening is None else 0.5 * jnp.log(peening.strain / 1e-3 + 1e-9)
    return values["a"] - SLOPE * jnp.log(load.amplitude / 100) + benefit


def normal(mean, sd, n=1000, seed=0):
    """Draws at evenly spaced quantiles, which leave almost no Monte Carlo error."""
    return np.random.default_rng(seed).permutation(norm.ppf((np.arange(n) + 0.5) / n, mean, sd))


def made(model=power_law, samples=None, coupons=TESTS, fixed=None, unidentified=()):
    model = as_model(model).with_fixed({"scatter": SCATTER} | (fixed or {}))
    draws = Draws(model, "lognormal", samples or {"a": normal(LEVEL, UNCERTAINTY)})
    record, diagnostics = {"priors": {}, "method": "smc", "chains": 1}, {"r_hat": {}, "ess": {}}
    tested = validity.Tested.of(coupons)
    return jf.Posterior(draws, tested, record, None, diagnostics, unidentified, (), "MPa")
