"""Distributions from a posterior: of parameters, of life, of the fatigue limit, and their check."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import CensoredData, binom, ecdf

from jfatigue.core.display import number, percent
from jfatigue.core.numerics import log_cycles, require
from jfatigue.inference.coupons import Coupons, check_coupons
from jfatigue.mechanics.loads.load import Cycle, Load
from jfatigue.mechanics.material import STRESSES, check_names
from jfatigue.models.treatments import Treatment
from jfatigue.prediction.curves import limit_factors, share_below
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.predictive import LOG_LIFE_RANGE, life_quantile
from jfatigue.prediction.series import Series, curve_series, series_at
from jfatigue.report.figures.sn import FIGURE_DRAWS
from jfatigue.report.figures.style import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    INK,
    VERMILION,
    axes,
    grid_for,
    log_axis,
    plain,
    styled,
    with_unit,
)

PERCENTILES = np.linspace(0.01, 0.99, 99)


def parameter_unit(name: str, unit: str | None) -> str | None:
    """The stress unit, if the parameter is a stress."""
    return unit if name.partition("[")[0] in (*STRESSES, "limit") else None


def parameter_label(name: str, unit: str | None) -> str:
    """A parameter's name, with the stress unit if it is a stress."""
    return with_unit(plain(name), parameter_unit(name, unit))


def life_label(load: Load) -> str:
    """What a life under this load counts."""
    return "Cycles" if isinstance(load, Cycle) or getattr(load, "one_loop", False) else "Passes"


@styled
def plot_parameters(
    posterior: Posterior, ax: Any = None, *, names: str | Sequence[str] | None = None
) -> Any:
    """Each parameter's marginal against its prior. `ax` holds one axes for each."""
    chosen = [names] if isinstance(names, str) else list(names or posterior.samples)
    check_names(chosen, posterior.samples)
    made = axes(ax, **grid_for(len(chosen)))
    panels = np.ravel(made)
    require(
        len(panels) >= len(chosen),
        f"There are {len(chosen)} parameters: give that many axes, or choose with names=.",
    )
    for name, panel in zip(chosen, panels, strict=False):
        _draw_marginal(panel, posterior, name)
    for panel in panels[len(chosen) :] if ax is None else ():
        panel.set_visible(False)
    with_prior = [name in fitted(posterior).record["priors"] for name in chosen]
    panels[int(np.argmax(with_prior))].legend(loc="upper left", ncols=2, columnspacing=0.8)
    return made


def _draw_marginal(ax: Any, posterior: Posterior, name: str) -> None:
    x, prior = posterior.samples[name], fitted(posterior).record["priors"].get(name)
    low, high = np.quantile(x, [0.002, 0.998])
    logarithmic = low > 0 and high > 30 * low
    forth, back = (np.log10, lambda t: 10**t) if logarithmic else (np.asarray, np.asarray)
    low, high = forth([low, high])
    pad = 0.2 * (high - low) or 1e-3 * abs(high) or 1.0
    counts, edges = np.histogram(forth(x), 32, (low - pad / 50, high + pad / 50))
    density = counts / len(x) / np.diff(edges)
    ax.stairs(density, back(edges), fill=True, color=BLUE, alpha=0.6, label="Posterior")
    if prior is not None:
        ends, shares = np.array(prior["percentiles"])[::7], PERCENTILES[::7]
        first, last = prior["support"]
        if first is not None and last is not None:
            ends, shares = np.r_[first, ends[1:-1], last], np.r_[0, shares[1:-1], 1]
        if prior["family"] == "Uniform":
            ends = first + shares * (last - first)  # exact, where the percentiles are sampled
        kept = ends > (0 if logarithmic else -np.inf)
        ends, shares = ends[kept], shares[kept]
        height = np.diff(shares) / np.maximum(np.diff(forth(ends)), 1e-300)
        ax.stairs(height, ends, color=VERMILION, lw=1.4, label="Prior")
    if logarithmic:
        ax.set_xscale("log")
        ax.minorticks_off()
    ax.set(xlim=back(np.array([low - pad, high + pad])), ylim=(0, 1.4 * density.max()), yticks=[])
    if not logarithmic:
        ax.locator_params(axis="x", nbins=4)
    ax.set_xlabel(parameter_label(name, posterior.unit))
    ax.set_title("Not identified" if name in posterior.unidentified else "", color=VERMILION)
    ax.spines["left"].set_visible(False)


