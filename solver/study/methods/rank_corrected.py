"""The rank correction of Miao, Pan and Sun, adapted to the δ-ball."""

from __future__ import annotations

from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.stage_solver import StageSolver
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.methods.interface import Estimate, Method

_STEEPNESS = 2  # τ


class RankCorrected(Method):
    """Stage 1, and then one stage whose W has the singular vectors of X¹ and the singular values

        (1 + ε^τ)·t^τ/(t^τ + ε^τ)   at   t = σᵢ(X¹)/σ₁(X¹),   with τ = 2.

    The source penalises the misfit, where we bound it: Miao, Pan and Sun, "A rank-corrected procedure for matrix
    completion with fixed basis coefficients" (Mathematical Programming 159, 2016).
    """

    told = "δ and Ω"
    parameter = "ε"
    choices = (0.05, 0.1, 0.2, 0.5, 1.0)

    def estimate(self, instance: Instance, stages: int, choice: float | None) -> Estimate:
        assert choice is not None
        solver = StageSolver.open(instance.problem, instance.delta, StoppingCriteria())
        first = solver.solve(Weight(LowRank.zero(instance.problem.shape)))
        powers = (first.matrix.values / first.matrix.spectral_norm) ** _STEEPNESS
        knee = choice**_STEEPNESS
        second = solver.solve(Weight(first.matrix.with_values((1 + knee) * powers / (powers + knee))), first)
        return Estimate(second.matrix, first.solution.converged and second.solution.converged)
