"""A checked table against the invariants of stress, which serves all the nodes of a large part.

Under one load case a node's life depends on two numbers alone: the von Mises norm and the trace of
its stress. A preload or a residual stress adds a few more. The answers themselves are uneven in
these, since one draw after another takes over the tail. But each draw's curve of life against the
fatigue limit is smooth in them. So:

1. The curves are found at some nodes, and a spline gives them at any other.
2. The answers from the spline are compared with exact ones, at nodes that it has not seen. More
   curves are found until they agree.
3. The spline answers for all nodes. If they crowd a plane of invariants, it answers for a fine
   lattice of them, and the others are interpolated wherever two interpolations agree.
4. The final answers are checked again, and the worst nodes are solved exactly.

Under independent channels each node has its own cycles, which change in steps from one node to the
next. No spline follows those, so the curves are then found at every node, and only step 4 is left.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jfatigue.core.batch import side_by_side
from jfatigue.mesh.mesh import Floats, Ints
from jfatigue.mesh.solids import chunks
from jfatigue.part.lives import BATCH, Answers
from jfatigue.part.table.interpolation import (
    Spline,
    in_triangles,
    principal_coordinates,
    spread_out,
)

FAILURE_TOLERANCE, LIFE_TOLERANCE = 0.02, 0.01
"""The relative errors that an interpolated node may have."""
FLOOR = 1e-9
"""A failure probability below this is held only to `FAILURE_TOLERANCE` of this."""
LONGEST = float(np.log(1e10))
"""Of ln N. The tolerance is not stated for longer lives, so they do not fail the final check."""
PASS_MARK = 0.4
"""The share of the tolerances that the spline may use, since a sample misses the largest error."""
AGREEMENT = 0.4
"""The share by which linear and cubic interpolation may differ. The cubic's own error is less."""
CHECKED, SURVEYED = 2 * BATCH, 8 * BATCH
"""The nodes on which the table is checked, and the random ones among which they are chosen."""
FIRST_CENTRES, MOST_CENTRES, MOST_DIMENSIONS = 4 * BATCH, 16 * BATCH, 9
LATTICE = 0.0125
"""The step in ln stress that resolves one draw's taking over from another."""
MOST_RISE = 0.35
"""Of ln N across a cell. Where life rises without bound, two interpolations can agree by chance."""
RIPPLE = 1e-3
"""Of the `_encoded` life among infinite ones. A larger one shows that finite lives are near."""
LEAST_ON_A_LATTICE = 1000
"""Fewer nodes are integrated in less time than it takes to interpolate them."""


class Check(NamedTuple):
    """Relative errors at the exact nodes on which a table was checked."""

    failure: float = 0.0
    life: float = 0.0


class Estimates(NamedTuple):
    """By node: ln N at each quantile, the failure probability, its spread, and the mean hazard."""

    log_life: Floats
    failure: Floats
    spread: Floats
    hazard: Floats

    @classmethod
    def of(cls, answers: Answers) -> "Estimates":
        """Without the hazard of each draw."""
        return cls(*answers[:3], answers.hazard.mean(axis=1, dtype=float))

    def take(self, nodes: Ints) -> "Estimates":
        """Those of some nodes."""
        return Estimates(*(column[nodes] for column in self))


class Model(NamedTuple):
    """What a table may ask about the nodes with some indices.

    Attributes:
        solve: The exact answers.
        curves: Each draw's curve, as an array with a row for each node.
        integrate: The answers, given the curves.
        expect: Is told how many nodes are about to be integrated.
    """

    solve: Callable[[Ints], Answers]
    curves: Callable[[Ints], Floats]
    integrate: Callable[[Ints, Floats], Answers]
    expect: Callable[[int], None]


