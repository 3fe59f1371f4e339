"""Write the CalculiX input for a quarter of a notched bar in four-point bending (mm, N, MPa).

x runs along the bar from the notch, y up from the tension face, and z from mid-width.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

HALF_LENGTH, HEIGHT, HALF_WIDTH, RADIUS = 45.0, 10.0, 5.0, 1.0
ROLLER, SUPPORT, PATCH = 20.0, 40.0, 2.0
FORCE, YOUNG, POISSON = 1000.0, 113_000.0, 0.342
BLOCK = 4.0
"""The side of the square about the notch's centre that is meshed in rings."""

BRICK = [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (0, 0, 2), (2, 0, 2), (2, 2, 2), (0, 2, 2)]
BRICK += [(1, 0, 0), (2, 1, 0), (1, 2, 0), (0, 1, 0), (1, 0, 2), (2, 1, 2), (1, 2, 2), (0, 1, 2)]
BRICK += [(0, 0, 1), (2, 0, 1), (2, 2, 1), (0, 2, 1)]


def divide(edges: list | np.ndarray, refine: int) -> np.ndarray:
    """Corner and midside positions, with each interval cut into `refine` elements."""
    steps = np.arange(2 * refine * (len(edges) - 1) + 1) / (2 * refine)
    return np.interp(steps, np.arange(len(edges)), edges)


def patches(refine: int) -> list[np.ndarray]:
    """Grids of (x, y): rings about the notch, the block above them, and the rest of the bar."""
    side = divide(np.linspace(0, BLOCK, 5), refine)
    rim = [(BLOCK, y) for y in side] + [(x, BLOCK) for x in side[-2::-1]]
    angles = np.linspace(0, np.pi / 2, len(rim))
    arc = RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    growth = 1.5 ** np.arange(8) - 1
    rings = arc + divide(growth / growth[-1], refine)[:, None, None] * (np.array(rim) - arc)
    upper = divide([BLOCK, 7, HEIGHT], refine)
    stations = [BLOCK, 6.5, 10, 14.5, ROLLER - PATCH / 2, ROLLER + PATCH / 2, 27, 33]
    along = divide([*stations, SUPPORT - PATCH / 2, SUPPORT + PATCH / 2, HALF_LENGTH], refine)
    blocks = [(side, upper), (along, np.concatenate([side, upper[1:]]))]
    return [rings, *(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1) for x, y in blocks)]


def build(refine: int) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the bricks as node numbers from 1."""
    z = divide([0, 2, 3.3, 4.2, 4.75, HALF_WIDTH], refine)
    numbers, bricks = {}, []
    for grid in patches(refine):
        for i, j, k in 2 * np.array(list(np.ndindex(*(n // 2 for n in (*grid.shape[:2], len(z)))))):
            places = [np.round([*grid[i + a, j + b], z[k + c]], 9) for a, b, c in BRICK]
            bricks.append([numbers.setdefault(tuple(p), len(numbers) + 1) for p in places])
    return np.array(list(numbers)), np.array(bricks)


def node_sets(points: np.ndarray) -> dict[str, np.ndarray]:
    x, y, z = points.T
    notch = np.isclose(np.hypot(x, y), RADIUS)
    return {
        "SYM_X": x == 0,
        "SYM_Z": z == 0,
        "NOTCH": notch,
        "TENSION": notch | (y == 0),
        "HOLD": (x == 0) & (y == HEIGHT) & (z == 0),
    }


def pressures(points: np.ndarray, bricks: np.ndarray) -> Iterator[str]:
    """Equal pressures under a roller and over a support, so that the held node carries nothing."""
    pressure = FORCE / 4 / (PATCH * HALF_WIDTH)
    for label, corners, x, y in (("P5", [2, 3], ROLLER, HEIGHT), ("P3", [0, 1], SUPPORT, 0)):
        middle = points[bricks[:, corners] - 1].mean(axis=1)
        loaded = (np.abs(middle[:, 0] - x) < PATCH / 2) & (middle[:, 1] == y)
        yield from (f"{number}, {label}, {pressure:g}" for number in np.flatnonzero(loaded) + 1)


def rows(numbers: list | np.ndarray) -> str:
    return ",\n".join(",".join(map(str, numbers[i : i + 16])) for i in range(0, len(numbers), 16))


def deck(refine: int) -> str:
    points, bricks = build(refine)
    lines = ["*HEADING", f"Notched bar, quarter model, {FORCE:g} N in all", "*NODE, NSET=NALL"]
    lines += [f"{n},{x:.10g},{y:.10g},{z:.10g}" for n, (x, y, z) in enumerate(points, 1)]
    lines += ["*ELEMENT, TYPE=C3D20R, ELSET=BAR"]
    lines += [rows([n, *brick]) for n, brick in enumerate(bricks, 1)]
    for name, mask in node_sets(points).items():
        lines += [f"*NSET, NSET={name}", rows(np.flatnonzero(mask) + 1)]
    lines += ["*MATERIAL, NAME=TI64", "*ELASTIC", f"{YOUNG:g}, {POISSON:g}"]
    lines += ["*SOLID SECTION, ELSET=BAR, MATERIAL=TI64"]
    lines += ["*BOUNDARY", "SYM_X, 1, 1", "SYM_Z, 3, 3", "HOLD, 2, 2"]
    lines += ["*STEP", "*STATIC", "*DLOAD", *pressures(points, bricks)]
    return "\n".join([*lines, "*EL FILE", "S, NOE", "*END STEP", ""])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--refine", type=int, default=1, help="cut each element edge into this many"
    )
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("bend.inp"))
    arguments = parser.parse_args()
    arguments.out.write_text(deck(arguments.refine))
