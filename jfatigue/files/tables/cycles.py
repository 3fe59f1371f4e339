"""Amplitude and mean from whichever of maximum, minimum, amplitude, range, mean and R are given."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from jfatigue.files.tables.cells import column_option, option
from jfatigue.files.tables.table import Column, Table

# One value to a row. The aliases of core/arrays.py would import JAX, which reading must not need.
Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

SIZES = ("max", "amplitude", "range")
_WEIGHTS = {"max": (1, 1), "min": (-1, 1), "amplitude": (1, 0), "range": (2, 0), "mean": (0, 1)}
"""Each stress as a sum of the amplitude and the mean."""
ORDER = ("R", "max", "amplitude", "range", "mean", "min")
_TOLERANCE = 0.015
"""How far redundant columns may differ by rounding, relative to the largest stress of a cycle."""


@dataclass(frozen=True)
class Quantity:
    """The values of one stress or of R, and their column; an option has none."""

    values: Array
    column: Column | None = None


def solve_cycle(
    table: Table, known: dict[str, Quantity], gaps: bool = False
) -> tuple[Array, Array]:
    """Amplitude and mean, from the first pair that fixes each row; the rest must agree.

    With `gaps`, a row that no pair fixes gives NaN.
    """
    amplitude, mean = np.full((2, len(table.rows)), np.nan)
    for pair in combinations([role for role in ORDER if role in known], 2):
        (a, b, e), (c, d, f) = (_equation(role, known[role].values) for role in pair)
        with np.errstate(all="ignore"):
            determinant = np.float64(1) * a * d - b * c
            solved = (e * d - b * f) / determinant, (a * f - e * c) / determinant
        fill = np.isnan(amplitude) & np.isfinite(solved[0]) & np.isfinite(solved[1])
        amplitude, mean = np.where(fill, solved[0], amplitude), np.where(fill, solved[1], mean)
    if not gaps and np.isnan(amplitude).any():
        _refuse_unsolved(table, known, int(np.isnan(amplitude).argmax()))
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
    if table.is_history:
        table.refuse_row(index, f"these disagree: {_describe(known, index)}. Correct the row.")
    if any(quantity.column is None for quantity in known.values()):
        remedies = [column_option(role, None) for role, q in known.items() if q.column]
        remedies.append("leave out --R or --mean (R=, mean=)")
    table.refuse_row(
        index,
        f"these disagree: {_describe(known, index)}. Choose other rows with --where (where=), or "
        f"say what to use: {' or '.join(remedies)}.",
    )
