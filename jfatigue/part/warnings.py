"""What to know before trusting the assessment of a part."""

import numpy as np

from jfatigue.mechanics.checks import peening_cautions
from jfatigue.mesh.mesh import Floats
from jfatigue.part.hot_spots import NEGLIGIBLE
from jfatigue.part.lives import Lives, Question
from jfatigue.part.model import Part
from jfatigue.part.result import PartAssessment
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.validity import leanings


def cautions(
    posterior: Posterior,
    result: PartAssessment,
    question: Question,
    lives: Lives,
    sizes: Floats | None,
) -> list[str]:
    """The posterior's own warnings, then those of this part."""
    part = result._part
    found = [*posterior.warnings, *_of_yield(posterior, part), *_of_peening(posterior, part)]
    if not len(result._spots):
        return [
            *found,
            f"No node can crack: the highest stress amplitude is {part.extent.amplitude.max():.4g} "
            f"{result.mesh.unit}. If that is not as expected, check the unit of the stress and "
            "the size of the load.",
        ]
    worst = result._spots[0]
    load, peening = part.case(worst, fitted(posterior).draws)
    notes = fitted(posterior).cautions(load, result.cycles, peening)
    notes += leanings(question.draws.samples, posterior.unidentified, lives.worst)
    found += [f"At the worst node: {note}" for note in notes if note not in found]
    if part.peening is not None and peening is None:
        found.append("The worst node is not peened, so a stronger peening would not help it.")
    if any((life == 0).any() for life in result.life.values()):
        found.append("The scatter allows a life of zero at some nodes, so they have no safe life.")
    found += _of_sampling("The worst node's", result.failure[worst], result.failure_error[worst])
    if result.reliability is not None and sizes is not None:
        found += _of_sampling("The part's", *result.reliability[1:])
        found += _of_size(result, sizes, lives.share)
    return found


def _of_yield(posterior: Posterior, part: Part) -> list[str]:
    if not fitted(posterior).draws.model.has_material:
        return []
    sigma_y, peak = np.median(fitted(posterior).draws.value("sigma_y")), part.extent.peak
    if not (peak > sigma_y).any():
        return []
    return [
        f"{(peak > sigma_y).sum():,} of {len(peak):,} nodes are above yield ({sigma_y:.4g} "
        f"{part.mesh.unit}), up to {peak.max():.4g} at node {part.mesh.node_ids[peak.argmax()]}. "
        "At a point load or a sharp corner, such stress is an artefact of the FE model."
    ]


def _of_peening(posterior: Posterior, part: Part) -> list[str]:
    if part.layer is None:
        return []
    found, nodes = [], part.peened.nodes
    felt = part.layer.reached[nodes]
    if fitted(posterior).draws.model.has_material:
        thickest = nodes[(felt * part.layer.thickness[nodes]).argmax()]
        case = part.case(thickest, fitted(posterior).draws)
        found += peening_cautions(fitted(posterior).draws.median_material(), *case)
    if not part.is_deep:
        found.append(
            "The peening has no depth, so nodes below the surface are taken as unpeened, and how "
            "well they show a crack beneath the layer depends on the mesh."
        )
    if not felt.all():
        found.append(
            f"At {(~felt).sum():,} peened nodes, first {part.mesh.node_ids[nodes[~felt][0]]}, the "
            "wall is thinner than the peened layers, as on a sharp edge. They are taken as "
            "unpeened. If the wall is known, give --thickness (thickness=)."
        )
    return found


def _of_sampling(whose: str, failure: float, error: float) -> list[str]:
    if failure < NEGLIGIBLE or error <= 0.2 * failure:
        return []
    return [
        f"{whose} failure probability, {failure:.2g}, rests on a few draws: its Monte Carlo error "
        f"is about {error:.2g}. Use more --draws (draws=)."
    ]


def _of_size(result: PartAssessment, sizes: Floats, share: Floats) -> list[str]:
    assert result.reliability is not None
    worst, found = result._spots[0], []
    if result.failure[worst] < NEGLIGIBLE:
        return []
    if result.failure[sizes > 0].max() < 0.5 * result.failure[worst]:
        found.append(
            "The worst node is beneath the surface, and the weakest link by area leaves it out. "
            "Use --coupon-volume (coupon_volume=), or judge by that node."
        )
    elif result.reliability.failure < 0.5 * result.failure[worst]:
        found.append(
            "The part comes out safer than its worst node, because less of it is highly stressed "
            "than of a coupon. That gain is the weakest-link model's alone: confirm it by test."
        )
    if share.max() > 0.25 * share.sum():
        found.append(
            f"Node {result.mesh.node_ids[share.argmax()]} alone carries "
            f"{share.max() / share.sum():.0%} of the part's risk, so the reliability depends on "
            "the mesh. Refine it there."
        )
    return found
