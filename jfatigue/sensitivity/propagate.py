"""Plain Monte Carlo: lives for uncertain inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
import numpyro.distributions as dist

import jfatigue
from jfatigue.core.arrays import Numbers, Scalar, Values
from jfatigue.core.display import Result
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Notice, ranked, warn
from jfatigue.core.numerics import real, require
from jfatigue.inference.target import Prior, split_priors
from jfatigue.mechanics.checks import check_load, load_warnings
from jfatigue.mechanics.life import broadcast
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import peak_stress
from jfatigue.mechanics.material import RANGES, check_range, check_strengths, parameters
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.catalogue import ModelLike, as_model
from jfatigue.models.draws import Draws
from jfatigue.models.model import LifeModel
from jfatigue.models.surrogate.surrogate import Surrogate
from jfatigue.prediction.emulation import emulated_load

if TYPE_CHECKING:
    import pandas as pd

MAX_SAMPLES = 20_000_000
DESIGN_INPUTS = {"load_scale", "strain"}
SEVERE = 0.95
"""Loads and strains are checked at this quantile: an unbounded input has a few extreme draws."""

Inputs = Mapping[str, Any]


@dataclass(frozen=True, repr=False, eq=False)
class Propagation(Result):
    """Lives for random inputs.

    Attributes:
        inputs: The draws of each input.
        log_life: ln N for each draw; inf where there is no crack.
        warnings: What to know before trusting it.

    Example:
        ```python
        jf.propagate(material, load, {"S": (1, 4)}).life_quantile(0.05)
        ```
    """

    inputs: dict[str, np.ndarray]
    log_life: np.ndarray
    warnings: tuple[Notice, ...]

    def life_quantile(self, q: Numbers) -> Values:
        """The life that a share of the draws does not reach.

        Args:
            q: The share, as a fraction.

        Returns:
            Passes through the load.

        Example:
            ```python
            lives.life_quantile([0.05, 0.5])
            ```
        """
        return np.exp(np.quantile(self.log_life, real(q, "q"), method="inverted_cdf"))

    def to_frame(self) -> "pd.DataFrame":
        """One row for each draw."""
        import pandas as pd

        return pd.DataFrame(self.inputs | {"life": np.exp(self.log_life)})

    def plot(self, ax: Any = None, *, against: str | None = None, label: str | None = None) -> Any:
        """Draw the density of life, or a scatter plot of life `against` an input.

        Args:
            ax: The Matplotlib axes to draw on. By default, new ones.
            against: The name of an input.
            label: The density's name in the legend.
        """
        return jfatigue.report.plot_propagation(self, ax, against, label)

    def _table(self) -> "pd.DataFrame":
        shares = [0.025, 0.5, 0.975]
        table = self.to_frame().quantile(shares, interpolation="lower").T
        return table.set_axis([f"{100 * q:g} %" for q in shares], axis=1)

    def _headline(self) -> str:
        return (
            f"{len(self.log_life):,} lives, {np.isinf(self.log_life).mean():.1%} of them infinite"
        )


def propagate(
    material: ModelLike,
    load: Load,
    inputs: Inputs,
    n: int = 2000,
    seed: int = 0,
    *,
    peening: Peening | None = None,
    frozen: Sequence[str] = (),
    surrogate: bool | Surrogate = False,
) -> Propagation:
    """Lives for `n` independent draws of the inputs.

    Args:
        material: It supplies the parameters that do not vary. Or any other model of life.
        load: One load, in the material's stress unit.
        inputs: For each parameter, a NumPyro distribution or the (low, high) of a uniform one.
            "load_scale", a factor on the load, and "strain", the peening's, may vary as well.
        n: The number of draws.
        seed: The same seed gives the same draws.
        peening: The peening, whose strain the input "strain" replaces.
        frozen: Inputs to hold at their means, to see how much they matter.
        surrogate: True to use an emulator if the load is expensive, or a `Surrogate` of it.

    Returns:
        The draws, with the life of each.

    Example:
        ```python
        jf.propagate(material, load, {"S": (1, 4), "load_scale": dist.LogNormal(0, 0.05)})
        ```
    """
    model = as_model(material)
    prior = Prior(distributions(model, inputs, n))
    require(set(frozen) <= set(inputs), f"frozen must name some of the inputs: {list(inputs)}.")
    drawn = prior.values(prior.sample(np.random.default_rng(seed), n))
    for name in frozen:
        drawn[name] = np.full(n, float(prior.distributions[name].mean))
    lives = lives_of(model, load, peening, {name: drawn[name] for name in inputs}, surrogate)
    warn(*lives.warnings)
    return lives


def distributions(model: LifeModel, inputs: Inputs, n: int) -> dict[str, Any]:
    """Check the inputs, and give a distribution for each."""
    require(
        isinstance(n, int | np.integer) and 2 <= n <= MAX_SAMPLES,
        f"n must be 2 to {MAX_SAMPLES:,}.",
    )
    require(len(inputs) > 0, "Give at least one input to vary.")
    model.check_names(set(inputs) - DESIGN_INPUTS)
    found = {}
    for name, given in inputs.items():
        if not isinstance(given, dist.Distribution):
            ends = real(given, name)
            require(np.shape(ends) == (2,) and ends[0] < ends[1], f"{name} needs (low, high).")
            if model.has_material and name in RANGES:
                check_range(name, ends)
            given = dist.Uniform(*ends.tolist())
        found[name] = given
    return split_priors(found)[0]


def lives_of(
    model: LifeModel,
    load: Load,
    peening: Peening | None,
    values: dict[str, np.ndarray],
    surrogate: bool | Surrogate,
) -> Propagation:
    """Evaluate the model at each draw. The result keeps its warnings, for the caller to raise."""
    check_load(load, peening)
    require(np.ndim(peak_stress(load)) == 0, "Give one load here, not a batch of them.")
    severe = peening
    if "strain" in values:
        base = peening or Peening(0.0)
        require(base.table is None, "A measured peening has no strain to vary.")
        check_load(load, base)
        strain = Peening(values["strain"]).strain  # which refuses a strain in per cent
        peening = eqx.tree_at(lambda p: p.strain, base, strain)
        severe = eqx.tree_at(lambda p: p.strain, base, _severe(strain))
    draws, scale = Draws(model, "lognormal", values), values.get("load_scale", 1.0)
    found = []
    if model.has_material:
        for name in RANGES.keys() & values.keys():
            check_range(name, values[name])
        typical = draws.median_material()
        check_strengths(parameters(typical))
        found += load_warnings(typical, load.scaled(_severe(scale)), severe)
    used, notes = emulated_load(load, draws, surrogate, peening, scale)
    log_life = np.asarray(
        broadcast(_log_life, (model, values), used.scaled(scale), peening, model.weight), float
    )
    if np.isnan(log_life).any() or np.isneginf(log_life).any():
        first = {name: float(x[np.argmin(log_life)]) for name, x in values.items()}
        raise InputError(f"There is no life at {first}. {used._why_no_life()}")
    return Propagation(values, log_life, ranked([*found, *notes]))


def _severe(values: Values) -> Scalar:
    """The draw whose magnitude is at the quantile `SEVERE`."""
    values = np.ravel(values)
    rank = round(SEVERE * (len(values) - 1))
    return values[np.argpartition(np.abs(values), rank)[rank]]


def _log_life(inputs: tuple[LifeModel, Any], load: Load, peening: Peening | None) -> Scalar:
    return inputs[0].log_life(inputs[1], load, peening)
