"""Time and memory for the four measured spectra, and how they grow with length."""

import subprocess
import sys
import time
import warnings

import numpy as np
import public_data
from machine import describe, peak_memory_mb, timed

import jfatigue as jf

SPECTRA = (
    "FALLS450+35.mat",
    "Non_Proportional_FALLSTAFF_f2500L.mat",
    "Proportional_Felix_350kline.mat",
    "Felix_450Mpa.mat",
)
ALLOY = jf.Material(
    E=71700, nu=0.3, C_y=360, sigma_f=120, sigma_y=501, sigma_u=561,
    S=8, s=2, p_D=20, D_c=0.3, h=0.2, k=0.15, m=2,
)  # fmt: skip


def spectrum(name: str) -> None:
    """Read, count, compile and solve one file."""
    start = time.perf_counter()
    load = public_data.history(name)
    life = float(jf.life(ALLOY, load))
    whole = time.perf_counter() - start
    again = timed(lambda: jf.life(ALLOY, load), 1)[1]
    print(
        f"{name}: {life:.4g} passes; {whole:.1f} s cold, {again:.3f} s again, "
        f"{peak_memory_mb():.0f} MB"
    )


def growth(points: int, turning: bool) -> None:
    """A random history, in which no two cycles are alike."""
    stress = np.random.default_rng(0).normal(0, 80, (points, 2))
    unit = np.eye(6)[[0, 3]]
    start = time.perf_counter()
    load = jf.Load.superposed(unit, stress) if turning else jf.Load.history(stress[:, 0])
    built = time.perf_counter() - start
    solved = timed(lambda: jf.life(ALLOY, load), 1)[1]
    kind = "turning" if turning else "proportional"
    print(
        f"{points:,} {kind} points: {built:.2f} s to build, {solved:.2f} s a life, "
        f"{peak_memory_mb():.0f} MB"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", jf.FatigueWarning)
    if len(sys.argv) == 2:
        spectrum(sys.argv[1])
    elif len(sys.argv) == 3:
        growth(int(sys.argv[1]), sys.argv[2] == "turning")
    else:
        print(describe(), flush=True)
        sizes = [("100000", "-"), ("1000000", "-"), ("3000", "turning"), ("30000", "turning")]
        # A process each, so that its peak memory is its own.
        for arguments in [(name,) for name in SPECTRA] + sizes:
            subprocess.run([sys.executable, __file__, *arguments], check=True)
