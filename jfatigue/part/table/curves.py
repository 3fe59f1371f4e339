"""Each draw's curve of life against the fatigue limit at a node, and the answers that follow.

The excess ℓ is ln of the equivalent stress amplitude over a specimen's own fatigue limit. A curve
is the Chebyshev series in √ℓ of ln N + (m + 1) ln ℓ, which is smooth.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import Values, Vector
from jfatigue.core.batch import map_batch
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import chebyshev_sum, softplus
from jfatigue.mesh.mesh import Floats
from jfatigue.models.model import Parameters
from jfatigue.models.population import REACH
from jfatigue.models.scatter import FAMILIES
from jfatigue.part.lives import (
    Answers,
    Nodes,
    Question,
    draws_together,
    floats_a_life,
    node_population,
    over_draws,
    own_cycles,
)
from jfatigue.part.quantiles import (
    LEAST_DISTANCE,
    log_quantiles,
    specimen_at,
    specimen_rule,
    tail,
)

LONGEST_IN_A_CURVE = 100.0
"""Of ln N, so that a node which never cracks still has a curve."""
LEAST_ROOT = 0.03
"""Of √ℓ. Nearer the fatigue limit, float32 blurs the overstress."""
STRONGEST = 4.0
"""In standard deviations: the specimen at which a narrow series ends."""
MANY_DRAWS = 128
"""Among this many draws the errors of their integrals average out."""
IN_CACHE = 2**16
"""The most floats in an array of a kernel, so that its work stays in a processor's cache."""


