"""Sympy expressions evaluated in outward-rounded intervals."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

Interval = Any
_FUNCTIONS = {sympy.exp: "exp", sympy.log: "log", sympy.sin: "sin", sympy.cos: "cos", sympy.tan: "tan"}
_CONSTANTS = {sympy.pi: "pi", sympy.E: "e"}


def enclose(expression: Any, values: Mapping[Any, Interval], context: Any) -> Interval:
    """Return an interval of mpmath's `context` that holds the expression at all these `values` of its symbols.

    Raises:
        ValueError: If it is not real and finite throughout.
        NotImplementedError: For a function that has no intervals.
    """
    found = _enclose(expression, values, context)
    if not hasattr(found, "_mpi_") or not (found.a > -math.inf and found.b < math.inf):
        raise ValueError(f"{expression} is not real and finite there")
    return found


def decide(condition: Any, values: Mapping[Any, Interval], context: Any) -> bool | None:
    """Return whether a sympy condition holds at all these values, or at none; else None."""
    if condition in (sympy.true, sympy.false):
        return bool(condition)
    if isinstance(condition, sympy.Rel):
        difference = enclose(condition.lhs, values, context) - enclose(condition.rhs, values, context)
        possible = {-1: difference.a < 0, 0: difference.a <= 0 <= difference.b, 1: difference.b > 0}
        truths = {bool(condition.func(sign, 0)) for sign, is_possible in possible.items() if is_possible}
        return truths.pop() if len(truths) == 1 else None
    if not isinstance(condition, sympy.And | sympy.Or):
        simpler = sympy.to_nnf(condition, simplify=False)
        return None if simpler == condition else decide(simpler, values, context)
    parts = [decide(part, values, context) for part in condition.args]
    decisive = isinstance(condition, sympy.Or)
    if decisive in parts:
        return decisive
    return None if None in parts else not decisive


def _enclose(expression: Any, values: Mapping[Any, Interval], context: Any) -> Interval:
    if expression in values:
        return values[expression]
    if expression.is_Rational or expression.is_Float:
        exact = Fraction(str(expression)) if expression.is_Float else expression
        return context.mpf(int(exact.numerator)) / int(exact.denominator)
    if expression in _CONSTANTS:
        return +getattr(context, _CONSTANTS[expression])
    if isinstance(expression, sympy.Piecewise):
        return _enclose_branches(expression, values, context)
    if hasattr(expression, "definition") and (written := expression.doit()) != expression:
        return enclose(written, values, context)
    if isinstance(expression, sympy.sinh | sympy.cosh | sympy.tanh):
        return _enclose(expression.rewrite(sympy.exp, deep=False), values, context)
    if expression.is_Atom:
        raise ValueError(f"{expression} is no finite real number")

    parts = [enclose(part, values, context) for part in expression.args]
    if expression.is_Add or expression.is_Mul:
        return reduce(operator.add if expression.is_Add else operator.mul, parts)
    if expression.is_Pow:
        return parts[0] ** (int(expression.exp) if expression.exp.is_Integer else parts[1])
    if isinstance(expression, sympy.Abs):
        return abs(parts[0])
    if isinstance(expression, sympy.Min | sympy.Max):
        pick = min if isinstance(expression, sympy.Min) else max
        return context.mpf([pick(part.a for part in parts), pick(part.b for part in parts)])
    if expression.func in _FUNCTIONS and len(parts) == 1:
        return getattr(context, _FUNCTIONS[expression.func])(parts[0])
    raise NotImplementedError(f"there are no intervals for {expression.func.__name__}")


def _enclose_branches(expression: Any, values: Mapping[Any, Interval], context: Any) -> Interval:
    """Return the hull of every branch that some of the values take."""
    taken = []
    for branch, condition in expression.args:
        holds = decide(condition, values, context)
        if holds is not False:
            taken.append(enclose(branch, values, context))
        if holds:
            return context.mpf([min(each.a for each in taken), max(each.b for each in taken)])
    raise ValueError(f"{expression} has no branch for some of those values")
