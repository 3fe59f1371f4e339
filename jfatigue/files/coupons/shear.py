"""The shear of tension-torsion tests: its size, its mean, its phase and its frequency."""

import numpy as np

from jfatigue.core.labels import split_unit, words
from jfatigue.core.notices import Cause, warn
from jfatigue.files.coupons.account import Account
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.coupons.stresses import read_stress
from jfatigue.files.tables.cells import column_option, option
from jfatigue.files.tables.cycles import Array, Mask
from jfatigue.files.tables.numbers import is_number
from jfatigue.files.tables.questions import Question
from jfatigue.files.tables.table import Column

PHASE_ASSUMED = Cause(
    "phase-assumed",
    "critical",
    "A table of tension-torsion tests gives no phase, so the two loads are taken to be in phase.",
)

MOST_SHEAR_CYCLES = 16
"""The most cycles of shear to one of axial stress. Published tests stay below it."""


def shear_columns(roles: Roles) -> dict[str, Column]:
    """The columns of the shear's amplitude and mean, by role."""
    found = {role: c for role in ("shear_amplitude", "shear_mean") if (c := roles.get(role))}
    unclear = [*roles.claims.get("shear", []), *found.values()]
    if unclear and "shear_amplitude" not in {*found, *roles.stated}:
        roles.table.ask(
            f"{unclear[0]} is a shear stress, but no column is headed as the shear amplitude. "
            f"Name it with {column_option('shear_amplitude')}, or read no shear with "
            f"{column_option('shear_amplitude', None)}.",
            "--column shear_amplitude=NAME",
            {"columns": {"shear_amplitude": None}},
        )
    return found if "shear_amplitude" in found else {}


def read_shear(
    roles: Roles, columns: dict[str, Column], axial_mean: Array, unit: str | None
) -> tuple[Array, Array]:
    """The amplitude and the mean of a shear that goes with an axial stress."""
    table = roles.table
    amplitude = read_stress(table, columns["shear_amplitude"], unit)
    for index in np.flatnonzero(amplitude < 0)[:1]:
        table.refuse_cell(index, columns["shear_amplitude"], "is negative. Give its size.")
    if "shear_mean" in columns:
        return amplitude, read_stress(table, columns["shear_mean"], unit)
    doubtful = np.any(axial_mean * amplitude) or roles.claims.get("shear")
    if doubtful and "shear_mean" not in roles.stated:
        table.ask(
            f"no column is headed as the mean shear. Name it with {column_option('shear_mean')}, "
            f"or say that it is zero with {column_option('shear_mean', None)}.",
            "--column shear_mean=NAME",
            {"columns": {"shear_mean": None}},
        )
    return amplitude, np.zeros_like(amplitude)


def read_phase(roles: Roles, combined: Mask, given: float | None, account: Account) -> Array:
    """The shear's lag in degrees. `given` serves the `combined` tests that state none."""
    table, column = roles.table, roles.get("phase")
    if column is None:
        if given is None and "phase" not in roles.stated:
            _doubt_phase(roles)
        return np.where(combined, given or 0.0, 0.0)
    cells = [cell.rstrip("° ") if isinstance(cell, str) else cell for cell in table.cells(column)]
    values = table.numbers(column, cells, gaps=True)
    said = set(words(column.heading))
    radians = bool(said & {"rad", "radian", "radians"})
    largest = np.abs(np.nan_to_num(values)).max()
    if not radians and not said & {"deg", "degree", "degrees"} and 0 < largest < 6.3:
        table.refuse(f"{column} may be in radians. Add (rad) or (deg) to its heading.")
    unstated = np.isnan(values) & combined
    if unstated.any() and given is None:
        remedy = f"Fill it in, or give the phase of all such tests with {option('phase', ...)}."
        text = table.about_cell(int(unstated.argmax()), column, f"gives no phase. {remedy}")
        raise Question(text, "--phase DEGREES", {"phase": 0})
    account.read(column, f"the shear's lag, in {'radians' if radians else 'degrees'}")
    degrees = np.degrees(values) if radians else values
    return np.where(unstated, given or 0.0, np.nan_to_num(degrees))


def _doubt_phase(roles: Roles) -> None:
    """Ask for the phase, unless the table states all else of both loads and has no more numbers."""
    table = roles.table
    is_complete = all(roles.claims.get(role) for role in ("mean", "shear_mean"))
    if is_complete and not any(any(map(is_number, table.cells(c))) for c in roles.spare()):
        warn(
            PHASE_ASSUMED(
                f"{table.name} has no column of phase, so tension and torsion are read as in "
                f"phase. Confirm that with {option('phase', 0)}, or give the lag in degrees."
            )
        )
        return
    table.ask(
        f"no column is headed as the phase. Name it with {column_option('phase')}, or say "
        f"that tension and torsion are in phase with {column_option('phase', None)}.",
        "--column phase=NAME",
        {"columns": {"phase": None}},
    )


def read_frequency_ratio(roles: Roles, combined: Mask, account: Account) -> Array:
    """The cycles of shear to each cycle of axial stress. It is 1 for a test with one load."""
    some = roles.table.subset(combined)
    column, ratios = roles.get("frequency_ratio"), np.ones(len(combined))
    if column is not None:
        ratios[combined] = some.numbers(column)
        account.read(column, "the shear's frequency over the axial one")
    elif "frequency_ratio" in roles.stated:
        return ratios
    elif (axial := roles.get("axial_frequency")) and (column := roles.get("shear_frequency")):
        if split_unit(axial.heading)[1] != split_unit(column.heading)[1]:
            some.refuse(f"{axial} and {column} are in different units. Use one.")
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios[combined] = some.numbers(column) / some.numbers(axial)
        account.read(axial, "the axial frequency")
        account.read(column, "the shear's frequency")
    else:
        _doubt_frequencies(roles, combined)
        return ratios
    whole = np.round(ratios)
    usable = np.isclose(ratios, whole, rtol=1e-6) & (whole >= 1) & (whole <= MOST_SHEAR_CYCLES)
    if not usable.all():
        roles.table.refuse_cell(
            int(usable.argmin()),
            column,
            f"puts the shear at {ratios[usable.argmin()]:g} times the axial frequency, and only "
            f"whole multiples up to {MOST_SHEAR_CYCLES} are read. Give that test's load as a file "
            f"with {column_option('history')}, or leave it out with --rows (rows=).",
        )
    if (whole > 1).any():
        account.note(
            f"{(whole > 1).sum()} tests have shear at k times the axial frequency, as "
            "sin(kθ − phase). Their lives count axial cycles."
        )
    return whole


def _doubt_frequencies(roles: Roles, combined: Mask) -> None:
    """Refuse to take both loads at one frequency where a column may say otherwise."""
    some = roles.table.subset(combined)
    ratios = [
        c for c in roles.claims.get("frequencies", []) if set(some.texts(c)) - {"1", "1.0", "1:1"}
    ]
    for column in [*ratios, *roles.claims.get("shear_frequency", [])][:1]:
        some.ask(
            f"by {column}, the shear may have another frequency than the axial stress. Name a "
            f"column of its frequency over the axial one with {column_option('frequency_ratio')}, "
            f"or say that both are the same with {column_option('frequency_ratio', None)}.",
            "--column frequency_ratio=NAME",
            {"columns": {"frequency_ratio": None}},
        )
