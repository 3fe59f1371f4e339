"""Read a laboratory's table of fatigue tests."""

import os
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.core.labels import fold, words
from jfatigue.core.notices import Cause, gathering, warn
from jfatigue.core.runout_flags import inverted_flag_warnings
from jfatigue.files.coupons.account import Account, mention_unused
from jfatigue.files.coupons.asking import collected, one_message
from jfatigue.files.coupons.history_tests import history_paths, read_history_tests
from jfatigue.files.coupons.lives import read_lives
from jfatigue.files.coupons.loading import Loading, read_loading
from jfatigue.files.coupons.roles import Roles, assign_roles
from jfatigue.files.coupons.runouts import check_flags, read_runouts
from jfatigue.files.coupons.shear import shear_columns
from jfatigue.files.coupons.strains import read_strain_tests, strain_rows
from jfatigue.files.coupons.stresses import stress_columns, table_unit
from jfatigue.files.coupons.table import CouponTable, table_coupons
from jfatigue.files.tables import Column, Source, Table, read_table
from jfatigue.files.tables import options as checked
from jfatigue.files.tables.cells import show
from jfatigue.files.tables.cycles import Mask
from jfatigue.files.tables.headings import full_heading, role_of
from jfatigue.files.tables.numbers import is_missing
from jfatigue.files.tables.options import TableOptions

if TYPE_CHECKING:
    from jfatigue.inference.coupons import Coupons

UNUSED_COUNT = Cause(
    "unused-count-column",
    "caution",
    "A column seems to count the specimens of each row, but each row is read as one test.",
)

_SUMMARIES = {"total", "sum", "mean", "average", "avg", "median", "std", "stdev", "std dev"}
_SUMMARIES |= {"standard deviation", "summe", "mittelwert"}
_COUNTS = (["count"], ["counts"], ["quantity"], ["qty"], ["number", "specimens"], ["replicates"])


def read_coupons(source: Source, **options: Unpack[TableOptions]) -> "Coupons":
    """Read fatigue tests from a table, with one test to a row.

    What would change the answer is not guessed. One `InputError` names all the options to give.

    Args:
        source: The path of CSV or other text, of an .xlsx, .xls or .ods workbook, or a DataFrame.
        **options: What the table leaves unsaid.

            - `R`: The stress ratio of every test, if no column has it.
            - `mean`: The mean stress of every test, in the table's unit, in place of R.
            - `stress`: "max", "amplitude" or "range", if the heading does not say.
            - `unit`: The table's stress unit, if no heading says. Nothing is converted.
            - `columns`: A role to a column's name, to its number from 1, or to None for "no such
              column". The roles are stress, max, min, amplitude, range, mean, R, shear_amplitude,
              shear_mean, phase, frequency_ratio, strain_amplitude, strain_range, history,
              history_scale, history_shear_scale, cycles, passes, runout and label.
            - `sheet`: A workbook's sheet, by name or number from 1.
            - `where`: A column to the value, or list of values, that a row must have.
            - `rows`: The file's own line numbers to read, as "2-20,25" or as integers, from 1.
            - `runout_flag`: The value, or list of values, that marks a run-out.
            - `runout_limit`: The cycles at which tests were stopped, or "none" if all failed.
            - `cycles_scale`: How many cycles 1 stands for, or "log10" or "ln" for logarithms.
            - `treatment`: The column that names each specimen's surface treatment.
            - `batch`: The column that names each specimen's batch of material.
            - `phase`: The shear's lag in degrees, for tests whose row gives none.
            - `control`: "strain" if the tests that give a strain were strain-controlled,
              "stress" if none was, or the column that says which for each test.
            - `strain_unit`: "ratio", "%" or "microstrain", if the heading does not say.
            - `history_files`: A name in the history column to its file, or to None for tests of
              constant amplitude. Paths start at the table's folder.
            - `history_components`: What the columns of those files are, as for `read_history`.
            - `decimal`: "." or ",", if the numbers do not show it.
            - `encoding`: The encoding of a text file, if it is not Unicode.

    Returns:
        The tests, with their stresses in the table's unit.

    Example:
        ```python
        coupons = jf.read_coupons("tests.xlsx", R=-1, stress="amplitude", runout_limit=1e7)
        ```
    """
    table = read_coupon_table(source, **options)
    return table_coupons(table, 1.0, table.unit)


