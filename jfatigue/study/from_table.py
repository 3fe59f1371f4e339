"""The plan of `jfatigue fit`: from a lab's table to design curves and a stored posterior."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from jfatigue.calibration.fit import fit
from jfatigue.core.notices import gathering
from jfatigue.core.numerics import probability, require
from jfatigue.files.coupons import read_coupon_table, table_coupons
from jfatigue.report.document import Units
from jfatigue.study.plan import Plan
from jfatigue.study.stages import calibration, comparison, curves


def plan_fit(
    path: Path,
    table_options: Mapping[str, Any],
    fit_options: Mapping[str, Any],
    *,
    reliability: float,
    confidence: float,
    compare: bool,
    folds: int,
    for_batch: str | None = None,
) -> Plan:
    """Read the table and check the options. `fit_options` are the arguments of `fit`."""
    with gathering() as notices:
        table = read_coupon_table(path, **table_options)
    coupons, seed = table_coupons(table, 1.0, table.unit), fit_options["seed"]
    probability(reliability, "--reliability")
    probability(confidence, "--confidence")
    require(
        fit_options["model"] != "two-scale" or {"E", "sigma_u"} <= fit_options.keys(),
        "The two-scale model needs --E and --sigma-u, in the table's stress unit. "
        "--model random-limit and --model basquin need neither.",
    )
    own = {"reliability": reliability, "confidence": confidence, "compare": compare, "folds": folds}
    asked = {"options": {**fit_options, **own, **table_options}}
    title, units = f"Design curves: {path.name}", Units(coupons.unit, None)
    files = {path.name: path} | {str(history): history for history in table.history_files}
    plan = Plan("fit", title, units, seed, asked, files, notices=list(notices))
    plan.posterior = partial(fit, coupons, **fit_options)
    if for_batch is not None:
        asked["options"]["for_batch"] = for_batch
        plan.answer_for(for_batch, coupons.batch)
    plan.stages = curves.stages(reliability, confidence)
    plan.stages["calibration"] = partial(calibration.summary, coupons=coupons)
    plan.stages["tests"] = partial(calibration.tests, coupons=coupons, notes=table.notes)
    if compare or folds:
        fitter = partial(fit, **fit_options)
        plan.stages["comparison"] = comparison.stage(coupons, fitter, fit_options, folds, "--folds")
    return plan
