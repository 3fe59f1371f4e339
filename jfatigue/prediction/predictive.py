"""Predictions from draws of the parameters. Nothing here checks its input or warns."""

import dataclasses
import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp, ndtri_exp

from jfatigue.core.batch import map_batch
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import Real, array_module, is_traced, require
from jfatigue.inference.likelihood import strain_name
from jfatigue.mechanics.life import batch_shape, broadcast
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.model import Model, TwoScale
from jfatigue.models.population import population

LOG_LIFE_RANGE = (-14.0, 46.0)
"""Lives are sought from about 10⁻⁶ to 10²⁰ passes. A longer one counts as infinite."""

Treatment = Peening | str | None


class Draws(NamedTuple):
    """A model, the form of its scatter, and equally weighted draws of its parameters."""

    model: Model
    errors: str
    samples: dict[str, Real]

    @property
    def size(self) -> int:
        """The number of draws."""
        return len(next(iter(self.samples.values())))

    def take(self, index: Real) -> "Draws":
        """Some of the draws."""
        return self._replace(samples={name: x[index] for name, x in self.samples.items()})

    def thinned(self, n: int) -> "Draws":
        """At most `n` draws, evenly spread."""
        return self.take(np.linspace(0, self.size - 1, min(n, self.size)).round().astype(int))

    def value(self, name: str) -> Real:
        """The draws of a parameter, or its fixed value."""
        return self.samples[name] if name in self.samples else self.model.fixed[name]

    def has(self, name: str) -> bool:
        """Whether the parameter is drawn or fixed."""
        return name in self.samples or name in self.model.fixed

    def without_scatter(self, blur: float = 1e-4) -> "Draws":
        """The median specimen of each draw. `blur`, in ln N, keeps probabilities smooth."""

        def kept(values: dict[str, Real]) -> dict[str, Real]:
            return {k: v for k, v in values.items() if k not in ("scatter", "limit_scatter")}

        fixed = kept(self.model.fixed) | {"scatter": np.float64(blur)}
        samples = kept(self.samples) or {"scatter": np.full(self.size, blur)}
        return Draws(eqx.tree_at(lambda m: m.fixed, self.model, fixed), "lognormal", samples)

    def specimens(self, load: Load, peening: Treatment = None, paired: bool = False) -> "Specimens":
        """Solve the model once for each draw, and each case of the broadcast load and peening.

        With `paired`, the inputs' own first axis already runs over the draws.
        """
        rank = len(batch_shape({}, load, None if isinstance(peening, str) else peening)) - paired
        values = {name: x.reshape(-1, *[1] * rank) for name, x in self.samples.items()}
        if isinstance(peening, str):
            peening = Peening({**self.model.fixed, **values}[strain_name(peening)])
        if isinstance(load, Cycle):
            if isinstance(self.model, TwoScale) and load.section is None:
                peening = peening or Peening(0.0)
            load, peening = _uniform(load, peening, (self.size, *[1] * rank))
        weight = max(self.model._weight, 10 * self.has("limit_scatter"))
        found = broadcast(_solver(self.errors), (self.model, values), load, peening, weight)
        if not is_traced(found) and any(np.isnan(x).any() for x in jax.tree.leaves(found)):
            raise InputError(load._why_no_life())
        return Specimens(found)

    def each(self, what: str, load: Load, y: Real, peening: Treatment = None) -> Real:
        """`Specimens.ask`, for a load that is asked only once."""
        return self.specimens(load, peening).ask(what, y)


class Specimens(NamedTuple):
    """A population for each draw and case. Asking it needs no more calls of the model."""

    populations: Any

    def ask(self, what: str, y: Real = 0.0) -> Real:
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

    def quantile(self, q: Real, confidence: float | None = None) -> np.ndarray:
        """The life by which a share `q` of specimens has cracked; inf if fewer ever do."""
        return np.exp(
            crossing(lambda y: pooled(self.ask("failure", y), confidence), q, *LOG_LIFE_RANGE)
        )


def _uniform(load: Cycle, peening: Peening | None, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """The inputs with all that can vary made to, so that one compilation serves any question."""

    def spread(x: Real, *tail: int) -> Real:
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
def _asker(what: str) -> Callable[..., Real]:
    def answer(item: tuple[Any, Real], _: None) -> Real:
        specimens, y = item
        if what == "median":
            return specimens.median()
        if what == "density":
            return specimens.log_density(y)
        return specimens.log_tail(y, survival=what == "survival")

    return answer


def pooled(log_failure: Real, confidence: float | None = None) -> Real:
    """ln P(failure) over the draws: their mean, or the bound that holds with `confidence`."""
    if is_traced(log_failure):
        log_failure = jnp.maximum(log_failure, -1e4)
        if confidence is None:
            return jax.nn.logsumexp(log_failure, axis=0) - np.log(len(log_failure))
        return jnp.quantile(log_failure, confidence, axis=0)
    if confidence is None:
        return np.minimum(logsumexp(log_failure, axis=0) - np.log(len(log_failure)), 0.0)
    return np.quantile(np.maximum(log_failure, -1e4), confidence, axis=0)


def crossing(
    log_failure: Callable[[np.ndarray], np.ndarray], probability: Real, low: Real, high: Real
) -> np.ndarray:
    """Where a rising ln P(failure) reaches `probability`: −inf or inf if not within the range.

    Regula falsi on the normal score, which is close to linear, with bisection as its guard. Every
    case is evaluated at every step, so that the model sees one shape.
    """
    target = ndtri_exp(np.log(probability))

    def excess(x: np.ndarray) -> np.ndarray:
        return np.clip(ndtri_exp(np.minimum(log_failure(x), -1e-12)), -9, 9) - target

    fa = excess(low + np.zeros(np.shape(target)))
    a, b = low + np.zeros_like(fa), high + np.zeros_like(fa)
    fb = excess(b)
    before, beyond, side = fa > 0, fb < 0, np.zeros_like(fa)
    x, done = a, before | beyond
    for step in range(60):
        if done.all():
            break
        flat = (np.maximum(-fa, fb) > 4) | (step % 4 == 3) & (step > 8)
        fraction = np.where(flat, 0.5, np.clip(fa / np.minimum(fa - fb, -1e-300), 0.001, 0.999))
        x = np.where(done, x, a + (b - a) * fraction)
        fx = excess(x)
        up = fx > 0
        # Halving the end that stays twice (Illinois) stops one-sided creep.
        fa = np.where(up, np.where((side > 0) & ~flat, fa / 2, fa), fx)
        fb = np.where(up, fx, np.where((side < 0) & ~flat, fb / 2, fb))
        a, b, side = np.where(up, a, x), np.where(up, x, b), np.where(up, 1.0, -1.0)
        done = done | (np.abs(fx) < 2e-5) | (b - a < 2e-5)
    return np.where(before, -np.inf, np.where(beyond, np.inf, x))


def load_factor(log_failure: Callable[[np.ndarray], np.ndarray], probability: Real) -> np.ndarray:
    """The factor on a load, from 1/1000 to 30, at which failure reaches `probability`."""
    return np.exp(crossing(lambda x: log_failure(np.exp(x)), probability, np.log(1e-3), np.log(30)))
