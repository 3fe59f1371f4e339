"""Predictions from draws of the parameters. Nothing here checks its input or warns."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp, ndtri_exp

from jfatigue.core.arrays import Numbers, Scalar, Values, Vector
from jfatigue.core.numerics import is_traced
from jfatigue.models.draws import Specimens

LOG_LIFE_RANGE = (-14.0, 46.0)
"""Lives are sought from about 10⁻⁶ to 10²⁰ passes. A longer one counts as infinite."""


def pooled(log_failure: Values, confidence: float | None = None) -> Values:
    """ln P(failure) over the draws: their mean, or the bound that holds with `confidence`."""
    if is_traced(log_failure):
        log_failure = jnp.maximum(log_failure, -1e4)
        if confidence is None:
            return jax.nn.logsumexp(log_failure, axis=0) - np.log(len(log_failure))
        return jnp.quantile(log_failure, confidence, axis=0)
    if confidence is None:
        return np.minimum(logsumexp(log_failure, axis=0) - np.log(len(log_failure)), 0.0)
    return np.quantile(np.maximum(log_failure, -1e4), confidence, axis=0)


def crossing(
    log_failure: Callable[[np.ndarray], np.ndarray], probability: Values, low: Scalar, high: Scalar
) -> np.ndarray:
    """Where a rising ln P(failure) reaches `probability`: −inf or inf if not within the range.

    Regula falsi on the normal score, which is close to linear, with bisection as its guard. Every
    case is evaluated at every step, so that the model sees one shape.
    """
    target = ndtri_exp(np.log(probability))

    def excess(x: np.ndarray) -> np.ndarray:
        return np.clip(ndtri_exp(np.minimum(log_failure(x), -1e-12)), -9, 9) - target

    fa = excess(low + np.zeros(np.shape(target)))
    a, b = low + np.zeros_like(fa), high + np.zeros_like(fa)
    fb = excess(b)
    before, beyond, side = fa > 0, fb < 0, np.zeros_like(fa)
    x, done = a, before | beyond
    for step in range(60):
        if done.all():
            break
        flat = (np.maximum(-fa, fb) > 4) | (step % 4 == 3) & (step > 8)
        fraction = np.where(flat, 0.5, np.clip(fa / np.minimum(fa - fb, -1e-300), 0.001, 0.999))
        x = np.where(done, x, a + (b - a) * fraction)
        fx = excess(x)
        up = fx > 0
        # Halving the end that stays twice (Illinois) stops one-sided creep.
        fa = np.where(up, np.where((side > 0) & ~flat, fa / 2, fa), fx)
        fb = np.where(up, fx, np.where((side < 0) & ~flat, fb / 2, fb))
        a, b, side = np.where(up, a, x), np.where(up, x, b), np.where(up, 1.0, -1.0)
        done = done | (np.abs(fx) < 2e-5) | (b - a < 2e-5)
    return np.where(before, -np.inf, np.where(beyond, np.inf, x))


def load_factor(log_failure: Callable[[np.ndarray], np.ndarray], probability: Vector) -> np.ndarray:
    """The factor on a load, from 1/1000 to 30, at which failure reaches `probability`."""
    return np.exp(crossing(lambda x: log_failure(np.exp(x)), probability, np.log(1e-3), np.log(30)))


def life_quantile(specimens: Specimens, q: Numbers, confidence: float | None = None) -> np.ndarray:
    """The life by which a share `q` of specimens has cracked; inf if fewer ever do."""
    return np.exp(
        crossing(lambda y: pooled(specimens.ask("failure", y), confidence), q, *LOG_LIFE_RANGE)
    )
