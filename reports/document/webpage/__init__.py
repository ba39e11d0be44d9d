"""The report as one HTML file that needs no other, and reads without JavaScript."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files

import jinja2
from markupsafe import Markup

from rankstage.reports.document.webpage import explorer
from rankstage.reports.document.webpage.formulas import statements
from rankstage.reports.document.webpage.graph import dependency_graph
from rankstage.reports.document.webpage.grouping import grouped
from rankstage.reports.document.webpage.typesetting import typeset
from rankstage.reports.document.webpage.verdict import verdict_lines
from rankstage.reports.output.section import Plot, Section
from rankstage.reports.output.style import BOUND_COLORS
from rankstage.reports.proofs.coq.theorems import sources, stated_in_coq, uses_the_logarithm
from rankstage.reports.running.sweep_plan import Plan

_BOUND_STYLES = f"""
.explorer .papers {{ color: {BOUND_COLORS["Theorem 4.1"]}; }}
.explorer .ours {{ color: {BOUND_COLORS["Theorem A"]}; }}
"""


def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _embedded(plot: Plot) -> str:
    return "data:image/png;base64," + base64.b64encode(plot.png).decode()


def render(sections: Sequence[Section], plan: Plan, versions: Mapping[str, str]) -> str:
    named = {section.name: section for section in sections}
    claims = named["ledger"].data["claims"] if "ledger" in named else []
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"png": _embedded, "typeset": typeset, "in_coq": stated_in_coq}
    environment.tests["logarithmic"] = uses_the_logarithm
    return environment.from_string(_source("page.html.j2")).render(
        sections=sections,
        named=named,
        plan=plan,
        versions=versions,
        verdict=verdict_lines(named),
        statements=statements(),
        claims={record["id"]: record for record in claims},
        groups=grouped(claims),
        graph=dependency_graph(claims),
        coq_statements=sources()["Statements"],
        explorer=explorer.starting_point(),
        style=Markup(_source("page.css") + _BOUND_STYLES),
        script=Markup("\n".join([explorer.generated_formulas(), _source("explorer.js"), _source("page.js")])),
    )
