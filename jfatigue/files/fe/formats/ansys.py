"""Ansys .rst results, through ansys-mapdl-reader."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any, Literal, NoReturn

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.formats.vtu import VTK_TYPES
from jfatigue.files.fe.nodal import misplaced
from jfatigue.files.fe.results import Field, Frame, Grid, Results, check_nodes, make_grid, places
from jfatigue.files.fe.suffixes import BY_TABLE
from jfatigue.mesh.elements import SOLIDS, element
from jfatigue.mesh.mesh import COMPONENTS, CellBlock, Floats

_SOLIDS = {45, 92, 95, 185, 186, 187, 285}
# Springs, masses, surface loads, contact, pretension, constraints and meshing aids have no stress.
_WITHOUT_STRESS = {14, 21, 153, 154, 156, *range(169, 180), 184, 200, 201}
# By Ansys's ANTYPE. A spectrum analysis, 8, stores modes too.
_KINDS: dict[int, tuple[Literal["increment", "mode", "frequency"], str]] = {
    0: ("increment", "time"),
    1: ("mode", "buckling factor"),
    2: ("mode", "frequency"),
    3: ("frequency", "frequency"),
    4: ("increment", "time"),
}
_RESULT_FILE = 12
"""The number by which the first record of an Ansys file says what it is."""


def read_rst(path: Path) -> Results:
    """The solids, their node components as sets, and the nodal stress of each result set."""
    _check_whole(path)
    try:
        from ansys.mapdl.reader.rst import Result
    except ImportError:
        raise InputError(
            f"{path} is an Ansys result, which needs an optional library. Install it with "
            'pip install "jfatigue[formats]".'
        ) from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The library warns of its own use of PyVista.
        # The kind of analysis and the table of load steps have no public accessor.
        header = Result(path, read_mesh=False)._resultheader
        check_nodes(path, int(header["nnod"]))
        if header["Glbnnod"] not in (0, header["nnod"]):
            _refuse(path, "is one domain of a distributed solution", "Give the combined file.")
        if header["nSector"] > 1 or header["kan"] not in _KINDS or header["cpxrst"]:
            _refuse(path, "is of a cyclic, complex, spectrum or substructure analysis")
        result = Result(path)
        grid = _grid(path, result)
    kind, quantity = _KINDS[int(header["kan"])]
    steps: dict[int, dict[int, Frame]] = {}
    for index, (step, substep, _) in enumerate(header["ls_table"].tolist()):
        fields = {"S": Field(grid, partial(_stress, path, result, grid, index), (6,), COMPONENTS)}
        label = f"{quantity} {result.time_values[index]:g}"
        steps.setdefault(step, {})[substep] = Frame(fields.copy, label, kind)
    return Results(steps)


def _refuse(path: Path, reason: str, remedy: str = "") -> NoReturn:
    remedy = remedy or f"Export the solids' nodal stress from Ansys as .vtu, or as {BY_TABLE}."
    raise InputError(f"{path} {reason}, and cannot be read. {remedy}")


def _check_whole(path: Path) -> None:
    """The library follows pointers without checking them, so it must not see a short file."""
    words = np.fromfile(path, "<i4", 128)
    if len(words) < 128 or words[0] != 100 or words[2] != _RESULT_FILE:
        raise ValueError("it does not open as an Ansys result does")
    # The result header follows the standard one. Its items 10 and 23 give the length in words.
    length = max(int(words[114]), int(words[127:128].view("<u4")[0]))
    if words[105] == _RESULT_FILE and path.stat().st_size < 4 * length:
        raise ValueError(f"it should have {4 * length:,} bytes")


def _grid(path: Path, result: Any) -> Grid:
    source = result.quadgrid
    numbers = np.asarray(source.cell_data["ansys_elem_type_num"])
    if others := sorted(set(numbers.tolist()) - _SOLIDS - _WITHOUT_STRESS):
        listed = ", ".join(map(str, others))
        _refuse(path, f"has elements of type {listed}, such as shells, beams or plane elements")
    nodes, points = np.asarray(source.cell_connectivity), np.asarray(source.points)
    from vtkmodules.util.numpy_support import vtk_to_numpy

    starts, cells = vtk_to_numpy(source.GetCells().GetOffsetsArray())[:-1], []
    for kind, size in SOLIDS.items():
        chosen = (source.celltypes == VTK_TYPES.get(kind)) & np.isin(numbers, list(_SOLIDS))
        block = nodes[starts[chosen, None] + np.arange(size)]
        # The library puts the first node in place of a midside node that was dropped.
        if misplaced(element(kind), points, block[(block == 0).any(axis=1)]).any():
            _refuse(path, "has quadratic elements without some of their midside nodes")
        cells.append(CellBlock(kind, block))
    node_ids = np.asarray(source.point_data["ansys_node_num"])
    sets = {name: np.isin(node_ids, nodes) for name, nodes in result.mesh.node_components.items()}
    return make_grid(path, points, cells, node_ids, sets)


def _stress(path: Path, result: Any, grid: Grid, index: int) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Strains and stresses are being evaluated at gauss")
        try:
            numbers, values = result.nodal_stress(index)
        except UserWarning:
            _refuse(path, "has stress at Gauss points only", "Solve again with ERESX,DEFA.")
        except ValueError:
            _refuse(path, "has no stress for this step", "Solve again with OUTRES,STRS,ALL.")
    stress = np.full((len(grid.points), 6), np.nan)
    stress[places(grid.node_ids, np.asarray(numbers), str(path))] = values
    return stress
