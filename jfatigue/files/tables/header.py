"""Tell the rows that name the columns from titles, a logger's settings and the data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from jfatigue.core.errors import InputError
from jfatigue.core.labels import TIME, channel_of, fold, split_unit, stress_units
from jfatigue.core.units import known_stress_unit, quantity_of
from jfatigue.files.tables.cells import UNCALCULATED, Row, show
from jfatigue.files.tables.headings import role_of
from jfatigue.files.tables.numbers import is_missing, is_number, parse, with_unit

SAMPLE = 2000
"""The rows that are looked at to find the layout."""

_UNIT = re.compile(r"[(\[].*[)\]]|[-/%°1]|-+|k?n|[mμ]?m|k?hz|m?s|sec|deg|rad|°c|\w*cycles|x? ?10.*")
_NO_READING = re.compile(
    r"[-+]?(nan|inf(inity)?|n/?a|n\.a\.|null|over(flow|load|range)?|ovf?l|ovld|err(or)?|invalid)"
    r"|#[a-z/0]+[!?]?|[-+]?1\.#\w+|\*+|\+{3,}"
)
_UNITS_LABEL = re.compile(r"(y[ _-]?)?(units?|einheit(en)?)([ _]label)?:?")
_NAMES_LABEL = re.compile(r"(channel ?|signal ?)?(names?|titles?)?:?|kanal(name)?:?")


@dataclass(frozen=True)
class Shape:
    """Where the numbers are.

    Attributes:
        first: The first row with a number in each of the `numeric` columns.
        numeric: The columns that mostly hold numbers.
        main: Those of them in the chief block, where empty columns divide the rows into blocks.
            That is the one with the headings of tests, or else the largest.
    """

    first: Row
    numeric: frozenset[int]
    main: frozenset[int]


@dataclass(frozen=True)
class Header:
    """The rows of group names, names and units, and the last line that is not data."""

    groups: Row | None
    names: Row | None
    units: Row | None
    end: int

    @property
    def rows(self) -> list[Row]:
        return [row for row in (self.groups, self.names, self.units) if row is not None]


def numeric_places(row: Row) -> set[int]:
    """The columns in which a row has a number. So has a formula, unless it stands among names."""
    found = {i for i, cell in enumerate(row.cells) if is_number(cell) or with_unit(show(cell))}
    formulas = {i for i, cell in enumerate(row.cells) if cell == UNCALCULATED}
    return found | formulas if 2 * len(found | formulas) >= row.filled else found


def find_shape(name: str, rows: Sequence[Row], logged: bool) -> Shape:
    """The shape of the data. `logged` allows a logger's settings, with numbers, above them."""
    sample = list(rows[:SAMPLE])
    if logged and sample and not _starts_with_word(sample[-1]):
        leading = takewhile(lambda row: _starts_with_word(row) or not numeric_places(row), sample)
        sample = sample[sum(1 for _ in leading) :]
    places = [numeric_places(row) for row in sample]
    weights = Counter(index for found in places for index in found)
    if not weights:
        raise InputError(
            f"{name} has no rows of numbers. Check the file, and any choice of --sheet or --rows."
        )
    used = {i for row, found in zip(sample, places, strict=True) if found for i in _filled(row)}
    blocks: list[set[int]] = [set()]
    for index in range(max(used) + 1):
        if index not in used:
            blocks.append(set())
        elif index in weights:
            blocks[-1].add(index)
    blocks = [block for block in blocks if block]
    block = max(blocks, key=lambda b: (_has_roles(sample, b), sum(weights[i] for i in b)))
    most = max(weights[index] for index in block)
    numeric = frozenset(index for index, count in weights.items() if count >= 0.5 * most)
    main = numeric & block
    best = max(range(len(places)), key=lambda i: (len(places[i] & main), len(places[i] & numeric)))
    return Shape(sample[best], numeric, main)


