"""VTK's XML unstructured grids, and .pvd lists of them.

meshio is not used: it drops the names of components, fails on LZ4 and on text arrays, and can
mistake one raw appended array for another.
"""

import base64
import lzma
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.formats.containers import numbers_in, parse_xml
from jfatigue.files.fe.results import (
    CellValues,
    Field,
    Frame,
    Results,
    check_bytes,
    check_nodes,
    existing,
    labelled,
    make_grid,
    on_cells,
    one_step,
    parsing,
    series,
    tensors,
)
from jfatigue.mesh.elements import SIZES
from jfatigue.mesh.mesh import CellBlock, Ints

VTK_TYPES = {"vertex": 1, "line": 3, "triangle": 5, "polygon": 7, "quad": 9, "tetra": 10}
VTK_TYPES |= {"hexahedron": 12, "wedge": 13, "pyramid": 14, "line3": 21, "triangle6": 22}
VTK_TYPES |= {"quad8": 23, "tetra10": 24, "hexahedron20": 25, "wedge15": 26, "pyramid13": 27}
VTK_TYPES |= {"quad9": 28, "hexahedron27": 29, "wedge18": 32}
_NAMES = {code: name for name, code in VTK_TYPES.items()} | {2: "vertex", 4: "line", 35: "line4"}
_NAMES |= {42: "polyhedron", 68: "line", 69: "triangle", 70: "quad", 71: "tetra"}
_NAMES |= {72: "hexahedron", 73: "wedge"}
_LAGRANGE = range(68, 74)
# Other Lagrange cells than these order their nodes in another way than the cells that we know.
_LIKE_OURS = ("line3", "triangle6", "quad9", "tetra10")
_GRID_CELLS = {8: ("quad", [0, 1, 3, 2]), 11: ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6])}
_NUMBERS = {f"{kind}Int{bits}" for kind in ("", "U") for bits in (8, 16, 32, 64)}
_NUMBERS |= {"Float32", "Float64"}


def read_vtu(path: Path) -> Results:
    """The mesh and arrays of a file in one piece."""
    return one_step(_fields(path))


def read_pvd(path: Path) -> Results:
    """Each file of a ParaView collection as a step, from the earliest.

    Two files may have one time, as two modes may have one frequency.
    """
    entries = parse_xml(path, path.read_bytes()).findall("Collection/DataSet")
    if len({(entry.get("group", ""), entry.get("part", "0")) for entry in entries}) > 1:
        raise _in_pieces(path)
    listed = [(float(entry.get("timestep") or 0), entry.attrib["file"]) for entry in entries]
    return series(
        [
            Frame(partial(_listed, path, path.parent / name), f"time {time:g}, {name}")
            for time, name in sorted(listed, key=itemgetter(0))
        ]
    )


def _listed(path: Path, file: Path) -> Mapping[str, Field]:
    if file.suffix.lower() not in (".vtu", ".pvtu"):
        raise InputError(
            f"{path} lists {file.name}, which is not a .vtu. Open it in ParaView, apply Merge "
            "Blocks, and save the data as .pvd."
        )
    with parsing(file):
        return _fields(existing(file))


def _in_pieces(path: Path) -> InputError:
    return InputError(
        f"{path} is in several pieces. Merge them (Merge Blocks or Clean to Grid in ParaView), "
        "and save it again."
    )


def _fields(path: Path) -> dict[str, Field]:
    document = _Document(path)
    pieces = document.root.findall("UnstructuredGrid/Piece")
    if path.suffix.lower() == ".pvtu":
        pieces = document.root.findall("PUnstructuredGrid/Piece")
    if len(pieces) > 1:
        raise _in_pieces(path)
    if not pieces:
        raise ValueError("it holds no unstructured grid")
    piece = pieces[0]
    if path.suffix.lower() == ".pvtu":
        return _fields(existing((path.parent / piece.attrib["Source"]).with_suffix(".vtu")))
    count, cell_count = int(piece.attrib["NumberOfPoints"]), int(piece.attrib["NumberOfCells"])
    check_nodes(path, count)
    points = document.array(piece.findall("Points/DataArray")[0], count)
    blocks = _cells(path, document, piece, cell_count) if cell_count else []
    at_points, at_cells = _arrays(path, piece, "PointData"), _arrays(path, piece, "CellData")
    loaders = {name: partial(document.array, array, count) for name, array in at_points.items()}
    grid = labelled(make_grid(path, points, [block for block, _ in blocks]), loaders)

    def cell_values(array: Element) -> CellValues:
        values = document.array(array, cell_count)
        return on_cells([(block, values[rows]) for block, rows in blocks], constant=True)

    def described(array: Element, load: Callable[[], np.ndarray | CellValues]) -> Field:
        width = _width(array)
        names = tuple(array.get(f"ComponentName{k}", "") for k in range(min(width, 1000)))
        return Field(grid, load, (width,), names)

    of_cells = {name: described(a, partial(cell_values, a)) for name, a in at_cells.items()}
    of_points = {name: described(a, loaders[name]) for name, a in at_points.items()}
    return tensors(of_cells) | tensors(of_points)


