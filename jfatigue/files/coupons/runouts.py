"""Decide which tests are run-outs, from flags, remarks, bounds and a stated limit."""

import shlex

import numpy as np
from numpy.typing import NDArray

from jfatigue.core.notices import Cause, warn
from jfatigue.files.coupons import flags
from jfatigue.files.coupons.account import Account
from jfatigue.files.coupons.flags import FAILED, RUNOUT, UNSAID, Verdicts
from jfatigue.files.coupons.roles import Roles
from jfatigue.files.tables.cells import column_option, option
from jfatigue.files.tables.cycles import Array
from jfatigue.files.tables.headings import flag_direction, full_heading
from jfatigue.files.tables.questions import Question
from jfatigue.files.tables.selection import as_list, matches
from jfatigue.files.tables.table import Column, Table

EMPTY_FLAGS = Cause(
    "empty-runout-column", "caution", "The column of run-out flags is empty, so it marks no test."
)
REMARK_AGAINST_FLAG = Cause(
    "remark-against-flag",
    "caution",
    "A remark calls a test a run-out, but its flag says it failed.",
)
UNMARKED_RUNOUTS = Cause(
    "possible-runouts",
    "caution",
    "Tests that count as failures end at a round life or close together, as run-outs do.",
)
LIMIT_NOT_REACHED = Cause(
    "runout-limit-not-reached",
    "caution",
    "No test reaches the given run-out limit, though some look as if they were stopped.",
)

_USUAL_LIMITS = [digit * 10.0**power for power in range(6, 12) for digit in (1, 2, 3, 5)]


def read_runouts(
    roles: Roles,
    cycles: NDArray[np.float64],
    bounded: NDArray[np.bool_],
    flag: object,
    limit: float | None,
    account: Account,
) -> NDArray[np.bool_]:
    """Which tests did not fail. An infinite `limit` states that every test failed."""
    table = roles.table
    settled = flag is None and limit is not None and _limit_explains(roles, cycles >= limit)
    columns = {} if settled else _column_verdicts(roles, flag, cycles)
    account.used |= set(columns)
    sources = {str(column): verdicts for column, verdicts in columns.items()}
    if bounded.any():
        sources["the mark beside the cycles"] = np.where(bounded, RUNOUT, UNSAID).astype(np.int8)
    if limit is not None:
        below = FAILED if np.isinf(limit) else UNSAID
        name = option("runout_limit", "none" if np.isinf(limit) else limit)
        sources[name] = np.where(cycles >= limit, RUNOUT, below).astype(np.int8)
    verdicts = _merge(table, sources)
    runout = verdicts == RUNOUT
    if limit is None and (verdicts == UNSAID).any():
        if not runout.any() and "runout" not in roles.stated:
            _doubt_columns(roles, cycles)
        _doubt_lives(table, cycles, verdicts == UNSAID)
    elif limit is not None and np.isfinite(limit):
        _doubt_limit(table, cycles[~runout], limit, runout.any())
    origin = f", by {' and '.join(sources)}" if sources else ", as nothing marks any"
    account.note(f"{runout.sum()} of {len(runout)} tests are run-outs{origin}.")
    return runout


def check_flags(roles: Roles, flag: object, limit: float | None) -> None:
    """Ask what can be asked about run-outs while the lives are not known."""
    if limit is None and not _column_verdicts(roles, flag, None) and "runout" not in roles.stated:
        _doubt_columns(roles, None)


def _limit_explains(roles: Roles, reached: NDArray[np.bool_]) -> bool:
    """Whether a 0/1 column of no stated direction parts the tests just as the limit does."""
    table, column = roles.table, _flag_column(roles)
    if column is None or flag_direction(full_heading(column)) is not None:
        return False
    pairs = set(zip(map(flags.token, table.cells(column)), reached, strict=True))
    return flags.is_binary(table, column) and len(pairs) == len(set(reached)) == 2


def _column_verdicts(roles: Roles, flag: object, cycles: Array | None) -> dict[Column, Verdicts]:
    table, column = roles.table, _flag_column(roles)
    spare = [] if "runout" in roles.stated else roles.spare()
    if flag is not None:
        chosen = column or _column_holding(table, spare, flag)
        return {chosen: flags.read_stated_flags(table, chosen, flag, column is None, cycles)}
    if column is not None:
        verdicts = flags.read_flags(table, column, cycles)
        if (verdicts != UNSAID).all():
            _doubt_remarks(table, spare, verdicts)
            return {column: verdicts}
        if flag_direction(full_heading(column)) is not True:
            warn(EMPTY_FLAGS(f"{table.name}: {column} is empty, so it marks no run-out."))
    return {c: flags.read_remarks(table, c) for c in spare if flags.holds_words(table, c)}