def find_header(above: list[Row], shape: Shape, logged: bool) -> Header:
    """The header among the rows above the first full one. Plain lines outrank comments."""
    plain = [row for row in above if not row.comment]
    for rows in (plain, above):
        last = next((i for i in reversed(range(len(rows))) if _is_heading(rows[i], shape)), None)
        if last is None or (rows is plain and _outranked(rows[last], above, shape)):
            continue
        header = _header_ending_at(rows, last, shape)
        return _among_settings(rows, last, header, shape) if logged else header
    titles = (row for row in plain if not numeric_places(row) and not _lacks_readings(row, shape))
    return Header(None, None, None, max((row.line for row in titles), default=0))


def _has_roles(rows: list[Row], block: set[int]) -> bool:
    """Whether one of the first rows names two of the quantities of a test in these columns."""
    found = (
        {role_of(cell) for index in block if isinstance(cell := row[index], str) and cell}
        for row in rows[:20]
        if any(_is_name(row, index) for index in block)
    )
    return any(len(roles - {None, "runout", "label"}) > 1 for roles in found)


def _filled(row: Row) -> set[int]:
    return {index for index, cell in enumerate(row.cells) if cell != ""}


def _starts_with_word(row: Row) -> bool:
    text = fold(show(row[0]))
    is_spoilt_number = re.search(r"[ .]\d[\d.,]*$", text)
    return text[:1].isalpha() and not _NO_READING.fullmatch(text) and not is_spoilt_number


def _is_name(row: Row, index: int) -> bool:
    cell = row[index]
    if not isinstance(cell, str) or is_missing(cell) or _NO_READING.fullmatch(fold(cell)):
        return False
    return not (is_number(cell) or with_unit(cell))


def _lacks_readings(row: Row, shape: Shape) -> bool:
    """Whether a row without numbers is data all the same.

    It is if it says NaN or the like, or if its time stamp or label is built as the data's is.
    """
    is_named = any(_is_name(row, index) for index in shape.numeric)
    if not is_named and any(_NO_READING.fullmatch(fold(show(row[i]))) for i in shape.numeric):
        return True
    for index in _filled(shape.first) - shape.numeric:
        own, usual = (re.sub(r"\d+", "0", show(each[index])) for each in (row, shape.first))
        if own == usual and "0" in own and not is_number(row[index]):
            return not _has_roles([row], set(shape.numeric))
    return False


def _has_data(row: Row, shape: Shape) -> bool:
    """Whether a row has numbers, other than stray ones beside the names of the columns."""
    places = numeric_places(row)
    if not places:
        return False
    if len(shape.main) > 1 and all(_is_name(row, index) for index in shape.main):
        return False
    roles = {role_of(show(row[index])) for index in shape.numeric - places}
    return len(roles - {None, "runout", "label"}) < 2


def _is_heading(row: Row, shape: Shape) -> bool:
    if _lacks_readings(row, shape):
        return False
    if row.filled < min(2, shape.first.filled):
        return _is_units(row)
    scales = all(parse(row[index], ".") in (1, 1e3, 1e6) for index in numeric_places(row))
    return not _has_data(row, shape) or (scales and _is_units(row))


def _is_units(row: Row) -> bool:
    texts = [show(cell) for cell in row.cells if cell != ""]
    stress = any(known_stress_unit(text.strip("()[]")) for text in texts)
    units = sum(
        bool(_UNIT.fullmatch(fold(text)) or (len(texts) > 1 and quantity_of(text)))
        for text in texts
        if not is_number(text)
    )
    return (stress and row.filled > units) or units == len(texts)


def _header_ending_at(rows: list[Row], last: int, shape: Shape) -> Header:
    """Up to three rows, top down: group names, names, units."""
    found = [rows[last]]
    for row in reversed(rows[max(0, last - 2) : last]):
        adjacent = found[0].line - row.line <= (2 if _is_units(found[0]) else 1)
        if not adjacent or _has_data(row, shape) or row.filled < min(2, shape.first.filled):
            break
        found.insert(0, row)
    has_units = len(found) > 1 and _is_units(found[-1])
    has_units = has_units and _width(found[-2], shape) >= _width(found[-1], shape)
    units = found.pop() if has_units else None
    names = found.pop()
    return Header(found.pop() if found else None, names, units, rows[last].line)


