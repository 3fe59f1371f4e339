"""A peening design's trade-off, and the profile through a wall."""

from typing import Any

import numpy as np

from jfatigue.core.display import number, percent
from jfatigue.core.numerics import require
from jfatigue.design.peening import PeeningDesign
from jfatigue.mechanics.site import CrackSite
from jfatigue.report.figures.style import BLUE, GREEN, GREY, INK, VERMILION, axes, styled, with_unit

_CHOSEN = {"marker": "D", "ls": "", "color": VERMILION, "mec": "white", "ms": 8, "zorder": 4}


@styled
def plot_design(design: PeeningDesign, ax: Any = None) -> Any:
    """Reliability against strain, at the design's depth.

    From 99 %, a linear axis would hide the design, so the probability of failure is drawn instead.
    """
    ax, table, required = axes(ax), design.tradeoff, design._required
    in_tail = max(required or 0, design.reliability) >= 0.99

    def height(reliability: Any) -> Any:
        return np.maximum(1 - reliability, 1e-12) if in_tail else 100 * reliability

    ax.plot(100 * table["strain"], height(table["reliability"]), ".-", color=BLUE)
    if required is not None:
        ax.axhline(
            height(required), color=INK, lw=1, ls=":", label=f"Required, {percent(required)}"
        )
    name = "Design" if design.feasible else "Best reachable"
    label = f"{name}: strain {100 * design.strain:.3f} %, {percent(design.reliability)}"
    ax.plot(100 * design.strain, height(design.reliability), label=label, **_CHOSEN)
    ax.set(xlabel="Peening strain at the surface (%)", ylabel="Reliability (%)")
    if in_tail:
        lowest = height(max(required or 0, design.reliability)) / 1e3
        ax.set(yscale="log", ylim=(lowest, 1.5), ylabel="Probability of a crack")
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
        relaxes = "in_service" in table
        ax.plot(table.index, table["residual"], color=BLUE, label="As made" if relaxes else None)
        if relaxes:
            ax.plot(table.index, table["in_service"], "-.", color=GREEN, label="In service")
        ax.set_ylabel(with_unit("Residual stress", unit))
    if site.depth is not None:
        label = f"Crack starts at depth {number(site.depth)}"
        ax.axvline(site.depth, color=VERMILION, ls="--", lw=1.2, label=label)
    # A peened layer or a notch takes up a few per cent of the wall, so the axis stretches them.
    linear = 10 ** np.round(np.log10(table.index.max() / 100))
    ax.set_xscale("symlog", linthresh=linear, subs=range(2, 10))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlim(-linear / 10, table.index.max())
    ax.set_xlabel(with_unit("Depth below the surface", length_unit))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def _draw_lives(ax: Any, depth: np.ndarray, life: np.ndarray) -> None:
    infinite = np.isinf(life)
    ax.plot(depth, np.where(infinite, np.nan, life), color=BLUE)
    if infinite.any():
        shade = {"color": GREY, "alpha": 0.15, "lw": 0, "transform": ax.get_xaxis_transform()}
        ax.fill_between(depth, 0, 1, where=infinite, label="Never cracks", **shade)
    if infinite.all():
        ax.set_yticks([])
    else:
        ax.set_yscale("log")
        ax.set_ylim(life.min() / 2, min(life[~infinite].max() * 2, life.min() * 1e5))
    ax.set_ylabel("Life (cycles or passes)")
