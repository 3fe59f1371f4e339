"""Strain-controlled tests: which rows they are, their strain, and the stress that was measured."""

from dataclasses import replace

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.labels import fold, split_unit, words
from jfatigue.core.notices import Cause, warn
from jfatigue.core.units import strain_factor
from jfatigue.files.coupons.account import Account
from jfatigue.files.coupons.loading import quantities
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.coupons.shear import shear_columns
from jfatigue.files.coupons.stresses import stress_columns
from jfatigue.files.tables import options as checked
from jfatigue.files.tables.cells import option
from jfatigue.files.tables.cycles import SIZES, Array, Mask, solve_cycle
from jfatigue.files.tables.numbers import is_missing
from jfatigue.files.tables.options import TableOptions
from jfatigue.files.tables.table import Column, Table

MEAN_UNKNOWN = Cause(
    "strain-test-mean-unknown",
    "caution",
    "Strain-controlled tests are not fully reversed, but give no mean stress, so it is taken as 0.",
)
SHEAR_BY_STRESS = Cause(
    "shear-test-read-by-stress",
    "note",
    "Only axial tests can be strain-controlled, so tests with shear are read by their stresses.",
)

_ROLES = ("strain_amplitude", "strain_range")
_STRESS_CONTROL = {"stress", "load", "force"}
_LARGEST_RATIO = 0.05
"""Strains that all lie below this can only be ratios: in per cent, none would crack a metal."""
_PLAUSIBLE = (3e-4, 0.19)
"""The bounds on a table's largest strain amplitude. Outside them, its unit is wrong."""


def strain_rows(roles: Roles, control: str | int | None, account: Account) -> Mask:
    """Which tests were strain-controlled.

    A table that gives stresses is read by them, unless an option says otherwise.
    """
    table, columns = roles.table, [c for role in _ROLES for c in roles.claims.get(role, [])]
    mode = None if control is None else fold(str(control)).strip()
    if mode in _STRESS_CONTROL or (mode is None and not columns):
        return np.zeros(len(table.rows), bool)
    if not columns:
        table.ask(
            "no column is headed as a strain amplitude. Name it with --column "
            f"strain_amplitude=NAME (columns=), from: {table.listing()}.",
            "--column strain_amplitude=NAME",
        )
    if control is not None and mode != "strain":
        return _by_column(roles, table.find(control), account)
    strained = _filled(table, columns)
    stresses = [c for role in (*SIZES, "stress") for c in roles.claims.get(role, [])]
    if not stresses and not any(roles.claims.get(role) for role in ("shear_amplitude", "min")):
        strained[:] = True  # A row without its strain is then named as such.
    is_imposed = any("imposed" in words(column.heading) for column in columns)
    if mode is None and stresses and not is_imposed and not roles.stated & set(_ROLES):
        if (strained & ~_filled(table, stresses)).any():
            table.ask(
                f"some tests have a strain in {columns[0]} and no stress. If every test with a "
                f"strain was strain-controlled, give {option('control', 'strain')}. If not, name a "
                "column that says stress or strain for each test.",
                "--control MODE",
                {"control": "strain"},
            )
        account.note(
            f"Read the tests by their stresses. If {columns[0]} was controlled, give "
            f"{option('control', 'strain')}."
        )
        return np.zeros(len(table.rows), bool)
    sheared = strained & _has_shear(roles)
    if sheared.any():
        text = f"{table.name}: {sheared.sum()} test(s) with shear are read by their stresses."
        warn(SHEAR_BY_STRESS(text))
    return strained & ~sheared


def read_strain_tests(
    roles: Roles, options: TableOptions, unit: str | None, account: Account
) -> tuple[Array, Array, Array]:
    """The strain amplitude, the measured stress amplitude or NaN, and the mean stress.

    R is a ratio of strains in such a test, so it says nothing of the stress.
    """
    table = roles.table
    strain = _read_strain(roles, options.get("strain_unit"), account)
    columns = stress_columns(roles, checked.stress_kind(options), account)
    known = quantities(table, columns, checked.fixed_level(options), unit)
    ratio = known.pop("R", None)
    amplitude, mean = solve_cycle(table, known, gaps=True)
    for role, divisor in (("amplitude", 1), ("range", 2)):
        if role in known:
            amplitude = np.where(np.isnan(amplitude), known[role].values / divisor, amplitude)
    if "mean" in known:
        mean = np.where(np.isnan(mean), known["mean"].values, mean)
    for index in np.flatnonzero(amplitude <= 0)[:1]:
        table.refuse_row(index, "the stress amplitude is not above zero. Correct it, or empty it.")
    if ratio is not None and (np.isnan(mean) & (abs(ratio.values + 1) > 0)).any():
        warn(
            MEAN_UNKNOWN(
                f"{table.name}: strain-controlled tests with R other than -1 give no mean stress, "
                "so it is taken as 0. Add a column of the mean stress at half life."
            )
        )
    is_enough = len(known) > 1 or not set(known) & {"max", "min"}
    for role, column in columns.items():
        if role != "R" and is_enough:
            account.read(column, f"the measured {role} of strain-controlled tests")
    return strain, amplitude, np.nan_to_num(mean)


