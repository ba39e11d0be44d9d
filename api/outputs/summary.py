"""What printing a result shows: the model in plain words, and only the figures that belong to it."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np

from rankstage.applied.interface.model import AVERAGE, MULTI_STAGE, Model
from rankstage.outputs.records import Convergence, Stage, Status
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array

_MOST_COLUMNS = 20  # of more, the worst are shown
_LONGEST_NAME = 30
_WIDTH = 110


class Summary:
    def __init__(
        self,
        model: Model,
        rank: int,
        delta: float,
        status: Status,
        stages: Sequence[Stage],
        convergence: Convergence | None,
    ) -> None:
        self._status = status
        self._lines = describe(model)
        if "delta" in model.parameters:  # the stages made the answer, or found the rank that was asked of them
            self._lines.append(f"rank {rank}, delta {delta:.6g}, status: {status.value}")
            self._lines += _stage_table(stages, status)
        elif model.rank not in (None, rank) and model.name != AVERAGE:
            self._lines.append(f"the whole estimate has rank {rank}")
        if convergence is not None:
            outcome = "converged" if convergence.converged else "stopped short"
            solve = "the solve" if "delta" not in model.parameters else "the solve after the stages"
            self._lines.append(
                f"{solve} {outcome} in {convergence.iterations} iterations, at a residual of {convergence.residual:.1e}"
            )

    def add_held_out(self, count: int, error: float, column_errors: Array | None, observed: Cells | None) -> None:
        """One figure for the whole would mix the units of a table's columns, where those differ."""
        chosen = f"chosen on {count} held-out observations"
        if column_errors is not None and observed is not None and _units_differ(observed):
            self._lines.append(f"{chosen}; root mean square error of each column, in its own units:")
            self._lines += _column_table(column_errors, observed)
        else:
            self._lines.append(f"{chosen}, with a root mean square error of {error:.4g}")

    def add_outliers(self, count: int) -> None:
        self._lines.append(f"cells with gross errors: {count}")

    def __str__(self) -> str:
        if self._status is Status.CONVERGED:
            return "\n".join(self._lines)
        return "\n".join([*self._lines, f"{self._status.value}: {self._status.advice}"])


def describe(model: Model) -> list[str]:
    whose = "" if model.includes(MULTI_STAGE) else "; not the paper's method"
    if model.name == AVERAGE:
        return [f"model: the mean of {len(model.parts)} models{whose}", *(f"  {part}" for part in model.parts)]
    return textwrap.wrap(f"model: {model}{whose}", _WIDTH, subsequent_indent="  ")


def _stage_table(stages: Sequence[Stage], status: Status) -> list[str]:
    lines = ["stage  rank     objective  iterations   primal     dual      gap  seconds"]
    lines += [
        f"{k:5d} {stage.rank:5d} {stage.objective:13.6g} {stage.iterations:11d} "
        f"{stage.primal_infeasibility:8.1e} {stage.dual_infeasibility:8.1e} {stage.gap:8.1e} {stage.seconds:8.2f}"
        for k, stage in enumerate(stages, 1)
    ]
    if status is not Status.ITERATION_LIMIT and not all(stage.converged for stage in stages):
        lines.append("the early stages were stopped short on purpose, at the gaps shown; the last one converged")
    return lines


def _statistics(observed: Cells) -> tuple[ColumnStatistics, float]:
    """Of the cells divided by the second, so that no square overflows."""
    unit = float(np.abs(observed.values).max(initial=0)) or 1.0
    return ColumnStatistics.of(observed.with_values(observed.values / unit)), unit


def _units_differ(observed: Cells) -> bool:
    return _statistics(observed)[0].uneven


def _column_table(errors: Array, observed: Cells) -> list[str]:
    statistics, unit = _statistics(observed)
    shares = errors / unit / statistics.scale
    measured = np.flatnonzero(~np.isnan(errors))
    shown = np.sort(measured[np.argsort(-shares[measured], kind="stable")[:_MOST_COLUMNS]])
    names = [" ".join(observed.label(1, int(column)).split())[:_LONGEST_NAME] for column in shown]
    width = max(map(len, ["column", *names]))
    lines = [f"  {'column':<{width}}      error  of its standard deviation"]
    lines += [
        f"  {name:<{width}} {errors[column]:10.4g}  {shares[column]:.0%}"
        for name, column in zip(names, shown, strict=True)
    ]
    if len(shown) < len(measured):
        lines.append(f"  these are the worst {len(shown)} of {len(measured)}; column_errors has them all")
    if unmeasured := np.count_nonzero(np.isnan(errors) & (statistics.count > 0)):
        lines.append(f"  of {unmeasured} more, no cell was held out")
    return lines
