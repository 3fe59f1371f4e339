"""Stored surrogates. Version 2 adds the counted cycles of the load, which other laws need."""

import os

import jax
import numpy as np
import xarray as xr

from jfatigue.core.errors import InputError
from jfatigue.core.numerics import real
from jfatigue.files.stored.netcdf import read_groups, write_groups
from jfatigue.mechanics.loads.cycle_set import CycleSet
from jfatigue.models.surrogate.surrogate import VARIABLES, Surrogate

VERSION = 2
_DIMENSIONS = {
    "box": ("variable", "end"),
    "excess": ("end",),
    "limit_table": ("column", "row"),
    "normal": ("axis",),
    "coefficients": ("term", "output"),
    "outline": ("point", "component"),
}


def save_surrogate(surrogate: Surrogate, path: str | os.PathLike[str]) -> None:
    """See `Surrogate.save`."""
    if (
        surrogate.section is not None
        or np.any(surrogate.plastic_strain)
        or np.ndim(surrogate.scale)
    ):
        raise InputError("Save the surrogate as it was trained, or scaled by one number.")
    arrays = {name: (dims, getattr(surrogate, f"_{name}")) for name, dims in _DIMENSIONS.items()}
    arrays["powers"] = (("term", "variable"), np.array(surrogate._powers, np.int32))
    cycles = surrogate._cycles
    details = {
        "variables": VARIABLES,
        "origin": surrogate._origin,
        "error": surrogate.error,
        "evaluations": surrogate._evaluations,
        "scale": float(surrogate.scale),
        "limit_share": None if surrogate.limit_share is None else float(surrogate.limit_share),
        "cycles": jax.tree.map(lambda leaf: np.asarray(leaf).tolist(), cycles and cycles._asdict()),
    }
    write_groups(path, "surrogate", VERSION, {"surrogate": xr.Dataset(arrays)}, details)


def load_surrogate(path: str | os.PathLike[str]) -> Surrogate:
    """Open a stored surrogate, of this release or of any earlier one.

    Args:
        path: A file from `Surrogate.save`.

    Returns:
        The surrogate, which serves as a load.

    Example:
        ```python
        surrogate = jf.load_surrogate("path.nc")
        ```
    """
    with read_groups(path, "surrogate", VERSION) as (groups, details):
        data, cycles = groups["surrogate"], details.get("cycles")
        if cycles is not None:
            cycles = CycleSet(
                **{k: x if x is None else real(x, f"{path}: {k}") for k, x in cycles.items()}
            )
        return Surrogate(
            **{f"_{name}": real(data[name].values, f"{path}: {name}") for name in _DIMENSIONS},
            _powers=tuple(map(tuple, data["powers"].values.tolist())),
            _origin=details["origin"],
            _errors=tuple(details["error"].items()),
            _evaluations=details["evaluations"],
            _cycles=cycles,
            scale=np.float64(details["scale"]),
            limit_share=details.get("limit_share"),
        )
