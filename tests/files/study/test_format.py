"""Study files: what they mean, and how bad ones are refused. No life is computed here."""

import inspect
import json
import math
import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jfatigue as jf
from jfatigue.files.stored.results import write_results
from jfatigue.files.study import format as keys
from jfatigue.files.study.inputs import make_loads
from jfatigue.files.study.profiles import read_profile
from jfatigue.files.study.reading import read_study
from jfatigue.files.tables.options import TableOptions
from jfatigue.study.from_file import plan_study
from tests.conftest import ROOT

STORED = ROOT / "tests" / "stored"
PAPER = ROOT / "data" / "paper"
KSI = 6.894757293168


@pytest.fixture(scope="module")
def every_key(tmp_path_factory):
    folder = tmp_path_factory.mktemp("every-key")
    shutil.copy(STORED / "study-v1.toml", folder)
    (folder / "tests.csv").write_text(
        "lab,surface,stress,life,state\nA,bare,50,120,broke\nA,shot,60,300,broke\n"
        "B,bare,55,70,broke\nA,bare,30,5000,stopped\n"
    )
    (folder / "record.csv").write_text("a,b\n10,0\n0,5\n-10,0\n0,-5\n")
    (folder / "residual.csv").write_text("z,rs\n0,-60\n200,-80\n500,0\n")
    return plan_study(read_study(folder / "study-v1.toml"))


def test_tests_are_converted_to_local_stress_in_the_studys_unit(every_key):
    tests = every_key.stages["tests"].keywords["coupons"]
    assert_allclose(tests.max_stress, 2 * KSI * np.array([50, 60, 30]))
    assert_allclose(tests.R, 0.1)
    assert tests.cycles.tolist() == [120e3, 300e3, 5e6]
    assert tests.runout.tolist() == [False, False, True]
    assert (tests.treatment, tests.unit) == (("bare", "shot", "bare"), "MPa")


def test_every_kind_of_load_has_the_stress_that_the_file_states(every_key):
    loads = make_loads(read_study(every_key.study))
    points = {name: np.asarray(load._points()) for name, load in loads.items()}
    a, b = np.array([[10, 0, -10, 0], [0, 5, 0, -5]])
    assert_allclose(points["cruise"][:, 0], [50, 500])
    assert_allclose(points["gust"][:, 0], [-250, 350])
    assert_allclose(points["root"][:, 0], [0, 900])
    assert_allclose(np.hypot((points["shaft"][:, 0] - 20) / 3, points["shaft"][:, 3] - 10), 100)
    assert_allclose(points["record"][:, [0, 3]].T, [KSI * a, KSI * b])
    assert_allclose(points["bracket"][:, [0, 1, 3]].T, [10 * a, 2 * b, 3 * b])
    flight = points["flight"][:, 0]
    assert (np.isclose(flight, 500).sum(), flight.min()) == (3, -250)
    assert_allclose(loads["lug"].section.factor, [1, 0.5, 0.1])
    assert_allclose(loads["web"].section.factor, [1, -1])


