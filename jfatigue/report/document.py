"""A report: its chapters, and their forms as text and as one self-contained HTML page."""

import base64
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from jfatigue.core.display import number
from jfatigue.report.figures import style

Row = Mapping[str, Any]


class Marked(NamedTuple):
    """A number, with letters that qualify it."""

    value: float
    marks: str


class Table(NamedTuple):
    """Rows of values under their headings. A `brief` table is printed in the terminal as well."""

    caption: str
    rows: Sequence[Row]
    brief: bool = True

    @property
    def headings(self) -> list[str]:
        """The columns' names."""
        return list(self.rows[0])

    @property
    def cells(self) -> list[list[str]]:
        """Each row as text."""
        return [[cell(value) for value in row.values()] for row in self.rows]

    @property
    def numeric(self) -> list[bool]:
        """Which columns hold numbers."""
        return [not isinstance(value, str) for value in self.rows[0].values()]


class Picture(NamedTuple):
    """A figure, and the name of its file."""

    name: str
    caption: str
    figure: Any

    @property
    def wide(self) -> bool:
        """Whether its panels need the whole width of a page."""
        return bool(self.figure.get_figwidth() > 1.2 * style.SIZE[0])


@dataclass
class Chapter:
    """What one stage found. `data` goes to results.json under `key`, and `lead` to the top."""

    key: str
    title: str
    data: Any = None
    lead: list[str] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def axes(self, name: str, caption: str, **layout: Any) -> Any:
        """Add a figure, and give the axes to draw it on."""
        made = style.file_axes(**layout)
        self.pictures.append(Picture(name, caption, np.ravel(made)[0].figure))
        return made


@dataclass(frozen=True)
class Report:
    """Chapters, the most decisive first, and the record from which the run can be repeated."""

    title: str
    chapters: Sequence[Chapter]
    record: Mapping[str, Any]

    @property
    def decision(self) -> list[str]:
        """What was decided, then what stands behind it."""
        return [line for chapter in self.chapters for line in chapter.lead]

    @property
    def warnings(self) -> dict[str, Chapter]:
        """Each distinct warning, with the first chapter that gave it."""
        found: dict[str, Chapter] = {}
        for chapter in self.chapters:
            for message in chapter.warnings:
                found.setdefault(message, chapter)
        return found

    def to_text(self) -> str:
        """The decision and the brief tables."""
        tables = [t for chapter in self.chapters for t in chapter.tables if t.brief and t.rows]
        lead = "\n".join(textwrap.fill(_printable(line), 100) for line in self.decision)
        return "\n\n".join([lead, *map(_table_text, tables)])

    def write(self, folder: Path) -> None:
        """Write figures/ and report.html."""
        images = {}
        for picture in (p for chapter in self.chapters for p in chapter.pictures):
            path = folder / "figures" / f"{picture.name}.png"
            style.save(picture.figure, path)
            images[picture.name] = base64.b64encode(path.read_bytes()).decode()
        engine = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        engine.filters["unbroken"] = _unbroken
        template = engine.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
        page = template.render(report=self, images=images)
        (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def cell(value: Any) -> str:
    """A value as a reader should see it."""
    if isinstance(value, str):
        return value
    if isinstance(value, Marked):
        return f"({value.marks}) " * bool(value.marks) + cell(value.value)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or math.isnan(value):
        return "not known"
    if math.isinf(value):
        return "infinite" if value > 0 else "-inf"
    whole = 1e3 <= abs(value) < 1e4 or value in (1e9, 1e10)
    return f"{value:,.0f}" if whole else number(float(value) + 0.0)


def _unbroken(text: str) -> str:
    """Text in which no line breaks between a number and its sign."""
    for spaced in (" %", "± ", " = "):
        text = text.replace(spaced, spaced.replace(" ", "\u00a0"))
    return text


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _table_text(table: Table) -> str:
    rows = [list(map(_printable, row)) for row in (table.headings, *table.cells)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    justify = [str.rjust if numeric else str.ljust for numeric in table.numeric]
    lines = (
        "  ".join(pad(text, width) for pad, text, width in zip(justify, row, widths, strict=True))
        for row in rows
    )
    return "\n".join([textwrap.fill(_printable(table.caption), 100), *map(str.rstrip, lines)])
