"""Running the claims, and the ledger as a section of the report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from importlib import import_module
from typing import Any

from ..plain import plain
from ..plan import Plan
from ..section import Section, Table
from .finding import Verdict
from .registry import CLAIMS, Claim, Context

_MODULES = ("penalty", "constants", "guarantees", "table_one", "duality", "numerics", "own_runs", "appendix")
_COULD_NOT_RUN = "error"


def all_claims() -> dict[str, Claim]:
    for module in _MODULES:
        import_module(f"{__package__}.{module}")
    return CLAIMS


def check(id: str, effort: float, seed: int, runs: Sequence[Any] = ()) -> dict[str, Any]:
    claim = all_claims()[id]
    record = {"id": id, "place": claim.place, "statement": claim.statement}
    try:
        record |= asdict(claim.run(Context(effort, seed, runs)))
    except Exception as error:  # one broken check must not hide the other verdicts
        record |= {"verdict": _COULD_NOT_RUN, "method": "", "evidence": f"{type(error).__name__}: {error}"}
    return record | {"relied_on": claim.relied_on, "repair": claim.repair, "seed": seed}


def verify(plan: Plan, ids: Sequence[str] = ()) -> list[dict[str, Any]]:
    """The findings on the claims `ids`, or on all."""
    claims = all_claims()
    unknown = [id for id in ids if id not in claims]
    if unknown:
        raise ValueError(f"no claim has the id {unknown[0]!r}; `rankstage verify --list` names them")
    chosen = list(dict.fromkeys(ids or claims))
    experiments = {id: experiment for id in chosen if (experiment := claims[id].experiment) is not None}
    runs = {
        repr(call): call for experiment in experiments.values() for group in experiment.calls(plan) for call in group
    }
    checks = [(check, {"id": id, "effort": plan.effort, "seed": 0}) for id in chosen if id not in experiments]
    # One batch with the long runs first keeps every core busy; the runner remembers them for `results`.
    found = {record["id"]: record for record in plan.runner.map("claims", [*runs.values(), *checks])[len(runs) :]}
    found |= {id: plain(check(id, plan.effort, 0, experiment.results(plan))) for id, experiment in experiments.items()}
    return [found[id] for id in chosen]


def failures(records: Sequence[dict[str, Any]]) -> list[str]:
    """Finding the paper wrong is a result. A check that cannot run, or our own ground giving way, is not."""
    broken = [
        f"{record['id']} could not run: {record['evidence']}"
        for record in records
        if record["verdict"] == _COULD_NOT_RUN
    ]
    fallen = [
        record for record in records if record["relied_on"] and record["verdict"] in (Verdict.REFUTED, Verdict.GAP)
    ]
    return broken + [f"{record['id']}, which rankstage relies on, fails" for record in fallen]


def section(plan: Plan, ids: Sequence[str] = ()) -> Section:
    claims, records = all_claims(), verify(plan, ids)
    counts = Counter(record["verdict"] for record in records)
    slips = [
        record for record in records if record["verdict"] == Verdict.REFUTED and not claims[record["id"]].experiment
    ]
    unmatched = [record for record in records if record["verdict"] == Verdict.REFUTED and record not in slips]
    gaps = [record for record in records if record["verdict"] == Verdict.GAP]
    findings = [
        f"Of {len(records)} claims, repairs included, {counts[Verdict.PROVED]} are proved and {counts[Verdict.TESTED]} "
        "more survive a seeded search."
        + (
            ""
            if ids or failures(records)
            else " Among those that hold are the exact penalty, Proposition 4.1 and Theorem 4.1."
        )
    ]
    findings += [
        f"The printed proof of {record['place']} gives less than it states. No counterexample turned up in "
        f"{record['trials']} adversarial runs, and the ledger gives the bound that the proof does yield."
        for record in gaps
    ]
    if slips:
        names = ", ".join(f"`{record['id']}`" for record in slips)
        findings.append(
            f"{len(slips)} statements fail as the arXiv text has them, and the ledger checks a repair of each: {names}."
        )
    findings += [
        f"Our own runs fall short of a percentage quoted in {record['place']}. What they do show: "
        f"{claims[record['repair']].statement}"
        for record in unmatched
        if record["repair"]
    ]
    table = Table(
        "ledger",
        "The claims ledger. `rankstage verify ID` repeats one check, and its JSON holds the witness.",
        ["id", "place", "statement", "verdict", "evidence"],
        [
            [
                record["id"],
                record["place"],
                record["statement"],
                record["verdict"],
                f"{record['evidence']} [{record['method']}]",
            ]
            for record in records
        ],
    )
    return Section(
        "ledger",
        "The claims ledger",
        findings,
        "Each verdict comes out of a computation. Proved: by sympy, exact arithmetic or outward-rounded "
        "intervals over the stated domain. Tested: no violation in a seeded search that maximises the left side "
        "over the right, so a largest ratio near 1 means a tight statement. Refuted: with a witness, and a "
        "repaired claim. Gap: the printed proof gives less than the statement. All of it concerns the arXiv text "
        "of March 2017; the journal version was not seen.",
        {"claims": records},
        [table],
        failures=failures(records),
    )
