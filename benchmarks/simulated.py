"""Simulated test campaigns, from exact lives."""

import numpy as np

import jfatigue as jf

TRUTH = jf.Material(
    E=197000, nu=0.3, C_y=985, sigma_f=180, sigma_y=520, sigma_u=577,
    S=6, s=2, p_D=10, D_c=0.3, h=0.2, k=0.3, m=2,
)  # fmt: skip
SCATTER, LIMIT_SCATTER, RUNOUT = 0.3, 0.05, 1e7


def lives(
    rng: np.random.Generator, truth: jf.Material, amplitude: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """The life of a new specimen at each load."""
    n = len(amplitude)
    material = truth.replace(sigma_f=truth.sigma_f * np.exp(rng.normal(0, LIMIT_SCATTER, n)))
    median = np.asarray(jf.life(material, jf.Load.uniaxial(amplitude=amplitude, mean=mean)), float)
    return median * np.exp(rng.normal(0, SCATTER, n))


def campaign(
    rng: np.random.Generator, truth: jf.Material, amplitude: np.ndarray, mean: np.ndarray
) -> jf.Coupons:
    """Tests that are stopped at `RUNOUT` cycles."""
    cycles = lives(rng, truth, amplitude, mean)
    return jf.Coupons.uniaxial(
        amplitude=amplitude, mean=mean, cycles=cycles.clip(max=RUNOUT), runout=cycles > RUNOUT
    )
