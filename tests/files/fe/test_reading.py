"""Reading and writing FE results, and the notched bar against beam theory."""

import runpy
import zlib
from dataclasses import replace

import meshio
import numpy as np
import pytest

from jfatigue.core.errors import FatigueWarning, InputError
from jfatigue.files.fe import read_mesh, results, write_vtu
from jfatigue.mesh.elements import element
from jfatigue.mesh.mesh import Mesh
from jfatigue.mesh.solids import node_volumes
from jfatigue.mesh.subsurface import stress_below, wall_thickness
from jfatigue.mesh.surface import select_surface
from tests.conftest import ROOT, shared

BEND = ROOT / "data/bend"
pytestmark = pytest.mark.filterwarnings("error::jfatigue.FatigueWarning")

POINTS = element("tetra").nodes
STRESS = -np.arange(1.0, 25).reshape(4, 6)
ORDER = "xx,yy,zz,xy,yz,zx"
FULL = STRESS[:, [0, 3, 5, 3, 1, 4, 5, 4, 2]]
TETRA = Mesh(POINTS, [("tetra", [range(4)])], STRESS, [5, 6, 7, 9], "MPa")
HEADER = "node,x,y,z,S11,S22,S33,S12,S13,S23\n"


def saved(path, points=POINTS, **data):
    meshio.Mesh(points, [("tetra", [[0, 1, 2, 3]])], **data).write(path)
    return path


def text_file(path, text):
    path.write_text(text)
    return path


def frd_text(steps, points=POINTS, code=3):
    """One element, and a stress for each (step, values)."""

    def table(rows):
        lines = ("".join(f"{x:12.5E}" for x in row) for row in rows)
        return "".join(f" -1{10 * k:10d}{line}\n" for k, line in enumerate(lines, 1)) + " -3\n"

    n = len(points)
    text = f"    1C\n    2C{n:30d}{1:38d}\n{table(points)}    3C{1:30d}{1:38d}\n"
    text += f" -1{1:10d}{code:5d}    0    1\n"
    for start in range(0, n, 10):
        text += " -2" + "".join(f"{10 * k + 10:10d}" for k in range(n)[start : start + 10]) + "\n"
    text += " -3\n"
    for step, values in steps:
        text += f"    1PSTEP{1:26d}{1:12d}{step:12d}\n  100CL  101 1.000000000{len(values):12d}"
        text += f"{0:22d}    1{1:12d}\n -4  STRESS      6    1\n"
        text += "".join(f" -5  S{c.upper()}         1    4    1    1\n" for c in ORDER.split(","))
        text += table(values)
    return text + " 9999\n"


@pytest.fixture(scope="module")
def bar():
    return read_mesh(BEND / "bend.frd", unit="MPa", length_unit="mm", sets=BEND / "bend.inp")


def test_the_bar_has_its_drawn_size(bar):
    assert node_volumes(bar).sum() == pytest.approx(5 * (450 - np.pi / 4), rel=1e-6)
    names = ("NOTCH", "SYM_X", "SYM_Z")
    areas = [select_surface(bar, f"set:{name}").areas.sum() for name in names]
    assert areas == pytest.approx([2.5 * np.pi, 45, 450 - np.pi / 4], rel=1e-5)
    notch = select_surface(bar, "set:NOTCH")
    np.testing.assert_allclose(notch.normals, bar.points[notch.nodes] * [-1, -1, 0], atol=1e-3)


def test_the_notched_section_carries_the_applied_moment(bar):
    root = np.flatnonzero(bar.sets["NOTCH"] & bar.sets["SYM_X"])
    root = root[np.argsort(bar.points[root, 2])]
    down, depths = [[0, -1, 0]] * len(root), np.linspace(0, 9, 451)
    np.testing.assert_allclose(wall_thickness(bar, root, down), 9)
    xx = stress_below(bar, root, down, depths)[0][0, :, :, 0]
    moment = 2 * np.trapezoid(np.trapezoid(xx * (4.5 - depths), depths), bar.points[root, 2])
    assert moment == pytest.approx(500 * 20, rel=0.005)
    assert xx[0, 0] / (6 * 10_000 / (10 * 9**2)) == pytest.approx(2.35, abs=0.01)


