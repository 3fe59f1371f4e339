"""A peening design's trade-off, and the profile through a wall."""

from typing import Any

import numpy as np

from jfatigue.core.display import number, percent
from jfatigue.core.numerics import require
from jfatigue.design.peening import PeeningDesign
from jfatigue.mechanics.site import CrackSite
from jfatigue.report.figures.style import BLUE, GREY, INK, VERMILION, axes, styled, with_unit

_CHOSEN = {"marker": "D", "ls": "", "color": VERMILION, "mec": "white", "ms": 8, "zorder": 4}


@styled
def plot_design(design: PeeningDesign, ax: Any = None) -> Any:
    """Reliability against strain, at the design's depth."""
    ax, table = axes(ax), design.tradeoff
    ax.plot(100 * table["strain"], 100 * table["reliability"], ".-", color=BLUE)
    required = design._required
    if required is not None:
        ax.axhline(100 * required, color=INK, lw=1, ls=":", label=f"Required, {percent(required)}")
    name = "Design" if design.feasible else "Best reachable"
    label = f"{name}: strain {100 * design.strain:.3f} %, {percent(design.reliability)}"
    ax.plot(100 * design.strain, 100 * design.reliability, label=label, **_CHOSEN)
    ax.set(xlabel="Peening strain at the surface (%)", ylabel="Reliability (%)")
    ax.legend()
    return ax


@styled
def plot_frontier(design: PeeningDesign, ax: Any = None, length_unit: str | None = None) -> Any:
    """The least sufficient strain against depth. Where none is enough, the best one."""
    ax, table = axes(ax), design.frontier.sort_values("depth")
    enough = table["reliability"] >= (design._required or 0) - 1e-6
    name = "Most reliable strain" if design._required is None else "Least sufficient strain"
    if enough.any():
        ax.plot(table["depth"], 100 * table["strain"].where(enough), "o-", color=BLUE, label=name)
    if not enough.all():
        short = table[~enough]
        ax.plot(short["depth"], 100 * short["strain"], "x", color=GREY, label="Best, not enough")
    label = "Design" if design.feasible else "Best reachable"
    ax.plot(design.depth, 100 * design.strain, label=label, **_CHOSEN)
    ax.set(xlabel=with_unit("Peened depth", length_unit), ylabel="Strain at the surface (%)")
    ax.legend()
    return ax


@styled
def plot_site(
    site: CrackSite,
    ax: Any = None,
    show: str = "life",
    unit: str | None = None,
    length_unit: str | None = None,
) -> Any:
    """Life or residual stress against depth, with the crack's depth marked."""
    require(show in ("life", "residual"), f'show is "life" or "residual", not {show!r}.')
    ax, table = axes(ax), site.to_frame()
    if show == "life":
        _draw_lives(ax, table.index.to_numpy(), table["life"].to_numpy())
    else:
        ax.axhline(0, color=GREY, lw=0.8)
        ax.plot(table.index, table["residual"], color=BLUE)
        ax.set_ylabel(with_unit("Residual stress", unit))
    if site.depth is not None:
        label = f"Crack starts at depth {number(site.depth)}"
        ax.axvline(site.depth, color=VERMILION, ls="--", lw=1.2, label=label)
    ax.set_xlabel(with_unit("Depth below the surface", length_unit))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def _draw_lives(ax: Any, depth: np.ndarray, life: np.ndarray) -> None:
    endless = np.isinf(life)
    ax.plot(depth, np.where(endless, np.nan, life), color=BLUE)
    if endless.any():
        shade = {"color": GREY, "alpha": 0.15, "lw": 0, "transform": ax.get_xaxis_transform()}
        ax.fill_between(depth, 0, 1, where=endless, label="Never cracks", **shade)
    if endless.all():
        ax.set_yticks([])
    else:
        ax.set_yscale("log")
        ax.set_ylim(life.min() / 2, min(life[~endless].max() * 2, life.min() * 1e5))
    ax.set_ylabel("Life (cycles or passes)")
