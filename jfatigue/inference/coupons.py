"""Fatigue tests: a load each, and how long the specimen lasted."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import jfatigue
from jfatigue.core.arrays import Numbers
from jfatigue.core.display import Result
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import real, require
from jfatigue.mechanics.checks import check_load
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.loads.summary import LoadSummary, summarise

if TYPE_CHECKING:
    import pandas as pd

MAX_COUPONS = 100_000


class Coupons(Result):
    """Fatigue tests. Index it with a mask, a slice or positions to take some of them.

    Args:
        loads: The load of each test.
        cycles: The passes through its load that each specimen lasted.
        runout: True where the test was stopped before a crack. None means that all cracked.
        labels: A name for each specimen.
        treatment: The surface treatment of each; "" for none.
        unit: The stress unit, for figures and stored posteriors. Nothing is converted.
        batch: The heat or build job of each specimen.

    Example:
        ```python
        spectrum = jf.Load.history([0, 350, -100, 250, -300])
        tests = jf.Coupons([load, spectrum], cycles=[9.4e4, 6.1e4], unit="MPa")
        tests[tests.cycles > 7e4]
        ```
    """

    def __init__(
        self,
        loads: Sequence[Load],
        cycles: Numbers,
        runout: Numbers | None = None,
        *,
        labels: Sequence[str] | None = None,
        treatment: Sequence[str] | None = None,
        unit: str | None = None,
        batch: Sequence[str] | None = None,
    ) -> None:
        require(np.iterable(loads), "loads must be a list, with one Load for each test.")
        self.loads = tuple(loads)
        n = len(self.loads)
        require(0 < n <= MAX_COUPONS, f"There must be 1 to {MAX_COUPONS:,} tests, not {n:,}.")
        self.cycles = _one_each(real(cycles, "cycles"), n, "cycles")
        require(self.cycles > 0, "Every test must have lasted more than zero cycles.")
        flags = np.zeros(n, bool) if runout is None else np.asarray(runout)
        flags = _one_each(np.full(n, flags) if flags.ndim == 0 else flags, n, "runout")
        require(
            flags.dtype.kind not in "US" and np.isin(flags, (0, 1)),
            "runout must be True or False for each test: True where it was stopped uncracked.",
        )
        self.runout = flags.astype(bool)
        self.labels, self.treatment = _texts(labels, n, "labels"), _texts(treatment, n, "treatment")
        self.unit, self.batch = unit, _texts(batch, n, "batch")
        known: dict[int, LoadSummary] = {}
        for load in self.loads:
            check_load(load)
            if id(load) not in known:
                known[id(load)] = summarise(load)
                require(
                    np.ndim(known[id(load)].peak) == 0, "Each test takes one load, not a batch."
                )
        self._summary = LoadSummary(
            *map(np.array, zip(*(known[id(x)] for x in self.loads), strict=True))
        )

    @staticmethod
    def uniaxial(
        max_stress: Numbers | None = None,
        R: Numbers | None = None,
        cycles: Numbers | None = None,
        runout: Numbers | None = None,
        *,
        amplitude: Numbers | None = None,
        mean: Numbers | None = None,
        **details: Any,
    ) -> "Coupons":
        """Constant-amplitude tests along one axis. One number serves for all the tests.

        Args:
            max_stress: The highest stress of each test. Give this or `amplitude`.
            R: The stress ratio, minimum over maximum. Give this or `mean`.
            amplitude: Half the stress range.
            mean: The mean stress.
            cycles: The cycles that each specimen lasted.
            runout: True where the test was stopped before a crack.
            **details: `labels`, `treatment`, `unit` and `batch`, as for `Coupons`.

        Returns:
            The tests.

        Example:
            ```python
            jf.Coupons.uniaxial([350, 300, 200], R=-1, cycles=[6e4, 9e4, 1e7], runout=[0, 0, 1])
            ```
        """
        n = np.size(real(cycles, "cycles"))
        given = {"max_stress": max_stress, "R": R, "amplitude": amplitude, "mean": mean}
        columns = {k: _spread(v, n, k) for k, v in given.items() if v is not None}
        batch = Load.uniaxial(**columns)
        pairs = zip(batch.middle, batch.half_range, strict=True)
        return Coupons([Cycle(*pair) for pair in pairs], real(cycles, "cycles"), runout, **details)

    @staticmethod
    def tension_torsion(
        amplitude: Numbers,
        shear_amplitude: Numbers,
        phase_deg: Numbers = 0.0,
        *,
        mean: Numbers = 0.0,
        shear_mean: Numbers = 0.0,
        cycles: Numbers,
        runout: Numbers | None = None,
        **details: Any,
    ) -> "Coupons":
        """Tension-torsion tests. One number serves for all the tests.

        Args:
            amplitude: Half the range of each test's axial stress.
            shear_amplitude: Half the range of its shear stress.
            phase_deg: The shear's lag, in degrees.
            mean: The mean axial stress.
            shear_mean: The mean shear stress.
            cycles: The cycles that each specimen lasted.
            runout: True where the test was stopped before a crack.
            **details: `labels`, `treatment`, `unit` and `batch`, as for `Coupons`.

        Returns:
            The tests.

        Example:
            ```python
            jf.Coupons.tension_torsion([0, 250], [200, 140], [0, 90], cycles=[2e5, 8e4])
            ```
        """
        n = np.size(real(cycles, "cycles"))
        given = {"amplitude": amplitude, "shear_amplitude": shear_amplitude, "mean": mean}
        given |= {"shear_mean": shear_mean, "phase_deg": phase_deg}
        rows = np.column_stack([_spread(value, n, name) for name, value in given.items()])
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        loads = [Load.tension_torsion(**dict(zip(given, row, strict=True))) for row in distinct]
        return Coupons([loads[i] for i in which.ravel()], cycles, runout, **details)

    def __len__(self) -> int:
        return len(self.loads)

    def __getitem__(self, which: Any) -> "Coupons":
        index = np.atleast_1d(np.arange(len(self))[which])
        return Coupons(
            [self.loads[i] for i in index],
            self.cycles[index],
            self.runout[index],
            labels=[self.labels[i] for i in index],
            treatment=[self.treatment[i] for i in index],
            unit=self.unit,
            batch=[self.batch[i] for i in index],
        )

    def with_loads(self, loads: Sequence[Load]) -> "Coupons":
        """The same tests with other loads, such as their own marked by `Load.at_notch`.

        Args:
            loads: One load for each test.

        Returns:
            New tests, with the same lives and labels.

        Example:
            ```python
            coupons.with_loads([each.at_notch() for each in coupons.loads])
            ```
        """
        texts = {"labels": self.labels, "treatment": self.treatment, "batch": self.batch}
        return Coupons(loads, self.cycles, self.runout, unit=self.unit, **texts)

    @property
    def amplitude(self) -> np.ndarray:
        """Half the stress range of each test; von Mises if it is multiaxial."""
        return self._summary.amplitude

    @property
    def mean(self) -> np.ndarray:
        """The mean stress of each test; its trace if it is multiaxial."""
        return self._summary.mean

    @property
    def max_stress(self) -> np.ndarray:
        """Mean plus amplitude."""
        return self.mean + self.amplitude

    @property
    def R(self) -> np.ndarray:
        """Minimum over maximum stress."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.mean - self.amplitude) / self.max_stress

    def to_frame(self) -> "pd.DataFrame":
        """One row for each test."""
        import pandas as pd

        names = ("max_stress", "R", "amplitude", "mean", "cycles", "runout")
        texts = {"label": self.labels, "treatment": self.treatment, "batch": self.batch}
        columns = {name: list(values) for name, values in texts.items() if any(values)}
        return pd.DataFrame(columns | {name: getattr(self, name) for name in names})

    def plot(self, ax: Any = None) -> Any:
        """Draw the tests on an S-N diagram, and return the axes.

        Args:
            ax: The Matplotlib axes to draw on. By default, new ones.
        """
        return jfatigue.report.plot_coupons(self, ax)

    def _headline(self) -> str:
        unit = f", stress in {self.unit}" if self.unit else ""
        return f"{len(self)} tests, {self.runout.sum()} of them run-outs{unit}"


def check_coupons(coupons: Coupons) -> None:
    """Refuse what is not a set of tests."""
    if not isinstance(coupons, Coupons):
        raise InputError(
            f"coupons must be Coupons, not {type(coupons).__name__}. "
            "Use read_coupons(table) or Coupons.uniaxial(...)."
        )


def _one_each(values: Numbers, n: int, name: str) -> np.ndarray:
    values = np.atleast_1d(values)
    if values.shape != (n,):
        raise InputError(f"There are {n} tests, but {name} has shape {values.shape}.")
    return values


def _spread(values: Numbers, n: int, name: str) -> np.ndarray:
    values = real(values, name)
    return np.full(n, values) if np.ndim(values) == 0 else _one_each(values, n, name)


def _texts(values: Sequence[str] | None, n: int, name: str) -> tuple[str, ...]:
    if values is None or isinstance(values, str):
        return (values or "",) * n
    require(len(values) == n, f"There are {n} tests, but {len(values)} entries in {name}.")
    return tuple("" if value is None else str(value) for value in values)
