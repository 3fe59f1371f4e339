"""Which columns state the stresses of a table of tests, and in what unit."""

import numpy as np

from jfatigue.core.labels import stress_units, words
from jfatigue.core.notices import Cause, warn
from jfatigue.core.units import known_stress_unit, stress_factor
from jfatigue.files.coupons.account import Account
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.tables.cells import column_option, option, show
from jfatigue.files.tables.cycles import ORDER, SIZES, Array
from jfatigue.files.tables.headings import column_unit, full_heading, role_of
from jfatigue.files.tables.table import Column, Table

RANGE_OVERRULED = Cause(
    "range-heading-overruled",
    "caution",
    "A column headed with the symbol of a range is read as another stress, as an option asks.",
)


def stress_columns(roles: Roles, kind: str | None, account: Account) -> dict[str, Column]:
    """The columns that state the axial cycle, once `kind` has chosen among or named them."""
    found = {role: column for role in ORDER if (column := roles.get(role))}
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
    chosen = {*stated, kind} & set(found)
    if chosen and (len(chosen) > 1 or set(found) - set(SIZES)):
        found = _without_others(found, chosen, account)
    return found


def _doubt_plain(table: Table, plain: Column, sized: Column, kind: str) -> None:
    """Beside "Stress", a bare "Amplitude" may be that of a strain or a displacement."""
    if len(words(full_heading(sized))) == 1 and not stress_units(full_heading(sized)):
        table.ask(
            f"{plain} and {sized} could each be the stress. Give "
            f"{column_option('stress', plain.key)} with --stress, or "
            f"{column_option(kind, sized.key)}.",
            "--column ROLE=NAME",
            {"columns": {kind: sized.index + 1}},
        )


def _without_others(
    found: dict[str, Column], chosen: set[str | None], account: Account
) -> dict[str, Column]:
    dropped = [role for role in SIZES if role in found and role not in chosen]
    account.set_aside |= {found[role] for role in dropped}
    return {role: column for role, column in found.items() if role not in dropped}


def _stated_kind(table: Table, column: Column) -> str:
    kind = role_of(full_heading(column))
    if kind not in SIZES:
        table.ask(
            f"{column} does not say whether it is the maximum, the amplitude or the range. Give "
            f"{option('stress', 'max')}, {option('stress', 'amplitude')} or "
            f"{option('stress', 'range')}.",
            "--stress KIND",
            {"stress": "amplitude"},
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
    text = f"{table.name}: {column} is headed as a range, but is read as the {kind}, as asked."
    warn(RANGE_OVERRULED(text))
    return role


def table_unit(table: Table, columns: list[Column], given: str | None) -> str | None:
    """The stress unit of the table, which the option may supply but not contradict."""
    named = [unit for column in columns for unit in sorted(stress_units(full_heading(column)))]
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
    table.check_sound(column, "percent", "multiple")
    return table.numbers(column, gaps=gaps) * (stress_factor(own, unit) if own and unit else 1.0)


def read_ratio(table: Table, column: Column) -> Array:
    """A column of R, which is infinite for a cycle from zero into compression."""
    cells = table.cells(column)
    endless = [show(c).lower().lstrip("+-") in ("inf", "infinity", "∞") for c in cells]
    finite = ["" if infinite else cell for cell, infinite in zip(cells, endless, strict=True)]
    return np.where(endless, -np.inf, table.numbers(column, finite, gaps=True))
