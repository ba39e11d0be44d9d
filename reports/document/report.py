"""The whole report, and writing sections out as files."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from rankstage.reports.claims import ledger
from rankstage.reports.document.webpage import render
from rankstage.reports.experiments import (
    accuracy,
    beyond,
    bounds,
    completion,
    inexact,
    methods,
    outliers,
    phase,
    reach,
    readings,
    schedule,
    sensing,
    structures,
    table1,
    tightness,
)
from rankstage.reports.output.section import Section
from rankstage.reports.output.writing import versions, write_plot, write_text
from rankstage.reports.running.sweep_plan import Plan
from rankstage.tools.json_types import plain

RESULTS_FORMAT = 1
SECTIONS: dict[str, Callable[[Plan], Section]] = {
    "reach": reach.section,
    "table1": table1.section,
    "bounds": bounds.section,
    "tightness": tightness.section,
    "inexact": inexact.section,
    "beyond": partial(beyond.section, verify=ledger.verify),
    "prediction": accuracy.section,
    "figure1": sensing.figure1,
    "figure2": sensing.figure2,
    "phase": phase.section,
    "outliers": outliers.section,
    "schedule": schedule.section,
    "table2": completion.table2,
    "table3": completion.table3,
    "readings": readings.section,
    "methods": methods.section,
    "structures": structures.section,
    "ledger": ledger.section,
}
_ONLY_IN_FULL = ("methods",)  # at a size that says anything, it takes longer than the rest of the default report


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
    write_text(folder / f"{section.name}.json", json.dumps(document(section, plan), indent=1, ensure_ascii=False))
    write_text(folder / f"{section.name}.csv", section.csv())
    write_text(
        folder / f"{section.name}.md",
        "\n\n".join(f"{table.caption}\n\n{table.markdown()}" for table in section.tables),
    )
    tables = [table for table in section.tables if table.name != "ledger"]  # that one is far longer than a page
    write_text(folder / f"{section.name}.tex", "\n\n".join(table.latex() for table in tables))
    (folder / "tables").mkdir(exist_ok=True)
    for table in tables:
        write_text(folder / "tables" / f"{table.name}.csv", table.csv())
        write_text(folder / "tables" / f"{table.name}.tex", table.latex())
    for plot in section.plots:
        write_plot(plot, folder)


def write_report(plan: Plan, folder: Path, announce: Callable[[Section], None]) -> list[Section]:
    sections, writes = [], []
    # Rendering figures takes seconds, which the next section's runs can use.
    with ThreadPoolExecutor(1) as writer:
        for name, build in SECTIONS.items():
            if name in _ONLY_IN_FULL and not plan.full:
                continue
            sections.append(build(plan))
            writes.append(writer.submit(write_section, sections[-1], plan, folder))
            announce(sections[-1])
    for write in writes:
        write.result()
    write_text(folder / "index.html", page(sections, plan))
    return sections


def page(sections: Sequence[Section], plan: Plan) -> str:
    return render(sections, plan, versions())