def _width(row: Row, shape: Shape) -> int:
    """How many cells a row has, without stray ones to the right of the data."""
    return len(_filled(row) & set(range(len(shape.first.cells))))


def _outranked(row: Row, above: list[Row], shape: Shape) -> bool:
    """Whether a plain line is a title, with the header in a comment below it."""
    below = (r for r in above if r.comment and r.line > row.line and _is_heading(r, shape))
    return row.filled < shape.first.filled and any(below)


def _among_settings(rows: list[Row], last: int, nearest: Header, shape: Shape) -> Header:
    """The names and units of a logger's channels, which lines of settings may follow or divide."""
    channels = (shape.numeric - {0}) or shape.numeric
    headings = [row for row in rows[: last + 1] if _is_heading(row, shape)]
    timed = [row for row in headings if _names_time_and_channels(row, channels)]
    unit_rows = [
        row
        for row in headings
        if _states_units(row, channels)
        or row == nearest.units
        or (
            timed and row.line > timed[0].line and quantity_of(show(row[0]).strip("()[]")) == "time"
        )
    ]
    wide = [row for row in headings if _filled(row) >= channels and row not in unit_rows]
    wide = [row for row in wide if not _is_setting(row, channels)]
    units = unit_rows[-1] if unit_rows else None
    if not wide:
        return nearest
    higher = [row for row in wide if units is None or row.line < units.line]
    ranked = (
        [row for row in wide[-1:] if channel_of(show(row[0])) == TIME],
        [row for row in wide if row[0] != "" and _NAMES_LABEL.fullmatch(fold(show(row[0])))],
        [row for row in higher if row in timed],
        [row for row in higher if _names_channels(row)],
        [row for row in wide if _names_channels(row)],
        higher[-1:] if units else [],
        wide,
    )
    names = next(found for found in ranked if found)[-1]
    end = rows[last].line
    # Below the last heading, a word in the place of the time starts a setting that has numbers.
    top = fold(show(names[0]))
    is_channel = 0 in shape.numeric and channel_of(top) != TIME and not _NAMES_LABEL.fullmatch(top)

    def has_no_time(row: Row) -> bool:
        is_blank = row[0] == "" != shape.first[0] and all(_is_name(row, i) for i in channels)
        return is_blank or _starts_with_word(row)

    if not is_channel and not _starts_with_word(shape.first):
        end = max([end, *(row.line for row in takewhile(has_no_time, rows[last + 1 :]))])
    if units is not None and _UNITS_LABEL.fullmatch(fold(show(units[0]))) and len(units.cells) > 1:
        units = Row(units.line, ("", *units.cells[1:]))
    return Header(None, names, units, end)


def _states_units(row: Row, channels: frozenset[int]) -> bool:
    if _UNITS_LABEL.fullmatch(fold(show(row[0]))) and _filled(row) & (channels - {0}):
        return True
    texts = [show(row[index]).strip("()[]") for index in _filled(row)]
    texts = [text for text in texts if text != "-"] or texts
    known = [text for text in texts if known_stress_unit(text) or quantity_of(text)]
    return bool(_filled(row) & channels) and 2 * len(known) >= len(texts) and not _names_time(row)


def _names_time_and_channels(row: Row, channels: frozenset[int]) -> bool:
    are_words = all(show(row[index])[:1].isalpha() for index in channels)
    return are_words and channel_of(show(row[0])) == TIME


def _names_time(row: Row) -> bool:
    return any(channel_of(show(cell)) == TIME and not quantity_of(show(cell)) for cell in row.cells)


def _is_setting(row: Row, channels: frozenset[int]) -> bool:
    """Whether a row reads as "rate = fast", or says the same of each channel."""
    texts = [re.sub(r"[(\[].*[)\]]", "", show(row[index])) for index in sorted(channels | {0})]
    repeated = len(texts) > 1 and len({show(row[index]) for index in channels | {0}}) == 1
    return repeated or any(re.search(r"=|: ", text) for text in texts)


def _names_channels(row: Row) -> bool:
    texts = [show(cell) for cell in row.cells]
    return any(channel_of(text) or split_unit(text)[1] or stress_units(text) for text in texts)
