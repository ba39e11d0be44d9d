"""The ADMM engine. It takes every structure, and holds the matrix dense."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from rankstage.solver.engines.admm.consensus import Iterate, Splitting
from rankstage.solver.engines.admm.datafit import DataFit, OrthogonalFit
from rankstage.solver.engines.admm.feasibility import ANY_DELTA, refuse_if_infeasible
from rankstage.solver.engines.admm.least_squares import Blocks, least_squares
from rankstage.solver.problem.gross import Pull
from rankstage.solver.problem.lowrank import Array, LowRank, Weight, inner, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria, relative_gap

_FIRST_BALANCE = 5  # the iteration at which the penalty σ is first adjusted
_LOPSIDED = 500.0  # the largest ratio of the dual residual to the primal one that σ may bring about
_WIDEST_SWING = 1e10  # of σ from its first value, either way
_SLOW_ITERATIONS = 100  # from here on, sharper residuals are worth their extra decomposition
_SUSPICIOUS_ITERATIONS = 300  # from here on, the problem may be infeasible
_SUSPICIOUS_GROWTH = 1e4  # so too once σ has grown by this factor
_STALLED_ITERATIONS = 2000
_ROUNDING_UNNOTICED = 1e-6  # a tolerance from which 𝒜𝒜* may be reduced in single precision


@dataclass(frozen=True)
class _Dual:
    multipliers: Array
    penalty: float


class _DataStep:
    """The block of the observations. With `costs` it keeps the gross errors S of its last step."""

    def __init__(self, fit: DataFit, delta: float, costs: Array | None) -> None:
        self.radius = delta
        self.fit = fit
        self._costs = costs
        self._pull = Pull(delta)
        self.sparse: Array | None = None

    def __call__(self, point: Array, penalty: float) -> Array:
        if self._costs is None:
            return self.fit.project(point, self.radius)
        assert isinstance(self.fit, OrthogonalFit)
        matrix, self.sparse = self.fit.absorb(point, self._costs / penalty, self._pull)
        return matrix


class AdmmEngine:
    name = "admm"

    def __init__(self, problem: Problem, stopping: StoppingCriteria) -> None:
        self.problem = problem
        self.stopping = stopping
        self._blocks = Blocks(problem, may_round=stopping.tolerance >= _ROUNDING_UNNOTICED)
        self._feasible_from = math.inf

    def solve(self, weight: Weight, delta: float, start: Solution | None = None) -> Solution:
        problem = self.problem
        tolerance = self.stopping.tolerance
        blocks = self._blocks
        reach = delta if weight.costs is None else ANY_DELTA  # gross errors can take up any misfit
        if blocks.data_fit.floor > reach + tolerance * problem.magnitude:
            self._check_feasible(reach)
        dense_weight = weight.dense()
        data_step = _DataStep(blocks.data_fit, delta, weight.costs)
        state, first_penalty = self._starting_point(delta, start)
        splitting = Splitting(
            lambda point, penalty: problem.spectral_set.prox(point + dense_weight / penalty, 1 / penalty),
            [data_step, *blocks.others],
            state,
            first_penalty,
        )
        balance_at = _FIRST_BALANCE
        for iterations in range(1, self.stopping.max_iterations + 1):
            iterate = splitting.step()
            residuals = measured = self._residuals(iterate, weight, data_step.sparse)
            if iterations >= _SLOW_ITERATIONS and iterations % 4 == 0 and residuals.primal <= tolerance:
                sharper = self._sharp_residuals(iterate, weight, dense_weight, data_step.sparse)
                residuals = min(residuals, sharper, key=lambda candidate: candidate.worst)
            if residuals.worst <= tolerance or iterations == self.stopping.max_iterations:
                violation = problem.violation(iterate.matrix, delta, data_step.sparse)
                residuals = replace(residuals, primal=max(residuals.primal, violation))
                if residuals.worst <= tolerance:
                    self._feasible_from = min(self._feasible_from, reach)
                    break
            if iterations >= _SUSPICIOUS_ITERATIONS or iterate.penalty > _SUSPICIOUS_GROWTH * first_penalty:
                data_step.fit = self._exact_blocks().data_fit
                self._check_feasible(reach)
            if iterations == _STALLED_ITERATIONS and problem.spectral_set.psd:
                # A feasible set with no interior has no multipliers. Half the tolerance gives it one.
                data_step.radius = delta + tolerance * problem.magnitude / 2
            if iterations == balance_at:
                ceiling = first_penalty * _WIDEST_SWING
                if measured.primal <= 10 * tolerance and measured.dual > 0 and data_step.radius == delta:
                    # Once the primal residual is nearly met, a σ that keeps growing only inflates the dual one.
                    ceiling = min(ceiling, iterate.penalty * _LOPSIDED * measured.primal / measured.dual)
                splitting.balance(iterate, first_penalty / _WIDEST_SWING, ceiling)
                balance_at += max(10, iterations // 3)
        dual = _Dual(iterate.multipliers, iterate.penalty)
        return Solution(iterate.matrix, residuals, iterations, residuals.worst <= tolerance, dual, data_step.sparse)

    def fit(self, start: LowRank, rank: int) -> Solution:
        return least_squares(self._blocks, self.stopping, start, rank)

    def _exact_blocks(self) -> Blocks:
        """For a slow solve, which the rounding may be holding back."""
        if self._blocks.data_fit.is_rounded:
            self._blocks = Blocks(self.problem)
        return self._blocks

    def _check_feasible(self, delta: float) -> None:
        if delta < self._feasible_from:
            stopping = replace(self.stopping, max_iterations=5000)
            refuse_if_infeasible(self.problem, delta, stopping, self._blocks)
            self._feasible_from = delta

    def _starting_point(self, delta: float, start: Solution | None) -> tuple[Array, float]:
        blocks = self._blocks
        if start is None or not start.matrix.rank:
            state = blocks.spread(blocks.data_fit.project(blocks.blank(), delta))
        else:
            state = blocks.spread(start.matrix.dense())
            if isinstance(start.dual, _Dual):
                return state + start.dual.multipliers / start.dual.penalty, start.dual.penalty
        return state, math.sqrt(min(self.problem.shape)) / (norm(state[0]) or self.problem.magnitude)

    def _residuals(self, iterate: Iterate, weight: Weight, sparse: Array | None) -> Residuals:
        """The dual equation is W − ΣYᵢ − Γ = 0 with Γ ∈ ∂‖X‖_*; its residual is σ·Σ(X − Zᵢ)."""
        matrix = iterate.matrix
        equation = iterate.penalty * iterate.disagreement.sum(axis=0)
        difference = abs(inner(iterate.multipliers, iterate.disagreement))
        difference += abs(inner(equation, iterate.copies[0] + iterate.disagreement[0]))
        return Residuals(
            self._blocks.infeasibility(iterate),
            norm(equation) / math.sqrt(min(self.problem.shape)),
            relative_gap(difference, weight.objective(matrix, sparse), float(matrix.values.sum())),
        )

    def _sharp_residuals(
        self, iterate: Iterate, weight: Weight, dense_weight: Array, sparse: Array | None
    ) -> Residuals:
        """The residuals with the best Γ for these multipliers, at the price of another decomposition."""
        excess = self.problem.spectral_set.dual_excess(dense_weight - iterate.multipliers.sum(axis=0))
        objective = weight.objective(iterate.matrix)
        nuclear = float(iterate.matrix.values.sum())
        difference = (
            abs(objective + inner(iterate.multipliers, iterate.copies)) + float(excess.max(initial=0)) * nuclear
        )
        return Residuals(
            self._blocks.infeasibility(iterate),
            norm(excess) / math.sqrt(min(self.problem.shape)),
            relative_gap(difference, weight.objective(iterate.matrix, sparse), nuclear),
        )
