"""The likelihood of a set of tests: a density of ln N for a crack, a survival for a run-out."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError
from ..mechanics.cautions import check_load
from ..mechanics.life import footprint
from ..mechanics.loads import Cycle, Load
from ..mechanics.numerics import Real
from ..mechanics.peening import Peening
from .coupons import Coupons, fingerprint
from .model import Model, Parameters
from .population import population


def strain_name(treatment: str) -> str:
    """The parameter that holds a treatment's peening strain."""
    return f"strain[{treatment}]"


class Outcomes(eqx.Module):
    """Distinct results of one kind: which load, and ln of the cycles."""

    load: Real
    y: Real


class Group(eqx.Module):
    """Distinct loads of one shape, stacked, with their tests."""

    loads: Load
    treatment: Real
    cracks: Outcomes | None
    runouts: Outcomes | None


class Likelihood(eqx.Module):
    """Tests arranged so that each distinct load is solved once."""

    model: Model
    groups: tuple[Group, ...]
    position: Real
    """Where each test's term is, among those of all groups."""
    treatments: tuple[str, ...] = eqx.field(static=True)
    errors: str = eqx.field(static=True)
    floats: int = eqx.field(static=True)
    """About how many floats one evaluation keeps alive."""

    def each(self, values: Parameters) -> Real:
        """ln of the likelihood of each test."""
        return jnp.concatenate([self._terms(group, values) for group in self.groups])[self.position]

    def medians(self, values: Parameters) -> Real:
        """The model's ln N for each test."""
        terms = [self._terms(group, values, medians=True) for group in self.groups]
        return jnp.concatenate(terms)[self.position]

    def _terms(self, group: Group, values: Parameters, medians: bool = False) -> Real:
        known = {**self.model.fixed, **values}
        strains = jnp.stack([known[strain_name(t)] * 1.0 if t else 0.0 for t in self.treatments])

        def specimens(load: Load, strain: Real) -> Real:
            peening = Peening(strain) if any(self.treatments) else None
            return population(self.model, self.errors, values, load, peening)

        populations = jax.vmap(specimens)(group.loads, strains[group.treatment])
        terms = []
        for outcomes, term in (
            (group.cracks, lambda p, y: p.log_density(y)),
            (group.runouts, lambda p, y: p.log_tail(y, survival=True)),
        ):
            if outcomes is not None:
                own = jax.tree.map(lambda leaf, at=outcomes.load: leaf[at], populations)
                terms.append(
                    jax.vmap((lambda p, _: p.median()) if medians else term)(own, outcomes.y)
                )
        return jnp.concatenate(terms)


def _lanes(n: int) -> int:
    """`n` rounded up to whole SIMD vectors. Like campaigns then also share one compilation."""
    return -(-n // 8) * 8


def make_likelihood(coupons: Coupons, model: Model, errors: str, free: set[str]) -> Likelihood:
    """Arrange `coupons` for a model whose parameters `free` will be supplied."""
    treatments = tuple(sorted(set(coupons.treatment)))
    for treatment in filter(None, treatments):
        if strain_name(treatment) not in free | set(model.fixed):
            raise InputError(
                f"Some tests have the treatment {treatment!r}, whose strain is not known. Calibrate "
                f"with a prior for {strain_name(treatment)!r}, or with 0 if it is no peening."
            )
    digests = {id(load): fingerprint(load) for load in {id(x): x for x in coupons.loads}.values()}
    by_shape: dict[object, list[int]] = {}
    for i, load in enumerate(coupons.loads):
        check_load(load, Peening(0.0) if coupons.treatment[i] else None)
        leaves, structure = jax.tree.flatten(load)
        by_shape.setdefault((structure, tuple(map(np.shape, leaves))), []).append(i)

    groups, position, start, floats = [], np.zeros(len(coupons), np.int32), 0, 0
    for members in map(np.array, by_shape.values()):
        keys = [digests[id(coupons.loads[i])] + coupons.treatment[i] for i in members]
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        if isinstance(coupons.loads[members[0]], Cycle):
            firsts = np.resize(firsts, _lanes(len(firsts)))
        loads = [coupons.loads[i] for i in members[firsts]]
        kinds: list[Outcomes | None] = []
        for chosen in (~coupons.runout[members], coupons.runout[members]):
            pairs = np.column_stack([which, np.log(coupons.cycles[members])])[chosen]
            distinct, slot = np.unique(pairs, axis=0, return_inverse=True)
            position[members[chosen]] = start + slot.ravel()
            distinct = np.resize(distinct, (_lanes(len(distinct)), 2))
            start += len(distinct)
            kinds.append(
                Outcomes(distinct[:, 0].astype(np.int32), distinct[:, 1]) if chosen.any() else None
            )
        treated = np.array([treatments.index(coupons.treatment[i]) for i in members[firsts]])
        groups.append(Group(jax.tree.map(lambda *x: np.stack(x), *loads), treated, *kinds))
        floats += len(loads) * footprint(loads[0])
    floats += start * (100 if "limit_scatter" in free | set(model.fixed) else 4)
    return Likelihood(model, tuple(groups), position, treatments, errors, floats)
