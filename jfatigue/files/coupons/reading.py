"""Read a lab's table of constant-amplitude fatigue tests."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.labels import fold, words
from jfatigue.core.notices import warn
from jfatigue.core.units import stress_unit
from jfatigue.files.coupons.lives import read_lives
from jfatigue.files.coupons.loading import read_loading
from jfatigue.files.coupons.roles import Roles, assign_roles
from jfatigue.files.coupons.runouts import read_runouts
from jfatigue.files.tables import Source, Table, read_table
from jfatigue.files.tables import options as checked
from jfatigue.files.tables.headings import full_heading, role_of
from jfatigue.files.tables.options import TableOptions

if TYPE_CHECKING:
    from jfatigue.inference.coupons import Coupons

_SUMMARIES = {"total", "sum", "mean", "average", "avg", "median", "std", "stdev", "std dev"}
_SUMMARIES |= {"standard deviation", "summe", "mittelwert"}
_COUNTS = (["count"], ["counts"], ["quantity"], ["qty"], ["number", "specimens"], ["replicates"])


@dataclass(frozen=True, eq=False)
class CouponTable:
    """Tests as a table states them, in its own stress unit.

    Test i bears xx = mean + amplitude·sin θ and xy = shear_mean + shear_amplitude·sin(θ − phase).
    `notes` tells how the table was understood.
    """

    amplitude: NDArray[np.float64]
    mean: NDArray[np.float64]
    shear_amplitude: NDArray[np.float64]
    shear_mean: NDArray[np.float64]
    phase_deg: NDArray[np.float64]
    cycles: NDArray[np.float64]
    runout: NDArray[np.bool_]
    labels: tuple[str, ...]
    treatment: tuple[str, ...]
    unit: str | None
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.cycles)

    @property
    def max_stress(self) -> NDArray[np.float64]:
        """The largest axial stress of each cycle."""
        return self.mean + self.amplitude

    @property
    def R(self) -> NDArray[np.float64]:
        """Minimum over maximum axial stress: −inf if the maximum is 0, and −1 if both are."""
        top, bottom = self.max_stress, self.mean - self.amplitude
        at_zero = np.where(bottom == 0, -1.0, -np.inf)
        return np.where(top == 0, at_zero, bottom / np.where(top == 0, 1, top))

    def to_csv(self) -> str:
        """The tests as CSV that reads back the same: `max_stress,R,cycles,runout`.

        Shear adds its columns. So does a maximum of 0, for which R cannot give the minimum.
        """
        columns = {"max_stress": self.max_stress, "R": self.R, "cycles": self.cycles}
        columns["runout"] = self.runout.astype(float)
        if np.isinf(self.R).any():
            columns["min_stress"] = self.mean - self.amplitude
        if self.shear_amplitude.any() or self.shear_mean.any():
            names = ("shear_amplitude", "shear_mean", "phase_deg")
            columns |= {name: getattr(self, name) for name in names}
        rows = (",".join(map(_text, row)) for row in zip(*columns.values(), strict=True))
        return "\n".join([",".join(columns), *rows]) + "\n"


def _text(value: float) -> str:
    """Twelve digits; three decimals get a fourth, lest they be taken for thousands."""
    text = f"{value + 0.0:.12g}"
    return (
        text + "0" if text[-4:-3] == "." and text[-3:].isdigit() and 1 <= abs(value) < 1e3 else text
    )


def read_coupon_table(source: Source, **options: Unpack[TableOptions]) -> CouponTable:
    """Read tests into plain arrays. The options are those of `read_coupons`."""
    checked.check_names(options)
    kind, fixed = checked.stress_kind(options), checked.fixed_level(options)
    limit, scale = checked.runout_limit(options), checked.cycles_scale(options)
    unit, treated = options.get("unit"), options.get("treatment")
    roles = _read_roles(source, options)
    table, notes = roles.table, list(roles.table.notes)
    _doubt_rows(roles)
    loading = read_loading(roles, kind, fixed, None if unit is None else stress_unit(unit), notes)
    cycles, bounded = read_lives(roles, scale, limit, notes)
    runout = read_runouts(roles, cycles, bounded, options.get("runout_flag"), limit, notes)
    notes.append(f"Stresses are in {loading.unit or 'a unit that is not stated'}.")
    labels, blank = roles.claims.get("label"), ("",) * len(cycles)
    return CouponTable(
        **vars(loading),
        cycles=cycles,
        runout=runout,
        labels=table.texts(labels[0]) if labels else blank,
        treatment=blank if treated is None else table.texts(table.find(treated)),
        notes=tuple(notes),
    )


def read_coupons(source: Source, **options: Unpack[TableOptions]) -> "Coupons":
    """Read fatigue tests from CSV, TSV, spaced text, .xlsx or a DataFrame, in the table's unit.

    Whatever would change the answer is never guessed: an `InputError` names the option to give.

    Args:
        R: The stress ratio of every test, if no column has it.
        mean: The mean stress of every test, in place of R.
        stress: "max", "amplitude" or "range", if the heading does not say.
        unit: The table's stress unit, if no heading says. Nothing is converted.
        columns: Role to column name, or number from 1, or None for "no such column". The roles
            are stress, max, min, amplitude, range, mean, R, shear_amplitude, shear_mean, phase,
            cycles, runout and label.
        sheet: A workbook's sheet, by name or number from 1.
        where: Column to the value, or list of values, that a row must have.
        rows: The file's own line numbers to read, as "2-20,25" or as integers, from 1.
        runout_flag: The value, or list of values, that marks a run-out.
        runout_limit: The cycles at which tests were stopped, or "none" if every test failed.
        cycles_scale: How many cycles 1 stands for, if the heading does not say.
        treatment: The column that names each specimen's surface treatment.
        decimal: "." or ",", if the numbers do not show it.
        encoding: The encoding of a text file, if it is not Unicode.
    """
    table = read_coupon_table(source, **options)
    return table_coupons(table, 1.0, table.unit)


def table_coupons(table: CouponTable, factor: float, unit: str | None) -> "Coupons":
    """A table's tests, with every stress multiplied by `factor`."""
    from jfatigue.inference.coupons import Coupons

    stresses = ("amplitude", "mean", "shear_amplitude", "shear_mean")
    return Coupons.tension_torsion(
        **{name: factor * getattr(table, name) for name in stresses},
        phase_deg=table.phase_deg,
        cycles=table.cycles,
        runout=table.runout,
        labels=table.labels,
        treatment=table.treatment,
        unit=unit,
    )


