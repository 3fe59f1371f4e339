"""From a channel's own unit to stress. Only the user can state that factor."""

import math
import re
from collections.abc import Sequence
from numbers import Real

from jfatigue.core.errors import InputError
from jfatigue.core.labels import channel_of, other_unit, stress_units
from jfatigue.core.units import quantity_of, stress_factor
from jfatigue.files.tables import Column, Table
from jfatigue.files.tables.headings import column_unit
from jfatigue.files.tables.selection import as_list

Scale = float | Sequence[float] | None


class _Unstated(float):
    """A default of 1 that can be told from a 1 which the user states."""


UNSCALED = _Unstated(1)

_IN_SETTINGS = re.compile(
    r"(?<![^\W\d])(kN|lbf|k?Nm|[μu]m/m|[μu]ε|[Mm]icrostrain|mV/V)(?!\w)"
    r"|\b(?i:units?|einheit)\W{1,4}(?P<named>[^\s,;)\]]+)"
)


def stated_scales(scale: Scale) -> list[float] | None:
    """The `scale` option as a list of factors, if it is given."""
    if scale is None or scale is UNSCALED:
        return None
    given = as_list(scale.tolist() if hasattr(scale, "tolist") else scale)
    factors = [float(x) for x in given if isinstance(x, Real) and math.isfinite(x) and x != 0]
    if not given or len(factors) < len(given):
        raise InputError(
            "--scale (scale=) must be a finite number other than 0, or one for each column, not "
            f"{scale!r}."
        )
    return factors


def unit_to_scale(table: Table, column: Column) -> str | None:
    """The unit or quantity of a column, if the file shows that it is not a stress."""
    if stress_units(column.heading):
        return None
    names_stress = channel_of(column.name) is not None
    if column.unit and not (names_stress and column.unit.strip("-/") == ""):
        return column.unit
    if (own := other_unit(column.heading)) or names_stress or stress_units(table.preamble):
        return own
    for match in _IN_SETTINGS.finditer(table.preamble):
        if match[1] or quantity_of(match["named"]) not in (None, "time", "frequency"):
            return match[1] or match["named"]
    return None


def stress_factors(
    table: Table, columns: list[Column], scales: list[float] | None
) -> tuple[list[float], str | None]:
    """What to multiply each column by, and the stress unit of the result if the file states it."""
    others = [unit_to_scale(table, column) for column in columns]
    units = [column_unit(table, column, strict=False) for column in columns]
    if scales is None and any(others):
        column, other = next(pair for pair in zip(columns, others, strict=True) if pair[1])
        table.ask(
            f"{column} is in {other!r}, which is not a stress unit. Give the stress that 1 stands "
            "for with --scale (scale=): Young's modulus times the strain of 1 for a strain, or "
            "the stress at a load of 1. If the values are stresses after all, that is 1.",
            "--scale " + ",".join(["FACTOR"] * (len(columns) if len(set(others)) > 1 else 1)),
        )
    scales = scales or [1.0]
    is_mixed = len(set(others)) > 1
    if len(scales) != len(columns) and (len(scales) > 1 or is_mixed):
        listed = ", ".join(f"{c} in {o or 'stress'}" for c, o in zip(columns, others, strict=True))
        table.refuse(
            f"--scale (scale=) has {len(scales)} factor(s) for {listed}. Give one for each column, "
            "in that order."
        )
    unit = next(filter(None, units), None)
    conversions = [stress_factor(own, unit) if own and unit else 1.0 for own in units]
    scales = scales if len(scales) > 1 else scales * len(columns)
    return [a * b for a, b in zip(scales, conversions, strict=True)], unit
