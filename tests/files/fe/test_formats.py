"""The patch test for each type of cell in each format, from that format's own writer or reader."""

import importlib
import subprocess
import sys
import warnings
from functools import partial

import meshio
import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkGenericCell, vtkUnstructuredGrid

import jfatigue as jf
from jfatigue.files.fe import describe, is_fe_result, read_mesh, results, suffixes, write_vtu
from jfatigue.files.fe.formats.vtu import VTK_TYPES
from jfatigue.mesh.elements import SOLIDS, element
from jfatigue.mesh.surface import select_surface
from tests.conftest import shared, silent_on, warns_of
from tests.files.fe.patch import (
    FAULTS,
    FULL,
    ORDER,
    SAMPLES,
    boxes,
    check_patch,
    deck_text,
    element_rows,
    item,
    report_text,
    size_of,
    written,
    xdmf,
)
from tests.mesh.test_geometry import linear

VTK = [kind for kind in SOLIDS if kind != "pyramid14"]
LINEAR = ["tetra", "hexahedron", "wedge", "pyramid"]
SOLVER = ["tetra", "tetra10", "hexahedron", "hexahedron20", "wedge", "wedge15"]
INTEGERS = 'Format="XML" NumberType="Int"'
ABAQUS = [0, 1, 2, 3, 5, 4]


def read(path, **options):
    return read_mesh(path, unit="MPa", **options)


def vtk(name):
    module, kind = name.split(".")
    return getattr(importlib.import_module(f"vtkmodules.vtk{module}"), f"vtk{kind}")()


def vtk_grid(kinds, separate=False):
    """The boxes, with every node of a cell put where VTK's own parametric coordinates say."""
    mesh, found, points = boxes(kinds), vtkUnstructuredGrid(), vtkPoints()
    points.SetData(numpy_to_vtk(mesh.points, deep=True))
    found.SetPoints(points)
    for kind, nodes in mesh.cells:
        cell, ours = vtkGenericCell(), element(kind)
        cell.SetCellType(VTK_TYPES[kind])
        if ours.shape != "pyramid":  # Its apex has no one place. VTK's edges are checked below.
            theirs = np.reshape(cell.GetRepresentativeCell().GetParametricCoords(), (-1, 3))
            unit = (ours.nodes - ours.nodes.min(axis=0)) / np.ptp(ours.nodes, axis=0)
            nodes = nodes[:, np.abs(theirs[:, None] - unit).sum(axis=2).argmin(axis=1)]
        for row in nodes.tolist():
            found.InsertNextCell(VTK_TYPES[kind], len(row), row)
        cell = found.GetCell(found.GetNumberOfCells() - 1)
        for k in range(cell.GetNumberOfEdges() * (ours.size > ours.corners)):
            a, b, middle = vtk_to_numpy(cell.GetEdge(k).GetPoints().GetData())
            np.testing.assert_allclose(middle, (a + b) / 2)
    names = ORDER.split(",")
    columns = {f"stress_{c}": mesh.stress[0, :, k] for k, c in enumerate(names)}
    for name, values in (columns if separate else {"S": mesh.stress[0][:, ABAQUS]}).items():
        array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(name)
        for k, column in enumerate([] if separate else ABAQUS):
            array.SetComponentName(k, names[column])
        found.GetPointData().AddArray(array)
    return found


def write_with(name, path, grid, *settings):
    writer = vtk(name)
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    for setting in settings:
        method, *arguments = (setting,) if isinstance(setting, str) else setting
        getattr(writer, method)(*arguments)
    writer.Write()
    return path


@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "raw"])
@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
@pytest.mark.parametrize(("header", "order"), [("UInt32", "LittleEndian"), ("UInt64", "BigEndian")])
def test_vtu_in_every_encoding(tmp_path, mode, compressor, header, order):
    settings = [
        f"SetCompressorTypeTo{compressor}",
        f"SetHeaderTypeTo{header}",
        ("SetBlockSize", 1024),
    ]
    settings += [f"SetByteOrderTo{order}", f"SetDataModeTo{mode.replace('raw', 'Appended')}"]
    settings += [("SetEncodeAppendedData", mode != "raw")]
    path = write_with(
        "IOXML.XMLUnstructuredGridWriter", tmp_path / "a.vtu", vtk_grid(VTK), *settings
    )
    check_patch(read(path), VTK)


