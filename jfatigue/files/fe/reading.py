"""Read one or more FE results as the unit load cases of one mesh."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.core import units
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, gathering, warn
from jfatigue.files.fe import suffixes
from jfatigue.files.fe.cases import Choice, Choices, chosen_fields, chosen_frames
from jfatigue.files.fe.components import Unanswered, given_order, in_order
from jfatigue.files.fe.deck import read_deck
from jfatigue.files.fe.deck_mesh import node_sets
from jfatigue.files.fe.formats.abaqus import read_report
from jfatigue.files.fe.formats.ansys import read_rst
from jfatigue.files.fe.formats.exodus import read_exodus
from jfatigue.files.fe.formats.frd import read_frd
from jfatigue.files.fe.formats.gmsh import read_msh
from jfatigue.files.fe.formats.med import read_med
from jfatigue.files.fe.formats.tabular import Columns, read_tabular
from jfatigue.files.fe.formats.through_meshio import read_through_meshio
from jfatigue.files.fe.formats.vtu import read_pvd, read_vtu
from jfatigue.files.fe.formats.xdmf import read_xdmf
from jfatigue.files.fe.idealisation import KINDS, Case, make_mesh
from jfatigue.files.fe.nodal import check_cells
from jfatigue.files.fe.results import CellValues, Field, Grid, PathLike, Results, existing, parsing
from jfatigue.mesh.mesh import Mesh

ZERO_STRESS = Cause("zero-stress", "critical", "An FE load case has no stress anywhere.")

_READERS: dict[str, Callable[[Path], Results]] = {
    "frd": read_frd,
    "ansys": read_rst,
    "med": read_med,
    "exodus": read_exodus,
    "gmsh": read_msh,
    "vtu": read_vtu,
    "pvd": read_pvd,
    "xdmf": read_xdmf,
    "meshio": read_through_meshio,
}


def read_mesh(
    paths: PathLike | Sequence[PathLike],
    *,
    unit: str | None = None,
    length_unit: str | None = None,
    field: str | Sequence[str] | None = None,
    step: Choice = None,
    increment: Choice = None,
    mode: Choice = None,
    components: str | Sequence[str] | None = None,
    elements: str | None = None,
    section_thickness: float | None = None,
    mesh: PathLike | None = None,
    sets: PathLike | None = None,
    coordinates: PathLike | None = None,
    columns: Columns | None = None,
    where: Mapping[Any, object] | None = None,
    table: Mapping[str, Any] | None = None,
) -> Mesh:
    """Read a finite-element mesh with the stress of one or more unit load cases.

    What the file does not state is never guessed: the error names the options that are needed.

    Args:
        paths: A result of CalculiX (.frd), Ansys (.rst), Abaqus (.rpt) or Code_Aster (.rmed), an
            Exodus, Gmsh, VTK or XDMF file, or a table. Several files must share one mesh.
        unit: The unit of the stress, such as "MPa". It is needed unless the file states it.
        length_unit: The unit of the coordinates. It is only recorded, and nothing is converted.
        field: The name of the stress array, or several names. It is needed unless just one array
            is named as a stress. For a shell, name the top face's and then the bottom face's.
        step: A step's number, several numbers, or "all".
        increment: The same for the increments within a step. By default the last is taken.
        mode: The same for the modes of a frequency or buckling step, whose scale is arbitrary.
        components: The order of the array's columns, such as "xx,yy,zz,xy,yz,zx". It is needed
            unless the file states it.
        elements: What the cells are, if they are not solids alone: "shell", "plane-stress",
            "plane-strain" or "axisymmetric". "surface" is the skin of a solid model, and "solid"
            leaves out all but the solids.
        section_thickness: The thickness of a shell or a plane model, in the mesh's length unit.
        mesh: For an Abaqus report or a table, the .inp file that holds the nodes and elements.
        sets: An Abaqus or CalculiX .inp file whose *NSET cards name node sets.
        coordinates: For a table without x, y and z, a second table that has them by node.
        columns: For a table, the column of any of node, element, x, y, z and xx to zx.
        where: For a table, keep the rows that have these values.
        table: For a table, any of its "sheet", "rows", "decimal" mark and "encoding".

    Returns:
        The mesh. Its load cases run by file, then step, then increment or mode, then field.

    Example:
        ```python
        mesh = jf.read_mesh("data/bend/bend.frd", unit="MPa", sets="data/bend/bend.inp")
        ```
    """
    files = [existing(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not files:
        raise InputError("No FE result was given. Name one file for each unit load case.")
    reading = Reading(
        Choices(step, increment, mode, field),
        unit,
        length_unit,
        components,
        elements,
        section_thickness,
        sets,
    )
    with gathering() as notices:
        sources = (mesh, coordinates, columns, where, table)
        opened = [(path, open_results(path, *sources)) for path in files]
        found = reading.attempt(opened)
    if found is None or reading.questions:
        raise InputError(" ".join(reading.questions))
    return replace(found, warnings=warn(*notices))


def open_results(
    path: Path,
    mesh: PathLike | None = None,
    coordinates: PathLike | None = None,
    columns: Columns | None = None,
    where: Mapping[Any, object] | None = None,
    table: Mapping[str, Any] | None = None,
) -> Results:
    """A file's steps, by the reader of its format."""
    suffix = path.suffix.lower()
    name = suffixes.FORMAT_OF.get(suffix)
    if name is None:
        unknown = ("in no FE format that is read", f"Export it as .vtu, or as {suffixes.BY_TABLE}.")
        what, remedy = suffixes.REFUSED.get(suffix, unknown)
        raise InputError(f"{path} is {what}. {remedy}")
    if name != "table" and (coordinates is not None or columns or where or table):
        raise InputError(
            f"{path} is not a table. Leave out --coordinates (coordinates=), --column (columns=), "
            "--where (where=) and --table (table=)."
        )
    if mesh is not None and (name not in ("table", "abaqus") or coordinates is not None):
        raise InputError(
            f"The nodes of {path} are known already. Leave out --mesh (mesh=), and for node sets "
            "give --sets (sets=)."
        )
    deck = None if mesh is None else read_deck(existing(mesh))
    with parsing(path):
        if name == "table":
            nodes = None if coordinates is None else existing(coordinates)
            return read_tabular(path, nodes, deck, columns or {}, where, table or {})
        return read_report(path, deck) if name == "abaqus" else _READERS[name](path)


