"""The lives of all the nodes of a part: which are solved, which are tabled, and at what cost."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jfatigue.core import progress
from jfatigue.core.display import number
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, Notice
from jfatigue.core.numerics import require
from jfatigue.mechanics.surface.peening import in_plane
from jfatigue.mechanics.tensors import trace
from jfatigue.mesh.mesh import Floats, Ints, Mask, Mesh
from jfatigue.mesh.solids import chunks
from jfatigue.part.cycles import SAMPLE_SIZES
from jfatigue.part.hot_spots import hot_spots
from jfatigue.part.lives import BATCH, Answers, Nodes, Question, solve, typical_residual
from jfatigue.part.table.checked import (
    FAILURE_TOLERANCE,
    LIFE_TOLERANCE,
    Check,
    Estimates,
    Model,
    Table,
)
from jfatigue.part.table.curves import find_curves, integrate_curves

ROUGH_TABLE = Cause(
    "rough-table",
    "critical",
    "Away from its worst nodes, a part's lives are interpolated less closely than is stated.",
)
MAX_WORK = 1e12
"""Of the nodes that are solved. A unit is one cycle or increment of one life: see `_work`."""
TABLE_WORK = 6e8
"""What a table may spend on exact nodes if it fails its check, before it settles for a warning."""
LEAST_TABLED = 10 * BATCH
"""A table costs about as much as this many exact nodes, so fewer are all solved."""
MAX_STEPPED_INSTANTS = 20_000
"""Of signals that are not proportional, if every node must step through them."""
MOST_COUNTED = 3e10
"""Of nodes times samples of independent channels. Past that, only the worst nodes are counted."""
EXACT_IN_INTEGRALS, CURVES_IN_INTEGRALS = 30, 7
"""For the progress bar: the time to solve a node, and to find its curves, in integrals of them."""
WORK_OF_A_WALL, WORK_OF_A_RANDOM_LIMIT = 50, 14
"""About how many lives a search through the wall, and an integral over the limit, evaluate."""
WORK_OF_QUANTILES, WORK_OF_AN_INSTANT = 600, 50
"""The same for the quantiles of one draw, and for counting one instant of a node's own path."""


class Lives(NamedTuple):
    """What is found by node, and by draw. A hazard is −ln P(survival).

    Attributes:
        log_life: By node, ln N at each quantile.
        failure: By node, the failure probability.
        spread: Its standard deviation over the draws.
        share: By node, its size times its mean hazard.
        hazard: By draw, the sum of size times hazard.
        worst: By draw, the hazard of the node that is most likely to fail.
        interpolated: By node, whether a table answered for it.
        spots: The hot spots, worst first.
        check: The largest errors that the checks of the tables found.
        notices: The warnings of tables that missed their tolerances.
    """

    log_life: Floats
    failure: Floats
    spread: Floats
    share: Floats
    hazard: Floats
    worst: Floats
    interpolated: Mask
    spots: Ints = np.zeros(0, int)
    check: Check = Check()
    notices: tuple[Notice, ...] = ()


