"""OpenDocument spreadsheets (.ods), whose cells hold both their value and their text as shown."""

import io
import math
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, iterparse

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean
from jfatigue.files.tables.cells import Grid, Merge, check_size
from jfatigue.files.tables.numbers import MARKS, parse
from jfatigue.files.tables.workbooks.formats import decorated, replaced
from jfatigue.files.tables.workbooks.sheet import Entry, Formulas, Result, Sheet, build_grid

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)
_SHOWN = re.compile(r"(\D*?)([.,]?\d(?:[\d.,'’ ]*\d)?(?:E[-+]?\d+)?)[.,]?(\D*)", re.I)
_MOST_CELLS = 5_000_000
"""A few bytes can repeat a cell without end, so the filled cells of a sheet are limited too."""


@dataclass
class _Content:
    """A sheet's rows as (first line, repeats, runs), where a run is (column, repeats, entry)."""

    title: str
    style: str | None
    rows: list[tuple[int, int, list[tuple[int, int, Entry]]]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    formulas: Formulas = field(default_factory=lambda: Formulas(is_stale=False))
    next_line: int = 1

    def grid(self, name: str) -> Grid:
        width = max((runs[-1][0] + runs[-1][1] for _, _, runs in self.rows), default=0)
        height = sum(repeats for _, repeats, _ in self.rows)
        check_size(name, height, width)
        if height * width > _MOST_CELLS:
            raise InputError(
                f"{name} has more than {_MOST_CELLS:,} cells, the limit for an .ods sheet. Save "
                "the part that you need as a file of its own."
            )
        lines = (
            (line, {i: entry for start, count, entry in runs for i in range(start, start + count)})
            for first, repeats, runs in self.rows
            for line in range(first, first + repeats)
        )
        return build_grid(name, lines, self.merges, self.formulas)


def ods_sheets(archive: zipfile.ZipFile, name: str) -> list[Sheet]:
    """The sheets, in their order."""
    xml = archive.read("content.xml")
    styles = archive.read("styles.xml") if "styles.xml" in archive.namelist() else b""
    decimals = _scaled_decimals(xml) | _scaled_decimals(styles)
    contents: list[_Content] = []
    hidden, is_spreadsheet = set(), False
    for event, element in iterparse(io.BytesIO(xml), ("start", "end")):
        if event == "start":
            is_spreadsheet |= element.tag == _OFFICE + "spreadsheet"
            if element.tag == _TABLE + "table":
                title = element.get(_TABLE + "name", "")
                contents.append(_Content(title, element.get(_TABLE + "style-name")))
        elif element.tag == _TABLE + "table-row":
            _add_row(contents[-1], element, decimals)
            element.clear()
        elif element.tag == _STYLE + "style" and _hides(element):
            hidden.add(element.get(_STYLE + "name"))
    if not is_spreadsheet:
        raise InputError(f"{name} is a document, not a spreadsheet. Save its table as .ods or CSV.")
    return [Sheet(each.title, each.style not in hidden, each.grid) for each in contents]


def _scaled_decimals(xml: bytes) -> frozenset[int]:
    """The numbers of decimals in those number styles that show a value divided by 1000 or more."""
    found = set()
    for match in re.finditer(b"display-factor", xml):
        around = xml[max(0, match.start() - 500) : match.end() + 500]
        tag = re.search(rb"<[^<>]*display-factor[^<>]*>", around)
        places = re.search(rb':decimal-places="(\d\d?)"', tag[0] if tag else b"")
        found.add(int(places[1]) if places else 0)
    return frozenset(found)


def _hides(style: Element) -> bool:
    return any(part.get(_TABLE + "display") == "false" for part in style)


def _add_row(content: _Content, row: Element, decimals: frozenset[int]) -> None:
    line, repeats = content.next_line, _count(row, "number-rows-repeated")
    runs, column = [], 0
    for cell in row:
        count = _count(cell, "number-columns-repeated")
        # A cell that a merged one covers may keep an old value, which is not shown.
        if cell.tag == _TABLE + "table-cell":
            is_formula = bool(cell.get(_TABLE + "formula"))
            if is_formula:
                content.formulas.results[line, column] = _result(cell)
            if (entry := _entry(cell, decimals))[0] != "" or is_formula:
                runs.append((column, count, entry))
            down, across = (
                _count(cell, "number-rows-spanned"),
                _count(cell, "number-columns-spanned"),
            )
            if down * across > 1:
                content.merges.append(Merge(line, line + down - 1, column, column + across - 1))
        column += count
    if runs:
        content.rows.append((line, repeats, runs))
    content.next_line += repeats


def _result(cell: Element) -> Result:
    """A formula that was calculated has a paragraph with its text, even if that is empty."""
    stored = cell.get(_OFFICE + "value", cell.get(_OFFICE + "string-value", ""))
    if cell.find(_TEXT + "p") is None and stored in ("", "0", "0.0"):
        return "missing"
    return "zero" if stored == "0" else "other"


def _count(element: Element, attribute: str) -> int:
    count = int(element.get(_TABLE + attribute, 1))
    if count < 1:
        raise ValueError(f"{attribute} is {count}")
    return count


def _entry(cell: Element, decimals: frozenset[int]) -> Entry:
    kind, paragraphs = cell.get(_OFFICE + "value-type"), cell.findall(_TEXT + "p")
    text = clean(" ".join(map(_text, paragraphs)))
    if cell.get(_TABLE + "formula") and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", text):
        return text, None
    if kind == "boolean":
        return str(cell.get(_OFFICE + "boolean-value", "").lower() == "true"), None
    if kind in ("date", "time"):
        return cell.get(f"{_OFFICE}{kind}-value", text), None
    if kind not in ("float", "percentage", "currency"):
        return text or clean(cell.get(_OFFICE + "string-value", "")), None
    value = float(cell.attrib[_OFFICE + "value"])
    if not math.isfinite(value):
        return str(value), None
    return _as_shown(value, text[:200], kind == "percentage", decimals)


def _text(element: Element) -> str:
    """The text of a paragraph, in which spaces, tabs and line breaks are elements."""
    if element.tag in (_TEXT + "s", _TEXT + "tab", _TEXT + "line-break"):
        return " "
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)


def _as_shown(value: float, text: str, is_percentage: bool, decimals: frozenset[int]) -> Entry:
    if not re.search(r"\d", text):
        return replaced(value, text.strip("#"))
    match = _SHOWN.fullmatch(text)
    before, digits, after = match.groups() if match else ("", "", "")
    if is_percentage:
        after = "%"
    elif after.strip() == "%":
        after = "percent"
    divisor = 1.0
    if decimals and value and not is_percentage:
        readings = {number for mark in MARKS if (number := parse(digits, mark)) is not None}
        ratios = [abs(value) / max(number, 0.25) for number in readings]
        # Rounding changes a number by less than a factor of 2, and scaling by a thousand or more.
        # 41,000 may be 41.000, but only if a style that scales has three decimals.
        ratio = (max if 3 in decimals else min)(ratios, default=1)
        if ratio > 100:
            divisor = 1e3 ** min(max(1, round(math.log10(ratio) / 3)), 99)
    return decorated(value, before, after, divisor)
