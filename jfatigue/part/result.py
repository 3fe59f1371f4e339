"""What the assessment of a part found."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import jfatigue
from jfatigue.core.display import Result, number, percent
from jfatigue.core.errors import InputError
from jfatigue.mesh.expansion import BOTTOM, TOP
from jfatigue.mesh.mesh import Floats, Ints, Mask, Mesh
from jfatigue.models.draws import Draws
from jfatigue.part.model import Part, Site
from jfatigue.part.table.checked import Check
from jfatigue.prediction.reliability import Reliability

if TYPE_CHECKING:
    import pandas as pd


class Details(NamedTuple):
    """What the package's own layers need of an assessment. `spots` are indices, worst first."""

    part: Part
    draws: Draws
    spots: Ints


@dataclass(frozen=True, repr=False, eq=False)
class PartAssessment(Result):
    """Lives at every node, in the mesh's order, and the reliability of the whole part.

    Attributes:
        mesh: The mesh, with its stress in the posterior's unit.
        cycles: The passes through the load that were asked about.
        life: For each quantile, the life by which that share has cracked; inf if fewer ever do.
        failure: The probability that a coupon under the node's load cracks by `cycles`.
        failure_error: Its Monte Carlo standard error.
        reliability: The whole part's `value`, `failure` and `error`; None without a coupon's size.
        warnings: What to know before trusting it, the gravest first. Each has a `code`.
        interpolated: Whether each node's answers come from the table, and were not solved exactly.
        interpolation_error: The table's largest relative errors in `failure` and in `life`, at
            the exact nodes on which it was checked. Both are zero if no node is interpolated.

    Example:
        ```python
        result = jf.assess_part(posterior, mesh, [0.25, 2.5], cycles=2e5)
        result.failure.max()
        ```
    """

    mesh: Mesh
    cycles: float
    life: dict[float, Floats]
    failure: Floats
    failure_error: Floats
    reliability: Reliability | None
    warnings: tuple[str, ...]
    interpolated: Mask
    interpolation_error: Check
    _details: Details

    def site(self, node: int | None = None) -> Site:
        """One node, in the terms that `Posterior` and `design_peening` take.

        Args:
            node: Its number in the FE file. By default it is the worst node.

        Returns:
            Its `load` in the posterior's unit, its outward `normal` and its `peening`.

        Example:
            ```python
            site = result.site()
            posterior.life_quantile(site.load, 0.01, site.peening)
            ```
        """
        if node is None and not len(self._details.spots):
            raise InputError("No node can crack, so there is no hot spot. Give a node's number.")
        number = self.mesh.node_ids[self._details.spots[0]] if node is None else node
        return self._details.part.site(number, self._details.draws)

    def to_frame(self) -> "pd.DataFrame":
        """The distinct hot spots, worst first.

        Returns:
            A row for each of up to ten spots. It has the node, its place, a shell's face, the
            failure probability, the lives in passes, and the von Mises amplitude and peak.

        Example:
            ```python
            result.to_frame()[["node", "failure_probability"]]
            ```
        """
        import pandas as pd

        columns = {"node": self.mesh.node_ids, **dict(zip("xyz", self.mesh.points.T, strict=True))}
        if TOP in self.mesh.sets and BOTTOM in self.mesh.sets:
            faces = [self.mesh.sets[TOP], self.mesh.sets[BOTTOM]]
            columns["face"] = np.select(faces, ["top", "bottom"], "middle")
        columns |= nodal_fields(self)
        ranks = pd.RangeIndex(1, len(self._details.spots) + 1, name="rank")
        return pd.DataFrame({name: x[self._details.spots] for name, x in columns.items()}, ranks)

    def plot(self, ax: Any = None) -> Any:
        """Draw the part coloured by life at the lowest quantile, with its hot spots.

        Args:
            ax: The Matplotlib axes to draw on. By default a new figure is made.

        Returns:
            The axes.

        Example:
            ```python
            result.plot().figure.savefig("part.png")
            ```
        """
        return jfatigue.report.plot_part(self, ax)

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write part.vtu, hot_spots.csv, part.png and summary.json, all or none of them.

        Args:
            directory: The folder to write to. It is made if it does not exist.

        Example:
            ```python
            result.save("bar")
            ```
        """
        jfatigue.report.save_part(self, directory)

    def _table(self) -> "pd.DataFrame":
        table = self.to_frame().drop(columns=["failure_error", f"amplitude_{self.mesh.unit}"])
        return table.rename(columns={"failure_probability": "failure"})

    def _headline(self) -> str:
        passes = f"{number(self.cycles)} passes"
        worst = f"None of the {len(self.failure):,} nodes can crack."
        if len(self._details.spots):
            at = self._details.spots[0]
            worst = (
                f"The worst of {len(self.failure):,} nodes, {self.mesh.node_ids[at]}, cracks by "
                f"{passes} with probability {self.failure[at]:.3g} "
                f"(± {self.failure_error[at]:.1g})."
            )
        if self.reliability is None:
            return (
                f"{worst} The whole part's reliability is not computed: it needs the coupon's "
                "stressed size, --coupon-area (coupon_area=) or --coupon-volume (coupon_volume=)."
            )
        value, failure, error = np.array(self.reliability)
        return (
            f"{worst} By weakest link the whole part lasts {passes} with a reliability of "
            f"{percent(value)}: it fails with probability {failure:.3g} (± {error:.1g})."
        )


def details(result: PartAssessment) -> Details:
    """The state of an assessment, for the layers above this one."""
    return result._details


def nodal_fields(result: PartAssessment) -> dict[str, Floats]:
    """The values at each node, by the names that tables and files give them."""
    fields = {"failure_probability": result.failure, "failure_error": result.failure_error}
    fields |= {f"life_{100 * q:g}pct": life for q, life in result.life.items()}
    amplitude, peak, _ = details(result).part.extent
    return fields | {f"amplitude_{result.mesh.unit}": amplitude, f"peak_{result.mesh.unit}": peak}
