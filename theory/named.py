"""Sympy expressions that print as a name and know their formula, so that a recursion does not nest."""

from __future__ import annotations

from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import mpmath
import sympy

from rankstage.theory.arithmetic import FLOATS
from rankstage.theory.limits import falling_limit

LATEX_LETTERS = {"a": r"\tilde{a}", "b": r"\tilde{b}", "beta": r"\tilde{\beta}", "gamma": r"\tilde{\gamma}"}
_GUARD_BITS = 64
_DEFINITIONS: WeakValueDictionary[tuple[str, Any], Definition] = WeakValueDictionary()


class Definition(sympy.Atom):  # type: ignore[misc]
    """A name with its formula. As an atom it hides the formula from sympy, which would work through all of it."""

    name: str
    latex: str
    formula: Any
    parameters: tuple[Any, ...]

    def __new__(cls, name: str, latex: str, formula: Any) -> Definition:
        # Equal definitions are one object. To compare two chains of them would take a time exponential in their length.
        if (name, formula) in _DEFINITIONS:
            return _DEFINITIONS[name, formula]
        definition: Definition = super().__new__(cls)
        _DEFINITIONS[name, formula] = definition
        definition.name = name
        definition.latex = latex
        definition.formula = formula
        definition.parameters = tuple(sorted(formula.free_symbols, key=sympy.default_sort_key))
        return definition

    def __getnewargs__(self) -> tuple[str, str, Any]:
        return self.name, self.latex, self.formula

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, self.formula

    def _sympystr(self, printer: Any) -> str:
        return self.name


class Named(sympy.Expr):  # type: ignore[misc]
    """A real quantity at some values of its parameters. `subs` and `evalf` see through it, and `doit` writes it out."""

    is_commutative = True
    is_real = True

    @classmethod
    def of(cls, name: str, latex: str, formula: Any) -> Named:
        definition = Definition(name, latex, formula)
        return cls(definition, *definition.parameters)

    @property
    def definition(self) -> Any:
        """Its formula, in the names before it."""
        known, *values = self.args
        changed = {old: new for old, new in zip(known.parameters, values, strict=True) if old != new}
        return known.formula.xreplace(changed)

    @property
    def is_number(self) -> bool:
        return all(value.is_number for value in self.args[1:])

    def doit(self, **hints: Any) -> Any:
        return self.definition.doit(**hints)

    def _eval_evalf(self, prec: int) -> Any:
        if not self.is_number:
            return None
        # Sympy asks for many precisions that differ by a few bits. Rounded up, they share their values.
        bits = _GUARD_BITS * (prec // _GUARD_BITS + 2)
        with mpmath.workprec(bits):
            return sympy.sympify(_value_of(self, {}, bits))._eval_evalf(prec)

    @classmethod
    def evaluate(cls, formula: Any, values: dict[Any, Any], bits: int) -> Any:
        return _value_of(formula, values, bits)

    def _eval_derivative(self, symbol: Any) -> Any:
        return self.definition.diff(symbol)

    def _eval_simplify(self, **options: Any) -> Named:
        return self

    def _sympystr(self, printer: Any) -> str:
        return str(self.args[0].name)

    def _pretty(self, printer: Any) -> Any:
        return printer._print(sympy.Symbol(self.args[0].name))

    def _latex(self, printer: Any) -> str:
        return str(self.args[0].latex)

    def _pythoncode(self, printer: Any) -> str:
        return f"({printer._print(self.definition)})"

    _numpycode = _mpmathcode = _lambdacode = _pythoncode


class Limit(Named):
    """The limit of a falling sequence. Its `definition` is a `Tuple` of the map, as a `Lambda`, and the first term."""

    def doit(self, **hints: Any) -> Limit:
        return self

    @classmethod
    def evaluate(cls, formula: Any, values: dict[Any, Any], bits: int) -> Any:
        step, start = formula
        (variable,) = step.variables
        first = _value_of(start, values, bits)
        return falling_limit(lambda term: _value_of(step.expr, values | {variable: term}, bits), first, FLOATS)

    def _eval_derivative(self, symbol: Any) -> Any:
        """At a fixed point x = f(x), dx = ∂f/(1 − f′)."""
        step = self.definition[0]
        (variable,) = step.variables
        return (step.expr.diff(symbol) / (1 - step.expr.diff(variable))).xreplace({variable: self})


def name_step(value: Any, letter: str, k: int) -> Any:
    """Return the value as the quantity of the recursion with this letter and index, unless it is simpler than that."""
    return value if value.is_Atom else Named.of(f"{letter}_{k}", f"{LATEX_LETTERS[letter]}_{{{k}}}", value)


def _value_of(formula: Any, values: dict[Any, Any], bits: int) -> Any:
    """Return the formula in mpmath, which is set to so many `bits`. Each name in it is evaluated once."""
    symbols, names, function = _compile(formula)
    given = [values[symbol] for symbol in symbols]
    for name in names:
        known, *arguments = name.args
        given.append(_value_of_name(name.func, known, tuple(_value_of(each, values, bits) for each in arguments), bits))
    return function(*given)


@lru_cache(maxsize=4096)
def _value_of_name(kind: Any, known: Definition, arguments: tuple[Any, ...], bits: int) -> Any:
    return kind.evaluate(known.formula, dict(zip(known.parameters, arguments, strict=True)), bits)


@lru_cache(maxsize=4096)
def _compile(formula: Any) -> tuple[list[Any], list[Any], Any]:
    """Return the formula's symbols and names, and a function of their values."""
    stand_ins = {name: sympy.Dummy() for name in formula.atoms(Named)}
    plain = formula.xreplace(stand_ins)
    symbols = list(plain.free_symbols - set(stand_ins.values()))
    function = sympy.lambdify([*symbols, *stand_ins.values()], plain, "mpmath", dummify=True)
    return symbols, list(stand_ins), lambda *values: mpmath.mpmathify(function(*values))
