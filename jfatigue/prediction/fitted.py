"""What a calibration found, and the checked questions that every public call comes down to."""

from typing import Any, NamedTuple

import numpy as np

from jfatigue.core.arrays import Numbers, Values
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, Notice, warn
from jfatigue.core.numerics import is_traced, log_cycles, probability, require
from jfatigue.inference.batch_findings import scope_notes
from jfatigue.mechanics.checks import check_load, load_warnings
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import summarise
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.draws import Draws
from jfatigue.models.treatments import Treatment, strain_name
from jfatigue.prediction.approximation import curve_warnings
from jfatigue.prediction.miner import MinerCheck, harmless_warnings, miner_check
from jfatigue.prediction.predictive import LOG_LIFE_RANGE, Predictive, Reliability, life_quantile
from jfatigue.prediction.validity import Tested, extrapolations, leanings, mean_stress_warnings
from jfatigue.prediction.variability import Variability, sample_parts

ZERO_LIFE = Cause(
    "zero-life", "critical", "The scatter allows a life of zero, so there is no safe life."
)
FEW_DRAWS = Cause(
    "few-draws",
    "critical",
    "The answer is so far in the tail that a few draws of the posterior decide it.",
)
ENOUGH_IN_TAIL = 4
"""With fewer draws beyond an answer, its failure probability is uncertain by over 50 %."""
SENSITIVITY_DRAWS = 512
"""Enough to tell, to about ± 0.04, what share of an answer's spread a parameter explains."""


