"""The files that hold the assessment of a part."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from jfatigue.files.atomic import atomic_directory
from jfatigue.files.fe import write_vtu
from jfatigue.files.stored.notices import notice_record
from jfatigue.part.result import PartAssessment, details, nodal_fields
from jfatigue.report.figures.part import save_picture

FILES = ("part.vtu", "hot_spots.csv", "summary.json", "part.png")
ENDLESS = 1e20
"""Stands for an infinite life in a VTU, since ParaView cannot colour inf."""


def save_part(result: PartAssessment, directory: str | os.PathLike[str]) -> None:
    """See `PartAssessment.save`."""
    with atomic_directory(directory, "part", FILES) as folder:
        write_part(result, folder)


def write_part(result: PartAssessment, folder: Path) -> None:
    """Write the `FILES`."""
    fields: dict[str, Any] = {k: np.minimum(x, ENDLESS) for k, x in nodal_fields(result).items()}
    fields["hot_spot"] = np.zeros(len(result.failure), int)
    fields["hot_spot"][details(result).spots] = np.arange(len(details(result).spots)) + 1
    fields["interpolated"] = result.interpolated
    part = details(result).part
    if part.peening is not None:
        fields["peened"] = np.isin(np.arange(len(result.failure)), part.peened.nodes)
    if part.is_deep and part.layer is not None:
        fields["wall_thickness"] = part.layer.thickness * part.walled
    summary = {
        "cycles": result.cycles,
        "unit": result.mesh.unit,
        "length_unit": result.mesh.length_unit,
        "infinite_life_in_vtu": ENDLESS,
        "reliability": result.reliability and result.reliability._asdict(),
        "warnings": result.warnings,
        "notices": [notice_record(notice) for notice in result.warnings],
    }
    write_vtu(folder / "part.vtu", result.mesh, fields)
    result.to_frame().to_csv(folder / "hot_spots.csv", float_format="%.6g")
    (folder / "summary.json").write_text(json.dumps(summary, indent=1), encoding="utf-8")
    save_picture(result, folder / "part.png")
