"""From text to rows of cells: find the separator and split at it."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from jfatigue.core.errors import InputError
from jfatigue.core.labels import clean
from jfatigue.core.units import known_stress_unit
from jfatigue.files.tables.cells import Grid, Row, check_size
from jfatigue.files.tables.numbers import is_number

SPACES, GAPS = " ", "  "
"""Separators of spaced text: any white space, or two spaces and more."""

_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV\b|NAME\?|[A-Z/0]+!)|//|%(?![,;\t])|!)")
_RULE = re.compile(r"\s*(?:```.*|~~~.*|[-=_+|:\s]*[-=_]{3}[-=_+|:\s]*)")
_SAMPLE = 200


def split_text(text: str, name: str, decimal: str | None = None) -> Grid:
    """The rows of a text table. Comment lines are kept and marked: one may be the header."""
    lines = re.split(r"\r\n|\n|\r", text.replace("\x00", "").rstrip("\x1a"))
    check_size(name, sum(map(bool, lines)), 0)
    lines = ["" if _RULE.fullmatch(line) else line for line in lines]
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    comments = _comment_lines(lines)
    data = ["" if number in comments else line for number, line in enumerate(lines, 1)]
    separator = declared[1] if declared else _find_separator(data, decimal)
    rows = list(_rows(data, separator, name))
    for number in comments:
        line = lines[number - 1].strip().lstrip("#/%!")
        rows.append(Row(number, split_line(line, separator), line, comment=True))
    rows = sorted((row for row in rows if row.filled), key=lambda row: row.line)
    check_size(name, 0, max((len(row.cells) for row in rows), default=0))
    return Grid(name, tuple(rows), separator)


def split_line(line: str, separator: str) -> tuple[str, ...]:
    """The cleaned cells of one line."""
    if separator == SPACES:
        cells = [c.strip('"') for c in re.findall(r'"[^"]*"|(?:[>≥] )?[^ \t]+', line)]
    elif separator == GAPS:
        cells = [c.strip('"') for c in re.split(r"[ \t]{2,}|\t", line.strip())]
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    return tuple(map(clean, cells))


def split_heading(line: str, separator: str, width: int) -> tuple[str, ...] | None:
    """A header line as `width` names, though it be separated otherwise than the data."""
    if width == 1:
        return (clean(line).strip('"'),)
    for other in (separator, "\t", ";", ",", GAPS):
        cells = split_line(line.rstrip(",;\t "), other)
        if len(cells) == width and other != SPACES:
            return cells
    words: list[str] = []
    for word in re.findall(r'"[^"]*"|\([^)]*\)|\[[^\]]*\]|\S+', line):
        if words and (word[0] in "([" or known_stress_unit(word)):
            words[-1] += " " + word
        else:
            words.append(word.strip('"'))
    options = (tuple(map(clean, words)), split_line(line, SPACES))
    return next((cells for cells in options if len(cells) == width), None)


def _comment_lines(lines: list[str]) -> set[int]:
    """The numbers of the comment lines. If all the data start like #12, those are labels."""
    marked = {number for number, line in enumerate(lines, 1) if _COMMENT.match(line)}
    labelled = {number for number in marked if re.match(r"#\w*\d", lines[number - 1])}
    start = min(labelled, default=0)
    others = (line for n, line in enumerate(lines, 1) if n not in marked and n > start - 2)
    if labelled and not any(re.search(r"\d[,;\t ]+[-\d]", line) for line in others):
        return marked - labelled
    return marked


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """Tabs, semicolons and bars are never part of a number, so they come first."""
    filled = [line for line in lines if line.strip()]
    sample = filled[:_SAMPLE] + filled[_SAMPLE:][-_SAMPLE:]
    scores = {s: _score(sample, s) for s in ("\t", ";", "|", ",", GAPS, SPACES)}
    if decimal == "," and not any('"' in line for line in sample):
        scores[","] = (False, 0)
    most = max(numbers for _, numbers in scores.values())
    for separator in ("\t", ";", "|"):
        if scores[separator][1] > most / 3:
            return separator
    usable = [s for s in (",", GAPS, SPACES) if scores[s][1] > most / 3]
    return max(usable, key=scores.__getitem__, default=SPACES)


def _score(lines: list[str], separator: str) -> tuple[bool, int]:
    """Whether a header is as wide as the data, and how many numbers the split sets free."""
    rows = [split_line(line, separator) for line in lines]
    counts = [sum(map(is_number, cells)) for cells in rows]
    widths = Counter(len(cells) for cells, count in zip(rows, counts, strict=True) if count)
    width = widths.most_common(1)[0][0] if widths else 0
    if width < 2:
        return False, sum(counts) if separator == SPACES else 0
    headed = any(len(cells) == width and not n for cells, n in zip(rows, counts, strict=True))
    return headed, sum(counts)


def _rows(lines: list[str], separator: str, name: str) -> Iterator[Row]:
    if separator in (SPACES, GAPS):
        yield from (Row(n, split_line(x, separator), x) for n, x in enumerate(lines, 1))
        return
    reader = csv.reader((x + "\n" for x in lines), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            swallowed = lines[start : reader.line_num]
            if any(
                x.count(separator) >= max(1, lines[start - 1].count(separator)) for x in swallowed
            ):
                _check_quotes(cells, separator, name, start)
            yield Row(start, tuple(map(clean, cells)), lines[start - 1])
            start = reader.line_num + 1
    except csv.Error:
        raise _open_quote(name, start) from None


def _check_quotes(cells: list[str], separator: str, name: str, line: int) -> None:
    """Refuse a quoted cell that has swallowed rows of data."""
    for cell in cells:
        for inner in cell.split("\n")[1:]:
            if sum(map(is_number, split_line(inner, separator))) >= 2:
                raise _open_quote(name, line)


def _open_quote(name: str, line: int) -> InputError:
    return InputError(f'{name}, line {line}: a quotation mark (") is not closed. Close it.')
