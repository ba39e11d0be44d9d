"""Checks that the reference leaves out no public name, argument or attribute, and typesets its plain-text formulas."""

from __future__ import annotations

import dataclasses
import enum
import importlib
import inspect
import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from rankstage.reports.document.webpage.typesetting import SCRIPT

logger = logging.getLogger(__name__)

PUBLIC_MODULES = ("rankstage", "rankstage.theory", "rankstage.reports.claims")
_MADE_BY_US = ("Draw", "SolvedStage")  # their constructors are not public


def find_undocumented(thing: Any) -> list[str]:
    """The arguments or fields that its docstring has no entry for."""
    entries = re.findall(r"^ {4}\*{0,2}(\w+): \S", inspect.getdoc(thing) or "", re.MULTILINE)
    return [name for name in _public_parts(thing) if name not in entries]


def _public_parts(thing: Any) -> list[str]:
    if isinstance(thing, enum.EnumMeta):
        return list(thing.__members__)
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing) if field.repr and not field.name.startswith("_")]
    if inspect.isclass(thing):
        if thing.__name__ in _MADE_BY_US or "__init__" not in vars(thing):
            return []
        thing = thing.__init__
    if not callable(thing):
        return []
    return [name for name in inspect.signature(thing).parameters if name not in ("self", "message")]


def check_docstring(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    if not any(lines):
        logger.warning("%s has no docstring", name)
    elif missing := find_undocumented(thing):
        logger.warning("the docstring of %s says nothing of %s", name, ", ".join(missing))


def check_names(app: Sphinx, environment: BuildEnvironment) -> None:
    documented = environment.domains.python_domain.objects
    for module in PUBLIC_MODULES:
        for name in importlib.import_module(module).__all__:
            if f"{module}.{name}" not in documented:
                logger.warning("%s.%s is public, but is not in the reference", module, name)


def typeset_scripts(app: Sphinx, document: nodes.document) -> None:
    """x_k and x^(k−1) get their sub- and superscripts, in the text of the reference but not in its code."""
    if not app.env.docname.startswith("reference/"):
        return
    for text in list(document.findall(nodes.Text)):
        if text == " -- ":  # after an argument's name; smart quotes, which would make this dash, are off
            text.parent.replace(text, nodes.Text(" – "))
        elif SCRIPT.search(text) and _is_prose(text):
            text.parent.replace(text, _with_scripts(text.astext()))


def _is_prose(text: nodes.Text) -> bool:
    parent = text.parent
    while type(parent) is nodes.inline:
        parent = parent.parent
    return isinstance(parent, nodes.paragraph)


def _with_scripts(text: str) -> list[nodes.Node]:
    pieces: list[nodes.Node] = []
    end = 0
    for match in SCRIPT.finditer(text):
        script = nodes.subscript if match[1] == "_" else nodes.superscript
        pieces += [nodes.Text(text[end : match.start()]), script(text=match[2] or match[3])]
        end = match.end()
    return [*pieces, nodes.Text(text[end:])]


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("autodoc-process-docstring", check_docstring)
    app.connect("env-check-consistency", check_names)
    app.connect("doctree-read", typeset_scripts)
    return {"parallel_read_safe": True}
