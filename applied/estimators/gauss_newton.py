"""A table that may be exactly of low rank: Gauss-Newton steps at a growing rank, until every known cell is met.

The ridge on a pair of columns is the misfit's variance over their singular value. That is the reweighting of a
logarithmic penalty, and it vanishes with the misfit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.interface.model import LEAST_SQUARES, Model
from rankstage.applied.newton.wiberg import Wiberg
from rankstage.applied.sizes import MOST_JACOBIAN_ENTRIES
from rankstage.solver.problem.lowrank import Array, LowRank, inner, norm
from rankstage.solver.problem.problem import Problem

MET = 1e-12
"""A misfit this small, relative to the data, is none. Rounding leaves a hundredth of it."""
# Of the Bayesian ridge: too much sustains the misfit that it is made of, and too little leaves spikes.
_FIRST_RIDGE = 0.15
_RIDGE_FALL = 0.7
_LEAST_RIDGE = 0.03
_STALLED = 0.95  # of the last misfit
_MOST_STEPS = 150
_MOST_PRODUCTS = 15  # of conjugate gradients, in one step


@dataclass(frozen=True)
class GaussNewton(Estimator):
    rounds: int
    """Each adds a component if there is room for one, and then takes steps until the misfit stalls."""
    most_rank: int | None = None

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        """A `start` is advanced in place. The fit's state is a `Growth`."""
        growth: Growth = Growth(problem, self.most_rank, budget) if start is None else start.state
        while growth.rounds < self.rounds and not growth.finished:
            growth.advance()
        matrix = growth.matrix
        parameters = {"rank": matrix.rank, "ridge": growth.ridge_share}
        model = Model("Gauss-Newton", f"an exact fit of rank {matrix.rank}", parameters, refit=LEAST_SQUARES)
        return Fitted(
            matrix.factors(), model, matrix.rank, matrix.rank, converged=growth.met, engine="newton", state=growth
        )


class Growth:
    def __init__(self, problem: Problem, most_rank: int | None, budget: Budget) -> None:
        self._problem = problem
        self._wide = problem.shape[0] < problem.shape[1]  # the longer side is the one to eliminate
        cells = problem.observed_cells.transposed() if self._wide else problem.observed_cells
        self._wiberg = Wiberg(cells)
        self._shape = cells.shape[0], cells.shape[1]
        self._count = len(cells)
        self._most_rank = most_rank or min(self._shape) - 1
        self._most_steps = min(_MOST_STEPS, budget.stopping.max_iterations)
        self._random = np.random.default_rng(budget.seed)
        self._matrix = LowRank.zero(self._shape)
        self._misfit = -self._wiberg.values
        self.ridge_share = _FIRST_RIDGE
        self.rounds = 0
        self.steps = 0
        self.met = False

    @property
    def matrix(self) -> LowRank:
        own = self._matrix
        return LowRank(own.right, own.values, own.left) if self._wide else own

    @property
    def finished(self) -> bool:
        nothing_lasted = self.rounds > 0 and not self._matrix.rank
        return self.met or nothing_lasted or self.steps >= self._most_steps

    def advance(self) -> None:
        self.rounds += 1
        rank = self._matrix.rank + 1
        if rank <= self._most_rank and self._freedom(rank) < self._count <= MOST_JACOBIAN_ENTRIES / rank:
            self._add_component()
        stalled = False
        while not (stalled or self.finished):
            stalled = self._step()
        if self._matrix.rank < rank and self.ridge_share > _LEAST_RIDGE:  # the component did not last, or had no room
            self.ridge_share *= _RIDGE_FALL

    def _freedom(self, rank: int) -> int:
        return self._problem.structure.degrees_of_freedom(self._shape, rank)

    def _step(self) -> bool:
        """Returns whether the misfit has stalled."""
        self.steps += 1
        wiberg = self._wiberg
        entries = math.prod(self._shape)
        whole = norm(wiberg.values)
        before = norm(self._misfit)
        variance = before**2 / (self._count - self._freedom(self._matrix.rank))
        ridge = self.ridge_share * variance * math.sqrt(entries) / self._matrix.values
        point = wiberg.step(wiberg.at(self._matrix.factors()[1], ridge), ridge, 0.05, _MOST_PRODUCTS)
        self._misfit = point.misfit
        after = norm(point.misfit)
        matrix = LowRank.from_factors(point.left, point.right)
        # A component that the ridge has all but removed adds under a hundredth of the misfit.
        sampled_sizes = matrix.values * math.sqrt(self._count / entries)
        self._matrix = matrix.select(sampled_sizes > max(after / 100, MET * whole / 10))
        stalled = after > _STALLED * before
        self.met = after < MET * whole if stalled else after < MET * whole / 100
        return stalled

    def _add_component(self) -> None:
        """The misfit's leading direction. Clipping and the counts keep it from settling on one cell or line."""
        misfit = self._misfit
        limit = 3 * norm(misfit) / math.sqrt(len(misfit))
        clipped = self._wiberg.spread(np.clip(misfit, -limit, limit))
        marks = self._wiberg.marks
        in_rows = np.maximum(marks.sum(axis=1), 1)
        in_columns = np.maximum(marks.sum(axis=0), 1)
        right: Array = self._random.standard_normal(self._shape[1])
        for _ in range(20):
            right = clipped.T @ (clipped @ right / in_rows) / in_columns
            right /= norm(right) or 1
        left = clipped @ right / in_rows
        size = -inner(left, self._wiberg.spread(misfit) @ right) / (inner(left**2, marks @ right**2) or 1)
        old_left, old_right = self._matrix.factors()
        widened = LowRank.from_factors(np.column_stack([old_left, size * left]), np.column_stack([old_right, right]))
        self._matrix = widened.trimmed(0)
