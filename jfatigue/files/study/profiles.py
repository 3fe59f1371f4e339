"""Read a measured residual stress against depth."""

import os
import re
from collections.abc import Sequence

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.units import length_factor, length_unit, stress_factor
from jfatigue.files.tables import Column, Table, read_table
from jfatigue.files.tables.headings import column_unit


def read_profile(
    path: str | os.PathLike[str],
    to_units: tuple[str, str],
    *,
    unit: str | None = None,
    length_unit: str | None = None,
    columns: Sequence[str | int] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Depth and stress in `to_units`, (length, stress). The options state the file's own."""
    table = read_table(path, sheet, decimal=decimal, encoding=encoding)
    depth, stress = _two_columns(table, columns)
    own_length = _agreed(table, depth, _stated_length(depth), length_unit, "length_unit")
    own_stress = _agreed(table, stress, column_unit(table, stress), unit, "unit")
    return (
        table.numbers(depth) * length_factor(own_length, to_units[0]),
        table.numbers(stress) * stress_factor(own_stress, to_units[1]),
    )


def _two_columns(table: Table, columns: Sequence[str | int] | None) -> list[Column]:
    if columns is not None:
        return [table.find(key) for key in columns]
    depths = [column for column in table.columns if "depth" in column.name.lower()]
    if len(table.columns) != 2 or len(depths) != 1:
        table.refuse(
            "it is not plain which columns hold the depth and the stress. Give them in that "
            f"order as columns = [..., ...], from: {table.listing()}."
        )
    return [depths[0], *(column for column in table.columns if column not in depths)]


def _stated_length(column: Column) -> str | None:
    """The unit that ends a heading, as in "Depth (µm)", "depth_mm" or "Depth in mm"."""
    for word in re.findall(r"[^\W\d_]+", column.heading)[-1:]:
        try:
            return length_unit(word)
        except InputError:
            return None
    return None


def _agreed(table: Table, column: Column, stated: str | None, given: str | None, key: str) -> str:
    if stated and given and stated != given:
        table.refuse(f"{column} is in {stated}, but {key} says {given}. Correct one of them.")
    return stated or given or table.refuse(f"{column} states no unit. Give it with {key}.")
