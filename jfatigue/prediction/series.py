"""Tests grouped by stress ratio and treatment: each group gets one design curve."""

from typing import NamedTuple

import numpy as np

from jfatigue.core.arrays import Values
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.models.draws import Draws
from jfatigue.models.treatments import strain_name
from jfatigue.prediction.predictive import Predictive
from jfatigue.prediction.validity import Tested

MAX_SERIES = 6
ALIKE = 0.01
"""Ratios this close, in the angle of their rays on a Haigh diagram, count as one."""


class Series(NamedTuple):
    """A stress ratio, as mean over amplitude, with a treatment and the tests that have both."""

    slope: float
    treatment: str
    tests: np.ndarray

    @property
    def R(self) -> float:
        """Minimum over maximum stress."""
        return round((self.slope - 1) / (self.slope + 1), 6) + 0.0 if self.slope != -1 else -np.inf

    @property
    def label(self) -> str:
        """Its name in a legend or a table."""
        return f"R = {self.R:.3g}" + (f", {self.treatment}" if self.treatment else "")

    def load(self, amplitude: Values) -> Cycle:
        """Cycles at this ratio."""
        return Load.uniaxial(amplitude=amplitude, mean=amplitude * self.slope)

    def peening(self, draws: Draws) -> str | None:
        """The treatment, as a question to `draws` names it."""
        peened = self.treatment and np.any(draws.value(strain_name(self.treatment)))
        return self.treatment if peened else None


def tested_series(tested: Tested) -> list[Series]:
    """The largest groups of uniaxial tests, in order of treatment and ratio."""
    loads, treatments = tested.loads, np.array(tested.treatment)
    angle, left = np.arctan2(loads.mean, loads.amplitude), loads.uniaxial & (loads.amplitude > 0)
    found: list[Series] = []
    while left.any() and len(found) < MAX_SERIES:
        places = np.flatnonzero(left)
        keys = np.unique(treatments, return_inverse=True)[1] * 10 + angle.round(2)
        _, first, counts = np.unique(keys[places], return_index=True, return_counts=True)
        seed = places[first[counts.argmax()]]
        tests = left & (np.abs(angle - angle[seed]) <= ALIKE) & (treatments == treatments[seed])
        slope = np.median(loads.mean[tests] / loads.amplitude[tests])
        found.append(Series(round(float(slope), 9), str(treatments[seed]), tests))
        left = left & ~tests
    return sorted(found, key=lambda series: (series.treatment, series.slope))


def curve_series(tested: Tested) -> list[Series]:
    """`tested_series`, or fully reversed load if no test is uniaxial."""
    return tested_series(tested) or [Series(0.0, "", np.zeros(len(tested.cycles), bool))]


def series_at(tested: Tested, R: float, treatment: str = "") -> Series:
    """The series at a ratio of the user's choice."""
    slope = float(Load.uniaxial(amplitude=1.0, R=R).mean)
    loads = tested.loads
    alike = np.abs(np.arctan2(loads.mean, loads.amplitude) - np.arctan(slope)) <= ALIKE
    tests = alike & loads.uniaxial & (np.array(tested.treatment) == treatment)
    return Series(slope, treatment, tests)


def amplitudes(
    source: Draws | Predictive,
    tested: Tested,
    slope: Values,
    cycles: Values,
    q: Values,
    peening: str | None = None,
) -> np.ndarray:
    """The amplitude at which a share `q` has cracked by `cycles`; NaN where none is found.

    The inputs broadcast. They are flattened so that every such question has one compiled form.
    """
    slope, cycles, q = np.broadcast_arrays(slope, cycles, q)
    top = np.full(slope.size, tested.loads.amplitude.max())
    load = Load.uniaxial(amplitude=top, mean=top * slope.ravel())
    predictive = source if isinstance(source, Predictive) else Predictive(source)
    found = top * predictive.load_factor(load, np.log(cycles.ravel()), q.ravel(), peening)
    return np.where((found > 0) & np.isfinite(found), found, np.nan).reshape(slope.shape)


def decades(tested: Tested) -> np.ndarray:
    """The powers of ten that span the tested lives: at most six, the longest kept."""
    cycles = tested.informative().cycles
    low, high = np.log10([cycles.min(), cycles.max()])
    return 10.0 ** np.arange(np.floor(low + 0.3), np.ceil(high - 0.3) + 1)[-6:]