def _read_roles(source: Source, options: TableOptions) -> Roles:
    table = read_table(
        source,
        options.get("sheet"),
        rows=options.get("rows"),
        where=options.get("where"),
        decimal=options.get("decimal"),
        encoding=options.get("encoding"),
        suits=_could_be_tests,
    )
    roles = assign_roles(table, options.get("columns"))
    # A specimen number such as 1.2 is no proof of the decimal mark.
    unused = {*roles.spare(), *roles.claims.get("label", [])}
    evidence = [frozenset() if c in unused else table.evidence[c.index] for c in table.columns]
    return replace(roles, table=replace(table, evidence=tuple(evidence)))


def _could_be_tests(table: Table) -> bool:
    return any(role_of(full_heading(c)) not in (None, "label") for c in table.columns)


def _doubt_rows(roles: Roles) -> None:
    """Catch rows that are not one test each."""
    table = roles.table
    for column in (*roles.spare(), *roles.claims.get("label", [])):
        texts = table.texts(column)
        summaries = [i for i, text in enumerate(texts) if fold(text).strip(":.") in _SUMMARIES]
        if 0 < len(summaries) <= len(texts) / 2:
            table.refuse_cell(
                summaries[0],
                column,
                "marks a summary, not a test. Leave it out with --rows (rows=).",
            )
        if words(column.name) in _COUNTS and set(texts) - {"1", ""}:
            warn(f"{table.name}: {column} is not used. Each row counts as one test; repeat rows.")
