"""Loggers' text, RPC III, TDMS, MATLAB's objects and tables of counted cycles."""

import sys

import jax
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import jfatigue as jf
from jfatigue.files.histories import describe_history, read_history_array, read_signals, record
from jfatigue.files.histories.opening import open_record
from jfatigue.files.histories.reading import read_load_arrays
from tests.conftest import ROOT, shared, silent_on, warns_of

FAULTS, SAMPLES = ROOT / "tests/files/faults/histories", ROOT / "tests/files/samples"
GAUGE = np.array([0, 850, -600, 1200, -900, 300])


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "h.csv").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return tmp_path / "h.csv"

    return write


def test_a_strain_gauge_needs_a_scale():
    for options in ({}, {"components": "xx"}, {"columns": 2}):
        with pytest.raises(jf.InputError, match="μm/m.*not a stress unit.*--scale"):
            jf.read_history(FAULTS / "strain-gauge.csv", **options)
    for scale in (0.206, 1.0):
        load = jf.read_history(FAULTS / "strain-gauge.csv", scale=scale)
        jax.tree.map(assert_allclose, load, jf.Load.history(scale * GAUGE))


@pytest.mark.parametrize(
    "header",
    [
        *("t,CH1 (µε)", "t,CH1 [mV/V]", "t,F_kN", "t,Load (lbf)", "t,Strain", "t,xx (%)"),
        *("t,CH1 / s,kN", "t,CH1 / s,widgets", "t,Axial / [s],[Nm]", "Unit: kN / t,CH1"),
        *("# Channel 1 is a load cell in kN / t,CH1", "t,Acceleration (g)", "t,CH1 / s,-"),
    ],
)
def test_any_unit_that_is_not_a_stress_needs_a_scale(write, header):
    path = write(f"{header} / 0,1 / 1,-2")
    with pytest.raises(jf.InputError, match="--scale"):
        read_history_array(path)
    assert read_history_array(path, scale=3)[0].tolist() == [3, -6]


def test_a_unit_in_each_cell_needs_a_scale(write):
    with pytest.raises(jf.InputError, match="'kN'.*--scale"):
        read_history_array(write("t,CH1 / 0,5 kN / 1,6 kN"))


def test_each_unit_needs_its_own_scale(write):
    path = write("F (kN),M (Nm) / 1,2 / 3,4")
    for scale in (2, [1, 2, 3]):
        with pytest.raises(jf.InputError, match="one for each column"):
            read_history_array(path, components="xx,xy", scale=scale)
    stress, _ = read_history_array(path, components="xx,xy", scale=np.array([10, 100]))
    assert stress[:, [0, 3]].tolist() == [[10, 200], [30, 400]]


@pytest.mark.parametrize("scale", [0, np.nan, "2", [], [1, None]])
def test_scales_that_are_refused(write, scale):
    with pytest.raises(jf.InputError, match="finite number"):
        read_history_array(write("1 / 2"), scale=scale)


def test_a_loggers_settings_do_not_hide_its_channels():
    columns = open_record(FAULTS / "logger.asc", {}).columns
    expected = [("Time", "s"), ("Force", "kN"), ("Gauge A", "μm/m")]
    assert [(column.name, column.unit) for column in columns] == expected
    with pytest.raises(jf.InputError, match="'kN'.*--scale"):
        read_history_array(FAULTS / "logger.asc", columns=2)
    assert_array_equal(read_signals(FAULTS / "logger.asc").T, [GAUGE / 40, GAUGE])


