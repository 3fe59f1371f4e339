"""Quantiles of life at a node, over the posterior's draws and the specimens of each.

`log_quantiles` takes a weighted set of specimens, within a kernel. `exact_log_quantiles` takes the
distribution itself, on the host.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from scipy import special

from jfatigue.core.arrays import (
    Matrix,
    Scalar,
    Values,
    Vector,
)
from jfatigue.mesh.mesh import Floats
from jfatigue.models.scatter import FAMILIES, LOG_ROOT_TAU
from jfatigue.prediction.predictive import LOG_LIFE_RANGE

SPECIMENS = 2048
"""At least this many over all draws, and `LEAST_EACH` for each, if the fatigue limit is random."""
LEAST_EACH = 8
MOST_TRIES = 40
LEAST_DISTANCE, SOFTNESS = 1e-3, 4.0
"""Of `specimen_rule`, in standard deviations: the nearest that a specimen is to the edge,
and the distance within which their steps shrink in proportion to it."""
STRONGEST, WEAKEST = 6.0, 7.0
"""In standard deviations. The weak side decides small failure probabilities."""
_SCALED_TAIL = (
    np.polynomial.Chebyshev.interpolate(
        lambda t: special.erfcx((1 / t - 1) / 0.3 / 2**0.5) / (2 * t), 8, domain=[0, 1]
    )
    .convert(kind=np.polynomial.Polynomial, domain=[-1, 1])
    .coef[::-1]
    .tolist()
)
"""Φ(−x) exp(x²/2) / t as a polynomial in t = 1 / (1 + 0.3x), to 10⁻⁵. It is cheaper than erfc."""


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


def tail(errors: str, error: Values, survival: bool) -> Values:
    """The probability above a standardised `error` if `survival`, else below it."""
    if errors == "weibull":
        return jnp.exp(FAMILIES[errors].log_tail(error, survival))
    t, scaled = 1 / (1 + 0.3 * jnp.abs(error)), 0.0
    for coefficient in _SCALED_TAIL:
        scaled = scaled * t + coefficient
    beyond = t * scaled * jnp.exp(-0.5 * error * error)
    return jnp.where((error > 0) == survival, beyond, 1 - beyond)


def sum_rows(values: Values) -> Values:
    """The sum over the first axis, by adding halves, which XLA vectorises on a CPU."""
    while len(values) % 2 == 0:
        values = values[: len(values) // 2] + values[len(values) // 2 :]
    return sum(values) if len(values) < 12 else values.sum(axis=0)


def log_quantiles(
    errors: str,
    mu: Values,
    scatter: Values,
    weights: Values,
    quantiles: Vector,
    close: tuple[float, float] = (3e-3, np.inf),
) -> Vector:
    """ln N at rising `quantiles`, where ln N scatters about each `mu`; inf if too few crack.

    Newton's method on the normal score among the specimens that crack, guarded by bisection. It
    ends with a step that is `close` in that score and in ln N. Each quantile starts from the last.
    """
    family, (shortest, longest) = FAMILIES[errors], LOG_LIFE_RANGE
    weights, mu = jnp.where(mu < longest, weights, 0.0), jnp.minimum(mu, longest)
    cracking = sum_rows(weights).sum()

    def score(y: Scalar) -> tuple[Scalar, Scalar]:
        error = family.standardise(y, mu, scatter)
        below = tail(errors, error, False)
        density = jnp.exp(family.log_density(error) + family.log_slope(y, scatter))
        value = ndtri(jnp.clip(sum_rows(weights * below).sum() / cracking, 1e-30, 1 - 1e-7))
        return value, sum_rows(weights * density).sum() / cracking * jnp.exp(
            value**2 / 2 + LOG_ROOT_TAU
        )

    def solve(last: tuple[Scalar, ...], q: Scalar) -> tuple[tuple[Scalar, ...], Scalar]:
        infinite = q >= cracking * (1 - 1e-6)
        target = ndtri(jnp.where(infinite, 0.5, q / cracking))

        def step(state: tuple[Values, ...]) -> tuple[Values, ...]:
            y, _, low, high, count, _ = state
            value, slope = score(y)
            low, high = jnp.where(value < target, y, low), jnp.where(value < target, high, y)
            newton = y + (target - value) / slope
            trusted = (newton >= low) & (newton <= high) & (count < 12)
            near = (jnp.abs(value - target) < close[0]) & (jnp.abs(newton - y) <= close[1])
            done = (trusted & near) | (high - low < 1e-4)
            return jnp.where(trusted, newton, (low + high) / 2), slope, low, high, count + 1, done

        y, value, slope = last
        y = jnp.clip(y + (target - value) / jnp.fmax(slope, 0.1), shortest, longest)
        state = (y, slope, y * 0 + shortest, y * 0 + longest, 0, infinite)
        y, slope, *_ = jax.lax.while_loop(lambda state: ~state[5] & (state[4] < 40), step, state)
        found = jnp.where(infinite, jnp.inf, jnp.where(y < shortest + 1e-3, -jnp.inf, y))
        return (y, target, slope), found

    # The first guess is for a normal distribution with the same mean and variance.
    shares = weights / (cracking + 1e-30)
    mean = sum_rows(shares * mu).sum()
    spread = sum_rows(shares * (mu - mean) ** 2).sum() ** 0.5
    return jax.lax.scan(solve, (mean, 0 * mean, 1 / (spread + 0.1)), quantiles)[1]


def specimen_rule(edge: Vector, count: int) -> tuple[Vector, Vector]:
    """For each draw, the first q and the step of a trapezoid rule over the specimens that crack.

    A specimen lies d = softplus(q) below the `edge` of cracking, as in `RandomLimitPopulation`.
    Near the edge the steps are then even in ln d, and so in ln N.
    """
    ends = (jnp.maximum(edge - STRONGEST, LEAST_DISTANCE), jnp.maximum(edge + WEAKEST, 2.0))
    low, high = (d / SOFTNESS + jnp.log(-jnp.expm1(-d / SOFTNESS)) for d in ends)
    return low, (high - low) / (count - 1)


def specimen_at(edge: Vector, q: Matrix) -> tuple[Matrix, Matrix]:
    """The d of `specimen_rule`, and the density of specimens in q."""
    # XLA does not vectorise log1p, and so not softplus either.
    small = jnp.exp(-jnp.abs(q))
    rounding = jnp.where(small < 1e-2, small * (1 - small * (0.5 - small / 3)), jnp.log(1 + small))
    d = SOFTNESS * (jnp.maximum(q, 0.0) + rounding)
    return d, SOFTNESS * jnp.exp(q - d / SOFTNESS - (edge - d) ** 2 / 2 - LOG_ROOT_TAU)


def exact_log_quantiles(
    log_failure: Callable[[Floats], Floats], log_cracking: Floats, quantiles: Floats
) -> Floats:
    """(nodes, quantiles) ln N; inf if too few crack.

    The secant method on the normal score among the specimens that crack, guarded by bisection.

    Args:
        log_failure: ln P(failure) at (quantiles, nodes) values of ln N.
        log_cracking: At each node, ln of the share of specimens that can crack.
        quantiles: Shares of all specimens.
    """

    def score(log_share: Floats) -> Floats:
        return special.ndtri_exp((log_share - log_cracking).clip(-1e4, -1e-9))

    (shortest, longest), log_quantile = LOG_LIFE_RANGE, np.log(quantiles)[:, None]
    target, infinite = score(log_quantile), log_quantile >= log_cracking
    low, high, y, slope = (np.full(target.shape, x) for x in (shortest, longest, 12.0, 1.0))
    miss, moving = score(log_failure(y)) - target, ~infinite
    for tries in range(MOST_TRIES):
        low, high = np.where(miss < 0, y, low), np.where(miss < 0, high, y)
        secant = (y - miss * slope).clip(shortest, longest)
        trusted = (secant >= low) & (secant <= high) & (tries < MOST_TRIES // 3)
        step = np.where(moving, np.where(trusted, secant, (low + high) / 2) - y, 0.0)
        y = y + step
        # The first slope is a guess, so a small first step proves nothing.
        moving &= (np.abs(step) > 3e-4) | (tries == 0)
        if not moving.any():
            break
        before, miss = miss, score(log_failure(y)) - target
        slope = np.abs(step) / np.maximum(np.abs(miss - before), 1e-9)
    y = np.where(y < shortest + 1e-3, -np.inf, y)
    return np.where(infinite | (y > longest - 1e-3), np.inf, y).T
