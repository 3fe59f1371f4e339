"""`jfatigue check`: what was understood of a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jfatigue.cli.table_options import with_table_options

if TYPE_CHECKING:
    from jfatigue.files.tables.options import TableOptions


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
