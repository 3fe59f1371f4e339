"""What a designer reads of a fit: allowables, the fatigue limit and the Haigh diagram."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jfatigue.core.display import percent
from jfatigue.prediction.allowables import MARKS, Basis, allowables, why_no_curve
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.series import MAX_SERIES, tested_series
from jfatigue.report.document import Chapter, Marked, Table, cell
from jfatigue.report.figures.posterior import limit_amplitudes, plot_limit, unpeened_series
from jfatigue.report.figures.sn import plot_haigh
from jfatigue.report.figures.style import with_unit

Row = dict[str, Any]
SIGNS = dict(zip(MARKS, "EPY", strict=True))
WORDS = dict(zip(MARKS, ("extrapolated", "leans on the priors", "above yield"), strict=True))
KEY = "Marks: " + "; ".join(f"{SIGNS[mark]} {WORDS[mark]}" for mark in MARKS) + "."


def allowables_chapter(posterior: Posterior, levels: Sequence[Basis]) -> Chapter:
    """Allowable stresses and lives, or a plain statement of why they cannot be known."""
    rows, tested = allowables(posterior, levels), fitted(posterior).tested
    chapter, reason = Chapter("allowables", "Allowables", rows), why_no_curve(tested)
    if reason is not None:
        chapter.lead.append(f"No design curve can be known from these tests: {reason}")
    own = [row for row in rows if row["basis"] == levels[0].name]
    chapter.lead += _leads([r for r in own if r["allowable"] == ("life" if reason else "stress")])
    meanings = (
        f"{b.name}, {percent(b.reliability)} survive with {percent(b.confidence)} confidence"
        for b in levels
    )
    chapter.text = [f"Levels: {'; '.join(meanings)}." if rows else chapter.lead[0]]
    chapter.tables = [_table(rows, kind, posterior.unit) for kind in ("stress", "life")]
    if any(row[mark] for row in rows for mark in MARKS):
        chapter.warnings.append(
            "Some allowables are marked as extrapolated, leaning on the priors or above yield. "
            "The notes in allowables.csv say why. Confirm those by test before using them."
        )
    left = tested.loads.uniaxial.sum() - sum(s.tests.sum() for s in tested_series(tested))
    if left:
        chapter.warnings.append(
            f"Curves are given for the {MAX_SERIES} largest series of ratio and treatment. The "
            f"other {left} tests count in the fit, and posterior.nc answers for any ratio."
        )
    if reason is None:
        caption = "Haigh diagram of the median strength, without peening."
        plot_haigh(posterior, chapter.axes("haigh", caption))
    return chapter


def _stress_of(row: Row) -> str:
    """The stress to quote. In compression the maximum says little."""
    return "max_stress" if row["R"] < 1 and np.isfinite(row["R"]) else "amplitude"


def _leads(rows: list[Row]) -> list[str]:
    """For each series, the allowable at the longest life that the tests support."""
    lines = []
    for key in dict.fromkeys((row["treatment"], row["R"]) for row in rows):
        own = [row for row in rows if (row["treatment"], row["R"]) == key]
        row = max(own, key=lambda r: (_known(r), not r["extrapolated"], r["cycles"]))
        where = f"R = {row['R']:.3g}" + f", {row['treatment']}" * bool(row["treatment"])
        name = {"max_stress": "a maximum stress", "amplitude": "an amplitude"}[_stress_of(row)]
        stress = f"{name} of {cell(row[_stress_of(row)])} {row['unit'] or ''}".rstrip()
        life = "infinite life" if np.isinf(row["cycles"]) else f"{cell(row['cycles'])} cycles"
        marks = ", ".join(WORDS[mark] for mark in MARKS if row[mark])
        found = f"{stress} for {life}" if row["allowable"] == "stress" else f"{life} at {stress}"
        found = found + f" ({marks})" * bool(marks) if _known(row) else "not known from these tests"
        lines.append(f"At {where}, the {row['basis']} allowable is {found}.")
    return lines


def _known(row: Row) -> bool:
    return not np.isnan(row["cycles"] + row["amplitude"])


def _table(rows: list[Row], kind: str, unit: str | None) -> Table:
    """One line for each question, with a column for each basis."""
    rows = [row for row in rows if row["allowable"] == kind]
    stress = "amplitude" if any(_stress_of(row) == "amplitude" for row in rows) else "max_stress"
    name = with_unit("maximum stress" if stress == "max_stress" else "amplitude", unit)
    asked, answer = ("cycles", stress) if kind == "stress" else (stress, "cycles")
    heading = "Cycles" if kind == "stress" else name[0].upper() + name[1:]
    treated, lines = any(row["treatment"] for row in rows), dict[Any, Row]()
    for row in rows:
        start = {"Treatment": row["treatment"]} if treated else {}
        start |= {"R": row["R"], heading: row[asked]}
        line = lines.setdefault((row["treatment"], row["R"], row[asked]), start)
        line[row["basis"]] = Marked(row[answer], "".join(SIGNS[m] for m in MARKS if row[m]))
    caption = f"Allowable {name}." if kind == "stress" else "Allowable cycles at tested stresses."
    return Table(f"{caption} {KEY}", list(lines.values()))


def limit_chapter(posterior: Posterior) -> list[Chapter]:
    """The fatigue limit at each tested ratio, if the model has one and the tests place a curve."""
    if not fitted(posterior).draws.random_limit or why_no_curve(fitted(posterior).tested):
        return []
    chapter, rows = Chapter("fatigue_limit", "Fatigue limit", []), []
    for series in unpeened_series(posterior):
        limits = limit_amplitudes(posterior, series)
        low, median, high = np.quantile(limits, [0.05, 0.5, 0.95], method="inverted_cdf")
        chapter.data.append({"R": series.R, "q05": low, "q50": median, "q95": high})
        rows.append({"R": series.R, "5 %": low, "50 %": median, "95 %": high})
    chapter.text = [
        "The limit is the model's, for endless life: an extrapolation beyond the longest test, "
        f"{cell(fitted(posterior).tested.cycles.max())} cycles. Its spread holds both the "
        "scatter of specimens and the fit's uncertainty."
    ]
    caption = with_unit("The unpeened fatigue limit, as an amplitude", posterior.unit)
    chapter.tables.append(Table(caption + ", extrapolated to endless life.", rows))
    plot_limit(posterior, chapter.axes("limit", "The distribution of the fatigue limit."))
    return [chapter]
