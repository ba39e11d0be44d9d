"""Algorithm 1 along falling δ, roughly solved and warm-started: what self-tuning and `rank=k` search."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.solver.engines.choice import choose_engine
from rankstage.solver.problem.errors import InfeasibleError
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.stages.multistage import StageRun, algorithm1
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.recipe import delta_at

LEVELS = (0.9, 0.7, 0.45, 0.25, 0.1, 0.03, 0.01, 0.003, 1e-3, 1e-4, 1e-5)
_STAGES = 3  # with μ = 4 the rank has settled by then
_ITERATIONS = 120  # a warm start that needs more is at a δ below the noise
_SERIES_FLOPS = 2e9  # for one stage of a long series, whose leading modes are found long before its faint tail


class Path:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self._settings = problem, settings
        self._engine = choose_engine(settings.engine, problem, settings.stopping, settings.seed)
        self._schedule = replace(settings.schedule, stages=settings.schedule.stages or _STAGES)
        flops = 0 if self.factored else math.prod(problem.shape) * min(problem.shape)
        dense_series = problem.structure.data_dimensions == 1
        self._iterations = int(np.clip(_SERIES_FLOPS / (flops or 1), 15, _ITERATIONS)) if dense_series else _ITERATIONS
        self._start: Solution | None = None

    @property
    def factored(self) -> bool:
        return self._engine.name == "factored"

    def stages_at(self, level: float) -> list[StageRun]:
        return self.stages_for(delta_at(self.problem, level))

    def stages_for(self, delta: float) -> list[StageRun]:
        """The stages at this δ; none if it is infeasible, or if a PSD problem is far from meeting it."""
        stopping = self._settings.stopping
        tolerance = min(max(0.2 * delta / self.problem.magnitude, stopping.tolerance), 5e-3)
        self._engine.stopping = StoppingCriteria(tolerance, min(self._iterations, stopping.max_iterations))
        try:
            stages = list(algorithm1(self._engine, delta, self._schedule, self._start))
        except InfeasibleError as error:
            if error.least_delta is None:
                raise
            return []
        if self.problem.spectral_set.hermitian and stages[0].solution.residuals.primal > 3 * tolerance:
            return []
        self._start = stages[0].solution
        return stages
