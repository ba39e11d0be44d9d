"""Running Algorithm 1 where X̄ is known, and measuring its stages. Every experiment and study goes through here."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankstage.solver.local.errors import LocalErrors, local_errors
from rankstage.solver.problem.lowrank import Array, LowRank, norm
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.algorithm1 import algorithm1
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageRun, StageSolver
from rankstage.solver.study.instances import Instance
from rankstage.theory.phi import weight_spectrum
from rankstage.theory.recursion import nth_mu
from rankstage.theory.tangent import gamma_from_norms

_ROUNDING = 1e-13


@dataclass(frozen=True)
class MeasuredStage:
    """Stage k beside X̄. Lengths are in the user's units, and nothing of size n₁ x n₂ is formed."""

    instance: Instance
    run: StageRun

    @cached_property
    def error(self) -> float:
        """‖X^k − X̄‖_F."""
        return self.run.matrix.distance(self.instance.truth) * self.instance.problem.unit

    @property
    def relative_error(self) -> float:
        return self.error / self.instance.size

    @property
    def nuclear_norm(self) -> float:
        return float(self.run.matrix.values.sum()) * self.instance.problem.unit

    @property
    def misfit(self) -> float:
        """‖𝒜X^k − b‖."""
        problem = self.instance.problem
        return norm(problem.residual(self.run.matrix)) * problem.misfit_unit

    @property
    def objective_over_truth(self) -> float:
        """f_W(X^k) − f_W(X̄), with f_W = ‖·‖_* − ⟨W, ·⟩. The paper's proofs use only that it is at most 0."""
        objective = self.run.weight.objective
        return (objective(self.run.matrix) - objective(self.instance.truth)) * self.instance.problem.unit

    @property
    def tail(self) -> float:
        """‖P_T⊥(X^k)‖_*."""
        return float(self._values_across(self.run.matrix).sum()) * self.instance.problem.unit

    @cached_property
    def weight_across(self) -> float:
        """‖P_T⊥(W^(k−1))‖."""
        weight, truth = self.run.weight, self.instance.truth
        if truth.rank == min(self.instance.problem.shape):
            return 0.0
        # A shift comes only with a PSD part, so it adds to the largest singular value.
        return weight.shift + float(self._values_across(weight.part).max(initial=0))

    @property
    def gamma(self) -> float:
        """γ_(k−1) of (17), for the W that this stage was solved with. It is infinite where ‖P_T⊥(W)‖ ≥ 1."""
        if self.weight_across >= 1:
            return math.inf
        shift, part = self.run.weight.shift, self.run.weight.part
        left, right = self.instance.truth.left, self.instance.truth.right

        # With D = W − Ū₁V̄₁ᴴ, the two parts of P_T(D) have the norms of DᴴŪ₁ and of DV̄₁ without its part along Ū₁.
        along_left = (part.right * part.values) @ (part.left.conj().T @ left) - (1 - shift) * right
        along_right = _without(left, (part.left * part.values) @ (part.right.conj().T @ right))
        along = math.hypot(norm(along_left), norm(along_right))
        return float(gamma_from_norms(along, self.weight_across, self.instance.truth.rank))

    def _values_across(self, matrix: LowRank) -> Array:
        if not matrix.rank:
            return np.zeros(0)
        truth = self.instance.truth
        left, right = _without(truth.left, matrix.left * matrix.values), _without(truth.right, matrix.right)
        return LowRank.from_factors(left, right).values


def measure_stages(
    instance: Instance,
    schedule: Schedule,
    stopping: StoppingCriteria = StoppingCriteria(),  # noqa: B008
) -> list[MeasuredStage]:
    solver = StageSolver.open(instance.problem, instance.delta, stopping)
    return [MeasuredStage(instance, run) for run in algorithm1(solver, schedule)]


def measure_floor_and_limit(instance: Instance, schedule: Schedule) -> LocalErrors:
    """With the W that the last stage would have if the one before it had found X̄."""
    problem, truth = instance.problem, instance.truth
    assert schedule.stages is not None
    rho = schedule.first_rho(problem, truth)
    rho *= math.prod(nth_mu(schedule.mu, k) for k in range(2, schedule.stages))
    weights = weight_spectrum(schedule.phi, rho, truth.values)
    noise_norm = norm(problem.residual(truth))
    if noise_norm <= _ROUNDING * problem.magnitude:
        noise_norm = 0.0
    return local_errors(problem, truth, noise_norm, instance.delta, weights)


def _without(basis: Array, vectors: Array) -> Array:
    return np.asarray(vectors - basis @ (basis.conj().T @ vectors))