def node_lives(
    question: Question, groups: list[tuple[Ints, Nodes]], mesh: Mesh, sizes: Floats | None
) -> Lives:
    """The lives at all the mesh's nodes, of which those in no group never crack."""
    count, draws = len(mesh.points), question.draws
    planned = [_most_solved(question, nodes) for _, nodes in groups]
    _check_work(question, groups, planned)
    infinite = np.full((count, len(question.quantiles)), np.inf)
    (failure, spread, share), (hazard, worst) = np.zeros((3, count)), np.zeros((2, draws.size))
    lives = Lives(infinite, failure, spread, share, hazard, worst, np.zeros(count, bool))
    tables = []
    with progress.bar("Assessing the nodes", 1) as bar:
        solver = _Solver(question, sizes is not None, lives.worst, bar)
        for (index, nodes), most in zip(groups, planned, strict=True):
            if _is_tabled(question, nodes):
                by_spline = not _is_counted_at_every_node(question, nodes)
                model = solver.model(nodes, by_spline)
                tables.append((index, Table(_invariants(question, nodes), model, most, by_spline)))
                _put(lives, index, tables[-1][1].found, sizes)
                continue
            solver.expect(len(index) * EXACT_IN_INTEGRALS)
            for rows in chunks(len(index), solver.block):
                found = solver(nodes.take(rows))
                _put(lives, index[rows], Estimates.of(found), sizes)
                if sizes is not None:
                    lives.hazard[:] += sizes[index[rows]] @ found.hazard
        spots = hot_spots(mesh, np.minimum(lives.failure, 1.0), np.exp(lives.log_life[:, 0]))
        for index, table in tables:
            table.solve_at(np.flatnonzero(np.isin(index, spots)))
            _put(lives, index, table.found, sizes)
            lives.interpolated[index] = ~table.is_solved
            if sizes is not None:
                lives.hazard[:] += table.hazard_by_draw(lives.share[index])
    spots = spots[np.lexsort((lives.log_life[spots, 0], -np.minimum(lives.failure[spots], 0.999)))]
    used = [table for _, table in tables if not table.is_solved.all()]
    check = Check(*np.max([Check(), *(table.check for table in used)], axis=0).tolist())
    notices = tuple(_rough(table) for table in used if not table.passed)
    return lives._replace(spots=spots, check=check, notices=notices)


