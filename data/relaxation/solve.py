"""Write the elastic-plastic CalculiX inputs, solve them, and gather results.csv (mm, N, MPa).

python data/relaxation/solve.py [CASE ...]

x runs along the load, y into the wall, and z across the width. Nothing here uses jfatigue.
"""

import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
BAR = runpy.run_path(str(HERE.parent / "bend/make_input.py"))
PLATE_THICKNESS, LAYER = 5.0, 0.25
LIGAMENT = BAR["HEIGHT"] - BAR["RADIUS"]
KNOTS = np.array([2e-5, 1e-4, 3e-4, 8e-4, 2e-3, 5e-3, 0.014, 0.05])
"""The plastic strains at which the overlaid solids meet the Ramberg-Osgood curve."""


class Metal(NamedTuple):
    E: float
    nu: float
    sigma_y: float
    n: float

    def polygon(self) -> tuple[np.ndarray, np.ndarray]:
        """Stress and plastic strain at the corners of the curve that CalculiX is given."""
        return self.sigma_y * (KNOTS / 0.002) ** self.n, KNOTS - KNOTS[0]

    def thermal_strain(self, stress: np.ndarray) -> np.ndarray:
        """The expansion that leaves this equibiaxial stress in a layer that cannot stretch."""
        plastic = np.sign(stress) * np.interp(np.abs(stress), *self.polygon())
        return -(stress * (1 - self.nu) / self.E + plastic / 2)


METALS = {"titanium": Metal(113e3, 0.342, 1015, 0.11), "steel": Metal(206e3, 0.3, 400, 0.2)}


class Body(NamedTuple):
    """A slice with flat faces. `line` is the depth of each node at which stress is reported."""

    element: str
    points: np.ndarray
    bricks: np.ndarray
    line: dict[int, float]
    wall: float
    increments: int


def plate() -> Body:
    """A column through the wall, so slender that linear bricks do not lock in bending."""
    depths = np.r_[
        np.linspace(0, LAYER, 17), np.geomspace(LAYER, 1, 8)[1:], np.linspace(1, 5, 17)[1:]
    ]
    side = 0.02
    points = [(x, y, z) for y in depths for x, z in ((0, 0), (0, side), (side, side), (side, 0))]
    bricks = 1 + np.arange(8) + 4 * np.arange(len(depths) - 1)[:, None]
    line = {1 + 4 * row: depth for row, depth in enumerate(depths)}
    return Body("C3D8", np.array(points), bricks, line, PLATE_THICKNESS, 5)


