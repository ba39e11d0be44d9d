"""The augmented Lagrangian of a stage, or of a least-squares fit, as a function of the factor F."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rankstage.solver.engines.factored.lbfgs import DOUBLE_ROUNDING
from rankstage.solver.engines.factored.lifting import Lifting
from rankstage.solver.engines.factored.spheres import Spheres
from rankstage.solver.problem.gross import Pull, clipped, pulled
from rankstage.solver.problem.lowrank import Array, Precision, Weight, inner, norm
from rankstage.solver.problem.problem import Problem

_SLIPPING = 0.1  # of the stiffness: not 0, since a step soon takes some of those observations back in
_SINGLE_ROUNDING = 1e-5


@dataclass(frozen=True)
class Evaluation:
    factor: Array
    value: float
    rounding: float
    """Values that differ by less cannot be told apart."""
    gradient: Array
    misfit: float
    """‖𝒜X + S − b‖."""
    entries: Array
    """X at the fixed and capped cells."""
    multiplier: Array
    """The next multiplier y⁺ = σ(w − Π_K w), where w = 𝒜X + y/σ."""
    sparse: Array | None = None


class Lagrangian:
    """cost(F) + σ/2 · dist²(𝒜X + y/σ, K), K being the δ-ball, the fixed values and the caps.

    With a weight, the cost is ‖X‖_* − ⟨W, X⟩ at balanced factors. Without one the cost is 0 and
    ½‖𝒜X − b‖² takes the place of the ball.
    """

    def __init__(
        self,
        problem: Problem,
        lifting: Lifting,
        weight: Weight | None,
        delta: float = 0.0,
        precision: Precision = np.float64,
    ) -> None:
        self.problem = problem
        self.lifting = lifting
        self.weight = weight
        self.delta = delta
        self.count = problem.operator.size
        self.precision = precision
        """The floating-point type of the factor F and the multiplier y."""
        self.multiplier: Array = np.zeros(self.count + len(problem.hard_cells), precision)
        self.ball_penalty = self.hard_penalty = 1.0
        self.spheres: Spheres | None = None
        """If given, they hold the fixed cells exactly, and `hard_penalty` only shapes the steps."""
        self._pull = Pull(delta)
        self._values = problem.values.astype(precision, copy=False)
        self._weight_part = None if weight is None else weight.part.astype(precision)

    def cost_product(self, block: Array) -> Array:
        """(I − W)·block, in the lifted space."""
        part = self._weight_part
        if self.weight is None or part is None:
            return np.zeros_like(block)
        shift = self.weight.shift
        product = (1 - shift) * block if self.lifting.hermitian else block.copy()
        upper, lower = self.lifting.split(product)
        from_upper, from_lower = self.lifting.split(block)
        if shift and not self.lifting.hermitian:
            side = min(self.problem.shape)
            upper[:side] -= shift * from_lower[:side]
            lower[:side] -= shift * from_upper[:side]
        if part.rank:
            upper -= part.left @ (part.values[:, None] * (part.right.T @ from_lower))
            if not self.lifting.hermitian:
                lower -= part.right @ (part.values[:, None] * (part.left.T @ from_upper))
        return product

    def slack(self, multiplier: Array) -> Callable[[Array], Array]:
        """Multiplication by S = I − W + 𝒜*y, which is PSD exactly when y is dual feasible."""
        multiply = self.lifting.repeated_product(self.lifting.adjoint(multiplier))
        return lambda block: self.cost_product(block) + multiply(block)

    def evaluate(self, factor: Array) -> Evaluation:
        if self.spheres is not None:
            factor = self.spheres.project(factor)
        lifting = self.lifting
        # One array goes from 𝒜X to y⁺, since fresh memory costs a large problem more than the arithmetic.
        multiplier = lifting.measure(factor)
        ball = multiplier[: self.count]
        hard = multiplier[self.count :]
        ball -= self._values
        entries = hard.copy()
        misfit, penalty, sparse = self._pull_on_misfit(ball)
        excess = self.problem.hard_excess(entries + self.multiplier[self.count :] / self.hard_penalty)
        np.multiply(self.hard_penalty, excess, out=hard)
        penalty += self.hard_penalty / 2 * inner(excess, excess)

        cost_product = self.cost_product(factor)
        value = lifting.multiplicity / 2 * inner(factor, cost_product) + penalty
        gradient = lifting.multiply(lifting.adjoint(multiplier), factor)
        gradient += cost_product
        if self.spheres is not None:
            hard -= self.spheres.remove_radial_part(gradient, factor)
        if lifting.hermitian:
            gradient *= lifting.multiplicity
        return Evaluation(factor, value, self._rounding(value, factor), gradient, misfit, entries, multiplier, sparse)

    def _pull_on_misfit(self, residual: Array) -> tuple[float, float, Array | None]:
        """Overwrites 𝒜X − b with the ball's next multiplier. Returns ‖𝒜X + S − b‖, what that costs, and S."""
        penalty = self.ball_penalty
        if self.weight is not None and self.weight.costs is not None:
            shifted = residual + self.multiplier[: self.count] / penalty
            limits = self.weight.costs / penalty
            strength, sparse = self._pull(lambda strength: pulled(shifted, 1.0, limits, strength), limits)
            misfit = norm(residual + sparse)
            outside = clipped(shifted / (1 + 1 / strength), limits)
            np.multiply(penalty, outside, out=residual)
            return misfit, penalty / 2 * inner(outside, outside) + inner(self.weight.costs, np.abs(sparse)), sparse
        misfit = norm(residual)
        if self.weight is None:
            residual *= penalty
            return misfit, penalty / 2 * misfit**2, None
        residual *= penalty
        residual += self.multiplier[: self.count]
        length = norm(residual)
        pull = max(length - penalty * self.delta, 0.0)
        residual *= pull / (length or 1.0)
        return misfit, pull**2 / (2 * penalty), None

    def _rounding(self, value: float, factor: Array) -> float:
        if self.precision is np.float64:
            return DOUBLE_ROUNDING * abs(value)
        return _SINGLE_ROUNDING * (abs(value) + inner(factor, factor))  # the cost is a difference of terms this large

    def multiplier_step(self, point: Evaluation) -> Array:
        """y⁺ − y, but 0 for the constraints that need no multiplier steps."""
        change = point.multiplier - self.multiplier
        if self.weight is None:
            change[: self.count] = 0
        if self.spheres is not None:
            change[self.count :] = 0
        return np.asarray(change)

    @property
    def penalises_cells(self) -> bool:
        return self.spheres is None and len(self.problem.hard_cells) > 0

    def stiffness(self, multiplier: Array) -> Array:
        """The second derivative of the penalty in each measurement, leaving out the ball's radial one."""
        count = self.count
        active = multiplier[count:] != 0
        active[: len(self.problem.fixed)] = True
        stiff = np.full(len(multiplier), self.stiffness_across_ball(multiplier), self.precision)
        if self.weight is not None and self.weight.costs is not None:  # a gross error pulls with a constant force
            stiff[:count][np.abs(multiplier[:count]) >= (1 - 1e-9) * self.weight.costs] *= _SLIPPING
        stiff[count:] = self.hard_penalty * active
        return stiff

    def stiffness_across_ball(self, multiplier: Array) -> float:
        penalty = self.ball_penalty
        pull = norm(multiplier[: self.count])
        may_stay_slack = self.spheres is not None  # elsewhere the nuclear norm soon presses X on the ball again
        if self.weight is not None and self.delta > 0 and (pull > 0 or may_stay_slack):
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
        support = inner(ball, self._values) + self.delta * norm(ball)
        return -support - inner(hard, self.problem.hard_cells.values)
