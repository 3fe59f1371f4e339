"""The distribution of life at one load, for many values of life at the cost of few model calls."""

from collections.abc import Callable

import jax
import numpy as np

from ..inference.population import Population
from ..inference.predictive import LOG_LIFE_RANGE, Draws, Treatment, crossing, pooled
from ..mechanics.loads import Load
from ..mechanics.numerics import Real

LogFailure = Callable[[np.ndarray], np.ndarray]
"""From a vector of y = ln N to ln P(failure), with a row for each draw."""


def log_failure(draws: Draws, load: Load, peening: Treatment = None) -> LogFailure:
    """Where specimens share one fatigue limit, the model is called only once for each draw."""
    if draws.has("limit_scatter"):
        return lambda y: draws.each("failure", load, y, peening)
    median = draws.each("median", load, 0.0, peening)[:, None]
    specimens = Population(median, np.reshape(draws.value("scatter"), (-1, 1)), draws.errors)
    return lambda y: np.asarray(_below(specimens, y), float)


def quantiles(each: LogFailure, q: Real) -> np.ndarray:
    """The lives by which the shares `q` of specimens have cracked; inf if fewer ever do."""
    return np.exp(crossing(lambda y: pooled(each(y)), np.asarray(q), *LOG_LIFE_RANGE))


@jax.jit
def _below(specimens: Population, y: Real) -> Real:
    return specimens.log_tail(y, survival=False)
