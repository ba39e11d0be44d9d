"""What a run of Coq adds to the ledger's records and findings."""

from __future__ import annotations

from typing import Any

from rankstage.reports.claims.finding import Verdict, withdraw
from rankstage.reports.proofs.coq.checking import KernelCheck
from rankstage.reports.proofs.coq.theorems import DEFINITIONS, needs_the_reals


def with_kernel(record: dict[str, Any], check: KernelCheck | None) -> dict[str, Any]:
    """`check` is None where Coq was not run. Any failure counts against every claim that Coq should prove."""
    unchecked = record | {"kernel_checked": False, "kernel_axioms": []}
    if check is None or check.mismatch or record["id"] not in DEFINITIONS:
        return unchecked
    if check.failure:
        return withdraw(unchecked, f"the kernel check failed: {check.failure}")
    if record["verdict"] == Verdict.ERROR:
        return unchecked
    if record["verdict"] not in (Verdict.PROVED, Verdict.TESTED):
        return withdraw(unchecked, f"Coq proves this, but the check in Python contradicts it: {record['evidence']}")
    axioms = list(check.classical_axioms) if needs_the_reals(record["id"]) else []
    if record["verdict"] == Verdict.TESTED:
        record = record | {"verdict": Verdict.PROVED, "method": f"Coq; {record['method']}"}
    return record | {"kernel_checked": True, "kernel_axioms": axioms}


def kernel_finding(check: KernelCheck | None) -> str:
    if check is None:
        return "Coq was not run, so nothing here is kernel-checked; `--kernel` runs it."
    if check.mismatch:
        return f"Nothing here is kernel-checked: {check.mismatch}."
    if check.failure:
        return f"The kernel check failed: {check.failure}."
    return (
        f"Coq {check.coq} and coqchk accept {check.theorems} theorems, and {len(check.ties)} ties of our Python "
        "formulas and guards to their statements. They use no axiom, except that the paper's logarithm in β̃ and the "
        "step from Φ to its slopes need these classical ones of MathComp-Analysis: "
        f"{', '.join(f'`{axiom}`' for axiom in check.classical_axioms)}."
    )