def _doubt_remarks(table: Table, spare: list[Column], verdicts: Verdicts) -> None:
    for column in spare:
        for index, cell in enumerate(table.cells(column)):
            is_text = isinstance(cell, str) and cell[:1].isalpha()
            if (
                is_text
                and verdicts[index] == FAILED
                and flags.word_verdict(flags.token(cell)) == RUNOUT
            ):
                warn(
                    REMARK_AGAINST_FLAG(
                        f"{table.name}, {table.place(index)}: {column} says {cell!r}, but "
                        "the test is flagged as failed."
                    )
                )
                return


def _flag_column(roles: Roles) -> Column | None:
    """Of several candidates, the one that is headed with a direction and holds only flags."""
    table, claims = roles.table, roles.claims.get("runout", [])
    directed = [c for c in claims if flag_direction(full_heading(c)) is not None]
    if len(claims) > 1 and len(directed) == 1:
        rivals = [c for c in claims if c not in directed and flags.holds_words(table, c)]
        if not rivals:
            table.check_sound(directed[0])
            return directed[0]
    return roles.get("runout")


def _column_holding(table: Table, spare: list[Column], flag: object) -> Column:
    found = [
        column
        for column in spare
        if (
            flags.may_be_flags(table, column) or any(map(str.isalpha, "".join(table.texts(column))))
        )
        and any(any(matches(table, column, value)) for value in as_list(flag))
    ]
    if len(found) != 1:
        table.refuse(
            f"cannot tell which column --runout-flag (runout_flag={flag!r}) is about. Name it with "
            f"{column_option('runout')}, from: {table.listing()}."
        )
    table.check_sound(found[0])
    return found[0]


def _merge(table: Table, sources: dict[str, Verdicts]) -> Verdicts:
    if not sources:
        return np.full(len(table.rows), UNSAID, np.int8)
    stack, names = np.array(list(sources.values())), list(sources)
    for index in np.flatnonzero((stack == RUNOUT).any(0) & (stack == FAILED).any(0))[:1]:
        said = list(stack[:, index])
        table.refuse_row(
            index,
            f"the test is a run-out by {names[said.index(RUNOUT)]} but a failure by "
            f"{names[said.index(FAILED)]}. Correct the row, or drop one of the two; "
            f"{column_option('runout', None)} drops the columns.",
        )
    return stack.max(axis=0)


def _doubt_columns(roles: Roles, cycles: Array | None) -> None:
    """Refuse to pass over an unexplained flag when nothing else marks the run-outs."""
    table = roles.table
    for column in roles.spare():
        if flags.may_be_flags(table, column):
            table.check_sound(column)
            table.ask(
                f"nothing marks run-outs, but {column} may. If every test failed, give "
                f"{option('runout_limit', 'none')}. If that column marks them, give "
                f"{column_option('runout', column.key)}. "
                + flags.flag_offers(table, column, cycles),
                f"--column {shlex.quote('runout=' + column.key)} --runout-flag VALUE",
            )


def _doubt_lives(table: Table, cycles: NDArray[np.float64], unsaid: NDArray[np.bool_]) -> None:
    """Refuse to count as failures unmarked tests that look stopped."""
    longest = cycles.max()
    stops = [(x, (cycles >= x) & (cycles <= 1.005 * x)) for x in _USUAL_LIMITS]
    stops += [(longest, cycles == longest)] if longest >= 1e5 else []
    for stop, near in reversed(stops):
        near = near & unsaid
        lone = near.any() and stop in _USUAL_LIMITS and cycles[near].max() == longest
        if near.sum() < 2 and not lone:
            continue
        message = (
            f"{near.sum()} test(s) end at {stop:g} cycles, and nothing says whether they failed. "
            f"If they are run-outs give {option('runout_limit', stop)}; if every test failed, "
            f"{option('runout_limit', 'none')}; or mark them in a column headed runout."
        )
        if near.sum() > 1 or stop >= 2e6:
            place = f"{table.name}, {table.place(int(near.argmax()))}"
            raise Question(f"{place}: {message}", "--runout-limit CYCLES")
        warn(UNMARKED_RUNOUTS(f"{table.name}: {message}"))
        return
    bunched = cycles[unsaid & (cycles > 0.95 * longest)]
    if len(bunched) > 2 and longest >= 1e6:
        warn(
            UNMARKED_RUNOUTS(
                f"{table.name}: the {len(bunched)} longest tests end within 5 % of each other, and "
                f"count as failures. If they were stopped, give --runout-limit (runout_limit=) "
                f"{bunched.min():.15g}; if not, {option('runout_limit', 'none')}."
            )
        )


def _doubt_limit(table: Table, failures: NDArray[np.float64], limit: float, reached: bool) -> None:
    longest = failures.max(initial=0)
    if not reached and ((failures == longest).sum() > 1 or longest > 0.995 * limit):
        warn(
            LIMIT_NOT_REACHED(
                f"{table.name}: no test reaches {option('runout_limit', limit)}, so those that "
                f"end at {longest:.15g} cycles count as failures. Lower the limit if they were "
                "stopped."
            )
        )
