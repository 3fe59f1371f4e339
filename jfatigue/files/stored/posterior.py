"""Stored posteriors: NetCDF in ArviZ's layout, with all that is needed to predict again."""

import os
from collections.abc import Callable

import numpy as np
import xarray as xr

from jfatigue.core.errors import InputError
from jfatigue.core.numerics import Real, real
from jfatigue.files.stored.netcdf import read_groups, write_groups
from jfatigue.inference.coupons import Outline
from jfatigue.models.baselines import RIVALS
from jfatigue.models.model import Model, TwoScale, as_model, with_fixed
from jfatigue.models.scatter import check_family
from jfatigue.prediction.posterior import Posterior
from jfatigue.prediction.predictive import Draws
from jfatigue.prediction.validity import Tested

VERSION = 1


def save_posterior(posterior: Posterior, path: str | os.PathLike[str]) -> None:
    """See `Posterior.save`."""
    model, tested = posterior._draws.model, posterior._tested
    stored = {name: _stored_name(name) for name in posterior.samples}
    built_in = isinstance(model, TwoScale) or any(
        model._function is rival._function for rival in RIVALS.values()
    )
    details = {
        "model": model.name,
        "built_in": built_in,
        "errors": posterior._draws.errors,
        "fixed": {name: float(value) for name, value in model.fixed.items()},
        "variables": stored,
        "labels": tested.labels,
        "treatment": tested.treatment,
        "record": posterior._record,
    }
    for name in ("log_evidence", "diagnostics", "unidentified", "warnings", "unit"):
        details[name] = getattr(posterior, name)
    observed = {"cycles": tested.cycles, "runout": tested.runout.astype("i1")}
    constant = tested.loads._asdict() | {"uniaxial": tested.loads.uniaxial.astype("i1")}
    groups = {"posterior": posterior.to_xarray().rename(stored)}
    for name, columns in (("observed_data", observed), ("constant_data", constant)):
        groups[name] = xr.Dataset({key: ("test", values) for key, values in columns.items()})
    write_groups(path, "posterior", VERSION, groups, details)


def load_posterior(
    path: str | os.PathLike[str], model: Model | Callable[..., Real] | None = None
) -> Posterior:
    """Open a stored posterior. One of your own `model` needs it again: no code is stored."""
    with read_groups(path, "posterior", VERSION) as (groups, details):
        if not details["built_in"] and model is None:
            raise InputError(
                f"{path} is a posterior of your own model {details['model']!r}. Code is never "
                "stored, so pass that model too: load_posterior(path, model=...)."
            )
        if details["built_in"] and model is not None:
            raise InputError(f"{path} is of the {details['model']} model: leave out model=.")
        name = details["model"]
        box = TwoScale({}) if model is None and name == "two-scale" else as_model(model or name)
        samples = {
            name: real(groups["posterior"][stored].values.ravel(), f"{path}: {name}")
            for name, stored in details["variables"].items()
        }
        check_family(details["errors"])
        observed, constant = groups["observed_data"], groups["constant_data"]
        loads = Outline(*(constant[key].values for key in Outline._fields))
        tested = Tested(
            loads._replace(uniaxial=loads.uniaxial.astype(bool)),
            np.asarray(observed["cycles"]),
            np.asarray(observed["runout"], bool),
            tuple(details["labels"]),
            tuple(details["treatment"]),
        )
        return Posterior(
            Draws(with_fixed(box, details["fixed"]), details["errors"], samples),
            tested,
            details["record"],
            details["log_evidence"],
            details["diagnostics"],
            tuple(details["unidentified"]),
            tuple(details["warnings"]),
            details["unit"],
        )


def _stored_name(name: str) -> str:
    """A slash would start a group, and the two dimensions' names are taken."""
    name = name.replace("%", "%25").replace("/", "%2F")
    return f"%{name}" if name in ("chain", "draw") else name