def test_priors_peening_and_variability_are_as_stated(every_key):
    options = dict(every_key.posterior.keywords)
    material, priors = options.pop("material"), options.pop("priors")
    assert (material.E, material.k) == (113000, 0.1)
    assert_allclose([priors["s"].mean, priors["k"].mean], [2, 0.1])
    assert_allclose([priors["S"].loc, priors["strain[shot]"].high], [3, 0.005])
    assert (priors["strain[bare]"], priors["limit_scatter"], priors["m"]) == (0, 0.05, 0)
    assert options == {
        "errors": "weibull",
        "method": "smc",
        "draws": 1000,
        "surrogate": False,
        "seed": 3,
    }
    assert_allclose(every_key.stages["sensitivity"].keywords["inputs"]["D_c"].mean, 0.3)
    peening = every_key.stages["prediction"].keywords["peening"]
    assert_allclose(peening.table[0] * peening.depth, [0, 0.2, 0.5])
    assert_allclose(peening.table[1], KSI * np.array([-60, -80, 0]))
    assert peening.sides == 2
    assert every_key.stages["design"].keywords["variability"] == jf.Variability(
        0.03, 0.05, 0.1, 2048
    )
    assert set(every_key.files) == {"tests.csv", "record.csv", "residual.csv"}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("reliability = 0.85", "reliabilty = 0.85", "design: .*Did you mean 'reliability'"),
        ("[design]", "[desing]", "Did you mean 'design'"),
        ("sigma_u = 137.5", "sigmau = 137.5", "material: .*Did you mean 'sigma_u'"),
        ("max_stress = 100", "maxstress = 100", r"loads\.service: .*Did you mean 'max_stress'"),
        ("reliability = 0.85", "reliability = 85", r"design\.reliability: .*Give 85 % as 0.85"),
        ("nu = 0.33", "nu = 0.6", "material: nu must be .* below 0.5"),
        ("nu = 0.33", 'nu = "0.33"', r"material\.nu: must be a number"),
        ("nu = 0.33", "nu = nan", r"material\.nu: must be a finite number"),
        ("nu = 0.33", "", "calibration: .*needs nu"),
        ("E = 16750", "E = 113", "sigma_u .* cannot exceed E"),
        ("nu = [0.31, 0.35]", "nu = [0.35, 0.31]", r"inputs\.nu: .*low below high"),
        ("nu = [0.31, 0.35]", "nu = [0.31, 3.5]", "nu must keep within 0 to 0.5"),
        ("nu = [0.31, 0.35]", 'nu = { family = "Normall" }', "Did you mean 'Normal'"),
        ("nu = [0.31, 0.35]", 'nu = { family = "__class__" }', "no family '__class__'"),
        ("nu = [0.31, 0.35]", 'nu = { family = "Normal", loc = 0.3 }', "takes loc, scale"),
        ("scatter = 0.3", "scatter = -0.3", "scatter must be above zero"),
        ('"coupons.csv"', '"cupons.csv"', "coupons: there is no file .*cupons.csv"),
        ('stress = "ksi"', 'stress = "kN"', "'kN' is not a stress unit"),
        ('stress = "ksi"', "", "units: the key 'stress' is missing"),
        ('load = "reversed"', 'load = "reverse"', "sensitivity: .*Did you mean 'reversed'"),
        ('["E", "nu"]', '["E", "mu"]', "freeze called 'mu'"),
        ('"uniaxial"   ', '"uniaxal"   ', "Did you mean 'uniaxial'"),
        ("R = -1", "R = 1", r"loads\.reversed: R = 1 is a constant stress"),
        ("# depth =", "depth =", "design: lengths need a unit"),
        ("target_cycles = 50000", "target_cycles = [1, 2]", "one for each load"),
        ("target_cycles = 50000", "target_cycles = 0", "must be greater than 0"),
        ("# peening = { strain = 0.00193 }", "peening = { strain = 0.193 }", "as 0.00193"),
        ("# peening = { strain = 0.00193 }", 'peening = { treatment = "x" }', "no treatment 'x'"),
        ("load = 0.03, strain = 0.05 }", "}\nvariability = { load = 3 }", "as a fraction"),
        ("version = 1", "version = 2", "reads version 1"),
        ("seed = 0", "seed = ", "not valid TOML.*line 9"),
    ],
)
def test_a_bad_study_is_refused_in_one_line_before_any_work(tmp_path, old, new, words):
    text = (PAPER / "study.toml").read_text()
    assert old in text
    (tmp_path / "study.toml").write_text(text.replace(old, new))
    shutil.copy(PAPER / "coupons.csv", tmp_path)
    with pytest.raises(jf.InputError, match=words) as caught:
        plan_study(read_study(tmp_path / "study.toml"))
    assert str(caught.value).startswith(str(tmp_path / "study.toml"))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("table", "reader", "apart"),
    [
        (keys.MeshFiles, jf.read_mesh, {"paths"}),
        (keys.NextTests, jf.plan_tests, {"posterior", "guess", "seed"}),
        (keys.Calibration, jf.fit, {"coupons", "E", "sigma_u", "sigma_y", "seed", "laws"}),
        (keys.Part, jf.assess_part, {"posterior", "load_signal", "posterior_unit"}),
    ],
)
def test_a_study_can_give_every_option_of_the_library(table, reader, apart):
    assert inspect.signature(reader).parameters.keys() - table.model_fields.keys() == apart
    assert TableOptions.__annotations__.keys() <= keys.CouponFile.model_fields.keys()


