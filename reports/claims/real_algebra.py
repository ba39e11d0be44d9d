"""Sympy relations as formulas of z3 over the real numbers.

A relation is true or false only where both its sides are defined. So each condition becomes two formulas, and each term
comes with the formula that says where it is defined.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy
import z3
from mpmath.libmp import to_rational

from rankstage.theory.arithmetic import intervals

_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_SIGNS = {"positive": ">", "nonnegative": ">=", "negative": "<", "nonpositive": "<=", "nonzero": "!=", "zero": "=="}
_HIGHEST_POWER = 64


@dataclass(frozen=True)
class Truth:
    """Where a condition holds, and where it fails. Elsewhere it is undefined."""

    holds: Any
    fails: Any


@dataclass(frozen=True)
class _Term:
    value: Any
    is_defined: Any


class Translation:
    def __init__(self) -> None:
        self.variables: dict[Any, Any] = {}
        self.facts: list[Any] = []
        """What holds of the variables and of the stand-ins for roots and functions."""
        self.is_exact = True
        """Whether every solution of the facts is a real case. A stand-in for a logarithm, say, has others too."""
        self._terms: dict[Any, _Term] = {}

    def condition(self, fact: Any) -> Truth:
        if fact in (sympy.true, sympy.false):
            return Truth(z3.BoolVal(bool(fact)), z3.BoolVal(not fact))
        if isinstance(fact, sympy.Rel):
            left, right = map(self._term, fact.args)
            is_defined = z3.And(left.is_defined, right.is_defined)
            compared = _COMPARISONS[fact.rel_op](left.value, right.value)
            return Truth(z3.And(is_defined, compared), z3.And(is_defined, z3.Not(compared)))
        if isinstance(fact, sympy.Not):
            inner = self.condition(fact.args[0])
            return Truth(inner.fails, inner.holds)
        if isinstance(fact, sympy.And | sympy.Or):
            parts = [self.condition(part) for part in fact.args]
            to_hold, to_fail = (z3.And, z3.Or) if isinstance(fact, sympy.And) else (z3.Or, z3.And)
            return Truth(to_hold([part.holds for part in parts]), to_fail([part.fails for part in parts]))
        if isinstance(fact, sympy.Implies | sympy.Equivalent | sympy.Xor | sympy.ITE):
            return self.condition(fact.to_nnf(simplify=False))
        raise ValueError(f"{fact} is no relation between numbers")

    def _term(self, expression: Any) -> _Term:
        if expression not in self._terms:
            if not isinstance(expression, sympy.Expr) or not expression.is_scalar:
                raise ValueError(f"{expression} is no number")
            self._terms[expression] = self._translate(expression)
        return self._terms[expression]

    def _translate(self, expression: Any) -> _Term:
        if expression.is_Rational:
            return _Term(z3.Q(expression.p, expression.q), z3.BoolVal(True))
        if expression.is_Symbol:
            return _Term(self._variable(expression), z3.BoolVal(True))
        if expression in (sympy.pi, sympy.E):
            return self._stand_in(expression, z3.BoolVal(True))
        if isinstance(expression, sympy.Piecewise):
            return self._branches(expression.args)
        if isinstance(expression, sympy.Heaviside | sympy.sign):
            return self._term(expression.rewrite(sympy.Piecewise, deep=False))
        if hasattr(expression, "definition") and isinstance(expression.definition, sympy.Expr):
            return self._term(expression.definition)
        if expression.is_Pow:
            return self._power(expression)
        known = sympy.Add | sympy.Mul | sympy.Abs | sympy.Min | sympy.Max | sympy.exp | sympy.log
        if not isinstance(expression, known):
            raise ValueError(f"the prover does not know {expression}; try prove_on_box or search")

        parts = [self._term(part) for part in expression.args]
        values = [part.value for part in parts]
        is_defined = z3.And([part.is_defined for part in parts])
        if isinstance(expression, sympy.exp | sympy.log):
            return self._transcendental(expression, values[0], is_defined)
        if isinstance(expression, sympy.Abs):
            return _Term(z3.If(values[0] >= 0, values[0], -values[0]), is_defined)
        if isinstance(expression, sympy.Min):
            return _Term(reduce(lambda one, other: z3.If(one <= other, one, other), values), is_defined)
        if isinstance(expression, sympy.Max):
            return _Term(reduce(lambda one, other: z3.If(one >= other, one, other), values), is_defined)
        return _Term(reduce(operator.add if expression.is_Add else operator.mul, values), is_defined)

    def _variable(self, symbol: Any) -> Any:
        if symbol.is_real is False:
            raise ValueError(f"{symbol} is declared not to be real")
        variable = self.variables[symbol] = z3.FreshReal()
        self.facts += [
            _COMPARISONS[sign](variable, 0) for name, sign in _SIGNS.items() if getattr(symbol, f"is_{name}")
        ]
        if symbol.is_integer:
            self.facts.append(z3.Or(variable == 0, variable >= 1, variable <= -1))
        if symbol.is_rational is not None or symbol.is_integer is not None or symbol.is_algebraic is not None:
            self.is_exact &= bool(symbol.is_zero)
        return variable

    def _branches(self, pairs: Any) -> _Term:
        if not pairs:
            return _Term(z3.RealVal(0), z3.BoolVal(False))
        (branch, condition), *later = pairs
        taken, rest = self._term(branch), self._branches(later)
        truth = self.condition(condition)
        is_defined = z3.Or(z3.And(truth.holds, taken.is_defined), z3.And(truth.fails, rest.is_defined))
        return _Term(z3.If(truth.holds, taken.value, rest.value), is_defined)

    def _power(self, expression: Any) -> _Term:
        base = self._term(expression.base)
        exponent = expression.exp
        if not exponent.is_Rational or max(abs(exponent.p), exponent.q) > _HIGHEST_POWER:
            found = self._stand_in(expression, z3.And(base.is_defined, self._term(exponent).is_defined, base.value > 0))
            self.facts.append(found.value > 0)
            return found
        if exponent.p < 0:
            inverse = self._term(sympy.Pow(expression.base, -exponent, evaluate=False))
            value = z3.FreshReal()
            self.facts.append(z3.Implies(inverse.value != 0, value * inverse.value == 1))
            return _Term(value, z3.And(inverse.is_defined, inverse.value != 0))
        if exponent.q == 1:
            return _Term(z3.Product([z3.RealVal(1), *[base.value] * exponent.p]), base.is_defined)
        # Sympy's root of a negative number is complex.
        root = z3.FreshReal()
        self.facts.append(z3.Implies(base.value >= 0, z3.And(root >= 0, z3.Product([root] * exponent.q) == base.value)))
        return _Term(z3.Product([root] * exponent.p), z3.And(base.is_defined, base.value >= 0))

    def _transcendental(self, expression: Any, argument: Any, is_defined: Any) -> _Term:
        """Return a stand-in that lies on the right side of the function's tangents at its two simplest points."""
        if isinstance(expression, sympy.exp):
            found = self._stand_in(expression, is_defined)
            logarithm, power = argument, found.value
            self.facts.append(power > 0)
        else:
            found = self._stand_in(expression, z3.And(is_defined, argument > 0))
            logarithm, power = found.value, argument
        between = z3.And(logarithm < power - 1, logarithm * power > power - 1)
        self.facts.append(z3.Implies(power > 0, z3.If(power == 1, logarithm == 0, between)))
        return found

    def _stand_in(self, expression: Any, is_defined: Any) -> _Term:
        self.is_exact = False
        value = z3.FreshReal()
        if not expression.free_symbols:
            low, high = (Fraction(*map(int, to_rational(end))) for end in intervals().number(expression)._mpi_)
            self.facts += [value >= z3.Q(*low.as_integer_ratio()), value <= z3.Q(*high.as_integer_ratio())]
        return _Term(value, is_defined)
