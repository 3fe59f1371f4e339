"""A load that is given as counted cycles: a size, a mean and a count to each row."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.errors import InputError
from jfatigue.core.labels import COMPONENTS, channel_of, fold, split_unit, stress_units, words
from jfatigue.core.notices import Cause, warn
from jfatigue.files.histories.record import Record
from jfatigue.files.histories.scaling import stress_factors, unit_to_scale
from jfatigue.files.tables import Column, Table
from jfatigue.files.tables.cells import Row, column_option
from jfatigue.files.tables.cycles import Quantity, solve_cycle
from jfatigue.files.tables.headings import cycles_scale, role_of

ROLES = ("range", "amplitude", "mean", "max", "min", "R", "from", "to", "count")
ZERO_MEAN = Cause(
    "cycle-table-without-means",
    "critical",
    "A table of counted cycles gives no mean stress, so each cycle is taken as fully reversed.",
)
UNUSED_COLUMN = Cause(
    "cycle-table-unused-column",
    "caution",
    "A table of counted cycles has numbers that are not used.",
)

_QUANTITIES = {"force", "load", "strain", "torque", "moment", "cycle", "rainflow"}
_COUNTS = {"count", "counts", "occurrences", "repeats", "repetitions", "anzahl", "haufigkeit", "ni"}
_COUNT_FILLER = {"cycle", "cycles", "number", "no", "n", "i", "block", "pass"}
_LIVES = {"nf", "f", "life", "lives", "failure", "fracture", "endurance", "lifetime", "rupture"}
_CUMULATIVE = re.compile(r"cumul|\bcum\b|exceed|summen")


@dataclass(frozen=True, eq=False)
class CycleTable:
    """The cycles of one pass, in stress. `roles` tells which column gave what."""

    count: NDArray[np.float64]
    amplitude: NDArray[np.float64]
    mean: NDArray[np.float64]
    unit: str | None
    roles: Mapping[str, Column]


def is_cycle_table(record: Record) -> bool:
    """Whether the headings name the size of a cycle and a count, and no stress component."""
    headings = [column.heading for column in record.columns]
    roles = set(map(_role, headings))
    has_size = bool(roles & {"range", "amplitude", "max", "from"})
    has_count = "count" in roles or any(_CUMULATIVE.search(fold(text)) for text in headings)
    return has_size and has_count and not set(map(channel_of, headings)) & set(COMPONENTS)


def is_headed_as_count(column: Column) -> bool:
    """Whether a heading can only mean how often a cycle occurs, and not a life."""
    said = set(words(column.heading))
    return bool(said & _COUNTS) and said <= _COUNTS | _COUNT_FILLER


def read_cycle_table(
    record: Record, stated: Mapping[str, str | int], scales: list[float] | None
) -> CycleTable:
    """The counted cycles, with the columns' roles from `stated` or else from their headings."""
    if scales is not None and len(scales) > 1:
        raise InputError("A table of counted cycles takes one --scale (scale=) for all columns.")
    roles = _assign(record, stated)
    values = dict(zip(roles, record.read(list(roles.values())).T.astype(float), strict=True))
    count = _counts(record.table, roles["count"], values.pop("count"), "count" in stated)
    factors, unit = _factors(record.table, {r: roles[r] for r in values if r != "R"}, scales)
    known = {role: Quantity(values[role] * factors.get(role, 1), roles[role]) for role in values}
    if "from" in known:
        ends = known.pop("from").values, known.pop("to").values
        known["max"] = Quantity(np.maximum(*ends), roles["from"])
        known["min"] = Quantity(np.minimum(*ends), roles["to"])
    if set(known) <= {"range", "amplitude"}:
        warn(
            ZERO_MEAN(
                f"{record.table.name} has no column headed as the mean, so every cycle is taken "
                "as fully reversed. A tensile mean would shorten the life. Add a column of means."
            )
        )
        known["mean"] = Quantity(np.zeros(len(count)))
    if len(known) < 2:
        record.table.refuse("one stress does not fix a cycle. Add a column of the minimum or R.")
    table = record.table
    if len(table.rows) != len(count):  # Only the first rows of a long file are kept as cells.
        first = table.rows[0].line if table.rows else 1
        table = replace(table, rows=tuple(Row(first + i, ()) for i in range(len(count))))
    amplitude, mean = solve_cycle(table, known)
    occurs = (count > 0) & (amplitude > 0)
    if not occurs.any():
        table.refuse("no cycle has both a size and a count above zero. Check the file.")
    sign = -1.0 if scales and scales[0] < 0 else 1.0
    return CycleTable(count[occurs], amplitude[occurs], sign * mean[occurs], unit, roles)


