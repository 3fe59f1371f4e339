"""Reliability with scatter in the process and in service, and its inverse questions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from jfatigue.core.arrays import (
    Numbers,
    Values,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import array_module, log_cycles, probability, require
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import summarise
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.draws import Draws, Specimens
from jfatigue.models.treatments import Treatment, strain_name
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.predictive import LOG_LIFE_RANGE, crossing, load_factor

WIDENING = 2.0
"""Parts are drawn this many times too widely and weighted back, so that rare ones are seen."""
MAX_SAMPLES = 2**22


@dataclass(frozen=True)
class Variability:
    """Log-normal scatter from part to part, each as a standard deviation of the logarithm.

    For small values that is the coefficient of variation. The nominal value is the median.

    Args:
        load: Of a factor on the whole service load.
        strain: Of the peening strain.
        depth: Of the peening depth.
        samples: How many parts are drawn. The error falls at least as their square root.
    """

    load: float = 0.0
    strain: float = 0.0
    depth: float = 0.0
    samples: int = 8192

    def __post_init__(self) -> None:
        for name in ("load", "strain", "depth"):
            require(
                0 <= getattr(self, name) < 1, f"Give the scatter of {name} as a fraction: 0.05."
            )
        require(64 <= self.samples <= MAX_SAMPLES, f"samples must be 64 to {MAX_SAMPLES:,}.")


class Reliability(NamedTuple):
    """The probability of lasting, that of failing, and the Monte Carlo standard error of both.

    Use `failure` near 1, where it keeps digits that `value` has lost.
    """

    value: Values
    failure: Values
    error: Values


class Fleet(NamedTuple):
    """Weighted parts, each with a draw of the parameters and factors on load, strain and depth."""

    draws: Draws
    factors: np.ndarray
    weights: np.ndarray
    distinct: int
    """The number of posterior draws, which the parts cycle through."""
    inflation: float
    """The posterior's draws over its effective draws."""

    def failures(self, load: Load, y: Values, peening: Treatment) -> Values:
        """Each part's probability of cracking by y = ln N."""
        each = self.specimens(load, peening).ask("failure", y)
        return array_module(each).exp(each)

    def specimens(self, load: Load, peening: Treatment) -> Specimens:
        """Each part's distribution of life."""
        on_load, on_strain, on_depth = self.factors
        if isinstance(peening, str):
            peening = Peening(self.draws.value(strain_name(peening)))
        if peening is not None:
            if load.section is not None:
                deepest = load.section.thickness / peening.sides
                depth = array_module(peening, deepest).minimum(peening.depth * on_depth, deepest)
                peening = eqx.tree_at(lambda p: p.depth, peening, depth)
            peening = eqx.tree_at(lambda p: p.strain, peening, replace_fn=lambda x: x * on_strain)
        return self.draws.specimens(load.scaled(on_load), peening, paired=True)

    def failure(self, each: Values) -> Values:
        """The probability of failure, from that of each part."""
        return (self.weights[...] * each).sum()

    def pool(self, each: Values) -> Reliability:
        """The same with its error. Parts that share a draw are not independent, so go together."""
        xp, failure = array_module(each), self.failure(each)
        swings = (self.weights[...] * (each - failure)).reshape(-1, self.distinct).sum(axis=0)
        size = xp.maximum(jax.lax.stop_gradient(failure) if xp is not np else failure, 1e-18)
        error = size * xp.sqrt(self.inflation * ((swings / size) ** 2).sum() + 1e-30)
        return Reliability(1 - failure, failure, error)


def make_fleet(posterior: Posterior, draws: Draws, variability: Variability | None) -> Fleet:
    """The parts for a question. They are the same every time, so that answers are smooth."""
    n = draws.size
    inflation = max(n / min(posterior.diagnostics["ess"].values(), default=n), 1.0)
    v = variability or Variability()
    require(isinstance(v, Variability), "variability must be a Variability(load=..., ...).")
    spreads = np.array([v.load, v.strain, v.depth])
    if not spreads.any():
        return Fleet(draws, np.ones((3, n)), np.full(n, 1 / n), n, inflation)
    count = n * max(1, round(v.samples / n))
    points = qmc.Sobol(3, seed=0).random(2 ** (count - 1).bit_length())[:count]
    z = WIDENING * ndtri(np.random.default_rng(0).permutation(points)).T * (spreads > 0)[:, None]
    weights = np.exp(-0.5 * (1 - WIDENING**-2) * (z**2).sum(axis=0))
    factors = np.exp(spreads[:, None] * z)
    return Fleet(draws.take(np.arange(count) % n), factors, weights / weights.sum(), n, inflation)


