"""Declaring a claim: one decorated function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ..plan import Plan
from ..runner import Call
from .finding import Finding
from .searching import Inequality, search

Check = TypeVar("Check", bound=Callable[..., object] | Inequality)


@dataclass(frozen=True)
class Experiment:
    """The runs that a claim is about: the settings at `relevant`, or only at `hardest` in a reduced plan."""

    run: Callable[..., Any]
    settings: list[dict[str, Any]]
    relevant: Sequence[int]
    hardest: Sequence[int]

    def calls(self, plan: Plan) -> list[list[Call]]:
        return [plan.calls(self.run, self.settings, at) for at in self._chosen(plan)]

    def results(self, plan: Plan) -> list[list[dict[str, Any]]]:
        groups = zip(self._chosen(plan), plan.run("runs", self.calls(plan)), strict=True)
        return [[record | {"setting": self.settings[at], "row": at} for record in runs] for at, runs in groups]

    def _chosen(self, plan: Plan) -> Sequence[int]:
        return self.relevant if plan.full else self.hardest


@dataclass(frozen=True)
class Context:
    effort: float = 1.0
    seed: int = 0
    runs: Sequence[Sequence[dict[str, Any]]] = ()
    """For a claim about an experiment: the runs of each of its settings."""


@dataclass(frozen=True)
class Claim:
    id: str
    place: str
    statement: str
    check: Callable[[Context], Finding] | Inequality
    relied_on: bool = False
    """The toolkit's own results rest on it, so its failure is ours."""
    repair: str | None = None
    """The id of the claim that stands in for this one if it fails."""
    experiment: Experiment | None = None

    def run(self, context: Context) -> Finding:
        if isinstance(self.check, Inequality):
            return search(self.check, context.effort, context.seed)
        return self.check(context)


CLAIMS: dict[str, Claim] = {}


def claim(
    id: str,
    place: str,
    statement: str,
    *,
    relied_on: bool = False,
    repair: str | None = None,
    experiment: Experiment | None = None,
) -> Callable[[Check], Check]:
    """Register an `Inequality`, or a function from a `Context` to a `Finding`."""

    def register(check: Check) -> Check:
        CLAIMS[id] = Claim(id, place, statement, check, relied_on, repair, experiment)  # type: ignore[arg-type]
        return check

    return register


def inequality(trials: int = 1500, slack: float = 1e-9) -> Callable[[Callable[..., tuple[float, ...]]], Inequality]:
    return lambda sides: Inequality(sides, trials, slack)