def _role(heading: str) -> str | None:
    bare = split_unit(heading)[0]
    if end := re.match(r"(from|to)\b", fold(bare)):
        return end[1] if set(words(bare)) <= {"from", "stress", "level"} | _QUANTITIES else None
    said = words(bare)
    if set(said) & _LIVES or said == ["cycle"]:
        return None
    if (
        is_headed_as_count(Column(0, bare))
        or role_of(bare) == "cycles"
        or said == ["half", "cycles"]
    ):
        return "count"
    role = role_of(" ".join(word for word in said if word not in _QUANTITIES))
    return role if role in ROLES else None


def _assign(record: Record, stated: Mapping[str, str | int]) -> dict[str, Column]:
    table = record.table
    for role in stated:
        if role not in ROLES:
            table.refuse(f"{role!r} is no role in a cycle table. Use one of {', '.join(ROLES)}.")
    roles = {role: table.find(key) for role, key in stated.items()}
    taken = set(roles.values())
    for column in record.columns:
        headed = _role(column.heading)
        if headed is None or headed in stated or column in taken:
            continue
        if headed in roles:
            table.refuse(
                f"{roles[headed]} and {column} could each be the {headed}. Choose one with "
                f"{column_option(headed)}."
            )
        roles[headed] = column
    if "count" not in roles or _CUMULATIVE.search(fold(roles["count"].heading)):
        table.refuse(
            "no column gives the count of each cycle by itself. Cumulative counts, or exceedances, "
            f"are not read: add a column of their differences, or give {column_option('count')}."
        )
    if ("from" in roles) != ("to" in roles) or not set(roles) - {"count", "mean", "R"}:
        table.refuse(
            f"no columns give the size of each cycle. Name one with {column_option('range')} or "
            f"{column_option('amplitude')}, from: {table.listing()}."
        )
    unused = [c for c in record.columns if c not in roles.values() and not channel_of(c.heading)]
    if unused:
        warn(UNUSED_COLUMN(f"{table.name}: did not use {', '.join(map(str, unused))}."))
    return roles


def _counts(table: Table, column: Column, values: np.ndarray, is_stated: bool) -> np.ndarray:
    if (values < 0).any():
        table.refuse(f"{column} has the count {values.min():g}. Correct it.")
    steps = np.diff(values)
    is_timed = any({"time", "zeit"} & set(words(other.heading)) for other in table.columns)
    is_even = len(steps) > 2 and np.ptp(steps) == 0
    if not is_stated and (steps > 0).all() and (is_even or is_timed):
        table.refuse(
            f"{column} rises as a rig's running count of cycles does. If it does say how often "
            f"each row occurs, give {column_option('count', column.key)}."
        )
    is_half = "half" in words(column.heading)
    return values * (0.5 if is_half else cycles_scale(column.heading) or 1.0)


def _factors(
    table: Table, columns: dict[str, Column], scales: list[float] | None
) -> tuple[dict[str, float], str | None]:
    """The factor to stress of each column. One that states no unit shares that of the others."""
    stating = {
        role: column
        for role, column in columns.items()
        if stress_units(column.heading) or column.unit or split_unit(column.heading)[1]
    } or {role: column for role, column in columns.items() if unit_to_scale(table, column)}
    if len({unit_to_scale(table, column) for column in stating.values()}) > 1:
        table.refuse("the sizes and the means of its cycles are in different units. Use one.")
    size = [abs(scales[0])] if scales else None
    factors, unit = stress_factors(table, list((stating or columns).values()), size)
    return dict.fromkeys(columns, factors[0]) | dict(zip(stating, factors, strict=False)), unit
