"""What a designer reads of a fit: the S-N curve, allowables and the fatigue limit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jfatigue.core.notices import Cause, warn
from jfatigue.prediction.allowables import MARKS, why_no_curve
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.series import MAX_SERIES, tested_series
from jfatigue.prediction.woehler import woehler_curves
from jfatigue.report.document import Finding
from jfatigue.report.figures.posterior import limit_amplitudes, unpeened_series

MARKED = Cause(
    "allowables-marked", "caution", "Some allowables go beyond what the tests have shown."
)
SERIES_LEFT_OUT = Cause(
    "series-left-out", "note", "The tests have more ratios and treatments than get a curve."
)


def stages(reliability: float, confidence: float) -> dict[str, Callable[[Posterior], Finding]]:
    """The stages that give design curves at these levels."""
    levels: dict[str, Any] = {"reliability": reliability, "confidence": confidence}
    return {
        "woehler": partial(_woehler, **levels),
        "allowables": partial(_allowables, **levels),
        "fatigue_limit": _fatigue_limit,
    }


def _woehler(posterior: Posterior, reliability: float, confidence: float) -> Finding:
    if why_no_curve(fitted(posterior).tested) is not None:
        return Finding(None)
    curves = woehler_curves(posterior, reliability, confidence)
    tables = {
        "quantities": curves.to_frame(),
        "design_curve": curves.design_curve,
        "pylife": curves.to_pylife(),
    }
    return Finding({name: table.to_dict("records") for name, table in tables.items()})


def _allowables(posterior: Posterior, reliability: float, confidence: float) -> Finding:
    rows = posterior.allowables(reliability, confidence).to_dict("records")
    for row in rows:
        row["severities"] = " ".join(note.severity for note in row["notes"])
    tested = fitted(posterior).tested
    warn(*fitted(posterior).scope())
    if any(row[mark] for row in rows for mark in MARKS):
        text = (
            "Some allowables are marked as extrapolated, sensitive to the priors or above yield. "
            "The notes in allowables.csv say why. Confirm those by test before using them."
        )
        warn(MARKED(text))
    left = tested.loads.uniaxial.sum() - sum(s.tests.sum() for s in tested_series(tested))
    if left:
        text = (
            f"Curves are given for the {MAX_SERIES} largest series of ratio and treatment. The "
            f"other {left} tests count in the fit, and posterior.nc answers for any ratio."
        )
        warn(SERIES_LEFT_OUT(text))
    return Finding(rows)


def _fatigue_limit(posterior: Posterior) -> Finding:
    """The fatigue limit at each tested ratio, if the model has one and the tests place a curve."""
    if not fitted(posterior).draws.random_limit or why_no_curve(fitted(posterior).tested):
        return Finding(None)
    rows = []
    for series in unpeened_series(posterior):
        limits = limit_amplitudes(posterior, series)
        low, median, high = np.quantile(limits, [0.05, 0.5, 0.95], method="inverted_cdf")
        rows.append({"R": series.R, "q05": low, "q50": median, "q95": high})
    return Finding(rows)
