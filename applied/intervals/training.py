"""What it takes to fit an answer's model again."""

from __future__ import annotations

from dataclasses import dataclass

from rankstage.applied.interface.estimator import Budget, Estimator
from rankstage.solver.problem.cells import Cells


@dataclass(frozen=True)
class TrainingData:
    observed: Cells
    """In the user's units, and without any gross errors."""
    fixed: Cells
    estimator: Estimator
    budget: Budget
    kept: bool
    """Whether the estimate repeats the observed cells."""

    @property
    def known(self) -> Cells:
        return self.observed.joined(self.fixed)
