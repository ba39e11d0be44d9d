"""Steps S.0 and S.3 of Algorithm 1: the weight W of each stage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.solver.problem.gross import pursuit_costs
from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageRun
from rankstage.theory.null_space import NEGLIGIBLE_WEIGHT, null_space_pairing
from rankstage.theory.phi import Phi, weight_spectrum


def next_weight(problem: Problem, phi: Phi, rho: float, matrix: LowRank) -> Weight:
    """Return W^k = U·Diag(wᵢ)·Vᵀ of (14), with wᵢ ∈ ∂ψ*(ρσᵢ), for the `matrix` X^k = U·Diag(σᵢ)·Vᵀ.

    On the null space that is t*·U₂V₂ᵀ, with the bases of `theory/null_space.py`. Unless X^k is PSD, a negligible t* is
    left out.
    """
    weights = weight_spectrum(phi, rho, matrix.values)
    least = float(phi.minimizer())
    if problem.spectral_set.psd:
        return Weight(matrix.with_values(weights - least), least)
    if least <= NEGLIGIBLE_WEIGHT:
        return Weight(matrix.with_values(weights))
    first, second = null_space_pairing(matrix.left, matrix.right)
    left = np.hstack([matrix.left * weights, least * first])
    return Weight(LowRank.from_factors(left, np.hstack([matrix.right, second])), least)


class WeightUpdate:
    """The paper's weights."""

    def __init__(self, problem: Problem, phi: Phi) -> None:
        self._problem = problem
        self._phi = phi

    def first(self) -> Weight:
        return Weight(LowRank.zero(self._problem.shape))

    def after(self, stage: StageRun, rho: float) -> Weight:
        return next_weight(self._problem, self._phi, rho, stage.matrix)


class WeightUpdateWithGrossErrors(WeightUpdate):
    """Our extension, in which each gross error Sᵢ costs λ(1 − wᵢ)|Sᵢ|.

    wᵢ comes from the same φ, at ρ|Sᵢ|·‖X¹‖/max|𝒜X¹|. So Sᵢ is set against the largest entry of 𝒜X¹, as a singular
    value is set against ‖X¹‖.
    """

    def __init__(self, problem: Problem, phi: Phi) -> None:
        super().__init__(problem, phi)
        self._costs = pursuit_costs(problem)
        self._rho_factor: float | None = None

    def first(self) -> Weight:
        return replace(super().first(), costs=self._costs)

    def after(self, stage: StageRun, rho: float) -> Weight:
        if self._rho_factor is None:
            entries = self._problem.operator.apply_factors(*stage.matrix.factors())
            self._rho_factor = stage.matrix.spectral_norm / (float(np.abs(entries).max(initial=0)) or 1)
        assert stage.solution.sparse is not None
        weights = weight_spectrum(self._phi, rho * self._rho_factor, np.abs(stage.solution.sparse))
        return replace(super().after(stage, rho), costs=self._costs * (1 - weights))


def weight_update(problem: Problem, schedule: Schedule) -> WeightUpdate:
    """Return the weights for one run of Algorithm 1."""
    if schedule.outliers:
        return WeightUpdateWithGrossErrors(problem, schedule.phi)
    return WeightUpdate(problem, schedule.phi)
