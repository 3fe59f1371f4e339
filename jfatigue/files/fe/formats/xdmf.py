"""XDMF 2 and 3: XML that describes arrays in itself, in HDF5 or in a binary file."""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import Element

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.components import TENSOR
from jfatigue.files.fe.formats.containers import dataset, numbers_in, open_hdf5, parse_xml
from jfatigue.files.fe.results import (
    CellValues,
    Field,
    Frame,
    Grid,
    Results,
    check_bytes,
    existing,
    labelled,
    make_grid,
    on_cells,
    series,
    tensors,
)
from jfatigue.files.fe.suffixes import BY_PARAVIEW
from jfatigue.mesh.elements import SIZES
from jfatigue.mesh.mesh import CellBlock, Ints

# Each type's code in a mixed topology, and its names. The nodes are in VTK's order.
_TYPES = {
    "vertex": (1, "polyvertex"),
    "line": (2, "polyline"),
    "triangle": (4, "triangle"),
    "quad": (5, "quadrilateral"),
    "tetra": (6, "tetrahedron"),
    "pyramid": (7, "pyramid"),
    "wedge": (8, "wedge"),
    "hexahedron": (9, "hexahedron"),
    "line3": (34, "edge_3"),
    "quad9": (35, "quadrilateral_9 quad_9"),
    "triangle6": (36, "triangle_6 tri_6"),
    "quad8": (37, "quadrilateral_8 quad_8"),
    "tetra10": (38, "tetrahedron_10 tet_10"),
    "pyramid13": (39, "pyramid_13"),
    "wedge15": (40, "wedge_15"),
    "wedge18": (41, "wedge_18"),
    "hexahedron20": (48, "hexahedron_20 hex_20"),
    "hexahedron27": (50, "hexahedron_27 hex_27"),
}
_BY_CODE = {code: kind for kind, (code, _) in _TYPES.items()}
_BY_NAME = {name: kind for kind, (_, names) in _TYPES.items() for name in names.split()}
_NUMBERS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_EITHER = re.compile(r"/\*\[self::(\w+) or self::(\w+)\]$")
MOST_LINKS = 8
"""That a reference may be followed through."""


def read_xdmf(path: Path) -> Results:
    """Each time as a step. It has the fields of every series that has that time, on their mesh."""
    file = _File(path)
    timed: dict[float, list[Element]] = {}
    timeless: list[Element] = []
    for grid in file.root.iterfind("Domain/Grid"):
        for time, uniform in file.instants(grid):
            (timeless if time is None else timed.setdefault(time, [])).append(uniform)
    if not timed:
        return series([Frame(partial(file.fields, timeless))])
    # A series of another quantity may have times at which there is no stress.
    times = [time for time in sorted(timed) if any(map(file.has_arrays, timed[time]))]
    return series([Frame(partial(file.fields, timeless + timed[t]), f"time {t:g}") for t in times])


