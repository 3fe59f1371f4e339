"""The distribution of life over specimens, for one set of parameters and one load."""

from collections.abc import Callable, Collection
from functools import partial, reduce
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Scalar,
    Values,
)
from jfatigue.core.numerics import gauss
from jfatigue.mechanics.integrate.curve import NEVER, Curve, earliest
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.model import LifeModel, Parameters
from jfatigue.models.model_error import log_model_error
from jfatigue.models.scatter import FAMILIES, LOG_ROOT_TAU, log_ndtr
from jfatigue.models.treatments import Factors, core_factors, surface_factors

SPAN = 4.5
"""Standard deviations of the limit within which the model's curve is followed closely."""
REACH = 7.0
"""Standard deviations beyond which no specimen counts: one in 10¹² is that weak."""
ZOOMS, ZOOM_NODES, NODES = 3, 10, 28
"""The fewest with which the integral matches adaptive quadrature, for any ratio of the scatters."""
NEGLIGIBLE = 11.0
"""In ln units below the integrand's peak."""


class Population(eqx.Module):
    """Lives that scatter about one median, `mu` = ln N."""

    mu: Values
    scatter: Values
    errors: str = eqx.field(static=True)

    def log_density(self, y: Scalar) -> Scalar:
        """ln of the density of y = ln N."""
        family = FAMILIES[self.errors]
        value = family.log_density(self._error(y)) + family.log_slope(y, self.scatter)
        return jnp.where(jnp.isposinf(self.mu), -jnp.inf, value)

    def log_tail(self, y: Scalar, survival: bool) -> Scalar:
        """ln P(ln N > y) if `survival`, else ln P(ln N ≤ y)."""
        value = FAMILIES[self.errors].log_tail(self._error(y), survival)
        return jnp.where(jnp.isposinf(self.mu), 0.0 if survival else -jnp.inf, value)

    def median(self) -> Scalar:
        """ln N of the median specimen."""
        return self.mu

    def _error(self, y: Scalar) -> Scalar:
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
    edge: Values
    limit_scatter: Values
    scatter: Values
    errors: str = eqx.field(static=True)

    def log_density(self, y: Scalar) -> Scalar:
        """ln of the density of y = ln N."""
        family = FAMILIES[self.errors]
        window = _window(*jax.lax.stop_gradient((self, y)))
        return self._integral(y, window, family.log_density)[0] + family.log_slope(y, self.scatter)

    def log_tail(self, y: Scalar, survival: bool) -> Scalar:
        """ln P(ln N > y) if `survival`, else ln P(ln N ≤ y)."""
        window = _window(*jax.lax.stop_gradient((self, y)))
        kernel = partial(FAMILIES[self.errors].log_tail, survival=survival)
        within, first, last = self._integral(y, window, kernel)
        # Outside the window the tail probability no longer changes, or there is no mass.
        near, far = jax.nn.softplus(window[0]), jax.nn.softplus(window[1])
        sign = jnp.where(self.edge > near / 2, -1.0, 1.0)
        scores = (sign * self.edge, sign * (self.edge - near), self.edge - far, -self.edge)
        a, b, weak, never = jax.lax.map(log_ndtr, jnp.stack(jnp.broadcast_arrays(*scores)))
        strong = jnp.maximum(a, b) + jnp.log(jnp.maximum(-jnp.expm1(-jnp.abs(a - b)), 1e-15))
        terms = [within, strong + first, weak + last] + [never] * survival
        top = jax.lax.stop_gradient(reduce(jnp.maximum, terms))
        return jnp.minimum(top + jnp.log(sum(jnp.exp(term - top) for term in terms)), 0.0)

    def median(self) -> Scalar:
        """ln N of the specimen with the median limit."""
        return self.at(0.0)

    def at(self, z: Scalar) -> Scalar:
        """ln N of the specimen whose limit is `z` standard deviations above the median."""
        mu = self.curve(jnp.maximum(self.edge - z, 1e-9) * self.limit_scatter)
        return jnp.where(z >= self.edge, jnp.inf, mu)

    def _at(self, y: Scalar, q: Scalar) -> tuple[Scalar, Scalar]:
        """ln of the specimens' density in q, and their standardised error."""
        small = jnp.exp(-jnp.abs(q))
        d = jnp.maximum(q, 0.0) + jnp.where(small < 1e-3, small - small**2 / 2, jnp.log(1 + small))
        mu = jnp.minimum(self.curve(d * self.limit_scatter), NEVER)
        log_density = q - d - 0.5 * (self.edge - d) ** 2 - LOG_ROOT_TAU
        return log_density, FAMILIES[self.errors].standardise(y, mu, self.scatter)

    def _integral(
        self, y: Scalar, window: tuple[Scalar, Scalar], log_kernel: Callable[[Values], Values]
    ) -> tuple[Scalar, Scalar, Scalar]:
        """ln of the kernel's integral over the window, and the kernel at its two ends."""
        low, width = window[0], window[1] - window[0]
        nodes, weights = gauss(NODES)

        def add(sums: tuple[Scalar, ...], node: tuple[Any, ...]) -> tuple[tuple[Scalar, ...], None]:
            top, total, first, _ = sums
            log_density, error = self._at(y, low + width * node[0])
            kernel = log_kernel(error)
            term = log_density + kernel + node[1]
            # A running sum of exponentials, kept relative to the largest so far.
            higher = jax.lax.stop_gradient(jnp.maximum(top, term))
            total = total * jnp.exp(top - higher) + jnp.exp(term - higher)
            return (higher, total, jnp.where(node[2], kernel, first), kernel), None

        zero = jnp.zeros_like(low)
        rule = (nodes, np.log(weights), np.arange(NODES) == 0)
        top, total, first, last = jax.lax.scan(add, (zero - 1e30, zero, zero, zero), rule)[0]
        return top + jnp.log(total * width), first, last


