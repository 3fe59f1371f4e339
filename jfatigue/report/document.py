"""A report: its chapters, and their forms as text and as one self-contained HTML page."""

import base64
import math
import re
import textwrap
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from jfatigue.core.display import number
from jfatigue.core.errors import UNCLASSIFIED
from jfatigue.core.notices import Notice, ranked, reworded
from jfatigue.mechanics.loads.load import Load
from jfatigue.report.figures import style

Row = Mapping[str, Any]


class Finding(NamedTuple):
    """What a stage found, from which its chapter is written.

    Attributes:
        data: Its numbers, for results.json. None if it has nothing to say.
        objects: The library's results that its figures need, as arguments of its chapter.
        warnings: Those that it raised, or that its result keeps.
    """

    data: Any
    objects: Mapping[str, Any] = {}
    warnings: Sequence[str] = ()


class Units(NamedTuple):
    """The units of a run's results, where they are known."""

    stress: str | None
    length: str | None


class Case(NamedTuple):
    """A load by its name, with the life that it must be borne for, if any."""

    name: str
    load: Load
    cycles: float | None


class Prose(str):
    """A sentence in a table. A page wraps it, and a terminal leaves its column out."""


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
    def kinds(self) -> list[str]:
        """For each column: "number", "text" or "prose"."""
        kinds: dict[type, str] = {Prose: "prose", str: "text"}
        return [kinds.get(type(value), "number") for value in self.rows[0].values()]


class Picture(NamedTuple):
    """A figure for figures/. Without one, the picture is a PNG that its chapter's files include."""

    name: str
    caption: str
    figure: Any

    @property
    def wide(self) -> bool:
        """Whether its panels need the whole width of a page."""
        return self.figure is None or bool(self.figure.get_figwidth() > 1.2 * style.SIZE[0])


@dataclass
class Chapter:
    """What one stage found, for a reader.

    Attributes:
        key: The stage's key in results.json.
        posterior: The run's posterior, if it has one.
        drawn: The names of the figures that earlier chapters show.
        lead: Its answer, for the top of the report.
        support: What stands behind an answer. It follows the leads of all chapters.
        files: Each writes a file of its own into the folder that it is given.
    """

    key: str
    title: str
    posterior: Any
    units: Units
    warnings: Sequence[str] = ()
    drawn: Collection[str] = ()
    lead: list[str] = field(default_factory=list)
    support: list[str] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    files: list[Callable[[Path], None]] = field(default_factory=list)

    def axes(self, name: str, caption: str, **layout: Any) -> Any:
        """Add a figure, and give the axes to draw it on."""
        made = style.file_axes(**layout)
        self.pictures.append(Picture(name, caption, np.ravel(made)[0].figure))
        return made

    def panels(self, name: str, caption: str, count: int, **options: Any) -> Any:
        """Add a figure of `count` small panels, and give their axes."""
        made = np.ravel(self.axes(name, caption, **style.grid_for(count), **options))
        for spare in made[count:]:
            spare.remove()
        return made[:count]

    def stress(self, heading: str) -> str:
        """The heading of a stress, with its unit."""
        return f"{heading} ({self.units.stress})" if self.units.stress else heading


@dataclass(frozen=True)
class Report:
    """Chapters, the most decisive first, the record of the run, and the inputs' warnings."""

    title: str
    chapters: Sequence[Chapter]
    record: Mapping[str, Any]
    notices: Sequence[str] = ()

    @property
    def decision(self) -> list[str]:
        """What was decided, then what stands behind it."""
        leads = [line for chapter in self.chapters for line in chapter.lead]
        return leads + [line for chapter in self.chapters for line in chapter.support]

    @property
    def warnings(self) -> list[tuple[Notice, str]]:
        """One warning for each cause, the gravest first, with the first stage that gave it."""
        raised = [(each, c.key) for c in self.chapters for each in c.warnings]
        raised += [(each, "inputs") for each in self.notices]
        stages = {_cause(each): stage for each, stage in reversed(raised)}
        merged = ranked(each for each, _ in raised)
        return [(_without_repeats(each), stages[_cause(each)]) for each in merged]

    def to_text(self) -> str:
        """The decision and the brief tables."""
        tables = [t for chapter in self.chapters for t in chapter.tables if t.brief and t.rows]
        lead = "\n".join(textwrap.fill(_printable(line), 100) for line in self.decision)
        return "\n\n".join([lead, *map(_table_text, tables)])

    def write(self, page: Path) -> None:
        """Write the HTML page, and beside it figures/ and the chapters' own files."""
        images = {}
        for chapter in self.chapters:
            for write in chapter.files:
                write(page.parent)
            for picture in chapter.pictures:
                path = page.parent / f"{picture.name}.png"
                if picture.figure is not None:
                    path = page.parent / "figures" / path.name
                    style.save(picture.figure, path)
                images[picture.name] = base64.b64encode(path.read_bytes()).decode()
        engine = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        engine.filters["unbroken"] = _unbroken
        template = engine.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
        html = template.render(report=self, images=images)
        page.write_text(html, encoding="utf-8", errors="replace")


def renamed(row: Row, headings: Mapping[str, str]) -> dict[str, Any]:
    """Those values of a row that have a heading, under it and in the headings' order."""
    return {heading: row[key] for key, heading in headings.items() if key in row}


def _cause(notice: str) -> str:
    code = getattr(notice, "code", UNCLASSIFIED)
    return str(notice) if code == UNCLASSIFIED else code


def _without_repeats(notice: Notice) -> Notice:
    """The texts of one cause often differ in a number, and then share their advice."""
    return reworded(notice, " ".join(dict.fromkeys(re.split(r"(?<=\.) (?=[A-Z])", notice))))


def cell(value: Any) -> str:
    """A value as a reader should see it."""
    if isinstance(value, str):
        return value
    if isinstance(value, Marked):
        return f"({value.marks}) {cell(value.value)}" if value.marks else cell(value.value)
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
    kept = [i for i, kind in enumerate(table.kinds) if kind != "prose"]
    rows = [[_printable(row[i]) for i in kept] for row in (table.headings, *table.cells)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    justify = [str.rjust if table.kinds[i] == "number" else str.ljust for i in kept]
    lines = (
        "  ".join(pad(text, width) for pad, text, width in zip(justify, row, widths, strict=True))
        for row in rows
    )
    return "\n".join([textwrap.fill(_printable(table.caption), 100), *map(str.rstrip, lines)])