class _File:
    def __init__(self, path: Path) -> None:
        self.path, self.root = path, parse_xml(path, path.read_bytes())
        self.grids: dict[tuple[Element, Element], tuple[Grid, list[tuple[CellBlock, Ints]]]] = {}
        if self.root.tag != "Xdmf":
            raise ValueError("it is not XDMF")

    def refuse(self, what: str, remedy: str = BY_PARAVIEW) -> NoReturn:
        raise InputError(f"{self.path} has {what}, which cannot be read. {remedy}")

    def instants(self, grid: Element) -> Iterator[tuple[float | None, Element]]:
        """The uniform grids at or under this one, each with its time."""
        members, times = grid.findall("Grid"), self._times(grid)
        if not members:
            yield (times[0] if times else None), grid
        elif grid.get("CollectionType", "").lower() == "temporal":
            for k, member in enumerate(members):
                for time, uniform in self.instants(member):
                    listed = times[k] if len(times) == len(members) else k
                    yield (listed if time is None else time), uniform
        elif len(members) > 1:
            self.refuse("a mesh in several pieces")
        else:
            for time, uniform in self.instants(members[0]):
                yield (times[0] if time is None and times else time), uniform

    def has_arrays(self, grid: Element) -> bool:
        return bool(self._children(grid, "Attribute"))

    def fields(self, grids: list[Element]) -> dict[str, Field]:
        """The tensors of these grids. Components may come from several series."""
        arrays: dict[str, dict[str, Field]] = {"cell": {}, "node": {}}
        for element in filter(self.has_arrays, grids):
            attributes = {a.get("Name", ""): a for a in self._children(element, "Attribute")}
            centres = {name: a.get("Center", "Node").lower() for name, a in attributes.items()}
            grid, blocks = self._grid(element)
            nodal = {
                n: partial(self._rows, a) for n, a in attributes.items() if centres[n] == "node"
            }
            grid = labelled(grid, nodal)
            for name, attribute in attributes.items():
                if attribute.get("ItemType") == "FiniteElementFunction":
                    self.refuse("a finite-element function", "Write its values at the nodes.")
                if centres[name] not in arrays:
                    continue
                shape = self._dimensions(self._item(attribute))[1:]
                full = attribute.get("AttributeType", attribute.get("Type")) == "Tensor"
                load: Any = partial(self._cell_values, attribute, blocks)
                load = nodal.get(name, load)
                found = Field(grid, load, shape, TENSOR if full and shape == (9,) else ())
                if name in arrays[centres[name]] and tensors({name: found}):
                    self.refuse(f"several fields named {name!r} at one time")
                arrays[centres[name]][name] = found
        return tensors(arrays["cell"]) | tensors(arrays["node"])

    def _times(self, grid: Element) -> list[float]:
        time = grid.find("Time")
        if time is None:
            return []
        if "Value" in time.attrib:
            return [float(time.attrib["Value"])]
        values = self._array(self._item(time)).ravel().astype(float).tolist()
        if time.get("TimeType", time.get("Type")) == "HyperSlab":
            return [values[0] + k * values[1] for k in range(len(grid.findall("Grid")))]
        return values

    def _children(self, parent: Element, tag: str) -> list[Element]:
        """Children with this tag, among them those that are included from elsewhere in the file."""
        found = []
        for child in parent:
            if child.tag.endswith(":include"):
                pointer = re.fullmatch(r"xpointer\((.*)\)", child.get("xpointer", "").strip())
                if child.get("href") or not pointer:
                    self.refuse("parts in other XML files")
                found += [each for each in self._find(pointer[1]) if each.tag == tag]
            elif child.tag == tag:
                found.append(child)
        return [self._followed(each) for each in found]

    def _find(self, xpath: str) -> list[Element]:
        """The elements at a path of names, attribute tests and positions."""
        either = _EITHER.search(xpath)
        if either:
            return [
                e for tag in either.groups() for e in self._find(f"{xpath[: either.start()]}/{tag}")
            ]
        top = Element("document")
        top.append(self.root)
        found = [top]
        for slashes, tag, tests in re.findall(r"(//?)(\w+)((?:\[[^\]]*\])*)", xpath):
            below = tag if slashes == "/" else f".//{tag}"
            groups = [parent.findall(below) for parent in dict.fromkeys(found)]
            for test in re.findall(r"\[([^\]]*)\]", tests):
                groups = [_passing(group, test) for group in groups]
            found = [each for group in groups for each in group]
        return found

    def _followed(self, element: Element) -> Element:
        for _ in range(MOST_LINKS):
            reference = element.get("Reference")
            if reference is None:
                return element
            found = self._find((element.text or "").strip() if reference == "XML" else reference)
            if not found:
                break
            element = found[0]
        raise ValueError("a reference leads nowhere")

    def _item(self, parent: Element) -> Element:
        items = self._children(parent, "DataItem")
        if len(items) != 1:
            self.refuse(f"a {parent.tag} with {len(items)} arrays, as a structured mesh has")
        return items[0]

    def _grid(self, element: Element) -> tuple[Grid, list[tuple[CellBlock, Ints]]]:
        parts = [self._children(element, tag) for tag in ("Topology", "Geometry")]
        if not all(parts):
            # A step without a mesh of its own is on the file's only one.
            parts = [
                own or [e for e in self.root.iter(tag) if "Reference" not in e.attrib]
                for own, tag in zip(parts, ("Topology", "Geometry"), strict=True)
            ]
        if [len(part) for part in parts] != [1, 1]:
            raise ValueError("a grid has not one topology and one geometry")
        topology, geometry = key = parts[0][0], parts[1][0]
        if key not in self.grids:
            blocks = self._cells(topology)
            grid = make_grid(self.path, self._points(geometry), [block for block, _ in blocks])
            self.grids[key] = grid, blocks
        return self.grids[key]

    def _points(self, geometry: Element) -> np.ndarray:
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if kind in ("X_Y_Z", "X_Y"):
            items = self._children(geometry, "DataItem")
            return np.column_stack([self._array(item).ravel() for item in items])
        if kind not in ("XYZ", "XY"):
            self.refuse(f"a geometry of type {kind}")
        return _table(self._array(self._item(geometry)), len(kind))

    def _cells(self, topology: Element) -> list[tuple[CellBlock, Ints]]:
        name = topology.get("TopologyType", topology.get("Type", "")).lower()
        if "Order" in topology.attrib or (name != "mixed" and name not in _BY_NAME):
            self.refuse(f"cells of type {name!r}, or with a node order of their own")
        nodes = self._array(self._item(topology)).astype(np.int64)
        base = int(topology.get("BaseOffset", topology.get("Offset", 0)))
        if name != "mixed":
            cells = _table(nodes, SIZES[_BY_NAME[name]]) - base
            return [(CellBlock(_BY_NAME[name], cells), np.arange(len(cells)))]
        nodes, at, count = nodes.ravel(), 0, 0
        words, starts = nodes.tolist(), dict[str, list[tuple[int, int]]]()
        while at < len(words):
            kind = _BY_CODE[words[at]]
            if kind in ("vertex", "line"):  # These state their number of nodes.
                at += 1
                if words[at] != SIZES[kind]:
                    self.refuse("lines or vertices of several nodes")
            starts.setdefault(kind, []).append((at + 1, count))
            at, count = at + 1 + SIZES[kind], count + 1
        found = {kind: np.array(pairs) for kind, pairs in starts.items()}
        return [
            (CellBlock(kind, nodes[pairs[:, :1] + np.arange(SIZES[kind])] - base), pairs[:, 1])
            for kind, pairs in found.items()
        ]

    def _rows(self, attribute: Element) -> np.ndarray:
        return self._array(self._item(attribute))

    def _cell_values(self, attribute: Element, blocks: list[tuple[CellBlock, Ints]]) -> CellValues:
        values = self._rows(attribute)
        if len(values) != sum(len(rows) for _, rows in blocks):
            raise ValueError(f"{attribute.get('Name')} has not one value for each cell")
        return on_cells([(block, values[rows]) for block, rows in blocks], constant=True)

    def _dimensions(self, item: Element) -> tuple[int, ...]:
        return tuple(int(word) for word in item.attrib["Dimensions"].split())

    def _array(self, item: Element) -> np.ndarray:
        if item.get("ItemType", "Uniform") != "Uniform" or len(item):
            self.refuse(f"an array of type {item.get('ItemType', item.get('Type'))}")
        shape, form, text = self._dimensions(item), item.get("Format", "XML"), item.text or ""
        number = item.get("NumberType", item.get("DataType", "Float")).lower()
        width = int(item.get("Precision", 1 if "char" in number else 4))
        check_bytes(math.prod(shape) * width)
        if form == "XML":
            values = numbers_in(text)
        elif form == "HDF":
            name, _, key = text.strip().rpartition(":")
            with open_hdf5(existing(self.path.parent / name)) as file:
                values = dataset(file[key])
            if values.ndim > 1 < len(shape) and len(values) != shape[0]:
                raise ValueError(f"{key} has shape {values.shape}, and is said to have {shape}")
        elif form == "Binary" and item.get("Compression", "Raw") == "Raw":
            order = {"native": "=", "big": ">", "little": "<"}[item.get("Endian", "Native").lower()]
            dtype, start = f"{order}{_NUMBERS[number]}{width}", int(item.get("Seek", 0))
            source = existing(self.path.parent / text.strip())
            if start + math.prod(shape) * width > source.stat().st_size:
                raise ValueError(f"{source.name} is too short")
            values = np.fromfile(source, dtype, math.prod(shape), offset=start)
        else:
            self.refuse(f"an array stored as {form} {item.get('Compression', '')}".strip())
        if values.size != math.prod(shape):
            raise ValueError(f"an array has {values.size:,} values, and its dimensions are {shape}")
        return values.reshape(shape)


def _passing(elements: list[Element], test: str) -> list[Element]:
    if test.isdecimal():
        return elements[int(test) - 1 : int(test)]
    match = re.fullmatch(r"""@(\w+)\s*=\s*["'](.*)["']""", test)
    if not match:
        raise ValueError(f"a reference has the test [{test}]")
    return [element for element in elements if element.get(match[1]) == match[2]]


def _table(values: np.ndarray, width: int) -> np.ndarray:
    """Rows of this width, from such rows or from one list."""
    if values.ndim > 1 and values.shape[-1] != width:
        raise ValueError(f"an array has shape {values.shape}, and needs rows of {width}")
    return values.reshape(-1, width)