@pytest.mark.parametrize("form", ["ASCII", "Binary"])
@pytest.mark.parametrize("version", [42, 51])
def test_legacy_vtk(tmp_path, form, version):
    settings = (f"SetFileTypeTo{form}", ("SetFileVersion", version))
    path = write_with(
        "IOLegacy.UnstructuredGridWriter", tmp_path / "a.vtk", vtk_grid(VTK), *settings
    )
    check_patch(read(path), VTK)


@pytest.mark.parametrize("kinds", [["hexahedron"], LINEAR])
def test_xdmf_of_vtk(tmp_path, kinds):
    path = write_with("IOXdmf2.XdmfWriter", tmp_path / "a.xmf", vtk_grid(kinds, True))
    check_patch(read(path), kinds)


@pytest.mark.parametrize("kind", [kind for kind in VTK if kind not in LINEAR])
def test_quadratic_xdmf_is_read_as_vtk_reads_it(tmp_path, kind):
    mesh, path = boxes([kind]), tmp_path / "a.xmf"
    name = f"{element(kind).shape.replace('tetra', 'tetrahedron').title()}_{element(kind).size}"
    nodes = mesh.cells[0].nodes
    grid = (
        f'<Grid><Topology TopologyType="{name}" NumberOfElements="{len(nodes)}">'
        f"{item(nodes, INTEGERS)}</Topology><Geometry>{item(mesh.points)}</Geometry>"
        f'<Attribute Name="S" AttributeType="Tensor">{item(mesh.stress[0][:, FULL])}</Attribute>'
    )
    check_patch(read(xdmf(path, grid, "</Grid>")), [kind])
    reader = vtk("IOXdmf2.XdmfReader")
    reader.SetFileName(str(path))
    reader.Update()
    theirs = reader.GetOutputDataObject(0)
    assert theirs.GetCellType(0) == VTK_TYPES[kind]
    assert vtk_to_numpy(theirs.GetCells().GetConnectivityArray()).tolist() == nodes.ravel().tolist()


@pytest.mark.parametrize("kind", VTK)
def test_exodus_of_sandias_ioss(tmp_path, kind):
    path = write_with("IOIOSS.IOSSWriter", tmp_path / "a.e", vtk_grid([kind], True))
    check_patch(read(path), [kind])


def test_exodus_of_vtks_older_writer(tmp_path):
    write = partial(write_with, "IOExodus.ExodusIIWriter", tmp_path / "a.e")
    kinds = [*LINEAR, "tetra10", "pyramid13"]
    check_patch(read(write(vtk_grid(kinds, True))), kinds, tolerance=1e-4)
    # It leaves these cells in VTK's order, which is not that of Exodus.
    with pytest.raises(jf.InputError, match="not on their edges"):
        read(write(vtk_grid(["hexahedron20"], True)))


def test_a_pvd_lists_its_steps_by_time(tmp_path):
    mesh, entries = boxes(["wedge"]), ""
    for time in (10, 2):
        scaled = jf.Mesh.from_arrays(
            mesh.points, time * mesh.stress, unit="MPa", cells=dict(mesh.cells)
        )
        write_vtu(tmp_path / f"{time}.vtu", scaled, {}, stress=True)
        entries += f'<DataSet timestep="{time}" part="0" file="{time}.vtu"/>'
    text = '<VTKFile type="Collection"><Collection>{}</Collection></VTKFile>'
    path = written(tmp_path / "a.pvd", text.format(entries))
    np.testing.assert_array_equal(
        read(path, step="all").stress, np.multiply.outer([2, 10], mesh.stress[0])
    )
    with pytest.raises(jf.InputError, match="--step"):
        read(path)
    with pytest.raises(jf.InputError, match="several pieces"):
        read(written(path, text.format(entries.replace('part="0"', 'part="1"', 1))), step=1)


def test_written_cells_have_positive_volume_in_vtk(tmp_path):
    # Half of the wedges and tetrahedra of these boxes are mirror images.
    write_vtu(tmp_path / "a.vtu", boxes(list(SOLIDS)), {})
    reader, sizes = vtk("IOXML.XMLUnstructuredGridReader"), vtk("FiltersVerdict.CellSizeFilter")
    reader.SetFileName(str(tmp_path / "a.vtu"))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    volumes = vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume"))
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(24 * len(SOLIDS))


@pytest.mark.parametrize("version", ["2.2", "2.2-binary", "4.0", "4.1", "4.1-binary"])
def test_gmsh(version):
    mesh = read(SAMPLES / f"gmsh-{version}.msh")
    check_patch(mesh, SOLIDS)
    np.testing.assert_array_equal(mesh.sets["FIRST"], mesh.points[:, 0] <= 4)


