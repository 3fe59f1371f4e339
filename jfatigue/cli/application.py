"""The `jfatigue` command."""

import atexit
import gc
import io
import os
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Annotated

import platformdirs
import typer

from jfatigue._version import __version__
from jfatigue.cli.check import check
from jfatigue.cli.demo import demo
from jfatigue.cli.fit import fit
from jfatigue.cli.init import init
from jfatigue.cli.part import part
from jfatigue.cli.plan import plan
from jfatigue.cli.run import run
from jfatigue.core.errors import FatigueWarning, InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (demo, init, run, check, fit, plan, part):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"jfatigue {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Probabilistic fatigue design of metal parts."""
    if context.invoked_subcommand not in ("check", "init") and "jax" not in sys.modules:
        _keep_compilations()


def _keep_compilations() -> None:
    """Turn on JAX's persistent cache, by the variables that JAX reads when it is imported."""
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR", "")
    try:
        if "://" not in folder:
            folder = folder or platformdirs.user_cache_dir("jfatigue", appauthor=False)
            Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
        return
    os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")  # quicker to look up


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    cause = f" [{message.severity}, {message.code}]" if isinstance(message, FatigueWarning) else ""
    typer.echo(f"Warning: {message}{cause}", err=True)


def main() -> None:
    """Run the command line. Bad input gives one message and exit status 2."""
    # Imports and tracing make many objects, and little garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may not suit a log's encoding
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app()
        except InputError as error:
            typer.echo(f"Error: {error}", err=True)
            sys.exit(2)
