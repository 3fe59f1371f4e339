"""A damaged file gives a mesh or an `InputError`, in bounded memory, and prints nothing."""

import random
import re
import shutil
import tracemalloc

import meshio
import pytest

import jfatigue as jf
from jfatigue.files.fe import read_mesh, write_vtu
from tests.files.fe.patch import (
    FAULTS,
    FULL,
    SAMPLES,
    boxes,
    deck_text,
    element_rows,
    report_text,
    written,
)

WORDS = [b"0", b"-1", b"99999", b"4000000000", b"9" * 30, b"1e308", b"nan", b"", b"1.5", b"\n"]
NAMES = ["text.frd", "binary.frd", "buckling.frd", "long-exponent.frd", "gmsh-2.2.msh", "a.rpt"]
NAMES += ["gmsh-2.2-binary.msh", "gmsh-4.0.msh", "gmsh-4.1-binary.msh", "gmsh-steps.msh", "a.inp"]
NAMES += ["lz4.vtu", "text-field.vtu", "a.vtu", "a.xdmf", "a.pvd", "ramp.e", "element-nodal.med"]


def damaged(data, rng):
    at, span = rng.randrange(len(data)), rng.choice([1, 4, 30, 300])
    match rng.randrange(6):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + data[at + span :]
        case 2:
            return data[: at + span] + data[at:]
        case 3:
            return data[:at] + rng.randbytes(span % 7) + data[at + span % 7 :]
        case 4:
            return data[:at] + b"\xff\xff\xff\x7f" + data[at + 4 :]
    number = re.compile(rb"\d+").search(data, at)
    return data[: number.start()] + rng.choice(WORDS) + data[number.end() :] if number else data


def seed_files(folder, name):
    """The file to damage, and the arguments that read it."""
    mesh = boxes(["wedge15", "tetra"])
    labels = element_rows(mesh)
    deck = deck_text(mesh, ["C3D15", "C3D4"]) + "*Nset, nset=A, generate\n1, 9, 2\n"
    written(
        folder / "a.inp", f"*Part, name=P\n{deck}*End Part\n*Instance, name=I, part=P\n1, 0, 0\n"
    )
    written(folder / "a.rpt", report_text([("I", labels, mesh.stress[0, labels[:, 1] - 1])]))
    write_vtu(folder / "a.vtu", mesh, {}, stress=True)
    listed = '<DataSet timestep="1" file="a.vtu"/>'
    written(folder / "a.pvd", f"<VTKFile><Collection>{listed}</Collection></VTKFile>")
    if name == "a.xdmf":
        mesh = boxes(["wedge", "tetra"])
        full = {"S": mesh.stress[0][:, FULL].reshape(-1, 3, 3)}
        meshio.Mesh(mesh.points, list(mesh.cells), full).write(folder / name)
    for source in (SAMPLES / name, FAULTS / name):
        if source.exists():
            shutil.copyfile(source, folder / name)
    if name in ("a.rpt", "a.inp"):
        return folder / name, {"paths": folder / "a.rpt", "mesh": folder / "a.inp"}
    return folder / name, {"paths": folder / name, "mode": 1 if name == "buckling.frd" else None}


def fuzz(folder, name, count):
    """How many of the damaged copies were refused, and the most memory that was in use."""
    path, arguments = seed_files(folder, name)
    data, rng, refused = path.read_bytes(), random.Random(name), 0
    read_mesh(unit="MPa", **arguments)
    tracemalloc.start()
    try:
        for _ in range(count):
            path.write_bytes(damaged(data, rng))
            try:
                read_mesh(unit="MPa", **arguments)
            except jf.InputError:
                refused += 1
        return refused, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("count", [15, pytest.param(300, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", NAMES)
def test_damage_is_refused_in_bounded_memory(tmp_path, capfd, name, count):
    refused, peak = fuzz(tmp_path, name, count)
    assert refused > 0 and peak < 50e6
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("a.rpt", "a.inp")])
def test_a_file_that_is_cut_short_is_always_refused(tmp_path, name):
    """A report or an input file has no mark at its end. Lost elements are warned of instead."""
    path, arguments = seed_files(tmp_path, name)
    data = path.read_bytes()
    for length in range(1, len(data) - 12, len(data) // 11):
        path.write_bytes(data[:length])
        with pytest.raises(jf.InputError, match=name):
            read_mesh(unit="MPa", **arguments)
