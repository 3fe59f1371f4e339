"""Read one or more FE results as the unit load cases of one mesh."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from jfatigue.core import units
from jfatigue.core.errors import InputError
from jfatigue.core.notices import warn
from jfatigue.files.fe.cases import chosen_fields
from jfatigue.files.fe.components import given_order, in_order
from jfatigue.files.fe.frd import read_frd
from jfatigue.files.fe.node_sets import read_node_sets
from jfatigue.files.fe.results import MAX_BYTES, Results
from jfatigue.files.fe.tabular import SUFFIXES, Columns, read_tabular
from jfatigue.files.fe.through_meshio import read_through_meshio
from jfatigue.mesh.mesh import CellBlock, Floats, Mesh

PathLike: TypeAlias = str | os.PathLike[str]


def read_mesh(
    paths: PathLike | Sequence[PathLike],
    *,
    unit: str | None = None,
    length_unit: str | None = None,
    field: str | Sequence[str] | None = None,
    step: int | str | Sequence[int] | None = None,
    components: str | Sequence[str] | None = None,
    sets: PathLike | None = None,
    coordinates: PathLike | None = None,
    columns: Columns | None = None,
    where: Mapping[Any, object] | None = None,
) -> Mesh:
    """Read a mesh and its stress. The cases run by file, then step, then field.

    Args:
        paths: .frd, a table, or any format of meshio's. Several must share one mesh.
        unit: the unit that the stress is in; needed unless a table's headings state it.
        length_unit: the unit that the coordinates are in. Nothing is converted.
        field: the stress array, or several; needed unless just one is named as a stress.
        step: a step's number from 1, several, or "all"; needed if the file has several.
        components: the array's order, as "xx,yy,zz,xy,yz,zx"; needed unless the file states it.
        sets: a CalculiX input file whose *NSET cards name node sets.
        coordinates: for a table without x, y and z, a second table that has them by node.
        columns: for a table, the column of any of node, element, x, y, z and xx to zx.
        where: for a table, keep the rows that have these values.
    """
    files = [_file(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not files:
        raise InputError("No FE result was given. Name one file for each unit load case.")
    order = given_order(components)
    unit = None if unit is None else units.stress_unit(unit)
    length_unit = None if length_unit is None else units.length_unit(length_unit)
    first, labels, stresses = None, [], []
    for path in files:
        results = _read(path, coordinates, columns, where)
        first = first or results
        _check_same_mesh(files[0], first, path, results)
        length_unit = _agreed(str(path), "length_unit", results.length_unit, length_unit)
        for label, found in chosen_fields(path, results, step, field):
            unit = _agreed(label, "unit", found.unit, unit)
            if unit is None:
                raise InputError(
                    f"{path} does not state the unit of its stress. Give it with --unit (unit=), "
                    "such as MPa, Pa or psi."
                )
            labels.append(label)
            stresses.append(in_order(found.load(), found.names, order, label))
    assert first is not None and unit is not None
    if sets is not None:
        first = replace(first, sets={**first.sets, **read_node_sets(_file(sets), first.node_ids)})
    first, stress = _without_loose_nodes(first, np.stack(stresses))
    mesh = _mesh(files[0], replace(first, length_unit=length_unit), stress, unit, labels)
    for label in np.array(labels)[~stress.any(axis=(1, 2))]:
        warn(f"{label}: the stress is zero everywhere. Check the step and its loads.")
    return mesh


def _file(name: PathLike) -> Path:
    path = Path(name).expanduser()
    if not path.is_file() or not os.access(path, os.R_OK):
        raise InputError(f"{path} is not a file that can be read. Check the path.")
    if not (size := path.stat().st_size):
        raise InputError(f"{path} is empty. Export it again.")
    if size > MAX_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_BYTES / 1e9:g} GB, the limit for an FE result. Export "
            "only the stress, for the steps and region that matter."
        )
    return path


def _read(
    path: Path,
    coordinates: PathLike | None,
    columns: Columns | None,
    where: Mapping[Any, object] | None,
) -> Results:
    if path.suffix.lower() in SUFFIXES:
        nodes = None if coordinates is None else _file(coordinates)
        return read_tabular(path, nodes, columns or {}, where)
    if coordinates is not None or columns or where:
        raise InputError(
            f"{path} is not a table. Leave out --coordinates (coordinates=), --column (columns=) "
            "and --where (where=)."
        )
    return read_frd(path) if path.suffix.lower() == ".frd" else read_through_meshio(path)


def _agreed(place: str, option: str, stated: str | None, given: str | None) -> str | None:
    if stated and given and stated != given:
        raise InputError(
            f"{place} is in {stated}, but --{option.replace('_', '-')} ({option}=) or an earlier "
            f"case says {given}. Use one unit throughout."
        )
    return stated or given


def _check_same_mesh(first_path: Path, first: Results, path: Path, other: Results) -> None:
    if other is first:
        return
    if len(other.points) != len(first.points):
        difference = f"it has {len(other.points)} nodes, not {len(first.points)}"
    elif (moved := np.abs(other.points - first.points).max(axis=1) > _rounding(first)).any():
        difference = f"node {other.node_ids[moved][0]} is elsewhere or out of order"
    elif first.cells and other.cells and not np.array_equal(_valence(first), _valence(other)):
        difference = "its cells differ"
    else:
        return
    raise InputError(
        f"{path} is not on the mesh of {first_path}: {difference}. Solve every load case on one "
        "mesh, and export it undeformed."
    )


def _rounding(results: Results) -> float:
    """How far six significant figures can move a node."""
    return 1e-5 * float(np.abs(results.points).max())


def _valence(results: Results) -> np.ndarray:
    """How many cells meet at each node."""
    nodes = np.concatenate([block.nodes.ravel() for block in results.cells])
    return np.bincount(nodes, minlength=len(results.points))


def _without_loose_nodes(results: Results, stress: Floats) -> tuple[Results, Floats]:
    """Leave out nodes with neither a cell nor a stress, such as a rigid body's reference."""
    if not results.cells:
        return results, stress
    keep = (_valence(results) > 0) | ~np.isnan(stress).all(axis=(0, 2))
    index = np.cumsum(keep) - 1
    kept = replace(
        results,
        points=results.points[keep],
        cells=tuple(CellBlock(kind, index[nodes]) for kind, nodes in results.cells),
        node_ids=results.node_ids[keep],
        sets={name: mask[keep] for name, mask in results.sets.items()},
    )
    return kept, stress[:, keep]


def _mesh(path: Path, found: Results, stress: Floats, unit: str, labels: list[str]) -> Mesh:
    try:
        return Mesh(
            points=found.points,
            cells=found.cells,
            stress=stress,
            node_ids=found.node_ids,
            unit=unit,
            sets=found.sets,
            length_unit=found.length_unit,
            cases=tuple(labels),
        )
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
