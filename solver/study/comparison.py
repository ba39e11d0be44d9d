"""One run of Algorithm 1 beside the bounds of Section 4 and our own. The report and `study` both go by this.

Each result gives a curve over the stages. A value of it is a bound only where all its hypotheses are shown to hold:

| Result                       | Needs                                                                      |
|------------------------------|----------------------------------------------------------------------------|
| Every one                    | Assumption 1, which the caller has shown, and ‖ξ‖ ≤ δ                      |
| Proposition 4.1 at stage k   | That stage is feasible, its objective is at most X̄'s, and γ_(k−1) < 1/c    |
| Theorem A at stage k         | The same, and γ_(k−1) ≤ √2                                                 |
| Theorem F at stage k         | As Proposition 4.1                                                         |
| Theorem E at stage k         | The same, but any finite γ_(k−1) will do if 𝒜 has no null space            |
| Theorem 4.1                  | Every stage is feasible with such an objective; ρ₁ and μ are admissible    |
| Theorem 4.2                  | The same, and ϱ < 1                                                        |

Lengths are in units of Ξ(γ₀), ρ₁ in units of 1/Ξ(γ₀), and measurements in units of δ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any

from rankstage.theory.admissible import longest, rho1_intervals
from rankstage.theory.arithmetic import HypothesisError
from rankstage.theory.bounds import Assumption, gamma_0
from rankstage.theory.certify import Eigenvalues
from rankstage.theory.convergence import Contraction
from rankstage.theory.noise_bounds import NoiseParts, any_noise_bound, noise_bound
from rankstage.theory.phi import Phi
from rankstage.theory.recursion import Growth, Setting, Step

_ROUNDING = 1e-12
_BISECTIONS = 30
_SOLVER_SLACK = 1e-4
"""By so much of δ a solver may leave the ball, and by so much of Ξ(0) pass X̄'s objective where the two tie. By
Theorem C a bound moves about as little."""


class Fault(Enum):
    """A hypothesis that a run does not meet."""

    NOISE = "‖ξ‖ > δ, so X̄ is infeasible"
    MISFIT = "a stage lies outside the δ-ball"
    OBJECTIVE = "a stage's objective is above that of X̄"
    GAMMA = "γ ≥ 1/c"
    SHARP_GAMMA = "γ > √2"
    ALPHA = "σ_r(X̄)/Ξ(γ₀) is too small for any ρ₁"
    RHO1 = "ρ₁ is outside Theorem 4.1's interval"
    MU = "μ is outside Theorem 4.1's range"
    RATE = "Theorem 4.2's rate ϱ is not under 1"


@dataclass(frozen=True)
class StageFacts:
    """What the theorems ask, or say, of stage k."""

    error: float
    """‖X^k − X̄‖_F."""
    gamma: float
    """γ_(k−1) of (17), which may be infinite."""
    objective_over_truth: float
    """f_W(X^k) − f_W(X̄), with f_W = ‖·‖_* − ⟨W^(k−1), ·⟩."""
    misfit_over_delta: float


@dataclass(frozen=True)
class Curve:
    values: list[float]
    """The formula at each stage, whether or not it is a bound there. Infinity where it has no value."""
    faults: list[Fault | None]
    """At each stage, the first hypothesis that is not met."""

    @property
    def bounds(self) -> list[float | None]:
        return [value if fault is None else None for value, fault in zip(self.values, self.faults, strict=True)]


def where_defined(formula: Callable[..., float], *arguments: Any) -> float:
    """Return the formula's value, or infinity outside its domain."""
    if math.inf in arguments:
        return math.inf
    try:
        return formula(*arguments)
    except HypothesisError:
        return math.inf