@pytest.mark.parametrize("count", [3, 15_000], ids=["short", "streamed"])
@pytest.mark.parametrize(
    "header, clock",
    [
        ("Time,Force / s,kN / fast,slow / Bessel 5 Hz,Bessel 9 Hz", "{}"),
        ("Time [s],Force [kN] / rate = 1,rate = 1 / internal,load cell", "{}"),
        ("Time,Force / clock,load cell / s,kN / 01.03.24,01.03.24", "{}"),
        ("Name,Force / Rate,100 / Unit,kN / Gain,2.5", "2024-03-01 08:00:00.{}"),
        ("Time,Force / s,kN / Rate,100 / Bridge,350", "{}"),
        ("TOA5,Rig / TIMESTAMP,Force / TS,kN / ,Smp", "2024-03-01 08:00:00.{}"),
        ("Samples,3 / Time,08:00:00 / Y_Unit_Label,kN / X0,0.0 / X_Value,Force", "{}"),
        ("# Time,Force / # s,kN / # rate = fast,rate = fast", "{}"),
    ],
)
def test_layouts_of_loggers(write, header, clock, count):
    force = np.resize([12.5, -8.5, 14.5], count)
    path = write(" / ".join([header, *(f"{clock.format(i)},{f}" for i, f in enumerate(force))]))
    with pytest.raises(jf.InputError, match="'Force.*'kN'.*--scale"):
        read_history_array(path)
    assert_array_equal(read_history_array(path, scale=2)[0], 2 * force)


@pytest.mark.parametrize("units", ["s,-,-", "s,MPa,-", "[s],[MPa],[MPa]"])
def test_a_row_of_units_is_never_the_names(write, units):
    stress, _ = read_history_array(write(f"Time (s),S11 (MPa),S12 (MPa) / {units} / 0,1,2 / 1,3,4"))
    assert stress[:, [0, 3]].tolist() == [[1, 2], [3, 4]]
    assert read_signals(write("Time,A,B / s,foo,bar / 0,1,2 / 1,-3,4")).tolist() == [
        [1, 2],
        [-3, 4],
    ]


def test_a_spoilt_time_does_not_make_a_row_a_setting(write):
    with silent_on("settings-with-numbers"):
        assert len(read_signals(write("Time,A / about 0.0,5 / 0.1,1 / 0.2,3"))) == 3
    with warns_of("settings-with-numbers", match="line 2"):
        assert len(read_signals(write("Time,A / Gain,5 / 0.1,1 / 0.2,3"))) == 2


def test_leading_rows_of_nan_are_refused():
    with pytest.raises(jf.InputError, match="line 2, column 'Force .kN.': 'NaN'"):
        read_history_array(FAULTS / "leading-nan.csv", scale=1)


@pytest.mark.parametrize("gap", ["NaN", "-inf", "#N/A", "n/a", "OVER", "+OVFL", "null", "****"])
@pytest.mark.parametrize(
    "text, line",
    [
        ("xx / {0} / {0} / 1 / 2", 2),
        ("{0} / 1 / 2", 1),
        ("xx,xy / {0},{0} / 1,2 / 3,4", 2),
        ("time,xx / s,MPa / 08:00:00,{0} / 08:00:01,1 / 08:00:02,2", 3),
        ("time,xx / 0,{0} / 1,1 / 2,2", 2),
    ],
)
def test_no_leading_row_without_a_reading_vanishes(write, text, line, gap):
    with pytest.raises(jf.InputError, match=f"line {line}, "):
        read_signals(write(text.format(gap)))


@pytest.mark.parametrize("gap", ["", "no signal"])
def test_a_time_stamp_shows_that_a_row_is_data(write, gap):
    with pytest.raises(jf.InputError, match="line 2, "):
        read_signals(write(f"time,state,xx / 08:00:00,on,{gap} / 08:00:01,on,1 / 08:00:02,on,2"))


def test_warnings_about_channels(write):
    with warns_of("component-against-heading"):
        read_history_array(write("xx,xy / 1,2 / 3,4"), components="xy,xx")
    with silent_on("component-against-heading"):
        read_history_array(write("xx,xy / 1,2 / 3,4"), components="xx,xy")


def test_a_matrix_beside_a_matlab_string():
    assert read_history_array(FAULTS / "with-string.mat")[0].tolist() == [0, 300, -200, 100]
    with pytest.raises(jf.InputError, match="holds 'stress'"):
        read_history_array(FAULTS / "with-string.mat", variable="__function_workspace__")


