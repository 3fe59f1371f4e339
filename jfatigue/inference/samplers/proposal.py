"""SMC's proposals: a mixture of Student t distributions, fitted to straightened particles."""

from typing import NamedTuple

import numpy as np

from jfatigue.inference.samplers.transport import TransportMap, fit_transport_map

FREEDOM = 12.0
"""Of each Student t. Tails a little heavier than normal let particles in the tails move too."""
LOCAL_SHARE = 0.15
"""Of the proposals are local steps, which still work where the mixture fits badly."""


class Mixture(NamedTuple):
    """Weights, centres and Cholesky factors, one for each component."""

    weights: np.ndarray
    centres: np.ndarray
    factors: np.ndarray

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """`n` draws."""
        which = rng.choice(len(self.weights), n, p=self.weights)
        steps = rng.normal(size=(n, self.centres.shape[1]))
        steps /= np.sqrt(rng.chisquare(FREEDOM, (n, 1)) / FREEDOM)
        return self.centres[which] + np.einsum("nij,nj->ni", self.factors[which], steps)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """ln of the density, up to a constant."""
        return np.logaddexp.reduce(self._components(x), axis=0)

    def _components(self, x: np.ndarray) -> np.ndarray:
        whitened = (x - self.centres[:, None]) @ np.linalg.inv(self.factors).transpose(0, 2, 1)
        log_size = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        shape = -(FREEDOM + x.shape[1]) / 2 * np.log1p((whitened**2).sum(axis=2) / FREEDOM)
        return shape + (np.log(self.weights) - log_size)[:, None]


class Proposal(NamedTuple):
    """Jumps drawn from a mixture and, where that fits badly, steps between two guide points."""

    transport: TransportMap
    mixture: Mixture
    guide: np.ndarray

    def offer(self, rng: np.random.Generator, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A proposal for each row of `u`, and ln of the backward over the forward density."""
        (n, d), here = u.shape, self.transport.inverse(u)
        jump = self.mixture.sample(rng, n)
        a, b = self.guide[rng.integers(len(self.guide), size=(2, n))]
        step = (a - b) * 10 ** rng.uniform(-0.8, 0.2, (n, 1)) / np.sqrt(d)
        local = np.less(rng.random(n), LOCAL_SHARE)
        log_ratio = self.mixture.log_density(here) - self.mixture.log_density(jump)
        proposed = self.transport.forward(np.where(local[:, None], here + step, jump))
        return proposed, np.where(local, 0.0, log_ratio)


def fit_proposal(rng: np.random.Generator, u: np.ndarray, prior_size: np.ndarray) -> Proposal:
    """The proposal that the rows of `u` suggest."""
    transport = fit_transport_map(u, prior_size)
    guide = transport.inverse(u)
    return Proposal(transport, _fit_mixture(rng, guide), guide)


def _fit_mixture(rng: np.random.Generator, x: np.ndarray) -> Mixture:
    """Fit by a few rounds of expectation-maximisation, with one broad component as a guard."""
    n, d = x.shape
    count = int(np.clip(n // (16 * d), 1, 5))
    whole = np.atleast_2d(np.cov(x.T)) + np.diag(1e-9 * x.var(axis=0) + 1e-18)
    broad = np.linalg.cholesky(whole)
    mixture = Mixture(
        np.full(count, 1 / count), x[rng.choice(n, count, replace=False)], np.stack([broad] * count)
    )
    for _ in range(20):
        components = mixture._components(x)
        share = np.exp(components - components.max(axis=0))
        share = share / share.sum(axis=0) + 1e-9
        size = share.sum(axis=1)
        centres = share @ x / size[:, None]
        offsets = x - centres[:, None]
        scatter = (offsets * share[:, :, None]).transpose(0, 2, 1) @ offsets
        # Shrinking towards the pooled spread keeps a small component from collapsing.
        pooled = scatter.sum(axis=0) / n + 1e-6 * whole
        covariance = (scatter + 2 * d * pooled) / (size + 2 * d)[:, None, None]
        mixture = Mixture(size / size.sum(), centres, np.linalg.cholesky(covariance))
    return Mixture(
        np.append(0.95 * mixture.weights, 0.05),
        np.vstack([mixture.centres, x.mean(axis=0)]),
        np.concatenate([mixture.factors, 1.3 * broad[None]]),
    )
