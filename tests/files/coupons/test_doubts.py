"""What the reader warns of, what it asks, and that what it offers is right."""

import re
import shlex

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from jfatigue.cli.application import app
from jfatigue.core.errors import InputError
from jfatigue.files.coupons import read_coupon_table, read_coupons
from tests.conftest import ROOT, silent_on, warns_of

FAULTS = ROOT / "tests/files/faults/tables"


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    return str(caught.value)


def test_an_ordinary_table_raises_no_warning(read):
    with silent_on(
        *("inverted-runout-flag", "unused-stress-column", "stress-column-set-aside"),
        *("unused-history-column", "unused-count-column", "other-ratio-in-title"),
        *("lives-look-scaled", "empty-runout-column", "remark-against-flag", "possible-runouts"),
        *("runout-limit-not-reached", "unmarked-test-failed", "runout-flag-against-heading"),
        *("several-failure-marks", "range-heading-overruled", "commented-rows", "where-skips-text"),
    ):
        text = "# At R = -1 / ΔS (MPa),N,Hz,runout,Note / 3,100,5,0,broken / 2,1e7,5,1,runout"
        read(text, R=-1, stress="range", where={"Hz": 5}, runout_flag=1, runout_limit=1e7)
        read("Sa,N,Note / 3,100,broken / 2,1e7,runout", R=-1)
        read("Sa,N,Status / 3,100,broken / 2,1e7,runout", R=-1)
        read("Sa,N / 3,100 / 2,3170000", R=-1)


def test_each_doubt_has_its_code(read):
    with warns_of("lives-look-scaled", match="thousands"):
        read("Sa,N / 3,34.2", R=-1)
    with warns_of("other-ratio-in-title", match="R = 0.1"):
        read("Tests at R = 0.1 / Sa,N / 3,100", R=-1)
    with warns_of("remark-against-flag"):
        read("Sa,N,Status,Note / 3,100,failed,runout", R=-1)
    with warns_of("unmarked-test-failed", match="line 4"):
        read("Sa,N,Note / 3,100,Failure / 2,900,RunOut / 2,800,RunOt", R=-1)
    with warns_of("empty-runout-column"):
        read("Sa,N,Status / 3,100,", R=-1)
    with warns_of("possible-runouts", match="within 5 %"):
        read("Sa,N / 3,100 / 2,20172300 / 2,20538200 / 2,20916300", R=-1)
    with warns_of("runout-limit-not-reached"):
        read("Sa,N / 3,100 / 2,9999000", R=-1, runout_limit=1e7)
    with warns_of("unused-count-column"):
        read("Sa,N,Count / 3,100,4", R=-1)
    with warns_of("commented-rows"):
        read("Sa,N / 3,100 / # 2,900", R=-1)
    with warns_of("runout-flag-against-heading"):
        read("Sa,N,runout / 3,100,1 / 2,900,0", R=-1, runout_flag=0)
    with warns_of("several-failure-marks"):
        read("Sa,N,Status / 3,100,a / 3,200,b / 2,900,d", R=-1, runout_flag="d")
    with warns_of("range-heading-overruled"):
        read("ΔS,N / 3,100", R=-1, stress="amplitude")
    with warns_of("where-skips-text"):
        read("Sa,N,Hz / 3,100,5 / 2,900,about 5", R=-1, where={"Hz": 5})
    with warns_of("unused-history-column"):
        read("Smax,N,Spectrum / 3,100,FALSTAFF", R=-1)


def test_torsion_in_latin_letters():
    with warns_of("phase-assumed"):
        table = read_coupon_table(FAULTS / "torsion-columns.csv")
    assert table.shear_amplitude.tolist() == [150, 130, 150, 100]
    assert table.amplitude.tolist() == [140, 140, 90, 140]
    with silent_on("phase-assumed", "unused-stress-column"):
        assert read_coupon_table(FAULTS / "torsion-columns.csv", phase=90).phase_deg[0] == 90


