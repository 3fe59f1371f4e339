"""Whether a file holds fatigue tests, a load history or an FE result."""

import re
from collections.abc import Collection
from pathlib import Path

from jfatigue.core.errors import InputError
from jfatigue.core.labels import COMPONENTS, TIME, channel_of, other_unit, words
from jfatigue.core.notices import gathering
from jfatigue.files import fe
from jfatigue.files.coupons.roles import assign_roles
from jfatigue.files.histories.cycle_table import is_cycle_table, is_headed_as_count
from jfatigue.files.histories.opening import is_binary_history, open_record
from jfatigue.files.histories.record import Record

_FE_ROLES = {"node", "element", "x", "y", "z", *COMPONENTS}
_PLACE = re.compile(r"nodes?( (id|label|number|no))?|nid|points 0|(coord )?coor 1")
_LIVES = {"cycles", "log_cycles", "passes", "runout"}


def kind_of_file(
    path: Path,
    possible: Collection[str],
    roles: Collection[str],
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> str:
    """One of "tests", "history" and "fe". A table that shows none of them is taken for tests.

    Args:
        path: The file.
        possible: The kinds that take all the options which the user gave.
        roles: The roles that the user gave to columns.
        sheet: A workbook's sheet.
        decimal: The decimal mark.
        encoding: The encoding of a text file.
    """
    if fe.is_fe_result(path):
        return "fe"
    if is_binary_history(path):
        return "history"
    if len(possible) == 1:
        return next(iter(possible))
    if set(roles) & _FE_ROLES:
        return "fe"
    if "count" in roles:
        return "history"
    try:
        with gathering():
            record = open_record(path, {"sheet": sheet, "decimal": decimal, "encoding": encoding})
            kind = _by_headings(record, bool(roles))
    except InputError:  # The reader of the likeliest kind will say what is wrong.
        kind = "tests"
    return kind if kind in possible else next(iter(possible))


def _by_headings(record: Record, has_roles: bool) -> str:
    table = record.table
    claims = assign_roles(table, None).claims
    names = [" ".join(words(re.split(r"[(\[]", column.name)[0])) for column in table.columns]
    has_lives = bool(_LIVES & set(claims))
    if not has_lives and (any(map(_PLACE.fullmatch, names)) or {"x", "y", "z"} <= set(names)):
        return "fe"
    counts = [column for column in record.columns if is_headed_as_count(column)]
    lives = [c for role in _LIVES for c in claims.get(role, []) if c not in counts]
    if counts and not lives and is_cycle_table(record):
        return "history"
    if has_lives or has_roles:
        return "tests"
    headings = [column.heading for column in record.columns]
    is_timed = any(channel_of(text) == TIME for text in headings) and "label" not in claims
    are_channels = all(channel_of(text) or other_unit(text) for text in headings)
    return "history" if is_timed or are_channels or len(headings) == 1 else "tests"
