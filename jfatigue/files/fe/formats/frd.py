"""CalculiX's .frd results, as text or binary. The layout is that of the CalculiX GraphiX manual."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.results import Field, Frame, Grid, Results, check_nodes, make_grid, places
from jfatigue.mesh.mesh import CellBlock, Floats, Ints

# The .frd lists the midside nodes of upright edges before those of the top face; VTK, after.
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
_HEADER = re.compile(rb"(    2C|    3C|  100C|    1PSTEP|    1PMODE)([ -~]*)\r?\n")
_LABELS = re.compile(rb"(?: -[45] [ -~]*\r?\n)*")
_NUMBER_WIDTH = 12
# Windows writes three digits of exponent, so that a negative number overflows its 12 characters.
_WIDE_NUMBER = re.compile(rb" *-?\d\.\d+E[+-]\d{2,3}(?![.])")
_FREQUENCY, _BUCKLING = b"2", b"4"


class _Block(NamedTuple):
    path: Path
    data: bytes
    kind: bytes
    header: bytes
    step: int | None
    mode: int | None
    labels: list[str]
    start: int
    end: int

    @property
    def form(self) -> int:
        """0 or 1 for text with short or long node numbers; 2 or 3 for binary floats or doubles."""
        return int(self.header.rstrip()[-1:])

    @property
    def count(self) -> int:  # type: ignore[override]
        return int(self.header[18:30])

    @property
    def name(self) -> str:
        return self.labels[0][5:13].strip()

    @property
    def components(self) -> tuple[str, ...]:
        """Those that are stored. One that the viewer computes, such as ALL, is flagged by a 1."""
        return tuple(line[5:13].strip() for line in self.labels[1:] if line[33:38].strip() != "1")

    def lines(self) -> list[bytes]:
        return self.data[self.start : self.end].splitlines()

    def record(self) -> np.dtype:
        """Of a node in a binary block."""
        columns = 3 if self.kind == b"2C" else len(self.components)
        return np.dtype([("id", "<i4"), ("x", "<f4" if self.form == 2 else "<f8", (columns,))])

    def refuse(self, reason: str, row: int = -1) -> NoReturn:
        line = self.data.count(b"\n", 0, self.start) + row + 1
        raise InputError(f"{self.path}, line {line}: {reason}. Solve or copy the file again.")


def read_frd(path: Path) -> Results:
    """The mesh, and the tensors of each increment or mode of each step."""
    blocks = list(_blocks(path))
    nodes, elements = ([b for b in blocks if b.kind == kind] for kind in (b"2C", b"3C"))
    if len(nodes) != 1 or len(elements) > 1:
        raise InputError(
            f"{path} must hold one mesh, and has {len(nodes)}. Check the job's output."
        )
    node_ids, points = _table(nodes[0], 3)
    grid = make_grid(path, points, _cells(elements[0], node_ids) if elements else (), node_ids)
    steps: dict[int, list[dict[str, _Block]]] = {}
    last, count = dict[str, _Block](), 0
    for block in (block for block in blocks if len(block.labels) == 7):
        if not last or block.name in last or _instant(block) != _instant(*last.values()):
            last, count = {}, count + 1
            steps.setdefault(block.step or count, []).append(last)
        last[block.name] = block
    if not steps:
        raise InputError(f"{path} holds no stress. Ask for S under *EL FILE, and solve again.")
    return Results({step: _frames(grid, instants) for step, instants in steps.items()})


def _instant(block: _Block, *_: _Block) -> tuple[object, ...]:
    return block.step, block.mode, block.header[6:18], block.header[52:57]


def _frames(grid: Grid, instants: list[dict[str, _Block]]) -> dict[int, Frame]:
    """A buckling step opens with the state under its load, at a factor of 0. That is number 0."""
    frames: dict[int, Frame] = {}
    for blocks in instants:
        first, number = next(iter(blocks.values())), max(frames, default=0) + 1
        value, analysis = float(first.header[6:18]), first.header[50:52].strip()
        fields = partial(_fields, grid, blocks)
        if analysis == _BUCKLING and value == 0 and not frames:
            frames[0] = Frame(fields, "the static state, no mode")
        elif analysis == _BUCKLING:
            frames[number] = Frame(fields, f"buckling factor {value:g}", "mode")
        elif analysis == _FREQUENCY or first.mode is not None:
            frames[max(number, first.mode or 0)] = Frame(fields, f"frequency {value:g}", "mode")
        elif "STRESSI" in blocks:
            frames[number] = Frame(fields, f"frequency {value:g}", "frequency")
        else:
            frames[number] = Frame(fields, f"time {value:g}")
    return frames


def _blocks(path: Path) -> Iterator[_Block]:
    data = path.read_bytes()
    position, step, mode = 0, None, None
    while match := _HEADER.search(data, position):
        kind, header, after = match[1].strip(), match[2], match.end()
        if match.start() > position and data[match.start() - 1] != ord("\n"):
            position = after
            continue
        position = after
        if kind == b"1PSTEP":
            step = int(header.split()[-1]) if re.fullmatch(rb"[\s\d]*\d\s*", header) else None
            mode = None
        elif kind == b"1PMODE":
            mode = int(header)
        else:
            if re.match(rb"-\d\.\d{5}E[+-]\d{3}", header[6:]):
                header = header[:13] + header[14:]  # Drop a digit, to restore the columns.
            labels = _LABELS.match(data, position)
            assert labels is not None
            names = labels[0].decode().splitlines()
            block = _Block(path, data, kind, header, step, mode, names, labels.end(), 0)
            position = _end(block)
            if not 0 < position <= len(data):
                break
            yield block._replace(end=position)
    if not data[-200:].rstrip().endswith(b" 9999") or match:
        raise InputError(
            f"{path} is cut short or is not a CalculiX result: it lacks the closing 9999. Let the "
            "job finish, or copy the file again."
        )


def _end(block: _Block) -> int:
    """Where a block's records end. Text has a closing line, and binary records are counted."""
    if block.form > 3 or block.count < 0:
        block.refuse("the header of a block cannot be read")
    if block.form < 2:
        return block.data.find(b"\n -3", block.start - 1) + 1
    if block.kind != b"3C":
        return block.start + block.count * block.record().itemsize
    return block.start + 4 * sum(run.size for _, run in _binary_runs(block))


