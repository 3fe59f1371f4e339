"""`jfatigue init`: a study for the user to edit."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from jfatigue.core.errors import InputError

PAPER_FILES = ("study.toml", "coupons.csv")


def paper_folder() -> Path:
    """The paper's study: within an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "_paper" if (package / "_paper").is_dir() else package.parent / "data/paper"


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Made if need be.")]) -> None:
    """Write the paper's study, commented, for you to edit. Nothing is overwritten."""
    for path in (folder / name for name in PAPER_FILES):
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} exists already. Choose another folder, or move that file.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in PAPER_FILES:
            with (folder / name).open("xb") as file:
                file.write((paper_folder() / name).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another.") from None
    study, out = (shlex.quote(str(folder / name)) for name in ("study.toml", "results"))
    typer.echo(f"Wrote {study} and its tests. Edit them, then: jfatigue run {study} --out {out}")