def life_curve(
    posterior: Posterior, load: Load | None, peening: Treatment = None
) -> tuple[np.ndarray, np.ndarray, float]:
    """A grid of ln N, the probability of a crack by each, and the share that never cracks."""
    require(isinstance(load, Load), "This figure needs the option load=, such as Load.uniaxial().")
    assert load is not None
    require(np.ndim(load._extremes()) == 2, "Give one load here, not a batch of them.")
    draws = fitted(posterior).prepare(load, peening)
    draws = draws.thinned(2 * FIGURE_DRAWS if draws.random_limit else 4096)
    specimens = draws.specimens(load, peening)
    ever = float(np.exp(specimens.ask("failure", LOG_LIFE_RANGE[1])).mean())
    ends = life_quantile(specimens, max(ever, 1e-9) * np.array([0.001, 0.9, 0.999]))
    if not np.isfinite(ends[0]):
        ends = fitted(posterior).tested.cycles.max() * np.array([1e-2, 1.0, 1e2])
    low, most, high = np.log(np.clip(ends, 1e-3, 1e19))
    y = np.linspace(low - 0.2, min(high, 2 * most - low) + 0.2, 120)
    return y, np.exp(specimens.ask("failure", y)).mean(axis=0), max(1 - ever, 0.0)


@styled
def draw_life(
    ax: Any, curve: tuple[np.ndarray, np.ndarray, float], cumulative: bool, label: str | None
) -> Any:
    """Add a `life_curve` to the axes, as a density or a distribution function."""
    y, below, never = curve
    infinite = f"{percent(round(never, 4))} never crack" if never > 5e-4 else ""
    label = ": ".join(filter(None, (label and plain(label), infinite)))
    height = below if cumulative else np.gradient(below, y)
    count = sum(not line.get_label().startswith("_") for line in ax.lines)
    (line,) = ax.plot(np.exp(y), height, DASHES[count % 4], label=label or None)
    if not cumulative:
        ax.fill_between(np.exp(y), height, color=line.get_color(), alpha=0.12, lw=0)
    log_axis(ax.xaxis)
    ax.set_ylabel("Probability of a crack" if cumulative else "Density of ln N")
    if label:
        ax.legend()
    return ax


@styled
def mark_target(ax: Any, cycles: float) -> None:
    """Add a target life to a figure of lives."""
    ax.axvline(cycles, color=INK, lw=1, ls=":", label=f"Target, {number(cycles)}")
    ax.legend()


@styled
def plot_life(
    cumulative: bool,
    posterior: Posterior,
    ax: Any = None,
    *,
    load: Load | None = None,
    peening: Treatment = None,
    cycles: float | None = None,
    label: str | None = None,
) -> Any:
    """The density or the distribution function of life at `load`, with a target of `cycles`."""
    curve = life_curve(posterior, load, peening)
    assert load is not None
    ax = draw_life(axes(ax), curve, cumulative, label)
    ax.set_xlabel(f"{life_label(load)} to a crack")
    if cycles is not None:
        mark_target(ax, float(np.exp(log_cycles(cycles))))
    return ax


