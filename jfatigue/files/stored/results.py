"""results.json: what a run found, as versioned and strict JSON."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.core.errors import InputError
from jfatigue.files.stored.notices import notice_record

FORMAT, VERSION = "jfatigue-results", 2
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
    """Open the results of a command, of this release or of any earlier one.

    Args:
        path: A `results.json` or `part-results.json`, or the folder that holds the former.

    Returns:
        The file's keys and values, with `math.inf` for an infinite life. Each warning has a `code`
        and a `severity`. Those of a file of version 1 are "unclassified" and "caution".

    Example:
        ```python
        results = jf.load_results("results")
        grave = [each for each in results["warnings"] if each["severity"] == "critical"]
        ```
    """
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
    if found.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{file} has format version {found.get('version')}, and this jfatigue reads up to "
            f"{VERSION}. Upgrade jfatigue."
        )
    if found["version"] == 1:
        found["warnings"] = [notice_record(w["message"]) | w for w in found.get("warnings", ())]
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
