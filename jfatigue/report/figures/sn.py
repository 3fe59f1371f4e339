"""Stress against life: tests, design curves and the Haigh diagram."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from jfatigue.core.arrays import (
    Flags,
    Scalar,
    Vector,
)
from jfatigue.core.display import percent
from jfatigue.core.numerics import probability, real, require
from jfatigue.prediction.curves import sn_table
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.series import (
    Series,
    amplitudes,
    curve_series,
    decades,
    series_at,
    tested_series,
)
from jfatigue.prediction.validity import Tested
from jfatigue.report.figures.style import (
    COLOURS,
    GREY,
    INK,
    MARKERS,
    axes,
    log_axis,
    plain,
    styled,
    with_unit,
)

FIGURE_DRAWS = 256
BAND_DRAWS = 200
POINTS = 20


@styled
def plot_tests(tested: Tested, unit: str | None, ax: Any = None) -> Any:
    """The tests alone."""
    ax, groups = axes(ax), tested_series(tested)
    _draw_tests(ax, tested, groups, unit)
    ax.legend()
    return ax


@styled
def plot_sn(
    posterior: Posterior,
    ax: Any = None,
    *,
    R: float | None = None,
    treatment: str | None = None,
    level: float | None = None,
) -> Any:
    """Curves for each tested ratio and treatment, or for those given, with the tests."""
    tested, random_limit = fitted(posterior).tested, fitted(posterior).draws.random_limit
    groups = _chosen_series(posterior, R, treatment)
    level = float(probability(level or (0.9 if random_limit else 0.95), "level"))
    ax = axes(ax)
    by_maximum = _draw_tests(ax, tested, groups, posterior.unit)
    draw = _draw_strengths if random_limit or len(groups) > 1 else _draw_bands
    for series, colour in zip(groups, COLOURS, strict=False):
        draw(ax, posterior, series, level, colour, 1 + series.slope * by_maximum)
    if draw is _draw_strengths:
        low, high = percent((1 - level) / 2), percent((1 + level) / 2)
        # The bands flare at short lives, which would squeeze the tests out of sight.
        top = 1.3 * (tested.loads.amplitude + tested.loads.mean * by_maximum).max()
        if R is None and ax.get_ylim()[1] > top:
            ax.set_ylim(0.9 * ax.dataLim.y0, top)
        ax.plot([], [], color=INK, label="50 % cracked")
        ax.fill_between([], [], color=INK, alpha=0.15, lw=0, label=f"{low} to {high} cracked")
    _legend(ax, len(groups))
    return ax


@styled
def plot_design_curves(
    tested: Tested,
    curves: Mapping[str, Sequence[Mapping[str, Any]]],
    lines: Mapping[str, Sequence[Mapping[str, Any]]],
    unit: str | None,
    ax: Any,
) -> Any:
    """The tests, with each series' rows of `WoehlerCurves.design_curve` and of `to_pylife`."""
    groups = curve_series(tested)
    by_maximum = _draw_tests(ax, tested, groups, unit)
    for series, colour in zip(groups, COLOURS, strict=False):
        factor, rows = 1 + series.slope * by_maximum, curves[series.label]
        cycles = np.array([row["cycles"] for row in rows])
        ax.plot(cycles, [factor * row["amplitude"] for row in rows], color=colour)
        for line in (line for line in lines[series.label] if line["curve"] == "design"):
            lives = np.sort(np.append(cycles, line["ND"]))
            k = np.where(lives < line["ND"], line["k_1"], line["k_2"])
            stress = line["SD"] * (lives / line["ND"]) ** (-1 / k)
            ax.plot(lives, factor * stress, "--", color=colour, lw=1)
    reliability, confidence = percent(rows[0]["reliability"]), percent(rows[0]["confidence"])
    ax.plot([], [], color=INK, label=f"{reliability} survive, {confidence} confidence")
    ax.plot([], [], "--", color=INK, lw=1, label="Its two lines")
    _legend(ax, len(groups))
    return ax


