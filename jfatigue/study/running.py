"""Run a study file, stage by stage."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jfatigue.core.notices import gathering
from jfatigue.files.atomic import atomic_directory, digest, is_among
from jfatigue.files.stored.results import load_results
from jfatigue.files.study.reading import StudyFile, read_study
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.document import Chapter, Report
from jfatigue.study.calibration import calibration_chapter, least_squares_chapter, tests_chapter
from jfatigue.study.design import design_chapter
from jfatigue.study.output import make_report, raise_warnings, write_folder
from jfatigue.study.plan import Plan, make_plan
from jfatigue.study.prediction import prediction_chapter
from jfatigue.study.sensitivity import sensitivity_chapter


def run_study(path: str | os.PathLike[str], out: str | os.PathLike[str]) -> dict[str, Any]:
    """Run a study file as `jfatigue run` does, and return its results as `load_results` would.

    The folder `out` gets results.json, posterior.nc, figures/ and report.html, all or none.
    """
    run(read_study(Path(path).expanduser()), Path(out))
    return load_results(out)


def run(file: StudyFile, out: Path) -> Report:
    """Check the study, do its work, write its folder and raise its warnings."""
    with gathering() as early:
        plan = make_plan(file)
    study = file.study
    read = [file.path, *file.files.values()]
    with atomic_directory(out, "run", ["report.html"], read) as folder:
        chapters, posterior = _chapters(plan)
        chapters[-1].warnings += early
        inputs = {"files": {k: digest(v) for k, v in file.files.items()}, "study": file.text}
        report = make_report(study.title, chapters, study.seed, dict(study.units), inputs)
        write_folder(folder, report, None if is_among(out / "posterior.nc", read) else posterior)
    raise_warnings(report)
    return report


def _chapters(plan: Plan) -> tuple[list[Chapter], Posterior | None]:
    """The chapters, the most decisive first. Calibration runs first, as it may yet refuse."""
    study, chapters, posterior = plan.study, {}, None

    def stage(name: str, work: Callable[..., Chapter], *more: Any) -> None:
        if getattr(study, name) is not None:
            with plan.file.at(name), gathering() as found:
                chapters[name] = work(plan, getattr(study, name), *more)
            chapters[name].warnings += found

    if plan.posterior is not None:
        with plan.file.at("calibration"), gathering():
            posterior = plan.posterior()
            tests = plan.coupons if study.calibration else None
            chapters["calibration"] = calibration_chapter(posterior, tests)
    stage("sensitivity", sensitivity_chapter)
    stage("least_squares", least_squares_chapter)
    stage("prediction", prediction_chapter, posterior)
    stage("design", design_chapter, posterior)
    if plan.coupons is not None:
        chapters["tests"] = tests_chapter(plan.coupons, plan.notes)
    order = ("design", "prediction", "calibration", "least_squares", "sensitivity", "tests")
    return [chapters[name] for name in order if name in chapters], posterior