def _filled(table: Table, columns: list[Column]) -> Mask:
    return np.any([[not is_missing(cell) for cell in table.cells(c)] for c in columns], axis=0)


def _has_shear(roles: Roles) -> Mask:
    found = np.zeros(len(roles.table.rows), bool)
    for column in shear_columns(roles).values():
        found |= np.nan_to_num(roles.table.numbers(column, gaps=True)) != 0
    return found


def _by_column(roles: Roles, column: Column, account: Account) -> Mask:
    table = roles.table
    said = [set(words(text)) - {"control", "controlled"} for text in table.texts(column)]
    for index, mode in enumerate(said):
        if len(mode) != 1 or not mode <= _STRESS_CONTROL | {"strain"}:
            table.refuse_cell(index, column, "is not strain, stress, load or force. Correct it.")
    strained = np.array([mode == {"strain"} for mode in said])
    for index in np.flatnonzero(strained & _has_shear(roles))[:1]:
        table.refuse_cell(
            index,
            column,
            "marks a test with shear, and only axial tests are read by their strain. "
            "Mark it as stress, or leave it out with --rows (rows=).",
        )
    account.read(column, "what was controlled")
    return strained


def _read_strain(roles: Roles, given: str | None, account: Account) -> Array:
    table = roles.table
    role = min(_ROLES, key=lambda role: (not roles.claims.get(role), role not in roles.stated))
    column = roles.get(role)
    if column is None:
        table.refuse_row(0, "the test is strain-controlled, but has no strain. Fill it in.")
    cells = table.cells(column)
    is_signed = all(isinstance(cell, str) and cell.endswith("%") for cell in cells)
    if is_signed:
        cells, column = [str(cell).rstrip("% ") for cell in cells], replace(column, unit="%")
    values = table.numbers(column, cells) / (2 if role == "strain_range" else 1)
    for index in np.flatnonzero(values <= 0)[:1]:
        table.refuse_cell(index, column, "is not a strain above zero. Correct it.")
    factor = _factor(table, column, values, given)
    account.read(table.columns[column.index], f"the {role.replace('_', ' ')}, times {factor:g}")
    return values * factor


def _factor(table: Table, column: Column, values: Array, given: str | None) -> float:
    """The strain that 1 in a column stands for."""
    stated = None if given is None else strain_factor(given)
    if given is not None and stated is None:
        raise InputError(f"--strain-unit (strain_unit=) is ratio, % or microstrain, not {given!r}.")
    percentages = table.remarks(column, "percent")
    if len(percentages) == len(values):
        return 1.0  # A workbook stores 0.5% as 0.005, whatever the heading says.
    table.check_sound(column, "percent", "multiple")
    said = (column.unit, split_unit(column.heading)[1], split_unit(column.group)[1])
    headed = next(filter(None, map(strain_factor, said)), None)
    if headed and stated and headed != stated:
        table.refuse(
            f"the unit of {column} contradicts {option('strain_unit', given)}. Leave that option "
            "out, or correct the heading."
        )
    factor = stated or headed or (1.0 if values.max() <= _LARGEST_RATIO else None)
    if factor is None:
        table.ask(
            f"{column} states no unit. Give --strain-unit (strain_unit=) ratio, % or microstrain.",
            "--strain-unit UNIT",
            {"strain_unit": "%" if values.max() < 25 else "microstrain"},
        )
    if not _PLAUSIBLE[0] <= values.max() * factor <= _PLAUSIBLE[1]:
        table.refuse(
            f"the largest strain amplitude in {column} is read as {100 * factor * values.max():g} "
            "%, which is not that of a fatigue test. Correct its unit."
        )
    return factor
