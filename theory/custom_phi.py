"""A user's own φ, given as a sympy expression: its membership of Φ and its conjugate."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy
from sympy.utilities.lambdify import implemented_function

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Intervals, Multiprecision, Number, Symbolic
from rankstage.theory.phi import Phi, Side

_GRID = np.linspace(0, 1, 2001)
_OUTSIDE = (-1e-9, 1 + 1e-9)


class CustomPhi(Phi):
    """φ from an expression in one symbol; `Abs`, `Max` and `Piecewise` are welcome.

    The conditions (2) are checked numerically, convexity on 2001 points of [0, 1]. (ψ*)′ has a closed form
    where φ is smooth and sympy can invert φ′, and is found by bisection otherwise.
    """

    def __init__(self, expression: Any) -> None:
        if len(expression.free_symbols) != 1:
            raise HypothesisError(f"φ must be an expression in exactly one symbol, not {expression}")
        self._t = sympy.Symbol("t", real=True)
        exact = sympy.nsimplify(expression, rational=True) if expression.has(sympy.Float) else expression
        self.expression = exact.subs(*exact.free_symbols, self._t)
        self.name = str(self.expression)
        self._derivative = self.expression.rewrite(sympy.Piecewise).diff(self._t)
        self._value, self._slope = (
            sympy.lambdify(self._t, formula, "mpmath") for formula in (self.expression, self._derivative)
        )
        self._check_membership()

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        return CustomPhi, (self.expression,)

    def __repr__(self) -> str:
        return f"as_phi({self.name})"

    def value(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        if isinstance(num, Symbolic):
            return self.expression.subs(self._t, num.number(t))
        return _evaluate(self._value, t, num)

    def minimizer(self, num: Arithmetic = FLOATS) -> Number:
        return self.conjugate_slope(0, "left", num)

    def slope_at_one(self, num: Arithmetic = FLOATS) -> Number:
        if isinstance(num, Symbolic):
            below = sympy.Dummy(positive=True)
            return sympy.limit(self._derivative.subs(self._t, 1 - below), below, 0)
        return _evaluate(lambda t: self._slope(t - mpmath.eps), 1, num)

    def conjugate_slope(self, s: Number, side: Side = "right", num: Arithmetic = FLOATS) -> Number:
        if not isinstance(num, Symbolic):
            return _evaluate(lambda point: self._bisect(point, side), s, num)
        if self._inverse_slope is None:
            name = f"dpsi_star_{side}[{self.name}]"
            return implemented_function(name, lambda point: self._bisect(point, side))(num.number(s))
        ends = (self._derivative.subs(self._t, end) for end in (0, 1))
        return sympy.piecewise_fold(self._inverse_slope(num.clip(num.number(s), *ends)))

    def _bisect(self, s: Any, side: Side) -> Any:
        """sup {t : φ′(t) ≤ s} from the right, inf {t : φ′(t) ≥ s} from the left."""
        low, high = mpmath.mpf(0), mpmath.mpf(1)
        for _ in range(mpmath.mp.prec):
            middle = (low + high) / 2
            slope = self._slope(middle)
            low, high = (middle, high) if slope < s or (slope == s and side == "right") else (low, middle)
        return high if high == 1 else low

    @cached_property
    def _inverse_slope(self) -> Any:
        if self._derivative.has(sympy.Piecewise) or not self._derivative.has(self._t):
            return None
        s = sympy.Dummy("s", real=True)
        try:
            roots = sympy.solve(self._derivative - s, self._t, cubics=False, quartics=False)
        except NotImplementedError:
            return None
        for root in roots:
            misses = (root.subs(s, self._slope(t)).evalf() - t for t in (0.1, 0.5, 0.9))
            if all(miss.is_finite and abs(miss) < 1e-9 for miss in misses):
                return sympy.Lambda(s, root)
        return None

    def _check_membership(self) -> None:
        def require(holds: Any, condition: str) -> None:
            if not holds:
                raise HypothesisError(f"φ(t) = {self.name} is not in Φ: (2) needs {condition}")

        try:
            points = np.array([complex(self._value(mpmath.mpf(t))) for t in (*_GRID, *_OUTSIDE)])
        except (ZeroDivisionError, ValueError, TypeError):
            points = np.array([np.nan])
        finite = np.isfinite(points).all() and not points.imag.any()
        require(finite, "φ finite around [0, 1], and with that φ′₋(1) < ∞")
        values = points.real[: len(_GRID)]
        rounding = 1e-12 * np.abs(values).max()
        require(np.diff(values, 2).min() >= -rounding, "φ convex")
        require(self.conjugate_slope(0.0, "left") < 1, "its minimiser t* on [0, 1] below 1")
        ends = [self.conjugate_slope(0.0, side) for side in ("left", "right")]
        require(ends[1] - ends[0] < 1e-9, "a single minimiser t* on [0, 1]")
        require(abs(self.value(ends[0])) <= rounding, "φ(t*) = 0")


def _evaluate(function: Any, argument: Number, num: Arithmetic) -> Number:
    if isinstance(num, Intervals):
        raise ValueError("interval enclosures are available for phi1 and phi2 only")
    if isinstance(num, Multiprecision):
        with mpmath.workprec(num.context.prec + 20):
            return num.number(function(mpmath.mpf(num.number(argument))))
    with mpmath.workprec(60):
        values = np.vectorize(lambda x: float(function(mpmath.mpf(float(x)))), otypes=[float])(argument)
    return values if isinstance(argument, np.ndarray) else float(values)
