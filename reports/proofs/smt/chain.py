"""What a proof is: lines, each a hypothesis, a cited fact, a definition, or a consequence of earlier lines."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, wraps
from typing import Any, ParamSpec, TypeVar

from rankstage.reports.proofs.smt.queries import Query, solve
from rankstage.reports.proofs.smt.terms import (
    BOTH,
    SYMBOL,
    UNFOLDED,
    Term,
    every,
    implies,
    substitute,
    symbols_in,
    term,
)

Arguments = ParamSpec("Arguments")
State = TypeVar("State")


class ProofError(Exception):
    """The proof is broken or undecided, which says nothing about the statement."""


class Ground(StrEnum):
    HYPOTHESIS = "hypothesis"
    FACT = "cited fact"
    DEFINITION = "definition"
    STEP = "step"
    RULE = "rule of logic"


@dataclass(frozen=True, eq=False)
class Line:
    """Made only by the functions of this module."""

    ground: Ground
    text: str
    formula: Term
    premises: tuple[Line, ...] = ()
    closes: Term | None = None
    """A hypothesis of the first premise that this line no longer needs."""
    flaw: str = ""
    """Why the fact or the rule does not apply here. A theorem that rests on such a line fails its check."""
    stages: tuple[tuple[Term, Term, Term], ...] = ()
    """For an induction: each variable, with its first and its next value."""

    @cached_property
    def variables(self) -> frozenset[Term]:
        """Those of the inductions that this line rests on. A hypothesis that names one is assumed at every stage."""
        own = frozenset(variable for variable, _, _ in self.stages)
        return own.union(*(premise.variables for premise in self.premises))

    @cached_property
    def hypotheses(self) -> dict[Term, Line]:
        """Those that this line holds under, by their formulas."""
        if self.ground is Ground.HYPOTHESIS:
            return {self.formula: self}
        return {
            formula: line
            for at, premise in enumerate(self.premises)
            for formula, line in premise.hypotheses.items()
            if at or formula != self.closes
        }

    @cached_property
    def query(self) -> Query:
        return Query.of([premise.formula for premise in self.premises], self.formula)

    def granting(self, *proofs: Line) -> Line:
        """This line without the hypotheses that `proofs` establish."""
        line = self
        for proof in proofs:
            if proof.formula not in line.hypotheses:
                raise ProofError(f"“{self.text}” has no hypothesis “{proof.text}”")
            line = Line(Ground.RULE, self.text, self.formula, (line, proof), proof.formula)
        return line

    def granting_any(self, *proofs: Line) -> Line:
        """As `granting`, passing over a proof of what this line does not assume."""
        line = self
        for proof in proofs:
            line = line.granting(proof) if proof.formula in line.hypotheses else line
        return line

    def supposing(self, hypothesis: Line) -> Line:
        """The implication from `hypothesis` to this line."""
        flaw = ""
        if symbols_in(hypothesis.formula) & self.variables:
            flaw = f"“{hypothesis.text}” is assumed at every stage, and cannot be supposed of one"
        return Line(
            Ground.RULE, self.text, implies(hypothesis.formula, self.formula), (self,), hypothesis.formula, flaw
        )

    def alongside(self, *others: Line) -> Line:
        """This line, to be accepted only if `others` are."""
        return Line(Ground.RULE, self.text, self.formula, (self, *others))


def given(text: str, *formulas: Term) -> Line:
    return Line(Ground.HYPOTHESIS, text, every(*formulas))


def defining(*quantities: Term) -> Line:
    formulas = map(UNFOLDED, quantities)
    return Line(Ground.DEFINITION, ", ".join(map(str, quantities)), every(*formulas))


def step(text: str, *formulas: Term, by: Sequence[Line]) -> Line:
    """Formulas that follow from the lines `by` in real arithmetic alone."""
    if not all(isinstance(premise, Line) for premise in by):
        raise ProofError(f"“{text}” cites something that is neither a fact, a hypothesis nor an earlier step")
    return Line(Ground.STEP, text, every(*formulas), tuple(by))


def met(hypothesis: Line, *by: Line) -> Line:
    """A step that establishes another result's hypothesis."""
    return step(hypothesis.text, hypothesis.formula, by=by)


def conjunction(whole: Line, parts: Sequence[Line]) -> Line:
    """The formula of `whole`, which is those of `parts` side by side."""
    if whole.formula != every(*(part.formula for part in parts)):
        raise ProofError(f"“{whole.text}” is not the conjunction of what was shown")
    return Line(Ground.RULE, whole.text, whole.formula, tuple(parts))


def conjunct(whole: Line, part: Line) -> Line:
    """The formula of `part`, which is one of those that stand side by side in `whole`."""
    rest = whole.formula
    while rest != part.formula and not (rest.operation is BOTH and rest.arguments[0] == part.formula):
        if rest.operation is not BOTH:
            raise ProofError(f"“{part.text}” is no part of “{whole.text}”")
        rest = rest.arguments[1]
    return Line(Ground.RULE, part.text, part.formula, (whole,))


