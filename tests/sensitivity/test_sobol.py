import tracemalloc

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import jfatigue as jf
from jfatigue.sensitivity.sobol import _salib_indices, bootstrap
from tests.conftest import PAPER, approx, silent_on, warns_of

TABLE_1 = {
    "E": (16000, 17500), "nu": (0.31, 0.35), "C_y": (50, 90), "sigma_u": (130, 145),
    "sigma_y": (80, 110), "sigma_f": (22, 32), "S": (0.1, 4), "s": (0.1, 4),
    "p_D": (0.01, 0.018), "D_c": (0.25, 0.37),
}  # fmt: skip
LOAD = jf.Load.uniaxial(50, -1)


def test_the_papers_indices():
    with silent_on("sobol-uncertain", "sobol-infinite-lives"):
        indices = jf.sobol(PAPER, LOAD, TABLE_1, 4096)
    # The references are rounded to their last digit.
    for name, (total, slack) in {
        "s": (0.89, 0.015),
        "S": (0.13, 0.01),
        "sigma_f": (0.005, 0.001),
    }.items():
        assert indices.total[name] == approx(total, abs=slack)
    assert sorted(indices.total.values())[-4] < 0.001
    with warns_of("sobol-uncertain"):
        jf.sobol(PAPER, LOAD, TABLE_1, output="life")


def sum_of_two(x, load):
    return x["a"] + x["b"]


def test_indices_of_life_itself_have_their_closed_form():
    """N = e^a e^b. For uniform a on (0, w), the squared variation of e^a is (w/2) coth(w/2) − 1."""
    a, b = (w / 2 / np.tanh(w / 2) - 1 for w in (4, 2))
    indices = jf.sobol(sum_of_two, LOAD, {"a": (0, 4), "b": (0, 2)}, 4096, output="life")
    whole = a + b + a * b
    assert indices.first == approx({"a": a / whole, "b": b / whole}, abs=0.01)
    assert indices.total == approx({"a": 1 - b / whole, "b": 1 - a / whole}, abs=0.01)


def independent_rows(n):
    """A, A with each column from B, and B, for the output x₀ + 2 x₁."""
    a, b = np.random.default_rng(0).normal(size=(2, n, 2)) * [1, 2]
    rows = np.c_[a.sum(1), b[:, 0] + a[:, 1], a[:, 0] + b[:, 1], b.sum(1)]
    return (rows - rows.mean()) / rows.std()


def test_the_bootstrap_agrees_with_salibs_in_a_small_part_of_its_memory():
    from SALib.analyze.sobol import analyze

    rows, problem = independent_rows(5000), {"num_vars": 2, "names": ["a", "b"]}
    theirs = analyze(problem, rows.ravel(), False, num_resamples=200, seed=1)
    tracemalloc.start()
    indices, errors = bootstrap(_salib_indices, rows, np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * rows.nbytes
    np.testing.assert_allclose(indices, [theirs["S1"], theirs["ST"]], rtol=1e-9)
    # Each side knows an error to 5 %.
    np.testing.assert_allclose(errors, [theirs["S1_conf"], theirs["ST_conf"]], rtol=0.22)


@pytest.mark.parametrize("study", [jf.sobol, jf.propagate])
def test_the_peening_is_checked(study):
    inputs = {"S": (1, 4)}
    with warns_of("peening-capped"):
        study(PAPER, LOAD, inputs | {"strain": (0.001, 0.03)}, 64)
    with warns_of("peening-capped"):
        study(PAPER, LOAD, inputs, 64, peening=jf.Peening(0.03))
    with silent_on("peening-capped", "above-yield"):
        study(PAPER, LOAD, inputs | {"strain": (0, 0.001)}, 64)
    with pytest.raises(jf.InputError, match="0.193 % as 0.00193"):
        study(PAPER, LOAD, {"strain": (0.1, 0.3)}, 64)
    with pytest.raises(jf.InputError, match="cannot exceed sigma_u"):
        study(PAPER, LOAD, {"sigma_y": (200, 300)}, 64)


def ishigami(x, load):
    return jnp.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * jnp.sin(x["b"]) ** 2


@pytest.mark.parametrize("estimator", ["salib", "paper"])
def test_ishigami_has_its_analytic_indices(estimator):
    inputs = dict.fromkeys("abc", (-np.pi, np.pi))
    indices = jf.sobol(ishigami, LOAD, inputs, 4096, estimator=estimator)
    # Three standard errors on Latin hypercubes. A Sobol sequence converges faster.
    slack = {"salib": 0.01, "paper": 0.05}[estimator]
    for name, first, total in zip(
        "abc", (0.3139, 0.4424, 0), (0.5576, 0.4424, 0.2437), strict=True
    ):
        assert indices.first[name] == approx(first, abs=slack)
        assert indices.total[name] == approx(total, abs=slack)
        assert indices.total_error[name] < 0.07
    assert indices.total == jf.sobol(ishigami, LOAD, inputs, 4096, estimator=estimator).total


def test_infinite_lives_are_capped_and_said():
    with warns_of("sobol-infinite-lives", match="50.0% of the lives are infinite"):
        indices = jf.sobol(PAPER, jf.Load.uniaxial(27, -1), TABLE_1)
    assert max(indices.total, key=indices.total.get) == "sigma_f"
    with pytest.raises(jf.InputError, match="Every life is infinite"):
        jf.sobol(PAPER, jf.Load.uniaxial(10, -1), TABLE_1)


def linear(x, load):
    return x["a"] + 2 * x["b"] + jnp.log(load.amplitude)


def test_propagation_of_any_distribution_with_frozen_inputs():
    inputs = {"a": dist.Normal(5, 0.3), "b": dist.Gamma(4, 2), "load_scale": dist.LogNormal(0, 0.4)}
    free, frozen = (
        jf.propagate(linear, LOAD, inputs, 20_000, frozen=names) for names in ((), ["b"])
    )
    assert free.log_life.var() == approx(0.09 + 4 + 0.16, rel=4 * np.sqrt(3.5 / 20_000))
    assert frozen.log_life.std() == approx(0.5, rel=4 / np.sqrt(40_000))
    assert np.log(frozen.life_quantile(0.5)) == approx(9 + np.log(50), abs=0.02)
    assert jf.sobol(linear, LOAD, inputs).total["b"] == approx(4 / 4.25, abs=0.03)


def test_unphysical_ranges_are_refused():
    with pytest.raises(jf.InputError, match="nu must be"):
        jf.sobol(PAPER, LOAD, {"nu": (0.3, 0.7)})
    with pytest.raises(jf.InputError, match="S must be above 0"):
        jf.propagate(PAPER, LOAD, {"S": dist.Normal(1, 1)})
