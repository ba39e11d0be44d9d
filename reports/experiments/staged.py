"""Algorithm 1 on one generated problem, summed up as numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from rankstage.reports.running.sweep_plan import summary
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.measuring import MeasuredStage, measure_stages


def run_stages(
    instance: Instance,
    stages: int | None,
    stopping: StoppingCriteria = StoppingCriteria(),  # noqa: B008
    outliers: bool = False,
    engine: str = "auto",
) -> list[MeasuredStage]:
    """With Section 5's φ₂, ρ₁ and μ."""
    return measure_stages(instance, Schedule(stages=stages, outliers=outliers), stopping, engine)


def stage_record(measured: list[MeasuredStage]) -> dict[str, Any]:
    errors = [stage.relative_error for stage in measured]
    stages = [stage.run for stage in measured]
    second = min(1, len(stages) - 1)
    return {
        "relerr": errors,
        "rank": [stage.rank for stage in stages],
        "iterations": [stage.solution.iterations for stage in stages],
        "first_relerr": errors[0],
        "first_rank": stages[0].rank,
        "second_relerr": errors[second],
        "second_rank": stages[second].rank,
        "final_relerr": errors[-1],
        "final_rank": stages[-1].rank,
        "stages": len(stages),
        "second_reduction": 1 - errors[second] / errors[0],
        "final_reduction": 1 - errors[-1] / errors[0],
        "converged": all(stage.solution.converged for stage in stages),
    }


def recovered_shares(
    settings: list[Any], groups: list[Any], success: float, rows: int
) -> tuple[list[dict[str, Any]], list[Any]]:
    """For a phase diagram: each cell's record, and the grids of the share recovered by the first and the last stage."""
    stages = ("first", "final")
    cells = [
        setting
        | {f"{stage}_success": float(np.mean([run[f"{stage}_relerr"] < success for run in runs])) for stage in stages}
        | summary(runs, ("first_relerr", "final_relerr"))
        for setting, runs in zip(settings, groups, strict=True)
    ]
    return cells, [np.reshape([cell[f"{stage}_success"] for cell in cells], (rows, -1)) for stage in stages]
