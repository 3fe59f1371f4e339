"""The commands that write a report: demo, run and fit; and init, which writes a study."""

import shlex
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jfatigue.cli.table_options import with_table_options
from jfatigue.core.errors import InputError

if TYPE_CHECKING:
    from jfatigue.files.tables.options import TableOptions
    from jfatigue.report.document import Report

PAPER_FILES = ("study.toml", "coupons.csv")
RESULTS = Path("results")

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]


def _option(flag: str, metavar: str, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text)


def paper_folder() -> Path:
    """The paper's study: within an installed package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "_paper" if (package / "_paper").is_dir() else package.parent / "data/paper"


def demo(out: Out = RESULTS) -> None:
    """Run the paper's study: sensitivity, calibration, prediction and design."""
    run(paper_folder() / "study.toml", out)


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


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="As `init` writes one.")],
    out: Out = RESULTS,
) -> None:
    """Run a study, and write results.json, posterior.nc, figures/ and report.html."""
    from jfatigue.files.study.reading import read_study

    file = read_study(study)  # a misspelt key is refused before JAX is loaded
    from jfatigue.study import running

    _show(running.run(file, out), out)


@with_table_options
def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, spaced text or .xlsx.")],
    table_options: "TableOptions",
    E: Annotated[float | None, _option("--E", "E", "Young's modulus, in the table's unit.")] = None,
    sigma_u: Annotated[float | None, _option("--sigma-u", "SU", "Ultimate strength.")] = None,
    sigma_y: Annotated[
        float | None, _option("--sigma-y", "SY", "Yield stress; by default 0.9 SU.")
    ] = None,
    out: Out = RESULTS,
    model: Annotated[
        str, _option("--model", "NAME", "two-scale, random-limit or basquin.")
    ] = "two-scale",
    errors: Annotated[
        str, _option("--errors", "KIND", "The scatter of life: lognormal or weibull.")
    ] = "lognormal",
    untreated: Annotated[
        list[str] | None,
        _option("--untreated", "NAME", "A treatment that is not peening. Repeatable."),
    ] = None,
    reliability: Annotated[
        float, _option("--reliability", "P", "The share of specimens that survive an allowable.")
    ] = 0.9,
    confidence: Annotated[float, _option("--confidence", "P", "The confidence in that.")] = 0.9,
    compare: Annotated[
        bool, typer.Option("--compare", help="Fit the rival models too, and rank by evidence.")
    ] = False,
    folds: Annotated[
        int, _option("--folds", "K", "Compare by held-out score too, at K more fits a model.")
    ] = 0,
    draws: Annotated[int, _option("--draws", "N", "Posterior draws to keep.")] = 2000,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the draws.")] = 0,
) -> None:
    """Go from a table of tests to design curves and allowables, with no prior to choose."""
    from jfatigue.files.coupons import read_coupon_table

    with warnings.catch_warnings(action="ignore"):
        read_coupon_table(file, **table_options)  # a bad table is refused before JAX is loaded
    from jfatigue.study.fitting import FitOptions, run_fit

    options = FitOptions(
        E=E,
        sigma_u=sigma_u,
        sigma_y=sigma_y,
        model=model,
        errors=errors,
        untreated=untreated or [],
        draws=draws,
        seed=seed,
        reliability=reliability,
        confidence=confidence,
        compare=compare,
        folds=folds,
    )
    _show(run_fit(file, out, options, table_options), out)


def _show(report: "Report", out: Path) -> None:
    typer.echo(f"{report.to_text()}\n\nReport: {out / 'report.html'}")
