"""`jfatigue fit`, on Basquin's model, whose allowables have a closed form for each draw."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from typer.testing import CliRunner

import jfatigue as jf
from jfatigue.cli import app
from jfatigue.prediction import woehler
from tests.conftest import silent_on, warns_of

pytestmark = pytest.mark.filterwarnings("ignore::jfatigue.FatigueWarning")
LABELS = ("<script>alert(1)</script>", "=1+1", "$x_{$")


def fit(folder, rows, *options):
    lines = [f"{LABELS[i % 3]},{s},{n:.0f},{state}" for i, (s, n, state) in enumerate(rows)]
    table = folder / "tests.csv"
    table.write_text("\n".join(["specimen,max stress (MPa),cycles,status", *lines]))
    arguments = ["fit", str(table), "--R", "-1", "--out", str(folder / "out"), *options]
    ran = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert "nan" not in ran.stdout.lower()
    return ran.stdout, jf.load_results(folder / "out")


def campaign():
    stress = np.repeat([300, 350, 400, 450], 4)
    lives = 1e6 * (stress / 300) ** -8.0 * np.exp(0.3 * np.random.default_rng(0).normal(size=16))
    return [(s, n, "failed") for s, n in zip(stress, lives, strict=True)]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    options = ("--model", "basquin", "--reliability", "0.95", "--confidence", "0.75")
    return folder / "out", *fit(folder, campaign(), *options)


def test_allowables_match_the_closed_form(fitted):
    out, _, results = fitted
    draws = jf.load_posterior(out / "posterior.nc").samples
    levels = {"R95/C75": (0.95, 0.75), "B-basis": (0.9, 0.95), "A-basis": (0.99, 0.95)}
    asked = {(row["allowable"], row["basis"]) for row in results["allowables"]}
    assert asked == {(kind, basis) for kind in ("stress", "life") for basis in levels}
    for row in results["allowables"]:
        reliability, confidence = levels[row["basis"]]
        log_life = draws["beta0"] + draws["beta1"] * np.log(row["max_stress"])
        safe = log_life - norm.ppf(reliability) * draws["scatter"]
        assert np.exp(np.quantile(safe, 1 - confidence)) == pytest.approx(row["cycles"], rel=2e-3)
        beyond = not 297 <= row["max_stress"] <= 454.5 or row["cycles"] > 1.5 * max(
            n for _, n, _ in campaign()
        )
        assert row["extrapolated"] == beyond
    assert {row["extrapolated"] for row in results["allowables"]} == {True, False}


def test_the_csv_and_the_report_hold_the_same_and_labels_stay_text(fitted):
    out, stdout, results = fitted
    with (out / "allowables.csv").open(encoding="utf-8") as file:
        stresses = [float(row["max_stress"]) for row in csv.DictReader(file)]
    assert stresses == pytest.approx([row["max_stress"] for row in results["allowables"]], rel=1e-5)
    table = pd.read_csv(out / "allowables.csv").query("extrapolated")
    for codes, severities in zip(table["codes"], table["severities"], strict=True):
        assert len(codes.split()) == len(severities.split()) > 0
        assert set(severities.split()) <= {"critical", "caution", "note"}
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;alert(1)" in page
    assert stdout.startswith("At R = -1, the R95/C75 allowable is a maximum stress of")
    assert results["inputs"]["options"]["R"] == -1


def test_the_report_gives_the_curve_in_the_engineers_terms(fitted):
    out, stdout, results = fitted
    draws = jf.load_posterior(out / "posterior.nc").samples
    (slope,) = (row for row in results["woehler"]["quantities"] if row["quantity"] == "slope")
    used = np.linspace(0, 1999, woehler.DRAWS).round().astype(int)
    expected = np.quantile(-draws["beta1"][used], [0.05, 0.95], method="inverted_cdf")
    assert [slope["q05"], slope["q95"]] == pytest.approx(expected, rel=1e-3)
    assert slope["estimate"] == pytest.approx(8, abs=3 * draws["beta1"].std())
    assert "there is no knee" in " ".join(stdout.split()) and "beta1" not in stdout
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.index("Slope k") < page.index("beta1") < page.index("Change in ln N for each")
    for name, key in (("design_curve.csv", "design_curve"), ("woehler.csv", "pylife")):
        stored, rows = pd.read_csv(out / name), pd.DataFrame(results["woehler"][key])
        numbers = list(rows.select_dtypes("number"))
        np.testing.assert_allclose(stored[numbers], rows[numbers], rtol=1e-5)


@pytest.mark.slow
def test_a_study_gives_the_same_allowables_plans_tests_and_ranks_the_models(fitted, tmp_path):
    out, _, by_command = fitted
    (tmp_path / "study.toml").write_text(f"""
        version = 1
        units.stress = "MPa"
        coupons = {{ file = {json.dumps(str(out.parent / "tests.csv"))}, R = -1 }}
        calibration = {{ default_priors = true, model = "basquin" }}
        allowables = {{ reliability = 0.95, confidence = 0.75 }}
        next_tests = {{ cycles = 1e6, R = -1, basis = "B", specimens = 2 }}
        [comparison]
    """)
    with silent_on("series-left-out"), warns_of("allowables-marked"):
        results = jf.run_study(tmp_path / "study.toml", tmp_path / "out")
    assert (tmp_path / "out/allowables.csv").read_text() == (out / "allowables.csv").read_text()
    planned = jf.plan_tests(
        jf.load_posterior(out / "posterior.nc"), 1e6, -1, basis="B", specimens=2
    )
    stresses = [test["max_stress"] for test in results["next_tests"]["tests"]]
    assert stresses == pytest.approx(list(planned.tests["max_stress"]))
    evidence = {row["model"]: row["log_evidence"] for row in results["comparison"]}
    assert set(evidence) == {"basquin", "random-limit"}
    assert evidence["basquin"] == by_command["calibration"]["log_evidence"]


def test_a_report_on_a_history_sets_miners_lives_beside_the_models(fitted, tmp_path):
    (tmp_path / "study.toml").write_text(f"""
        version = 1
        units.stress = "MPa"
        posterior = {json.dumps(str(fitted[0] / "posterior.nc"))}
        prediction.loads = ["high", "flight"]
        [loads]
        high = {{ kind = "uniaxial", amplitude = 400, R = -1 }}
        low = {{ kind = "uniaxial", amplitude = 240, R = -1 }}
        flight.kind = "blocks"
        flight.blocks = [{{ load = "high", count = 2 }}, {{ load = "low", count = 500 }}]
    """)
    (found,) = jf.run_study(tmp_path / "study.toml", tmp_path / "out")["histories"]
    draws = jf.load_posterior(fitted[0] / "posterior.nc").samples
    k, knee = found["slope"], found["knee"]
    assert (k, knee) == pytest.approx((-np.median(draws["beta1"]), 300), rel=0.05)
    high, low = 2e-6 * (400 / knee) ** k, 500e-6 * (240 / knee) ** np.array([k, 2 * k - 1])
    lives = {
        "original": 1 / high,
        "elementary": 1 / (high + low[0]),
        "haibach": 1 / (high + low[1]),
    }
    assert found["lives"] == pytest.approx(lives | {"model": found["lives"]["model"]}, rel=1e-4)
    assert found["lives"]["model"] == pytest.approx(lives["elementary"], rel=0.1)
    by_amplitude = np.sum(found["rainflow"]["counts"], axis=1)
    edges = np.array(found["rainflow"]["amplitude_edges"])
    assert (by_amplitude[edges.searchsorted(240) - 1], by_amplitude[-1]) == (500, 2)
    assert (found["load"], [cycle["count"] for cycle in found["cycles"]]) == ("flight", [500, 2])
    figures = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert {"histories-rainflow", "histories-damage"} <= figures


@pytest.mark.slow
def test_fix_holds_a_parameter_of_the_chosen_model_alone(tmp_path):
    options = ("--model", "random-limit", "--fix", "limit_scatter=0.04", "--compare")
    _, results = fit(tmp_path, campaign(), *options, "--draws", "200")
    assert results["calibration"]["fixed"]["limit_scatter"] == 0.04
    assert {row["model"] for row in results["comparison"]} == {"basquin", "random-limit"}


def test_a_table_among_the_results_is_not_replaced(tmp_path):
    table = tmp_path / "allowables.csv"
    table.write_text(text := "max stress (MPa),R,cycles\n400,-1,90000\n300,-1,800000\n")
    command = ["fit", str(table), "--model", "basquin", "--out", str(tmp_path)]
    with pytest.raises(jf.InputError, match="allowables.csv is an input"):
        CliRunner().invoke(app, command, catch_exceptions=False)
    assert table.read_text() == text


def test_only_run_outs_give_no_allowable(tmp_path):
    rows = [(s, 1e7, "runout") for s, _, _ in campaign()]
    with silent_on("allowables-marked"):
        stdout, results = fit(tmp_path, rows, "--model", "basquin")
    assert stdout.startswith("No design curve can be known from these tests: every test is a run")
    assert results["allowables"] == []


def test_one_level_gives_a_life_there_and_no_stress(tmp_path):
    rows = [(400, n, "failed") for n in (8e4, 1e5, 1.3e5)]
    stdout, results = fit(tmp_path, rows, "--model", "basquin")
    assert "all cracks are at one stress level" in stdout
    assert {(row["allowable"], row["max_stress"]) for row in results["allowables"]} == {
        ("life", 400)
    }
    assert all(1e3 < row["cycles"] < 8e4 and row["leans_on_prior"] for row in results["allowables"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "needs --E and --sigma-u"),
        (("--model", "basquin", "--reliability", "90"), "--reliability must be between 0 and 1"),
        (("--model", "basquin", "--folds", "1"), "--folds must be"),
        (("--model", "basquin", "--fix", "scatter=low"), "--fix takes one number for scatter"),
        (("--model", "basqin"), "model must be one of"),
    ],
)
def test_bad_options_write_nothing(tmp_path, options, words):
    with pytest.raises(jf.InputError, match=words):
        fit(tmp_path, campaign(), *options)
    assert not (tmp_path / "out").exists()
