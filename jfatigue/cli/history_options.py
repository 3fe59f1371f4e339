"""The options for reading a load history."""

from typing import Any

from jfatigue.cli.options import OptionGroup, column_roles
from jfatigue.core.errors import InputError

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "columns": (str, "A,B", "The history's columns, by name or number from 1."),
    "variable": (str, "NAME", "Its array in a .mat or .npz."),
    "sheet": (str, "NAME", "Its sheet in a workbook."),
    "decimal": (str, "MARK", "Its decimal mark."),
    "encoding": (str, "NAME", "Its text encoding."),
}


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    if "columns" in given:
        given["columns"] = given["columns"].split(",")
    return given


with_history_options = OptionGroup("history_options", "Reading the history", _OPTIONS, _arguments)


_STRESS_OPTIONS: dict[str, tuple[Any, str, str]] = {
    **_OPTIONS,
    "components": (str, "A,B", "What each column is, such as xx,xy; or an FE array's order."),
    "scale": (str, "FACTOR", "The stress that 1 stands for, or A,B with one for each column."),
    "column": (list[str], "ROLE=NAME", "A cycle table's column for range, mean, count and so on."),
}


def _stress_arguments(given: dict[str, Any]) -> dict[str, Any]:
    given = _arguments(given)
    if "scale" in given:
        try:
            given["scale"] = [float(text) for text in given["scale"].split(",")]
        except ValueError:
            raise InputError(
                f"--scale takes numbers, such as 0.206, not {given['scale']!r}."
            ) from None
    if "column" in given:
        if "columns" in given:
            raise InputError(
                "Give --columns for a history or --column for a cycle table, not both."
            )
        given["columns"] = column_roles(given.pop("column"))
    return given


with_stress_history_options = OptionGroup(
    "history_options", "Reading the history", _STRESS_OPTIONS, _stress_arguments
)
"""For a history that must be a stress, where `with_history_options` is for load signals."""
