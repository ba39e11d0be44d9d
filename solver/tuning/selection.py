"""Choosing among the candidates' fits, and blends of them, on held-out observations."""

from __future__ import annotations

import math
from collections.abc import Sequence

from rankstage.solver.tuning.candidates.interface import Candidate, Fit, Rungs
from rankstage.solver.tuning.holdout import Fold, Scorer, standard_error
from rankstage.solver.tuning.recipe import EXACT, NARROW, Trial, Tuning

_WORTHWHILE = 0.01  # a gain that no user would notice; a further rung has to beat it
_PLATEAU = 0.7  # above this score a path may still be short of the signal, and is not judged by its gains
_CONTENDER = 1.1  # of the leader's score: from further back a fit has not helped a blend
_NEAR = 1.02  # a sequel refines a fit that is of the right kind, and that one is at or near the top
_FIRST_RUNGS = 3  # how long a plateau may last, and how far ahead a pace is trusted
_MOST_PARTS = 3  # each is one more fit to all the data
_ERRORS = 2.0  # standard errors within which the simpler fit is taken
_SLIGHT, _MOST_FORGONE = 0.005, 0.02  # but one so near is always taken, and none so far behind on much evidence


def tune(splits: list[Fold], candidates: Sequence[Candidate]) -> Tuning | None:
    """None where there are too few observations to hold any out, or no fit is feasible."""
    if not splits:
        return None
    race = _Race(splits)
    trainings, side = [split.training for split in splits], min(splits[0].training.shape)
    bests = [best for candidate in candidates if (best := race.climb(candidate.rungs(trainings, race.leader)))]
    for trial, fit in sorted(bests, key=lambda best: best[0].score):
        # Of fits that are alike in width, only the best gets its sequel.
        first = trial is min((other for other, _ in bests if other.recipe.width == trial.recipe.width), key=_score)
        narrow_wins = max(trial.recipe.width, simplest(race.trials, side).recipe.width) <= NARROW * side
        if first and fit.sequel is not None and (narrow_wins or trial.score <= _NEAR * max(race.leader(), EXACT)):
            bests += filter(None, [race.climb(fit.sequel())])
    if not race.trials:
        return None
    trials = race.trials + _blends([trial for trial, fit in bests if fit.blendable], race.scorer)
    chosen = min(race.exact, key=lambda trial: trial.recipe.width) if race.exact else simplest(trials, side)
    return Tuning(chosen, tuple(trials), len(trials[0].misses))


def simplest(trials: Sequence[Trial], side: int) -> Trial:
    """The narrowest fit that the held-out errors cannot tell from the best; of several, the best or first exact one."""
    best = min(trials, key=_score)
    most = max(_MOST_FORGONE, 1 / math.sqrt(len(best.misses))) * best.score

    def as_good(trial: Trial) -> bool:
        margin = min(
            max(_ERRORS * standard_error(trial, best), _SLIGHT * best.score), most * (1 - trial.recipe.width / side)
        )
        return trial.score <= max(best.score + max(margin, 0), EXACT)

    near = (trial for trial in trials if trial.score <= max(best.score + most, EXACT) and as_good(trial))
    return min(
        near, key=lambda trial: (min(trial.recipe.width, math.floor(NARROW * side) + 1), max(trial.score, EXACT))
    )


def _score(trial: Trial) -> float:
    return trial.score


class _Race:
    def __init__(self, splits: list[Fold]) -> None:
        self.scorer, self.trials, self.exact = Scorer(splits), list[Trial](), list[Trial]()

    def leader(self) -> float:
        return min(map(_score, self.trials), default=1.0)

    def climb(self, rungs: Rungs) -> tuple[Trial, Fit] | None:
        """The best of the rungs, which are taken while they gain, and fast enough to catch the leader."""
        best: tuple[Trial, Fit] | None = None
        pace: Trial | None = None
        rival, forgiven = self.leader(), False
        for step, rung in enumerate(rungs):
            scored = [(self.scorer.trial(fit.recipe, fit.factors), fit) for fit in rung]
            eligible = [pair for pair in scored if pair[1].eligible]
            self.trials += [trial for trial, _ in eligible]
            self.exact += [trial for trial, fit in eligible if fit.exact]
            best = min([*filter(None, [best]), *eligible], key=lambda pair: pair[0].score, default=None)
            before, now = pace, scored[-1][0]
            pace = now if before is None else min(before, now, key=_score)
            if best is not None and best[0].score < EXACT and best[0].recipe.width < min(map(len, best[1].factors[0])):
                break
            if before is None or best is None:
                continue
            gain = before.score - now.score
            if now.score > _PLATEAU and step < _FIRST_RUNGS and (gain > 0 or rival >= 1):
                continue
            if gain <= _WORTHWHILE * now.score:
                if forgiven or not -gain < standard_error(now, before) > _WORTHWHILE * before.score:
                    break
                forgiven = True  # once, where the held-out errors are too rough to show so small a gain
            elif best[0].score * (now.score / before.score) ** _FIRST_RUNGS > _CONTENDER * rival:
                break
        return best


def _blends(parts: list[Trial], scorer: Scorer) -> list[Trial]:
    """Plain means of the candidates' best fits, one more at a time. Fitted weights would follow the held-out noise."""
    chosen, blends = sorted(parts, key=_score)[:1], list[Trial]()
    while len(chosen) < min(_MOST_PARTS, len(parts)):
        others = [part for part in parts if not any(part is each for each in chosen)]
        blend, added = min(((scorer.blend([*chosen, part]), part) for part in others), key=lambda pair: pair[0].score)
        if blend.score > (blends or chosen)[-1].score:
            break
        chosen, blends = [*chosen, added], [*blends, blend]
    return blends
