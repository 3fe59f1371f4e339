"""Strain control, histories, batches, and shear at another frequency."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jfatigue as jf
from jfatigue.files.coupons import read_coupon_table, table_coupons
from tests.conftest import shared, silent_on, warns_of

NAN = np.nan
MIXED = "Strain amplitude (%),Sa,Sm,N,Mode / 0.8,410,5,900,strain / 0.5,,,5100,strain / "
MIXED += "0.1,210,30,73000,load / ,190,0,450000,load"


def assert_same_load(load, expected):
    assert type(load) is type(expected)
    jax.tree.map(lambda a, b: assert_allclose(a, b, atol=1e-9), load, expected)


def assert_reads_back(table, read):
    assert read(table.to_csv()).to_csv() == table.to_csv()


@pytest.mark.parametrize(
    "heading, value, options",
    [
        *[(name, 0.005, {}) for name in ("strain_amplitude", "εa", "Total strain amp. (mm/mm)")],
        *[(name, 0.5, {}) for name in ("Strain amplitude (%)", "eps_a_percent", "Δε/2 [%]")],
        *[(name, 5000, {}) for name in ("Strain amplitude (µε)", "ε_a [µm/m]")],
        ("Strain range (%)", 1, {}),
        ("Strain amplitude", "0.5 %", {}),
        ("Strain amplitude (%)", "0.5%", {}),
        ("Strain amplitude", 5000, {"strain_unit": "microstrain"}),
        ("level", 0.5, {"strain_unit": "%", "columns": {"strain_amplitude": 1}}),
    ],
)
def test_ways_to_state_a_strain(read, heading, value, options):
    assert_allclose(read(f"{heading},N / {value},900", **options).strain_amplitude, [0.005])


def test_strain_and_stress_control_in_one_table(read, write):
    with silent_on("strain-test-mean-unknown", "shear-test-read-by-stress"):
        coupons = jf.read_coupons(write(MIXED), control="Mode")
    expected = [
        jf.Load.strain_controlled(0.008, stress_amplitude=410, mean=5),
        jf.Load.strain_controlled(0.005),
        jf.Load.uniaxial(amplitude=210, mean=30),
        jf.Load.uniaxial(amplitude=190, mean=0),
    ]
    for load, due in zip(coupons.loads, expected, strict=True):
        assert_same_load(load, due)
    table = read(MIXED, control="strain")
    assert_allclose(table.strain_amplitude, [0.008, 0.005, 0.001, NAN])
    assert_reads_back(table, read)


def test_a_table_with_stresses_is_read_by_them_unless_told(read):
    table = read("Strain amplitude (%),Sa,N / 0.8,410,900", R=0)
    assert_array_equal([table.strain_amplitude, table.mean], [[NAN], [410]])
    assert any("--control strain" in note for note in table.notes)


def test_r_of_a_strain_says_nothing_of_the_stress(read):
    with warns_of("strain-test-mean-unknown"):
        table = read("Strain amplitude (%),Sa,R,N / 0.8,410,0,900", control="strain")
    assert (table.amplitude.tolist(), table.mean.tolist()) == ([410], [0])
    table = read("Strain amplitude (%),Smax,Smin,R,N / 0.8,420,-400,0,900", control="strain")
    assert (table.amplitude.tolist(), table.mean.tolist()) == ([410], [10])


@pytest.mark.parametrize(
    "text, options, message",
    [
        (MIXED, {}, "--control"),
        (MIXED, {"control": "N"}, "not strain, stress"),
        ("Strain amplitude,N / 0.5,900", {}, "--strain-unit"),
        ("Strain amplitude (%),N / 0.005,900", {}, "Correct its unit"),
        ("Strain amplitude (%),N / 0.5,900", {"strain_unit": "ratio"}, "contradicts"),
        ("Strain amplitude (%),N / -0.5,900", {}, "above zero"),
        ("Plastic strain amplitude (%),N / 0.5,900", {}, "no column is headed as a stress"),
        ("Strain amplitude (%),N / 0.5,900 / ,800", {}, "line 3.*empty cell"),
        ("Sa,N / 300,900", {"control": "strain"}, "strain_amplitude=NAME"),
        ("Sa,R,N,Heat / 3,-1,100,a / 2,-1,900,", {"batch": "Heat"}, "line 3.*no batch"),
        ("Sa,R,tau_a,phase,N,Frequency ratio / 3,-1,2,0,9,2", {}, "another frequency"),
        ("Sa,R,tau_a,phase,N,f_axial/f_shear / 3,-1,2,0,9,2", {}, "another frequency"),
        ("Sa,R,tau_a,phase,N,f_shear/f_axial / 3,-1,2,0,9,0.5", {}, "0.5 times the axial"),
    ],
)
def test_what_is_refused(read, text, options, message):
    with pytest.raises(jf.InputError, match=message):
        read(text, **options)


def test_a_batch_column(write):
    path = write("Sa,N,Heat / 3,100,7 / 2,900,B")
    assert tuple(jf.read_coupons(path, R=-1, batch="Heat").batch) == ("7", "B")


@pytest.mark.parametrize(
    "heading, cells", [("shear frequency ratio", "2"), ("f axial (Hz),f torsion (Hz)", "5,10")]
)
def test_shear_at_twice_the_frequency(read, heading, cells):
    table = read(f"Sa,Sm,tau_a,tau_m,phase,N,{heading} / 300,0,200,20,0,900,{cells}")
    axial, shear = np.asarray(table_coupons(table, 1.0, None).loads[0]._points()).T[[0, 3]]
    # sin 2θ = 2 sin θ cos θ, so the path is a figure of eight.
    x, y = axial / 300, (shear - 20) / 200
    assert_allclose(y**2, 4 * x**2 * (1 - x**2), atol=1e-12)
    assert_allclose([x.max(), x.min(), y.max(), y.min()], [1, -1, 1, -1])
    assert_reads_back(table, read)


def test_zhao_and_jiang_against_pandas():
    path = shared("coupons/al7075-zhao-jiang.csv")
    truth = pd.read_csv(path)
    with pytest.raises(jf.InputError, match="--phase DEGREES"):
        read_coupon_table(path)
    with warns_of("shear-test-read-by-stress"):
        table = read_coupon_table(path, phase=0, control="strain", columns={"shear_mean": None})
    assert_array_equal(table.frequency_ratio, truth.torsion_over_axial_frequency)
    assert_allclose(table.amplitude, truth.sigma_amplitude_MPa)
    assert_allclose(table.mean, truth.sigma_mean_MPa)
    strain = truth.strain_amplitude_percent.where(truth.tau_amplitude_MPa == 0) / 100
    assert_allclose(table.strain_amplitude, strain)


def test_tests_that_ran_a_history(read, write):
    write("Force (kN) / 0 / 10 / -4 / 6 / -8", "road.csv")
    text = "Sa (MPa),R,Cycles,History,Scale,Passes / 300,-1,5100,,, / ,,,road.csv,35,40.5"
    text += " / ,,,road.csv,20,>900"
    with silent_on("unused-history-column"):
        coupons = jf.read_coupons(write(text))
    assert (coupons.cycles.tolist(), coupons.runout.tolist()) == ([5100, 40.5, 900], [0, 0, 1])
    assert_same_load(coupons.loads[0], jf.Load.uniaxial(300, -1))
    assert_same_load(coupons.loads[1], jf.Load.history([0, 10, -4, 6, -8]).scaled(35))
    assert_reads_back(read(text), read)


def test_a_history_in_another_stress_unit(read, write):
    write("Stress (GPa) / 0.1 / -0.2", "rig.csv")
    text = "Sa (MPa),R,N,Spectrum / 300,-1,5100,constant / ,,77,A"
    roles = {"history": "Spectrum", "history_scale": None, "cycles": "N", "passes": "N"}
    table = read(text, columns=roles, history_files={"A": "rig.csv"})
    assert (table.histories[1].scale, table.cycles.tolist()) == (1000, [5100, 77])


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("History,Scale,Cycles / a.csv,2,90", {}, "--column passes=NAME"),
        ("History,Smax,Passes / a.csv,2,90", {}, "--column history_scale=NAME"),
        ("History,Scale,Passes / b.csv,2,90", {}, "--history-file b.csv=FILE"),
        ("History,Scale,Passes / a.csv,0,90", {}, "not above zero"),
        ("History,Scale,Mean,Passes / a.csv,2,50,90", {}, "cannot be added"),
        ("History,Passes / a.csv,90", {"columns": {"history_scale": None}}, "not a stress unit"),
    ],
)
def test_what_a_history_test_must_state(read, write, text, options, message):
    write("Force (kN) / 1 / -2", "a.csv")
    with pytest.raises(jf.InputError, match=message):
        read(text, **options)


def test_random_bending_and_torsion_against_pandas():
    path = shared("service/10hnap-tests.csv")
    truth = pd.read_csv(path)
    files = {k: "10hnap-history.txt" if "random" in k else None for k in set(truth.kind)}
    roles = {"history": "kind", "history_scale": "sigma_MPa_per_history_unit"}
    roles["history_shear_scale"] = "tau_MPa_per_history_unit"
    table = read_coupon_table(path, columns=roles, history_files=files)
    assert_allclose(table.cycles, truth.cycles.fillna(truth.blocks))
    peaks = np.abs(np.asarray(table_coupons(table, 1.0, None).loads[-1]._points())).max(axis=0)
    assert_allclose(peaks[[0, 3]], truth[["sigma_max_MPa", "tau_max_MPa"]].iloc[-1], rtol=1e-6)
