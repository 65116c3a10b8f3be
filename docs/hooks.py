"""A MkDocs hook that renders equations as MathML, which browsers show with no script or network."""

from __future__ import annotations

import html
import re

from latex2mathml.converter import convert

# As the arithmatex extension marks them.
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# Browsers space a bar like a relation, and leave no room around a function's name.
_BAR = re.compile(r"<mo[^>]*>(&#x0007C;)</mo>")
_FUNCTION = re.compile(r"<mi>((?:arc)?(?:sin|cos|tan)h?|exp|ln|log)</mi>")


def _rendered(match: re.Match[str]) -> str:
    tag, source = match.groups()
    source = html.unescape(source).replace(r"\lim_", r"\lim\limits_")
    mathml = convert(source, display="block" if tag == "div" else "inline")
    mathml = _BAR.sub(r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', mathml)
    mathml = _FUNCTION.sub(r'<mo lspace="0.1em" rspace="0.15em">\1</mo>', mathml)
    return f'<{tag} class="equation">{mathml}</{tag}>'


def on_page_content(content: str, **_: object) -> str:
    return _EQUATION.sub(_rendered, content)
