"""The demo, against grid integration of the same model by a separate program."""

import dataclasses
import html
import json
import re
import shutil
import warnings

import numpy as np
import pytest
from typer.testing import CliRunner

import jfatigue as jf
from jfatigue.cli import app
from jfatigue.core.notices import SEVERITIES
from jfatigue.report.document import Report
from tests.conftest import ROOT, silent_on, warns_of

STORED = ROOT / "tests" / "stored"
pytestmark = pytest.mark.filterwarnings("ignore::jfatigue.FatigueWarning")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jf.FatigueWarning)
        ran = CliRunner().invoke(app, ["demo", "--out", str(out)], catch_exceptions=False)
    with warns_of("lost-to-yield"):
        for each in caught:
            warnings.warn(each.message, stacklevel=1)
    raised = [str(w.message) for w in caught if w.category is jf.FatigueWarning]
    return out, jf.load_results(out), ran.stdout, raised


def follow_up(demo, folder, stages, unit="ksi"):
    """A study that starts from the demo's posterior."""
    posterior = json.dumps(str(demo[0] / "posterior.nc"))
    head = f"version = 1\nposterior = {posterior}\nunits = {{ stress = '{unit}' }}\n"
    (folder / "study.toml").write_text(head + stages)
    return folder / "study.toml"


def test_calibration_matches_the_grid(demo):
    found = demo[1]["calibration"]
    for name, mean, sd in (("S", 3.622, 0.321), ("s", 1.885, 0.057)):
        own = found["parameters"][name]
        assert own["mean"] == pytest.approx(mean, abs=4 * sd / np.sqrt(own["ess"]) + 5e-4)
    assert found["log_evidence"] == pytest.approx(-10.40, abs=0.15)


def test_prediction_design_and_sensitivity_match_the_grid(demo):
    results = demo[1]
    (service,) = results["prediction"]
    lives = [service[key] for key in ("lower", "median", "upper")]
    assert lives == pytest.approx([2632, 4942, 9264], rel=0.02)
    design = results["design"]
    assert design["feasible"]
    assert design["strain"] == pytest.approx(0.00243, abs=1.5e-5)
    assert design["cases"][0]["safe_life"] == pytest.approx(5e4, rel=0.005)
    assert design["cases"][0]["allowable_load_factor"] == pytest.approx(1, abs=0.002)
    indices = results["sensitivity"]["indices"]
    assert list(indices)[:3] == ["s", "S", "sigma_f"]
    free, without_damage, without_elastic = (
        np.log(case["upper"] / case["lower"]) for case in results["sensitivity"]["frozen"]
    )
    assert without_damage < 0.2 * free
    assert without_elastic == pytest.approx(free, rel=0.02)


def test_the_report_leads_with_the_decision_then_its_warnings_and_stands_alone(demo):
    out, results, stdout, raised = demo
    page = html.unescape((out / "report.html").read_text(encoding="utf-8")).replace("\xa0", " ")
    decision = results["decision"][0]
    assert decision.startswith("Peen to a strain of 0.24") and stdout.startswith(decision[:60])
    assert page.index(decision) < page.index("pressed against") < page.index("<img")
    assert raised == [note["message"] for note in results["warnings"]]
    codes = [note["code"] for note in results["warnings"] if note["code"] != "unclassified"]
    assert "above-yield" in codes and len(set(codes)) == len(codes)
    assert all(f"<code>{code}</code>" in page for code in codes)
    ranks = [SEVERITIES.index(note["severity"]) for note in results["warnings"]]
    assert ranks == sorted(ranks) and ranks[0] < ranks[-1]
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert f"jfatigue {jf.__version__}" in page and results["inputs"]["study"] in page
    figures = {path.stem for path in (out / "figures").iterdir()}
    assert page.count("<img") == len(figures)
    papers = {"scatter", "sobol", "frozen", "parameters", "sn"}
    assert figures >= papers | {"design-density", "design-distribution"}


def test_the_demo_says_what_becomes_of_its_design_if_the_notch_may_yield(demo):
    results = demo[1]
    (case,) = results["design"]["with_yield"]
    stress = case["residual_stress"]
    assert stress["as_peened"] == pytest.approx(
        -16750 / 0.67 * results["design"]["strain"], rel=1e-3
    )
    # At 2.6 times yield the load, and not the peening, sets the residual stress.
    assert abs(stress["in_service"] - stress["unpeened_in_service"]) < abs(stress["as_peened"]) / 3
    assert case["reliability"] < 0.5 and results["decision"][1].startswith("If the notch may yield")
    assert "lost-to-yield" in [warning["code"] for warning in results["warnings"]]


