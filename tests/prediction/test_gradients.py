"""Values and gradients stay finite and true, in float32, from the median to one in a million."""

from functools import cache

import jax
import numpy as np
import pytest

import jfatigue as jf
from jfatigue.calibration.calibrate import PRIORS_ALONE
from jfatigue.models.draws import Draws
from jfatigue.models.population import population
from jfatigue.prediction.posterior import fitted
from jfatigue.prediction.predictive import pooled
from tests.conftest import ROOT, hasty_jit

PROBABILITIES = np.array([0.5, 1e-2, 1e-4, 1e-6])
XX, XY = np.eye(6)[0], np.eye(6)[3]
NOISE = np.random.default_rng(0).normal(0, 200, (60, 2))
WALL = jf.Section.bending(5)
LOADS = {
    "cycle": jf.Load.uniaxial(450, R=-1),
    "notch": jf.Load.uniaxial(1200, R=0.1).at_notch(),
    "strain": jf.Load.strain_controlled(0.005),
    "out of phase": jf.Load.tension_torsion(350, 200, 90),
    "spectrum": jf.Load.history(NOISE[:, 0] * 1.3).at_notch(),
    "table": jf.Load.cycle_table([1, 30, 900], amplitude=[600, 450, 300], mean=[0, 50, 100]),
    "path": jf.Load.superposed([XX, XY / 2], NOISE),
    "cycle in depth": jf.Load.uniaxial(500, R=-1).through(WALL),
}
slow = pytest.mark.slow
STEP = 5e-4
"""Of the finite differences. At four times this, one straddles a bend of the stepped life."""
CASES = [
    ("cycle", "lognormal", "closed-form"),
    ("cycle", "lognormal", "stepped"),
    pytest.param("cycle", "weibull", "stepped", marks=slow),
    pytest.param("notch", "weibull", "closed-form", marks=slow),
    pytest.param("strain", "lognormal", "closed-form", marks=slow),
    pytest.param("out of phase", "weibull", "closed-form", marks=slow),
    pytest.param("spectrum", "lognormal", "closed-form", marks=slow),
    pytest.param("table", "weibull", "closed-form", marks=slow),
    pytest.param("path", "weibull", "closed-form", marks=slow),
    pytest.param("cycle in depth", "lognormal", "closed-form", marks=slow),
]


@cache
def titanium(laws, method):
    """Draws from the default priors or from the posterior, for Benedetti's as-built tests."""
    file = ROOT / "data" / "ti64-printed" / "coupons.csv"
    coupons = jf.read_coupons(file, where={"series": [313, 318, 319]})
    posterior = jf.fit(coupons, 113e3, 1090, sigma_y=1015, laws=laws, method=method, draws=200)
    return fitted(posterior).draws


def per_draw(draws, load):
    """ln P(failure) and ln N of each draw, and their gradients in strain and load."""

    def answers(x, values, y):
        peening = jf.Peening(x[0] / 100, None if load.section is None else 0.3)
        own = draws.model.reduced(load).scaled(x[1])
        specimens = population(draws.model, draws.errors, values, own, peening)
        # The stepped life is expensive to compile, and tests/mechanics checks its gradient.
        life = 0.0 if draws.model.laws == "stepped" else draws.model.log_life(values, own, peening)
        return jax.numpy.stack([specimens.log_tail(y, False), life])

    def both(x, values, y):
        value, pull_back = jax.vjp(lambda x: answers(x, values, y), x)
        return value, jax.vmap(pull_back)(jax.numpy.eye(2))[0]

    compiled = hasty_jit(jax.vmap(both, (0, 0, None)))
    return lambda x, y: jax.tree.map(
        np.asarray, compiled(np.broadcast_to(x, (draws.size, 2)), draws.samples, np.float64(y))
    )


@pytest.mark.parametrize(("name", "errors", "laws"), CASES)
def test_gradients_are_finite_and_match_finite_differences(name, errors, laws, request):
    sources = [PRIORS_ALONE, "smc"] if request.node.get_closest_marker("slow") else [PRIORS_ALONE]
    parts = [titanium(laws, method) for method in sources]
    samples = {k: np.concatenate([part.samples[k] for part in parts]) for k in parts[0].samples}
    draws, rng = Draws(parts[0].model, errors, samples), np.random.default_rng(1)
    ask = per_draw(draws, LOADS[name])

    # Anywhere, most of it far below the fatigue limit, where a rounded guard once gave NaN.
    for y in (3.0, 14.0):
        anywhere = np.c_[rng.uniform(0, 0.65, draws.size), rng.uniform(0.3, 1.5, draws.size)]
        values, slopes = ask(anywhere, y)
        assert not np.isnan(values).any() and np.isfinite(slopes).all()

    x, lives = np.array([0.05, 1.0]), np.linspace(-8, 24, 33)
    last = slice(-parts[-1].size, None)
    curve = np.maximum.accumulate([pooled(ask(x, y)[0][last, 0].astype(float)) for y in lives])
    for y in np.interp(np.log(PROBABILITIES), curve, lives):
        values, slopes = (part[last].astype(float) for part in ask(x, y))
        assert np.isfinite(slopes).all()
        weights = np.exp(values[:, 0] - pooled(values[:, 0])) / len(values)
        cracks = values[:, 1] < 20
        for axis, step in enumerate(np.eye(2) * STEP):
            up, down = (ask(x + sign * step, y)[0][last].astype(float) for sign in (1, -1))
            failure = (pooled(up[:, 0]) - pooled(down[:, 0])) / (2 * STEP)
            assert weights @ slopes[:, 0, axis] == pytest.approx(failure, rel=0.03, abs=0.05)
            # Life has a kink wherever a cycle starts to do harm, so each side has its own slope.
            sides = np.diff([down[cracks, 1], values[cracks, 1], up[cracks, 1]], axis=0) / STEP
            slope = slopes[cracks, 1, axis]
            nearest = np.clip(slope, sides.min(axis=0), sides.max(axis=0))
            assert np.quantile(np.abs(slope - nearest) / (np.abs(nearest) + 1), 0.9) < 0.02
