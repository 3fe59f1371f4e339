"""Whether a prediction is like the tests that it rests on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jfatigue.core.arrays import (
    Scalar,
)
from jfatigue.inference.coupons import Coupons
from jfatigue.inference.diagnostics import MEAN_STRESS
from jfatigue.mechanics.loads.summary import LoadSummary


class Tested(NamedTuple):
    """What a posterior remembers of its tests."""

    loads: LoadSummary
    cycles: np.ndarray
    runout: np.ndarray
    labels: tuple[str, ...]
    treatment: tuple[str, ...]

    @staticmethod
    def of(coupons: Coupons) -> "Tested":
        """Keep the outline of each load, and not its whole history."""
        return Tested(
            coupons._summary, coupons.cycles, coupons.runout, coupons.labels, coupons.treatment
        )


def extrapolations(
    tested: Tested, load: LoadSummary, cycles: Scalar, peened: bool, unidentified: Sequence[str]
) -> list[str]:
    """The ways in which a question goes beyond the tests."""
    found, known = [], tested.loads
    low, high = known.amplitude.min(), known.amplitude.max()
    beyond = np.ravel(load.amplitude)[
        np.ravel((load.amplitude < 0.99 * low) | (load.amplitude > 1.01 * high))
    ]
    if len(beyond):
        found.append(
            f"A stress amplitude of {beyond[0]:.4g} is outside the tested range, {low:.4g} to "
            f"{high:.4g}. The prediction is an extrapolation."
        )
    ratios, ratio = (np.arctan2(x.mean, x.amplitude) for x in (known, load))
    other_ratio = np.any((ratio < ratios.min() - 0.03) | (ratio > ratios.max() + 0.03))
    leaning = [name for name in unidentified if name in MEAN_STRESS]
    if leaning and (other_ratio or peened):
        found.append(
            f"This prediction leans on {leaning[0]}, the effect of mean and residual stress, which "
            "the tests did not identify. Test at a second stress ratio."
        )
    elif other_ratio:
        found.append("The stress ratio is outside the tested range, so this is an extrapolation.")
    if peened and not any(tested.treatment):
        found.append(
            "No peened specimen was tested, so the benefit of peening is the model's alone. "
            "Confirm it by test."
        )
    if known.uniaxial.all() and not np.all(load.uniaxial):
        found.append(
            "The tests were uniaxial and of constant amplitude, and this load is not. The "
            "prediction rests on the model's treatment of such loads, which has overestimated "
            "life tenfold and more under long flight spectra."
        )
    if not known.uniaxial.any() and np.any(load.uniaxial):
        found.append("No test was a uniaxial cycle, so this prediction is an extrapolation.")
    longest, asked = tested.cycles.max(), np.ravel(cycles)
    asked = asked[asked > 1.5 * longest]
    if len(asked):
        life = "An infinite life" if np.isinf(asked[0]) else f"A life of {asked[0]:.3g}"
        found.append(f"{life} is beyond the longest test, {longest:.3g}, and is an extrapolation.")
    return found


def leanings(
    samples: Mapping[str, np.ndarray], unidentified: Sequence[str], answers: np.ndarray
) -> list[str]:
    """Unidentified parameters that explain a third of the spread of the draws' `answers`."""
    from scipy.stats import spearmanr

    answers = answers.reshape(len(answers), -1)[:, 0]
    return [
        f"This prediction leans on {name}, which the tests did not identify, and so on its prior."
        for name in unidentified
        if name not in MEAN_STRESS
        and np.ptp(np.nan_to_num(answers, neginf=-1e30)) > 0
        and spearmanr(samples[name], answers).statistic ** 2 > 1 / 3
    ]
