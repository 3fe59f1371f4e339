"""`jfatigue run`: a study file."""

from pathlib import Path
from typing import Annotated

import typer

from jfatigue.cli.common import RESULTS, Out, finish


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="As `init` writes one.")],
    out: Out = RESULTS,
) -> None:
    """Run a study, and write results.json, posterior.nc, figures/ and report.html."""
    from jfatigue.files.study.reading import read_study

    file = read_study(study)  # a misspelt key is refused before JAX is loaded
    from jfatigue.study.from_file import plan_study

    finish(plan_study(file), out)
