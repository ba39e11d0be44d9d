"""Writing text and figures whole or not at all, and naming the versions that made them."""

from __future__ import annotations

import platform
from importlib.metadata import version
from pathlib import Path

from rankstage.reports.output.section import Plot
from rankstage.tools.atomic import replace_text, replacing


def versions() -> dict[str, str]:
    libraries = ("rankstage", "numpy", "scipy", "sympy", "mpmath", "matplotlib", "z3-solver")
    return {"python": platform.python_version(), **{name: version(name) for name in libraries}}


def write_text(path: Path, text: str) -> None:
    replace_text(path, text.rstrip("\n") + "\n")


def write_plot(plot: Plot, folder: Path) -> None:
    with replacing(folder / f"{plot.name}.png") as draft:
        draft.write_bytes(plot.png)
    with replacing(folder / f"{plot.name}.pdf") as draft:
        plot.figure.savefig(draft, dpi=130, metadata={"CreationDate": None})
