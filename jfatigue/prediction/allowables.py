"""Design allowables from a posterior, each marked with how far the tests support it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jfatigue.prediction.posterior import BASES, Posterior, fitted
from jfatigue.prediction.predictive import life_quantile
from jfatigue.prediction.series import Series, amplitudes, curve_series, decades
from jfatigue.prediction.validity import Tested

MAX_LEVELS = 4
MARKS = {
    "extrapolated": "extrapolation",
    "leans_on_prior": "leans on",
    "above_yield": "above yield",
}
"""Each mark, and the words of the cautions that set it."""
COLUMNS = (
    *("allowable", "treatment", "R", "basis", "reliability", "confidence"),
    *("cycles", "max_stress", "amplitude", "unit", *MARKS, "notes"),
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
    if np.ptp(cracked) <= 0.02 * cracked.max():
        return "all cracks are at one stress level. Test at a second level to find the slope."
    return None


def allowables(posterior: Posterior, levels: Sequence[Basis]) -> list[dict[str, Any]]:
    """Allowable stress at each decade of life, and allowable life at some tested stresses.

    What only the priors could tell is left out: every stress, if the tests place no curve.
    """
    rows: list[dict[str, Any]] = []
    for series in curve_series(fitted(posterior).tested):
        for basis in levels:
            if why_no_curve(fitted(posterior).tested) is None:
                rows += _stresses(posterior, series, basis)
            rows += _lives(posterior, series, basis)
    return rows


def _stresses(posterior: Posterior, series: Series, basis: Basis) -> Iterator[dict[str, Any]]:
    draws, tested, cycles = (
        fitted(posterior).draws,
        fitted(posterior).tested,
        decades(fitted(posterior).tested),
    )
    q, peening = 1 - basis.reliability, series.peening(draws)
    found = amplitudes(draws, tested, series.slope, cycles, q, peening, basis.confidence)
    return _rows("stress", posterior, series, basis, found, cycles)


def _lives(posterior: Posterior, series: Series, basis: Basis) -> Iterator[dict[str, Any]]:
    draws, tested = fitted(posterior).draws, fitted(posterior).tested
    levels = np.unique(tested.loads.amplitude[series.tests & ~tested.runout])[::-1]
    if not len(levels):
        return iter(())
    levels = levels[np.unique(np.linspace(0, len(levels) - 1, MAX_LEVELS).round().astype(int))]
    q, peening = np.full(len(levels), 1 - basis.reliability), series.peening(draws)
    load = series.load(levels).scaled(np.ones(len(levels)))
    specimens = draws.specimens(load, peening)
    lives = life_quantile(specimens, q, basis.confidence)
    return _rows("life", posterior, series, basis, levels, np.where(lives >= 1, lives, np.nan))


def _rows(
    kind: str, posterior: Posterior, series: Series, basis: Basis, stresses: Any, lives: Any
) -> Iterator[dict[str, Any]]:
    draws, tested, peening = (
        fitted(posterior).draws,
        fitted(posterior).tested,
        series.peening(fitted(posterior).draws),
    )
    known = ~np.isnan(stresses + lives)
    load = series.load(np.where(known, stresses, 1.0)).scaled(np.ones(len(known)))
    each = draws.specimens(load, peening).ask(
        "failure", np.log(np.where(known, lives, 1.0).clip(max=1e20))
    )
    for i, (amplitude, cycles) in enumerate(zip(stresses.tolist(), lives.tolist(), strict=True)):
        if known[i]:
            notes = fitted(posterior).cautions(series.load(amplitude), cycles, peening, each[:, i])
            notes += _thin_support(tested, series, amplitude, cycles)
        else:
            notes = [f"No {kind} has this reliability, as far as these tests can tell."]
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
            "unit": posterior.unit,
            **{mark: any(words in note for note in notes) for mark, words in MARKS.items()},
            "notes": notes,
        }


def _thin_support(tested: Tested, series: Series, amplitude: float, cycles: float) -> list[str]:
    """What the series' own tests leave open, though other series may cover it."""
    found, own = [], tested.loads.amplitude[series.tests]
    if not len(own):
        found.append("No test was uniaxial, so this is an extrapolation.")
    elif len(own) < len(tested.cycles):
        if not 0.99 * own.min() <= amplitude <= 1.01 * own.max():
            found.append("This series was not tested at such a stress, so it is an extrapolation.")
        if cycles > 1.5 * tested.cycles[series.tests].max():
            found.append("This series was not tested for so long, so it is an extrapolation.")
    cracks = int((~tested.runout).sum())
    if series.treatment and tested.runout[series.tests].all():
        found.append("No specimen of this series cracked, so this leans on the priors.")
    elif cracks < 6:
        found.append(f"With only {cracks} cracked, this leans on the priors.")
    return found
