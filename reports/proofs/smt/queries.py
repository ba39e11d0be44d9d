"""One step as an SMT-LIB query in nonlinear real arithmetic. z3 is given the very text that `--smtlib` writes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from rankstage.reports.proofs.smt.interruptible import ask
from rankstage.reports.proofs.smt.terms import CONSTANT, OVER, UNFOLDED, Term, sqrt

_TIMEOUT_MILLISECONDS = 30_000


@dataclass(frozen=True)
class Query:
    unknowns: tuple[Term, ...]
    hypotheses: str
    goal: str

    @classmethod
    def of(cls, hypotheses: Sequence[Term], goal: Term) -> Query:
        encoder = _Encoder([*hypotheses, goal])
        asserted, encoded_goal = [encoder.encode(hypothesis) for hypothesis in hypotheses], encoder.encode(goal)
        lines = ["(set-logic QF_NRA)", *(f"(declare-fun {name} () Real)" for name in encoder.variables.values())]
        lines += [f"(assert {formula})" for formula in (*encoder.meanings, *asserted)]
        return cls(tuple(encoder.variables), "\n".join(lines), encoded_goal)

    @property
    def negated(self) -> str:
        """Unsatisfiable exactly when the goal follows."""
        return f"{self.hypotheses}\n(assert (not {self.goal}))"

    def script(self, title: str) -> str:
        legend = "".join(f"; x{at} is {unknown}\n" for at, unknown in enumerate(self.unknowns))
        return f"; {title}\n; The answer unsat proves this step.\n{legend}{self.negated}\n(check-sat)\n"


class _Encoder:
    """Names and matrix quantities become unknowns. So do roots and quotients, with their meaning where it exists.

    A root of a negative number or a quotient by 0 is left free, so nothing can be proved from one.
    """

    def __init__(self, formulas: Sequence[Term]) -> None:
        self.variables: dict[Term, str] = {}
        self.meanings: list[str] = []
        self._names: dict[Term, Term] = {}
        self._spelled: dict[Term, str] = {}
        for formula in formulas:
            self._gather(formula)

    def _gather(self, term: Term) -> None:
        if term.label:
            self._names.setdefault(term, term)
        elif term.operation is UNFOLDED:
            self._gather(term.arguments[0])
            self._gather(term.arguments[0].called(""))
        elif term.operation.smt is not None:
            for argument in term.arguments:
                self._gather(argument)

    def encode(self, term: Term) -> str:
        if term in self._names:
            return self._variable(self._names[term])
        if term.operation is UNFOLDED:
            return self._definition(term.arguments[0])
        return self._spell(term)

    def _definition(self, named: Term) -> str:
        name, body = self._variable(named), self._spell(named)
        return "true" if name == body else f"(= {name} {body})"

    def _spell(self, term: Term) -> str:
        if term not in self._spelled:
            self._spelled[term] = self._first_spelling(term)
        return self._spelled[term]

    def _first_spelling(self, term: Term) -> str:
        operation = term.operation
        if operation is CONSTANT:
            assert isinstance(term.leaf, Fraction)
            size = f"(/ {abs(term.leaf.numerator)}.0 {term.leaf.denominator}.0)"
            size = f"{abs(term.leaf)}.0" if term.leaf.denominator == 1 else size
            return f"(- {size})" if term.leaf < 0 else size
        if operation.smt is None:
            return self._variable(term)
        parts = [self.encode(argument) for argument in term.arguments]
        if operation is sqrt:
            root = self._variable(term)
            self.meanings.append(f"(=> (<= 0.0 {parts[0]}) (and (<= 0.0 {root}) (= (* {root} {root}) {parts[0]})))")
            return root
        if operation is OVER and not (term.arguments[1].operation is CONSTANT and term.arguments[1].leaf):
            quotient = self._variable(term)
            self.meanings.append(f"(or (= {parts[1]} 0.0) (= (* {quotient} {parts[1]}) {parts[0]}))")
            return quotient
        return operation.smt.format(*parts)

    def _variable(self, term: Term) -> str:
        if term not in self.variables:
            self.variables[term] = f"x{len(self.variables)}"
            if term.operation.nonnegative:
                self.meanings.append(f"(<= 0.0 {self.variables[term]})")
        return self.variables[term]


@dataclass(frozen=True)
class Answer:
    status: str
    """sat, unsat or unknown."""
    model: dict[str, str]


@cache
def solve(script: str) -> Answer:
    """Cached by text, so a lemma that is used on other quantities is solved once."""
    import z3

    solver = z3.SolverFor("QF_NRA", ctx=z3.Context())  # a fresh context: no answer depends on the earlier queries
    solver.set(timeout=_TIMEOUT_MILLISECONDS)
    solver.from_string(script)
    status = str(ask(solver))
    model = solver.model() if status == "sat" else ()
    return Answer(status, {str(name): str(model[name]) for name in model})