def test_gmsh_steps_at_element_nodes():
    check_patch(read(SAMPLES / "gmsh-steps.msh", step=1), ["tetra10", "wedge15"])
    check_patch(read(SAMPLES / "gmsh-steps.msh"), ["tetra10", "wedge15"], lambda p: 2 * linear(p))


@pytest.mark.parametrize("field", ["RESU____SIGM_ELNO", "RESU____SIGM_NOEU"])
def test_med(field):
    mesh = read(SAMPLES / "boxes.rmed", step=4, field=field)
    check_patch(mesh, VTK, lambda p: 4 * linear(p))
    np.testing.assert_array_equal(mesh.sets["FIRST"], mesh.points[:, 0] <= 4)


def test_a_med_field_on_some_cells_states_its_unit_and_its_gaps():
    with pytest.raises(jf.InputError, match="is in MPa"):
        read_mesh(SAMPLES / "boxes.rmed", step=1, field="partial", unit="Pa")
    with pytest.raises(jf.InputError, match="missing or not finite"):
        read_mesh(SAMPLES / "boxes.rmed", step=1, field="partial")


@pytest.mark.parametrize("name", ["text.frd", "binary.frd"])
def test_calculix(name):
    mesh = read(SAMPLES / name, sets=SAMPLES / "boxes.inp")
    # CalculiX extrapolates from Gauss points with coefficients of five figures.
    check_patch(mesh, SOLVER, lambda p: np.arange(1, 7) + 0 * p[:, :1], tolerance=5e-4)
    assert mesh.sets["FIRST"].sum() == 8


@pytest.mark.parametrize(
    ("suffix", "kinds"),
    [
        (".avs", LINEAR),
        (".tec", ["tetra"]),
        (".dat", ["hexahedron"]),
        (".h5m", ["tetra"]),
        (".hmf", LINEAR),
        (".xdmf", LINEAR),
        (".xdmf", ["tetra10"]),
    ],
)
def test_formats_that_meshio_writes(tmp_path, suffix, kinds):
    mesh, path = boxes(kinds), tmp_path / f"a{suffix}"
    columns = {f"stress_{c}": mesh.stress[0, :, k] for k, c in enumerate(ORDER.split(","))}
    meshio.Mesh(mesh.points, list(mesh.cells), point_data=columns).write(path)
    found = read(path)
    check_patch(found, kinds)
    readers = {".avs": "IOGeometry.AVSucdReader", ".tec": "IOGeometry.TecplotReader"}
    if suffix in readers:
        reader = vtk(readers[suffix])
        reader.SetFileName(str(path))
        reader.Update()
        theirs = reader.GetOutput().GetBlock(0) if suffix == ".tec" else reader.GetOutput()
        again = read(write_with("IOXML.XMLUnstructuredGridWriter", tmp_path / "b.vtu", theirs))
        check_patch(again, kinds, tolerance=1e-4)


def test_further_tecplot_zones_are_not_dropped(tmp_path):
    mesh, path = boxes(["tetra"]), tmp_path / "a.tec"
    meshio.Mesh(mesh.points, list(mesh.cells), point_data={"S": mesh.stress[0]}).write(path)
    text = path.read_text()
    with pytest.raises(jf.InputError, match="2 zones"):
        read(written(path, text + text[text.index("ZONE") :]))


def test_quadratic_cells_in_another_order_are_refused(tmp_path):
    mesh = boxes(["hexahedron20"])
    swapped = [
        ("hexahedron20", mesh.cells[0].nodes[:, [*range(12), *range(16, 20), *range(12, 16)]])
    ]
    meshio.Mesh(mesh.points, swapped, point_data={"S": mesh.stress[0]}).write(tmp_path / "a.vtu")
    with pytest.raises(jf.InputError, match="not on their edges"):
        read(tmp_path / "a.vtu", components=ORDER)


def test_an_abaqus_report_on_gmshs_input_file(tmp_path):
    lines = (SAMPLES / "boxes.inp").read_text().split("*NODE\n")[1].split("*")[0].splitlines()
    table = np.loadtxt(lines, delimiter=",")
    rows = ("PART-1-1", table[:, :1].astype(int), linear(table[:, 1:])[:, ABAQUS])
    path = written(tmp_path / "a.rpt", report_text([rows]))
    with silent_on("cells-left-out", "local-axes"):
        check_patch(read(path, mesh=SAMPLES / "boxes.inp"), SOLVER)
    with pytest.raises(jf.InputError, match="--mesh"):
        read(path)


