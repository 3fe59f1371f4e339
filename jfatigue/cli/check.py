"""The command line's options for a table of tests, and `jfatigue check`."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from jfatigue.files.tables.options import TableOptions

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "R": (float, "R", "Stress ratio of every test, if no column has it."),
    "mean": (float, "STRESS", "Mean stress of every test, in place of R."),
    "stress": (str, "KIND", "max, amplitude or range, if the heading does not say."),
    "unit": (str, "UNIT", "The table's stress unit, if no heading says."),
    "column": (
        list[str],
        "ROLE=NAME",
        "Give a column (name, number from 1, or none) a role: stress, max, min, amplitude, range, "
        "mean, R, shear_amplitude, shear_mean, phase, cycles, runout or label. Repeatable.",
    ),
    "sheet": (str, "NAME", "The workbook's sheet, by name or number from 1."),
    "where": (
        list[str],
        "COLUMN=VALUE",
        "Keep the rows with this value. Repeat a column to allow several values.",
    ),
    "rows": (str, "LINES", "The file's own line numbers to read, such as 2-20,25."),
    "runout_flag": (list[str], "VALUE", "The value that marks a run-out. Repeatable."),
    "runout_limit": (str, "CYCLES", "Cycles at which tests were stopped, or none if all failed."),
    "cycles_scale": (float, "FACTOR", "How many cycles 1 stands for, such as 1000."),
    "treatment": (str, "COLUMN", "The column that names each specimen's surface treatment."),
    "decimal": (str, "MARK", "The decimal mark, a point or a comma."),
    "encoding": (str, "NAME", "The encoding of a text file, such as cp1252."),
}


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every table option; it gets them in its parameter `table_options`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name, None) for name in _OPTIONS}
        command(**arguments, table_options=_reader_options(given))

    own = inspect.signature(command).parameters
    parameters = [p for name, p in own.items() if name != "table_options"]
    parameters += [_parameter(name, *declared) for name, declared in _OPTIONS.items()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper


def _parameter(name: str, kind: Any, metavar: str, text: str) -> inspect.Parameter:
    flag = "--" + name.replace("_", "-")
    declared = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the table")
    annotation = Annotated[kind | None, declared]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _reader_options(given: dict[str, Any]) -> dict[str, Any]:
    from jfatigue.core.errors import InputError

    options = {name: value for name, value in given.items() if value not in (None, [])}
    for role, name in _pairs("column", options.pop("column", [])):
        if role in options.setdefault("columns", {}):
            raise InputError(f"--column names {role!r} twice. Give each role one column.")
        options["columns"][role] = None if name.lower() in ("", "none") else name
    for column, value in _pairs("where", options.pop("where", [])):
        options.setdefault("where", {}).setdefault(column, []).append(value)
    return options


def _pairs(name: str, texts: list[str]) -> list[tuple[str, str]]:
    from jfatigue.core.errors import InputError

    for text in texts:
        if "=" not in text:
            raise InputError(f"--{name} takes {_OPTIONS[name][1]}, not {text!r}.")
    return [(key.strip(), value.strip()) for key, value in (t.split("=", 1) for t in texts)]


@with_table_options
def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, spaced text or .xlsx.")],
    table_options: "TableOptions",
) -> None:
    """Print a table of tests as it is understood, as CSV in the file's own unit."""
    from jfatigue.files.coupons import read_coupon_table

    table = read_coupon_table(file, **table_options)
    for note in table.notes:
        typer.echo(note, err=True)
    typer.echo(table.to_csv(), nl=False)
