"""What the `plot` method of each result calls."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from jfatigue.core.errors import InputError
from jfatigue.inference.coupons import Coupons
from jfatigue.prediction.posterior import Posterior
from jfatigue.prediction.validity import Tested
from jfatigue.report.figures.posterior import plot_check, plot_life, plot_limit, plot_parameters
from jfatigue.report.figures.sn import plot_haigh, plot_sn, plot_tests

KINDS: dict[str, Callable[..., Any]] = {
    "sn": plot_sn,
    "parameters": plot_parameters,
    "life": partial(plot_life, False),
    "distribution": partial(plot_life, True),
    "limit": plot_limit,
    "haigh": plot_haigh,
    "check": plot_check,
}


def plot_coupons(coupons: Coupons, ax: Any = None) -> Any:
    """The tests on an S-N diagram."""
    return plot_tests(Tested.of(coupons), coupons.unit, ax)


def plot_posterior(posterior: Posterior, kind: str = "sn", ax: Any = None, **options: Any) -> Any:
    """One of the `KINDS` of figure."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"There is no figure {kind!r}. Choose from: {', '.join(KINDS)}.")
    known = list(inspect.signature(KINDS[kind]).parameters)[2:]
    if unknown := options.keys() - set(known):
        name = min(unknown)
        raise InputError(f"The {kind!r} figure has no option {name!r}. It has: {', '.join(known)}.")
    return KINDS[kind](posterior, ax, **options)
