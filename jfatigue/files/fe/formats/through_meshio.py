"""Legacy VTK and the other formats that meshio was shown to read rightly."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.formats.containers import open_hdf5
from jfatigue.files.fe.results import (
    Field,
    Results,
    labelled,
    make_grid,
    on_cells,
    one_step,
    tensors,
)
from jfatigue.files.fe.suffixes import BY_PARAVIEW
from jfatigue.mesh.mesh import CellBlock

_FORMATS = {".vtk": "vtk", ".avs": "avsucd", ".tec": "tecplot", ".dat": "tecplot"}
_FORMATS |= {".h5m": "h5m", ".hmf": "hmf", ".ply": "ply"}


def read_through_meshio(path: Path) -> Results:
    """The mesh and arrays of a file. None of these formats has steps that meshio reads."""
    name = _FORMATS[path.suffix.lower()]
    _check_readable(path, name)
    mesh = _read(path, name)
    cells = [CellBlock(block.type, np.asarray(block.data)) for block in mesh.cells]
    loaders = {key: values.copy for key, values in mesh.point_data.items()}
    grid = labelled(make_grid(path, mesh.points, cells), loaders)
    of_nodes = {key: Field(grid, loaders[key], v.shape[1:]) for key, v in mesh.point_data.items()}
    of_cells = {
        key: Field(grid, partial(on_cells, list(zip(cells, parts, strict=True)), True), shape)
        for key, parts in mesh.cell_data.items()
        if parts
        for shape in [parts[0].shape[1:]]
    }
    fields = tensors(of_cells) | tensors(of_nodes)
    return one_step(_with_names(path, fields) if name == "vtk" else fields)


def _check_readable(path: Path, name: str) -> None:
    """Refuse what meshio would read only a part of, or never finish reading."""
    if name == "tecplot":
        text = path.read_bytes()
        zones = len(re.findall(rb"(?im)^[ \t]*ZONE\b(?!TYPE)", text))
        if not zones or not re.search(rb"(?im)^[ \t]*VARIABLES", text):
            raise InputError(
                f"{path} is not a Tecplot text file. The .dat of CalculiX or Abaqus is not read: "
                "give the .frd, or a field output report (.rpt)."
            )
        if zones > 1:
            raise InputError(f"{path} has {zones} zones, for parts or for times. {BY_PARAVIEW}")
    if name == "ply" and b"end_header" not in path.read_bytes():
        raise ValueError("its header has no end")
    if name == "h5m":
        with open_hdf5(path) as file:
            if file["tstt/nodes/coordinates"].attrs.get("start_id", 1) != 1:
                raise InputError(f"{path} does not number its nodes from 1. Convert it to .vtk.")


class _Text(io.StringIO):
    """Text that raises when it is read on past its end, where meshio would loop for ever."""

    ends = 0

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        line = super().readline(size)
        self.ends += not line
        if self.ends > 10:
            raise ValueError("it ends early")
        return line


def _read(path: Path, name: str) -> Any:
    """meshio's mesh. It prints, where it should raise, when it skips cells or arrays."""
    import meshio

    # meshio 5.3 has readers for these two types, but omits them from this table and so fails.
    for kind in ("wedge15", "pyramid13"):
        getattr(meshio._mesh, "topological_dimension", {}).setdefault(kind, 3)
    printed = io.StringIO()
    source = _Text(path.read_text("latin-1")) if name == "tecplot" else str(path)
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            mesh = getattr(meshio, name).read(source)
    except (Exception, SystemExit) as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path} cannot be read ({reason}). Check that it is whole. {BY_PARAVIEW}"
        ) from None
    if said := " ".join(printed.getvalue().split())[:300]:
        raise InputError(f"{path} can be read only in part ({said}). {BY_PARAVIEW}")
    return mesh


def _with_names(path: Path, fields: dict[str, Field]) -> dict[str, Field]:
    """Add the names of components, which a legacy VTK file gives after an array's values."""
    data, named = path.read_bytes(), dict(fields)
    blocks = list(
        re.finditer(rb"\nMETADATA\r?\nCOMPONENT_NAMES\r?\n((?:[!-~]*\r?\n){1,100})", data)
    )
    heading = re.compile(
        rb"\n(?:(?:SCALARS|VECTORS|TENSORS) ([!-~]+) \w+|([!-~]+) \d+ \d+ [a-z]\w+)"
    )
    headings = list(heading.finditer(data)) if blocks else []
    for block in blocks:
        before = [each for each in headings if each.start() < block.start()]
        name = (before[-1][1] or before[-1][2]).decode() if before else ""
        if name in fields and not fields[name].names:
            words = unquote(block[1].decode()).splitlines()[: fields[name].shape[0]]
            named[name] = replace(fields[name], names=tuple(words))
    return named
