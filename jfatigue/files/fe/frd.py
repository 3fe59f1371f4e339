"""CalculiX's ASCII .frd results, whose numbers fill fixed widths and may touch each other."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import warn
from jfatigue.files.fe.results import Field, Results, check_nodes, places
from jfatigue.mesh.mesh import CellBlock, Floats, Ints

# The .frd lists the midside nodes of upright edges before those of the top face; meshio, after.
_CELLS = {
    1: ("hexahedron", [*range(8)]),
    2: ("wedge", [*range(6)]),
    3: ("tetra", [*range(4)]),
    4: ("hexahedron20", [*range(12), *range(16, 20), *range(12, 16)]),
    5: ("wedge15", [*range(9), *range(12, 15), *range(9, 12)]),
    6: ("tetra10", [*range(10)]),
    7: ("triangle", [*range(3)]),
    8: ("triangle6", [*range(6)]),
    9: ("quad", [*range(4)]),
    10: ("quad8", [*range(8)]),
    11: ("line", [*range(2)]),
    12: ("line3", [*range(3)]),
}
_HEADER = re.compile(rb"^(    2C|    3C|  100C|    1PSTEP)(.*)\n", re.M)
_LABELS = re.compile(rb"(?: -[45].*\n)*")
_NUMBER_WIDTH = 12


class _Block(NamedTuple):
    path: Path
    data: bytes
    kind: bytes
    header: bytes
    step: int
    labels: list[str]
    start: int
    end: int

    @property
    def id_width(self) -> int:
        return 10 if self.header.split()[-1].endswith(b"1") else 5

    def lines(self) -> list[bytes]:
        return self.data[self.start : self.end].splitlines()

    def refuse(self, reason: str, row: int = -1) -> NoReturn:
        line = self.data.count(b"\n", 0, self.start) + row + 1
        raise InputError(f"{self.path}, line {line}: {reason}. Solve or copy the file again.")


def read_frd(path: Path) -> Results:
    """The mesh, and the tensor results at the end of each step."""
    blocks = list(_blocks(path))
    nodes, elements = ([b for b in blocks if b.kind == kind] for kind in (b"2C", b"3C"))
    if len(nodes) != 1 or len(elements) > 1:
        raise InputError(
            f"{path} must hold one mesh, and has {len(nodes)}. Check the job's output."
        )
    node_ids, points = _table(nodes[0], 3)
    cells = _cells(elements[0], node_ids) if elements else ()
    steps: dict[int, dict[str, list[_Block]]] = {}
    for block in blocks:
        if len(block.labels) == 7:
            steps.setdefault(block.step, {}).setdefault(block.labels[0], []).append(block)
    if not steps:
        raise InputError(f"{path} holds no stress. Ask for S under *EL FILE, and solve again.")
    listings = {step: partial(_fields, found, node_ids) for step, found in steps.items()}
    return Results(points, cells, node_ids, listings)


def _blocks(path: Path) -> Iterator[_Block]:
    data = path.read_bytes()
    position, step, count = 0, None, 0
    while match := _HEADER.search(data, position):
        kind, header, position = match[1].strip(), match[2], match.end()
        if kind == b"1PSTEP":
            step = int(header.split()[-1]) if re.fullmatch(rb"[\s\d]*\d\s*", header) else None
            continue
        if not header.rstrip().endswith((b"0", b"1")):
            raise InputError(
                f"{path} is a binary or damaged .frd. Use *NODE FILE and *EL FILE in place of "
                "*NODE OUTPUT and *ELEMENT OUTPUT, and solve again."
            )
        labels = _LABELS.match(data, position)
        names = labels[0].decode("latin-1").splitlines() if labels else []
        start = labels.end() if labels else position
        position = data.find(b"\n -3", start - 1) + 1
        if not position:
            break
        count += len(names) == 7
        titles = [name[5:13].strip() for name in names]
        yield _Block(path, data, kind, header, step or count, titles, start, position)
    if not data[-200:].rstrip().endswith(b"\n 9999") or match:
        raise InputError(
            f"{path} is cut short or is not a CalculiX result: it lacks the closing 9999. Let the "
            "job finish, or copy the file again."
        )


def _records(block: _Block, found: int) -> None:
    """Check the number of records against the block's header."""
    stated = block.header[18:30].strip()
    if not found or not stated.isdigit() or int(stated) != found:
        block.refuse(f"the block has {found} records but announces {stated.decode('latin-1')}")


def _table(block: _Block, columns: int) -> tuple[Ints, Floats]:
    """The node numbers and values of a block with one line for each node."""
    lines = [line.rstrip() for line in block.lines()]
    check_nodes(block.path, len(lines))
    _records(block, len(lines))
    layout = [("key", "S3"), ("id", f"S{block.id_width}"), ("x", f"S{_NUMBER_WIDTH}", (columns,))]
    record = np.dtype(layout)
    odd = next((k for k, line in enumerate(lines) if len(line) != record.itemsize), None)
    if odd is not None:
        block.refuse(f"a node and {columns} numbers of {_NUMBER_WIDTH} characters are needed", odd)
    rows = np.frombuffer(b"".join(lines), dtype=record)
    try:
        return rows["id"].astype(np.int64), rows["x"].astype(np.float64)
    except ValueError:
        block.refuse("a number cannot be read", next(k for k, r in enumerate(rows) if _bad(r)))


def _bad(row: np.void) -> bool:
    try:
        int(row["id"]), row["x"].astype(np.float64)
    except ValueError:
        return True
    return False


def _cells(block: _Block, node_ids: Ints) -> tuple[CellBlock, ...]:
    width = block.id_width
    texts: dict[bytes, list[bytes]] = {}
    counts: dict[bytes, int] = {}
    code = b""
    for line in block.lines():
        if line.startswith(b" -1"):
            code = line[3 + width : 8 + width].strip()
            counts[code] = counts.get(code, 0) + 1
        else:
            texts.setdefault(code, []).append(line[3:].rstrip())
    _records(block, sum(counts.values()))
    cells = []
    for code, count in counts.items():
        try:
            kind, order = _CELLS[int(code)]
            numbers = np.frombuffer(b"".join(texts[code]), dtype=f"S{width}").astype(np.int64)
            numbers = numbers.reshape(count, len(order))[:, order]
        except (KeyError, ValueError):
            block.refuse(f"the elements of type {code.decode('latin-1')} cannot be read")
        cells.append(CellBlock(kind, places(node_ids, numbers, f"{block.path}: an element")))
    return tuple(cells)


def _fields(found: dict[str, list[_Block]], node_ids: Ints) -> dict[str, Field]:
    return {
        name: Field(partial(_last_result, blocks, node_ids), tuple(blocks[-1].labels[1:]))
        for name, blocks in found.items()
    }


def _last_result(blocks: list[_Block], node_ids: Ints) -> Floats:
    block = blocks[-1]
    if len(blocks) > 1:
        warn(
            f"{block.path}: step {block.step} has {len(blocks)} increments or modes. The last is "
            f"used, at time or frequency {block.header[6:18].decode('latin-1').strip()}."
        )
    numbers, values = _table(block, 6)
    stress = np.full((len(node_ids), 6), np.nan)
    stress[places(node_ids, numbers, f"{block.path}: {block.labels[0]}")] = values
    return stress