class Series(NamedTuple):
    """The number of terms in a curve, and whether it spans only the specimens that occur.

    Such a narrow series needs fewer terms. But its span has kinks from node to node, which a spline
    could not follow.
    """

    terms: int
    is_narrow: bool

    @classmethod
    def of(cls, question: Question) -> "Series":
        """Narrow if each node has its own cycles, which have steps from node to node anyway."""
        if question.loading.counted is not None:
            return cls(16, False)
        # A curve has a sharp knee where a larger cycle counts far less often than the next. The
        # errors there average out among many draws, so fewer draws get more terms.
        return cls(int(np.clip(2560 // question.draws.size, 10, 64)), True)

    def points(self) -> Floats:
        """Where in (−1, 1) a curve is found."""
        if self.is_narrow:
            return np.polynomial.chebyshev.chebpts1(self.terms)
        return np.polynomial.chebyshev.chebpts2(self.terms)

    def span(self, lead: Values, spread: Values) -> tuple[Values, Values]:
        """The least √ℓ and the width of its range, where the median specimen's ℓ is `lead`."""
        weakest = lead + REACH * spread
        if not self.is_narrow:
            return LEAST_ROOT, jnp.sqrt(0.05 + 0.2 * softplus(weakest / 0.2))
        low = jnp.sqrt(jnp.maximum(lead - STRONGEST * spread, LEAST_ROOT**2))
        return low, jnp.sqrt(jnp.maximum(weakest, low**2 + 0.01)) - low


def find_curves(question: Question, nodes: Nodes) -> Floats:
    """For each node, (1 + terms) × draws values: the median specimen's ℓ, then the series."""
    draws, series = question.draws, Series.of(question)
    found: Any = np.empty((len(nodes.stress), 1 + series.terms, draws.size), np.float32)
    loading, groups = own_cycles(question, nodes)
    shared = (draws.model.untabulated(), draws.samples, loading, question.peening)
    for index, group in groups:
        floats = floats_a_life(question, loading, group)
        together = draws_together(draws, floats)
        kernel = _curve_kernel(draws.errors, question.treatment, together, series)
        chunk = int(np.clip(30 * IN_CACHE // (floats * together), 1, 32))
        found[index] = map_batch(kernel, group, shared, floats * together, chunk)
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(series.points(), series.terms - 1))
    found[:, 1:] = to_series @ found[:, 1:]
    if np.isnan(found).any():
        raise InputError(question.loading.at(nodes.stress[0])._why_no_life())
    return found.reshape(len(found), -1)


def integrate_curves(question: Question, nodes: Nodes, curves: Floats, survival: bool) -> Answers:
    """The answers at nodes that have these curves.

    Life is most sensitive to the equivalent amplitude. Under a proportional load a few cycles
    decide that, so it is found anew.
    """
    draws = question.draws
    curves = curves.reshape(len(curves), -1, draws.size)
    loading = None if question.loading.counted is None else question.loading.outermost()
    items = (None if loading is None else nodes, curves[:, 0], curves[:, 1:])
    # The steps in ln N between specimens must be under about twice the scatter of life.
    steepness = (draws.value("m") + 1.5) / draws.value("scatter")
    steepness = np.quantile(steepness, 0.5 if draws.size >= MANY_DRAWS else 1.0)
    specimens = 16 * int(np.clip(np.ceil(steepness * 4.5 / 16), 3, 12))
    series, lives = Series.of(question), specimens * draws.size
    kernel = _integral_kernel(draws.errors, question.treatment, series, specimens, survival)
    shared = (draws.model, draws.samples, loading, question.peening)
    asked = (question.log_cycles, question.quantiles)
    chunk = int(np.clip(2 * IN_CACHE // lives, 1, 32))
    found = map_batch(kernel, items, (*shared, *asked), 8 * lives, chunk)
    log_life, each, hazard = (x.astype(float) for x in found)
    return Answers(log_life, each.mean(axis=1), each.std(axis=1), hazard)


@cache
def _curve_kernel(
    errors: str, label: str | None, together: int, series: Series
) -> Callable[..., Values]:
    def kernel(node: Nodes, shared: Any) -> Values:
        model, samples = shared[:2]

        def one_draw(values: Parameters) -> Vector:
            lot = node_population(errors, label, node, shared, values)
            lead, power = lot.edge * lot.limit_scatter, {**model.fixed, **values}["m"] + 1
            low, width = series.span(lead, lot.limit_scatter)
            excess = (low + width * (series.points() + 1) / 2) ** 2
            smooth = jax.lax.map(lambda x: lot.curve(x), excess) + power * jnp.log(excess)
            return jnp.append(lead, jnp.minimum(smooth, LONGEST_IN_A_CURVE))

        return over_draws(one_draw, samples, together).T

    return kernel


@cache
def _integral_kernel(
    errors: str, label: str | None, series: Series, specimens: int, survival: bool
) -> Callable[..., Any]:
    def kernel(item: tuple[Nodes | None, Vector, Values], shared: Any) -> tuple[Values, ...]:
        (node, lead, terms), (model, samples, _, _, y, quantiles) = item, shared
        known = {**model.fixed, **samples}
        spread, scatter = known["limit_scatter"], known["scatter"]
        if node is not None:
            lots = jax.vmap(partial(node_population, errors, label, node, shared))(samples)
            lead = spread * lots.edge
        edge, rows = lead / spread, np.arange(float(specimens))[:, None]
        first, step = specimen_rule(edge, specimens)
        distance, density = specimen_at(edge, first + step * rows)

        # The first specimen stands for all that are nearer the edge. Their mean ln d is 1 less.
        weights = jnp.where(rows > 0, step * density, 0.0)
        rest = jnp.maximum(tail("lognormal", edge, False) - weights.sum(axis=0), 0.0)
        weights = jnp.where(rows > 0, weights, rest)
        nearer = (rows == 0) & (distance < 2 * LEAST_DISTANCE)
        low, width = series.span(lead, spread)
        x = jnp.clip(2 * (jnp.sqrt(distance * spread) - low) / width - 1, -1.0, 1.0)
        mu = chebyshev_sum(terms, x) - (known["m"] + 1) * (jnp.log(distance * spread) - nearer)

        error = FAMILIES[errors].standardise(y, mu, scatter)
        hazard = failure = jnp.minimum((weights * tail(errors, error, False)).sum(axis=0), 1.0)
        if survival:
            lasting = (weights * tail(errors, error, True)).sum(axis=0)
            lasting += tail("lognormal", edge, True)
            hazard = jnp.where(failure > 0.5, -jnp.log(lasting + 1e-37), -jnp.log1p(-failure))
        log_life = log_quantiles(errors, mu, scatter, weights / len(lead), quantiles, (0.02, 0.04))
        return log_life, failure, hazard

    return kernel