def test_tests_and_loads_can_be_histories_at_a_scale_and_every_file_is_recorded(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/tests.csv").write_text("history,scale (ksi),passes\nA,50,900\nB.csv,60,200\n")
    for name in ("flight.csv", "lab/B.csv"):
        (tmp_path / name).write_text("load\n1\n-0.5\n0.5\n-1\n")
    (tmp_path / "study.toml").write_text("""
        version = 1
        units.stress = "MPa"
        calibration = { default_priors = true, model = "basquin" }
        loads.flight = { kind = "history", file = "flight.csv", scale = 40, unit = "ksi" }
        [coupons]
        file = "lab/tests.csv"
        columns = { history_scale = "scale" }
        history_files = { A = "flight.csv" }
    """)
    plan = plan_study(read_study(tmp_path / "study.toml"))
    assert_allclose(plan.stages["tests"].keywords["coupons"].amplitude, KSI * np.array([50, 60]))
    assert sorted(path.name for path in plan.files.values()) == ["B.csv", "flight.csv", "tests.csv"]
    flight = make_loads(read_study(plan.study))["flight"]
    assert np.max(flight._points()) == pytest.approx(40 * KSI)


def test_a_notch_factor_marks_an_elastic_stress_and_a_given_curve_is_kept(tmp_path):
    shutil.copy(PAPER / "coupons.csv", tmp_path)
    (tmp_path / "study.toml").write_text("""
        version = 1
        units.stress = "ksi"
        material = { E = 16750, sigma_u = 137.5, K_prime = 200, n_prime = 0.1 }
        coupons = { file = "coupons.csv", notch_factor = 1.1 }
        calibration.default_priors = true
        [loads]
        plain = { kind = "uniaxial", max_stress = 50, R = 0 }
        notch = { kind = "uniaxial", max_stress = 50, R = 0, notch_factor = 2 }
        net = { kind = "uniaxial", max_stress = 50, R = 0, K_p = 4 }
        flight = { kind = "blocks", blocks = [{ load = "notch", count = 2 }] }
    """)
    file = read_study(tmp_path / "study.toml")
    shares = {name: load.limit_share for name, load in make_loads(file).items()}
    assert shares == {"plain": None, "notch": 0, "net": 0.25, "flight": 0}
    plan = plan_study(file)
    assert plan.posterior.keywords["priors"] == {"K_prime": 200, "n_prime": 0.1}
    assert plan.posterior.keywords["notched"] and plan.notices == []


def test_the_commented_lines_of_the_papers_study_are_valid_keys(tmp_path):
    text = (PAPER / "study.toml").read_text()
    opened = re.sub(r"^# (?=\[|\w+ = )", "", text, flags=re.M)
    (tmp_path / "study.toml").write_text(opened)
    study = read_study(tmp_path / "study.toml").study
    assert None not in (study.allowables, study.comparison, study.part, study.design.confidence)


def test_a_file_that_states_no_unit_is_not_taken_to_be_in_the_studys(tmp_path):
    shutil.copy(PAPER / "study.toml", tmp_path)
    (tmp_path / "coupons.csv").write_text("max stress,R,cycles\n700,0.1,1e5\n900,0.1,2e4\n")
    with pytest.raises(jf.InputError, match="states no stress unit"):
        plan_study(read_study(tmp_path / "study.toml"))


def test_a_depth_table_takes_its_units_from_its_headings_and_never_guesses(tmp_path):
    path = tmp_path / "xrd.csv"
    path.write_text("Residual stress (ksi);Depth (µm)\n-60,5;0\n-10;250\n", encoding="utf-8")
    depth, stress = read_profile(path, ("mm", "MPa"))
    assert_allclose([depth, stress], [[0, 0.25], [-60.5 * KSI, -10 * KSI]])
    with pytest.raises(jf.InputError, match="is in um, but length_unit says mm"):
        read_profile(path, ("mm", "MPa"), length_unit="mm")
    path.write_text("depth,stress (MPa)\n0,-400\n1,0\n")
    with pytest.raises(jf.InputError, match="states no unit. Give it with length_unit"):
        read_profile(path, ("mm", "MPa"))


def test_results_are_strict_json_and_keep_infinite_lives(tmp_path):
    lives = np.array([1e5, np.inf, np.nan])
    write_results(tmp_path / "results.json", {"rows": [{"label": "inf", "lives": lives}]})
    json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    assert jf.load_results(tmp_path)["rows"] == [{"label": "inf", "lives": [1e5, math.inf, None]}]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"format": "jfatigue-results", "version": 3}', "Upgrade"),
        ('{"format": "jfatigue-res', "not a whole results.json"),
        ("[]", "not a whole results.json"),
    ],
)
def test_other_results_files_are_refused(tmp_path, text, words):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(jf.InputError, match=words):
        jf.load_results(tmp_path / "results.json")


def test_stored_results_of_version_1_open_whole():
    path = STORED / "results-v1.json"
    results = jf.load_results(path)
    stored = json.loads(path.read_text(encoding="utf-8"))
    coded = [w | {"code": "unclassified", "severity": "caution"} for w in stored["warnings"]]
    assert results == stored | {"warnings": coded}
    assert results["design"]["strain"] == pytest.approx(0.00243, abs=1e-5)
    assert [test["cycles"] for test in results["tests"]] == [114316, 98774, 279931, 10441, 10808]
