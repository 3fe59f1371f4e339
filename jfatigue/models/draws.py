"""Draws of a model's parameters, and the specimens that they describe under a load.

Nothing here checks its input or warns.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from jfatigue.core.arrays import (
    Indices,
    Scalar,
    Values,
)
from jfatigue.core.batch import map_batch
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import array_module, is_traced, require
from jfatigue.mechanics.life import batch_shape, broadcast
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.batches import batch_factors, in_batch, is_pooled
from jfatigue.models.model import LifeModel
from jfatigue.models.population import has_random_limit, population
from jfatigue.models.treatments import (
    Treatment,
    as_peening,
    check_treatments,
    core_factors,
    is_untreated,
)


class Draws(NamedTuple):
    """A model, the form of its scatter, and equally weighted draws of its parameters."""

    model: LifeModel
    errors: str
    samples: dict[str, Values]

    @property
    def size(self) -> int:
        """The number of draws."""
        return len(next(iter(self.samples.values())))

    @property
    def random_limit(self) -> bool:
        """Whether the fatigue limit differs from specimen to specimen."""
        return has_random_limit({**self.model.fixed, **self.samples})

    @property
    def proportional(self) -> bool:
        """Whether the local stress is in proportion to the load, as it is until the part yields."""
        return not self.has("K_prime")

    def median_material(self) -> Material:
        """Each parameter at its own median: for bounds and checks, since it may fit no test."""
        return self.model.material({name: np.median(x) for name, x in self.samples.items()})

    def take(self, index: Indices) -> "Draws":
        """Some of the draws."""
        return self._replace(samples={name: x[index] for name, x in self.samples.items()})

    def thinned(self, n: int) -> "Draws":
        """At most `n` draws, evenly spread."""
        return self.take(np.linspace(0, self.size - 1, min(n, self.size)).round().astype(int))

    def value(self, name: str) -> Values:
        """The draws of a parameter, or its fixed value."""
        return self.samples[name] if name in self.samples else self.model.fixed[name]

    def has(self, name: str) -> bool:
        """Whether the parameter is drawn or fixed."""
        return name in self.samples or name in self.model.fixed

    def for_batch(self, batch: str | None) -> "Draws":
        """The draws for a tested batch, and else for a new one. Unpooled draws serve any."""
        if not is_pooled(self.samples):
            return self
        factors = batch_factors(self.samples, batch)
        return self._replace(samples=in_batch(self.model, self.samples, factors))

    def without_scatter(self, blur: float = 1e-4) -> "Draws":
        """The median specimen of each draw. `blur`, in ln N, keeps probabilities smooth."""

        def kept(values: dict[str, Values]) -> dict[str, Values]:
            return {k: v for k, v in values.items() if k not in ("scatter", "limit_scatter")}

        fixed = kept(self.model.fixed) | {"scatter": np.float64(blur)}
        samples = kept(self.samples) or {"scatter": np.full(self.size, blur)}
        return Draws(eqx.tree_at(lambda m: m.fixed, self.model, fixed), "lognormal", samples)

    def specimens(
        self, load: Load, peening: Treatment = None, paired: bool = False, light: bool = False
    ) -> "Specimens":
        """Solve the model once for each draw, and each case of the broadcast load and peening.

        With `paired`, the inputs' own first axis already runs over the draws. `light` is as for
        `map_batch`.
        """
        rank = len(batch_shape({}, load, None if isinstance(peening, str) else peening)) - paired
        values = {name: x.reshape(-1, *[1] * rank) for name, x in self.samples.items()}
        if isinstance(peening, str) and is_untreated(peening, self.model.fixed, self.samples):
            peening = None
        peening = as_peening({**self.model.fixed, **values}, peening)
        if peening is not None:
            check_treatments([peening.treatment], [*self.model.fixed, *values])
        if not isinstance(load, Cycle):
            load = self.model.reduced(load)
        if isinstance(load, Cycle):
            # A peening of zero lets both kinds of question share a compilation. It would also
            # bring in the core beneath a treated surface, which an untreated one does not have.
            has_core = core_factors({**self.model.fixed, **values}) is not None
            if self.model.has_material and load.section is None and not has_core:
                peening = peening or Peening(0.0)
            load, peening = _uniform(load, peening, (self.size, *[1] * rank))
        # Under a random limit several lives make up a curve, but the closed form is its own curve.
        is_curve = self.model.laws == "closed-form" and isinstance(load, Cycle)
        weight = max(self.model.weight, 10 if self.random_limit and not is_curve else 1)
        inputs = (self.model, values), load, peening
        found = broadcast(_solver(self.errors), *inputs, weight, self.model.laws, light)
        if not is_traced(found) and any(np.isnan(x).any() for x in jax.tree.leaves(found)):
            raise InputError(load._why_no_life())
        return Specimens(found)

    def median_log_lives(self, load: Load) -> Values:
        """ln N of each draw's median specimen, for a few thousand lives that are needed once."""
        light = self.model.laws == "closed-form"
        return np.asarray(self.without_scatter().specimens(load, light=light).populations.mu, float)

    def each(self, what: str, load: Load, y: Values, peening: Treatment = None) -> Values:
        """`Specimens.ask`, for a load that is asked only once."""
        return self.specimens(load, peening).ask(what, y)


class Specimens(NamedTuple):
    """A population for each draw and case. Asking it needs no more calls of the model."""

    populations: Any

    def ask(self, what: str, y: Values = 0.0) -> Values:
        """An answer for each draw, along the first axis, and for each case broadcast with `y`.

        `what` is "failure", "survival" or "density", as logarithms at y = ln N; or "median".
        """
        n, *cases = own = np.shape(self.populations.scatter)
        shape = (n, *np.broadcast_shapes(tuple(cases), np.shape(y)))
        index = np.arange(math.prod(own)).reshape(n, *[1] * (len(shape) - len(own)), *cases)
        index = np.broadcast_to(index, shape).ravel()
        items = jax.tree.map(lambda x: x.reshape(-1, *x.shape[len(own) :])[index], self.populations)
        ys = array_module(y).broadcast_to(y, shape).ravel()
        answers = map_batch(_asker(what), (items, ys), None, footprint=60).reshape(shape)
        if is_traced(answers):
            return answers
        require(~np.isnan(answers), "The model gives no life here. Check that the load suits it.")
        return answers.astype(float)


def _uniform(load: Cycle, peening: Peening | None, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """The inputs with all that can vary made to, so that one compilation serves any question."""

    def spread(x: Values, *tail: int) -> Values:
        return x + np.zeros(shape + tail)

    load = dataclasses.replace(
        load,
        middle=spread(load.middle, 1),
        half_range=spread(load.half_range, 1),
        scale=spread(load.scale),
    )
    if peening is not None:
        peening = eqx.tree_at(lambda p: p.strain, peening, spread(peening.strain))
    if peening is not None and peening.depth is not None:
        peening = eqx.tree_at(lambda p: p.depth, peening, spread(peening.depth))
    return load, peening


@cache
def _solver(errors: str) -> Callable[..., Any]:
    return lambda inputs, load, peening: population(inputs[0], errors, inputs[1], load, peening)


@cache
def _asker(what: str) -> Callable[..., Values]:
    def answer(item: tuple[Any, Scalar], _: None) -> Scalar:
        specimens, y = item
        if what == "median":
            return specimens.median()
        if what == "density":
            return specimens.log_density(y)
        return specimens.log_tail(y, survival=what == "survival")

    return answer
