"""The one look of every figure. It is applied locally, and never to a user's own settings."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, INK, GREY = "#E69F00", "#56B4E9", "#222222", "#767676"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":")
COLOUR_MAP = "viridis"
SIZE = (6.4, 4.2)

_SETTINGS: Any = {
    "font.size": 10,
    "text.usetex": False,
    "text.parse_math": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.7,
    "lines.linewidth": 1.7,
    "lines.markersize": 5.5,
    "legend.fontsize": 8.5,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
    "image.cmap": COLOUR_MAP,
}

P = ParamSpec("P")
T = TypeVar("T")


@contextmanager
def style() -> Iterator[None]:
    """Use the style for whatever is drawn within the block."""
    # Not rc_context: that would also undo what a notebook's backend sets on its first figure.
    before: Any = {name: mpl.rcParams[name] for name in _SETTINGS}
    mpl.rcParams.update(_SETTINGS)
    try:
        yield
    finally:
        mpl.rcParams.update(before)


def styled(draw: Callable[P, T]) -> Callable[P, T]:
    """Run a drawing function within `style`."""

    @functools.wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with style():
            return draw(*args, **kwargs)

    return wrapper


def axes(ax: Any = None, rows: int = 1, columns: int = 1, size: Any = SIZE) -> Any:
    """`ax` if given. Otherwise new axes from pyplot, so that a notebook shows them."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=size, layout="constrained")
    with style():
        return figure.subplots(rows, columns)


def file_axes(rows: int = 1, columns: int = 1, size: Any = SIZE, **options: Any) -> Any:
    """New axes for a figure that only goes to a file. They need neither pyplot nor a display."""
    with style():
        return Figure(figsize=size, layout="constrained").subplots(rows, columns, **options)


def grid_for(count: int) -> dict[str, Any]:
    """Rows, columns and size for a figure of `count` small panels."""
    columns = count if count < 3 else 2 if count == 4 else 3 if count < 10 else 4
    rows = -(-count // columns)
    return {"rows": rows, "columns": columns, "size": (max(6.4, 2.2 * columns), 1 + 1.8 * rows)}


def save(figure: Figure, path: Path) -> None:
    """Write a figure, in the format of the path's suffix."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with style():
        figure.savefig(path, dpi=130, facecolor="white")


def log_axis(axis: Any) -> None:
    """Make an x or y axis logarithmic, with labels that do not run together over a short span."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})

    def minor(value: float, _: Any) -> str:
        low, high = axis.get_view_interval()
        first = f"{value:e}"[0]
        shown = high < 5 * low or (high < 80 * low and first in "25")
        power = int(f"{value:e}".partition("e")[2])
        return rf"${value / 10.0**power:g}\times10^{{{power}}}$" if shown else ""

    axis.set_minor_formatter(minor)


def plain(text: object) -> str:
    """A user's text such that matplotlib shows it as it is, in a legend too."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
    # A legend leaves out any label that starts with an underscore.
    return "\u200b" + shown if shown.startswith("_") else shown


def with_unit(label: str, unit: str | None) -> str:
    """An axis label, with its unit if one is known."""
    return f"{label} ({plain(unit)})" if unit else label
