"""What to know before trusting the assessment of a part."""

import numpy as np

from ..inference.model import TwoScale
from ..inference.posterior import Posterior
from .mesh import Floats
from .part_model import Part
from .part_result import PartAssessment

NEGLIGIBLE = 1e-12
"""A failure probability that no one acts on."""


def cautions(
    posterior: Posterior,
    result: PartAssessment,
    strain: str | None,
    sizes: Floats | None,
    share: Floats,
) -> list[str]:
    """The posterior's own warnings, then those of this part. `share` is each node's hazard."""
    found = [*posterior.warnings, *_of_yield(posterior, result._part), *_of_peening(result._part)]
    if not len(result._spots):
        return [
            *found,
            f"No node can crack: the highest stress amplitude is "
            f"{result._part.extent.amplitude.max():.4g} {result.mesh.unit}. If that is not as "
            "expected, check the unit of the stress and the size of the load.",
        ]
    worst = result._spots[0]
    load, peening = result._part.case(worst, posterior._draws)
    at_worst = posterior._cautions(load, result.cycles, None if strain else peening)
    found += [f"At the worst node: {note}" for note in at_worst]
    if result._part.peening is not None and peening is None:
        found.append(
            "The worst node is not peened. Peening it too may do more than peening harder."
        )
    if any((life == 0).any() for life in result.life.values()):
        found.append("The scatter allows a life of zero at some nodes, so they have no safe life.")
    found += _of_sampling("The worst node's", result.failure[worst], result.failure_error[worst])
    if result.reliability is not None and sizes is not None:
        found += _of_sampling("The part's", *result.reliability[1:])
        found += _of_size(result, sizes, share)
    return list(dict.fromkeys(found))


def _of_yield(posterior: Posterior, part: Part) -> list[str]:
    if not isinstance(posterior._draws.model, TwoScale):
        return []
    sigma_y, peak = np.median(posterior._draws.value("sigma_y")), part.extent.peak
    if not (peak > sigma_y).any():
        return []
    return [
        f"{(peak > sigma_y).sum():,} of {len(peak):,} nodes are above yield ({sigma_y:.4g} "
        f"{part.mesh.unit}), up to {peak.max():.4g} at node {part.mesh.node_ids[peak.argmax()]}. "
        "At a point load or a sharp corner, such stress is an artefact of the FE model."
    ]


def _of_peening(part: Part) -> list[str]:
    if part.peening is None:
        return []
    if not part.is_deep:
        return [
            "The peening has no depth, so nodes below the surface are taken as unpeened, and how "
            "well they show a crack beneath the layer depends on the mesh."
        ]
    thin = part.peened.nodes[~part.walled[part.peened.nodes]]
    if not len(thin):
        return []
    return [
        f"At {len(thin):,} peened nodes, first {part.mesh.node_ids[thin[0]]}, the wall is thinner "
        "than the peened layers, as on a sharp edge. They are taken as unpeened. If the wall is "
        "known, give --thickness (thickness=)."
    ]


def _of_sampling(whose: str, failure: float, error: float) -> list[str]:
    if failure < NEGLIGIBLE or error <= 0.2 * failure:
        return []
    return [
        f"{whose} failure probability, {failure:.2g}, rests on a few draws: its Monte Carlo error "
        f"is at least {error:.2g}. Use more --draws (draws=)."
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
