"""Rows of cells, before anything is known of their meaning, and the words to speak of them."""

import math
import numbers
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean

MAX_BYTES = 20_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 500

Cell = str | float
"""Cleaned text ("" if empty), or a number that a workbook or DataFrame stored as one."""


UNCALCULATED = "#UNCALCULATED"
"""The cell of a formula that has no stored result."""

RemarkKind = Literal["flaw", "percent", "multiple", "unit"]


class Remark(NamedTuple):
    """What a workbook says of a cell besides its value.

    A "flaw" makes the cell unusable, and its text ends a sentence that says why. The text of a
    "percent" or a "multiple" is the cell as shown, such as 0.5% or 41k. That of a "unit" is the
    unit that the number format puts after the number.
    """

    kind: RemarkKind
    text: str


class Merge(NamedTuple):
    """A range of merged cells, with rows from 1 and columns from 0. Both ends are included."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass(frozen=True)
class Row:
    """The cells of one line or spreadsheet row, numbered from 1."""

    line: int
    cells: tuple[Cell, ...]
    text: str = ""
    comment: bool = False
    remarks: Mapping[int, Remark] = field(default_factory=dict, compare=False)

    def __getitem__(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """How many cells are not empty."""
        return len(self.cells) - self.cells.count("")


@dataclass(frozen=True)
class Grid:
    """The rows of a file or sheet that are not empty. Only text files have a separator.

    `has_only_zero_formulas` says that a sheet has formulas, and that all their results are 0.
    """

    name: str
    rows: tuple[Row, ...]
    separator: str | None = None
    notes: tuple[str, ...] = ()
    merges: tuple[Merge, ...] = ()
    has_only_zero_formulas: bool = False


def to_cell(value: object) -> Cell:
    """A stored value as a cell. A date becomes text, so that it is never taken for a number."""
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, numbers.Real):
        number = float(str(value) if isinstance(value, np.floating) else value)
        return "" if math.isnan(number) else number if math.isfinite(number) else str(number)
    return clean(str(value))


def show(cell: Cell) -> str:
    """A cell as text, a stored 12.0 being "12"."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def option(name: str, value: object) -> str:
    """An option in its command-line and its Python spelling. `...` leaves its value open."""
    if value is ...:
        return f"--{name.replace('_', '-')} ({name}=)"
    literal = f'"{value}"' if isinstance(value, str) else f"{value:g}"
    word = _word(value) if isinstance(value, str) else literal
    return f"--{name.replace('_', '-')} {word} ({name}={literal})"


def column_option(role: str, name: str | None = "NAME") -> str:
    """The option that gives a column its role; None says that no column has the role."""
    if name is None:
        return f'--column {role}=none (columns={{"{role}": None}})'
    return f'--column {role}={_word(name)} (columns={{"{role}": "{name}"}})'


def _word(text: str) -> str:
    """A text as one word of a command line, in the quotes that Windows takes too where they do."""
    if text.isalnum():
        return text
    return shlex.quote(text) if set(text) & set('"$`!\\') else f'"{text}"'


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has more than {MAX_ROWS:,} rows or {MAX_COLUMNS} columns, the limit for a "
            "table. Save the part that you need as a file of its own."
        )
