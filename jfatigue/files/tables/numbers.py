"""Numbers in text, under a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from jfatigue.core.units import known_stress_unit, quantity_of
from jfatigue.files.tables.cells import Cell

MARKS = (".", ",")
MISSING = frozenset({"", "-", "--", "?", "na", "n/a", "n.a.", "nan", "#n/a", "null"})

_POWER = re.compile(r"(?:(.+?) ?[x×*·⋅] ?)?10 ?(?:\^|\*\*) ?([+-]?\d{1,3})", re.ASCII)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{other} '’_])\d{{3}}(?:(?P=g)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    plain = rf"(?:\d+(?:[{mark}]\d+)?|[{mark}]\d+{'|[0-9]+[.]' if mark == '.' else ''})"
    return re.compile(
        rf"[+-]? ?(?:{plain}(?:[eE][+-]?\d+|[dD][+-]\d+)?|(?:{grouped}{lakhs})(?:[{mark}]\d+)?)",
        re.ASCII,
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '’_"),
    ",": str.maketrans("dD,", "ee.", ". '’_"),
}


def parse(cell: Cell, mark: str) -> float | None:
    """The finite number in a cell if `mark` is the decimal mark, or None if there is none."""
    value = _parse_text(cell, mark) if isinstance(cell, str) else cell
    return value if value is not None and math.isfinite(value) else None


def _parse_text(text: str, mark: str) -> float | None:
    if _NUMBER[mark].fullmatch(text):
        return float(text.translate(_PLAIN[mark]))
    if len(text) > 40:
        return None
    if power := _POWER.fullmatch(text):
        factor = _parse_text(power[1] or "1", mark)
        return None if factor is None else factor * float(f"1e{power[2]}")
    if negative := re.fullmatch(r"\((\d[^()]*)\)|(\d.*)-", text):
        digits = negative[1] or negative[2]
        return -float(digits.translate(_PLAIN[mark])) if _NUMBER[mark].fullmatch(digits) else None
    return None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number, or a bound such as >1e7, under either mark."""
    if not isinstance(cell, str):
        return True
    text = cell.lstrip(">≥= ").rstrip("+")
    return bool(text) and not text[0].isalpha() and any(parse(text, m) is not None for m in MARKS)


def with_unit(text: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as "300 MPa"."""
    match = re.fullmatch(r"(.{0,30}?\d) ?([^\W\d][\w/^]+)", text)
    if not match or not is_number(match[1]):
        return None
    is_load = known_stress_unit(match[2]) or quantity_of(match[2]) in ("force", "strain")
    return (match[1], match[2]) if is_load or "cycles" in match[2] else None


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or says so."""
    return isinstance(cell, str) and cell.lower() in MISSING


def is_ambiguous(cell: Cell) -> bool:
    """Whether a cell is a different number under each mark, as 1.234 is."""
    point, comma = parse(cell, "."), parse(cell, ",")
    return point is not None and comma is not None and point != comma


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that cells prove: 12.5 and 1,234,567 both prove the point."""
    shown = set()
    for cell in set(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fitting = [mark for mark in MARKS if parse(cell.lstrip(">≥= "), mark) is not None]
            if len(fitting) == 1:
                shown.add(fitting[0])
    return shown