def read_coupon_table(source: Source, **options: Unpack[TableOptions]) -> CouponTable:
    """Read tests into plain arrays, without JAX. The options are those of `read_coupons`."""
    checked.check(options)
    is_file = isinstance(source, str | os.PathLike)
    folder = Path(str(source)).expanduser().parent if is_file else Path()

    @cache
    def table(sheet: str | int | None, decimal: str | None) -> Table:
        return read_table(
            source,
            sheet,
            rows=options.get("rows"),
            where=options.get("where"),
            decimal=decimal,
            encoding=options.get("encoding"),
            suits=could_be_tests,
        )

    def attempt(trial: TableOptions) -> tuple[CouponTable | None, list[InputError]]:
        errors: list[InputError] = []
        with collected(errors):
            roles = _roles(table(trial.get("sheet"), trial.get("decimal")), trial)
            return _read(roles, folder, trial, errors), errors
        return None, errors

    tests, errors = attempt(options)
    if tests is None:
        raise one_message(source, options, errors, lambda trial: attempt(trial)[1])
    return tests


def could_be_tests(table: Table) -> bool:
    """Whether a sheet has headings of fatigue tests, even if they were not found as its header."""
    if any(role_of(full_heading(c)) not in (None, "label") for c in table.columns):
        return True
    found = (
        {role_of(show(cell)) for cell in row.cells} for row in (*table.above, *table.rows[:20])
    )
    return any(len(roles - {None, "label", "runout"}) > 1 for roles in found)


def _read(
    roles: Roles, folder: Path, options: TableOptions, errors: list[InputError]
) -> CouponTable | None:
    """The tests, or None if there are `errors`. Loads, lives and names are checked apart."""
    table, account = roles.table, Account(list(roles.table.notes))
    limit, flag = checked.runout_limit(options), options.get("runout_flag")
    _doubt_rows(roles)
    paths = history_paths(roles, folder, options.get("history_files"))
    in_passes = np.array([path is not None for path in paths])
    found: dict[str, Any] = {}
    with collected(errors):
        found |= _read_loads(roles, paths, options, account)
    with collected(errors):
        lives = read_lives(roles, in_passes, checked.cycles_scale(options), limit, account)
        found["cycles"] = lives[0]
        found["runout"] = read_runouts(roles, *lives, flag, limit, account)
    if "cycles" not in found:
        with collected(errors):
            check_flags(roles, flag, limit)
    with collected(errors):
        found |= _read_names(roles, options, account)
    if errors:
        return None
    account.used |= {table.find(key) for key in options.get("where") or ()}
    mention_unused(roles, account)
    if in_passes.all() or not in_passes.any():  # Passes and cycles cannot be compared.
        warn(*inverted_flag_warnings(found["cycles"], found["runout"]))
    account.note(f"Stresses are in {found['unit'] or 'a unit that is not stated'}.")
    return CouponTable(**found, notes=tuple(account.notes))


def _read_loads(
    roles: Roles, paths: list[Path | None], options: TableOptions, account: Account
) -> dict[str, Any]:
    """The fields of a `CouponTable` that state the loads, from each kind of row in turn."""
    size = len(paths)
    found = {field.name: np.zeros(size) for field in fields(Loading)}
    found |= {name: np.full(size, np.nan) for name in ("amplitude", "mean", "strain_amplitude")}
    found["frequency_ratio"] += 1
    constant: Mask = np.array([path is None for path in paths])
    strained = np.zeros(size, bool)
    if constant.any():
        strained[constant] = strain_rows(roles.subset(constant), options.get("control"), account)
    unit = table_unit(roles.table, _with_units(roles, constant, options), checked.unit(options))
    if (stressed := constant & ~strained).any():
        loading = read_loading(roles.subset(stressed), options, unit, account)
        for name, values in vars(loading).items():
            found[name][stressed] = values
    if strained.any():
        measured = read_strain_tests(roles.subset(strained), options, unit, account)
        for name, values in zip(("strain_amplitude", "amplitude", "mean"), measured, strict=True):
            found[name][strained] = values
        account.note(f"{strained.sum()} of {size} tests are strain-controlled.")
    tests: list[Any] = []
    if not constant.all():
        files = [path for path in paths if path is not None]
        tests, unit = read_history_tests(roles.subset(~constant), files, options, unit, account)
    account.used |= set(roles.claims.get("history", []))
    in_turn = iter(tests)
    return {**found, "unit": unit, "histories": tuple(path and next(in_turn) for path in paths)}


