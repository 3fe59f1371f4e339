"""Adaptive tempered sequential Monte Carlo, on BlackJAX's step, ESS solver and resampling.

The loop runs on the host and hands the model whole batches. So the model is compiled once, needs
no gradient, and is chunked and sharded like any other batch.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from blackjax.smc import base, ess, resampling, solver

from ..errors import InputError
from .proposal import fit_mixture

TARGET_ESS = 0.5
MAX_STAGES = 200
MAX_PRIOR_BATCHES = 100
STAGE_MIXING, FINAL_MIXING = (0.3, 15), (0.1, 60)
"""Moves go on until the correlation with their start is this low, or this many are made."""

Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Particles(NamedTuple):
    """Positions, with ln prior and ln likelihood at each."""

    u: np.ndarray
    log_prior: np.ndarray
    log_likelihood: np.ndarray


class Run(NamedTuple):
    """Equally weighted particles from the posterior, and what it took to get them."""

    particles: Particles
    log_evidence: float
    evidence_variance: float
    """If the moves mix well."""
    stages: int
    evaluations: int
    undefined: float
    """The share of the prior at which the model gave NaN."""


def tempered_smc(
    evaluate: Evaluate,
    sample_prior: Callable[[np.random.Generator, int], np.ndarray],
    rng: np.random.Generator,
    n: int,
    advance: Callable[[float], Any] = lambda _: None,
) -> Run:
    """Carry `n` particles from prior to posterior. `advance` is told of progress, 1 in all."""
    x64, evaluations = bool(jax.config.jax_enable_x64), 0

    def counted(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal evaluations
        evaluations += len(u)
        with jax.enable_x64(x64):
            return evaluate(u)

    particles, possible, undefined = _possible_draws(counted, sample_prior, rng, n)
    power, stages, shown = 0.0, 0, 0.0
    log_evidence, variance = np.log(possible), (1 - possible) / n

    def update(_: Any, particles: Particles, __: Any) -> tuple[Particles, None]:
        particles = Particles(*map(np.array, particles))
        if power > 0:
            _move(counted, rng, particles, power, *(FINAL_MIXING if power == 1 else STAGE_MIXING))
        return particles, None

    def weigh(particles: Particles) -> np.ndarray:
        nonlocal power
        rise = float(_next_rise(particles.log_likelihood, 1 - power)) if power < 1 else 0.0
        power = 1.0 if rise >= 1 - power else power + rise
        return rise * particles.log_likelihood

    with jax.enable_x64(True):
        state, finished = base.init(particles, {}), False
        while not finished:
            finished, stages = power == 1, stages + 1
            if stages > MAX_STAGES:
                raise InputError(
                    f"Sampling did not reach the posterior in {MAX_STAGES} stages. The scatter is "
                    "far too small for these tests, or the priors are far from them."
                )
            key = jax.random.key(rng.integers(2**31))
            state, info = base.step(key, state, update, weigh, _resample)
            log_evidence += float(info.log_likelihood_increment)
            variance += float(np.sum(np.square(state.weights))) - 1 / n
            done = 1.0 if finished else 0.85 * power**0.25
            advance(done - shown)
            shown = done
    return Run(state.particles, log_evidence, variance, stages, evaluations, undefined)


_resample = jax.jit(resampling.systematic, static_argnums=2)


@jax.jit
def _next_rise(log_likelihood: jax.Array, most: float) -> jax.Array:
    return ess.ess_solver(lambda x: x, log_likelihood, TARGET_ESS, most, solver.dichotomy)


def _possible_draws(
    evaluate: Evaluate, sample_prior: Any, rng: np.random.Generator, n: int
) -> tuple[Particles, float, float]:
    """`n` prior draws under which the tests could have happened; that share, and the NaN share.

    Tempering cannot soften a likelihood of zero, so such draws are rejected at the outset.
    """
    kept, found, undefined = [], 0, 0
    for batch in range(1, MAX_PRIOR_BATCHES + 1):
        u = sample_prior(rng, n)
        drawn = Particles(u, *evaluate(u))
        possible = np.isfinite(drawn.log_prior + drawn.log_likelihood)
        kept.append([part[possible] for part in drawn])
        found, undefined = found + possible.sum(), undefined + np.isnan(drawn.log_likelihood).sum()
        if found >= n:
            particles = Particles(*(np.concatenate(parts)[:n] for parts in zip(*kept, strict=True)))
            return particles, found / (batch * n), undefined / (batch * n)
        if found == 0 and batch * n >= 5000:
            break
    if undefined > batch * n / 2:
        raise InputError("The model gives no life for most of the prior. Keep priors physical.")
    raise InputError(
        "These tests are impossible under almost all of the prior. Most often a specimen cracked "
        "below the fatigue limit: lower sigma_f, give it a prior, or let it scatter (limit_scatter)."
    )


def _move(
    evaluate: Evaluate,
    rng: np.random.Generator,
    particles: Particles,
    power: float,
    correlation: float,
    most: int,
) -> None:
    """Metropolis moves in place, under prior × likelihood^power.

    Each half of the particles proposes from a mixture fitted to the other half, so that no
    particle shapes its own proposal. Some moves are local steps instead, along the difference of
    two particles of the other half, which keeps going where the mixture fits badly.
    """
    (n, d), start = particles.u.shape, np.column_stack([particles.u, particles.log_likelihood])
    halves = (slice(0, n // 2), slice(n // 2, n))
    guides = [particles.u[half].copy() for half in reversed(halves)]
    mixtures = [fit_mixture(rng, guide) for guide in guides]
    for _ in range(most):
        proposed, log_ratio = np.empty((n, d)), np.empty(n)
        for half, guide, mixture in zip(halves, guides, mixtures, strict=True):
            here = particles.u[half]
            jump = mixture.sample(rng, len(here))
            a, b = guide[rng.integers(len(guide), size=(2, len(here)))]
            step = (a - b) * 10 ** rng.uniform(-0.8, 0.2, (len(here), 1)) / np.sqrt(d)
            local = rng.random(len(here)) < 0.15
            proposed[half] = np.where(local[:, None], here + step, jump)
            back_over_forth = mixture.log_density(here) - mixture.log_density(jump)
            log_ratio[half] = np.where(local, 0.0, back_over_forth)
        new = Particles(proposed, *evaluate(proposed))
        with np.errstate(invalid="ignore", divide="ignore"):
            log_ratio += new.log_prior - particles.log_prior
            log_ratio += power * (new.log_likelihood - particles.log_likelihood)
            accept = np.isfinite(log_ratio) & (np.log(rng.random(n)) < log_ratio)
        for part, candidate in zip(particles, new, strict=True):
            part[accept] = candidate[accept]
        if (
            _correlation(start, np.column_stack([particles.u, particles.log_likelihood]))
            < correlation
        ):
            return


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    """The highest correlation between a column of `a` and the same column of `b`."""
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    return float(((a * b).mean(axis=0) / (a.std(axis=0) * b.std(axis=0) + 1e-300)).max())
