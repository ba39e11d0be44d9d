"""What Algorithm 1 and the refit ask of an engine."""

from __future__ import annotations

from typing import Protocol

from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria


class Engine(Protocol):
    problem: Problem

    @property
    def name(self) -> str: ...

    def solve(
        self, weight: Weight, delta: float, stopping: StoppingCriteria, start: Solution | None = None
    ) -> Solution:
        """Minimise ‖X‖_* − ⟨W, X⟩ subject to ‖𝒜X − b‖ ≤ δ and X ∈ Ω: the stage problem (11)."""


class FittingEngine(Engine, Protocol):
    def fit(self, start: LowRank, rank: int, stopping: StoppingCriteria) -> Solution:
        """Minimise ‖𝒜X − b‖ locally over X ∈ Ω of rank at most `rank`, from `start`."""
