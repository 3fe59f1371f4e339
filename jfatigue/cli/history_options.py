"""The options for reading a load history."""

from typing import Any

from jfatigue.cli.options import OptionGroup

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
