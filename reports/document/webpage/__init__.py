"""The report as one HTML file that reads without any other, and without JavaScript."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from rankstage.reports.claims.finding import briefly
from rankstage.reports.document.webpage import explorer
from rankstage.reports.document.webpage.formulas import paper_statements
from rankstage.reports.document.webpage.graph import dependency_graph
from rankstage.reports.document.webpage.grouping import grouped
from rankstage.reports.document.webpage.own_statements import own_statements, used_in
from rankstage.reports.document.webpage.typesetting import typeset
from rankstage.reports.document.webpage.verdict import verdict_lines
from rankstage.reports.output.section import Plot, Section
from rankstage.reports.output.style import BOUND_COLORS
from rankstage.reports.proofs.coq.theorems import sources, stated_in_coq, uses_the_logarithm
from rankstage.reports.running.sweep_plan import Plan

_OF_THE_PAPER = ("table1", "bounds", "figure1", "figure2", "table2", "table3", "readings")
_FOLDED = ("readings", "beyond", "inexact", "prediction", "phase", "outliers", "schedule", "methods", "structures")
"""The sections that show only their findings until they are opened."""
_BOUND_STYLES = f"""
.explorer .papers {{ color: {BOUND_COLORS["Theorem 4.1"]}; }}
.explorer .ours {{ color: {BOUND_COLORS["Theorem A"]}; }}
"""


def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _embedded(plot: Plot) -> str:
    return "data:image/png;base64," + base64.b64encode(plot.png).decode()


def _shown_witness(record: Mapping[str, Any]) -> str:
    """Return the setting in which a claim fails. A search's numbers, and a prover's point, are in the evidence."""
    witness = record["witness"]
    if not record["kind"] or not isinstance(witness, dict) or any(isinstance(each, dict) for each in witness.values()):
        return ""
    return briefly(witness)


def render(sections: Sequence[Section], plan: Plan, versions: Mapping[str, str]) -> str:
    named = {section.name: section for section in sections}
    claims = named["ledger"].data["claims"] if "ledger" in named else []
    own = own_statements()
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source), autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"png": _embedded, "typeset": typeset, "in_coq": stated_in_coq, "witness": _shown_witness}
    environment.tests["logarithmic"] = uses_the_logarithm
    return environment.get_template("page.html.j2").render(
        sections=sections,
        named=named,
        plan=plan,
        versions=versions,
        verdict=verdict_lines(named),
        papers=[named[name] for name in _OF_THE_PAPER if name in named],
        ours=[section for section in sections if section.name not in (*_OF_THE_PAPER, "ledger")],
        folded=_FOLDED,
        statements=paper_statements(),
        own_statements=own,
        used={section.name: used_in(section, own) for section in sections if section.name != "ledger"},
        claims={record["id"]: record for record in claims},
        groups=grouped(claims),
        graph=dependency_graph(claims),
        coq_statements=sources()["Statements"],
        explorer=explorer.starting_point(),
        style=Markup(_source("page.css") + _BOUND_STYLES),
        script=Markup("\n".join([explorer.generated_formulas(), _source("explorer.js"), _source("page.js")])),
    )
