"""Time `assess_part` at 256 draws, under proportional load, with every node above the limit.

    python benchmarks/part.py [--nodes 100000] [--posterior plain|random-limit]

Each case runs in a new process, so its time includes compilation and its memory is its own. It
finds three life quantiles and the failure probability at each node, the hot spots and the weakest
link. The draws are synthetic, with the parameters that `calibrate` and `fit` would vary.
"""

import argparse
import json
import subprocess
import sys
import time
import warnings

import numpy as np
from machine import describe, peak_memory_mb

import jfatigue as jf
from jfatigue.mesh.elements import element
from jfatigue.mesh.mesh import CellBlock, Mesh
from jfatigue.models.draws import Draws
from jfatigue.models.two_scale import TwoScale
from jfatigue.prediction.validity import Tested

DRAWS, SECONDS, MEGABYTES = 256, 60, 4000
TI64 = {"E": 16750, "nu": 0.33, "C_y": 70, "sigma_f": 27, "sigma_y": 95, "sigma_u": 137.5}
TI64 |= {"S": 3.6, "s": 1.89, "p_D": 0.014, "D_c": 0.31, "h": 0.2, "k": 0, "m": 0, "scatter": 0.3}
# The median of each varied parameter, and the standard deviation of its logarithm.
VARIED = {
    "plain": {"S": (3.6, 0.08), "s": (1.89, 0.03)},
    "random-limit": {"S": (3.6, 0.08), "s": (1.89, 0.03), "sigma_f": (30, 0.04), "p_D": (5, 0.3)}
    | {"k": (0.2, 0.2), "m": (2, 0.1), "scatter": (0.3, 0.2), "limit_scatter": (0.05, 0.3)},
}


def make_posterior(kind: str) -> jf.Posterior:
    rng = np.random.default_rng(0)
    samples = {k: x * rng.lognormal(0, sd, 4000) for k, (x, sd) in VARIED[kind].items()}
    tested = Tested.of(jf.Coupons.uniaxial([70, 95], 0.1, [1e6, 1e5]))
    draws = Draws(TwoScale(TI64), "lognormal", samples)
    return jf.Posterior(draws, tested, {}, None, {"ess": {}}, (), (), "ksi")


def make_mesh(nodes: int) -> Mesh:
    """A bar of bricks, 20 by 25 nodes in section, with a different tensor at every node."""
    shape = (max(nodes // 500, 2), 20, 25)
    index = np.arange(np.prod(shape)).reshape(shape)
    corners = ((element("hexahedron").nodes + 1) // 2).astype(int) @ (500, 25, 1)
    cells = CellBlock("hexahedron", index[:-1, :-1, :-1].reshape(-1, 1) + corners)
    points = np.indices(shape).reshape(3, -1).T * 1.0
    waves = np.sin((points / shape) @ np.random.default_rng(1).uniform(2, 9, (3, 6)))
    stress = waves * [8, 4, 4, 8, 4, 4] + [86, 0, 0, 0, 0, 0]
    return Mesh(points, (cells,), stress, index.ravel() + 1, "ksi")


def run(kind: str, nodes: int) -> dict[str, float]:
    warnings.simplefilter("ignore", jf.FatigueWarning)
    posterior, mesh, assess = make_posterior(kind), make_mesh(nodes), jf.assess_part
    start, cpu = time.perf_counter(), time.process_time()
    result = assess(posterior, mesh, [0.1, 1], 1e5, coupon_volume=nodes, draws=DRAWS)
    times = {"seconds": time.perf_counter() - start, "cpu": time.process_time() - cpu}
    if not np.isfinite(result.life[0.5]).all():
        raise SystemExit("Some nodes are below the fatigue limit, so this is not the stated case.")
    return times | {"nodes": len(mesh.points), "megabytes": peak_memory_mb()}


def run_apart(kind: str, nodes: int) -> dict[str, float]:
    command = [sys.executable, __file__, "--posterior", kind, "--nodes", str(nodes), "--one"]
    found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    print(
        f"{kind:>12} {found['nodes']:>9,} nodes {found['seconds']:6.1f} s "
        f"({found['cpu']:.1f} s of CPU) {found['megabytes']:6.0f} MB",
        flush=True,
    )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=100_000)
    parser.add_argument("--posterior", choices=list(VARIED))
    parser.add_argument("--one", action="store_true", help="run one case here, and print JSON")
    arguments = parser.parse_args()
    if arguments.one:
        print(json.dumps(run(arguments.posterior or "plain", arguments.nodes)))
        return
    print(describe())
    met = True
    for kind in [arguments.posterior] if arguments.posterior else VARIED:
        small, large = (run_apart(kind, arguments.nodes // share) for share in (10, 1))
        ratio = large["seconds"] / small["seconds"]
        print(f"{kind:>12} ten times the nodes take {ratio:.1f} times as long")
        met &= large["seconds"] <= SECONDS and large["megabytes"] <= MEGABYTES and ratio <= 10
    print(f"Within {SECONDS} s, {MEGABYTES} MB and ten times: {'yes' if met else 'NO'}")
    sys.exit(not met)


if __name__ == "__main__":
    main()
