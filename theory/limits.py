"""The limit of a falling sequence x ← f(x) of positive numbers, for a rising f, in each number system."""

from __future__ import annotations

from collections.abc import Callable

from rankstage.theory.arithmetic import Arithmetic, Intervals, Number

Map = Callable[[Number], Number]
_MOST_STEPS = 100_000
_WIDENING = 4


def falling_limit(step: Map, start: Number, num: Arithmetic) -> Number:
    """Return the limit in floats or mpmath, or an enclosure of it in intervals."""
    if not isinstance(num, Intervals):
        return _iterate(step, start, num)
    # Every term lies above the limit, also when it is rounded up.
    high = _iterate(lambda term: step(term).b, start.b, num)
    # An x under the start with f(x) ≥ x lies under every term.
    gap = high * num.number(0.5) ** (num.context.prec - 8)
    while num.less(gap, high):
        low = (high - gap).a
        if num.less(low, step(low)) and num.less(low, start):
            return num.hull(low, high)
        gap *= _WIDENING
    return num.hull(0, high)


def _iterate(step: Map, term: Number, num: Arithmetic) -> Number:
    for _ in range(_MOST_STEPS):
        following = step(term)
        if not num.less(following, term):
            return term
        term = following
    raise ArithmeticError(f"the recursion has not settled in {_MOST_STEPS} steps")
