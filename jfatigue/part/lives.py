"""The exact distribution of life at a node, over posterior draws and specimens."""

import os
from collections.abc import Callable
from functools import cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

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
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.mechanics.loads.load import Counted, Load
from jfatigue.mechanics.loads.projection import projected_cycles
from jfatigue.mechanics.material import unchecked
from jfatigue.mechanics.surface.peening import Peening, residual_at
from jfatigue.mechanics.surface.section import Section
from jfatigue.mesh.mesh import Floats, Mask
from jfatigue.models.draws import Draws
from jfatigue.models.draws import Specimens as Populations
from jfatigue.models.model import LifeModel, Parameters
from jfatigue.models.population import REACH, has_random_limit, population
from jfatigue.models.scatter import FAMILIES
from jfatigue.models.treatments import Factors, as_peening, core_factors, surface_factors
from jfatigue.part.loads import Extent, Loading
from jfatigue.part.quantiles import (
    LEAST_DISTANCE,
    Specimens,
    exact_log_quantiles,
    log_quantiles,
    make_specimens,
    specimen_at,
    specimen_rule,
    tail,
)
from jfatigue.part.walls import Layer

CHUNK = 32
BATCH = 32
"""The nodes that are solved together under the closed-form laws, so that one compilation serves."""
CURVE_TERMS = 16
"""Of the Chebyshev series in which a curve is kept."""
LONGEST_IN_A_CURVE = 100.0
"""Of ln N, so that a node which never cracks still has a curve."""
LEAST_ROOT = 0.03
"""Of √excess. Nearer the fatigue limit, float32 blurs the overstress."""
FLOATS_A_NODE = 2**23
"""The draws of one node are taken in turn if together they would need more."""


class Nodes(NamedTuple):
    """Nodes that take one route to a life. Each field runs over them, or is None."""

    stress: Tensors
    layer: Layer | None = None
    section: Section | None = None
    cycles: CycleSet | None = None
    """The node's own counted cycles, if the channels do not move together."""

    def take(self, index: Any) -> "Nodes":
        """Some of the nodes."""
        return jax.tree.map(itemgetter(index), self)


class Question(NamedTuple):
    """What is asked of every node. `treatment` is the label of a calibrated one."""

    draws: Draws
    loading: Loading
    peening: Peening | None
    treatment: str | None
    log_cycles: Values
    quantiles: Floats
    exact: bool = False

    @property
    def counts_cycles(self) -> bool:
        """Whether the model's laws need only the merged cycles of a load."""
        return self.draws.model.laws == "closed-form"

    @property
    def is_smooth(self) -> bool:
        """Whether the answers are smooth in the invariants of stress, as those of `fit` are.

        A fatigue limit that is not random makes a step in them for every draw.
        """
        return self.counts_cycles and self.draws.random_limit and self.draws.errors != "additive"


class Answers(NamedTuple):
    """What is found at each of some nodes.

    Attributes:
        log_life: ln N at each quantile.
        failure: The failure probability.
        spread: Its standard deviation over the draws.
        hazard: −ln P(survival) in each draw.
    """

    log_life: Floats
    failure: Floats
    spread: Floats
    hazard: Floats


def node_case(
    loading: Loading, peening: Peening | None, known: Parameters, node: Nodes
) -> tuple[Load, Peening | None]:
    """One node's load and peening. Beneath a surface, that is the one with the same stress.

    An FE stress is elastic, so a material that can yield takes it as a notch stress.
    """
    load = loading.at(node.stress) if node.cycles is None else Counted(node.cycles)
    load, layer = load.at_notch(), node.layer
    if peening is None or layer is None:
        return load, None
    if node.section is not None:
        return load.through(node.section), eqx.tree_at(lambda p: p.normal, peening, layer.normal)
    strain, label = peening.strain, peening.treatment
    if peening.depth is not None:
        material = unchecked(known)
        residual = residual_at(material, peening, layer.thickness, layer.depth)
        strain, label = -residual * (1 - material.nu) / material.E, ""
    return load, Peening(strain * layer.reached, normal=layer.normal, treatment=label)


