"""The design of a peening: the least treatment that is reliable enough, or the most reliable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import norm

import jfatigue
from jfatigue.core import progress
from jfatigue.core.arrays import Numbers, Values
from jfatigue.core.display import Result, number, percent
from jfatigue.core.notices import Cause, Notice, gathering, warn
from jfatigue.core.numerics import log_cycles, probability, real, require
from jfatigue.design.scorer import Scorer
from jfatigue.design.search import Problem, Trial, saturation, scan_strain, search_depth
from jfatigue.mechanics.life import batch_shape
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.site import residual_stress
from jfatigue.mechanics.surface.peening import Peening, unbounded_residual, yield_strain
from jfatigue.models.draws import Draws
from jfatigue.models.surrogate.surrogate import Surrogate
from jfatigue.models.treatments import factor_names, strain_name
from jfatigue.prediction.emulation import emulated_load
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.predictive import Predictive, Reliability
from jfatigue.prediction.variability import Variability

if TYPE_CHECKING:
    import pandas as pd

INFEASIBLE = Cause("design-infeasible", "critical", "No peening reaches the required reliability.")
SAMPLING_ERROR = Cause(
    "design-sampling-error",
    "caution",
    "The design's failure probability has a Monte Carlo error of over a fifth of itself.",
)
STRAIN_BOUND = Cause("design-at-strain-bound", "caution", "The design is at its bound on strain.")
DEPTH_BOUND = Cause("design-at-depth-bound", "note", "The best depth is at an end of its range.")
SATURATED = Cause(
    "peening-saturates", "note", "Past some strain, more peening does not raise the reliability."
)
RELAXES = Cause(
    "peening-relaxes", "note", "The load relaxes most of the residual stress that more strain adds."
)
HARM_LEFT_OUT = Cause(
    "design-ignores-surface-harm",
    "caution",
    "A tested peening probably harms the surface, and the design leaves that harm out.",
)

PROBABLY = 0.8
"""The chance of harm that is warned of: odds of four to one, where the prior's are even."""
SCAN = 25
"""Strains in the coarse scan, which is also the table of the trade-off."""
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
        warnings: What to know before trusting it.

    Example:
        ```python
        design = jf.design_peening(posterior, load, 1e6, reliability=0.999)
        design.feasible, design.strain
        ```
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
    warnings: tuple[Notice, ...]
    _required: float | None

    def to_frame(self) -> "pd.DataFrame":
        """The design's variables, each with its sensitivity."""
        import pandas as pd

        values = {"strain": self.strain, "depth": self.depth, "load": 1.0}
        rows = {name: (values[name], slope) for name, slope in self.sensitivity.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "sensitivity"])

    def plot(self, ax: Any = None) -> Any:
        """Draw reliability against strain, with the design marked, and return the axes.

        Args:
            ax: The Matplotlib axes to draw on. By default, new ones.
        """
        return jfatigue.report.plot_design(self, ax)

    def _headline(self) -> str:
        design = f"a strain of {100 * self.strain:.3f} %"
        design += "" if self.depth is None else f" to a depth of {number(self.depth)}"
        reached = f"a reliability of {percent(self.reliability)} (± {100 * self.error:.2g} %)"
        if not self.feasible:
            return f"No peening is enough. The best is {design}, with {reached}."
        if self.strain == 0 and self.peening.treatment:
            return f"The treatment {self.peening.treatment!r} needs no strain, for {reached}."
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
    treatment: str | None = None,
    cost: Callable[[Values, Values], Values] | None = None,
    max_strain: float | None = None,
    confidence: float | None = None,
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
        treatment: The calibrated treatment whose strain is designed. Its factors on the fatigue
            limit and on life are held as calibrated, and only the residual stress changes.
            Without it, the surface is taken to stay as it was in the untreated tests.
        cost: A JAX function of (strain, depth) that rises with strain. By default their product,
            the eigenstrain put into a unit of surface.
        max_strain: A bound below the one that yield sets.
        confidence: Require the reliability with this probability, and not on average.
        variability: Scatter in the process and in the service load.
        specimen_scatter: False counts only the uncertainty of the parameters, as the paper does.
        surrogate: True, or a `Surrogate`, to search on an emulator. The exact model confirms.

    Returns:
        The design. Check its `feasible`: if no peening is enough, it is the most reliable one.

    Example:
        ```python
        load = jf.Load.uniaxial(450, R=-1)
        jf.design_peening(posterior, load, 1e6, reliability=0.99, confidence=0.9)
        ```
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
    require(isinstance(like, Peening), "like must be a Peening, such as Peening(0, shape='hook').")
    require(like.table is None, "A measured peening has no strain to design.")
    fit = fitted(posterior)
    if treatment is not None:
        require(isinstance(treatment, str), "treatment is the name of a calibrated treatment.")
        require(like.treatment in ("", treatment), "like and treatment name different treatments.")
        like = Peening(
            0.0, shape=like.shape, normal=like.normal, sides=like.sides, treatment=treatment
        )

    def peening(strain: Values, depth: Values) -> Peening:
        sizes = real(strain, "strain"), real(depth, "depth") if depths else None
        return eqx.tree_at(lambda p: (p.strain, p.depth), like, sizes, is_leaf=lambda x: x is None)

    deepest = peening(0.0, depths[-1] if depths else None)
    for case in loads:
        fit.prepare(case, deepest)
        require(not batch_shape({}, case, deepest), "Give load cases as a list, not as a batch.")
    predictive = fit.predictive(loads[0], deepest, confidence, variability)
    if not specimen_scatter:
        predictive = predictive._replace(draws=fit.draws.without_scatter(BLUR))
    most = _strain_bound(fit.draws, loads, peening, max_strain)
    price = _priced(cost or (lambda strain, depth: strain * depth))
    used, found = _emulated(predictive, loads, surrogate, peening, most)

    calls = 0
    with progress.bar("Designing the peening", 170 if len(depths) == 2 else SCAN + 6) as bar:

        def counted() -> None:
            nonlocal calls
            calls += 1
            bar.update(bar.n < bar.total)

        scorer = Scorer(predictive, used, ys, peening, counted)
        problem = Problem(scorer.evaluate, scorer.score, goal, most, price)
        if len(depths) == 2:
            best, frontier = search_depth(problem, *depths)
            again, scan = scan_strain(problem, best.depth, 13)
            best = min(best, again, key=problem.rank)
        else:
            best, scan = scan_strain(problem, depths[0] if depths else 1.0, SCAN)
            frontier = [best]
        best, worst = _confirmed(problem, best, predictive, loads, ys, peening, used)

    # The failure probability is compared, since a reliability near 1 has few digits to spare.
    feasible = reliability is None or bool(worst.failure <= (1 - reliability) * (1 + 1e-6))
    design = peening(best.strain, best.depth)
    found += _design_warnings(best, scan, worst, None if feasible else reliability, most, depths)
    if best.strain > 0 and fit.draws.has("K_prime"):
        found += _relaxation_warnings(fit.draws, loads, peening, best)
    if best.strain > 0 and not like.treatment:
        found += _harm_warnings(fit.draws, fit.tested.treatment)
    for case, y in zip(loads, ys, strict=True):
        found += fit.cautions(case, np.exp(y), design)

    def table(rows: list[Trial]) -> "pd.DataFrame":
        columns = {"strain": [t.strain for t in rows], "depth": [t.depth for t in rows]}
        columns["reliability"] = [float(ndtr(t.score)) for t in rows]
        columns["cost"] = [price(t.strain, t.depth)[0] for t in rows]
        return pd.DataFrame(columns).drop(columns=[] if depths else ["depth"])

    slopes = best.slope * [best.strain, best.depth, 1] * norm.pdf(best.score)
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
        warn(*found),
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
    draws: Draws, loads: list[Load], peening: Callable[..., Peening], max_strain: float | None
) -> Callable[[float], float]:
    """The strain at which residual stress reaches yield, against depth."""
    require(max_strain is None or 0 < max_strain < 0.05, "max_strain is a fraction, such as 0.004.")
    if not draws.model.has_material:
        require(max_strain is not None, "A model of your own has no yield stress: give max_strain.")
        return lambda _: float(max_strain or 0)
    material = draws.median_material()
    walls = [load.section.thickness for load in loads if load.section is not None]
    if not walls:
        return lambda _: min(float(yield_strain(material)) * (1 - 1e-5), max_strain or 0.049)

    @jax.jit
    def peak(depth: float) -> Values:
        return jnp.stack(
            [unbounded_residual(material, peening(1e-3, depth), t, 0.0)[1] for t in walls]
        ).max()

    return cache(
        lambda depth: min(0.99999e-3 * material.sigma_y / float(peak(depth)), max_strain or 0.049)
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
    predictive: Predictive, loads: list[Load], surrogate: Any, peening: Any, most: Any
) -> tuple[list[Load], list[str]]:
    if surrogate is False:
        return loads, []
    require(
        all(x.section is None for x in loads), "A surrogate designs the surface alone: no Section."
    )
    on_load, on_strain, _ = np.ones(3) if predictive.parts is None else predictive.parts.factors
    reach = peening(np.array([0.0, min(most(1.0) * on_strain.max(), 0.049)]), None)
    pairs = [emulated_load(load, predictive.draws, surrogate, reach, on_load) for load in loads]
    return [load for load, _ in pairs], [note for _, notes in pairs for note in notes]


