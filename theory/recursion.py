"""The recursion (20) for ã, b̃, β̃ and γ̃, under the hypotheses of Theorem 4.1.

Lengths are in units of Ξ(γ₀), and ρ in units of 1/Ξ(γ₀).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Number, Symbolic, symbolic
from rankstage.theory.bounds import Assumption, gamma_0
from rankstage.theory.domains import comparable, is_plain, require_count
from rankstage.theory.limits import falling_limit
from rankstage.theory.phi import Phi, SettledPhi
from rankstage.theory.phi_choice import as_phi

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
        require_count("r", r)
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


@dataclass(frozen=True)
class _NamedStep(Step):
    name: Number

    def gamma(self, r: Number, num: Arithmetic = FLOATS) -> Number:
        return self.name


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


def growth_factors(mu: Number | Sequence[Number], num: Arithmetic) -> list[Number]:
    """Return μ₂, μ₃, … from one μ or several."""
    if isinstance(mu, str):
        raise HypothesisError(f"μ must be a number, a list of numbers or, for Theorem 4.1, 'largest'; not {mu!r}")
    factors = list(mu) if isinstance(mu, Sequence) or np.ndim(mu) else [mu]
    if not factors or any(
        is_plain(factor) and not 1 - num.rounding <= comparable(factor) < math.inf for factor in factors
    ):
        raise HypothesisError(f"Algorithm 1 needs finite μ ≥ 1, not {factors}")
    return factors


def _admissible_mu(mu: Number, largest: Number, k: int, num: Arithmetic) -> Number:
    """Return μ_k in the number system, unless it is outside Theorem 4.1's range."""
    factor = num.number(mu)
    # 1 is always admissible, though rounding can put `largest` below it once γ̃ has converged.
    if isinstance(mu, Real) and mu == 1:
        return factor
    if num.less(factor, 1 - num.rounding) or num.less(largest * num.number(1 + num.rounding), factor):
        raise HypothesisError(
            f"Theorem 4.1 needs 1 ≤ μ_k ≤ Ξ(γ̃_(k−2))/Ξ(γ̃_(k−1)), which at k = {k} is {largest}, but μ = {factor}"
        )
    return factor


def require_separation(alpha: Number) -> None:
    if is_plain(alpha) and not 2 < comparable(alpha) < math.inf:
        raise HypothesisError(f"Theorem 4.1 needs a finite α = σ_r(X̄)/Ξ(γ₀) > 2, but α = {alpha}")


