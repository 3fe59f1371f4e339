"""Bayesian calibration: from tests and priors to a posterior, by SMC or NUTS."""

from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from jfatigue._version import __version__
from jfatigue.core import progress
from jfatigue.core.batch import side_by_side
from jfatigue.core.errors import InputError
from jfatigue.core.notices import Cause, Notice, warn
from jfatigue.core.numerics import require
from jfatigue.core.runout_flags import inverted_flag_warnings
from jfatigue.inference import diagnostics
from jfatigue.inference.batch_findings import ignored_warnings
from jfatigue.inference.coupons import Coupons, check_coupons
from jfatigue.inference.default_priors import scatter_prior
from jfatigue.inference.likelihood import arrange
from jfatigue.inference.samplers.reparameterisation import Reparameterised
from jfatigue.inference.samplers.smc import exchange, resample, tempered_smc
from jfatigue.inference.target import Prior, Target, bounds, split_priors
from jfatigue.mechanics.checks import coupon_warnings
from jfatigue.mechanics.material import check_strengths
from jfatigue.models.catalogue import ModelLike, as_model
from jfatigue.models.draws import Draws
from jfatigue.models.model import LifeModel
from jfatigue.models.population import has_random_limit
from jfatigue.models.scatter import check_family
from jfatigue.models.surrogate.surrogate import Surrogate
from jfatigue.models.treatments import treatment_names
from jfatigue.prediction.curves import share_below
from jfatigue.prediction.emulation import emulated_coupons
from jfatigue.prediction.posterior import Posterior
from jfatigue.prediction.validity import Tested

SURROGATE_CORRECTION = Cause(
    "surrogate-correction",
    "critical",
    "The surrogate's posterior is too far from the exact model's to be corrected.",
)
PRIORS_ALONE = "priors alone"
"""The method of a test plan before any test: the loads scale the priors, and no life is used."""
CHECKED_DRAWS = 256
MAX_DRAWS = 1_000_000
PILOT = 1000
"""The particles of the small SMC run that gives NUTS its starts and its coordinates."""
PARTICLES_A_PARAMETER = 60
"""With fewer, SMC could not fit its proposals. Any beyond the draws asked for are dropped."""
EXCHANGES = 3
"""At most this many rounds in which SMC runs that disagree propose from each other."""


class Sampling(NamedTuple):
    """The choices that `calibrate` and `fit` share."""

    errors: str
    method: str
    draws: int
    chains: int | None
    seed: int
    surrogate: bool | Surrogate


class Sampled(NamedTuple):
    """Coordinates (chain, draw, parameter), and what the sampler has to report."""

    u: np.ndarray
    log_evidence: float | None
    diagnostics: dict[str, Any]


def calibrate(
    coupons: Coupons,
    material: ModelLike,
    priors: Mapping[str, Any],
    scatter: Any = None,
    *,
    limit_scatter: Any = None,
    errors: str = "lognormal",
    method: str = "smc",
    draws: int = 4000,
    chains: int | None = None,
    seed: int = 0,
    surrogate: bool | Surrogate = False,
) -> Posterior:
    """Infer parameters from tests. Run-outs count as lives of at least their length.

    Args:
        coupons: The tests.
        material: It supplies the parameters that have no prior. Or any other model of life.
        priors: A NumPyro distribution for each parameter to infer, or a number to fix it. The
            peening strain of a treatment is the parameter `"strain[its name]"`.
        scatter: The standard deviation of ln N, or a prior for it. By default a weak prior.
        limit_scatter: The same for ln of the fatigue limit, from specimen to specimen. By default
            all specimens share one limit.
        errors: "lognormal" or "weibull" lives; or "additive", with `scatter` in cycles.
        method: "smc", which gives the evidence and copes with several modes, or "nuts".
        draws: How many draws to keep, over all chains.
        chains: Independent runs, which check one another: by default 2 of SMC, or 4 of NUTS.
        seed: The same seed gives the same draws.
        surrogate: True to sample on an emulator of each expensive load, or a `Surrogate` to use
            for its own load. The draws are then corrected against the exact model.

    Returns:
        The `Posterior`. Its warnings are raised, and kept in it.

    Example:
        ```python
        priors = {"S": dist.Uniform(0.1, 4), "s": dist.Uniform(0.1, 4)}
        posterior = jf.calibrate(coupons, material, priors, scatter=0.3)
        ```
    """
    check_coupons(coupons)
    require(isinstance(priors, Mapping), "priors must be a dict: {name: NumPyro distribution}.")
    require(
        scatter is not None or errors != "additive" or "scatter" in priors,
        'errors="additive" needs a scatter, in cycles.',
    )
    model, priors = as_model(material), dict(priors)
    for name, value in (("scatter", scatter), ("limit_scatter", limit_scatter)):
        if value is not None:
            require(name not in priors, f"{name} is given twice: as an option, and in priors.")
            priors[name] = value
    if "scatter" not in priors and "scatter" not in model.fixed:
        priors["scatter"] = scatter_prior()
    check_parameters(model, priors, coupons)
    free, fixed = split_priors(priors)
    options = Sampling(errors, method, draws, chains, seed, surrogate)
    return sample_posterior(coupons, model.with_fixed(fixed), Prior(free), options)


