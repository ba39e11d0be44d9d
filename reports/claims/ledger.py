"""Running the claims, and the ledger as a section of the report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

from rankstage.reports.claims.finding import NOT_THE_PAPERS, Kind, Verdict, withdraw
from rankstage.reports.claims.kernel_verdicts import kernel_finding, with_kernel
from rankstage.reports.claims.registry import CLAIMS, Claim, Context, Proof
from rankstage.reports.output.section import Section, Table
from rankstage.reports.proofs.coq.checking import KernelCheck, check_with_kernel
from rankstage.reports.proofs.smt.chain import SOURCES
from rankstage.reports.running.sweep_plan import Plan
from rankstage.tools.json_types import plain

_FIRST_MODULES = (
    *("penalty", "examples", "constants", "guarantees", "gordon", "occurred_noise", "table_one"),
    *("duality", "numerics", "own_runs", "appendix", "noise", "cited"),
)
MAIN_RESULTS = (
    *("lemma-2.1", "proposition-2.1", "theorem-2.1", "proposition-4.1", "proposition-4.1-rank"),
    *("theorem-4.1", "theorem-4.1-rank", "theorem-4.1-gamma", "theorem-4.1-decreasing", "theorem-4.2"),
)
_KINDS = {
    Kind.FALSE_LEMMA: ("false lemma", "false lemmas"),
    Kind.PROOF_GAP: ("gap in the proof of a true theorem", "gaps in the proofs of true theorems"),
    Kind.OUTSIDE_ASSUMPTION: ("experiment outside Assumption 1", "experiments outside Assumption 1"),
    Kind.MISPRINT: ("misprint", "misprints"),
    Kind.LOOSE: ("loose description", "loose descriptions"),
    Kind.NOT_CLAIMED: ("thing that the paper never claims", "things that the paper never claims"),
    Kind.OUR_RUNS: ("shortfall of our own runs", "shortfalls of our own runs"),
}
_CITED_FACTS = "cited-facts"


def all_claims() -> dict[str, Claim]:
    """In the paper's order, and then those of any further module in this folder."""
    for module in (*_FIRST_MODULES, *(found.name for found in iter_modules([str(Path(__file__).parent)]))):
        import_module(f"{__package__}.{module}")
    return CLAIMS


def chosen_claims(ids: Sequence[str] = ()) -> list[Claim]:
    claims = all_claims()
    unknown = [id for id in ids if id not in claims]
    if unknown:
        raise ValueError(f"no claim has the id {unknown[0]!r}; `rankstage verify --list` names them")
    return [claims[id] for id in dict.fromkeys(ids or claims)]


def check(id: str, effort: float, seed: int, runs: Sequence[Any] = ()) -> dict[str, Any]:
    claim = all_claims()[id]
    record: dict[str, Any] = {"id": id, "place": claim.place, "statement": claim.statement}
    try:
        record |= asdict(claim.run(Context(effort, seed, runs)))
    except Exception as error:  # one broken check must not hide the other verdicts
        evidence = f"{type(error).__name__}: {error}"
        record |= {"verdict": Verdict.ERROR, "method": "", "evidence": evidence, "witness": None, "facts": []}
    kind = claim.kind if _fails(record) else None
    return record | {"kind": kind, "relied_on": claim.relied_on, "repair": claim.repair, "seed": seed}


def _fails(record: dict[str, Any]) -> bool:
    return record["verdict"] in (Verdict.REFUTED, Verdict.GAP)


def verify(plan: Plan, ids: Sequence[str] = ()) -> list[dict[str, Any]]:
    """The findings on the claims `ids`, or on all."""
    claims, chosen = all_claims(), [claim.id for claim in chosen_claims(ids)]
    experiments = {id: experiment for id in chosen if (experiment := claims[id].experiment) is not None}
    runs = {
        repr(call): call for experiment in experiments.values() for group in experiment.calls(plan) for call in group
    }
    needed = [id for id in chosen if id not in experiments]
    if _CITED_FACTS not in needed and any(isinstance(claims[id].check, Proof) for id in needed):
        needed.insert(0, _CITED_FACTS)
    checks = [(check, {"id": id, "effort": plan.effort, "seed": plan.seed}) for id in needed]
    # One batch with the long runs first keeps every core busy; the runner remembers them for `results`.
    found = {record["id"]: record for record in plan.runner.map("claims", [*runs.values(), *checks])[len(runs) :]}
    for id, experiment in experiments.items():
        found[id] = plain(check(id, plan.effort, plan.seed, experiment.results(plan)))
    return [_on_its_facts(found[id], found[_CITED_FACTS]) if found[id]["facts"] else found[id] for id in chosen]


def _on_its_facts(record: dict[str, Any], facts: dict[str, Any]) -> dict[str, Any]:
    """A proof is worth no more than the facts that it cites."""
    if facts["verdict"] == Verdict.ERROR:
        return withdraw(record, f"its cited facts went untested: {facts['evidence']}")
    if facts["verdict"] == Verdict.REFUTED and record["id"] in facts["witness"]["claims"]:
        return withdraw(record, f"it rests on a refuted fact; `rankstage verify {_CITED_FACTS}` shows one")
    return record


