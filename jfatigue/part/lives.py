"""The distribution of life at every node, over posterior draws and specimens."""

import os
from collections.abc import Callable
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core import progress
from jfatigue.core.arrays import (
    Numbers,
    Scalar,
    Tensors,
    Values,
    Vector,
)
from jfatigue.core.batch import CPU_CHUNK_BYTES, map_batch
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import anywhere
from jfatigue.mechanics.criterion import Criterion
from jfatigue.mechanics.life import footprint
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import unchecked
from jfatigue.mechanics.surface.peening import Peening, residual_at
from jfatigue.mechanics.surface.section import Section
from jfatigue.mesh.mesh import Floats, Ints, Mask
from jfatigue.models.draws import Draws
from jfatigue.models.model import LifeModel, Parameters
from jfatigue.models.population import REACH, has_random_limit, population
from jfatigue.models.treatments import Factors, as_peening, surface_factors
from jfatigue.part.loads import Loading
from jfatigue.part.quantiles import Specimens, log_quantiles, make_specimens
from jfatigue.part.walls import Layer

CHUNK = 32
FLOATS_A_NODE = 2**23
"""The draws of one node are taken in turn if together they would need more."""


class Nodes(NamedTuple):
    """Nodes that take one route to a life. Each field runs over them, or is None."""

    stress: Tensors
    layer: Layer | None = None
    section: Section | None = None


class Question(NamedTuple):
    """What is asked of every node. `strain` names the parameter of a calibrated treatment."""

    draws: Draws
    loading: Loading
    peening: Peening | None
    strain: str | None
    log_cycles: Values
    quantiles: Floats


class Lives(NamedTuple):
    """What is found by node, and by draw. A hazard is −ln P(survival).

    Attributes:
        log_life: By node, ln N at each quantile.
        failure: By node, the failure probability.
        spread: Its standard deviation over the draws.
        share: By node, its size times its mean hazard.
        hazard: By draw, the sum of size times hazard.
        worst: By draw, the hazard of the node that is most likely to fail.
    """

    log_life: Floats
    failure: Floats
    spread: Floats
    share: Floats
    hazard: Floats
    worst: Floats


def node_case(
    loading: Loading, peening: Peening | None, known: Parameters, node: Nodes
) -> tuple[Load, Peening | None]:
    """One node's load and peening. Beneath a surface, that is the one with the same stress.

    An FE stress is elastic, so a material that can yield takes it as a notch stress.
    """
    load, layer = loading.at(node.stress).at_notch(), node.layer
    if peening is None or layer is None:
        return load, None
    if node.section is not None:
        return load.through(node.section), eqx.tree_at(lambda p: p.normal, peening, layer.normal)
    strain = peening.strain
    if peening.depth is not None:
        material = unchecked(known)
        residual = residual_at(material, peening, layer.thickness, layer.depth)
        strain = -residual * (1 - material.nu) / material.E
    return load, Peening(strain * layer.reached, normal=layer.normal)


def _surface(peening: Peening | None, known: Parameters, node: Nodes) -> Factors | None:
    """The factors of a calibrated treatment at one node. It gets no credit beneath the surface."""
    if peening is None or node.layer is None:
        return None
    factors = surface_factors(known, peening.treatment)
    if peening.depth is not None:
        factors = Factors(*(jnp.minimum(factor, 1.0) for factor in factors))
    return Factors(*(factor**node.layer.reached for factor in factors))


def may_crack(draws: Draws, amplitude: Floats, trace: Floats) -> Mask:
    """False where the load is harmless to the weakest specimen of every draw.

    `amplitude` bounds the von Mises amplitude, and `trace` the trace with any residual stress.
    """
    if not draws.model.has_material or not draws.model.steps(draws.samples):
        return amplitude > 0
    spread = draws.value("limit_scatter") if draws.random_limit else 0.0
    weakest = np.min(draws.value("sigma_f") * np.exp(-REACH * spread))
    criterion = Criterion(weakest, np.max(draws.value("k")))
    return (amplitude > 0) & (criterion.equivalent(amplitude, trace) > weakest)


