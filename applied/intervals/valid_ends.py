"""Cutting the intervals of a correlation or covariance matrix to values that a valid completion has."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.applied.estimators.max_determinant import complete
from rankstage.applied.intervals.valid_range import within_reach
from rankstage.applied.sizes import MOST_DETERMINANT_VARIABLES
from rankstage.applied.transforms.rescale import Rescaled
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.structures import Structure

_SINGULAR = 1e-4


def cut_to_valid(
    low: Array, high: Array, estimate: Array, known: Cells, structure: Structure, stopping: StoppingCriteria
) -> tuple[Array, Array]:
    """If the known cells allow no valid completion, they are cut to a correlation of ±1."""
    variances = estimate.diagonal()
    largest = np.sqrt(np.outer(variances, variances))
    ends = np.triu(np.clip([low, high], -largest, largest), 1)
    covariances = known.take(~known.is_diagonal)
    if np.all(variances > 0) and len(variances) <= MOST_DETERMINANT_VARIABLES:
        problem = Problem.build(covariances, structure, Cells.diagonal(variances))
        central = complete(Rescaled.of(problem, 0.0, np.sqrt(variances)).problem, replace(stopping, tolerance=1e-9))
        if central.misfit <= 1e-5:
            gaps = np.isnan(covariances.dense()) & ~np.isnan(estimate)
            if np.linalg.eigvalsh(central.matrix)[0] < _SINGULAR:  # no step from there finds an open cell's range
                gaps &= np.isfinite(low)
            rows, columns = np.nonzero(np.triu(gaps, 1))
            units = largest[rows, columns]
            correlations = within_reach(central.matrix, rows, columns, ends[:, rows, columns] / units)
            ends[:, rows, columns] = correlations * units
    unknown = np.isnan(known.on_diagonal(np.nan))

    def whole(upper_triangle: Array, uncut: Array) -> Array:
        diagonal = np.where(unknown, np.maximum(uncut.diagonal(), 0), variances)
        return np.asarray(upper_triangle + upper_triangle.T + np.diag(diagonal))

    return whole(ends[0], low), whole(ends[1], high)
