import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jfatigue.core.errors import InputError
from jfatigue.files.coupons import read_coupon_table, read_coupons
from tests.conftest import shared

pytestmark = pytest.mark.filterwarnings("error::jfatigue.FatigueWarning")
REVERSED = {"R": -1, "stress": "amplitude"}
FIELDS = ("amplitude", "mean", "shear_amplitude", "shear_mean", "phase_deg", "cycles", "runout")


def assert_reads_back(table, read):
    again = read(table.to_csv())
    for name in FIELDS:
        assert_allclose(getattr(again, name), getattr(table, name), rtol=1e-8, atol=1e-6)


@pytest.mark.parametrize(
    "text, options",
    [
        ("Max. stress (MPa),R,N / 400,0.1,5000", {}),
        ("σₐ,σₘ,Nf / 180,220,5000", {}),
        ("SMAX,SMIN,LIFE / 400,40,5000", {}),
        ("Δσ,stress ratio R [1],kcycles / 360,0.1,5", {}),
        ("Δσ/2,Cycles (×10³) / 180,5", {"mean": 220}),
        ("StressAmplitude,2Nf / 180,10000", {"R": 0.1}),
        ("Oberspannung [N/mm²];Lastspielzahl (Mio.) / 400;0,005", {"R": 0.1}),
        ("Stress,Yield stress,Cycles / 360,900,5000", {"R": 0.1, "stress": "range"}),
        ("Stress,,Life / max,min,thousands / 400,40,5", {}),
        ("Sa,Sm,N / MPa,GPa,1000 / 180,0.22,5", {}),
        ("400,5", {"R": 0.1, "columns": {"max": 1, "cycles": 2}, "cycles_scale": 1000}),
    ],
)
def test_ways_to_state_one_test(read, text, options):
    table = read(text, **options)
    assert_allclose([table.amplitude, table.mean, table.cycles], [[180], [220], [5000]])


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.integers(-900, 900),
    st.integers(1, 900),
    st.sampled_from(["max", "min", "amplitude", "range"]),
    st.sampled_from(["R", "mean"]),
)
def test_any_pair_gives_the_cycle_and_reads_back(read, top, span, size, level):
    top += 1 if (top == span or (top == 0 and size == "max")) else 0
    low = top - span
    ratio = low / top if top else -np.inf
    known = {"max": top, "min": low, "amplitude": span / 2, "range": span, "R": ratio}
    known["mean"] = (top + low) / 2
    frame = pd.DataFrame({size: [known[size]], level: [known[level]], "cycles": [1234]})
    table = read_coupon_table(frame)
    assert_allclose([table.max_stress, table.R], [[top], [ratio]], atol=1e-9)
    assert_reads_back(table, read)


def test_a_cycle_from_zero_into_compression_reads_back(read):
    table = read("max,min,N / 0,-200,1234 / 100,-300,999")
    assert (table.amplitude.tolist(), table.R.tolist()) == ([100, 200], [-np.inf, -3])
    assert_reads_back(table, read)


@pytest.mark.parametrize(
    "text, options",
    [
        ("S,N,runout / 3,100,0 / 2,1e7,1", {}),
        ("S,N,Failed? / 3,100,TRUE / 2,1e7,FALSE", {}),
        ("S,N,not broken / 3,100,no / 2,1e7,yes", {}),
        ("S,N,Run-out / 3,100, / 2,1e7,x", {}),
        ("S,N,Status (0 = runout) / 3,100,1 / 2,1e7,0", {}),
        ("S,N,Event / 3,100,1.00 / 2,1e7,0.00", {"runout_flag": 0}),
        ("S,N,Censoring / 3,100,Failure / 2,1e7,Right", {}),
        ("S,N,Bemerkung / 3,100,Anriss am Rand / 2,1e7,Durchläufer", {}),
        ("S,N,code / 3,100,B / 2,1e7,D", {"runout_flag": "d"}),
        ("S,N / 3,100 / 2,>1e7", {}),
        ("S N / 3 100 / 2 > 1e7", {}),
        ("S,N,Runout (1=yes) / 3,100,0 / 2,1e7,1", {}),
        ("S,N,Event / 3,100,1 / 2,1e7,0", {"runout_limit": 1e7}),
        ("S,N / 3,100 / 2,≥ 10⁷", {}),
        ("S,N / 3,100 / 2,10000000 (run-out)", {}),
        ("S,N / 3,100 / 2,runout", {"runout_limit": 1e7}),
        ("S,kcycles / 3,0.1 / 2,10000", {"runout_limit": 1e7}),
    ],
)
def test_ways_to_mark_a_runout(read, text, options):
    table = read(text, **REVERSED, **options)
    assert (table.cycles.tolist(), table.runout.tolist()) == ([100, 1e7], [False, True])