def _binary_runs(block: _Block) -> Iterator[tuple[int, Ints]]:
    """Runs of binary elements of one type. A row is a number, type, group, material and nodes."""
    words = np.frombuffer(block.data, "<i4", (len(block.data) - block.start) // 4, block.start)
    left = block.count
    while left:
        if len(words) < 2 or words[1] not in _CELLS:
            block.refuse("the binary elements cannot be read")
        code = int(words[1])
        width = 4 + len(_CELLS[code][1])
        most = min(left, len(words) // width, 4096)
        if not most:
            block.refuse("the binary elements are cut short")
        rows = words[: most * width].reshape(most, width)
        run = rows[: np.append(rows[:, 1] != code, True).argmax()]
        yield code, run.astype(np.int64)
        words, left = words[run.size :], left - len(run)


def _records(block: _Block, found: int) -> None:
    """Check the number of records against the block's header."""
    if not found or block.count != found:
        block.refuse(f"the block has {found} records but announces {block.count}")


def _table(block: _Block, columns: int) -> tuple[Ints, Floats]:
    """The node numbers and values of a block with one record for each node."""
    check_nodes(block.path, block.count)
    if block.form >= 2:
        rows = np.frombuffer(block.data, block.record(), block.count, block.start)
        return rows["id"].astype(np.int64), rows["x"].astype(np.float64)
    lines = [line.rstrip() for line in block.lines()]
    _records(block, len(lines))
    id_width, width = 10 if block.form else 5, _NUMBER_WIDTH
    if any(len(line) != 3 + id_width + columns * width for line in lines):
        width = 2 * _NUMBER_WIDTH
        lines = [_respaced(block, k, line, 3 + id_width, columns) for k, line in enumerate(lines)]
    record = np.dtype([("key", "S3"), ("id", f"S{id_width}"), ("x", f"S{width}", (columns,))])
    rows = np.frombuffer(b"".join(lines), dtype=record)
    try:
        return rows["id"].astype(np.int64), rows["x"].astype(np.float64)
    except ValueError:
        block.refuse("a number cannot be read", next(k for k, r in enumerate(rows) if _bad(r)))


def _respaced(block: _Block, row: int, line: bytes, start: int, columns: int) -> bytes:
    """A line whose numbers vary in width, with each in twice the usual width."""
    words = _WIDE_NUMBER.findall(line, start)
    if len(words) != columns or b"".join(words) != line[start:] or max(map(len, words)) > 20:
        block.refuse(f"a node and {columns} numbers such as 1.20000E+02 are needed", row)
    return line[:start] + b"".join(word.rjust(2 * _NUMBER_WIDTH) for word in words)


def _bad(row: np.void) -> bool:
    try:
        int(row["id"]), row["x"].astype(np.float64)
    except ValueError:
        return True
    return False


def _cells(block: _Block, node_ids: Ints) -> list[CellBlock]:
    runs: dict[int, list[Ints]] = {}
    for code, rows in _binary_runs(block) if block.form >= 2 else _text_runs(block):
        runs.setdefault(code, []).append(rows[:, -len(_CELLS[code][1]) :])
    cells = []
    for code, parts in runs.items():
        kind, order = _CELLS[code]
        numbers = np.concatenate(parts)[:, order]
        cells.append(CellBlock(kind, places(node_ids, numbers, f"{block.path}: an element")))
    return cells


def _text_runs(block: _Block) -> Iterator[tuple[int, Ints]]:
    width = 10 if block.form else 5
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
    for code, count in counts.items():
        try:
            numbers = np.frombuffer(b"".join(texts[code]), dtype=f"S{width}").astype(np.int64)
            numbers = numbers.reshape(count, len(_CELLS[int(code)][1]))
        except (KeyError, ValueError):
            block.refuse(f"the elements of type {code.decode('latin-1')} cannot be read")
        yield int(code), numbers


def _fields(grid: Grid, blocks: dict[str, _Block]) -> dict[str, Field]:
    return {
        name: Field(grid, partial(_values, block, grid.node_ids), (6,), block.components)
        for name, block in blocks.items()
    }


def _values(block: _Block, node_ids: Ints) -> Floats:
    numbers, values = _table(block, 6)
    stress = np.full((len(node_ids), 6), np.nan)
    stress[places(node_ids, numbers, f"{block.path}: {block.name}")] = values
    return stress
