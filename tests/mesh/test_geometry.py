"""Mesh geometry against closed forms."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from jfatigue.core.errors import FatigueWarning, InputError
from jfatigue.mesh.elements import SOLIDS, element
from jfatigue.mesh.mesh import Mesh, node_mask
from jfatigue.mesh.solids import node_volumes
from jfatigue.mesh.subsurface import stress_below, wall_thickness
from jfatigue.mesh.surface import nearest_surface_node, select_surface, surface_triangles
from tests.conftest import silent_on, warns_of

CUBE = (element("hexahedron").nodes + 1) / 2
SIDES = [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
# Some of these cells are mirror images, as they are in files from codes with another convention.
PIECES = {
    "hexahedron": [CUBE],
    "wedge": [CUBE[[0, 1, 2, 4, 5, 6]], CUBE[[0, 3, 2, 4, 7, 6]]],
    "tetra": [np.cumsum([(0, 0, 0), *axes], axis=0) for axes in permutations(np.eye(3))],
    "pyramid": [np.vstack([CUBE[side], [0.5, 0.5, 0.5]]) for side in SIDES],
}
SLOPES = np.arange(18.0).reshape(3, 6) % 7 - 3


def linear(points):
    return 5 + points @ SLOPES


def grid(kind, counts, place, field=linear):
    """The unit cube in cells of one type, moved by `place`."""
    cell = element(kind)
    pieces = element(cell.shape).values(cell.nodes) @ np.array(PIECES[cell.shape])
    every = (np.array(list(np.ndindex(*counts)))[:, None, None] + pieces) / counts
    moved = place(every.reshape(-1, 3))
    _, first, index = np.unique(moved.round(9), axis=0, return_index=True, return_inverse=True)
    points, cells = moved[first], ((kind, index.reshape(-1, cell.size)),)
    return Mesh(points, cells, field(points), np.arange(len(points)) + 101, "MPa")


def box(kind="hexahedron", counts=(2, 3, 2), field=linear):
    return grid(kind, counts, lambda p: p * [2, 3, 4], field)


def tube(kind, n, inner=1.0, angle=np.pi / 2):
    """A sector of a tube of outer radius 2 and length 3."""

    def place(p):
        r, turn = inner + (2 - inner) * p[:, 0], angle * p[:, 1]
        return np.column_stack([r * np.cos(turn), r * np.sin(turn), 3 * p[:, 2]])

    return grid(kind, (2, n, 2), place)


def outside(mesh):
    return select_surface(mesh, np.isclose(np.hypot(*mesh.points[:, :2].T), 2))


@pytest.mark.parametrize("kind", SOLIDS)
def test_a_box_has_its_volume_area_and_normals(kind):
    mesh = box(kind)
    volumes, surface = node_volumes(mesh), select_surface(mesh)
    assert volumes.min() > 0 and surface.areas.min() > 0
    assert (volumes.sum(), surface.areas.sum()) == pytest.approx((24, 52))
    points = mesh.points[surface.nodes]
    expected = np.isclose(points, [2, 3, 4]) * 1.0 - np.isclose(points, 0)
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    np.testing.assert_allclose(surface.normals, expected, atol=1e-9)
    assert np.linalg.det(mesh.points[surface_triangles(surface)] + 1).sum() / 6 == pytest.approx(24)


@pytest.mark.parametrize("kind", SOLIDS)
def test_a_linear_field_is_exact_below_a_face_of_a_warped_box(kind):
    def warp(p):
        return (p + 0.3 * np.prod(np.sin(np.pi * p), axis=1, keepdims=True) * [0.3, -0.2, 0.1]) * 4

    mesh = grid(kind, (2, 3, 2), warp)
    top = select_surface(mesh, "facing:0,0,1,5")
    np.testing.assert_allclose(top.normals, [[0, 0, 1]] * len(top.nodes), atol=1e-9)
    np.testing.assert_allclose(wall_thickness(mesh, top.nodes, top.normals), 4)
    depths = np.array([0, 0.01, 1, 2.7, 4, 4.001])
    stress, inside = stress_below(mesh, top.nodes, top.normals, depths)
    assert inside[:, :-1].all() and not inside[:, -1].any() and np.isnan(stress[:, :, -1]).all()
    expected = linear(mesh.points[top.nodes, None] - depths[:-1, None] * [0, 0, 1])
    np.testing.assert_allclose(stress[0, :, :-1], expected, atol=1e-7)


@pytest.mark.parametrize("kind", ["tetra10", "hexahedron20", "wedge15", "pyramid13"])
def test_quadratic_cells_hold_a_quadratic_field(kind):
    def field(points):
        return linear(points) * linear(points)[..., ::-1]

    mesh = box(kind, field=field)
    mesh = replace(mesh, stress=[mesh.stress[0], -2 * mesh.stress[0]], cases=())
    side = select_surface(mesh, "facing:-1,0,0,5")
    depths = np.linspace(0.1, 1.9, len(side.nodes))[:, None]
    stress, _ = stress_below(mesh, side.nodes, side.normals, depths)
    expected = field(mesh.points[side.nodes] + depths * [1, 0, 0])
    np.testing.assert_allclose(stress[:, :, 0], [expected, -2 * expected], atol=1e-7)


@pytest.mark.parametrize("kind", SOLIDS)
def test_a_tube_converges_at_the_order_of_its_cells(kind):
    def errors(mesh):
        return np.abs([node_volumes(mesh).sum() * 4 / 9, outside(mesh).areas.sum() / 3]) - np.pi

    order = np.log2(np.abs(errors(tube(kind, 6)) / errors(tube(kind, 12))))
    assert (order > (3.7 if kind[-1].isdigit() else 1.9)).all()


@pytest.mark.parametrize("kind", ["tetra", "tetra10", "hexahedron20", "wedge15", "pyramid13"])
def test_nodal_sizes_integrate_a_steep_field_to_second_order(kind):
    def errors(n):
        mesh = box(kind, (n, 1, 1))
        top, steep = select_surface(mesh, "facing:0,0,1,5"), np.exp(-2 * mesh.points[:, 0])
        sums = [node_volumes(mesh) @ steep / 12, top.areas @ steep[top.nodes] / 3]
        return np.abs(np.array(sums) - (1 - np.exp(-4)) / 2)

    assert (errors(16) < errors(8) / 3.7).all() and errors(16).max() < 0.005


@pytest.mark.parametrize(("kind", "tolerance"), [("tetra", 0.07), ("hexahedron20", 1e-3)])
def test_a_tube_has_radial_normals_and_its_wall_even_on_cut_faces(kind, tolerance):
    mesh = tube(kind, 12)
    surface = outside(mesh)
    radial = mesh.points[surface.nodes] * [0.5, 0.5, 0]
    np.testing.assert_allclose(surface.normals, radial, atol=tolerance)
    np.testing.assert_allclose(wall_thickness(mesh, surface.nodes, surface.normals), 1, atol=1e-4)
    stress, inside = stress_below(mesh, surface.nodes, surface.normals, [0.6])
    expected = linear(mesh.points[surface.nodes] - 0.6 * radial)
    assert inside.all()
    np.testing.assert_allclose(stress[0, :, 0], expected, atol=1e-3)


def test_a_path_ends_at_the_bore_although_it_would_enter_the_far_wall():
    mesh = tube("hexahedron20", 16, angle=2 * np.pi)
    surface = outside(mesh)
    _, inside = stress_below(mesh, surface.nodes, surface.normals, [0.5, 2, 3.5])
    assert (inside == [True, False, False]).all()


def test_bricks_collapsed_onto_an_axis_leave_no_inner_surface():
    mesh = tube("hexahedron20", 24, inner=0, angle=2 * np.pi)
    assert node_volumes(mesh).sum() == pytest.approx(12 * np.pi, rel=1e-4)
    assert select_surface(mesh).areas.sum() == pytest.approx(20 * np.pi, rel=1e-4)
    end = select_surface(mesh, "facing:0,0,1,1")
    np.testing.assert_allclose(end.normals[:, 2], 1)
    np.testing.assert_allclose(wall_thickness(mesh, end.nodes, end.normals), 3)


def test_a_sharp_edge_has_no_wall():
    mesh = grid("hexahedron", (4, 1, 1), lambda p: p * [4, 1, 1] + p[:, 2:] * [1, 0, 0])
    bottom = select_surface(mesh, "facing:0,0,-1,1")
    expected = np.minimum(mesh.points[bottom.nodes, 0], 1)
    thickness = wall_thickness(mesh, bottom.nodes, bottom.normals)
    np.testing.assert_allclose(thickness, expected, atol=0.011)


def test_cells_of_different_types_share_faces():
    points = np.vstack([CUBE, [0.5, 0.5, 2]])
    cells = [("hexahedron", [range(8)]), ("pyramid", [range(4, 9)]), ("quad", [range(4)])]
    mesh = Mesh(points, cells, linear(points), range(9), "MPa")
    assert node_volumes(mesh).sum() == pytest.approx(4 / 3)
    assert select_surface(mesh).areas.sum() == pytest.approx(5 + np.sqrt(5))
    stress, _ = stress_below(mesh, [8], [[0, 0, 1]], [0.5, 1.5])
    np.testing.assert_allclose(stress[0, 0], linear(np.array([[0.5, 0.5, 1.5], [0.5] * 3])))


@pytest.mark.parametrize(
    ("selection", "area"),
    [
        ("set:top", 6),
        ("not set:TOP", 46),
        ("facing:0,-2,0,30", 8),
        ("facing:1,1,0,45", 20),
        ("box:0,0,-inf,inf,0,2", 6),
        ("set:TOP and box:0,1,0,3,0,4 or facing:-1,0,0,0", 15),
        (["set:TOP", "facing:0,0,-1,1"], 12),
        ("nodes:101,102,104,105", 2),
    ],
)
def test_text_chooses_a_surface(selection, area):
    mesh = box()
    mesh = replace(mesh, sets={"TOP": mesh.points[:, 2] == 4})
    assert select_surface(mesh, selection).areas.sum() == pytest.approx(area)


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ("box:5,6,0,1,0,1", "takes no face.*x 0 to 2"),
        ("box:1,0,0,1,0,1", "lower bound"),
        ("box:0,1", "6 numbers"),
        ("facing:0,0,0,10", "not zero"),
        ("set:TOP", "--sets"),
        ("nodes:7", "no node 7"),
        ("x > 0", "not a surface"),
        (np.arange(4), "boolean mask"),
    ],
)
def test_a_bad_selection_is_refused(selection, message):
    with pytest.raises(InputError, match=message):
        select_surface(box(), selection)


def test_every_node_finds_the_surface_node_above_it():
    mesh = box()
    top = select_surface(mesh, node_mask(mesh, mesh.node_ids[mesh.points[:, 2] == 4]))
    distance, index = nearest_surface_node(mesh, top)
    np.testing.assert_allclose(distance, 4 - mesh.points[:, 2])
    np.testing.assert_allclose(mesh.points[top.nodes[index], :2], mesh.points[:, :2])
    near, _ = nearest_surface_node(mesh, top, within=3)
    np.testing.assert_array_equal(near, np.where(distance < 3, distance, np.inf))


@pytest.mark.parametrize(
    ("cells", "message"), [([], "no cells"), ([("quad", [[0, 1, 4, 3]])], "needs its thickness")]
)
def test_geometry_needs_solids(cells, message):
    with pytest.raises(InputError, match=message):
        node_volumes(replace(box(), cells=cells))


def test_folded_cells_and_unmerged_nodes_are_reported():
    folded = Mesh(CUBE, [("hexahedron", [[0, 1, 3, 2, 4, 5, 7, 6]])], linear(CUBE), range(8), "Pa")
    with pytest.warns(FatigueWarning, match="fold over"):
        node_volumes(folded)
    points = np.vstack([CUBE, CUBE + [1, 0, 0]])
    pair = Mesh(points, [("hexahedron", [range(8), range(8, 16)])], linear(points), range(16), "Pa")
    with pytest.warns(FatigueWarning, match="8 surface nodes lie on top"):
        select_surface(pair)


def test_a_mesh_from_arrays():
    stress = [[200, 0, 0, 0, 0, 0]] * 8
    sets = {"BASE": [11, 12, 13, 14], "TOP": CUBE[:, 2] > 0}
    mesh = Mesh.from_arrays(
        CUBE.tolist(),
        stress,
        unit="n/mm2",
        cells={"hexahedron": range(8)},
        node_ids=range(11, 19),
        sets=sets,
    )
    assert (mesh.unit, mesh.stress.shape) == ("MPa", (1, 8, 6))
    assert select_surface(mesh, "set:BASE or set:TOP").areas.sum() == pytest.approx(2)
    assert Mesh.from_arrays(CUBE, stress, unit="ksi").node_ids.tolist() == list(range(8))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cells": {"hexahedron": [range(1, 9)]}}, "do not exist"),
        ({"cells": {"hexahedron": [np.arange(8) / 2]}}, "whole numbers"),
        ({"cells": {"brick": [range(8)]}}, "no type of solid cell"),
        ({"cells": {"quad": [range(4)]}}, "no type of solid cell"),
        ({"cells": {"tetra": [range(8)]}}, "need 4 nodes"),
        ({"cells": [range(8)]}, "as dicts"),
        ({"stress": np.ones((8, 9))}, "shape"),
        ({"stress": np.ones((8, 6), complex)}, "real numbers"),
        ({"points": [[0, 0, 0], [1]]}, "rows of one length"),
        ({"points": CUBE[:, :2]}, r"\(n, 3\)"),
        ({"sets": {"A": [8]}}, "no node 8"),
        ({"unit": "mm"}, "not a stress unit"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Mesh.from_arrays(**{"points": CUBE, "stress": np.ones((8, 6)), "unit": "MPa"} | change)


def test_folds_and_seams_have_their_codes():
    twisted = {"hexahedron": [0, 1, 3, 2, 4, 5, 6, 7]}
    with warns_of("folded-cells"):
        node_volumes(Mesh.from_arrays(CUBE, linear(CUBE), unit="MPa", cells=twisted))
    points, pair = np.vstack([CUBE, CUBE + [1, 0, 0]]), {"hexahedron": [range(8), range(8, 16)]}
    with warns_of("coincident-nodes"):
        select_surface(Mesh.from_arrays(points, linear(points), unit="MPa", cells=pair))
    with silent_on("folded-cells", "coincident-nodes"):
        select_surface(box()), node_volumes(box())
