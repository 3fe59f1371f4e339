"""The chapters that a designer reads of a fit: the S-N curve, allowables and the fatigue limit."""

from functools import partial
from typing import Any

import numpy as np

from jfatigue.core.display import percent
from jfatigue.prediction.allowables import COLUMNS, why_no_curve
from jfatigue.prediction.posterior import fitted
from jfatigue.prediction.woehler import QUANTITIES
from jfatigue.report.chapters.calibration import sn_diagram
from jfatigue.report.document import Chapter, Marked, Prose, Row, Table, cell, renamed
from jfatigue.report.figures.posterior import plot_limit
from jfatigue.report.figures.sn import plot_design_curves, plot_haigh
from jfatigue.report.tables import write_csv

ALLOWABLES_FILE = "allowables.csv"
CURVE_FILES = {"design_curve": "design_curve.csv", "pylife": "woehler.csv"}
MARKS = {
    "extrapolated": ("E", "extrapolated"),
    "leans_on_prior": ("P", "sensitive to the priors"),
    "above_yield": ("Y", "above yield"),
}
"""Each column that qualifies a value, with its letter and its words."""


def woehler(chapter: Chapter, data: Row) -> None:
    """The S-N curve of each series in the terms that engineers exchange."""
    chapter.text.append(
        "Stresses are amplitudes, and a strength is the amplitude at which half of the specimens "
        "have cracked. The 5 % and 95 % values bound the uncertainty of the fit. The slopes and "
        "the knee are those of two straight lines, fitted to the model's curve over the tested "
        "lives, so they hold only there. "
        "design_curve.csv holds the design curve, and woehler.csv its parameters for pyLife."
    )
    for name, rows in _by_series(data["quantities"]).items():
        own = {row["quantity"]: row for row in rows}
        chapter.support.append(f"At {name}, {_in_brief(own, chapter.units.stress)}.")
        shown = []
        for key, row in own.items():
            label, is_stress, meaning = QUANTITIES[key]
            shown.append(
                {"Quantity": chapter.stress(label) if is_stress else label}
                | {"Estimate": Marked(_rounded(row["estimate"]), _letters(row))}
                | {"5 %": _rounded(row["q05"]), "95 %": _rounded(row["q95"])}
                | ({} if chapter.tables else {"Meaning": Prose(meaning)})
            )
        chapter.tables.append(Table(f"The S-N curve at {name}.{_key(rows)}", shown))
    sn_diagram(chapter)
    caption = "Design curves, with the two straight lines of each that woehler.csv gives."
    curves, lines = _by_series(data["design_curve"]), _by_series(data["pylife"])
    ax = chapter.axes("design-curve", caption)
    plot_design_curves(fitted(chapter.posterior).tested, curves, lines, chapter.units.stress, ax)
    for key, file in CURVE_FILES.items():
        chapter.files.append(partial(write_csv, name=file, rows=data[key]))


def _in_brief(own: dict[str, Row], unit: str | None) -> str:
    def quoted(key: str, unit: str | None = None, name: str = "") -> str:
        value, low, high = (cell(_rounded(own[key][end])) for end in ("estimate", "q05", "q95"))
        remarks = "; ".join([f"{name}{low} to {high}", *_words(own[key])])
        return f"{value} {unit} ({remarks})" if unit else f"{value} ({remarks})"

    knee = f"the knee is at {quoted('knee_cycles', 'cycles')}"
    if np.isinf(own["knee_cycles"]["estimate"]):
        knee = "there is no knee within the tested lives"
    return (
        f"the S-N slope is {quoted('slope', name='90 % interval: ')}, {knee}, and the median "
        f"amplitude for 10^7 cycles is {quoted('strength_1e7', unit)}"
    )


def _rounded(value: float) -> float:
    """Three figures, which is more than fatigue tests can tell."""
    return float(f"{value:.3g}")


def allowables(chapter: Chapter, rows: list[Row]) -> None:
    """Allowable stresses and lives, or a plain statement of why they cannot be known."""
    reason = why_no_curve(fitted(chapter.posterior).tested)
    if reason is not None:
        chapter.lead.append(f"No design curve can be known from these tests: {reason}")
    kind = "stress" if reason is None else "life"
    first = [row for row in rows if row["basis"] == rows[0]["basis"] and row["allowable"] == kind]
    chapter.lead += [_lead(name, own) for name, own in _by_series(first).items()]
    levels = dict.fromkeys(
        f"{row['basis']}, {percent(row['reliability'])} survive with "
        f"{percent(row['confidence'])} confidence"
        for row in rows
    )
    chapter.text.append(f"Levels: {'; '.join(levels)}." if rows else chapter.lead[0])
    chapter.tables += [_table(chapter, rows, kind) for kind in ("stress", "life")]
    columns = (*COLUMNS, "severities")
    chapter.files.append(partial(write_csv, name=ALLOWABLES_FILE, rows=rows, columns=columns))
    if reason is None:
        caption = "Haigh diagram of the median strength, without peening."
        plot_haigh(chapter.posterior, chapter.axes("haigh", caption))


