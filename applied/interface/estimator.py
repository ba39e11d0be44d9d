"""`Estimator`, `Fitted` and `Transform`, and the records that a fit carries."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rankstage.applied.interface.model import Model
from rankstage.applied.rows.base import AffineRows, RowModel
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, Factors, LowRank, scaled_factors
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria
from rankstage.solver.stages.stage_solver import StageRun
from rankstage.tools.storable import Storable

_SOLVED_DIGITS = 1e-6  # a smaller component is what an iteration leaves of a dependent column


def _silent(message: str) -> None:
    """The default progress report."""


@dataclass(frozen=True)
class Budget:
    """How carefully to fit, and with what. None of it changes the model."""

    stopping: StoppingCriteria = field(default_factory=StoppingCriteria)
    engine: str = "auto"
    seed: int = 0
    progress: Callable[[str], None] = _silent
    exploring: bool = False
    """Whether the fit will only be scored on held-out observations, so that a digit or two will do."""

    def for_repeats(self) -> Budget:
        """For fits that serve to measure the errors of an answer, and so need fewer digits than it."""
        stopping = StoppingCriteria(max(self.stopping.tolerance, 1e-4), min(self.stopping.max_iterations, 1000))
        return replace(self, stopping=stopping, progress=_silent)


class Estimator(Storable, ABC):
    """A frozen dataclass whose fields are its hyperparameters."""

    @abstractmethod
    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        """`start` is a warm start: a fit to this very problem, by the estimator before this one on a path."""


class Transform(Storable, ABC):
    """A frozen dataclass that rewrites a problem."""

    @abstractmethod
    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        """The new problem, and the function that turns a fit to it into a fit to `problem`."""


@dataclass(frozen=True)
class StageLog:
    """A run of Algorithm 1."""

    runs: list[StageRun]
    unit: float
    """What their matrices are multiplied by, to have the units of the data that they were run on."""
    first_tie: int | None = None
    """The number of the first stage at which the engine chose among many minimisers."""


@dataclass(frozen=True)
class Solve:
    """A solve other than a stage, whose residuals were measured."""

    iterations: int
    residuals: Residuals
    converged: bool
    singular_values: Array
    """In the units of the data that it was run on."""

    @classmethod
    def of(cls, solution: Solution, problem: Problem) -> Solve:
        return cls(solution.iterations, solution.residuals, solution.converged, solution.matrix.values * problem.unit)


@dataclass(frozen=True, eq=False)
class Trial:
    """How an estimator did on held-out observations."""

    estimator: Estimator
    model: Model
    complexity: int
    error: float
    """The root mean square error, in the units of the data."""
    score: float
    """What is minimised: that error with every column on one scale, relative to the baseline of a guess."""
    residuals: Array
    """The validation residuals on the scale of the score, one for each held-out observation."""
    column_errors: Array | None = None
    """For a table, the error in each column; NaN where no cell was held out."""
    interpolates: bool = False
    """Whether it meets every training cell with freedom to spare, which says more than a few held-out cells can."""
    joins_batches: bool = False
    """Whether it comes from a wide start, and so has converged between the batches that the cells come in."""


@dataclass(frozen=True)
class Selection:
    """What a search chose, and everything that it tried."""

    chosen: Trial
    trials: tuple[Trial, ...]
    baseline: float = 1.0
    """What a trial's residuals are multiplied by, to be its weighted errors in the units of the problem."""

    @property
    def held_out(self) -> int:
        return len(self.chosen.residuals)


@dataclass(frozen=True)
class Fitted:
    factors: Factors
    """In the units of the problem: the data's matrix is `problem.unit` times their product."""
    model: Model
    rank: int
    complexity: int
    """How far from simple the fit is, in ranks. Of fits that are equally good, a search takes the simplest."""
    compact: bool = True
    """False if the factors may have dependent columns, and `rank` merely counts them."""

    converged: bool = True
    """Whether every solve that has a tolerance met it."""
    stages: StageLog | None = None
    solve: Solve | None = None
    steps: int = 0
    """Of a method that takes a set number of them, and claims no optimum."""
    engine: str = "refit"
    delta: float | None = None
    """The δ of the stages or the misfit of the solve, in the units of the data that they were run on."""

    selection: Selection | None = None
    repeat: Estimator | None = None
    """Makes this fit again on other data, without the search that led to it."""
    outliers: Cells | None = None
    """The gross errors in the user's units, if they were looked for."""
    notes: tuple[str, ...] = ()
    """What the user has to be told of how the answer came about."""
    doubts: tuple[str, ...] = ()
    """What was found to speak against it."""
    has_firm_lines: bool = False
    """Whether a table's rows and columns were looked through, and their cells hold none of them loosely."""

    variances: Array | None = None
    """The posterior variance of every cell, where the model has one."""
    row_model: Callable[[], RowModel] | None = None
    """For a table, builds the model that fills new rows. Only the imputer asks for it."""
    state: Any = None
    """Whatever the estimator needs for a warm start."""

    def predict(self, problem: Problem) -> Array:
        """𝒜X for a problem in the same units, such as that of the held-out observations."""
        return problem.operator.apply_factors(*self.factors)

    def factors_in_data_units(self, problem: Problem) -> Factors:
        return scaled_factors(self.factors, math.sqrt(problem.unit))

    def convert(self, inner: Problem, outer: Problem) -> Fitted:
        """This fit to `inner` in the units of `outer`, where both were built from data in the same units."""
        ratio = inner.unit / outer.unit
        if ratio == 1:
            return self
        build = self.row_model
        return replace(
            self,
            factors=scaled_factors(self.factors, math.sqrt(ratio)),
            variances=None if self.variances is None else self.variances * ratio**2,
            row_model=build and (lambda: AffineRows(build(), 0.0, ratio)),
        )

    def compress(self) -> Fitted:
        """Without dependent columns. Each column of the matrix is judged on its own scale."""
        if self.compact:
            return self
        left, right = self.factors
        if left is right:
            factors = LowRank.from_factors(left, left).trimmed(1e-14).factors()
        else:
            scale = np.linalg.norm(right * np.linalg.norm(left, axis=0), axis=1, keepdims=True)
            scale[scale == 0] = 1
            matrix = LowRank.from_factors(left, right / scale).trimmed(1e-10)
            if self.solve is not None and matrix.rank > 1:  # the first value may be that of an offset
                matrix = matrix.select(matrix.values > _SOLVED_DIGITS * matrix.values[1])
            left, right = matrix.factors()
            factors = left, right * scale
        return replace(self, factors=factors, rank=factors[0].shape[1], compact=True)


Restore = Callable[[Fitted], Fitted]


def dense_factors(matrix: Array) -> Factors:
    """A matrix of full rank, as itself and the smaller identity."""
    height, width = matrix.shape
    if height >= width:
        return matrix, np.eye(width)
    return np.eye(height), matrix.T
