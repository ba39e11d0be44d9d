"""Typesets formulas while the manual is built, so that its pages need no script and no network for them.

LaTeX between dollar signs becomes MathML, which browsers draw themselves.
"""

from __future__ import annotations

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging

logger = logging.getLogger(__name__)

# The pages write symbols as themselves, to be readable as text. The converter takes each for a variable.
_REPAIRS = (
    (r"<mi>([−±×≤≥≠∈⊕⊥])</mi>", r"<mo>\1</mo>"),
    (r"<mi>([ΓΔΘΞΦΩ])</mi>", r'<mi mathvariant="normal">\1</mi>'),
    (r"<m[oi][^>]*>(‖|&#x0007C;|&#x0002F;)</m[oi]>", r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>'),
)


def to_mathml(node: nodes.Element, display: str) -> str:
    markup = convert(node.astext(), display=display)
    if unknown := re.findall(r">(\\\w+)<", markup):
        logger.warning("the formula has an unknown command: %s", ", ".join(unknown), location=node)
    for pattern, replacement in _REPAIRS:
        markup = re.sub(pattern, replacement, markup)
    return markup


def attach_punctuation(app: Sphinx, document: nodes.document) -> None:
    """A line could else break between a formula and its comma."""
    for formula in list(document.findall(nodes.math)):
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and after.startswith(tuple(",.;:")):
            formula["mark"] = after[0]
            after.parent.replace(after, nodes.Text(after[1:]))


def write_inline(translator: Any, node: nodes.math) -> None:
    translator.body.append(f'<span class="formula">{to_mathml(node, "inline")}{node.get("mark", "")}</span>')
    raise nodes.SkipNode


def write_block(translator: Any, node: nodes.math_block) -> None:
    translator.body.append(f'<div class="formula" tabindex="0">{to_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
    app.connect("doctree-read", attach_punctuation)
    return {"parallel_read_safe": True}
