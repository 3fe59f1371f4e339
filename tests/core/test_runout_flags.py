import numpy as np
import pandas as pd
import pytest

from jfatigue.core.runout_flags import inverted_flag_warnings
from tests.conftest import shared


def codes(cycles, runout):
    return [notice.code for notice in inverted_flag_warnings(np.array(cycles), np.array(runout))]


@pytest.mark.parametrize(
    "failures, runouts",
    [
        ([5.8e4, 1.2e5, 9.3e5, 2.3e6], [1e7, 1e7]),
        ([5.8e4, 1.2e5], [1e7, 1e7, 1e7, 1e7]),
        ([5.8e4, 1.2e5], [2e6, 5e6, 10_000_345]),
        ([21e3, 66e3, 19e4, 83e4], [9.4e6, 12.5e6]),
        ([4.1e4, 9.2e4, 3.3e5, 2.4e6], [2e6, 2e6]),
        ([1200, 3400], [54321, 54321]),
        ([8.1e4], [1e7]),
        ([5.8e4, 1.2e5, 9.3e5], []),
    ],
)
def test_true_flags_pass_and_inverted_ones_do_not(failures, runouts):
    cycles, runout = failures + runouts, np.arange(len(failures + runouts)) >= len(failures)
    assert codes(cycles, runout) == []
    assert codes(cycles, ~runout) == ["inverted-runout-flag"]


@pytest.mark.parametrize(
    "failures, runouts",
    [
        ([5.8e4, 1.2e5, 9.3e5, 2.3e6, 3.1e6], [1.1e4, 2.2e4]),
        ([1e5, 2e5, 4e5], [3.5e4]),
        ([], [1e7, 1e7, 2e6]),
        ([2.3e6], [2e6, 2e6]),
        ([6.7e4, 2.3e6], [2e6, 2e6, 2e6, 2e6]),
        ([2.3e6], [2e6, 2e6, 2e6, 2e6]),
    ],
)
def test_early_suspensions_and_proof_tests_are_not_inverted(failures, runouts):
    assert codes(failures + runouts, np.arange(len(failures + runouts)) >= len(failures)) == []


@pytest.mark.parametrize("name", ["steel-series.csv", "aluminium-series.csv"])
def test_real_series(name):
    for _, series in pd.read_csv(shared(f"coupons/{name}")).groupby("series"):
        assert codes(series.cycles, series.runout == 1) == []
        suspended_early = ((series.runout == 1) & (series.cycles < 1e6)).any()
        if not suspended_early:  # With early suspensions, lives cannot tell the two apart.
            assert codes(series.cycles, series.runout == 0) == ["inverted-runout-flag"]
