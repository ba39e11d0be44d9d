"""A path: estimators of one kind, from stiff to flexible, each warm-started from the one before."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from rankstage.applied.interface.estimator import Estimator
from rankstage.applied.selection.validation import Candidate, Validation

Point = list[Candidate]
"""What a path tries at one stiffness. The last of them shows whether the path still gains."""


class Path(ABC):
    @abstractmethod
    def points(self, validation: Validation) -> Iterator[Point]:
        """The search asks for the next one only while the path gains."""

    def refine(self, best: Candidate) -> Sequence[Path]:
        """Further paths from this one's `best`, which are worth their time only if that is among the best of all."""
        return ()

    def may_be_averaged(self, validation: Validation) -> bool:
        """False if a fit to all the data takes too long for what an average gains."""
        return True


@dataclass(frozen=True)
class WarmPath(Path):
    estimators: Sequence[Estimator]
    start: Candidate | None = None
    refinements: Callable[[Candidate], Sequence[Estimator]] | None = None
    """Gives the estimators that go on from the best one."""

    def points(self, validation: Validation) -> Iterator[Point]:
        candidate = self.start
        for estimator in self.estimators:
            candidate = validation.evaluate(estimator, candidate)
            yield [candidate]

    def refine(self, best: Candidate) -> Sequence[Path]:
        if self.refinements is None:
            return ()
        return [WarmPath(self.refinements(best), start=best)]


@dataclass(frozen=True)
class EachOf(Path):
    """All of some estimators, as one point."""

    estimators: Sequence[Estimator]
    warm: bool = False
    """Whether each can start from the one before."""

    def points(self, validation: Validation) -> Iterator[Point]:
        point: Point = []
        for estimator in self.estimators:
            point.append(validation.evaluate(estimator, point[-1] if self.warm and point else None))
        yield point
