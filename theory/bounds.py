"""Assumption 1's constants, the bounds Ξ and Γ of Proposition 4.1, Ξ♯ of Theorem A and κ of Theorem F."""

from __future__ import annotations

from dataclasses import dataclass

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Number
from rankstage.theory.domains import comparable, is_plain, is_whole, require_count


@dataclass(frozen=True)
class Assumption:
    """Assumption 1 at rank r: ϑ₊(s)/ϑ₋(2r + 2s) ≤ 1 + 2c²s/r.

    ϑ₋(k) and ϑ₊(k) are the least and the largest ‖𝒜X‖² over the matrices of rank at most k and ‖X‖_F = 1. The methods
    give the bounds of Proposition 4.1: Ξ on a stage's error, and Γ on the nuclear norm of its part outside the tangent
    space. The constants may be symbols or intervals.

    Args:
        r: The rank of X̄.
        s: A whole number, at least 1.
        c: From 0 to below √2. The smaller it is, the nearer 𝒜 is to an isometry.
    """

    r: Number
    s: Number
    c: Number

    def __post_init__(self) -> None:
        for symbol, value in (("r", self.r), ("s", self.s)):
            if is_plain(value) and not is_whole(value):
                raise HypothesisError(f"Assumption 1 needs a whole number {symbol} ≥ 1, not {value}")
        if is_plain(self.c) and not (comparable(self.c) >= 0 and comparable(self.c) ** 2 < 2):
            raise HypothesisError(f"Assumption 1 needs 0 ≤ c < √2, but c = {self.c}")

    def error_factor(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        """Ξ(t)/Ξ(0) = √(1 + rt²/(2s))/(1 − ct).

        Args:
            t: γ of (17), or a bound on it.
            num: The number system.
        """
        r, s, t = map(num.number, (self.r, self.s, t))
        return num.sqrt(1 + r * t**2 / (2 * s)) / self.slack(t, num)

    def sharp_error_factor(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        """Ξ♯(t)/Ξ(0) = 1/(1 − ct), which may replace `error_factor` for t ≤ √2 by Theorem A.

        Args:
            t: γ of (17), or a bound on it.
            num: The number system.
        """
        t = num.number(t)
        if num.less(num.sqrt(num.number(2)), t):
            raise HypothesisError("Theorem A needs γ ≤ √2")
        return 1 / self.slack(t, num, "Theorem A")

    def curvature_factor(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        """κ/ϑ₋(2r + 2s) = max{(1 − ct)², 1 − 2(ct)²k/(k − 1)} of Theorem F, where k = 2r + 2s.

        The error Δ of a stage has ‖𝒜Δ‖² ≥ κ‖Δ‖²_F, although it may have any rank.

        Args:
            t: γ of (17), or a bound on it.
            num: The number system.
        """
        r, s, c, t = map(num.number, (self.r, self.s, self.c, t))
        order = 2 * r + 2 * s
        return num.at_least(self.slack(t, num, "Theorem F") ** 2, 1 - 2 * (c * t) ** 2 * order / (order - 1))

    def rank_factor(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        """Γ(t)/Ξ(0) = √(2r)·t/(1 − ct).

        Args:
            t: γ of (17), or a bound on it.
            num: The number system.
        """
        t = num.number(t)
        return num.sqrt(2 * num.number(self.r)) * t / self.slack(t, num)

    def error_ratio(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        """Ξ(t)/Ξ(γ₀).

        Args:
            t: γ of (17), or a bound on it.
            num: The number system.
        """
        return self.error_factor(t, num) / self.error_factor(gamma_0(num), num)

    def sharp_error_ratio(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        """Ξ♯(t)/Ξ(γ₀).

        Args:
            t: γ of (17), or a bound on it.
            num: The number system.
        """
        return self.sharp_error_factor(t, num) / self.error_factor(gamma_0(num), num)

    def rank_ratio(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        """Γ(t)/Γ(γ₀).

        Args:
            t: γ of (17), or a bound on it.
            num: The number system.
        """
        return self.rank_factor(t, num) / self.rank_factor(gamma_0(num), num)

    def slack(self, t: Number, num: Arithmetic, result: str = "Proposition 4.1") -> Number:
        """1 − ct, which `result` needs positive."""
        slack = 1 - num.number(self.c) * t
        if num.less(t, 0) or num.less(0, slack) is False:
            raise HypothesisError(f"{result} needs 0 ≤ γ < 1/c")
        return slack


def gamma_0(num: Arithmetic = FLOATS) -> Number:
    """γ₀ = 1/√2, the value of (17) at W = 0.

    Args:
        num: The number system.
    """
    return 1 / num.sqrt(num.number(2))


def statistical_error(delta: Number, theta_plus: Number, theta_minus: Number, num: Arithmetic = FLOATS) -> Number:
    """Ξ(0) = 2δ√ϑ₊(2r + s)/ϑ₋(2r + s), below which none of the paper's bounds falls.

    Args:
        delta: The bound δ on the misfit.
        theta_plus: ϑ₊(2r + s).
        theta_minus: ϑ₋(2r + s).
        num: The number system.
    """
    delta, theta_plus, theta_minus = map(num.number, (delta, theta_plus, theta_minus))
    num.require_less(0, delta, "problem (1) needs δ > 0")
    num.require_less(0, theta_minus, "Assumption 1 needs ϑ₋ > 0")
    num.require_less(0, theta_plus, "Assumption 1 needs ϑ₊ > 0")
    return 2 * delta * num.sqrt(theta_plus) / theta_minus


def least_c(ratio: Number, r: Number, s: Number, num: Arithmetic = FLOATS) -> Number:
    """The least c with ratio ≤ 1 + 2c²s/r, where ratio = ϑ₊(s)/ϑ₋(2r + 2s)."""
    ratio, r, s = map(num.number, (ratio, r, s))
    if num.less(ratio, 1):
        raise HypothesisError("the ratio ϑ₊/ϑ₋ of Assumption 1 is at least 1")
    return num.sqrt(r * (ratio - 1) / (2 * s))


def c_from_rip(rip: Number, r: Number, s: Number, num: Arithmetic = FLOATS) -> Number:
    """The c of Assumption 1 that a restricted isometry gives, by (16).

    Args:
        rip: The restricted isometry constant of order 2r + 2s.
        r: The rank of X̄.
        s: s of Assumption 1.
        num: The number system.
    """
    require_count("r", r)
    require_count("s", s)
    rip = num.number(rip)
    if num.less(rip, 0) or num.less(rip, 1) is False:
        raise HypothesisError("a restricted isometry constant lies in [0, 1)")
    return least_c((1 + rip) / (1 - rip), r, s, num)