@dataclass
class Reading:
    """The options of `read_mesh`, and what has been read with them so far."""

    choices: Choices
    unit: str | None = None
    length_unit: str | None = None
    components: str | Sequence[str] | None = None
    elements: str | None = None
    section_thickness: float | None = None
    sets: PathLike | None = None
    grid: Grid | None = None
    cases: list[Case] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.unit = None if self.unit is None else units.stress_unit(self.unit)
        if self.length_unit is not None:
            self.length_unit = units.length_unit(self.length_unit)
        if self.elements is not None:
            self.elements = str(self.elements).strip().lower().replace("_", "-").replace(" ", "-")
            if self.elements not in KINDS:
                raise InputError(f"--elements (elements=) must be one of {', '.join(KINDS)}.")
        thickness = self.section_thickness
        if thickness is not None and not (
            isinstance(thickness, int | float | np.number) and 0 < thickness < np.inf
        ):
            raise InputError("--section-thickness (section_thickness=) must be above zero.")

    def attempt(self, opened: list[tuple[Path, Results]]) -> Mesh | None:
        """The mesh as far as the options allow, with whatever is still open in `questions`."""
        mesh, first = None, opened[0][0]
        try:
            for path, results in opened:
                with parsing(path):
                    self._add(first, path, results)
            with parsing(first):
                mesh = self._finish(first)
        except Unanswered as question:
            self.questions.append(str(question))
        except InputError as error:
            if not self.questions:
                raise
            self.questions.append(str(error))
        if self.unit is None:
            self.questions.append(
                f"{first} does not state the unit of its stress. Give it with --unit (unit=), "
                "such as MPa, Pa or psi."
            )
        return mesh

    def _add(self, first: Path, path: Path, results: Results) -> None:
        for place, frame in chosen_frames(path, results, self.choices, self.questions):
            fields = frame.fields()
            stated = next((found.grid.elements for found in fields.values()), None)
            self.elements = _agreed(place, "elements", stated, self.elements)
            for name in chosen_fields(place, fields, self.choices.field, self.elements == "shell"):
                label, found = f"{place}, field {name}", fields[name]
                self.unit = _agreed(label, "unit", found.unit, self.unit)
                self.length_unit = _agreed(
                    str(path), "length_unit", found.grid.length_unit, self.length_unit
                )
                if self.grid is None:
                    check_cells(found.grid, path)
                    self.grid = found.grid
                _check_same_mesh(first, self.grid, place, found.grid)
                self.cases.append(self._case(label, found))

    def _case(self, label: str, found: Field) -> Case:
        order, loaded = given_order(self.components, self.elements), found.load()
        values = loaded.values if isinstance(loaded, CellValues) else loaded
        stress = in_order(np.asarray(values, float), found.names, order, self.elements, label)
        if isinstance(loaded, CellValues):
            return Case(label, loaded._replace(values=stress))
        if len(stress) != len(found.grid.points):
            raise ValueError(f"it has {len(stress)} values for {len(found.grid.points)} nodes")
        return Case(label, stress)

    def _finish(self, path: Path) -> Mesh:
        assert self.grid is not None
        if not self.grid.placed:
            raise Unanswered(f"{path} has no mesh. Give the job's .inp file with --mesh (mesh=).")
        grid = replace(self.grid, length_unit=self.length_unit)
        if self.sets is not None:
            named = node_sets(read_deck(existing(self.sets)), grid)
            grid = replace(grid, sets={**grid.sets, **named})
        unit, thickness = self.unit or "", self.section_thickness
        mesh = make_mesh(path, grid, self.cases, unit, self.elements, thickness)
        for label, stress in zip(mesh.cases, mesh.stress, strict=True):
            if not stress.any():
                text = f"{label}: the stress is zero everywhere. Check the step and its loads."
                warn(ZERO_STRESS(text))
        return mesh


