"""The likelihood of a set of tests: a density of ln N for a crack, a survival for a run-out."""

from collections.abc import Callable, Collection
from operator import itemgetter
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.arrays import (
    Indices,
    Scalar,
    Values,
    Vector,
)
from jfatigue.core.batch import CHEAP
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.checks import check_load
from jfatigue.mechanics.integrate.curve import sharing_damage
from jfatigue.mechanics.integrate.rays import Rays, find_rays
from jfatigue.mechanics.life import footprint
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import fingerprints
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.batches import batch_factors, in_batch, is_pooled
from jfatigue.models.model import LifeModel, Parameters
from jfatigue.models.population import has_random_limit, limit_span, population
from jfatigue.models.treatments import (
    Factors,
    check_treatments,
    is_untreated,
    strain_name,
    surface_factors,
)


class Outcomes(eqx.Module):
    """Distinct results of one kind: which load, and ln of the cycles."""

    load: Values
    y: Values


class Group(eqx.Module):
    """Distinct loads of one shape, stacked, with their tests."""

    loads: Load
    rays: Rays | None
    treatment: Indices
    batch: Indices
    cracks: Outcomes
    runouts: Outcomes


class Likelihood(eqx.Module):
    """Tests arranged so that each distinct load is solved once, and each distinct result once."""

    model: LifeModel
    groups: tuple[Group, ...]
    counts: Vector
    """How many tests each term stands for: none, if it is padding."""
    treatments: tuple[str, ...] = eqx.field(static=True)
    batches: tuple[str, ...] = eqx.field(static=True)
    """Empty unless the parameters tell batches apart."""
    errors: str = eqx.field(static=True)
    floats: int = eqx.field(static=True)
    """About how many floats one evaluation keeps alive."""

    def total(self, values: Parameters) -> Scalar:
        """ln of the likelihood."""
        terms = self._map(values, lambda p, y: p.log_density(y), lambda p, y: p.log_tail(y, True))
        return (self.counts * jnp.where(self.counts > 0, terms, 0.0)).sum()

    def medians(self, values: Parameters) -> Vector:
        """The model's ln N for each distinct result."""
        return self._map(values, lambda p, _: p.median(), lambda p, _: p.median())

    def _map(self, values: Parameters, *functions: Callable[[Any, Values], Values]) -> Vector:
        """One function of (population, ln N) for the cracks, and another for the run-outs."""
        known = {**self.model.fixed, **values}
        rows = [
            (known[strain_name(name)] if name else 0.0, surface_factors(known, name))
            for name in self.treatments
        ]
        by_treatment = _columns(rows)
        by_batch = _columns([batch_factors(known, x) for x in self.batches])

        def specimens(load: Load, treatment: tuple[Scalar, Factors], batch: Factors | None) -> Any:
            own = values if batch is None else in_batch(self.model, values, batch)
            peening = Peening(treatment[0]) if any(self.treatments) else None
            return population(self.model, self.errors, own, load, peening, treatment[1])

        terms = []
        for group in self.groups:
            loads: Any = group.loads
            if group.rays is not None:
                span = limit_span(known["sigma_f"], known["limit_scatter"])
                loads = sharing_damage(self.model.material(values), loads, group.rays, span)
            treatments = jax.tree.map(itemgetter(group.treatment), by_treatment)
            batches = jax.tree.map(itemgetter(group.batch), by_batch)
            populations = jax.vmap(specimens)(loads, treatments, batches)
            for outcomes, function in zip((group.cracks, group.runouts), functions, strict=True):
                own = jax.tree.map(itemgetter(outcomes.load), populations)
                terms.append(jax.vmap(function)(own, outcomes.y))
        return jnp.concatenate(terms)


def arrange(
    coupons: Coupons, model: LifeModel, errors: str, free: Collection[str]
) -> tuple[Likelihood, np.ndarray]:
    """The likelihood, once the parameters `free` are supplied, and each test's term in it."""
    labels = ["" if is_untreated(name, model.fixed, free) else name for name in coupons.treatment]
    treatments, known = tuple(sorted(set(labels))), {*free, *model.fixed}
    check_treatments(treatments, known)
    batch = coupons.batch if is_pooled(known) else ("",) * len(coupons)
    batches = tuple(sorted(set(batch) - {""}))
    batch_index = np.array([batches.index(name) if name else 0 for name in batch])
    digests = fingerprints(coupons.loads)
    by_shape: dict[object, list[int]] = {}
    reduced = {
        d: model.reduced(x) for d, x in dict(zip(digests, coupons.loads, strict=True)).items()
    }
    for i, digest in enumerate(digests):
        check_load(reduced[digest], Peening(0.0) if any(treatments) else None)
        leaves, structure = jax.tree.flatten(reduced[digest])
        by_shape.setdefault((structure, tuple(map(np.shape, leaves))), []).append(i)

    shares = model.steps(known) and has_random_limit(known) and not any(treatments + batches)
    groups, position, start, floats = [], np.zeros(len(coupons), int), 0, 0
    for members in map(np.array, by_shape.values()):
        keys = [f"{digests[i]}{labels[i]} {batch_index[i]}" for i in members]
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        size = footprint(reduced[digests[members[0]]], model.laws)
        if size < CHEAP // 10:
            firsts = np.resize(firsts, _lanes(len(firsts)))
        pairs, kinds = np.column_stack([which, np.log(coupons.cycles[members])]), []
        for chosen in (~coupons.runout[members], coupons.runout[members]):
            distinct, slot = np.unique(pairs[chosen], axis=0, return_inverse=True)
            position[members[chosen]] = start + slot.ravel()
            distinct = np.resize(distinct if len(distinct) else pairs, (_lanes(len(distinct)), 2))
            kinds.append(Outcomes(distinct[:, 0].astype(np.int32), distinct[:, 1]))
            start += len(distinct)
        loads = [reduced[digests[i]] for i in members[firsts]]
        treated = np.array([treatments.index(labels[i]) for i in members[firsts]])
        stacked = jax.tree.map(lambda *x: np.stack(x), *loads)
        rays = find_rays(stacked) if shares else None
        groups.append(Group(stacked, rays, treated, batch_index[members[firsts]], *kinds))
        floats += len(loads) * size
    floats += start * (50 if has_random_limit(known) else 4) + CHEAP  # never pad to a whole chunk
    counts = np.bincount(position, minlength=start).astype(float)
    return Likelihood(model, tuple(groups), counts, treatments, batches, errors, floats), position


def _columns(rows: list[Any]) -> Any:
    """Like pytrees as one, with a first axis over them. None if there are none."""
    return jax.tree.map(lambda *column: jnp.stack(column) * 1.0, *rows) if rows else None


def _lanes(n: int) -> int:
    """`n` rounded up to whole SIMD vectors. Like campaigns then also share one compilation."""
    return max(-(-n // 8), 1) * 8
