"""The order of a report's warnings, and the meanings of parameters."""

import pytest

import jfatigue as jf
from jfatigue.inference.default_priors import closed_form_priors, default_priors, treatment_priors
from jfatigue.mechanics.material import RANGES
from jfatigue.report.chapters.parameters import meaning
from jfatigue.report.document import Chapter, Report, Units


def test_each_cause_is_shown_once_with_its_first_stage_and_the_gravest_first():
    def chapter(key, *warnings):
        return Chapter(key, key, None, Units(None, None), warnings)

    high, higher = (
        jf.Notice(text, "above-yield", "critical") for text in ("High. Test.", "Higher. Test.")
    )
    chapters = [chapter("a", jf.Notice("Far.", "far"), "Old.", high), chapter("b", higher, high)]
    report = Report("", chapters, {}, [jf.Notice("Read so.", "read", "note"), "Older."])
    assert [(str(notice), notice.code, stage) for notice, stage in report.warnings] == [
        ("High. Test. Higher.", "above-yield", "a"),
        ("Far.", "far", "a"),
        ("Old.", "unclassified", "a"),
        ("Older.", "unclassified", "inputs"),
        ("Read so.", "read", "inputs"),
    ]


@pytest.mark.parametrize("model", ["two-scale", "random-limit", "basquin"])
def test_every_parameter_of_a_fit_has_a_meaning(model):
    own = RANGES if model == "two-scale" else ["beta0", "beta1", "limit"]
    names = [*own, *default_priors(model), "strain[a b]"]
    if model == "two-scale":
        names += [*closed_form_priors(), *treatment_priors(["a b"])]
    assert [name for name in names if not meaning(name, model == "two-scale").endswith(".")] == []
    assert meaning("E", True) == "Young's modulus." and meaning("E", False) == ""
