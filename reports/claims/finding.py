"""What a check returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from rankstage.tools.printing import printable


class Verdict(StrEnum):
    """The outcome of a check. Each member equals its name in lower case.

    Attributes:
        PROVED: Shown for all cases.
        TESTED: A search found no counterexample.
        GAP: The statement holds, but its printed proof does not show it.
        REFUTED: There is a counterexample.
        ERROR: The check is broken or undecided, which says nothing about the statement.
    """

    PROVED = "proved"
    TESTED = "tested"
    GAP = "gap"
    REFUTED = "refuted"
    ERROR = "error"


class Kind(StrEnum):
    """What it means that a claim fails, from the gravest down."""

    FALSE_LEMMA = "false lemma"
    PROOF_GAP = "gap in a proof"
    OUTSIDE_ASSUMPTION = "outside Assumption 1"
    MISPRINT = "misprint"
    LOOSE = "loose description"
    NOT_CLAIMED = "not claimed"
    OUR_RUNS = "our runs"


NOT_THE_PAPERS = (Kind.NOT_CLAIMED, Kind.OUR_RUNS)


class UndecidedError(Exception):
    """A comparison could be neither proved nor refuted, so there is no verdict."""


@dataclass(frozen=True, repr=False)
class Finding:
    """What a check found. It is true only if the claim holds, so a test can `assert` it, and then shows the witness.

    Attributes:
        verdict: A `Verdict`.
        method: The kind of check, in a few words.
        evidence: What it saw, in a sentence or two.
        trials: How many cases a search tried.
        ratio: The largest left side over right side that a search reached.
        random_ratio: The largest among its random cases, before the adversary.
        witness: Where the statement fails, or where the search came closest.
        facts: The textbook facts that a proof rests on.
    """

    verdict: Verdict
    method: str
    evidence: str
    trials: int | None = None
    ratio: float | None = None
    random_ratio: float | None = None
    witness: Any = None
    facts: tuple[str, ...] = ()

    @property
    def holds(self) -> bool:
        return self.verdict in (Verdict.PROVED, Verdict.TESTED)

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        """The witness comes early, since pytest cuts the middle out of a long text."""
        shows_witness = self.witness is not None and not self.holds
        return printable(f"<{self.verdict}{f' at {briefly(self.witness)}' if shows_witness else ''}: {self.evidence}>")

    def noting(self, remark: str) -> Finding:
        return replace(self, evidence=f"{self.evidence} {remark}")


def briefly(witness: Any, digits: int = 6) -> str:
    if isinstance(witness, dict):
        return ", ".join(f"{name} = {briefly(value, digits)}" for name, value in witness.items())
    if isinstance(witness, list) or getattr(witness, "ndim", 0) > 0:
        return f"[{', '.join(briefly(each, digits) for each in witness)}]"
    return f"{witness:.{digits}g}" if isinstance(witness, float) else str(witness)


def together(*findings: Finding) -> Finding:
    """The weakest verdict, with the evidence of every part that has it."""
    weakest = max(findings, key=lambda finding: (list(Verdict).index(finding.verdict), finding.ratio or 0))
    parts = [finding for finding in findings if finding.verdict is weakest.verdict or weakest.holds]
    method = "; ".join(dict.fromkeys(finding.method for finding in parts))
    trials = sum(finding.trials or 0 for finding in findings) or None
    facts = tuple(dict.fromkeys(fact for finding in parts for fact in finding.facts))
    evidence = " ".join(finding.evidence for finding in parts)
    return replace(weakest, method=method, evidence=evidence, trials=trials, facts=facts)


def withdraw(record: dict[str, Any], reason: str) -> dict[str, Any]:
    """A record of the ledger without its verdict."""
    return record | {"verdict": Verdict.ERROR, "evidence": reason, "facts": []}


def with_gap(statement: Finding, last_step: Finding) -> Finding:
    """A statement that holds has a gap if the last step of its printed proof is refuted."""
    if not statement.holds or last_step.holds:
        return statement
    evidence = f"{last_step.evidence} The statement itself is {statement.verdict} by another route."
    return replace(last_step, verdict=Verdict.GAP, evidence=evidence)
