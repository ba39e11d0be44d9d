"""The stage at which Algorithm 1 ends."""

from __future__ import annotations

from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageRun

MOST_STAGES = 15
_STILL_FADING = 0.8


def is_last_stage(schedule: Schedule, k: int, previous: StageRun | None, stage: StageRun) -> bool:
    """Return whether the run ends with `stage`, which is stage k."""
    if schedule.stages is not None:
        return k == schedule.stages
    if k == MOST_STAGES:
        return True
    if _hides_columns(stage) or (k == 2 and previous is not None and _hides_columns(previous)):
        return False
    return rank_settled(previous, stage)


def rank_settled(previous: StageRun | None, stage: StageRun) -> bool:
    """Return whether two stages in a row have one rank, and the last singular value is not on its way out."""
    if not stage.rank:
        return True
    if previous is None or previous.rank != stage.rank:
        return False
    return bool(stage.matrix.values[stage.rank - 1] > _STILL_FADING * previous.matrix.values[stage.rank - 1])


def _hides_columns(stage: StageRun) -> bool:
    """Return whether an inexact stage's optimum has a higher rank than it shows. Later stages fade those cheaply."""
    return stage.inexact and stage.solution.lacks_columns
