"""Gmsh's .msh, in versions 2.2, 4.0 and 4.1, as text or binary. The layout is from its manual."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.cases import candidates
from jfatigue.files.fe.components import TENSOR
from jfatigue.files.fe.formats.containers import numbers_in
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
    places,
    series,
    tensors,
)
from jfatigue.mesh.elements import dimension
from jfatigue.mesh.mesh import CellBlock, Floats, Ints

_BRICK = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26]
_WEDGE = [*range(7), 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16]
_PYRAMID = [*range(6), 8, 10, 6, 7, 9, 11, 12, 13]
# For each of Gmsh's types, ours, and where each of our nodes stands in Gmsh's list.
_CELLS = {
    1: ("line", [0, 1]),
    2: ("triangle", [0, 1, 2]),
    3: ("quad", [*range(4)]),
    4: ("tetra", [*range(4)]),
    5: ("hexahedron", _BRICK[:8]),
    6: ("wedge", _WEDGE[:6]),
    7: ("pyramid", _PYRAMID[:5]),
    8: ("line3", [0, 1, 2]),
    9: ("triangle6", [*range(6)]),
    10: ("quad9", [*range(9)]),
    11: ("tetra10", [*range(8), 9, 8]),
    12: ("hexahedron27", _BRICK),
    13: ("wedge18", _WEDGE),
    14: ("pyramid14", _PYRAMID),
    15: ("vertex", [0]),
    16: ("quad8", [*range(8)]),
    17: ("hexahedron20", _BRICK[:20]),
    18: ("wedge15", _WEDGE[:15]),
    19: ("pyramid13", _PYRAMID[:13]),
}
_OPENING = re.compile(rb"\$(\w+)[ \r]*\n")
_DATA = ("NodeData", "ElementData", "ElementNodeData")


class _Elements(NamedTuple):
    """Elements of one type, with their nodes' tags in Gmsh's order and their physical groups."""

    code: int
    tags: Ints
    nodes: Ints
    groups: list[int]


class _View(NamedTuple):
    """One block of values. A partitioned view has several for one name and step."""

    section: str
    width: int
    count: int  # type: ignore[assignment]
    body: bytes


class _Stream:
    """The numbers of a section, in turn. In binary they are ints (i), sizes (u) or doubles (d)."""

    def __init__(self, body: bytes, binary: bool) -> None:
        self.binary, self.at, self.body = binary, 0, body
        self.numbers = np.empty(0) if binary else numbers_in(body)

    def rows(self, count: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """`count` records, as one (count, width) array for each (type, width) in a record."""
        if count < 0 or min(width for _, width in columns) < 0:
            raise ValueError("a count is negative")
        rows: np.ndarray
        if self.binary:
            types = {"i": "<i4", "u": "<u8", "d": "<f8"}
            record = np.dtype([(f"c{k}", types[t], (w,)) for k, (t, w) in enumerate(columns)])
            rows = np.frombuffer(self.body, record, count, self.at)
            self.at += count * record.itemsize
            parts = [rows[f"c{k}"] for k in range(len(columns))]
        else:
            ends = np.cumsum([width for _, width in columns]).tolist()
            rows = self.numbers[self.at : self.at + count * ends[-1]].reshape(count, ends[-1])
            self.at += rows.size
            parts = np.split(rows, ends[:-1], axis=1)
        pairs = list(zip(parts, columns, strict=True))
        if any(kind != "d" and (part % 1).any() for part, (kind, _) in pairs):
            raise ValueError("a tag is not a whole number")
        return [part if kind == "d" else part.astype(np.int64) for part, (kind, _) in pairs]

    def take(self, kind: str, count: int = 1) -> list[int]:
        return self.rows(count, (kind, 1))[0][:, 0].tolist()

    def finish(self) -> None:
        if self.body[self.at :].strip() if self.binary else self.at != len(self.numbers):
            raise ValueError("a section holds more than it announces")


def read_msh(path: Path) -> Results:
    """The mesh, its physical groups as sets, and the views at each of their steps."""
    data = path.read_bytes()
    header = re.search(rb"\$MeshFormat\s+(2\.\d|2|4\.[01]|4) ([01]) 8\s*?\n(.{4})", data, re.S)
    if not header or (header[2] == b"1" and header[3] != b"\1\0\0\0"):
        raise InputError(
            f"{path} is not a Gmsh file of version 2 or 4. A Fluent mesh has no stress. From Gmsh, "
            "save the view and its mesh in version 4.1."
        )
    version, binary, sections = float(header[1]), header[2] == b"1", list(_sections(data))
    named = dict(sections)
    tags, points = _nodes(path, named["Nodes"], version, binary)
    groups = _groups(named["Entities"], version, binary) if "Entities" in named else {}
    if version < 4:
        blocks = list(_old_elements(path, named["Elements"], binary))
    else:
        blocks = list(_elements(path, named["Elements"], version, binary, groups))
    if "PartitionedEntities" in named:  # Its blocks belong to other entities than those listed.
        blocks = [block._replace(groups=[]) for block in blocks]
    blocks = [b._replace(nodes=places(tags, b.nodes, f"{path}: an element")) for b in blocks]
    grid = make_grid(path, points, _cells(blocks), tags, _sets(named, blocks, len(tags)))
    steps: dict[int, dict[str, list[_View]]] = {}
    times = {}
    for section, body in sections:
        if section in _DATA:
            name, time, step, view = _view(section, body)
            steps.setdefault(step, {}).setdefault(name, []).append(view)
            times[step] = f"time {time:g}"
    listing = partial(_fields, path, grid, blocks, binary)
    # A view of another quantity may have steps at which there is no stress.
    wanted = [step for step in sorted(steps) if candidates(listing(steps[step]))] or sorted(steps)
    frames = [Frame(partial(listing, steps[step]), times[step]) for step in wanted]
    return series(frames, last_by_default=True)


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    position = 0
    while match := _OPENING.search(data, position):
        end = data.find(b"$End" + match[1], match.end())
        if end < 0:
            raise ValueError(f"${match[1].decode()} has no end")
        yield match[1].decode(), data[match.end() : end]
        position = end + 4
    if data[position:].count(b"$"):
        raise ValueError("its last section has no end")


def _nodes(path: Path, body: bytes, version: float, binary: bool) -> tuple[Ints, Floats]:
    if version < 4:
        count, body = body.split(b"\n", 1)
        stream = _Stream(body, binary)
        parts = [stream.rows(int(count), ("i", 1), ("d", 3))]
    else:
        stream, parts = _Stream(body, binary), []
        blocks, total, *_ = stream.take("u", 2 if version == 4 else 4)
        check_nodes(path, total)
        for _ in range(blocks):
            (first, second, parametric), (size,) = stream.take("i", 3), stream.take("u")
            width = 3 + parametric * (second if version == 4 else first)
            if version == 4:
                parts.append(stream.rows(size, ("i", 1), ("d", width)))
            else:
                parts.append(stream.rows(size, ("u", 1)) + stream.rows(size, ("d", width)))
    stream.finish()
    return (
        np.concatenate([tags[:, 0] for tags, _ in parts]),
        np.concatenate([points[:, :3] for _, points in parts]),
    )


def _groups(body: bytes, version: float, binary: bool) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each entity, by its dimension and tag."""
    stream, groups = _Stream(body, binary), {}
    for rank, count in enumerate(stream.take("u", 4)):
        for _ in range(count):
            tag = stream.take("i")[0]
            stream.take("d", 3 if rank == 0 and version > 4 else 6)
            groups[rank, tag] = [abs(group) for group in stream.take("i", stream.take("u")[0])]
            if rank:
                stream.take("i", stream.take("u")[0])
    return groups


