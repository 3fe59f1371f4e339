"""MED 3 and 4, the HDF5 files of Code_Aster and Salome."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.units import known_stress_unit
from jfatigue.files.fe.formats.containers import dataset, open_hdf5, text_of
from jfatigue.files.fe.results import (
    CellValues,
    Field,
    Frame,
    Grid,
    Results,
    check_nodes,
    make_grid,
    mask_of,
    on_cells,
    tensors,
)
from jfatigue.mesh.elements import SIZES, dimension
from jfatigue.mesh.mesh import CellBlock, Floats, Ints, Mask

# MED's solids are the mirror images of VTK's, which the geometry allows for. Only the face
# centres of the largest brick are in another order.
_CELLS = {"PO1": "vertex", "SE2": "line", "SE3": "line3", "TR3": "triangle", "TR6": "triangle6"}
_CELLS |= {"QU4": "quad", "QU8": "quad8", "QU9": "quad9", "TE4": "tetra", "T10": "tetra10"}
_CELLS |= {"HE8": "hexahedron", "H20": "hexahedron20", "H27": "hexahedron27", "PE6": "wedge"}
_CELLS |= {"P15": "wedge15", "P18": "wedge18", "PY5": "pyramid", "P13": "pyramid13"}
_BRICK27 = [*range(20), 24, 22, 21, 23, 20, 25, 26]
_NAME_WIDTH = 16
_NO_PROFILE = "MED_NO_PROFILE_INTERNAL"


def read_med(path: Path) -> Results:
    """The mesh, its groups as sets, and the fields at each step, which keeps its number."""
    with open_hdf5(path) as file:
        if file["INFOS_GENERALES"].attrs["MAJ"] < 3:
            raise InputError(f"{path} is of MED 2. Convert it with medimport, or save it again.")
        if len(file["ENS_MAA"]) != 1:
            raise InputError(f"{path} has several meshes. Write each result to a file of its own.")
        grid, cells = _grid(path, file)
        found: dict[tuple[int, int], dict[str, Field]] = {}
        times = {}
        for name, field in file.get("CHA", {}).items():
            width = int(field.attrs["NCO"])
            names, units = (_words(field.attrs.get(key, b""), width) for key in ("NOM", "UNI"))
            unit = known_stress_unit(units[0]) if len(set(units[:6])) == 1 else None
            for step in field.values():
                key = int(step.attrs["NDT"]), int(step.attrs["NOR"])
                load = partial(_values, path, step.name, len(grid.points), cells, width)
                found.setdefault(key, {})[name] = Field(grid, load, (width,), names, unit)
                times[key] = f"time {float(step.attrs['PDT']):g}"
    steps: dict[int, dict[int, Frame]] = {}
    for key in sorted(found):
        if tensors(found[key]):
            frames = steps.setdefault(1 if key[0] == -1 else key[0], {})  # −1 means no step.
            frames[len(frames) + 1] = Frame(partial(tensors, found[key]), times[key])
    return Results(steps)


def _words(value: Any, count: int) -> tuple[str, ...]:
    text = text_of(value)
    return tuple(text[k * _NAME_WIDTH :][:_NAME_WIDTH].strip() for k in range(min(count, 1000)))


def _grid(path: Path, file: Any) -> tuple[Grid, dict[str, Ints]]:
    """The grid, and the cells of each MED type in MED's order of nodes."""
    name, mesh = next(iter(file["ENS_MAA"].items()))
    if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0) or len(mesh) != 1:
        raise InputError(
            f"{path} has a structured, moving or non-Cartesian mesh. Save it as one unstructured "
            "mesh in Cartesian coordinates."
        )
    state, width = next(iter(mesh.values())), int(mesh.attrs["ESP"])
    check_nodes(path, state["NOE/COO"].size // width)
    # Every MED array holds all of its first column, then all of the second, and so on.
    points = dataset(state["NOE/COO"]).reshape(width, -1).T
    cells, blocks = {}, []
    families = [(np.arange(len(points)), state["NOE"].get("FAM"))]
    for code, group in state.get("MAI", {}).items():
        if code not in _CELLS:
            raise InputError(
                f"{path} has cells of MED's type {code}, which are not read. Write the result "
                "for linear or quadratic cells only."
            )
        cells[code] = nodes = dataset(group["NOD"]).reshape(SIZES[_CELLS[code]], -1).T - 1
        blocks.append(CellBlock(_CELLS[code], nodes[:, _BRICK27] if code == "H27" else nodes))
        families.append((nodes, group.get("FAM")))
    numbers = dataset(state["NOE/NUM"]) if "NUM" in state["NOE"] else np.arange(len(points)) + 1
    sets = _sets(file.get(f"FAS/{name}", {}), families, len(points))
    return make_grid(path, points, blocks, numbers, sets), cells


def _sets(listed: Any, families: list[tuple[Ints, Any]], count: int) -> dict[str, Mask]:
    """Each node or cell is in one family, and each family in any number of named groups."""
    groups: dict[str, list[int]] = {}
    for side in ("NOEUD", "ELEME"):
        for family in listed.get(side, {}).values():
            for name in dataset(family["GRO/NOM"]) if "GRO" in family else ():
                groups.setdefault(text_of(name).strip(), []).append(int(family.attrs["NUM"]))
    labels = [(nodes, dataset(source)) for nodes, source in families if source is not None]
    return {
        name: mask_of(count, *(nodes[np.isin(family, numbers)] for nodes, family in labels))
        for name, numbers in groups.items()
    }


def _values(
    path: Path, key: str, count: int, cells: dict[str, Ints], width: int
) -> Floats | CellValues:
    """A field on nodes (NOE), on each cell's nodes (NOE.type), or on cells (MAI.type)."""
    with open_hdf5(path) as file:
        step = file[key]
        if "NOE" in step:
            values = np.full((count, width), np.nan)
            for rows, table in _profiles(file, step["NOE"], count, width):
                values[rows] = table.reshape(len(rows), width)
            return values
        highest = max(dimension(_CELLS[place[4:]]) for place in step)
        chosen = [place for place in step if dimension(_CELLS[place[4:]]) == highest]
        constant, parts = not all(place.startswith("NOE") for place in chosen), []
        for place in chosen:
            kind, nodes = _CELLS[place[4:]], cells[place[4:]]
            for rows, table in _profiles(file, step[place], len(nodes), width):
                if table.shape[1] != (1 if constant else nodes.shape[1]):
                    raise InputError(
                        f"{path}: {key.split('/')[2]} is given at Gauss points or in layers, which "
                        "miss the surface. In Code_Aster, compute CALC_CHAMP with "
                        "CONTRAINTE='SIGM_ELNO', and choose that with --field (field=). For a "
                        "shell, extract each face with POST_CHAMP and EXTR_COQUE."
                    )
                parts.append((CellBlock(kind, nodes[rows]), table[:, 0] if constant else table))
        return on_cells(parts, constant)


def _profiles(file: Any, place: Any, count: int, width: int) -> list[tuple[Ints, Floats]]:
    """For each part of a field, its nodes or cells, and values of shape (those, points, width)."""
    parts = []
    for name, group in place.items():
        rows = np.arange(count) if name == _NO_PROFILE else dataset(file[f"PROFILS/{name}/PFL"]) - 1
        if rows.min() < 0:
            raise ValueError("a profile refers to places that do not exist")
        table = dataset(group["CO"]).reshape(width, len(rows), int(group.attrs.get("NGA", 1)))
        parts.append((rows, table.transpose(1, 2, 0)))
    return parts
