"""The chapters on the tests, the calibrated parameters and the choice of a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jfatigue.core.display import number, percent
from jfatigue.inference.coupons import Coupons
from jfatigue.prediction.allowables import why_no_curve
from jfatigue.prediction.posterior import fitted
from jfatigue.prediction.validity import Tested
from jfatigue.report.chapters.parameters import meaning
from jfatigue.report.document import Chapter, Prose, Row, Table, renamed
from jfatigue.report.figures.posterior import parameter_unit, plot_check, plot_parameters
from jfatigue.report.figures.sn import plot_sn, plot_tests

MAX_LISTED = 200


def tests(chapter: Chapter, rows: list[Row], coupons: Coupons, notes: Sequence[str]) -> None:
    """The tests as they were understood."""
    chapter.text.append(" ".join(notes))
    names = {"label": "Specimen", "treatment": "Treatment", "cycles": "Cycles", "runout": "Run-out"}
    names["batch"] = "Batch"
    stresses = {"max_stress": "Maximum", "amplitude": "Amplitude", "mean": "Mean"}
    names |= {key: chapter.stress(name) for key, name in stresses.items()}
    caption = f"{len(rows)} tests, {coupons.runout.sum()} of them run-outs."
    if not Tested.of(coupons).loads.uniaxial.all():
        caption += " For a multiaxial test the amplitude is von Mises's, and the mean the trace."
    if len(rows) > MAX_LISTED:
        caption += f" These are the first {MAX_LISTED}; results.json has them all."
    shown = coupons.to_frame()[:MAX_LISTED].round(9).rename(columns=names).to_dict("records")
    chapter.tables.append(Table(caption, shown, brief=False))


def summary(chapter: Chapter, data: Row, coupons: Coupons | None, figures: bool) -> None:
    """The parameters against their priors, the S-N diagram and the predictive check."""
    state = fitted(chapter.posterior)
    line = (
        f"The {data['model']} model is fitted to {len(state.tested.cycles)} tests, with "
        f"{data['draws']} draws by {data['method'].upper()}."
    )
    if data["log_evidence"] is not None:
        line += f" The logarithm of its evidence is {data['log_evidence']:.2f}."
    chapter.support.append(line)
    if "batches" in data:
        _batches(chapter, data["batches"])

    def row(name: str, values: Row) -> Row:
        unit = parameter_unit(name, chapter.units.stress)
        words = meaning(name, state.draws.model.has_material)
        if name == "scatter" and data["errors"] == "additive":
            words = "Standard deviation of N between specimens, in cycles."
        if name in data["unidentified"]:
            words += " The tests do not identify it."
        label = f"{name} ({unit})" if unit else name
        return {"Parameter": label, **values, "Meaning": Prose(words)}

    headings = {"q50": "Median", "q05": "5 %", "q95": "95 %", "r_hat": "R-hat", "ess": "ESS"}
    rows = [
        row(name, renamed(own | {"ess": np.round(own["ess"])}, headings))
        for name, own in data["parameters"].items()
    ]
    caption = (
        "The calibrated parameters. Many are skewed, so each is given by its median. An R-hat "
        "near 1 and a large effective sample size (ESS) show that sampling has converged."
    )
    # Where the S-N curve is given in the engineer's terms, a terminal needs no parameters.
    chapter.tables.append(Table(caption, rows, brief=figures and "sn" not in chapter.drawn))
    fixed = [row(name, {"Value": float(value)}) for name, value in data["fixed"].items()]
    chapter.tables.append(Table("The parameters that are held fixed.", fixed, brief=False))
    if not figures:
        return
    if "sn" not in chapter.drawn:
        sn_diagram(chapter)
    caption = "The posterior density of each parameter, against its prior."
    plot_parameters(chapter.posterior, chapter.panels("parameters", caption, len(rows)))
    if not state.tested.runout.all() and (coupons is not None or state.tested.loads.uniaxial.all()):
        caption = "Predictive check: the tests follow the diagonal if the fit describes them."
        plot_check(chapter.posterior, chapter.axes("check", caption), coupons=coupons)


def _batches(chapter: Chapter, data: Row) -> None:
    """Which batch the answers are for, and how the batches differ."""
    chosen, scatter = data["for_batch"], data["scatter"]
    whom = "a new batch" if chosen is None else f"the batch {chosen!r} alone"
    shares = " and ".join(f"{percent(round(x['share'], 2))} in {k}" for k, x in scatter.items())
    chapter.lead.append(
        f"The tests come from {len(data['factors'])} batches, and every answer is for {whom}."
    )
    chapter.support.append(f"The share of the variance that lies between batches is {shares}.")
    headings = {"within": "Within a batch", "between": "Between batches", "share": "Share between"}
    headings |= {"share_q05": "Share, 5 %", "share_q95": "Share, 95 %"}
    rows = [{"Scatter of": name} | renamed(row, headings) for name, row in scatter.items()]
    caption = "Standard deviations of the logarithm, and the share of the variance between batches."
    chapter.tables.append(Table(caption, rows))
    headings = {"batch": "Batch", "tests": "Tests", "limit": "Factor on the fatigue limit"}
    headings |= {"life": "Factor on life"}
    rows = [{headings[key]: value for key, value in row.items()} for row in data["factors"]]
    chapter.tables.append(Table("Each batch against the average of the tested ones.", rows))


def sn_diagram(chapter: Chapter) -> None:
    """Add the S-N diagram, or the tests alone if they place no curve."""
    tested = fitted(chapter.posterior).tested
    if why_no_curve(tested) is None:
        caption = "S-N diagram. Bands hold the scatter of specimens and the fit's uncertainty."
        plot_sn(chapter.posterior, chapter.axes("sn", caption))
    else:
        ax = chapter.axes("sn", "The tests, which place no curve.")
        plot_tests(tested, chapter.units.stress, ax)


def comparison(chapter: Chapter, rows: list[Row]) -> None:
    """The models, best first."""
    first, second = rows[:2]
    # A lead in evidence of under e² ≈ 7 to 1 is weak, as is one within two standard errors.
    key, score, decisive = "log_evidence", "evidence", 2.0
    if "held_out" in first:
        key, score, decisive = "held_out", "held-out score", 2 * second["standard_error"]
    gap = first[key] - second[key]
    verdict = ", which is too close to decide" if gap < decisive else ""
    chapter.support.append(
        f"By {score} the {first['model']} model is first, {gap:.1f} ahead of the "
        f"{second['model']} model in the logarithm{verdict}."
    )
    headings = {"model": "Model", "log_evidence": "ln evidence", "held_out": "Held-out score"}
    headings |= {"behind": "Behind", "standard_error": "Its standard error"}
    shown = [renamed(row, headings) for row in rows]
    chapter.tables.append(Table("The models, best first. Higher is better.", shown))


def best_values(chapter: Chapter, data: dict[str, Any]) -> None:
    """Single best values, beside the posterior."""
    values = ", ".join(f"{name} = {number(value)}" for name, value in data["values"].items())
    line = f"Least squares on {'N' if data['on'] == 'life' else 'ln N'} gives {values}."
    chapter.support.append(line)
    chapter.text.append(f"{line} Single values carry no uncertainty, so nothing uses them.")
