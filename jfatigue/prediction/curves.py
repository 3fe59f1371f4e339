"""From draws of the parameters: S-N bands, fatigue limits and the predictive check."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import gamma, ndtri

from jfatigue.core.arrays import Values
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.loads.summary import fingerprints
from jfatigue.models.batches import is_pooled
from jfatigue.models.draws import Draws
from jfatigue.models.treatments import Treatment, check_treatments
from jfatigue.prediction.predictive import (
    LOG_FACTOR_RANGE,
    LOG_LIFE_RANGE,
    life_quantile,
    rising_root,
)

if TYPE_CHECKING:
    import pandas as pd

CURVE_DRAWS = 1024
"""Curves of many points use this many draws."""


def sn_table(draws: Draws, load: Cycle, peening: Treatment, level: float) -> "pd.DataFrame":
    """`Posterior.sn_curve` for a vector of loads."""
    import pandas as pd

    draws, tail = draws.thinned(CURVE_DRAWS), 1 - level
    specimens = draws.specimens(load, peening)
    # The shortest band is sought among those that leave these shares of the tail below.
    below = tail * np.array([1e-4, 2e-3, 0.02, 0.1, 0.25, 0.5, 0.75])
    median, *ends = life_quantile(specimens, np.concatenate([[0.5], below, below + level])[:, None])
    lower, upper = np.reshape(ends, (2, len(below), -1))
    shortest = np.transpose(
        [_shortest(ndtri(below), *pair) for pair in zip(lower.T, upper.T, strict=True)]
    )
    never = np.exp(specimens.ask("survival", LOG_LIFE_RANGE[1])).mean(axis=0)
    columns = {"mean": _mean_life(draws, specimens.ask("median")), "median": median}
    columns |= {"lower": lower[-2], "upper": upper[-2]}
    columns |= {"shortest_lower": shortest[0], "shortest_upper": shortest[1]}
    index = pd.Index(load.max_stress.round(9), name="max_stress")
    return pd.DataFrame(columns | {"never": never}, index=index)


def _shortest(scores: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[float, float]:
    """The narrowest of a family of bands, interpolated in the normal score of the lower tail."""
    finite = np.isfinite(upper)
    if finite.sum() < 2:
        return lower[0], upper[0]
    between = np.linspace(scores[0], scores[finite][-1], 400)
    low, high = (PchipInterpolator(scores[finite], x[finite])(between) for x in (lower, upper))
    best = (high - low).argmin()
    return low[best], high[best]


def _mean_life(draws: Draws, median: np.ndarray) -> np.ndarray:
    """The mean of N. With a random limit some specimens never crack, so it is infinite."""
    if draws.random_limit:
        return np.full(median.shape[1:], np.inf)
    scatter = np.reshape(draws.value("scatter"), (-1, 1))
    if draws.errors == "weibull":
        power = scatter * np.sqrt(6) / np.pi
        return (np.exp(median) * gamma(1 + power) / np.log(2) ** power).mean(axis=0)
    return np.exp(median + (draws.errors == "lognormal") * scatter**2 / 2).mean(axis=0)


def limit_factors(draws: Draws, load: Load, rng: np.random.Generator) -> np.ndarray:
    """For one random specimen of each draw, the factor on an unpeened load at its fatigue limit."""
    z = ndtri((rng.permutation(draws.size) + 0.5) / draws.size)

    def log_overload(log_factor: Values) -> Values:
        """ln of the scaled load's equivalent stress amplitude over each specimen's limit."""
        scaled = load.scaled(np.exp(log_factor) * np.ones(draws.size))
        edge = draws.specimens(scaled, paired=True).populations.edge
        return (edge - z) * draws.value("limit_scatter")

    if draws.proportional:
        return np.exp(-log_overload(0.0))
    return np.exp(rising_root(log_overload, *LOG_FACTOR_RANGE))


def at_tests(draws: Draws, coupons: Coupons, *kinds: str) -> np.ndarray:
    """`Specimens.ask` at each test's own load, life and batch, with shape (kind, draw, test)."""
    check_treatments(coupons.treatment, {*draws.samples, *draws.model.fixed})
    together: dict[tuple[str, str, Any], list[int]] = {}
    batches = coupons.batch if is_pooled(draws.samples) else ("",) * len(coupons)
    digests = fingerprints(coupons.loads)
    for i, load in enumerate(coupons.loads):
        stacks = isinstance(load, Cycle) and load.section is None and not load.plastic_strain.any()
        kind = jax.tree.structure(load) if stacks else digests[i]
        together.setdefault((coupons.treatment[i], batches[i], kind), []).append(i)
    answers = np.empty((len(kinds), draws.size, len(coupons)))
    for (treatment, batch, kind), members in together.items():
        own = draws.for_batch(batch) if batch else draws
        for tests in np.array_split(members, -(-len(members) // 256)):
            load = coupons.loads[tests[0]]
            if not isinstance(kind, str):
                stacked = jax.tree.map(lambda *x: np.stack(x), *(coupons.loads[i] for i in tests))
                load = stacked.with_plastic_strain(np.zeros(6))
            specimens = own.specimens(load, treatment or None)
            answers[:, :, tests] = [specimens.ask(x, np.log(coupons.cycles[tests])) for x in kinds]
    return answers


def share_below(draws: Draws, coupons: Coupons) -> np.ndarray:
    """For each test, the predicted probability of a shorter life. Uniform if the fit is right."""
    return np.exp(at_tests(draws, coupons, "failure")[0]).mean(axis=0)
