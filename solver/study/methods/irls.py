"""Iteratively reweighted least squares."""

from __future__ import annotations

import math

import numpy as np

from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.methods.interface import Estimate, Method
from rankstage.solver.study.methods.unconstrained import Equations, as_estimate, equations_of, why_not_unconstrained

_Q = 0.5
_OVERESTIMATE = 1.5  # K over the true rank
_MOST_STEPS = 300
_SETTLED = 1e-4  # the change of X in a step, over X
_LEAST_NOISE = 1e-5  # of ‖b‖; without noise λ must still be above 0


class Irls(Method):
    """With q = 1/2, and the weight taken at the last X, it repeats

        X = argmin ‖𝒜X − b‖² + λ·tr(Xᵀ(XXᵀ + ε²I)^(q/2 − 1)X),   ε ← min(ε, 0.9·σ_(K+1)(X)).

    See Lai, Xu and Yin, "Improved iteratively reweighted least squares for unconstrained smoothed ℓq minimization"
    (SIAM Journal on Numerical Analysis 51, 2013).
    """

    told = "δ, the guess K = ⌊1.5r⌋ of the rank, and of Ω only symmetry and the fixed entries"
    parameter = "λ over its scale"
    choices = (0.05, 0.1, 0.2, 0.3, 0.5)

    def why_not(self, problem: Problem) -> str | None:
        return why_not_unconstrained(problem)

    def estimate(self, instance: Instance, stages: int, choice: float | None) -> Estimate:
        assert choice is not None
        equations = equations_of(instance.problem)
        penalty = choice * penalty_scale(instance, equations)
        guess = min(math.floor(_OVERESTIMATE * instance.truth.rank), min(equations.shape) - 1)
        matrix = np.zeros(equations.shape)
        smoothing = float(np.linalg.norm(equations.back_projection(), 2)) / equations.coverage
        for _ in range(_MOST_STEPS):
            before = matrix
            matrix = reweighted_step(equations, matrix, smoothing, penalty)
            smoothing = min(smoothing, 0.9 * float(np.linalg.svd(matrix, compute_uv=False)[guess]))
            if norm(matrix - before) <= _SETTLED * norm(matrix) or not smoothing:
                return Estimate(as_estimate(matrix, instance.problem))
        return Estimate(as_estimate(matrix, instance.problem), converged=False)


def penalty_scale(instance: Instance, equations: Equations) -> float:
    """Return the λ whose pull λσ^(q − 1) equals that of the noise, ‖𝒜*ξ‖, at the σ that the noise alone would give."""
    problem = instance.problem
    deviation = max(instance.delta, _LEAST_NOISE * problem.magnitude) / math.sqrt(problem.operator.size)
    pull = deviation * math.sqrt(equations.coverage) * sum(map(math.sqrt, problem.shape))
    return float(pull * (pull / equations.coverage) ** (1 - _Q))


def reweighted_step(equations: Equations, matrix: Array, smoothing: float, penalty: float) -> Array:
    """Return the next X. In Z = D⁻¹X with D = (XXᵀ + ε²I)^(1/2 − q/4), the step is a ridge regression."""
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    on_range = np.hypot(values, smoothing) ** (1 - _Q / 2)
    elsewhere = smoothing ** (1 - _Q / 2)
    stretch = elsewhere * np.eye(len(matrix)) + (left * (on_range - elsewhere)) @ left.T
    return np.asarray(stretch @ equations.regress(stretch, penalty))
