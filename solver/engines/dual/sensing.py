"""One iteration on (25), the dual of a stage for a general matrix, with C = W:

    minimise    ⟨b, ξ⟩ + ⟨d, η⟩ + δ‖u‖ + R‖Y‖_*
    subject to  C − 𝒜*ξ − ℬ*η − Y − Γ = 0,   ξ − u = 0,   ‖Γ‖ ≤ 1.

ℬ reads the fixed cells, and R is the limit on ‖X‖. The multipliers are the X and the z of (24), and the augmented
Lagrangian is the objective plus

    σ/2·‖C − 𝒜*ξ − ℬ*η − Y − Γ + X/σ‖² + σ/2·‖ξ − u + z/σ‖².

The code calls the first of these two sums `excess`. The groups are (η, ξ, Y) and (Γ, u).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from rankstage.solver.engines.dual.iteration import STEP_LENGTH, DualPoint, Shrinker, Trial, dense_gram
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank, Weight, inner, norm
from rankstage.solver.problem.operators import Operator, OrthogonalOperator
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.spectral import NormBall


@dataclass(frozen=True)
class SensingPoint(DualPoint):
    z: Array
    y: LowRank


class SensingDual:
    def __init__(self, problem: Problem, shrinker: Shrinker) -> None:
        assert isinstance(problem.spectral_set, NormBall)
        self._problem = problem
        self._shrinker = shrinker
        self._radius = problem.spectral_set.radius
        self._solve_shifted_gram = _shifted_gram_solver(problem.operator)

    def cost(self, weight: Weight) -> Array:
        return weight.dense()

    def origin(self, penalty: float) -> SensingPoint:
        problem = self._problem
        matrix = np.zeros(problem.shape)
        vector = np.zeros(problem.operator.size)
        eta = np.zeros(len(problem.fixed))
        y = LowRank.zero(problem.shape)
        return SensingPoint(vector, eta, gamma=matrix, u=vector, x=matrix, penalty=penalty, z=vector, y=y)

    def iterate(self, point: SensingPoint, cost: Array, delta: float) -> tuple[SensingPoint, Trial]:
        problem = self._problem
        sigma = point.penalty
        excess = cost - point.y.dense() - point.gamma + point.x / sigma
        problem.operator.add_adjoint_to(excess, -point.xi)
        problem.hard_sampler.add_adjoint_to(excess, -point.eta)

        # The first group. Each step brings `excess` up to date.
        eta = self._step_eta(point, point.eta, excess)
        xi = self._step_xi(point, point.xi, excess)
        y = self._step_y(point, excess)
        limited_x = sigma * excess
        if y.rank or point.y.rank:  # otherwise ξ is still the best
            xi = self._step_xi(point, xi, excess)
        eta = self._step_eta(point, eta, excess)

        # The second group. Γ is excess + Γ with its singular values cut down to 1, and the trial X is σ times the rest.
        excess += point.gamma
        matrix = self._shrinker.shrink(sigma * excess, sigma)
        trial_x = matrix.dense()
        gamma = excess - trial_x / sigma
        pulled_z = point.z + sigma * xi
        trial_z = pulled_z * min(delta / (norm(pulled_z) or 1), 1)
        u = (pulled_z - trial_z) / sigma

        # The multipliers. The way to their trial values is σ times the residuals of (25).
        way_x = trial_x - point.x
        way_z = trial_z - point.z
        moved = SensingPoint(xi, eta, gamma, u, point.x + STEP_LENGTH * way_x, sigma, point.z + STEP_LENGTH * way_z, y)

        # The residuals of (24) are 𝒜X − z − b, ℬX − d and X − Z, where Z is the matrix within the limit.
        primal = math.hypot(
            norm(problem.operator.apply(trial_x) - trial_z - problem.values),
            norm(problem.hard_sampler.apply(trial_x) - problem.fixed.values),
            norm(trial_x - limited_x) if self._radius < math.inf else 0.0,
        )
        dual = math.hypot(norm(way_x), norm(way_z)) / sigma
        objective = inner(problem.values, xi) + inner(problem.fixed.values, eta) + delta * norm(u)
        if y.rank:
            objective += self._radius * float(y.values.sum())
        return moved, Trial(matrix, primal, dual, objective)

    def _step_eta(self, point: SensingPoint, eta: Array, excess: Array) -> Array:
        """Return the η that minimises the augmented Lagrangian. ℬℬ* is I."""
        sampler = self._problem.hard_sampler
        change = sampler.apply(excess) - self._problem.fixed.values / point.penalty
        sampler.add_adjoint_to(excess, -change)
        return np.asarray(eta + change)

    def _step_xi(self, point: SensingPoint, xi: Array, excess: Array) -> Array:
        """Return the ξ that minimises it, which takes one solve with 𝒜𝒜* + I."""
        operator = self._problem.operator
        descent = operator.apply(excess) - (self._problem.values + point.z) / point.penalty - (xi - point.u)
        change = self._solve_shifted_gram(descent)
        operator.add_adjoint_to(excess, -change)
        return np.asarray(xi + change)

    def _step_y(self, point: SensingPoint, excess: Array) -> LowRank:
        """Return the Y that minimises it: excess + Y with its singular values lowered by R/σ."""
        if self._radius == math.inf:
            return point.y
        excess += point.y.dense()
        y = NormBall().prox(excess, self._radius / point.penalty)
        excess -= y.dense()
        return y


def _shifted_gram_solver(operator: Operator) -> Callable[[Array], Array]:
    """Return the multiplication by (𝒜𝒜* + I)⁻¹."""
    if isinstance(operator, OrthogonalOperator):
        return lambda vector: vector / (operator.gram + 1)
    assert isinstance(operator, LinearMap)
    factor = cho_factor(dense_gram(operator) + np.eye(operator.size))
    return lambda vector: cho_solve(factor, vector, check_finite=False)
