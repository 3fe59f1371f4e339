"""Priors and likelihood as one density over unconstrained coordinates, for both samplers."""

from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from jfatigue.core.arrays import (
    Indices,
    Matrix,
    Scalar,
    Values,
    Vector,
)
from jfatigue.core.batch import map_batch
from jfatigue.core.compiling import compiled
from jfatigue.core.errors import InputError
from jfatigue.inference.likelihood import Likelihood
from jfatigue.models.batches import Pooling
from jfatigue.models.model import Parameters

ROWS = 1024


class Prior(eqx.Module):
    """Independent priors, and parameters that follow from them."""

    distributions: dict[str, Any]
    derive: Callable[[Parameters], Parameters] | None = None
    """A pytree of its own, so that its constants are data and force no new compilation."""
    passive: tuple[str, ...] = eqx.field(static=True, default=())
    """The parameters on which no test's life depends, so that their posterior is their prior."""
    pooling: Pooling | None = None
    """Turns some of the coordinates into the factors of batches."""

    @property
    def stated(self) -> dict[str, Any]:
        """The priors of the coordinates that are kept as parameters."""
        scores = self.pooling.scores() if self.pooling else {}
        return {name: x for name, x in self.distributions.items() if name not in scores}

    @property
    def names(self) -> list[str]:
        """The order of the coordinates."""
        return sorted(self.distributions)

    def constrain(self, u: Vector) -> tuple[dict[str, Values], Scalar]:
        """The parameters at the coordinates `u`, and ln of the prior density of `u`."""
        values, log_density = {}, 0.0
        for name, coordinate in zip(self.names, u, strict=True):
            prior = self.distributions[name]
            transform = dist.biject_to(prior.support)
            values[name] = transform(coordinate)
            log_density += prior.log_prob(values[name])
            log_density += transform.log_abs_det_jacobian(coordinate, values[name])
        if self.pooling:
            values = {name: values[name] for name in self.stated} | dict(self.pooling(values))
        return values | dict(self.derive(values) if self.derive else {}), log_density

    def draw(self, key: Indices) -> Vector:
        """One draw of the coordinates."""
        priors = [self.distributions[name] for name in self.names]
        keys = jax.random.split(key, len(priors))
        draws = (
            dist.biject_to(p.support).inv(p.sample(k)) for p, k in zip(priors, keys, strict=True)
        )
        return jnp.stack(list(draws))

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """`n` draws of the coordinates."""
        keys = rng.integers(2**32, size=(n, 2), dtype=np.uint32)
        return self.by_rows(_draws, keys).astype(float)

    def values(self, u: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters at each row of `u`."""
        return {name: np.asarray(x, float) for name, x in self.constrain_rows(u)[0].items()}

    def constrain_rows(self, u: np.ndarray) -> tuple[dict[str, Values], Vector]:
        """`constrain` for each row of `u`."""
        return self.by_rows(_constrained, u)

    def by_rows(self, function: Callable[["Prior", Any], Any], rows: np.ndarray) -> Any:
        """`function(self, rows)`, on `ROWS` at a time so that one compilation serves any number."""
        padded = np.resize(rows, (-(-len(rows) // ROWS), ROWS, rows.shape[1]))
        found = jax.device_get([compiled(function, light=True)(self, part) for part in padded])
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(rows)], *found)


class Target(eqx.Module):
    """What the samplers see."""

    prior: Prior
    likelihood: Likelihood

    def log_terms(self, u: Vector) -> tuple[Scalar, Scalar]:
        """ln prior and ln likelihood. The latter is NaN where the model has no answer."""
        values, log_prior = self.prior.constrain(u)
        return log_prior, self.likelihood.total(values)

    def evaluate(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`log_terms` for each row of `u`, on all devices."""
        # Apart, so that the likelihood's slow compilation serves any prior.
        values, log_prior = self.prior.constrain_rows(u)
        total = map_batch(_total, values, self.likelihood, self.likelihood.floats)
        return log_prior.astype(float), total.astype(float)


def split_priors(priors: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    """The distributions among `priors`, and the numbers, which fix their parameters."""
    free, fixed = {}, {}
    for name, prior in priors.items():
        if isinstance(prior, dist.Distribution):
            if prior.shape() != () or prior.is_discrete:
                raise InputError(f"The prior of {name} must be continuous, and for one number.")
            free[name] = prior
        elif isinstance(prior, str | tuple | list) or np.ndim(prior) != 0:
            raise InputError(
                f"The prior of {name} must be a NumPyro distribution, such as "
                f"numpyro.distributions.Uniform(0.1, 4), or a number that fixes it: {prior!r}"
            )
        else:
            fixed[name] = prior
    return free, fixed


def bounds(prior: Any) -> tuple[float, float]:
    """The ends of a prior's support."""
    ends = (
        getattr(prior.support, "lower_bound", -np.inf),
        getattr(prior.support, "upper_bound", np.inf),
    )
    return float(ends[0]), float(ends[1])


def _draws(prior: Prior, keys: Indices) -> Matrix:
    return jax.vmap(prior.draw)(keys)


def _constrained(prior: Prior, u: Matrix) -> tuple[dict[str, Values], Vector]:
    return jax.vmap(prior.constrain)(u)


def _total(values: Parameters, likelihood: Likelihood) -> Scalar:
    return likelihood.total(values)
