"""A picture of an assessed part, seen from the side of its worst hot spot."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm

from jfatigue.mesh.mesh import Floats
from jfatigue.mesh.solids import free_faces
from jfatigue.mesh.surface import surface_of, surface_triangles, unit_vectors
from jfatigue.part.result import PartAssessment, details
from jfatigue.report.figures import style

DECADES = 3
"""Of life above the shortest, over which the colours run."""
INFINITE_LIFE_COLOUR = "#D0D0D0"
CLOSE_UP = 0.09
"""Half the width of the close-up, over the part's diagonal."""


@style.styled
def plot_part(result: PartAssessment, ax: Any = None) -> Any:
    """The whole part, coloured by life at the lowest quantile."""
    ax = style.axes(ax)
    _colour_bar(result, _draw(result, ax), [ax])
    return ax


@style.styled
def save_picture(result: PartAssessment, path: Path) -> None:
    """The whole part, and beside it the worst hot spot from close by."""
    whole, close = style.file_axes(1, 2, (11, 4.6), width_ratios=(3, 2))
    colours = _draw(result, whole)
    whole.set_title("Hot spots by rank" if len(details(result).spots) else "No node can crack")
    if len(details(result).spots):
        _draw(result, close)
        worst, points = details(result).spots[0], result.mesh.points
        x, y, _ = _view(result) @ points[worst]
        reach = CLOSE_UP * np.linalg.norm(np.ptp(points, axis=0)) or 1.0
        close.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach))
        place = ", ".join(f"{value:.4g}" for value in points[worst])
        close.set_title(f"Node {result.mesh.node_ids[worst]} at ({place})")
    close.set_axis_off()
    _colour_bar(result, colours, [whole, close])
    style.save(whole.figure, path)


def _draw(result: PartAssessment, ax: Any) -> ScalarMappable:
    life = np.maximum(result.life[min(result.life)], 1e-6)
    shortest = life.min() if np.isfinite(life.min()) else 1.0
    longest = np.clip(life.max(), 2 * shortest, 10**DECADES * shortest)
    colours = ScalarMappable(LogNorm(shortest, longest), mpl.colormaps["plasma"])
    rgb = colours.to_rgba(np.minimum(life, longest))[:, :3]
    rgb[np.isinf(life)] = mpl.colors.to_rgb(INFINITE_LIFE_COLOUR)
    seen = result.mesh.points @ _view(result).T
    if details(result).part.is_solid:
        # The cut faces of a 2D model are what there is to see of it.
        every = [np.ones(len(faces.nodes), bool) for faces in free_faces(result.mesh)]
        ax.add_collection(_faces(seen, surface_triangles(surface_of(result.mesh, every)), rgb))
    else:
        order = np.argsort(-life)
        size = np.clip(20_000 / len(life), 1, 40)
        ax.scatter(*seen[order, :2].T, c=rgb[order], s=size, linewidths=0, rasterized=True)
    for rank, spot in enumerate(seen[details(result).spots, :2], 1):
        ax.plot(*spot, "o", color="white", markeredgecolor=style.INK)
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
        ax.annotate(str(rank), spot, (6, 6), textcoords="offset points", bbox=box)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    return colours


def _faces(seen: Floats, triangles: np.ndarray, rgb: Floats) -> PolyCollection:
    """The triangles that face the viewer, from back to front, lit from over the shoulder."""
    a, b, c = seen[triangles].swapaxes(0, 1)
    normals = unit_vectors(np.cross(b - a, c - a))
    front = np.flatnonzero(normals[:, 2] > 0)
    front = front[np.argsort((a + b + c)[front, 2])]
    light = 0.7 + 0.3 * (normals[front] @ [0.3, 0.4, 0.86]).clip(0, 1)
    shades = rgb[triangles[front]].mean(axis=1) * light[:, None]
    corners: Any = seen[triangles[front], :2]
    return PolyCollection(corners, color=shades, linewidths=0.3, rasterized=True)


def _view(result: PartAssessment) -> Floats:
    """Rows: right, up and towards the viewer, who looks obliquely at the worst node."""
    points, expansion = result.mesh.points, result.mesh.expansion
    if expansion is not None and expansion.kind != "shell":
        return np.eye(3)
    facing = np.eye(3)[np.ptp(points, axis=0).argmin()]
    if len(details(result).spots) and details(result).part.is_solid:
        surface = details(result).part.surface
        distance = np.linalg.norm(points[surface.nodes] - points[details(result).spots[0]], axis=1)
        facing = surface.normals[distance.argmin()]
    across = np.eye(3) - np.outer(facing, facing)
    along = unit_vectors(
        across[(np.ptp(points @ across, axis=0) + 1e-12 * across.diagonal()).argmax()]
    )
    towards = unit_vectors(facing - 0.45 * along + 0.6 * np.cross(along, facing))
    up = unit_vectors(np.cross(towards, along))
    return np.stack([np.cross(up, towards), up, towards])


def _colour_bar(result: PartAssessment, colours: ScalarMappable, axes: list[Any]) -> None:
    quantile = min(result.life)
    if np.isfinite(result.life[quantile]).any():
        label = f"Passes by which {100 * quantile:g} % crack (grey: never)"
        axes[0].figure.colorbar(colours, ax=axes, label=label, extend="max", shrink=0.85)
