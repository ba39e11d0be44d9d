"""Lists the commands in their page's contents. The plugin that writes them wraps them where Sphinx does not look."""

from __future__ import annotations

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

_BEFORE_THE_CONTENTS = 400  # Sphinx collects them at the priority 500


def unwrap_sections(app: Sphinx, document: nodes.document) -> None:
    for container in list(document.findall(nodes.container)):
        if any(isinstance(child, nodes.section) for child in container.children):
            container.parent.replace(container, container.children)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("doctree-read", unwrap_sections, priority=_BEFORE_THE_CONTENTS)
    return {"parallel_read_safe": True}
