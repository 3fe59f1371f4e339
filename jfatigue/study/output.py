"""Gather the warnings of each stage, and write a run's folder."""

import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jfatigue.calibration.calibrate import versions
from jfatigue.core.notices import warn
from jfatigue.files.stored.notices import notice_record
from jfatigue.files.stored.results import write_results
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.document import Chapter, Report


def make_report(
    title: str, chapters: Sequence[Chapter], seed: int, units: Mapping[str, Any], inputs: Any
) -> Report:
    """A report with the record of its run."""
    used = versions() | {"python": platform.python_version()}
    record = {"units": dict(units), "seed": seed, "versions": used, "inputs": inputs}
    return Report(title, chapters, record)


def write_folder(folder: Path, report: Report, posterior: Posterior | None) -> None:
    """Write results.json, posterior.nc, figures/ and report.html."""
    notes = [{"stage": c.key, **notice_record(message)} for message, c in report.warnings.items()]
    results = {"title": report.title, "decision": report.decision, "warnings": notes}
    stages = {chapter.key: chapter.data for chapter in report.chapters}
    write_results(folder / "results.json", {**results, **stages, **report.record})
    if posterior is not None:
        posterior.save(folder / "posterior.nc")
    report.write(folder)


def raise_warnings(report: Report) -> None:
    """Raise each of a finished run's warnings once."""
    for message in report.warnings:
        warn(message)
