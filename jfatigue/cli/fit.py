"""`jfatigue fit`: from a lab's table to design curves."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jfatigue.cli.common import RESULTS, Out, finish, given
from jfatigue.cli.options import grouped
from jfatigue.cli.table_options import with_table_options
from jfatigue.core.errors import InputError

if TYPE_CHECKING:
    from jfatigue.files.tables.options import TableOptions


def _option(flag: str, metavar: str, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text)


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
    alloy: Annotated[
        str | None, _option("--alloy", "NAME", "Use priors learnt for steel or for aluminium.")
    ] = None,
    for_batch: Annotated[
        str | None, _option("--for-batch", "NAME", "Answer for this tested batch, not a new one.")
    ] = None,
    untreated: Annotated[
        list[str] | None,
        _option("--untreated", "NAME", "A treatment that is not peening. Repeatable."),
    ] = None,
    finishes: Annotated[
        list[str] | None,
        _option("--finish", "NAME", "A treatment that leaves no residual stress. Repeatable."),
    ] = None,
    notched: Annotated[
        bool | None,
        typer.Option("--notched/--smooth", help="Whether stresses are elastic ones at a notch."),
    ] = None,
    fix: Annotated[
        list[str] | None,
        _option("--fix", "NAME=VALUE", "Fix a parameter, such as damage_sum=1. Repeatable."),
    ] = None,
    laws: Annotated[
        str | None, _option("--laws", "KIND", "closed-form (the default), or stepped.")
    ] = None,
    miner: Annotated[
        str | None,
        _option("--miner", "RULE", "For an S-N model: original, elementary or haibach."),
    ] = None,
    reliability: Annotated[
        float, _option("--reliability", "P", "The share of specimens that survive an allowable.")
    ] = 0.9,
    confidence: Annotated[float, _option("--confidence", "P", "The confidence in that.")] = 0.9,
    compare: Annotated[
        bool, typer.Option("--compare", help="Fit the other models too, and rank by evidence.")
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
    from jfatigue.study.from_table import plan_fit

    options: dict[str, Any] = {
        "E": E,
        "sigma_u": sigma_u,
        "sigma_y": sigma_y,
        "model": model,
        "errors": errors,
    }
    options |= {"untreated": untreated or None, "draws": draws, "seed": seed}
    options |= {"finishes": finishes or None, "notched": notched, "laws": laws, "miner": miner}
    options["alloy"] = alloy
    options["priors"] = _fixed(fix or []) or None
    plan = plan_fit(
        file,
        table_options,
        given(options),
        reliability=reliability,
        confidence=confidence,
        compare=compare,
        folds=folds,
        for_batch=for_batch,
    )
    finish(plan, out)


def _fixed(texts: list[str]) -> dict[str, float]:
    """The value that `--fix NAME=VALUE` gives to each parameter."""
    values = {}
    for name, numbers in grouped("fix", "NAME=VALUE", texts).items():
        try:
            (values[name],) = map(float, numbers)
        except ValueError:
            raise InputError(f"--fix takes one number for {name}, not {numbers}.") from None
    return values
