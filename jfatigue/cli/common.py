"""What the commands that write a report share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from jfatigue.study.plan import Plan

RESULTS = Path("results")
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that have a value."""
    return {name: value for name, value in options.items() if value is not None}


def finish(plan: "Plan", out: Path) -> None:
    """Carry out a plan, and print its decision and where its report is."""
    from jfatigue.study.running import carry_out

    typer.echo(f"{carry_out(plan, out).to_text()}\n\nReport: {out / plan.file_name('report.html')}")
