"""The `jfatigue` command."""

import sys
import warnings

import typer

from jfatigue.cli_tables import check
from jfatigue.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(check)


@app.callback()
def _root() -> None:
    """Probabilistic fatigue design of metal parts."""


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    typer.echo(f"Warning: {message}", err=True)


def main() -> None:
    """Run the command line. Bad input gives one message and exit status 2."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app()
        except InputError as error:
            typer.echo(f"Error: {error}", err=True)
            sys.exit(2)