class Fitted(NamedTuple):
    """The state behind a `Posterior`. `fitted(posterior)` gives it."""

    draws: Draws
    tested: Tested
    record: dict[str, Any]
    """How it was made: method, seed, chains, priors and versions."""
    unidentified: tuple[str, ...]
    effective_draws: float

    @property
    def batch(self) -> str | None:
        """The tested batch that `Posterior.for_batch` chose, if any."""
        return self.record.get("batch")

    def scope(self) -> list[Notice]:
        """What an allowable must say of the batches that it covers."""
        return scope_notes(self.draws, self.tested.batch, self.batch)

    def prepare(self, load: Load, peening: Treatment, specimen_scatter: bool = True) -> Draws:
        """Check a load and a peening, and give the draws that answer for them."""
        if isinstance(peening, str) and not self.draws.has(strain_name(peening)):
            known = sorted(set(self.tested.treatment) - {""})
            raise InputError(f"No treatment {peening!r} was calibrated. There are: {known}.")
        check_load(load, Peening(0.0) if isinstance(peening, str) else peening)
        return self.draws if specimen_scatter else self.draws.without_scatter()

    def predictive(
        self,
        load: Load,
        peening: Treatment,
        confidence: float | None = None,
        variability: Variability | None = None,
        specimen_scatter: bool = True,
    ) -> Predictive:
        """Check a question, and give the distribution that answers it."""
        draws = self.prepare(load, peening, specimen_scatter)
        if confidence is not None:
            require(np.ndim(confidence) == 0, "Give one confidence, not an array of them.")
            confidence = float(probability(confidence, "confidence"))
        variability = Variability() if variability is None else variability
        _check_variability(variability, peening)
        parts = sample_parts(variability, draws.size, each_draw=confidence is not None)
        return Predictive(draws, confidence, parts, min(self.effective_draws / draws.size, 1.0))

    def reliability(
        self, load: Load, cycles: Numbers, peening: Treatment, **options: Any
    ) -> Reliability:
        """The probability of lasting `cycles`. The options are those of `predictive`."""
        predictive = self.predictive(load, peening, **options)
        by_draw = predictive.by_draw(load, log_cycles(cycles), peening)
        self.warn(load, cycles, peening, by_draw if predictive.parts is None else None)
        return Reliability(*(x[()] for x in predictive.reliability(by_draw)))

    def life_quantile(self, load: Load, q: Values, peening: Treatment, **options: Any) -> Values:
        """The life by which a share `q` has cracked."""
        predictive = self.predictive(load, peening, **options)
        require(not is_traced((load, q, peening)), "A quantile cannot be traced: reliability can.")
        specimens = predictive.specimens(load, peening)
        life = life_quantile(specimens, q, predictive.confidence)
        by_draw = specimens.ask("failure", np.log(np.clip(life, *np.exp(LOG_LIFE_RANGE))))
        found = self.cautions(load, life, peening, by_draw if predictive.parts is None else None)
        found += _tail_warnings(predictive, by_draw[:, (life > 0) & np.isfinite(life)])
        if np.any(life == 0):
            text = "The scatter allows a life of zero at this probability, so no safe life exists."
            found.append(ZERO_LIFE(text))
        warn(*found)
        return life[()]

    def allowable_load(
        self, load: Load, cycles: Numbers, q: Values, peening: Treatment, **options: Any
    ) -> Values:
        """The factor on `load` at which a share `q` has cracked by `cycles`."""
        predictive = self.predictive(load, peening, **options)
        require(
            not is_traced((load, cycles, q, peening)),
            "An allowable load cannot be traced: reliability can.",
        )
        start = self.tested_level(load)
        factor = start * predictive.load_factor(load.scaled(start), log_cycles(cycles), q, peening)
        require(
            (factor > 0) & np.isfinite(factor),
            "No stress from a thousandth of the tested amplitude to 30 times it has this "
            "reliability. The tests cannot answer the question: ask a less extreme one.",
        )
        load = load.scaled(factor)
        by_draw = predictive.by_draw(load, log_cycles(cycles), peening)
        found = self.cautions(load, cycles, peening, by_draw if predictive.parts is None else None)
        warn(*found, *_tail_warnings(predictive, by_draw), *self.scope())
        return factor[()]

    def tested_level(self, load: Load) -> Values:
        """The factor that takes a load to the highest tested amplitude, where searches start."""
        amplitude = summarise(load).amplitude
        require(amplitude > 1e-9, "This load has no amplitude, so no factor on it causes fatigue.")
        return self.tested.loads.amplitude.max() / amplitude

    def cautions(
        self, load: Load, cycles: Numbers | None, peening: Treatment, by_draw: Values | None = None
    ) -> list[Notice]:
        """The warnings about a question.

        Args:
            cycles: The lives that were asked about or found, or None for a whole distribution.
            by_draw: Each draw's answers, if they are at hand.
        """
        treatment = peening
        if isinstance(peening, str):
            treatment = Peening(np.median(self.draws.value(strain_name(peening))))
        assert not isinstance(treatment, str)
        # A calibrated treatment was tested as it is, so only a `Peening` rests on the model.
        peened = isinstance(peening, Peening) and bool(
            peening.table is not None or np.any(peening.strain)
        )
        found = extrapolations(self.tested, self.draws, load, cycles, peened)
        unknown = self.unidentified
        mean_stress = [name for name in unknown if name in self.draws.model.mean_stress_names]
        if about_mean_stress := mean_stress_warnings(self.tested, mean_stress, load, peened):
            found += about_mean_stress
            unknown = tuple(name for name in unknown if name not in mean_stress)
        if unknown:
            found += self._prior_sensitivity(unknown, load, cycles, peening, by_draw)
        if self.draws.model.has_material:
            marked = self.draws.model.marked(load)
            found += load_warnings(self.draws.median_material(), marked, treatment)
            found += curve_warnings(self.draws, load, treatment)
            if load._kind()[0] and not np.ndim(load.scale) and load._has_cycles():
                found += harmless_warnings(self.miner(load))
        return found

    def miner(self, load: Load) -> MinerCheck:
        """Miner's sums for an unpeened load, on the posterior's own S-N curve."""
        check_load(load)
        return miner_check(self.draws, load, float(self.tested.loads.amplitude.max()))

    def warn(
        self, load: Load, cycles: Numbers | None, peening: Treatment, by_draw: Values | None = None
    ) -> None:
        """Raise the `cautions`, unless the question is traced and so has no values yet."""
        if not is_traced((load, cycles, peening, by_draw)):
            warn(*self.cautions(load, cycles, peening, by_draw))

    def _prior_sensitivity(
        self,
        names: tuple[str, ...],
        load: Load,
        cycles: Numbers | None,
        peening: Treatment,
        by_draw: Values | None,
    ) -> list[Notice]:
        if by_draw is not None:
            return leanings(self.draws.samples, names, by_draw)
        draws = self.draws.thinned(SENSITIVITY_DRAWS)
        if cycles is None:
            return leanings(draws.samples, names, draws.each("median", load, 0.0, peening))
        y = np.log(np.clip(np.asarray(cycles, float), *np.exp(LOG_LIFE_RANGE)))
        return leanings(draws.samples, names, draws.each("failure", load, y, peening))


def _tail_warnings(predictive: Predictive, by_draw: Values) -> list[Notice]:
    """A warning if a few draws decide an answer. Too small a sample tends to miss the worst."""
    if predictive.confidence is None:
        found = predictive.reliability(by_draw)
        few = found.error * np.sqrt(ENOUGH_IN_TAIL) > np.minimum(found.failure, found.value)
    else:
        beyond = min(predictive.confidence, 1 - predictive.confidence)
        few = beyond * predictive.effective_share * len(by_draw) < ENOUGH_IN_TAIL
    if not np.any(few):
        return []
    return [
        FEW_DRAWS(
            f"At this probability, a few of the posterior's {len(by_draw):,} draws decide the "
            "answer, which may be unsafe. Fit with more draws, or ask for a less extreme level."
        )
    ]


def _check_variability(variability: Variability, peening: Treatment) -> None:
    require(
        isinstance(variability, Variability), "variability must be a Variability(load=..., ...)."
    )
    by_strain = peening is not None and getattr(peening, "table", None) is None
    require(
        not variability.strain or by_strain,
        "Scatter in strain needs a peening that is given by its strain.",
    )
    require(
        not variability.depth or getattr(peening, "depth", None) is not None,
        "Scatter in depth needs a peening with a depth.",
    )
