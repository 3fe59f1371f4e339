"""Variance-based sensitivity of life to its inputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import numpyro.distributions as dist
from scipy.stats import qmc

import jfatigue
from jfatigue.core.arrays import Matrix
from jfatigue.core.display import Result
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, Notice, warn
from jfatigue.core.numerics import require
from jfatigue.inference.target import Prior
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.surface.peening import Peening
from jfatigue.models.catalogue import ModelLike, as_model
from jfatigue.models.surrogate.surrogate import Surrogate
from jfatigue.sensitivity.propagate import MAX_SAMPLES, Inputs, Propagation, distributions, lives_of

if TYPE_CHECKING:
    import pandas as pd

UNCERTAIN = Cause("sobol-uncertain", "caution", "A total index is uncertain by more than 0.2.")
INFINITE_LIVES = Cause(
    "sobol-infinite-lives", "caution", "Some lives are infinite, and were counted as a finite one."
)
RESAMPLES = 200
"""Of the bootstrap. They give its standard error to within 5 %."""


@dataclass(frozen=True, repr=False, eq=False)
class SobolIndices(Result):
    """The share of the output's variance that each input explains.

    Attributes:
        first: By itself.
        total: With all its interactions.
        first_error: Half the width of a 95 % bootstrap interval.
        total_error: Likewise.
        sample: Independent draws with their lives, for scatter plots.
        output: "log_life" or "life".
        warnings: What to know before trusting them.

    Example:
        ```python
        jf.sobol(material, load, {"S": (0.1, 4), "s": (0.1, 4)}).total["s"]
        ```
    """

    first: dict[str, float]
    total: dict[str, float]
    first_error: dict[str, float]
    total_error: dict[str, float]
    sample: Propagation
    output: str
    warnings: tuple[Notice, ...]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each input, the most important first."""
        import pandas as pd

        names = ("total", "total_error", "first", "first_error")
        table = pd.DataFrame({name: getattr(self, name) for name in names})
        return table.sort_values("total", ascending=False)

    def plot(self, ax: Any = None) -> Any:
        """Draw the indices with their intervals, and return the axes.

        Args:
            ax: The Matplotlib axes to draw on. By default, new ones.
        """
        return jfatigue.report.plot_sobol(self, ax)

    def _table(self) -> "pd.DataFrame":
        return self.to_frame().round(4) + 0.0

    def _headline(self) -> str:
        output = {"log_life": "ln N", "life": "N"}[self.output]
        return f"Sobol indices of {output}, from {len(self.sample.log_life):,} base samples"


def sobol(
    material: ModelLike,
    load: Load,
    inputs: Inputs,
    n: int = 1024,
    seed: int = 0,
    *,
    output: str = "log_life",
    estimator: str = "salib",
    cap: float | None = None,
    peening: Peening | None = None,
    surrogate: bool | Surrogate = False,
) -> SobolIndices:
    """First-order and total Sobol indices, from n × (inputs + 2) lives.

    Args:
        material: It supplies the parameters that do not vary. Or any other model of life.
        load: One load, in the material's stress unit.
        inputs: What varies, as in `propagate`.
        n: Base samples. SALib's sequence rounds it up to a power of two.
        seed: The same seed gives the same indices.
        output: "log_life" for ln N, or "life" for N itself, whose indices converge far slower.
        estimator: "salib", or "paper" for its total-effect formula on Latin hypercubes.
        cap: Longer lives count as this one, as run-outs do in a test. By default, infinite lives
            count as the longest finite one, with a warning.
        peening: The peening, whose strain the input "strain" replaces.
        surrogate: True to use an emulator if the load is expensive, or a `Surrogate` of it.

    Returns:
        The indices, with bootstrap intervals.

    Example:
        ```python
        jf.sobol(material, load, {"S": (0.1, 4), "s": (0.1, 4)}, n=1024).to_frame()
        ```
    """
    require(output in ("log_life", "life"), f'output is "log_life" or "life", not {output!r}.')
    require(estimator in ("salib", "paper"), f'estimator is "salib" or "paper", not {estimator!r}.')
    require(cap is None or 0 < cap < np.inf, "cap must be a finite life above zero.")
    model, rng = as_model(material), np.random.default_rng(seed)
    priors, d = distributions(model, inputs, n), len(inputs)
    require(n * (d + 2) <= MAX_SAMPLES, f"n × (inputs + 2) may be at most {MAX_SAMPLES:,}.")
    problem = {"num_vars": d, "names": list(inputs), "bounds": [[0.0, 1.0]] * d}
    unit = (_salib_design if estimator == "salib" else _paper_design)(problem, n, rng)
    values = {name: _quantiles(priors[name], unit[:, i], rng) for i, name in enumerate(inputs)}
    lives = lives_of(model, load, peening, values, surrogate)

    y, found = _capped(lives.log_life, cap)
    y = y if output == "log_life" else np.exp(y - y.max())
    rows = ((y - y.mean()) / y.std()).reshape(-1, d + 2)
    estimate = _salib_indices if estimator == "salib" else _paper_indices
    indices, errors = bootstrap(estimate, rows, rng)
    if errors[1].max() > 0.2:
        found.append(
            UNCERTAIN(
                f"A total index is uncertain by ±{errors[1].max():.2f}, so the ranking may change "
                'with the seed. Raise n, or use output="log_life" with estimator="salib".'
            )
        )
    base = Propagation({k: x[:: d + 2] for k, x in values.items()}, lives.log_life[:: d + 2], ())
    first, total, first_error, total_error = (
        dict(zip(inputs, row.tolist(), strict=True)) for row in (*indices, *errors)
    )
    warnings = warn(*lives.warnings, *found)
    return SobolIndices(first, total, first_error, total_error, base, output, warnings)


