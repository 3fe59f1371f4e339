"""Say what was understood of an FE result, for `jfatigue check`."""

from collections import Counter
from typing import Any

import numpy as np

from jfatigue.core.notices import gathering, warn
from jfatigue.files.fe.cases import Choices, candidates, listing
from jfatigue.files.fe.idealisation import Case
from jfatigue.files.fe.nodal import von_mises
from jfatigue.files.fe.reading import Reading, open_results
from jfatigue.files.fe.results import CellValues, Grid, PathLike, Results, existing, parsing
from jfatigue.mesh.elements import SOLIDS
from jfatigue.mesh.expansion import BOTTOM, TOP
from jfatigue.mesh.mesh import COMPONENTS, Floats, Mesh
from jfatigue.mesh.solids import node_volumes
from jfatigue.mesh.surface import select_surface

MOST_NAMES = 30


def describe(path: PathLike, **options: Any) -> str:
    """A file's steps, fields, units and counts, and its peak stress and where that is.

    `options` are those of `read_mesh`. What they leave open is listed at the end, and is no error.
    """
    file = existing(path)
    sources = {
        name: options.pop(name, None)
        for name in ("mesh", "coordinates", "columns", "where", "table")
    }
    choices = Choices(*(options.pop(name, None) for name in Choices._fields))
    reading, results = Reading(choices, **options), open_results(file, **sources)
    with gathering() as notices:
        mesh = reading.attempt([(file, results)])
        with parsing(file):
            lines = [f"File: {file}", *_contents(results, reading.grid)]
            lines.append(f"Stress unit: {reading.unit or 'not stated'}")
            lines.append(f"Length unit: {reading.length_unit or 'not stated'}")
            lines += [] if mesh is None else _of_mesh(mesh)
            for case in reading.cases if reading.grid is not None else ():
                lines += _unaveraged(reading.grid, case)
    warn(*notices)
    return "\n".join(lines + [f"Still needed: {question}" for question in reading.questions])


def _contents(results: Results, grid: Grid | None) -> list[str]:
    steps = {}
    for number, frames in results.steps.items():
        last = list(frames.values())[-1]
        count = sum(frame.kind == last.kind for frame in frames.values())
        plural = "frequencies" if last.kind == "frequency" else f"{last.kind}s"
        steps[number] = f"{count} {plural}, the last at {last.label}" if count > 1 else last.label
    fields = last.fields()
    names = [
        f"{name} ({' '.join(filter(None, fields[name].names)) or 'order not stated'})"
        for name in candidates(fields)
    ]
    grid = grid or next(iter(fields.values())).grid
    cells: Counter[str] = Counter()
    for kind, nodes in grid.cells:
        cells[kind] += len(nodes)
    return [
        f"Steps: {listing(steps)}",
        f"Fields: {_some(names)}",
        f"Nodes: {len(grid.points):,}",
        f"Cells: {_some([f'{count:,} {kind}' for kind, count in cells.items()])}",
    ]


def _of_mesh(mesh: Mesh) -> list[str]:
    lines = [f"Node sets: {_some(list(mesh.sets))}"]
    if mesh.expansion is not None:
        lines.append(f"Elements: {mesh.expansion.kind}")
    if mesh.cells and all(kind in SOLIDS for kind, _ in mesh.cells):
        lines.append(f"Surface area: {select_surface(mesh).areas.sum():.6g}")
        lines.append(f"Volume: {node_volumes(mesh).sum():.6g}")
    for label, stress in zip(mesh.cases, mesh.stress, strict=True):
        peak = von_mises(stress)
        at = peak.argmax()
        place = ", ".join(f"{x:.6g}" for x in mesh.points[at])
        for name, face in ((TOP, "top"), (BOTTOM, "bottom")):
            place += f"; {face} face" if name in mesh.sets and mesh.sets[name][at] else ""
        size = f"{peak[at]:.6g} {mesh.unit}".strip()
        lines += [
            f"Load case: {label}",
            f"  Peak von Mises stress: {size} at node {mesh.node_ids[at]} ({place})",
            f"  Ranges: {_ranges(stress)}",
        ]
    return lines


def _unaveraged(grid: Grid | None, case: Case) -> list[str]:
    if grid is None or not isinstance(case.stress, CellValues):
        return []
    peak = von_mises(case.stress.values)
    node = grid.node_ids[case.stress.nodes[peak.argmax()]]
    return [
        f"As the file has it, before averaging at the nodes: {case.label}",
        f"  Peak von Mises stress: {peak.max():.6g} at node {node}",
        f"  Ranges: {_ranges(case.stress.values)}",
    ]


def _ranges(stress: Floats) -> str:
    spans = zip(COMPONENTS, np.min(stress, axis=0), np.max(stress, axis=0), strict=True)
    return ", ".join(f"{name} {low + 0:.6g} to {high + 0:.6g}" for name, low, high in spans)


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + more or "none"