def _surface(peening: Peening | None, known: Parameters, node: Nodes) -> Factors | None:
    """The factors of a calibrated treatment at one node. It gets no credit beneath the surface."""
    if peening is None or node.layer is None:
        return None
    factors = surface_factors(known, peening.treatment)
    if peening.depth is not None:
        factors = Factors(*(jnp.minimum(factor, 1.0) for factor in factors))
    return Factors(*(factor**node.layer.reached for factor in factors))


def may_crack(draws: Draws, extent: Extent, tension: Floats, turning: bool = False) -> Mask:
    """False where the load is harmless to the weakest specimen of every draw.

    Args:
        draws: The model and its draws.
        extent: How far the applied stress reaches at each node.
        tension: A bound on each node's residual stress. It is zero where no treatment reaches.
        turning: Whether the load is not proportional.
    """
    model, (amplitude, peak, trace) = draws.model, extent
    if not model.has_material or not (model.laws == "closed-form" or model.steps(draws.samples)):
        return amplitude > 0
    known = {**model.fixed, **draws.samples}
    weakest = np.min(known["sigma_f"] * np.exp(-REACH * known.get("limit_scatter", 0.0)))
    most = {name: np.max(x) for name, x in known.items()} | {"sigma_f": weakest}
    if model.laws != "closed-form":
        return (amplitude > 0) & (
            Criterion.of(most).equivalent(amplitude, trace + 2 * tension) > weakest
        )
    if (core := core_factors(known)) is not None:
        weakest *= min(np.min(core.limit), 1.0)
    # A counted ellipse has two half-axes, and each is within the extent.
    ellipse, criterion = 2**0.5 if turning else 1.0, Criterion.of(most)
    swing = ellipse * np.maximum(amplitude, criterion.amplitude(amplitude, trace))
    plastic = relief = np.zeros_like(peak)
    if not draws.proportional:
        # εp/εe at the elastic stress bounds the gain in strain by Neuber's rule. Over n′, it bounds
        # the share of the stress that each of the three terms of a local mean stress can shift.
        share, power = ellipse * peak / np.min(known["K_prime"]), 1 / most["n_prime"] - 1
        plastic = most["E"] / np.min(known["K_prime"]) * share.clip(0, 1) ** power
        plastic = np.where(share < 1, plastic, np.inf)
        relief = 3 * np.minimum(plastic / np.min(known["n_prime"]), 1.0)
    highest = criterion.equivalent(swing * (1 + plastic), trace * (1 + relief), peak * (1 + relief))
    # Relaxation turns a residual stress, and a treatment may weaken: neither has a bound here.
    return (swing > 1e-9 * weakest) & ((highest > weakest) | (tension > 0))


def solve(question: Question, nodes: Nodes, survival: bool) -> Answers:
    """The exact answers. With `survival`, a hazard is accurate for a sure failure too."""
    if question.is_smooth:
        return _by_distribution(question, nodes, survival)
    return _by_specimens(question, nodes, survival)


