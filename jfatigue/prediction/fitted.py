"""What a calibration found, in the form that the library's own layers work with."""

from typing import Any, NamedTuple

import numpy as np

from jfatigue.core.arrays import Numbers, Values
from jfatigue.core.errors import InputError
from jfatigue.core.notices import warn
from jfatigue.core.numerics import is_traced, probability
from jfatigue.mechanics.checks import check_load, peening_cautions, stress_cautions
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import summarise
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.draws import Draws
from jfatigue.models.treatments import Treatment, strain_name
from jfatigue.prediction.validity import Tested, extrapolations, leanings


class Fitted(NamedTuple):
    """The state behind a `Posterior`. `fitted(posterior)` gives it."""

    draws: Draws
    tested: Tested
    record: dict[str, Any]
    """How it was made: method, seed, chains, priors and versions."""
    unidentified: tuple[str, ...]

    def prepare(
        self,
        load: Load,
        peening: Treatment,
        confidence: float | None = None,
        specimen_scatter: bool = True,
    ) -> Draws:
        """Check a question, and give the draws that answer it."""
        if isinstance(peening, str) and not self.draws.has(strain_name(peening)):
            known = sorted(set(self.tested.treatment) - {""})
            raise InputError(f"No treatment {peening!r} was calibrated. There are: {known}.")
        check_load(load, Peening(0.0) if isinstance(peening, str) else peening)
        if confidence is not None:
            probability(confidence, "confidence")
        return self.draws if specimen_scatter else self.draws.without_scatter()

    def cautions(
        self, load: Load, cycles: Numbers, peening: Treatment, each: Values | None = None
    ) -> list[str]:
        """What to say of a question. `each` holds the answer of each draw."""
        strain = self.draws.value(strain_name(peening)) if isinstance(peening, str) else 0.0
        peened = isinstance(peening, Peening) and (
            peening.table is not None or np.any(peening.strain)
        )
        shape = summarise(load)
        found = extrapolations(self.tested, shape, cycles, bool(peened), self.unidentified)
        if each is not None:
            found += leanings(self.draws.samples, self.unidentified, each)
        if self.draws.model.has_material:
            typical = self.draws.median_material()
            found += stress_cautions(typical, shape.peak)
            treatment = Peening(np.median(strain)) if isinstance(peening, str) else peening
            found += peening_cautions(typical, load, treatment)
        return found

    def warn(
        self, load: Load, cycles: Numbers, peening: Treatment, each: Values | None = None
    ) -> None:
        if not is_traced((load, cycles, peening, each)):
            for message in self.cautions(load, cycles, peening, each):
                warn(message)