def check_parameters(model: LifeModel, priors: Mapping[str, Any], coupons: Coupons) -> None:
    """Refuse names that mean nothing, and fixed values that are not physical."""
    others = {"scatter", "limit_scatter", *treatment_names(coupons.treatment)}
    model.check_names(set(priors) - others)
    if has_random_limit(priors) and model.limit_name is None:
        raise InputError("This model has no fatigue limit to scatter: see Model(limit=...).")
    free, fixed = split_priors(priors)
    for name in ("scatter", "limit_scatter"):
        require(fixed.get(name, 1) > 0, f"{name} must be above zero.")
        require(name not in free or bounds(free[name])[0] >= 0, f"{name} needs a positive prior.")
    model.check_values(fixed)
    if model.has_material:
        check_strengths({k: x for k, x in (model.fixed | fixed).items() if k not in free})


def sample_posterior(
    coupons: Coupons, model: LifeModel, prior: Prior, options: Sampling, notes: tuple[str, ...] = ()
) -> Posterior:
    """Sample, diagnose the result, and raise its warnings."""
    chains = _check_sampling(prior, options)
    rng = np.random.default_rng(options.seed)
    before = prior.values(prior.sample(rng, options.draws // chains * chains))
    random_limit = has_random_limit({*before, *model.fixed})
    require(
        not random_limit or options.errors != "additive", "Additive errors take no limit_scatter."
    )

    record = {"method": options.method, "seed": int(options.seed), "chains": chains}
    record |= {"priors": {k: _describe(p, before[k]) for k, p in prior.stated.items()}}
    record |= {"versions": versions()}
    if options.method == PRIORS_ALONE:
        drawn, tested = Draws(model, options.errors, before).for_batch(None), Tested.of(coupons)
        return Posterior(
            drawn, tested, record, None, {"r_hat": {}, "ess": {}}, (), (), coupons.unit
        )

    def target_for(tests: Coupons) -> Target:
        return Target(prior, arrange(tests, model, options.errors, before)[0])

    used, found = emulated_coupons(coupons, Draws(model, options.errors, before), options.surrogate)
    sampler = _by_smc if options.method == "smc" else _by_nuts
    with progress.bar(f"Calibrating the {model.name} model", 1.0) as bar:
        sampled, _ = side_by_side(
            lambda: sampler(target_for(used), rng, (chains, options.draws // chains), bar.update),
            lambda: _compile_predictions(Draws(model, options.errors, before), used),
        )
    if used is not coupons:
        sampled, failed = _corrected(sampled, target_for(used), target_for(coupons), rng)
        found += failed

    samples = prior.values(sampled.u.reshape(-1, sampled.u.shape[-1]))
    draws = Draws(model, options.errors, samples).for_batch(None)
    # A new batch's own factors would mask a parameter that has not converged.
    by_chain = {k: x.reshape(chains, -1) for k, x in (draws.samples | samples).items()}
    measured = diagnostics.convergence(by_chain)
    measured |= sampled.diagnostics
    unknown = diagnostics.unidentified(sorted(prior.stated), samples, before, coupons, model)
    found += diagnostics.convergence_warnings(measured)
    found += diagnostics.prior_warnings(prior.stated, samples, before, model)
    # A parameter for loads of another kind is named when such a load is asked about.
    named = [x for x in unknown if x not in prior.passive or x in model.mean_stress_names]
    found += diagnostics.data_warnings(coupons, named, random_limit, model)
    found += ignored_warnings(draws, coupons.batch)
    found += inverted_flag_warnings(coupons.cycles, coupons.runout)
    found += diagnostics.misfit_warnings(coupons, share_below(draws.thinned(CHECKED_DRAWS), used))
    if model.has_material:
        found += coupon_warnings(draws.median_material(), coupons._summary.peak)
    return Posterior(
        draws,
        Tested.of(coupons),
        record,
        sampled.log_evidence,
        measured,
        tuple(unknown),
        warn(*notes, *found),
        coupons.unit,
    )


def _compile_predictions(prior_draws: Draws, coupons: Coupons) -> None:
    """Ask the prior what the posterior will be asked, which compiles it while sampling goes on."""
    if prior_draws.model.laws != "closed-form":
        return  # Other models may take longer to run than to compile.
    with suppress(InputError):  # A prior may hold parameters that give no life.
        share_below(prior_draws.for_batch(None).thinned(CHECKED_DRAWS), coupons)


def versions() -> dict[str, str]:
    """The versions on which a result's last digits depend."""
    names = ("jax", "jaxlib", "numpy", "scipy", "numpyro", "blackjax", "optax", "SALib")
    return {"jfatigue": __version__} | {name: version(name) for name in names}


def _check_sampling(prior: Prior, options: Sampling) -> int:
    """Refuse impossible choices, and give the number of chains."""
    check_family(options.errors)
    require(bool(prior.distributions), "Nothing to calibrate: give at least one parameter a prior.")
    usual = {"smc": 2, "nuts": 4, PRIORS_ALONE: 1}
    require(options.method in usual, f'method is "smc" or "nuts", not {options.method!r}.')
    chains = options.chains if options.chains is not None else usual[options.method]
    for name, value in (("chains", chains), ("draws", options.draws), ("seed", options.seed)):
        require(isinstance(value, int | np.integer) and value >= 0, f"{name} must be 0, 1, 2 ...")
    require(
        chains >= 1 and 50 * chains <= options.draws <= MAX_DRAWS,
        f"There must be a chain or more, 50 draws or more for each, and at most {MAX_DRAWS:,}.",
    )
    return int(chains)


def _by_smc(
    target: Target, rng: np.random.Generator, shape: tuple[int, int], advance: Any
) -> Sampled:
    chains, kept = shape
    moved = Reparameterised(target)
    n = max(kept, PARTICLES_A_PARAMETER * int(moved.active.sum()))
    runs = [
        tempered_smc(moved.evaluate, moved.sample, rng, n, lambda x: advance(x / chains))
        for _ in range(chains)
    ]
    for _ in range(EXCHANGES * (chains > 1)):
        u = np.stack([moved.inverse(run.particles.u) for run in runs])
        found = diagnostics.convergence(
            dict(zip(target.prior.names, np.moveaxis(u, -1, 0), strict=True))
        )
        if min(found["ess"].values(), default=0) > chains * n / 3:
            break
        runs = exchange(moved.evaluate, rng, runs)
    evidences = np.array([run.log_evidence for run in runs])
    between = evidences.var(ddof=1) if chains > 1 else 0.0
    within = np.mean([run.evidence_variance for run in runs])
    counts = {
        "log_evidence_error": float(np.sqrt(max(between, within) / chains)),
        "stages": max(run.stages for run in runs),
        "evaluations": sum(run.evaluations for run in runs),
        "undefined_prior": float(np.mean([run.undefined for run in runs])),
    }
    log_evidence = float(logsumexp(evidences) - np.log(chains))
    u = np.stack([moved.inverse(run.particles.u[np.arange(kept) * n // kept], rng) for run in runs])
    return Sampled(u, log_evidence, counts)


def _by_nuts(
    target: Target, rng: np.random.Generator, shape: tuple[int, int], advance: Any
) -> Sampled:
    from jfatigue.inference.samplers.nuts import nuts

    moved = Reparameterised(target)
    pilot = tempered_smc(moved.evaluate, moved.sample, rng, PILOT, lambda x: advance(x / 5))
    u, diverged = nuts(
        target, moved.inverse(pilot.particles.u, rng), rng, shape, lambda x: advance(0.8 * x)
    )
    return Sampled(
        u, None, {"divergences": int(diverged.sum()), "undefined_prior": pilot.undefined}
    )


def _corrected(
    sampled: Sampled, emulated: Target, exact: Target, rng: np.random.Generator
) -> tuple[Sampled, list[Notice]]:
    """Reweight draws from a surrogate by the exact likelihood, and resample each chain."""
    chains, n, d = sampled.u.shape
    u = sampled.u.reshape(-1, d)
    log_weights = np.nan_to_num(exact.evaluate(u)[1] - emulated.evaluate(u)[1], nan=-1e300)
    log_weights = np.maximum(log_weights, -1e300).reshape(chains, n)
    weights = np.exp(log_weights - logsumexp(log_weights, axis=1, keepdims=True))
    share = float(np.mean(1 / (n * (weights**2).sum(axis=1))))
    picks = [resample(rng, w) for w in weights]
    evidence = sampled.log_evidence
    if evidence is not None:
        evidence += float(logsumexp(log_weights) - np.log(log_weights.size))
    failed = []
    if share < 0.5:
        failed.append(
            SURROGATE_CORRECTION(
                f"The correction against the exact model failed: only {share:.0%} of the "
                "surrogate's draws still count. Narrow the priors, or calibrate without a "
                "surrogate."
            )
        )
    resampled = np.stack([chain[pick] for chain, pick in zip(sampled.u, picks, strict=True)])
    return Sampled(resampled, evidence, sampled.diagnostics | {"correction_ess": share}), failed


def _describe(prior: Any, draws: np.ndarray) -> dict[str, Any]:
    """A prior in a form that can be stored: its family, support and percentiles."""
    support = [end if np.isfinite(end) else None for end in bounds(prior)]
    percentiles = np.quantile(draws, np.linspace(0.01, 0.99, 99)).tolist()
    return {"family": type(prior).__name__, "support": support, "percentiles": percentiles}
