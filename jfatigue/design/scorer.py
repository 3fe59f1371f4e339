"""The reliability index of a peening under the worst of several load cases."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

from jfatigue.core.arrays import (
    Values,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import fresh
from jfatigue.design.search import Trial
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.prediction.reliability import Fleet


class Scorer:
    """Scores `peening(strain, depth)` on `loads`, each to its y = ln N. Each score calls `tick`."""

    def __init__(
        self,
        fleet: Fleet,
        loads: list[Load],
        ys: np.ndarray,
        peening: Callable[..., Peening],
        tick: Callable[[], Any],
    ) -> None:
        self._fleet, self._peening, self._tick = fleet, peening, tick
        self._cases = list(zip(loads, ys, strict=True))

    def score(self, strain: float, depth: float) -> float:
        """β, the normal score of the reliability."""
        return self._worst(strain, depth)[0]

    def evaluate(self, strain: float, depth: float) -> Trial:
        """β with its gradient."""
        index, (load, y) = self._worst(strain, depth)
        # One direction at a time: together they compile twice as slowly, and run slower still.
        fleet, slope = self._fleet._replace(inflation=1.0), np.zeros(3)
        question = fresh((fleet, load, np.array(y), self._peening(strain, depth)))
        for i in (0, 2) if load.section is None else (0, 1, 2):
            slope[i] = _slope(*question, np.eye(3)[i])
        if np.isnan(slope).any():
            raise InputError(load._why_no_life())
        density = np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
        return Trial(strain, depth, index, -slope / density)

    def _worst(self, strain: float, depth: float) -> tuple[float, tuple[Load, float]]:
        self._tick()
        fleet, peening = self._fleet, self._peening(strain, depth)
        failures = [fleet.failure(fleet.failures(load, y, peening)) for load, y in self._cases]
        return -ndtri(np.clip(max(failures), 1e-30, 1 - 1e-7)), self._cases[np.argmax(failures)]


@eqx.filter_jit
def _slope(fleet: Fleet, load: Load, y: Values, peening: Peening, direction: Values) -> Values:
    """The slope of the probability of failure, along (strain, depth, ln load) = `direction`."""

    def failure(step: Values) -> Values:
        strain, depth, log_load = step * direction
        moved = eqx.tree_at(lambda p: p.strain, peening, peening.strain + strain)
        if peening.depth is not None:
            moved = eqx.tree_at(lambda p: p.depth, moved, peening.depth + depth)
        return fleet.failure(fleet.failures(load.scaled(jnp.exp(log_load)), y, moved))

    return jax.jvp(failure, (0.0,), (1.0,))[1]
