"""What to know before trusting the assessment of a part."""

import jax
import numpy as np

from jfatigue.core.notices import Cause, Notice, reworded
from jfatigue.mechanics.checks import ABOVE_YIELD, load_warnings
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.peening import in_plane, residual_at
from jfatigue.mechanics.tensors import Deviator
from jfatigue.mesh.mesh import Floats
from jfatigue.mesh.solids import chunks
from jfatigue.part.hot_spots import NEGLIGIBLE
from jfatigue.part.lives import Question
from jfatigue.part.model import Part
from jfatigue.part.result import PartAssessment
from jfatigue.part.survey import Lives
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.validity import leanings

NO_NODE_CRACKS = Cause(
    "no-node-cracks", "caution", "No node of a part can crack, which a wrong unit would explain."
)
WORST_NODE_UNPEENED = Cause(
    "worst-node-unpeened", "note", "A part is peened, but its worst node is not."
)
NODE_WITHOUT_SAFE_LIFE = Cause(
    "node-without-safe-life", "critical", "The scatter allows a life of zero at some nodes."
)
PEENING_WITHOUT_DEPTH = Cause(
    "peening-without-depth",
    "caution",
    "A part's peening has no depth, so a crack beneath the layer may be missed.",
)
THIN_WALL = Cause(
    "thin-wall", "caution", "A wall is thinner than the peened layer, and was left unpeened."
)
FEW_DRAWS_FOR_PART = Cause(
    "few-draws-for-part",
    "caution",
    "The Monte Carlo error of a part's failure probability is over a fifth of it.",
)
WORST_NODE_BENEATH = Cause(
    "worst-node-beneath",
    "critical",
    "The worst node is beneath the surface, and the weakest link by area leaves it out.",
)
SIZE_EFFECT_GAIN = Cause(
    "size-effect-gain", "caution", "By weakest link a part is safer than its worst node."
)
RISK_AT_ONE_NODE = Cause(
    "risk-at-one-node",
    "caution",
    "One node carries over a quarter of a part's risk, so the answer depends on the mesh.",
)
LAYER_DEPTHS = np.linspace(0, 1, 17)
"""The fractions of a peened layer at which its strongest residual stress is looked for."""


def part_warnings(
    posterior: Posterior,
    result: PartAssessment,
    part: Part,
    question: Question,
    lives: Lives,
    sizes: Floats | None,
) -> list[str]:
    """The posterior's own warnings, then those of this part."""
    fit, found = fitted(posterior), [*posterior.warnings]
    spots = lives.spots
    if fit.draws.model.has_material:
        found += _of_material(posterior, part, fit.draws.median_material())
    found += _of_peening(part) + list(lives.notices)
    if not len(spots):
        text = (
            f"No node can crack: the highest stress amplitude is {part.extent.amplitude.max():.4g} "
            f"{result.mesh.unit}. If that is not as expected, check the unit of the stress and "
            "the size of the load."
        )
        return [*found, NO_NODE_CRACKS(text)]
    worst = spots[0]
    load, peening = part.case(worst, fit.draws)
    if question.counts_cycles:
        # The hazards of the draws are at hand, which spares compiling the model once more.
        used = fit._replace(draws=question.draws)
        notes = used.cautions(load, result.cycles, peening, np.log(lives.worst + 1e-300))
    else:
        notes = fit.cautions(load, result.cycles, peening)
        notes += leanings(question.draws.samples, posterior.unidentified, lives.worst)
    said = {
        notice.code for notice in found[len(posterior.warnings) :] if isinstance(notice, Notice)
    }
    found += [
        reworded(note, f"At the worst node: {note}")
        for note in notes
        if note not in found and note.code not in said
    ]
    if part.peening is not None and peening is None:
        text = "The worst node is not peened, so a stronger peening would not help it."
        found.append(WORST_NODE_UNPEENED(text))
    if any((life == 0).any() for life in result.life.values()):
        text = "The scatter allows a life of zero at some nodes, so they have no safe life."
        found.append(NODE_WITHOUT_SAFE_LIFE(text))
    found += _of_sampling("The worst node's", result.failure[worst], result.failure_error[worst])
    if result.reliability is not None and sizes is not None:
        found += _of_sampling("The part's", *result.reliability[1:])
        found += _of_size(result, worst, sizes, lives.share)
    return found


