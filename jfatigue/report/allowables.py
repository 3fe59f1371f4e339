"""allowables.csv."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.files.atomic import csv_text
from jfatigue.prediction.allowables import COLUMNS


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """One allowable to a row. A value that is not known is left empty."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        writer.writerows([_field(row[name]) for name in COLUMNS] for row in rows)


def _field(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.6g}"
    return csv_text(" ".join(value) if isinstance(value, list) else value or "")
