"""Give each column of a table of tests its role, by option or by heading."""

from collections.abc import Mapping
from dataclasses import dataclass

from jfatigue.core.errors import InputError
from jfatigue.core.labels import words
from jfatigue.files.tables.cells import column_option
from jfatigue.files.tables.headings import full_heading, role_of
from jfatigue.files.tables.table import Column, Table

ROLES = (
    *("stress", "max", "min", "amplitude", "range", "mean", "R"),
    *("shear_amplitude", "shear_mean", "phase", "cycles", "runout", "label"),
)
_ALIASES = {"maximum": "max", "max_stress": "max", "minimum": "min", "phase_deg": "phase"}
_ALIASES |= {role.lower(): role for role in ROLES}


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
            names = " and ".join(map(str, columns))
            remedy = column_option(role, str(columns[0].index + 1))
            self.table.refuse(f"{names} could each be {role!r}. Choose one, as in {remedy}.")
        return columns[0] if columns else None

    def spare(self) -> list[Column]:
        """The columns with no role."""
        taken = {column for columns in self.claims.values() for column in columns}
        return [column for column in self.table.columns if column not in taken]


def assign_roles(table: Table, columns: Mapping[str, str | int | None] | None) -> Roles:
    """Roles from the `columns` option first, then from the headings of the other columns."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns must map roles to columns, as in {column_option('cycles')}.")
    stated = {_role(role): key for role, key in (columns or {}).items()}
    claims = {role: [] if key is None else [table.find(key)] for role, key in stated.items()}
    taken = [column for found in claims.values() for column in found]
    for column in table.columns:
        if taken.count(column) > 1:
            table.refuse(f"{column} is given two roles by --column (columns=). Give it one.")
        role = role_of(full_heading(column))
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


def _settle_tensile(claims: dict[str, list[Column]], stated: Mapping[str, object]) -> None:
    """Beside a range or an amplitude, "tensile" is the maximum; alone, it could be any kind."""
    tensile = claims.pop("tensile", [])
    role = "max" if any(claims.get(kind) for kind in ("range", "amplitude", "min")) else "stress"
    if tensile and role not in claims and "stress" not in stated:
        claims[role] = tensile
