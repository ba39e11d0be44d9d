"""Proofs by sympy and by exact or outward-rounded arithmetic. What these cannot decide is an error."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict
from rankstage.theory.arithmetic import intervals

_SAMPLE_VALUES = ((1, 2), (2, 1), (1, 10), (7, 1))
_Decision = tuple[bool | None, dict[str, str]]
"""True throughout, false somewhere or open; and a point where it is false."""


@dataclass(frozen=True)
class Below:
    """left < right, for intervals and exact numbers. A printed decimal goes in as `intervals().number(decimal)`."""

    left: Any
    right: Any

    def __post_init__(self) -> None:
        for side in (self.left, self.right):
            if not (hasattr(side, "_mpi_") or type(side) in (int, Fraction)):
                raise ValueError(f"{side!r} is neither an interval nor an exact number")


def prove_exactly(facts: Mapping[str, Any], domain: str = "") -> Finding:
    """Prove relations with sympy, or else as `prove` does, for all values that their symbols' assumptions allow.

    A Python bool is the outcome of a comparison that was made elsewhere, perhaps in floats, so it counts as tested.

    Args:
        facts: Sympy relations by name, alone or joined by `And`, `Or`, `Not` and `Implies`.
        domain: Where they are claimed, in words for the evidence.

    Raises:
        ValueError: For a sympy `Float`, a NumPy bool, a string or anything else.
        UndecidedError: If a relation stays open.
    """
    if not facts:
        raise UndecidedError("nothing was given to prove")
    decided = {name: _decide(name, fact) for name, fact in facts.items()}
    unseen = [name for name, fact in facts.items() if isinstance(fact, bool)]
    symbolic = any(hasattr(fact, "free_symbols") for fact in facts.values())
    method = "a comparison in Python" if unseen else "sympy" if symbolic else "exact or interval arithmetic"
    if failed := {name: point for name, (truth, point) in decided.items() if truth is False}:
        lead = "It is false that" if len(failed) == 1 else "Each of these is false:"
        return Finding(Verdict.REFUTED, method, f"{lead} {_listed(list(failed))}.", witness=failed)
    if undecided := [name for name, (truth, _) in decided.items() if truth is None]:
        raise UndecidedError(f"undecided: {_listed(undecided)}")
    if unseen:
        remark = "Python compared these before the prover saw them, which is no proof; pass sympy relations"
        return Finding(Verdict.TESTED, method, f"{remark}: {_listed(unseen)}.")
    return Finding(Verdict.PROVED, method, f"{f'For {domain}' if domain else 'Shown'}: {_listed(list(facts))}.")


def _listed(names: list[str]) -> str:
    return "; ".join(names) if len(names) <= 8 else f"{'; '.join(names[:2])}; and {len(names) - 2} more like these"


def _decide(name: str, fact: Any) -> _Decision:
    import sympy
    from sympy.logic.boolalg import BooleanAtom, BooleanFunction

    if fact is None or isinstance(fact, bool):
        return fact, {}
    if isinstance(fact, Below):
        return intervals().less(fact.left, fact.right), {}
    if isinstance(fact, BooleanAtom):
        return bool(fact), {}
    if not isinstance(fact, BooleanFunction | sympy.Rel):
        raise ValueError(f"“{name}” is a {type(fact).__name__}, but a proof needs a sympy relation")
    if fact.has(sympy.Float):
        raise ValueError(f"“{name}” holds a float, which proves nothing; write it as a sympy.Rational")
    relations = _relations(name, fact)
    if _always(sympy.to_nnf(fact, simplify=False)) and all(map(_is_defined, relations)):
        return True, {}
    truth, point = _counterexample(fact, relations)
    return _decide_by_z3(fact) if truth is None else (truth, point)


def _decide_by_z3(fact: Any) -> _Decision:
    from rankstage.reports.claims.implications import prove

    # That prover takes every symbol as real, and here a symbol without assumptions is complex.
    if not all(symbol.is_real for symbol in fact.free_symbols):
        return None, {}
    try:
        found = prove(fact)
    except (UndecidedError, ValueError):
        return None, {}
    return found.holds, found.witness or {}


def _relations(name: str, fact: Any) -> list[Any]:
    import sympy
    from sympy.logic.boolalg import BooleanFunction

    if isinstance(fact, BooleanFunction):
        return [relation for part in fact.args for relation in _relations(name, part)]
    if not isinstance(fact, sympy.Rel) or not all(
        isinstance(side, sympy.Expr) and side.is_scalar for side in fact.args
    ):
        raise ValueError(f"“{name}” holds {fact}, which is no relation between numbers")
    return [fact]


def _signs(expression: Any) -> Any:
    import sympy

    return sympy.factor(sympy.simplify(expression))


def _always(fact: Any) -> bool:
    import sympy

    if isinstance(fact, sympy.And | sympy.Or):
        return (all if isinstance(fact, sympy.And) else any)(map(_always, fact.args))
    if not isinstance(fact, sympy.Rel):
        return fact is sympy.true
    sign = {"==": "zero", "!=": "nonzero", "<": "negative", "<=": "nonpositive", ">": "positive", ">=": "nonnegative"}
    return bool(getattr(_signs(fact.lhs - fact.rhs), f"is_{sign[fact.rel_op]}"))


def _is_defined(relation: Any) -> bool:
    """Simplifying cancels poles and imaginary parts, so they are ruled out on the sides as given."""
    import sympy

    ordered = relation.rel_op not in ("==", "!=")
    if relation.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) or (ordered and relation.has(sympy.I)):
        return False
    for power in relation.atoms(sympy.Pow):
        base, exponent = power.args
        needs_nonzero, needs_sign = not exponent.is_nonnegative, ordered and not exponent.is_integer
        if needs_nonzero or needs_sign:
            base = _signs(base)
            if (needs_nonzero and base.is_zero is not False) or (needs_sign and not base.is_nonnegative):
                return False
    for call in relation.atoms(sympy.Function):
        value = call if isinstance(call, sympy.Piecewise) else call.func(*map(_signs, call.args))
        if not (value.is_real or (not ordered and value.is_finite)):
            return False
    return True


def _counterexample(fact: Any, relations: list[Any]) -> _Decision:
    import sympy

    symbols = sorted(fact.free_symbols, key=str)
    values = [sympy.Rational(*pair) for pair in _SAMPLE_VALUES]
    allowed = [[value for value in values if sympy.check_assumptions(value, symbol)] for symbol in symbols]
    allowed = [
        own or [value for value in (-1, -2, 0, 1) if sympy.check_assumptions(value, symbol)]
        for own, symbol in zip(allowed, symbols, strict=True)
    ]
    for stride in (0, 1) if all(allowed) else ():
        for first in range(len(values)):
            point = {
                symbol: own[(first + stride * at) % len(own)]
                for at, (symbol, own) in enumerate(zip(symbols, allowed, strict=True))
            }
            sides = {relation: [side.subs(point) for side in relation.args] for relation in relations}
            if all(side.is_real for pair in sides.values() for side in pair):
                truths = {relation: relation.func(_signs(left - right), 0) for relation, (left, right) in sides.items()}
                if fact.xreplace(truths) is sympy.false:
                    return False, {str(symbol): str(value) for symbol, value in point.items()}
    return None, {}


def enclosure(value: Any, digits: int = 6) -> str:
    """An interval as text, rounded outward."""
    scaled = value * 10**digits
    low, high = int(scaled.a) - int(scaled.a < 0), int(scaled.b) + 1
    return f"[{low / 10**digits:.{digits}f}, {high / 10**digits:.{digits}f}]"
