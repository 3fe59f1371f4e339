"""Inputs that were once misread or refused, each with its right value and others of its kind."""

import shutil

import h5py
import meshio
import numpy as np
import pytest

import jfatigue as jf
from jfatigue.files.fe import read_mesh
from jfatigue.mesh.surface import select_surface
from tests.conftest import ROOT, silent_on, warns_of
from tests.files.fe.patch import FAULTS, FULL, ORDER, SAMPLES, boxes, item, size_of, written, xdmf
from tests.mesh.test_geometry import linear

BEND = ROOT / "data/bend"


def read(path, **options):
    return read_mesh(FAULTS / path, unit="MPa", **options)


def saved(path, points, cells, **data):
    meshio.Mesh(points, list(cells), **data).write(path)
    return path


def test_a_shell_without_its_bending_is_refused_whatever_it_is_called():
    with pytest.raises(jf.InputError, match="bending.*OUTPUT=3D") as error:
        read("shell-2d.frd")
    assert "plane-stress" not in str(error.value) and "as surface" not in str(error.value)
    for kind in ("plane-stress", "plane-strain", "axisymmetric", "surface"):
        with pytest.raises(jf.InputError, match="OUTPUT=3D"):
            read("shell-2d.frd", elements=kind)
    with pytest.raises(jf.InputError, match="is not solid"):
        read("shell-2d.frd", elements="solid")
    assert read("shell-3d.frd").stress[0, :, 0].max() == pytest.approx(776.2)


def test_beams_and_shells_are_refused_in_other_formats_and_beside_solids(tmp_path):
    cube = boxes(["hexahedron"])
    points = np.vstack([cube.points, [[9, 0, 0], [9, 2, 0]]])
    stress, options = linear(points), {"components": ORDER}
    beam = saved(tmp_path / "a.vtu", points, [("line", [[8, 9]])], point_data={"S": stress})
    with pytest.raises(jf.InputError, match="beam or truss"):
        read(beam, **options)
    cells = [*cube.cells, ("quad", [[4, 8, 9, 6]])]
    mixed = saved(tmp_path / "b.vtu", points, cells, point_data={"S": stress})
    with pytest.raises(jf.InputError, match="2 nodes, first 8, of shells or beams"):
        read(mixed, **options)
    with warns_of("cells-left-out"):
        assert size_of(read(mixed, elements="solid", **options)) == pytest.approx((52, 24))
    skin = saved(tmp_path / "c.vtu", points, cells[1:], point_data={"S": stress})
    with pytest.raises(jf.InputError, match="skin of a solid model, give it as surface"):
        read(skin, **options)
    with silent_on("cells-left-out"):
        found = read(skin, elements="surface", **options)
    np.testing.assert_array_equal(found.stress[0], stress[[4, 6, 8, 9]])


def test_values_at_element_nodes_keep_their_places():
    with silent_on("cell-stress", "averaged-peak"):
        mesh = read("element-nodal.med", field="SIGM_ELNO")
    np.testing.assert_array_equal(mesh.stress[0, :, 0], 20 + 280 * mesh.points[:, 2])


def test_gauss_points_are_not_taken_for_nodes(tmp_path):
    path = shutil.copyfile(FAULTS / "element-nodal.med", tmp_path / "a.med")
    with h5py.File(path, "r+") as file:
        next(iter(file["CHA/SIGM_ELNO"].values())).move("NOE.HE8", "MAI.HE8")
    with pytest.raises(jf.InputError, match="Gauss points.*CALC_CHAMP"):
        read(path)


@pytest.mark.parametrize(
    ("suffix", "shape", "message"),
    [
        (".xdmf", (1, 8, 6), r"shape \(8, 6\)"),
        (".vtu", (1, 48), "each of several points or layers"),
    ],
)
def test_an_array_is_not_flattened_to_fit(tmp_path, suffix, shape, message):
    cube = boxes(["hexahedron"])
    path = saved(
        tmp_path / f"a{suffix}", cube.points, cube.cells, cell_data={"S": [np.ones(shape)]}
    )
    with pytest.raises(jf.InputError, match=message):
        read(path, components=ORDER)


