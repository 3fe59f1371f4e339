"""The one failure probability, life quantile and allowable load. Nothing here checks or warns.

Each draw of the parameters gives a failure probability, over the scatter of specimens and of parts.
The prediction is the mean of those or, with a confidence, their quantile.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import logsumexp, ndtri, ndtri_exp

from jfatigue.core.arrays import Matrix, Values
from jfatigue.core.numerics import array_module, is_traced
from jfatigue.mechanics.life import batch_shape
from jfatigue.mechanics.loads.load import Load
from jfatigue.models.draws import Draws, Specimens
from jfatigue.models.treatments import Treatment, strain_name
from jfatigue.prediction.variability import Parts

LOG_LIFE_RANGE = (-14.0, 46.0)
"""Lives are sought from about 10⁻⁶ to 10²⁰ passes. A longer one counts as infinite."""
LOG_FACTOR_RANGE = (float(np.log(1e-3)), float(np.log(30)))
"""Loads are sought from a thousandth of the given one to 30 times it."""
LOG_ZERO = -1e4
"""Stands for ln 0, whose differences and gradients would be NaN."""
TOLERANCE = 2e-5
"""Of a root, in its logarithm and in the normal score. Single precision resolves little more."""


class Reliability(NamedTuple):
    """A reliability, with its Monte Carlo error.

    Attributes:
        value: The probability of lasting.
        failure: That of failing. Use it near 1, where it keeps digits that `value` has lost.
        error: The Monte Carlo standard error of both.

    Example:
        ```python
        value, failure, error = jf.reliability(posterior, load, 1e6)
        ```
    """

    value: Values
    failure: Values
    error: Values


class PartLives(NamedTuple):
    """The specimens of an importance sample of parts. It answers once for each draw."""

    specimens: Specimens
    log_weights: Matrix

    def ask(self, what: str, y: Values) -> Values:
        """`Specimens.ask` of a probability or a density, averaged over each draw's parts."""
        each = self.specimens.ask(what, y)
        each = each.reshape(*self.log_weights.shape, *each.shape[1:])
        return _log_sum(each + _leading(self.log_weights, each.ndim - 2))


class Predictive(NamedTuple):
    """The predictive distribution of life.

    Attributes:
        draws: Of the parameters.
        confidence: The quantile to take over the draws, or None for their mean.
        parts: The scatter of load and peening, if there is any.
        effective_share: The effective sample size of the draws, over their number.
    """

    draws: Draws
    confidence: float | None = None
    parts: Parts | None = None
    effective_share: float = 1.0

    def specimens(self, load: Load, peening: Treatment = None) -> Specimens | PartLives:
        """Solve the model, for each draw and each case of the broadcast load and peening."""
        if self.parts is None:
            return self.draws.specimens(load, peening)
        rank = len(batch_shape({}, load, None if isinstance(peening, str) else peening))
        on_load, on_strain, on_depth = (_leading(x, rank) for x in self.parts.factors)
        draws = self.draws.take(np.arange(len(on_load)) % self.draws.size)
        if isinstance(peening, str):
            # The rarest parts may pass the strain that `Peening` accepts, which is far past yield.
            strain = np.clip(draws.value(strain_name(peening)) * on_strain.ravel(), -0.049, 0.049)
            draws = draws._replace(samples=draws.samples | {strain_name(peening): strain})
        elif peening is not None:
            if load.section is not None:
                deepest = load.section.thickness / peening.sides
                depth = array_module(peening, deepest).minimum(peening.depth * on_depth, deepest)
                peening = eqx.tree_at(lambda p: p.depth, peening, depth)
            peening = eqx.tree_at(lambda p: p.strain, peening, replace_fn=lambda x: x * on_strain)
        found = draws.specimens(load.scaled(on_load), peening, paired=True)
        return PartLives(found, self.parts.log_weights)

    def by_draw(self, load: Load, y: Values, peening: Treatment = None) -> Values:
        """ln P(a crack by y = ln N), for each draw along the first axis."""
        return self.specimens(load, peening).ask("failure", y)

    def log_failure(self, load: Load, y: Values, peening: Treatment = None) -> Values:
        """ln P(a crack by y = ln N)."""
        return pooled(self.by_draw(load, y, peening), self.confidence)

    def reliability(self, by_draw: Values) -> Reliability:
        """Pool the result of `by_draw`, and estimate the Monte Carlo error."""
        xp, log_failure = array_module(by_draw), pooled(by_draw, self.confidence)
        fixed = by_draw if xp is np else jax.lax.stop_gradient(by_draw)
        effective = self.effective_share * len(by_draw)
        if self.confidence is None:
            # Parts that share a draw are not independent, so they count together.
            weights = 1.0 if self.parts is None else np.exp(self.parts.log_weights).sum(axis=0)
            mean = pooled(fixed)
            ratios = xp.exp(xp.maximum(fixed, LOG_ZERO) - mean) - _leading(weights, fixed.ndim - 1)
            error = xp.exp(mean) * xp.sqrt((ratios**2).mean(axis=0) / effective)
        else:
            # The rank of a sample quantile is binomial.
            step = np.sqrt(self.confidence * (1 - self.confidence) / effective)
            low, high = np.clip([self.confidence - step, self.confidence + step], 0, 1).tolist()
            error = (xp.exp(pooled(fixed, high)) - xp.exp(pooled(fixed, low))) / 2
        return Reliability(0.0 - xp.expm1(log_failure), xp.exp(log_failure), error)

    def load_factor(self, load: Load, y: Values, q: Values, peening: Treatment = None) -> Values:
        """The factor on `load` at which a share `q` has cracked by y = ln N; 0 or inf if none."""

        def excess(log_factor: Values) -> Values:
            return _excess(self.log_failure(load.scaled(np.exp(log_factor)), y, peening), q)

        return np.exp(rising_root(excess, *LOG_FACTOR_RANGE))

    def load_factor_by_draw(
        self, load: Load, y: Values, q: Values, peening: Treatment = None
    ) -> Values:
        """`load_factor` for each draw, along the first axis, as if that draw were known to be true.

        With scatter between parts there may be only one case.
        """
        cases = np.broadcast_shapes(batch_shape({}, load, None), np.shape(y), np.shape(q))

        def excess(log_factor: Values) -> Values:
            factor = np.broadcast_to(np.exp(log_factor), (self.draws.size, *cases))
            if self.parts is None:
                specimens = self.draws.specimens(load.scaled(factor), peening, paired=True)
                return _excess(specimens.ask("failure", y), q)
            factors = self.parts.factors.copy()
            factors[0] *= np.resize(factor, factors.shape[1])
            scaled = self._replace(parts=self.parts._replace(factors=factors))
            return _excess(scaled.by_draw(load, y, peening), q)

        return np.exp(rising_root(excess, *LOG_FACTOR_RANGE))