def _legend(ax: Any, series: int) -> None:
    """One curve leaves a corner free. With several, a legend there would hide tests."""
    if series == 1:
        ax.legend(loc="upper right")
    else:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3)


def _chosen_series(posterior: Posterior, R: float | None, treatment: str | None) -> list[Series]:
    tested = fitted(posterior).tested
    known = sorted(set(tested.treatment))
    require(treatment in (None, *known), f"No treatment {treatment!r} was tested: {known}.")
    if R is not None:
        return [series_at(tested, R, name) for name in known if treatment in (None, name)]
    groups = [series for series in curve_series(tested) if treatment in (None, series.treatment)]
    return groups or [series_at(tested, -1.0, treatment or "")]


def _draw_tests(ax: Any, tested: Tested, groups: list[Series], unit: str | None) -> bool:
    """Draw the tests, and say whether the axis is of maximum stress, and not of amplitude."""
    loads = tested.loads
    tensile = all(series.slope > -0.9 for series in groups)
    by_maximum = bool(tensile and loads.uniaxial.all() and np.all(loads.mean > -loads.amplitude))
    stress = loads.amplitude + loads.mean * by_maximum
    rest = np.ones(len(stress), bool)
    for series, colour, marker in zip(groups, COLOURS, MARKERS, strict=False):
        _draw_points(ax, tested, stress, series.tests, colour, marker, series.label)
        rest &= ~series.tests
    if rest.any():
        _draw_points(ax, tested, stress, rest, GREY, "X", "Other tests" if groups else "Tests")
    if tested.runout.any():
        ax.plot([], [], ">", color=INK, mfc="white", label="Run-out")
    name = "Stress amplitude" if loads.uniaxial.all() else "Von Mises stress amplitude"
    log_axis(ax.xaxis)
    ax.set_xlabel("Cycles" if loads.uniaxial.all() else "Cycles or passes")
    ax.set_ylabel(with_unit("Maximum stress" if by_maximum else name, unit))
    if stress.min() > 0 and stress.max() > 5 * stress.min():
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    return by_maximum


def _draw_points(
    ax: Any, tested: Tested, stress: Vector, which: Flags, colour: str, marker: str, label: str
) -> None:
    cracked, stopped = which & ~tested.runout, which & tested.runout
    look = {"color": colour, "ls": "", "zorder": 3}
    edge = {"mec": "white", "mew": 0.5, "ms": 6.5}
    ax.plot(
        tested.cycles[cracked], stress[cracked], marker=marker, label=plain(label), **look, **edge
    )
    ax.plot(tested.cycles[stopped], stress[stopped], marker=">", mfc="white", ms=7, **look)


def _draw_strengths(
    ax: Any, posterior: Posterior, series: Series, level: float, colour: str, factor: float
) -> None:
    """Strength against life, which stays finite where lives do not."""
    tested, draws = fitted(posterior).tested, fitted(posterior).draws.thinned(FIGURE_DRAWS)
    own = tested.cycles[series.tests] if series.tests.any() else tested.cycles
    cycles = np.geomspace(own.min() / 2, tested.cycles.max() * 3, POINTS)
    q = np.array([[(1 - level) / 2], [0.5], [(1 + level) / 2]])
    low, middle, high = factor * amplitudes(
        draws, tested, series.slope, cycles, q, series.peening(draws)
    )
    ax.fill_between(cycles, low, high, color=colour, alpha=0.15, lw=0)
    ax.plot(cycles, middle, color=colour)


