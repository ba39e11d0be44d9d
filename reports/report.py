"""The whole report, and writing sections out as files."""

from __future__ import annotations

import base64
import io
import json
import platform
import re
from collections.abc import Callable, Sequence
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from .atomic import replacing
from .claims import ledger
from .experiments import beyond, bounds, completion, inexact, phase, sensing, structures, table1
from .plain import plain
from .plan import Plan
from .section import Plot, Section

RESULTS_FORMAT = 1
SECTIONS: dict[str, Callable[[Plan], Section]] = {
    "table1": table1.section,
    "bounds": bounds.section,
    "inexact": inexact.section,
    "ledger": ledger.section,
    "beyond": beyond.section,
    "figure1": sensing.figure1,
    "figure2": sensing.figure2,
    "table2": completion.table2,
    "table3": completion.table3,
    "phase": phase.section,
    "structures": structures.section,
}


def versions() -> dict[str, str]:
    libraries = ("rankstage", "numpy", "scipy", "sympy", "mpmath", "matplotlib", "z3-solver")
    return {"python": platform.python_version(), **{name: version(name) for name in libraries}}


def document(section: Section, plan: Plan) -> dict[str, Any]:
    """A section's numbers as JSON."""
    header = {
        "format_version": RESULTS_FORMAT,
        "name": section.name,
        "findings": section.findings,
        "failures": section.failures,
    }
    footer = {"full_size": plan.full, "seeds": plan.seeds, "versions": versions()}
    return dict(plain(header | section.data | footer))


def write_section(section: Section, plan: Plan, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    _write(folder / f"{section.name}.json", json.dumps(document(section, plan), indent=1, ensure_ascii=False))
    _write(folder / f"{section.name}.csv", section.csv())
    _write(
        folder / f"{section.name}.md",
        "\n\n".join(f"{table.caption}\n\n{table.markdown()}" for table in section.tables),
    )
    if section.name != "ledger":  # its prose is full of symbols that plain LaTeX lacks
        _write(folder / f"{section.name}.tex", "\n\n".join(table.latex() for table in section.tables))
    for plot in section.plots:
        for suffix, metadata in ((".png", None), (".pdf", {"CreationDate": None})):
            with replacing(folder / f"{plot.name}{suffix}") as draft:
                plot.figure.savefig(draft, dpi=130, metadata=metadata)


def write_report(plan: Plan, folder: Path, announce: Callable[[Section], None]) -> list[Section]:
    sections = []
    for build in SECTIONS.values():
        sections.append(build(plan))
        write_section(sections[-1], plan, folder)
        announce(sections[-1])
    _write(folder / "index.html", page(sections, plan))
    return sections


def page(sections: Sequence[Section], plan: Plan) -> str:
    """One HTML file that needs no other."""
    source = files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"png": _embedded, "typeset": _typeset}
    return environment.from_string(source).render(sections=sections, plan=plan, versions=versions())


def _typeset(text: str) -> Markup:
    """Escape the text, then set x_k, x^(k−1) and `code` as HTML."""

    def script(match: re.Match[str]) -> str:
        tag = "sub" if match[1] == "_" else "sup"
        return f"<{tag}>{match[2] or match[3]}</{tag}>"

    scripted = re.sub(r"([_^])(?:\(([^()]*)\)|(T⊥|max|[A-Za-zκ*](?![A-Za-z])))", script, str(escape(text)))
    return Markup(re.sub("`([^`]*)`", r"<code>\1</code>", scripted))


def _embedded(plot: Plot) -> str:
    image = io.BytesIO()
    plot.figure.savefig(image, format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _write(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text.rstrip("\n") + "\n", encoding="utf-8")
