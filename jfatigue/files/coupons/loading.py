"""The axial and shear cycle of each stress-controlled test in a table."""

import re
from dataclasses import dataclass

import numpy as np

from jfatigue.core.notices import Cause, warn
from jfatigue.files.coupons.account import Account
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.coupons.shear import read_frequency_ratio, read_phase, read_shear, shear_columns
from jfatigue.files.coupons.stresses import read_ratio, read_stress, stress_columns
from jfatigue.files.tables import options as checked
from jfatigue.files.tables.cells import column_option, option
from jfatigue.files.tables.cycles import SIZES, Array, Quantity, solve_cycle
from jfatigue.files.tables.options import TableOptions
from jfatigue.files.tables.table import Column, Table

OTHER_RATIO = Cause(
    "other-ratio-in-title",
    "caution",
    "The text above a table states another stress ratio than the option does.",
)

_GIVE_LEVEL = (
    f"Give {option('R', ...)}, which is -1 for a fully reversed load, or "
    f"{option('mean', ...)}, or name a column with {column_option('R')}."
)


@dataclass(frozen=True)
class Loading:
    """One sinusoidal tension-torsion cycle a row."""

    amplitude: Array
    mean: Array
    shear_amplitude: Array
    shear_mean: Array
    phase_deg: Array
    frequency_ratio: Array


def read_loading(
    roles: Roles, options: TableOptions, unit: str | None, account: Account
) -> Loading:
    """The cycles that the columns state, in `unit`, with R or the mean by option if given."""
    table, fixed = roles.table, checked.fixed_level(options)
    zeros = np.zeros(len(table.rows))
    phase, ratio = zeros, zeros + 1
    axial = stress_columns(roles, checked.stress_kind(options), account)
    shear = shear_columns(roles)
    for role, column in (axial | shear).items():
        account.read(column, role)
    if shear and not set(axial) - {"R"}:
        torsion = {role.removeprefix("shear_"): column for role, column in shear.items()}
        if "shear_mean" in roles.stated and "mean" not in torsion and not fixed and not axial:
            fixed = {"mean": 0.0}
        cycle, twist = (zeros, zeros), _cycle(table, axial | torsion, fixed, unit)
    else:
        cycle = _cycle(table, axial, fixed, unit)
        twist = read_shear(roles, shear, cycle[1], unit) if shear else (zeros, zeros)
    combined = cycle[0] * twist[0] != 0
    if combined.any():
        phase = read_phase(roles, combined, checked.phase(options), account)
        ratio = read_frequency_ratio(roles, combined, account)
    for index in np.flatnonzero(cycle[0] + twist[0] == 0)[:1]:
        table.refuse_row(
            index, "the stress does not vary. Correct the row, or leave it out with --rows (rows=)."
        )
    return Loading(*cycle, *twist, phase, ratio)


def quantities(
    table: Table, columns: dict[str, Column], fixed: dict[str, float], unit: str | None
) -> dict[str, Quantity]:
    """The values of the columns and of the `fixed` options, by role. An empty cell gives NaN."""
    known = {
        role: Quantity(
            read_ratio(table, c) if role == "R" else read_stress(table, c, unit, True), c
        )
        for role, c in columns.items()
    }
    for role, value in fixed.items():
        if role in known:
            _check_option(table, role, value, known[role])
        elif role == "R":
            _doubt_ratio(table, value)
        known[role] = Quantity(np.full(len(table.rows), value))
    return known


def _cycle(
    table: Table, columns: dict[str, Column], fixed: dict[str, float], unit: str | None
) -> tuple[Array, Array]:
    if not set(columns) & set(SIZES) and not ("min" in columns and len(columns) + len(fixed) > 1):
        encoding = [note for note in table.notes if "--encoding" in note]
        level = [] if columns or fixed else [_GIVE_LEVEL]
        table.ask(
            f"no column is headed as a stress. Name it with {column_option('stress')}, from: "
            f"{table.listing()}. Say with --stress (stress=) whether it is the max, the amplitude "
            f"or the range. {' '.join(level + encoding)}".strip(),
            "--column stress=NAME --stress KIND" + (" --R RATIO" if level else ""),
        )
    known = {*columns, *fixed}
    if len(known) < 2 or known == {"amplitude", "range"}:
        text = f"no column is headed as R or the mean stress. {_GIVE_LEVEL}"
        table.ask(text, "--R RATIO", {"R": -1})
    return solve_cycle(table, quantities(table, columns, fixed, unit))


def _check_option(table: Table, role: str, value: float, quantity: Quantity) -> None:
    differs = ~np.isclose(quantity.values, value) & ~np.isnan(quantity.values)
    if quantity.column and differs.any():
        table.refuse_cell(
            int(differs.argmax()),
            quantity.column,
            f"contradicts {option(role, value)}. Leave that option out, or choose rows with "
            f'--where "{quantity.column.key}=VALUE" (where=).',
        )


def _doubt_ratio(table: Table, given: float) -> None:
    for text in re.findall(r"\bR ?= ?(-?\d+(?:[.,]\d+)?)", table.preamble):
        if float(text.replace(",", ".")) != given:
            said = f"{table.name} mentions R = {text}, but every test is read at R = {given:g}."
            warn(OTHER_RATIO(said))
            return
