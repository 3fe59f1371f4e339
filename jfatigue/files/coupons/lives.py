"""The cycles that each test ran, and the run-outs marked in the same cells."""

import re

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.labels import words
from jfatigue.core.notices import warn
from jfatigue.files.coupons.flags import RUNOUT, token, word_verdict
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.tables.cells import Cell, column_option, option
from jfatigue.files.tables.headings import cycles_scale, full_heading
from jfatigue.files.tables.table import Column, Table

_BOUND = re.compile(r"(?:>=?|≥) ?(.+)|(.*\d) ?(?:\+|→|->)")
_WORDED = re.compile(r"(.*\d) ?\(?([^\W\d][^\d()]*)\)?")
_SCALE_IN_TITLE = re.compile(r"(thousands|millions) of cycles|in (thousands|millions)|kilocyc|kcyc")


def read_lives(
    roles: Roles, scale: float | None, limit: float | None, notes: list[str]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The cycles, and whether each is written as a bound, as >1e7 is."""
    table, column = roles.table, roles.get("cycles")
    if column is None:
        table.refuse(
            f"no column is headed as cycles. Name it with {column_option('cycles')}, from: "
            f"{table.listing()}."
        )
    factor = _scale(table, column, scale)
    _doubt_spill(roles, column)
    cells, marks = zip(*map(_strip_mark, table.cells(column)), strict=True)
    marked = np.array(marks)
    values = table.numbers(column, cells, counts=factor <= 1, gaps=True)
    cycles = np.array([float(f"{float(value) * factor:.15g}") for value in values])
    for index in np.flatnonzero(np.isnan(cycles)).tolist():
        if not marked[index]:
            table.refuse_number(index, column)
        if limit is None or np.isinf(limit):
            remedy = option("runout_limit", 1e7)
            table.refuse_cell(index, column, f"gives no cycles. State them, as in {remedy}.")
        cycles[index] = limit
    for index in np.flatnonzero((cycles <= 0) | np.isinf(cycles))[:1]:
        table.refuse_cell(
            index, column, "is not a life above zero. Correct it, or leave it out with --rows."
        )
    if factor == 1 and scale is None:
        _doubt_scale(table, column, cycles)
    notes.append(f"Read {column} as cycles" + ("." if factor == 1 else f", times {factor:g}."))
    return cycles, marked


def _doubt_spill(roles: Roles, column: Column) -> None:
    """Refuse 12,000 without quotes, whose 000 has become the next column's cell."""
    table, spare = roles.table, {c.index for c in roles.spare()}
    if table.separator != "," or column.index + 1 not in spare:
        return
    for index, row in enumerate(table.rows):
        pair = f"{row[column.index]},{row[column.index + 1]}"
        if re.fullmatch(r"[1-9]\d{0,2},000", pair):
            table.refuse_cell(index, column, f"may be the start of {pair}. Put that in quotes.")


def _strip_mark(cell: Cell) -> tuple[Cell, bool]:
    if not isinstance(cell, str) or cell.isdigit():
        return cell, False
    text, marked = cell, False
    if (worded := _WORDED.fullmatch(text)) and word_verdict(token(worded[2])) == RUNOUT:
        text, marked = worded[1], True
    if bound := _BOUND.fullmatch(text):
        return bound[1] or bound[2], True
    return ("", True) if word_verdict(token(text)) == RUNOUT else (text, marked)


def _scale(table: Table, column: Column, given: float | None) -> float:
    heading = full_heading(column)
    if {"log", "lg", "ln"} & set(words(heading)) or heading.lower().startswith("log"):
        table.refuse(f"{column} holds logarithms. Add a column of the cycles themselves.")
    headed = cycles_scale(heading)
    if given is not None:
        if headed not in (None, 1, given):
            table.refuse(
                f"in {column}, 1 stands for {headed:g} cycles, against "
                f"{option('cycles_scale', given)}. Leave that option out, or correct the heading."
            )
        return given
    if headed is None and re.search(
        r"[(\[/]|10|000|\b(k|kilo|mega|thousands?|millions?|reversals|hours?|time|blocks)\b|2 ?n",
        f"{heading} {' '.join(words(heading))}".lower(),
    ):
        table.refuse(
            f"the unit of {column} is not known. Say how many cycles 1 stands for, as in "
            f"{option('cycles_scale', 1)} or {option('cycles_scale', 1000)}."
        )
    return headed or 1.0


def _doubt_scale(table: Table, column: Column, cycles: NDArray[np.float64]) -> None:
    remedy = f"{option('cycles_scale', 1000)} or the like, or {option('cycles_scale', 1)}"
    if said := _SCALE_IN_TITLE.search(f"{table.preamble} {column.group}".lower()):
        table.refuse(f"{said[0]!r} stands above the header, but not in {column}. Give {remedy}.")
    fractional = (cycles < 1000) & (cycles % 0.5 != 0)
    if fractional.any():
        warn(
            f"{table.name}: {column} has {cycles[fractional][0]:g} cycles, not a whole number. "
            f"If it counts thousands or millions, give {remedy} if not."
        )