def find_curves(question: Question, nodes: Nodes) -> Floats:
    """Each draw's life against its fatigue limit, at up to `BATCH` nodes, as one row for each.

    A row holds (1 + `CURVE_TERMS`, draws) values. The first is ln of the equivalent stress
    amplitude over the median fatigue limit. The others are the Chebyshev series in √ℓ of
    ln N + (m + 1) ln ℓ, which is smooth. The excess ℓ is ln of that amplitude over a specimen's
    own limit.
    """
    draws, count = question.draws, len(nodes.stress)
    loading, nodes = _with_cycles(question, nodes.take(np.arange(BATCH) % count))
    floats = _floats_a_life(question, loading, nodes)
    together = max(1, min(draws.size, FLOATS_A_NODE // floats))
    median = draws.without_scatter().model
    shared = (draws.model, draws.samples, loading, question.peening, median)
    kernel = _curve_kernel(draws.errors, question.treatment, together)
    found = map_batch(kernel, nodes, shared, floats * together)[:count]
    found[:, 1:] = _TO_SERIES @ found[:, 1:]
    if np.isnan(found).any():
        raise InputError(question.loading.at(nodes.stress[0])._why_no_life())
    return found.reshape(count, -1)


def integrate_curves(question: Question, nodes: Nodes, curves: Floats, survival: bool) -> Answers:
    """The answers at nodes that have these curves.

    Life is most sensitive to the equivalent amplitude. Under a proportional load a few cycles
    decide that, so it is found anew.
    """
    draws, count = question.draws, len(curves)
    curves = curves.reshape(count, -1, draws.size)
    shared = (draws.model, draws.samples, question.loading.outermost(), question.peening)
    items = (None if question.loading.counted is None else nodes, curves[:, 0], curves[:, 1:])
    if count < 2 * BATCH:
        items = jax.tree.map(itemgetter(np.arange(2 * BATCH) % count), items)
    # The steps in ln N between specimens must be under about twice the scatter of life. Among
    # many draws the errors of the steepest average out, but among few they do not.
    steepness = (draws.value("m") + 1.5) / draws.value("scatter")
    steepness = np.quantile(steepness, 0.5 if draws.size >= 128 else 1.0)
    specimens = 16 * int(np.clip(np.ceil(steepness * 4.5 / 16), 3, 12))
    kernel = _integral_kernel(draws.errors, question.treatment, specimens, survival)
    asked = (question.log_cycles, question.quantiles)
    # The footprint keeps a chunk to a few nodes, which stay in a processor's cache.
    found = map_batch(kernel, items, (*shared, *asked), 128 * specimens * draws.size)
    log_life, each, hazard = (x[:count].astype(float) for x in found)
    return Answers(log_life, each.mean(axis=1), each.std(axis=1), hazard)


def _with_cycles(question: Question, nodes: Nodes) -> tuple[Loading, Nodes]:
    """Count each node's own path on the host, if the laws take cycles and the channels differ."""
    loading = question.loading
    if loading.counted is not None or not question.counts_cycles:
        return loading, nodes
    distinct, which = np.unique(nodes.stress, axis=0, return_inverse=True)
    sets = [projected_cycles(loading.signals @ stress) for stress in distinct]
    rows = max(len(cycles.count) for cycles in sets)

    def padded(cycles: CycleSet) -> CycleSet:
        extra = rows - len(cycles.count)
        columns = {k: x for k, x in cycles._asdict().items() if k not in ("outer", "error")}
        return cycles._replace(
            **{k: np.concatenate([x, np.zeros((extra, *x.shape[1:]))]) for k, x in columns.items()}
        )

    stacked = jax.tree.map(lambda *x: np.stack(x)[which.ravel()], *map(padded, sets))
    return Loading(loading.corners[:1]), nodes._replace(cycles=stacked)


def _floats_a_life(question: Question, loading: Loading, nodes: Nodes) -> int:
    """About how many floats the work on one draw at one node keeps alive."""
    load = node_case(loading, None, {}, nodes.take(0))[0]
    floats = footprint(load, question.draws.model.laws)
    if loading.signals is not None:
        floats += 400 * loading.steps()
    return floats * (1 if nodes.section is None else 3)


def _by_distribution(question: Question, nodes: Nodes, survival: bool) -> Answers:
    """At most `BATCH` nodes, by the same integral over the fatigue limit as `Posterior` uses."""
    draws, count = question.draws, len(nodes.stress)
    loading, nodes = _with_cycles(question, nodes.take(np.arange(BATCH) % count))
    floats = _floats_a_life(question, loading, nodes)
    together = max(1, min(draws.size, FLOATS_A_NODE // floats))
    kernel = _population_kernel(draws.errors, question.treatment, together)
    lots = map_batch(
        kernel, nodes, (draws.model, draws.samples, loading, question.peening), floats * together
    )
    if any(np.isnan(leaf).any() for leaf in jax.tree.leaves(lots)):
        raise InputError(question.loading.at(nodes.stress[0])._why_no_life())
    log_cracking = special.logsumexp(special.log_ndtr(lots.edge[:count].astype(float)), axis=1)
    populations = Populations(jax.tree.map(lambda leaf: leaf[:count].swapaxes(0, 1), lots))
    y = np.full(count, float(question.log_cycles))
    each = np.exp(populations.ask("failure", y).T)
    hazard = -np.log1p(-np.minimum(each, 1 - 1e-6))
    if survival and (each > 0.9).any():
        hazard = np.where(each > 0.9, -populations.ask("survival", y).T, hazard)
    elif not survival:
        hazard = each

    def log_failure(y: Floats) -> Floats:
        return special.logsumexp(populations.ask("failure", y), axis=0) - np.log(draws.size)

    log_life = exact_log_quantiles(
        log_failure, log_cracking - np.log(draws.size), question.quantiles
    )
    return Answers(log_life, each.mean(axis=1), each.std(axis=1), hazard)


def _by_specimens(question: Question, nodes: Nodes, survival: bool) -> Answers:
    """Any number of nodes, with quantiles from a weighted set of specimens."""
    draws, _, peening, treatment, y, quantiles, _ = question
    count, random_limit = len(nodes.stress), draws.random_limit
    loading, nodes = _with_cycles(question, nodes)
    floats = _floats_a_life(question, loading, nodes) * (3 if random_limit else 1)
    together = max(1, min(draws.size, FLOATS_A_NODE // floats))
    if question.loading.steps() == 1:
        # Full chunks of one size, so that parts of any size share a compilation.
        nodes = nodes.take(np.arange(max(count, CHUNK * min(os.cpu_count() or 1, 16))) % count)
    kernel = _kernel(draws.errors, treatment, survival or not random_limit, together)
    specimens = make_specimens(draws.size, quantiles, random_limit)
    shared = (draws.model, draws.samples, loading, peening, y, quantiles, specimens)
    floats = max(floats * together, CPU_CHUNK_BYTES // (8 * CHUNK))
    *answers, valid = map_batch(kernel, nodes, shared, floats)
    if not valid.all():
        raise InputError(question.loading.at(nodes.stress[valid.argmin()])._why_no_life())
    log_life, peak, mean, spread, log_survival = (np.asarray(x[:count], float) for x in answers)
    return Answers(log_life, np.exp(peak) * mean, np.exp(peak) * spread, -log_survival)


def _population(
    errors: str, label: str | None, node: Nodes, shared: Any, values: Parameters
) -> Any:
    """The specimens of one draw at one node."""
    model: LifeModel
    model, _, loading, peening = shared[:4]
    known = {**model.fixed, **values}
    if label is not None:
        peening = as_peening(known, label)
    case = node_case(loading, peening, known, node)
    return population(model, errors, values, *case, _surface(peening, known, node))


def _over_draws(function: Callable[[Any], Any], draws: Any, together: int) -> Any:
    if together == len(jax.tree.leaves(draws)[0]):
        return jax.vmap(function)(draws)
    return jax.lax.map(function, draws, batch_size=together)


@cache
def _population_kernel(errors: str, label: str | None, together: int) -> Callable[..., Any]:
    def kernel(node: Nodes, shared: Any) -> Any:
        return _over_draws(partial(_population, errors, label, node, shared), shared[1], together)

    return kernel


_POINTS = np.cos(np.pi * np.arange(CURVE_TERMS) / (CURVE_TERMS - 1))
_TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(_POINTS, CURVE_TERMS - 1))


def _root_range(excess: Values, spread: Values) -> Values:
    """How far above `LEAST_ROOT` a curve reaches: past the weakest specimen, and smoothly so."""
    return jnp.sqrt(0.05 + 0.2 * jax.nn.softplus((excess + REACH * spread) / 0.2))


@cache
def _curve_kernel(errors: str, label: str | None, together: int) -> Callable[..., Any]:
    def kernel(node: Nodes, shared: Any) -> Values:
        model, samples, *case, median = shared

        def one_draw(values: Parameters) -> Vector:
            known, lot = {**model.fixed, **values}, _population(errors, label, node, shared, values)
            lead = lot.edge * lot.limit_scatter
            excess = (LEAST_ROOT + _root_range(lead, lot.limit_scatter) * (_POINTS + 1) / 2) ** 2
            steady = {name: x for name, x in values.items() if name != "limit_scatter"}

            def log_life(limit: Scalar) -> Scalar:
                own = steady | {"sigma_f": limit}
                return _population(errors, label, node, (median, None, *case), own).mu

            lives = jax.vmap(log_life)(known["sigma_f"] * jnp.exp(lead - excess))
            smooth = jnp.minimum(lives + (known["m"] + 1) * jnp.log(excess), LONGEST_IN_A_CURVE)
            return jnp.append(lead, smooth)

        return _over_draws(one_draw, samples, together).T

    return kernel


@cache
def _integral_kernel(
    errors: str, label: str | None, specimens: int, survival: bool
) -> Callable[..., Any]:
    def kernel(item: tuple[Nodes | None, Vector, Values], shared: Any) -> tuple[Values, ...]:
        (node, lead, series), (model, samples, _, _, y, quantiles) = item, shared
        known, family = {**model.fixed, **samples}, FAMILIES[errors]
        spread, scatter = known["limit_scatter"], known["scatter"]
        if node is not None:
            lead = (
                spread * jax.vmap(partial(_population, errors, label, node, shared))(samples).edge
            )
        edge, reach = lead / spread, _root_range(lead, spread)
        first, step = specimen_rule(edge, specimens)

        terms_of_series = list(series)

        def add(sums: tuple[Vector, ...], row: Scalar) -> tuple[Any, tuple[Vector, Vector]]:
            distance, density = specimen_at(edge, first + step * row)
            # The last specimen stands for all that are nearer the edge. Their mean ln d is 1 less.
            weight = jnp.where(row > 0, step * density, jnp.maximum(cracking - sums[0], 0.0))
            nearer = (row == 0) & (distance < 2 * LEAST_DISTANCE)
            x = jnp.clip(2 * (jnp.sqrt(distance * spread) - LEAST_ROOT) / reach - 1, -1.0, 1.0)
            b1, b2 = 0.0, 0.0
            for term in terms_of_series[:0:-1]:
                b1, b2 = term + 2 * x * b1 - b2, b1
            smooth = terms_of_series[0] + x * b1 - b2
            mu = smooth - (known["m"] + 1) * (jnp.log(distance * spread) - nearer)
            error = family.standardise(y, mu, scatter)
            terms = (
                1.0,
                tail(errors, error, False),
                tail(errors, error, True) if survival else 0.0,
            )
            return tuple(a + weight * b for a, b in zip(sums, terms, strict=True)), (mu, weight)

        cracking, rows = tail("lognormal", edge, False), np.arange(specimens - 1.0, -1, -1)
        (_, failure, lasting), (mu, weights) = jax.lax.scan(add, (0 * edge,) * 3, rows)
        hazard = failure = jnp.minimum(failure, 1.0)
        if survival:
            lasting += tail("lognormal", edge, True) + 1e-37
            hazard = jnp.where(failure > 0.5, -jnp.log(lasting), -jnp.log1p(-failure))
        log_life = log_quantiles(errors, mu, scatter, weights / len(lead), quantiles, 0.02)
        return log_life, failure, hazard

    return kernel


@cache
def _kernel(errors: str, label: str | None, survival: bool, together: int) -> Callable[..., Any]:
    def kernel(node: Nodes, shared: Any) -> tuple[Numbers, ...]:
        specimens: Specimens
        model, samples, _, _, y, quantiles, specimens = shared

        def one_draw(draw: tuple[Parameters, Vector]) -> tuple[Values, ...]:
            known = {**model.fixed, **draw[0]}
            lot = _population(errors, label, node, shared, draw[0])
            if has_random_limit(known):
                mu = jax.lax.map(lambda z: lot.at(z), draw[1])
            else:
                mu = lot.median()[None]
            return *_tails(lot, y, survival), mu, known["scatter"]

        each = _over_draws(one_draw, (samples, specimens.z), together)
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