def _window(specimens: RandomLimitPopulation, y: Scalar) -> tuple[Scalar, Scalar]:
    """The range of q outside which the density's integrand is negligible.

    Like the integral, this scans over its nodes, which leaves the batch as the vector axis.
    """
    family, nodes = FAMILIES[specimens.errors], np.arange(float(ZOOM_NODES))
    zero = jnp.zeros_like(specimens.edge + y)

    def zoom(window: tuple[Scalar, Scalar], _: None) -> tuple[tuple[Scalar, Scalar], None]:
        low, step = window[0], (window[1] - window[0]) / (ZOOM_NODES - 1)

        def survey(before: tuple[Scalar, ...], node: Scalar) -> tuple[tuple[Scalar, ...], Scalar]:
            """A bound on the integrand in the cell that ends at `node`."""
            log_density, error = specimens._at(y, low + step * node)
            nearest = jnp.clip(0.0, jnp.minimum(before[1], error), jnp.maximum(before[1], error))
            bound = jnp.maximum(before[0], log_density) + family.log_density(nearest)
            bound = jnp.where(node > 0, bound, -jnp.inf)
            return (log_density, error, jnp.maximum(before[2], bound)), bound

        (_, _, peak), bounds = jax.lax.scan(survey, (zero, zero, zero - jnp.inf), nodes)

        def hull(ends: tuple[Scalar, Scalar], cell: tuple[Scalar, Scalar]) -> tuple[Any, None]:
            kept, node = ~(cell[0] < peak - NEGLIGIBLE), cell[1]
            first = jnp.where(kept, jnp.minimum(ends[0], node - 1), ends[0])
            return (first, jnp.where(kept, node, ends[1])), None

        (first, last), _ = jax.lax.scan(hull, (zero + ZOOM_NODES, zero), (bounds, nodes))
        return (low + step * first, low + step * last), None

    ends = (jnp.maximum(specimens.edge - REACH, 1e-7), jnp.maximum(specimens.edge + REACH, 1.0))
    low, high = (zero + d + jnp.log(-jnp.expm1(-d)) for d in ends)
    low, high = jax.lax.scan(zoom, (low, high), length=ZOOMS)[0]
    return low, jnp.maximum(high, low + 1e-3)


def has_random_limit(names: Collection[str]) -> bool:
    """Whether parameters of these names give each specimen a fatigue limit of its own."""
    return "limit_scatter" in names


def population(
    model: LifeModel,
    errors: str,
    values: Parameters,
    load: Load,
    peening: Peening | None,
    surface: Factors | None = None,
) -> Any:
    """The specimens that `values` describe. A `limit_scatter` among them makes the limit random.

    `surface` holds the factors of the treatment, if the peening does not name it.
    """
    known = {**model.fixed, **values}
    sites = _sites(model, known, load, peening, surface)
    if not has_random_limit(known):
        lives = (site.log_life(model, known, load) for site in sites)
        return Population(reduce(jnp.minimum, lives), known["scatter"], errors)
    assert model.limit_name is not None
    median, spread = known[model.limit_name], jnp.asarray(known["limit_scatter"])
    limit, curve = earliest([site.curve(model, known, load) for site in sites], median)
    edge = jnp.log(jnp.maximum(limit / median, 1e-6)) / spread
    return RandomLimitPopulation(curve, edge, spread, jnp.asarray(known["scatter"]), errors)


class _Site(NamedTuple):
    """A place where the crack may start. A specimen that is weak in one is weak in all."""

    peening: Peening | None
    limit_factor: Scalar | None = None
    log_life_factor: Scalar = 0.0

    def log_life(self, model: LifeModel, known: Parameters, load: Load) -> Scalar:
        return model.log_life(self._own(model, known), load, self.peening) + self.log_life_factor

    def curve(
        self, model: LifeModel, known: Parameters, load: Load
    ) -> tuple[Scalar, Curve, Scalar]:
        """The untreated fatigue limit that stops a crack here, the curve, and ln of its factor."""
        values = self._own(model, known)
        span = limit_span(values[str(model.limit_name)], known["limit_scatter"])
        limit, curve = model.limit_curve(values, load, self.peening, span)
        if self.limit_factor is not None:
            limit = limit / self.limit_factor
        return limit, curve, self.log_life_factor

    def _own(self, model: LifeModel, known: Parameters) -> Parameters:
        if self.limit_factor is None:
            return known
        name = str(model.limit_name)
        return {**known, name: known[name] * self.limit_factor}


def _sites(
    model: LifeModel,
    known: Parameters,
    load: Load,
    peening: Peening | None,
    surface: Factors | None,
) -> list[_Site]:
    """The surface, and the core beneath a treated one."""
    if not model.has_material:
        return [_Site(peening)]
    error = log_model_error(known, load)
    if peening is None:
        return [_Site(None, None, error)]
    surface = surface_factors(known, peening.treatment) if surface is None else surface
    core = core_factors(known)
    if load.section is not None:
        # The search through the wall covers the core, which must get no credit for the surface.
        surface, core = Factors(*(jnp.minimum(factor, 1.0) for factor in surface)), None
    sites = [_Site(peening, surface.limit, error + jnp.log(surface.life))]
    if core is not None:
        sites.append(_Site(None, core.limit, error + jnp.log(core.life)))
    return sites


def limit_span(median: Scalar, spread: Scalar) -> tuple[Scalar, Scalar]:
    """The fatigue limits between which the model's curve is followed closely."""
    return median * jnp.exp(-SPAN * spread), median * jnp.exp(SPAN * spread)
