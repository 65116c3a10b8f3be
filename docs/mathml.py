"""A MkDocs hook that renders equations as MathML, which browsers show with no script or network."""

from __future__ import annotations

import html
import re

from latex2mathml.converter import convert

# As the arithmatex extension marks them.
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _rendered(match: re.Match[str]) -> str:
    tag, source = match.groups()
    mathml = convert(html.unescape(source), display="block" if tag == "div" else "inline")
    return f'<{tag} class="equation">{mathml}</{tag}>'


def on_page_content(content: str, **_: object) -> str:
    return _EQUATION.sub(_rendered, content)
