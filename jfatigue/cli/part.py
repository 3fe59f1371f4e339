"""`jfatigue part`: lives over a whole FE model."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jfatigue.cli.fe_options import with_fe_options
from jfatigue.cli.history_options import with_history_options

_LOAD, _PEENING, _WHOLE = "Load", "Peening", "The whole part"


def _option(metavar: str, text: str, panel: str | None = None, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=panel)


@with_fe_options
@with_history_options
def part(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="MESH...", help="FE stress at unit loads: .frd, .vtu, .csv and more."
        ),
    ],
    posterior: Annotated[Path, _option("FILE", "A stored posterior, such as posterior.nc.")],
    cycles: Annotated[float, _option("N", "The passes through the load to last.")],
    out: Annotated[Path, _option("DIR", "The folder for the results.")],
    fe_options: dict[str, Any],
    history_options: dict[str, Any],
    quantile: Annotated[
        list[float] | None, _option("Q", "A quantile of life. Repeatable; else 0.01, 0.1 and 0.5.")
    ] = None,
    draws: Annotated[int, _option("N", "How many of the posterior's draws to use.")] = 256,
    posterior_unit: Annotated[
        str | None, _option("UNIT", "The posterior's stress unit, if it states none.")
    ] = None,
    max_load: Annotated[
        float | None, _option("FACTOR", "The highest load, over the FE model's.", _LOAD)
    ] = None,
    R: Annotated[
        float | None, _option("R", "The lowest load over the highest.", _LOAD, "--R")
    ] = None,
    history: Annotated[
        Path | None, _option("FILE", "One pass of load factors, a column for each case.", _LOAD)
    ] = None,
    peened: Annotated[
        str | None, _option("FACES", "The peened faces, such as set:NOTCH or all.", _PEENING)
    ] = None,
    strain: Annotated[
        float | None, _option("FRACTION", "The strain at the surface, such as 0.002.", _PEENING)
    ] = None,
    depth: Annotated[float | None, _option("LENGTH", "Where it has died away.", _PEENING)] = None,
    shape: Annotated[
        str | None, _option("NAME", "smooth (the default), hook, linear or uniform.", _PEENING)
    ] = None,
    sides: Annotated[
        int | None, _option("N", "2 if the wall's far face is peened alike.", _PEENING)
    ] = None,
    treatment: Annotated[
        str | None, _option("NAME", "A calibrated treatment, in place of a strain.", _PEENING)
    ] = None,
    thickness: Annotated[
        float | None, _option("LENGTH", "The wall, in place of the measured one.", _PEENING)
    ] = None,
    coupon_area: Annotated[
        float | None, _option("AREA", "A coupon's stressed area, in the mesh's unit.", _WHOLE)
    ] = None,
    coupon_volume: Annotated[float | None, _option("VOLUME", "Or its volume.", _WHOLE)] = None,
    cuts: Annotated[
        str | None, _option("FACES", "Faces that are not surface, as symmetry planes.", _WHOLE)
    ] = None,
    copies: Annotated[int, _option("N", "Copies of the mesh in the part.", _WHOLE)] = 1,
) -> None:
    """Find the life at every node of an FE model, its hot spots and its reliability."""
    from jfatigue.files.fe import read_mesh
    from jfatigue.files.stored.posterior import load_posterior
    from jfatigue.part.assess import assess_part

    signal = _signal(max_load, R, history, history_options)
    peening = _peening(treatment, strain=strain, depth=depth, shape=shape, sides=sides)
    mesh = read_mesh(files, **fe_options)
    result = assess_part(
        load_posterior(posterior),
        mesh,
        signal,
        cycles,
        peening,
        peened=peened,
        thickness=thickness,
        coupon_area=coupon_area,
        coupon_volume=coupon_volume,
        cuts=cuts,
        copies=copies,
        draws=draws,
        posterior_unit=posterior_unit,
        **_given({"quantiles": quantile or None}),
    )
    result.save(out)
    _report(result, out)


def _report(result: Any, out: Path) -> None:
    import dataclasses

    typer.echo(repr(dataclasses.replace(result, warnings=())))
    typer.echo(f"Results are in {out}. In part.vtu, a life of 1e20 stands for an infinite one.")


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _signal(highest: float | None, R: float | None, history: Path | None, reading: Any) -> Any:
    from jfatigue.core.errors import InputError
    from jfatigue.files.histories import read_signals

    if history is not None and highest is None and R is None:
        return read_signals(history, **reading)
    if history is not None or highest is None or R is None:
        raise InputError("Give the load either as --max-load with --R, or as --history.")
    for name in _given(reading):
        raise InputError(f"--{name} describes a history's file, but there is no --history.")
    return [R * highest, highest]


def _peening(treatment: str | None, **options: Any) -> Any:
    from jfatigue.core.errors import InputError
    from jfatigue.mechanics.surface.peening import Peening

    given = _given(options)
    if not given:
        return treatment
    if treatment is not None:
        raise InputError(f"--treatment is a whole peening. Leave out --{next(iter(given))}.")
    for name in given:
        needed = "strain" if name in ("strain", "depth") else "depth"
        if needed not in given:
            raise InputError(f"--{name} needs --{needed} as well.")
    return Peening(**given)