@pytest.mark.parametrize("name", ["renumbered.msh", "wedge18.msh"])
def test_gmsh_tags_and_node_order(name):
    mesh = read(name)
    np.testing.assert_allclose(mesh.stress[0, :, 0], 100 * mesh.points[:, 0], atol=1e-6)
    assert size_of(mesh) == pytest.approx((52, 24))


def test_a_mode_is_called_arbitrary_and_must_be_chosen():
    with warns_of("mode-shape", match="scale is arbitrary"):
        assert read("mode-shape.frd").warnings[0].code == "mode-shape"
    with pytest.raises(jf.InputError, match=r"modes, whose scale is arbitrary: 1 \(freq.*--mode"):
        read(SAMPLES / "modes.frd", step=1)
    with warns_of("mode-shape", match="mode 2"):
        second, every = (read(SAMPLES / "modes.frd", step=1, mode=m) for m in (2, "all"))
    np.testing.assert_array_equal(second.stress[0], every.stress[1])
    assert not np.allclose(every.stress[1], every.stress[2])
    with pytest.raises(jf.InputError, match="has increments, not modes"):
        read("long-exponent.frd", mode=1)


def test_buckling_modes_follow_the_static_state():
    with pytest.raises(jf.InputError, match="arbitrary.*buckling factor"):
        read(SAMPLES / "buckling.frd")
    with warns_of("mode-shape", match="buckling factor"):
        read(SAMPLES / "buckling.frd", mode=1)
    with silent_on("mode-shape", "harmonic-result", "last-increment"):
        static = read(SAMPLES / "buckling.frd", mode=0)
    assert static.stress[0, :, 2].mean() == pytest.approx(-1 / 2, rel=1e-3)  # 1 on an area of 2


def test_half_of_a_harmonic_response_is_named():
    with warns_of("harmonic-result", match="real or its imaginary"):
        read(SAMPLES / "modes.frd", step=2, increment=1, field="STRESS")


def test_a_slice_stands_for_its_ring():
    with warns_of("axisymmetric-slice"):
        ring = read("axisymmetric.frd")
    # The facets of a linear cell lie inside the arcs, by 1.5 parts in 10,000.
    assert size_of(ring) == pytest.approx((168 * np.pi, 240 * np.pi), rel=2e-4)
    with silent_on("axisymmetric-slice"):
        assert size_of(read("axisymmetric.frd", elements="solid"))[1] == pytest.approx(4.188, 1e-3)
        assert read("shell-3d.frd").expansion is None


def test_a_slice_with_plane_elements_in_it_is_not_taken_for_the_part():
    with pytest.raises(jf.InputError, match="1/180 of the part"):
        read(SAMPLES / "bladed.frd")
    volume = size_of(read(SAMPLES / "bladed.frd", elements="solid"))[1]
    assert 180 * volume == pytest.approx(240 * np.pi + 3 * 10 * 6, rel=1e-4)


def test_exodus_steps():
    with warns_of("last-increment", match="3 steps"):
        assert (read("ramp.e").stress[0, :, 0] == 300).all()
    with silent_on("last-increment"):
        assert read("ramp.e", step=[1, 3]).stress[:, 0, 0].tolist() == [30, 300]


def test_an_include_inside_a_set():
    with silent_on("set-nodes-absent"):
        mesh = read("include.frd", sets=FAULTS / "include.inp")
    assert mesh.node_ids[mesh.sets["I"]].tolist() == list(range(5, 13))
    assert mesh.node_ids[mesh.sets["G"]].tolist() == [5, 9, 13]


def test_includes_nest_and_sets_may_come_from_elements(tmp_path):
    (tmp_path / "Sub dir").mkdir()
    shutil.copy(FAULTS / "more.nam", tmp_path)
    written(tmp_path / "Sub dir/Sets.nam", "*NSET,\n NSET=J\n*INCLUDE,INPUT=more.nam\n99\n")
    deck = (FAULTS / "include.inp").read_text() + '*Include, input="Sub dir\\Sets.nam"\n'
    deck += "*ELSET,ELSET=ONE\n1\n*NSET,NSET=K,ELSET=ONE\n*NSET,NSET=L,INPUT=more.nam\n"
    with warns_of("set-nodes-absent", match="first node 99"):
        mesh = read("include.frd", sets=written(tmp_path / "a.inp", deck))
    found = [mesh.node_ids[mesh.sets[name]].tolist() for name in "JKL"]
    assert found == [[7, 8, 9, 10], list(range(1, 9)), [7, 8, 9, 10]]


