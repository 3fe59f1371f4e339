"""From each stage's numbers to its chapter of the report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from jfatigue.prediction.posterior import Posterior
from jfatigue.report.chapters import (
    calibration,
    curves,
    history,
    part,
    planning,
    sensitivity,
    service,
)
from jfatigue.report.document import Chapter, Finding, Report, Units
from jfatigue.report.part import FILES as PART_FILES

CHAPTERS: dict[str, tuple[str, Callable[..., None]]] = {
    "design": ("Design", service.design),
    "part": ("The whole part", part.assessment),
    "prediction": ("Prediction", service.prediction),
    "histories": ("Miner's rule", history.checks),
    "woehler": ("S-N curve", curves.woehler),
    "allowables": ("Allowables", curves.allowables),
    "fatigue_limit": ("Fatigue limit", curves.fatigue_limit),
    "next_tests": ("The next tests", planning.next_tests),
    "calibration": ("Calibration", calibration.summary),
    "comparison": ("Comparison of models", calibration.comparison),
    "least_squares": ("Least squares", calibration.best_values),
    "sensitivity": ("Sensitivity", sensitivity.indices),
    "tests": ("Tests", calibration.tests),
}
"""For each stage, the most decisive first: its title, and the function that fills its chapter."""
_FILES = {
    "part": PART_FILES,
    "woehler": curves.CURVE_FILES.values(),
    "allowables": [curves.ALLOWABLES_FILE],
}


def files_of(stages: Iterable[str]) -> list[str]:
    """The files, figures aside, that the chapters of these stages write."""
    return [name for stage in stages for name in _FILES.get(stage, ())]


def make_report(
    title: str,
    findings: Mapping[str, Finding],
    posterior: Posterior | None,
    units: Units,
    record: Mapping[str, Any],
    notices: Sequence[str],
) -> Report:
    """A chapter for each stage that found anything. `notices` are the warnings of the inputs."""
    chapters: list[Chapter] = []
    for key, (heading, fill) in CHAPTERS.items():
        if key in findings and findings[key].data is not None:
            data, objects, warnings = findings[key]
            drawn = {picture.name for earlier in chapters for picture in earlier.pictures}
            chapters.append(Chapter(key, heading, posterior, units, warnings, drawn))
            fill(chapters[-1], data, **objects)
    return Report(title, chapters, record, notices)
