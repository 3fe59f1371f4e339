"""What has been released keeps working: each name, argument and flag, and each stored answer."""

import json
import re
import subprocess
import sys

import pytest

import jfatigue as jf
from jfatigue.cli import app
from jfatigue.files.tables.options import TableOptions
from jfatigue.mechanics.loads.load import Cycle
from tests import released
from tests.conftest import ROOT

STORED = ROOT / "tests" / "stored"
INTERFACE = json.loads((STORED / "interface-1.json").read_text())
ANSWERS = {
    f"fit-{model}-{version}.nc": loads
    for version in (1, 2)
    for model, loads in json.loads((STORED / f"fit-answers-{version}.json").read_text()).items()
}


def broken_calls(then, now):
    """The ways in which a call that fitted the arguments `then` would fail or change `now`."""
    found, current = [], {name: (kind, default) for name, kind, default in now}
    for place, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR_"):
            if kind not in [kind for _, kind, _ in now]:
                found.append(f"{name} is gone")
        elif name not in current:
            found.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and [name, kind] not in [x[:2] for x in now[place : place + 1]]:
            found.append(f"{name} has moved")
        elif default not in (None, current[name][1]):
            found.append(f"{name} has another default")
    for name, kind, default in now:
        if default is None and not kind.startswith("VAR_") and name not in [x[0] for x in then]:
            found.append(f"{name} is new and required")
    return found


def test_the_comparison_sees_each_kind_of_break():
    def changes(now):
        return broken_calls(released.arguments(lambda a, b=1, *, c=2: 0), released.arguments(now))

    assert changes(lambda a=0, b=1, c=2, *, d=3: 0) == []
    assert changes(lambda a, b=1: 0) == ["c is gone"]
    assert changes(lambda a, *, b=1, c=2: 0) == ["b has moved"]
    assert changes(lambda a, b=5, *, c=2: 0) == ["b has another default"]
    assert changes(lambda a, b=1, *, c=2, d: 0) == ["d is new and required"]


def test_every_name_is_still_exported():
    assert set(INTERFACE["names"]) <= set(jf.__all__)
    assert set(INTERFACE["table_options"]) <= set(TableOptions.__annotations__)


@pytest.mark.parametrize("name", INTERFACE["calls"])
def test_every_call_still_fits(name):
    assert broken_calls(INTERFACE["calls"][name], released.arguments(getattr(jf, name))) == []


@pytest.mark.parametrize("name", INTERFACE["members"])
def test_every_class_keeps_its_attributes_and_methods(name):
    then, now = INTERFACE["members"][name], released.members(getattr(jf, name, Cycle))
    assert then.keys() - now.keys() == set()
    broken = {method: broken_calls(x, now[method]) for method, x in then.items() if x is not None}
    assert {method: ways for method, ways in broken.items() if ways} == {}


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_still_means_the_same(command):
    then, now = INTERFACE["flags"][command], released.flags(app)[command]
    for flag, was in then.items():
        assert now[flag]["required"] <= was["required"], flag
        assert now[flag]["repeats"] >= was["repeats"], flag
        assert was["required"] or now[flag]["default"] == was["default"], flag
    assert [flag for flag in now.keys() - then.keys() if now[flag]["required"]] == []


@pytest.mark.parametrize(
    ("file", "load"),
    [
        pytest.param(
            file, load, marks=[pytest.mark.slow] if load in ("history", "out of phase") else []
        )
        for file, loads in ANSWERS.items()
        for load in loads
    ],
)
def test_a_stored_fit_gives_the_answers_that_it_gave(file, load):
    found = released.answers(jf.load_posterior(STORED / file), load)
    for name, expected in ANSWERS[file][load].items():
        # Roots are found to 2e-5 in the normal score, and a life in the tail is steep in that.
        assert found[name] == pytest.approx(expected, rel=1e-3), name


SCRIPT = """
import jfatigue as jf

coupons = jf.read_coupons("tests.csv", R=-1)
posterior = jf.fit(coupons, E=113e3, sigma_u=1090)
load = jf.Load.uniaxial(max_stress=450, R=-1)
design = jf.design_peening(posterior, load, 1e6, reliability=0.99)
strain: float = design.strain
jf.woehler_curves(posterior).to_pylife()

jf.fit(coupons, E="113e3", sigma_u=1090)  # wrong: arg-type
jf.fit(coupons, sigma_ult=1090)  # wrong: call-arg
jf.design_peening(load, posterior, 1e6)  # wrong: arg-type
jf.Load.uniaxial("450", R=-1)  # wrong: arg-type
design.strian  # wrong: attr-defined
jf.fitt(coupons)  # wrong: attr-defined
"""


@pytest.mark.slow
def test_mypy_passes_a_users_script_and_catches_each_wrong_line(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "script.py"]
    ran = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    caught = set(re.findall(r"script.py:(\d+): error: .*\[(.*)\]", ran.stdout))
    lines = enumerate(SCRIPT.splitlines(), 1)
    wrong = {(str(i), line.partition("# wrong: ")[2]) for i, line in lines if "# wrong" in line}
    assert caught == wrong, ran.stdout + ran.stderr
