"""Through the wall: the residual stress, the life at each depth, and where the crack starts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

import jfatigue
from jfatigue.core.arrays import (
    Numbers,
)
from jfatigue.core.compiling import compiled
from jfatigue.core.display import Result, number
from jfatigue.core.numerics import fresh, real, require
from jfatigue.mechanics.checks import check_inputs
from jfatigue.mechanics.life import is_light
from jfatigue.mechanics.loads.load import Load
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.depth import log_life_at, search_depths, weakest
from jfatigue.mechanics.surface.peening import Peening, check_wall, residual_at
from jfatigue.mechanics.surface.section import applied_factor

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class CrackSite(Result):
    """The least `life` through a wall, and its `depth`: None if the wall never cracks."""

    life: float
    depth: float | None
    _profile: dict[str, np.ndarray]

    def to_frame(self) -> "pd.DataFrame":
        """Against depth: the `applied` stress over the surface's, `residual` stress and `life`."""
        import pandas as pd

        return pd.DataFrame(self._profile).set_index("depth")

    def plot(self, ax: Any = None, *, show: str = "life") -> Any:
        """Draw "life" or "residual" stress against depth, and return the axes."""
        return jfatigue.report.plot_site(self, ax, show)

    def _table(self) -> "pd.DataFrame":
        table = self.to_frame()
        return table.iloc[:: max(1, len(table) // 10)].rename(index=number)

    def _headline(self) -> str:
        if self.depth is None:
            return "No crack starts at any depth."
        place = f"a depth of {number(self.depth)}" if self.depth else "the surface"
        return f"The crack starts at {place}, after {number(self.life)} passes."


def residual_stress(
    material: Material, peening: Peening, thickness: Numbers | None = None, depth: Numbers = 0.0
) -> jax.Array:
    """The equibiaxial residual stress at each `depth` of a wall; negative in compression."""
    check_wall(peening, thickness)
    depth = real(depth, "depth")
    require(depth >= 0, "A depth cannot be negative.")
    require(depth <= (thickness if thickness is not None else 0), "That depth is beyond the wall.")
    return residual_at(material, fresh(peening), thickness, depth)


def crack_site(material: Material, load: Load, peening: Peening | None = None) -> CrackSite:
    """Where in the wall of `load`'s section a crack starts, and when. `life` gives only when."""
    check_inputs(material, load, peening)
    require(load.section is not None, "The load needs a wall: use load.through(Section...).")
    log_life, depth, profile = compiled(_through_wall, is_light(load))(material, load, peening)
    require(not np.isnan(log_life), load._why_no_life())
    columns = {name: np.asarray(profile[name], float) for name in ("depth", "applied", "residual")}
    columns["life"] = np.exp(np.asarray(profile["log_life"], float))
    _, distinct = np.unique(columns["depth"], return_index=True)
    site = float(depth) if np.isfinite(log_life) else None
    return CrackSite(
        float(np.exp(float(log_life))), site, {k: x[distinct] for k, x in columns.items()}
    )


def _through_wall(material: Material, load: Load, peening: Peening | None) -> Any:
    assert load.section is not None
    log_life, site = weakest(material, load, peening)
    grid = search_depths(load, peening)
    between = grid[:-1, None] + (grid[1:] - grid[:-1])[:, None] * np.arange(4) / 4
    depth = jax.numpy.sort(jax.numpy.concatenate([between.ravel(), grid[-1:], site[None]]))
    thickness = load.section.thickness
    return (
        log_life,
        site,
        {
            "depth": depth,
            "applied": applied_factor(load.section, depth),
            "residual": 0 * depth
            if peening is None
            else residual_at(material, peening, thickness, depth),
            "log_life": jax.lax.map(lambda z: log_life_at(material, load, peening, z), depth),
        },
    )
