"""Write results whole or not at all, and never over a user's other files."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jfatigue.core.errors import InputError

MANIFEST = ".jfatigue-results.json"
"""Lists the files of the last run in a folder: the only ones that the next run may remove."""


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path of the same name, which replaces `path` if the block succeeds."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    with _scratch(target.parent) as scratch:
        yield scratch / target.name
        if target.exists():
            shutil.copymode(target, scratch / target.name)
        os.replace(scratch / target.name, target)


@contextmanager
def atomic_directory(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary folder whose files replace the earlier results in `path` on success.

    Files that an earlier run wrote and this one does not are removed; other files stay. After
    an error or Ctrl-C, the earlier results are as they were.
    """
    target = Path(path).expanduser().resolve()
    existed = target.exists()
    try:
        with _scratch(target) as scratch:
            (scratch / "new").mkdir()
            yield scratch / "new"
            _publish(scratch / "new", target, scratch / "old")
    except BaseException:
        if not existed:
            with suppress(OSError):
                target.rmdir()
        raise


def csv_text(value: object) -> str:
    """A user's text for a CSV cell, such that a spreadsheet does not run it as a formula.

    Commas and quotes are left to `csv.writer`.
    """
    text = str(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if is_formula else text


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".jfatigue-tmp-", dir=folder))
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Choose a folder that you can write to."
        ) from None
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _earlier_results(target: Path) -> list[str]:
    """The files that the manifest lists, less any that are gone or lie outside the folder."""
    try:
        names = json.loads((target / MANIFEST).read_text(encoding="utf-8"))
        paths = {name: target / name for name in names if not os.path.isabs(name)}
        return [n for n, p in paths.items() if p.is_file() and target in p.resolve().parents]
    except (OSError, ValueError, TypeError):
        return []


def _refuse_obstacles(target: Path, names: list[str]) -> None:
    for name in names:
        blocked = [target / up for up in Path(name).parents if (target / up).is_file()]
        if blocked or (target / name).is_dir():
            raise InputError(
                f"{blocked[0] if blocked else target / name} is in the way of the result {name}. "
                "Move it, or choose another output folder."
            )


def _publish(new: Path, target: Path, old: Path) -> None:
    """Move the earlier results aside and the new ones in; undo every move on any failure."""
    names = sorted(p.relative_to(new).as_posix() for p in new.rglob("*") if p.is_file())
    _refuse_obstacles(target, names)
    (new / MANIFEST).write_text(json.dumps(names, indent=1), encoding="utf-8")
    earlier = _earlier_results(target)
    leaving = [n for n in sorted({*earlier, *names, MANIFEST}) if os.path.lexists(target / n)]
    moves = [(target / n, old / n) for n in leaving]
    moves += [(new / n, target / n) for n in (MANIFEST, *names)]
    begun = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, destination))
            os.replace(source, destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not os.path.lexists(source):
                os.replace(destination, source)
        raise
    for name in earlier:
        for folder in Path(name).parents[:-1]:
            with suppress(OSError):
                (target / folder).rmdir()