def pooled(by_draw: Values, confidence: float | None = None) -> Values:
    """The mean of probabilities over the draws, or their quantile. All are logarithms."""
    xp = array_module(by_draw)
    if confidence is None:
        found = _log_sum(by_draw) - np.log(len(by_draw))
    else:
        found = xp.quantile(xp.maximum(by_draw, LOG_ZERO), confidence, axis=0)
    return xp.minimum(found, 0.0)


def life_quantile(
    specimens: Specimens | PartLives, q: Values, confidence: float | None = None
) -> Values:
    """The life by which a share `q` has cracked; inf if fewer ever do."""

    def excess(y: Values) -> Values:
        return _excess(pooled(specimens.ask("failure", y), confidence), q)

    return np.exp(rising_root(excess, *LOG_LIFE_RANGE))


def rising_root(function: Callable[[Values], Values], low: float, high: float) -> Values:
    """Where each element of a rising function is zero; −inf or inf if that is outside the range.

    SciPy asks only for the elements that have not converged. The function is still given all of
    them, so that the model is compiled for one shape.
    """
    at_low = values = np.asarray(function(np.float64(low)))
    x = np.full(at_low.shape, low, float)

    def unfinished(trial: np.ndarray, index: np.ndarray) -> np.ndarray:
        nonlocal values
        index = np.ravel(index).astype(int)
        if np.any(x.flat[index] != np.ravel(trial)):
            x.flat[index] = np.ravel(trial)
            values = np.asarray(function(x.copy()))
        return values.flat[index].reshape(np.shape(trial))

    index = np.arange(x.size).reshape(x.shape)
    tolerances = {"xatol": TOLERANCE, "fatol": TOLERANCE}
    found = find_root(unfinished, (low, high), args=(index,), tolerances=tolerances)
    return np.where(found.success, found.x, np.where(at_low > 0, -np.inf, np.inf))


def _excess(log_failure: Values, q: Values) -> Values:
    """The normal score of a failure probability above that of `q`: nearly linear in ln N."""
    return np.clip(ndtri_exp(np.minimum(log_failure, -1e-12)) - ndtri(q), -30, 30)


def _log_sum(x: Values) -> Values:
    if is_traced(x):
        return jax.nn.logsumexp(jnp.maximum(x, LOG_ZERO), axis=0)
    return logsumexp(np.maximum(x, LOG_ZERO), axis=0)


def _leading(x: Values, rank: int) -> Values:
    """`x` with `rank` more axes, so that it broadcasts against cases that follow its own axes."""
    return array_module(x).reshape(x, np.shape(x) + (1,) * rank)
