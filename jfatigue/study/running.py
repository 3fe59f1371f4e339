"""Carry out a plan: the posterior, then each stage's numbers, then the report and the files."""

import os
import platform
from pathlib import Path
from typing import Any

from jfatigue.calibration.calibrate import versions
from jfatigue.core.notices import gathering, warn
from jfatigue.files.atomic import atomic_directory, digest, is_among
from jfatigue.files.stored.notices import notice_record
from jfatigue.files.stored.results import load_results, write_results
from jfatigue.files.study.reading import read_study
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.chapters import files_of, make_report
from jfatigue.report.document import Finding, Report
from jfatigue.study.from_file import plan_study
from jfatigue.study.plan import Plan


def run_study(path: str | os.PathLike[str], out: str | os.PathLike[str]) -> dict[str, Any]:
    """Run a study file, as `jfatigue run` does.

    Args:
        path: The study, in TOML. `jfatigue init` writes one to edit.
        out: The folder for results.json, posterior.nc, figures/ and report.html. It gets all of
            them or none. They replace those of an earlier study, but no input and no other file.

    Returns:
        The results, as `load_results` gives them, in the study's units.

    Example:
        ```python
        results = jf.run_study("mine/study.toml", "mine/results")
        print(results["design"]["strain"])
        ```
    """
    carry_out(plan_study(read_study(Path(path).expanduser())), Path(out))
    return load_results(out)


def carry_out(plan: Plan, out: Path) -> Report:
    """Do a plan's work, write its folder, and raise each of its warnings once."""
    inputs = [path.expanduser() for path in (*plan.files.values(), plan.study) if path]
    page, results = plan.file_name("report.html"), plan.file_name("results.json")
    names = [page, results, *files_of(plan.stages)]
    is_there = is_among(out.expanduser() / "posterior.nc", inputs)
    if plan.posterior is not None and plan.command != "part" and not is_there:
        names.append("posterior.nc")
    with atomic_directory(out, plan.command, names, inputs) as folder:
        record = _record(plan)
        posterior, findings = _findings(plan)
        report = make_report(plan.title, findings, posterior, plan.units, record, plan.notices)
        notices = [{"stage": stage} | notice_record(each) for each, stage in report.warnings]
        head = {"title": report.title, "decision": report.decision, "warnings": notices}
        numbers = {chapter.key: findings[chapter.key].data for chapter in report.chapters}
        write_results(folder / results, head | numbers | record)
        if posterior is not None and "posterior.nc" in names:
            posterior.save(folder / "posterior.nc")
        report.write(folder / page)
    warn(*(notice for notice, _ in report.warnings))
    return report


def _findings(plan: Plan) -> tuple[Posterior | None, dict[str, Finding]]:
    """The posterior comes first, since the calibration may yet refuse its input."""
    posterior, findings = None, {}
    if plan.posterior is not None:
        with plan.at("calibration"), gathering():  # the posterior keeps its own warnings
            posterior = plan.posterior()
    for key, stage in plan.stages.items():
        with plan.at(key), gathering() as raised:
            finding = stage(posterior)
        findings[key] = finding._replace(warnings=(*finding.warnings, *raised))
    return posterior, findings


def _record(plan: Plan) -> dict[str, Any]:
    """What is needed to repeat the run."""
    digests = {name: digest(path.expanduser()) for name, path in plan.files.items()}
    return {
        "units": plan.units._asdict(),
        "seed": plan.seed,
        "versions": versions() | {"python": platform.python_version()},
        "inputs": {"files": digests, **plan.asked},
    }
