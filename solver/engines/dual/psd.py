"""One iteration on (27), the dual of a PSD stage, with C = I − W:

    minimise    ⟨b, ξ⟩ + ⟨g₁, η₁⟩ + ⟨g₂, η₂⟩ + δ‖ξ‖
    subject to  C + 𝒜*ξ + ℰ₁*η₁ + ℰ₂*η₂ − Γ = 0,   η₂ − u = 0,   Γ ⪰ 0,   u ≥ 0.

ℰ₁ reads the fixed cells and ℰ₂ the capped ones. They are orthogonal, so η = (η₁, η₂) is one block. The multipliers
are the X and the y of (26), and the augmented Lagrangian is the objective plus

    σ/2·‖C + 𝒜*ξ + ℰ*η − Γ − X/σ‖² + σ/2·‖η₂ − u − y/σ‖².

The code calls the first of these two differences `excess`. The groups are (η, ξ) and (Γ, u).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.solver.engines.admm.gram import Gram
from rankstage.solver.engines.dual.iteration import STEP_LENGTH, DualPoint, Shrinker, Trial, dense_gram
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, Weight, inner, norm
from rankstage.solver.problem.operators import OrthogonalOperator
from rankstage.solver.problem.problem import Problem


@dataclass(frozen=True)
class PsdPoint(DualPoint):
    y: Array


class PsdDual:
    def __init__(self, problem: Problem, shrinker: Shrinker) -> None:
        self._problem = problem
        self._shrinker = shrinker
        self._capped = slice(len(problem.fixed), None)
        self._metric = _metric(problem)

    def cost(self, weight: Weight) -> Array:
        return np.eye(self._problem.shape[0]) - weight.dense()

    def origin(self, penalty: float) -> PsdPoint:
        problem = self._problem
        matrix = np.zeros(problem.shape)
        caps = np.zeros(len(problem.capped))
        xi = np.zeros(problem.operator.size)
        return PsdPoint(xi, np.zeros(len(problem.hard_cells)), gamma=matrix, u=caps, x=matrix, penalty=penalty, y=caps)

    def iterate(self, point: PsdPoint, cost: Array, delta: float) -> tuple[PsdPoint, Trial]:
        problem = self._problem
        sigma = point.penalty
        excess = cost - point.gamma
        excess -= point.x / sigma
        problem.operator.add_adjoint_to(excess, point.xi)
        problem.hard_sampler.add_adjoint_to(excess, point.eta)

        # The first group. Each step brings `excess` up to date.
        eta = self._step_eta(point, point.eta, excess)
        xi, z = self._step_xi(point, excess, delta)
        eta = self._step_eta(point, eta, excess)

        # The second group. Γ is the PSD part of excess + Γ, and the trial X is −σ times the other part.
        excess += point.gamma
        matrix = self._shrinker.shrink(-sigma * excess, 0.0)
        trial_x = matrix.dense()
        gamma = excess + trial_x / sigma
        eta_2 = eta[self._capped]
        u = np.maximum(eta_2 - point.y / sigma, 0)
        trial_y = np.maximum(point.y - sigma * eta_2, 0)

        # The multipliers. The way to their trial values is −σ times the residuals of (27).
        way_x = trial_x - point.x
        way_y = trial_y - point.y
        moved = PsdPoint(xi, eta, gamma, u, point.x + STEP_LENGTH * way_x, sigma, point.y + STEP_LENGTH * way_y)

        # The residuals of (26) are 𝒜X − z − b and ℰX − g + (0, y).
        off_cells = problem.hard_sampler.apply(trial_x) - problem.hard_cells.values
        off_cells[self._capped] += trial_y
        primal = math.hypot(norm(problem.operator.apply(trial_x) - z - problem.values), norm(off_cells))
        dual = math.hypot(norm(way_x), norm(way_y)) / sigma
        objective = inner(problem.values, xi) + inner(problem.hard_cells.values, eta) + delta * norm(xi)
        return moved, Trial(matrix, primal, dual, objective)

    def _step_eta(self, point: PsdPoint, eta: Array, excess: Array) -> Array:
        """Return the η that minimises the augmented Lagrangian, which is a sum of parabolas in it."""
        sampler = self._problem.hard_sampler
        slope = self._problem.hard_cells.values / point.penalty + sampler.apply(excess)
        slope[self._capped] += eta[self._capped] - point.u - point.y / point.penalty
        curvature = sampler.gram.copy()
        curvature[self._capped] += 1
        change = -slope / curvature
        sampler.add_adjoint_to(excess, change)
        return np.asarray(eta + change)

    def _step_xi(self, point: PsdPoint, excess: Array, delta: float) -> tuple[Array, Array]:
        """Return the ξ that minimises it with the proximal term σ/2·‖ξ − ξ_old‖²_(M − 𝒜𝒜*), and the z of (26).

        The condition is z + σMξ = q, with z a subgradient of δ‖ξ‖. So z = (I + λM)⁻¹q and σξ = λz, for the least λ
        that puts z in the δ-ball.
        """
        operator = self._problem.operator
        sigma = point.penalty
        q = sigma * (self._metric.times(point.xi) - operator.apply(excess)) - self._problem.values
        strength = self._metric.strength(q, delta)
        z = self._metric.damped(q, strength)
        xi = strength * z / sigma
        operator.add_adjoint_to(excess, xi - point.xi)
        return xi, z


def _metric(problem: Problem) -> Gram:
    """Return M: 𝒜𝒜* itself where that is diagonal, as for cells, and else its largest eigenvalue times I."""
    operator = problem.operator
    if isinstance(operator, OrthogonalOperator):
        return Gram.of_diagonal(operator.gram)
    assert isinstance(operator, LinearMap)
    return Gram.of_diagonal(np.linalg.eigvalsh(dense_gram(operator))[-1:])