def induction(
    invariant: Callable[[State], Line], first: State, current: State, following: State, base: Line, onward: Line
) -> Line:
    """The invariant at every state that is reached from `first` by going from `current` to `following`."""
    claim = invariant(current)
    if base.formula != invariant(first).formula or onward.formula != invariant(following).formula:
        raise ProofError(f"the base case or the induction step of “{claim.text}” proves something else")
    variables, starts, moves = (_coordinates(state) for state in (current, first, following))
    named_by_base = set().union(*map(symbols_in, (*starts, *base.hypotheses)))
    instances = [substitute(claim.formula, dict(zip(variables, values, strict=True))) for values in (starts, moves)]
    flaw = ""
    if len(set(variables)) < len(variables) or any(variable.operation is not SYMBOL for variable in variables):
        flaw = "an induction runs over distinct variables"
    elif named_by_base.intersection(variables):
        flaw = "the base case names a variable of the induction"
    elif instances != [base.formula, onward.formula]:
        flaw = "the invariant depends on the stage otherwise than through the induction's variables"
    stages = tuple(zip(variables, starts, moves, strict=True))
    return Line(Ground.RULE, f"by induction, {claim.text}", claim.formula, (onward, base), claim.formula, flaw, stages)


def _coordinates(state: Any) -> list[Term]:
    """A state is a term, or something that iterates over its terms."""
    return [state] if isinstance(state, Term) else [term(part) for part in state]


class _UnmetConditionError(ProofError):
    pass


def require(shown: bool, condition: str) -> None:
    """The side condition of a fact."""
    if not shown:
        raise _UnmetConditionError(f"it needs {condition}, which expanding does not show")


@dataclass(frozen=True)
class Source:
    """A textbook fact. It decorates the functions that state it of particular quantities."""

    name: str
    statement: str

    def __post_init__(self) -> None:
        SOURCES[self.name] = self

    def __call__(self, instance: Callable[Arguments, Term]) -> Callable[Arguments, Line]:
        @wraps(instance)
        def cite(*arguments: Arguments.args, **options: Arguments.kwargs) -> Line:
            try:
                return Line(Ground.FACT, self.name, instance(*arguments, **options))
            except _UnmetConditionError as error:
                return Line(Ground.FACT, self.name, term(0) <= 0, flaw=str(error))

        return cite


SOURCES: dict[str, Source] = {}


@dataclass(frozen=True)
class Theorem:
    hypotheses: Sequence[Line]
    conclusions: Sequence[Line]

    def lines(self, ground: Ground | None = None) -> list[Line]:
        """In an order in which each comes after its premises."""
        seen: set[Line] = set()

        def walk(line: Line) -> Iterator[Line]:
            if line not in seen:
                seen.add(line)
                for premise in line.premises:
                    yield from walk(premise)
                yield line

        return [line for last in self.conclusions for line in walk(last) if ground in (None, line.ground)]

    @property
    def facts(self) -> list[str]:
        cited = {line.text for line in self.lines(Ground.FACT)}
        return [name for name in SOURCES if name in cited]

    @property
    def steps(self) -> list[Line]:
        """One for each different query."""
        return list({line.query.negated: line for line in self.lines(Ground.STEP)}.values())

    def check(self) -> None:
        """Raise unless z3 confirms every step from premises that can hold, and every fact and rule applies."""
        if not self.conclusions:
            raise ProofError("nothing was given to prove")
        declared = {hypothesis.formula for hypothesis in self.hypotheses}
        for conclusion in self.conclusions:
            for formula, line in conclusion.hypotheses.items():
                if formula not in declared:
                    raise ProofError(f"“{conclusion.text}” rests on “{line.text}”, which the theorem does not assume")
        _check_rules(self.lines())
        for line in self.steps:
            _check_step(line)
        hypotheses = [hypothesis.formula for hypothesis in self.hypotheses]
        if not self.facts:
            # No scene is drawn for such a theorem, so z3 has to look behind the names too.
            hypotheses = [substitute(formula, {}) for formula in hypotheses]
        _check_consistent(hypotheses)


def _check_rules(lines: Sequence[Line]) -> None:
    sequences: dict[Term, tuple[Term, Term]] = {}
    for line in lines:
        if line.flaw:
            raise ProofError(f"“{line.text}” does not apply: {line.flaw}")
        for variable, start, move in line.stages:
            if sequences.setdefault(variable, (start, move)) != (start, move):
                raise ProofError(f"two inductions give {variable} different values")


def _check_consistent(hypotheses: Sequence[Term]) -> None:
    status = solve(Query.of(hypotheses, term(0) <= 0).hypotheses).status
    if status != "sat":
        fault = "contradict each other" if status == "unsat" else "could not be shown to be consistent"
        raise ProofError(f"the theorem's hypotheses {fault}")


def _check_step(line: Line) -> None:
    query = line.query
    answer = solve(query.negated)
    if answer.status == "sat":
        values = [f"{unknown} = {answer.model.get(f'x{at}', 'any')}" for at, unknown in enumerate(query.unknowns)]
        raise ProofError(f"the step “{line.text}” does not follow from what it cites: take {'; '.join(values)}")
    if answer.status != "unsat":
        raise ProofError(f"z3 could not decide the step “{line.text}”")
    if (status := solve(query.hypotheses).status) != "sat":
        fault = "contradict each other" if status == "unsat" else "could not be shown to be consistent"
        raise ProofError(f"the premises of the step “{line.text}” {fault}")
