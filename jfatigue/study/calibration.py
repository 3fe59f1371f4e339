"""The tests, and what they say of the parameters: as a posterior, and by least squares."""

from collections.abc import Sequence

import numpy as np

from jfatigue.calibration.best_fit import least_squares
from jfatigue.core.display import number
from jfatigue.files.study.format import LeastSquares
from jfatigue.inference.coupons import Coupons
from jfatigue.prediction.allowables import why_no_curve
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.report.document import Chapter, Table
from jfatigue.report.figures.posterior import grid_for, parameter_unit, plot_check, plot_parameters
from jfatigue.report.figures.sn import plot_sn, plot_tests
from jfatigue.report.figures.style import with_unit
from jfatigue.study.plan import Plan

MAX_LISTED = 200


def tests_chapter(coupons: Coupons, notes: Sequence[str]) -> Chapter:
    """The tests as they were understood."""
    frame = coupons.to_frame()
    chapter = Chapter("tests", "Tests", frame.to_dict("records"), text=[" ".join(notes)])
    names = {"label": "Specimen", "treatment": "Treatment", "cycles": "Cycles", "runout": "Run-out"}
    stresses = {"max_stress": "Maximum", "amplitude": "Amplitude", "mean": "Mean"}
    names |= {key: with_unit(name, coupons.unit) for key, name in stresses.items()}
    caption = coupons._headline() + "."
    if not coupons._summary.uniaxial.all():
        caption += " For a multiaxial test the amplitude is von Mises's, and the mean the trace."
    if len(frame) > MAX_LISTED:
        caption += f" These are the first {MAX_LISTED}; results.json has them all."
    rows = frame[:MAX_LISTED].round(9).rename(columns=names).to_dict("records")
    chapter.tables.append(Table(caption, rows, brief=False))
    return chapter


def calibration_chapter(posterior: Posterior, coupons: Coupons | None) -> Chapter:
    """The parameters against their priors, the S-N diagram and the predictive check."""
    chapter = Chapter("calibration", "Calibration", warnings=list(posterior.warnings))
    names = {"5 %": "q05", "50 %": "q50", "95 %": "q95"}
    summary, model = posterior.to_frame(), fitted(posterior).draws.model
    chapter.data = {
        "model": model.name,
        "errors": fitted(posterior).draws.errors,
        "method": fitted(posterior).record["method"],
        "draws": fitted(posterior).draws.size,
        "log_evidence": posterior.log_evidence,
        "parameters": summary.rename(columns=names).to_dict("index"),
        "fixed": {k: v for k, v in model.fixed.items() if k not in posterior.samples},
        "unidentified": posterior.unidentified,
        "diagnostics": {k: v for k, v in posterior.diagnostics.items() if k not in summary},
    }
    chapter.lead = [posterior._headline() + "."]
    fixed = ", ".join(f"{k} = {number(float(v))}" for k, v in chapter.data["fixed"].items())
    chapter.text = [f"Held fixed: {fixed}."] * bool(fixed)
    headings = {"mean": "Mean", "sd": "SD", "r_hat": "R-hat", "ess": "Effective draws"}
    shown = summary.round({"ess": 0}).rename(columns=headings)
    shown.index = [with_unit(name, parameter_unit(name, posterior.unit)) for name in shown.index]
    rows = shown.reset_index(names="Parameter").to_dict("records")
    chapter.tables.append(Table("The calibrated parameters.", rows))
    _figures(chapter, posterior, coupons)
    return chapter


def _figures(chapter: Chapter, posterior: Posterior, coupons: Coupons | None) -> None:
    tested, count = fitted(posterior).tested, len(posterior.samples)
    if why_no_curve(tested) is None:
        caption = "S-N diagram. Bands hold the scatter of specimens and the fit's uncertainty."
        plot_sn(posterior, chapter.axes("sn", caption))
    else:
        plot_tests(tested, posterior.unit, chapter.axes("sn", "The tests, which place no curve."))
    caption = "The posterior density of each parameter, against its prior."
    panels = np.ravel(chapter.axes("parameters", caption, **grid_for(count)))
    plot_parameters(posterior, panels)
    for ax in panels[count:]:
        ax.remove()
    if not tested.runout.all() and (coupons is not None or tested.loads.uniaxial.all()):
        caption = "Predictive check: the tests follow the diagonal if the fit describes them."
        plot_check(posterior, chapter.axes("check", caption), coupons=coupons)


def least_squares_chapter(plan: Plan, spec: LeastSquares) -> Chapter:
    """Single best values, to set beside the posterior."""
    assert plan.coupons is not None
    bounds = {name: (low, high) for name, (low, high) in spec.bounds.items()}
    material = plan.materials["least_squares"]
    best = least_squares(plan.coupons, material, spec.start, on=spec.on, bounds=bounds)
    data = {"on": spec.on, "values": best.values, "sum_of_squares": best.objective}
    chapter = Chapter("least_squares", "Least squares", data | {"lives": best.lives})
    values = ", ".join(f"{name} = {number(value)}" for name, value in best.values.items())
    chapter.lead = [f"Least squares on {'N' if spec.on == 'life' else 'ln N'} gives {values}."]
    chapter.text = [f"{chapter.lead[0]} Single values carry no uncertainty, so nothing uses them."]
    return chapter