def test_a_table_gets_its_cells_from_an_input_file(tmp_path):
    mesh = boxes(["hexahedron20"])
    rows = "".join(
        f"{k},{','.join(map(str, s))}\n" for k, s in enumerate(mesh.stress[0][:, ABAQUS], 1)
    )
    table = written(tmp_path / "a.csv", "Node Label,S11,S22,S33,S12,S13,S23\n" + rows)
    with silent_on("fe-table"):
        found = read(table, mesh=written(tmp_path / "a.inp", deck_text(mesh, ["C3D20R"])))
    check_patch(found, ["hexahedron20"])


def assembly(mesh, section=""):
    """Two instances of one part. The second is moved along x, then turned 90° about z at x = 10."""
    return (
        f"*Part, name=Box\n{deck_text(mesh, ['C3D8R'])}*Nset, nset=Corner\n1,\n{section}*End Part\n"
        "*Assembly, name=Assembly\n*Instance, name=Box-1, part=Box\n*End Instance\n"
        "*Instance, name=Box-2, part=Box\n10., 0., 0.\n10., 0., 0., 10., 0., 1., 90.\n"
        "*End Instance\n*Node\n1, 50., 0., 0.\n*Nset, nset=Both, instance=Box-1\n1,\n"
        "*Nset, nset=Both, instance=Box-2, generate\n1, 2, 1\n*End Assembly\n"
    )


def test_instances_are_placed_and_told_apart(tmp_path):
    mesh = boxes(["hexahedron"])
    labels, deck = element_rows(mesh), written(tmp_path / "a.inp", assembly(mesh))
    stress = mesh.stress[0, labels[:, 1] - 1][:, ABAQUS]
    tables = [("BOX-1.Region_1", labels, stress), ("BOX-2.Region_1", labels, 2 * stress)]
    found = read(written(tmp_path / "a.rpt", report_text(tables)), mesh=deck)
    x, y, z = mesh.points.T
    np.testing.assert_allclose(
        found.points, [*mesh.points, *np.column_stack([10 - y, x, z])], atol=1e-12
    )
    np.testing.assert_allclose(found.stress[0], [*mesh.stress[0], *2 * mesh.stress[0]])
    assert found.node_ids[found.sets["BOTH"]].tolist() == [1, 11, 12]
    assert found.node_ids[found.sets["BOX-2.CORNER"]].tolist() == [11]
    one = written(tmp_path / "b.rpt", report_text(tables[1:]))
    with warns_of("cells-left-out", match="Only 1 of the 2 elements"):
        assert size_of(read(one, mesh=deck)) == pytest.approx((52, 24))
    oriented = assembly(mesh, "*Solid Section, elset=E, orientation=Ori-1, material=M\n,\n")
    with warns_of("local-axes"):
        read(one, mesh=written(deck, oriented))


def test_steps_modes_and_bad_reports_of_abaqus(tmp_path):
    mesh = boxes(["wedge"])
    labels, deck = element_rows(mesh), written(tmp_path / "a.inp", deck_text(mesh, ["C3D6"]))
    stress = mesh.stress[0, labels[:, 1] - 1][:, ABAQUS]
    text = report_text([("P", labels, stress)])
    modes = [f"Mode         {k}: Value =  1.0E+06 Freq =   159.2     (cycles/time)" for k in (1, 2)]
    more = [report_text([("P", labels, k * stress)], f, "Modes") for k, f in enumerate(modes, 2)]
    path = written(tmp_path / "a.rpt", "".join([text, *more]))
    check_patch(read(path, mesh=deck, step=1), ["wedge"])
    with warns_of("mode-shape"):
        np.testing.assert_allclose(read(path, mesh=deck, step=2, mode=2).stress, 3 * mesh.stress)
    for bad, message in [
        (text.replace("at element nodes", "at integration points"), "miss the surface"),
        (report_text([("P", labels[1:], stress[1:])]), "no row for node"),
        (report_text([("P", labels + [0, 50], stress)]), "has no coordinates"),
        (text.replace("S.S", "E.E"), "not a field output report of stress"),
        (text[: text.index("Minimum") - 12], "cut short"),
    ]:
        with pytest.raises(jf.InputError, match=message):
            read(written(path, bad), mesh=deck)


