"""Solving Theorem 4.1's condition on ρ₁. ρ₁ is in units of 1/Ξ(γ₀); c and s play no part."""

from __future__ import annotations

import math
import warnings
from typing import Any

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Number, Symbolic
from rankstage.theory.bounds import Assumption
from rankstage.theory.domains import is_plain, require_count
from rankstage.theory.phi import Phi, Phi1
from rankstage.theory.phi_choice import as_phi
from rankstage.theory.recursion import Setting, Step, require_separation, subspace_bound
from rankstage.theory.rho1_search import maximize, search_intervals, widest_margin

Ends = tuple[Number, Number]
_BISECTIONS = 34


def rho1_intervals(phi: Any, r: Number, alpha: Number, num: Arithmetic = FLOATS) -> list[Ends]:
    """Every open interval of ρ₁·Ξ(γ₀) in which Theorem 4.1 applies, from the left. There may be none.

    There is a closed form for φ₁, namely (1/(α − 1), 1), and for a quadratic φ such as SCAD's or MCP's. For any other,
    a grid with steps of 1% finds the intervals; floats and mpmath then give their ends, and intervals enclose them.

    Args:
        phi: The penalty φ, as `as_phi` takes it.
        r: The rank of X̄.
        alpha: α = σ_r(X̄)/Ξ(γ₀).
        num: The number system. With symbols, the ends are those that hold if α is large enough.
    """
    phi = as_phi(phi)
    require_count("r", r)
    require_separation(alpha)
    if isinstance(phi, Phi1):
        beta = subspace_bound(1 / num.number(alpha), num)
        is_empty = num.less(0, Step(None, None, 0, 1, beta).margin(r, num)) is False
        return [] if is_empty else [(1 / (num.number(alpha) - 1), num.number(1))]
    if isinstance(num, Symbolic):
        return _interval_of_a_quadratic(phi, r, alpha, num)
    return search_intervals(phi, r, alpha, num)


def rho1_interval(phi: Any, r: Number, alpha: Number, num: Arithmetic = FLOATS) -> Ends:
    """The open interval of ρ₁·Ξ(γ₀) in which Theorem 4.1 applies.

    Of several `rho1_intervals` it gives the longest, and warns.

    Args:
        phi: The penalty φ, as `as_phi` takes it.
        r: The rank of X̄.
        alpha: α = σ_r(X̄)/Ξ(γ₀).
        num: The number system.

    Raises:
        HypothesisError: If α is too small for any ρ₁.
    """
    phi = as_phi(phi)
    found = rho1_intervals(phi, r, alpha, num)
    if not found:
        raise _no_rho1(phi, r, alpha)
    if len(found) == 1:
        return found[0]
    in_floats = found if num is FLOATS else rho1_intervals(phi, r, alpha)
    listed = " and ".join(f"({low:.6g}, {high:.6g})" for low, high in in_floats)
    warnings.warn(f"the admissible ρ₁ are several intervals, {listed}; rho1_intervals gives them all", stacklevel=2)
    return found[in_floats.index(longest(in_floats))]


def longest(intervals: list[Ends]) -> Ends:
    return max(intervals, key=lambda ends: ends[1] - ends[0])