def _confirmed(
    problem: Problem,
    best: Trial,
    predictive: Predictive,
    loads: list[Load],
    ys: np.ndarray,
    peening: Callable[..., Peening],
    used: list[Load],
) -> tuple[Trial, Reliability]:
    """The design, and its reliability on the exact model in the worst load case.

    If a surrogate was unconservative, the search is repeated with its goal raised by the shortfall.
    """
    emulated, goal = any(a is not b for a, b in zip(used, loads, strict=True)), problem.goal
    for tries_left in (2, 1, 0):
        design = peening(best.strain, best.depth)
        cases = (predictive.by_draw(x, y, design) for x, y in zip(loads, ys, strict=True))
        worst = max(map(predictive.reliability, cases), key=lambda result: result.failure)
        exact = -ndtri(worst.failure)
        if not (emulated and tries_left and exact < goal <= best.score):
            break
        raised = problem._replace(goal=goal + best.score - exact + 1e-3)
        best = scan_strain(raised, best.depth, SCAN)[0]
    return best, worst


def _relaxation_warnings(
    draws: Draws, loads: list[Load], peening: Callable[..., Peening], best: Trial
) -> list[Notice]:
    """A warning if some load leaves under half of the stress that the last tenth of strain adds.

    A metal that hardens always keeps a little of it, so the reliability need not level off.
    """
    material, shares = draws.median_material(), []
    states = [peening(share * best.strain, best.depth) for share in (1.0, 0.9, 0.0)]
    for load in map(draws.model.marked, loads):
        thickness = None if load.section is None else load.section.thickness
        with gathering():  # the design warns of these loads itself
            peened = float(residual_stress(material, states[0], thickness))
            full, less, bare = (float(residual_stress(material, x, load=load)) for x in states)
        shares.append(((full - less) / (0.1 * peened), (full - bare) / peened))
    marginal, kept = np.maximum(min(shares), 0.0)
    if marginal >= 0.5:
        return []
    return [
        RELAXES(
            f"The residual stress relaxes in service: {100 * kept:.0f} % of it is left at the "
            f"surface, and only {100 * marginal:.0f} % of what further strain adds. More strain "
            "therefore buys little."
        )
    ]


