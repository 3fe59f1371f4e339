"""Predictions from draws of the parameters. Nothing here checks its input or warns."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp, ndtri_exp

from ..errors import InputError
from ..mechanics.life import broadcast
from ..mechanics.loads import Load
from ..mechanics.numerics import Real, array_module, is_traced
from ..mechanics.peening import Peening
from .likelihood import strain_name
from .model import Model
from .population import population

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

    def each(
        self, what: str, load: Load, y: Real, peening: Treatment = None, paired: bool = False
    ) -> Real:
        """An answer for each draw, along the first axis, and each case of the broadcast inputs.

        Args:
            what: "failure", "survival" or "density", as logarithms at y = ln N; or "median".
            paired: The inputs' own first axis already runs over the draws.
        """
        own = (load.scale, getattr(peening, "strain", 0), getattr(peening, "depth", None), y)
        rank = max(*map(np.ndim, own), np.ndim(getattr(load, "middle", [0])) - 1)
        rank = max(rank, np.ndim(getattr(load, "half_range", [0])) - 1) - paired
        values = {name: x.reshape(-1, *[1] * rank) for name, x in self.samples.items()}
        if isinstance(peening, str):
            strain = {**self.model.fixed, **values}[strain_name(peening)]
            peening = Peening(strain) if peening else None
        y = y + array_module(y).zeros((self.size, *[1] * rank))
        weight = 10 if self.has("limit_scatter") else 1
        answer = broadcast(
            _answer(what, self.errors), (self.model, values, y), load, peening, weight
        )
        if is_traced(answer):
            return answer
        if np.isnan(answer).any():
            raise InputError(load._why_no_life())
        return np.asarray(answer, float)


@cache
def _answer(what: str, errors: str) -> Callable[..., Real]:
    def answer(inputs: Any, load: Load, peening: Peening | None) -> Real:
        model, values, y = inputs
        specimens = population(model, errors, values, load, peening)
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


def life_quantile(
    draws: Draws, load: Load, q: Real, peening: Treatment = None, confidence: float | None = None
) -> np.ndarray:
    """The life by which a share `q` of specimens has cracked."""

    def log_failure(y: np.ndarray) -> np.ndarray:
        return pooled(draws.each("failure", load, y, peening), confidence)

    return np.exp(crossing(log_failure, q, *LOG_LIFE_RANGE))


def load_factor(log_failure: Callable[[np.ndarray], np.ndarray], probability: Real) -> np.ndarray:
    """The factor on a load, from 1/1000 to 30, at which failure reaches `probability`."""
    return np.exp(crossing(lambda x: log_failure(np.exp(x)), probability, np.log(1e-3), np.log(30)))
