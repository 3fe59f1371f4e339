"""The design of a peening: the least treatment that is reliable enough, or the most reliable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtr, ndtri

import jfatigue
from jfatigue.core import progress
from jfatigue.core.arrays import (
    Numbers,
    Values,
)
from jfatigue.core.display import Result, number, percent
from jfatigue.core.notices import warn
from jfatigue.core.numerics import log_cycles, probability, real, require
from jfatigue.design.scorer import Scorer
from jfatigue.design.search import Problem, Trial, scan_strain, search_depth
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.surface.peening import Peening, unbounded_residual, yield_strain
from jfatigue.models.surrogate.surrogate import Surrogate
from jfatigue.prediction.emulation import emulated_load
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.reliability import Fleet, Variability, checked_fleet

if TYPE_CHECKING:
    import pandas as pd

SCAN = 25
BLUR = 0.01
"""Without specimen scatter, reliability is a staircase. This much scatter in ln N smooths it."""


@dataclass(frozen=True, repr=False, eq=False)
class PeeningDesign(Result):
    """A designed peening. If it is not `feasible`, it is the most reliable one there is.

    Attributes:
        strain: The surface strain, as a fraction.
        depth: Its depth, or None if the design is of the surface alone.
        peening: The design as a `Peening`.
        reliability: That of the worst load case.
        error: The Monte Carlo standard error of `reliability`.
        feasible: Whether it meets the required reliability.
        cost: The value of the cost.
        sensitivity: d reliability / d ln x, for "strain", "depth" and "load".
        tradeoff: Reliability and cost against strain, at this depth.
        frontier: The least sufficient strain, or else the best, at several depths.
        model_calls: How often reliability was evaluated, with or without its gradient.
    """

    strain: float
    depth: float | None
    peening: Peening
    reliability: float
    error: float
    feasible: bool
    cost: float
    sensitivity: dict[str, float]
    tradeoff: "pd.DataFrame"
    frontier: "pd.DataFrame"
    model_calls: int
    warnings: tuple[str, ...]
    _required: float | None

    def to_frame(self) -> "pd.DataFrame":
        """The design's variables, each with its sensitivity."""
        import pandas as pd

        values = {"strain": self.strain, "depth": self.depth, "load": 1.0}
        rows = {name: (values[name], slope) for name, slope in self.sensitivity.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "sensitivity"])

    def plot(self, ax: Any = None) -> Any:
        """Draw reliability against strain, with the design marked, and return the axes."""
        return jfatigue.report.plot_design(self, ax)

    def _headline(self) -> str:
        design = f"a strain of {100 * self.strain:.3f} %"
        design += "" if self.depth is None else f" to a depth of {number(self.depth)}"
        reached = f"a reliability of {percent(self.reliability)} (± {100 * self.error:.2g} %)"
        if not self.feasible:
            return f"No peening is enough. The best is {design}, with {reached}."
        if self.strain == 0:
            return f"No peening is needed: the part has {reached} as it is."
        return f"Peen to {design}, for {reached}."