@pytest.mark.parametrize("heading", ["Ta (MPa)", "t_a [MPa]", "txy_a_MPa", "Sxy amplitude (MPa)"])
def test_spellings_of_the_shear_amplitude(read, heading):
    assert read(f"Sa,{heading},N / 3,2,100", R=-1, phase=0).shear_amplitude.tolist() == [2]


@pytest.mark.parametrize(
    "header",
    [
        *(f"Sa,N,{name}" for name in ("Hoop (MPa)", "q_ksi", "sigma_y_amplitude", "ta")),
        *("Sa,N,Mean stress (initial)", "Sa (MPa),N,Stress (MPa)", "Sa,N,p / MPa,-,MPa"),
    ],
)
def test_no_unused_stress_goes_unmentioned(read, header):
    with warns_of("unused-stress-column"):
        table = read(f"{header} / 3,100,50", R=-1)
    assert any(note.startswith("Did not use") for note in table.notes)


def test_a_property_or_a_declined_column_is_only_noted(read):
    with warns_of("stress-column-set-aside", match="Yield"):
        read("Sa,N,Yield (MPa) / 3,100,50", R=-1)
    with silent_on("unused-stress-column"):
        table = read("Smax (ksi),Sa (MPa),R,N / 9,3,-1,100", stress="amplitude")
    assert (table.unit, table.amplitude.tolist()) == ("MPa", [3])


def test_an_inverted_flag():
    path = FAULTS / "inverted-flag.csv"
    with warns_of("inverted-runout-flag", match="at 10,000,000 cycles"):
        read_coupons(path, runout_flag=1)
    with silent_on("inverted-runout-flag"):
        assert read_coupon_table(path, runout_flag=0).runout.sum() == 7
    with warns_of("inverted-runout-flag"):
        read_coupon_table(pd.read_csv(path).rename(columns={"censor": "censored"}))


def test_a_sign_marks_runouts():
    table = read_coupon_table(FAULTS / "runout-sign.csv", R=-1)
    assert table.runout.tolist() == [False] * 4 + [True] * 2
    assert "means a failure" in refusal(
        read_coupon_table, FAULTS / "runout-sign.csv", R=-1, runout_flag=""
    )


@pytest.mark.parametrize("heading", ["runout", "Status", "Failed", "Event", "d"])
@pytest.mark.parametrize(
    "failed, stopped",
    [("", ">"), ("=", "≥"), ("", "->"), ("", "DL"), ("B", "D"), ("broken", "?"), ("broken", "")]
    + [("2", "3"), ("F", "S"), ("", "↑"), ("a", "")],
)
def test_no_offered_flag_is_a_wrong_one(read, heading, failed, stopped):
    marks = [failed] * 4 + [stopped] * 2
    lives = [21000, 66000, 190000, 830000, 1e7, 1e7]
    rows = [f"200,{life},{mark}" for life, mark in zip(lives, marks, strict=True)]
    text, expected = " / ".join([f"Sa,N,{heading}", *rows]), [False] * 4 + [True] * 2
    try:
        assert read(text, R=-1).runout.tolist() == expected
    except InputError as error:
        for value in re.findall(r'runout_flag="(.*?)"', str(error)):
            options = {"runout_flag": value, "columns": {"runout": 3}}
            assert read(text, R=-1, **options).runout.tolist() == expected


@pytest.mark.parametrize("heading", ["Event", "d"])
@pytest.mark.parametrize("stopped", [0, 1])
def test_of_0_and_1_only_the_plausible_one_is_offered(read, heading, stopped):
    rows = [f"3,{n},{stopped if n == 1e7 else 1 - stopped}" for n in (5100, 6200, 1e7, 1e7)]
    message = refusal(read, " / ".join([f"Sa,N,{heading}", *rows]), R=-1)
    assert re.findall(r'runout_flag="(.*?)"', message) == [str(stopped)]


def test_few_tests_get_no_wrong_offer_either(read):
    assert "runout_flag=" not in refusal(read, "Sa,N,Event / 3,5100,1 / 2,6200,1", R=-1)
    message = refusal(read, "Sa,,N / 3,,5100 / 2,>,9400000", R=-1)
    assert re.findall(r'runout_flag="(.*?)"', message) == [">"]


