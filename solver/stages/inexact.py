"""How far the early stages of a large problem are solved. Their optima take in the noise as ever more columns."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import grow
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria

_TOLERANCE = 1e-3
_SHARE_OF_DELTA = 0.01
_SLACK = 1.0  # at the true δ, noise on evenly spread cells takes the slack down to 1 − √2
_MOST_SLACK = 15.0  # one full line would give far more, and true columns would come only under a stiff penalty
_BY_CHANCE = 0.4  # of the unevenness, in cells that are spread at random


def inexact_stopping(
    problem: Problem, delta: float, stopping: StoppingCriteria, degree: float = 1.0
) -> StoppingCriteria:
    """Return the criteria of all stages but the last. At the `degree` 0 they are its own, which are `stopping`."""
    tolerance = max(min(_SHARE_OF_DELTA * delta / problem.magnitude, _TOLERANCE), stopping.tolerance)
    # Once for the noise's spectral norm, and once since short lines take up δ and so raise the multiplier.
    allowance = _SLACK * max(_unevenness(problem) - _BY_CHANCE, 1) ** 2
    allowance = min(allowance, _MOST_SLACK)
    tolerance *= (stopping.tolerance / tolerance) ** (1 - degree)
    return replace(stopping, tolerance=tolerance, slack_allowance=allowance * degree**3)


def swept_start(problem: Problem, delta: float, seed: int, progress: Callable[[str], None]) -> Solution | None:
    """Start stage 1 of a large table by sweeps, which find its clear components far sooner than the engine does."""
    table = BlockTable.of(problem.observed_cells)
    with one_blas_thread():
        fit = grow(table, None, seed, progress, delta)
        if not fit.matrix.rank:
            return None
        matrix = table.zero_empty_lines(fit.matrix.factors())
    primal = max(fit.misfit - delta, 0.0) / problem.magnitude
    return Solution(matrix, Residuals(primal, math.inf, math.inf), 0, converged=False)


def _unevenness(problem: Problem) -> float:
    """About the spectral norm of noise on the observed cells, over what it would be if all lines had equally many."""
    cells = problem.observed
    if cells is None or not problem.samples_entries or not len(cells):
        return 1.0
    counts = [np.bincount(lines, minlength=side) for lines, side in zip(cells.coordinates, cells.shape, strict=True)]
    if problem.spectral_set.hermitian:
        counts = [counts[0] + counts[1]]
    return sum(math.sqrt(each.max()) for each in counts) / sum(math.sqrt(each.mean()) for each in counts)
