"""The same results on one device, on several and in several processes; and lowering for CUDA."""

import json
import os
import re
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest

import jfatigue as jf
from tests.conftest import DESIGN_LOAD, PAPER, ROOT


def run(*commands):
    # A budget of one megabyte, so that there are several chunks to shard.
    env = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()}
    env |= {
        "JAX_PLATFORMS": "cpu",
        "JFATIGUE_MEMORY_MB": "1",
        "JAX_DISABLE_MOST_OPTIMIZATIONS": "1",
    }
    script = [sys.executable, ROOT / "tests" / "on_devices.py"]
    started = [
        subprocess.Popen([*script, *c], stdout=-1, stderr=-1, env=env, text=True) for c in commands
    ]
    try:
        outputs = [process.communicate(timeout=240) for process in started]
    finally:
        for process in started:
            process.kill()
    assert not any(process.returncode for process in started), outputs
    return [json.loads(out.splitlines()[-1]) for out, _ in outputs]


def test_devices_and_processes_agree():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    one, *several = run(("devices", "1"), ("devices", "2")) + run(
        ("process", port, "0"), ("process", port, "1")
    )
    assert one["devices"] == 1 and [result["devices"] for result in several] == [2, 2, 2]
    for result in several:
        np.testing.assert_allclose(result["values"], one["values"], rtol=1e-5)
        np.testing.assert_allclose(result["nodal"], one["nodal"], rtol=1e-5)


def test_chunks_join_up(monkeypatch):
    monkeypatch.setenv("JFATIGUE_MEMORY_MB", "1")
    S = np.linspace(1, 4, 5001)
    log_lives = np.asarray(jf.log_life(PAPER.replace(S=S, p_D=0.0), DESIGN_LOAD), float)
    # With no threshold, life goes as S^s, but for the first half cycle.
    np.testing.assert_allclose(log_lives - log_lives[-1], PAPER.s * np.log(S / 4), atol=2e-3)


@pytest.mark.parametrize(
    "load",
    [DESIGN_LOAD, jf.Load.history([110, 10, 80, -20]), jf.Load.history(60 * np.eye(6)[[0, 3, 1]])],
    ids=["cycle", "spectrum", "path"],
)
def test_life_and_gradient_lower_for_cuda_without_callbacks(load):
    both = jax.jit(
        jax.value_and_grad(lambda m, strain: jf.life(m, load, jf.Peening(strain)), (0, 1))
    )
    exported = jax.export.export(both, platforms=["cuda"])(PAPER, 0.001)
    assert exported.platforms == ("cuda",) and not re.search(
        r"@\w*callback", exported.mlir_module()
    )
