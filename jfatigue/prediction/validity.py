"""Whether a prediction is like the tests that it rests on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np
from scipy.stats import rankdata

from jfatigue.core.arrays import Flags, Numbers, Values
from jfatigue.core.notices import Cause, Notice
from jfatigue.inference.coupons import Coupons
from jfatigue.inference.diagnostics import informative
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import LoadSummary, mean_and_swings, summarise
from jfatigue.mechanics.tensors import Deviator, trace
from jfatigue.models.draws import Draws
from jfatigue.models.treatments import strain_name

UNTESTED_AMPLITUDE = Cause(
    "untested-amplitude", "caution", "The stress amplitude is outside the range of the tests."
)
UNTESTED_RATIO = Cause(
    "untested-ratio", "caution", "The stress ratio is outside the range of the tests."
)
UNTESTED_LIFE = Cause("untested-life", "caution", "The life is well beyond the longest test.")
UNTESTED_PEENING = Cause(
    "untested-peening", "caution", "The part is peened, and no peened specimen was tested."
)
NO_UNIAXIAL_TEST = Cause(
    "no-uniaxial-test", "caution", "The load is a uniaxial cycle, and no test was one."
)
MULTIAXIAL = Cause(
    "untested-multiaxial", "caution", "The load is far from uniaxial, and no test was multiaxial."
)
NONPROPORTIONAL = Cause(
    "untested-nonproportional", "caution", "The load is non-proportional, and no test was."
)
VARIABLE_AMPLITUDE = Cause(
    "variable-amplitude", "caution", "The load has a variable amplitude, and no test had."
)
MEAN_STRESS = Cause(
    "mean-stress-unidentified",
    "caution",
    "The answer depends on the effect of mean stress, which the tests did not identify.",
)
PRIOR_SENSITIVE = Cause(
    "prior-sensitive",
    "caution",
    "A parameter that the tests did not identify explains over a third of the answer's spread.",
)

SAME_AMPLITUDE = 0.01
SAME_RATIO = 0.03
"""In radians, between rays of a Haigh diagram: R = −1 against −0.94, or 0.1 against 0.13."""
SAME_LIFE = 1.5
"""A life this many times the longest test is within the usual scatter of that test."""
NEARLY_UNIAXIAL = (0.8, 1.6)
"""Of |trace| over von Mises stress: 1 if uniaxial, 0 in torsion, 1.5 in plane strain at a notch."""


class Tested(NamedTuple):
    """What a posterior remembers of its tests."""

    loads: LoadSummary
    cycles: np.ndarray
    runout: np.ndarray
    labels: tuple[str, ...]
    treatment: tuple[str, ...]
    batch: tuple[str, ...] = ()
    """Empty in a posterior that was stored before batches were."""

    @staticmethod
    def of(coupons: Coupons) -> "Tested":
        """Keep the summary of each load, and not its whole history."""
        texts = coupons.labels, coupons.treatment, coupons.batch
        return Tested(coupons._summary, coupons.cycles, coupons.runout, *texts)

    def take(self, chosen: Flags) -> "Tested":
        """Some of the tests."""
        index = np.flatnonzero(chosen)
        return Tested(
            jax.tree.map(lambda x: x[index] if np.ndim(x) else x, self.loads),
            self.cycles[index],
            self.runout[index],
            tuple(self.labels[i] for i in index),
            tuple(self.treatment[i] for i in index),
            tuple(self.batch[i] for i in index if self.batch),
        )

    def informative(self) -> "Tested":
        """The tests without the run-outs that were bound to survive, and so support nothing."""
        return self.take(informative(self.loads.amplitude, self.cycles, self.runout))


def extrapolations(
    tested: Tested, draws: Draws, load: Load, cycles: Numbers | None, peened: bool
) -> list[Notice]:
    """The ways in which a question goes beyond the tests."""
    tested, asked = tested.informative(), summarise(load)
    found = beyond_range(tested, asked.amplitude, cycles)
    if _outside(_ray(tested.loads), _ray(asked)):
        text = "The stress ratio is outside the tested range, so this is an extrapolation."
        found.append(UNTESTED_RATIO(text))
    strains = [strain_name(name) for name in set(tested.treatment)]
    if peened and not any(draws.has(name) and np.any(draws.value(name)) for name in strains):
        found.append(
            UNTESTED_PEENING(
                "No peened specimen was tested, so the benefit of peening is the model's alone. "
                "Confirm it by test."
            )
        )
    if np.any(asked.variable) and not np.any(tested.loads.variable):
        found.append(_variable_amplitude("damage_sum" in draws.samples))
    return found + _stress_state(tested.loads, asked, load)


def beyond_range(
    tested: Tested, amplitude: Values, cycles: Numbers | None, whose: str = ""
) -> list[Notice]:
    """Warnings for the first amplitude, and the first life, that are outside those of the tests."""
    found, amplitude = [], np.ravel(amplitude)
    low, high = tested.loads.amplitude.min(), tested.loads.amplitude.max()
    outside = (amplitude < (1 - SAME_AMPLITUDE) * low) | (amplitude > (1 + SAME_AMPLITUDE) * high)
    if outside.any():
        found.append(
            UNTESTED_AMPLITUDE(
                f"A stress amplitude of {amplitude[outside][0]:.4g} is outside the tested range"
                f"{whose}, {low:.4g} to {high:.4g}. The prediction is an extrapolation."
            )
        )
    longest, lives = tested.cycles.max(), np.ravel(0.0 if cycles is None else cycles)
    lives = lives[lives > SAME_LIFE * longest]
    if len(lives):
        life = "An infinite life" if np.isinf(lives[0]) else f"A life of {lives[0]:.3g}"
        text = f"{life} is beyond the longest test{whose}, {longest:.3g}, and is an extrapolation."
        found.append(UNTESTED_LIFE(text))
    return found


def mean_stress_warnings(
    tested: Tested, unidentified: Sequence[str], load: Load, peened: bool
) -> list[Notice]:
    """A warning if the question needs the `unidentified` parameters of mean stress."""
    if not unidentified:
        return []
    # It is the hydrostatic part of the mean stress that acts.
    rays = (np.arctan2(x.mean, x.amplitude) for x in (tested.informative().loads, summarise(load)))
    if not peened and not _outside(*rays):
        return []
    return [
        MEAN_STRESS(
            f"This prediction leans on {' and '.join(unidentified)}, the effect of mean and "
            "residual stress, which the tests did not identify. Test at a second stress ratio."
        )
    ]


def leanings(
    samples: Mapping[str, np.ndarray], unidentified: Sequence[str], answers: np.ndarray
) -> list[Notice]:
    """A warning of the unidentified parameters that explain a third of the spread of any answer.

    The measure is the square of Spearman's rank correlation. `answers` has a row for each draw.
    """
    if not unidentified:
        return []
    drawn = _unit_ranks(np.column_stack([samples[name] for name in unidentified]))
    explained = (drawn.T @ _unit_ranks(answers.reshape(len(answers), -1))) ** 2
    names = [name for name, row in zip(unidentified, explained, strict=True) if np.any(row > 1 / 3)]
    if not names:
        return []
    return [
        PRIOR_SENSITIVE(
            f"This prediction leans on {' and '.join(names)}, which the tests did not identify, "
            "and so on the priors."
        )
    ]


def _unit_ranks(columns: np.ndarray) -> np.ndarray:
    """The centred ranks of each column, scaled to a length of one; zeros if it is constant."""
    ranks = rankdata(columns, axis=0) - (len(columns) + 1) / 2
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-9)


def _ray(load: LoadSummary) -> Values:
    """The stress ratio, as the angle of its ray on a Haigh diagram."""
    if load.mean_ratio is None:
        return np.arctan2(load.mean, load.amplitude)
    return np.arctan(load.mean_ratio)


def _outside(rays: Values, ray: Values) -> bool:
    return bool(np.any((ray < rays.min() - SAME_RATIO) | (ray > rays.max() + SAME_RATIO)))


def _variable_amplitude(has_damage_sum: bool) -> Notice:
    text = "This load has a variable amplitude, and no test had. "
    if has_damage_sum:
        text += "The damage sum comes from spectrum tests of other materials."
    else:
        text += (
            "The interval leaves out the uncertainty of the damage sum: under flight spectra, the "
            "two-scale model has given 0.6 to 6 times the tested life."
        )
    return VARIABLE_AMPLITUDE(f"{text} Confirm the life by a test under a like spectrum.")


def _stress_state(known: LoadSummary, asked: LoadSummary, load: Load) -> list[Notice]:
    """The warning, if any, that the tests had another kind of stress."""
    if np.any(asked.nonproportional) and not np.any(known.nonproportional):
        text = (
            "This load is non-proportional, and no test was. The prediction rests on the model's "
            "rule for such paths. Confirm it by an out-of-phase test."
        )
        return [NONPROPORTIONAL(text)]
    if np.any(asked.uniaxial) and not known.uniaxial.any():
        text = "No test was a uniaxial cycle, so this prediction is an extrapolation."
        return [NO_UNIAXIAL_TEST(text)]
    # A summary does not say whether a spectrum was multiaxial, so only cycles count as evidence.
    multiaxial_test = (known.nonproportional | ~(known.uniaxial | known.variable)).any()
    if not multiaxial_test and not np.all(asked.uniaxial) and _far_from_uniaxial(load):
        text = (
            "This load is multiaxial, and no constant-amplitude test was. The prediction rests on "
            "the model's ratio of shear to axial strength. Confirm it by a test in torsion."
        )
        return [MULTIAXIAL(text)]
    return []


def _far_from_uniaxial(load: Load) -> bool:
    swings = mean_and_swings(load)[1]
    hydrostatic = np.linalg.norm(trace(swings), axis=-1)
    von_mises = np.linalg.norm(Deviator.of(swings).norm(), axis=-1)
    low, high = NEARLY_UNIAXIAL
    unlike = (hydrostatic < low * von_mises) | (hydrostatic > high * von_mises)
    return bool(np.any(unlike & (von_mises > 1e-9)))
