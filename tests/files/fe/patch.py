"""The patch test: boxes of 4 × 2 × 3, one for each type of cell, under a linear stress field."""

from pathlib import Path

import numpy as np
import pytest

from jfatigue.mesh.elements import element
from jfatigue.mesh.mesh import Mesh
from jfatigue.mesh.probing import stress_at
from jfatigue.mesh.solids import node_volumes
from jfatigue.mesh.surface import select_surface
from tests.mesh.test_geometry import grid, linear

SAMPLES, FAULTS = Path(__file__).parent / "samples", Path(__file__).parent / "faults"
ORDER = "xx,yy,zz,xy,yz,zx"
FULL = [0, 3, 5, 3, 1, 4, 5, 4, 2]


def boxes(kinds):
    """The boxes in a row along x, as the samples have them."""
    parts = [grid(kind, (1, 1, 1), lambda p: p * [4, 2, 3]) for kind in kinds]
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    points = np.concatenate([part.points + [8 * k, 0, 0] for k, part in enumerate(parts)])
    cells = {kind: parts[k].cells[0].nodes + starts[k] for k, kind in enumerate(kinds)}
    return Mesh.from_arrays(points, linear(points), unit="MPa", cells=cells)


def size_of(mesh):
    return select_surface(mesh).areas.sum(), node_volumes(mesh).sum()


def check_patch(mesh, kinds, field=linear, tolerance=1e-9):
    """Every node is in its place in its cell, the sizes are true, and so is the stress inside."""
    assert {kind for kind, _ in mesh.cells} == set(kinds)
    for kind, nodes in mesh.cells:
        cell, points = element(kind), mesh.points[nodes]
        expected = cell.straight @ points[:, : cell.corners]
        np.testing.assert_allclose(points[:, cell.corners :], expected, atol=1e-6, err_msg=kind)
    assert size_of(mesh) == pytest.approx((52 * len(kinds), 24 * len(kinds)), rel=1e-6)
    inside = np.random.default_rng(0).random((len(kinds), 3)) * [4, 2, 3]
    inside[:, 0] += 8 * np.arange(len(kinds))
    np.testing.assert_allclose(mesh.stress[0], field(mesh.points), atol=tolerance)
    np.testing.assert_allclose(stress_at(mesh, inside)[0], field(inside), atol=tolerance + 1e-6)


def written(path, text):
    path.write_text(text)
    return path


def deck_text(mesh, types):
    """A flat input file, with nodes and elements numbered from 1."""
    lines = ["*Node", *(f"{k}, {x}, {y}, {z}" for k, (x, y, z) in enumerate(mesh.points, 1))]
    count = 0
    for (_, cells), name in zip(mesh.cells, types, strict=True):
        lines.append(f"*Element, type={name}, elset=E")
        for cell in cells + 1:
            count += 1
            lines.append(", ".join(map(str, [count, *cell[:15]])) + "," * (len(cell) > 15))
            lines += [", ".join(map(str, cell[15:]))] * (len(cell) > 15)
    return "\n".join(lines) + "\n"


def report_text(tables, frame="Increment      1: Step Time =    1.000", step="Step-1"):
    """A field output report in the layout of the public sample, from (region, labels, stress).

    `labels` is (rows, 1) nodes or (rows, 2) elements and nodes. `stress` is (rows, 6) in Abaqus's
    order, or (rows, 4, 2) for the bottom and top faces of a shell.
    """
    shell = tables[0][2].ndim == 3
    text = f"{'*' * 80}\nField Output Report, written Sat Oct 03 22:30:18 2015\n\nSource 1\n"
    text += f"---------\n\n   ODB: job.odb\n   Step: {step}\n   Frame: {frame}\n\n"
    where = (
        "Loc {} : Element nodal  values at shell < M > < 5 section points > from source 1 : {}\n"
    )
    faces = where.format(1, "SNEG, (fraction = -1.0)") + where.format(2, "SPOS, (fraction = 1.0)")
    text += faces if shell else "Loc 1 : Nodal values from source 1\n"
    for region, labels, stress in tables:
        names = [f"S.S{c}" for c in (11, 22, 33, 12, 13, 23)[: stress.shape[1]]]
        ids, locations = ["Element", "Node"][-labels.shape[1] :], (1, 2) if shell else (1,)
        columns = [(n, "Label") for n in ids] + [("S.Max. Prin", "@Loc 1")]
        columns += [(name, f"@Loc {k}") for name in names for k in locations]
        text += (
            f"\nField Output reported at {'element ' * (len(ids) - 1)}nodes for region: {region}"
        )
        text += "\n   Computation algorithm: EXTRAPOLATE_COMPUTE_AVERAGE\n   Not averaged\n\n"
        for line in zip(*columns, strict=True):
            text += "".join(f"{word:>16}" for word in line) + "\n"
        text += "-" * (16 * len(columns) + 1) + "\n"
        for numbers, values in zip(labels, stress, strict=True):
            text += "".join(f"{n:16d}" for n in numbers) + f"{'999.':>16}"
            text += "".join(f"{x:16.8E}" for x in values.ravel()) + "\n"
        text += f"\n\n  Minimum{-1:23d}\n\n         At Node{1:16d}\n           Total{5:16d}\n\n"
    return text


def element_rows(mesh):
    """(rows, 2) the element and node numbers of `deck_text`, for each node of each element."""
    cells = [cell for _, block in mesh.cells for cell in block]
    return np.array([(k, node + 1) for k, cell in enumerate(cells, 1) for node in cell])


def item(values, more='Format="XML"', text=None):
    text = text or " ".join(map(str, np.ravel(values)))
    return f'<DataItem Dimensions="{" ".join(map(str, values.shape))}" {more}>{text}</DataItem>'


def xdmf(path, *grids):
    head = '<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>'
    return written(path, f"{head}{''.join(grids)}</Domain></Xdmf>")
