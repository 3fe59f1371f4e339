"""Give each column of a table of tests its role, by option or by heading."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from jfatigue.core.errors import InputError
from jfatigue.core.labels import split_unit, words
from jfatigue.files.tables.cells import column_option
from jfatigue.files.tables.headings import full_heading, role_of, without_logarithm
from jfatigue.files.tables.table import Column, Table

ROLES = (
    *("stress", "max", "min", "amplitude", "range", "mean", "R"),
    *("shear_amplitude", "shear_mean", "phase", "frequency_ratio"),
    *("strain_amplitude", "strain_range", "history", "history_scale", "history_shear_scale"),
    *("cycles", "passes", "runout", "label"),
)
_ALIASES = {"maximum": "max", "max_stress": "max", "minimum": "min", "phase_deg": "phase"}
_ALIASES |= {role.lower(): role for role in ROLES}

_OF_HISTORIES = {"history_scale", "history_shear_scale", "passes"}
_STRAIN = {"strain", "epsilon", "eps", "dehnung"}
_STRAIN_FILLER = _STRAIN | {"total", "t", "tot", "axial", "imposed", "controlled", "true"}
_FREQUENCY = {"frequency", "frequencies", "freq", "f", "omega", "ω"}
_TWIST = {"shear", "torsion", "torsional", "tau"}
_AXIAL = {"axial", "tension", "normal", "bending", "sigma"}
_PASSES = {"passes", "blocks", "repeats", "repetitions", "programmes", "programs"}
_HISTORY_FILE = re.compile(r".+\.(csv|tsv|txt|dat|asc|rsp|rpc|tim|drv|tdms|mat|np[yz]|xlsx?|ods)")


@dataclass(frozen=True)
class Roles:
    """The columns that claim each role, and the roles that the user settled by option."""

    table: Table
    claims: Mapping[str, list[Column]]
    stated: frozenset[str]

    def get(self, role: str) -> Column | None:
        """The one column with a role, if any."""
        columns = self.claims.get(role, [])
        if len(columns) > 1:
            numbers = " or ".join(str(column.index + 1) for column in columns)
            option = "cycles" if role == "log_cycles" else role
            self.table.ask(
                f"{' and '.join(map(str, columns))} could each be {option!r}. Choose {numbers} "
                f"with {column_option(option, 'NUMBER')}.",
                f"--column {option}=NUMBER",
                {"columns": {option: columns[0].index + 1}},
            )
        if columns:
            self.table.check_sound(columns[0])
        return columns[0] if columns else None

    def spare(self) -> list[Column]:
        """The columns with no role. Those about histories have none where no test ran one."""
        idle = set() if self.claims.get("history") else _OF_HISTORIES - self.stated
        taken = {c for role, columns in self.claims.items() if role not in idle for c in columns}
        return [column for column in self.table.columns if column not in taken]

    def subset(self, chosen: Iterable[bool]) -> "Roles":
        """The roles in some of the rows. A column that is empty in those has none."""
        table = self.table.subset(chosen)
        if len(table.rows) == len(self.table.rows):
            return self
        claims = {
            role: [column for column in columns if any(table.texts(column))]
            for role, columns in self.claims.items()
        }
        return replace(self, table=table, claims=claims)


def assign_roles(table: Table, columns: Mapping[str, str | int | None] | None) -> Roles:
    """Roles from the `columns` option first, then from the headings of the other columns."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns must map roles to columns, as in {column_option('cycles')}.")
    stated = {_role(role): key for role, key in (columns or {}).items()}
    claims = {role: [] if key is None else [table.find(key)] for role, key in stated.items()}
    taken = [column for found in claims.values() for column in found]
    for column in table.columns:
        # One column may hold the lives of all tests, in cycles or in passes as each was loaded.
        if taken.count(column) > 1 and not claims.get("cycles") == claims.get("passes") == [column]:
            table.refuse(f"{column} is given two roles by --column (columns=). Give it one.")
        role = role_of(full_heading(column)) or _special_role(table, column)
        filled = role == "runout" or any(cell != "" for cell in table.cells(column))
        if role and filled and role not in stated and column not in taken:
            claims.setdefault(role, []).append(column)
    _settle_tensile(claims, stated)
    if claims.get("shear_amplitude") and "phase" not in claims:
        angles = ({"delta"}, {"phi"}, {"delta", "phi"})
        claims["phase"] = [
            c for c in table.columns if set(words(c.heading)) - {"deg", "rad"} in angles
        ]
    return Roles(table, claims, frozenset(stated))


def _role(name: str) -> str:
    role = _ALIASES.get(str(name).strip().lower().replace("-", "_"))
    if role is None:
        raise InputError(
            f"{name!r} is not a role for --column (columns=). Use one of {', '.join(ROLES)}."
        )
    return role


def _special_role(table: Table, column: Column) -> str | None:
    """The role of a column that only some kinds of test have.

    Beside those of the `columns` option there are "log_cycles", the frequencies of the two loads,
    and "frequencies", for a ratio that does not say which of them is divided by which.
    """
    bare = without_logarithm(column.heading)
    if bare != column.heading and role_of(bare) == "cycles":
        return "log_cycles"
    said = words(split_unit(column.heading)[0])
    if set(words(column.group)) & _STRAIN:
        said = [*said, "strain"]
    found = set(said)
    if found & _STRAIN or found & {"dehnungsamplitude", "ea"}:
        size = found - _STRAIN_FILLER
        if size in ({"dehnungsamplitude"}, {"ea"}):
            return "strain_amplitude"
        kind = role_of(" ".join(["stress", *size]))
        return f"strain_{kind}" if kind in ("amplitude", "range") else None
    if found & _FREQUENCY and found != {"f"}:
        return _frequency_role(said)
    names_files = any(_HISTORY_FILE.fullmatch(text.lower()) for text in table.texts(column))
    if found & {"history", "spectrum"} and found <= {"history", "spectrum", "file", "load"}:
        return "history" if names_files else None
    if "scale" in found and found <= {"scale", "history", "factor", "shear"}:
        return "history_shear_scale" if "shear" in found else "history_scale"
    if found & _PASSES and found <= _PASSES | {"life", "failure", "number", "no", "n"}:
        return "passes"
    return None


def _frequency_role(said: list[str]) -> str | None:
    loads = ["shear" if word in _TWIST else "axial" for word in said if word in _TWIST | _AXIAL]
    is_ratio = bool({"ratio", "over", "multiple"} & set(said))
    if loads == ["shear", "axial"] or (is_ratio and loads == ["shear"]):
        return "frequency_ratio"
    if is_ratio or len(loads) > 1:
        return "frequencies"
    return f"{loads[0]}_frequency" if loads else None


def _settle_tensile(claims: dict[str, list[Column]], stated: Mapping[str, object]) -> None:
    """Beside a range or an amplitude, "tensile" is the maximum; alone, it could be any kind."""
    tensile = claims.pop("tensile", [])
    role = "max" if any(claims.get(kind) for kind in ("range", "amplitude", "min")) else "stress"
    if tensile and role not in claims and "stress" not in stated:
        claims[role] = tensile