def bar() -> Body:
    """One layer of the bend bar's mesh, from the notch to x = 14.5, where the bending is pure."""
    rings, above, rest = BAR["patches"](1)
    # Its rings are graded anew, so that four elements span the peened layer.
    growth = 1.45 ** np.arange(11) - 1
    rings = rings[0] + BAR["divide"](growth / growth[-1], 1)[:, None, None] * (rings[-1] - rings[0])
    numbers, bricks = {}, []
    for grid in (rings, above, rest[:7]):
        for i, j in 2 * np.array(list(np.ndindex(*(n // 2 for n in grid.shape[:2])))):
            places = [np.round([*grid[i + a, j + b], 0.1 * c], 9) for a, b, c in BAR["BRICK"]]
            bricks.append([numbers.setdefault(tuple(p), len(numbers) + 1) for p in places])
    line = {n: y - BAR["RADIUS"] for (x, y, z), n in numbers.items() if x == z == 0}
    return Body("C3D20R", np.array(list(numbers)), np.array(bricks), line, LIGAMENT, 4)


BODIES = {"plate": plate(), "bar": bar()}


def overlaid_solids(body: Body, metal: Metal) -> list[str]:
    """Perfectly plastic solids on the same nodes, whose sum follows the curve and Masing's rule."""
    stress, plastic = metal.polygon()
    strength = stress + 3 * metal.E / (2 + 2 * metal.nu) * plastic
    shares = -np.diff([1, *np.diff(stress) / np.diff(strength), 0])
    lines = []
    for k, share in enumerate(shares):
        first = 1 + k * len(body.bricks)
        lines += [f"*ELEMENT, TYPE={body.element}, ELSET=SOLID{k}"]
        lines += [BAR["rows"]([n, *brick]) for n, brick in enumerate(body.bricks, first)]
        lines += [f"*MATERIAL, NAME=SHARE{k}", "*ELASTIC", f"{share * metal.E:.8g}, {metal.nu}"]
        lines += ["*EXPANSION", "1e-6"]
        if k < len(shares) - 1:
            lines += ["*PLASTIC", f"{share * strength[k]:.8g}, 0"]
        lines += [f"*SOLID SECTION, ELSET=SOLID{k}, MATERIAL=SHARE{k}"]
    return lines


def face(body: Body, axis: int) -> tuple[np.ndarray, int, int]:
    """The nodes of the far face along an axis, and two of them at the least and the greatest y."""
    nodes = np.flatnonzero(body.points[:, axis] == body.points[:, axis].max())
    y = body.points[nodes, 1]
    return nodes + 1, nodes[y.argmin()] + 1, nodes[y.argmax()] + 1


def supports(body: Body) -> list[str]:
    """Symmetry on x = 0 and z = 0. The far faces stay flat, but may move and tilt freely."""
    lines, height = [], body.points[:, 1].max()
    for axis in (0, 2):
        lines += ["*BOUNDARY"]
        lines += [f"{n + 1}, {axis + 1}" for n in np.flatnonzero(body.points[:, axis] == 0)]
        nodes, low, high = face(body, axis)
        lines += ["*EQUATION"]
        for node in np.setdiff1d(nodes, [low, high]):
            up = body.points[node - 1, 1] / height
            terms = [(node, 1), (low, up - 1), (high, -up)]
            terms = [f"{n},{axis + 1},{weight:.10g}" for n, weight in terms if weight]
            lines += [str(len(terms)), ",".join(terms)]
    return [*lines, "*BOUNDARY", f"{max(body.line, key=body.line.get)}, 2"]


def model(name: str, metal: Metal) -> str:
    body = BODIES[name]
    lines = ["*NODE, NSET=NALL"]
    lines += [f"{n},{x:.10g},{y:.10g},{z:.10g}" for n, (x, y, z) in enumerate(body.points, 1)]
    lines += ["*NSET, NSET=LINE", BAR["rows"](list(body.line))]
    lines += [*overlaid_solids(body, metal), *supports(body)]
    return "\n".join([*lines, "*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0", ""])


def as_peened(case: pd.Series) -> np.ndarray:
    """The stress that each node is to have: `peened` at the surface, and the smooth shape below."""
    body, (x, y, _) = BODIES[case.body], BODIES[case.body].points.T
    depth = y if case.body == "plate" else np.hypot(x, y) - BAR["RADIUS"]
    within = np.minimum(depth / LAYER, 1)
    shape = (1 - within) ** 2 * (1 + 2 * within)
    if case.body == "plate":
        force, moment, t = LAYER / 2, 0.15 * LAYER**2, body.wall
        shape = shape - force / t + 12 * (force * t / 2 - moment) * (depth - t / 2) / t**3
    return case.peened * METALS[case.metal].sigma_y * shape / shape.max()


def end_forces(case: pd.Series, nominal: float) -> list[str]:
    """The forces on the far face for a nominal stress at the peened surface, on the net section."""
    body = BODIES[case.body]
    (_, height, width), (_, low, high) = body.points.max(axis=0), face(body, 0)
    if case.loading == "axial":
        forces = np.array([1, 1]) * nominal * body.wall * width / 2
    else:
        forces = np.array([1, -1]) * nominal * body.wall**2 * width / 6 / height
    return ["*CLOAD", f"{low}, 1, {forces[0]:.8g}", f"{high}, 1, {forces[1]:.8g}"]


def step(lines: list[str], increments: int) -> list[str]:
    size = f"{1 / increments:g}"
    output = ["*EL FILE, NSET=LINE, FREQUENCY=1000", "S, NOE", "*END STEP"]
    return ["*STEP, INC=1000", "*STATIC", f"{size}, 1, 1e-4, {size}", *lines, *output]


def deck(case: pd.Series) -> str:
    """A small load that gives the elastic stress, the peening, and then the cycles."""
    metal = METALS[case.metal]
    heat = 1e6 * metal.thermal_strain(as_peened(case))
    heated = [f"{n}, {value:.6g}" for n, value in enumerate(heat, 1) if abs(value) > 1e-6]
    lines = [f"*INCLUDE, INPUT={case.body}-{case.metal}.inp"]
    lines += step(end_forces(case, 1.0), 1)
    lines += step([*end_forces(case, 0.0), "*TEMPERATURE", "NALL, 0", *heated], 2)
    for nominal in [case.first_peak, case.second_peak] * case.cycles:
        lines += step(end_forces(case, nominal * metal.sigma_y), BODIES[case.body].increments)
    return "\n".join([*lines, ""])


def inputs() -> dict[str, str]:
    """The text of every input file, by its name."""
    cases = pd.read_csv(HERE / "cases.csv", index_col="case")
    files = {f"{name}.inp": deck(case) for name, case in cases.iterrows()}
    for body, metal in set(zip(cases.body, cases.metal, strict=True)):
        files[f"{body}-{metal}.inp"] = model(body, METALS[metal])
    return files


def solve(name: str, case: pd.Series) -> pd.DataFrame:
    """Stress along the line: elastic, as peened, and at the peaks of the last two cycles."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(HERE / "inputs", folder, dirs_exist_ok=True)
        log = subprocess.run(["ccx", name], cwd=folder, capture_output=True, text=True, check=False)
        blocks = (Path(folder) / f"{name}.frd").read_text().split(" -4  STRESS")[1:]
    if len(blocks) != 2 + 2 * case.cycles:
        raise RuntimeError(f"CalculiX did not finish {name}:\n{log.stdout[-2000:]}")
    line = BODIES[case.body].line
    table = pd.DataFrame({"case": name, "depth": pd.Series(line).round(6)})
    states = {"elastic": 0, "peened": 1, "first": -2, "second": -1}
    for state, index in (states | {"first_before": -4, "second_before": -3}).items():
        rows = [row for row in blocks[index].split("\n -3")[0].splitlines() if row[:3] == " -1"]
        for component, start in (("xx", 13), ("yy", 25), ("zz", 37)):
            # CalculiX averages the overlaid solids at a node, and the stress is their sum.
            stress = {int(row[3:13]): float(row[start : start + 12]) * len(KNOTS) for row in rows}
            table[f"{state}_{component}"] = pd.Series(stress).round(4 if index == 0 else 1) + 0.0
    # The plate has no stress through its thickness. The bar's is kept at the first peak.
    kept = "case|depth|xx|(elastic|peened|first|second)_zz" + (
        "|first_yy" if case.body == "bar" else ""
    )
    return table.filter(regex=kept).sort_values("depth")


if __name__ == "__main__":
    cases, results = pd.read_csv(HERE / "cases.csv", index_col="case"), HERE / "results.csv"
    (HERE / "inputs").mkdir(exist_ok=True)
    for file, text in inputs().items():
        (HERE / "inputs" / file).write_text(text)
    tables = dict(list(pd.read_csv(results).groupby("case"))) if results.exists() else {}
    for name in sys.argv[1:] or cases.index:
        tables[name] = solve(name, cases.loc[name])
        pd.concat(tables[name] for name in cases.index if name in tables).to_csv(
            results, index=False
        )
