"""What a benchmark ran on, and how much memory it took."""

import os
import platform
import resource
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any


def describe() -> str:
    """The processor, the usable cores, the devices and the versions."""
    import jax

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    packages = ", ".join(f"{name} {version(name)}" for name in ("jfatigue", "jax", "numpy"))
    return (
        f"{next(names, platform.machine())}, {cores} cores, {platform.system()}, "
        f"{jax.device_count()} {jax.default_backend()} device(s)\n"
        f"Python {platform.python_version()}, {packages}"
    )


def peak_memory_mb() -> float:
    """The most memory that this process has held so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, float, Any]:
    """Seconds for the first call, which compiles; for the best later one; and the result."""
    import jax

    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        result = jax.block_until_ready(work())
        times.append(time.perf_counter() - start)
    return times[0], min(times[1:], default=times[0]), result