@pytest.mark.parametrize(
    ("card", "message"),
    [
        ("*INCLUDE,INPUT=absent.nam", "line 3 includes absent.nam, which is not there"),
        ("*INCLUDE,INPUT=a.inp", "over and over"),
        ("*NGEN,NSET=A", "made by \\*NGEN"),
        ("B", "line 3: the set A needs node numbers"),
    ],
)
def test_a_set_is_never_cut_short_in_silence(tmp_path, card, message):
    with pytest.raises(jf.InputError, match=message):
        read("include.frd", sets=written(tmp_path / "a.inp", f"*NSET,NSET=A\n1\n{card}\n"))


def test_exponents_of_three_digits(tmp_path):
    assert read("long-exponent.frd").stress[0].tolist() == [[120, -12.5, 0, 3.25, 0, 0]] * 8
    text = (FAULTS / "long-exponent.frd").read_text()
    text = text.replace("1.00000E+000", "-1.00000E+000").replace(" 1.000000000", "-1.00000E+000")
    assert read(written(tmp_path / "a.frd", text)).points.min(axis=0).tolist() == [-1, -1, -1]


@pytest.mark.parametrize("gap", [np.nan, 0.0])
def test_midside_stress_is_interpolated(tmp_path, gap):
    with warns_of("midside-stress"):
        assert (read("midside-nan.vtu", components=ORDER).stress[0, :, 0] == 200).all()
    mesh = boxes(["tetra10", "hexahedron27"])
    stress = np.full((len(mesh.points), 6), gap)
    for (_, nodes), corners in zip(mesh.cells, (4, 8), strict=True):
        stress[nodes[:, :corners]] = mesh.stress[0, nodes[:, :corners]]
    path = saved(tmp_path / "a.vtu", mesh.points, mesh.cells, point_data={"S": stress})
    np.testing.assert_allclose(read(path, components=ORDER).stress, mesh.stress, atol=1e-12)


def test_a_gap_at_one_midside_node_is_still_an_error(tmp_path):
    mesh = boxes(["tetra10"])
    stress = mesh.stress[0].copy()
    path = saved(tmp_path / "a.vtu", mesh.points, mesh.cells, point_data={"S": stress})
    with silent_on("midside-stress", "zero-stress"):
        read(path, components=ORDER)
    stress[mesh.cells[0].nodes[0, 5]] = np.nan
    with pytest.raises(jf.InputError, match="not finite at 1 of"):
        read(saved(path, mesh.points, mesh.cells, point_data={"S": stress}), components=ORDER)
    with warns_of("zero-stress"):
        read(
            saved(path, mesh.points, mesh.cells, point_data={"S": 0 * mesh.stress[0]}),
            components=ORDER,
        )


def test_four_components_on_request(tmp_path):
    with pytest.raises(jf.InputError, match="lacks yz, zx.*--elements"):
        read("plane-stress.csv")
    mesh = read("plane-stress.csv", elements="plane-stress")
    assert mesh.stress[0, 0].tolist() == [210, 15, 0, 8, 0, 0]
    three = written(tmp_path / "a.csv", "node,x,y,S11,S22,S12\n1,0,0,5,6,7\n2,1,0,5,6,7\n")
    assert read(three, elements="plane-stress").stress[0, 0].tolist() == [5, 6, 0, 7, 0, 0]
    with pytest.raises(jf.InputError, match="lacks zz"):
        read(three, elements="plane-strain")


@pytest.mark.parametrize("name", ["text-field.vtu", "lz4.vtu"])
def test_files_of_vtks_own_writer(name):
    np.testing.assert_array_equal(read(name).stress[0], np.arange(120).reshape(20, 6))


