"""Field output reports of Abaqus/CAE (.rpt), whose mesh is in the job's input file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, NoReturn

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.fe.deck import Deck
from jfatigue.files.fe.deck_mesh import deck_grid, offsets
from jfatigue.files.fe.formats.containers import numbers_in
from jfatigue.files.fe.results import CellValues, Field, Frame, Grid, Results, check_nodes, places
from jfatigue.mesh.elements import element
from jfatigue.mesh.mesh import Floats, Ints

_CAPTION = re.compile(r"Field Output reported at (.*?) for (?:part|region): *(.*)")
_LOCATION = re.compile(r"Loc (\d+) *: *(.*)")
_COMPONENT = re.compile(r"S\.S[123]{2}")
_FACES = {"SPOS": "S (SPOS)", "SNEG": "S (SNEG)"}
_EXPORT = "In Report > Field Output, choose the position Element Nodal and all components of S."
_BOTH_FACES = "For a shell, choose Top and bottom under Section Points."


class _Table(NamedTuple):
    """One region's rows: an element's number if they have one, a node's number, and values.

    Attributes:
        columns: For each field, the column of each of its components.
    """

    region: str
    line: int
    by_element: bool
    columns: dict[str, dict[str, int]]
    width: int
    lines: list[str]


@dataclass
class _Report:
    """What one press of OK appends to the file."""

    step: tuple[str, ...] = ()
    frame: str = ""
    locations: dict[str, str] = field(default_factory=dict)
    tables: list[_Table] = field(default_factory=list)


def read_report(path: Path, deck: Deck | None) -> Results:
    """Each report of stress as a frame. Steps are numbered from 1, in the order of the file."""
    steps: dict[tuple[str, ...], dict[int, Frame]] = {}
    for report in _reports(path):
        if report.tables:
            frames = steps.setdefault(report.step, {})
            mode = re.match(r"Mode +(\d+)", report.frame)
            kind: Literal["increment", "mode", "frequency"] = "mode" if mode else "increment"
            kind = "frequency" if not mode and "Frequency" in report.frame else kind
            number = max(int(mode[1]) if mode else 0, max(frames, default=0) + 1)
            label = " ".join(f"{report.step[-1] if report.step else ''}, {report.frame}".split())
            frames[number] = Frame(partial(_fields, path, deck, report.tables), label, kind)
    if not steps:
        raise InputError(f"{path} is not a field output report of stress from Abaqus. {_EXPORT}")
    return Results(dict(enumerate(steps.values(), 1)))


def _refuse(path: Path, line: int, reason: str) -> NoReturn:
    raise InputError(f"{path}, line {line}: {reason}")


def _reports(path: Path) -> Iterator[_Report]:
    text = path.read_text(encoding="latin-1")
    lines, report, caption, at = text.split("\n"), _Report(), None, 0
    if re.match(r"\s*\d", lines[-1]):
        _refuse(path, len(lines), "the report is cut short. Write it again.")
    while at < len(lines):
        line, at = lines[at].strip(), at + 1
        if line.startswith("Field Output Report") or (line == "Source 1" and report.frame):
            yield report
            report, caption = _Report(), None
        elif line.startswith(("ODB:", "Step:")):
            report.step += (line.partition(":")[2].strip(),)
        elif line.startswith("Frame:"):
            if report.frame:
                _refuse(path, at, "the report has several sources. Report one frame at a time.")
            report.frame = line.removeprefix("Frame:").strip()
        elif match := _LOCATION.fullmatch(line):
            report.locations[match[1]] = match[2]
        elif match := _CAPTION.fullmatch(line):
            caption = match
        elif caption and re.fullmatch("-{20,}", line):
            end = at
            while end < len(lines) and not re.match(r"\s*([A-Za-z]{2}|\*{20})", lines[end]):
                end += 1
            columns, count = _columns(path, at, lines[at - 3], lines[at - 2], report.locations)
            if columns and caption[1] not in ("nodes", "element nodes"):
                reason = f"the stress is at {caption[1]}, which miss the surface. {_EXPORT}"
                _refuse(path, at, reason)
            if columns:
                by_element = caption[1] == "element nodes"
                width = count + 1 + by_element
                report.tables.append(
                    _Table(caption[2], at, by_element, columns, width, lines[at:end])
                )
            at = end
        elif re.match(r"\d+\s+[-\d]", line):
            _refuse(path, at, "these values are under no heading. Write the report again.")
    yield report


def _columns(
    path: Path, line: int, names: str, below: str, locations: dict[str, str]
) -> tuple[dict[str, dict[str, int]], int]:
    """Where each component of stress stands, from the right, and how many values a row has."""
    located = re.findall(r"@Loc *(\d+)", below)
    titles = re.split(r"\s{2,}|\s(?=[A-Z]\w*\.[A-Z])", names.strip())
    if not located or len(titles) <= len(located):
        _refuse(path, line - 2, "the headings cannot be read. Write the report again.")
    columns: dict[str, dict[str, int]] = {}
    for place, (title, location) in enumerate(zip(titles[::-1], located[::-1], strict=False), 1):
        if _COMPONENT.fullmatch(title):
            described = locations[location]
            face = next((name for word, name in _FACES.items() if word in described), None)
            if face is None and re.search("section point|fraction", described, re.I):
                continue  # A shell's stress is linear between its faces.
            if title in columns.setdefault(face or "S", {}):
                reason = "sections of several kinds share a table. Report one kind at a time."
                _refuse(path, line - 2, reason)
            columns[face or "S"][title] = -place
    if not columns and any(map(_COMPONENT.fullmatch, titles)):
        _refuse(path, line - 2, f"the stress is a beam's, or inside a shell. {_BOTH_FACES}")
    return {name: dict(sorted(found.items())) for name, found in columns.items()}, len(located)


def _rows(path: Path, table: _Table) -> Floats:
    check_nodes(path, len(table.lines) // 30)  # A node comes once for each element around it.
    rows = [(k, line) for k, line in enumerate(table.lines, table.line + 1) if line.strip()]
    for number, line in rows:
        if len(line.split()) != table.width:
            _refuse(path, number, f"{table.width} numbers are needed. Write the report again.")
    values = numbers_in(" ".join(table.lines)).reshape(len(rows), table.width)
    if (values[:, : 1 + table.by_element] % 1).any():
        raise ValueError("a label is not a whole number")
    return values


def _offset(path: Path, deck: Deck | None, region: str, seen: list[str]) -> int:
    """What is added to the numbers of the instance that a region is in."""
    if deck is None:
        instance = region.partition(".")[0]
        seen += [] if instance in seen else [instance]
        return seen.index(instance) * 10**9
    added = offsets(deck)
    named = [name for name in added if name and f"{region.upper()}.".startswith(f"{name}.")]
    if not named and len(added) > 1:
        raise InputError(
            f"{path} reports {region}, which is no instance of {deck.path}. Give the job's own "
            "input file."
        )
    return added[max(named, key=len, default="")]


def _fields(path: Path, deck: Deck | None, tables: list[_Table]) -> dict[str, Field]:
    layouts = [({n: list(c) for n, c in t.columns.items()}, t.by_element) for t in tables]
    if any(layout != layouts[0] for layout in layouts):
        raise InputError(
            f"{path} has tables of different layouts, as for solids and shells. Report one kind of "
            "element at a time, in a single table for all variables."
        )
    (names, by_element), seen = layouts[0], list[str]()
    rows = [_rows(path, table) for table in tables]
    labels = np.concatenate(
        [
            values[:, : 1 + by_element].astype(np.int64) + _offset(path, deck, table.region, seen)
            for table, values in zip(tables, rows, strict=True)
        ]
    )
    shell = "S" not in names
    if shell and len(names) < 2 or (not shell and len(names) > 1):
        raise InputError(f"{path} has not the stress of both faces of one shell. {_BOTH_FACES}")
    grid, index, chosen = _matched(path, deck, labels, shell)
    fields = {}
    for name, components in names.items():
        pairs = zip(tables, rows, strict=True)
        values = np.concatenate([r[:, list(t.columns[name].values())] for t, r in pairs])[chosen]
        loaded = CellValues(index, values, abaqus_axes=shell)
        fields[name] = Field(grid, loaded._replace, (len(components),), tuple(components))
    return fields


def _matched(path: Path, deck: Deck | None, labels: Ints, shell: bool) -> tuple[Grid, Ints, Ints]:
    """The grid, the rows of the report that are used, and the index of each one's node."""
    nodes, elements = labels[:, -1], labels[:, 0] if labels.shape[1] == 2 else None
    if deck is None:
        numbers, index = np.unique(nodes, return_inverse=True)
        points, kind = np.zeros((len(numbers), 3)), "shell" if shell else None
        return Grid(points, (), numbers, elements=kind, placed=False), index, np.arange(len(nodes))
    grid, numbers = deck_grid(deck, nodes, elements, shell)
    if shell != (grid.elements == "shell"):
        raise InputError(
            f"{deck.path} has {grid.elements} elements, which {path} does not fit. {_BOTH_FACES}"
        )
    used = np.flatnonzero(np.isin(nodes, grid.node_ids))
    if elements is None and not shell:
        return grid, np.searchsorted(grid.node_ids, nodes[used]), used
    # Find the row for each node of each cell, which also shows that the two files agree.
    slots = np.concatenate([block.nodes.ravel() for block in grid.cells])
    sizes = np.concatenate([np.full(len(cells), cells.shape[1]) for _, cells in grid.cells])
    have, wanted = np.searchsorted(grid.node_ids, nodes[used]), slots
    if elements is not None:
        have = have + elements[used] * len(grid.points)
        wanted = slots + np.repeat(numbers, sizes) * len(grid.points)
    if len(np.unique(have)) < len(have):
        raise InputError(f"{path} gives a node twice, as on a border between regions. {_EXPORT}")
    listed = np.isin(wanted, have)
    corner = np.concatenate(
        [np.tile(np.arange(c.shape[1]) < element(kind).corners, len(c)) for kind, c in grid.cells]
    )
    if not (listed.all() or (not shell and np.array_equal(listed, corner))):
        raise InputError(
            f"{path} has no row for node {grid.node_ids[slots[~listed][0]]} of element "
            f"{np.repeat(numbers, sizes)[~listed][0]} of {deck.path}. Give the job's own input "
            "file, and a report that is whole."
        )
    return grid, slots[listed], used[places(have, wanted[listed], str(path))]
