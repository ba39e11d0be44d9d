"""A table's rows as draws from a Gaussian or a Student-t with a full covariance, fitted by regularised EM.

Each gap gets its conditional mean. The columns are expected to be standardised, since the ridge is relative to 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.applied.estimators.conditionals import Conditionals, GappyTable
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, dense_factors
from rankstage.applied.interface.model import Model
from rankstage.applied.rows.base import AffineRows, Imputation, RowModel
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem

RIDGES = (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
"""EM goes down these to its own, since at a small ridge it is slow from a cold start."""
HEAVY_TAILS = 5.0
"""Degrees of freedom of Student's t: the heaviest tails that still have a kurtosis."""
_FIRST_STEPS = 3
_STEPS = 4  # at each later ridge


@dataclass(frozen=True)
class EmState:
    table: GappyTable
    conditionals: Conditionals
    ridge: float
    steps: int


@dataclass(frozen=True)
class GaussianEM(Estimator):
    ridge: float
    """The weight of the identity in the covariance."""
    degrees_of_freedom: float | None = None
    """Of Student's t, which gives far-off rows less say; None for a Gaussian."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        state = self.iterate(problem, start)
        found = state.conditionals
        parameters = {"ridge": self.ridge}
        if self.degrees_of_freedom is None:
            model = Model("Gaussian", "a Gaussian with a full covariance", parameters, refit="gaussian")
        else:
            parameters["degrees_of_freedom"] = self.degrees_of_freedom
            model = Model("Student-t", "a Student-t distribution with a full covariance", parameters, refit="gaussian")
        rows = GaussianRows(found.mean, found.covariance)
        return full_rank_fit(problem, Imputation(found.filled, found.variances), model, rows, state)

    def iterate(self, problem: Problem, start: Fitted | None) -> EmState:
        state: EmState = _start_from_means(problem) if start is None else start.state
        for ridge in (*(ridge for ridge in RIDGES if ridge > self.ridge), self.ridge):
            if ridge < state.ridge:
                steps = _STEPS if state.steps else _FIRST_STEPS
                conditionals = state.conditionals
                for _ in range(steps):
                    conditionals = self._step(state.table, conditionals, ridge)
                state = EmState(state.table, conditionals, ridge, state.steps + steps)
        return state

    def _step(self, table: GappyTable, last: Conditionals, ridge: float) -> Conditionals:
        weights = np.ones(len(last.filled))
        if self.degrees_of_freedom is not None:
            # The ridge shortens all distances, so they are taken relative to the usual one.
            usual = np.median(last.distances / np.maximum(table.known_counts, 1)) or 1.0
            weights = (self.degrees_of_freedom + table.known_counts) / (
                self.degrees_of_freedom + last.distances / usual
            )
        mean = weights @ last.filled / weights.sum()
        centred = last.filled - mean
        sample = ((centred.T * weights) @ centred + last.summed_covariance) / len(centred)
        return table.condition(mean, (1 - ridge) * sample + ridge * np.eye(len(mean)), ridge)


@dataclass(frozen=True)
class GaussianRows(RowModel):
    mean: Array
    covariance: Array

    def impute(self, rows: Array) -> Imputation:
        found = GappyTable(rows).condition(self.mean, self.covariance, 0.0)
        return Imputation(found.filled, found.variances)


def full_rank_fit(problem: Problem, found: Imputation, model: Model, rows: RowModel, state: EmState) -> Fitted:
    """`found` and `rows` are in the units of the data."""
    assert found.variances is not None
    side = min(problem.shape)
    return Fitted(
        dense_factors(found.means / problem.unit),
        model,
        rank=side,
        complexity=side,
        compact=False,
        steps=state.steps,
        variances=found.variances / problem.unit**2,
        row_model=lambda: AffineRows(rows, 0.0, 1 / problem.unit),
        state=state,
    )


def _start_from_means(problem: Problem) -> EmState:
    """The conditionals under the standard Gaussian, which need no inverse."""
    table = GappyTable(problem.in_user_units(problem.known).dense())
    width = problem.shape[1]
    conditionals = Conditionals(
        mean=np.zeros(width),
        covariance=np.eye(width),
        filled=table.values,
        variances=table.gaps.astype(float),
        distances=np.sum(table.values**2, axis=1),
        summed_covariance=np.zeros((width, width)),
        log_determinants=None,
    )
    return EmState(table, conditionals, np.inf, 0)