@pytest.mark.parametrize("shuffled", [False, True])
def test_sets_on_a_file_without_node_numbers(tmp_path, shuffled):
    bar = read_mesh(BEND / "bend.frd", unit="MPa")
    order = np.arange(len(bar.points))
    order = np.random.default_rng(0).permutation(order) if shuffled else order
    cells = [(kind, np.argsort(order)[nodes]) for kind, nodes in bar.cells]
    path = saved(
        tmp_path / "a.vtu", bar.points[order], cells, point_data={"S": bar.stress[0, order]}
    )
    mesh = read(path, components=ORDER, sets=BEND / "bend.inp")
    assert select_surface(mesh, "set:NOTCH").areas.sum() == pytest.approx(2.5 * np.pi, rel=1e-5)
    for deck in ("*NSET,NSET=A\n1,2\n", (SAMPLES / "boxes.inp").read_text()):
        with pytest.raises(jf.InputError, match="no node numbers"):
            read(path, components=ORDER, sets=written(tmp_path / "a.inp", deck))


CUBE = boxes(["hexahedron"])


def mesh_xml(scale=1):
    return (
        f'<Topology TopologyType="Hexahedron">{item(CUBE.cells[0].nodes)}</Topology>'
        f'<Geometry GeometryType="XYZ">{item(scale * CUBE.points)}</Geometry>'
    )


def time_series(name, steps):
    grids = "".join(
        f'<Grid Name="{name}" GridType="Uniform">{mesh}<Time Value="{time}"/>'
        f'<Attribute Name="{name}" AttributeType="Tensor" Center="Node">{values}</Attribute></Grid>'
        for time, mesh, values in steps
    )
    return f'<Grid Name="{name}" GridType="Collection" CollectionType="Temporal">{grids}</Grid>'


def test_an_xdmf_step_is_read_on_its_own_mesh(tmp_path):
    steps = [(k, mesh_xml(k), item(k * CUBE.stress[0][:, FULL])) for k in (1, 2)]
    path = xdmf(tmp_path / "a.xdmf", time_series("stress", steps))
    assert size_of(read(path, step=2)) == pytest.approx((52 * 4, 24 * 8))
    with pytest.raises(jf.InputError, match="step 2 is not on the mesh"):
        read(path, step="all")


@pytest.mark.parametrize(("endian", "dtype"), [("Big", ">f8"), ("Little", "<f4")])
def test_xdmf_binary_arrays_have_their_byte_order(tmp_path, endian, dtype):
    values = CUBE.stress[0][:, FULL]
    (tmp_path / "s.bin").write_bytes(b"head" + values.astype(dtype).tobytes())
    stored = item(
        values, f'Format="Binary" Precision="{dtype[2]}" Endian="{endian}" Seek="4"', "s.bin"
    )
    path = xdmf(tmp_path / "a.xdmf", time_series("stress", [(0, mesh_xml(), stored)]))
    np.testing.assert_array_equal(read(path).stress, CUBE.stress)


def test_xdmf_with_a_series_for_each_field(tmp_path):
    pointer = "xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]/{})"
    shared = "".join(
        f'<xi:include xpointer="{pointer.format(t)}"/>' for t in ("Geometry", "Topology")
    )
    grids = [f'<Grid Name="mesh" GridType="Uniform">{mesh_xml()}</Grid>']
    for name, scale in (("stress", 1), ("strain", 1e-5)):
        steps = [(k, shared, item(k * scale * CUBE.stress[0][:, FULL])) for k in (1, 2)]
        grids.append(time_series(name, steps))
    path = xdmf(tmp_path / "a.xdmf", *grids)
    np.testing.assert_array_equal(
        read(path, step="all").stress, np.multiply.outer([1, 2], CUBE.stress[0])
    )
    np.testing.assert_allclose(read(path, step=1, field="strain").stress, 1e-5 * CUBE.stress)


def test_all_that_is_open_is_asked_at_once():
    with pytest.raises(jf.InputError, match="--step.*--field.*--unit"):
        read_mesh(SAMPLES / "modes.frd")
    with pytest.raises(jf.InputError, match="--components.*--unit"):
        read_mesh(FAULTS / "midside-nan.vtu")
