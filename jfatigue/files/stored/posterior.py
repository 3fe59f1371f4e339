"""Stored posteriors: NetCDF in ArviZ's layout, with all that is needed to predict again.

Version 2 keeps each warning's code and severity, and the model's options, such as its laws. A file
of version 1 has the stepped laws. What a posterior remembers of its tests is stored
by the name of each field, and a field that a file lacks takes its default.
"""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from jfatigue.core.arrays import Values
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import real
from jfatigue.files.stored.netcdf import read_groups, write_groups
from jfatigue.files.stored.notices import notice_record, stored_notice
from jfatigue.mechanics.loads.summary import LoadSummary
from jfatigue.models.catalogue import as_model, built_in_model
from jfatigue.models.custom import Model
from jfatigue.models.draws import Draws
from jfatigue.models.scatter import check_family
from jfatigue.prediction.posterior import Posterior, fitted
from jfatigue.prediction.validity import Tested

VERSION = 2


def save_posterior(posterior: Posterior, path: str | os.PathLike[str]) -> None:
    """See `Posterior.save`."""
    state = fitted(posterior)
    model, tested = state.draws.model, state.tested._asdict()
    stored = {name: _stored_name(name) for name in posterior.samples}
    loads = tested.pop("loads")._asdict()
    observed = {name: x for name, x in tested.items() if isinstance(x, np.ndarray)}
    details = {name: x for name, x in tested.items() if name not in observed} | {
        "model": model.name,
        "built_in": model.built_in,
        "options": dict(model.options),
        "errors": state.draws.errors,
        "fixed": {name: float(value) for name, value in model.fixed.items()},
        "variables": stored,
        "record": state.record,
        "warnings": [notice_record(notice) for notice in posterior.warnings],
    }
    for name in ("log_evidence", "diagnostics", "unidentified", "unit"):
        details[name] = getattr(posterior, name)
    groups = {
        "posterior": posterior.to_xarray().rename(stored),
        "observed_data": _by_test(observed, len(state.tested.cycles)),
        "constant_data": _by_test(loads, len(state.tested.cycles)),
    }
    write_groups(path, "posterior", VERSION, groups, details)


def load_posterior(
    path: str | os.PathLike[str], model: Model | Callable[..., Values] | None = None
) -> Posterior:
    """Open a stored posterior, of this release or of any earlier one.

    Args:
        path: A file from `Posterior.save`, or the `posterior.nc` of a command.
        model: Your own model, if the posterior is of one. Code is never stored.

    Returns:
        The posterior, with the laws, the tests and the warnings that it was saved with.

    Example:
        ```python
        posterior = jf.load_posterior("results/posterior.nc")
        ```
    """
    with read_groups(path, "posterior", VERSION) as (groups, details):
        if not details["built_in"] and model is None:
            raise InputError(
                f"{path} is a posterior of your own model {details['model']!r}. Code is never "
                "stored, so pass that model too: load_posterior(path, model=...)."
            )
        if details["built_in"] and model is not None:
            raise InputError(f"{path} is of the {details['model']} model: leave out model=.")
        name = details["model"]
        options = details.get("options", {})
        box = built_in_model(name, **options) if model is None else as_model(model)
        samples = {
            name: real(groups["posterior"][stored].values.ravel(), f"{path}: {name}")
            for name, stored in details["variables"].items()
        }
        check_family(details["errors"])
        return Posterior(
            Draws(box.with_fixed(details["fixed"]), details["errors"], samples),
            _tested(groups, details),
            details["record"],
            details["log_evidence"],
            details["diagnostics"],
            tuple(details["unidentified"]),
            tuple(map(stored_notice, details["warnings"])),
            details["unit"],
        )


def _by_test(columns: Mapping[str, Any], tests: int) -> xr.Dataset:
    """One value of each column for each test. NetCDF has no booleans, so they go as bytes."""
    arrays = {name: np.broadcast_to(x, tests) for name, x in columns.items() if x is not None}
    return xr.Dataset(
        {name: ("test", x.astype("i1") if x.dtype == bool else x) for name, x in arrays.items()}
    )


def _tested(groups: Mapping[str, xr.Dataset], details: Mapping[str, Any]) -> Tested:
    def columns(group: str, names: tuple[str, ...]) -> dict[str, Any]:
        arrays = {name: groups[group][name].values for name in names if name in groups[group]}
        return {name: x.astype(bool) if x.dtype == "i1" else x for name, x in arrays.items()}

    observed = columns("observed_data", Tested._fields)
    for name in Tested._fields & details.keys():
        observed[name] = tuple(details[name]) if isinstance(details[name], list) else details[name]
    defaults = {
        name: None if value is None else np.full(len(observed["cycles"]), value)
        for name, value in LoadSummary._field_defaults.items()
    }
    loads = LoadSummary(**defaults | columns("constant_data", LoadSummary._fields))
    return Tested(loads, **observed)


def _stored_name(name: str) -> str:
    """A slash would start a group, and the two dimensions' names are taken."""
    name = name.replace("%", "%25").replace("/", "%2F")
    return f"%{name}" if name in ("chain", "draw") else name