def checked_fleet(
    posterior: Posterior,
    loads: Sequence[Load],
    peening: Treatment,
    variability: Variability | None,
    specimen_scatter: bool = True,
) -> Fleet:
    """Check a question about single loads, and give its parts."""
    require(isinstance(posterior, Posterior), "The first argument must be a Posterior.")
    for load in loads:
        draws = fitted(posterior).prepare(load, peening, None, specimen_scatter)
        batch = (load.scale, getattr(peening, "strain", 0), getattr(peening, "depth", 0))
        require(
            not any(map(np.ndim, batch)) and np.ndim(getattr(load, "middle", [0])) == 1,
            "Give one load and one peening here. Use jax.vmap for a batch of them.",
        )
    if variability is not None and isinstance(variability, Variability):
        measured = getattr(peening, "table", None) is not None
        require(
            not variability.strain or (peening is not None and not measured),
            "Scatter in strain needs a peening that is given by its strain.",
        )
        require(
            not variability.depth or getattr(peening, "depth", None) is not None,
            "Scatter in depth needs a peening with a depth.",
        )
    return make_fleet(posterior, draws, variability)


def reliability(
    posterior: Posterior,
    load: Load,
    cycles: Numbers,
    peening: Treatment = None,
    *,
    variability: Variability | None = None,
    specimen_scatter: bool = True,
) -> Reliability:
    """The probability of lasting `cycles` passes, with its Monte Carlo error.

    It is smooth and repeatable, and works under `jit`, `grad` and `vmap` in the load, the cycles
    and the peening, so any optimiser can drive it. Specimen scatter is integrated, not sampled,
    and `variability` is importance sampled, so it stays accurate far into the tail.
    """
    fleet = checked_fleet(posterior, [load], peening, variability, specimen_scatter)
    require(np.ndim(cycles) == 0, "Give one number of cycles here.")
    each = fleet.failures(load, log_cycles(cycles), peening)
    fitted(posterior).warn(load, cycles, peening, each[: fleet.distinct])
    return fleet.pool(each)


def safe_life(
    posterior: Posterior,
    load: Load,
    reliability: float,
    peening: Treatment = None,
    *,
    variability: Variability | None = None,
) -> float:
    """The passes that a share `reliability` of parts lasts; inf if that many never crack."""
    fleet = checked_fleet(posterior, [load], peening, variability)
    specimens = fleet.specimens(load, peening)

    def log_failure(y: np.ndarray) -> np.ndarray:
        return np.log(fleet.failure(np.exp(specimens.ask("failure", y))) + 1e-300)

    life = np.exp(
        crossing(log_failure, 1 - probability(reliability, "reliability"), *LOG_LIFE_RANGE)
    )
    if life == 0:
        raise InputError("No life has this reliability: the scatter allows a life of zero.")
    fitted(posterior).warn(load, life, peening)
    return float(life)


def allowable_load(
    posterior: Posterior,
    load: Load,
    cycles: float,
    reliability: float,
    peening: Treatment = None,
    *,
    variability: Variability | None = None,
) -> float:
    """The greatest factor on `load` at which a share `reliability` of parts lasts `cycles`."""
    fleet, y = checked_fleet(posterior, [load], peening, variability), log_cycles(cycles)
    # The search starts from the tests' own level, so the load may be given at any size.
    amplitude = summarise(load).amplitude
    require(amplitude > 1e-9, "This load has no amplitude, so no factor on it causes fatigue.")
    start = fitted(posterior).tested.loads.amplitude.max() / amplitude

    def log_failure(factor: np.ndarray) -> np.ndarray:
        each = fleet.failures(load.scaled(start * factor), y, peening)
        return np.log(fleet.failure(each) + 1e-300)

    factor = start * load_factor(log_failure, 1 - probability(reliability, "reliability"))
    if not 0 < factor < np.inf:
        raise InputError(
            "No load near the tested range has this reliability. Ask a less extreme one."
        )
    fitted(posterior).warn(load.scaled(factor), cycles, peening)
    return float(factor)
