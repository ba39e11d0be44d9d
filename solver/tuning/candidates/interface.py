"""What self-tuning asks of a candidate."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

from rankstage.solver.problem.lowrank import Factors, LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.treatment import TreatedProblem
from rankstage.solver.stages.settings import Recipe, Settings
from rankstage.solver.tuning.delta_path import Path
from rankstage.solver.tuning.recipe import delta_at
from rankstage.solver.tuning.running import Outcome, Run, run_stages

Rungs = Iterator[list["Fit"]]
Leader = Callable[[], float]
"""The best score so far of any candidate."""
_OPENING_STAGES = 2  # the second undoes most of the first one's shrinkage


@dataclass(frozen=True)
class Fit:
    recipe: Recipe
    factors: list[Factors]
    """One pair for each training set, in its units."""
    sequel: Callable[[], Rungs] | None = None
    """Further fits from this one, which are worth their time only if it is among the best."""
    eligible: bool = True
    blendable: bool = True
    """False if repeating it takes too long for what a blend gains."""
    exact: bool = False
    """Whether it has every training cell with freedom to spare, which says more than a few held-out cells can."""


class Candidate(Protocol):
    def rungs(self, trainings: list[Problem], leader: Leader) -> Rungs:
        """Groups of fits, from stiff to flexible. They are asked for while the last of each still gains."""

    def repeat(self, recipe: Recipe, problem: Problem) -> Outcome:
        """One of its fits, on all the data."""


def opening(problem: Problem, level: float, settings: Settings, final: bool) -> Run:
    """The stages that a model starts from. Only those that the user will see are solved to the tolerance."""
    settings = replace(settings, schedule=replace(settings.schedule, stages=_OPENING_STAGES))
    treated = TreatedProblem(problem)
    if final:
        return run_stages(treated, delta_at(problem, level), settings, derived=True)
    stages = Path(problem, settings).stages_at(level)
    matrix = stages[-1].matrix if stages else LowRank.zero(problem.shape)
    return Run(treated, matrix, matrix.rank, 0.0, [], "")