def failures(records: Sequence[dict[str, Any]]) -> list[str]:
    """Finding the paper wrong is a result. A check that cannot run, or our own ground giving way, is not."""
    broken = [
        f"{record['id']} could not run: {record['evidence']}"
        for record in records
        if record["verdict"] == Verdict.ERROR
    ]
    fallen = [record for record in records if record["relied_on"] and _fails(record)]
    return broken + [f"{record['id']}, which rankstage relies on, fails" for record in fallen]


def counted(kind: Kind, count: int) -> str:
    return f"{count} {_KINDS[kind][count > 1]}"


def _by_kind(records: Sequence[dict[str, Any]], kinds: Sequence[Kind]) -> str:
    groups = {kind: [f"`{record['id']}`" for record in records if record["kind"] == kind] for kind in kinds}
    return "; ".join(f"{counted(kind, len(ids))} ({', '.join(ids)})" for kind, ids in groups.items() if ids)


def _findings(records: Sequence[dict[str, Any]], kernel: KernelCheck | None) -> list[str]:
    counts = Counter(record["verdict"] for record in records)
    proved = "1 is" if counts[Verdict.PROVED] == 1 else f"{counts[Verdict.PROVED]} are"
    cited = {record["id"] for record in records if record["facts"]}
    checked = {record["id"] for record in records if record["kernel_checked"]}
    by_kernel = f"{len(checked)} of them kernel-checked and " if checked else ""
    findings = [
        f"Of {len(records)} claims, ours and repairs included, {proved} proved, {by_kernel}"
        f"{len(cited - checked)} of them from cited facts, and {counts[Verdict.TESTED]} more survive a seeded test."
    ]
    if cited.issuperset(MAIN_RESULTS):
        findings[0] += (
            " Theorem 2.1, Proposition 4.1 and Theorems 4.1 and 4.2 are proved as printed, for every dimension."
        )
    findings[0] += f" {kernel_finding(kernel)}"
    if slips := _by_kind(records, [kind for kind in Kind if kind not in NOT_THE_PAPERS]):
        findings.append(f"The arXiv text has {slips}. The ledger checks a repair of each.")
    if ours := _by_kind(records, NOT_THE_PAPERS):
        findings.append(f"These fail too, and are no errors of the paper: {ours}.")
    if unexpected := [f"`{record['id']}`" for record in records if _fails(record) and not record["kind"]]:
        findings.append(f"Expected to hold, but refuted: {', '.join(unexpected)}.")
    return findings


def _verdict(record: dict[str, Any]) -> str:
    if record["kernel_checked"]:
        return f"{record['verdict']}, kernel-checked"
    if record["facts"]:
        return f"{record['verdict']} from cited facts"
    return f"{record['verdict']} ({record['kind']})" if record["kind"] else str(record["verdict"])


def section(plan: Plan, ids: Sequence[str] = ()) -> Section:
    found = verify(plan, ids)
    kernel = check_with_kernel() if plan.kernel else None
    records = [with_kernel(record, kernel) for record in found]
    broken = failures(found)
    if kernel and kernel.mismatch:
        broken.append(f"the kernel check could not run: {kernel.mismatch}")
    if kernel and kernel.failure:
        broken.append(f"the kernel check: {kernel.failure}")
    used = {name for record in records for name in record["facts"]}
    facts = [{"name": name, "statement": SOURCES[name].statement} for name in SOURCES if name in used]
    claims = Table(
        "ledger",
        "The claims ledger. `rankstage verify ID` repeats one check, and its JSON holds the witness.",
        ["id", "place", "statement", "verdict", "evidence"],
        [
            [row["id"], row["place"], row["statement"], _verdict(row), f"{row['evidence']} [{row['method']}]"]
            for row in records
        ],
    )
    cited = Table(
        "facts",
        "The cited facts. The machine takes them as given, and `cited-facts` tests each use of one on real matrices.",
        ["fact", "statement"],
        [[fact["name"], fact["statement"]] for fact in facts],
    )
    return Section(
        "ledger",
        "The claims ledger",
        _findings(records, kernel),
        "Each verdict comes out of a computation. Kernel-checked: Coq accepted a proof of the statement shown, in this "
        "run and from no cited fact. Proved: by z3, sympy, exact arithmetic or outward-rounded "
        "intervals over the stated domain. Proved from cited facts: z3 checks every step between norms, inner products "
        "and singular values, for matrices of any size, and takes the cited textbook facts as given. Tested: no "
        "violation in a seeded search that maximises the left side over the right, so a largest ratio near 1 means a "
        "tight statement. Refuted: with a witness, and a repaired claim. Gap: the printed proof gives less than the "
        "statement. All of it concerns the arXiv text of March 2017; the journal version was not seen.",
        {"claims": records, "facts": facts, "kernel": asdict(kernel) if kernel else None},
        [claims, cited],
        failures=broken,
    )
