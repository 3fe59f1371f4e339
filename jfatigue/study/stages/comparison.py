"""The fitted model against the others that `fit` knows, by evidence or by held-out score."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from jfatigue.calibration.compare import compare
from jfatigue.calibration.fit import MODELS, fit
from jfatigue.core.numerics import require
from jfatigue.inference.coupons import Coupons
from jfatigue.prediction.posterior import Posterior
from jfatigue.report.document import Finding


def stage(
    coupons: Coupons,
    fitter: Callable[[Coupons], Posterior],
    fit_options: Mapping[str, Any],
    folds: int,
    folds_name: str,
) -> Callable[[Posterior], Finding]:
    """Check a comparison, and give its stage.

    `fitter` fits the model that `fit_options` names. The others get their default priors.
    """
    require(
        folds == 0 or 2 <= folds <= len(coupons),
        f"{folds_name} must be 0, or from 2 to the number of tests, {len(coupons)}.",
    )
    require(
        set(coupons.treatment) <= {"", *fit_options.get("untreated", ())},
        "The baseline models know no peening. Choose one series with --where (where =).",
    )
    options: dict[str, Any] = {**fit_options, "surrogate": False}
    if options["errors"] == "additive":  # which only a calibration with explicit priors has
        options["errors"] = "lognormal"
    names = [name for name in MODELS if name != "two-scale" or {"E", "sigma_u"} <= options.keys()]
    own = options.pop("model")
    for name in ("miner", "priors", "alloy"):  # which suit only the model they were given for
        options.pop(name, None)
    fitters: dict[str, Any] = {name: partial(fit, model=name, **options) for name in names}

    def ranking(posterior: Posterior) -> Finding:
        fitters[own] = lambda tests: posterior if tests is coupons else fitter(tests)
        table = compare(coupons, fitters, folds, options["seed"])
        return Finding(table.reset_index(names="model").to_dict("records"))

    return ranking
