"""Biased matrix factorisation of a sparse table, such as ratings, by alternating least squares.

A cell is its row's bias, plus its column's, plus the product of their factors under a ridge. The last column of each
side's array holds its biases. The cells are expected to be centred.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.interface.model import Model
from rankstage.applied.rows.base import Imputation, RowModel
from rankstage.applied.rows.latent import ZeroFilled
from rankstage.applied.transforms.pipeline import Transformed
from rankstage.applied.transforms.standardize import Standardize
from rankstage.solver.engines.shared.triangles import sum_outer
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, Factors, norm
from rankstage.solver.problem.problem import Problem

FACTORS = 20  # the time grows with the square
RIDGES = (1.0, 0.8, 0.6, 0.42, 0.3, 0.21, 0.15, 0.1, 0.05, 0.02)
_SWEEPS = 5  # at each ridge, from the one before
_POWER_STEPS = 8
_BIAS_RIDGE = 4.0  # in observations: a bias's prior variance is about a quarter of the noise's


def standardized_als(ridge: float, scaled: bool) -> Estimator:
    standardize = Standardize("columns", "columns") if scaled else Standardize("overall", "overall")
    return Transformed(standardize, BiasedALS(ridge))


@dataclass(frozen=True)
class _State:
    table: ZeroFilled
    axes: Array
    """The leading right singular vectors of what the biases leave."""
    largest: float
    """Its spectral norm: the ridge at which no factor survives."""
    ridge: float
    left: Array
    right: Array
    sweeps: int


@dataclass(frozen=True)
class BiasedALS(Estimator):
    ridge: float
    """As a share of the one at which no factor survives. At 1 there are only the biases."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        state: _State = _fit_biases(problem, budget.seed) if start is None else start.state
        for ridge in (*(ridge for ridge in RIDGES if ridge > self.ridge), self.ridge):
            if ridge < state.ridge:
                state = _lower_ridge(state, ridge)
        count = state.right.shape[1] - 1
        words = "a bias for each row and each column"
        if count:
            words += f", plus {count} shrunk factors"
        rows = BiasedRows(state.right, state.ridge * state.largest if count else math.inf, problem.unit)
        return Fitted(
            _as_factors(state.left, state.right, problem.unit),
            Model("biased ALS", words, {"ridge": self.ridge, "rank": count + 2}, refit="offsets"),
            rank=count + 2,
            complexity=count + 1,  # and the mean, which the biases can take up, makes it the rank
            compact=False,
            steps=state.sweeps,
            row_model=lambda: rows,
            state=state,
        )


@dataclass(frozen=True)
class BiasedRows(RowModel):
    right: Array
    ridge: float
    unit: float

    def impute(self, rows: Array) -> Imputation:
        table = ZeroFilled(Cells.of(rows * self.unit))
        left, right = _as_factors(_solve_side(table.values, table.mask, self.right, self.ridge), self.right, self.unit)
        return Imputation(left @ right.T)


def _fit_biases(problem: Problem, seed: int) -> _State:
    cells = problem.in_user_units(problem.observed_cells)
    table = ZeroFilled(cells)
    left, right = _sweep(table, np.zeros((problem.shape[1], 1)), math.inf)
    rest = ZeroFilled(
        cells.with_values(cells.values - problem.operator.apply_factors(*_as_factors(left, right)))
    ).values
    axes = np.random.default_rng(seed).standard_normal((problem.shape[1], FACTORS))
    for _ in range(_POWER_STEPS):
        axes = np.linalg.qr(rest.T @ (rest @ axes))[0]
    return _State(table, axes, norm(rest @ axes[:, 0]) or 1.0, 1.0, left, right, _SWEEPS)


def _lower_ridge(state: _State, ridge: float) -> _State:
    biases = state.right[:, -1:]
    directions = state.axes * math.sqrt(state.largest)
    if state.right.shape[1] > 1:  # a factor that the last ridge put out could not grow again without this push
        directions = state.right[:, :-1] + 0.1 * directions
    left, right = _sweep(state.table, np.hstack([directions, biases]), ridge * state.largest)
    return _State(state.table, state.axes, state.largest, ridge, left, right, state.sweeps + _SWEEPS)


def _sweep(table: ZeroFilled, right: Array, ridge: float) -> Factors:
    """It ends with the rows, so that a new row is fitted just as the known ones were."""
    left = _solve_side(table.values, table.mask, right, ridge)
    for _ in range(_SWEEPS):
        right = _solve_side(table.values.T, table.mask.T, left, ridge)
        left = _solve_side(table.values, table.mask, right, ridge)
    return left, right


def _solve_side(values: Any, mask: Any, other: Array, ridge: float) -> Array:
    """Ridge regression for each row of `values`, on the factors of the `other` side and a constant."""
    design = np.column_stack([other[:, :-1], np.ones(len(other))])
    width = design.shape[1]
    normal = sum_outer(mask, design)
    ridges = np.full(width, ridge)
    ridges[-1] = min(_BIAS_RIDGE, ridge)
    normal[:, np.arange(width), np.arange(width)] += ridges
    targets = values @ design - mask @ (other[:, -1:] * design)
    return np.asarray(np.linalg.solve(normal, targets[:, :, None])[:, :, 0])


def _as_factors(left: Array, right: Array, unit: float = 1.0) -> Factors:
    return (
        np.column_stack([left, np.ones(len(left))]),
        np.column_stack([right[:, :-1], np.ones(len(right)), right[:, -1]]) / unit,
    )
