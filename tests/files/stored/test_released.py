"""Posteriors and surrogates on disk. The files in stored/ must open in every later release."""

import dataclasses
import json
import shutil
from collections import namedtuple

import h5py
import numpy as np
import numpyro.distributions as dist
import pytest

import jfatigue as jf
from jfatigue.prediction.posterior import fitted
from tests.conftest import DESIGN_LOAD, ROOT, STEEL, approx

STORED = ROOT / "tests" / "stored"


def test_a_posterior_comes_back_whole(paper_posterior, tmp_path):
    paper_posterior.save(tmp_path / "paper.nc")
    again = jf.load_posterior(tmp_path / "paper.nc")
    assert repr(again) == repr(paper_posterior) and again.unit == "ksi"
    assert again.diagnostics == paper_posterior.diagnostics
    assert again.reliability(DESIGN_LOAD, 5e3) == paper_posterior.reliability(DESIGN_LOAD, 5e3)


def test_warnings_keep_their_code_and_severity(tmp_path):
    old = jf.load_posterior(STORED / "posterior-1.nc")
    assert {(w.code, w.severity) for w in old.warnings} == {("unclassified", "caution")}
    notices = (jf.Notice("Too high.", "above-yield", "critical"), *old.warnings)
    dataclasses.replace(old, warnings=notices).save(tmp_path / "new.nc")
    again = jf.load_posterior(tmp_path / "new.nc")
    assert [(w, w.code, w.severity) for w in again.warnings] == [
        (w, w.code, w.severity) for w in notices
    ]
    np.testing.assert_equal(fitted(again).tested, fitted(old).tested)
    assert fitted(again).tested.runout.dtype == fitted(again).tested.loads.uniaxial.dtype == bool


def test_a_field_that_an_older_file_lacks_takes_its_default(monkeypatch):
    later = namedtuple("Later", ["amplitude", "uniaxial", "novel"], defaults=[0.5])
    monkeypatch.setattr("jfatigue.files.stored.posterior.LoadSummary", later)
    tested = fitted(jf.load_posterior(STORED / "posterior-1.nc")).tested
    assert tested.loads.novel.tolist() == [0.5] * len(tested.cycles)


def test_arviz_opens_it():
    import arviz

    data = arviz.from_netcdf(STORED / "posterior-1.nc")
    ours = jf.load_posterior(STORED / "posterior-1.nc")
    np.testing.assert_array_equal(data.posterior["m"].values.ravel(), ours.samples["m"])
    assert data.posterior["m"].dims == ("chain", "draw")


def test_posterior_format_1():
    posterior = jf.load_posterior(STORED / "posterior-1.nc")
    expected = json.loads((STORED / "answers-1.json").read_text())["posterior"]
    assert {name: x.mean() for name, x in posterior.samples.items()} == approx(expected["means"])
    assert (posterior.unit, posterior.log_evidence) == ("MPa", expected["log_evidence"])
    assert list(posterior.warnings) == expected["warnings"]
    found = posterior.reliability(jf.Load.uniaxial(400, -1), 3e6, "shot/peen")
    assert found == approx(expected["reliability"], abs=0.005)


def test_surrogate_format_1(tmp_path):
    surrogate = jf.load_surrogate(STORED / "surrogate-1.nc")
    load = jf.Load.history([420, -200, 300, -100, 350, 60, 380, -260.0])
    assert jf.life(STEEL, surrogate) == approx(jf.life(STEEL, load), rel=0.01)
    assert jf.propagate(STEEL, load, {"s": (1, 2)}, 16, surrogate=surrogate).log_life.size == 16
    surrogate.save(tmp_path / "again.nc")
    again = jf.load_surrogate(tmp_path / "again.nc")
    assert jf.life(STEEL, again) == jf.life(STEEL, surrogate) and again.error == surrogate.error


def level(values, load):
    return values["a"]


def test_code_is_never_stored(tmp_path):
    coupons = jf.Coupons.uniaxial(100, -1, [1e4, 2e4], labels=["<script>", "=1+1"])
    posterior = jf.calibrate(coupons, level, {"a": dist.Normal(9, 2)}, scatter=0.5, draws=200)
    posterior.save(tmp_path / "own.nc")
    with pytest.raises(jf.InputError, match="model="):
        jf.load_posterior(tmp_path / "own.nc")
    again = jf.load_posterior(tmp_path / "own.nc", model=level)
    np.testing.assert_array_equal(again.log_predictive(coupons), posterior.log_predictive(coupons))
    assert "<script>" not in coupons._repr_html_() and "&lt;script&gt;" in coupons._repr_html_()


def test_other_files_are_refused_by_name(tmp_path):
    newer, cut = tmp_path / "newer.nc", tmp_path / "cut.nc"
    shutil.copy(STORED / "posterior-1.nc", newer)
    with h5py.File(newer, "r+") as file:
        file.attrs["format_version"] = 99
    cut.write_bytes(newer.read_bytes()[:3000])
    messages = {
        newer: "Upgrade",
        cut: "damaged",
        STORED / "surrogate-1.nc": "not a posterior",
        tmp_path / "x": "no such",
    }
    for path, message in messages.items():
        with pytest.raises(jf.InputError, match=message):
            jf.load_posterior(path)