def test_the_bar_follows_beam_theory_away_from_the_notch(bar):
    x, y, _ = bar.points.T
    np.testing.assert_allclose(bar.stress[0, x == 10, 0], 12 * (5 - y[x == 10]), atol=1.8)
    np.testing.assert_allclose(bar.stress[0, x == 30, 0], 6 * (5 - y[x == 30]), atol=1.8)


def test_the_stored_input_and_result_come_from_the_script(bar):
    script = runpy.run_path(str(BEND / "make_input.py"))
    assert script["deck"](1) == (BEND / "bend.inp").read_text()
    points, bricks = script["build"](1)
    np.testing.assert_allclose(bar.points, points, rtol=1e-5)
    np.testing.assert_array_equal(bar.node_ids[bar.cells[0].nodes], bricks)


def test_the_frd_and_vtu_of_one_model_agree():
    stem = shared("fe/Jan_Lukas_static_structural.frd")
    frd, vtu = (read_mesh(stem.with_suffix(suffix), unit="Pa") for suffix in (".frd", ".vtu"))
    np.testing.assert_allclose(frd.stress, vtu.stress, rtol=1e-6)
    np.testing.assert_allclose(frd.points, vtu.points)
    np.testing.assert_array_equal(frd.cells[0].nodes, vtu.cells[0].nodes)
    assert node_volumes(frd).sum() == pytest.approx(0.01 * 0.01 * 0.1)


def test_an_abaqus_export_is_averaged_and_reordered():
    path = shared("fe/stress_element_nodal.csv")
    mesh = read_mesh(path, unit="MPa", coordinates=shared("fe/node_coordinates.csv"))
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    expected = [rows[rows[:, 0] == n].mean(axis=0)[[2, 3, 4, 5, 7, 6]] for n in range(1, 57)]
    np.testing.assert_allclose(mesh.stress[0], expected, atol=1e-12)
    assert mesh.points[4].tolist() == [-20, 15, 10]


def test_frd_wedges_have_upright_edges_before_the_top_face(tmp_path):
    points = element("wedge15").nodes
    listed = points[[*range(9), 12, 13, 14, 9, 10, 11]]
    path = text_file(tmp_path / "a.frd", frd_text([(1, np.ones((15, 6)))], listed, code=5))
    mesh = read_mesh(path, unit="MPa")
    np.testing.assert_array_equal(mesh.points[mesh.cells[0].nodes[0]], points)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_frd_steps_are_chosen_by_number(tmp_path, newline):
    path = tmp_path / "a.frd"
    path.write_text(frd_text([(1, STRESS), (1, 2 * STRESS), (3, 3 * STRESS)]), newline=newline)
    with pytest.raises(InputError, match="step 1, 3.*--step"):
        read_mesh(path, unit="MPa")
    with pytest.warns(FatigueWarning, match="step 1 has 2 increments"):
        mesh = read_mesh(path, unit="MPa", step="3,1")
    np.testing.assert_array_equal(mesh.stress, [3 * STRESS, 2 * STRESS])
    assert mesh.node_ids.tolist() == [10, 20, 30, 40]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (frd_text([]), "no stress"),
        (frd_text([(1, STRESS[:3])]), "missing or not finite.*node 40"),
        (frd_text([(1, np.where(STRESS == -8, np.nan, STRESS))]), "not finite.*node 20"),
        (frd_text([(1, STRESS)]).replace("-8.00000E+00", "*" * 12), "line 22: a number"),
        (frd_text([(1, STRESS)]).replace("-8.00000E+00", "-8.00000E+0000"), "line 22: a node"),
        (frd_text([(1, STRESS)]).replace(f"{1:38d}", f"{3:38d}"), "cut short|cannot be read"),
        (frd_text([(1, STRESS)], code=4), "type 4"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_frd_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.frd.*({message})"):
        read_mesh(text_file(tmp_path / "a.frd", text), unit="MPa")


@pytest.mark.parametrize("suffix", [".frd", ".vtu", ".xdmf", ".vtk"])
def test_a_truncated_file_is_refused_without_printing(tmp_path, suffix, capsys):
    path = tmp_path / f"a{suffix}"
    if suffix == ".frd":
        path.write_text(frd_text([(1, STRESS)]))
    else:
        saved(path, point_data={"S": STRESS})
    data = path.read_bytes()
    for length in range(0, len(data) - 12, 37):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match=path.name):
            read_mesh(path, unit="MPa", components=ORDER)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf", ".vtk"])