def test_a_bound_shown_by_a_number_format(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Sa", "N"], [3, 100], [2, 123456]):
        book.active.append(row)
    book.active["B3"].number_format = '">"0'
    book.save(tmp_path / "t.xlsx")
    assert read_coupon_table(tmp_path / "t.xlsx", R=-1).runout.tolist() == [False, True]


def test_stating_that_every_test_failed(read):
    assert not read("Sa,N / 3,1e7 / 2,1e7", R=-1, runout_limit="none").runout.any()


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("Stress,N / 3,100", {"R": -1}, r'--stress amplitude \(stress="amplitude"\)'),
        ("Sa,N / 3,100", {}, "--R"),
        ("Stress range,N / 3,100", REVERSED, "headed as the range"),
        ("Sa,R,N / 3,0.1,100", {"R": -1}, "line 2.*contradicts --R"),
        ("Sa (ksi),N / 3,100", {"R": -1, "unit": "MPa"}, "in ksi"),
        ("Load (kN),N / 3,100", {"R": -1, "columns": {"max": 1}}, "not a stress unit"),
        ("Smax,Sa,R,N / 300,100,-1,100", {}, "disagree"),
        ("Smax,R,N / 300,10,100", {}, "negative amplitude"),
        ("Sa,R,N / 300,1,100", {}, "no cycle"),
        ("Sa,R,N / 3,-1,100 / 3,,200", {}, "line 3, column 'R'"),
        ("Sa,N,Note / 3,12,000", {"R": -1}, "start of 12,000"),
        ("Sa,Load (N) / 3,5200", {"R": -1}, "--column cycles"),
        ("Stress,Amplitude,N / 300,0.5,100", REVERSED, "could each be the stress"),
        ("Sa,N,Type / 3,100,F / 2,900,S", {"R": -1}, "--column runout=Type"),
        ("Sa,N,Failure mode / 3,100,surface / 2,900,none", {"R": -1}, "--column runout"),
        ("Sa,N,Event / 3,100,0 / 2,1e7,0 / 3,9,1", {"R": -1, "runout_limit": 1e7}, "--runout-flag"),
        ("Sa,N / 3,0", {"R": -1}, "above zero"),
        ("Sa,N / 3,34.200 / 2,120.500", {"R": -1}, "--decimal"),
        ("id;Sa;N / 1.1;1.200;500", {"R": -1}, "--decimal"),
        ("Sa,Life (h) / 3,5", {"R": -1, "columns": {"cycles": 2}}, "--cycles-scale"),
        ("Lives in thousands / Sa,N / 3,5", {"R": -1}, "--cycles-scale"),
        ("Sa,N,Event / 3,100,1 / 2,900,0", {"R": -1}, "--runout-flag"),
        ("Sa,N,Censoring / 3,100,1 / 2,900,0", {"R": -1}, "--runout-flag"),
        ("Sa,N,Status / 3,100,failed / 2,900,invalid", {"R": -1}, "line 3.*'invalid'"),
        ("Sa,N,Status / 3,100,failed / 2,900,", {"R": -1}, "line 3.*empty"),
        ("Sa,N,Note / 3,100, / 2,900,retested runout", {"R": -1}, "line 3.*may mark"),
        ("Sa,N,d / 3,100,1 / 2,900,0", {"R": -1}, "--column runout=d"),
        ("Sa,N,Status / 3,>100,failed", {"R": -1}, "run-out by.*failure by"),
        ("Sa,N / 3,100 / 2,1e7 / 1,1e7", {"R": -1}, "--runout-limit"),
        ("Sa,N / 3,100 / 2,10000012 / 1,10000345", {"R": -1}, "--runout-limit"),
        ("id,Sa,N / A,3,100 / B,5,300 / Mean,4,200", {"R": -1}, "line 4.*summary"),
        ("Sa,tau_a,N / 3,2,100", {"R": -1}, "--column phase=none"),
        ("Sa,tau,N / 3,2,100", {"R": -1}, "--column shear_amplitude"),
        ("Sa,N / 3,100", {"r": -1}, "not an option"),
    ],
)
def test_what_changes_the_answer_is_asked(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    "name, options, tests, runouts, first, unit",
    [
        ("LaminatePanel.csv", REVERSED, 125, 10, (380, -1, 34200), "MPa"),
        ("laminate-with-comments.txt", {"R": -1}, 125, 10, (190, -1, 34200), "MPa"),
        ("SuperAlloy.csv", {"R": 0, "stress": "max"}, 26, 4, (145.9, 0, 5733), "ksi"),
        ("fatigue-data-fractures.csv", REVERSED, 30, 8, (284.39285, -1, 1369000), "MPa"),
        ("fatigue-data-plain.csv", {"runout_limit": 1e7} | REVERSED, 30, 8, None, "MPa"),
        ("Test_dat.xlsx", {"runout_limit": 1e7} | REVERSED, 452, 92, None, "MPa"),
        ("al7075-tension-torsion.csv", {}, 52, 0, (315, -1, 35094), None),
        ("ti64-printed-peened.csv", {"treatment": "surface"}, 98, 18, (300, -1, 47969), "MPa"),
    ],
)
def test_public_tables(read, name, options, tests, runouts, first, unit):
    table = read_coupon_table(shared(f"coupons/{name}"), **options)
    assert (len(table), table.runout.sum(), table.unit) == (tests, runouts, unit)
    if first:
        assert_allclose((table.max_stress[0], table.R[0], table.cycles[0]), first)
    assert_reads_back(table, read)


