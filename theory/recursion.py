"""The recursion (20) for ã, b̃, β̃ and γ̃, under the hypotheses of Theorem 4.1.

Lengths are in units of Ξ(γ₀), and ρ in units of 1/Ξ(γ₀).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Number
from rankstage.theory.bounds import Assumption, gamma_0, is_plain
from rankstage.theory.phi import Phi

Growth = Sequence[Number] | Literal["largest"]
"""μ₂, μ₃, …, the last one repeating; or the largest admissible μ at each stage."""


@dataclass(frozen=True)
class Step:
    """One step of the recursion (20), which `Setting` makes.

    Attributes:
        rho: ρ_k·Ξ(γ₀).
        error: Ξ(γ̃_(k−1))/Ξ(γ₀), the bound on the error of stage k.
        a: ã_k, a bound from above on the singular values of W^k past the first r.
        b: b̃_k, a bound from below on the first r.
        beta: β̃_k, a bound on how far the leading singular vectors of X^k are from those of X̄.
    """

    rho: Number
    error: Number
    a: Number
    b: Number
    beta: Number

    @classmethod
    def at(
        cls, phi: Phi, alpha: Number, rho: Number, error: Number, num: Arithmetic = FLOATS, *, sharp_beta: bool = False
    ) -> Step:
        alpha, rho, error = map(num.number, (alpha, rho, error))
        a = phi.conjugate_slope(rho * error, "right", num)
        b = phi.conjugate_slope(rho * (alpha - error), "left", num)
        beta = sharp_subspace_bound if sharp_beta else subspace_bound
        return cls(rho, error, a, b, beta(error / alpha, num))

    def gamma(self, r: Number, num: Arithmetic = FLOATS) -> Number:
        """γ̃_k = (√r(1 − b̃) + (√2ã + 1)β̃)/(√(2r)(1 − ã)(1 − β̃²)).

        Args:
            r: The rank of X̄.
            num: The number system.
        """
        root_r, root_2 = num.sqrt(num.number(r)), num.sqrt(num.number(2))
        numerator = root_r * (1 - self.b) + (root_2 * self.a + 1) * self.beta
        return numerator / (root_2 * root_r * (1 - self.a) * (1 - self.beta**2))

    @property
    def across(self) -> Number:
        """w̃_k = 1 − (1 − ã)(1 − β̃²), which bounds ‖P_T⊥(W^k)‖."""
        return 1 - (1 - self.a) * (1 - self.beta**2)

    def margin(self, r: Number, num: Arithmetic = FLOATS) -> Number:
        """((b̃ − β̃²)√r − β̃)/((1 − β̃²)√r + √2β̃) − ã. Theorem 4.1 asks that it be positive at k = 1."""
        root_r, root_2, beta = num.sqrt(num.number(r)), num.sqrt(num.number(2)), self.beta
        return ((self.b - beta**2) * root_r - beta) / ((1 - beta**2) * root_r + root_2 * beta) - self.a


def subspace_bound(relative_error: Number, num: Arithmetic = FLOATS) -> Number:
    """β̃ = −ln(1 − √2·e/σ_r)/√2, which bounds ‖U₁V₁ᵀ − Ū₁V̄₁ᵀ‖_F by Appendix Lemma 2."""
    root_2 = num.sqrt(num.number(2))
    return -(num.log(1 - root_2 * relative_error) / root_2)


def sharp_subspace_bound(relative_error: Number, num: Arithmetic = FLOATS) -> Number:
    """β̃ = e/(σ_r − e/√2), the smaller bound on ‖U₁V₁ᵀ − Ū₁V̄₁ᵀ‖_F that Lemma B gives for 2e < σ_r."""
    return relative_error / (1 - relative_error / num.sqrt(num.number(2)))


def nth_mu(mu: Sequence[Number], k: int) -> Number:
    """μ_k from the list μ₂, μ₃, …, whose last entry repeats."""
    return mu[min(k - 2, len(mu) - 1)]


def require_separation(alpha: Number) -> None:
    if is_plain(alpha) and not 2 < alpha < math.inf:
        raise HypothesisError(f"Theorem 4.1 needs a finite α = σ_r(X̄)/Ξ(γ₀) > 2, but α = {alpha}")


@dataclass(frozen=True)
class Setting:
    """The hypotheses of Theorem 4.1, from which its recursion (20) bounds every stage.

    Lengths are in units of Ξ(γ₀), the bound on stage 1.

    Args:
        assumption: The constants r, s and c.
        alpha: α = σ_r(X̄)/Ξ(γ₀), which must be above 2.
        phi: The penalty φ.
        rho1: ρ₁·Ξ(γ₀); see `rho1_interval`.
        sharp_beta: Take β̃ from Lemma B, and not from the paper's Lemma 2. Every theorem holds with either.
    """

    assumption: Assumption
    alpha: Number
    phi: Phi
    rho1: Number
    sharp_beta: bool = False

    def __post_init__(self) -> None:
        require_separation(self.alpha)
        if is_plain(self.rho1) and not 0 < self.rho1 < math.inf:
            raise HypothesisError(f"Algorithm 1 needs a finite ρ₁ > 0, but ρ₁ = {self.rho1}")

    def step_at(self, rho: Number, error: Number, num: Arithmetic = FLOATS) -> Step:
        return Step.at(self.phi, self.alpha, rho, error, num, sharp_beta=self.sharp_beta)

    def first_step(self, num: Arithmetic = FLOATS) -> Step:
        """The step k = 1.

        Args:
            num: The number system.

        Raises:
            HypothesisError: If ρ₁ is not admissible.
        """
        step = self.step_at(self.rho1, 1, num)
        num.require_less(
            0,
            step.margin(self.assumption.r, num),
            f"Theorem 4.1 needs ρ₁ with ã₁ < ((b̃₁ − β̃₁²)√r − β̃₁)/((1 − β̃₁²)√r + √2β̃₁), "
            f"and ρ₁ = {self.rho1}/Ξ(γ₀) lies outside that interval",
        )
        return step

    def steps(self, count: int, mu: Growth = (1,), num: Arithmetic = FLOATS, *, sharp: bool = False) -> list[Step]:
        """The steps k = 1, 2, … of the recursion.

        Args:
            count: How many.
            mu: μ₂, μ₃, …, the last one repeating; or "largest", for the largest admissible μ at each stage.
            num: The number system.
            sharp: Let Theorem A's Ξ♯ replace Ξ throughout. The hypotheses, the ρ_k and the unit Ξ(γ₀) stay as they are.

        Raises:
            HypothesisError: If ρ₁ or a μ is not admissible.
        """
        steps = [self.first_step(num)]
        for k in range(2, count + 1):
            largest = self.largest_mu(steps[-1], num)
            factor = largest if isinstance(mu, str) else num.number(nth_mu(mu, k))
            # μ = 1 is always admissible, though rounding can put `largest` below it once γ̃ has converged.
            if num.less(factor, 1 - num.rounding) or num.less(largest * num.number(1 + num.rounding), factor):
                raise HypothesisError(
                    f"Theorem 4.1 needs 1 ≤ μ_k ≤ Ξ(γ̃_(k−2))/Ξ(γ̃_(k−1)), which at k = {k} is {largest}, "
                    f"but μ = {factor}"
                )
            steps.append(self.next_step(steps[-1], factor, num))
        if sharp:
            gamma = gamma_0(num)
            for at, step in enumerate(steps):
                steps[at] = self.sharp_step(step.rho, gamma, num)
                gamma = steps[at].gamma(self.assumption.r, num)
        return steps[:count]

    def next_step(self, step: Step, mu: Number, num: Arithmetic = FLOATS) -> Step:
        """Step k + 1, with ρ_(k+1) = μ·ρ_k."""
        return self.step_at(mu * step.rho, self.error_after(step, num), num)

    def sharp_step(self, rho: Number, gamma: Number, num: Arithmetic = FLOATS) -> Step:
        """The step after a stage whose error is at most Ξ♯(`gamma`)."""
        return self.step_at(rho, self.assumption.sharp_error_ratio(gamma, num), num)

    def error_after(self, step: Step, num: Arithmetic = FLOATS) -> Number:
        """Ξ(γ̃_k)/Ξ(γ₀), the bound on the error of stage k + 1.

        Args:
            step: Step k.
            num: The number system.
        """
        return self.assumption.error_ratio(step.gamma(self.assumption.r, num), num)

    def largest_mu(self, step: Step, num: Arithmetic = FLOATS) -> Number:
        """The upper end of the range [1, Ξ(γ̃_(k−1))/Ξ(γ̃_k)] of μ_(k+1).

        Args:
            step: Step k.
            num: The number system.
        """
        return step.error / self.error_after(step, num)
