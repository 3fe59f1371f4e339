"""Inside the model: the growth of damage, and micro stress-strain loops."""

from typing import Any

import numpy as np

from jfatigue.core.display import number
from jfatigue.core.numerics import require
from jfatigue.mechanics.simulate import Simulation
from jfatigue.report.figures.style import BLUE, DASHES, VERMILION, axes, styled

COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "zx")


@styled
def plot_simulation(simulation: Simulation, ax: Any = None, show: str = "damage") -> Any:
    """Damage against passes, or the loops of the stress component that varies most."""
    require(show in ("damage", "loops"), f'show is "damage" or "loops", not {show!r}.')
    require(show == "damage" or len(simulation.loops) > 0, "No whole pass was stepped: no loop.")
    ax = axes(ax)
    (_draw_damage if show == "damage" else _draw_loops)(ax, simulation)
    ax.legend()
    return ax


def _draw_damage(ax: Any, simulation: Simulation) -> None:
    cracks = np.isfinite(simulation.life)
    label = None if cracks else "Never cracks: the life is infinite"
    ax.plot(simulation.passes, simulation.damage, color=BLUE, label=label)
    if cracks:
        label = f"Crack, after {number(simulation.life)}"
        ax.plot(simulation.life, simulation.damage[-1], "D", color=VERMILION, label=label)
    ax.set(xlabel="Cycles or passes", ylabel="Damage D")


def _draw_loops(ax: Any, simulation: Simulation) -> None:
    part = int(np.ptp(simulation.loops[0].stress, axis=0).argmax())
    for i, loop in enumerate(simulation.loops):
        label = f"After {number(loop.passes)}, D = {loop.damage:.2f}"
        ax.plot(100 * loop.strain[:, part], loop.stress[:, part], DASHES[i % 4], label=label)
    ax.set_xlabel(f"Micro strain {COMPONENTS[part]} (%)")
    ax.set_ylabel(f"Micro stress {COMPONENTS[part]} (the material's unit)")