def test_matlabs_hidden_workspace_is_never_a_history(tmp_path):
    savemat(tmp_path / "h.mat", {"stress": np.zeros((4, 1))})
    data = (FAULTS / "with-string.mat").read_bytes()
    end_of_stress = (tmp_path / "h.mat").stat().st_size
    (tmp_path / "h.mat").write_bytes(data[:128] + data[end_of_stress:])
    with pytest.raises(jf.InputError, match="no array of numbers"):
        read_history_array(tmp_path / "h.mat")


def test_a_variable_named_as_a_force_needs_a_scale(tmp_path):
    savemat(tmp_path / "h.mat", {"force_kN": GAUGE})
    with pytest.raises(jf.InputError, match="--scale"):
        read_history_array(tmp_path / "h.mat")


def test_rpc_against_the_statistics_in_its_header():
    path = shared("histories/test1.rsp")
    header = path.read_bytes()[:9216]
    signals = read_signals(path)
    assert signals.shape == (2048, 5)
    for number, signal in enumerate(signals.T, 1):
        at = header.index(b"NCODE_STAT1_CHAN_%d" % number) + 32
        stated = np.array(header[at : at + 96].rstrip(b"\0 ").split(b","), float)
        found = [signal.max(), signal.min(), signal.mean(), signal.std(ddof=1)]
        # The statistics are those of the values before they were rounded to 16 bits.
        assert_allclose(found, stated[:4], rtol=0, atol=1.01 * stated[0] / 2**15)


@pytest.mark.parametrize("name, step", [("integer.rsp", 2**-15), ("float.rsp", 2**-23)])
def test_rpc_from_another_writer(name, step):
    i = np.arange(600)
    with silent_on("rpc-scale-unused"):
        signals = read_signals(SAMPLES / name) / [20, 100]
    assert_allclose(signals.T, [np.sin(i / 7), np.cos(i / 11)], rtol=0, atol=step)
    with pytest.raises(jf.InputError, match="'kN'.*--scale"):
        read_history_array(SAMPLES / name, columns="Force")
    assert read_history_array(SAMPLES / name, columns="S12")[1] == "MPa"


def with_entry(path, key, value):
    data = bytearray((SAMPLES / "float.rsp").read_bytes())
    at = data.index(key.encode().ljust(32, b"\0")) + 32
    data[at : at + 96] = value.encode().ljust(96, b"\0")
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    "key, value",
    [("FORMAT", "ASCII"), ("FORMAT", "BINARY_IEEE_BIG_END"), ("FILE_TYPE", "HISTOGRAM")]
    + [("HALF_FRAMES", "1"), ("CHANNELS", "0"), ("SAMPLES", "9999"), ("NUM_PARAMS", "1e9")],
)
def test_rpc_that_is_refused_by_name(tmp_path, key, value):
    with pytest.raises(jf.InputError, match=key):
        read_signals(with_entry(tmp_path / "h.rsp", key, value))


def test_rpc_cut_short_too_large_or_doubly_scaled(tmp_path, monkeypatch):
    with pytest.raises(jf.InputError, match="header needs"):
        read_signals(with_entry(tmp_path / "h.rsp", "FRAMES", "2000000000"))
    with warns_of("rpc-scale-unused"):
        read_signals(with_entry(tmp_path / "h.rsp", "SCALE.CHAN_1", "2"))
    monkeypatch.setattr(record, "MAX_VALUES", 1000)
    with pytest.raises(jf.InputError, match="limit"):
        read_signals(SAMPLES / "float.rsp")


@pytest.fixture
def tdms(tmp_path):
    scaling = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear", "unit_string": "kN"}
    scaling |= {"NI_Scale[0]_Linear_Slope": 0.5, "NI_Scale[0]_Linear_Y_Intercept": 1.0}
    with TdmsWriter(tmp_path / "h.tdms") as writer:
        for part in np.split(GAUGE, 2):
            channels = [
                ChannelObject("Run", "Stress", part * 1.0, {"unit_string": "MPa"}),
                ChannelObject("Run", "Force", part.astype(np.int16), scaling),
                ChannelObject("Slow", "Force", part[:2] * 1.0),
                ChannelObject("Run", "Remark", ["text"]),
            ]
            writer.write_segment(channels)
    return tmp_path / "h.tdms"


