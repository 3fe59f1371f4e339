"""Design curves from draws of the parameters: S-N bands, strengths and the predictive check."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from ..mechanics.life import broadcast
from ..mechanics.loads import Cycle, Load
from ..mechanics.numerics import Real
from .coupons import Coupons
from .likelihood import log_likelihoods
from .population import population
from .predictive import LOG_LIFE_RANGE, Draws, Treatment, life_quantile, load_factor, pooled

if TYPE_CHECKING:
    import pandas as pd

CURVE_DRAWS = 1024
"""Curves of many points use this many draws."""


def strength(
    draws: Draws,
    load: Load,
    y: Real,
    q: Real,
    peening: Treatment = None,
    confidence: float | None = None,
) -> np.ndarray:
    """The factor on `load` at which a share `q` of specimens has cracked by y = ln N."""

    def log_failure(factor: np.ndarray) -> np.ndarray:
        return pooled(draws.each("failure", load.scaled(factor), y, peening), confidence)

    return load_factor(log_failure, q)


def sn_table(draws: Draws, load: Cycle, peening: Treatment, level: float) -> "pd.DataFrame":
    """`Posterior.sn_curve` for a vector of loads."""
    import pandas as pd

    draws, tail = draws.thinned(CURVE_DRAWS), 1 - level
    # The shortest band is sought among those that leave these shares of the tail below.
    below = tail * np.array([0.5, 1e-3, 0.01, 0.03, 0.08, 0.16, 0.3])
    q = np.concatenate([[0.5], below, below + level])[:, None]
    median, *ends = life_quantile(draws, load, q, peening)
    lower, upper = np.reshape(ends, (2, len(below), -1))
    with np.errstate(invalid="ignore"):
        best = np.nan_to_num(upper - lower, nan=np.inf, posinf=np.inf).argmin(axis=0)
    never = np.exp(draws.each("survival", load, LOG_LIFE_RANGE[1], peening)).mean(axis=0)
    columns = {"mean": _mean_life(draws, load, peening), "median": median}
    columns |= {"lower": lower[0], "upper": upper[0]}
    columns |= {"shortest_lower": best.choose(lower), "shortest_upper": best.choose(upper)}
    index = pd.Index(load.max_stress.round(9), name="max_stress")
    return pd.DataFrame(columns | {"never": never}, index=index)


def _mean_life(draws: Draws, load: Cycle, peening: Treatment) -> np.ndarray:
    """The mean of N. With a random limit some specimens never crack, so it is infinite."""
    from scipy.special import gamma

    median = draws.each("median", load, 0.0, peening)
    if draws.has("limit_scatter"):
        return np.full(median.shape[1:], np.inf)
    scatter = np.reshape(draws.value("scatter"), (-1, 1))
    if draws.errors == "weibull":
        power = scatter * np.sqrt(6) / np.pi
        return (np.exp(median) * gamma(1 + power) / np.log(2) ** power).mean(axis=0)
    return np.exp(median + (draws.errors == "lognormal") * scatter**2 / 2).mean(axis=0)


def limit_factors(draws: Draws, load: Load, rng: np.random.Generator) -> np.ndarray:
    """For one random specimen of each draw, the factor on an unpeened load at its fatigue limit.

    A load's limit is in proportion to the load, so no search is needed.
    """
    edge = broadcast(_edge, (draws.model, draws.samples), load, None, 10)
    z = ndtri((rng.permutation(draws.size) + 0.5) / draws.size)
    return np.exp((z - edge) * draws.value("limit_scatter"))


def _edge(inputs: Any, load: Load, peening: None) -> Real:
    return population(inputs[0], "lognormal", inputs[1], load, peening).edge


def share_below(draws: Draws, coupons: Coupons) -> np.ndarray:
    """For each test, the predicted probability of a shorter life. Uniform if the fit is right."""
    stopped = Coupons(coupons.loads, coupons.cycles, True, treatment=coupons.treatment)
    return -np.expm1(log_likelihoods(stopped, *draws)).mean(axis=0)
