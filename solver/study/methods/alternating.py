"""Alternating minimisation."""

from __future__ import annotations

import numpy as np

from rankstage.solver.problem.lowrank import norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.methods.interface import Estimate, Method
from rankstage.solver.study.methods.unconstrained import as_estimate, equations_of, why_not_unconstrained

_MOST_SWEEPS = 200
_DAMPED_SWEEPS = 20
_SETTLED = 1e-5  # the change of X in a sweep, over X


class Alternating(Method):
    """From U, the leading r left singular vectors of 𝒜*b, it repeats

        V = argmin ‖𝒜(UVᵀ) − b‖,   U = argmin ‖𝒜(UVᵀ) − b‖.

    With few cells in a row that can run away from its start, so the first 20 sweeps may have a fading ridge. With
    none it is the method of Jain, Netrapalli and Sanghavi, "Low-rank matrix completion using alternating minimization"
    (Symposium on Theory of Computing, 2013), but on all the samples in each step and with no clipping of the start.
    """

    told = "the rank, and of Ω only symmetry and the fixed entries"
    parameter = "first ridge over its scale"
    choices = (0.0, 0.3, 1.0, 3.0)

    def why_not(self, problem: Problem) -> str | None:
        return why_not_unconstrained(problem)

    def estimate(self, instance: Instance, stages: int, choice: float | None) -> Estimate:
        assert choice is not None
        equations = equations_of(instance.problem)
        transposed = equations.transposed()
        left = np.linalg.svd(equations.back_projection(), full_matrices=False)[0][:, : instance.truth.rank]
        matrix = np.zeros(equations.shape)
        for sweep in range(_MOST_SWEEPS):
            ridge = choice * equations.coverage * max(1 - sweep / _DAMPED_SWEEPS, 0)
            before = matrix
            # The factor that is held is made orthonormal, which changes no X.
            right = np.linalg.qr(equations.regress(left, ridge).T)[0]
            moved = transposed.regress(right, ridge).T
            matrix = moved @ right.T
            left = np.linalg.qr(moved)[0]
            if not ridge and norm(matrix - before) <= _SETTLED * norm(matrix):
                return Estimate(as_estimate(matrix, instance.problem))
        return Estimate(as_estimate(matrix, instance.problem), converged=False)
