"""The options for reading a table of tests."""

from contextlib import suppress
from typing import Any

from jfatigue.cli.options import OptionGroup, column_roles, grouped

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "R": (float, "R", "Stress ratio of every test, if no column has it."),
    "mean": (float, "STRESS", "Mean stress of every test, in place of R."),
    "stress": (str, "KIND", "max, amplitude or range, if the heading does not say."),
    "unit": (str, "UNIT", "The table's stress unit, if no heading says."),
    "column": (
        list[str],
        "ROLE=NAME",
        "Give a column (name, number from 1, or none) a role: stress, max, min, amplitude, range, "
        "mean, R, shear_amplitude, shear_mean, phase, frequency_ratio, strain_amplitude, "
        "strain_range, history, history_scale, history_shear_scale, cycles, passes, runout or "
        "label. Repeatable.",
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
    "cycles_scale": (str, "FACTOR", "How many cycles 1 stands for; or log10 or ln for logarithms."),
    "treatment": (str, "COLUMN", "The column that names each specimen's surface treatment."),
    "batch": (str, "COLUMN", "The column that names each specimen's batch of material."),
    "phase": (float, "DEGREES", "The shear's lag, for tests whose row gives none."),
    "control": (str, "MODE", "What was controlled: strain, stress, or the column that says."),
    "strain_unit": (str, "UNIT", "ratio, % or microstrain, if the heading does not say."),
    "history_file": (
        list[str],
        "NAME=FILE",
        "The file for a name in the history column, or none for constant amplitude. Repeatable.",
    ),
    "history_components": (str, "A,B", "What the columns of those files are, such as xx,xy."),
    "decimal": (str, "MARK", "The decimal mark, a point or a comma."),
    "encoding": (str, "NAME", "The encoding of a text file, such as cp1252."),
}


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    if "column" in given:
        roles = column_roles(given.pop("column"))
        given["columns"] = {
            role: None if name.lower() in ("", "none") else name for role, name in roles.items()
        }
    if "where" in given:
        given["where"] = grouped("where", "COLUMN=VALUE", given["where"])
    if "history_file" in given:
        files = grouped("history-file", "NAME=FILE", given.pop("history_file"))
        given["history_files"] = {name: paths[-1] for name, paths in files.items()}
    if "cycles_scale" in given:
        with suppress(ValueError):  # The reader takes log10 and ln, and refuses other words.
            given["cycles_scale"] = float(given["cycles_scale"])
    return given


with_table_options = OptionGroup("table_options", "Reading the table", _OPTIONS, _arguments)
