"""The cycles that each test ran, and the run-outs marked in the same cells."""

import re

import numpy as np

from jfatigue.core.labels import words
from jfatigue.core.notices import Cause, warn
from jfatigue.files.coupons.account import Account
from jfatigue.files.coupons.flags import RUNOUT, token, word_verdict
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.tables.cells import Cell, column_option, option, show
from jfatigue.files.tables.cycles import Array, Mask
from jfatigue.files.tables.headings import (
    cycles_scale,
    full_heading,
    logarithm_of,
    without_logarithm,
)
from jfatigue.files.tables.questions import Question
from jfatigue.files.tables.table import Column, Table

_BOUND = re.compile(r"(?:>=?|≥) ?(.+)|(.*\d) ?(?:\+|→|->)")
_WORDED = re.compile(r"(.*\d) ?\(?([^\W\d][^\d()]*)\)?")
_SCALE_IN_TITLE = re.compile(r"(thousands|millions) of cycles|in (thousands|millions)|kilocyc|kcyc")


FRACTIONAL_LIVES = Cause(
    "lives-look-scaled",
    "caution",
    "Lives are not whole numbers, so they may count thousands or millions.",
)

_LARGEST_LOGARITHM = 24
"""The natural logarithm of 2.6×10¹⁰ cycles, which is more than any rig has run."""


def read_lives(
    roles: Roles, in_passes: Mask, scale: float | str | None, limit: float | None, account: Account
) -> tuple[Array, Mask]:
    """The lives, and whether each is written as a bound, as >1e7 is.

    A life counts cycles, or passes through a history in the rows that are `in_passes`.
    """
    lives, marked = np.zeros(len(in_passes)), np.zeros(len(in_passes), bool)
    for chosen, role in ((~in_passes, "cycles"), (in_passes, "passes")):
        if chosen.any():
            some = roles.subset(chosen)
            column = _column(some, role)
            # Beside a column of cycles, `scale` is about that one.
            own = scale if role == "cycles" or in_passes.all() else None
            lives[chosen], marked[chosen] = _read(some, column, role, own, limit, account)
    return lives, marked


def _column(roles: Roles, role: str) -> Column:
    column = roles.get(role)
    if column is None and role == "cycles" and role not in roles.stated:
        column = roles.get("log_cycles")
    if column is None:
        counted = "cycles" if role == "cycles" else "the passes through each test's history"
        roles.table.ask(
            f"no column is headed as {counted}. Name it with {column_option(role)}, from: "
            f"{roles.table.listing()}.",
            f"--column {role}=NAME",
        )
    return column


def _read(
    roles: Roles,
    column: Column,
    role: str,
    scale: float | str | None,
    limit: float | None,
    account: Account,
) -> tuple[Array, Mask]:
    table, heading = roles.table, full_heading(column)
    logarithm = _logarithm(table, column, scale)
    given = None if isinstance(scale, str) else scale
    if role == "passes":
        heading = re.sub(r"pass(es)?|blocks?|repe\w+|program\w*", "cycles", heading, flags=re.I)
    factor = _scale(table, column, without_logarithm(heading), given)
    if factor != 1:
        table.check_sound(column, "multiple")
    _doubt_spill(roles, column)
    cells, marks = zip(*map(_strip_mark, table.cells(column)), strict=True)
    marked = np.array(marks)
    is_count = factor <= 1 and not logarithm and role == "cycles"
    try:
        values = table.numbers(column, cells, counts=is_count, gaps=True)
    except Question as question:  # 3.912 may be 3912 cycles, or their logarithm.
        if question.flags and all(re.fullmatch(r"[1-9][.,]\d{3}", show(cell)) for cell in cells):
            hint = f"If they are logarithms, give {option('cycles_scale', 'log10')}."
            raise Question(f"{question} {hint}", question.flags, question.trial) from None
        raise
    with np.errstate(over="ignore"):
        if logarithm:
            values = 10**values if logarithm == "log10" else np.exp(values)
    lives = np.array([float(f"{float(value) * factor:.15g}") for value in values])
    is_plain = factor == 1 and scale is None and not logarithm and role == "cycles"
    for index in np.flatnonzero(np.isnan(lives)).tolist():
        if not marked[index]:
            table.refuse_number(index, column)
        if limit is None or np.isinf(limit):
            remedy = f"gives no cycles. State them with {option('runout_limit', ...)}."
            raise Question(table.about_cell(index, column, remedy), "--runout-limit CYCLES")
    for index in np.flatnonzero((lives <= 0) | np.isinf(lives))[:1]:
        table.refuse_cell(
            index, column, "is not a life above zero. Correct it, or leave it out with --rows."
        )
    if is_plain:
        _doubt_scale(table, column, lives[~np.isnan(lives)])
    meaning = f"the {logarithm} of {role}" if logarithm else role
    account.read(column, meaning if factor == 1 else f"{meaning}, times {factor:g}")
    return np.where(np.isnan(lives), limit or 0.0, lives), marked


