"""MkDocs hooks: equations as pictures that need no font or script, and links to the reference."""

from __future__ import annotations

import html
import json
import re
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File, Files
from ziamath.config import config
from ziamath.zmath import Latex

import floquet_py

# As the arithmatex extension marks them.
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# A fenced block or a link, which stay as they are, or else a name in backticks.
_NAME = re.compile(
    r"^```.*?^```|\[[^\]\n]*\]|`((?:plotting\.|integrability\.)?([\w.]+)(?:\([^`\n]*\))?)`",
    re.DOTALL | re.MULTILINE,
)
_PICTURE = re.compile(r'<img [^>]*?src="([^"]+)"[^>]*>')
_EXAMPLES = Path(__file__).parents[1] / "examples"
_EXAMPLE_LINK = re.compile(r"\(\.\./examples/([\w.]+)\)")
_LANGUAGES = {".py": "python", ".ipynb": "python", ".toml": "toml", ".jl": "julia"}
_POINTS_AN_EM = 20 / 1.1

# The reference would otherwise list a result's arrays as methods.
griffe.stdlib_decorators["floquet_py._base.frozen.derived"] = {"property"}

config.precision = 2
# Shared glyphs would have one id on a page several times.
config.svg2 = False

_TARGETS = {
    name: f"{module.__name__}.{name}"
    for module in (floquet_py.integrability, floquet_py.plotting, floquet_py)
    for name in module.__all__
    if not name.startswith("_")
}
_TARGETS |= {
    f"{owner.__name__}.{name}": f"floquet_py.{owner.__name__}.{name}"
    for owner in (floquet_py.Circuit, floquet_py.Chain)
    for name in vars(owner)
    if name.startswith(("from_", "to_", "replace"))
}
# These are also the names of results' fields.
for _word in ("magnetization", "total_current", "remainder"):
    del _TARGETS[_word]


def _linked(match: re.Match[str]) -> str:
    text, name = match.groups()
    return f"[`{text}`][{_TARGETS[name]}]" if name in _TARGETS else match[0]


def on_files(files: Files, config: Any) -> Files:
    """Adds a page for the code of each example, which lies outside the manual's folder."""
    for path in sorted(_EXAMPLES.glob("*.*")):
        if path.suffix == ".ipynb":
            cells = json.loads(path.read_text("utf-8"))["cells"]
            code = "\n\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code")
        else:
            code = path.read_text("utf-8")
        page = f"# {path.name}\n\n```{_LANGUAGES[path.suffix]}\n{code}\n```\n"
        files.append(File.generated(config, f"code/{path.name}.md", content=page))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _NAME.sub(_linked, _EXAMPLE_LINK.sub(r"(code/\1.md)", markdown))


def _picture(latex: str, inline: bool) -> str:
    picture = Latex(latex, size=20, inline=inline, color="currentColor")
    box = picture.svgxml().attrib["viewBox"].split()
    _, top, width, height = (float(number) / _POINTS_AN_EM for number in box)
    style = f"width:{width:.2f}em;height:{height:.2f}em;vertical-align:{-top - height:.2f}em"
    opening = f'<svg role="img" aria-label="{html.escape(latex)}" style="{style}"'
    return str(picture.svg().replace("<svg", opening, 1))


def _drawn(match: re.Match[str]) -> str:
    """Equations that share a line are drawn apart, so that a narrow page can wrap them."""
    tag, source = match.groups()
    pictures = (_picture(part, tag == "span") for part in html.unescape(source).split(r"\qquad"))
    return f'<{tag} class="equation">{" ".join(pictures)}</{tag}>'


def on_page_content(content: str, **_: Any) -> str:
    """Draws the equations, and lets a click on a picture open it at its full size."""
    return _PICTURE.sub(r'<a href="\1">\g<0></a>', _EQUATION.sub(_drawn, content))
