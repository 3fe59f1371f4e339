"""The command that plans the next tests."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from jfatigue.core.errors import InputError

QUESTION, BUDGET, PRIORS = "The question", "The tests", "Before any test, in place of a posterior"


def _option(flag: str, metavar: str, text: str, panel: str = QUESTION) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel)


def plan(
    cycles: Annotated[float, _option("--cycles", "N", "The life that the answer is for.")],
    R: Annotated[float, _option("--R", "R", "The stress ratio that the answer is for.")],
    posterior: Annotated[
        Path | None, typer.Argument(metavar="[POSTERIOR.nc]", help="As `fit` writes one.")
    ] = None,
    max_stress: Annotated[
        float | None,
        _option("--max-stress", "S", "Plan for the reliability at this stress, not an allowable."),
    ] = None,
    treatment: Annotated[
        str | None, _option("--treatment", "NAME", "The calibrated treatment of the part.")
    ] = None,
    strain: Annotated[
        float | None, _option("--strain", "X", "Or its peening strain, as a fraction.")
    ] = None,
    reliability: Annotated[
        float, _option("--reliability", "P", "The share of specimens that survive the allowable.")
    ] = 0.9,
    confidence: Annotated[
        float, _option("--confidence", "P", "The confidence in the answer.")
    ] = 0.9,
    basis: Annotated[str | None, _option("--basis", "A|B", "In place of those two.")] = None,
    for_batch: Annotated[
        str | None, _option("--for-batch", "NAME", "The tested batch of the part and the coupons.")
    ] = None,
    specimens: Annotated[
        int | None, _option("--specimens", "N", "How many tests to plan; by default 4.", BUDGET)
    ] = None,
    cycle_budget: Annotated[
        float | None, _option("--cycle-budget", "N", "The most cycles for all the tests.", BUDGET)
    ] = None,
    runout: Annotated[
        float | None, _option("--runout", "N", "The most cycles for one test.", BUDGET)
    ] = None,
    ratio: Annotated[
        list[float] | None,
        _option("--ratio", "R", "A stress ratio that the rig can run. Repeatable.", BUDGET),
    ] = None,
    amplitude: Annotated[
        list[float] | None,
        _option("--amplitude", "S", "A stress amplitude to choose from. Repeatable.", BUDGET),
    ] = None,
    E: Annotated[float | None, _option("--E", "E", "Young's modulus.", PRIORS)] = None,
    sigma_u: Annotated[
        float | None, _option("--sigma-u", "SU", "Ultimate strength.", PRIORS)
    ] = None,
    sigma_y: Annotated[float | None, _option("--sigma-y", "SY", "Yield stress.", PRIORS)] = None,
    model: Annotated[
        str | None, _option("--model", "NAME", "two-scale, random-limit or basquin.", PRIORS)
    ] = None,
    alloy: Annotated[
        str | None, _option("--alloy", "NAME", "Priors learnt for steel or for aluminium.", PRIORS)
    ] = None,
    guess: Annotated[
        float | None, _option("--guess", "S", "The rough amplitude for 100,000 cycles.", PRIORS)
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print only the table, as CSV.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the plan.")] = 0,
) -> None:
    """Choose the next tests: those that most narrow an allowable or a design's reliability."""
    given = {"E": E, "sigma_u": sigma_u, "sigma_y": sigma_y, "model": model, "alloy": alloy}
    priors = {name: value for name, value in given.items() if value is not None}
    if (posterior is None) == (not priors):
        raise InputError("Give a posterior.nc, or else --E and --sigma-u to plan from the priors.")
    if posterior is None and for_batch is not None:
        raise InputError("--for-batch needs a posterior.nc of tests with batches.")
    if treatment is not None and strain is not None:
        raise InputError("Give --treatment or --strain, not both.")

    from jfatigue.design.planning import plan_tests
    from jfatigue.files.atomic import csv_text
    from jfatigue.files.stored.posterior import load_posterior
    from jfatigue.mechanics.loads.load import Load
    from jfatigue.mechanics.surface.peening import Peening

    known: Any = priors if posterior is None else load_posterior(posterior)
    found = plan_tests(
        known if for_batch is None else known.for_batch(for_batch),
        cycles,
        R if max_stress is None else None,
        load=None if max_stress is None else Load.uniaxial(max_stress, R),
        peening=treatment if strain is None else Peening(strain),
        reliability=reliability,
        confidence=confidence,
        basis=basis,
        specimens=specimens,
        cycle_budget=cycle_budget,
        runout=runout,
        ratios=ratio or None,
        amplitudes=amplitude or None,
        guess=guess,
        seed=seed,
    )
    if csv:
        table = found.tests.assign(treatment=found.tests["treatment"].map(csv_text))
        typer.echo(table.to_csv(float_format="%.10g", lineterminator="\n"), nl=False)
    else:
        # The warnings have gone to standard error already.
        typer.echo(dataclasses.replace(found, warnings=()))