def _harm_warnings(draws: Draws, treatments: Sequence[str]) -> list[Notice]:
    """A warning for each tested peening that probably lowers the fatigue limit or the life."""
    found = []
    for treatment in sorted(set(treatments) - {""}):
        if not np.any(draws.value(strain_name(treatment))):
            continue
        harms = [
            f"a factor of {np.median(draws.value(name)):.2g} on {what}"
            for name, what in zip(factor_names(treatment), ("fatigue limit", "life"), strict=True)
            if draws.has(name) and np.mean(draws.value(name) < 1) >= PROBABLY
        ]
        if harms:
            found.append(
                HARM_LEFT_OUT(
                    f"Beside its residual stress, the treatment {treatment!r} probably harms the "
                    f"surface, by {' and '.join(harms)}. This design leaves that out, so it may be "
                    f"unconservative. Give treatment={treatment!r} to count it."
                )
            )
    return found


def _design_warnings(
    best: Trial,
    scan: list[Trial],
    worst: Reliability,
    missed: float | None,
    most: Callable[[float], float],
    depths: tuple[float, ...],
) -> list[Notice]:
    """`missed` is the required reliability, if the design does not reach it."""
    found, level = [], saturation(scan)
    if missed is not None:
        found.append(
            INFEASIBLE(
                f"No peening reaches a reliability of {percent(missed)}: the best is "
                f"{percent(worst.value)}. Lower the load or the target life."
            )
        )
    # A score is level too where failure or survival is certain, which says nothing of the peening.
    if level is not None and 1e-13 < ndtr(-level.score) < 1 - 1e-6:
        found.append(
            SATURATED(
                f"Beyond a strain of about {100 * level.strain:.2f} %, more peening buys nothing: "
                f"the reliability stays at {percent(ndtr(level.score))}."
            )
        )
    if worst.error > 0.2 * worst.failure > 1e-13:
        found.append(
            SAMPLING_ERROR(
                f"The failure probability, {worst.failure:.2g}, has a Monte Carlo error of "
                f"{worst.error:.2g}. Use a posterior with more draws, or more samples of "
                "variability."
            )
        )
    if best.strain > 0.995 * most(best.depth):
        text = "The design is at its bound on strain, so it has no margin for the process."
        found.append(STRAIN_BOUND(text))
    if len(depths) == 2 and best.strain > 0 and np.isclose(best.depth, depths, rtol=2e-3).any():
        text = "The best depth is at an end of its range. A wider range may do better."
        found.append(DEPTH_BOUND(text))
    return found
