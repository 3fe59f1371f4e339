"""Tables of results as CSV."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.files.atomic import csv_text


def write_csv(
    folder: Path, name: str, rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()
) -> None:
    """Write rows, by default with the first one's columns. An unknown value is left empty."""
    columns = columns or list(rows[0])
    with (folder / name).open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_field(row[column]) for column in columns] for row in rows)


def _field(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | int):
        return "" if np.isnan(value) else f"{value:.6g}"
    return csv_text(" ".join(value) if isinstance(value, list | tuple) else value or "")
