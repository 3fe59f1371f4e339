"""The main job, as a user does it: a lab's table, `fit`, a peening design, and the whole part."""

import json

import numpy as np
import pytest
from scipy.stats import norm
from typer.testing import CliRunner

import jfatigue as jf
from jfatigue.cli import app
from tests.conftest import ROOT

pytestmark = pytest.mark.slow
BEND = ROOT / "data" / "bend"


def jfatigue(*arguments):
    ran = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert ran.exit_code == 0 and "nan" not in ran.stdout.lower().split()


def failure_by_sampling(posterior, load, peening, cycles, repeats):
    """Plain Monte Carlo over the draws and each specimen's limit, with `life` alone."""
    draws = {name: np.tile(x, repeats) for name, x in posterior.samples.items()}
    material = posterior.material()
    own = {name: x for name, x in draws.items() if hasattr(material, name)}
    z = np.random.default_rng(0).normal(size=len(draws["scatter"]))
    # A Material refuses a limit above its strength. No specimen with so high a limit cracks here.
    own["sigma_f"] = np.minimum(own["sigma_f"] * np.exp(draws["limit_scatter"] * z), 1000)
    log_life = np.asarray(jf.log_life(material.replace(**own), load, peening))
    each = norm.cdf((np.log(cycles) - log_life) / draws["scatter"])
    return each.mean(), each.std() / np.sqrt(len(each))


def test_from_a_labs_table_to_a_design_at_99_9_percent_and_an_assessed_part(tmp_path):
    out = tmp_path / "results"
    series = [word for n in (313, 316, 318, 319) for word in ("--where", f"series={n}")]
    jfatigue(
        *("fit", ROOT / "data/ti64-printed/coupons.csv", *series, "--out", out, "--draws", 600),
        *("--treatment", "surface", "--untreated", "as-built"),
        *("--E", 113000, "--sigma-u", 1090, "--sigma-y", 1015),
    )
    fitted = {path: path.read_bytes() for path in out.rglob("[!.]*.*")}
    results, posterior = jf.load_results(out), jf.load_posterior(out / "posterior.nc")
    assert results["calibration"]["model"] == "two-scale"
    assert "unclassified" not in {warning["code"] for warning in results["warnings"]}
    for row in results["woehler"]["quantities"]:
        assert row["q05"] <= row["estimate"] <= row["q95"], row
        if row["quantity"] == "strength_1e6":
            load = jf.Load.uniaxial(amplitude=row["estimate"], R=row["R"])
            lasts = posterior.reliability(load, 1e6, row["treatment"])
            assert lasts == pytest.approx(0.5, abs=0.03), row

    (tmp_path / "study.toml").write_text("""
        version = 1
        posterior = "results/posterior.nc"
        units.stress = "MPa"
        loads.service = { kind = "uniaxial", amplitude = 230, R = -1 }
        design = { loads = ["service"], target_cycles = 1e6, reliability = 0.999 }
    """)
    jfatigue("run", tmp_path / "study.toml", "--out", tmp_path / "design")
    design = jf.load_results(tmp_path / "design")["design"]
    assert design["feasible"] and design["strain"] > 0
    load, peening = jf.Load.uniaxial(amplitude=230, R=-1), jf.Peening(design["strain"])
    failure, error = failure_by_sampling(posterior, load, peening, 1e6, 200)
    assert error < 1e-4 and failure == pytest.approx(1e-3, abs=4 * error)

    worst = {}
    peened = ("--peened", "set:TENSION", "--strain", design["strain"], "--depth", 0.3)
    for state, options in (("bare", ()), ("peened", peened)):
        jfatigue(
            *("part", BEND / "bend.frd", "--sets", BEND / "bend.inp", "--unit", "MPa"),
            *("--posterior", out / "posterior.nc", "--out", out, "--draws", 32, *options),
            *("--max-load", 1.3, "--R", -1, "--cycles", 1e6, "--coupon-area", 15, "--copies", 4),
            *("--cuts", "set:SYM_X or set:SYM_Z", "--length-unit", "mm"),
        )
        part = jf.load_results(out / "part-results.json")["part"]
        worst[state] = part["hot_spots"][0]["failure_probability"]
        assert part["reliability"] == json.loads((out / "summary.json").read_text())["reliability"]
    assert 0 < worst["peened"] < worst["bare"] / 2
    assert {path: path.read_bytes() for path in fitted} == fitted
