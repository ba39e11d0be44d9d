"""Makes the README the front page, and leads links to the scripts of `examples` to their pages in the gallery."""

from __future__ import annotations

import re
from typing import Any

from sphinx.application import Sphinx


def adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    text = source[0]
    if name == "index":
        readme = app.srcdir.parent / "README.md"
        app.env.note_dependency(readme)
        from_docs = re.sub(r"\]\((?!https:|#)", "](../", readme.read_text(encoding="utf-8"))
        text = from_docs.replace("](../docs/", "](") + "\n" + text
    text = re.sub(r"\]\([./]+examples\)", "](/gallery/index.rst)", text)
    source[0] = re.sub(r"\]\([./]+examples/([\w/]+)\.py\)", r"](/gallery/\1.rst)", text)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", adapt_page)
    return {"parallel_read_safe": True}
