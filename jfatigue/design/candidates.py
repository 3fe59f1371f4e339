"""The coupon tests that a plan may choose from, and the results that each may give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jfatigue.core.arrays import Vector
from jfatigue.core.numerics import require
from jfatigue.design.reweighting import Outcomes
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.models.draws import Draws
from jfatigue.models.treatments import Treatment
from jfatigue.prediction.predictive import Predictive
from jfatigue.prediction.validity import Tested

LEVELS = 16
"""Stress levels for each ratio and surface: about 5 % apart, once a curve is roughly known."""
MAX_CANDIDATES = 200
ROUND_LIVES = np.outer(10.0 ** np.arange(13), [1, 1.5, 2, 3, 5, 7]).ravel()
"""The bounds of the classes of life. They are 0.4 apart in ln N, about the scatter of specimens."""
MAX_CLASSES = 31
LEAST_CHANCE = 0.05
"""The lowest stress has this chance of a crack. Lower ones would nearly always teach nothing."""


class Candidate(NamedTuple):
    """A uniaxial test at a constant amplitude."""

    amplitude: float
    R: float
    peening: Treatment

    @property
    def load(self) -> Cycle:
        """Its load."""
        return Load.uniaxial(amplitude=self.amplitude, R=self.R)


def stress_levels(
    draws: Draws, tested: Tested, R: float, peening: Treatment, lives: tuple[float, float]
) -> Vector:
    """Amplitudes from one that seldom cracks by the longer of `lives`, to the shorter's median.

    None takes a coupon past yield, unless a test already did.
    """
    start = tested.loads.amplitude.max()
    load = Load.uniaxial(amplitude=np.full(2, start), R=R)
    shares = np.array([0.5, LEAST_CHANCE])
    predictive = Predictive(draws.thinned(256))
    high, low = start * predictive.load_factor(load, np.log(lives), shares, peening)
    if draws.model.has_material:
        peak = max(np.median(draws.value("sigma_y")), tested.loads.peak.max())
        high = min(high, peak / (1 + abs((1 + R) / (1 - R))))
    if not 0 < low < high < np.inf:
        return np.empty(0)
    return np.unique([float(f"{x:.3g}") for x in np.geomspace(low, high, LEVELS)])


def list_outcomes(
    draws: Draws, series: Sequence[tuple[Vector, float, Treatment]], shortest: float, runout: float
) -> tuple[list[Candidate], Outcomes]:
    """The candidates of each series of (amplitudes, R, peening), with their possible results."""
    candidates = [
        Candidate(x, R, peening) for levels, R, peening in series for x in levels.tolist()
    ]
    require(
        len(candidates) > 0,
        "No stress below yield is likely to crack a specimen before the run-out limit. Raise that "
        "limit, or give the amplitudes to choose from.",
    )
    require(
        len(candidates) <= MAX_CANDIDATES,
        f"A plan chooses from at most {MAX_CANDIDATES} tests: give fewer ratios or amplitudes.",
    )
    bounds = ROUND_LIVES[(shortest / 10 <= ROUND_LIVES) & (runout > ROUND_LIVES)]
    cycles = np.append(bounds, runout)[-MAX_CLASSES:]
    cracked = [
        np.exp(draws.each("failure", load, np.log(cycles), peening), dtype=np.float32)
        for levels, R, peening in series
        if len(levels)
        for load in [Load.uniaxial(amplitude=levels[:, None], R=R)]
    ]
    # Quadrature leaves a distribution function level only to within its error.
    return candidates, Outcomes(cycles, np.maximum.accumulate(np.concatenate(cracked, 1), axis=2))
