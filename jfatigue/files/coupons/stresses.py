"""Amplitude and mean from whichever of maximum, minimum, amplitude, range, mean and R are given."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.labels import stress_units, words
from jfatigue.core.notices import warn
from jfatigue.core.units import known_stress_unit, stress_factor
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.tables.cells import column_option, option, show
from jfatigue.files.tables.headings import column_unit, full_heading, role_of
from jfatigue.files.tables.table import Column, Table

Array = NDArray[np.float64]

SIZES = ("max", "amplitude", "range")
_WEIGHTS = {"max": (1, 1), "min": (-1, 1), "amplitude": (1, 0), "range": (2, 0), "mean": (0, 1)}
"""Each stress as a sum of the amplitude and the mean."""
_ORDER = ("R", "max", "amplitude", "range", "mean", "min")
_TOLERANCE = 0.015
"""How far redundant columns may differ by rounding, relative to the largest stress of a cycle."""


@dataclass(frozen=True)
class Quantity:
    """The values of one stress or of R, and their column; an option has none."""

    values: Array
    column: Column | None = None


def stress_columns(roles: Roles, kind: str | None, notes: list[str]) -> dict[str, Column]:
    """The columns that state the axial cycle, once `kind` has chosen among or named them."""
    found = {role: column for role in _ORDER if (column := roles.get(role))}
    sizes = [role for role in SIZES if role in found]
    stated = [role for role in sizes if role in roles.stated]
    if "stress" in roles.stated or not sizes or (kind and kind not in found):
        if plain := roles.get("stress"):
            kind = kind or _stated_kind(roles.table, plain)
            found[kind] = plain
        elif kind and sizes and kind not in found:
            found[kind] = found.pop(_overruled(roles.table, found, sizes, kind))
    elif not stated and (plain := roles.get("stress")):
        _doubt_plain(roles.table, plain, found[sizes[0]], sizes[0])
        notes.append(f"Did not use {plain}.")
    chosen = {*stated, kind} & set(found)
    if chosen and (len(chosen) > 1 or set(found) - set(SIZES)):
        found = _without_others(found, chosen, notes)
    return found


def _doubt_plain(table: Table, plain: Column, sized: Column, kind: str) -> None:
    """Beside "Stress", a bare "Amplitude" may be that of a strain or a displacement."""
    if len(words(full_heading(sized))) == 1 and not stress_units(full_heading(sized)):
        table.refuse(
            f"{plain} and {sized} could each be the stress. Give "
            f"{column_option('stress', plain.key)} with --stress, or "
            f"{column_option(kind, sized.key)}."
        )


def _without_others(
    found: dict[str, Column], chosen: set[str | None], notes: list[str]
) -> dict[str, Column]:
    dropped = [role for role in SIZES if role in found and role not in chosen]
    notes.extend(f"Did not use {found[role]}." for role in dropped)
    return {role: column for role, column in found.items() if role not in dropped}


def _stated_kind(table: Table, column: Column) -> str:
    kind = role_of(full_heading(column))
    if kind not in SIZES:
        table.refuse(
            f"{column} does not say whether it is the maximum, the amplitude or the range. Give "
            f"{option('stress', 'max')}, {option('stress', 'amplitude')} or "
            f"{option('stress', 'range')}; and, unless the table has R or a mean, "
            f"{option('R', -1)} or the like."
        )
    return str(kind)


def _overruled(table: Table, found: dict[str, Column], sizes: list[str], kind: str) -> str:
    """The option may overrule a symbol such as ΔS, which labs use loosely, but not a word."""
    role, column = sizes[0], found[sizes[0]]
    if sizes != ["range"] or not {"delta", "d"} & set(words(column.heading)):
        table.refuse(
            f"{column} is headed as the {role}, against {option('stress', kind)}. Leave that "
            f"option out, or if the heading is wrong give {column_option(kind, column.key)}."
        )
    warn(f"{table.name}: {column} is headed as a range, but is read as the {kind}, as asked.")
    return role


def table_unit(table: Table, columns: list[Column], given: str | None) -> str | None:
    """The stress unit of the table, which the option may supply but not contradict."""
    named = [unit for column in columns if (unit := column_unit(table, column))]
    for column in table.columns:
        if words(column.name) in (["unit"], ["units"], ["stress", "unit"]):
            units = {known_stress_unit(text) for text in table.texts(column)} - {None}
            if len(units | set(named)) > 1:
                table.refuse(f"{column} mixes stress units. Convert the table to one unit.")
            named += [unit for unit in units if unit]
    if given and named and given not in named:
        table.refuse(
            f"the table is in {named[0]}, against {option('unit', given)}. That option states the "
            "file's unit and converts nothing: leave it out, or correct the heading."
        )
    return given or next(iter(named), None)


def read_stress(table: Table, column: Column, unit: str | None, gaps: bool = False) -> Array:
    """A column of stresses, in the table's unit."""
    own = column_unit(table, column)
    return table.numbers(column, gaps=gaps) * (stress_factor(own, unit) if own and unit else 1.0)


