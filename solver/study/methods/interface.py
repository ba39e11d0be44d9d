"""What a study asks of a method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.study.instances import Instance


class MethodError(Exception):
    """A method gave no estimate. The message goes on from the method's name."""


@dataclass(frozen=True)
class Estimate:
    matrix: LowRank
    """In the units of the problem."""
    converged: bool = True


class Method(ABC):
    """It reads nothing of the instance's X̄ but what `told` names."""

    told: str
    """What it knows beside the measurements."""
    is_users = False
    """Whether it runs code that the user gave."""
    parameter: str = ""
    """Its free parameter, if it has one."""
    choices: tuple[float, ...] = ()
    """The values of that which a study tries on draws of their own."""

    @property
    def key(self) -> str:
        """What its saved runs are known by."""
        return type(self).__name__

    def why_not(self, problem: Problem) -> str | None:
        """Return why it cannot run on this problem, if it cannot."""
        return None

    @abstractmethod
    def estimate(self, instance: Instance, stages: int, choice: float | None) -> Estimate:
        """Run it with this `choice` of its parameter. One that solves convex stages solves at most so many."""
