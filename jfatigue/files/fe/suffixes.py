"""Which format a file's name stands for, and how to export from those that are not read."""

import os
from pathlib import Path

READ = {
    "frd": ".frd",
    "ansys": ".rst",
    "abaqus": ".rpt",
    "med": ".med .rmed",
    "exodus": ".e .exo .ex2 .exii",
    "gmsh": ".msh",
    "vtu": ".vtu .pvtu",
    "pvd": ".pvd",
    "xdmf": ".xdmf .xmf",
    "meshio": ".vtk .avs .tec .dat .h5m .hmf .ply",
    "table": ".csv .tsv .txt .xlsx .xlsm .xls .ods",
}
FORMAT_OF = {suffix: name for name, suffixes in READ.items() for suffix in suffixes.split()}

BY_TABLE = "a table of node, x, y, z and the six components of stress"
BY_PARAVIEW = "Open it in ParaView, apply Merge Blocks, and save the data as .vtu."
_MESH_ALONE = "Give the solver's result file."
_REFUSED = {
    ".op2 .xdb .f06 .pch": (
        "a Nastran result",
        "Request STRESS(CORNER), and from your post-processor export the nodal stress in the "
        f"basic coordinate system, as .vtu or as {BY_TABLE}.",
    ),
    ".odb .fil .sim": (
        "an Abaqus result in a closed format",
        "In Abaqus/CAE, write Report > Field Output of S at Element Nodal to a .rpt file, and give "
        "that with the job's .inp as --mesh (mesh=).",
    ),
    ".inp": (
        "an input file, with no stress",
        "Give the .frd with this file as --sets (sets=), or the .rpt with it as --mesh (mesh=).",
    ),
    ".rth .rmg": ("an Ansys thermal or magnetic result, with no stress", "Give the .rst file."),
    ".mph": ("a COMSOL model", "Export the six components of stress as .vtu."),
    ".d3plot .case .encas .cgns .vtm .vtp .vts .vtr .vti .vtkhdf .plt .szplt": (
        "in a format that is not read",
        BY_PARAVIEW,
    ),
    ".unv .uff": ("a universal file", f"Export the nodal stress as .med, .vtu or {BY_TABLE}."),
    ".bdf .nas .fem .cdb .mdpa .mesh .meshb .su2 .ugrid .f3grid .vol .post .dato .node .ele .stl "
    ".obj .off .wkt": ("a mesh whose stress, if it has any, is not read", _MESH_ALONE),
}
REFUSED = {suffix: why for suffixes, why in _REFUSED.items() for suffix in suffixes.split()}
"""For each suffix, what such a file is and what to give instead."""


def is_fe_result(path: str | os.PathLike[str]) -> bool:
    """Whether a file's suffix is that of an FE program, even one that `read_mesh` refuses by name.

    Tables and .dat files may as well hold tests or a history, so they are not counted.
    """
    suffix = Path(path).suffix.lower()
    return suffix in REFUSED or (FORMAT_OF.get(suffix, "table") != "table" and suffix != ".dat")
