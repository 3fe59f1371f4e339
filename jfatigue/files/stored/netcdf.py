"""The versioned NetCDF container of stored posteriors and surrogates."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from jfatigue._version import __version__
from jfatigue.core.errors import InputError
from jfatigue.files.atomic import atomic_file

MAX_BYTES = 2 * 2**30


def write_groups(
    path: str | os.PathLike[str],
    kind: str,
    version: int,
    groups: Mapping[str, xr.Dataset],
    details: Mapping[str, Any],
) -> None:
    """Write datasets as groups, and `details` as JSON, all or nothing."""
    attrs = {"format": f"jfatigue {kind}", "format_version": version, "written_by": __version__}
    root = xr.Dataset(attrs=attrs | {"details": json.dumps(details)})
    with atomic_file(path) as temporary:
        xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(temporary, engine="h5netcdf")


@contextmanager
def read_groups(
    path: str | os.PathLike[str], kind: str, newest: int
) -> Iterator[tuple[dict[str, xr.Dataset], dict[str, Any]]]:
    """Yield a file's groups and details. Anything missing from them becomes an `InputError`."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with xr.open_datatree(file, engine="h5netcdf") as tree:
            if tree.attrs.get("format") != f"jfatigue {kind}":
                raise InputError(f"{path} is not a {kind} that jfatigue saved.")
            if int(tree.attrs["format_version"]) > newest:
                raise InputError(
                    f"{path} has format version {tree.attrs['format_version']}, and this jfatigue "
                    f"reads up to {newest}. Upgrade jfatigue."
                )
            if tree.nbytes > MAX_BYTES:
                raise InputError(f"{path} holds more than {MAX_BYTES >> 30} GB, the limit.")
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
            details = json.loads(tree.attrs["details"])
        yield groups, details
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is not a stored {kind}: {error}") from None