def node_lives(
    question: Question, groups: list[tuple[Ints, Nodes]], count: int, sizes: Floats | None
) -> Lives:
    """The lives of `count` nodes, of which those in no group never crack."""
    draws, endless = question.draws, np.full((count, len(question.quantiles)), np.inf)
    lives = Lives(endless, *np.zeros((3, count)), *np.zeros((2, draws.size)))
    block = max(64, 2**19 // (draws.size * question.loading.steps()))
    with progress.bar("Assessing the nodes", sum(len(index) for index, _ in groups)) as bar:
        for index, nodes in groups:
            for part in np.array_split(np.arange(len(index)), -(-len(index) // block)):
                at, some = index[part], jax.tree.map(itemgetter(part), nodes)
                log_life, failure, spread, hazard = _evaluate(question, some, sizes is not None)
                if failure.max() > lives.failure.max():
                    lives.worst[:] = hazard[failure.argmax()]
                lives.log_life[at], lives.failure[at], lives.spread[at] = log_life, failure, spread
                if sizes is not None:
                    lives.share[at] = sizes[at] * hazard.mean(axis=1)
                    lives.hazard[:] += np.einsum("n,nd->d", sizes[at], hazard)
                bar.update(len(at))
    return lives


def _evaluate(question: Question, nodes: Nodes, survival: bool) -> tuple[Floats, ...]:
    """By node: ln N at the quantiles, failure probability, its spread, and each draw's hazard."""
    draws, loading, peening, strain, y, quantiles = question
    count, random_limit = len(nodes.stress), draws.random_limit
    floats = footprint(loading.at(nodes.stress[0])) + 400 * loading.steps() * (not loading.counted)
    floats *= (3 if random_limit else 1) * (1 if nodes.section is None else 3)
    together = max(1, min(draws.size, FLOATS_A_NODE // floats))
    if loading.steps() == 1:
        # Full chunks of one size, so that parts of any size share a compilation.
        filled = np.arange(max(count, CHUNK * min(os.cpu_count() or 1, 16))) % count
        nodes = jax.tree.map(itemgetter(filled), nodes)
    kernel = _kernel(draws.errors, strain, survival or not random_limit, together)
    specimens = make_specimens(draws.size, quantiles, random_limit)
    shared = (draws.model, draws.samples, loading, peening, y, quantiles, specimens)
    floats = max(floats * together, CPU_CHUNK_BYTES // (8 * CHUNK))
    *answers, valid = map_batch(kernel, nodes, shared, floats)
    if not valid.all():
        raise InputError(loading.at(nodes.stress[valid.argmin()])._why_no_life())
    log_life, peak, mean, spread, log_survival = (np.asarray(x[:count], float) for x in answers)
    return log_life, np.exp(peak) * mean, np.exp(peak) * spread, -log_survival


@cache
def _kernel(errors: str, strain: str | None, survival: bool, together: int) -> Callable[..., Any]:
    def kernel(node: Nodes, shared: Any) -> tuple[Numbers, ...]:
        model: LifeModel
        specimens: Specimens
        model, samples, loading, peening, y, quantiles, specimens = shared

        def one_draw(draw: tuple[Parameters, Vector]) -> tuple[Values, ...]:
            known = {**model.fixed, **draw[0]}
            treatment = peening
            if strain is not None:
                treatment = as_peening(known, strain.removeprefix("strain[").removesuffix("]"))
            case = node_case(loading, treatment, known, node)
            lot = population(model, errors, draw[0], *case, _surface(treatment, known, node))
            if has_random_limit(known):
                mu = jax.lax.map(lambda z: lot.at(z), draw[1])
            else:
                mu = lot.median()[None]
            return *_tails(lot, y, survival), mu, known["scatter"]

        if together == len(specimens.z):
            each = jax.vmap(one_draw)((samples, specimens.z))
        else:
            each = jax.lax.map(one_draw, (samples, specimens.z), batch_size=together)
        log_failure, log_survival, mu, scatter = each
        log_life = log_quantiles(errors, mu.T, scatter, specimens.weights.T, quantiles)
        peak = jnp.maximum(log_failure.max(), -1e4)
        relative = jnp.exp(log_failure - peak)
        valid = ~jnp.isnan(peak + log_survival.max()) & ~jnp.isnan(mu).any()
        return log_life, peak, relative.mean(), relative.std(), log_survival, valid

    return kernel


def _tails(lot: Any, y: Scalar, survival: bool) -> tuple[Scalar, Scalar]:
    """ln P(failure) and ln P(survival). With `survival`, the second is accurate when small too."""
    log_failure = lot.log_tail(y, False)
    rest = jnp.log1p(-jnp.minimum(jnp.exp(log_failure), 1 - 1e-6))
    if not survival:
        return log_failure, rest
    likely = log_failure > np.log(0.9)
    direct = jax.lax.cond(anywhere(likely), lambda: lot.log_tail(y, True), lambda: rest)
    return log_failure, jnp.where(likely, direct, rest)
