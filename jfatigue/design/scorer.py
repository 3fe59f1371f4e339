"""The reliability index of a peening under the worst of several load cases."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri_exp
from scipy.stats import norm

from jfatigue.core.arrays import Scalar, Vector
from jfatigue.core.numerics import fresh
from jfatigue.design.search import Trial
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.prediction.predictive import Predictive

LOG_FAILURE_RANGE = (float(np.log(1e-30)), -1e-7)
"""Beyond these, survival or failure is certain to single precision, and the score is level."""
STEPS = np.array([1e-5, 3e-3, 3e-3])
"""Of finite differences in strain, ln depth and ln load: each moves a stress by about 0.3 %."""


class Scorer:
    """Scores `peening(strain, depth)` on `loads`, each to its y = ln N. Each score calls `tick`."""

    def __init__(
        self,
        predictive: Predictive,
        loads: list[Load],
        ys: np.ndarray,
        peening: Callable[..., Peening],
        tick: Callable[[], Any],
    ) -> None:
        self._predictive = predictive._replace(effective_share=1.0)
        self._peening, self._tick = peening, tick
        self._cases = list(zip(loads, ys, strict=True))

    def score(self, strain: float, depth: float) -> float:
        """β, the normal score of the reliability."""
        return _index(self._worst(strain, depth)[0])

    def evaluate(self, strain: float, depth: float) -> Trial:
        """β with its gradient: dβ = −P d(ln P) / φ(β), for the failure probability P."""
        log_failure, load, y = self._worst(strain, depth)
        index, slope = _index(log_failure), np.zeros(3)
        if not LOG_FAILURE_RANGE[0] < log_failure < LOG_FAILURE_RANGE[1]:
            return Trial(strain, depth, index, slope)
        question = (self._predictive, load, np.array(y), self._peening(strain, depth))
        # One direction at a time: together they compile twice as slowly, and run slower still.
        for i in (0, 2) if load.section is None else (0, 1, 2):
            direction = np.eye(3)[i]
            log_slope = float(_slope(*fresh(question), direction))
            slope[i] = -log_slope * np.exp(log_failure - norm.logpdf(index))
            if not np.isfinite(slope[i]):
                # A model of the user's own may have a value where it has no gradient.
                step = STEPS[i] * (-depth if i == 1 else 1.0)
                slope[i] = (_index(_log_failure(*question, step * direction)) - index) / step
        return Trial(strain, depth, index, slope)

    def _worst(self, strain: float, depth: float) -> tuple[float, Load, float]:
        self._tick()
        peening = self._peening(strain, depth)
        found = [self._predictive.log_failure(load, y, peening) for load, y in self._cases]
        return float(max(found)), *self._cases[np.argmax(found)]


def _index(log_failure: Scalar) -> float:
    return float(-ndtri_exp(np.clip(log_failure, *LOG_FAILURE_RANGE)))


def _log_failure(
    predictive: Predictive, load: Load, y: Scalar, peening: Peening, move: Vector
) -> Scalar:
    """ln of the failure probability, after a `move` in strain, depth and relative load."""
    moved = eqx.tree_at(lambda p: p.strain, peening, peening.strain + move[0])
    if peening.depth is not None:
        moved = eqx.tree_at(lambda p: p.depth, moved, peening.depth + move[1])
    return predictive.log_failure(load.scaled(1 + move[2]), y, moved)


@eqx.filter_jit
def _slope(
    predictive: Predictive, load: Load, y: Scalar, peening: Peening, direction: Vector
) -> Scalar:
    def along(step: Scalar) -> Scalar:
        return _log_failure(predictive, load, y, peening, step * direction)

    return jax.jvp(along, (jnp.zeros(()),), (jnp.ones(()),))[1]
