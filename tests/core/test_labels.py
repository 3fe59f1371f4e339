import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jfatigue as jf
from jfatigue.core.labels import channel_of, in_component_order, other_unit
from tests.conftest import ROOT, silent_on, warns_of

LABELLED = ROOT / "tests/files/faults/histories/labelled.csv"
ABAQUS = {"S11": [1, 0], "S22": [2, 0], "S33": [3, 0], "S12": [4, 0], "S13": [6, 0], "S23": [5, 0]}


def test_a_dataframe_gives_the_load_of_its_file():
    load = jf.Load.history(pd.read_csv(LABELLED))
    jax.tree.map(assert_array_equal, load, jf.read_history(LABELLED))
    assert_allclose(np.abs(load.half_range), [200, 0, 0, 0, 0, 130])


@pytest.mark.parametrize(
    "labelled",
    [
        ABAQUS,
        pd.DataFrame(ABAQUS).iloc[:, ::-1],
        pd.DataFrame({"time (s)": [0, 1]} | ABAQUS),
        pd.DataFrame(ABAQUS).to_records(index=False),
        pd.DataFrame([[1, 2, 3, 4, 5, 6], [0] * 6]),
    ],
)
def test_components_follow_their_labels(labelled):
    with silent_on("component-order-assumed", "unused-channel"):
        assert np.asarray(in_component_order(labelled))[0].tolist() == [1, 2, 3, 4, 5, 6]


def test_unit_stresses_follow_their_labels():
    expected = jf.Load.superposed([1, 2, 3, 4, 5, 6], [1, -1])
    for labelled in (pd.DataFrame(ABAQUS).iloc[0], pd.DataFrame(ABAQUS).iloc[:1]):
        jax.tree.map(assert_array_equal, jf.Load.superposed(labelled, [1, -1]), expected)


def test_missing_components_are_zero_and_units_are_converted():
    frame = pd.DataFrame({"sigma (MPa)": [1.0], "tau (GPa)": [2.0], "Temperature": [20]})
    with warns_of("unused-channel", match="Temperature"):
        assert in_component_order(frame).tolist() == [[1, 0, 0, 2000, 0, 0]]
    assert in_component_order(pd.Series([7], name="S13")).tolist() == [[0, 0, 0, 0, 0, 7]]
    assert list(in_component_order(pd.Series([7, 8], name="gauge"))) == [7, 8]


def test_six_labels_that_say_nothing_keep_their_order_with_a_warning():
    with warns_of("component-order-assumed"):
        stress = in_component_order(pd.DataFrame([range(6)], columns=list("abcdef")))
    assert stress.tolist() == [list(range(6))]


@pytest.mark.parametrize(
    "labels, message",
    [(["xy", "yx"], "both xy"), (["xx", "stress B"], "which"), (["xx (kN)", "xy"], "not a stress")],
)
def test_labels_that_are_refused(labels, message):
    with pytest.raises(jf.InputError, match=message):
        jf.Load.history(pd.DataFrame([[1, 2], [3, 4]], columns=labels))


@pytest.mark.parametrize(
    "label, unit",
    [
        *[(f"Gauge 1 ({unit})", unit) for unit in ("μm/m", "με", "%", "mV/V", "g", "furlong")],
        *[("F_kN", "kN"), ("F / N", "N"), ("CH1 in μm/m", "μm/m"), ("Strain 2", "strain")],
        *[(label, None) for label in ("Gauge A", "sigma_m", "Stress (axial)", "S11 (Avg: 75%)")],
        *[(label, None) for label in ("Load", "Force (MPa)", "Gauge (2)", "Point N")],
    ],
)
def test_units_that_are_not_stresses(label, unit):
    assert other_unit(label) == unit


def test_a_unit_tells_a_clock_from_a_temperature():
    labels = ("T (s)", "T (°C)", "T [Nm]", "X (ms)", "Time (min)")
    assert list(map(channel_of, labels)) == ["time", None, None, "time", "time"]
