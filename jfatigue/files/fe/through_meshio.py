"""VTU, XDMF and the other formats that meshio reads."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import warn
from jfatigue.files.fe.components import TENSOR, group_by_quantity
from jfatigue.files.fe.raw_vtu import inlined
from jfatigue.files.fe.results import SET_PREFIX, Field, Results, check_nodes
from jfatigue.files.fe.xml_headers import Headers, read_headers
from jfatigue.mesh.mesh import CellBlock, Floats, Ints, Mask


def read_through_meshio(path: Path) -> Results:
    """The mesh and arrays of a file, or of each step of an XDMF time series."""
    with _guarded(path) as meshio:
        is_xml = path.suffix.lower() in (".vtu", ".xdmf", ".xmf")
        headers = read_headers(path) if is_xml else Headers()
        if headers.temporal:
            with meshio.xdmf.TimeSeriesReader(path) as reader:
                mesh, count = meshio.Mesh(*reader.read_points_cells()), reader.num_steps
            steps = {k + 1: partial(_step_fields, path, k) for k in range(count)}
        else:
            with inlined(path) if headers.raw else nullcontext(path) as readable:
                mesh = meshio.read(readable)
            steps = {1: partial(_fields, path, mesh, headers)}
        check_nodes(path, len(mesh.points))
        points = np.pad(mesh.points.astype(float), [(0, 0), (0, 3 - mesh.points.shape[1])])
        cells = tuple(CellBlock(b.type, np.asarray(b.data, dtype=np.int64)) for b in mesh.cells)
        if any(c.size and not 0 <= c.min() <= c.max() < len(points) for _, c in cells):
            raise ValueError("cells refer to points that do not exist")
        return Results(points, cells, _node_ids(mesh), steps, _sets(mesh))


@contextmanager
def _guarded(path: Path) -> Iterator[Any]:
    """Yield meshio, and turn its exits, prints and assorted errors into ours."""
    import meshio

    # meshio 5.3 has readers for these two types, but omits them from this table and so fails.
    for kind in ("wedge15", "pyramid13"):
        getattr(meshio._mesh, "topological_dimension", {}).setdefault(kind, 3)
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            yield meshio
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"{path} needs the package {error.name}. Install it.") from None
    except (Exception, SystemExit) as error:
        reason = printed.getvalue() if isinstance(error, SystemExit) else str(error)
        raise InputError(
            f"{path} cannot be read ({' '.join(reason.split())[:300] or type(error).__name__}). "
            "Check that it is whole, or export it as .vtu, .xdmf, .frd or .csv."
        ) from None
    said = " ".join(printed.getvalue().split())[:300]
    if "cannot handle" in said:
        raise InputError(f"{path} has cells of an unknown type ({said}) Export the solids alone.")
    if said:
        warn(f"{path}: {said}")


def _node_ids(mesh: Any) -> Ints:
    """The solver's numbers if the file kept them, or else the places from 0, as in ParaView."""
    for name, values in mesh.point_data.items():
        if name.lower().replace("_", "") in ("nodeid", "nodeids", "nodelabel", "nodenumber"):
            numbers = np.ravel(values).astype(np.int64)
            if len(np.unique(numbers)) == len(numbers) == len(mesh.points):
                return numbers
    return np.arange(len(mesh.points))


def _sets(mesh: Any) -> dict[str, Mask]:
    every = np.arange(len(mesh.points))
    sets = {name: np.isin(every, members) for name, members in mesh.point_sets.items()}
    for name, parts in mesh.cell_sets.items():
        if not name.startswith("gmsh:"):
            pairs = zip(mesh.cells, parts, strict=True)
            members = [b.data[p].ravel() for b, p in pairs if p is not None and len(p)]
            sets.setdefault(name, np.isin(every, np.concatenate([every[:0], *members])))
    for name, values in mesh.point_data.items():
        if name.startswith(SET_PREFIX):
            sets[name.removeprefix(SET_PREFIX)] = np.ravel(values) != 0
    return sets


def _step_fields(path: Path, index: int) -> dict[str, Field]:
    with _guarded(path) as meshio, meshio.xdmf.TimeSeriesReader(path) as reader:
        points, cells = reader.read_points_cells()
        _, point_data, cell_data = reader.read_data(index)
        mesh = meshio.Mesh(points, cells, point_data, cell_data)
    return _fields(path, mesh, Headers())


def _fields(path: Path, mesh: Any, headers: Headers) -> dict[str, Field]:
    """The tensors among the arrays. Point data hides cell data of the same name."""
    fields = {}
    shapes = {name: parts[0].shape[1:] for name, parts in mesh.cell_data.items() if parts}
    for name, arrays, names in _tensors(shapes, headers, "CellData"):
        fields[name] = Field(partial(_averaged, path, mesh, name, arrays), names)
    shapes = {name: values.shape[1:] for name, values in mesh.point_data.items()}
    for name, arrays, names in _tensors(shapes, headers, "PointData"):
        fields[name] = Field(partial(_joined, [mesh.point_data[a] for a in arrays]), names)
    return fields


def _tensors(
    shapes: Mapping[str, tuple[int, ...]], headers: Headers, section: str
) -> Iterator[tuple[str, list[str], tuple[str, ...]]]:
    """Each tensor's name, the arrays that make it up, and its components' names."""
    scalars = (n for n, s in shapes.items() if s in ((), (1,)) and not n.startswith(SET_PREFIX))
    for quantity, arrays in group_by_quantity(scalars).items():
        yield quantity, arrays, tuple(arrays)
    for name, shape in shapes.items():
        if np.prod(shape) >= 6:
            yield (
                name,
                [name],
                TENSOR if shape == (3, 3) else headers.names.get((section, name), ()),
            )


def _joined(arrays: Sequence[np.ndarray]) -> Floats:
    return np.hstack([array.reshape(len(array), -1) for array in arrays]).astype(float)


def _averaged(path: Path, mesh: Any, name: str, arrays: list[str]) -> Floats:
    """At each node, the mean over the cells of the highest dimension that meet there."""
    warn(
        f"{path}: {name!r} is given for cells and has been averaged to the nodes. That understates "
        "the peak at a surface, and so overstates life. Export nodal stress if you can."
    )
    dimension = max(block.dim for block in mesh.cells)
    blocks = [k for k, block in enumerate(mesh.cells) if block.dim == dimension and len(block)]
    tables = [_joined([mesh.cell_data[array][k] for array in arrays]) for k in blocks]
    totals, counts = np.zeros((len(mesh.points), tables[0].shape[1])), np.zeros(len(mesh.points))
    for k, values in zip(blocks, tables, strict=True):
        for nodes in mesh.cells[k].data.T:
            np.add.at(totals, nodes, values)
            np.add.at(counts, nodes, 1)
    return totals / np.where(counts > 0, counts, np.nan)[:, None]
