"""Showing that a function of `theory` refuses exactly what lies outside its theorem's hypotheses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from rankstage.reports.proofs.smt.chain import Line, ProofError, step
from rankstage.reports.proofs.smt.terms import Term, Terms, every, implies, term
from rankstage.theory.arithmetic import Arithmetic, HypothesisError


class _Answering(Terms):
    """Answers the first comparisons with `outcomes`, and leaves later ones undecided."""

    def __init__(self, outcomes: Sequence[bool]) -> None:
        self.outcomes = outcomes
        self.asked: list[tuple[Term, Term]] = []

    def less(self, left: Any, right: Any) -> bool | None:
        at = len(self.asked)
        self.asked.append((term(left), term(right)))
        return self.outcomes[at] if at < len(self.outcomes) else None


def _accepts(function: Callable[[Arithmetic], object], outcomes: Sequence[bool]) -> bool:
    try:
        function(_Answering(outcomes))
    except HypothesisError:
        return False
    return True


def accepted(function: Callable[[Arithmetic], object]) -> Term:
    """The condition under which `function` returns, where each of its comparisons refuses on one side."""
    undecided = _Answering(())
    function(undecided)
    outcomes: list[bool] = []
    conditions = []
    for left, right in undecided.asked:
        passing = [outcome for outcome in (True, False) if _accepts(function, [*outcomes, outcome])]
        if len(passing) != 1:
            raise ProofError(f"the comparison {left} < {right} is no guard")
        outcomes += passing
        conditions.append(left < right if passing[0] else right <= left)
    return every(term(0) <= 0, *conditions)


def guard_is(name: str, function: Callable[[Arithmetic], object], *hypotheses: Term) -> Line:
    guard, stated = accepted(function), every(*hypotheses)
    return step(f"the guard of {name} is as stated", implies(guard, stated), implies(stated, guard), by=[])
