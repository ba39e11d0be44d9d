"""Proofs by sympy, exact arithmetic and outward-rounded intervals."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ...theory.arithmetic import Arithmetic, Number, intervals
from .finding import Finding, UndecidedError, Verdict

_MOST_BOXES = 20_000
_SAMPLE_VALUES = ((1, 2), (2, 1), (1, 10), (7, 1))


def prove_exactly(facts: Mapping[str, Any], domain: str = "") -> Finding:
    """Prove each fact: a sympy relation over its symbols' assumptions, or the outcome of an exact comparison.

    An interval comparison that came out as None, or a relation that sympy cannot settle, is undecided.
    """
    undecided, failed = [], {}
    for name, fact in facts.items():
        truth, point = _decide(fact)
        if truth is None:
            undecided.append(name)
        elif not truth:
            failed[name] = point
    symbolic = any(hasattr(fact, "free_symbols") for fact in facts.values())
    method = "sympy" if symbolic else "exact or interval arithmetic"
    if failed:
        return Finding(Verdict.REFUTED, method, f"It is false that {_listed(list(failed))}.", witness=failed)
    if undecided:
        raise UndecidedError(f"undecided: {_listed(undecided)}")
    if not facts:
        raise UndecidedError("nothing was given to prove")
    return Finding(Verdict.PROVED, method, f"{f'For {domain}' if domain else 'Shown'}: {_listed(list(facts))}.")


def _listed(names: list[str]) -> str:
    return "; ".join(names) if len(names) <= 8 else f"{'; '.join(names[:2])}; and {len(names) - 2} more"


def _decide(fact: Any) -> tuple[bool | None, dict[str, str]]:
    import sympy

    if fact is None or not getattr(fact, "is_Relational", False):
        return None if fact is None else bool(fact), {}
    difference = sympy.factor(sympy.simplify(fact.lhs - fact.rhs))
    truth = {
        "==": difference.is_zero,
        "<": difference.is_negative,
        "<=": difference.is_nonpositive,
        ">": difference.is_positive,
        ">=": difference.is_nonnegative,
    }[fact.rel_op]
    if truth:
        return True, {}
    for value in (sympy.Rational(*pair) for pair in _SAMPLE_VALUES):
        point = dict.fromkeys(fact.free_symbols, value)
        allowed = all(sympy.check_assumptions(value, symbol) for symbol in point)
        sample = difference.subs(point)
        if allowed and sample.is_real and fact.func(sample, 0) is sympy.false:
            return False, {str(symbol): str(value) for symbol in point}
    return truth, {}


def prove_on_box(sides: Callable[..., tuple[Number, Number]], **box: tuple[Any, Any]) -> Finding:
    """Prove left < right, where `sides(num, **variables)` gives both, on a box of closed ranges.

    The box is halved until intervals settle each piece. A centre at which left ≥ right refutes the claim.
    """
    num = intervals()
    whole = {name: num.hull(*ends) for name, ends in box.items()}
    domain = ", ".join(f"{name} in [{low}, {high}]" for name, (low, high) in box.items())
    method, pending = "outward-rounded intervals with subdivision", [whole]
    for count in range(1, _MOST_BOXES):
        piece = pending.pop(0)
        if not _compare(sides, num, piece):
            centre = {name: value.mid for name, value in piece.items()}
            if _compare(sides, num, centre) is False:
                witness = {name: float(value) for name, value in centre.items()}
                return Finding(Verdict.REFUTED, method, f"Fails at {witness}.", witness=witness)
            name = max(piece, key=lambda key: float(piece[key].delta.b) / (float(whole[key].delta.b) or 1))
            ends = piece[name].a, centre[name], piece[name].b
            pending += [piece | {name: num.hull(*ends[at : at + 2])} for at in (0, 1)]
        if not pending:
            return Finding(Verdict.PROVED, method, f"Holds for {domain} ({count} {'boxes' if count > 1 else 'box'}).")
    raise UndecidedError(f"{_MOST_BOXES} boxes did not settle it for {domain}")


def _compare(sides: Callable[..., tuple[Number, Number]], num: Arithmetic, piece: dict[str, Any]) -> bool | None:
    try:
        return num.less(*sides(num, **piece))
    except (ValueError, ZeroDivisionError):  # a wide enclosure strayed outside a function's domain
        return None


def enclosure(value: Any, digits: int = 6) -> str:
    """An interval as text, rounded outward."""
    scaled = value * 10**digits
    low, high = int(scaled.a) - int(scaled.a < 0), int(scaled.b) + 1
    return f"[{low / 10**digits:.{digits}f}, {high / 10**digits:.{digits}f}]"