def _of_material(posterior: Posterior, part: Part, material: Material) -> list[Notice]:
    """Yield at every node, and what else the median material says of the peening."""
    found, sigma_y, applied = [], float(material.sigma_y), part.extent.peak
    total = applied
    if part.layer is not None:
        total = _peak_with_residual(part, material)
        nodes = part.peened.nodes
        thickest = nodes[(part.layer.reached * part.layer.thickness)[nodes].argmax()]
        notices = load_warnings(material, *part.case(thickest, fitted(posterior).draws))
        found += [notice for notice in notices if notice.code != ABOVE_YIELD.code]
    limit = sigma_y * (1 + 1e-5)  # A capped residual stress is at yield, to within rounding.
    by_residual = np.where(applied > limit, 0, total)
    artefact = "At a point load or a sharp corner, such stress is an artefact of the FE model."
    relaxing = "The residual stress may relax there, and the gain from peening with it."
    for peak, how, advice in (
        (applied, "", artefact),
        (by_residual, " by applied plus residual stress", relaxing),
    ):
        if (peak > limit).any():
            text = (
                f"{(peak > limit).sum():,} of {len(peak):,} nodes are above yield ({sigma_y:.4g} "
                f"{part.mesh.unit}){how}, up to {peak.max():.4g} at node "
                f"{part.mesh.node_ids[peak.argmax()]}. {advice}"
            )
            found.append(ABOVE_YIELD(text))
    return found


def _peak_with_residual(part: Part, material: Material) -> Floats:
    """Each node's highest von Mises stress with the residual stress at its depth added.

    A peened node answers for the layer beneath it, and so takes that layer's strongest.
    """
    layer, peening, peak = part.layer, part.peening, part.extent.peak.copy()
    assert layer is not None and peening is not None
    index = np.flatnonzero(layer.reached)
    depths = layer.depth[index, None] + 0 * LAYER_DEPTHS
    if peening.depth is not None:
        depths += part.walled[index, None] * float(peening.depth) * LAYER_DEPTHS

    def profile(wall: Floats, at: Floats) -> Floats:
        return residual_at(material, peening, wall, at) + 0 * at

    corners = np.asarray(part.loading.corners)
    for rows in chunks(len(index), max(1, 2**18 // max(len(corners), 32))):
        nodes = index[rows]
        profiles = np.asarray(jax.vmap(profile)(layer.thickness[nodes], depths[rows]), float)
        residual = np.take_along_axis(profiles, np.abs(profiles).argmax(axis=1)[:, None], axis=1)
        tensors = residual * np.asarray(jax.vmap(in_plane)(layer.normal[nodes]))
        stress = np.tensordot(corners, part.mesh.stress[:, nodes], 1) + tensors
        peak[nodes] = Deviator.of(stress).norm().max(axis=0)
    return peak


def _of_peening(part: Part) -> list[Notice]:
    if part.layer is None:
        return []
    found, nodes = [], part.peened.nodes
    if not part.is_deep:
        text = (
            "The peening has no depth, so nodes below the surface are taken as unpeened, and how "
            "well they show a crack beneath the layer depends on the mesh."
        )
        found.append(PEENING_WITHOUT_DEPTH(text))
    if (thin := nodes[~part.layer.reached[nodes]]).size:
        text = (
            f"At {thin.size:,} peened nodes, first {part.mesh.node_ids[thin[0]]}, the wall is "
            "thinner than the peened layers, as on a sharp edge. They are taken as unpeened. If "
            "the wall is known, give --thickness (thickness=)."
        )
        found.append(THIN_WALL(text))
    return found


def _of_sampling(whose: str, failure: float, error: float) -> list[Notice]:
    if failure < NEGLIGIBLE or error <= 0.2 * failure:
        return []
    text = (
        f"{whose} failure probability, {failure:.2g}, rests on a few draws: its Monte Carlo error "
        f"is about {error:.2g}. Use more --draws (draws=)."
    )
    return [FEW_DRAWS_FOR_PART(text)]


def _of_size(result: PartAssessment, worst: int, sizes: Floats, share: Floats) -> list[Notice]:
    assert result.reliability is not None
    found = []
    if result.failure[worst] < NEGLIGIBLE:
        return []
    if result.failure[sizes > 0].max() < 0.5 * result.failure[worst]:
        text = (
            "The worst node is beneath the surface, and the weakest link by area leaves it out. "
            "Use --coupon-volume (coupon_volume=), or judge by that node."
        )
        found.append(WORST_NODE_BENEATH(text))
    elif result.reliability.failure < 0.5 * result.failure[worst]:
        text = (
            "The part comes out safer than its worst node, because less of it is highly stressed "
            "than of a coupon. That gain is the weakest-link model's alone: confirm it by test."
        )
        found.append(SIZE_EFFECT_GAIN(text))
    if share.max() > 0.25 * share.sum():
        text = (
            f"Node {result.mesh.node_ids[share.argmax()]} alone carries "
            f"{share.max() / share.sum():.0%} of the part's risk, so the reliability depends on "
            "the mesh. Refine it there."
        )
        found.append(RISK_AT_ONE_NODE(text))
    return found