@dataclass(frozen=True)
class Comparison:
    assumption: Assumption
    alpha: float
    """σ_r(X̄)/Ξ(γ₀)."""
    phi: Phi
    rho1: float
    mu: Growth
    noise_over_delta: float
    stages: Sequence[StageFacts]
    eigenvalues: Eigenvalues
    noise: NoiseParts

    def proposition_4_1(self) -> Curve:
        """Return Ξ(γ_(k−1)), for the error."""
        return self._at_measured_gammas(self.assumption.error_factor)

    def proposition_4_1_rank(self) -> Curve:
        """Return Γ(γ_(k−1)), for ‖P_T⊥(X^k)‖_*."""
        return self._at_measured_gammas(self.assumption.rank_factor)

    def theorem_a(self) -> Curve:
        """Return Ξ♯(γ_(k−1)), for the error."""
        curve = self._at_measured_gammas(self.assumption.sharp_error_factor)
        faults = [
            Fault.SHARP_GAMMA if fault is None and value == math.inf else fault
            for value, fault in zip(curve.values, curve.faults, strict=True)
        ]
        return Curve(curve.values, faults)

    def theorem_f(self) -> Curve:
        """Return 2δ/√κ with the κ that Assumption 1 gives at γ_(k−1), for the error."""
        return self._by_stage(lambda stage: any_noise_bound(1, self._assumed_curvature(stage)))

    def least_for_any_noise(self) -> Curve:
        """Return the least of Proposition 4.1, Theorem A and 2δ/√κ with the best κ, for the error."""
        by_curvature = self._by_stage(lambda stage: any_noise_bound(1, self._curvature(stage)))
        values = zip(by_curvature.values, self.proposition_4_1().values, self.theorem_a().values, strict=True)
        return Curve([min(each) for each in values], by_curvature.faults)

    def theorem_e(self) -> Curve:
        """Return Theorem E at γ_(k−1), the best κ and the noise that occurred, for the error."""
        noise = self.noise

        def bound(stage: StageFacts) -> float:
            # The bound takes the root of δ² − ‖ξ‖², so even a solver's slack in δ counts.
            delta = max(1.0, stage.misfit_over_delta, noise.norm)
            kappa = self._curvature(stage)
            return float(noise_bound(self.assumption.r, stage.gamma, kappa, delta, noise.norm, noise.u, noise.v))

        return self._by_stage(bound)

    def predicted_gammas(self) -> Curve:
        """Return γ̃_(k−1) of Theorem 4.1, for γ_(k−1)."""
        steps = self._steps()
        if steps is None:
            return self._without_values(self._recursion_fault)
        gammas = [gamma_0(), *(step.gamma(self.assumption.r) for step in steps[:-1])]
        return self._by_recursion(gammas)

    def theorem_4_1(self) -> Curve:
        """Return Ξ(γ̃_(k−1)), for the error."""
        return self._by_recursion(self._evaluate(self.assumption.error_factor, self.predicted_gammas().values))

    def theorem_4_1_rank(self) -> Curve:
        """Return Γ(γ̃_(k−1)), for ‖P_T⊥(X^k)‖_*."""
        return self._by_recursion(self._evaluate(self.assumption.rank_factor, self.predicted_gammas().values))

    def theorem_a_by_recursion(self) -> Curve:
        """Return the recursion of Theorem 4.1 with Ξ♯ in place of Ξ, for the error."""
        steps = self._steps(sharp=True)
        if steps is None:
            return self._without_values(self._recursion_fault)
        return self._by_recursion([step.error for step in steps])

    def theorem_4_2(self) -> Curve:
        """Return (21) as printed, for the error."""
        return self._geometric(Contraction.printed_bound)

    def theorem_4_2_as_proved(self) -> Curve:
        """Return what the printed proof of (21) gives, for the error."""
        return self._geometric(Contraction.proved_bound)

    @cached_property
    def admissible_rho1(self) -> tuple[float, float] | None:
        """Theorem 4.1's open interval, or the longest of several. None if there is none."""
        found = rho1_intervals(self.phi, self.assumption.r, self.alpha) if 2 < self.alpha < math.inf else []
        return longest(found) if found else None

    @cached_property
    def largest_constant_mu(self) -> float | None:
        """The upper end of the μ that are admissible at every stage; None if ρ₁ is not, or if no stage takes a μ."""
        setting = self._setting
        if setting is None or len(self.stages) < 2:
            return None
        low = 1.0
        high = max(float(setting.largest_mu(setting.first_step())), low)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            try:
                setting.steps(len(self.stages), (middle,))
                low = middle
            except HypothesisError:
                high = middle
        return low

    @cached_property
    def stage_faults(self) -> list[Fault | None]:
        """For each stage, what is missing of the facts that every proof starts from."""
        return [self._fault_of(stage) for stage in self.stages]

    def _fault_of(self, stage: StageFacts) -> Fault | None:
        if self.noise_over_delta > 1 + _ROUNDING:
            return Fault.NOISE
        if stage.misfit_over_delta > 1 + _SOLVER_SLACK:
            return Fault.MISFIT
        if stage.objective_over_truth > _SOLVER_SLACK * self._statistical_error:
            return Fault.OBJECTIVE
        return None

    @cached_property
    def _statistical_error(self) -> float:
        """Ξ(0)."""
        return float(self.assumption.error_ratio(0))

    def _evaluate(self, factor: Callable[[float], float], gammas: Sequence[float]) -> list[float]:
        return [self._statistical_error * where_defined(factor, gamma) for gamma in gammas]

    def _at_measured_gammas(self, factor: Callable[[float], float]) -> Curve:
        gammas = [stage.gamma for stage in self.stages]
        faults = [
            Fault.GAMMA if fault is None and where_defined(self.assumption.error_factor, gamma) == math.inf else fault
            for gamma, fault in zip(gammas, self.stage_faults, strict=True)
        ]
        return Curve(self._evaluate(factor, gammas), faults)

    def _assumed_curvature(self, stage: StageFacts) -> float:
        """Return κ of Theorem F, or 0 where it gives none."""
        factor = where_defined(self.assumption.curvature_factor, stage.gamma)
        return 0.0 if factor == math.inf else self.eigenvalues.assumed * factor

    def _curvature(self, stage: StageFacts) -> float:
        return max(self._assumed_curvature(stage), self.eigenvalues.least)

    def _by_stage(self, bound: Callable[[StageFacts], float]) -> Curve:
        """Return a curve whose formula lacks a value only where γ is too large."""
        values = [where_defined(bound, stage) for stage in self.stages]
        faults = [
            Fault.GAMMA if fault is None and value == math.inf else fault
            for value, fault in zip(values, self.stage_faults, strict=True)
        ]
        return Curve(values, faults)

    @cached_property
    def _setting(self) -> Setting | None:
        """None unless ρ₁ is admissible."""
        try:
            setting = Setting(self.assumption, self.alpha, self.phi, self.rho1)
            setting.first_step()
        except HypothesisError:
            return None
        return setting

    @cached_property
    def _schedule_fault(self) -> Fault | None:
        if self._setting is None:
            return Fault.ALPHA if self.admissible_rho1 is None else Fault.RHO1
        try:
            self._setting.steps(len(self.stages), self.mu)
        except HypothesisError:
            return Fault.MU
        return None

    @property
    def _recursion_fault(self) -> Fault | None:
        """The recursion passes from stage to stage, so a fault of any one voids it."""
        return next(filter(None, self.stage_faults), None) or self._schedule_fault

    def _steps(self, sharp: bool = False) -> list[Step] | None:
        """Return the steps of (20). Where μ is not admissible they are those of μ = 1, for a figure to show."""
        if self._setting is None:
            return None
        mu = (1,) if self._schedule_fault is Fault.MU else self.mu
        return self._setting.steps(len(self.stages), mu, sharp=sharp)

    def _geometric(self, bound: Callable[[Contraction, int, float], float]) -> Curve:
        if self._setting is None:
            return self._without_values(self._recursion_fault)
        try:
            contraction = Contraction.of(self._setting)
        except HypothesisError:
            return self._without_values(self._recursion_fault or Fault.RATE)
        first_error = self.stages[0].error
        return self._by_recursion([bound(contraction, k, first_error) for k in range(1, len(self.stages) + 1)])

    def _by_recursion(self, values: list[float]) -> Curve:
        return Curve(values, [self._recursion_fault] * len(values))

    def _without_values(self, fault: Fault | None) -> Curve:
        return Curve([math.inf] * len(self.stages), [fault] * len(self.stages))
