"""Self-tuning where the cells come in batches or bands.

Held-out cells lie within the batches, so they cannot tell whether a fit has joined the batches rightly. A few steps of
EM from the usual starts have not, and neither have stages that give each batch its own components. So if the data
plainly have a low rank, or the user has given one, the fit from a wide start at that rank wins, unless held-out cells
show that it is worse.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.joined import joined_estimators
from rankstage.applied.estimators.restarts import can_restart, has_short_lines
from rankstage.applied.interface.estimator import Trial
from rankstage.applied.interface.model import AVERAGE, MULTI_STAGE
from rankstage.applied.selection.paths import Path, Point
from rankstage.applied.selection.scores import CONVINCING, errs_less_in_most_cells, score_of
from rankstage.applied.selection.search import Choice, Search
from rankstage.applied.selection.validation import Validation
from rankstage.applied.statistics.mixing import comes_in_batches
from rankstage.applied.strategies.plain_rank import find_needed_rank, find_plain_rank
from rankstage.solver.problem.columns import is_table
from rankstage.solver.problem.problem import Problem

_NO_SIGNAL = 0.85  # a score, such as that of ratings, which leaves the batches little to be joined by
_CONTENDER = 2.0  # times the best error


def minding_batches(search: Search, problem: Problem, seed: int, rank: int | None = None) -> Search:
    """Return the `search` with a fit from a wide start, where that is needed. `rank` is one that the user gave."""
    if not can_restart(problem, rank or 1):
        return search
    in_batches = comes_in_batches(problem, seed)
    paths = [*search.paths, _Joined(rank, in_batches)]
    return replace(search, paths=paths, choose=_JoinedFirst(search.choose, in_batches))


@dataclass(frozen=True)
class _Joined(Path):
    given_rank: int | None
    in_batches: bool

    def points(self, validation: Validation) -> Iterator[Point]:
        if not self._is_needed(validation):
            return
        if self.given_rank is None:
            rank = find_plain_rank(validation.training, validation.budget)
        else:
            rank = find_needed_rank(validation.training, validation.budget, self.given_rank)
        if rank is not None:
            joined = map(validation.evaluate, joined_estimators(validation.training, rank))
            yield [replace(each, trial=replace(each.trial, joins_batches=True)) for each in joined]

    def _is_needed(self, validation: Validation) -> bool:
        """The stages also give a table's short lines components of their own, and no held-out cell falls in those."""
        if self.in_batches:
            return validation.best_score <= _NO_SIGNAL
        if self.given_rank is not None or validation.best_score > CONVINCING or not is_table(validation.training):
            return False
        contenders = [trial for trial in validation.trials if trial.score <= _CONTENDER * validation.best_score]
        ranks = [trial.model.rank for trial in contenders if trial.model.includes(MULTI_STAGE) and trial.model.rank]
        return bool(ranks) and has_short_lines(validation.training, min(ranks))

    def may_be_averaged(self, validation: Validation) -> bool:
        return False


@dataclass(frozen=True)
class _JoinedFirst:
    otherwise: Choice
    in_batches: bool

    def __call__(self, trials: Sequence[Trial], side: int) -> Trial | None:
        usual = self.otherwise([trial for trial in trials if self.in_batches or not trial.joins_batches], side)
        best = min((trial for trial in trials if trial.joins_batches), key=score_of, default=None)
        if best is None or usual is None or (usual.interpolates and usual.complexity <= best.complexity):
            return usual
        has_no_more_components = usual.model.name != AVERAGE and (usual.model.rank or side) <= best.complexity
        if has_no_more_components and not self.in_batches:
            return usual
        is_far_worse_in_many = _large_error(best) > _CONTENDER * _large_error(usual)
        return usual if is_far_worse_in_many or errs_less_in_most_cells(usual, best) else best


def _large_error(trial: Trial) -> float:
    """Return one that the few cells of short lines do not decide, as they do the score."""
    return float(np.quantile(np.abs(trial.residuals), 0.9))
