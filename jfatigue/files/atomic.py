"""Write results whole or not at all, and never over an input or another command's results.

A folder's manifest records which command wrote each file, and the file's SHA-256. A command may
replace or remove only what it wrote itself, and only while that is unchanged.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from jfatigue.core.errors import InputError

MANIFEST = ".jfatigue-results.json"
MANIFEST_VERSION = 2


class Entry(NamedTuple):
    """A file in the manifest."""

    command: str
    sha256: str


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path of the same name, which replaces `path` if the block succeeds."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    with _scratch(target.parent) as scratch:
        new = scratch / target.name
        yield new
        if target.exists():
            entry = _written(target.parent).get(target.name)
            if entry is not None and entry.sha256 != digest(new):
                raise InputError(
                    f"{path} is a result of `jfatigue {entry.command}`, and saving would replace "
                    "it. Choose another name, or delete that file first."
                )
            shutil.copymode(target, new)
        os.replace(new, target)


@contextmanager
def atomic_directory(
    path: str | os.PathLike[str],
    command: str,
    names: Collection[str] = (),
    inputs: Collection[Path] = (),
) -> Iterator[Path]:
    """Yield a temporary folder whose files replace the command's earlier results in `path`.

    Files that the same command wrote earlier, and does not write now, are removed. All other
    files stay. After an error or Ctrl-C, the folder is as it was.

    Args:
        path: The output folder.
        command: Whose results these are, such as "fit".
        names: Files that will be written. If one is taken, that is refused before any work.
        inputs: The files that the command reads. None of them is replaced or removed.
    """
    target = Path(path).expanduser().resolve()
    existed = target.exists()
    _replaceable(target, command, names, inputs)
    try:
        with _scratch(target) as scratch:
            (scratch / "new").mkdir()
            yield scratch / "new"
            _publish(scratch, target, command, inputs)
    except BaseException:
        if not existed:
            with suppress(OSError):
                target.rmdir()
        raise


def digest(path: Path) -> str:
    """The SHA-256 of a file."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def is_among(path: Path, files: Collection[Path]) -> bool:
    """Whether `path` is one of the files, under any of their names or links."""
    return path.exists() and any(file.exists() and path.samefile(file) for file in files)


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


def _written(folder: Path, command: str = "") -> dict[str, Entry]:
    """The manifest's files, less any that are gone, have changed or lie outside the folder."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if isinstance(manifest, list):
            # Version 1 lists the names of one run. They tell its command, but for demo from run.
            owner = "demo" if command == "demo" else "run"
            owner = "fit" if "allowables.csv" in manifest else owner
            owner = "part" if "part.vtu" in manifest else owner
            listed = dict.fromkeys(manifest, Entry(owner, ""))
        else:
            listed = {name: Entry(**entry) for name, entry in manifest["files"].items()}
        found = {}
        for name, entry in listed.items():
            path = folder / name
            if not os.path.isabs(name) and path.is_file() and folder in path.resolve().parents:
                now = digest(path)
                if entry.sha256 in ("", now):
                    found[name] = Entry(entry.command, now)
        return found
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return {}


def _replaceable(
    target: Path, command: str, names: Collection[str], inputs: Collection[Path]
) -> tuple[list[str], dict[str, Entry]]:
    """The command's earlier files, and the entries that stay. It refuses a name that is taken."""
    written = _written(target, command)
    own = [
        name
        for name, entry in written.items()
        if entry.command == command and not is_among(target / name, inputs)
    ]
    for name in names:
        blocking = [target / up for up in Path(name).parents if (target / up).is_file()]
        if blocking or (target / name).is_dir():
            reason = f"is in the way of the result {name}"
        elif name in own or not os.path.lexists(target / name):
            continue
        elif is_among(target / name, inputs):
            reason = "is an input of this command, and a result would replace it"
        elif name in written:
            reason = f"is a result of `jfatigue {written[name].command}`, and would be replaced"
        else:
            reason = f"would be replaced, but it is not as `jfatigue {command}` wrote it"
        path = blocking[0] if blocking else target / name
        raise InputError(f"{path} {reason}. Choose another output folder, or move that file.")
    return own, {name: entry for name, entry in written.items() if name not in own}


def _publish(scratch: Path, target: Path, command: str, inputs: Collection[Path]) -> None:
    """Move the earlier results aside and the new ones in; undo every move on any failure."""
    new, old = scratch / "new", scratch / "old"
    names = sorted(p.relative_to(new).as_posix() for p in new.rglob("*") if p.is_file())
    earlier, entries = _replaceable(target, command, names, inputs)
    entries |= {name: Entry(command, digest(new / name)) for name in names}
    files = {name: entry._asdict() for name, entry in entries.items()}
    manifest = json.dumps({"version": MANIFEST_VERSION, "files": files}, indent=1)
    (new / MANIFEST).write_text(manifest, encoding="utf-8")
    moves = [(target / n, old / n) for n in (MANIFEST, *earlier) if os.path.lexists(target / n)]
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
