"""Theorem C: the error of stages that are solved only roughly. docs/theorems.md has the proof."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Number
from rankstage.theory.bounds import Assumption, gamma_0
from rankstage.theory.domains import comparable, is_plain
from rankstage.theory.recursion import Setting, growth_factors, nth_mu


def inexact_error(
    assumption: Assumption, gamma: Number, w: Number, gap: Number, excess: Number, num: Arithmetic = FLOATS
) -> Number:
    """E/Ξ(0) = √(H² + G²/(4s)) of Theorem C, which bounds ‖X − X̄‖_F/Ξ(0) for a stage that is solved roughly.

    Args:
        assumption: The constants r, s and c.
        gamma: A bound on γ of (17).
        w: A bound on ‖P_T⊥(W)‖, below 1.
        gap: X misses the stage's optimum by at most ε = gap·Ξ(0).
        excess: ‖𝒜X − b‖ is at most (1 + excess)·δ.
        num: The number system.
    """
    head, tail = inexact_parts(assumption, gamma, w, gap, excess, num)
    return num.sqrt(head * head + tail * tail / (4 * num.number(assumption.s)))


def inexact_parts(
    assumption: Assumption, gamma: Number, w: Number, gap: Number, excess: Number, num: Arithmetic = FLOATS
) -> tuple[Number, Number]:
    """H = (1 + excess/2 + cε̂/√(2r))/(1 − cγ) and G = γ√(2r)·H + ε̂ ≥ ‖P_T⊥(X)‖_*/Ξ(0), with ε̂ = gap/(1 − w)."""
    for name, value in (("gap", gap), ("excess", excess), ("w", w)):
        if is_plain(value) and not 0 <= comparable(value) < math.inf:
            raise HypothesisError(f"Theorem C needs a finite {name} ≥ 0, not {value}")
    r, c, gamma, w, gap, excess = map(num.number, (assumption.r, assumption.c, gamma, w, gap, excess))
    num.require_less(w, 1, "Theorem C needs ‖P_T⊥(W)‖ ≤ w < 1")
    leak, root = gap / (1 - w), num.sqrt(2 * r)
    head = (1 + excess / 2 + c * leak / root) / assumption.slack(gamma, num, "Theorem C")
    return head, gamma * root * head + leak


def certified_gap(objective: Number, dual_objective: Number, dual_excess: Number, nuclear_bound: Number) -> Number:
    """ε = f_W(X) − (⟨b, y⟩ − δ‖y‖) + ζ·N, for any y with ‖W + 𝒜*y‖ ≤ 1 + ζ, ζ ≥ 0 and any N ≥ ‖X̄‖_*.

    Then f_W(X) ≤ f_W(X̄) + ε. It can be negative where X lies outside the δ-ball.
    """
    return objective - dual_objective + dual_excess * nuclear_bound


@dataclass(frozen=True)
class InexactStage:
    """Stage k under Theorem C.

    Attributes:
        gamma: γ̃_(k−1), a bound on γ of its weight.
        w: w̃_(k−1), a bound on ‖P_T⊥(W)‖ of its weight.
        error: E_k/Ξ(γ₀), the bound on its error.
    """

    gamma: Number
    w: Number
    error: Number

    @classmethod
    def at(
        cls, assumption: Assumption, gamma: Number, w: Number, gap: Number, excess: Number, num: Arithmetic = FLOATS
    ) -> InexactStage:
        return cls(gamma, w, inexact_error(assumption, gamma, w, gap, excess, num) * assumption.error_ratio(0, num))


def inexact_stages(
    setting: Setting,
    gaps: Sequence[Number],
    excesses: Sequence[Number],
    mu: Number | Sequence[Number] = (1,),
    num: Arithmetic = FLOATS,
) -> Iterator[InexactStage]:
    """The recursion (20) with E_k in place of Ξ(γ̃_(k−1)), one stage for each gap and excess.

    ρ₁ and μ need not meet Theorem 4.1's conditions, and E_k need not fall. Where a stage is too rough to bound the
    next, a `HypothesisError` follows the last stage that has a bound.

    Args:
        setting: The constants, α, φ and ρ₁.
        gaps: For each stage, as in `inexact_error`.
        excesses: Likewise.
        mu: μ, or μ₂, μ₃, … with the last one repeating.
        num: The number system.
    """
    mu = growth_factors(mu, num)
    assumption, rho = setting.assumption, num.number(setting.rho1)
    gamma, w = gamma_0(num), num.number(0)
    for k, (gap, excess) in enumerate(zip(gaps, excesses, strict=True), 1):
        stage = InexactStage.at(assumption, gamma, w, gap, excess, num)
        yield stage
        if k < len(gaps):
            rho = rho if k == 1 else rho * num.number(nth_mu(mu, k))
            gamma, w = next_bounds(setting, rho, stage.error, k, num)


def next_bounds(setting: Setting, rho: Number, error: Number, k: Number, num: Arithmetic) -> tuple[Number, Number]:
    """γ̃_k and w̃_k from ρ_k and E_k."""
    needs = f"past stage {k}, Theorem C needs"
    num.require_less(2 * error, num.number(setting.alpha), f"{needs} 2E_k < σ_r(X̄)")
    step = setting.step_at(rho, error, num)
    num.require_less(step.a, 1, f"{needs} ã_k < 1")
    gamma = step.gamma(setting.assumption.r, num)
    num.require_less(num.number(setting.assumption.c) * gamma, 1, f"{needs} γ̃_k < 1/c")
    return gamma, step.across
