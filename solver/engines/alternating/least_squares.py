"""Least squares at a fixed rank by sweeps, with the factored engine's measure of stationarity."""

from __future__ import annotations

import math

from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.sweeps import sweep_with_priors
from rankstage.solver.problem.lowrank import LowRank, norm
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria

_NEGLIGIBLE = 1e-10  # of the cells' mean square: a prior for so little noise only settles what they leave free
_SLOW = 0.8  # of the gradient: where a sweep leaves more, the factored engine is faster


def sweep_to_least_squares(table: BlockTable, start: LowRank, stopping: StoppingCriteria) -> Solution:
    """Sweep until the gradient meets the tolerance. Give up, unconverged, once the sweeps are slow."""
    leading = start.right[:, 0]
    data_norm = norm(table.stack(lambda block: block.values @ leading)) or 1.0  # at most ‖𝒜*b‖, and near it
    noise_variance = _NEGLIGIBLE * table.column_squares.sum() / table.size
    matrix = start
    last = math.inf
    for count in range(1, stopping.max_iterations + 1):
        factors = matrix.factors()
        swept = sweep_with_priors(table, factors, noise_variance)
        stationarity = swept.gradient / (data_norm * math.hypot(norm(swept.left), norm(factors[1])))
        converged = stationarity <= stopping.tolerance
        if converged or stationarity > _SLOW * last or count == stopping.max_iterations:
            break
        last = stationarity
        matrix = swept.matrix()
    measured = table.zero_empty_lines((swept.left, factors[1]))
    return Solution(measured, Residuals(0.0, stationarity, 0.0), count, converged)
