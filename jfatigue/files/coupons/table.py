"""Tests as a table states them, and their way back to CSV and on to `Coupons`."""

import csv
import io
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jfatigue.files.coupons.history_tests import HistoryTest
from jfatigue.files.histories.reading import as_load
from jfatigue.files.tables.cycles import Array

if TYPE_CHECKING:
    from jfatigue.inference.coupons import Coupons
    from jfatigue.mechanics.loads.load import Load

_POINTS_ON_A_CYCLE = 256
_POINTS_ON_A_SHEAR_CYCLE = 64
"""With this many, a peak is missed by at most 1 − cos(π/64), which is 0.12 %."""


@dataclass(frozen=True, eq=False)
class CouponTable:
    """Tests as a table states them, in its own stress unit.

    A stress-controlled test bears xx = mean + amplitude·sin θ and
    xy = shear_mean + shear_amplitude·sin(frequency_ratio·θ − phase).

    Attributes:
        strain_amplitude: That of a strain-controlled test, as a ratio, and NaN for another. The
            `amplitude` of such a test is the measured one, or NaN.
        histories: The load of a test that ran a history, and None for another. The `amplitude` and
            the `mean` of such a test are NaN, and its `cycles` count passes.
        batch: The batch of each test, or None if no column was named.
        notes: How the table was understood.
    """

    amplitude: Array
    mean: Array
    shear_amplitude: Array
    shear_mean: Array
    phase_deg: Array
    frequency_ratio: Array
    strain_amplitude: Array
    histories: tuple[HistoryTest | None, ...]
    cycles: Array
    runout: NDArray[np.bool_]
    labels: tuple[str, ...]
    treatment: tuple[str, ...]
    batch: tuple[str, ...] | None
    unit: str | None
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.cycles)

    @property
    def max_stress(self) -> Array:
        """The largest axial stress of each cycle."""
        return self.mean + self.amplitude

    @property
    def R(self) -> Array:
        """Minimum over maximum axial stress: −inf if the maximum is 0, and −1 if both are."""
        top, bottom = self.max_stress, self.mean - self.amplitude
        at_zero = np.where(bottom == 0, -1.0, -np.inf)
        return np.where(top == 0, at_zero, bottom / np.where(top == 0, 1, top))

    @property
    def history_files(self) -> tuple[Path, ...]:
        """The files that were read besides the table."""
        return tuple(dict.fromkeys(test.path for test in self.histories if test))

    def to_csv(self) -> str:
        """The tests as CSV that reads back the same: `max_stress,R,cycles,runout`.

        Shear, strain control and histories add their columns. So does a maximum of 0, for which R
        cannot give the minimum.
        """
        columns: dict[str, Any] = {"max_stress": self.max_stress, "R": self.R}
        columns |= {"cycles": self.cycles, "runout": self.runout.astype(float)}
        if np.isinf(self.R).any():
            columns["min_stress"] = self.mean - self.amplitude
        if self.shear_amplitude.any() or self.shear_mean.any():
            names = ("shear_amplitude", "shear_mean", "phase_deg")
            columns |= {name: getattr(self, name) for name in names}
        if (self.frequency_ratio != 1).any():
            columns["shear_frequency_ratio"] = self.frequency_ratio
        if not np.isnan(self.strain_amplitude).all():
            columns["imposed_strain_amplitude (m/m)"] = self.strain_amplitude
            columns["mean_stress"] = self.mean
        if any(self.histories):
            tests = self.histories
            columns["history_file"] = [str(t.path.absolute()) if t else "" for t in tests]
            columns["history_scale"] = [t.scale if t else "" for t in tests]
            columns["history_shear_scale"] = [t.shear_scale if t else "" for t in tests]
            columns["passes"] = np.where([t is None for t in tests], np.nan, self.cycles)
        text = io.StringIO()
        rows = (map(_text, row) for row in zip(*columns.values(), strict=True))
        csv.writer(text, lineterminator="\n").writerows([columns, *rows])
        return text.getvalue()


def _text(value: float | str) -> str:
    """Twelve digits; three decimals get a fourth, lest they be taken for thousands."""
    if isinstance(value, str):
        return value
    text = "" if np.isnan(value) else f"{value + 0.0:.12g}"
    return (
        text + "0" if text[-4:-3] == "." and text[-3:].isdigit() and 1 <= abs(value) < 1e3 else text
    )


def table_coupons(table: CouponTable, factor: float, unit: str | None) -> "Coupons":
    """A table's tests, with every stress multiplied by `factor`. Strains stay as they are."""
    from jfatigue.inference.coupons import Coupons

    batch: dict[str, Any] = {} if table.batch is None else {"batch": table.batch}
    return Coupons(
        _loads(table, factor),
        table.cycles,
        table.runout,
        labels=table.labels,
        treatment=table.treatment,
        unit=unit,
        **batch,
    )


def _loads(table: CouponTable, factor: float) -> list["Load"]:
    """The load of each test. Tests under the same load share one object, and so one computation."""
    from jfatigue.mechanics.loads.load import Load

    sources = {test.path: test.source for test in table.histories if test}

    @cache
    def whole_file(path: Path) -> Load:
        return as_load(sources[path])

    @cache
    def history(path: Path, axial: float, shear: float) -> Load:
        if shear:
            return Load.superposed([axial, 0, 0, shear, 0, 0], np.asarray(sources[path]))
        return whole_file(path).scaled(axial)

    @cache
    def strained(strain: float, amplitude: float | None, mean: float) -> Load:
        return Load.strain_controlled(strain, stress_amplitude=amplitude, mean=mean)

    @cache
    def stressed(
        axial: float, mean: float, shear: float, shear_mean: float, phase: float, ratio: int
    ) -> Load:
        if ratio == 1:
            return Load.tension_torsion(axial, shear, phase, mean=mean, shear_mean=shear_mean)
        count = ratio * max(_POINTS_ON_A_SHEAR_CYCLE, 4 * -(-_POINTS_ON_A_CYCLE // (4 * ratio)))
        angle, points = np.linspace(0, 2 * np.pi, count, endpoint=False), np.zeros((count, 6))
        points[:, 0] = mean + axial * np.sin(angle)
        points[:, 3] = shear_mean + shear * np.sin(ratio * angle - np.radians(phase))
        return Load.history(points)

    stresses = factor * np.array(
        [table.amplitude, table.mean, table.shear_amplitude, table.shear_mean]
    )
    loads = []
    for i, (test, (axial, mean, *shear)) in enumerate(
        zip(table.histories, stresses.T, strict=True)
    ):
        if test is not None:
            loads.append(history(test.path, factor * test.scale, factor * test.shear_scale))
        elif np.isnan(table.strain_amplitude[i]):
            timing = table.phase_deg[i], int(table.frequency_ratio[i])
            loads.append(stressed(axial, mean, *shear, *timing))
        else:
            loads.append(
                strained(table.strain_amplitude[i], None if np.isnan(axial) else axial, mean)
            )
    return loads