def test_tdms(tdms):
    stress, unit = read_history_array(tdms)
    assert (stress.tolist(), unit) == (GAUGE.tolist(), "MPa")
    assert_array_equal(read_history_array(tdms, columns="Run/Force", scale=2)[0], GAUGE + 2)
    with pytest.raises(jf.InputError, match="'kN'.*--scale"):
        read_history_array(tdms, columns="Run/Force")
    with pytest.raises(jf.InputError, match="differ in length"):
        read_signals(tdms)
    assert "4 or 6 instants" in describe_history(tdms)


def test_tdms_cut_short_or_without_its_library(tdms, monkeypatch):
    tdms.write_bytes(tdms.read_bytes()[:-20])
    with pytest.raises(jf.InputError, match="cannot be read as TDMS"):
        read_history_array(tdms)
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(jf.InputError, match=r"pip install .jfatigue\[formats\]"):
        read_history_array(tdms)


@pytest.mark.parametrize(
    "text, options",
    [
        ("Range (MPa),Mean (MPa),Count / 400,50,2.5 / 0,9,7 / 200,-30,100 / 90,0,0", {}),
        ("Sa,Sm,n / 200,50,2.5 / 100,-30,100", {}),
        ("Step,Max,Min,Cycles / 1,250,-150,2.5 / 2,70,-130,100", {}),
        ("From,To,Half cycles / 250,-150,5 / -130,70,200", {}),
        ("Range (GPa),Mean (MPa),Count / 0.4,50,2.5 / 0.2,-30,100", {"scale": 1000}),
        ("Force range (kN),Mean,Counts / 40,-5,2.5 / 20,3,100", {"scale": -10}),
        ("400,50,2.5 / 200,-30,100", {"columns": {"range": 1, "mean": 2, "count": 3}}),
    ],
)
def test_ways_to_write_a_cycle_table(write, text, options):
    with silent_on("cycle-table-without-means", "cycle-table-unused-column"):
        table, _ = read_load_arrays(write(text), **options)
    assert_allclose([table.amplitude, table.mean, table.count], [[200, 100], [50, -30], [2.5, 100]])


@pytest.mark.parametrize(
    "text, message",
    [
        ("Range (kN),Mean (kN),Count / 4,1,2", "--scale"),
        ("Range (kN),Mean (MPa),Count / 4,1,2", "different units"),
        ("Range,Mean,Cumulative cycles / 4,1,2 / 3,1,20", "Cumulative counts"),
        ("Cycles,Max,Min / 10,4,1 / 20,4,1 / 30,4,1 / 40,5,1", "running count"),
        ("Range,Mean,Count / 4,1,-2", "count -2"),
        ("Range,Mean,Count / -4,1,2", "negative amplitude"),
        ("Range,Amplitude,Mean,Count / 4,4,1,2", "disagree"),
        ("Max,Count / 4,2", "does not fix"),
        ("Sa,Sm,Nf / 300,0,5100 / 200,0,9000", "which stress component"),
    ],
)
def test_cycle_tables_that_are_refused(write, text, message):
    with pytest.raises(jf.InputError, match=message):
        read_load_arrays(write(text))


def test_a_cycle_table_is_a_load(write):
    path = write("range,count,damage / 400,2,0.1 / 200,100,0.2")
    with warns_of("cycle-table-unused-column", match="damage"):
        jf.read_history(path)
    with warns_of("cycle-table-without-means"):
        load = jf.read_history(path)
    jax.tree.map(assert_array_equal, load, jf.Load.cycle_table([2, 100], amplitude=[200, 100]))


def test_a_cycle_table_is_never_a_signal_in_time(write):
    with pytest.raises(jf.InputError, match="counted cycles"):
        read_signals(write("range,mean,count / 400,0,2 / 200,0,100"))
