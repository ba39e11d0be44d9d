"""Number systems that the paper's formulas are evaluated in.

Each formula is written once, against `Arithmetic`, so its float, mpmath, interval and sympy forms
cannot drift apart. sympy and mpmath are imported on first use.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np

Number = Any
"""A float or float array, an mpmath number or interval, or a sympy expression."""


class HypothesisError(ValueError):
    """A setting lies outside a hypothesis of the paper; the message names the hypothesis."""


class Arithmetic(ABC):
    """The operations beyond + − × ÷ and powers that the formulas need."""

    rounding = 1e-12
    """The relative excess that a guard forgives where its two sides may be equal."""
    assumes_hypotheses = False
    """Whether a branch that it cannot decide is settled by Theorem 4.1's hypotheses."""

    @abstractmethod
    def number(self, value: Any) -> Number:
        """Convert `value`. Exact systems read a float as the decimal it prints as: 0.1 is 1/10."""

    @abstractmethod
    def sqrt(self, value: Number) -> Number: ...

    @abstractmethod
    def log(self, value: Number) -> Number: ...

    @abstractmethod
    def exp(self, value: Number) -> Number: ...

    def power(self, base: Number, exponent: Number) -> Number:
        return base**exponent

    def clip(self, value: Number, low: Number, high: Number) -> Number:
        return min(max(value, self.number(low)), self.number(high))

    def at_most(self, value: Number, high: Number) -> Number:
        return min(value, self.number(high))

    def at_least(self, value: Number, low: Number) -> Number:
        return max(value, self.number(low))

    def step(self, value: Number, at_zero: int) -> Number:
        """0 for negative values, 1 for positive ones and `at_zero` between."""
        return self.number(at_zero if value == 0 else int(value > 0))

    def less(self, left: Number, right: Number) -> bool | None:
        """Whether left < right; None where this system cannot tell."""
        return bool(left < right)

    def require_less(self, left: Number, right: Number, hypothesis: str) -> None:
        """Refuse a strict inequality that is known to fail. An undecided one is left to the caller."""
        if self.less(left, right) is False:
            raise HypothesisError(hypothesis)


class _Floats(Arithmetic):
    def __repr__(self) -> str:
        return "FLOATS"

    def number(self, value: Any) -> Number:
        return value if isinstance(value, np.ndarray) else float(value)

    def sqrt(self, value: Number) -> Number:
        return self.number(np.sqrt(value))

    def log(self, value: Number) -> Number:
        return self.number(np.log(value))

    def exp(self, value: Number) -> Number:
        return self.number(np.exp(value))

    def power(self, base: Number, exponent: Number) -> Number:
        """A result past the range of floats is infinite."""
        if isinstance(base, np.ndarray):
            with np.errstate(over="ignore", divide="ignore"):
                return base**exponent
        try:
            return base**exponent
        except (OverflowError, ZeroDivisionError):
            return math.inf

    def clip(self, value: Number, low: Number, high: Number) -> Number:
        return self.number(np.minimum(np.maximum(value, low), high))

    def at_most(self, value: Number, high: Number) -> Number:
        return self.number(np.minimum(value, high))

    def at_least(self, value: Number, low: Number) -> Number:
        return self.number(np.maximum(value, low))

    def step(self, value: Number, at_zero: int) -> Number:
        return self.number(np.heaviside(value, at_zero))

    def less(self, left: Number, right: Number) -> bool:
        return bool(np.all(left < right))


def _exact(value: Any) -> Fraction | None:
    if isinstance(value, Integral):
        return Fraction(int(value))
    if isinstance(value, float | np.floating | str | Fraction):
        return Fraction(str(value))
    return None


class Multiprecision(Arithmetic):
    """Arithmetic in an mpmath context."""

    def __init__(self, context: Any) -> None:
        self.context = context

    def number(self, value: Any) -> Number:
        exact = _exact(value)
        if exact is None:
            is_sympy = hasattr(value, "free_symbols")
            return self.context.convert(value.evalf(self.context.dps + 10) if is_sympy else value)
        return self.context.mpf(exact.numerator) / exact.denominator

    def sqrt(self, value: Number) -> Number:
        return self.context.sqrt(value)

    def log(self, value: Number) -> Number:
        return self.context.log(value)

    def exp(self, value: Number) -> Number:
        return self.context.exp(value)


class Intervals(Multiprecision):
    """Outward-rounded intervals: each result encloses the true value."""

    def number(self, value: Any) -> Number:
        if not hasattr(value, "free_symbols"):
            return super().number(value)
        from rankstage.theory.enclosing import enclose

        return enclose(value, {}, self.context)

    def hull(self, low: Number, high: Number) -> Number:
        return self.context.mpf([self.number(low).a, self.number(high).b])

    def clip(self, value: Number, low: Number, high: Number) -> Number:
        low, high = self.number(low), self.number(high)
        return self.hull(min(max(value.a, low.a), high.a), min(max(value.b, low.b), high.b))

    def at_most(self, value: Number, high: Number) -> Number:
        high = self.number(high)
        return self.hull(min(value.a, high.a), min(value.b, high.b))

    def at_least(self, value: Number, low: Number) -> Number:
        return -self.at_most(-value, -self.number(low))

    def step(self, value: Number, at_zero: int) -> Number:
        return self.hull(super().step(value.a, at_zero), super().step(value.b, at_zero))

    def less(self, left: Number, right: Number) -> bool | None:
        left, right = self.number(left), self.number(right)
        if left.b < right.a:
            return True
        return False if left.a >= right.b else None


class Symbolic(Arithmetic):
    """Exact sympy expressions."""

    assumes_hypotheses = True

    def __init__(self) -> None:
        import sympy

        self.sympy = sympy

    def number(self, value: Any) -> Number:
        exact = _exact(value)
        return value if exact is None else self.sympy.Rational(exact.numerator, exact.denominator)

    def sqrt(self, value: Number) -> Number:
        return self.sympy.sqrt(value)

    def log(self, value: Number) -> Number:
        return self.sympy.log(value)

    def exp(self, value: Number) -> Number:
        return self.sympy.exp(value)

    def clip(self, value: Number, low: Number, high: Number) -> Number:
        return self.sympy.Piecewise((low, value <= low), (high, value >= high), (value, True))

    def at_most(self, value: Number, high: Number) -> Number:
        # Sympy's own attempt to order the two takes long, and succeeds only for numbers.
        return self.sympy.Min(value, high, evaluate=bool(value.is_number))

    def at_least(self, value: Number, low: Number) -> Number:
        return self.sympy.Max(value, low, evaluate=bool(value.is_number))

    def step(self, value: Number, at_zero: int) -> Number:
        return self.sympy.Heaviside(value, at_zero)

    def less(self, left: Number, right: Number) -> bool | None:
        verdict: bool | None = self.sympy.sympify(right - left).is_positive
        return verdict


FLOATS: Arithmetic = _Floats()


@cache
def precision(digits: int) -> Multiprecision:
    """The number system of mpmath's floats, apart from its global setting.

    Args:
        digits: Decimal digits.
    """
    import mpmath

    context = mpmath.MPContext()
    context.dps = digits
    return Multiprecision(context)


@cache
def intervals(digits: int = 30) -> Intervals:
    """The number system of mpmath's intervals: each result encloses the true value.

    Args:
        digits: Decimal digits.
    """
    import mpmath

    context = mpmath.MPIntervalContext()
    context.dps = digits
    return Intervals(context)


@cache
def symbolic() -> Symbolic:
    """The number system of sympy: arguments may be symbols, and results are exact expressions."""
    return Symbolic()
