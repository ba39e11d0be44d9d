"""The augmented Lagrangian of a stage, or of a least-squares fit, as a function of the factor F."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rankstage.solver.engines.factored.lifting import Lifting
from rankstage.solver.problem.gross import Pull, clipped, pulled
from rankstage.solver.problem.lowrank import Array, Weight, inner, norm
from rankstage.solver.problem.problem import Problem

_SLIPPING = 0.1  # of the stiffness: not 0, since a step soon takes some of those observations back in


@dataclass(frozen=True)
class Evaluation:
    factor: Array
    value: float
    gradient: Array
    cost: float
    measured: Array
    multiplier: Array
    """The next multiplier y⁺ = σ(w − Π_K w), where w = measured + y/σ."""
    sparse: Array | None = None


class Lagrangian:
    """cost(F) + σ/2 · dist²(𝒜X + y/σ, K), K being the δ-ball, the fixed values and the caps.

    With a weight, the cost is ‖X‖_* − ⟨W, X⟩ at balanced factors. Without one the cost is 0 and
    ½‖𝒜X − b‖² takes the place of the ball.
    """

    def __init__(self, problem: Problem, lifting: Lifting, weight: Weight | None, delta: float = 0.0) -> None:
        self.problem = problem
        self.lifting = lifting
        self.weight = weight
        self.delta = delta
        self.count = problem.operator.size
        self._pull = Pull(delta)
        self.multiplier = np.zeros(self.count + len(problem.hard_cells))
        self.ball_penalty = self.hard_penalty = 1.0

    def cost_product(self, block: Array) -> Array:
        """(I − W)·block, in the lifted space."""
        if self.weight is None:
            return np.zeros_like(block)
        part = self.weight.part
        product = (1 - self.weight.shift) * block
        if part.rank:
            upper, lower = self.lifting.split(product)
            from_upper, from_lower = self.lifting.split(block)
            upper -= part.left @ (part.values[:, None] * (part.right.T @ from_lower))
            if not self.lifting.hermitian:
                lower -= part.right @ (part.values[:, None] * (part.left.T @ from_upper))
        return product

    def slack(self, multiplier: Array) -> Callable[[Array], Array]:
        """Multiplication by S = I − W + 𝒜*y, which is PSD exactly when y is dual feasible."""
        adjoint = self.lifting.adjoint(multiplier)
        return lambda block: self.cost_product(block) + self.lifting.multiply(adjoint, block)

    def evaluate(self, factor: Array) -> Evaluation:
        measured = self.lifting.measure(factor)
        count = self.count
        lifting = self.lifting
        outside = measured[:count] - self.problem.values
        sparse = None
        paid = 0.0
        if self.weight is not None and self.weight.costs is not None:
            shifted = outside + self.multiplier[:count] / self.ball_penalty
            limits = self.weight.costs / self.ball_penalty
            strength, sparse = self._pull(lambda strength: pulled(shifted, 1.0, limits, strength), limits)
            outside = clipped(shifted / (1 + 1 / strength), limits)
            paid = inner(self.weight.costs, np.abs(sparse))
        elif self.weight is not None:
            outside += self.multiplier[:count] / self.ball_penalty
            length = norm(outside)
            if length > self.delta:
                outside *= 1 - self.delta / length
            else:
                outside[:] = 0
        excess = self.problem.hard_excess(measured[count:] + self.multiplier[count:] / self.hard_penalty)
        multiplier = np.empty(len(measured))
        np.multiply(self.ball_penalty, outside, out=multiplier[:count])
        np.multiply(self.hard_penalty, excess, out=multiplier[count:])
        penalty = (inner(multiplier[:count], outside) + inner(multiplier[count:], excess)) / 2
        cost_product = self.cost_product(factor)
        cost = lifting.multiplicity / 2 * inner(factor, cost_product)
        gradient = lifting.multiply(lifting.adjoint(multiplier), factor)
        gradient += cost_product
        if lifting.hermitian:
            gradient *= lifting.multiplicity
        return Evaluation(factor, cost + paid + penalty, gradient, cost, measured, multiplier, sparse)

    def stiffness(self, multiplier: Array) -> Array:
        """The second derivative of the penalty in each measurement, leaving out the ball's radial one."""
        count = self.count
        active = multiplier[count:] != 0
        active[: len(self.problem.fixed)] = True
        stiff = np.full(count, self.stiffness_across_ball(multiplier))
        if self.weight is not None and self.weight.costs is not None:  # a gross error pulls with a constant force
            stiff[np.abs(multiplier[:count]) >= (1 - 1e-9) * self.weight.costs] *= _SLIPPING
        return np.concatenate([stiff, self.hard_penalty * active])

    def stiffness_across_ball(self, multiplier: Array) -> float:
        penalty = self.ball_penalty
        pull = norm(multiplier[: self.count])
        if self.weight is not None and self.delta > 0 and pull > 0:
            return penalty * (pull / (pull + penalty * self.delta))
        return penalty

    def ball_force(self, multiplier: Array) -> float:
        """μ = ‖ξ‖/δ, for which μ/2 · ‖𝒜X − b‖² pulls as the ball does. It is 0 unless a plain ball binds."""
        if self.weight is None or self.weight.costs is not None or not self.delta:
            return 0.0
        return norm(multiplier[: self.count]) / self.delta

    def dual_objective(self, multiplier: Array) -> float:
        """−⟨b, ξ⟩ − δ‖ξ‖ − ⟨d, η⟩: a lower bound on the stage's optimum if S is PSD."""
        ball = multiplier[: self.count]
        hard = multiplier[self.count :]
        support = inner(ball, self.problem.values) + self.delta * norm(ball)
        return -support - inner(hard, self.problem.hard_cells.values)