class _Solver:
    """Solves nodes exactly. It shows the progress, and keeps the hazards of the worst so far."""

    def __init__(self, question: Question, survival: bool, worst: Floats, bar: Any) -> None:
        self.question, self._survival, self._worst, self._bar = question, survival, worst, bar
        self._highest = self._done = 0.0
        cycles = question.draws.size * question.loading.steps()
        self.block = BATCH if question.is_smooth else max(64, 2**19 // cycles)

    def __call__(self, nodes: Nodes) -> Answers:
        blocks = []
        self.expect(len(nodes.stress) * EXACT_IN_INTEGRALS)
        for rows in chunks(len(nodes.stress), self.block):
            found = solve(self.question, nodes.take(rows), self._survival)
            if found.failure.max() > self._highest:
                self._highest = found.failure.max()
                self._worst[:] = found.hazard[found.failure.argmax()]
            self._advance(len(found.failure) * EXACT_IN_INTEGRALS)
            blocks.append(found)
        return Answers.joined(blocks)

    def model(self, nodes: Nodes, by_spline: bool) -> Model:
        """The routes to an answer at these nodes, by their indices."""

        def curves(index: Ints) -> Floats:
            self.expect(len(index) * CURVES_IN_INTEGRALS)
            found = find_curves(self.question, nodes.take(index))
            self._advance(len(index) * CURVES_IN_INTEGRALS)
            return found

        def integrate(index: Ints, curves: Floats) -> Answers:
            self.expect(len(index))
            found = integrate_curves(self.question, nodes.take(index), curves, self._survival)
            self._advance(len(index))
            return found

        def expect(count: int) -> None:
            self.expect(count if by_spline else count * (1 + CURVES_IN_INTEGRALS))

        return Model(lambda index: self(nodes.take(index)), curves, integrate, expect)

    def expect(self, work: float) -> None:
        """Make room on the bar for this much more work. A table learns of its work as it goes."""
        self._bar.total = max(self._bar.total, self._done + work)

    def _advance(self, work: float) -> None:
        self._done += work
        self._bar.update(work)


def _put(lives: Lives, index: Ints, found: Estimates, sizes: Floats | None) -> None:
    lives.log_life[index], lives.failure[index], lives.spread[index] = found[:3]
    if sizes is not None:
        lives.share[index] = sizes[index] * found.hazard


def _is_tabled(question: Question, nodes: Nodes) -> bool:
    """A wall has no smooth curve, as its crack moves from the surface to beneath the layer."""
    is_large = len(nodes.stress) > LEAST_TABLED
    return question.is_smooth and is_large and nodes.section is None and not question.exact


def _is_counted_at_every_node(question: Question, nodes: Nodes) -> bool:
    signals = question.loading.signals
    return signals is not None and len(nodes.stress) * signals.size <= MOST_COUNTED


def _invariants(question: Question, nodes: Nodes) -> Floats:
    """Those of the load, with those of the residual stress."""
    residual = typical_residual(question, nodes)
    if residual is None or question.peening is None or nodes.layer is None:
        return question.loading.invariants(nodes.stress)
    plane = np.asarray(jax.vmap(in_plane)(nodes.layer.normal), float)
    columns = [question.loading.invariants(nodes.stress, plane)]
    if question.peening.depth is not None:
        fatigue_limit = np.median(question.draws.value("sigma_f"))
        columns.append(np.arcsinh(trace(residual) / trace(plane) / fatigue_limit))
    return np.column_stack(columns)


def _work(question: Question, nodes: Nodes) -> float:
    """The work of solving one node."""
    loading, draws = question.loading, question.draws
    steps, counting = loading.steps(), 0
    if question.counts_cycles and loading.counted is None:
        steps = min(len(loading.signals), SAMPLE_SIZES[0] if nodes.section is None else 256)
        counting = WORK_OF_AN_INSTANT * len(loading.signals)
    wall = WORK_OF_A_WALL if nodes.section is not None else 0
    limit = WORK_OF_A_RANDOM_LIMIT if draws.random_limit else 1
    if question.is_smooth:
        return draws.size * (steps * (wall + limit) + WORK_OF_QUANTILES) + counting
    return draws.size * steps * max(wall, 1) * limit + counting


def _most_solved(question: Question, nodes: Nodes) -> int:
    count = len(nodes.stress)
    if not _is_tabled(question, nodes):
        return count
    return min(count, max(int(TABLE_WORK / _work(question, nodes)), LEAST_TABLED))


def _check_work(question: Question, groups: list[tuple[Ints, Nodes]], planned: list[int]) -> None:
    loading = question.loading
    if loading.counted is None and not question.counts_cycles:
        require(
            len(loading.signals) <= MAX_STEPPED_INSTANTS,
            f"Channels that do not move together may have at most {MAX_STEPPED_INSTANTS:,} "
            f"instants with this posterior, not {len(loading.signals):,}. Use a shorter, "
            "representative pass, or the closed-form laws of fit().",
        )
    work = sum(n * _work(question, nodes) for n, (_, nodes) in zip(planned, groups, strict=True))
    if work > MAX_WORK:
        remedy = "Leave out exact=True, or use" if question.exact else "Use"
        raise InputError(
            f"This assessment is {number(work / MAX_WORK)} times the limit on work: "
            f"{sum(planned):,} nodes must be solved, each with {question.draws.size} draws. "
            f"{remedy} fewer --draws (draws=), a shorter pass, or only the critical region of the "
            "mesh."
        )


def _rough(table: Table) -> Notice:
    def percent(check: Check) -> str:
        life = f"{np.expm1(check.life):.1%}" if check.life < 5 else "a finite against an infinite"
        return f"{check.failure:.1%} in failure probability and {life} in life"

    return ROUGH_TABLE(
        f"{table.is_solved.sum():,} nodes were solved exactly, among them the worst, and "
        f"{(~table.is_solved).sum():,} are interpolated. Not all of those are within "
        f"{FAILURE_TOLERANCE:.0%} in failure probability and {LIFE_TOLERANCE:.0%} in life. At the "
        f"nodes that were checked, the median error is {percent(table.typical)}, and the largest "
        f"is {percent(table.check)}. To solve every node, give exact=True, or assess a smaller "
        "region."
    )
