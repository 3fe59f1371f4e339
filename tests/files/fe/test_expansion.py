"""Shells, plane models and axisymmetric models against closed forms and against CalculiX."""

from dataclasses import replace

import meshio
import numpy as np
import pytest

import jfatigue as jf
from jfatigue.files.fe import describe, read_mesh
from jfatigue.mesh.elements import SURFACES, element
from jfatigue.mesh.mesh import Mesh
from jfatigue.mesh.probing import stress_at
from jfatigue.mesh.surface import select_surface
from tests.conftest import shared, silent_on, warns_of
from tests.files.fe.patch import (
    ORDER,
    SAMPLES,
    deck_text,
    element_rows,
    report_text,
    size_of,
    written,
)
from tests.mesh.test_geometry import linear

IN_PLANE = [1, 1, 0, 1, 0, 0]
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def sheet(kind, counts, place):
    """The unit square in cells of one type, moved into space by `place`. It has no stress."""
    cell = element(kind)
    corners = SQUARE[None] if cell.shape == "quad" else SQUARE[[[0, 1, 2], [0, 2, 3]]]
    pieces = element(cell.shape).values(cell.nodes) @ corners
    every = (np.array(list(np.ndindex(*counts)))[:, None, None] + pieces) / counts
    moved = np.column_stack(np.broadcast_arrays(*place(*every.reshape(-1, 2).T)))
    _, first, index = np.unique(moved.round(9), axis=0, return_index=True, return_inverse=True)
    cells, count = [(kind, index.reshape(-1, cell.size))], len(first)
    return Mesh(moved[first], cells, np.zeros((count, 6)), np.arange(count), "MPa")


def plate(kind, start=0):
    return sheet(kind, (2, 2), lambda u, v: (start + 4 * u, 2 * v, 0))


def read(tmp_path, mesh, arrays, **options):
    meshio.Mesh(mesh.points, list(mesh.cells), point_data=arrays).write(tmp_path / "a.vtu")
    return read_mesh(tmp_path / "a.vtu", **{"unit": "MPa", "components": ORDER} | options)


def area(mesh, faces):
    return select_surface(mesh, faces).areas.sum()


@pytest.mark.parametrize("kind", SURFACES)
def test_a_shell_is_linear_between_its_faces(tmp_path, kind):
    flat = plate(kind)
    faces = {
        name: linear(flat.points + [0, 0, z]) * IN_PLANE
        for name, z in (("S_bottom", -0.25), ("S_top", 0.25))
    }
    with silent_on("local-axes", "coincident-nodes", "folded-cells"):
        mesh = read(tmp_path, flat, faces, elements="shell", section_thickness=0.5)
        assert size_of(mesh) == pytest.approx((2 * 8 + 12 * 0.5, 4))
    assert (area(mesh, "set:SHELL_TOP"), area(mesh, "set:SHELL_BOTTOM")) == pytest.approx((8, 8))
    np.testing.assert_allclose(mesh.stress[0], linear(mesh.points) * IN_PLANE, atol=1e-12)
    inside = np.array([[1.3, 0.7, 0.1]])
    np.testing.assert_allclose(stress_at(mesh, inside)[0], linear(inside) * IN_PLANE)
    top, bottom = (mesh.points[mesh.node_ids == number][0] for number in (3, -3))
    np.testing.assert_allclose([top, bottom], flat.points[3] + [[0, 0, 0.25], [0, 0, -0.25]])


@pytest.mark.parametrize("kind", SURFACES)
def test_plane_models_have_their_thickness(tmp_path, kind):
    flat = plate(kind)
    arrays = {"S": (linear(flat.points) * [1, 1, 1, 1, 0, 0])[:, :4]}
    options = {"components": "xx,yy,zz,xy", "section_thickness": 3}
    sizes = [
        size_of(read(tmp_path, flat, arrays, elements=name, **options))
        for name in ("plane-stress", "plane-strain")
    ]
    np.testing.assert_allclose(sizes, [(52, 24), (36, 24)])


