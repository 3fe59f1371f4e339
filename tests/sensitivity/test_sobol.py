import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import jfatigue as jf
from tests.conftest import PAPER, approx

TABLE_1 = {
    "E": (16000, 17500), "nu": (0.31, 0.35), "C_y": (50, 90), "sigma_u": (130, 145),
    "sigma_y": (80, 110), "sigma_f": (22, 32), "S": (0.1, 4), "s": (0.1, 4),
    "p_D": (0.01, 0.018), "D_c": (0.25, 0.37),
}  # fmt: skip
LOAD = jf.Load.uniaxial(50, -1)


def test_the_papers_indices():
    indices = jf.sobol(PAPER, LOAD, TABLE_1)
    for name, total in {"s": 0.89, "S": 0.13, "sigma_f": 0.005}.items():
        assert indices.total[name] == approx(total, abs=indices.total_error[name] + total / 20)
    assert sorted(indices.total.values())[-4] < 0.001
    with pytest.warns(jf.FatigueWarning, match="uncertain"):
        of_life = jf.sobol(PAPER, LOAD, TABLE_1, output="life")
    np.testing.assert_allclose(
        [of_life.total[k] for k in ("s", "S", "sigma_f")], [0.92, 0.65, 0.29], atol=0.2
    )


def ishigami(x, load):
    return jnp.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * jnp.sin(x["b"]) ** 2


@pytest.mark.parametrize("estimator", ["salib", "paper"])
def test_ishigami_has_its_analytic_indices(estimator):
    inputs = dict.fromkeys("abc", (-np.pi, np.pi))
    indices = jf.sobol(ishigami, LOAD, inputs, 4096, estimator=estimator)
    for name, first, total in zip(
        "abc", (0.3139, 0.4424, 0), (0.5576, 0.4424, 0.2437), strict=True
    ):
        assert indices.first[name] == approx(first, abs=2 * indices.first_error[name])
        assert indices.total[name] == approx(total, abs=2 * indices.total_error[name])
        assert indices.total_error[name] < 0.07
    assert indices.total == jf.sobol(ishigami, LOAD, inputs, 4096, estimator=estimator).total


def test_infinite_lives_are_capped_and_said():
    with pytest.warns(jf.FatigueWarning, match="50.0% of the lives are infinite"):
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
