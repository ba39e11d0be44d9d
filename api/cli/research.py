"""`report`, `reproduce` and `verify`."""

from __future__ import annotations

import sys
import textwrap
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from rankstage.cli.shared import print_json
from rankstage.cli.table1_flags import table1_of
from rankstage.reports.claims import ledger
from rankstage.reports.claims.smtlib import write_queries
from rankstage.reports.document.report import SECTIONS, document, write_report, write_section
from rankstage.reports.document.webpage.verdict import verdict_lines
from rankstage.reports.experiments.table1 import own_section
from rankstage.reports.output.section import LINE_WIDTH, Section
from rankstage.reports.proofs.coq.installation import require_coq
from rankstage.reports.running.runner import open_runner
from rankstage.reports.running.sweep_plan import Plan
from rankstage.solver.problem.errors import InputError

_SECTION_5 = ("figure1", "figure2", "table2", "table3")


def report(options: Namespace) -> int:
    if options.kernel:
        require_coq()
    with open_runner(options.jobs, options.scheduler, options.out) as runner:
        plan = Plan(
            options.full,
            options.seeds,
            options.effort,
            runner,
            kernel=options.kernel,
            full_tables=True,
            dual_tables=options.full,
        )
        sections = write_report(plan, options.out, lambda done: print(f"done: {done.title}", file=sys.stderr))
    page = options.out / "index.html"
    if options.json:
        print_json({"page": str(page), "sections": [document(section, plan) for section in sections]})
    else:
        lines = verdict_lines({section.name: section for section in sections})
        print(*(_wrapped(f"{line.lead} {line.text}", "- ") for line in lines), sep="\n")
        print(f"\nOpen {page}")
    return _status(sections)


def reproduce(options: Namespace) -> int:
    if options.engine != "auto" and options.name not in _SECTION_5:
        raise InputError(f"--engine is for the experiments of Section 5: {', '.join(_SECTION_5)}")
    own_table = table1_of(options)
    with open_runner(options.jobs, options.scheduler, options.out) as runner:
        plan = Plan(not options.quick, options.seeds, runner=runner, engine=options.engine)
        section = SECTIONS[options.name](plan) if own_table is None else own_section(own_table)
    if options.out is not None:
        write_section(section, plan, options.out)
    if options.json:
        print_json(document(section, plan))
    elif options.format == "csv":
        print(section.csv(), end="")
    elif options.format == "latex":
        print(*(table.latex() for table in section.tables), sep="\n\n")
    else:
        tables = [f"{table.wrapped_caption}\n\n{getattr(table, options.format)()}" for table in section.tables]
        print(section.title, _wrapped(section.method), *tables, *map(_wrapped, section.findings), sep="\n\n")
    return _status([section])


def verify(options: Namespace) -> int:
    if options.list:
        listed = [
            {"id": claim.id, "place": claim.place, "statement": claim.statement}
            for claim in ledger.all_claims().values()
        ]
        if options.json:
            print_json({"claims": listed})
        else:
            print(*(f"{claim['id']:32}{claim['place']}" for claim in listed), sep="\n")
        return 0
    if options.kernel:
        require_coq()
    if options.smtlib is not None:
        count = write_queries(ledger.chosen_claims(options.ids), options.smtlib)
        print(f"wrote {count} queries to {options.smtlib}", file=sys.stderr)
    with open_runner(options.jobs, options.scheduler, None) as runner:
        plan = Plan(options.full, options.seeds, options.effort, runner, options.seed, options.kernel)
        section = ledger.section(plan, options.ids)
    if options.json:
        print_json(document(section, plan))
    else:
        for claim in section.data["claims"]:
            kind = f" ({claim['kind']})" if claim["kind"] else ""
            print(f"{claim['verdict']:8} {claim['id']:32} {claim['place']}{kind}")
            print(
                *(_wrapped(part, " " * 9) for part in (claim["statement"], claim["evidence"], *_grounds(claim))),
                sep="\n",
            )
        print("", *map(_wrapped, section.findings), sep="\n")
    return _status([section])


def _grounds(claim: dict[str, Any]) -> list[str]:
    if claim["kernel_checked"]:
        return [f"Kernel-checked by Coq, from {', '.join(claim['kernel_axioms']) or 'no axiom'}."]
    if claim["facts"]:
        return [f"Proved from cited facts: {'; '.join(claim['facts'])}."]
    return []


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, LINE_WIDTH, initial_indent=indent, subsequent_indent=" " * len(indent))


def _status(sections: Sequence[Section]) -> int:
    failures = [failure for section in sections for failure in section.failures]
    for failure in failures:
        print(f"rankstage: failed: {failure}", file=sys.stderr)
    return int(bool(failures))
