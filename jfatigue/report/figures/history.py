"""A history's rainflow matrix, and the cycles that do its damage by Miner's rule."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from jfatigue.report.figures.style import DASHES, GREY, VERMILION, styled, with_unit

Cycles = Sequence[Mapping[str, Any]]
"""The rows of `MinerCheck.to_frame`."""


@styled
def plot_rainflow(matrix: Mapping[str, Any], cycles: Cycles, unit: str | None, ax: Any) -> Any:
    """Counts by amplitude and mean, with rings on the cycles that do 1 % of the damage or more."""
    counts = np.ma.masked_equal(matrix["counts"], 0)
    colours = LogNorm(min(counts.min(), 1), max(counts.max(), 10))
    cells = ax.pcolormesh(
        matrix["mean_edges"], matrix["amplitude_edges"], counts, norm=colours, alpha=0.55
    )
    ax.figure.colorbar(cells, ax=ax, label="Cycles in a pass")
    for cycle in (cycle for cycle in cycles if cycle["elementary"] >= 0.01):
        size = 45 * np.sqrt(cycle["elementary"])
        ax.plot(cycle["mean"], cycle["amplitude"], "o", ms=size, mfc="none", mec=VERMILION, mew=1.4)
    ax.set_ylim(0, 1.12 * matrix["amplitude_edges"][-1])
    ax.set(xlabel=with_unit("Mean stress", unit), ylabel=with_unit("Stress amplitude", unit))
    return ax


@styled
def plot_damage_shares(cycles: Cycles, knee: float, unit: str | None, ax: Any) -> Any:
    """By each rule, the share of the damage from cycles up to each equivalent amplitude."""
    rising = sorted(cycles, key=lambda cycle: cycle["equivalent"])
    stress = [0, *(cycle["equivalent"] for cycle in rising), 1.05 * rising[-1]["equivalent"]]
    for rule, dashes in zip(("elementary", "haibach", "original"), DASHES, strict=False):
        share = 100 * np.cumsum([0, *(cycle[rule] for cycle in rising), 0])
        ax.step(stress, share, dashes, where="post", label=rule.capitalize())
    ax.axvline(knee, color=GREY, lw=1, ls=":", label="Knee")
    ax.set_xlabel(with_unit("Equivalent fully reversed amplitude", unit))
    ax.set_ylabel("Damage from cycles up to it (%)")
    ax.legend(loc="upper left")
    return ax
