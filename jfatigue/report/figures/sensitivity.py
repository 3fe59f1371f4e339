"""Sobol indices, and lives from uncertain inputs."""

from typing import Any

import numpy as np
from scipy.stats import gaussian_kde

from jfatigue.core.display import percent
from jfatigue.mechanics.material import check_names
from jfatigue.report.figures.posterior import parameter_label
from jfatigue.report.figures.style import (
    BLUE,
    DASHES,
    INK,
    ORANGE,
    VERMILION,
    axes,
    log_axis,
    plain,
    styled,
)
from jfatigue.sensitivity.propagate import Propagation
from jfatigue.sensitivity.sobol import SobolIndices

MAX_POINTS = 2000


@styled
def plot_sobol(indices: SobolIndices, ax: Any = None) -> Any:
    """Total and first-order indices, the most important input on top, with 95 % intervals."""
    ax, table = axes(ax), indices.to_frame()
    places = -np.arange(len(table))
    bars = (("total", "Total", BLUE, 0.19), ("first", "First order", ORANGE, -0.19))
    for key, label, colour, shift in bars:
        error = {"xerr": table[f"{key}_error"], "error_kw": {"ecolor": INK, "lw": 1}}
        ax.barh(places + shift, table[key], 0.38, color=colour, label=label, **error)
    ax.set_yticks(places, [plain(name) for name in table.index])
    ax.grid(axis="y", visible=False)
    ax.set_xlabel(f"Share of the variance of {'ln N' if indices.output == 'log_life' else 'N'}")
    ax.legend(loc="lower right")
    return ax


@styled
def plot_propagation(
    lives: Propagation,
    ax: Any = None,
    against: str | None = None,
    label: str | None = None,
    unit: str | None = None,
) -> Any:
    """The density of ln N, or a scatter plot of life `against` an input."""
    check_names([] if against is None else [against], lives.inputs)
    ax = axes(ax)
    if against is None:
        _draw_density(ax, lives.log_life, label)
    else:
        _draw_cloud(ax, lives.inputs[against][:MAX_POINTS], lives.log_life[:MAX_POINTS], label)
        ax.set_xlabel(parameter_label(against, unit))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def _draw_density(ax: Any, log_life: np.ndarray, label: str | None) -> None:
    """The area under the curve is the share of lives that are finite."""
    finite, never = log_life[np.isfinite(log_life)][:20_000], float(np.isinf(log_life).mean())
    parts = (label and plain(label), f"{percent(never)} never crack" if never > 0 else "")
    look: dict[str, Any] = {
        "label": ": ".join(filter(None, parts)) or None,
        "ls": DASHES[len(ax.lines) % 4],
    }
    look |= {"lw": 1.7 if ax.lines else 3.2}  # the first stays in sight under one just like it
    if len(finite) == 0:
        ax.plot([], [], **look)
    elif np.ptp(finite) < 1e-6:
        ax.axvline(np.exp(finite[0]), **look)
    else:
        y = np.linspace(finite.min() - finite.std() / 2, finite.max() + finite.std() / 2, 200)
        ax.plot(np.exp(y), gaussian_kde(finite)(y) * (1 - never), **look)
    log_axis(ax.xaxis)
    ax.set(xlabel="Life (cycles or passes)", ylabel="Density of ln N")


def _draw_cloud(ax: Any, x: np.ndarray, log_life: np.ndarray, label: str | None) -> None:
    """Infinite lives sit on the top edge."""
    infinite, name = np.isinf(log_life), label and plain(label)
    ax.plot(x[~infinite], np.exp(log_life[~infinite]), ".", ms=2.5, alpha=0.5, mew=0, label=name)
    if infinite.any():
        edge = {"transform": ax.get_xaxis_transform(), "clip_on": False, "color": VERMILION}
        ax.plot(x[infinite], np.ones(infinite.sum()), "^", ms=3, label="Never cracks", **edge)
    ax.set(yscale="log", ylabel="Life (cycles or passes)")
    ax.minorticks_off()
    ax.locator_params(axis="x", nbins=3)
