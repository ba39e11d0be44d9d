"""Expressions that can be both sent to an SMT solver and evaluated on real matrices."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

from rankstage.theory.arithmetic import Arithmetic


@dataclass(frozen=True, eq=False)
class Operation:
    template: str
    compute: Callable[..., Any] | None = None
    smt: str | None = None
    """Without it the solver sees the result as an unknown real, of which it knows only what a step cites."""
    nonnegative: bool = False
    """A norm, a rank or a singular value: the solver is told its sign."""

    def __call__(self, *arguments: Any) -> Term:
        return Term(self, tuple(map(term, arguments)))


@dataclass(frozen=True, eq=False)
class Term:
    """A number, a matrix or a formula. `==` compares structure and ignores labels; `equal` makes an equation."""

    operation: Operation
    arguments: tuple[Term, ...] = ()
    leaf: Fraction | str | None = None
    label: str = ""
    free_symbols = True
    """Keeps `theory` from taking a term for a number that it can compare."""

    def called(self, label: str) -> Term:
        """The same quantity under a name, which the solver looks behind only where a step cites its definition."""
        return self if self.operation is CONSTANT else Term(self.operation, self.arguments, self.leaf, label)

    @cached_property
    def _hash(self) -> int:
        return hash((self.operation, self.arguments, self.leaf))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Term)
            and (self._hash, self.operation, self.leaf) == (other._hash, other.operation, other.leaf)
            and self.arguments == other.arguments
        )

    def __bool__(self) -> bool:
        raise TypeError(f"{self} has no truth value; a chained comparison needs `every`")

    def __str__(self) -> str:
        return self.label or self.spelled_out()

    def spelled_out(self) -> str:
        return str(self.leaf) if self.leaf is not None else self.operation.template.format(*self.arguments)

    def __add__(self, other: Any) -> Term:
        return PLUS(self, other)

    def __radd__(self, other: Any) -> Term:
        return PLUS(other, self)

    def __sub__(self, other: Any) -> Term:
        return MINUS(self, other)

    def __rsub__(self, other: Any) -> Term:
        return MINUS(other, self)

    def __neg__(self) -> Term:
        return NEGATIVE(self)

    def __mul__(self, other: Any) -> Term:
        return TIMES(self, other)

    def __rmul__(self, other: Any) -> Term:
        return TIMES(other, self)

    def __truediv__(self, other: Any) -> Term:
        return OVER(self, other)

    def __rtruediv__(self, other: Any) -> Term:
        return OVER(other, self)

    def __matmul__(self, other: Term) -> Term:
        return PRODUCT(self, other)

    def __pow__(self, exponent: Any) -> Term:
        if not isinstance(exponent, int) or exponent < 0:
            return power(self, exponent)
        return term(1) if exponent == 0 else self if exponent == 1 else self * self ** (exponent - 1)

    def __abs__(self) -> Term:
        return maximum(self, -self)

    def __lt__(self, other: Any) -> Term:
        return LESS(self, other)

    def __le__(self, other: Any) -> Term:
        return AT_MOST(self, other)

    def __gt__(self, other: Any) -> Term:
        return LESS(other, self)

    def __ge__(self, other: Any) -> Term:
        return AT_MOST(other, self)


CONSTANT, SYMBOL = Operation("", smt=""), Operation("")
PLUS = Operation("({} + {})", operator.add, "(+ {} {})")
MINUS = Operation("({} − {})", operator.sub, "(- {} {})")
NEGATIVE = Operation("−{}", operator.neg, "(- {})")
TIMES = Operation("{}·{}", operator.mul, "(* {} {})")
PRODUCT = Operation("{} {}", operator.matmul)
OVER = Operation("({}/({}))", lambda top, bottom: top / bottom if bottom else math.nan, "(/ {} {})")
sqrt = Operation("√({})", lambda value: math.sqrt(value) if value >= 0 else math.nan, "")
log = Operation("ln({})", lambda value: math.log(value) if value > 0 else math.nan)
power = Operation("{}^({})", lambda base, exponent: base**exponent if base > 0 else math.nan)
maximum = Operation("max({}, {})", max, "(ite (<= {0} {1}) {1} {0})")
LESS = Operation("{} < {}", smt="(< {} {})")
AT_MOST = Operation("{} ≤ {}", smt="(<= {} {})")
equal = Operation("{} = {}", smt="(= {} {})")
BOTH = Operation("{} and {}", smt="(and {} {})")
implies = Operation("(if {} then {})", smt="(=> {} {})")
UNFOLDED = Operation("the definition of {}", smt="")


def term(value: Any) -> Term:
    """A float is read as the decimal that it prints as, as in the other exact number systems."""
    return value if isinstance(value, Term) else Term(CONSTANT, leaf=Fraction(str(value)))


def symbol(name: str) -> Term:
    return Term(SYMBOL, leaf=name)


def every(first: Term, *others: Term) -> Term:
    return BOTH(first, every(*others)) if others else first


def symbols_in(formula: Term) -> set[Term]:
    seen, waiting = {formula}, [formula]
    while waiting:
        fresh = set(waiting.pop().arguments) - seen
        seen |= fresh
        waiting += fresh
    return {part for part in seen if part.operation is SYMBOL}


def substitute(formula: Term, values: Mapping[Term, Term]) -> Term:
    @cache
    def replaced(part: Term) -> Term:
        if part in values:
            return values[part]
        return Term(part.operation, tuple(map(replaced, part.arguments)), part.leaf)

    return replaced(formula)


class Terms(Arithmetic):
    def number(self, value: Any) -> Term:
        return term(value)

    def sqrt(self, value: Any) -> Term:
        return sqrt(value)

    def log(self, value: Any) -> Term:
        return log(value)

    def exp(self, value: Any) -> Term:
        raise ValueError("no cited fact speaks of exp, so a proof could say nothing of it")

    def less(self, left: Any, right: Any) -> bool | None:
        """Hypotheses are not assumed here: a proof has to state or derive them."""
        return None


TERMS: Arithmetic = Terms()
"""The number system in which the formulas of `theory` become the goals of proofs."""
