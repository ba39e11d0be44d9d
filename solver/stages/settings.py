"""The options of one recovery."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.treatment import Treatment
from rankstage.solver.stages.multistage import Schedule

Refit = Literal[
    "none", "least squares", "posterior", "maximum determinant", "gaussian", "offsets", "autoregression", "blend"
]


@dataclass(frozen=True)
class Recipe:
    level: float
    """δ over the norm of the observations, those of a table being taken about their column means. For the
    other models, what takes its place: the ridge, or one over the order."""
    stages: int
    refit: Refit
    rank: int
    treatment: Treatment
    clusters: int = 1
    """How many models of its kind are mixed."""
    parts: tuple[Recipe, ...] = ()
    """Those that a blend is the mean of."""

    @property
    def members(self) -> tuple[Recipe, ...]:
        return self.parts or (self,)

    @property
    def width(self) -> int:
        """How far from simple the fit is: its rank, with one for the means of the columns and two for a diagonal."""
        own = self.rank + (self.treatment.centered and self.stages > 0) + 2 * self.treatment.factor_model
        return max(part.width for part in self.parts) + 1 if self.parts else own


def silent(message: str) -> None:
    """The default progress report."""


@dataclass(frozen=True)
class Settings:
    schedule: Schedule = field(default_factory=Schedule)
    stopping: StoppingCriteria = field(default_factory=StoppingCriteria)
    engine: str = "auto"
    refit: bool | None = None
    rank: int | None = None
    seed: int = 0
    progress: Callable[[str], None] = silent
    """Told of each finished stage and each δ that self-tuning has tried."""
    delta: float | None = None
    """In the user's units."""
    derived: bool = False
    """Whether `delta` is our own estimate, which may be raised if it is infeasible."""
    keep_observed: bool = False
    """Whether the observed cells are part of Ω. A table's or a series' are simply copied back afterwards."""
    recipe: Recipe | None = None
    """What self-tuning chose on nearly the same data, to be repeated without another search."""

    @property
    def free_hand(self) -> bool:
        """Whether other models may stand in for the stages. A user who sets their options has asked for them."""
        return self.schedule.stages is None and self.refit is None

    def repeating(self, recipe: Recipe | None) -> Settings:
        """For fits that only serve to measure errors, and so need fewer digits."""
        stopping = StoppingCriteria(max(self.stopping.tolerance, 1e-4), min(self.stopping.max_iterations, 1000))
        return replace(self, recipe=recipe, stopping=stopping, progress=silent)
