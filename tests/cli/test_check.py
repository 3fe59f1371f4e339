import pytest
from typer.testing import CliRunner

from jfatigue.cli.application import app
from jfatigue.core.errors import InputError
from tests.conftest import ROOT

FILES = ROOT / "tests/files"


def check(*arguments):
    return CliRunner().invoke(app, ["check", *map(str, arguments)], catch_exceptions=False).stdout


def test_a_history_shows_its_channels_and_what_it_needs():
    shown = check(FILES / "faults/histories/logger.asc")
    for part in ("6 instants", "'Time': s", "'Force': kN, from -22.5 to 30", "'Gauge A': μm/m"):
        assert part in shown
    assert "--scale" in shown and "peak stress" not in shown
    shown = check(FILES / "faults/histories/logger.asc", "--columns", "Gauge A", "--scale", 0.2)
    assert "peak stress is xx = 240" in shown and "instant 4" in shown


def test_a_fault_in_a_history_is_an_error():
    with pytest.raises(InputError, match="line 2.*'NaN'"):
        check(FILES / "faults/histories/leading-nan.csv")


def test_binary_histories_and_fe_results():
    assert "600 instants, 0.01 s apart" in check(FILES / "samples/integer.rsp")
    assert "xx = 300" in check(FILES / "faults/histories/with-string.mat")
    assert "nodes" in check(ROOT / "data/bend/bend.frd", "--unit", "MPa").lower()


@pytest.mark.parametrize(
    "text, options, expected",
    [
        ("Sa,R,N\n300,-1,5100", [], "max_stress,R"),
        ("Sample,Time,Sa,R,N\n1,17,300,-1,5100", [], "max_stress,R"),
        ("300,5100", ["--R", "-1", "--column", "max=1", "--column", "cycles=2"], "max_stress,R"),
        ("1\n-2\n3", [], "a history"),
        ("S11,S12\n1,2\n3,4", [], "xy = 4"),
        ("1,2\n3,4", ["--components", "xx,xy"], "xy = 4"),
        ("Range,Mean,Count\n400,50,2\n100,0,30", [], "32 cycles of 2 sizes"),
        ("Range,Mean,N\n400,50,2\n100,0,30", ["--as", "history"], "peak stress is 250"),
        ("Range,Mean,k\n400,50,2", ["--column", "count=k"], "counted cycles"),
        ("Node,x,y,z,Sxx,Syy,Szz,Sxy,Syz,Szx\n1,0,0,0,9,0,0,0,0,0", [], "Stress unit"),
    ],
)
def test_the_kind_of_a_table_follows_from_its_headings(tmp_path, text, options, expected):
    (tmp_path / "t.csv").write_text(text)
    assert expected in check(tmp_path / "t.csv", *options)


def test_an_option_of_another_kind_is_refused():
    with pytest.raises(InputError, match="load history, and --R is not"):
        check(FILES / "samples/integer.rsp", "--R", -1)
    with pytest.raises(InputError, match="--as takes"):
        check(FILES / "samples/integer.rsp", "--as", "mesh")