def _agreed(place: str, option: str, stated: str | None, given: str | None) -> str | None:
    if stated and given and stated != given:
        verb = "is" if option == "elements" else "is in"
        raise InputError(
            f"{place} {verb} {stated}, but --{option.replace('_', '-')} ({option}=) or an earlier "
            f"case says {given}. Use one throughout."
        )
    return stated or given


def _check_same_mesh(first_path: Path, first: Grid, place: str, other: Grid) -> None:
    if other is first:
        return
    rounding = 1e-5 * np.abs(first.points).max()  # Six significant figures move a node this far.
    if len(other.points) != len(first.points):
        difference = f"it has {len(other.points)} nodes, not {len(first.points)}"
    elif (moved := ~(np.abs(other.points - first.points).max(axis=1) <= rounding)).any():
        difference = f"node {other.node_ids[moved][0]} is elsewhere or out of order"
    elif first.cells and other.cells and not np.array_equal(_valence(first), _valence(other)):
        difference = "its cells differ"
    else:
        return
    raise InputError(
        f"{place} is not on the mesh of {first_path}: {difference}. Solve every load case on one "
        "mesh, and export it undeformed."
    )


def _valence(grid: Grid) -> np.ndarray:
    """How many cells meet at each node."""
    nodes = np.concatenate([block.nodes.ravel() for block in grid.cells])
    return np.bincount(nodes, minlength=len(grid.points))