def _arrays(path: Path, piece: Element, section: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for array in piece.iterfind(f"{section}/DataArray"):
        name = array.get("Name", "")
        if array.get("type") in _NUMBERS:
            if name in found and _width(array) >= 6:
                raise InputError(
                    f"{path} has two arrays named {name!r}, as for several times. Save one file "
                    "for each time, listed in a .pvd."
                )
            found[name] = array
    return found


def _width(array: Element) -> int:
    return int(array.get("NumberOfComponents") or 1)


def _cells(
    path: Path, document: "_Document", piece: Element, count: int
) -> list[tuple[CellBlock, Ints]]:
    """The cells by type, each block with its places among the file's cells."""
    arrays = {array.get("Name"): array for array in piece.iterfind("Cells/DataArray")}
    types, ends = (
        document.array(arrays[name], count)[:, 0].astype(np.int64) for name in ("types", "offsets")
    )
    nodes, sizes = document.array(arrays["connectivity"], ends[-1])[:, 0], np.diff(ends, prepend=0)
    if sizes.min() < 0 or not 0 <= types.min() <= types.max() < 256:
        raise ValueError("its cells cannot be read")
    blocks, keys = [], sizes * 256 + types
    for key in np.unique(keys[types > 0]).tolist():
        (size, code), rows = divmod(key, 256), np.flatnonzero(keys == key)
        cells = nodes[ends[rows, None] - size + np.arange(size)]
        if code in _GRID_CELLS:
            kind, cells = _GRID_CELLS[code][0], cells[:, _GRID_CELLS[code][1]]
        elif code not in _NAMES:
            raise InputError(
                f"{path} has cells of VTK's type {code}, which are not read. Export linear or "
                "quadratic cells."
            )
        else:
            kind = _NAMES[code]
            if code in (2, 4, *_LAGRANGE) and size != SIZES[kind]:
                kind = f"{kind}{size}" + ("" if f"{kind}{size}" in _LIKE_OURS else " (Lagrange)")
        blocks.append((CellBlock(kind, cells), rows))
    return blocks


class _Document:
    """The XML of a file, and the decoding of its arrays."""

    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        self.appended, self.raw, opening = memoryview(b""), False, data.find(b"<AppendedData")
        if opening >= 0:
            start, closing = data.find(b">", opening), data.rfind(b"</AppendedData>")
            if closing < 0:
                raise ValueError("its appended data has no end")
            self.raw = b"raw" in data[opening:start]
            self.appended = memoryview(data)[data.index(b"_", start) + 1 : closing]
            data = data[:opening] + b"</VTKFile>"
        self.root = parse_xml(path, data)
        self.order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.size = np.dtype(
            self.order + ("u8" if self.root.get("header_type") == "UInt64" else "u4")
        )

    def array(self, array: Element, rows: int) -> np.ndarray:
        """An array, which must have this many rows."""
        if array.attrib["type"] not in _NUMBERS:
            raise ValueError(f"an array is of type {array.attrib['type']}")
        dtype = np.dtype(self.order + np.dtype(array.attrib["type"].lower()).str[1:])
        length = int(rows) * _width(array) * dtype.itemsize
        check_bytes(length)
        # The numbers may stand before or after an InformationKey.
        text = (array.text or "") + "".join(child.tail or "" for child in array)
        if array.get("format", "ascii") == "ascii":
            values = numbers_in(text, dtype.kind != "f")
        elif array.get("format") == "appended":
            source = self.appended[int(array.attrib["offset"]) :]
            values = np.frombuffer(self._bytes(source, self.raw, length), dtype)
        else:
            source = memoryview("".join(text.split()).encode())
            values = np.frombuffer(self._bytes(source, False, length), dtype)
        if len(values) != rows * _width(array):
            raise ValueError(f"the array {array.get('Name')} has {len(values):,} values")
        return values.reshape(rows, _width(array))

    def _bytes(self, source: memoryview, raw: bool, length: int) -> bytes:
        """The `length` bytes of the array that `source` starts with, after a header of sizes."""
        compressor, width = self.root.get("compressor"), self.size.itemsize
        first = int(np.frombuffer(_take(source, raw, 0, width), self.size)[0])
        if not compressor:
            if first != length:
                raise ValueError(f"an array has {first:,} bytes, and should have {length:,}")
            return _take(source, raw, width, length)
        sizes = np.frombuffer(_take(source, raw, 0, width * (3 + first)), self.size).tolist()
        whole = [sizes[1]] * (first - 1) + [sizes[2] or sizes[1]] if first else []
        if sum(whole) != length or (first and min(whole) <= 0):
            raise ValueError(f"an array has {sum(whole):,} bytes, and should have {length:,}")
        packed, blocks, at = _take(source, raw, width * (3 + first), sum(sizes[3:])), [], 0
        for size, unpacked in zip(sizes[3:], whole, strict=True):
            blocks.append(_unpack(compressor, packed[at : at + size], unpacked))
            at += size
        return b"".join(blocks)


def _take(source: memoryview, raw: bool, start: int, count: int) -> bytes:
    """Bytes after a header of `start` bytes. In base64, that may be encoded apart or with them."""
    if not raw:
        header = 4 * -(-start // 3)
        if start % 3 and source[header - 1 : header] == b"=":
            source, start = source[header:], 0
        source = memoryview(base64.b64decode(source[: 4 * -(-(start + count) // 3)]))
    if len(source) < start + count:
        raise ValueError("an array is cut short")
    return bytes(source[start : start + count])


def _unpack(compressor: str, block: bytes, length: int) -> bytes:
    if compressor == "vtkZLibDataCompressor":
        stream = zlib.decompressobj()
        data = stream.decompress(block, length + 1)
        if not stream.eof:
            raise ValueError("a compressed array does not end")
        return data
    if compressor == "vtkLZMADataCompressor":
        return lzma.LZMADecompressor(memlimit=2**30).decompress(block, length + 1)
    if compressor == "vtkLZ4DataCompressor":
        import lz4.block

        return lz4.block.decompress(block, uncompressed_size=length)
    raise ValueError(f"its compressor is {compressor}")
