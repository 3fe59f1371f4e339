"""The reliability index of a peening under the worst of several load cases."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

from ..errors import InputError
from ..mechanics.loads import Load
from ..mechanics.numerics import Real, fresh
from ..mechanics.peening import Peening
from .reliability import Fleet
from .search import Trial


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
        self._slopes = eqx.filter_jit(jax.jacfwd(self._failure))

    def score(self, strain: float, depth: float) -> float:
        """β, the normal score of the reliability."""
        return self._worst(strain, depth)[0]

    def evaluate(self, strain: float, depth: float) -> Trial:
        """β with its gradient."""
        index, (load, y) = self._worst(strain, depth)
        slope = np.asarray(self._slopes(np.array([strain, depth, 0]), fresh(load), np.array(y)))
        if np.isnan(slope).any():
            raise InputError(load._why_no_life())
        density = np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
        return Trial(strain, depth, index, -slope.astype(float) / density)

    def _worst(self, strain: float, depth: float) -> tuple[float, tuple[Load, float]]:
        self._tick()
        fleet, peening = self._fleet, self._peening(strain, depth)
        failures = [fleet.failure(fleet.failures(load, y, peening)) for load, y in self._cases]
        return -ndtri(np.clip(max(failures), 1e-30, 1 - 1e-7)), self._cases[np.argmax(failures)]

    def _failure(self, x: Real, load: Load, y: Real) -> Real:
        """The probability of failure, at x = (strain, depth, ln of a factor on the load)."""
        each = self._fleet.failures(load.scaled(jnp.exp(x[2])), y, self._peening(x[0], x[1]))
        return self._fleet.failure(each)
