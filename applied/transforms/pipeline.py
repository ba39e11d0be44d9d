"""An estimator that works on a transformed problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Restore, Transform
from rankstage.solver.problem.problem import Problem


@dataclass(frozen=True)
class _Applied:
    """Kept along a path, so that the problem is transformed once."""

    problem: Problem
    restore: Restore
    fitted: Fitted


@dataclass(frozen=True)
class Transformed(Estimator):
    transform: Transform
    estimator: Estimator

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        if start is None:
            inner, restore = self.transform.apply(problem, budget)
            fitted = self.estimator.fit(inner, budget)
        else:
            inner = start.state.problem
            restore = start.state.restore
            fitted = self.estimator.fit(inner, budget, start.state.fitted)
        state = _Applied(inner, restore, fitted) if budget.exploring else None
        return replace(restore(fitted), state=state)


def pipeline(transforms: Sequence[Transform], estimator: Estimator) -> Estimator:
    """`estimator` after the `transforms`, of which the first sees the data as given."""
    for transform in reversed(transforms):
        estimator = Transformed(transform, estimator)
    return estimator
