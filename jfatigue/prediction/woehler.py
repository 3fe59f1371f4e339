"""S-N (Wöhler) curves in the terms that engineers exchange, from any model's predictions.

Each draw of the parameters gives the amplitude at which a share of specimens has cracked by a
life. Every quantity here follows from those strengths, so the model is a black box.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jfatigue.core.arrays import Matrix, Vector
from jfatigue.core.display import Result
from jfatigue.core.notices import Cause, warn
from jfatigue.core.numerics import probability, require
from jfatigue.inference.diagnostics import ENOUGH_CRACKS
from jfatigue.mechanics.loads.load import Load
from jfatigue.models.draws import Draws
from jfatigue.prediction.allowables import MARKS, series_support, why_no_curve
from jfatigue.prediction.fitted import Fitted
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.predictive import LOG_FACTOR_RANGE, Predictive
from jfatigue.prediction.series import Series, amplitudes, curve_series
from jfatigue.prediction.validity import Tested

if TYPE_CHECKING:
    import pandas as pd

DRAWS = 600
"""They place each end of a 90 % interval to within 3 % of its width (one standard error)."""
POINTS = 11
"""The lives at which a curve is computed, evenly spaced in ln N."""
STRAIGHT = 1.25
"""A curve has a knee only if its exponent k grows by more than this factor there."""
UNTESTED = Cause(
    "curve-untested", "caution", "Some values of an S-N curve go beyond what the tests have shown."
)


class Quantity(NamedTuple):
    """How a quantity of the curve is shown."""

    label: str
    is_stress: bool
    meaning: str


QUANTITIES = {
    "slope": Quantity("Slope k_1", False, "Above the knee, life falls as this power of stress."),
    "knee_cycles": Quantity("Knee N_D", False, "The life at the knee; infinite if there is none."),
    "knee_stress": Quantity("Knee S_D", True, "The amplitude at the knee."),
    "second_slope": Quantity("Slope k_2", False, "The same power, below the knee."),
    "strength_1e6": Quantity("Strength at 10^6", True, "Half of the specimens last 10⁶ cycles."),
    "strength_1e7": Quantity("Strength at 10^7", True, "Half of the specimens last 10⁷ cycles."),
    "life_scatter": Quantity("Scatter T_N", False, "The 90 % over the 10 % life, above the knee."),
    "stress_scatter": Quantity(
        "Scatter T_S", False, "The 90 % over the 10 % strength, at the longest tested life."
    ),
    "mean_stress_sensitivity": Quantity(
        "Mean-stress sensitivity M",
        False,
        "The strength at R = −1 over that at R = 0, less 1, for 10⁶ cycles.",
    ),
}


@dataclass(frozen=True, repr=False, eq=False)
class WoehlerCurves(Result):
    """The S-N curve of each tested stress ratio and treatment. `woehler_curves` makes it.

    Attributes:
        design_curve: A table of the design `amplitude` and `max_stress` against `cycles`, over the
            tested lives, with the `median_amplitude` and the marks of `Posterior.allowables`.
        unit: The stress unit of the tests, if they stated one.
        warnings: What to know before trusting it.

    Example:
        ```python
        jf.woehler_curves(posterior).design_curve[["R", "cycles", "amplitude"]]
        ```
    """

    design_curve: "pd.DataFrame"
    unit: str | None
    warnings: tuple[str, ...]
    _quantities: "pd.DataFrame"
    _lines: "pd.DataFrame"

    def to_frame(self) -> "pd.DataFrame":
        """Slope, knee, strengths, scatter and mean-stress sensitivity, with their intervals.

        Returns:
            A row for each `treatment`, `R` and `quantity`. `estimate` is that of the median curve,
            and `q05` and `q95` bound the fit's uncertainty. Stresses are amplitudes.
            `extrapolated` and `leans_on_prior` mark what the tests do not show.

        Example:
            ```python
            jf.woehler_curves(posterior).to_frame().query("quantity == 'slope'")
            ```
        """
        return self._quantities.copy()

    def to_pylife(self) -> "pd.DataFrame":
        """The curves as pyLife's Wöhler parameters: N = ND (S / SD)^−k, for an amplitude S.

        Returns:
            Two rows for each `treatment` and `R`, whose `curve` is "median" and "design". Each has
            `k_1`, `ND`, `SD`, `k_2`, `TN`, `TS` and `failure_probability`. The design lines are
            lowered until they are above no point of `design_curve`. `deviation` is their largest
            relative distance from the model's curve, in stress, over the tested lives.

        Example:
            ```python
            import pylife.materiallaws

            row = jf.woehler_curves(posterior).to_pylife().iloc[1]
            row.woehler.cycles(300.0)
            ```
        """
        return self._lines.copy()

    def _headline(self) -> str:
        unit = f", in {self.unit}" if self.unit else ""
        return f"S-N curves with 90 % intervals. Stresses are amplitudes{unit}."


def woehler_curves(
    posterior: Posterior, reliability: float = 0.9, confidence: float = 0.9
) -> WoehlerCurves:
    """Describe a fit by slope, knee, strength, scatter and mean-stress sensitivity.

    The slopes and the knee are those of two straight lines in ln S against ln N, fitted to the
    median strength over the tested lives. T_N is (S₉₀ / S₁₀)^k, a fifth of the way along those
    lives in ln N. M is Schütz's S_a(R = −1) / S_a(R = 0) − 1.

    Args:
        posterior: A fit of any model.
        reliability: The share of specimens that survive the design curve.
        confidence: The confidence in that.

    Returns:
        The curves of the six largest series of tests, by stress ratio and treatment.

    Example:
        ```python
        curves = jf.woehler_curves(posterior)
        curves.to_frame(), curves.design_curve, curves.to_pylife()
        ```
    """
    import pandas as pd

    require(isinstance(posterior, Posterior), "The first argument must be a Posterior.")
    require(np.ndim(reliability) == np.ndim(confidence) == 0, "Give one level of each here.")
    q = round(1 - float(probability(reliability, "reliability")), 12)
    levels = {"reliability": reliability, "confidence": confidence}
    draws, tested = fitted(posterior).draws, fitted(posterior).tested
    reason = why_no_curve(tested)
    require(reason is None, f"No S-N curve can be known from these tests: {reason}")
    quantities, points, lines = [], [], []
    for series in curve_series(tested):
        name, lives = {"treatment": series.treatment, "R": series.R}, _lives(tested, series)
        strengths = _strengths(draws.thinned(DRAWS), tested, series, lives)
        median = np.median(strengths, axis=0, keepdims=True)
        each, typical = _quantities(lives, strengths), _quantities(lives, median)
        for key in QUANTITIES:
            low, high = np.quantile(each[key], [0.05, 0.95], method="inverted_cdf")
            values = {"estimate": typical[key][0], "q05": low, "q95": high}
            if key == "knee_stress" and np.isinf(typical["knee_cycles"][0]):
                continue
            quantities.append(name | {"quantity": key} | values | _marks(tested, series, key))
        curve = pd.DataFrame(_design_curve(fitted(posterior), series, lives, q, confidence))
        curve.insert(3, "median_amplitude", median[0, :POINTS])
        points.append(pd.DataFrame(name | levels | dict(curve) | {"unit": posterior.unit}))
        design = curve["amplitude"].to_numpy()
        scatter = {"TN": typical["life_scatter"][0], "TS": typical["stress_scatter"][0]}
        for kind, stress, share in (("median", median[0, :POINTS], 0.5), ("design", design, q)):
            if np.isfinite(stress).all():
                line = name | {"curve": kind} | _pylife(lives, stress, below=kind == "design")
                more = {"failure_probability": share, "unit": posterior.unit}
                lines.append(line | scatter | more)
    table, found = pd.DataFrame(quantities), []
    if table[["extrapolated", "leans_on_prior"]].any(axis=None):
        text = "Some values of the S-N curve are marked as extrapolated, or as set by the priors."
        found.append(UNTESTED(text))
    design_curve = pd.concat(points, ignore_index=True)
    return WoehlerCurves(design_curve, posterior.unit, warn(*found), table, pd.DataFrame(lines))


def _lives(tested: Tested, series: Series) -> Vector:
    """From a series' shortest life to its longest, and over a decade at least."""
    own = (tested.take(series.tests) if series.tests.any() else tested).informative().cycles
    return np.geomspace(min(own.min(), own.max() / 10), own.max(), POINTS)


