"""Runs the pages' examples, and compares what they print with what the pages say.

A ```text block straight after a ```python block states what that prints. In it, `...` stands for
any text. A number must hold to its last digit, or within 0.5 %. Figures that come from sampling
differ a little between machines, so a page with a line such as `<!-- within 5 % -->` allows that.

`python -m tests.run_examples [PAGE ...]` writes what is printed into each block that no longer
holds, unless it has `...`. It also saves each example's figure as the picture that follows it.
"""

import contextlib
import io
import math
import os
import re
import sys
import tempfile
import warnings
from decimal import Decimal
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt

import jfatigue as jf
from jfatigue.mechanics.loads.summary import fingerprints
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n*(?:<!--[^\n]*-->\n+)?```text\n(?P<stated>.*?)^```\n)?"
    r"(?:\n*!\[[^\]]*\]\((?P<picture>pictures/[^)]*)\))?",
    re.S | re.M,
)
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
ROUNDING = 0.005
_FITS = {}


def examples(page):
    return list(EXAMPLE.finditer(page.read_text(encoding="utf-8")))


def tolerance(page):
    stated = re.search(r"<!-- within ([\d.]+) % -->", page.read_text(encoding="utf-8"))
    return float(stated[1]) / 100 if stated else ROUNDING


def agrees(stated, printed, share=ROUNDING):
    """Whether the words are the same, and the numbers are within `share` or their last digit."""
    parts = re.split(rf"(\.\.\.|{NUMBER}|\s+)", stated.strip())
    numbers = [part for part in parts if re.fullmatch(NUMBER, part)]

    def pattern(part):
        if part in numbers:
            return rf"(?<![\d.])({NUMBER})(?!\d)"
        return ".*?" if part == "..." else r"\s*" if part.isspace() else re.escape(part)

    found = re.fullmatch("".join(map(pattern, parts)), printed.strip(), re.S)
    if found is None:
        return False
    for pair in zip(numbers, found.groups(), strict=True):
        said, got = (Decimal(number.replace(",", "")) for number in pair)
        last_digit = 0.5 * 10.0 ** said.as_tuple().exponent
        if not math.isclose(said, got, rel_tol=share, abs_tol=last_digit):
            return False
    return True


def shared_fit(coupons, *args, fit=jf.fit, **options):
    """`jf.fit`, once for all the pages that make the same call."""
    tests = (*fingerprints(coupons.loads), coupons.to_frame().to_csv(), coupons.unit)
    key = (tests, args, repr(sorted(options.items())))
    if key not in _FITS:
        _FITS[key] = fit(coupons, *args, **options)
    return _FITS[key]


@contextlib.contextmanager
def as_in_a_clone():
    """Work in an empty folder that has the project's data, and share fits."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("data").symlink_to(ROOT / "data")
        with mock.patch.object(jf, "fit", shared_fit):
            yield


def printed_by(code, names, label):
    plt.close("all")
    with contextlib.redirect_stdout(io.StringIO()) as out:
        exec(compile(code, label, "exec"), names)
    return out.getvalue()


def refresh(page):
    names = {}

    def refreshed(example):
        printed, stated = printed_by(example["code"], names, page.name), example["stated"]
        if example["picture"]:
            plt.gcf().savefig(page.parent / example["picture"], dpi=110, bbox_inches="tight")
        if stated is None or agrees(stated, printed, 0):
            return example[0]
        if "..." in stated:
            print(f"{page.name} says:\n{stated}Edit it by hand, since this is printed:\n{printed}")
            return example[0]
        start, end = (place - example.start() for place in example.span("stated"))
        return example[0][:start] + re.sub(r" +\n", "\n", printed) + example[0][end:]

    with as_in_a_clone():
        text = EXAMPLE.sub(refreshed, page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    os.environ["JFATIGUE_PROGRESS"] = "0"
    warnings.simplefilter("ignore", jf.FatigueWarning)
    for page in PAGES:
        has_output = any(x["stated"] is not None or x["picture"] for x in examples(page))
        if has_output and page.stem in (sys.argv[1:] or [page.stem]):
            refresh(page)
            print(f"{page.name} is up to date", flush=True)
