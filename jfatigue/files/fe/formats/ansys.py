"""Ansys .rst results, through ansys-mapdl-reader."""

import importlib.util
import io
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Literal, NoReturn

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.formats import ansys_process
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
# The systems BIN, MKS, MPA and uMKS, which Workbench sets. In a script /UNITS is only a label, and
# SI is often left on a model in millimetres, so that one states nothing.
_UNITS = {4: "psi", 5: "Pa", 6: "MPa", 7: "MPa"}
_RESULT_FILE = 12
"""The number by which the first record of an Ansys file says what it is."""
LEAST_SECONDS = 120
"""The library is stopped after this long, and a second more for each megabyte of the file."""


def read_rst(path: Path) -> Results:
    """The solids, their node components as sets, and the nodal stress of each result set."""
    unit = _UNITS.get(_unit_system(path))
    last = _arrays(path, -1)
    if last["Glbnnod"] not in (0, last["nnod"]):
        _refuse(path, "is one domain of a distributed solution", "Give the combined file.")
    if last["nSector"] > 1 or int(last["kan"]) not in _KINDS or last["cpxrst"]:
        _refuse(path, "is of a cyclic, complex, spectrum or substructure analysis")
    grid, (kind, quantity) = _grid(path, last), _KINDS[int(last["kan"])]

    def stress(index: int) -> Floats:
        is_last = index == len(last["times"]) - 1
        return _stress(path, last if is_last else _arrays(path, index), grid)

    steps: dict[int, dict[int, Frame]] = {}
    for index, (step, substep, _) in enumerate(last["ls_table"].tolist()):
        fields = {"S": Field(grid, partial(stress, index), (6,), COMPONENTS, unit)}
        label = f"{quantity} {last['times'][index]:g}"
        steps.setdefault(step, {})[substep] = Frame(fields.copy, label, kind)
    return Results(steps)


def _arrays(path: Path, index: int) -> dict[str, np.ndarray]:
    """What the library reads of one result set, in a process of its own."""
    try:
        installed = importlib.util.find_spec("ansys.mapdl.reader") is not None
    except ImportError:
        installed = False
    if not installed:
        raise InputError(
            f"{path} is an Ansys result, which needs an optional library. Install it with "
            'pip install "jfatigue[formats]".'
        )
    # With -P, the modules beside the script do not hide the library's, one of which is "ansys".
    command = [sys.executable, "-P", ansys_process.__file__, str(path), str(index)]
    seconds = LEAST_SECONDS + path.stat().st_size / 1e6
    run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds)
    if run.returncode:
        said = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(f"ansys-mapdl-reader stopped on it. {said}".strip())
    return dict(np.load(io.BytesIO(run.stdout), allow_pickle=False))


def _refuse(path: Path, reason: str, remedy: str = "") -> NoReturn:
    remedy = remedy or f"Export the solids' nodal stress from Ansys as .vtu, or as {BY_TABLE}."
    raise InputError(f"{path} {reason}, and cannot be read. {remedy}")


def _unit_system(path: Path) -> int:
    """The header's code for /UNITS. A file that is short or too large is refused on the way."""
    words = np.fromfile(path, "<i4", 128)
    if len(words) < 128 or words[0] != 100 or words[2] != _RESULT_FILE:
        raise ValueError("it does not open as an Ansys result does")
    # The result header follows the standard one. Its items 10 and 23 give the length in words.
    # Its item 3 is the number of nodes, and item 20 the system of units.
    if words[105] != _RESULT_FILE:
        return 0
    check_nodes(path, int(words[107]))
    length = max(int(words[114]), int(words[127:128].view("<u4")[0]))
    if path.stat().st_size < 4 * length:
        raise ValueError(f"it should have {4 * length:,} bytes")
    return int(words[124])


def _grid(path: Path, found: dict[str, np.ndarray]) -> Grid:
    numbers, points, node_ids = found["elements"], found["points"], found["node_ids"]
    if others := sorted(set(numbers.tolist()) - _SOLIDS - _WITHOUT_STRESS):
        listed = ", ".join(map(str, others))
        _refuse(path, f"has elements of type {listed}, such as shells, beams or plane elements")
    cells = []
    for kind, size in SOLIDS.items():
        chosen = (found["shapes"] == VTK_TYPES.get(kind)) & np.isin(numbers, list(_SOLIDS))
        block = found["nodes"][found["starts"][chosen, None] + np.arange(size)]
        # The library puts the first node in place of a midside node that was dropped.
        if misplaced(element(kind), points, block[(block == 0).any(axis=1)]).any():
            _refuse(path, "has quadratic elements without some of their midside nodes")
        cells.append(CellBlock(kind, block))
    sets = {key[4:]: np.isin(node_ids, found[key]) for key in found if key.startswith("set:")}
    return make_grid(path, points, cells, node_ids, sets)


def _stress(path: Path, found: dict[str, np.ndarray], grid: Grid) -> Floats:
    if found["lacking"] == "extrapolation":
        _refuse(path, "has stress at Gauss points only", "Solve again with ERESX,DEFA.")
    if found["lacking"] == "stress":
        _refuse(path, "has no stress for this step", "Solve again with OUTRES,STRS,ALL.")
    stress = np.full((len(grid.points), 6), np.nan)
    stress[places(grid.node_ids, found["stress_ids"], str(path))] = found["stress"]
    return stress
