"""results.json: what a run found, as versioned and strict JSON."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError

FORMAT, VERSION = "jfatigue-results", 1
MAX_BYTES = 200_000_000
_INFINITE = {"inf": math.inf, "-inf": -math.inf}
_TEXTS = {"inputs", "title", "label", "treatment", "load"}
"""The keys that hold a user's own words, in which "inf" is only a word."""


def write_results(path: Path, results: Mapping[str, Any]) -> None:
    """JSON has no infinity and no NaN, so they are written as "inf" and null."""
    strict = _strict({"format": FORMAT, "version": VERSION, **results})
    text = json.dumps(strict, indent=1, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="replace")


def load_results(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Open a `results.json`, or the one in a folder. An infinite life is `math.inf` again."""
    file = Path(path).expanduser()
    file = file / "results.json" if file.is_dir() else file
    try:
        if file.stat().st_size > MAX_BYTES:
            raise InputError(f"{file} is larger than 200 MB, the limit for a results file.")
        found = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError):
        found = None
    if not isinstance(found, dict) or found.get("format") != FORMAT:
        raise InputError(f"{file} is not a whole results.json of jfatigue's. Run the study again.")
    if found.get("version") != VERSION:
        raise InputError(
            f"{file} has format version {found.get('version')}, and this jfatigue reads version "
            f"{VERSION}. Upgrade jfatigue."
        )
    return _restored(found)


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if hasattr(value, "dtype"):
        return _strict(np.asarray(value).tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: item if key in _TEXTS else _restored(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_restored(item) for item in value]
    return _INFINITE.get(value, value) if isinstance(value, str) else value