def read_ratio(table: Table, column: Column) -> Array:
    """A column of R, which is infinite for a cycle from zero into compression."""
    cells = table.cells(column)
    endless = [show(c).lower().lstrip("+-") in ("inf", "infinity", "∞") for c in cells]
    finite = ["" if infinite else cell for cell, infinite in zip(cells, endless, strict=True)]
    return np.where(endless, -np.inf, table.numbers(column, finite, gaps=True))


def solve_cycle(table: Table, known: dict[str, Quantity]) -> tuple[Array, Array]:
    """Amplitude and mean, from the first pair that fixes each row; the rest must agree."""
    amplitude, mean = np.full((2, len(table.rows)), np.nan)
    for pair in combinations([role for role in _ORDER if role in known], 2):
        (a, b, e), (c, d, f) = (_equation(role, known[role].values) for role in pair)
        with np.errstate(all="ignore"):
            determinant = np.float64(1) * a * d - b * c
            solved = (e * d - b * f) / determinant, (a * f - e * c) / determinant
        fill = np.isnan(amplitude) & np.isfinite(solved[0]) & np.isfinite(solved[1])
        amplitude, mean = np.where(fill, solved[0], amplitude), np.where(fill, solved[1], mean)
    for index in np.flatnonzero(np.isnan(amplitude))[:1]:
        _refuse_unsolved(table, known, index)
    for role, quantity in known.items():
        a, b, e = _equation(role, quantity.values)
        slack = _TOLERANCE * (abs(amplitude) + abs(mean)) * np.maximum(np.abs(a), np.abs(b))
        for index in np.flatnonzero(abs(a * amplitude + b * mean - e) > slack)[:1]:
            _refuse_conflict(table, known, index)
    for index in np.flatnonzero(amplitude < 0)[:1]:
        table.refuse_row(
            index,
            f"a negative amplitude follows from {_describe(known, index)}. Correct the signs: "
            "compression is negative, and R is the minimum over the maximum.",
        )
    return amplitude + 0.0, mean + 0.0


def _equation(role: str, values: Array) -> tuple[Array | int, Array | int, Array | int]:
    """(a, b, e) in a·amplitude + b·mean = e. For R it is (1 + R)·amplitude = (1 − R)·mean."""
    if role != "R":
        return (*_WEIGHTS[role], values)
    endless = np.isinf(values)
    return np.where(endless, 1, 1 + values), np.where(endless, 1, values - 1), 0


def _describe(known: dict[str, Quantity], index: int) -> str:
    return ", ".join(
        f"{role} {q.values[index]:g} ({q.column or 'by option'})" for role, q in known.items()
    )


def _refuse_unsolved(table: Table, known: dict[str, Quantity], index: int) -> None:
    for quantity in known.values():
        if quantity.column and np.isnan(quantity.values[index]):
            table.refuse_number(index, quantity.column)
    table.refuse_row(
        index,
        f"no cycle follows from {_describe(known, index)}. Correct the row, or give the table "
        "columns of amplitude and mean.",
    )


def _refuse_conflict(table: Table, known: dict[str, Quantity], index: int) -> None:
    sizes = [role for role in SIZES if role in known]
    remedies = [option("stress", role) for role in sizes] if len(sizes) > 1 else []
    remedies += [column_option(r, None) for r, q in known.items() if r not in SIZES and q.column]
    if any(quantity.column is None for quantity in known.values()):
        remedies = [column_option(role, None) for role, q in known.items() if q.column]
        remedies.append("leave out --R or --mean (R=, mean=)")
    table.refuse_row(
        index,
        f"these disagree: {_describe(known, index)}. Choose other rows with --where (where=), or "
        f"say what to use: {' or '.join(remedies)}.",
    )
