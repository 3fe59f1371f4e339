"""MkDocs hooks: the reference's pages, the table of warnings, and equations as MathML.

Run as a script, this writes the table of warnings into docs/warnings.md as well.
"""

import ast
import html
import re
from pathlib import Path
from typing import Any, NamedTuple

DOCS = Path(__file__).parents[1]
SEVERITIES = ("critical", "caution", "note")
GENERATED = "<!-- The rest is generated from the source by `make examples`. -->"
PUBLIC_NAME = re.compile(r"^\| `(\w+)` \|", re.M)
"""A row of api.md."""


class Cause(NamedTuple):
    code: str
    severity: str
    meaning: str


def causes() -> list[Cause]:
    """Every `Cause(...)` that the package declares."""
    found = []
    for file in (DOCS.parent / "jfatigue").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Cause":
                found.append(Cause(*map(ast.literal_eval, node.args)))
    return sorted(found)


def with_warning_tables(page: str) -> str:
    """warnings.md, with a table of today's codes for each severity."""
    lines, found = [page.partition(GENERATED)[0] + GENERATED], causes()
    for severity in SEVERITIES:
        lines += ["", f"## {severity.capitalize()}", "", "| Code | Meaning |", "|---|---|"]
        lines += [f"| `{x.code}` | {x.meaning} |" for x in found if x.severity == severity]
    return "\n".join(lines) + "\n"


def topics() -> dict[str, list[str]]:
    """The public names under each heading of api.md."""
    sections = (DOCS / "api.md").read_text(encoding="utf-8").split("\n## ")[1:]
    names = {section.partition("\n")[0]: PUBLIC_NAME.findall(section) for section in sections}
    return {title: listed for title, listed in names.items() if listed}


def _address(title: str) -> str:
    return f"reference/{re.sub('[^a-z]+', '-', title.lower())}.md"


def on_config(config: Any) -> None:
    config.nav[-1]["Python reference"] += [{title: _address(title)} for title in topics()]


def on_files(files: Any, config: Any) -> None:
    from mkdocs.structure.files import File

    for title, names in topics().items():
        lines = [f"# {title}", "The examples use [these names](../api.md#names-in-the-examples)."]
        lines += [f"::: jfatigue.{name}" for name in names]
        files.append(File.generated(config, _address(title), content="\n\n".join(lines)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "warnings.md":
        markdown = with_warning_tables(markdown)
    if page.file.src_uri == "api.md":
        markdown = PUBLIC_NAME.sub(r"| [`\1`][jfatigue.\1] |", markdown)
    if "/" not in page.file.src_uri:
        markdown = re.sub(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)", _outside_the_site, markdown)
    return re.sub(r"^```math\n(.*?)^```", r"$$\n\1$$", markdown, flags=re.S | re.M)


def _outside_the_site(link: re.Match[str]) -> str:
    """The site holds only docs/, so a link to another file of the project becomes its path."""
    text, path = link.groups()
    return text if path in text else f"{text} (`{path}`)"


def on_page_content(content: str, **_: Any) -> str:
    """Browsers typeset MathML themselves, so equations need no script and no network."""
    from latex2mathml.converter import convert

    def typeset(equation: re.Match[str]) -> str:
        tag, tex = equation[1], html.unescape(equation[2])
        # The converter makes a prime too small, and leaves no space around a function's name.
        tex = re.sub(r"\\(?:ln|sin|cos)\b", r"\\,\g<0>\\,", tex.replace("'", r"\text{′}"))
        mathml = convert(tex, display="block" if tag == "div" else "inline")
        return f'<{tag} class="equation">{mathml}</{tag}>'

    pattern = r'<(div|span) class="arithmatex">\\[\[(](.*?)\\[\])]</\1>'
    return re.sub(pattern, typeset, content, flags=re.S)


if __name__ == "__main__":
    file = DOCS / "warnings.md"
    file.write_text(with_warning_tables(file.read_text(encoding="utf-8")), encoding="utf-8")