def _lead(series: str, rows: list[Row]) -> str:
    """A series' allowable at the longest life that the tests support."""
    row = max(rows, key=lambda r: (_known(r), not r["extrapolated"], r["cycles"]))
    name = {"max_stress": "a maximum stress", "amplitude": "an amplitude"}[_stress_of(row)]
    stress = f"{name} of {cell(row[_stress_of(row)])} {row['unit'] or ''}".rstrip()
    life = "infinite life" if np.isinf(row["cycles"]) else f"{cell(row['cycles'])} cycles"
    found = f"{stress} for {life}" if row["allowable"] == "stress" else f"{life} at {stress}"
    if not _known(row):
        found = "not known from these tests"
    elif _words(row):
        found += f" ({', '.join(_words(row))})"
    return f"At {series}, the {row['basis']} allowable is {found}."


def _table(chapter: Chapter, rows: list[Row], kind: str) -> Table:
    """One line for each question, with a column for each basis."""
    rows = [row for row in rows if row["allowable"] == kind]
    stress = "amplitude" if any(_stress_of(row) == "amplitude" for row in rows) else "max_stress"
    name = chapter.stress("maximum stress" if stress == "max_stress" else "amplitude")
    asked, answer = ("cycles", stress) if kind == "stress" else (stress, "cycles")
    heading = "Cycles" if kind == "stress" else name[0].upper() + name[1:]
    treated, lines = any(row["treatment"] for row in rows), dict[Any, dict[str, Any]]()
    for row in rows:
        start = {"Treatment": row["treatment"]} if treated else {}
        start |= {"R": row["R"], heading: row[asked]}
        line = lines.setdefault((row["treatment"], row["R"], row[asked]), start)
        line[row["basis"]] = Marked(row[answer], _letters(row))
    caption = f"Allowable {name}." if kind == "stress" else "Allowable cycles at tested stresses."
    return Table(caption + _key(rows), list(lines.values()))


def fatigue_limit(chapter: Chapter, rows: list[Row]) -> None:
    """The distribution of the fatigue limit at each tested ratio."""
    chapter.text.append(
        "The limit is the model's, for infinite life: an extrapolation beyond the longest test, "
        f"{cell(fitted(chapter.posterior).tested.cycles.max())} cycles. Its spread holds both the "
        "scatter of specimens and the fit's uncertainty."
    )
    caption = chapter.stress("The unpeened fatigue limit, as an amplitude")
    shown = [renamed(row, {"R": "R", "q05": "5 %", "q50": "50 %", "q95": "95 %"}) for row in rows]
    chapter.tables.append(Table(caption + ", extrapolated to infinite life.", shown))
    plot_limit(chapter.posterior, chapter.axes("limit", "The distribution of the fatigue limit."))


def _by_series(rows: list[Row]) -> dict[str, list[Row]]:
    """The rows of each stress ratio and treatment, under its name."""
    found: dict[str, list[Row]] = {}
    for row in rows:
        name = ", ".join(filter(None, (f"R = {row['R']:.3g}", row["treatment"])))
        found.setdefault(name, []).append(row)
    return found


def _stress_of(row: Row) -> str:
    """The stress to quote. In compression the maximum says little."""
    return "max_stress" if row["R"] < 1 and np.isfinite(row["R"]) else "amplitude"


def _known(row: Row) -> bool:
    return not np.isnan(row["cycles"] + row["amplitude"])


def _letters(row: Row) -> str:
    return "".join(letter for mark, (letter, _) in MARKS.items() if row.get(mark))


def _words(row: Row) -> list[str]:
    return [words for mark, (_, words) in MARKS.items() if row.get(mark)]


def _key(rows: list[Row]) -> str:
    """What the letters in these rows stand for."""
    used = [" ".join(MARKS[mark]) for mark in MARKS if any(row.get(mark) for row in rows)]
    return f" Marks: {'; '.join(used)}." if used else ""