def _logarithm(table: Table, column: Column, scale: float | str | None) -> str | None:
    """The logarithm that the lives are, by their heading or by option: "log10", "ln" or None."""
    headed = logarithm_of(full_heading(column))
    if isinstance(scale, str):
        if headed not in (None, "log", scale):
            table.refuse(
                f"{column} is headed as {headed}, against {option('cycles_scale', scale)}. Leave "
                "that option out, or correct the heading."
            )
        return scale
    if headed == "log":
        table.ask(
            f"{column} holds logarithms, but does not say to which base. Give "
            f"{option('cycles_scale', 'log10')} or {option('cycles_scale', 'ln')}.",
            "--cycles-scale BASE",
            {"cycles_scale": "log10"},
        )
    return headed


def _doubt_spill(roles: Roles, column: Column) -> None:
    """Refuse 12,000 without quotes, whose 000 has become the next column's cell."""
    table, spare = roles.table, {c.index for c in roles.spare()}
    if table.separator != "," or column.index + 1 not in spare:
        return
    for index, row in enumerate(table.rows):
        pair = f"{row[column.index]},{row[column.index + 1]}"
        if re.fullmatch(r"[1-9]\d{0,2},000", pair):
            table.refuse_cell(index, column, f"may be the start of {pair}. Put that in quotes.")


def _strip_mark(cell: Cell) -> tuple[Cell, bool]:
    if not isinstance(cell, str) or cell.isdigit():
        return cell, False
    text, marked = cell, False
    if (worded := _WORDED.fullmatch(text)) and word_verdict(token(worded[2])) == RUNOUT:
        text, marked = worded[1], True
    if bound := _BOUND.fullmatch(text):
        return bound[1] or bound[2], True
    return ("", True) if word_verdict(token(text)) == RUNOUT else (text, marked)


def _scale(table: Table, column: Column, heading: str, given: float | None) -> float:
    headed = cycles_scale(heading)
    if given is not None:
        if headed not in (None, 1, given):
            table.refuse(
                f"in {column}, 1 stands for {headed:g} cycles, against "
                f"{option('cycles_scale', given)}. Leave that option out, or correct the heading."
            )
        return given
    if headed is None and re.search(
        r"[(\[/]|10|000|\b(k|kilo|mega|thousands?|millions?|reversals|hours?|time|blocks)\b|2 ?n",
        f"{heading} {' '.join(words(heading))}".lower(),
    ):
        table.ask(
            f"the unit of {column} is not known. Say how many cycles 1 stands for, as in "
            f"{option('cycles_scale', 1)} or {option('cycles_scale', 1000)}.",
            "--cycles-scale FACTOR",
            {"cycles_scale": 1},
        )
    return headed or 1.0


def _doubt_scale(table: Table, column: Column, cycles: Array) -> None:
    remedy = f"{option('cycles_scale', 1000)} or the like, or {option('cycles_scale', 1)}"
    if said := _SCALE_IN_TITLE.search(f"{table.preamble} {column.group}".lower()):
        text = f"{said[0]!r} stands above the header, but not in {column}. Give {remedy}."
        table.ask(text, "--cycles-scale FACTOR", {"cycles_scale": 1})
    fractional = (cycles < 1000) & (cycles % 0.5 != 0)
    could_be_logarithms = (
        len(cycles) > 1 and cycles.min() >= 1 and cycles.max() <= _LARGEST_LOGARITHM
    )
    if could_be_logarithms and (fractional.any() or (len(cycles) > 2 and cycles.max() <= 10)):
        # A base is offered if it gives the lives of a fatigue test series.
        bases = [("log10", 10**cycles), ("ln", np.exp(cycles))]
        bases = [b for b in bases if 1e4 <= b[1].max() <= np.exp(_LARGEST_LOGARITHM)] or bases[:1]
        offers = " or ".join(
            f"{option('cycles_scale', base)} for {lives.min():,.0f} to {lives.max():,.0f} cycles"
            for base, lives in bases
        )
        table.ask(
            f"the lives in {column} run from {cycles.min():g} to {cycles.max():g}, and look like "
            f"logarithms. If they are, give {offers}. If not, give that option the number of "
            "cycles that 1 stands for.",
            "--cycles-scale BASE",
            {"cycles_scale": bases[0][0]},
        )
    if fractional.any():
        warn(
            FRACTIONAL_LIVES(
                f"{table.name}: {column} has {cycles[fractional][0]:g} cycles, not a whole number. "
                f"If it counts thousands or millions, give {remedy} if not."
            )
        )
