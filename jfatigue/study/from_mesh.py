"""The plan of `jfatigue part`: from an FE result and a stored posterior to a whole part's life."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from jfatigue.files.fe import read_mesh
from jfatigue.files.stored.posterior import load_posterior
from jfatigue.report.document import Units
from jfatigue.study.plan import Plan
from jfatigue.study.stages import calibration, part


def plan_part(
    meshes: Sequence[Path],
    posterior: Path,
    fe_options: Mapping[str, Any],
    question: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Plan:
    """Read the files. `question` holds the arguments of `assess_part`, `options` the command's."""
    mesh, stored = read_mesh(meshes, **fe_options), load_posterior(posterior)
    paths = [*meshes, posterior, *(value for value in options.values() if isinstance(value, Path))]
    files = {str(path): path for path in paths}
    shown = {k: str(value) if isinstance(value, Path) else value for k, value in options.items()}
    title = f"Life of a part: {', '.join(path.name for path in meshes)}"
    units = Units(stored.unit or question.get("posterior_unit"), mesh.length_unit)
    plan = Plan("part", title, units, None, {"options": shown}, files, lambda: stored)
    plan.stages["part"] = partial(part.assessment, mesh=mesh, **question)
    plan.stages["calibration"] = partial(calibration.summary, figures=False)
    return plan