def test_an_order_and_a_unit_are_asked_for(tmp_path, suffix):
    path = saved(tmp_path / f"a{suffix}", point_data={"S": STRESS})
    with pytest.raises(InputError, match=r"--unit \(unit=\)"):
        read_mesh(path, components=ORDER)
    with pytest.raises(InputError, match=r"--components \(components=\)"):
        read_mesh(path, unit="MPa")
    mesh = read_mesh(path, unit="n/mm2", components="S11 S22 S33 S12 S13 S23")
    np.testing.assert_array_equal(mesh.stress[0], STRESS[:, [0, 1, 2, 3, 5, 4]])
    assert mesh.unit == "MPa"


@pytest.mark.parametrize(
    ("data", "components"),
    [
        ({"stress": FULL}, "xx,xy,xz,yx,yy,yz,zx,zy,zz"),
        ({"S": np.hstack([FULL[:, :1] * 9, STRESS, FULL])}, "-," + ORDER),
        ({f"stress_{c}": STRESS[:, k] for k, c in enumerate(ORDER.split(","))}, None),
    ],
)
def test_full_wide_and_separate_arrays(tmp_path, data, components):
    path = saved(tmp_path / "a.vtu", point_data=data)
    mesh = read_mesh(path, unit="MPa", components=components)
    np.testing.assert_array_equal(mesh.stress[0], STRESS)


@pytest.mark.parametrize(
    ("data", "components", "message"),
    [
        ({"S": FULL}, ORDER, "name all nine"),
        ({"S": FULL}, ORDER + ",yx,zy,xz", "differ"),
        ({"S": STRESS}, "-," + ORDER, "only 6 columns"),
        ({"S": STRESS}, "xx,yy,zz,xy,yz,zy", "six components"),
        ({"E": STRESS}, ORDER, "--field"),
        ({"back_stress": STRESS}, ORDER, "--field"),
        ({"S_1": STRESS, "S_2": STRESS}, ORDER, "among: S_1, S_2"),
        ({"S11": STRESS[:, 0], "S22": STRESS[:, 1]}, None, "lacks zz, xy"),
        ({"S": STRESS * np.nan}, ORDER, "not finite"),
    ],
)
def test_a_doubtful_array_is_refused(tmp_path, data, components, message):
    with pytest.raises(InputError, match=message):
        read_mesh(saved(tmp_path / "a.vtu", point_data=data), unit="MPa", components=components)


def test_cell_stress_is_averaged_with_a_warning(tmp_path):
    cells = [("tetra", [[0, 1, 2, 3], [4, 1, 2, 3]])]
    mesh = meshio.Mesh([*POINTS, [1, 1, 1]], cells, cell_data={"S": [STRESS[:2]]})
    mesh.write(tmp_path / "a.vtu")
    with pytest.warns(FatigueWarning, match="understates"):
        stress = read_mesh(tmp_path / "a.vtu", unit="MPa", components=ORDER).stress
    assert stress[0, :, 0].tolist() == [-1, -4, -4, -4, -7]


def test_files_and_fields_are_cases_on_one_mesh(tmp_path):
    a = saved(tmp_path / "a.vtu", point_data={"p": STRESS, "q": 2 * STRESS})
    b = saved(tmp_path / "b.xdmf", point_data={"p": 3 * STRESS, "q": 4 * STRESS})
    options = {"unit": "MPa", "components": ORDER, "field": "q,p"}
    assert read_mesh([a, b], **options).stress[:, 0, 0].tolist() == [-2, -1, -4, -3]
    moved = saved(tmp_path / "c.vtu", POINTS * 1.001, point_data={"p": STRESS, "q": STRESS})
    with pytest.raises(InputError, match="c.vtu is not on the mesh of.*node 1"):
        read_mesh([a, moved], **options)