@dataclass(frozen=True)
class Setting:
    """The hypotheses of Theorem 4.1, from which its recursion (20) bounds every stage.

    Lengths are in units of Ξ(γ₀), the bound on stage 1.

    Args:
        assumption: The constants r, s and c.
        alpha: α = σ_r(X̄)/Ξ(γ₀), which must be above 2.
        phi: The penalty φ, as `as_phi` takes it.
        rho1: ρ₁·Ξ(γ₀); see `rho1_interval`.
        sharp_beta: Take β̃ from Lemma B, and not from the paper's Lemma 2. Every theorem holds with either.
    """

    assumption: Assumption
    alpha: Number
    phi: Phi
    rho1: Number
    sharp_beta: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "phi", as_phi(self.phi))
        require_separation(self.alpha)
        if is_plain(self.rho1) and not 0 < comparable(self.rho1) < math.inf:
            raise HypothesisError(f"Algorithm 1 needs a finite ρ₁ > 0, but ρ₁ = {self.rho1}")

    def step_at(self, rho: Number, error: Number, num: Arithmetic = FLOATS) -> Step:
        return Step.at(self.phi, self.alpha, rho, error, num, sharp_beta=self.sharp_beta)

    def _settled(self, num: Arithmetic) -> Setting:
        """Return the setting for an admissible ρ₁ and μ. Those keep ã under 1 and b̃ over 0, which settles branches."""
        return replace(self, phi=SettledPhi(self.phi)) if num.assumes_hypotheses else self

    def first_step(self, num: Arithmetic = FLOATS) -> Step:
        """The step k = 1.

        Args:
            num: The number system.

        Raises:
            HypothesisError: If ρ₁ is not admissible.
        """
        step = self.step_at(self.rho1, 1, num)
        margin = step.margin(self.assumption.r, num)
        if num.assumes_hypotheses and margin.free_symbols:
            self._require_possible_weights(step)
            return self._settled(num).step_at(self.rho1, 1, num)
        num.require_less(
            0,
            margin,
            f"Theorem 4.1 needs ρ₁ with ã₁ < ((b̃₁ − β̃₁²)√r − β̃₁)/((1 − β̃₁²)√r + √2β̃₁), "
            f"and ρ₁ = {self.rho1}/Ξ(γ₀) lies outside that interval",
        )
        return step

    def _require_possible_weights(self, step: Step) -> None:
        """Refuse what can be told without the values of the symbols."""
        if step.a == 1 or step.b == 0:
            raise HypothesisError(f"Theorem 4.1 needs ã₁ < 1 and b̃₁ > 0, which ρ₁ = {self.rho1}/Ξ(γ₀) does not give")

    def steps(self, count: int, mu: Any = (1,), num: Arithmetic = FLOATS, *, sharp: bool = False) -> list[Step]:
        """The steps k = 1, 2, … of the recursion.

        In symbols, each step is written in the name `gamma_k` of the step before. That has a `definition`, in the names
        `a_k`, `b_k` and `beta_k`. `subs` and `evalf` see through the names, and `doit` writes them out.

        Args:
            count: How many.
            mu: μ, or μ₂, μ₃, … with the last one repeating; or "largest", for the largest admissible μ at each stage.
            num: The number system.
            sharp: Let Theorem A's Ξ♯ replace Ξ throughout. The hypotheses, the ρ_k and the unit Ξ(γ₀) stay as they are.

        Raises:
            HypothesisError: If ρ₁ or a μ is not admissible.
        """
        require_count("count", count, 0)
        factors = None if isinstance(mu, str) and mu == "largest" else growth_factors(mu, num)
        steps = [self.first_step(num)]
        settled = self._settled(num)
        for k in range(2, int(count) + 1):
            before = self._named(steps[-1], k - 1, num)
            largest = self.largest_mu(before, num)
            factor = largest if factors is None else _admissible_mu(nth_mu(factors, k), largest, k, num)
            steps.append(settled.next_step(before, factor, num))
        if sharp:
            gamma = gamma_0(num)
            for at, step in enumerate(steps):
                steps[at] = settled.sharp_step(step.rho, gamma, num)
                gamma = self._named(steps[at], at + 1, num).gamma(self.assumption.r, num)
        return steps[: int(count)]

    def _named(self, step: Step, k: int, num: Arithmetic) -> Step:
        """Return step k; in symbols with its γ̃ under a name."""
        if not isinstance(num, Symbolic):
            return step
        from rankstage.theory.named import name_step

        a, b, beta = (name_step(getattr(step, letter), letter, k) for letter in ("a", "b", "beta"))
        gamma = replace(step, a=a, b=b, beta=beta).gamma(self.assumption.r, num)
        return _NamedStep(step.rho, step.error, a, b, beta, name_step(gamma, "gamma", k))

    def gamma_map(self, gamma: Number, num: Arithmetic = FLOATS) -> Number:
        """γ̃_k from γ̃_(k−1): one step of (20) with μ = 1.

        Args:
            gamma: γ̃_(k−1), from 0 to γ₀.
            num: The number system.

        Raises:
            HypothesisError: If ρ₁ is not admissible, or γ is outside that range.
        """
        self.first_step(num)
        if num.less(gamma_0(num) * num.number(1 + num.rounding), num.number(gamma)):
            raise HypothesisError(f"the recursion (20) stays within 0 ≤ γ ≤ γ₀ = 1/√2, but γ = {gamma}")
        return self._next_gamma(gamma, num)

    def _next_gamma(self, gamma: Number, num: Arithmetic) -> Number:
        step = self._settled(num).step_at(self.rho1, self.assumption.error_ratio(gamma, num), num)
        return step.gamma(self.assumption.r, num)

    def fixed_point(self, num: Arithmetic = FLOATS) -> Number:
        """The limit of γ̃_k with μ = 1: the largest fixed point of `gamma_map`.

        Under `intervals()` it is enclosed. It has no closed form, so under `symbolic()` it is a name, `gamma_oo`, that
        `subs`, `evalf` and `diff` see through.

        Args:
            num: The number system.

        Raises:
            HypothesisError: If ρ₁ is not admissible.
        """
        first = self.first_step(num)
        if isinstance(num, Symbolic):
            from rankstage.theory.named import Limit

            gamma = num.sympy.Dummy("gamma", positive=True)
            recursion = num.sympy.Tuple(num.sympy.Lambda(gamma, self._next_gamma(gamma, num)), gamma_0(num))
            return Limit.of("gamma_oo", r"\tilde{\gamma}_{\infty}", recursion)
        if not num.less(0, first.margin(self.assumption.r, num)):
            raise HypothesisError(f"these intervals do not show that ρ₁ = {self.rho1} is admissible")
        return falling_limit(lambda gamma: self._next_gamma(gamma, num), gamma_0(num), num)

    def latex(self) -> str:
        """The recursion (20) at this setting, as an `aligned` environment of amsmath in ã, b̃ and β̃."""
        from rankstage.theory.typesetting import recursion_as_latex

        self.first_step(symbolic())
        return recursion_as_latex(self.assumption, self.rho1, self._settled(symbolic()).step_at)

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
