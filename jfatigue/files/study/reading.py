"""Read a study file, and say in one message what is wrong with it."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from jfatigue.core.errors import InputError
from jfatigue.files.study.format import LOAD_KINDS, VERSION, Study, nearest

MAX_BYTES = 1_000_000


@dataclass(frozen=True)
class StudyFile:
    """A study whose keys and values are in order. `files` gathers the files that it uses."""

    path: Path
    text: str
    study: Study
    files: dict[str, Path] = field(default_factory=dict)

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Name this file and a place in it, in any complaint from the block."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}, {place}: {error}") from None

    def find(self, name: str) -> Path:
        """A file that the study names."""
        path = self.path.parent / Path(name).expanduser()
        if not path.is_file():
            raise InputError(f"there is no file {path}. Paths start from the study's own folder.")
        self.files[name] = path
        return path


def read_study(path: Path) -> StudyFile:
    """Parse and validate a study. The files that it names are not yet opened."""
    text = _read_text(path)
    try:
        given = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    version = given.get("version", VERSION)
    if type(version) is int and version != VERSION:
        raise InputError(
            f"{path} has version = {version}, and this jfatigue reads version {VERSION}. "
            "Correct it, or upgrade jfatigue."
        )
    try:
        return StudyFile(path, text, Study.model_validate(given))
    except ValidationError as error:
        raise InputError(f"{path}{_complaint(error.errors(), given)}") from None


def _read_text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"There is no study file {path}. `jfatigue init DIR` writes one to edit.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than 1 MB, the limit for a study file.")
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save the study as UTF-8.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _complaint(errors: list[Any], given: dict[str, Any]) -> str:
    """The first fault. A value that may take several forms is judged by the form it is nearest."""
    first = _place(errors[0], given)
    rivals = [error for error in errors if _place(error, given)[: len(first)] == first]
    error = max(rivals, key=lambda e: (len(_place(e, given)), not e["type"].endswith("_type")))
    keys = (f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in _place(error, given))
    place = "".join(keys).removeprefix(".")
    return f", {place}: {_reason(error)}" if place else f": {_reason(error)}"


def _place(error: Any, given: Any) -> list[str | int]:
    """The error's location, less the names that pydantic gives to the members of a union."""
    place: list[str | int] = []
    for key in error["loc"]:
        tag = isinstance(given, dict) and given.get("kind") == key
        listed = isinstance(given, list) and isinstance(key, int)
        if listed or (isinstance(given, dict) and key in given and not tag):
            place.append(key)
            given = given[key]
        elif tag:
            given = {name: value for name, value in given.items() if name != "kind"}
    return place


def _reason(error: Any) -> str:
    kind, value = error["type"], error["input"]
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "missing":
        return f"the key {error['loc'][-1]!r} is missing."
    if kind == "union_tag_not_found":
        return f"the key 'kind' is missing. Use: {', '.join(LOAD_KINDS)}."
    if kind == "union_tag_invalid":
        return nearest(str(value["kind"]), LOAD_KINDS, "kind of load")
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"must be a table of keys, not {value!r:.60}."
    if kind in ("too_short", "too_long"):
        bound = error["ctx"].get("min_length", error["ctx"].get("max_length"))
        return f"must have at {'least' if kind == 'too_short' else 'most'} {bound} entries."
    rule = error["msg"].replace("Input should", "must").replace("valid ", "")
    return f"{rule.replace('a integer', 'a whole number')}, not {value!r:.60}."
