"""Follows each tutorial in an empty folder while the manual is built. A wrong output or a missing figure is a warning.

The site shows the figures of that run. Those in `tutorials/figures` are for readers of the repository. Run as a script
on some pages, this renews them and the outputs that differ.
"""

from __future__ import annotations

import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging
from transcripts import Step, run_page

logger = logging.getLogger(__name__)

_FIGURE = re.compile(r"\]\(figures/([^)]+)\)")


def follow(page: str, figures: Path) -> list[Step]:
    """Returns the steps that printed something else than the page shows, and copies the page's figures."""
    with tempfile.TemporaryDirectory() as folder:
        wrong = [step for step in run_page(page, Path(folder)) if not step.is_as_shown]
        for name in _FIGURE.findall(page):
            if Path(folder, name).exists():
                (figures / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(Path(folder, name), figures / name)
    return wrong


def check_tutorial(app: Sphinx, name: str, source: list[str]) -> None:
    if not name.startswith("tutorials/"):
        return
    for step in follow(source[0], app.srcdir / "tutorials/fresh"):
        logger.warning(
            "the page shows\n%s\nbut the code prints\n%s", step.shown, step.printed, location=(name, step.line)
        )
    source[0] = _FIGURE.sub(r"](fresh/\1)", source[0])  # Sphinx warns of one that the code did not make


def renew(path: Path) -> None:
    page = path.read_text(encoding="utf-8")
    for step in reversed(follow(page, path.parent.absolute() / "figures")):
        start, end = step.place
        if start < 0:
            print(f"{path}:{step.line}: add a block of text for this output:\n{step.printed}")
        else:
            page = page[:start] + step.printed + page[end:]
    path.write_text(page, encoding="utf-8")


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", check_tutorial)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        renew(Path(argument))