def bootstrap(
    estimate: Callable[[Matrix], Matrix], rows: Matrix, rng: np.random.Generator
) -> tuple[Matrix, Matrix]:
    """The first-order and total indices, and half the width of their 95 % intervals.

    One resample is held at a time. SALib's own bootstrap holds them all, in 200 times the memory.
    """

    def indices(rows: Matrix) -> Matrix:
        varies = np.ptp(rows[:, 0]) > 1e-12
        return estimate(rows) if varies else np.zeros((2, rows.shape[1] - 2))

    require(np.ptp(rows[:, 0]) > 1e-12, "Too few of these lives differ to give indices. Raise n.")
    resampled = [indices(rng.choice(rows, len(rows))) for _ in range(RESAMPLES)]
    return indices(rows), 1.96 * np.std(resampled, axis=0, ddof=1)


def _quantiles(prior: Any, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if isinstance(prior, dist.Uniform):
        return float(prior.low) + (float(prior.high) - float(prior.low)) * shares
    try:
        return np.asarray(prior.icdf(np.clip(shares, 1e-7, 1 - 1e-7)), float)
    except (NotImplementedError, ImportError):
        one = Prior({"x": prior})
        return np.quantile(one.values(one.sample(rng, 2**17))["x"], shares)


def _capped(log_life: np.ndarray, cap: float | None) -> tuple[np.ndarray, list[Notice]]:
    """Finite outputs, since a single infinite one would silently zero every index."""
    infinite, found = np.isinf(log_life), []
    if infinite.all():
        raise InputError("Every life is infinite: the load is below the fatigue limit. Raise it.")
    top = log_life[~infinite].max() if cap is None else np.log(cap)
    if infinite.any():
        found.append(
            INFINITE_LIVES(
                f"{infinite.mean():.1%} of the lives are infinite, and count as {np.exp(top):.3g}. "
                "The indices depend on that choice, which the option cap sets."
            )
        )
    capped = np.minimum(log_life, top)
    require(np.ptp(capped) > 0, "Life does not vary over these inputs, so it has no indices.")
    return capped, found


def _salib_design(problem: dict[str, Any], n: int, rng: np.random.Generator) -> np.ndarray:
    from SALib.sample import sobol

    n = 2 ** (int(n) - 1).bit_length()
    return sobol.sample(problem, n, calc_second_order=False, seed=int(rng.integers(1, 2**31)))


def _salib_indices(rows: Matrix) -> Matrix:
    """The estimators of Saltelli et al. (2010), for rows laid out as in `_paper_design`."""
    from SALib.analyze.sobol import first_order, total_order

    a, *mixed, b = rows.T
    return np.array([[index(a, x, b) for x in mixed] for index in (first_order, total_order)])


def _paper_design(problem: dict[str, Any], n: int, rng: np.random.Generator) -> np.ndarray:
    """For each sample, the rows A, then A with each column from B in turn, then B."""
    d = problem["num_vars"]
    a, b = (qmc.LatinHypercube(d, seed=rng).random(n)[:, None] for _ in range(2))
    return np.concatenate([a, np.where(np.eye(d, dtype=bool), b, a), b], axis=1).reshape(-1, d)


def _paper_indices(rows: Matrix) -> Matrix:
    """S_T = 1 − (mean(Y_A Y_D) − mean(Y_A)²) / var(Y_A), and its first-order twin with Y_B.

    The output comes centred. That changes no index, and removes noise that grows with its mean.
    """
    a, mixed, b = rows[:, :1], rows[:, 1:-1], rows[:, -1:]
    total = 1 - ((a * mixed).mean(axis=0) - a.mean() ** 2) / a.var()
    return np.stack([(b * (mixed - a)).mean(axis=0) / a.var(), total])
