"""The factored engine on a wide problem, whose observations it takes in panel order and gives back in their own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.solver.engines.factored.engine import FactoredEngine
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.problem.lowrank import Array, Weight
from rankstage.solver.problem.panels import panel_order
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria


class FactoredInPanels(FactoredEngine):
    """A solution's `dual` stays in panel order, since it only serves to start this engine again."""

    def __init__(self, problem: Problem, plan: SolvePlan, seed: int = 0) -> None:
        self._order = panel_order(problem.observed_cells)
        super().__init__(problem.take(self._order), plan, seed)

    def solve(
        self, weight: Weight, delta: float, stopping: StoppingCriteria, start: Solution | None = None
    ) -> Solution:
        if weight.costs is not None:
            weight = replace(weight, costs=weight.costs[self._order])
        solution = super().solve(weight, delta, stopping, start)
        if (record := solution.record) is not None:
            solution = replace(solution, record=replace(record, multipliers=self._in_own_order(record.multipliers)))
        if solution.sparse is None:
            return solution
        return replace(solution, sparse=self._in_own_order(solution.sparse))

    def _in_own_order(self, values: Array) -> Array:
        restored = np.empty_like(values)
        restored[self._order] = values
        return restored
