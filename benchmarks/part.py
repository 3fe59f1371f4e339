"""Time `assess_part` with 256 draws of a `fit` posterior, beside pyLife's Miner sum for one curve.

    python benchmarks/part.py DATA_FOLDER [--nodes 100000] [--cases history channels ...]

DATA_FOLDER holds 10hnap-tests.csv and 10hnap-history.txt: the tests of 10HNAP steel and the random
history of Macha et al. (1994). The posterior is fitted to the axial tests. Each case runs in a new
process with no compilation cache, so its time includes compilation and its memory is its own. It
finds three life quantiles and the failure probability at each node, the hot spots and the weakest
link. The 100 worst and 1,000 random nodes are then solved exactly, and compared. Exact nodes have
merged cycles too, so 32 of them are also compared with nodes that keep every cycle.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from machine import describe, peak_memory_mb

import jfatigue as jf
from jfatigue.mechanics.loads import merging, projection
from jfatigue.mesh.elements import element
from jfatigue.mesh.mesh import CellBlock, Mesh
from jfatigue.part import lives
from jfatigue.part.cycles import merged_groups

# The most time over pyLife's, for the cases that have a target.
CASES = {"history": 0.5, "channels": 4.0, "constant": None, "peened": None}
MEGABYTES, FAILURE, LIFE, FLOOR = 4000, 0.02, 0.01, 1e-9
WORST, UNMERGED, PYLIFE_SHARE = 100, 32, 10
STEEL = {"E": 215e3, "sigma_y": 418.0, "sigma_u": 566.0}
"""The tests state no tensile strength, so this one is assumed."""


def measured(work: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
    start, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, {"seconds": time.perf_counter() - start, "cpu": time.process_time() - cpu}


def fit_posterior(data: Path) -> jf.Posterior:
    tests = pd.read_csv(data / "10hnap-tests.csv").query("kind == 'constant_with_mean'")
    stresses = zip(tests.sigma_amplitude_MPa, tests.sigma_mean_MPa, strict=True)
    loads = [jf.Load.uniaxial(amplitude=amplitude, mean=mean) for amplitude, mean in stresses]
    return jf.fit(jf.Coupons(loads, tests.cycles.to_numpy(), tests.runout.to_numpy() > 0), **STEEL)


def make_mesh(nodes: int, cases: int) -> Mesh:
    """A bar of bricks, 20 by 25 nodes in section, with a different tensor at every node.

    All six components change sign along it. The von Mises stress of the cases together is at most
    450 MPa, which is past yield, and most nodes have a finite life.
    """
    shape = (max(nodes // 500, 2), 20, 25)
    index = np.arange(np.prod(shape)).reshape(shape)
    corners = ((element("hexahedron").nodes + 1) // 2).astype(int) @ (500, 25, 1)
    cells = CellBlock("hexahedron", index[:-1, :-1, :-1].reshape(-1, 1) + corners)
    points = np.indices(shape).reshape(3, -1).T * 1.0
    waves = np.sin((points / shape) @ np.random.default_rng(1).uniform(2, 9, (cases, 3, 6)))
    stress = waves * [1, 0.5, 0.3, 0.4, 0.2, 0.2]
    stress *= 450 / np.sqrt((von_mises(stress) ** 2).sum(axis=0)).max()
    return Mesh(points, (cells,), stress, index.ravel() + 1, "MPa")


def von_mises(stress: np.ndarray) -> np.ndarray:
    normal = ((stress[..., :3] - stress[..., [1, 2, 0]]) ** 2).sum(axis=-1)
    return np.sqrt(normal / 2 + 3 * (stress[..., 3:] ** 2).sum(axis=-1))


def read_history(data: Path) -> np.ndarray:
    history = np.loadtxt(data / "10hnap-history.txt")
    return history / np.abs(history).max()


def time_pylife(data: Path, nodes: int) -> dict[str, float]:
    """One count of the history, then each node's sum. It is scaled from a tenth of the nodes."""
    from pylife.materiallaws import WoehlerCurve
    from pylife.stress import rainflow

    history, stress = read_history(data), von_mises(make_mesh(nodes, 1).stress[0])[::PYLIFE_SHARE]
    curve = WoehlerCurve(pd.Series({"k_1": 8.0, "ND": 2e6, "SD": 200.0})).miner_haibach()

    def miner_sums() -> list[np.ndarray]:
        recorder = rainflow.LoopValueRecorder()
        rainflow.FourPointDetector(recorder=recorder).process(history)
        amplitude = recorder.collective.load_collective.amplitude.to_numpy()
        amplitude = amplitude[amplitude > 0]
        loads = (np.outer(some, amplitude) for some in np.array_split(stress, len(stress) // 50))
        return [(1 / curve.cycles(load.ravel())).reshape(load.shape).sum(axis=1) for load in loads]

    return {name: PYLIFE_SHARE * x for name, x in measured(miner_sums)[1].items()}


def run(case: str, arguments: argparse.Namespace) -> dict[str, Any]:
    posterior, history = jf.load_posterior(arguments.posterior), read_history(arguments.data)
    mesh = make_mesh(arguments.nodes, 3 if case == "channels" else 1)
    signal, cycles = (history, 100) if case in ("history", "channels") else ([-0.4, 0.8], 1e5)
    if case == "channels":
        signal = history[: 3 * arguments.samples].reshape(3, -1).T
    options: dict[str, Any] = {"posterior_unit": "MPa", "coupon_volume": arguments.nodes}
    if case == "peened":
        options |= {"peening": jf.Peening(0.001), "peened": "all"}
    assess = jf.assess_part
    result, found = measured(lambda: assess(posterior, mesh, signal, cycles, **options))
    found |= {"megabytes": peak_memory_mb(), "solved": int((~result.interpolated).sum())}
    found |= {"finite": np.isfinite(result.life[0.01]).mean()}
    found |= {"warned": any(notice.code == "rough-table" for notice in result.warnings)}

    worst = np.argsort(-result.failure)[:WORST]
    random = np.random.default_rng(2).choice(len(mesh.points), arguments.random, replace=False)

    def solved(nodes: np.ndarray) -> Any:
        """The other nodes are unloaded, so they cost nothing and the surface stays as it is."""
        kept = np.isin(np.arange(len(mesh.points)), nodes)
        few = Mesh(mesh.points, mesh.cells, mesh.stress * kept[:, None], mesh.node_ids, "MPa")
        return assess(posterior, few, signal, cycles, exact=True, **options)

    exact = solved(np.append(worst, random))
    found |= {"worst": errors(result, exact, worst), "random": errors(result, exact, random)}
    if case in ("history", "channels"):
        with without_merging():
            found["unmerged"] = errors(result, solved(random[:UNMERGED]), random[:UNMERGED])
    return found


def errors(found: Any, truth: Any, nodes: np.ndarray) -> list[list[float]]:
    """The median, the 95th percentile and the largest, in failure probability and in life."""
    failure = np.abs(found.failure - truth.failure) / np.maximum(truth.failure, FLOOR)
    ours, theirs = (np.array(list(each.life.values())) for each in (found, truth))
    with np.errstate(all="ignore"):
        life = np.where(ours == theirs, 0, np.abs(ours / theirs - 1)).max(axis=0)
    both = np.array([failure, life])[:, nodes]
    return np.quantile(both, [0.5, 0.95, 1], axis=1, method="higher").T.tolist()


@contextmanager
def without_merging() -> Iterator[None]:
    """Within this block, every node keeps every one of its cycles."""

    def every(cycles: Any) -> Any:
        return cycles.padded(-(-len(cycles.count) // 1024) * 1024)

    with (
        patch.object(merging, "merged", every),
        patch.object(projection, "merged", every),
        patch.object(lives, "sampled_groups", lambda *given: merged_groups(*given[:2])),
    ):
        yield


def run_apart(case: str, arguments: argparse.Namespace) -> dict[str, Any]:
    command = [sys.executable, __file__, arguments.data, "--one", case]
    for name in ("nodes", "samples", "random", "posterior"):
        command += [f"--{name}", str(getattr(arguments, name))]
    env = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, env=env).stdout)


def report(case: str, found: dict[str, Any], pylife: dict[str, float]) -> bool:
    """Print one case, and return whether it meets its targets."""
    wall, cpu = (found[name] / pylife[name] for name in ("seconds", "cpu"))
    print(
        f"{case}: {found['seconds']:.1f} s ({found['cpu']:.1f} s of CPU), which is {wall:.2f} "
        f"({cpu:.2f}) of pyLife's, with a target of {CASES[case]}; {found['megabytes']:.0f} MB\n"
        f"  {found['finite']:.0%} of the nodes have a finite 1 % life; {found['solved']:,} were "
        f"solved exactly; {'warned' if found['warned'] else 'no warning'} of a rough table"
    )
    met = found["megabytes"] <= MEGABYTES and wall <= (CASES[case] or np.inf)
    for name in (name for name in ("worst", "random", "unmerged") if name in found):
        failure, life = (", ".join(f"{x:.3%}" for x in row) for row in found[name])
        print(f"  {name} nodes' median, 95th and largest error: failure {failure}; life {life}")
    for name in ("worst", "random"):
        met &= found[name][0][-1] <= FAILURE and found[name][1][-1] <= LIFE
    print(f"  Targets met: {'yes' if met else 'NO'}", flush=True)
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--nodes", type=int, default=100_000)
    parser.add_argument("--samples", type=int, default=10_000, help="of each independent channel")
    parser.add_argument("--random", type=int, default=1000, help="the random nodes to compare")
    parser.add_argument("--cases", choices=list(CASES), nargs="+", default=list(CASES))
    parser.add_argument("--posterior", help="a stored posterior in MPa, in place of a new fit")
    parser.add_argument("--one", choices=list(CASES), help="run one case here, and print JSON")
    arguments = parser.parse_args()
    most = len(read_history(arguments.data)) // 3
    if arguments.samples > most:
        parser.error(f"The history gives three channels of at most {most:,} samples.")
    warnings.simplefilter("ignore", jf.FatigueWarning)
    if arguments.one:
        print(json.dumps(run(arguments.one, arguments)))
        return
    print(describe())
    pylife = time_pylife(arguments.data, arguments.nodes)
    print(
        f"pyLife: {pylife['seconds']:.1f} s ({pylife['cpu']:.1f} s of CPU) for "
        f"{arguments.nodes:,} nodes, scaled from a tenth of them",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        if arguments.posterior is None:
            arguments.posterior = Path(folder) / "posterior.nc"
            fit_posterior(arguments.data).save(arguments.posterior)
        met = [report(case, run_apart(case, arguments), pylife) for case in arguments.cases]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
