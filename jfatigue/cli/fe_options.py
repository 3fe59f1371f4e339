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
    "increment": (list[str], "N", "An increment of the step, or all. Else the last."),
    "mode": (list[str], "N", "A mode of a frequency or buckling step. Its scale is arbitrary."),
    "components": (str, "ORDER", "The array's order, such as xx,yy,zz,xy,yz,zx."),
    "elements": (
        str,
        "KIND",
        "shell, plane-stress, plane-strain, axisymmetric, surface (a solid's skin) or solid.",
    ),
    "section_thickness": (float, "LENGTH", "The thickness of a shell or a plane model."),
    "mesh": (Path, "FILE", "The .inp with the mesh of an Abaqus report or a table."),
    "sets": (Path, "FILE", "An Abaqus or CalculiX .inp with node sets."),
    "coordinates": (Path, "FILE", "A table of node, x, y, z."),
    "column": (list[str], "ROLE=NAME", "A table's column for node, element, x to z or xx to zx."),
    "where": (list[str], "COLUMN=VALUE", "Keep a table's rows with this value."),
    "table": (list[str], "KEY=VALUE", "A table's sheet, rows, decimal or encoding. Repeatable."),
}


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    for name in given.keys() & {"step", "increment", "mode"}:
        given[name] = _numbers(name, given[name])
    if "column" in given:
        given["columns"] = column_roles(given.pop("column"))
    if "where" in given:
        given["where"] = grouped("where", "COLUMN=VALUE", given["where"])
    if "table" in given:
        settings = grouped("table", "KEY=VALUE", given["table"])
        given["table"] = {key: values[-1] for key, values in settings.items()}
    return given


def _numbers(name: str, texts: list[str] | None) -> Any:
    words = [word.strip() for text in texts or () for word in text.split(",")]
    if words in ([], ["all"]):
        return "all" if words else None
    if not all(word.isdecimal() for word in words):
        raise InputError(f"--{name} takes whole numbers, or all, not {','.join(words)!r}.")
    return [int(word) for word in words]


with_fe_options = OptionGroup("fe_options", "Reading the FE result", _OPTIONS, _arguments)
