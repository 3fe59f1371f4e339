"""Single best values by Nelder and Mead's simplex: least squares and maximum likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize

from jfatigue.calibration.calibrate import check_parameters
from jfatigue.core.compiling import compiled
from jfatigue.core.display import Result
from jfatigue.core.notices import Cause, Notice, warn
from jfatigue.core.numerics import in_float64, real, require
from jfatigue.inference.coupons import Coupons, check_coupons
from jfatigue.inference.likelihood import Likelihood, arrange
from jfatigue.models.catalogue import ModelLike, as_model
from jfatigue.models.model import LifeModel
from jfatigue.models.scatter import check_family

if TYPE_CHECKING:
    import pandas as pd

NOT_SETTLED = Cause(
    "best-fit-unsettled", "critical", "The simplex was still improving when it was stopped."
)
AT_BOUND = Cause("best-fit-at-bound", "caution", "A best value is at one of its bounds.")

Bounds = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, repr=False, eq=False)
class BestFit(Result):
    """Single best values. They say nothing of uncertainty, so design from a posterior instead.

    Attributes:
        values: The parameters.
        objective: The sum of squares, or the log-likelihood.
        lives: The model's life for each test.
        warnings: What to know before trusting it.

    Example:
        ```python
        jf.least_squares(coupons, material, {"S": 2.0, "s": 2.0}).values["S"]
        ```
    """

    values: dict[str, float]
    objective: float
    lives: np.ndarray
    warnings: tuple[Notice, ...]
    _kind: str

    def to_frame(self) -> "pd.DataFrame":
        """The value of each parameter."""
        import pandas as pd

        return pd.DataFrame({"value": self.values})

    def _headline(self) -> str:
        return f"Best fit: {self._kind} {self.objective:.6g}"


@in_float64
def least_squares(
    coupons: Coupons,
    material: ModelLike,
    start: Mapping[str, float],
    *,
    on: str = "log_life",
    bounds: Bounds | None = None,
) -> BestFit:
    """Vary the parameters in `start` to fit `on` "log_life" or, as the paper does, "life".

    A run-out counts only where the model's life is shorter than the test.

    Args:
        coupons: The tests.
        material: It supplies the parameters that are not varied. Or any other model of life.
        start: A first guess of each parameter to vary.
        on: What the squared errors are taken of.
        bounds: The (low, high) of some of the parameters.

    Returns:
        The best values, with their sum of squares.

    Example:
        ```python
        jf.least_squares(coupons, material, {"S": 2.0, "s": 2.0}, bounds={"S": (0.1, 4)})
        ```
    """
    require(on in ("life", "log_life"), f'on must be "life" or "log_life", not {on!r}.')
    model = as_model(material).with_fixed({"scatter": 1.0})
    _, lives = _prepare(coupons, model, start, "lognormal")

    def log_squares(values: dict[str, float]) -> float:
        life = lives(values)
        error = life - coupons.cycles if on == "life" else np.log(life / coupons.cycles)
        return np.log(np.sum(np.where(coupons.runout, error.clip(max=0), error) ** 2) + 1e-300)

    values, least, found = _simplex(log_squares, start, bounds)
    return BestFit(values, float(np.exp(least)), lives(values), found, "sum of squares")


@in_float64
def maximum_likelihood(
    coupons: Coupons,
    material: ModelLike,
    start: Mapping[str, float],
    *,
    errors: str = "lognormal",
    bounds: Bounds | None = None,
) -> BestFit:
    """Vary the parameters in `start` to make the tests most likely, for the density of ln N.

    `start` holds "scatter" and, for a random fatigue limit, "limit_scatter": see `calibrate`.

    Args:
        coupons: The tests.
        material: It supplies the parameters that are not varied. Or any other model of life.
        start: A first guess of each parameter to vary.
        errors: "lognormal" or "weibull" lives; or "additive", with the scatter in cycles.
        bounds: The (low, high) of some of the parameters.

    Returns:
        The best values, with their log-likelihood.

    Example:
        ```python
        jf.maximum_likelihood(coupons, material, {"S": 2.0, "s": 2.0, "scatter": 0.3})
        ```
    """
    check_family(errors)
    model = as_model(material)
    require("scatter" in {*start, *model.fixed}, 'Give a first guess of "scatter" in start.')
    likelihood, lives = _prepare(coupons, model, start, errors)
    total = compiled(Likelihood.total)
    values, least, found = _simplex(lambda values: -float(total(likelihood, values)), start, bounds)
    return BestFit(values, -least, lives(values), found, "log-likelihood")


def _prepare(
    coupons: Coupons, model: LifeModel, start: Mapping[str, float], errors: str
) -> tuple[Likelihood, Callable[[dict[str, float]], np.ndarray]]:
    """The likelihood, and a function that gives the model's life for each test."""
    check_coupons(coupons)
    require(len(start) > 0, "start must hold a first guess of each parameter to vary.")
    check_parameters(model, {name: real(x, name) for name, x in start.items()}, coupons)
    likelihood, position = arrange(coupons, model, errors, start)
    medians = compiled(Likelihood.medians, light=likelihood.floats < 5000)
    return likelihood, lambda values: np.exp(np.asarray(medians(likelihood, values))[position])


def _simplex(
    cost: Callable[[dict[str, float]], float], start: Mapping[str, float], bounds: Bounds | None
) -> tuple[dict[str, float], float, tuple[Notice, ...]]:
    """Minimise in units of the first guess, restarting until a fresh simplex gains nothing."""
    bounds = bounds or {}
    require(bounds.keys() <= start.keys(), "bounds names a parameter that is not in start.")
    size = np.array([abs(x) or 1.0 for x in start.values()])
    box = np.array([bounds.get(name, (-np.inf, np.inf)) for name in start]) / size[:, None]

    def named(x: np.ndarray) -> dict[str, float]:
        return dict(zip(start, (x * size).tolist(), strict=True))

    def finite(x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(cost(named(x)), nan=1e300, posinf=1e300))

    x = np.array(list(start.values())) / size
    require((box[:, 0] <= x) & (x <= box[:, 1]), "start must lie within bounds.")
    least, settled = finite(x), False
    require(least < 1e300, "At start a cracked test has no finite life: lower the fatigue limit.")
    options = {"adaptive": len(x) > 2, "xatol": 1e-6, "fatol": 1e-9, "maxfev": 2000 * len(x)}
    for _ in range(5):
        result = minimize(finite, x, method="Nelder-Mead", bounds=box, options=options)
        settled, x, least = least - result.fun < 1e-6, result.x, result.fun
        if settled:
            break
    found = [
        AT_BOUND(f"The best {name} is at its bound. The tests favour a value beyond it.")
        for name, value, ends in zip(start, x, box, strict=True)
        if np.abs(ends - value).min() < 1e-4
    ]
    if not settled:
        found.append(
            NOT_SETTLED("The simplex did not settle, so these may not be the best values.")
        )
    return named(x), float(least), warn(*found)