def test_steps_of_an_xdmf_series(tmp_path):
    with meshio.xdmf.TimeSeriesWriter(tmp_path / "a.xdmf", data_format="XML") as writer:
        writer.write_points_cells(POINTS, [("tetra", np.array([[0, 1, 2, 3]]))])
        for time in (1, 2, 3):
            writer.write_data(time, point_data={"S": time * STRESS})
    mesh = read_mesh(tmp_path / "a.xdmf", unit="MPa", components=ORDER, step=[3, 2])
    np.testing.assert_array_equal(mesh.stress, [3 * STRESS, 2 * STRESS])


@pytest.mark.parametrize("kind", ["wedge", "wedge15", "pyramid13", "hexahedron27", None])
def test_a_written_vtu_reads_back(tmp_path, kind):
    points = element(kind or "tetra").nodes
    n, path = len(points), tmp_path / "a.vtu"
    cells, stress = [(kind, [range(n)])] if kind else [], np.arange(6.0 * n).reshape(n, 6)
    mesh = Mesh(points, cells, stress, np.arange(n) + 7, "MPa", {"A": points[:, 0] > 0})
    life = np.where(points[:, 0] > 0, np.inf, 1e5)
    write_vtu(path, mesh, {'life <5 %> "é"': life}, stress=True)
    back = read_mesh(path, unit="MPa")
    assert back.cells[0].type == (kind or "vertex")
    np.testing.assert_array_equal(back.points[back.cells[0].nodes.ravel()], points)
    np.testing.assert_array_equal(back.stress, mesh.stress)
    np.testing.assert_array_equal([back.node_ids, back.sets["A"]], [mesh.node_ids, mesh.sets["A"]])
    np.testing.assert_array_equal(meshio.read(path).point_data['life <5 %> "é"'], life)


def test_stated_names_set_the_order_and_cannot_be_overruled(tmp_path):
    path = tmp_path / "a.vtu"
    write_vtu(path, TETRA, {}, stress=True)
    path.write_text(path.read_text().replace('4="yz"', '4="S13"').replace('5="zx"', '5="S23"'))
    mesh = read_mesh(path, unit="MPa")
    np.testing.assert_array_equal(mesh.stress[0], STRESS[:, [0, 1, 2, 3, 5, 4]])
    with pytest.raises(InputError, match="states the order"):
        read_mesh(path, unit="MPa", components=ORDER)


@pytest.mark.parametrize("compressor", ["", 'compressor="vtkZLibDataCompressor"'])
def test_raw_appended_arrays_keep_their_own_numbers(tmp_path, compressor):
    payload = b""

    def array(name, values):
        nonlocal payload
        values, offset = np.asarray(values), len(payload)
        data = values.astype(values.dtype.newbyteorder("<")).tobytes()
        packed = zlib.compress(data) if compressor else data
        sizes = [1, len(data), len(data), len(packed)] if compressor else [len(data)]
        payload += np.array(sizes, "<u4").tobytes() + packed
        return (
            f'<DataArray Name="{name}" type="{values.dtype.name.title()}" format="appended" '
            f'NumberOfComponents="{values[0].size}" offset="{offset}"/>'
        )

    # At this size, the base64 offset of the fourth array is the raw offset of the fifth.
    wide = np.hstack([STRESS, STRESS[:, :1]])
    fields = "".join(array(f"S_{k}", k * wide) for k in range(1, 7))
    cells = array("connectivity", range(4)) + array("offsets", [4]) + array("types", [10])
    head = (
        f'<VTKFile type="UnstructuredGrid" byte_order="LittleEndian" {compressor}>'
        '<UnstructuredGrid><Piece NumberOfPoints="4" NumberOfCells="1">'
        f"<PointData>{fields}</PointData><Points>{array('p', POINTS)}</Points>"
        f'<Cells>{cells}</Cells></Piece></UnstructuredGrid><AppendedData encoding="raw">_'
    )
    path, names = tmp_path / "a.vtu", [f"S_{k}" for k in range(1, 7)]
    path.write_bytes(head.encode() + payload + b"\n</AppendedData></VTKFile>")
    mesh = read_mesh(path, unit="MPa", components=ORDER, field=names)
    np.testing.assert_array_equal(mesh.stress, [k * STRESS for k in range(1, 7)])
    path.write_bytes(head.encode() + payload[:-9])
    with pytest.raises(InputError, match="cut short"):
        read_mesh(path, unit="MPa", components=ORDER, field=names)