@pytest.mark.parametrize("kind", SURFACES)
@pytest.mark.parametrize("bore", [0, 1])
def test_an_axisymmetric_model_is_the_whole_ring(tmp_path, kind, bore):
    flat, outer = plate(kind, bore), bore + 4
    arrays = {"S": np.tile([10.0, 20, 30, 5, 0, 0], (len(flat.points), 1))}
    with silent_on("coincident-nodes", "folded-cells"):
        mesh = read(tmp_path, flat, arrays, elements="axisymmetric")
        surface, volume = size_of(mesh)
    face = np.pi * (outer**2 - bore**2)
    assert volume == pytest.approx(2 * face, rel=1e-6)
    assert surface == pytest.approx(2 * face + 4 * np.pi * (outer + bore), rel=2e-4)
    x, _, z = mesh.points[(off_axis := mesh.points[:, 0] > 0)].T
    xx, _, zz, _, _, zx = mesh.stress[0, off_axis].T
    np.testing.assert_allclose((xx * z**2 + zz * x**2 - 2 * zx * x * z) / (x**2 + z**2), 30)


def test_our_slice_is_that_of_calculix():
    ours = read_mesh(SAMPLES / "tube-2d.frd", unit="MPa", elements="axisymmetric")
    theirs = read_mesh(SAMPLES / "tube-3d.frd", unit="MPa")
    np.testing.assert_allclose(
        [size_of(ours), size_of(theirs)], [[168 * np.pi, 240 * np.pi]] * 2, 1e-5
    )
    c, s = np.cos(np.radians(1)), np.sin(np.radians(1))
    turned = ours.points @ [[c, 0, s], [0, 1, 0], [-s, 0, c]]
    same = np.linalg.norm(turned[:, None] - theirs.points, axis=2).argmin(axis=1)
    np.testing.assert_allclose(turned, theirs.points[same], atol=1e-5)
    a, b = (
        np.linalg.eigvalsh(m.stress[0][:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]])
        for m in (ours, theirs)
    )
    np.testing.assert_allclose(a, b[same], atol=0.01)


def abaqus_shell(tmp_path, mesh, name, local, section="\n0.1, 5", **options):
    """Read a report in which every node of every element has this (4, 2) local stress."""
    deck = deck_text(mesh, [name]) + f"*Shell Section, elset=E, material=M{section}\n"
    labels = element_rows(mesh)
    text = report_text([("PART-1-1", labels, np.broadcast_to(local, (len(labels), 4, 2)))])
    path, deck = written(tmp_path / "a.rpt", text), written(tmp_path / "a.inp", deck)
    return read_mesh(path, unit="MPa", mesh=deck, **options)


BENDING = np.array([[50.0, 50], [-100, 140], [0, 0], [0, 0]])


def test_a_tube_of_abaqus_shells_is_turned_into_the_global_axes(tmp_path):
    def place(u, v):
        return 10 * v, 2 * np.cos(2 * np.pi * u), 2 * np.sin(2 * np.pi * u)

    with silent_on("local-axes", "averaged-peak"):
        mesh = abaqus_shell(tmp_path, sheet("quad8", (24, 2), place), "S8R", BENDING)
    assert size_of(mesh) == pytest.approx((80 * np.pi + 0.8 * np.pi, 4 * np.pi), rel=1e-4)
    _, y, z = mesh.points.T
    xx, yy, zz, _, yz, _ = mesh.stress[0].T
    radius = np.hypot(y, z)
    hoop = (yy * z**2 + zz * y**2 - 2 * yz * y * z) / radius**2
    np.testing.assert_allclose(radius[mesh.sets["SHELL_TOP"]], 2.05, rtol=1e-5)
    np.testing.assert_allclose(hoop, 20 + 2400 * (radius - 2), atol=0.01)
    np.testing.assert_allclose(xx, 50)


def test_stress_is_not_averaged_across_a_fold(tmp_path):
    angle = sheet(
        "quad", (2, 4), lambda u, v: (3 * u, np.minimum(4 * v, 2), np.maximum(4 * v - 2, 0))
    )
    with silent_on("averaged-peak", "coincident-nodes"):
        mesh = abaqus_shell(tmp_path, angle, "S4R", BENDING)
        assert size_of(mesh) == pytest.approx((2 * 12 + 14 * 0.1, 1.2))
    across = mesh.stress[0, :, 1] + mesh.stress[0, :, 2]
    np.testing.assert_allclose(across, np.where(mesh.sets["SHELL_TOP"], 140, -100))
    assert len(mesh.points) == 2 * (15 + 3)


def test_a_reversed_normal_does_not_cancel_the_bending(tmp_path):
    flat = plate("quad")
    nodes = flat.cells[0].nodes.copy()
    nodes[0] = nodes[0, ::-1]
    flat = replace(flat, cells=[("quad", nodes)])
    local = np.repeat([BENDING[:, ::-1], BENDING, BENDING, BENDING], 4, axis=0)
    mesh = abaqus_shell(tmp_path, flat, "S4", local)
    np.testing.assert_allclose(mesh.stress[0, :, 1], np.where(mesh.points[:, 2] > 0, 140, -100))
    assert size_of(mesh) == pytest.approx((16 + 1.2, 0.8))