class Table:
    """The answers at every node of one group.

    Args:
        invariants: For each node, numbers of order one on which its life depends.
        model: The routes to an answer.
        most: How many nodes may be solved exactly if the table fails its check.
        by_spline: False to find the curves at every node.

    Attributes:
        found: The answers.
        is_solved: Which of them are exact.
        check: The largest errors at the checked nodes.
        typical: Their median errors.
        passed: Whether the largest are within the tolerances.
    """

    def __init__(self, invariants: Floats, model: Model, most: int, by_spline: bool = True) -> None:
        count = len(invariants)
        self._points, self._model = principal_coordinates(invariants, MOST_DIMENSIONS), model
        self._profiles: list[tuple[Ints, Floats]] = []
        self._by_spline = by_spline
        if by_spline:
            checked, exact = self._fit_spline()
        else:
            checked = _shuffled(np.arange(count))[:CHECKED]
            exact = model.solve(checked)

        self.found = Estimates(np.empty((count, exact.log_life.shape[1])), *np.empty((3, count)))
        self.is_solved = np.zeros(count, bool)
        self._fill()
        errors = _errors(self.found.take(checked), Estimates.of(exact), LONGEST)
        self.typical = Check(*np.median(errors, axis=1).tolist())
        self._keep(checked, exact)
        self.is_solved[checked] = True
        errors = np.hstack([errors, self.solve_at(self._worst_first()[:BATCH])])
        self.check = Check(*errors.max(axis=1).tolist())
        self.passed = bool(_in_tolerances(errors).max() <= 1)
        if not self.passed:
            order = self._worst_first()
            self.solve_at(order[~self.is_solved[order]][: max(most - self.is_solved.sum(), 0)])

    def solve_at(self, nodes: Ints) -> Floats:
        """Make the answers exact at these nodes, and return the `_errors` that they had."""
        nodes = nodes[~self.is_solved[nodes]]
        if not len(nodes):
            return np.zeros((2, 0))
        before = self.found.take(nodes)
        self._keep(nodes, self._model.solve(nodes))
        self.is_solved[nodes] = True
        return _errors(before, self.found.take(nodes), LONGEST)

    def hazard_by_draw(self, weights: Floats) -> Floats:
        """For each draw, the sum of size times hazard, from each node's size times mean hazard.

        A node between those of the lattice shares its hazard among the draws as the nearest does.
        """
        known = np.concatenate([nodes for nodes, _ in self._profiles])
        source = np.full(len(weights), -1)
        source[known] = np.arange(len(known))
        if (source < 0).any():
            nearest = KDTree(self._points[known]).query(self._points[source < 0])[1]
            source[source < 0] = source[known[nearest]]
        ends = np.cumsum([len(nodes) for nodes, _ in self._profiles])[:-1]
        totals = np.split(np.bincount(source, weights, len(known)), ends)
        return np.sum([w @ each[1] for w, each in zip(totals, self._profiles, strict=True)], axis=0)

    def _fit_spline(self) -> tuple[Ints, Answers]:
        """Return the nodes at which it is checked, and their exact answers.

        Those are the nodes furthest from any centre, and random ones.
        """
        points = self._points
        self._centres = spread_out(points, np.ones(len(points)), FIRST_CENTRES)
        others = np.setdiff1d(np.arange(len(points)), self._centres)
        gap = KDTree(points[self._centres]).query(points[others])[0]
        furthest = others[spread_out(points[others], gap + 1e-9, BATCH)]
        random, at_furthest = side_by_side(
            lambda: self._survey(np.setdiff1d(others, furthest)),
            lambda: self._model.solve(furthest),
        )
        checked = np.append(furthest, random)
        exact = Answers.joined([at_furthest, self._model.solve(random)])
        self._refine(checked, Estimates.of(exact))
        return checked, exact

    def _from_curves(self, nodes: Ints) -> Answers:
        curves = self._spline(self._points[nodes]) if self._by_spline else self._model.curves(nodes)
        return self._model.integrate(nodes, curves)

    def _survey(self, others: Ints) -> Ints:
        """Fit the first spline, and choose random nodes. Those that can fail come first."""
        self._curves = self._model.curves(self._centres)
        self._spline = Spline.through(self._points[self._centres], self._curves)
        random = _shuffled(others)[:SURVEYED]
        found = self._from_curves(random)
        matters = np.isfinite(found.log_life[:, 0]) | (found.failure > FLOOR)
        return random[np.argsort(~matters, kind="stable")][: CHECKED - BATCH]

    def _refine(self, checked: Ints, exact: Estimates) -> None:
        """Add centres where the spline is worst, until it passes at the `checked` nodes."""
        while len(self._centres) < MOST_CENTRES:
            errors = _errors(Estimates.of(self._from_curves(checked)), exact)
            others = np.setdiff1d(np.arange(len(self._points)), [*self._centres, *checked])
            if _in_tolerances(errors).max() <= PASS_MARK or not len(others):
                return
            gap, nearest = KDTree(self._points[self._centres]).query(self._points[others])
            priority = (gap + 1e-9) * (self._spline.misses[nearest] + 1e-9) ** 0.5
            count = min(len(self._centres), MOST_CENTRES - len(self._centres))
            new = others[spread_out(self._points[others], priority, count)]
            self._centres = np.append(self._centres, new)
            self._curves = np.concatenate([self._curves, self._model.curves(new)])
            self._spline = Spline.through(self._points[self._centres], self._curves)

    def _fill(self) -> None:
        """Integrate at one node in each cell of a lattice, which is halved where doubt is left."""
        rest, lattice, step = np.arange(len(self._points)), np.zeros(0, int), LATTICE
        while self._by_spline and self._points.shape[1] <= 2 and len(rest) > LEAST_ON_A_LATTICE:
            cell = np.floor(self._points[rest] / step) @ [1, 2**26][: self._points.shape[1]]
            new = rest[np.unique(cell, return_index=True)[1]]
            if len(new) > 0.6 * len(rest) or step < LATTICE / 100:
                break
            self._integrate(new)
            lattice, step = np.append(lattice, new), step / 2
            rest = self._interpolate(lattice, np.setdiff1d(rest, new))
        self._integrate(rest)

    def _integrate(self, nodes: Ints) -> None:
        self._model.expect(len(nodes))
        for rows in chunks(len(nodes), 32 * BATCH):
            self._keep(nodes[rows], self._from_curves(nodes[rows]))

    def _interpolate(self, lattice: Ints, nodes: Ints) -> Ints:
        """Fill in `nodes` from the lattice, and return those at which that is in doubt."""
        values = _encoded(self.found.take(lattice))
        linear, cubic, corners = in_triangles(self._points[lattice], values, self._points[nodes])
        # Between nodes that all have an infinite life, the cubic only ripples.
        found = _decoded(np.where(linear == 0, 0.0, cubic))
        for whole, part in zip(self.found, found, strict=True):
            whole[nodes] = part
        agreed = _in_tolerances(_errors(_decoded(linear), found)) <= AGREEMENT
        lives = self.found.log_life[lattice].clip(-1e3, 1e3)[corners]
        steep = (np.ptp(lives, axis=1) > MOST_RISE).any(axis=1)
        beside_finite = ((linear == 0) & (np.abs(cubic) > RIPPLE)).any(axis=1)
        return nodes[~agreed | steep | beside_finite]

    def _keep(self, nodes: Ints, answers: Answers) -> None:
        found = Estimates.of(answers)
        for whole, part in zip(self.found, found, strict=True):
            whole[nodes] = part
        shares = answers.hazard / np.maximum(found.hazard, 1e-300)[:, None]
        self._profiles.append((nodes, shares.astype(np.float32)))

    def _worst_first(self) -> Ints:
        """By failure probability, and by life where that is certain or negligible."""
        failure, life = self.found.failure, self.found.log_life[:, 0]
        return np.lexsort((-failure, life, -failure.clip(FLOOR, 0.999)))


