"""One stage of Algorithm 1, laid open."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.stage_solver import StageRun


class SolvedStage:
    """A stage as `algorithm1` and `solve_stage` give it, in the units of the data.

    Attributes:
        rho: ρ_k, with which the next W is made from this X. None from `solve_stage`.
        rank: That of X, as in `Result.stages`.
        objective: ‖X‖_* − ⟨W, X⟩.
        iterations: How many the engine took.
        converged: Whether its residuals met the tolerance.
        tied: Whether the stage is known to have many minimisers.
        history: An array with a row for each iteration: its relative primal residual, and its dual one.
    """

    def __init__(self, run: StageRun, problem: Problem, observations: Cells | int) -> None:
        record = run.solution.record
        assert record is not None
        self.rho = None if run.rho is None else run.rho / problem.unit
        self.rank = run.rank
        self.objective = run.weight.objective(run.matrix) * problem.unit
        self.iterations = run.solution.iterations
        self.converged = run.solution.converged
        self.tied = run.tied
        self.history = record.history

        self._matrix = run.matrix.with_values(run.matrix.values * problem.unit)
        self._weight = run.weight
        # The minimisers of a tie do not press on the ball. The engine's y may be that of the rule which picked one.
        multipliers = np.zeros_like(record.multipliers) if run.tied else record.multipliers
        self._multipliers = _in_users_order(multipliers / problem.operator.gain, problem, observations)

    @cached_property
    def X(self) -> Array:
        """X^k. For `Hankel` it is the Hankel matrix."""
        self._require_room()
        return self._matrix.dense()

    @cached_property
    def W(self) -> Array:
        """W^(k−1), which the stage was solved with."""
        self._require_room()
        return self._weight.dense()

    @property
    def multipliers(self) -> Array:
        """The y of the δ-ball: a multiple of 𝒜X − b for which W − 𝒜*y is a subgradient of ‖·‖_* on Ω at X.

        It has a number for each measurement, or for each observed cell, row by row. A mirror pair counts once, in the
        upper triangle, and a cell that is also fixed has 0.
        """
        return self._multipliers

    def __repr__(self) -> str:
        names = ("rank", "objective", "rho", "iterations", "converged", "tied")
        values = (getattr(self, name) for name in names)
        shown = (f"{value:.6g}" if isinstance(value, float) else value for value in values)
        return f"SolvedStage({', '.join(f'{name}={value}' for name, value in zip(names, shown, strict=True))})"

    def _require_room(self) -> None:
        shape = len(self._matrix.left), len(self._matrix.right)
        if math.prod(shape) > LARGEST_DENSE:
            raise InputError(f"a {shape[0]} x {shape[1]} array is over the limit of {LARGEST_DENSE:,} entries")


def _in_users_order(multipliers: Array, problem: Problem, observations: Cells | int) -> Array:
    """Return one for each of the user's cells, which are in order, or of so many measurements."""
    if isinstance(observations, Cells):
        placed = np.zeros(len(observations), multipliers.dtype)
        placed[np.searchsorted(observations.index, problem.observed_cells.index)] = multipliers
        return placed
    if len(multipliers) > observations:  # complex measurements were split into two real ones
        return np.asarray(multipliers[:observations] + 1j * multipliers[observations:])
    return multipliers
