"""Which tests would most reduce the variance of an answer, found by reweighting the draws.

A test's result is one of a few classes of life, or a run-out. Given the result k, draw i has the
weight w_i P_ik, so no new fit is needed. By the law of total variance, the test is expected to
lower the variance of an answer t by

    Σ_k [Σ_i w_i P_ik (t_i − mean)]² / Σ_i w_i P_ik.

Tests are chosen one at a time. The results of those already chosen are not known yet, so the gain
is averaged over scenarios: in each, one draw plays the truth and is left out of the weights.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jfatigue.core.arrays import Matrix, Values, Vector

SCENARIOS = 400
"""They give the 5 % and 95 % points of a forecast to a tenth of its standard deviation."""
GOOD_ENOUGH = 0.99
"""A test is stopped at the first limit that keeps this share of its worth."""
WORTHLESS = 1e-4
"""A test that would remove a smaller share of the variance is not planned."""


class Outcomes(NamedTuple):
    """What each candidate test may give.

    Attributes:
        cycles: The rising bounds of the classes of life. Each is a possible run-out limit.
        cracked: P(a crack by each bound), with shape (draw, candidate, bound).
    """

    cycles: Vector
    cracked: Values

    def likelihoods(self, candidate: int, limit: int) -> Matrix:
        """The probability of each class up to the bound `limit`, then of a run-out, by draw."""
        cracked = self.cracked[:, candidate, : limit + 1].astype(float)
        return np.diff(cracked, axis=1, prepend=0.0, append=1.0).clip(min=1e-12)


class Step(NamedTuple):
    """A chosen test, and the weights (scenario, draw) once its result is known."""

    candidate: int
    limit: int
    weights: Matrix


def choose_tests(
    outcomes: Outcomes,
    answers: Vector,
    specimens: int,
    cycle_budget: float,
    rng: np.random.Generator,
    scenarios: int = SCENARIOS,
) -> Iterator[Step]:
    """Choose up to `specimens` tests, whose run-out limits add up to at most `cycle_budget`.

    Each has the greatest gain for its share of what is left of the scarcer resource.
    """
    n, candidates, bounds = outcomes.cracked.shape
    in_class = np.diff(outcomes.cracked, axis=2, prepend=0).clip(min=0)
    table = np.stack([in_class, 1 - outcomes.cracked], axis=1).reshape(n, -1).astype(np.float32)
    table[table < 1e-9] = 0  # subnormal products would slow the matrix products many times over
    squares, scaled = table**2, (answers - answers.mean()) / answers.std()
    # The truths are evenly spread over the answers.
    truths = np.argsort(answers)[((np.arange(scenarios) + 0.5) * n / scenarios).astype(int)]
    weights = np.full((scenarios, n), 1 / (n - 1))
    weights[np.arange(scenarios), truths] = 0
    for left in range(specimens, 0, -1):
        terms = _gain_terms(weights, scaled, table, squares).reshape(2, candidates, bounds)
        gain = terms[0].cumsum(axis=1) + terms[1]
        worth = np.where(outcomes.cycles <= cycle_budget, gain, 0.0)
        if worth.max() <= WORTHLESS * variances(weights, scaled).mean():
            return
        worth = worth / np.maximum(1 / left, outcomes.cycles / cycle_budget)
        candidate = int(worth.max(axis=1).argmax())
        limit = int(np.argmax(worth[candidate] >= GOOD_ENOUGH * worth.max()))
        likelihoods = outcomes.likelihoods(candidate, limit)
        cracked = outcomes.cracked[truths, candidate, : limit + 1]
        results = (cracked < rng.random((scenarios, 1))).sum(axis=1)
        weights = weights * likelihoods[:, results].T
        weights /= weights.sum(axis=1, keepdims=True)
        yield Step(candidate, limit, weights)
        cycle_budget -= outcomes.cycles[limit]
        if cycle_budget < outcomes.cycles[0]:
            return


def variances(weights: Matrix, answers: Vector) -> Vector:
    """The variance of the answers in each scenario, with Bessel's correction for its weights."""
    spread = (weights * (answers - (weights @ answers)[:, None]) ** 2).sum(axis=1)
    return spread / np.maximum(1 - (weights**2).sum(axis=1), 1e-12)


def weighted_quantile(weights: Matrix, answers: Vector, q: float) -> Vector:
    """The quantile of the answers in each scenario."""
    order = np.argsort(answers)
    return answers[order][
        (weights[:, order].cumsum(axis=1) < q).sum(axis=1).clip(max=len(order) - 1)
    ]


def _gain_terms(weights: Matrix, answers: Vector, table: Matrix, squares: Matrix) -> Vector:
    """The term of each result in the gain, averaged over the scenarios.

    The square of a sum over draws holds each draw's own square, which is only Monte Carlo noise.
    It is taken out, or else a test that tells the draws apart in any respect would seem useful.
    """
    weights = np.where(weights > 1e-8, weights, 0.0)
    moments = (weights * (answers - (weights @ answers)[:, None])).astype(np.float32)
    chance = weights.astype(np.float32) @ table
    return (((moments @ table) ** 2 - moments**2 @ squares) / (chance + 1e-7)).mean(axis=0)
