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
from jfatigue.files.fe.results import SET_PREFIX
from jfatigue.mesh.mesh import COMPONENTS, CellBlock, Mesh

_VTK_TYPES = {"vertex": 1, "line": 3, "triangle": 5, "polygon": 7, "quad": 9, "tetra": 10}
_VTK_TYPES |= {"hexahedron": 12, "wedge": 13, "pyramid": 14, "line3": 21, "triangle6": 22}
_VTK_TYPES |= {"quad8": 23, "tetra10": 24, "hexahedron20": 25, "wedge15": 26, "pyramid13": 27}
_VTK_TYPES |= {"quad9": 28, "hexahedron27": 29, "wedge18": 32}
_VTK_TYPES |= {"pyramid14": 27}
# meshio turns VTK's linear wedge over on reading, and VTK has no pyramid of 14 nodes.
_VTK_NODES = {"wedge": [0, 2, 1, 3, 5, 4], "pyramid14": [*range(13)]}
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
    rows = [nodes[:, _VTK_NODES.get(kind, slice(None))] for kind, nodes in cells]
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
