"""Quantiles of life at one node, from a weighted set of specimens for each posterior draw."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc, ndtri
from scipy import special

from jfatigue.core.arrays import (
    Matrix,
    Scalar,
    Values,
    Vector,
)
from jfatigue.models.scatter import FAMILIES, LOG_ROOT_TAU
from jfatigue.prediction.predictive import LOG_LIFE_RANGE

SPECIMENS = 2048
"""At least this many over all draws, and `LEAST_EACH` for each, if the fatigue limit is random."""
LEAST_EACH = 8


class Specimens(NamedTuple):
    """(draws, k) fatigue limits, in standard deviations from the median, and their weights."""

    z: Matrix
    weights: Matrix


def make_specimens(draws: int, quantiles: np.ndarray, random_limit: bool) -> Specimens:
    """The trapezoid rule in z, shifted from draw to draw so that together they fill its gaps."""
    if not random_limit:
        return Specimens(np.zeros((draws, 1)), np.full((draws, 1), 1 / draws))
    count = max(LEAST_EACH, -(-SPECIMENS // draws))
    low, high = special.ndtri([quantiles.min() / 500, 1 - (1 - quantiles.max()) / 500])
    shifts = (0.5 + np.arange(draws) * (np.sqrt(5) - 1) / 2) % 1
    z = low + (high - low) * (np.arange(count) + shifts[:, None]) / count
    weights = np.exp(-(z**2) / 2)
    return Specimens(z, weights / weights.sum(axis=1, keepdims=True) / draws)


def log_quantiles(
    errors: str, mu: Values, scatter: Values, weights: Values, quantiles: Vector
) -> Vector:
    """ln N at rising `quantiles`, where ln N scatters about each `mu`; inf if too few crack.

    Newton's method on the normal score among the specimens that crack, guarded by bisection.
    """
    family, (shortest, longest) = FAMILIES[errors], LOG_LIFE_RANGE
    weights, mu = jnp.where(mu < longest, weights, 0.0), jnp.minimum(mu, longest)
    cracking = weights.sum()

    def score(y: Scalar) -> tuple[Scalar, Scalar]:
        error = family.standardise(y, mu, scatter)
        if errors == "weibull":
            below = jnp.exp(family.log_tail(error, False))
        else:
            below = erfc(-error * 0.5**0.5) / 2
        density = jnp.exp(family.log_density(error) + family.log_slope(y, scatter))
        value = ndtri(jnp.clip((weights * below).sum() / cracking, 1e-30, 1 - 1e-7))
        return value, (weights * density).sum() / cracking * jnp.exp(value**2 / 2 + LOG_ROOT_TAU)

    def solve(start: Scalar, q: Scalar) -> tuple[Scalar, Scalar]:
        endless = q >= cracking * (1 - 1e-6)
        target = ndtri(q / cracking)

        def step(state: tuple[Values, ...]) -> tuple[Values, ...]:
            y, low, high, count, _ = state
            value, slope = score(y)
            low, high = jnp.where(value < target, y, low), jnp.where(value < target, high, y)
            newton = y + (target - value) / slope
            trusted = (newton >= low) & (newton <= high) & (count < 12)
            done = (trusted & (jnp.abs(value - target) < 3e-3)) | (high - low < 1e-4)
            return jnp.where(trusted, newton, (low + high) / 2), low, high, count + 1, done

        state = (start, start * 0 + shortest, start * 0 + longest, 0, endless)
        y = jax.lax.while_loop(lambda state: ~state[4] & (state[3] < 40), step, state)[0]
        return y, jnp.where(endless, jnp.inf, jnp.where(y < shortest + 1e-3, -jnp.inf, y))

    return jax.lax.scan(solve, jnp.maximum(mu.min(), shortest), quantiles)[1]