def _design_curve(
    fit: Fitted, series: Series, lives: Vector, q: float, confidence: float
) -> list[dict[str, Any]]:
    """The allowable stress at each life, with the marks of `Posterior.allowables`."""
    peening, rows = series.peening(fit.draws), []
    predictive = fit.predictive(series.load(1.0), peening, confidence)
    found = amplitudes(predictive, fit.tested, series.slope, lives, q, peening)
    for cycles, stress in zip(lives, found, strict=True):
        codes = set()
        if not np.isnan(stress):
            notices = fit.cautions(series.load(stress), cycles, peening)
            codes = {x.code for x in notices + series_support(fit.tested, series, stress, cycles)}
        row = {"cycles": cycles, "amplitude": stress, "max_stress": stress * (1 + series.slope)}
        rows.append(row | {mark: bool(codes & causes) for mark, causes in MARKS.items()})
    return rows


def _strengths(draws: Draws, tested: Tested, series: Series, lives: Vector) -> Matrix:
    """Each draw's median amplitude at `lives`, then the others that `_quantities` names."""
    cases = [(series.slope, life, 0.5) for life in (*lives, 1e6, 1e7)]
    cases += [(series.slope, life, q) for life in lives[[POINTS // 5, -1]] for q in (0.1, 0.9)]
    cases += [(0.0, 1e6, 0.5), (1.0, 1e6, 0.5)]
    (slope, cycles, q), top = np.transpose(cases), tested.loads.amplitude.max()
    load = Load.uniaxial(amplitude=top, mean=top * slope)
    found = Predictive(draws).load_factor_by_draw(load, np.log(cycles), q, series.peening(draws))
    # A strength beyond the range of the search keeps its rank at that end.
    return top * found.clip(*np.exp(LOG_FACTOR_RANGE))


def _quantities(lives: Vector, strengths: Matrix) -> dict[str, Any]:
    """The `QUANTITIES` of each row of `_strengths`."""
    at_1e6, at_1e7, weak, strong, weak_end, strong_end, reversed_, pulsating = strengths.T[POINTS:]
    k_1, knee, stress, k_2 = _two_lines(lives, strengths[:, :POINTS])
    with np.errstate(over="ignore"):
        life_scatter = (strong / weak) ** k_1
    return {
        "slope": k_1,
        "knee_cycles": np.where(k_1 == k_2, np.inf, knee),
        "knee_stress": stress,
        "second_slope": k_2,
        "strength_1e6": at_1e6,
        "strength_1e7": at_1e7,
        "life_scatter": life_scatter,
        "stress_scatter": strong_end / weak_end,
        "mean_stress_sensitivity": reversed_ / pulsating - 1,
    }


def _two_lines(lives: Vector, stress: Matrix) -> tuple[Any, Any, Any, Any]:
    """k_1, N_D, S_D and k_2 of each row, by least squares of ln S on ln N.

    For a given knee the fit is linear, so every knee on a fine grid is tried. A curve that does
    not flatten gets one line, with k_2 = k_1 and N_D at the longest life.
    """
    x, y = np.log(lives), np.log(stress)
    knees = np.linspace(x[1], x[-2], 161)
    beyond = x - knees[:, None]
    bases = np.stack([np.ones_like(beyond), beyond.clip(max=0), beyond.clip(min=0)], axis=-1)
    fits = np.linalg.pinv(bases) @ y.T
    best = np.square(bases @ fits - y.T).sum(axis=1).argmin(axis=0)
    level, first, second = fits[best, :, np.arange(len(y))].T
    single, last = np.polyfit(x - x[-1], y.T, 1)
    bent = -first > -STRAIGHT * second
    with np.errstate(divide="ignore"):
        # A fall of under 0.1 % in a factor e of life is a horizontal line.
        k_1, k_2 = (
            np.where(slope < -1e-3, -1 / slope, np.inf)
            for slope in np.where(bent, [first, second], single)
        )
    knee = np.exp(np.where(bent, knees[best], x[-1]))
    return k_1, knee, np.exp(np.where(bent, level, last)), k_2


def _pylife(lives: Vector, stress: Vector, below: bool) -> dict[str, float]:
    """The two lines of one curve, moved `below` it if asked, and their distance from it."""
    k_1, knee, level, k_2 = (float(x[0]) for x in _two_lines(lives, stress[None]))
    ratio = level * (lives / knee) ** (-1 / np.where(lives < knee, k_1, k_2)) / stress
    lowered = ratio.max() if below else 1.0
    deviation = np.abs(ratio / lowered - 1).max()
    return {"k_1": k_1, "ND": knee, "SD": level / lowered, "k_2": k_2, "deviation": deviation}


def _marks(tested: Tested, series: Series, key: str) -> dict[str, bool]:
    """Whether a quantity lies beyond the series' tests, and whether the priors decide it."""
    own, is_mean = _lives(tested, series), key == "mean_stress_sensitivity"
    life = {"strength_1e6": 1e6, "strength_1e7": 1e7, "mean_stress_sensitivity": 1e6}.get(key)
    outside = life is not None and not own[0] / 1.5 <= life <= 1.5 * own[-1]
    outside = outside or not series.tests.any()
    one_ratio = np.ptp(np.arctan2(tested.loads.mean, tested.loads.amplitude)) < 0.05
    few = (~tested.runout).sum() < ENOUGH_CRACKS or (
        series.tests.any() and tested.runout[series.tests].all()
    )
    return {"extrapolated": bool(outside), "leans_on_prior": bool(few or (is_mean and one_ratio))}
