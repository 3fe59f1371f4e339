"""The demo, against grid integration of the same model by a separate program."""

import html
import json
import re
import warnings

import numpy as np
import pytest
from typer.testing import CliRunner

import jfatigue as jf
from jfatigue.cli import app
from jfatigue.report.document import Report
from tests.conftest import ROOT

STORED = ROOT / "tests" / "stored"
pytestmark = pytest.mark.filterwarnings("ignore::jfatigue.FatigueWarning")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jf.FatigueWarning)
        ran = CliRunner().invoke(app, ["demo", "--out", str(out)], catch_exceptions=False)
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
    assert any("above yield" in message for message in raised)
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert f"jfatigue {jf.__version__}" in page and results["inputs"]["study"] in page
    figures = {path.stem for path in (out / "figures").iterdir()}
    assert page.count("<img") == len(figures)
    papers = {"scatter", "sobol", "frozen", "parameters", "sn"}
    assert figures >= papers | {"design-density", "design-distribution"}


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


def test_a_posterior_in_another_unit_is_refused(demo, tmp_path):
    stages = "loads.a = { kind = 'uniaxial', max_stress = 900, R = 0 }\nprediction.loads = ['a']"
    with pytest.raises(jf.InputError, match="is in ksi, and the study in MPa"):
        jf.run_study(follow_up(demo, tmp_path, stages, "MPa"), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_interrupted_run_leaves_the_earlier_results_whole(demo, tmp_path, monkeypatch):
    def contents():
        return {path: path.read_bytes() for path in demo[0].rglob("*") if path.is_file()}

    def interrupt(report, folder):
        assert (folder / "results.json").exists()
        raise KeyboardInterrupt

    stages = "loads.a = { kind = 'uniaxial', max_stress = 90, R = 0 }\nprediction.loads = ['a']"
    before = contents()
    monkeypatch.setattr(Report, "write", interrupt)
    with pytest.raises(KeyboardInterrupt):
        jf.run_study(follow_up(demo, tmp_path, stages), demo[0])
    assert contents() == before
