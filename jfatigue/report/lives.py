"""Many values of a life's distribution, at the cost of few model calls and one compilation."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np

from ..inference.model import TwoScale
from ..inference.population import Population
from ..inference.predictive import LOG_LIFE_RANGE, Draws, Treatment, crossing, pooled
from ..mechanics.loads import Cycle, Load
from ..mechanics.numerics import Real
from ..mechanics.peening import Peening

LogFailure = Callable[[np.ndarray], np.ndarray]
"""From a vector of y = ln N to ln P(failure), with a row for each draw."""


class SharedLimit(Draws):
    """Draws with no scatter in the fatigue limit. Both tails follow from the median life."""

    def each(
        self, what: str, load: Load, y: Real, peening: Treatment = None, paired: bool = False
    ) -> Real:
        """As `Draws.each`, for "median", "failure" or "survival" at one load or a vector."""
        plain = isinstance(load, Cycle) and load.section is None
        if peening is None and plain and isinstance(self.model, TwoScale):
            peening = Peening(0.0)  # the same life, from the code compiled for peened ones
        median = super().each("median", load.scaled(np.ones(1)), 0.0, peening)
        return median if what == "median" else self.tail(median, y, what == "survival")

    def tail(self, median: np.ndarray, y: Real, survival: bool) -> np.ndarray:
        """ln of a tail's probability. The last axis of y runs over the columns of `median`."""
        between = [1] * max(np.ndim(y) - 1, 0)
        median = median.reshape(self.size, *between, -1)
        scatter = np.reshape(self.value("scatter"), (-1, *between, 1))
        return np.asarray(_tail(Population(median, scatter, self.errors), y, survival), float)


def log_failure(draws: Draws, load: Load, peening: Treatment = None) -> LogFailure:
    """Where specimens share one fatigue limit, the model is called only once for each draw."""
    if draws.has("limit_scatter"):
        return lambda y: draws.each("failure", load, y, peening)
    shared = SharedLimit(*draws)
    return partial(shared.tail, shared.each("median", load, 0.0, peening), survival=False)


def quantiles(each: LogFailure, q: Real) -> np.ndarray:
    """The lives by which the shares `q` of specimens have cracked; inf if fewer ever do."""
    return np.exp(crossing(lambda y: pooled(each(y)), np.asarray(q), *LOG_LIFE_RANGE))


@partial(jax.jit, static_argnums=2)
def _tail(specimens: Population, y: Real, survival: bool) -> Real:
    return specimens.log_tail(y, survival)