def test_the_section_gives_the_thickness_and_the_offset(tmp_path):
    mesh = abaqus_shell(tmp_path, plate("triangle6"), "STRI65", BENDING, ", offset=SPOS\n0.4, 5")
    assert (mesh.points[:, 2].min(), mesh.points[:, 2].max()) == (-0.4, 0)
    with pytest.raises(jf.InputError, match="--section-thickness"):
        abaqus_shell(tmp_path, plate("quad"), "S4", BENDING, ", nodal thickness\n1., 5")


def test_the_weld_plates_report_gives_both_faces(tmp_path):
    """The sample has no mesh, so its worst element is given one."""
    lines = shared("fe/weldPlate.rpt").read_text().splitlines(keepends=True)
    rows = np.loadtxt(lines[22:])
    worst = rows[rows[:, 0] == rows[rows[:, 5].argmax(), 0]]
    own = [line for line in lines[22:] if line.split()[:1] == [f"{worst[0, 0]:.0f}"]]
    numbers = worst[:, 1].astype(int)
    places = zip(numbers, element("quad8").nodes, strict=True)
    deck = "*Node\n" + "".join(f"{n}, {x}, {y}, 0\n" for n, (x, y) in places)
    deck += f"*Element, type=S8R\n{worst[0, 0]:.0f}, {', '.join(map(str, numbers))}\n"
    path = written(tmp_path / "a.rpt", "".join(lines[:22] + own))
    options = {"unit": "MPa", "mesh": written(tmp_path / "a.inp", deck), "section_thickness": 0.1}
    mesh = read_mesh(path, **options)
    for sign, columns in ((-1, [2, 4, 6, 8]), (1, [3, 5, 7, 9])):
        found = [mesh.stress[0, mesh.node_ids == sign * n, :4][0] for n in numbers]
        np.testing.assert_allclose(found, worst[:, columns], atol=1e-9)
    assert "top face" in describe(path, **options)


def test_local_axes_in_another_format_are_noticed(tmp_path):
    upright = sheet("quad", (2, 2), lambda u, v: (0, u, v))
    stress = np.tile([100.0, 0, 0, 0, 0, 0], (9, 1))
    with warns_of("local-axes"):
        read(
            tmp_path,
            upright,
            {"S_top": stress, "S_bot": -stress},
            elements="shell",
            section_thickness=0.1,
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"elements": "shell", "section_thickness": 1}, "top face's stress, and then the bottom"),
        ({"elements": "shell", "field": "S"}, "both of its faces"),
        ({"elements": "shell", "field": "S,T"}, "--section-thickness"),
        ({"elements": "axisymmetric"}, "x = -1"),
        ({"elements": "plane-stress", "field": "T"}, "shear stress out of the plane"),
        ({"elements": "plane"}, "must be one of"),
        ({"section_thickness": 1}, "--elements"),
        ({"elements": "plane-stress", "section_thickness": -1}, "above zero"),
    ],
)
def test_a_doubtful_idealisation_is_refused(tmp_path, options, message):
    flat = plate("quad", -1)
    arrays = {"S": linear(flat.points) * IN_PLANE, "T": linear(flat.points)}
    with pytest.raises(jf.InputError, match=message):
        read(tmp_path, flat, arrays, **options)


@pytest.mark.parametrize(
    ("name", "size"), [("CPS4R", (52, 24)), ("CPE4", (36, 24)), ("CAX4R", (48 * np.pi, 32 * np.pi))]
)
def test_an_input_file_states_what_its_plane_elements_are(tmp_path, name, size):
    flat = plate("quad")
    deck = deck_text(flat, [name]) + "*Solid Section, elset=E, material=M\n3.,\n"
    rows = ("PART-1-1", element_rows(flat), np.tile([1.0, 2, 3, 4], (16, 1)))
    path, deck = written(tmp_path / "a.rpt", report_text([rows])), written(tmp_path / "a.inp", deck)
    mesh = read_mesh(path, unit="MPa", mesh=deck)
    assert size_of(mesh) == pytest.approx(size, rel=2e-4)
    np.testing.assert_allclose(mesh.stress[0, mesh.node_ids == 9], [[1, 2, 3, 4, 0, 0]])
    with pytest.raises(jf.InputError, match="but --elements"):
        read_mesh(path, unit="MPa", mesh=deck, elements="shell")