def design_peening(
    posterior: Posterior,
    load: Load | Sequence[Load],
    target_cycles: Numbers,
    reliability: float | None = 0.85,
    *,
    depth: float | tuple[float, float] | None = None,
    like: Peening | None = None,
    cost: Callable[[Values, Values], Values] | None = None,
    max_strain: float | None = None,
    variability: Variability | None = None,
    specimen_scatter: bool = True,
    surrogate: bool | Surrogate = False,
) -> PeeningDesign:
    """Find the least peening with which `load` is borne for `target_cycles` at `reliability`.

    Args:
        posterior: The calibrated model.
        load: One load, or several load cases, each of which must meet the reliability.
        target_cycles: Passes to last: one number, or one for each load case.
        reliability: What is required. None asks for the most reliable peening instead.
        depth: The peened depth, or the (low, high) within which to choose it. The loads then need
            a `Section`. Without it the design is of the surface alone.
        like: A peening whose shape, normal and sides the design takes.
        cost: A JAX function of (strain, depth) that rises with strain. By default their product,
            the eigenstrain put into a unit of surface.
        max_strain: A bound below the one that yield sets.
        variability: Scatter in the process and in the service load.
        specimen_scatter: False counts only the uncertainty of the parameters, as the paper does.
        surrogate: True, or a `Surrogate`, to search on an emulator. The exact model confirms.
    """
    import pandas as pd

    loads = [load] if not isinstance(load, Sequence) else list(load)
    require(len(loads) > 0, "Give at least one load.")
    require(
        np.shape(target_cycles) in ((), (len(loads),)), "Give one target, or one for each load."
    )
    ys = np.broadcast_to(log_cycles(target_cycles), len(loads))
    goal = np.inf if reliability is None else float(ndtri(probability(reliability, "reliability")))
    depths = _depth_range(depth)
    like = like or Peening(0.0)
    require(like.table is None, "A measured peening has no strain to design.")

    def peening(strain: Values, depth: Values) -> Peening:
        depth = depth if depths else None
        return Peening(strain, depth, shape=like.shape, normal=like.normal, sides=like.sides)

    deepest = peening(0.0, depths[-1] if depths else None)
    fleet = checked_fleet(posterior, loads, deepest, variability)
    if not specimen_scatter:
        fleet = fleet._replace(draws=fleet.draws.without_scatter(BLUR))
    most = _strain_bound(fleet, loads, peening, max_strain)
    price = _priced(cost or (lambda strain, depth: strain * depth))
    used, found = _emulated(fleet, loads, surrogate, peening, most)

    calls = 0
    with progress.bar("Designing the peening", 170 if len(depths) == 2 else SCAN + 6) as bar:

        def counted() -> None:
            nonlocal calls
            calls += 1
            bar.update(bar.n < bar.total)

        def problem_for(loads: list[Load]) -> Problem:
            scorer = Scorer(fleet, loads, ys, peening, counted)
            return Problem(scorer.evaluate, scorer.score, goal, most, price)

        problem = problem_for(used)
        if len(depths) == 2:
            best, frontier = search_depth(problem, *depths)
            again, scan = scan_strain(problem, best.depth, 13)
            best = min(best, again, key=problem.rank)
        else:
            best, scan = scan_strain(problem, depths[0] if depths else 1.0, SCAN)
            frontier = [best]
        best, results = _confirmed(problem, best, fleet, loads, ys, peening, used)

    worst = min(results, key=lambda result: result.value)
    feasible = reliability is None or bool(best.score >= goal and worst.value >= reliability - 1e-6)
    design = peening(best.strain, best.depth)
    for case, y in zip(loads, ys, strict=True):
        found += fitted(posterior).cautions(case, np.exp(y), design)
    found = [
        *_design_warnings(best, worst, feasible, reliability, most, depths),
        *dict.fromkeys(found),
    ]
    for message in found:
        warn(message)

    def table(rows: list[Trial]) -> "pd.DataFrame":
        columns = {"strain": [t.strain for t in rows], "depth": [t.depth for t in rows]}
        columns["reliability"] = [float(ndtr(t.score)) for t in rows]
        columns["cost"] = [price(t.strain, t.depth)[0] for t in rows]
        return pd.DataFrame(columns).drop(columns=[] if depths else ["depth"])

    slopes = (
        best.slope
        * [best.strain, best.depth, 1]
        * np.exp(-(best.score**2) / 2)
        / np.sqrt(2 * np.pi)
    )
    sensitivity = dict(zip(("strain", "depth", "load"), slopes.tolist(), strict=True))
    return PeeningDesign(
        float(best.strain),
        float(best.depth) if depths else None,
        design,
        float(worst.value),
        float(worst.error),
        feasible,
        price(best.strain, best.depth)[0],
        {name: slope for name, slope in sensitivity.items() if depths or name != "depth"},
        table(sorted({t.strain: t for t in [*scan, best]}.values(), key=lambda t: t.strain)),
        table(frontier),
        calls,
        tuple(found),
        reliability,
    )


def _depth_range(depth: Any) -> tuple[float, ...]:
    if depth is None:
        return ()
    depths = np.atleast_1d(real(depth, "depth"))
    require(
        depths.shape in ((1,), (2,)) and depths[0] > 0 and np.all(np.diff(depths) > 0),
        "depth is one length above zero, or (low, high).",
    )
    return tuple(depths.tolist())


