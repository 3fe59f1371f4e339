"""Adaptive tempered sequential Monte Carlo, on BlackJAX's step, ESS solver and resampling.

The loop runs on the host and hands the model whole batches. So the model is compiled once, needs
no gradient, and is chunked and sharded like any other batch.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from blackjax.smc import base, ess, resampling, solver
from scipy.stats import rankdata
from threadpoolctl import threadpool_limits

from jfatigue.core.compiling import compiled
from jfatigue.core.errors import InputError
from jfatigue.core.numerics import is_float64
from jfatigue.inference.samplers.proposal import fit_proposal

TARGET_ESS = 0.5
"""Each rise in temperature keeps this share of the particles effective: the usual choice."""
REFIT = 4
"""The proposal is fitted anew after this many moves, as a fit costs about as much as a move."""
MAX_STAGES = 200
MAX_PRIOR_BATCHES = 100
STAGE_MIXING, FINAL_MIXING = (0.4, 12), (0.15, 40)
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
    """A rough figure: that of independent particles, widened for what the moves remember."""
    stages: int
    evaluations: int
    undefined: float
    """The share of the prior at which the model gave NaN."""
    prior_size: np.ndarray


def tempered_smc(
    evaluate: Evaluate,
    sample_prior: Callable[[np.random.Generator, int], np.ndarray],
    rng: np.random.Generator,
    n: int,
    advance: Callable[[float], Any] = lambda _: None,
) -> Run:
    """Carry `n` particles from prior to posterior. `advance` is told of progress, 1 in all."""
    x64, evaluations = is_float64(), 0

    def counted(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal evaluations
        evaluations += len(u)
        with jax.enable_x64(x64):
            return evaluate(u)

    particles, possible, undefined = _possible_draws(counted, sample_prior, rng, n)
    prior_size = particles.u.std(axis=0) + 1e-12
    power, stages, shown = 0.0, 0, 0.0
    log_evidence, variance = np.log(possible), (1 - possible) / n

    def update(_: Any, particles: Particles, __: Any) -> tuple[Particles, float]:
        particles = Particles(*map(np.array, particles))
        return particles, _move(counted, rng, particles, power, prior_size)[1] if power else 0.0

    def weigh(particles: Particles) -> np.ndarray:
        nonlocal power
        next_rise = compiled(_next_rise, light=True)
        rise = float(next_rise(particles.log_likelihood, 1 - power)) if power < 1 else 0.0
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
            memory = ((1 + info.update_info) / (1 - info.update_info)) ** 2
            variance += memory * (float(np.sum(np.square(state.weights))) - 1 / n)
            done = 1.0 if finished else 0.85 * power**0.25
            advance(done - shown)
            shown = done
    return Run(state.particles, log_evidence, variance, stages, evaluations, undefined, prior_size)


def exchange(evaluate: Evaluate, rng: np.random.Generator, runs: list[Run]) -> list[Run]:
    """More moves under the posterior, in which runs propose from each other's particles.

    Where runs have weighted a tail or a mode differently, Metropolis then settles who is right.
    """
    pooled = Particles(*map(np.concatenate, zip(*(run.particles for run in runs), strict=True)))
    moves, _ = _move(evaluate, rng, pooled, 1.0, runs[0].prior_size)
    parts = zip(*(np.split(part, len(runs)) for part in pooled), strict=True)
    return [
        run._replace(particles=Particles(*own), evaluations=run.evaluations + moves * len(own[0]))
        for run, own in zip(runs, parts, strict=True)
    ]


def resample(rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
    """As many indices as there are weights, by BlackJAX's systematic resampling."""
    with jax.enable_x64(True):
        return np.asarray(_resample(jax.random.key(rng.integers(2**31)), weights, len(weights)))


def _resample(key: jax.Array, weights: Any, n: int) -> jax.Array:
    return compiled(_systematic, light=True)(key, weights)


def _systematic(key: jax.Array, weights: jax.Array) -> jax.Array:
    return resampling.systematic(key, weights, len(weights))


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
        "below the fatigue limit: lower sigma_f, give it a prior, or give a limit_scatter."
    )


# BLAS threads would spin on after each small product, and take a core from the model.
@threadpool_limits.wrap(limits=1, user_api="blas")
def _move(
    evaluate: Evaluate,
    rng: np.random.Generator,
    particles: Particles,
    power: float,
    prior_size: np.ndarray,
) -> tuple[int, float]:
    """Metropolis moves in place, under prior × likelihood^power: how many, and what correlation
    with their start is left.

    Each half of the particles takes its proposals from the other half, so that no particle
    shapes its own.
    """
    correlation, most = FINAL_MIXING if power == 1 else STAGE_MIXING
    n, start = len(particles.u), _ranks(particles)
    halves = (slice(0, n // 2), slice(n // 2, n))
    for move in range(most):
        if move % REFIT == 0:
            guides = [fit_proposal(rng, particles.u[half], prior_size) for half in reversed(halves)]
        offers = [guide.offer(rng, particles.u[h]) for guide, h in zip(guides, halves, strict=True)]
        proposed, log_ratio = (np.concatenate(parts) for parts in zip(*offers, strict=True))
        new = Particles(proposed, *evaluate(proposed))
        with np.errstate(invalid="ignore", divide="ignore"):
            log_ratio += new.log_prior - particles.log_prior
            log_ratio += power * (new.log_likelihood - particles.log_likelihood)
            accept = np.isfinite(log_ratio) & (np.log(rng.random(n)) < log_ratio)
        for part, candidate in zip(particles, new, strict=True):
            part[accept] = candidate[accept]
        left = (start * _ranks(particles)).mean(axis=0).max()
        if left < correlation:
            break
    return move + 1, float(np.clip(left, 0, 0.8))


def _ranks(particles: Particles) -> np.ndarray:
    """Standardised ranks of each coordinate and of the likelihood."""
    ranks = rankdata(np.column_stack([particles.u, particles.log_likelihood]), axis=0)
    return (ranks - ranks.mean(axis=0)) / (ranks.std(axis=0) + 1e-9)
