"""The assessment of a whole part: every node's life, then the weakest link over all of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jfatigue.core.notices import gathering, ranked, warn
from jfatigue.mechanics.loads.load import Load
from jfatigue.mesh.mesh import Floats
from jfatigue.mesh.solids import node_volumes
from jfatigue.models.draws import Draws
from jfatigue.part.lives import Question
from jfatigue.part.model import Part
from jfatigue.part.result import Details, PartAssessment
from jfatigue.part.survey import node_lives
from jfatigue.part.warnings import part_warnings
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.reliability import Reliability


class Size(NamedTuple):
    """The coupon's stressed area or volume, and how many copies of the mesh make the part."""

    area: float | None
    volume: float | None
    copies: float


def assess(posterior: Posterior, part: Part, question: Question, size: Size) -> PartAssessment:
    """Answer a checked question about a part whose stress is in the posterior's unit.

    For each draw the part survives with probability Π R(node)^(its size / the coupon's).
    """
    with gathering() as raised:
        sizes, groups = _relative_sizes(part, size), part.groups(question.draws)
        lives = node_lives(question, groups, part.mesh, sizes)
    independent = min([question.draws.size, *posterior.diagnostics["ess"].values()])
    to_error = 1 / np.sqrt(max(independent - 1, 1))
    reliability = None
    if sizes is not None:
        each = -np.expm1(-lives.hazard)
        survival = np.exp(-lives.hazard).mean()
        reliability = Reliability(*map(float, (survival, each.mean(), each.std() * to_error)))
    life, error = np.exp(lives.log_life), lives.spread * to_error
    failure = np.minimum(lives.failure, 1.0)
    by_quantile = dict(zip(question.quantiles.tolist(), life.T.copy(), strict=True))
    cycles = float(f"{np.exp(question.log_cycles):.12g}")
    answers = (part.mesh, cycles, by_quantile, failure, error, reliability)
    inner = Details(part, fitted(posterior).draws, lives.spots)
    bare = PartAssessment(*answers, (), lives.interpolated, lives.check, inner)
    found = warn(*raised, *part_warnings(posterior, bare, part, question, lives, sizes))
    # Those of the mesh were raised when it was read.
    return replace(bare, warnings=ranked([*part.mesh.warnings, *found]))


def spread_draws(posterior: Posterior, count: int) -> Draws:
    """At most `count` draws, at even steps through their order by life at a middling test's load.

    That errs less than a random choice, and is the same for every question.
    """
    draws, tested = fitted(posterior).draws, fitted(posterior).tested.loads
    if count >= draws.size:
        return draws
    middling = np.argsort(tested.amplitude)[(len(tested.amplitude) - 1) // 2]
    load = Load.uniaxial(amplitude=tested.amplitude[middling], mean=tested.mean[middling])
    # As a notch stress it shares its compilation with the Miner check of the worst node.
    order = np.argsort(draws.median_log_lives(load.at_notch()), kind="stable")
    return draws.take(order[((np.arange(count) + 0.5) * draws.size / count).astype(int)])


def _relative_sizes(part: Part, size: Size) -> Floats | None:
    """Each node's area or volume in the whole part, over the coupon's."""
    if size.volume is not None:
        return node_volumes(part.mesh) * size.copies / size.volume
    if size.area is None:
        return None
    areas = np.bincount(part.surface.nodes, part.surface.areas, len(part.mesh.points))
    return areas * size.copies / size.area
