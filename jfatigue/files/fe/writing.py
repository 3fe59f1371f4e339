"""Write nodal fields as a VTU. meshio's writer can neither name components nor quote names."""

import base64
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import ArrayLike

from jfatigue.core.errors import InputError
from jfatigue.files.atomic import atomic_file
from jfatigue.files.fe.formats.vtu import VTK_TYPES
from jfatigue.files.fe.results import SET_PREFIX
from jfatigue.mesh.elements import SOLIDS, element
from jfatigue.mesh.mesh import COMPONENTS, CellBlock, Mesh
from jfatigue.mesh.solids import chunks, is_inside_out

_VTK_TYPES = VTK_TYPES | {"pyramid14": VTK_TYPES["pyramid13"]}  # VTK has none of 14 nodes.
_NUMBERS = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("Int64", "<i8")}
_NUMBERS |= {"b": ("UInt8", "u1")}


def write_vtu(
    path: str | os.PathLike[str],
    mesh: Mesh,
    point_data: Mapping[str, ArrayLike],
    *,
    stress: bool = False,
) -> None:
    """Write (n,) or (n, k) arrays with the node numbers and sets, whole or not at all.

    With `stress`, the mesh's own is added as "stress", or as "stress_1" and on for several cases.
    """
    if Path(path).suffix.lower() != ".vtu":
        raise InputError(f"{path} must end in .vtu, for ParaView to open it.")
    cells = mesh.cells or (CellBlock("vertex", np.arange(len(mesh.points))[:, None]),)
    if unknown := [kind for kind, _ in cells if kind not in _VTK_TYPES]:
        raise InputError(f"{path}: {unknown[0]} cells cannot be written. Use linear or quadratic.")
    arrays = {"node_id": mesh.node_ids, **{SET_PREFIX + n: m for n, m in mesh.sets.items()}}
    arrays |= {name: _checked(name, values, mesh) for name, values in point_data.items()}
    with atomic_file(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.writelines(_document(mesh, cells, arrays, stress))


def _checked(name: str, values: ArrayLike, mesh: Mesh) -> np.ndarray:
    array, n = np.asarray(values), len(mesh.points)
    if array.ndim not in (1, 2) or len(array) != n or array.dtype.kind not in _NUMBERS:
        raise InputError(
            f"{name!r} is {array.dtype} of shape {array.shape}. Give numbers for each node, as "
            f"({n},) or ({n}, k)."
        )
    return array


def _document(
    mesh: Mesh, cells: Sequence[CellBlock], arrays: Mapping[str, np.ndarray], stress: bool
) -> Iterator[str]:
    rows = [_vtk_nodes(mesh, block) for block in cells]
    counts = [len(nodes) for nodes in rows]
    yield (
        '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
        'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
        f'<Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{sum(counts)}">\n'
    )
    yield f"<Points>\n{_array('Points', mesh.points)}</Points>\n<Cells>\n"
    yield _array("connectivity", np.concatenate([nodes.ravel() for nodes in rows]))
    yield _array("offsets", np.cumsum(np.repeat([nodes.shape[1] for nodes in rows], counts)))
    yield _array("types", np.repeat([_VTK_TYPES[k] for k, _ in cells], counts).astype(np.uint8))
    yield "</Cells>\n<PointData>\n"
    yield from (_array(name, values) for name, values in arrays.items())
    for case, values in enumerate(mesh.stress if stress else (), 1):
        yield _array("stress" if len(mesh.stress) == 1 else f"stress_{case}", values, COMPONENTS)
    yield "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"


def _vtk_nodes(mesh: Mesh, block: CellBlock) -> np.ndarray:
    """Every solid right-handed, for a positive volume. Wedges follow that rule from VTK 9.7."""
    kind, nodes = block
    if kind in SOLIDS:
        shape = element(kind)
        parts = [is_inside_out(shape, mesh.points, nodes[part]) for part in chunks(len(nodes))]
        nodes = np.where(np.concatenate(parts)[:, None], nodes[:, shape.mirrored], nodes)
    return nodes[:, :13] if kind == "pyramid14" else nodes


def _array(name: str, values: np.ndarray, components: Sequence[str] = ()) -> str:
    kind, dtype = _NUMBERS["b" if values.dtype == np.uint8 else values.dtype.kind]
    data = values.astype(dtype).tobytes()
    width = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    names = "".join(f' ComponentName{k}="{c}"' for k, c in enumerate(components))
    text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
    return (
        f'<DataArray type="{kind}" Name={quoteattr(name)}{width}{names} format="binary">\n'
        f"{text}\n</DataArray>\n"
    )
