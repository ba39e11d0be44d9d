"""The number system in which a function of `theory` writes itself out in Coq, with its guards.

A function is run once for each way in which its comparisons can come out. So a guard is seen with its direction, and
with what the function does on either side of it.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from rankstage.theory.arithmetic import Arithmetic, HypothesisError


class Tracing(Arithmetic):
    """One run. Its first comparisons come out as in `outcomes`, and any further ones are false."""

    rounding = 0

    def __init__(self, outcomes: Sequence[bool]) -> None:
        self._outcomes = outcomes
        self.comparisons: dict[str, bool] = {}

    def decide(self, comparison: str) -> bool:
        if comparison not in self.comparisons:
            count = len(self.comparisons)
            self.comparisons[comparison] = count < len(self._outcomes) and self._outcomes[count]
        return self.comparisons[comparison]

    def variables(self, names: str) -> list[Traced]:
        """Real numbers, of which r and s are whole."""
        return [Traced(self, name, whole=name in ("r", "s")) for name in names.split()]

    def call(self, function: str, argument: Any) -> Traced:
        return Traced(self, f"({function} {self.number(argument)})")

    def number(self, value: Any) -> Traced:
        if isinstance(value, Traced):
            return value
        exact = Fraction(str(value))
        return Traced(self, _numeral(exact), exact=exact)

    def power(self, base: Any, exponent: Any) -> Traced:
        """Return a power whose exponent is a whole number or half of one."""
        exact = self.number(exponent).exact
        if exact is None or exact.denominator > 2:
            raise ValueError(f"a real closed field has no power with the exponent {exponent}")
        root = self.sqrt(base) if exact.denominator == 2 else self.number(base)
        positive = root if abs(exact.numerator) == 1 else root ** abs(exact.numerator)
        return Traced(self, f"({positive}^-1)") if exact < 0 else positive

    def sqrt(self, value: Any) -> Traced:
        return self.call("sqrt", value)

    def log(self, value: Any) -> Traced:
        return self.call("ln", value)

    def exp(self, value: Any) -> Traced:
        raise ValueError("no statement speaks of exp")


def _numeral(exact: Fraction) -> str:
    if exact < 0:
        return f"(- {_numeral(-exact)})"
    if exact.denominator > 1:
        return f"({_numeral(Fraction(exact.numerator))} / {_numeral(Fraction(exact.denominator))})"
    return {0: "(GRing.zero R)", 1: "(GRing.one R)"}.get(exact.numerator, f"(GRing.one R *+ {exact})")


_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


@dataclass(frozen=True, eq=False)
class Traced:
    """A finite real number, as a term of Coq."""

    run: Tracing
    text: str
    whole: bool = False
    exact: Fraction | None = None
    """Its value, if it is a constant."""

    def __str__(self) -> str:
        return self.text

    def _joined(self, left: Any, sign: str, right: Any) -> Traced:
        """Constants are worked out, so that an exponent such as q/(q − 1) is known."""
        left, right = self.run.number(left), self.run.number(right)
        if left.exact is not None and right.exact is not None:
            return self.run.number(_OPERATIONS[sign](left.exact, right.exact))
        return Traced(self.run, f"({left} {sign} {right})")

    def __add__(self, other: Any) -> Traced:
        return self._joined(self, "+", other)

    def __radd__(self, other: Any) -> Traced:
        return self._joined(other, "+", self)

    def __sub__(self, other: Any) -> Traced:
        return self._joined(self, "-", other)

    def __rsub__(self, other: Any) -> Traced:
        return self._joined(other, "-", self)

    def __mul__(self, other: Any) -> Traced:
        return self._joined(self, "*", other)

    def __rmul__(self, other: Any) -> Traced:
        return self._joined(other, "*", self)

    def __truediv__(self, other: Any) -> Traced:
        return self._joined(self, "/", other)

    def __rtruediv__(self, other: Any) -> Traced:
        return self._joined(other, "/", self)

    def __neg__(self) -> Traced:
        return Traced(self.run, f"(- {self})")

    def __pow__(self, exponent: Any) -> Traced:
        if not isinstance(exponent, int) or exponent < 0:
            raise ValueError(f"a real closed field has no power with the exponent {exponent}")
        return Traced(self.run, f"({self} ^+ {exponent})")

    def __mod__(self, divisor: int) -> int:
        if not self.whole or divisor != 1:
            raise ValueError(f"the remainder of {self} by {divisor} is not known")
        return 0

    def __bool__(self) -> bool:
        return self != 0

    def __lt__(self, other: Any) -> bool:
        if other is math.inf:
            return True
        return self.run.decide(f"{self} < {self.run.number(other)}")

    def __gt__(self, other: Any) -> bool:
        return self.run.number(other) < self

    def __le__(self, other: Any) -> bool:
        return not self > other

    def __ge__(self, other: Any) -> bool:
        return not self < other

    def __eq__(self, other: object) -> bool:
        return not self < other and not self > other

    __hash__ = object.__hash__


@dataclass(frozen=True)
class Branch:
    comparison: str
    if_true: Tree
    if_false: Tree


Tree = Branch | list[str] | None
"""A comparison, the values that a function returns, or None where it refuses."""


def trace(function: Callable[[Tracing], Sequence[Any]], outcomes: Sequence[bool] = ()) -> Tree:
    """All that `function` can do once its first comparisons have come out as in `outcomes`."""
    run = Tracing(outcomes)
    try:
        values = [str(run.number(value)) for value in function(run)]
    except HypothesisError:
        values = None
    if len(run.comparisons) == len(outcomes):
        return values
    comparison = list(run.comparisons)[len(outcomes)]
    return Branch(comparison, trace(function, [*outcomes, True]), trace(function, [*outcomes, False]))
