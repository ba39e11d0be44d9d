"""Theorem 4.2 and the exact penalty of Theorem 2.1. Lengths are in units of Ξ(γ₀)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Number
from rankstage.theory.domains import require_at_least
from rankstage.theory.phi_choice import as_phi
from rankstage.theory.recursion import Setting, Step


@dataclass(frozen=True)
class Contraction:
    """Theorem 4.2's one-step bound e_k ≤ floor + rate·e_(k−1) on e_k = ‖X^k − X̄‖_F, in units of Ξ(γ₀).

    Attributes:
        floor: The first term of (21).
        rate: ϱ.
    """

    floor: Number
    rate: Number

    @classmethod
    def of(cls, setting: Setting, num: Arithmetic = FLOATS) -> Contraction:
        """That of a setting.

        Args:
            setting: The hypotheses of Theorem 4.1.
            num: The number system.

        Raises:
            HypothesisError: If α is too small for ϱ to be under 1.
        """
        assumption, step = setting.assumption, setting.first_step(num)
        r, s, c = map(num.number, (assumption.r, assumption.s, assumption.c))
        rate = contraction_rate(step, r, s, num.number(setting.alpha), num)
        num.require_less(rate, 1, "Theorem 4.2 needs σ_r(X̄)/Ξ(γ₀) > √2 + (1 + √2ã₁)/((1 − ã₁)(1 − β̃₁²)√(r + 4s))")
        bias = (1 - step.b) * num.sqrt(r) / (2 * (1 - step.a) * (1 - step.beta**2) * num.sqrt(s))
        return cls(assumption.error_ratio(0, num) / (1 - c * step.gamma(r, num)) * (1 + bias), rate)

    def printed_bound(self, k: Number, first_error: Number = 1) -> Number:
        """(21) as printed: floor + ϱ^(k−1)·e₁. Theorem A proves it; the printed proof does for k ≤ 2 only.

        Args:
            k: The stage, from 1.
            first_error: e₁, or a bound on it.
        """
        _require_stage(k, first_error)
        return self.floor + self.rate ** (k - 1) * first_error

    def proved_bound(self, k: Number, first_error: Number = 1) -> Number:
        """What the printed proof gives: floor·(1 − ϱ^(k−1))/(1 − ϱ) + ϱ^(k−1)·e₁.

        Args:
            k: The stage, from 1.
            first_error: e₁, or a bound on it.
        """
        _require_stage(k, first_error)
        decay = self.rate ** (k - 1)
        return self.floor * (1 - decay) / (1 - self.rate) + decay * first_error


def _require_stage(k: Number, first_error: Number) -> None:
    require_at_least("the stage k", k, 1)
    require_at_least("first_error", first_error, 0)


def contraction_rate(step: Step, r: Number, s: Number, alpha: Number, num: Arithmetic = FLOATS) -> Number:
    """ϱ = (1 + √2ã₁)/((1 − ã₁)(1 − β̃₁²)√(r + 4s)(α − √2)) of Remark 4.3(a)."""
    root_2 = num.sqrt(num.number(2))
    return (1 + root_2 * step.a) / ((1 - step.a) * (1 - step.beta**2) * num.sqrt(r + 4 * s) * (alpha - root_2))


def stage_count(rate: Number, noise_over_error: Number, num: Arithmetic = FLOATS) -> Number:
    """k̄ = log(Ξ(0)/e₁)/log ϱ + 1 of Remark 4.3(b): the stage by which the geometric term is down to Ξ(0).

    Args:
        rate: ϱ.
        noise_over_error: Ξ(0)/e₁. With Ξ(0)/Ξ(γ₀) the result is an upper bound on k̄.
        num: The number system.
    """
    rate, ratio = num.number(rate), num.number(noise_over_error)
    if any(num.less(*pair) is False for pair in ((0, rate), (rate, 1), (0, ratio))):
        raise HypothesisError("Remark 4.3(b) needs 0 < ϱ < 1 and Ξ(0) > 0")
    return num.log(ratio) / num.log(rate) + 1


def penalty_threshold(phi: Any, least_singular_value: Number, num: Arithmetic = FLOATS) -> Number:
    """φ′₋(1)/α of Theorem 2.1: with any ρ above it, the penalty is exact.

    Args:
        phi: The penalty φ, as `as_phi` takes it.
        least_singular_value: α, a bound from below on σ_r over the feasible set.
        num: The number system.
    """
    bound = num.number(least_singular_value)
    num.require_less(0, bound, "Theorem 2.1 needs σ_r(X) ≥ α > 0 on the feasible set")
    return as_phi(phi).slope_at_one(num) / bound
