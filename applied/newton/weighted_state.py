"""Weighted least squares over the density matrices ρ = (FFᴴ + s²·I/d) / (‖F‖² + s²), by L-BFGS in F and s.

FFᴴ is the part of low rank, and s²·I/d a share of the maximally mixed state: white noise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.solver.engines.factored.lbfgs import DOUBLE_ROUNDING, descend
from rankstage.solver.problem.lowrank import Array, LowRank, inner, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria

_RIDGE = 0.01  # of the trace, in the preconditioner


@dataclass(frozen=True)
class State:
    factor: Array
    """F, and then s, as one real vector."""
    value: float
    """Half the weighted sum of squares."""
    gradient: Array
    residual: Array
    pull: Array
    """The gradient in ρ."""

    @property
    def rounding(self) -> float:
        return DOUBLE_ROUNDING * abs(self.value)


class WeightedStates:
    """`weights` multiply the residuals of `problem`, whose matrix is ρ over `problem.unit`."""

    def __init__(self, problem: Problem, weights: Array, stopping: StoppingCriteria) -> None:
        self._problem = problem
        self._size = problem.shape[0]
        self._squared_weights = weights**2
        self._stopping = stopping
        self._of_white_noise = problem.operator.apply(np.eye(self._size, dtype=complex)) / self._size
        self._curvature = norm(problem.operator.adjoint(self._squared_weights * problem.values)) / problem.unit
        self.iterations = 0

    def fit(self, factor: Array, white_share: float) -> State:
        """From this start on. A `white_share` of 0 stays 0."""
        factor = factor * math.sqrt(1 - white_share) / norm(factor)
        scaling = np.linalg.inv(factor.conj().T @ factor + _RIDGE * np.eye(factor.shape[1]))
        most_curvature = self._squared_weights.max() / self._problem.unit**2

        def precondition(vector: Array) -> Array:
            change, white = self.parts(vector.astype(float))
            scaled = _joined(change @ scaling, white / (white_share + _RIDGE))
            return np.asarray(scaled / most_curvature, dtype=vector.dtype)

        state = self._evaluate(_joined(factor, math.sqrt(white_share)))
        steps = descend(self._evaluate, state, precondition)
        for _ in range(self._stopping.max_iterations):
            if self._dual_residual(state) <= self._stopping.tolerance or (step := next(steps, None)) is None:
                break
            state = step
            self.iterations += 1
        return state

    def parts(self, vector: Array) -> tuple[Array, float]:
        return vector[:-1].view(complex).reshape(self._size, -1), float(vector[-1])

    def solution(self, state: State) -> Solution:
        factor, white = self.parts(state.factor / norm(state.factor))
        if white:
            factor = np.hstack([factor, white / math.sqrt(self._size) * np.eye(self._size)])
        factor = factor / math.sqrt(self._problem.unit)
        dual = self._dual_residual(state)
        converged = dual <= self._stopping.tolerance
        return Solution(LowRank.from_factors(factor, factor), Residuals(0.0, dual, 0.0), self.iterations, converged)

    def _dual_residual(self, state: State) -> float:
        return norm(state.gradient) * norm(state.factor) / (self._curvature or self._squared_weights.max())

    def _evaluate(self, vector: Array) -> State:
        problem = self._problem
        factor, white = self.parts(vector)
        trace = inner(vector, vector)
        measured = problem.operator.apply_factors(factor, factor) + white**2 * self._of_white_noise
        residual = measured / (trace * problem.unit) - problem.values
        weighted = self._squared_weights * residual
        pull = problem.operator.adjoint(weighted) / problem.unit
        along = _joined(pull @ factor, white * pull.trace().real / self._size)
        gradient = 2 * (along - inner(along, vector) / trace * vector) / trace
        return State(vector, inner(weighted, residual) / 2, gradient, residual, pull)


def _joined(factor: Array, white: float) -> Array:
    return np.append(np.ascontiguousarray(factor, dtype=complex).view(float), white)
