"""Scatter between batches, such as heats or build jobs.

Each batch has a log-normal factor on the fatigue limit, and one on life. Their standard deviations
are inferred too, so a batch with few tests is drawn towards the others (partial pooling).

A set of parameters describes one batch, whose factors it holds as `batch_limit` and `batch_life`.
Without those it describes the average of the tested batches. The factors are folded into the
model's own parameters, so that whatever takes a life from them is right for that batch.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from scipy.linalg import helmert

from jfatigue.core.arrays import Values
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import array_module
from jfatigue.models.model import LifeModel, Parameters
from jfatigue.models.treatments import Factors

MAX_BATCHES = 30
"""Each batch adds two parameters, and SMC mixes too slowly beyond about seventy in all."""


class Effect(NamedTuple):
    """One way in which batches differ.

    Attributes:
        name: The parameter that holds the factor of the batch that is described.
        within: The parameter that holds the same scatter between the specimens of one batch.
        typical: The median of the prior of the scatter between batches.
    """

    name: str
    within: str
    typical: float

    @property
    def between(self) -> str:
        """The parameter that holds the standard deviation of ln of the factor."""
        return f"{self.name}_scatter"

    def factor(self, batch: str | None) -> str:
        """The parameter that holds the factor of a tested batch, or with None of a new one."""
        return f"new_{self.name}" if batch is None else f"{self.name}[{batch}]"

    def score(self, index: int) -> str:
        """A standard normal coordinate: 0 for a new batch, and else a contrast of tested ones."""
        return f"{self.name}_score_{index}"


LIMIT, LIFE = Effect("batch_limit", "limit_scatter", 0.04), Effect("batch_life", "scatter", 0.25)
"""A priori, batches differ a little less than the specimens of one batch do."""
PRIOR_SPREAD = 0.8
"""Of ln of the scatter between batches, which is within five times the typical one at 95 %."""


class Pooling(eqx.Module):
    """The factors of the batches, from independent standard normal scores.

    The other priors are on the average of the n tested batches, which the tests pin down. The
    batches differ from it by n − 1 orthonormal contrasts. A new batch differs from it by
    √(1 + 1/n) standard deviations, since that average is itself only an estimate.
    """

    batches: tuple[str, ...] = eqx.field(static=True)
    effects: tuple[Effect, ...] = eqx.field(static=True)
    fixed: dict[str, Values] = eqx.field(default_factory=dict)

    @classmethod
    def of(cls, labels: Sequence[str], model: LifeModel) -> "Pooling | None":
        """The pooling of tests with these labels, or None if they are all of one batch."""
        batches = tuple(sorted(set(labels)))
        if len(batches) == 1:
            return None
        if "" in batches:
            raise InputError(
                f"Test {labels.index('') + 1} has no batch, though others have. Give it one."
            )
        if len(batches) > MAX_BATCHES:
            raise InputError(
                f"The tests have {len(batches)} batches, and at most {MAX_BATCHES} can be pooled. "
                "Check that --batch (batch=) names the heat or build job, and not the specimen."
            )
        return cls(batches, (LIFE,) if model.limit_name is None else (LIMIT, LIFE))

    def given(self, model: LifeModel) -> "Pooling":
        """The same, with the model's fixed values, among which a scatter between batches may be."""
        return Pooling(self.batches, self.effects, model.fixed)

    @property
    def passive(self) -> tuple[str, ...]:
        """The scores of the new batch, of which no test can tell."""
        return tuple(effect.score(0) for effect in self.effects)

    def scatter_priors(self) -> dict[str, Any]:
        """The priors of the scatter between batches."""
        return {x.between: dist.LogNormal(np.log(x.typical), PRIOR_SPREAD) for x in self.effects}

    def scores(self) -> dict[str, Any]:
        """The priors of the coordinates, which mean nothing to a user and are not kept."""
        indices = range(len(self.batches))
        return {effect.score(i): dist.Normal() for effect in self.effects for i in indices}

    def __call__(self, drawn: Parameters) -> Parameters:
        """The factors of each tested batch, and of a new one."""
        known, n, factors = {**self.fixed, **drawn}, len(self.batches), {}
        for effect in self.effects:
            scores = known[effect.between] * jnp.stack([known[effect.score(i)] for i in range(n)])
            offsets = (helmert(n).T * scores[1:]).sum(axis=1)
            factors[effect.factor(None)] = jnp.exp(np.sqrt(1 + 1 / n) * scores[0])
            factors |= zip(map(effect.factor, self.batches), jnp.exp(offsets), strict=True)
        return factors


def is_pooled(names: Collection[str]) -> bool:
    """Whether parameters of these names tell batches apart."""
    return LIFE.factor(None) in names


def pooled_batches(names: Collection[str]) -> tuple[str, ...]:
    """The batches that have factors among parameters of these names."""
    start = f"{LIFE.name}["
    return tuple(sorted(name[len(start) : -1] for name in names if name.startswith(start)))


def batch_factors(known: Parameters, batch: str | None) -> Factors:
    """The factors of a tested batch, and else those of a new one."""
    tested = batch if LIFE.factor(batch) in known else None
    return Factors(*(known.get(effect.factor(tested), 1.0) for effect in (LIMIT, LIFE)))


def in_batch(model: LifeModel, values: Parameters, factors: Factors) -> dict[str, Values]:
    """`values`, changed so that they describe the batch with these factors."""
    known = {**model.fixed, **values}
    life = factors.life / known.get(LIFE.name, 1.0)
    changed = {LIFE.name: factors.life}
    if model.has_material:
        # The threshold phase is in proportion to p_D, and the damage phase to S^s.
        changed |= {"p_D": known["p_D"] * life, "S": known["S"] * life ** (1 / known["s"])}
    else:
        changed["beta0"] = known["beta0"] + array_module(life).log(life)
    if model.limit_name is not None:
        limit = factors.limit / known.get(LIMIT.name, 1.0)
        changed |= {LIMIT.name: factors.limit, model.limit_name: known[model.limit_name] * limit}
    return {**values, **changed}
