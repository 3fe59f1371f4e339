"""Design allowables from a posterior, each marked with how far the tests support it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jfatigue.core.arrays import Vector
from jfatigue.core.notices import Cause, Notice, ranked
from jfatigue.inference.diagnostics import ENOUGH_CRACKS, FEW_CRACKS, one_level
from jfatigue.mechanics.checks import ABOVE_ULTIMATE, ABOVE_YIELD, LOCAL_YIELD
from jfatigue.prediction import validity
from jfatigue.prediction.fitted import Fitted
from jfatigue.prediction.predictive import LOG_LIFE_RANGE, Predictive, life_quantile
from jfatigue.prediction.series import Series, amplitudes, curve_series, decades
from jfatigue.prediction.validity import Tested
from jfatigue.prediction.variability import Variability

NO_ALLOWABLE = Cause(
    "no-allowable", "critical", "No stress, or no life, has the reliability that was asked for."
)
BASES = {"A": (0.99, 0.95), "B": (0.90, 0.95)}
"""The reliability and the confidence of each basis."""
MAX_LEVELS = 4
MARKS = {
    "extrapolated": {
        validity.UNTESTED_AMPLITUDE.code,
        validity.UNTESTED_LIFE.code,
        validity.UNTESTED_RATIO.code,
        validity.NO_UNIAXIAL_TEST.code,
    },
    "leans_on_prior": {validity.PRIOR_SENSITIVE.code, validity.MEAN_STRESS.code, FEW_CRACKS.code},
    "above_yield": {ABOVE_YIELD.code, LOCAL_YIELD.code, ABOVE_ULTIMATE.code},
}
"""Each mark, and the codes of the warnings that set it."""
COLUMNS = (
    *("allowable", "treatment", "R", "basis", "reliability", "confidence"),
    *("cycles", "max_stress", "amplitude", "unit", *MARKS, "notes", "codes"),
)


class Basis(NamedTuple):
    """The share of specimens that must survive, and the confidence in that."""

    name: str
    reliability: float
    confidence: float


def bases(reliability: float, confidence: float) -> list[Basis]:
    """The user's own levels, then the B- and A-basis."""
    own = Basis(f"R{100 * reliability:g}/C{100 * confidence:g}", reliability, confidence)
    return [own, *(Basis(f"{name}-basis", *BASES[name]) for name in "BA")]


def why_no_curve(tested: Tested) -> str | None:
    """Why these tests cannot place an S-N curve, if they cannot."""
    cracked = tested.loads.amplitude[~tested.runout]
    if not len(cracked):
        return "every test is a run-out. Test at a higher stress, until specimens crack."
    if one_level(cracked):
        return "all cracks are at one stress level. Test at a second level to find the slope."
    return None


def allowable_rows(
    fit: Fitted, levels: Sequence[Basis], cycles: Vector | None, variability: Variability | None
) -> Iterator[dict[str, Any]]:
    """Allowable stress at each of `cycles`, and allowable life at some tested stresses.

    What only the priors could tell is left out: every stress, if the tests place no curve.
    """
    cycles = decades(fit.tested) if cycles is None else cycles
    for series in curve_series(fit.tested):
        stresses, peening = _cracked_levels(fit.tested, series), series.peening(fit.draws)
        for basis in levels:
            q = 1 - basis.reliability
            predictive = fit.predictive(series.load(1.0), peening, basis.confidence, variability)
            if why_no_curve(fit.tested) is None:
                found = amplitudes(predictive, fit.tested, series.slope, cycles, q, peening)
                yield from _rows("stress", fit, series, basis, found, cycles)
            if len(stresses):
                specimens = predictive.specimens(series.load(1.0).scaled(stresses), peening)
                lives = life_quantile(specimens, q, basis.confidence)
                lives = np.where(lives >= 1, lives, np.nan)
                yield from _rows("life", fit, series, basis, stresses, lives)


def _cracked_levels(tested: Tested, series: Series) -> Vector:
    """A few of the amplitudes at which specimens of the series cracked, the highest first."""
    levels = np.unique(tested.loads.amplitude[series.tests & ~tested.runout])[::-1]
    count = min(MAX_LEVELS, len(levels))
    return levels[np.linspace(0, len(levels) - 1, count).round().astype(int)]


def _rows(
    kind: str, fit: Fitted, series: Series, basis: Basis, stresses: Vector, lives: Vector
) -> Iterator[dict[str, Any]]:
    peening, known = series.peening(fit.draws), ~np.isnan(stresses + lives)
    load = series.load(1.0).scaled(np.where(known, stresses, 1.0))
    y = np.log(np.where(known, lives, 1.0)).clip(*LOG_LIFE_RANGE)
    by_draw = Predictive(fit.draws).by_draw(load, y, peening)
    for i, (amplitude, cycles) in enumerate(zip(stresses.tolist(), lives.tolist(), strict=True)):
        if known[i]:
            found = fit.cautions(series.load(amplitude), cycles, peening, by_draw[:, i])
            found += fit.scope()
            said = {notice.code for notice in found}
            found += [
                x
                for x in series_support(fit.tested, series, amplitude, cycles)
                if x.code not in said
            ]
        else:
            found = [
                NO_ALLOWABLE(f"No {kind} has this reliability, as far as these tests can tell.")
            ]
        notes = ranked(found)
        codes = [notice.code for notice in notes]
        yield {
            "allowable": kind,
            "treatment": series.treatment,
            "R": series.R,
            "basis": basis.name,
            "reliability": basis.reliability,
            "confidence": basis.confidence,
            "cycles": cycles,
            "max_stress": amplitude * (1 + series.slope),
            "amplitude": amplitude,
            **{mark: not causes.isdisjoint(codes) for mark, causes in MARKS.items()},
            "notes": list(notes),
            "codes": " ".join(codes),
        }


def series_support(tested: Tested, series: Series, amplitude: float, cycles: float) -> list[Notice]:
    """What the series' own tests leave open, though other series may cover it."""
    found, cracks = [], int((~tested.runout).sum())
    if series.tests.any():
        own = tested.take(series.tests).informative()
        found += validity.beyond_range(own, amplitude, cycles, " of this series")
    if series.tests.any() and tested.runout[series.tests].all():
        found.append(FEW_CRACKS("No specimen of this series cracked, so this leans on the priors."))
    elif cracks < ENOUGH_CRACKS:
        found.append(FEW_CRACKS(f"With only {cracks} cracked, this leans on the priors."))
    return found
