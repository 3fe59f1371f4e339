"""`jfatigue part`: lives over a whole FE model."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jfatigue.cli.common import finish, given
from jfatigue.cli.fe_options import with_fe_options
from jfatigue.cli.history_options import with_history_options
from jfatigue.core.errors import InputError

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
    exact: Annotated[
        bool, typer.Option("--exact", help="Solve every node, and interpolate none.")
    ] = False,
) -> None:
    """Find the life at every node of an FE model, its hot spots and its reliability."""
    from jfatigue.core.notices import gathering
    from jfatigue.study.from_mesh import plan_part

    load = given({"max_load": max_load, "R": R, "history": history})
    surface = given({"strain": strain, "depth": depth, "shape": shape, "sides": sides})
    question = given(
        {
            "cycles": cycles,
            "peened": peened,
            "thickness": thickness,
            "coupon_area": coupon_area,
            "coupon_volume": coupon_volume,
            "cuts": cuts,
            "copies": copies,
            "quantiles": quantile or None,
            "draws": draws,
            "exact": exact or None,
            "posterior_unit": posterior_unit,
        }
    )
    options = question | load | surface | given({"treatment": treatment}) | fe_options
    options |= {f"history_{name}": value for name, value in history_options.items()}
    with gathering() as notices:
        question["load_signal"] = _signal(load, history_options)
        question["peening"] = _peening(treatment, surface)
        plan = plan_part(files, posterior, fe_options, question, options)
    plan.notices += notices
    finish(plan, out)


def _signal(load: dict[str, Any], reading: dict[str, Any]) -> Any:
    from jfatigue.files.histories import read_signals

    if set(load) == {"history"}:
        return read_signals(load["history"], **reading)
    if set(load) != {"max_load", "R"}:
        raise InputError("Give the load either as --max-load with --R, or as --history.")
    if reading:
        raise InputError(f"--{min(reading)} describes a history's file, but there is no --history.")
    return [load["R"] * load["max_load"], load["max_load"]]


def _peening(treatment: str | None, surface: dict[str, Any]) -> Any:
    from jfatigue.mechanics.surface.peening import Peening

    if not surface:
        return treatment
    if treatment is not None:
        raise InputError(f"--treatment is a whole peening. Leave out --{next(iter(surface))}.")
    for name in surface:
        needed = "strain" if name in ("strain", "depth") else "depth"
        if needed not in surface:
            raise InputError(f"--{name} needs --{needed} as well.")
    return Peening(**surface)
