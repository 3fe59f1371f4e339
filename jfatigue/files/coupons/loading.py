"""The axial and shear cycle of each test in a table."""

import re
from dataclasses import dataclass

import numpy as np

from jfatigue.core.labels import words
from jfatigue.core.notices import warn
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.coupons.stresses import (
    SIZES,
    Array,
    Quantity,
    read_ratio,
    read_stress,
    solve_cycle,
    stress_columns,
    table_unit,
)
from jfatigue.files.tables.cells import column_option, option
from jfatigue.files.tables.table import Column, Table


@dataclass(frozen=True)
class Loading:
    """One sinusoidal tension-torsion cycle a row."""

    amplitude: Array
    mean: Array
    shear_amplitude: Array
    shear_mean: Array
    phase_deg: Array
    unit: str | None


def read_loading(
    roles: Roles, kind: str | None, fixed: dict[str, float], unit: str | None, notes: list[str]
) -> Loading:
    """The cycles that the columns state, with R or the mean from `fixed` where given."""
    table, zeros = roles.table, np.zeros(len(roles.table.rows))
    axial = stress_columns(roles, kind, notes)
    shear = _shear_columns(roles)
    if fixed:
        _doubt_levels(roles)
    stresses = [c for role, c in (axial | shear).items() if role != "R"]
    unit = table_unit(table, stresses, unit)
    notes.extend(f"Read {column} as {role}." for role, column in (axial | shear).items())
    if shear and not set(axial) - {"R"}:
        torsion = {role.removeprefix("shear_"): column for role, column in shear.items()}
        if "shear_mean" in roles.stated and "mean" not in torsion and not fixed and not axial:
            fixed = {"mean": 0.0}
        loading = Loading(zeros, zeros, *_cycle(table, axial | torsion, fixed, unit), zeros, unit)
    else:
        amplitude, mean = _cycle(table, axial, fixed, unit)
        twist = _shear(roles, shear, mean, unit) if shear else (zeros, zeros)
        phase = _phase(roles, notes) if np.any(amplitude * twist[0]) else zeros
        loading = Loading(amplitude, mean, *twist, phase, unit)
    for index in np.flatnonzero(loading.amplitude + loading.shear_amplitude == 0)[:1]:
        table.refuse_row(
            index, "the stress does not vary. Correct the row, or leave it out with --rows (rows=)."
        )
    return loading


def _cycle(
    table: Table, columns: dict[str, Column], fixed: dict[str, float], unit: str | None
) -> tuple[Array, Array]:
    if not set(columns) & set(SIZES) and not ("min" in columns and len(columns) + len(fixed) > 1):
        table.refuse(
            f"no column is headed as a stress. Name it with {column_option('stress')}, from: "
            f"{table.listing()}. {' '.join(n for n in table.notes if 'encoding' in n)}".strip()
        )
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
    if len(known) < 2 or set(known) == {"amplitude", "range"}:
        table.refuse(
            f"no column is headed as R or the mean stress. Give {option('R', -1)} or the like, "
            f"or {option('mean', 0)}, or name a column with {column_option('R')}."
        )
    return solve_cycle(table, known)


def _check_option(table: Table, role: str, value: float, quantity: Quantity) -> None:
    differs = ~np.isclose(quantity.values, value) & ~np.isnan(quantity.values)
    if quantity.column and differs.any():
        key = quantity.column.key
        table.refuse_cell(
            int(differs.argmax()),
            quantity.column,
            f"contradicts {option(role, value)}. Leave that option out, or choose rows with "
            f'--where "{key}={value:g}" (where={{"{key}": {value:g}}}).',
        )


def _doubt_levels(roles: Roles) -> None:
    for column in roles.spare():
        said = set(words(column.heading))
        if "stress" in said and said & {"mean", "ratio"} and any(roles.table.texts(column)):
            warn(f"{roles.table.name}: {column} is not used. If it should be, give --column.")


def _doubt_ratio(table: Table, given: float) -> None:
    for text in re.findall(r"\bR ?= ?(-?\d+(?:[.,]\d+)?)", table.preamble):
        if float(text.replace(",", ".")) != given:
            warn(f"{table.name} mentions R = {text}, but every test is read at R = {given:g}.")
            return


def _shear_columns(roles: Roles) -> dict[str, Column]:
    found = {role: c for role in ("shear_amplitude", "shear_mean") if (c := roles.get(role))}
    unclear = [*roles.claims.get("shear", []), *found.values()]
    if unclear and "shear_amplitude" not in {*found, *roles.stated}:
        roles.table.refuse(
            f"{unclear[0]} is a shear stress, but no column is headed as the shear amplitude. "
            f"Name it with {column_option('shear_amplitude')}, or read no shear with "
            f"{column_option('shear_amplitude', None)}."
        )
    return found if "shear_amplitude" in found else {}


def _shear(
    roles: Roles, columns: dict[str, Column], axial_mean: Array, unit: str | None
) -> tuple[Array, Array]:
    table = roles.table
    amplitude = read_stress(table, columns["shear_amplitude"], unit)
    for index in np.flatnonzero(amplitude < 0)[:1]:
        table.refuse_cell(index, columns["shear_amplitude"], "is negative. Give its size.")
    if "shear_mean" in columns:
        return amplitude, read_stress(table, columns["shear_mean"], unit)
    doubtful = np.any(axial_mean * amplitude) or roles.claims.get("shear")
    if doubtful and "shear_mean" not in roles.stated:
        table.refuse(
            f"no column is headed as the mean shear. Name it with {column_option('shear_mean')}, "
            f"or say that it is zero with {column_option('shear_mean', None)}."
        )
    return amplitude, np.zeros_like(amplitude)


def _phase(roles: Roles, notes: list[str]) -> Array:
    table, column = roles.table, roles.get("phase")
    if column is None:
        if "phase" not in roles.stated:
            table.refuse(
                f"no column is headed as the phase. Name it with {column_option('phase')}, or say "
                f"that tension and torsion are in phase with {column_option('phase', None)}."
            )
        return np.zeros(len(table.rows))
    values = table.numbers(
        column, [c.rstrip("° ") if isinstance(c, str) else c for c in table.cells(column)]
    )
    said = set(words(column.heading))
    radians = bool(said & {"rad", "radian", "radians"})
    if not radians and not said & {"deg", "degree", "degrees"} and 0 < abs(values).max() < 6.3:
        table.refuse(f"{column} may be in radians. Add (rad) or (deg) to its heading.")
    notes.append(f"Read {column} as the shear's lag, in {'radians' if radians else 'degrees'}.")
    return np.degrees(values) if radians else values
