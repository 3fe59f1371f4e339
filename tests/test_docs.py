"""The manual holds: its examples print what it says, and it covers every name and warning."""

import ast
import inspect
import re
import runpy
import textwrap
from collections import Counter

import pytest

import jfatigue as jf
from tests.conftest import ROOT
from tests.run_examples import PAGES, agrees, as_in_a_clone, examples, printed_by, tolerance

HOOKS = runpy.run_path(str(ROOT / "docs" / "tools" / "hooks.py"))
PUBLIC = {name: getattr(jf, name) for name in jf.__all__ if name != "__version__"}


def with_mark(page):
    fits = any(re.search(r"jf\.(fit|calibrate|run_study)\(", x["code"]) for x in examples(page))
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] if fits else [])


@pytest.mark.parametrize("page", [with_mark(page) for page in PAGES if examples(page)])
def test_examples_print_what_the_page_says(page):
    names = {}
    with as_in_a_clone():
        for example in examples(page):
            printed, stated = printed_by(example["code"], names, page.name), example["stated"]
            assert not re.search(r"\bnan\b", printed)
            assert stated is None or agrees(stated, printed, tolerance(page)), (
                f"The page says:\n{stated}The code prints:\n{printed}"
                f"If the code is right, run `make examples PAGES={page.stem}`."
            )


@pytest.mark.parametrize(
    ("stated", "holds"),
    [
        ("strain 0.243 % at 50,000 cycles, R = -1", True),
        ("strain 0.24 % ...", True),
        ("... at 5e4 cycles ...", True),
        ("strain 0.250 % ...", False),
        ("... at 500 cycles ...", False),
        ("... R = 1", False),
        ("depth 0.243 % ...", False),
        ("strain 0.243 %", False),
    ],
)
def test_a_wrong_figure_or_word_is_caught(stated, holds):
    assert agrees(stated, "strain 0.2431 %\nat 50,000 cycles, R = -1\n") == holds


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_no_page_or_notebook_imports_a_private_module():
    files = [*PAGES, *(ROOT / "notebooks").glob("*.ipynb")]
    private = re.compile(r"(from|import) jfatigue\.\w")
    assert [file.name for file in files if private.search(file.read_text("utf-8"))] == []


def test_the_reference_has_every_public_name_once():
    assert sorted(sum(HOOKS["topics"]().values(), [])) == sorted(PUBLIC)


def documented():
    """Each public function and class, and each public method that a class defines."""
    found = dict(PUBLIC)
    for name, value in PUBLIC.items():
        for member in vars(value) if inspect.isclass(value) else ():
            if not member.startswith("_") and inspect.isfunction(getattr(value, member)):
                found[f"{name}.{member}"] = getattr(value, member)
    return found


def test_every_argument_is_described():
    missing = [
        f"{name}({argument})"
        for name, value in documented().items()
        if inspect.isfunction(value) or "Args:" in value.__doc__
        for argument in inspect.signature(value).parameters
        if argument != "self" and not re.search(rf"^ +\**{argument}: ", value.__doc__, re.M)
    ]
    assert missing == []


def test_every_public_name_has_an_example_whose_calls_fit():
    known = documented()
    assert [x for x in PUBLIC if not re.search(r"Example:\s+```python", known[x].__doc__)] == []
    for value in known.values():
        assert ">>>" not in value.__doc__
        for code in re.findall(r"```python\n(.*?)\n *```", value.__doc__, re.S):
            for call in ast.walk(ast.parse(textwrap.dedent(code))):
                called = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
                if re.fullmatch(r"jf\.[\w.]+", called):
                    keywords = {keyword.arg: None for keyword in call.keywords}
                    inspect.signature(known[called[3:]]).bind(*call.args, **keywords)


def test_the_table_of_warnings_is_that_of_the_source():
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert page == HOOKS["with_warning_tables"](page), "Run `python docs/tools/hooks.py`."


def test_no_two_causes_share_a_code():
    counts = Counter(cause.code for cause in HOOKS["causes"]())
    assert counts["above-yield"] == 1
    assert [code for code, count in counts.items() if count > 1] == []


@pytest.mark.parametrize("check", ["warns_of", "silent_on"])
def test_each_warning_code_is_tested(check):
    tested = {
        argument.value
        for file in (ROOT / "tests").rglob("test_*.py")
        for call in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call) and getattr(call.func, "id", None) == check
        for given in call.args
        for argument in ast.walk(given)
        if isinstance(argument, ast.Constant)
    }
    codes = {cause.code for cause in HOOKS["causes"]()}
    assert sorted(codes - tested) == []
    assert sorted(tested - codes - {"unclassified"}) == [], "No cause has these codes."