def test_averaging_that_loses_the_peak_is_named(tmp_path):
    mesh = boxes(["wedge"])
    labels, deck = element_rows(mesh), written(tmp_path / "a.inp", deck_text(mesh, ["C3D6"]))
    stress = np.outer((labels[:, 0] == 1) & (labels[:, 1] == 1), np.eye(6)[0] * 100.0)
    with warns_of("averaged-peak", match="from 100, at node 1, to 50"):
        read(written(tmp_path / "a.rpt", report_text([("P", labels, stress)])), mesh=deck)


def test_cell_values_of_each_container(tmp_path):
    mesh = boxes(["tetra", "hexahedron"])
    values = [
        np.tile(k * np.arange(1.0, 7)[FULL], (len(c), 1)) for k, (_, c) in enumerate(mesh.cells, 1)
    ]
    for suffix in (".vtu", ".xdmf", ".vtk"):
        path = tmp_path / f"a{suffix}"
        meshio.Mesh(mesh.points, list(mesh.cells), cell_data={"S": values}).write(path)
        with warns_of("cell-stress"):
            found = read(path, components="xx,xy,xz,yx,yy,yz,zx,zy,zz")
        np.testing.assert_allclose(
            found.stress[0], np.outer(1 + (mesh.points[:, 0] > 5), range(1, 7))
        )


def test_the_ansys_sample_has_its_librarys_stress():
    from ansys.mapdl.reader import read_binary

    path = shared("fe/kt1.rst")
    mesh = read_mesh(path)
    assert mesh.unit == "MPa"
    with warnings.catch_warnings(action="ignore"):
        numbers, stress = read_binary(path).nodal_stress(0)
    corner = ~np.isnan(stress[:, 0])
    np.testing.assert_array_equal(mesh.node_ids, numbers)
    np.testing.assert_array_equal(mesh.stress[0, corner], stress[corner])
    assert mesh.stress[0, :, 0].max() == np.nanmax(stress[:, 0]) == pytest.approx(303.502, abs=1e-3)
    assert np.ptp(mesh.points, axis=0).tolist() == pytest.approx([120, 12, 12])


@pytest.mark.slow
def test_the_librarys_own_ansys_beam_has_its_size_and_modes():
    from ansys.mapdl.reader import examples, read_binary

    with pytest.raises(jf.InputError, match="modes, whose scale is arbitrary"):
        read(examples.rstfile)
    mesh = read(examples.rstfile, mode=1)
    with warnings.catch_warnings(action="ignore"):
        first = read_binary(examples.rstfile).nodal_stress(0)[1]
    corner = ~np.isnan(first[:, 0])
    np.testing.assert_array_equal(mesh.stress[0, corner], first[corner])
    assert size_of(mesh) == pytest.approx((22, 5))  # 1 × 1 × 5


def test_a_short_ansys_file_never_reaches_the_library(tmp_path, monkeypatch):
    data, path = shared("fe/kt1.rst").read_bytes(), tmp_path / "a.rst"
    monkeypatch.setitem(sys.modules, "ansys.mapdl.reader", None)
    for length in (100, 5000, 1_800_000):
        path.write_bytes(data[:length])
        with pytest.raises(jf.InputError, match="cut short"):
            read(path)
    with pytest.raises(jf.InputError, match=r'pip install "jfatigue\[formats\]"'):
        read(shared("fe/kt1.rst"))


@pytest.mark.slow
@pytest.mark.parametrize("start", [306_200, 700_000])
def test_an_ansys_file_that_crashes_the_library_is_refused(tmp_path, start):
    data = shared("fe/kt1.rst").read_bytes()
    noise = np.random.default_rng(0).bytes(2000)
    (tmp_path / "a.rst").write_bytes(data[:start] + noise + data[start + 2000 :])
    with pytest.raises(jf.InputError, match="damaged"):
        read(tmp_path / "a.rst")


def test_the_code_aster_sample_has_the_peak_that_medcoupling_reads():
    path = shared("fe/cantilever.rmed")
    mesh = read_mesh(path, unit="Pa")
    assert mesh.cases[0].endswith("SIGM_ELNO") and mesh.sets["bc_nodes"].any()
    assert mesh.stress[0, :, 0].max() == pytest.approx(249.3326261e6)
    with pytest.raises(jf.InputError, match="Gauss points"):
        read_mesh(path, unit="Pa", field="result__SIEF_ELGA")


def test_the_binary_calculix_sample_is_a_bar_in_tension():
    mesh = read(shared("fe/beam10psmooth.frd"))
    np.testing.assert_allclose(mesh.stress[0], [[0, 0, 99.999, 0, 0, 0]] * 90, atol=1e-3)
    assert size_of(mesh) == pytest.approx((34, 8))


