"""Choose rows, by their number or by what they hold."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from jfatigue.core.errors import InputError
from jfatigue.core.labels import fold
from jfatigue.core.notices import Cause, warn
from jfatigue.files.tables.cells import Cell, option, show, to_cell
from jfatigue.files.tables.numbers import MARKS, is_number, parse
from jfatigue.files.tables.table import Column, Table

WHERE_SKIPS_TEXT = Cause(
    "where-skips-text",
    "caution",
    "Rows are chosen by a number, and some are left out because their cell is not a number.",
)


def line_filter(rows: str | Iterable[int] | None) -> Callable[[int], bool]:
    """A test of line numbers, from "2-20,25,30-" or from the numbers themselves."""
    if rows is None:
        return lambda line: True
    text = ",".join(map(str, as_list(rows)))
    single, spans = set(), []
    for part in text.replace(" ", "").split(","):
        match = re.fullmatch(r"([1-9][0-9]*)(-([1-9][0-9]*)?)?", part)
        if not match or (match[3] and int(match[3]) < int(match[1])):
            raise InputError(
                f"{part!r} is not a choice of rows. Give the file's own line numbers, from 1, as "
                f"in {option('rows', '2-20,25')}."
            )
        if match[2]:
            spans.append((int(match[1]), float(match[3] or "inf")))
        else:
            single.add(int(match[1]))
    return lambda line: line in single or any(low <= line <= high for low, high in spans)


def as_list(value: object) -> list[object]:
    """One value, or several, as a list."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def matches(table: Table, column: Column, wanted: object) -> list[bool]:
    """Which cells equal a value: numbers as numbers, text in any letter case."""
    target, cells = to_cell(wanted), table.cells(column)
    number = next((x for mark in MARKS if (x := parse(target, mark)) is not None), None)
    mark = "." if number is None else table.decimal_mark(column, cells)

    def equal(cell: Cell) -> bool:
        if number is not None and (value := parse(cell, mark)) is not None:
            return abs(value - number) <= 1e-12 * abs(number)
        return show(cell).casefold() == show(target).casefold()

    verdicts = {cell: equal(cell) for cell in set(cells)}
    return [verdicts[cell] for cell in cells]


def select(table: Table, where: Mapping[str, object] | Mapping[int, object]) -> Table:
    """The rows that meet every condition. A value that no row has is taken for a mistake."""
    keep = [True] * len(table.rows)
    for key, values in where.items():
        column = table.find(key)
        table.check_sound(column)
        found = [matches(table, column, value) for value in as_list(values)]
        for value, hits in zip(as_list(values), found, strict=True):
            if not any(hits):
                held = ", ".join(map(repr, sorted(set(table.texts(column)), key=fold)[:20]))
                table.refuse(f"{column} has no {value!r}. Give --where (where=) one of {held}.")
        if all(is_number(to_cell(value)) for value in as_list(values)):
            _mention_text(table, column)
        keep = [kept and any(hits[i] for hits in found) for i, kept in enumerate(keep)]
    if not any(keep):
        table.refuse("no row meets all the conditions of --where (where=). Drop one of them.")
    rows = tuple(row for row, kept in zip(table.rows, keep, strict=True) if kept)
    note = f"Kept {len(rows)} of {len(table.rows)} rows."
    return replace(table, rows=rows, notes=(*table.notes, note))


def _mention_text(table: Table, column: Column) -> None:
    """A cell that is no number drops out of a choice by number, perhaps by a slip."""
    cells = table.cells(column)
    others = [index for index, cell in enumerate(cells) if not is_number(cell)]
    if others:
        warn(
            WHERE_SKIPS_TEXT(
                f"{table.name}, {table.place(others[0])}, {column}: {cells[others[0]]!r} is not a "
                f"number. --where (where=) leaves out {len(others)} such row(s)."
            )
        )
