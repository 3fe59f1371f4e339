"""The exact distribution of life at a node, over posterior draws and specimens."""

import os
from collections.abc import Callable, Sequence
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
from jfatigue.mechanics.material import Material, unchecked
from jfatigue.mechanics.surface.peening import Peening, in_plane, residual_at
from jfatigue.mechanics.surface.section import Section
from jfatigue.mesh.mesh import Floats, Ints, Mask
from jfatigue.models.draws import Draws
from jfatigue.models.draws import Specimens as Populations
from jfatigue.models.model import LifeModel, Parameters
from jfatigue.models.population import REACH, has_random_limit, population
from jfatigue.models.treatments import Factors, as_peening, core_factors, surface_factors
from jfatigue.part.cycles import joined, merged_groups, sampled_groups
from jfatigue.part.loads import Extent, Loading
from jfatigue.part.quantiles import (
    Specimens,
    exact_log_quantiles,
    log_quantiles,
    make_specimens,
)
from jfatigue.part.walls import Layer

CHUNK = 32
BATCH = 32
"""The nodes that are solved together under the closed-form laws, so that one compilation serves."""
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

    @classmethod
    def joined(cls, parts: Sequence["Answers"]) -> "Answers":
        """Those of all the parts' nodes."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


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


def own_cycles(question: Question, nodes: Nodes) -> tuple[Loading, list[tuple[Ints, Nodes]]]:
    """The nodes with their own cycles, if the laws take cycles and the channels differ.

    They come in groups that have the same number of cycles, each with its indices.
    """
    loading, every = question.loading, np.arange(len(nodes.stress))
    if loading.counted is not None or not question.counts_cycles:
        return loading, [(every, nodes)]
    if nodes.section is None:
        residuals = np.zeros((len(every), 1, 6))
        if (typical := typical_residual(question, nodes)) is not None:
            residuals = np.stack([0 * typical, typical], axis=1)
        groups = sampled_groups(loading.signals, nodes.stress, residuals, question.draws)
    else:
        groups = merged_groups(loading.signals, nodes.stress)
    found = [(index, nodes.take(index)._replace(cycles=cycles)) for index, cycles in groups]
    return Loading(loading.corners[:1]), found


def typical_residual(question: Question, nodes: Nodes) -> Floats | None:
    """(nodes, 6) the residual stress in the median material, or None if the nodes have none."""
    peening, layer = question.peening, nodes.layer
    if peening is None or layer is None or not layer.reached.any():
        return None
    return np.asarray(_residuals(question.draws.median_material(), peening, layer), float)


@jax.jit
def _residuals(material: Material, peening: Peening, layer: Layer) -> Tensors:
    def at(node: Layer) -> Tensors:
        return residual_at(material, peening, node.thickness, node.depth) * in_plane(node.normal)

    return jax.vmap(at)(layer) * layer.reached[:, None]


def _with_cycles(question: Question, nodes: Nodes) -> tuple[Loading, Nodes]:
    """`own_cycles`, in one group."""
    loading, groups = own_cycles(question, nodes)
    own = [(index, group.cycles) for index, group in groups if group.cycles is not None]
    return loading, nodes._replace(cycles=joined(own) if own else None)


def floats_a_life(question: Question, loading: Loading, nodes: Nodes) -> int:
    """About how many floats the work on one draw at one node keeps alive."""
    load = node_case(loading, None, {}, nodes.take(0))[0]
    floats = footprint(load, question.draws.model.laws)
    if loading.signals is not None:
        floats += 400 * loading.steps()
    return floats * (1 if nodes.section is None else 3)


def draws_together(draws: Draws, floats: int) -> int:
    """How many of one node's draws are solved at a time, if each keeps this many floats alive."""
    return max(1, min(draws.size, FLOATS_A_NODE // floats))


def _by_distribution(question: Question, nodes: Nodes, survival: bool) -> Answers:
    """At most `BATCH` nodes, by the same integral over the fatigue limit as `Posterior` uses."""
    draws, count = question.draws, len(nodes.stress)
    loading, nodes = _with_cycles(question, nodes)
    nodes = nodes.take(np.arange(BATCH) % count)
    floats = floats_a_life(question, loading, nodes)
    together = draws_together(draws, floats)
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
    floats = floats_a_life(question, loading, nodes) * (3 if random_limit else 1)
    together = draws_together(draws, floats)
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


def node_population(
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


def over_draws(function: Callable[[Any], Any], draws: Any, together: int) -> Any:
    """`function` of each draw, with this many of them at a time."""
    if together == len(jax.tree.leaves(draws)[0]):
        return jax.vmap(function)(draws)
    return jax.lax.map(function, draws, batch_size=together)


@cache
def _population_kernel(errors: str, label: str | None, together: int) -> Callable[..., Any]:
    def kernel(node: Nodes, shared: Any) -> Any:
        return over_draws(
            partial(node_population, errors, label, node, shared), shared[1], together
        )

    return kernel


@cache
def _kernel(errors: str, label: str | None, survival: bool, together: int) -> Callable[..., Any]:
    def kernel(node: Nodes, shared: Any) -> tuple[Numbers, ...]:
        specimens: Specimens
        model, samples, _, _, y, quantiles, specimens = shared

        def one_draw(draw: tuple[Parameters, Vector]) -> tuple[Values, ...]:
            known = {**model.fixed, **draw[0]}
            lot = node_population(errors, label, node, shared, draw[0])
            if has_random_limit(known):
                mu = jax.lax.map(lambda z: lot.at(z), draw[1])
            else:
                mu = lot.median()[None]
            return *_tails(lot, y, survival), mu, known["scatter"]

        each = over_draws(one_draw, (samples, specimens.z), together)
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
