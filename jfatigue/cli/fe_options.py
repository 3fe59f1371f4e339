"""The options for reading an FE result."""

from pathlib import Path
from typing import Any

from jfatigue.cli.options import OptionGroup, column_roles, grouped
from jfatigue.core.errors import InputError

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "unit": (str, "UNIT", "The unit of the stress."),
    "length_unit": (str, "UNIT", "The unit of the mesh."),
    "field": (list[str], "NAME", "The stress array. Repeatable."),
    "step": (list[str], "N", "A step, or all. Repeatable."),
    "components": (str, "ORDER", "The array's order, such as xx,yy,zz,xy,yz,zx."),
    "sets": (Path, "FILE", "A CalculiX input with node sets."),
    "coordinates": (Path, "FILE", "A table of node, x, y, z."),
    "column": (list[str], "ROLE=NAME", "A table's column for node, element, x to z or xx to zx."),
    "where": (list[str], "COLUMN=VALUE", "Keep a table's rows with this value."),
}


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    if "step" in given:
        given["step"] = _steps(given["step"])
    if "column" in given:
        given["columns"] = column_roles(given.pop("column"))
    if "where" in given:
        given["where"] = grouped("where", "COLUMN=VALUE", given["where"])
    return given


def _steps(texts: list[str] | None) -> Any:
    words = [word.strip() for text in texts or () for word in text.split(",")]
    if words in ([], ["all"]):
        return "all" if words else None
    if not all(word.isdecimal() for word in words):
        raise InputError(f"--step takes numbers from 1, or all, not {','.join(words)!r}.")
    return [int(word) for word in words]


with_fe_options = OptionGroup("fe_options", "Reading the FE result", _OPTIONS, _arguments)