def limit_amplitudes(posterior: Posterior, series: Series) -> np.ndarray:
    """The unpeened fatigue limit of one random specimen of each draw, as an amplitude."""
    draws, top = fitted(posterior).draws, fitted(posterior).tested.loads.amplitude.max()
    require(
        draws.model.has_material or draws.model.limit_name is not None,
        f"The {draws.model.name} model has no fatigue limit.",
    )
    if not draws.random_limit:
        draws = draws._replace(model=draws.model.with_fixed({"limit_scatter": 1e-6}))
    factors = np.asarray(limit_factors(draws, series.load(top), np.random.default_rng(0)), float)
    return top * np.where(factors > 1e4, np.inf, factors)


def unpeened_series(posterior: Posterior) -> list[Series]:
    """One unpeened series for each tested stress ratio."""
    groups = curve_series(fitted(posterior).tested)
    return list({round(s.slope, 2): s._replace(treatment="") for s in groups}.values())


@styled
def plot_limit(posterior: Posterior, ax: Any = None, *, R: float | None = None) -> Any:
    """The distribution function of the unpeened fatigue limit, at each tested ratio or at `R`."""
    groups = unpeened_series(posterior) if R is None else [series_at(fitted(posterior).tested, R)]
    limits = [limit_amplitudes(posterior, series) for series in groups]
    ax, shares = axes(ax), np.linspace(0.005, 0.995, 199)
    for i, (series, limit) in enumerate(zip(groups, limits, strict=True)):
        infinite = f": {percent(np.isinf(limit).mean())} have none" if np.isinf(limit).any() else ""
        stress = np.quantile(limit, shares, method="inverted_cdf")
        ax.plot(stress, shares, DASHES[i % 4], color=COLOURS[i], label=series.label + infinite)
    ax.set_xlabel(with_unit("Fatigue limit, as an amplitude", posterior.unit))
    ax.set(ylabel="Share of specimens with a lower limit", ylim=(0, 1))
    ax.legend()
    return ax


@styled
def plot_check(posterior: Posterior, ax: Any = None, *, coupons: Coupons | None = None) -> Any:
    """Observed against predicted shares cracked. Kaplan and Meier's estimate takes in run-outs."""
    coupons = _own_coupons(posterior) if coupons is None else coupons
    check_coupons(coupons)
    units = {posterior.unit, coupons.unit} - {None}
    require(len(units) < 2, f"The posterior is in {posterior.unit}, the tests in {coupons.unit}.")
    below = share_below(fitted(posterior).draws.thinned(FIGURE_DRAWS), coupons)
    order, n = np.argsort(below), len(coupons)
    below, stopped = below[order], coupons.runout[order]
    observed = ecdf(CensoredData.right_censored(below, stopped)).cdf.evaluate(below)
    ax, grid = axes(ax), np.linspace(1e-6, 1 - 1e-6, 201)
    band = binom.ppf([[0.025], [0.975]], n, grid) / n
    ax.fill_between(grid, *band, color=GREY, alpha=0.15, lw=0, label="95 % range without run-outs")
    ax.plot([0, 1], [0, 1], color=GREY, lw=1, label="A perfect fit")
    ax.step(np.r_[0, below], np.r_[0, observed], where="post", color=BLUE, lw=1)
    ax.plot(below[~stopped], observed[~stopped], "o", color=BLUE, ms=4, label="Cracked")
    if stopped.any():
        ax.plot(below[stopped], observed[stopped], ">", color=INK, mfc="white", label="Run-out")
    ax.set(xlabel="Predicted probability of a shorter life", ylabel="Observed share of tests")
    ax.legend(loc="upper left")
    return ax


def _own_coupons(posterior: Posterior) -> Coupons:
    tested = fitted(posterior).tested
    require(
        tested.loads.uniaxial,
        "A posterior keeps only a summary of loads that are not uniaxial: give coupons=.",
    )
    return Coupons.uniaxial(
        amplitude=tested.loads.amplitude,
        mean=tested.loads.mean,
        cycles=tested.cycles,
        runout=tested.runout,
        treatment=tested.treatment,
        batch=tested.batch or None,
    )
