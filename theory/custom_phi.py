"""A user's own φ, given as a sympy expression: its membership of Φ and its conjugate."""

from __future__ import annotations

import hashlib
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy
from sympy.utilities.lambdify import implemented_function

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Intervals, Multiprecision, Number, Symbolic
from rankstage.theory.enclosing import enclose
from rankstage.theory.phi import Phi, Side, require_side

_GRID = np.linspace(0, 1, 2001)
_OUTSIDE = (-1e-9, 1 + 1e-9)
_FLOAT_BITS = 52
_MOST_PIECES = 1000
_FINEST_SHARE = 1e-3  # of the width of s; the enclosure of t need be no finer


class CustomPhi(Phi):
    """φ from an expression in one symbol, or in t and parameters; `Abs`, `Max` and `Piecewise` are welcome.

    The conditions (2) are checked numerically, convexity on 2001 points of [0, 1]; with parameters they are assumed.
    (ψ*)′ has a closed form where φ is smooth and sympy can invert φ′, and is found by bisection otherwise.
    """

    def __init__(self, expression: Any) -> None:
        symbols = expression.free_symbols
        variables = symbols if len(symbols) == 1 else {symbol for symbol in symbols if symbol.name == "t"}
        if len(variables) != 1:
            raise HypothesisError(f"φ must be an expression in exactly one symbol, or in t, not {expression}")
        self._t = sympy.Symbol("t", real=True)
        exact = sympy.nsimplify(expression, rational=True) if expression.has(sympy.Float) else expression
        self.expression = exact.subs(*variables, self._t)
        self.name = str(self.expression)
        self._parameters = sorted(symbols - variables, key=str)
        self._derivative = self.expression.rewrite(sympy.Piecewise).diff(self._t)
        if not self._parameters:
            self._check_membership()

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        return CustomPhi, (self.expression,)

    def __repr__(self) -> str:
        return f"as_phi({self.name})"

    def value(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        if isinstance(num, Symbolic):
            return self.expression.subs(self._t, num.number(t))
        if isinstance(num, Intervals):
            self._require_no_parameters()
            return enclose(self.expression, {self._t: num.number(t)}, num.context)
        return _evaluate(self._value, t, num)

    def minimizer(self, num: Arithmetic = FLOATS) -> Number:
        return self.conjugate_slope(0, "left", num)

    def slope_at_one(self, num: Arithmetic = FLOATS) -> Number:
        if not isinstance(num, Symbolic | Intervals):
            return _evaluate(lambda t: self._slope(t - mpmath.eps), 1, num)
        below = sympy.Dummy(positive=True)
        return num.number(sympy.limit(self._derivative.subs(self._t, 1 - below), below, 0))

    def conjugate_slope(self, s: Number, side: Side = "right", num: Arithmetic = FLOATS) -> Number:
        require_side(side)
        s = num.number(s)
        if isinstance(num, Symbolic):
            return self._symbolic_slope(s, side, may_be_0=True, may_be_1=True)
        self._require_no_parameters()
        if isinstance(num, Intervals):
            return num.hull(self._walk(s, 0, num), self._walk(s, 1, num))
        if isinstance(num, Multiprecision):
            return _evaluate(lambda point: self._bisect(point, side), s, num)
        return self._bisect_floats(s, side)

    def tail_weight(self, s: Number, num: Arithmetic) -> Number:
        return self._symbolic_slope(s, "right", may_be_0=not self._first_slope.is_nonpositive, may_be_1=False)

    def head_weight(self, s: Number, num: Arithmetic) -> Number:
        return self._symbolic_slope(s, "left", may_be_0=False, may_be_1=True)

    def straight_slope(self) -> tuple[Any, Any] | None:
        curvature = self._derivative.diff(self._t)
        if self._derivative.has(sympy.Piecewise) or curvature.has(self._t) or curvature == 0:
            return None
        return self._first_slope, curvature

    @property
    def _first_slope(self) -> Any:
        return self._derivative.subs(self._t, 0)

    def _symbolic_slope(self, s: Any, side: Side, may_be_0: bool, may_be_1: bool) -> Any:
        if self._inverse_slope is None:
            return self._unsolved_slopes[side](s, *self._parameters)
        branches = []
        if may_be_0:
            branches.append((0, s <= self._first_slope))
        if may_be_1:
            branches.append((1, s >= self._derivative.subs(self._t, 1)))
        return sympy.Piecewise(*branches, (self._inverse_slope(s), True))

    @cached_property
    def _unsolved_slopes(self) -> dict[Side, Any]:
        """(ψ*)′ from either side, as functions that sympy can evaluate and print."""
        digest = hashlib.sha256(self.name.encode()).hexdigest()[:8]  # sympy tells functions apart by their names

        def function(side: Side) -> Any:
            def slope(s: Any, *values: Any) -> Any:
                given = self.expression.subs(dict(zip(self._parameters, values, strict=True)))
                return (CustomPhi(given) if values else self)._bisect(s, side)

            def as_latex(call: Any, printer: Any, exp: str | None = None) -> str:
                text = rf"(\psi^*)'_{'+' if side == 'right' else '-'}\left({printer._print(call.args[0])}\right)"
                return text if exp is None else f"{text}^{{{exp}}}"

            def at_precision(call: Any, bits: int) -> Any:
                if not all(part.is_number for part in call.args):
                    return None
                with mpmath.workprec(bits + 20):
                    return sympy.Float(slope(call.args[0]._to_mpmath(bits + 20), *call.args[1:]), precision=bits)

            found = implemented_function(sympy.Function(f"dpsi_star_{side}_{digest}", real=True), slope)
            found._latex = as_latex
            found._eval_evalf = at_precision
            return found

        return {"left": function("left"), "right": function("right")}

    def _bisect(self, s: Any, side: Side) -> Any:
        """sup {t : φ′(t) ≤ s} from the right, inf {t : φ′(t) ≥ s} from the left."""
        low, high = mpmath.mpf(0), mpmath.mpf(1)
        for _ in range(mpmath.mp.prec):
            middle = (low + high) / 2
            slope = self._slope(middle)
            low, high = (middle, high) if slope < s or (slope == s and side == "right") else (low, middle)
        return high if high == 1 else low

    def _bisect_floats(self, s: Any, side: Side) -> Any:
        """`_bisect` for a whole array at once."""
        is_below = np.less_equal if side == "right" else np.less
        low = np.zeros(np.shape(s))
        with np.errstate(all="ignore"):  # NumPy evaluates the branches that it does not take too
            for bit in range(1, _FLOAT_BITS + 1):
                middle = low + 0.5**bit
                low = np.where(is_below(self._slopes(middle), s), middle, low)
        found = np.where(low == 1 - 0.5**_FLOAT_BITS, 1.0, low)
        return found if isinstance(s, np.ndarray) else float(found)

    def _walk(self, s: Any, end: int, num: Intervals) -> Any:
        """Return a t that no maximiser of st − φ(t) lies between and this `end` of [0, 1], for any s in the interval.

        It walks from that end over pieces on which φ′ is certainly under s, or over it. So it needs no convexity.
        """
        place = num.number(end)
        stride = num.number(-1 if end else 1)
        finest = max(_FINEST_SHARE * s.delta.b, num.number(0.5) ** num.context.prec).b
        for _ in range(_MOST_PIECES):
            if abs(stride).b < finest or place.a == 1 - end:
                break
            further = num.clip(place + stride, 0, 1).a
            try:
                slopes = enclose(
                    self._derivative, {self._t: num.hull(min(place, further), max(place, further))}, num.context
                )
            except (ValueError, ZeroDivisionError):  # a wide enclosure left a function's domain
                slopes = None
            if slopes is not None and (num.less(s, slopes) if end else num.less(slopes, s)):
                place = further
            else:
                stride /= 2
        return place

    @cached_property
    def _value(self) -> Any:
        self._require_no_parameters()
        return sympy.lambdify(self._t, self.expression, "mpmath")

    @cached_property
    def _slope(self) -> Any:
        self._require_no_parameters()
        return sympy.lambdify(self._t, self._derivative, "mpmath")

    @cached_property
    def _slopes(self) -> Any:
        return sympy.lambdify(self._t, self._derivative, ["scipy", "numpy"])

    def _require_no_parameters(self) -> None:
        if self._parameters:
            raise HypothesisError(f"φ has the free parameter {self._parameters[0]}, so it takes only symbolic()")

    @cached_property
    def _inverse_slope(self) -> Any:
        if self._derivative.has(sympy.Piecewise) or not self._derivative.has(self._t):
            return None
        s = sympy.Dummy("s", real=True)
        try:
            roots = sympy.solve(self._derivative - s, self._t, cubics=False, quartics=False)
        except NotImplementedError:
            return None
        if self._parameters:  # there is no number to try a root at
            is_linear = not self._derivative.diff(self._t).has(self._t)
            return sympy.Lambda(s, sympy.collect(roots[0], s)) if is_linear else None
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
        with mpmath.workprec(120):  # where φ is as flat as t⁴, floats would not tell φ′ from 0
            ends = [float(self._bisect(0, side)) for side in ("left", "right")]
        require(ends[0] < 1, "its minimiser t* on [0, 1] below 1")
        require(ends[1] - ends[0] < 1e-9, "a single minimiser t* on [0, 1]")
        require(abs(self.value(ends[0])) <= rounding, "φ(t*) = 0")


def _evaluate(function: Any, argument: Number, num: Arithmetic) -> Number:
    if isinstance(num, Multiprecision):
        with mpmath.workprec(num.context.prec + 20):
            return num.number(function(mpmath.mpf(num.number(argument))))
    with mpmath.workprec(60):
        values = np.vectorize(lambda x: float(function(mpmath.mpf(float(x)))), otypes=[float])(argument)
    return values if isinstance(argument, np.ndarray) else float(values)
