"""Stored posteriors: NetCDF in ArviZ's layout, with all that is needed to predict again."""

import os
from collections.abc import Callable

import numpy as np
import xarray as xr

from jfatigue.core.arrays import (
    Values,
)
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import real
from jfatigue.files.stored.netcdf import read_groups, write_groups
from jfatigue.mechanics.loads.summary import LoadSummary
from jfatigue.models.catalogue import as_model, built_in_model
from jfatigue.models.custom import Model
from jfatigue.models.draws import Draws
from jfatigue.models.scatter import check_family
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.validity import Tested

VERSION = 1


def save_posterior(posterior: Posterior, path: str | os.PathLike[str]) -> None:
    """See `Posterior.save`."""
    model, tested = fitted(posterior).draws.model, fitted(posterior).tested
    stored = {name: _stored_name(name) for name in posterior.samples}
    details = {
        "model": model.name,
        "built_in": model.built_in,
        "errors": fitted(posterior).draws.errors,
        "fixed": {name: float(value) for name, value in model.fixed.items()},
        "variables": stored,
        "labels": tested.labels,
        "treatment": tested.treatment,
        "record": fitted(posterior).record,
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
    path: str | os.PathLike[str], model: Model | Callable[..., Values] | None = None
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
        box = built_in_model(name) if model is None else as_model(model)
        samples = {
            name: real(groups["posterior"][stored].values.ravel(), f"{path}: {name}")
            for name, stored in details["variables"].items()
        }
        check_family(details["errors"])
        observed, constant = groups["observed_data"], groups["constant_data"]
        loads = LoadSummary(*(constant[key].values for key in LoadSummary._fields))
        tested = Tested(
            loads._replace(uniaxial=loads.uniaxial.astype(bool)),
            np.asarray(observed["cycles"]),
            np.asarray(observed["runout"], bool),
            tuple(details["labels"]),
            tuple(details["treatment"]),
        )
        return Posterior(
            Draws(box.with_fixed(details["fixed"]), details["errors"], samples),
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
