"""The tests, and what they say of the parameters: as a posterior, and by least squares."""

from collections.abc import Sequence

from jfatigue.calibration.best_fit import least_squares
from jfatigue.files.study.format import LeastSquares
from jfatigue.inference.batch_findings import factor_rows, scatter_rows
from jfatigue.inference.coupons import Coupons
from jfatigue.mechanics.material import Material
from jfatigue.models.batches import is_pooled
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.report.document import Finding


def tests(_: Posterior | None, coupons: Coupons, notes: Sequence[str]) -> Finding:
    """The tests as they were understood."""
    return Finding(coupons.to_frame().to_dict("records"), {"coupons": coupons, "notes": notes})


def summary(posterior: Posterior, coupons: Coupons | None = None, figures: bool = True) -> Finding:
    """Each parameter's posterior, and how it was sampled."""
    table, draws = posterior.to_frame(), fitted(posterior).draws
    names = {"5 %": "q05", "50 %": "q50", "95 %": "q95"}
    data = {
        "model": draws.model.name,
        "errors": draws.errors,
        "method": fitted(posterior).record["method"],
        "draws": draws.size,
        "log_evidence": posterior.log_evidence,
        "parameters": table.rename(columns=names).to_dict("index"),
        "fixed": {k: v for k, v in draws.model.fixed.items() if k not in draws.samples},
        "unidentified": posterior.unidentified,
        "diagnostics": {k: v for k, v in posterior.diagnostics.items() if k not in table},
    }
    if is_pooled(draws.samples):
        data["batches"] = {
            "for_batch": fitted(posterior).batch,
            "scatter": scatter_rows(draws),
            "factors": factor_rows(draws, fitted(posterior).tested.batch),
        }
    return Finding(data, {"coupons": coupons, "figures": figures}, posterior.warnings)


def best_values(
    _: Posterior | None, spec: LeastSquares, coupons: Coupons, material: Material
) -> Finding:
    """Single best values, to set beside the posterior."""
    bounds = {name: (low, high) for name, (low, high) in spec.bounds.items()}
    best = least_squares(coupons, material, spec.start, on=spec.on, bounds=bounds)
    data = {"on": spec.on, "values": best.values, "sum_of_squares": best.objective}
    return Finding(data | {"lives": best.lives})
