"""The gradient search for the least strain, and for the best depth, with optax.

It sees only a score, the reliability index β, with its gradient. β rises with strain to a peak
and then falls, or it levels off where the residual stress relaxes. So a coarse scan first brackets
the lowest crossing, or else the highest peak or the start of the level stretch.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import optax

TOLERANCE = 2e-4
"""In β, and in strain as a share of the most that yield allows."""
FLAT = 0.01
"""A slope that would gain less β than this over the whole range of strain counts as level.

That is 3 % in a failure probability of 10⁻³, and far above the rounding of single precision.
"""
NEWTON_STEPS, STEPS = 8, 24
"""Newton's steps converge in a few, if at all. Bisection then needs 13 to reach the tolerance."""
DEPTHS, DEPTH_STEPS = 7, 10


class Trial(NamedTuple):
    """A design, its score, and the score's slope in strain, depth and ln load."""

    strain: float
    depth: float
    score: float
    slope: np.ndarray


class Problem(NamedTuple):
    """What to search."""

    evaluate: Callable[[float, float], Trial]
    score: Callable[[float, float], float]
    """The score alone, which is cheaper."""
    goal: float
    """The score to reach; inf to find the highest."""
    most_strain: Callable[[float], float]
    cost: Callable[[float, float], tuple[float, np.ndarray]]
    """With its slope in strain and depth."""

    def rank(self, trial: Trial) -> tuple[bool, float]:
        """Lower is better: the cheapest design that is enough, or else the highest score.

        Where the score is level, the least strain comes first.
        """
        if trial.score >= self.goal:
            return False, self.cost(trial.strain, trial.depth)[0]
        return True, FLAT * trial.strain / self.most_strain(trial.depth) - trial.score


def scan_strain(problem: Problem, depth: float, points: int) -> tuple[Trial, list[Trial]]:
    """The least strain that is enough at this depth, or else the best; and the coarse scan."""
    strains = np.linspace(0, problem.most_strain(depth), points)
    scan = [Trial(x, depth, problem.score(x, depth), np.zeros(3)) for x in strains]
    scores = np.array([trial.score for trial in scan])
    enough = scores >= problem.goal
    i = int(enough.argmax() if enough.any() else (scores - np.linspace(0, FLAT, points)).argmax())
    start = problem.evaluate(strains[i], depth)
    if enough[0]:
        return start, scan
    low, high = strains[max(i - 1, 0)], strains[min(i + 1, points - 1)]
    return refine_strain(problem, start, low, high), scan


def saturation(scan: list[Trial]) -> Trial | None:
    """The point of a scan beyond which the score stays level at its highest, if there is one."""
    scores = np.array([trial.score for trial in scan])
    level = np.logical_and.accumulate(scores[::-1] > scores.max() - FLAT).sum()
    return scan[-level] if level >= 3 else None


def refine_strain(problem: Problem, trial: Trial, low: float, high: float) -> Trial:
    """From `trial`, find where the score first reaches the goal within a bracket, or its peak.

    Steps are Polyak's, which along one variable are Newton's. One that leaves the bracket is
    replaced by bisection. Until some strain is enough, the sign of the slope keeps the peak inside
    the bracket. After that, the score alone keeps the crossing inside it.
    """
    most, best, sides = problem.most_strain(trial.depth), trial, {}
    newton = optax.polyak_sgd(max_learning_rate=1e6)
    for count in range(STEPS):
        best = min(best, trial, key=problem.rank)
        short, rising = problem.goal + TOLERANCE / 2 - trial.score, trial.slope[0] * most > FLAT
        sides[rising] = trial
        if trial.score < problem.goal and (rising or best.score >= problem.goal):
            low = trial.strain
        else:
            high = trial.strain
        if (rising and abs(short) <= TOLERANCE / 2) or high - low < TOLERANCE * most:
            break
        strain = (low + high) / 2
        if rising and np.isfinite(short) and count < NEWTON_STEPS:
            gradient = np.float32(-np.sign(short) * trial.slope[0] * most)
            step, _ = newton.update(gradient, newton.init(gradient), value=np.float32(abs(short)))
            proposed = trial.strain + float(step) * most
            strain = proposed if low < proposed < high else strain
        trial = problem.evaluate(strain, trial.depth)
    if best.score < problem.goal and len(sides) == 2:
        # A peak may be a kink. Its slope in depth is then the mix that is level in strain.
        up, down = sides[True].slope, sides[False].slope
        share = up[0] / (up[0] - min(down[0], 0.0))
        best = best._replace(slope=(1 - share) * up + share * down)
    return best


def search_depth(problem: Problem, low: float, high: float) -> tuple[Trial, list[Trial]]:
    """The best design over strain and depth, and the best strain at each of a few depths."""
    depths = np.geomspace(low, high, DEPTHS)
    frontier = [scan_strain(problem, depth, 6)[0] for depth in depths]
    best = trial = min(frontier, key=problem.rank)
    # Only the gradient's sign is used, as the optimum often sits where the crack changes site.
    schedule = optax.exponential_decay(np.log(high / low) / (DEPTHS - 1) / 2, 1, 0.55)
    descent = optax.sign_sgd(schedule)
    state = descent.init(np.float32(0))
    for _ in range(DEPTH_STEPS):
        step, state = descent.update(np.float32(_depth_slope(problem, trial)), state)
        depth = float(np.clip(trial.depth * np.exp(float(step)), low, high))
        if depth == trial.depth:
            break
        most = problem.most_strain(depth)
        trial = refine_strain(problem, problem.evaluate(min(trial.strain, most), depth), 0.0, most)
        best = min(best, trial, key=problem.rank)
    return best, frontier


def _depth_slope(problem: Problem, trial: Trial) -> float:
    """The sign of the change in rank with depth, while strain follows its own optimum."""
    by_strain, by_depth = trial.slope[:2]
    if trial.score >= problem.goal:
        cost = problem.cost(trial.strain, trial.depth)[1]
        follows = -by_depth / by_strain if by_strain > 0 and trial.strain > 0 else 0.0
        return float(np.sign(cost[1] + cost[0] * follows))
    most, nudge = problem.most_strain(trial.depth), 1e-3 * trial.depth
    if trial.strain > most * (1 - 2 * TOLERANCE):
        by_depth += by_strain * (most - problem.most_strain(trial.depth - nudge)) / nudge
    return float(-np.sign(by_depth))