def _size(path: Path, code: int) -> int:
    if code not in _CELLS:
        raise InputError(
            f"{path} has elements of Gmsh's type {code}, which are not read. Use order 1 or 2."
        )
    return len(_CELLS[code][1])


def _elements(
    path: Path, body: bytes, version: float, binary: bool, groups: dict[tuple[int, int], list[int]]
) -> Iterator[_Elements]:
    stream, tag = _Stream(body, binary), "i" if version == 4 else "u"
    for _ in range(stream.take("u", 2 if version == 4 else 4)[0]):
        (first, second, code), (count,) = stream.take("i", 3), stream.take("u")
        tags, nodes = stream.rows(count, (tag, 1), (tag, _size(path, code)))
        entity = (second, first) if version == 4 else (first, second)
        yield _Elements(code, tags[:, 0], nodes, groups.get(entity, []))
    stream.finish()


def _old_elements(path: Path, body: bytes, binary: bool) -> Iterator[_Elements]:
    """In version 2 each element has labels of its own, of which the first is its group."""
    count, body = body.split(b"\n", 1)
    words = np.frombuffer(body, "<i4", len(body) // 4) if binary else numbers_in(body, whole=True)
    numbers, at, left = words.tolist(), 0, 0
    found: dict[tuple[int, int], list[list[int]]] = {}
    for _ in range(int(count)):
        if not binary:
            (tag, code, labels), at = numbers[at : at + 3], at + 3
        else:
            if not left:
                (code, left, labels), at = numbers[at : at + 3], at + 3
            tag, at, left = numbers[at], at + 1, left - 1
        if labels < 0:
            raise ValueError("a count is negative")
        group, at = numbers[at] if labels else 0, at + labels + _size(path, code)
        found.setdefault((code, group), []).append([tag, *numbers[at - _size(path, code) : at]])
    if at != len(numbers):
        raise ValueError("it has not as many elements as it announces")
    for (code, group), rows in found.items():
        table = np.array(rows)
        yield _Elements(code, table[:, 0], table[:, 1:], [group])


def _cells(blocks: list[_Elements]) -> list[CellBlock]:
    """By type. Version 2 lists an element once for each of its groups, and it counts once."""
    cells = []
    for code in dict.fromkeys(block.code for block in blocks):
        nodes = np.concatenate([block.nodes for block in blocks if block.code == code])
        first = np.sort(np.unique(nodes, axis=0, return_index=True)[1])
        cells.append(CellBlock(_CELLS[code][0], nodes[first][:, _CELLS[code][1]]))
    return cells


def _sets(named: dict[str, bytes], blocks: list[_Elements], count: int) -> dict[str, np.ndarray]:
    members: dict[str, list[Ints]] = {}
    text = named.get("PhysicalNames", b"").decode(errors="replace")
    for rank, group, name in re.findall(r'(\d) +(\d+) +"(.*)"', text):
        for block in blocks:
            if int(group) in block.groups and dimension(_CELLS[block.code][0]) == int(rank):
                members.setdefault(name, []).append(block.nodes)
    return {name: mask_of(count, *parts) for name, parts in members.items()}


def _view(section: str, body: bytes) -> tuple[str, float, int, _View]:
    """A block opens with three lists, of strings, reals and integers, one item to a line."""
    lists, at = [], 0
    for _ in range(3):
        items: list[bytes] = []
        while not items or len(items) <= int(items[0]):
            end = body.index(b"\n", at)
            items.append(body[at:end].strip())
            at = end + 1
        lists.append(items[1:])
    name, time = lists[0][0].decode(errors="replace").strip('"'), float((lists[1] or [b"0"])[0])
    step, width, count = map(int, lists[2][:3])
    return name, time, step, _View(section, width, count, body[at:])


def _fields(
    path: Path, grid: Grid, blocks: list[_Elements], binary: bool, views: dict[str, list[_View]]
) -> dict[str, Field]:
    fields = {}
    for name, parts in views.items():
        width = parts[0].width
        load: Callable[[], Floats | CellValues]
        if parts[0].section == "NodeData":
            load = partial(_node_values, f"{path}: {name!r}", grid, binary, parts)
        else:
            load = partial(_cell_values, blocks, binary, parts)
        fields[name] = Field(grid, load, (width,), TENSOR if width == 9 else ())
    return tensors(fields)


def _tagged(view: _View, binary: bool) -> tuple[Ints, Floats]:
    stream = _Stream(view.body, binary)
    tags, values = stream.rows(view.count, ("i", 1), ("d", view.width))
    stream.finish()
    return tags[:, 0], values


def _node_values(who: str, grid: Grid, binary: bool, views: list[_View]) -> Floats:
    tags, rows = map(np.concatenate, zip(*(_tagged(view, binary) for view in views), strict=True))
    values, index = (
        np.full((len(grid.points), rows.shape[1]), np.nan),
        places(grid.node_ids, tags, who),
    )
    values[index] = rows
    if not np.array_equal(values[index], rows, equal_nan=True):
        raise InputError(
            f"{who} has two values for one node and step. Give each view its own name."
        )
    return values


def _cell_values(blocks: list[_Elements], binary: bool, views: list[_View]) -> CellValues:
    constant, rows = views[0].section == "ElementData", dict[int, np.ndarray]()
    for view in views:
        if constant:
            tags, values = _tagged(view, binary)
            rows.update(zip(tags.tolist(), values, strict=True))
            continue
        stream = _Stream(view.body, binary)
        for _ in range(view.count):
            tag, size = stream.take("i", 2)
            rows[tag] = stream.rows(size, ("d", view.width))[0]
        stream.finish()
    parts = []
    for code, tags, nodes, _ in blocks:
        if (has := np.array([tag in rows for tag in tags.tolist()])).any():
            values = np.array([rows[tag] for tag in tags[has].tolist()])
            parts.append((CellBlock(_CELLS[code][0], nodes[has]), values))
    return on_cells(parts, constant)
