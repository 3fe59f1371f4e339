"""`jfatigue check`: what was understood of a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jfatigue.cli.fe_options import with_fe_options
from jfatigue.cli.history_options import with_stress_history_options
from jfatigue.cli.options import merged
from jfatigue.cli.table_options import with_table_options
from jfatigue.core.errors import InputError

_GROUPS = {"tests": with_table_options, "history": with_stress_history_options}
_GROUPS["fe"] = with_fe_options
_NAMES = {"tests": "a table of tests", "history": "a load history", "fe": "an FE result"}


@merged("given", *_GROUPS.values())
def check(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table of tests, a history or an FE result.")
    ],
    given: dict[str, Any],
    kind: Annotated[
        str | None,
        typer.Option("--as", metavar="KIND", help="tests, history or fe, if the file hides it."),
    ] = None,
) -> None:
    """Show how a file is understood. A table of tests is printed as CSV, in its own unit."""
    from jfatigue.files.kinds import kind_of_file

    if kind is None:
        possible = [name for name, group in _GROUPS.items() if set(given) <= set(group.options)]
        hints = {name: given[name] for name in given.keys() & {"sheet", "decimal", "encoding"}}
        roles = [text.partition("=")[0].strip() for text in given.get("column", ())]
        kind = kind_of_file(file, possible or list(_GROUPS), roles, **hints)
    if kind not in _GROUPS:
        raise InputError(f"--as takes tests, history or fe, not {kind!r}.")
    foreign = [name for name in given if name not in _GROUPS[kind].options]
    if foreign:
        raise InputError(
            f"{file} is read as {_NAMES[kind]}, and --{foreign[0].replace('_', '-')} is not an "
            "option for that. Leave it out, or say what the file is with --as."
        )
    options = _GROUPS[kind].convert(given)
    {"tests": _show_tests, "history": _show_history, "fe": _show_fe_result}[kind](file, options)


def _show_tests(file: Path, options: dict[str, Any]) -> None:
    from jfatigue.files.coupons import read_coupon_table

    table = read_coupon_table(file, **options)
    for note in table.notes:
        typer.echo(note, err=True)
    typer.echo(table.to_csv(), nl=False)


def _show_history(file: Path, options: dict[str, Any]) -> None:
    from jfatigue.files.histories import describe_history

    typer.echo(describe_history(file, **options))


def _show_fe_result(file: Path, options: dict[str, Any]) -> None:
    from jfatigue.files import fe

    typer.echo(fe.describe(file, **options))
