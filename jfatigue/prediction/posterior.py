"""A calibrated model, and the questions that it answers."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logsumexp

import jfatigue
from jfatigue.core.arrays import (
    Numbers,
    Values,
)
from jfatigue.core.display import Result
from jfatigue.core.errors import InputError
from jfatigue.core.notices import warn
from jfatigue.core.numerics import array_module, is_traced, log_cycles, probability, real, require
from jfatigue.inference.coupons import Coupons, check_coupons
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import RANGES, Material
from jfatigue.models.draws import Draws
from jfatigue.models.treatments import Treatment
from jfatigue.prediction import curves
from jfatigue.prediction.fitted import Fitted
from jfatigue.prediction.predictive import life_quantile, pooled
from jfatigue.prediction.validity import Tested

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

BASES = {"A": (0.99, 0.95), "B": (0.90, 0.95)}


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Result):
    """What the tests say of the parameters. `calibrate`, `fit` and `load_posterior` make one.

    Predictions pool the uncertainty of the parameters with the scatter of specimens. With
    `confidence`, they keep the two apart: the answer then holds for the specimens with that
    probability. `peening` is a `Peening`, or the name of a calibrated treatment. Loads and
    numbers may be arrays, which broadcast. A question unlike the tests raises a `FatigueWarning`.

    Attributes:
        log_evidence: ln of the marginal likelihood, for the density of ln N. None after NUTS.
        diagnostics: `r_hat` and `ess` by parameter, and the sampler's own counts.
        unidentified: The parameters that the tests left about as uncertain as their priors.
        warnings: What to know before trusting it.
        unit: The stress unit of the tests, if they stated one.
    """

    _draws: Draws
    _tested: Tested
    _record: dict[str, Any]
    """How it was made: method, seed, chains, priors and versions."""
    log_evidence: float | None
    diagnostics: dict[str, Any]
    unidentified: tuple[str, ...]
    warnings: tuple[str, ...]
    unit: str | None

    @property
    def samples(self) -> dict[str, np.ndarray]:
        """Equally weighted draws of each parameter that was not fixed."""
        return dict(self._draws.samples)

    def material(self) -> Material:
        """The two-scale material of the most central draw. Medians taken apart may fit no test."""
        require(self._draws.model.has_material, "Only a two-scale fit has a Material.")
        ranks = [np.argsort(np.argsort(x)) / len(x) - 0.5 for x in self._draws.samples.values()]
        typical = self._draws.take(np.square(ranks).sum(axis=0).argmin())
        return Material(**{name: typical.value(name) for name in RANGES})

    def reliability(
        self,
        load: Load,
        cycles: Numbers,
        peening: Treatment = None,
        *,
        confidence: float | None = None,
        specimen_scatter: bool = True,
    ) -> Values:
        """The probability of lasting `cycles` passes. It works under `jit`, `vmap` and `grad`."""
        draws, y = (
            fitted(self).prepare(load, peening, confidence, specimen_scatter),
            log_cycles(cycles),
        )
        each = draws.each("failure", load, y, peening)
        fitted(self).warn(load, cycles, peening, each)
        return (-array_module(each).expm1(pooled(each, confidence)))[()]

    def life_quantile(
        self,
        load: Load,
        q: Numbers,
        peening: Treatment = None,
        *,
        confidence: float | None = None,
        specimen_scatter: bool = True,
    ) -> Values:
        """The life by which a share `q` of specimens has cracked; inf if fewer ever do."""
        draws = fitted(self).prepare(load, peening, confidence, specimen_scatter)
        require(not is_traced((load, q, peening)), "A quantile cannot be traced: reliability can.")
        specimens = draws.specimens(load, peening)
        life = life_quantile(specimens, probability(q, "q"), confidence)
        if np.any(life == 0):
            warn("The scatter allows a life of zero at this probability, so no safe life exists.")
        each = specimens.ask("failure", np.log(np.clip(life, 1e-6, 1e20)))
        fitted(self).warn(load, life, peening, each)
        return life[()]

    def life_density(self, load: Load, cycles: Numbers, peening: Treatment = None) -> Values:
        """The probability density of ln N at `cycles`."""
        each = (
            fitted(self).prepare(load, peening).each("density", load, log_cycles(cycles), peening)
        )
        fitted(self).warn(load, 0, peening)
        return array_module(each).exp(each).mean(axis=0)

    def allowable_life(
        self,
        load: Load,
        reliability: float = 0.9,
        confidence: float | None = 0.9,
        *,
        basis: str | None = None,
        peening: Treatment = None,
    ) -> Values:
        """The life that a share `reliability` of specimens exceeds, with `confidence`.

        The default is R90/C90. `basis` "A" stands for 99 % and "B" for 90 %, at 95 % confidence.
        """
        reliability, confidence = _levels(reliability, confidence, basis)
        return self.life_quantile(load, 1 - reliability, peening, confidence=confidence)

    def allowable_stress(
        self,
        cycles: Numbers,
        R: Numbers,
        reliability: float = 0.9,
        confidence: float | None = 0.9,
        *,
        basis: str | None = None,
        peening: Treatment = None,
    ) -> Values:
        """The highest maximum stress at ratio `R` that lasts `cycles`. See `allowable_life`."""
        reliability, confidence = _levels(reliability, confidence, basis)
        unit_load = Load.uniaxial(amplitude=self._tested.loads.amplitude.max(), R=R)
        draws, y = fitted(self).prepare(unit_load, peening, confidence), log_cycles(cycles)
        factor = curves.strength(draws, unit_load, y, 1 - reliability, peening, confidence)
        if not np.all((factor > 0) & np.isfinite(factor)):
            raise InputError(
                "No stress from a thousandth of the tested amplitude to 30 times it has this "
                "reliability. The tests cannot answer the question: ask a less extreme one."
            )
        load = unit_load.scaled(factor)
        fitted(self).warn(load, cycles, peening, draws.each("failure", load, y, peening))
        return load.max_stress[()]

    def sn_curve(
        self,
        max_stress: Numbers,
        R: float,
        peening: Treatment = None,
        *,
        level: float = 0.95,
        specimen_scatter: bool = True,
    ) -> "pd.DataFrame":
        """Life against maximum stress: mean, median, and the band that holds a share `level`.

        `lower` and `upper` have equal tails. `shortest_lower` and `shortest_upper` are the paper's
        band, the narrowest in cycles. `never` is the share of specimens that never cracks.
        """
        load = Load.uniaxial(np.atleast_1d(real(max_stress, "max_stress")), R)
        draws = fitted(self).prepare(load, peening, None, specimen_scatter)
        fitted(self).warn(load, 0, peening)
        return curves.sn_table(draws, load, peening, probability(level, "level"))

    def log_predictive(self, coupons: Coupons) -> np.ndarray:
        """For each test, ln of the density of its ln N, or of its survival if it ran out."""
        check_coupons(coupons)
        if None not in (self.unit, coupons.unit) and self.unit != coupons.unit:
            raise InputError(f"The posterior is in {self.unit}, but the tests in {coupons.unit}.")
        density, survival = curves.at_tests(self._draws, coupons, "density", "survival")
        each = np.where(coupons.runout, survival, density)
        return logsumexp(each, axis=0) - np.log(len(each))

    def to_frame(self) -> "pd.DataFrame":
        """A summary of each parameter."""
        import pandas as pd

        rows = {
            name: {"mean": x.mean(), "sd": x.std()}
            | dict(zip(("5 %", "50 %", "95 %"), np.quantile(x, [0.05, 0.5, 0.95]), strict=True))
            | {key: self.diagnostics[key].get(name, np.nan) for key in ("r_hat", "ess")}
            for name, x in self._draws.samples.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def to_xarray(self) -> "xr.Dataset":
        """The draws, by chain and draw."""
        import xarray as xr

        chains = self._record["chains"]
        data = {k: (("chain", "draw"), x.reshape(chains, -1)) for k, x in self.samples.items()}
        counts = {"chain": chains, "draw": self._draws.size // chains}
        return xr.Dataset(data, {name: np.arange(n) for name, n in counts.items()})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file that `load_posterior` and ArviZ open."""
        jfatigue.files.save_posterior(self, path)

    def plot(self, kind: str = "sn", ax: Any = None, **options: Any) -> Any:
        """Draw a figure, on `ax` if given, and return its axes. The manual lists the kinds."""
        return jfatigue.report.plot_posterior(self, kind, ax, **options)

    def _headline(self) -> str:
        evidence = "" if self.log_evidence is None else f", ln evidence {self.log_evidence:.2f}"
        return (
            f"Posterior of the {self._draws.model.name} model from {len(self._tested.cycles)} "
            f"tests: {self._draws.size} draws by {self._record['method'].upper()}{evidence}"
        )


def fitted(posterior: Posterior) -> Fitted:
    """The state behind a posterior, for the library's other layers."""
    return Fitted(posterior._draws, posterior._tested, posterior._record, posterior.unidentified)


def _levels(reliability: float, confidence: float | None, basis: str | None) -> tuple[Any, Any]:
    if basis is None:
        return probability(reliability, "reliability"), confidence
    require(basis in BASES, f'basis must be "A" or "B", not {basis!r}.')
    require((reliability, confidence) == (0.9, 0.9), "Give basis, or reliability and confidence.")
    return BASES[basis]