def test_redundant_columns_against_pandas():
    truth = pd.read_csv(shared("coupons/hcfdata.txt"), sep="\t").query(
        "Step == 'No' and Hertz == 60"
    )
    where = {"Step": "No", "Hertz": 60}
    table = read_coupon_table(shared("coupons/hcfdata.txt"), where=where, runout_flag=0)
    assert_allclose(table.max_stress, truth.Tensile)
    assert_allclose(2 * table.amplitude, truth.Range, rtol=1e-3)
    assert table.runout.tolist() == (truth.Event == 0).tolist()
    assert table.labels == tuple(truth.Specimen)


def test_tension_torsion_against_pandas():
    truth = pd.read_csv(shared("coupons/al7075-tension-torsion.csv"), comment="#")
    table = read_coupon_table(shared("coupons/al7075-tension-torsion.csv"), treatment="table")
    assert_allclose([getattr(table, name) for name in FIELDS[:6]], truth.iloc[:, 2:].T)
    assert table.treatment == tuple(map(str, truth.table))


def test_read_coupons_builds_coupons():
    frame = pd.DataFrame({"Sa": [300, 200], "N": [1e4, 1e7], "runout": [False, True]})
    coupons = read_coupons(frame, R=-1)
    assert np.asarray(coupons.cycles).tolist() == [1e4, 1e7]
    assert np.asarray(coupons.runout).tolist() == [False, True]


def test_check_prints_csv_or_one_message_and_needs_no_jax(tmp_path):
    (tmp_path / "t.csv").write_text("lot,load level,N\na,90,100\nb,45,>2e6\nc,1,1\n")
    code = "import sys; sys.modules['jax'] = None; from jfatigue.cli import main; main()"

    def check(*options):
        command = [sys.executable, "-c", code, "check", tmp_path / "t.csv", *options]
        return subprocess.run(command, capture_output=True, text=True)

    done = check("--R", "-3", "--column", "amplitude=2", "--where", "lot=a", "--where", "lot=b")
    assert done.stdout == "max_stress,R,cycles,runout\n45,-3,100,0\n22.5,-3,2000000,1\n"
    refused = check()
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "--stress" in refused.stderr and "Traceback" not in refused.stderr