def _interval_of_a_quadratic(phi: Phi, r: Number, alpha: Number, num: Symbolic) -> list[Ends]:
    """With φ′(t) = p + κt, the weights are ã = max(0, (ρ₁ − p)/κ) and b̃ = min(1, (ρ₁(α − 1) − p)/κ).

    The condition ã < K·b̃ − L then is four linear ones, one for each pair of branches.
    """
    if (slope := phi.straight_slope()) is None:
        raise HypothesisError(
            f"the interval of ρ₁ has no closed form for {phi.name}; precision() and intervals() give it to any accuracy"
        )
    sympy = num.sympy
    p, kappa = slope
    alpha = num.number(alpha)
    beta = subspace_bound(1 / alpha, num)
    root_r = num.sqrt(num.number(r))
    denominator = (1 - beta**2) * root_r + num.sqrt(2) * beta
    gain = root_r / denominator  # K
    loss = (beta**2 * root_r + beta) / denominator  # L

    rise = gain * (alpha - 1) - 1  # of K·b̃ − ã, where neither is at its limit
    crossing = (kappa * loss + (gain - 1) * p) / rise
    high = p + kappa * (gain - loss)
    if p.is_nonpositive:  # then ã > 0 throughout
        low = crossing
        is_empty = num.less(0, rise) is False
    else:
        above_0 = (p + kappa * loss / gain) / (alpha - 1)
        low = sympy.Piecewise((crossing, (rise > 0) & (crossing > above_0)), (above_0, True))
        high = sympy.Piecewise((crossing, (rise < 0) & (crossing < high)), (high, True))
        is_empty = False
    is_empty = is_empty or num.less(loss, gain) is False or num.less(low, high) is False
    return [] if is_empty else [(low, high)]


def least_alpha(phi: Any, r: Number, num: Arithmetic = FLOATS) -> Number:
    """The α = σ_r(X̄)/Ξ(γ₀) above which some ρ₁ meets Theorem 4.1's condition. It is never below 2.

    Args:
        phi: The penalty φ, as `as_phi` takes it.
        r: The rank of X̄.
        num: The number system; for any φ but φ₁ it must be floats.
    """
    phi = as_phi(phi)
    require_count("r", r)
    if isinstance(phi, Phi1):
        r, root_2 = num.number(r), num.sqrt(num.number(2))
        beta = (num.sqrt(1 + 4 * r) - 1) / (2 * num.sqrt(r))  # the root of (1 − β²)√r = β
        threshold = root_2 / (1 - num.exp(-root_2 * beta))
        return 2 + (threshold - 2) * num.step(threshold - 2, 0)
    if num is not FLOATS:
        raise HypothesisError(f"the least α of {phi.name} is computed in floats only")

    def admits_one(alpha: float) -> bool:
        return widest_margin(phi, float(r), alpha)[1] > 0

    if admits_one(2.0):
        return 2.0
    low = 2.0
    while not admits_one(2 * low):
        low *= 2
    high = 2 * low
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if admits_one(middle) else (middle, high)
    return (low + high) / 2


def best_rho1(assumption: Assumption, alpha: float, phi: Any, stages: int = 60) -> tuple[float, float]:
    """The ρ₁ at which Theorem 4.1's bound ends lowest, with μ = 1.

    Args:
        assumption: The constants r, s and c.
        alpha: α = σ_r(X̄)/Ξ(γ₀).
        phi: The penalty φ, as `as_phi` takes it.
        stages: The k at which Ξ(γ̃_k) is read.

    Returns:
        ρ₁·Ξ(γ₀), and Ξ(γ̃_k)/Ξ(γ₀) there.
    """
    phi = as_phi(phi)
    require_count("stages", stages)

    def saving(rhos: Any) -> Any:
        setting = Setting(assumption, alpha, phi, rhos)
        return -setting.error_after(setting.steps(stages)[-1])

    found = []
    for low, high in rho1_intervals(phi, assumption.r, alpha):
        low = max(low, math.ulp(0))
        high = min(high, 1e300 / alpha)
        inset = 1e-6 * min(1 - low / high, 1)
        found.append(maximize(saving, low * (1 + inset), high * (1 - inset)))
    if not found:
        raise _no_rho1(phi, assumption.r, alpha)
    rho, saved = max(found, key=lambda pair: pair[1])
    return rho, -saved


def _no_rho1(phi: Phi, r: Number, alpha: Number) -> HypothesisError:
    fault = f"no ρ₁ meets Theorem 4.1's condition at α = {alpha}"
    if not is_plain(r):
        return HypothesisError(fault)
    return HypothesisError(f"{fault}: with {phi.name} and r = {r} it needs α > {least_alpha(phi, float(r)):.4f}")
