"""Nodal or element-nodal stress in a table with named columns."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, gathering, reworded, warn
from jfatigue.core.units import length_unit
from jfatigue.files.fe.components import group_by_quantity
from jfatigue.files.fe.deck import Deck
from jfatigue.files.fe.deck_mesh import deck_grid
from jfatigue.files.fe.idealisation import CELLS_LEFT_OUT
from jfatigue.files.fe.results import CellValues, Field, Grid, Results, one_step, places
from jfatigue.files.tables import Column, Table, read_table
from jfatigue.files.tables.cells import column_option
from jfatigue.files.tables.headings import stress_units
from jfatigue.mesh.mesh import COMPONENTS, Floats, Ints

Columns = Mapping[str, str | int]

FE_TABLE = Cause("fe-table", "note", "Says how a table of FE stress was taken.")

LAYOUT = ("sheet", "rows", "decimal", "encoding")
# Such as: --sheet, or --rows (rows=), or --decimal "," (decimal=",").
_LAYOUT_OPTION = re.compile(rf"--({'|'.join(LAYOUT)})\b(?:(?: ([^\s(]+))? \(\1=([^)]*)\))?")
_ROLES = {
    "node": r"nodes?(id|label|number|no)?|nid",
    "element": r"(element|elem)(id|label|number|no)?|eid",
} | {
    axis: rf"{axis}(coord|coordinate|location)?|(coord|coordinate|node){axis}|points{k}"
    rf"|(coord)?coord?{k + 1}"
    for k, axis in enumerate("xyz")
}


def read_tabular(
    path: Path,
    coordinates: Path | None,
    deck: Deck | None,
    columns: Columns,
    where: Mapping[Any, object] | None,
    layout: Mapping[str, Any],
) -> Results:
    """A row for each node, or for each node of each element. Only a `deck` gives it cells."""
    if not isinstance(layout, Mapping) or not set(layout) <= set(LAYOUT):
        raise InputError(f"--table (table=) takes values for {', '.join(LAYOUT)}.")
    with _own_remedies():
        return _results(path, coordinates, deck, columns, {"where": where, **layout})


@contextmanager
def _own_remedies() -> Iterator[None]:
    """Make a table's messages name --table. On `jfatigue part`, --sheet is the history's."""
    try:
        yield
    except InputError as error:
        raise type(error)(_with_table_option(str(error))) from None


def _with_table_option(text: str) -> str:
    def renamed(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or "..."
        return f'--table {name}={value} (table={{"{name}": {match[3] or "..."}}})'

    return _LAYOUT_OPTION.sub(renamed, text)


def _results(
    path: Path,
    coordinates: Path | None,
    deck: Deck | None,
    columns: Columns,
    options: dict[str, Any],
) -> Results:
    if unknown := [role for role in columns if role not in (*_ROLES, *COMPONENTS)]:
        raise InputError(
            f"{unknown[0]!r} is no role for --column (columns=). Use one of "
            f"{', '.join([*_ROLES, *COMPONENTS])}."
        )
    table = _read(path, **options)
    unnumbered = coordinates is None and deck is None and not _find(table, "node", columns)
    numbers = np.arange(len(table.rows)) if unnumbered else _node_numbers(table, columns)
    _check_repeats(table, numbers, columns)
    node_ids = np.unique(numbers)
    if deck is not None:
        if len(deck.bodies) > 2:
            table.refuse(f"{deck.path} has several instances. Give a field output report (.rpt).")
        grid = deck_grid(deck, node_ids, None, None)[0]
    else:
        shared = {name: options[name] for name in ("decimal", "encoding") if name in options}
        source = table if coordinates is None else _read(coordinates, **shared)
        known = numbers if coordinates is None else _node_numbers(source, columns)
        points, unit = _points(source, known, columns)
        if unused := len(np.setdiff1d(known, node_ids)):
            text = f"{path} has no stress for {unused} nodes of {coordinates}. They are left out."
            warn(CELLS_LEFT_OUT(text))
        points = points[places(known, node_ids, str(path))]
        grid = Grid(points, (), node_ids, length_unit=unit, numbered=not unnumbered)
    return one_step(_fields(table, grid, numbers, columns))


def _read(path: Path, **options: Any) -> Table:
    with gathering() as notices:
        table = read_table(path, **options)
    notices += [FE_TABLE(f"{path}: {note}") for note in table.notes]
    warn(*(reworded(notice, _with_table_option(notice)) for notice in notices))
    return table


def _bare(column: Column) -> str:
    return re.split(r"[(\[]", column.name)[0].strip()


def _find(table: Table, role: str, columns: Columns) -> Column | None:
    if role in columns:
        return table.find(columns[role])
    keys = {column: re.sub(r"[\W_]", "", _bare(column).lower()) for column in table.columns}
    found = [column for column, key in keys.items() if re.fullmatch(_ROLES[role], key)]
    if len(found) > 1:
        table.refuse(f"{found[0]} and {found[1]} may both be {role}. Give {column_option(role)}.")
    return found[0] if found else None


def _node_numbers(table: Table, columns: Columns) -> Ints:
    column = _find(table, "node", columns)
    if column is None:
        table.refuse(f"no column holds the node numbers. Give {column_option('node')}.")
    numbers = table.numbers(column, counts=True)
    if (odd := np.flatnonzero((numbers % 1 != 0) | (np.abs(numbers) > 2**53))).size:
        table.refuse_cell(int(odd[0]), column, "is not a node number. Correct it.")
    return numbers.astype(np.int64)


def _check_repeats(table: Table, numbers: Ints, columns: Columns) -> None:
    """A node may recur only in another element. Other repeats are other steps or parts."""
    element = _find(table, "element", columns)
    elements = table.texts(element) if element else [""] * len(numbers)
    seen = set()
    for row, key in enumerate(zip(numbers.tolist(), elements, strict=True)):
        if key in seen:
            table.refuse_row(
                row,
                f"node {key[0]} comes again, and not for another element. Keep one step and one "
                f"part with --where (where=), or give {column_option('element')}.",
            )
        seen.add(key)


def _points(table: Table, numbers: Ints, columns: Columns) -> tuple[Floats, str | None]:
    axes = [column for axis in "xyz" if (column := _find(table, axis, columns))]
    # A plane model's table may have no z.
    flat = len(axes) == 2 and not _find(table, "z", columns) and not _has_full_tensor(table)
    if len(axes) < 3 and not flat:
        table.refuse(
            "x, y and z are not all among the columns. Name a file of nodes and their coordinates "
            f"with --coordinates (coordinates=), or give {column_option('x')} and the like."
        )
    points = np.column_stack([table.numbers(column) for column in axes])
    points = np.pad(points, [(0, 0), (0, 3 - len(axes))])
    _, first, owner = np.unique(numbers, return_index=True, return_inverse=True)
    if (moved := np.flatnonzero((points != points[first[owner]]).any(axis=1))).size:
        table.refuse_row(
            int(moved[0]), f"node {numbers[moved[0]]} is in two places. Export one part at a time."
        )
    units = set()
    for text in re.findall(r"[(\[](.*?)[)\]]", " ".join(column.heading for column in axes)):
        with suppress(InputError):
            units.add(length_unit(text))
    return points, _one_unit(table, units)


def _has_full_tensor(table: Table) -> bool:
    return any(len(names) >= 6 for names in group_by_quantity(map(_bare, table.columns)).values())


def _one_unit(table: Table, units: set[str]) -> str | None:
    if len(units) > 1:
        table.refuse(f"the columns mix {' and '.join(sorted(units))}. Export them in one unit.")
    return next(iter(units), None)


def _fields(table: Table, grid: Grid, numbers: Ints, columns: Columns) -> dict[str, Field]:
    def field(chosen: list[Column], names: tuple[str, ...]) -> Field:
        unit = _one_unit(table, set().union(*(stress_units(c.heading) for c in chosen)))
        return Field(
            grid, partial(_values, table, chosen, grid, numbers), (len(chosen),), names, unit
        )

    if named := tuple(component for component in COMPONENTS if component in columns):
        return {"S": field([table.find(columns[component]) for component in named], named)}
    fields = {}
    for quantity, names in group_by_quantity(map(_bare, table.columns)).items():
        chosen = [column for column in table.columns if _bare(column) in names]
        fields[quantity] = field(chosen, tuple(map(_bare, chosen)))
    by_name = {_bare(column): column for column in table.columns}
    for stem in (name[:-2] for name in by_name if name.endswith(":3")):  # ParaView's S:0 to S:5
        numbered = (f"{stem}:{k}" for k in range(len(by_name)))
        fields[stem] = field([by_name[name] for name in numbered if name in by_name], ())
    if not fields:
        table.refuse(
            f"no columns are named as stress components, such as S11 or Sxy, among "
            f"{table.listing()}. Give {column_option('xx')} and the like for all six."
        )
    return fields


def _values(table: Table, chosen: list[Column], grid: Grid, numbers: Ints) -> CellValues:
    with _own_remedies():
        values = np.column_stack([table.numbers(column) for column in chosen])
    used = np.isin(numbers, grid.node_ids)
    return CellValues(np.searchsorted(grid.node_ids, numbers[used]), values[used])
