"""A calibrated model, and the questions that it answers."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logsumexp

import jfatigue
from jfatigue.core.arrays import Numbers, Values
from jfatigue.core.display import Result
from jfatigue.core.errors import InputError
from jfatigue.core.notices import warn
from jfatigue.core.numerics import array_module, is_traced, log_cycles, probability, real, require
from jfatigue.inference.batch_findings import check_batch, scatter_rows
from jfatigue.inference.coupons import Coupons, check_coupons
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import RANGES, Material
from jfatigue.models.batches import is_pooled
from jfatigue.models.draws import Draws
from jfatigue.models.treatments import Treatment
from jfatigue.prediction import curves
from jfatigue.prediction.allowables import BASES, COLUMNS, allowable_rows, bases
from jfatigue.prediction.fitted import Fitted
from jfatigue.prediction.validity import Tested
from jfatigue.prediction.variability import Variability

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Result):
    """What the tests say of the parameters. `calibrate`, `fit` and `load_posterior` make one.

    Predictions pool the uncertainty of the parameters with the scatter of specimens. With
    `confidence`, they keep the two apart: the answer then holds for the specimens with that
    probability. `peening` is a `Peening`, or the name of a calibrated treatment. Loads and
    numbers may be arrays, which broadcast. A question unlike the tests raises a `FatigueWarning`.

    Attributes:
        log_evidence: ln of the marginal likelihood, for the density of ln N. None after NUTS.
        diagnostics: `r_hat`, `ess` and `ess_tail` by parameter, and the sampler's own counts.
        unidentified: The parameters that the tests left about as uncertain as their priors.
        warnings: What to know before trusting it.
        unit: The stress unit of the tests, if they stated one. Every stress is in that unit.

    Example:
        ```python
        posterior = jf.fit(coupons, E=113e3, sigma_u=1090)
        posterior.allowable_stress(1e6, R=-1, basis="B")
        ```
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

    def for_batch(self, name: str | None) -> "Posterior":
        """The same fit, answering for one of the tested batches instead of a new one.

        Args:
            name: The batch, as the tests label it. None goes back to a new batch.

        Returns:
            A posterior whose every prediction is for parts of that batch.

        Example:
            ```python
            posterior.for_batch("heat 2").allowable_stress(1e6, R=-1, basis="B")
            ```
        """
        if name is not None:
            name = str(name)
            check_batch(name, self._tested.batch)
        if len(set(self._tested.batch)) == 1 and name is not None:
            return self
        require(is_pooled(self._draws.samples), "This fit did not pool batches, as fit does.")
        return replace(
            self, _draws=self._draws.for_batch(name), _record=self._record | {"batch": name}
        )

    def batch_scatter(self) -> "pd.DataFrame":
        """How much of the scatter lies between batches.

        Returns:
            A row for the fatigue limit, if the model has one, and a row for life at a given limit.
            `within` and `between` are the median standard deviations of the logarithm. `share` is
            the share of the variance between batches, from `share_q05` to `share_q95` at 90 %.

        Example:
            ```python
            posterior.batch_scatter().loc["fatigue limit", "share"]
            ```
        """
        import pandas as pd

        return pd.DataFrame.from_dict(scatter_rows(self._draws), orient="index")

    def material(self) -> Material:
        """The two-scale material of the most central draw. Medians taken apart may fit no test.

        Returns:
            A `Material` for `life`, `simulate` and `sobol`. It carries no scatter.

        Example:
            ```python
            jf.life(posterior.material(), jf.Load.uniaxial(400, R=-1))
            ```
        """
        require(self._draws.model.has_material, "Only a two-scale fit has a Material.")
        ranks = [np.argsort(np.argsort(x)) / len(x) - 0.5 for x in self._draws.samples.values()]
        typical = self._draws.take(np.square(ranks).sum(axis=0).argmin())
        values = {name: typical.value(name) for name in RANGES if typical.has(name)}
        return Material(**values, laws=typical.model.laws)

    def reliability(
        self,
        load: Load,
        cycles: Numbers,
        peening: Treatment = None,
        *,
        confidence: float | None = None,
        variability: Variability | None = None,
        specimen_scatter: bool = True,
    ) -> Values:
        """The probability of lasting `cycles` passes. It works under `jit`, `vmap` and `grad`.

        Args:
            load: The load, or a batch of loads.
            cycles: The passes through the load.
            peening: A `Peening`, or the name of a calibrated treatment.
            confidence: Give the reliability that holds with this probability.
            variability: Scatter in the service load and in the peening process.
            specimen_scatter: False counts only the uncertainty of the parameters.

        Returns:
            The probability. `jfatigue.reliability` gives its Monte Carlo error as well.

        Example:
            ```python
            posterior.reliability(jf.Load.uniaxial(300, R=-1), 1e5)
            ```
        """
        options = {"variability": variability, "specimen_scatter": specimen_scatter}
        return (
            fitted(self).reliability(load, cycles, peening, confidence=confidence, **options).value
        )

    def life_quantile(
        self,
        load: Load,
        q: Numbers,
        peening: Treatment = None,
        *,
        confidence: float | None = None,
        variability: Variability | None = None,
        specimen_scatter: bool = True,
    ) -> Values:
        """The life by which a share `q` of specimens has cracked.

        Args:
            load: The load, or a batch of loads.
            q: The share, as a fraction: 0.5 for the median.
            peening: A `Peening`, or the name of a calibrated treatment.
            confidence: Give the life that the true quantile exceeds with this probability.
            variability: Scatter in the service load and in the peening process.
            specimen_scatter: False counts only the uncertainty of the parameters.

        Returns:
            Passes through the load; inf if fewer specimens ever crack.

        Example:
            ```python
            posterior.life_quantile(jf.Load.uniaxial(300, R=-1), [0.05, 0.5, 0.95])
            ```
        """
        options = {"variability": variability, "specimen_scatter": specimen_scatter}
        q = probability(q, "q")
        return fitted(self).life_quantile(load, q, peening, confidence=confidence, **options)

    def life_density(
        self,
        load: Load,
        cycles: Numbers,
        peening: Treatment = None,
        *,
        variability: Variability | None = None,
    ) -> Values:
        """The probability density of ln N.

        Args:
            load: The load, or a batch of loads.
            cycles: The lives at which to take it, in passes.
            peening: A `Peening`, or the name of a calibrated treatment.
            variability: Scatter in the service load and in the peening process.

        Returns:
            The density. Its integral is the share of specimens that ever cracks.

        Example:
            ```python
            posterior.life_density(jf.Load.uniaxial(300, R=-1), np.geomspace(1e4, 1e7))
            ```
        """
        predictive = fitted(self).predictive(load, peening, variability=variability)
        by_draw = predictive.specimens(load, peening).ask("density", log_cycles(cycles))
        fitted(self).warn(load, None, peening, by_draw if is_traced(by_draw) else None)
        return array_module(by_draw).exp(by_draw).mean(axis=0)

    def allowable_life(
        self,
        load: Load,
        reliability: float = 0.9,
        confidence: float | None = 0.9,
        *,
        basis: str | None = None,
        peening: Treatment = None,
        variability: Variability | None = None,
    ) -> Values:
        """The life that a share `reliability` of specimens exceeds, with `confidence`.

        Args:
            load: The load, or a batch of loads.
            reliability: The share of specimens that must survive, as a fraction.
            confidence: The probability that they do. None pools it with the reliability.
            basis: "A" for 99 % or "B" for 90 %, at 95 % confidence, in place of those two.
            peening: A `Peening`, or the name of a calibrated treatment.
            variability: Scatter in the service load and in the peening process.

        Returns:
            Passes through the load; inf if that many specimens never crack.

        Example:
            ```python
            posterior.allowable_life(load, basis="B", variability=jf.Variability(load=0.05))
            ```
        """
        reliability, confidence = levels_of(reliability, confidence, basis)
        life = self.life_quantile(
            load, 1 - reliability, peening, confidence=confidence, variability=variability
        )
        warn(*fitted(self).scope())
        return life

    def allowable_stress(
        self,
        cycles: Numbers,
        R: Numbers,
        reliability: float = 0.9,
        confidence: float | None = 0.9,
        *,
        basis: str | None = None,
        peening: Treatment = None,
        variability: Variability | None = None,
    ) -> Values:
        """The highest uniaxial stress at which a share `reliability` lasts, with `confidence`.

        Args:
            cycles: The life to reach.
            R: The stress ratio, minimum over maximum.
            reliability: The share of specimens that must survive, as a fraction.
            confidence: The probability that they do. None pools it with the reliability.
            basis: "A" for 99 % or "B" for 90 %, at 95 % confidence, in place of those two.
            peening: A `Peening`, or the name of a calibrated treatment.
            variability: Scatter in the service load and in the peening process.

        Returns:
            The maximum stress of the cycle, in the tests' unit.

        Example:
            ```python
            posterior.allowable_stress([1e5, 1e6], R=0.1, basis="A")
            ```
        """
        reliability, confidence = levels_of(reliability, confidence, basis)
        load = Load.uniaxial(amplitude=1.0, R=R)
        factor = fitted(self).allowable_load(
            load, cycles, 1 - reliability, peening, confidence=confidence, variability=variability
        )
        return load.scaled(factor).max_stress[()]

    def allowables(
        self,
        reliability: float = 0.9,
        confidence: float = 0.9,
        *,
        cycles: Numbers | None = None,
        variability: Variability | None = None,
    ) -> "pd.DataFrame":
        """A table of allowables, each marked with how far the tests support it.

        Each tested stress ratio and treatment gets allowable stresses at several lives, and
        allowable lives at up to four tested stresses. Each is given at your own levels, then at
        B-basis and at A-basis. Stresses are left out if the tests cannot place a curve.

        Args:
            reliability: The share of specimens that must survive, as a fraction.
            confidence: The probability that they do.
            cycles: The lives for the allowable stresses. By default, the tested powers of ten.
            variability: Scatter in the service load.

        Returns:
            One row for each allowable. The column `allowable` says whether "stress" or "life" was
            solved for, and the answer is NaN if there is none. `extrapolated`, `leans_on_prior`
            and `above_yield` are the marks. The warnings of a row are not raised: `notes` lists
            them, and `codes` holds their codes, separated by spaces.

        Example:
            ```python
            table = posterior.allowables()
            table[(table.basis == "B-basis") & ~table.extrapolated]
            ```
        """
        import pandas as pd

        levels = probability(reliability, "reliability"), probability(confidence, "confidence")
        require(not any(map(np.ndim, levels)), "Give one reliability and one confidence.")
        lives = None
        if cycles is not None:
            log_cycles(cycles)
            lives = np.ravel(real(cycles, "cycles"))
            require(len(lives) > 0, "cycles must hold at least one life.")
        rows = allowable_rows(fitted(self), bases(*map(float, levels)), lives, variability)
        return pd.DataFrame([row | {"unit": self.unit} for row in rows], columns=list(COLUMNS))

    def sn_curve(
        self,
        max_stress: Numbers,
        R: float,
        peening: Treatment = None,
        *,
        level: float = 0.95,
        specimen_scatter: bool = True,
    ) -> "pd.DataFrame":
        """Life against maximum stress, with a band.

        Args:
            max_stress: The stresses, in the tests' unit.
            R: The stress ratio, minimum over maximum.
            peening: A `Peening`, or the name of a calibrated treatment.
            level: The share of specimens that the band holds.
            specimen_scatter: False counts only the uncertainty of the parameters.

        Returns:
            A row for each stress, with the `mean` and `median` life. `lower` and `upper` have
            equal tails. `shortest_lower` and `shortest_upper` are the paper's band, the narrowest
            in cycles. `never` is the share of specimens that never cracks.

        Example:
            ```python
            posterior.sn_curve([250, 300, 350], R=-1)["median"]
            ```
        """
        load = Load.uniaxial(np.atleast_1d(real(max_stress, "max_stress")), R)
        draws = fitted(self).prepare(load, peening, specimen_scatter)
        fitted(self).warn(load, None, peening)
        return curves.sn_table(draws, load, peening, probability(level, "level"))

    def miner_lives(self, load: Load) -> "pd.Series":
        """The familiar check on a history: median lives by the three forms of Miner's rule.

        The S-N line passes through this posterior's median strengths at 10⁴ and 10⁶ cycles. Below
        that knee, the original rule counts nothing, the elementary rule keeps the slope k, and
        Haibach's takes 2k − 1. The damage sum is one, and the stress is taken as elastic. Mean
        stress acts through k and j alone. Where both are zero, as in the paper's model, it is left
        out, and these lives are too long under a tensile mean.

        Args:
            load: One load, usually a history or a cycle table.

        Returns:
            The passes to a crack, by "original", "elementary" and "haibach".

        Example:
            ```python
            posterior.miner_lives(jf.Load.cycle_table([1, 1000], amplitude=[400, 200]))
            ```
        """
        import pandas as pd

        return pd.Series(fitted(self).miner(load).lives, name="passes")

    def log_predictive(self, coupons: Coupons) -> np.ndarray:
        """Score tests, usually ones that the fit has not seen.

        Args:
            coupons: The tests, in the posterior's stress unit. Each is scored as of its own batch,
                which may be a new one. One without a batch is of the batch that is predicted for.

        Returns:
            For each test, ln of the density of its ln N, or of its survival if it ran out.

        Example:
            ```python
            posterior.log_predictive(new_coupons).sum()
            ```
        """
        check_coupons(coupons)
        if None not in (self.unit, coupons.unit) and self.unit != coupons.unit:
            raise InputError(f"The posterior is in {self.unit}, but the tests in {coupons.unit}.")
        density, survival = curves.at_tests(self._draws, coupons, "density", "survival")
        each = np.where(coupons.runout, survival, density)
        return logsumexp(each, axis=0) - np.log(len(each))

    def to_frame(self) -> "pd.DataFrame":
        """A summary of each parameter.

        Returns:
            A row for each, with its mean, sd, quantiles, R-hat and effective sample size.

        Example:
            ```python
            posterior.to_frame().loc["scatter", "50 %"]
            ```
        """
        import pandas as pd

        rows = {
            name: {"mean": x.mean(), "sd": x.std()}
            | dict(zip(("5 %", "50 %", "95 %"), np.quantile(x, [0.05, 0.5, 0.95]), strict=True))
            | {key: self.diagnostics[key].get(name, np.nan) for key in ("r_hat", "ess")}
            for name, x in self._draws.samples.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def to_xarray(self) -> "xr.Dataset":
        """The draws, in ArviZ's layout.

        Returns:
            A variable for each parameter, with the dimensions `chain` and `draw`.

        Example:
            ```python
            posterior.to_xarray()["scatter"].mean("draw")
            ```
        """
        import xarray as xr

        chains = self._record["chains"]
        data = {k: (("chain", "draw"), x.reshape(chains, -1)) for k, x in self.samples.items()}
        counts = {"chain": chains, "draw": self._draws.size // chains}
        return xr.Dataset(data, {name: np.arange(n) for name, n in counts.items()})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file that `load_posterior` and ArviZ open.

        Args:
            path: The file to write.

        Example:
            ```python
            posterior.save("ti64.nc")
            ```
        """
        jfatigue.files.save_posterior(self, path)

    def plot(self, kind: str = "sn", ax: Any = None, **options: Any) -> Any:
        """Draw a figure.

        Args:
            kind: Which figure. The manual's page on figures lists the kinds and their options.
            ax: The Matplotlib axes to draw on. By default, new ones.
            **options: Those of that kind.

        Returns:
            The axes.

        Example:
            ```python
            posterior.plot("sn", R=-1)
            ```
        """
        return jfatigue.report.plot_posterior(self, kind, ax, **options)

    def _headline(self) -> str:
        evidence = "" if self.log_evidence is None else f", ln evidence {self.log_evidence:.2f}"
        batch = ""
        if is_pooled(self._draws.samples):
            chosen = fitted(self).batch
            batch = ", for a new batch" if chosen is None else f", for the batch {chosen!r}"
        return (
            f"Posterior of the {self._draws.model.name} model from {len(self._tested.cycles)} "
            f"tests: {self._draws.size} draws by {self._record['method'].upper()}{evidence}{batch}"
        )


def fitted(posterior: Posterior) -> Fitted:
    """The state behind a posterior, for the library's other layers."""
    require(isinstance(posterior, Posterior), "The first argument must be a Posterior.")
    draws = posterior._draws
    effective = min(posterior.diagnostics["ess"].values(), default=draws.size)
    return Fitted(draws, posterior._tested, posterior._record, posterior.unidentified, effective)


def levels_of(reliability: float, confidence: float | None, basis: str | None) -> tuple[Any, Any]:
    """The reliability and the confidence that were asked for, directly or by a basis."""
    if basis is None:
        return probability(reliability, "reliability"), confidence
    require(basis in BASES, f'basis must be "A" or "B", not {basis!r}.')
    require((reliability, confidence) == (0.9, 0.9), "Give basis, or reliability and confidence.")
    return BASES[basis]
