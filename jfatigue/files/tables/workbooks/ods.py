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
from jfatigue.files.tables.workbooks.sheet import NO_RESULT, Entry, Sheet, build_grid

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
        return build_grid(name, lines, self.merges)


def ods_sheets(archive: zipfile.ZipFile, name: str) -> list[Sheet]:
    """The sheets, in their order."""
    xml = archive.read("content.xml")
    styles = archive.read("styles.xml") if "styles.xml" in archive.namelist() else b""
    may_scale = b"display-factor" in xml or b"display-factor" in styles
    contents: list[_Content] = []
    hidden, is_spreadsheet = set(), False
    for event, element in iterparse(io.BytesIO(xml), ("start", "end")):
        if event == "start":
            is_spreadsheet |= element.tag == _OFFICE + "spreadsheet"
            if element.tag == _TABLE + "table":
                title = element.get(_TABLE + "name", "")
                contents.append(_Content(title, element.get(_TABLE + "style-name")))
        elif element.tag == _TABLE + "table-row":
            _add_row(contents[-1], element, may_scale)
            element.clear()
        elif element.tag == _STYLE + "style" and _hides(element):
            hidden.add(element.get(_STYLE + "name"))
    if not is_spreadsheet:
        raise InputError(f"{name} is a document, not a spreadsheet. Save its table as .ods or CSV.")
    return [Sheet(each.title, each.style not in hidden, each.grid) for each in contents]


def _hides(style: Element) -> bool:
    return any(part.get(_TABLE + "display") == "false" for part in style)


def _add_row(content: _Content, row: Element, may_scale: bool) -> None:
    line, repeats = content.next_line, _count(row, "number-rows-repeated")
    runs, column = [], 0
    for cell in row:
        count = _count(cell, "number-columns-repeated")
        # A cell that a merged one covers may keep an old value, which is not shown.
        if cell.tag == _TABLE + "table-cell":
            if (entry := _entry(cell, may_scale))[0] != "":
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


def _count(element: Element, attribute: str) -> int:
    count = int(element.get(_TABLE + attribute, 1))
    if count < 1:
        raise ValueError(f"{attribute} is {count}")
    return count


def _entry(cell: Element, may_scale: bool) -> Entry:
    kind, paragraphs = cell.get(_OFFICE + "value-type"), cell.findall(_TEXT + "p")
    text = clean(" ".join(map(_text, paragraphs)))
    if cell.get(_TABLE + "formula"):
        stored = cell.get(_OFFICE + "value", cell.get(_OFFICE + "string-value"))
        if not paragraphs and (stored is None or stored in ("", "0", "0.0")):
            return NO_RESULT
        if re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", text):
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
    return _as_shown(value, text[:200], kind == "percentage", may_scale)


def _text(element: Element) -> str:
    """The text of a paragraph, in which spaces, tabs and line breaks are elements."""
    if element.tag in (_TEXT + "s", _TEXT + "tab", _TEXT + "line-break"):
        return " "
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)


def _as_shown(value: float, text: str, is_percentage: bool, may_scale: bool) -> Entry:
    if not re.search(r"\d", text):
        return replaced(value, text.strip("#"))
    match = _SHOWN.fullmatch(text)
    before, digits, after = match.groups() if match else ("", "", "")
    if is_percentage:
        after = "%"
    elif after.strip() == "%":
        after = "percent"
    divisor = 1.0
    if may_scale and value and not is_percentage:
        readings = {number for mark in MARKS if (number := parse(digits, mark)) is not None}
        ratios = [abs(value) / max(number, 0.25) for number in readings]
        # Rounding changes a number by less than a factor of 2, and scaling by a thousand or more.
        if max(ratios, default=1) > 100:
            divisor = 1e3 ** max(1, round(math.log10(max(ratios)) / 3))
    return decorated(value, before, after, divisor)
