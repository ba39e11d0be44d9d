"""Finding where Theorem 4.1's condition on ρ₁ holds, for a φ that gives it no closed form.

The condition is ã < K·b̃ − L, where ã and b̃ both rise with ρ₁. A grid in floats finds each interval, and bisection its
ends. An interval is missed only if it is narrower than the grid and another one meets the condition better.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankstage.theory.arithmetic import FLOATS, Arithmetic, Intervals, Multiprecision, Number, intervals, precision
from rankstage.theory.phi import Phi
from rankstage.theory.recursion import Step

_GRID_RATIO = 1.01
_ROUNDING = 1e-14  # a margin in floats that is nearer to 0 has no certain sign
_LARGEST = 1e300
_LARGEST_FLOAT_ALPHA = 1e4  # the margin near an end is about 1/α, so floats lose that factor
_SECTIONS = 64


def margin(phi: Phi, r: Number, alpha: Number, rho1: Number, num: Arithmetic = FLOATS) -> Number:
    """Positive exactly where ρ₁ is admissible."""
    return Step.at(phi, alpha, rho1, 1, num).margin(r, num)


@dataclass(frozen=True)
class _Bracket:
    """Two ρ₁ with an end of an interval between them."""

    inside: float
    outside: float


def search_intervals(phi: Phi, r: Number, alpha: Number, num: Arithmetic) -> list[tuple[Number, Number]]:
    """Return the ends of each interval, from the left. An end past the range of floats is 0 or infinite."""
    rank, separation = _as_float(r), _as_float(alpha)
    low, high = _range_to_search(phi, rank, separation)
    count = math.ceil((math.log(high) - math.log(low)) / math.log(_GRID_RATIO)) + 1
    grid = np.union1d(np.geomspace(low, high, count), widest_margin(phi, rank, separation)[0])
    margins = margin(phi, rank, separation, grid)

    # The two outermost count as refused; `_refine` looks further where they are not.
    grid = np.concatenate([[1 / _LARGEST], grid, [max(min(float(phi.slope_at_one()), _LARGEST / separation), high)]])
    margins = np.concatenate([[-1], margins, [-1]])
    certain = np.abs(margins) > _ROUNDING
    grid = grid[certain]
    holds = margins[certain] > 0
    ends = []
    for at in np.flatnonzero(holds[1:] != holds[:-1]):
        inside, outside = (grid[at], grid[at + 1]) if holds[at] else (grid[at + 1], grid[at])
        ends.append(_refine(phi, r, alpha, _Bracket(float(inside), float(outside)), num))
    return list(zip(ends[::2], ends[1::2], strict=True))


def widest_margin(phi: Phi, r: float, alpha: float) -> tuple[float, float]:
    """Return the ρ₁ that meets the condition best, and its margin."""
    return maximize(lambda rhos: margin(phi, r, alpha, rhos), *_range_to_search(phi, r, alpha))


def maximize(function: Callable[[Any], Any], low: float, high: float) -> tuple[float, float]:
    """Zoom in on a geometric grid; the function may jump."""
    for points in (257, 65, 65, 65):
        grid = np.geomspace(low, high, points)
        values = function(grid)
        ties = np.flatnonzero(values == values.max())
        best = int(ties[len(ties) // 2])
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
    return float(grid[best]), float(values[best])


def _as_float(value: Number) -> float:
    return float(value.mid if hasattr(value, "mid") else value)


def _range_to_search(phi: Phi, r: float, alpha: float) -> tuple[float, float]:
    """Return a range outside which the margin is at most rounding: b̃ is too small below it, and ã too large above."""
    grid = np.logspace(-300, math.log10(_LARGEST / alpha), 151)
    step = Step.at(phi, alpha, grid, 1)
    is_too_low = replace(step, a=step.a[0]).margin(r) <= _ROUNDING
    is_too_high = replace(step, b=1.0).margin(r) <= _ROUNDING
    first = max(int(np.count_nonzero(is_too_low)) - 1, 0)
    last = min(int(np.count_nonzero(~is_too_high)), len(grid) - 1)
    if first >= last:  # nothing is admissible, and any range shows that
        return 1 / alpha, 1.0
    return float(grid[first]), float(grid[last])


def _refine(phi: Phi, r: Number, alpha: Number, bracket: _Bracket, num: Arithmetic) -> Number:
    is_narrow = abs(math.log(bracket.inside / bracket.outside)) < 2 * math.log(_GRID_RATIO)
    if num is FLOATS and is_narrow and alpha <= _LARGEST_FLOAT_ALPHA and margin(phi, r, alpha, bracket.outside) <= 0:
        return _section(lambda rhos: margin(phi, r, alpha, rhos) > 0, bracket)

    digits = num.context.dps if isinstance(num, Multiprecision) else 17
    # Where φ is flat at t*, its slope loses digits several times as fast as the margin.
    work = (intervals if isinstance(num, Intervals) else precision)(
        digits + 10 + 2 * round(math.log10(_as_float(alpha)))
    )

    def holds(rho: Number) -> bool | None:
        return work.less(0, margin(phi, r, alpha, rho, work))

    inside, outside = work.number(bracket.inside), work.number(bracket.outside)
    is_at_edge_of_floats = abs(math.log10(bracket.outside)) > 100
    while is_at_edge_of_floats and holds(outside):
        outside = getattr(outside**2, "mid", outside**2)
    if holds(inside) is not True or holds(outside) is not False:
        raise ArithmeticError("the bracket of an end of the interval of ρ₁ could not be confirmed")
    span = abs(_as_float(work.log(outside / inside)))
    for _ in range(math.ceil(digits * math.log2(10) + math.log2(1 + span)) + 2):
        middle = work.sqrt(inside * outside)
        middle = getattr(middle, "mid", middle)
        verdict = holds(middle)
        if verdict is None:
            break
        inside, outside = (middle, outside) if verdict else (inside, middle)
    if isinstance(num, Intervals):
        return num.hull(min(inside.a, outside.a), max(inside.b, outside.b))
    return num.number((inside + outside) / 2)


def _section(holds: Callable[[Any], Any], bracket: _Bracket) -> float:
    """Bisection, at many points in each step."""
    inside, outside = bracket.inside, bracket.outside
    while abs(outside - inside) > 4 * math.ulp(inside):
        grid = np.linspace(inside, outside, _SECTIONS + 1)
        first_outside = 1 + int(np.argmin(np.append(holds(grid[1:-1]), False)))
        inside, outside = float(grid[first_outside - 1]), float(grid[first_outside])
    return (inside + outside) / 2
