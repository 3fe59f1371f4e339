"""The chapter on the next tests to run."""

from jfatigue.report.chapters.service import chance
from jfatigue.report.document import Chapter, Row, Table, cell, renamed


def next_tests(chapter: Chapter, data: Row) -> None:
    """The tests, the most useful first, and how far they should move the answer."""
    rows, is_stress = data["tests"], data["answer"] == "stress"
    shown, unit = (cell, f" {chapter.units.stress}") if is_stress else (chance, "")
    last = rows[-1]
    chapter.lead.append(
        f"The {data['question']} is {shown(data['now'])}{unit} now. After test {len(rows)} of the "
        f"plan, expect {shown(last['median'])}{unit}, and between {shown(last['low'])} and "
        f"{shown(last['high'])} nine times in ten."
    )
    headings = {"test": "Test", "max_stress": chapter.stress("Maximum"), "R": "R"}
    if any(row["treatment"] for row in rows):
        headings["treatment"] = "Treatment"
    headings |= {"runout": "Run-out at", "crack_chance": "P(crack)"}
    ends = {"low": "Answer, 5 %", "median": "Answer, 50 %", "high": "Answer, 95 %"}
    table = [
        renamed(row, headings)
        | {heading: row[key] if is_stress else chance(row[key]) for key, heading in ends.items()}
        | {"Uncertainty left": round(row["uncertainty"] / data["uncertainty"], 2)}
        for row in rows
    ]
    caption = (
        "The next tests, the most useful first. The answer, and the share of today's uncertainty "
        "that is left, are those to expect once a test and all above it are done."
    )
    chapter.tables.append(Table(caption, table))
