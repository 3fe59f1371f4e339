"""A file of channels, whatever its format, and the options that say where in it to look."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.tables import Column, Table

MAX_VALUES = 300_000_000
"""The most values that are read from a binary file. They take 2.4 GB in memory."""


class SignalOptions(TypedDict, total=False):
    """Where in a file the series are. None is the same as leaving an option out."""

    variable: str | None
    columns: str | int | Sequence[str | int] | Mapping[str, str | int] | None
    sheet: str | int | None
    decimal: str | None
    encoding: str | None


@dataclass(frozen=True)
class Record:
    """A file's channels.

    Attributes:
        format: The name of the file's format.
        table: The names and units of all columns. For text it also holds the first rows.
        columns: The columns that hold series, or those that the user chose.
        read: Gives some columns in full, as an array (instants, columns).
        interval: The seconds between two instants, if the file states them.
    """

    format: str
    table: Table
    columns: list[Column]
    read: Callable[[list[Column]], np.ndarray]
    interval: float | None = None


def check_count(path: Path, count: int) -> None:
    """Refuse to read more values than the limit."""
    if count > MAX_VALUES:
        raise InputError(
            f"{path} holds more than {MAX_VALUES:,} values, the limit for a history. Keep only "
            "its turning points, or a block that repeats."
        )


def finite(name: str, columns: list[Column], values: np.ndarray) -> np.ndarray:
    """The values of some columns, once all are known to be finite."""
    if not np.isfinite(values).all():
        row, place = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"{name}, row {row + 1}, {columns[place]}: {values[row, place]} is not a finite "
            "number. Correct it, or remove the row."
        )
    return values
