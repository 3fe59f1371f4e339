"""The likelihood of a set of tests: a density of ln N for a crack, a survival for a run-out."""

from collections.abc import Callable, Collection
from operator import itemgetter
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jfatigue.core.batch import CHEAP
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import Real
from jfatigue.inference.coupons import Coupons, fingerprints
from jfatigue.mechanics.checks import check_load
from jfatigue.mechanics.integrate.curve import sharing_damage
from jfatigue.mechanics.integrate.rays import Rays, find_rays
from jfatigue.mechanics.life import footprint
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.material import unchecked
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.model import Model, Parameters, TwoScale
from jfatigue.models.population import limit_span, population


def strain_name(treatment: str) -> str:
    """The parameter that holds a treatment's peening strain."""
    return f"strain[{treatment}]"


def check_treatments(treatments: Collection[str], known: Collection[str]) -> None:
    """Refuse a treatment whose strain is not among the `known` parameters."""
    for treatment in filter(None, treatments):
        if strain_name(treatment) not in known:
            raise InputError(
                f"Some tests have the treatment {treatment!r}, whose strain is not known. "
                f"Calibrate with a prior for {strain_name(treatment)!r}, or 0 if it is no peening."
            )


class Outcomes(eqx.Module):
    """Distinct results of one kind: which load, and ln of the cycles."""

    load: Real
    y: Real


class Group(eqx.Module):
    """Distinct loads of one shape, stacked, with their tests."""

    loads: Load
    rays: Rays | None
    treatment: Real
    cracks: Outcomes
    runouts: Outcomes


class Likelihood(eqx.Module):
    """Tests arranged so that each distinct load is solved once, and each distinct result once."""

    model: Model
    groups: tuple[Group, ...]
    counts: Real
    """How many tests each term stands for: none, if it is padding."""
    treatments: tuple[str, ...] = eqx.field(static=True)
    errors: str = eqx.field(static=True)
    floats: int = eqx.field(static=True)
    """About how many floats one evaluation keeps alive."""

    def total(self, values: Parameters) -> Real:
        """ln of the likelihood."""
        terms = self._map(values, lambda p, y: p.log_density(y), lambda p, y: p.log_tail(y, True))
        return (self.counts * jnp.where(self.counts > 0, terms, 0.0)).sum()

    def medians(self, values: Parameters) -> Real:
        """The model's ln N for each distinct result."""
        return self._map(values, lambda p, _: p.median(), lambda p, _: p.median())

    def _map(self, values: Parameters, *functions: Callable[[Any, Real], Real]) -> Real:
        """One function of (population, ln N) for the cracks, and another for the run-outs."""
        known = {**self.model.fixed, **values}
        strains = jnp.stack([known[strain_name(t)] * 1.0 if t else 0.0 for t in self.treatments])

        def specimens(load: Load, strain: Real) -> Real:
            peening = Peening(strain) if any(self.treatments) else None
            return population(self.model, self.errors, values, load, peening)

        terms = []
        for group in self.groups:
            loads: Any = group.loads
            if group.rays is not None:
                span = limit_span(known["sigma_f"], known["limit_scatter"])
                loads = sharing_damage(unchecked(known), loads, group.rays, span)
            populations = jax.vmap(specimens)(loads, strains[group.treatment])
            for outcomes, function in zip((group.cracks, group.runouts), functions, strict=True):
                own = jax.tree.map(itemgetter(outcomes.load), populations)
                terms.append(jax.vmap(function)(own, outcomes.y))
        return jnp.concatenate(terms)


def arrange(
    coupons: Coupons, model: Model, errors: str, free: Collection[str]
) -> tuple[Likelihood, np.ndarray]:
    """The likelihood, once the parameters `free` are supplied, and each test's term in it."""
    treatments, known = tuple(sorted(set(coupons.treatment))), {*free, *model.fixed}
    check_treatments(treatments, known)
    digests = fingerprints(coupons.loads)
    by_shape: dict[object, list[int]] = {}
    for i, load in enumerate(coupons.loads):
        check_load(load, Peening(0.0) if any(treatments) else None)
        leaves, structure = jax.tree.flatten(load)
        by_shape.setdefault((structure, tuple(map(np.shape, leaves))), []).append(i)

    shares = isinstance(model, TwoScale) and "limit_scatter" in known and not any(treatments)
    groups, position, start, floats = [], np.zeros(len(coupons), int), 0, 0
    for members in map(np.array, by_shape.values()):
        keys = [digests[i] + coupons.treatment[i] for i in members]
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        if isinstance(coupons.loads[members[0]], Cycle):
            firsts = np.resize(firsts, _lanes(len(firsts)))
        pairs, kinds = np.column_stack([which, np.log(coupons.cycles[members])]), []
        for chosen in (~coupons.runout[members], coupons.runout[members]):
            distinct, slot = np.unique(pairs[chosen], axis=0, return_inverse=True)
            position[members[chosen]] = start + slot.ravel()
            distinct = np.resize(distinct if len(distinct) else pairs, (_lanes(len(distinct)), 2))
            kinds.append(Outcomes(distinct[:, 0].astype(np.int32), distinct[:, 1]))
            start += len(distinct)
        loads = [coupons.loads[i] for i in members[firsts]]
        treated = np.array([treatments.index(coupons.treatment[i]) for i in members[firsts]])
        stacked = jax.tree.map(lambda *x: np.stack(x), *loads)
        groups.append(Group(stacked, find_rays(stacked) if shares else None, treated, *kinds))
        floats += len(loads) * footprint(loads[0])
    floats += start * (50 if "limit_scatter" in known else 4) + CHEAP  # never pad to a whole chunk
    counts = np.bincount(position, minlength=start).astype(float)
    return Likelihood(model, tuple(groups), counts, treatments, errors, floats), position


def _lanes(n: int) -> int:
    """`n` rounded up to whole SIMD vectors. Like campaigns then also share one compilation."""
    return max(-(-n // 8), 1) * 8
