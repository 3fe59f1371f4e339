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
from jfatigue.core.notices import warn
from jfatigue.core.numerics import real, require
from jfatigue.inference.target import Prior, split_priors
from jfatigue.mechanics.checks import check_load, stress_cautions
from jfatigue.mechanics.life import broadcast
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.loads.summary import peak_stress
from jfatigue.mechanics.material import RANGES, check_range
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

Inputs = Mapping[str, Any]


@dataclass(frozen=True, repr=False, eq=False)
class Propagation(Result):
    """Draws of the inputs, and `log_life` for each; inf where there is no crack."""

    inputs: dict[str, np.ndarray]
    log_life: np.ndarray
    warnings: tuple[str, ...]

    def life_quantile(self, q: Numbers) -> Values:
        """The life that a share `q` of the draws does not reach."""
        return np.exp(np.quantile(self.log_life, q, method="inverted_cdf"))

    def to_frame(self) -> "pd.DataFrame":
        """One row for each draw."""
        import pandas as pd

        return pd.DataFrame(self.inputs | {"life": np.exp(self.log_life)})

    def plot(self, ax: Any = None, *, against: str | None = None, label: str | None = None) -> Any:
        """Draw the density of life, or a scatter plot of life `against` an input."""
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
        inputs: For each parameter, a NumPyro distribution or the (low, high) of a uniform one.
            "load_scale", a factor on the load, and "strain", the peening's, may vary as well.
        frozen: Inputs to hold at their means, to see how much they matter.
        surrogate: True to use an emulator if the load is dear, or a `Surrogate` of this load.
    """
    model = as_model(material)
    prior = Prior(distributions(model, inputs, n))
    require(set(frozen) <= set(inputs), f"frozen must name some of the inputs: {list(inputs)}.")
    drawn = prior.values(prior.sample(np.random.default_rng(seed), n))
    for name in frozen:
        drawn[name] = np.full(n, float(prior.distributions[name].mean))
    return lives_of(model, load, peening, {name: drawn[name] for name in inputs}, surrogate)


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
    """Evaluate the model at each draw, and raise what warnings that calls for."""
    if "strain" in values:
        peening = eqx.tree_at(lambda p: p.strain, peening or Peening(0.0), values["strain"])
    check_load(load, peening)
    require(np.ndim(peak_stress(load)) == 0, "Give one load here, not a batch of them.")
    draws, scale = Draws(model, "lognormal", values), values.get("load_scale", 1.0)
    found = []
    if model.has_material:
        for name in RANGES.keys() & values.keys():
            check_range(name, values[name])
        found += stress_cautions(draws.median_material(), peak_stress(load) * np.median(scale))
    used, notes = emulated_load(load, draws, surrogate, peening, scale)
    log_life = np.asarray(
        broadcast(_log_life, (model, values), used.scaled(scale), peening, model.weight), float
    )
    if np.isnan(log_life).any() or np.isneginf(log_life).any():
        first = {name: float(x[np.argmin(log_life)]) for name, x in values.items()}
        raise InputError(f"There is no life at {first}. {used._why_no_life()}")
    for message in found + notes:
        warn(message)
    return Propagation(values, log_life, (*found, *notes))


def _log_life(inputs: tuple[LifeModel, Any], load: Load, peening: Peening | None) -> Scalar:
    return inputs[0].log_life(inputs[1], load, peening)