def test_a_vtu_in_pieces_is_refused(tmp_path):
    path = tmp_path / "a.vtu"
    write_vtu(path, TETRA, {}, stress=True)
    text = path.read_text()
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid>")]
    with pytest.raises(InputError, match="several pieces"):
        read_mesh(text_file(path, text.replace(piece, 2 * piece)), unit="MPa")


def test_a_refused_write_leaves_the_earlier_file(tmp_path):
    path = text_file(tmp_path / "a.vtu", "earlier")
    with pytest.raises(InputError, match="'life'"):
        write_vtu(path, replace(TETRA, cells=()), {"life": [1, 2]})
    assert path.read_text() == "earlier"


def test_size_limits(monkeypatch):
    monkeypatch.setattr(results, "MAX_NODES", 100)
    with pytest.raises(InputError, match="the limit is 100"):
        read_mesh(BEND / "bend.frd", unit="MPa")
    monkeypatch.setattr(results, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="larger than"):
        read_mesh(BEND / "bend.frd", unit="MPa")


def test_sets_by_range_and_by_name(tmp_path):
    path = text_file(tmp_path / "a.frd", frd_text([(1, STRESS)]))
    deck = "*Nset, nset=a, generate\n10, 30, 20\n** note\n*NSET,NSET=B\nA, 40,\n*STEP\n20\n"
    sets = read_mesh(path, unit="MPa", sets=text_file(tmp_path / "a.inp", deck)).sets
    assert (sets["A"].tolist(), sets["B"].tolist()) == ([1, 0, 1, 0], [1, 0, 1, 1])


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Node Label,X,Y,Z,S-S11,S-S22,S-S33,S-S12,S-S13,S-S23", {}),
        ("Node Number,X Location (mm),Y Location (mm),Z Location (mm),SX,SY,SZ,SXY,SXZ,SYZ", {}),
        ("node,x,y,z,sigma_x,sigma_y,sigma_z,tau_xy,tau_zx,tau_yz", {}),
        (
            "n,Points:0,Points:1,Points:2,S:0,S:1,S:2,S:3,S:4,S:5",
            {"components": "11,22,33,12,13,23"},
        ),
        ("n,x,y,z,a,b,c,d,e,f", {"columns": dict(zip(ORDER.split(","), "abcdfe", strict=True))}),
    ],
)
def test_table_headings(tmp_path, header, options):
    path = text_file(tmp_path / "a.csv", header + "\n8,0,0,1,1,2,3,4,5,6\n9,0,2,0,1,2,3,4,5,7\n")
    mesh = read_mesh(path, unit="MPa", **options)
    assert mesh.stress[0, 0].tolist() == [1, 2, 3, 4, 6, 5]
    assert mesh.points.tolist() == [[0, 0, 1], [0, 2, 0]]


def test_a_table_may_state_its_unit(tmp_path):
    path = text_file(tmp_path / "a.csv", HEADER.replace("S11", "S11 [ksi]") + "1,0,0,0" + ",1" * 6)
    assert read_mesh(path).unit == "ksi"
    with pytest.raises(InputError, match="is in ksi"):
        read_mesh(path, unit="MPa")


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("1,0,0,0,1,2,3,4,5,6", "line 4: node 1 comes again"),
        ("3,0,0,2,1,2,nan,4,5,6", "line 4.*S33"),
        ("3,0,0,2,1,2", "line 4"),
        ("3", "line 4"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, last, message):
    text = HEADER + "1,0,0,0,1,2,3,4,5,6\n2,0,0,1,1,2,3,4,5,6\n" + last
    with pytest.raises(InputError, match=message):
        read_mesh(text_file(tmp_path / "a.csv", text), unit="MPa")