def _draw_bands(
    ax: Any, posterior: Posterior, series: Series, level: float, colour: str, factor: float
) -> None:
    """The paper's diagram: mean and median life, with both kinds of band."""
    tested, draws = fitted(posterior).tested, fitted(posterior).draws.thinned(BAND_DRAWS)
    known = tested.loads.amplitude[tested.loads.amplitude > 0]
    amplitude = np.geomspace(0.8 * known.min(), 1.1 * known.max(), POINTS)
    table = sn_table(draws, series.load(1.0).scaled(amplitude), series.peening(draws), level)
    lives, stress = table.drop(columns="never").to_numpy(), amplitude * factor
    shown = np.append(lives[np.isfinite(lives) & (lives > 0)], tested.cycles)
    left, right = shown.min() / 1.5, min(shown.max(), 1e3 * tested.cycles.max()) * 1.5
    # An infinite life runs off the right edge, so that its curve is seen to level out.
    table, band = table.clip(left / 1e6, right * 1e12), percent(level)
    fill = {"color": colour, "alpha": 0.15, "lw": 0, "label": f"{band} band, equal tails"}
    ax.fill_betweenx(stress, table["lower"], table["upper"], **fill)
    ax.plot(table["shortest_lower"], stress, ":", color=colour, label=f"{band} band, shortest")
    ax.plot(table["shortest_upper"], stress, ":", color=colour)
    ax.plot(table["median"], stress, color=colour, label="Median")
    ax.plot(table["mean"], stress, "--", color=INK, lw=1.1, label="Mean")
    infinite = np.isinf(lives[:, 1])
    if infinite.any():
        label = "Median life is infinite"
        ax.axhspan(stress[0], stress[infinite].max(), color=GREY, alpha=0.12, lw=0, label=label)
    ax.set_xlim(left, right)


def _three_lives(tested: Tested) -> np.ndarray:
    lives = decades(tested)
    return lives[np.unique(np.linspace(len(lives) > 3, len(lives) - 1, 3).round().astype(int))]


@styled
def plot_haigh(
    posterior: Posterior, ax: Any = None, *, cycles: Scalar | None = None, reliability: float = 0.5
) -> Any:
    """Amplitude against mean stress, unpeened, at constant lives. Untested ratios are dotted."""
    tested, draws = fitted(posterior).tested, fitted(posterior).draws.thinned(FIGURE_DRAWS)
    lives = np.atleast_1d(_three_lives(tested) if cycles is None else real(cycles, "cycles"))
    require(lives > 0, "cycles must be above zero.")
    known = np.arctan2(tested.loads.mean, tested.loads.amplitude)[tested.loads.amplitude > 0]
    low, high = known.min(), known.max()
    spread = np.linspace(min(low, -0.3), max(high, 1.35), POINTS - 2)
    angle = np.sort(np.append(spread, [low, high]))
    slope, inside = np.tan(angle), (angle >= low) & (angle <= high)
    q = 1 - probability(reliability, "reliability")
    curves, ax = amplitudes(draws, tested, slope, lives[:, None], q), axes(ax)
    for i, (life, amplitude) in enumerate(zip(lives, curves, strict=True)):
        look = {"color": COLOURS[i % 7], "marker": MARKERS[i % 7], "markevery": [0, -1]}
        mean, label = amplitude * slope, f"{life:,.0f} cycles"
        ax.plot(mean, amplitude, ":", color=look["color"])
        ax.plot(mean[inside], amplitude[inside], label=label, **look)
    ax.plot([], [], ":", color=GREY, label="Stress ratio not tested")
    ax.set_ylim(0, 1.2 * np.nanmax(np.append(curves, tested.loads.amplitude.min())))
    if draws.model.has_material:
        limits, top = ax.get_xlim(), float(np.median(draws.value("sigma_y")))
        ax.plot([-top, 0, top], [0, top, 0], "--", color=GREY, lw=1, label="Yield")
        ax.set_xlim(limits)
    ax.set_xlabel(with_unit("Mean stress", posterior.unit))
    ax.set_ylabel(with_unit("Stress amplitude", posterior.unit))
    ax.legend(title=f"{percent(reliability)} survive", title_fontsize=8.5, loc="upper right")
    return ax
