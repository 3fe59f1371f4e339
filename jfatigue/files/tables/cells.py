"""Rows of cells, before anything is known of their meaning, and the words to speak of them."""

from dataclasses import dataclass

from jfatigue.core.errors import InputError

MAX_BYTES = 20_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 500

Cell = str | float
"""Cleaned text ("" if empty), or a number that a workbook or DataFrame stored as one."""


@dataclass(frozen=True)
class Row:
    """The cells of one line or spreadsheet row, numbered from 1."""

    line: int
    cells: tuple[Cell, ...]
    text: str = ""
    comment: bool = False

    def __getitem__(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """How many cells are not empty."""
        return len(self.cells) - self.cells.count("")


@dataclass(frozen=True)
class Grid:
    """The rows of a file or sheet that are not empty. Only text files have a separator."""

    name: str
    rows: tuple[Row, ...]
    separator: str | None = None
    notes: tuple[str, ...] = ()


def show(cell: Cell) -> str:
    """A cell as text, a stored 12.0 being "12"."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def option(name: str, value: object) -> str:
    """An option in its command-line and its Python spelling."""
    literal = f'"{value}"' if isinstance(value, str) else f"{value:g}"
    word = value if isinstance(value, str) and value.isalnum() else literal
    return f"--{name.replace('_', '-')} {word} ({name}={literal})"


def column_option(role: str, name: str | None = "NAME") -> str:
    """The option that gives a column its role; None says that no column has the role."""
    if name is None:
        return f'--column {role}=none (columns={{"{role}": None}})'
    word = name if name.isalnum() else f'"{name}"'
    return f'--column {role}={word} (columns={{"{role}": "{name}"}})'


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table past the limits."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has more than {MAX_ROWS:,} rows or {MAX_COLUMNS} columns, the limit for a "
            "table. Save the part that you need as a file of its own."
        )