def test_lives_that_look_like_logarithms(read):
    message = refusal(read_coupon_table, FAULTS / "log-life.csv")
    assert "look like logarithms" in message and "--cycles-scale log10" in message
    assert "thousands" not in message and "--cycles-scale ln" not in message
    table = read_coupon_table(FAULTS / "log-life.csv", cycles_scale="log10")
    assert_allclose(table.cycles, [10**3.9124, 10**4.457, 10**5.103, 10**5.871])
    assert "--cycles-scale ln" in refusal(read, "Sa,N / 3,9.21 / 2,13.8", R=-1)
    assert "logarithms" in refusal(read, "Sa,N / 3,3.912 / 2,5.871", R=-1)
    assert read("Sa,N / 3,3.9 / 2,5.8", R=-1, cycles_scale=1e6).cycles[0] == 3.9e6


@pytest.mark.parametrize(
    "heading, value, options",
    [
        *[(heading, 4, {}) for heading in ("log10(N)", "lg Nf", "log10_cycles")],
        ("ln N", 9.21034037198, {}),
        ("log10(2Nf)", 4.30102999566, {}),
        ("logN", 4, {"cycles_scale": "log10"}),
    ],
)
def test_lives_headed_as_logarithms(read, heading, value, options):
    assert_allclose(read(f"Sa,{heading} / 3,{value}", R=-1, **options).cycles, [1e4])


def test_a_logarithm_needs_its_base_and_yields_to_the_cycles(read):
    assert "which base" in refusal(read, "Sa,log N / 3,4", R=-1)
    assert read("Sa,log N,N / 3,4,10001", R=-1).cycles.tolist() == [10001]


@pytest.mark.parametrize(
    "text, answers",
    [
        (
            "Lives in thousands / lot;Stress;N;Event / a;1.250;51;1 / a;1.100;10000;0",
            {"KIND": "amplitude", "RATIO": "-1", "MARK": ",", "FACTOR": "1000", "VALUE": "0"},
        ),
        (
            "lot,Level,Dauer,Event / a,1250,51000,1 / a,1100,1e7,0",
            {"stress=NAME": "stress=2", "cycles=NAME": "cycles=3", "KIND": "amplitude"}
            | {"RATIO": "-1", "VALUE": "0"},
        ),
        (
            "lot,Sa,tau_a,N,Life / a,1250,9,51000,1 / a,1100,9,1e7,2",
            {"RATIO": "-1", "phase=NAME": "phase=none", "cycles=NUMBER": "cycles=4"}
            | {"CYCLES": "1e7"},
        ),
    ],
)
def test_one_message_asks_all_and_its_command_then_works(write, text, answers):
    message = refusal(read_coupon_table, write(text, "my tests.csv"), where={"lot": "a"})
    words = shlex.split(message.splitlines()[-1])
    assert set(answers) <= set(words)
    ran = CliRunner().invoke(app, [answers.get(word, word) for word in words[1:]])
    lines = [line.split(",")[:4] for line in ran.stdout.splitlines()[1:]]
    assert lines == [["1250", "-1", "51000", "0"], ["1100", "-1", "10000000", "1"]]


def test_a_bad_cell_is_named_beside_the_questions():
    message = refusal(read_coupon_table, pd.DataFrame({"Stress": [3, "ca. 2"], "N": [100, 900]}))
    assert all(part in message for part in ("--stress", "--R", "'ca. 2'"))
    assert "jfatigue check" not in message


def test_peened_and_plain_tests_are_not_pooled_in_silence(read):
    text = "Sa,N,Surface / 3,100,as built / 2,900,as built / 4,700,shot peened"
    with warns_of("unused-treatment-column"):
        read(text, R=-1)
    with silent_on("unused-treatment-column"):
        read(text, R=-1, treatment="Surface")
        read(text, R=-1, rows="2-3")
