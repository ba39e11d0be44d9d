"""Running Algorithm 1 where X̄ is known, and measuring its stages. Every experiment and study goes through here."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankstage.solver.engines.plan import plan_stages
from rankstage.solver.local.errors import LocalErrors, local_errors
from rankstage.solver.problem.lowrank import Array, LowRank, Weight, norm
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.algorithm1 import algorithm1
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageRun, StageSolver
from rankstage.solver.study.instances import Instance
from rankstage.theory.null_space import closed_bases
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
        if weight.shift and not self.instance.problem.spectral_set.psd:
            return _norm_across(weight, truth.left, truth.right)
        # Beside a PSD part, a shift adds to the largest singular value.
        return weight.shift + float(self._values_across(weight.part).max(initial=0))

    @property
    def gamma(self) -> float:
        """γ_(k−1) of (17), for the W that this stage was solved with. It is infinite where ‖P_T⊥(W)‖ ≥ 1."""
        if self.weight_across >= 1:
            return math.inf
        weight = self.run.weight
        left, right = self.instance.truth.left, self.instance.truth.right

        # With D = W − Ū₁V̄₁ᴴ, the two parts of P_T(D) have the norms of DᴴŪ₁ and of DV̄₁ without its part along Ū₁.
        along_left = weight.adjoint().times(left) - right
        along_right = _without(left, weight.times(right))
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
    engine: str = "auto",
) -> list[MeasuredStage]:
    return list(measure_in_turn(instance, schedule, stopping, engine))


def measure_in_turn(
    instance: Instance, schedule: Schedule, stopping: StoppingCriteria, engine: str
) -> Iterator[MeasuredStage]:
    """Yield the stages as they are solved, for a caller with a stopping rule of its own."""
    plan = plan_stages(instance.problem, stopping.tolerance, engine)
    solver = StageSolver.open(instance.problem, instance.delta, stopping, plan)
    for run in algorithm1(solver, schedule):
        yield MeasuredStage(instance, run)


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


def _norm_across(weight: Weight, left: Array, right: Array) -> float:
    """Return ‖(I − UUᴴ)W(I − VVᴴ)‖ for these U and V. Outside a few directions, that matrix is W's shift times E."""
    if len(left) > len(right):
        return _norm_across(weight.adjoint(), right, left)
    rank = left.shape[1]
    left_basis, right_basis = closed_bases(np.hstack([left, weight.part.left]), np.hstack([right, weight.part.right]))
    inside = left_basis[:, rank:].conj().T @ weight.times(right_basis[:, rank:])
    outside = weight.shift if left_basis.shape[1] < len(left) else 0.0
    return max(float(np.linalg.norm(inside, 2)), outside)


def _without(basis: Array, vectors: Array) -> Array:
    return np.asarray(vectors - basis @ (basis.conj().T @ vectors))