def _with_units(roles: Roles, constant: Mask, options: TableOptions) -> list[Column]:
    """The columns that are read as stresses. The first to state a unit gives the table's."""
    found = [roles.get("history_scale"), roles.get("history_shear_scale")]
    columns = [] if constant.all() else [column for column in found if column]
    if not constant.any():
        return columns
    some = roles.subset(constant)
    with gathering():  # The warnings come when the columns are read.
        stresses = stress_columns(some, checked.stress_kind(options), Account([]))
    return [*stresses.values(), *shear_columns(some).values(), *columns]


def _read_names(roles: Roles, options: TableOptions, account: Account) -> dict[str, Any]:
    """The label, the treatment and the batch of each test."""
    table = roles.table
    blank = ("",) * len(table.rows)
    found: dict[str, Any] = {"labels": blank, "treatment": blank, "batch": None}
    for column in roles.claims.get("label", [])[:1]:
        found["labels"] = table.texts(column)
        account.used.add(column)
    for name, key in (("treatment", options.get("treatment")), ("batch", options.get("batch"))):
        if key is not None:
            column = table.find(key)
            table.check_sound(column)
            found[name] = table.texts(column)
            account.read(column, f"the {name}, with {len(set(found[name]))} value(s)")
            if name == "batch" and any(map(is_missing, found[name])):
                index = list(map(is_missing, found[name])).index(True)
                table.refuse_cell(index, column, "names no batch. Fill it in.")
    return found


def _roles(table: Table, options: TableOptions) -> Roles:
    roles = assign_roles(table, options.get("columns"))
    table = _without_side_rows(roles)
    # A specimen number such as 1.2 is no proof of the decimal mark.
    unused = {*roles.spare(), *roles.claims.get("label", []), *roles.claims.get("history", [])}
    evidence = [frozenset() if c in unused else table.evidence[c.index] for c in table.columns]
    return replace(roles, table=replace(table, evidence=tuple(evidence)))


def _without_side_rows(roles: Roles) -> Table:
    """The table without the rows that only a block beside it fills, beyond an empty column."""
    table = roles.table
    claimed = [column.index for columns in roles.claims.values() for column in columns]
    gaps = [c.index for c in table.columns if not c.name and not any(table.texts(c))]
    if len(claimed) < 2 or not gaps:
        return table
    start = max((index for index in gaps if index < min(claimed)), default=0)
    end = min((index for index in gaps if index > max(claimed)), default=len(table.columns))
    inside = table.subset(any(cell != "" for cell in row.cells[start:end]) for row in table.rows)
    if len(inside.rows) in (0, len(table.rows)):
        return table
    note = f"Left out {len(table.rows) - len(inside.rows)} row(s) with cells only beside the tests."
    return replace(inside, notes=(*table.notes, note))


def _doubt_rows(roles: Roles) -> None:
    """Catch rows that are not one test each."""
    table = roles.table
    for column in (*roles.spare(), *roles.claims.get("label", [])):
        texts = table.texts(column)
        summaries = [i for i, text in enumerate(texts) if fold(text).strip(":.") in _SUMMARIES]
        if 0 < len(summaries) <= len(texts) / 2:
            table.refuse_cell(
                summaries[0],
                column,
                "marks a summary, not a test. Leave it out with --rows (rows=).",
            )
        if words(column.name) in _COUNTS and set(texts) - {"1", ""}:
            text = f"{table.name}: {column} is not used. Each row counts as one test; repeat rows."
            warn(UNUSED_COUNT(text))
