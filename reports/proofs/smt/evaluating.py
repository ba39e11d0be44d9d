"""The values of terms, and the truth of formulas up to rounding, on one set of real matrices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from rankstage.reports.proofs.smt.terms import AT_MOST, BOTH, CONSTANT, LESS, SYMBOL, UNFOLDED, Term, equal, implies

_ROUNDING = 1e-7  # some quantities are finite differences or integrals


class Scene:
    """A value for each symbol."""

    def __init__(self, symbols: Mapping[str, Any]) -> None:
        self._symbols = symbols
        self._known: dict[Term, Any] = {}

    def value(self, term: Term) -> Any:
        if term.operation is SYMBOL:
            return self._symbols[str(term.leaf)]
        if term.operation is CONSTANT:
            return float(term.leaf or 0)
        if term not in self._known:
            assert term.operation.compute is not None
            self._known[term] = term.operation.compute(*map(self.value, term.arguments))
        return self._known[term]

    def holds(self, formula: Term, surely: bool = False) -> bool:
        """A tie within rounding meets a strict inequality too, unless it has to hold `surely`."""
        operation, arguments = formula.operation, formula.arguments
        if operation is UNFOLDED:
            return True
        if operation is BOTH:
            return all(self.holds(part, surely) for part in arguments)
        if operation is implies:
            return not self.holds(arguments[0], not surely) or self.holds(arguments[1], surely)
        left, right = (float(self.value(side)) for side in arguments)
        if not math.isfinite(left - right):
            return False
        tie = abs(left - right) <= _ROUNDING * (1e-2 + abs(left) + abs(right))
        if operation is LESS and surely:
            return left < right and not tie
        return {equal: tie, AT_MOST: tie or left < right, LESS: tie or left < right}[operation]

    def exercises(self, formula: Term) -> bool:
        """Whether the formula says something here: it is not an implication from a false condition."""
        return formula.operation is not implies or self.holds(formula.arguments[0], surely=True)
