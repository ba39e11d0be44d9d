"""The options of one recovery."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from rankstage.solver.model.solution import Limits
from rankstage.solver.stages.multistage import Schedule


def _silent(message: str) -> None:
    """The default progress report."""


@dataclass(frozen=True)
class Settings:
    schedule: Schedule = field(default_factory=Schedule)
    limits: Limits = field(default_factory=Limits)
    engine: str = "auto"
    refit: bool | None = None
    rank: int | None = None
    seed: int = 0
    progress: Callable[[str], None] = _silent
    """Told of each finished stage and each δ that self-tuning has tried."""
    delta: float | None = None
    """In the user's units."""
    derived: bool = False
    """Whether `delta` is our own estimate, which may be raised if it is infeasible."""
    keep_observed: bool = False
    """Whether the observed cells are part of Ω. A table's or a series' are simply copied back afterwards."""