def test_the_abaqus_sample_has_the_peaks_that_it_states():
    path = shared("fe/weldPlate.rpt")
    rows, text = np.loadtxt(path, skiprows=22), describe(path)
    for column in (4, 5):
        assert f"yy {rows[:, column].min():.6g} to {rows[:, column].max():.6g}" in text
    assert "Still needed" in text and "--mesh" in text


@pytest.mark.parametrize("suffix", sorted(suffixes.REFUSED))
def test_other_formats_are_refused_by_name(tmp_path, suffix):
    path = written(tmp_path / f"a{suffix.upper()}", "?")
    with pytest.raises(jf.InputError) as error:
        read(path)
    assert is_fe_result(path) and all(
        words in str(error.value) for words in suffixes.REFUSED[suffix]
    )


def test_a_suffix_is_told_without_heavy_imports():
    script = """
import sys
from jfatigue.files.fe import is_fe_result
assert [is_fe_result(f"a.{s}") for s in ("FRD", "rst", "csv", "dat", "mat")] == [1, 1, 0, 0, 0]
assert "numpy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_description_has_the_steps_counts_and_peak():
    text = describe(FAULTS / "shell-3d.frd", unit="MPa", length_unit="mm")
    for line in ("Steps: 1 (time 1)", "Nodes: 84", "Cells: 20 hexahedron", "Volume: 1000"):
        assert line in text.splitlines()
    assert "MPa at node 49 (5, 0, -1)" in text and "xx -736.202 to 776.2" in text
    assert "Still needed" not in text
    open_ended = describe(SAMPLES / "boxes.rmed")
    assert "1 (time 0.25), 4 (time 1)" in open_ended and open_ended.count("Still needed") == 2


@pytest.mark.parametrize(
    "path",
    [
        SAMPLES / "binary.frd",
        SAMPLES / "boxes.rmed",
        SAMPLES / "gmsh-2.2.msh",
        FAULTS / "ramp.e",
        FAULTS / "lz4.vtu",
    ],
)
def test_every_format_has_the_size_limits(monkeypatch, path):
    monkeypatch.setattr(results, "MAX_NODES", 7)
    with pytest.raises(jf.InputError, match="the limit is 7"):
        read(path)
    monkeypatch.setattr(results, "MAX_BYTES", 1000)
    with pytest.raises(jf.InputError, match="larger than"):
        read(path)


def test_a_skin_in_a_ply_file(tmp_path):
    mesh = boxes(["hexahedron"])
    columns = {f"stress_{c}": mesh.stress[0, :, k] for k, c in enumerate(ORDER.split(","))}
    faces = select_surface(mesh).faces[0].nodes.astype(np.int32)
    meshio.Mesh(mesh.points, [("quad", faces)], point_data=columns).write(tmp_path / "a.ply")
    found = read(tmp_path / "a.ply", elements="surface")
    np.testing.assert_array_equal(found.stress[0], linear(found.points))
    np.testing.assert_array_equal(found.cells[0].nodes, faces)


HEADER = "node,x,y,z,S11,S22,S33,S12,S13,S23\n"


def test_what_a_table_left_out_is_said(tmp_path):
    rows = "".join(f"1,0,0,0,{k},0,0,0,0,0,{k}\n" for k in (1, 2))
    path = written(tmp_path / "a.csv", HEADER.replace("\n", ",frame\n") + rows)
    with warns_of("fe-table", match="Kept 1 of 2 rows"):
        assert read_mesh(path, unit="MPa", where={"frame": 2}).stress[0, 0, 0] == 2


def test_a_tables_remedies_are_options_that_exist(tmp_path):
    rows = "1;0;0;0;1,250;0;0;0;0;0\n2;0;0;1;n/a;0;0;0;0;0\n"
    path = written(tmp_path / "a.csv", HEADER.replace(",", ";") + rows)
    with pytest.raises(jf.InputError, match=r'--table decimal="," \(table={"decimal": ","}\)'):
        read_mesh(path, unit="MPa")
    with pytest.raises(jf.InputError, match=r"leave the row out with --table rows=\.\.\. "):
        read_mesh(path, unit="MPa", table={"decimal": ","})
    with silent_on("zero-stress"):
        mesh = read_mesh(path, unit="MPa", table={"decimal": ",", "rows": "1-2"})
    assert mesh.stress[0, :, 0].tolist() == [1.25]
    with pytest.raises(jf.InputError, match="takes values for sheet"):
        read_mesh(path, unit="MPa", table={"suits": 1})
