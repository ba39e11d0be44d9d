"""Solving Theorem 4.1's condition on ρ₁. ρ₁ is in units of 1/Ξ(γ₀); c and s play no part."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Intervals, Number, Symbolic
from rankstage.theory.bounds import Assumption
from rankstage.theory.phi import Phi, Phi1
from rankstage.theory.recursion import Setting, Step, require_separation


def margin(phi: Phi, r: Number, alpha: Number, rho1: Number, num: Arithmetic = FLOATS) -> Number:
    """Positive exactly where ρ₁ is admissible."""
    return Step.at(phi, alpha, rho1, 1, num).margin(r, num)


def rho1_interval(phi: Phi, r: Number, alpha: Number, num: Arithmetic = FLOATS) -> tuple[Number, Number]:
    """The open interval of ρ₁·Ξ(γ₀) in which Theorem 4.1 applies.

    It is (1/(α − 1), 1) for φ₁. Other φ have no closed form: floats and mpmath give the roots of the theorem's
    condition around the ρ₁ that meets it best, and intervals enclose them.

    Args:
        phi: The penalty φ.
        r: The rank of X̄.
        alpha: α = σ_r(X̄)/Ξ(γ₀).
        num: The number system.

    Raises:
        HypothesisError: If α is too small for any ρ₁.
    """
    Assumption(r, 1, 0)
    require_separation(alpha)
    if isinstance(phi, Phi1):
        low = 1 / (num.number(alpha) - 1)
        beta = Step.at(phi, alpha, 1, 1, num).beta
        if num.less(0, Step(None, None, 0, 1, beta).margin(r, num)) is False:
            raise _no_rho1(phi, r, alpha)
        return low, num.number(1)
    if isinstance(num, Symbolic):
        raise ValueError(f"the ρ₁ interval of {phi.name} has no closed form; `margin` gives its equation")
    best, widest = _widest_margin(phi, float(r), float(alpha))
    if widest <= 0:
        raise _no_rho1(phi, r, alpha)

    def admissible(rho: Number) -> bool | None:
        return num.less(0, margin(phi, r, alpha, rho, num))

    ends = []
    for factor in (1 / 1.05, 1.05):
        inside = best
        while inside > 1e-12 and margin(phi, float(r), float(alpha), inside * factor) > 0:
            inside *= factor
        ends.append(_boundary(admissible, num.number(inside), num.number(inside * factor), num))
    return ends[0], ends[1]


def least_alpha(phi: Phi, r: Number, num: Arithmetic = FLOATS) -> Number:
    """The α = σ_r(X̄)/Ξ(γ₀) above which some ρ₁ meets Theorem 4.1's condition. It is never below 2.

    Args:
        phi: The penalty φ.
        r: The rank of X̄.
        num: The number system; for any φ but φ₁ it must be floats.
    """
    if isinstance(phi, Phi1):
        r, root_2 = num.number(r), num.sqrt(num.number(2))
        beta = (num.sqrt(1 + 4 * r) - 1) / (2 * num.sqrt(r))  # the root of (1 − β²)√r = β
        threshold = root_2 / (1 - num.exp(-root_2 * beta))
        return 2 + (threshold - 2) * num.step(threshold - 2, 0)
    if num is not FLOATS:
        raise ValueError(f"the least α of {phi.name} is computed in floats only")

    def none_admissible(alpha: float) -> bool:
        return _widest_margin(phi, float(r), alpha)[1] <= 0

    high = 4.0
    while none_admissible(high):
        high *= 2
    return _boundary(none_admissible, 2.0, high, FLOATS, steps=34) if none_admissible(2.0) else 2.0


def best_rho1(assumption: Assumption, alpha: float, phi: Phi, stages: int = 60) -> tuple[float, float]:
    """The ρ₁ at which Theorem 4.1's bound ends lowest, with μ = 1.

    Args:
        assumption: The constants r, s and c.
        alpha: α = σ_r(X̄)/Ξ(γ₀).
        phi: The penalty φ.
        stages: The k at which Ξ(γ̃_k) is read.

    Returns:
        ρ₁·Ξ(γ₀), and Ξ(γ̃_k)/Ξ(γ₀) there.
    """

    def saving(rhos: Any) -> Any:
        setting = Setting(assumption, alpha, phi, rhos)
        return -setting.error_after(setting.steps(stages)[-1])

    low, high = rho1_interval(phi, assumption.r, alpha)
    inset = 1e-6 * (high - low)
    rho, saved = _maximize(saving, low + inset, high - inset)
    return rho, -saved


def _no_rho1(phi: Phi, r: Number, alpha: Number) -> HypothesisError:
    return HypothesisError(
        f"no ρ₁ meets Theorem 4.1's condition at α = {alpha}: with {phi.name} and r = {r} it needs "
        f"α > {least_alpha(phi, float(r)):.4f}"
    )


def _widest_margin(phi: Phi, r: float, alpha: float) -> tuple[float, float]:
    # ã₁ = 1 from ρ₁ = φ′₋(1) on, so nothing beyond is admissible.
    top = float(phi.slope_at_one())
    return _maximize(lambda rhos: margin(phi, r, alpha, rhos), min(top, 1) * 1e-2 / alpha, top)


def _maximize(function: Callable[[Any], Any], low: float, high: float) -> tuple[float, float]:
    """Zoom in on a geometric grid; the function may jump."""
    for points in (129, 33, 33, 33):
        grid = np.geomspace(low, high, points)
        values = function(grid)
        ties = np.flatnonzero(values == values.max())
        best = int(ties[len(ties) // 2])
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
    return float(grid[best]), float(values[best])


def _boundary(
    holds: Callable[[Number], bool | None], inside: Number, outside: Number, num: Arithmetic, steps: int = 0
) -> Number:
    """Bisect between a point where `holds` is true and one where it is false."""
    if isinstance(num, Intervals) and not (holds(inside) is True and holds(outside) is False):
        raise ArithmeticError("the bracket of the root could not be confirmed with intervals")
    for _ in range(steps or getattr(getattr(num, "context", None), "prec", 53)):
        middle = (inside + outside) / 2
        middle = middle.mid if isinstance(num, Intervals) else middle
        verdict = holds(middle)
        if verdict is None:
            break
        inside, outside = (middle, outside) if verdict else (inside, middle)
    if isinstance(num, Intervals):
        return num.hull(min(inside.a, outside.a), max(inside.b, outside.b))
    return (inside + outside) / 2
