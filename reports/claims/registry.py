"""Declaring a claim: one decorated function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from rankstage.reports.claims.finding import Finding, Kind, Verdict, together
from rankstage.reports.claims.searching import Inequality, search
from rankstage.reports.proofs.smt.chain import ProofError, Theorem
from rankstage.reports.running.sweep_plan import Plan
from rankstage.reports.running.tasks import Call


@dataclass(frozen=True)
class Experiment:
    """The runs that a claim is about: the settings at `relevant`, or only at `hardest` in a reduced plan."""

    run: Callable[..., Any]
    settings: list[dict[str, Any]]
    relevant: Sequence[int]
    hardest: Sequence[int]
    options: Callable[[Plan], dict[str, Any]] = lambda plan: {}
    """Further arguments of each run. With those of the report's section, the two share their runs."""

    def calls(self, plan: Plan) -> list[list[Call]]:
        settings = [setting | self.options(plan) for setting in self.settings]
        return [plan.calls(self.run, settings, at) for at in self._chosen(plan)]

    def results(self, plan: Plan) -> list[list[dict[str, Any]]]:
        groups = zip(self._chosen(plan), plan.run("runs", self.calls(plan)), strict=True)
        return [[record | {"setting": self.settings[at], "row": at} for record in runs] for at, runs in groups]

    def _chosen(self, plan: Plan) -> Sequence[int]:
        return self.relevant if plan.full else self.hardest


@dataclass(frozen=True)
class Context:
    effort: float = 1.0
    seed: int = 0
    runs: Sequence[Sequence[dict[str, Any]]] = ()
    """For a claim about an experiment: the runs of each of its settings."""


Computation = Callable[[Context], Finding] | Inequality


def _computed(check: Computation, context: Context) -> Finding:
    return search(check, context.effort, context.seed) if isinstance(check, Inequality) else check(context)


def prove(theorem: Theorem) -> Finding:
    try:
        theorem.check()
    except ProofError as error:
        return Finding(Verdict.ERROR, "z3", f"ProofError: {error}")
    facts, count = tuple(theorem.facts), len(theorem.steps)
    evidence = f"z3 confirms {count} step{'s' * (count > 1)}"
    if not facts:
        return Finding(Verdict.PROVED, "z3", f"{evidence} over the real numbers.")
    evidence += f" for matrices of every size, from {len(facts)} cited facts."
    return Finding(Verdict.PROVED, "z3, from cited facts", evidence, facts=facts)


@dataclass(frozen=True)
class Proof:
    """A proof by z3. The searches `beside` it show how tight the statement is, and would expose a false cited fact."""

    theorem: Callable[[], Theorem]
    beside: Sequence[Computation] = ()
    rest: Callable[[Context], Finding] | None = None
    """Decides the part of the claim that the theorem leaves."""

    def __call__(self, context: Context) -> Finding:
        proof = together(prove(self.theorem()), *([self.rest(context)] if self.rest else []))
        if proof.verdict is not Verdict.PROVED:
            return replace(proof, facts=())
        found = together(proof, *(_computed(check, context) for check in self.beside))
        if not found.holds:
            raise ProofError(f"the proof goes through, but a search beside it finds a violation. {found.evidence}")
        return replace(found, verdict=Verdict.PROVED)


@dataclass(frozen=True)
class Claim:
    id: str
    place: str
    statement: str
    check: Computation
    relied_on: bool = False
    """The toolkit's own results rest on it, so its failure is ours."""
    repair: str | None = None
    """The id of the claim that stands in for this one if it fails."""
    experiment: Experiment | None = None
    kind: Kind | None = None
    """What its failure would mean."""

    def run(self, context: Context) -> Finding:
        return _computed(self.check, context)


CLAIMS: dict[str, Claim] = {}
Check = TypeVar("Check", bound=Callable[..., object] | Inequality)


def claim(
    id: str,
    place: str,
    statement: str,
    *,
    relied_on: bool = False,
    repair: str | None = None,
    experiment: Experiment | None = None,
    kind: Kind | None = None,
) -> Callable[[Check], Check]:
    """Register an `Inequality`, a `Proof`, or a function from a `Context` to a `Finding`."""

    def register(check: Check) -> Check:
        meaning = Kind.OUR_RUNS if experiment else kind
        CLAIMS[id] = Claim(id, place, statement, check, relied_on, repair, experiment, meaning)  # type: ignore[arg-type]
        return check

    return register


def proved(id: str, place: str, statement: str, theorem: Callable[[], Theorem], *beside: Computation) -> None:
    """Register a claim that z3 proves."""
    claim(id, place, statement, relied_on=True)(Proof(theorem, beside))


def inequality(trials: int = 1500, slack: float = 1e-9) -> Callable[[Callable[..., tuple[float, ...]]], Inequality]:
    return lambda sides: Inequality(sides, trials, slack)
