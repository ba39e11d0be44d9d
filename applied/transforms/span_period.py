"""A series' Hankel matrix with rows enough for its strongest period."""

from __future__ import annotations

from dataclasses import dataclass

from rankstage.applied.interface.estimator import Budget, Restore, Transform
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.problem import Problem


@dataclass(frozen=True)
class SpanPeriod(Transform):
    """The factors keep the new shape, since they stand for the same series."""

    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        assert isinstance(problem.structure, Hankel)
        observed = problem.in_user_units(problem.observed_cells)
        inner = Problem.build(observed, problem.structure.spanning(observed), problem.in_user_units(problem.fixed))
        return inner, lambda fitted: fitted.convert(inner, problem)