def test_todays_results_have_every_key_of_version_1(demo):
    def keys(value, path=""):
        if isinstance(value, list):
            return {key for item in value for key in keys(item, path)}
        items = value.items() if isinstance(value, dict) else ()
        return {path} | {key for name, item in items for key in keys(item, f"{path}/{name}")}

    stored = jf.load_results(STORED / "results-v1.json")
    del stored["calibration"]["diagnostics"], stored["versions"]
    assert keys(stored) <= keys(demo[1])


def test_a_stored_posterior_predicts_a_given_peening_and_an_endless_life(demo, tmp_path):
    stages = """
        loads."<b>$x_{$" = { kind = "uniaxial", max_stress = 249.09, R = 0.1 }
        loads.idle = { kind = "uniaxial", max_stress = 10, R = 0.1 }
        [prediction]
        loads = ["<b>$x_{$", "idle"]
        target_cycles = 5e4
        peening = { strain = 0.00243 }
    """
    results = jf.run_study(follow_up(demo, tmp_path, stages), tmp_path / "out")
    peened, idle = results["prediction"]
    assert peened["reliability"] == pytest.approx(0.85, abs=0.015)
    assert (idle["lower"], idle["reliability"]) == (np.inf, 1)
    assert "median life under 'idle' is infinite" in results["decision"][1]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$x_{$" in page and "<b>$x" not in page


@pytest.mark.slow
def test_a_design_meets_its_worst_load_case_under_variability(demo, tmp_path):
    stages = """
        loads.high = { kind = "uniaxial", max_stress = 249.09, R = 0.1 }
        loads.low = { kind = "uniaxial", max_stress = 150, R = 0.1 }
        [design]
        loads = ["low", "high"]
        target_cycles = [1e5, 2e4]
        reliability = 0.9
        variability = { load = 0.02, strain = 0.05, samples = 4000 }
    """
    with silent_on("lost-to-yield"):
        design = jf.run_study(follow_up(demo, tmp_path, stages), tmp_path / "out")["design"]
    low, high = (case["reliability"] for case in design["cases"])
    assert high == pytest.approx(0.9, abs=1e-4) and low > high
    # Against plain Monte Carlo over the draws, the process, the load and the specimens.
    posterior = jf.load_posterior(demo[0] / "posterior.nc")
    z = np.random.default_rng(0).normal(size=(3, 10, 4000))
    lives = jf.life(
        posterior.material().replace(**posterior.samples),
        jf.Load.uniaxial(249.09 * np.exp(0.02 * z[0]), 0.1),
        jf.Peening(design["strain"] * np.exp(0.05 * z[1])),
    )
    lasts = np.mean(np.asarray(lives) * np.exp(0.3 * z[2]) > 2e4)
    assert lasts == pytest.approx(0.9, abs=4 * np.hypot(design["error"], 0.3 / np.sqrt(z[0].size)))


@pytest.mark.slow
def test_a_design_and_a_safe_life_hold_with_the_confidence_that_a_study_states(demo, tmp_path):
    stages = """
        loads.a = { kind = "uniaxial", max_stress = 249.09, R = 0.1 }
        prediction = { loads = ["a"], reliability = 0.9, confidence = 0.95 }
        design = { loads = ["a"], target_cycles = 2e4, reliability = 0.9, confidence = 0.95 }
    """
    results = jf.run_study(follow_up(demo, tmp_path, stages), tmp_path / "out")
    posterior = jf.load_posterior(demo[0] / "posterior.nc")
    material = posterior.material().replace(**posterior.samples)
    for strain, expected in (
        (0.0, results["prediction"][0]["safe_life"]),
        (results["design"]["strain"], 2e4),
    ):
        medians = jf.life(material, jf.Load.uniaxial(249.09, 0.1), jf.Peening(strain))
        b_basis = np.quantile(medians, 0.05) * np.exp(-1.28155 * 0.3)
        assert b_basis == pytest.approx(expected, rel=2e-3)
    assert results["decision"][0].endswith("with 95 % confidence.")


def test_a_posterior_in_another_unit_is_refused(demo, tmp_path):
    stages = "loads.a = { kind = 'uniaxial', max_stress = 900, R = 0 }\nprediction.loads = ['a']"
    with pytest.raises(jf.InputError, match="is in ksi, and the study in MPa"):
        jf.run_study(follow_up(demo, tmp_path, stages, "MPa"), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_interrupted_run_leaves_the_earlier_results_whole(demo, tmp_path, monkeypatch):
    def contents():
        return {path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}

    def interrupt(report, page):
        assert page.with_name("results.json").exists()
        raise KeyboardInterrupt

    stages = "loads.a = { kind = 'uniaxial', max_stress = 90, R = 0 }\nprediction.loads = ['a']"
    jf.run_study(follow_up(demo, tmp_path, stages), tmp_path / "out")
    before = contents()
    monkeypatch.setattr(Report, "write", interrupt)
    with pytest.raises(KeyboardInterrupt):
        jf.run_study(follow_up(demo, tmp_path, stages.replace("90", "80")), tmp_path / "out")
    assert contents() == before


IDLE = "loads.a = { kind = 'uniaxial', max_stress = 90, R = 0 }\nprediction.loads = ['a']\n"
BEND = ROOT / "data" / "bend"
PART = f"""
    [part]
    mesh.files = [{json.dumps(str(BEND / "bend.frd"))}]
    mesh.unit = "MPa"
    max_load = 4
    R = 0.1
    cycles = 3e5
    draws = 16
"""


def test_a_study_does_not_replace_the_demos_results(demo, tmp_path):
    with pytest.raises(jf.InputError, match="is a result of `jfatigue demo`"):
        jf.run_study(follow_up(demo, tmp_path, IDLE), demo[0])


def test_a_study_leaves_the_posterior_that_it_reads_from_its_own_folder(demo, tmp_path):
    shutil.copy(demo[0] / "posterior.nc", tmp_path)
    before = (tmp_path / "posterior.nc").stat()
    with silent_on("posterior-unit-assumed", "material-unused", "no-allowable"):
        study = follow_up([tmp_path], tmp_path, IDLE + "prediction.reliability = 0.9")
        assert jf.run_study(study, tmp_path)["prediction"][0]["safe_life"] > 1e4
    assert (tmp_path / "posterior.nc").stat().st_ino == before.st_ino and study.exists()


def test_what_a_study_assumes_or_cannot_find_is_warned_of(demo, tmp_path):
    stored = jf.load_posterior(demo[0] / "posterior.nc")
    dataclasses.replace(stored, unit=None).save(tmp_path / "posterior.nc")
    stages = IDLE + "prediction.reliability = 1e-9\nprediction.target_cycles = 1e-3\nmaterial.k = 0"
    with warns_of("posterior-unit-assumed", "material-unused", "no-allowable"):
        results = jf.run_study(follow_up([tmp_path], tmp_path, stages), tmp_path / "out")
    assert results["prediction"][0]["allowable_load_factor"] is None
    stages = {note["code"]: note["stage"] for note in results["warnings"]}
    assert (stages["material-unused"], stages["no-allowable"]) == ("inputs", "prediction")


@pytest.mark.slow
def test_a_study_and_the_command_assess_a_part_as_the_library_does(demo, tmp_path):
    out = shutil.copytree(demo[0], tmp_path / "shared")
    before = {path: path.read_bytes() for path in out.rglob("[!.]*.*")}
    posterior, mesh = out / "posterior.nc", jf.read_mesh(BEND / "bend.frd", unit="MPa")
    expected = jf.assess_part(jf.load_posterior(posterior), mesh, [0.4, 4], 3e5, draws=16)
    command = ["part", BEND / "bend.frd", "--posterior", posterior, "--out", out, "--unit", "MPa"]
    command += ["--max-load", 4, "--R", 0.1, "--cycles", 3e5, "--draws", 16]
    CliRunner().invoke(app, list(map(str, command)), catch_exceptions=False)
    assert {path: path.read_bytes() for path in before} == before
    by_command = jf.load_results(out / "part-results.json")
    by_study = jf.run_study(follow_up(demo, tmp_path, PART), tmp_path / "out")
    for results in (by_command, by_study):
        worst = results["part"]["hot_spots"][0]
        assert worst["failure_probability"] == pytest.approx(expected.failure.max())
    page = (out / "part-report.html").read_text(encoding="utf-8")
    digest = by_command["inputs"]["files"][str(posterior)]
    assert digest in page and f"jfatigue {jf.__version__}" in page and "max_load = 4" in page
    assert (tmp_path / "out" / "part.vtu").exists()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("coupon_area = 15", "lengths need a unit"),
        ("history.file = 'a.csv'", "either as max_load with R, or as history"),
        ("peening.strain = 0.002", "the faces that it is on"),
        (
            "[design]\nloads = ['a']\ntarget_cycles = 1e5\nreliability = 0.9\ncheck_yield = true\n"
            "[loads]\na = { kind = 'uniaxial', max_stress = 90, R = 0 }",
            "check_yield is for",
        ),
        ("[comparison]", "needs .calibration., since it fits the tests again"),
    ],
)
def test_a_bad_stage_is_refused(demo, tmp_path, more, words):
    with pytest.raises(jf.InputError, match=words):
        jf.run_study(follow_up(demo, tmp_path, PART + more), tmp_path / "out")


def test_a_parts_lengths_are_never_taken_in_another_unit(demo, tmp_path):
    study = follow_up(demo, tmp_path, PART + "thickness = 0.4\nmesh.length_unit = 'mm'")
    study.write_text(study.read_text().replace("'ksi'", "'ksi', length = 'in'"))
    with pytest.raises(jf.InputError, match="the mesh is in mm, and the study in in"):
        jf.run_study(study, tmp_path / "out")
