"""Through the wall: the residual stress, the life at each depth, and where the crack starts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

import jfatigue
from jfatigue.core.arrays import (
    Numbers,
    Scalar,
    Values,
)
from jfatigue.core.compiling import compiled
from jfatigue.core.display import Result, number
from jfatigue.core.numerics import fresh, real, require
from jfatigue.mechanics.checks import check_inputs
from jfatigue.mechanics.life import is_light
from jfatigue.mechanics.loads.load import Load, cycle_set
from jfatigue.mechanics.material import Material
from jfatigue.mechanics.surface.depth import (
    in_balance,
    local,
    log_life_at,
    own_yielding,
    redistributed,
    search_depths,
    weakest,
)
from jfatigue.mechanics.surface.peening import Peening, check_wall, in_plane, residual_at
from jfatigue.mechanics.surface.section import applied_factor

if TYPE_CHECKING:
    import pandas as pd

_AS_MATRIX = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])
_COLUMNS = ("depth", "applied", "residual", "in_service")


@dataclass(frozen=True, repr=False, eq=False)
class CrackSite(Result):
    """The least life through a wall, and its depth. `crack_site` makes it.

    Attributes:
        life: The passes until the first crack starts.
        depth: Where it starts, in the wall's length unit. It is None if the wall never cracks.

    Example:
        ```python
        site = jf.crack_site(material, load.through(jf.Section.bending(5)))
        site.life, site.depth
        ```
    """

    life: float
    depth: float | None
    _profile: dict[str, np.ndarray]

    def to_frame(self) -> "pd.DataFrame":
        """Against depth: the `applied` stress over the surface's, `residual` stress and `life`.

        A material that can yield also has the residual stress `in_service`.
        """
        import pandas as pd

        return pd.DataFrame(self._profile).set_index("depth")

    def plot(self, ax: Any = None, *, show: str = "life") -> Any:
        """Draw "life" or "residual" stress against depth, and return the axes.

        Args:
            ax: The Matplotlib axes to draw on. By default, new ones.
            show: "life" or "residual".
        """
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
    material: Material,
    peening: Peening,
    thickness: Numbers | None = None,
    depth: Numbers = 0.0,
    *,
    load: Load | None = None,
) -> jax.Array:
    """The residual stress at each `depth` of a wall; negative in compression.

    Args:
        material: It supplies the elastic constants, the yield stress and any cyclic curve.
        peening: The treatment.
        thickness: The wall's, for a peening with a depth. A load's section states it too.
        depth: One depth or several, in the unit of `thickness`.
        load: Without one, the result is the equibiaxial stress as peened. With one, it is the
            stress in service along the load: the local mean stress less the applied one. That
            includes the residual stress of a notch's own yielding.

    Returns:
        The stress in the material's unit, in the shape of `depth`.

    Example:
        ```python
        shot = jf.Peening(strain=0.002, depth=0.25)
        print(jf.residual_stress(material, shot, thickness=5, depth=[0, 0.1, 0.2]))
        ```
    """
    if load is not None:
        check_inputs(material, load, peening)
        own = None if load.section is None else load.section.thickness
        require(
            thickness is None or thickness == own, "thickness is not that of the load's section."
        )
        thickness = own
    check_wall(peening, thickness)
    depth = real(depth, "depth")
    require(depth >= 0, "A depth cannot be negative.")
    require(depth <= (thickness if thickness is not None else 0), "That depth is beyond the wall.")
    if load is None:
        return residual_at(material, fresh(peening), thickness, depth)
    return compiled(_in_service, light=True)(material, load, peening, depth)


def _in_service(material: Material, load: Load, peening: Peening | None, depth: Values) -> Values:
    """The residual stress under a load, along the principal direction of its largest range."""
    load, peening = redistributed(material, load), in_balance(material, load, peening)
    swing = jax.lax.stop_gradient(cycle_set(load).outer[1])[_AS_MATRIX]
    if peening is not None:
        flat = in_plane(peening.normal)[_AS_MATRIX]
        swing = flat @ swing @ flat
    # The small term picks a direction within the surface for a load that has no range there.
    values, axes = jnp.linalg.eigh(swing + (0.0 if peening is None else 1e-9 * flat))
    direction = axes[:, jnp.abs(values).argmax()]

    def at(depth: Scalar) -> Scalar:
        residual = local(material, load, peening, depth)[1] + own_yielding(material, load, depth)
        return direction @ residual[_AS_MATRIX] @ direction

    return jnp.vectorize(at)(depth)


def crack_site(material: Material, load: Load, peening: Peening | None = None) -> CrackSite:
    """Where in a wall the crack starts, and when. `life` gives only when.

    Args:
        material: One material.
        load: A load with a section, from `Load.through`.
        peening: A treatment with a depth, if there is one.

    Returns:
        The least life and its depth, with the stress and the life at each depth.

    Example:
        ```python
        bent = load.through(jf.Section.bending(5))
        jf.crack_site(material, bent, jf.Peening(strain=0.0005, depth=0.25))
        ```
    """
    check_inputs(material, load, peening)
    require(load.section is not None, "The load needs a wall: use load.through(Section...).")
    log_life, depth, profile = compiled(_through_wall, is_light(load))(material, load, peening)
    require(not np.isnan(log_life), load._why_no_life())
    columns = {name: np.asarray(profile[name], float) for name in _COLUMNS if name in profile}
    columns["life"] = np.exp(np.asarray(profile["log_life"], float))
    _, distinct = np.unique(columns["depth"], return_index=True)
    site = float(depth) if np.isfinite(log_life) else None
    return CrackSite(
        float(np.exp(float(log_life))), site, {k: x[distinct] for k, x in columns.items()}
    )


def _through_wall(material: Material, load: Load, peening: Peening | None) -> Any:
    load, peening = redistributed(material, load), in_balance(material, load, peening)
    assert load.section is not None
    log_life, site = weakest(material, load, peening)
    grid = search_depths(load, peening)
    between = grid[:-1, None] + (grid[1:] - grid[:-1])[:, None] * np.arange(4) / 4
    depth = jnp.sort(jnp.concatenate([between.ravel(), grid[-1:], site[None]]))
    profile = {
        "depth": depth,
        "applied": applied_factor(load.section, depth),
        "residual": 0 * depth,
        "log_life": jax.lax.map(lambda z: log_life_at(material, load, peening, z), depth),
    }
    if peening is not None:
        profile["residual"] = residual_at(material, peening, load.section.thickness, depth)
    if material.K_prime is not None:
        profile["in_service"] = _in_service(material, load, peening, depth)
    return log_life, site, profile