def _strain_bound(
    fleet: Fleet, loads: list[Load], peening: Callable[..., Peening], max_strain: float | None
) -> Callable[[float], float]:
    """The strain at which residual stress reaches yield, against depth."""
    require(max_strain is None or 0 < max_strain < 0.05, "max_strain is a fraction, such as 0.004.")
    if not fleet.draws.model.has_material:
        require(max_strain is not None, "A model of your own has no yield stress: give max_strain.")
        return lambda _: float(max_strain or 0)
    material = fleet.draws.median_material()
    walls = [load.section.thickness for load in loads if load.section is not None]
    if not walls:
        return lambda _: min(float(yield_strain(material)) * (1 - 1e-5), max_strain or 0.049)

    @jax.jit
    def peak(depth: float) -> Values:
        return jnp.stack(
            [unbounded_residual(material, peening(1e-3, depth), t, 0.0)[1] for t in walls]
        ).max()

    return lambda depth: min(
        0.99999e-3 * material.sigma_y / float(peak(depth)), max_strain or 0.049
    )


def _priced(
    cost: Callable[[Values, Values], Values],
) -> Callable[[float, float], tuple[float, np.ndarray]]:
    with_slope = jax.jit(jax.value_and_grad(lambda x: cost(x[0], x[1]) * 1.0))

    def price(strain: float, depth: float) -> tuple[float, np.ndarray]:
        value, slope = with_slope(np.array([strain, depth]))
        require(
            np.isfinite(value) and not slope[0] < 0, "cost must be finite, and rise with strain."
        )
        return float(value), np.asarray(slope, float)

    return price


def _emulated(
    fleet: Fleet, loads: list[Load], surrogate: Any, peening: Any, most: Any
) -> tuple[list[Load], list[str]]:
    if surrogate is False:
        return loads, []
    require(
        all(x.section is None for x in loads), "A surrogate designs the surface alone: no Section."
    )
    reach = peening(np.array([0.0, min(most(1.0) * fleet.factors[1].max(), 0.049)]), None)
    pairs = [emulated_load(load, fleet.draws, surrogate, reach, fleet.factors[0]) for load in loads]
    return [load for load, _ in pairs], [note for _, notes in pairs for note in notes]


def _confirmed(
    problem: Problem, best: Trial, fleet: Fleet, loads: Any, ys: Any, peening: Any, used: Any
) -> tuple[Trial, list[Any]]:
    """The design's reliability on the exact model, for each load case.

    If a surrogate was hopeful, the search is repeated with its goal raised by the shortfall.
    """
    emulated, goal = any(a is not b for a, b in zip(used, loads, strict=True)), problem.goal
    for tries_left in (2, 1, 0):
        design = peening(best.strain, best.depth)
        results = [fleet.pool(fleet.failures(x, y, design)) for x, y in zip(loads, ys, strict=True)]
        exact = -ndtri(max(result.failure for result in results))
        if not (emulated and tries_left and exact < goal <= best.score):
            break
        raised = problem._replace(goal=goal + best.score - exact + 1e-3)
        best = scan_strain(raised, best.depth, SCAN)[0]
    return best, results


def _design_warnings(
    best: Trial, worst: Any, feasible: bool, required: float | None, most: Any, depths: Any
) -> list[str]:
    found = []
    if not feasible:
        found.append(
            f"No peening reaches a reliability of {percent(required or 0)}: the best is "
            f"{percent(worst.value)}. Lower the load or the target life."
        )
    if worst.error > 0.2 * worst.failure > 1e-13:
        found.append(
            f"The failure probability, {worst.failure:.2g}, has a Monte Carlo error of "
            f"{worst.error:.2g}. Use a posterior with more draws, or more samples of variability."
        )
    if best.strain > 0.995 * most(best.depth):
        found.append("The design is at its bound on strain, so it has no margin for the process.")
    if len(depths) == 2 and best.strain > 0 and np.isclose(best.depth, depths, rtol=2e-3).any():
        found.append("The best depth is at an end of its range. A wider range may do better.")
    return found
