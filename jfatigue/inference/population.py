"""The distribution of life over specimens, for one set of parameters and one load."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr, logsumexp

from ..mechanics.curve import NEVER, Curve
from ..mechanics.loads import Load
from ..mechanics.numerics import Real, gauss, safe_log
from ..mechanics.peening import Peening
from .model import Model, Parameters
from .scatter import FAMILIES, LOG_ROOT_TAU

SPAN = 4.5
"""Standard deviations of the limit within which the model's curve is followed closely."""
REACH = 7.0
ZOOMS, ZOOM_NODES, NODES = 3, 16, 32
NEGLIGIBLE = 13.0
"""In ln units below the integrand's peak."""


class Population(eqx.Module):
    """Lives that scatter about one median, `mu` = ln N."""

    mu: Real
    scatter: Real
    errors: str = eqx.field(static=True)

    def log_density(self, y: Real) -> Real:
        """ln of the density of y = ln N."""
        family = FAMILIES[self.errors]
        value = family.log_density(self._error(y)) + family.log_slope(y, self.scatter)
        return jnp.where(jnp.isposinf(self.mu), -jnp.inf, value)

    def log_tail(self, y: Real, survival: bool) -> Real:
        """ln P(ln N > y) if `survival`, else ln P(ln N ≤ y)."""
        value = FAMILIES[self.errors].log_tail(self._error(y), survival)
        return jnp.where(jnp.isposinf(self.mu), 0.0 if survival else -jnp.inf, value)

    def median(self) -> Real:
        """ln N of the median specimen."""
        return self.mu

    def _error(self, y: Real) -> Real:
        mu = jnp.where(jnp.isposinf(self.mu), y, self.mu)
        return FAMILIES[self.errors].standardise(y, mu, self.scatter)


class RandomLimitPopulation(eqx.Module):
    """Lives when each specimen also has its own log-normal fatigue limit.

    A specimen z standard deviations strong cracks if d = `edge` − z > 0. The integral over z is
    taken in q, with d = softplus(q). That is linear in z far from the edge and logarithmic close
    to it, where ln N is then linear in q. A few zooms find where the integrand lives, however
    narrow life scatter makes it, and Gauss nodes cover that window.
    """

    curve: Curve
    edge: Real
    limit_scatter: Real
    scatter: Real
    errors: str = eqx.field(static=True)

    def log_density(self, y: Real) -> Real:
        """ln of the density of y = ln N."""
        family = FAMILIES[self.errors]
        log_weights, error, _ = self._nodes(y)
        total = logsumexp(log_weights + family.log_density(error))
        return total + family.log_slope(y, self.scatter)

    def log_tail(self, y: Real, survival: bool) -> Real:
        """ln P(ln N > y) if `survival`, else ln P(ln N ≤ y)."""
        log_weights, error, (near, far) = self._nodes(y)
        tail = FAMILIES[self.errors].log_tail(error, survival)
        # Outside the window the tail probability no longer changes, or there is no mass.
        sign = jnp.where(self.edge > near / 2, -1.0, 1.0)
        ends = _log_ndtr(jnp.stack([sign * self.edge, sign * (self.edge - near)]))
        strong = ends.max() + safe_log(-jnp.expm1(-jnp.abs(ends[0] - ends[1])) + 1e-15)
        terms = [logsumexp(log_weights + tail), strong + tail[0]]
        terms += [_log_ndtr(self.edge - far) + tail[-1]] + [_log_ndtr(-self.edge)] * survival
        return jnp.minimum(logsumexp(jnp.stack(terms)), 0.0)

    def median(self) -> Real:
        """ln N of the specimen with the median limit."""
        return self.at(jnp.zeros(1))[0]

    def at(self, z: Real) -> Real:
        """ln N of specimens whose limits are `z` (a vector) standard deviations above the median."""
        mu = self.curve(jnp.maximum(self.edge - z, 1e-9) * self.limit_scatter)
        return jnp.where(z >= self.edge, jnp.inf, mu)

    def _at(self, y: Real, q: Real) -> tuple[Real, Real]:
        """ln of the specimens' density in q, and their standardised errors."""
        d = jax.nn.softplus(q)
        mu = jnp.minimum(self.curve(d * self.limit_scatter), NEVER)
        log_density = q - d - 0.5 * (self.edge - d) ** 2 - LOG_ROOT_TAU
        return log_density, FAMILIES[self.errors].standardise(y, mu, self.scatter)

    def _nodes(self, y: Real) -> tuple[Real, Real, Real]:
        low, high = _window(*jax.lax.stop_gradient((self, y)))
        nodes, weights = gauss(NODES)
        log_density, error = self._at(y, low + (high - low) * nodes)
        ends = jax.nn.softplus(low), jax.nn.softplus(high)
        return log_density + np.log(weights) + jnp.log(high - low), error, ends


def _log_ndtr(x: Real) -> Real:
    return log_ndtr(jnp.clip(x, -1e3, 1e3))


def _window(population: RandomLimitPopulation, y: Real) -> tuple[Real, Real]:
    """The range of q outside which the density's integrand is negligible."""
    family, cells = FAMILIES[population.errors], jnp.arange(ZOOM_NODES - 1)

    def zoom(window: tuple[Real, Real], _: None) -> tuple[tuple[Real, Real], None]:
        low, step = window[0], (window[1] - window[0]) / (ZOOM_NODES - 1)
        log_density, error = population._at(y, low + step * np.arange(ZOOM_NODES))
        a, b = error[:-1], error[1:]
        nearest = jnp.clip(0.0, jnp.minimum(a, b), jnp.maximum(a, b))
        bound = jnp.maximum(log_density[:-1], log_density[1:]) + family.log_density(nearest)
        kept = ~(bound < bound.max() - NEGLIGIBLE)
        first, last = jnp.where(kept, cells, ZOOM_NODES).min(), jnp.where(kept, cells, 0).max()
        return (low + step * first, low + step * (last + 1)), None

    d = jnp.maximum(population.edge + jnp.array([-REACH, REACH]), jnp.array([1e-7, 1.0]))
    low, high = d + jnp.log(-jnp.expm1(-d))
    low, high = jax.lax.scan(zoom, (low, high), length=ZOOMS)[0]
    return low, jnp.maximum(high, low + 1e-3)


def population(
    model: Model, errors: str, values: Parameters, load: Load, peening: Peening | None
) -> Any:
    """The specimens that `values` describe. A `limit_scatter` among them makes the limit random."""
    known = {**model.fixed, **values}
    if "limit_scatter" not in known:
        return Population(model._log_life(values, load, peening), known["scatter"], errors)
    assert model._limit is not None
    median, spread = known[model._limit[0]], jnp.asarray(known["limit_scatter"])
    span = (median * jnp.exp(-SPAN * spread), median * jnp.exp(SPAN * spread))
    limit, curve = model._curve(values, load, peening, span)
    edge = jnp.log(jnp.maximum(limit / median, 1e-6)) / spread
    return RandomLimitPopulation(curve, edge, spread, jnp.asarray(known["scatter"]), errors)
