"""The account of how a table was understood: what each column was read as, and which were not."""

from dataclasses import dataclass, field

from jfatigue.core.labels import stress_units, words
from jfatigue.core.notices import Cause, warn
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.tables import Column
from jfatigue.files.tables.cells import UNCALCULATED
from jfatigue.files.tables.headings import full_heading, role_of

UNUSED_STRESS = Cause(
    "unused-stress-column",
    "caution",
    "A column that may be part of the tests' load is not used, because its role is not known.",
)
STRESS_SET_ASIDE = Cause(
    "stress-column-set-aside",
    "note",
    "A column with a stress unit is not used, because it is a property or an option sets it aside.",
)
UNUSED_FORMULAS = Cause(
    "unused-formula-column",
    "caution",
    "A column that is not used has formulas with no stored result, so what it says is not known.",
)
UNUSED_HISTORY = Cause(
    "unused-history-column",
    "critical",
    "A column seems to name each test's history, but the tests are read as constant amplitude.",
)
UNUSED_TREATMENT = Cause(
    "unused-treatment-column",
    "caution",
    "A column seems to name several surface treatments, but the tests are read as all alike.",
)

_PROPERTIES = {"yield", "ultimate", "uts", "strength", "modulus", "e", "rm", "rp", "re", "proof"}
_PROPERTIES |= {"limit", "hardness", "zugfestigkeit", "streckgrenze", "ys", "su", "sy"}
_STRESSES = {"stress", "sigma", "tau", "shear", "ta", "tm"}
_LEVELS = {"mean", "m", "ratio", "amplitude", "a", "range", "max", "min", "ta", "tm"}
_SPECTRA = {"history", "spectrum", "sequence", "kollektiv", "programme"}
_SURFACES = {"surface", "treatment", "finish", "peening", "peened"}


@dataclass
class Account:
    """Notes for the user, and the columns that were read or that an option set aside."""

    notes: list[str]
    used: set[Column] = field(default_factory=set)
    set_aside: set[Column] = field(default_factory=set)

    def note(self, text: str) -> None:
        """Add a note, once."""
        if text not in self.notes:
            self.notes.append(text)

    def read(self, column: Column, meaning: str) -> None:
        """Record what a column was read as."""
        self.used.add(column)
        self.note(f"Read {column} as {meaning}.")


def mention_unused(roles: Roles, account: Account) -> None:
    """Name every column that is not used, and warn of those that could change the answer."""
    table = roles.table
    unused = [c for c in table.columns if c not in account.used and any(table.texts(c))]
    if unused:
        account.note(f"Did not use {_listed(unused)}.")
    doubtful, harmless = [], []
    for column in unused:
        has_unit = stress_units(f"{column.group} {column.heading}")
        said = set(words(column.heading))
        is_declined = role_of(full_heading(column)) in roles.stated or column in account.set_aside
        if is_declined or said & _PROPERTIES or said in ({"sigma", "y"}, {"sigma", "u"}):
            harmless += [column] if has_unit else []
        elif has_unit or (said & _STRESSES and said & _LEVELS and not said & {"strain", "epsilon"}):
            doubtful += [column] if any(map(_has_digit, table.texts(column))) else []
        if said & _SPECTRA and "history" not in roles.stated:
            warn(
                UNUSED_HISTORY(
                    f"{table.name}: {column} is not used, so each test is read as a cycle of "
                    "constant amplitude. If it names a test's load history, give --column "
                    "history=NAME (columns=); if not, --column history=none."
                )
            )
        if said & _SURFACES and len(names := set(table.texts(column))) > 1:
            warn(
                UNUSED_TREATMENT(
                    f"{table.name}: {column} has {len(names)} values and is not used, so the tests "
                    "are taken to have one surface. If they differ, name the column with "
                    "--treatment (treatment=), or keep one kind with --where (where=)."
                )
            )
    if doubtful:
        text = f"{table.name}: {_listed(doubtful)} is not used. If it is part of the load, give it "
        warn(UNUSED_STRESS(text + "a role with --column ROLE=NAME (columns=)."))
    if harmless:
        warn(STRESS_SET_ASIDE(f"{table.name}: {_listed(harmless)} is not used."))
    blind = [c for c in unused if UNCALCULATED in (c.name, *table.cells(c))]
    if blind:
        text = f"{table.name}: {_listed(blind)} is not used, and has formulas with no stored "
        warn(UNUSED_FORMULAS(text + "result. If it matters, recalculate the workbook and save it."))


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _listed(columns: list[Column]) -> str:
    more = f" and {len(columns) - 20} more" if len(columns) > 20 else ""
    return ", ".join(map(str, columns[:20])) + more