def _shuffled(nodes: Ints) -> Ints:
    """The seed is fixed, so that every run and every process solves the same nodes."""
    return np.random.default_rng(0).permutation(nodes)


def _encoded(found: Estimates) -> Floats:
    """Smooth, finite columns. A life is kept as 1 / (ln N + 20), which is zero if infinite."""
    logs = np.log(np.column_stack(found[1:]) + 1e-30)
    return np.column_stack([logs, 1 / (found.log_life.clip(-19) + 20)])


def _decoded(columns: Floats) -> Estimates:
    inverse = columns[:, 3:]
    log_life = np.divide(1, inverse, out=np.full_like(inverse, np.inf), where=inverse > 1e-6) - 20
    return Estimates(log_life, *np.exp(columns[:, :3].clip(None, 100)).T)


def _errors(found: Estimates, truth: Estimates, longest: float = np.inf) -> Floats:
    """(2, nodes) the relative errors in failure or hazard, and in ln N up to `longest`."""
    pairs = ((found.failure, truth.failure), (found.hazard, truth.hazard))
    failure = np.max([np.abs(a - b) / np.maximum(b, FLOOR) for a, b in pairs], axis=0)
    a, b = (np.minimum(each.log_life, longest) for each in (found, truth))
    life = np.abs(np.subtract(a, b, out=np.zeros_like(a), where=a != b)).max(axis=1)
    return np.stack([failure, life])


def _in_tolerances(errors: Floats) -> Floats:
    return np.maximum(errors[0] / FAILURE_TOLERANCE, errors[1] / LIFE_TOLERANCE)
