"""The least variance of the gaps of a low-rank table that no held-out cell resembles."""

from __future__ import annotations

import numpy as np

from rankstage.applied.rows.links import link_variances
from rankstage.applied.rows.loose import loose_lines
from rankstage.applied.rows.posterior import LOOSE
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, Factors

_MIRRORED = 25.0  # times the variance across a very weak link, whose posterior may have a second mode


def least_variances(known: Cells, factors: Factors, in_runs: bool) -> Array:
    """That of the posterior in a loose line or across a weak link, and else 0."""
    variances = np.zeros(known.shape)
    for each in loose_lines(known, factors):
        (variances.T if each.axis else variances)[each.lines] += each.variances(factors)
    if in_runs and (links := link_variances(known, factors)):
        across, noise = links
        widened = np.clip(ColumnStatistics.of(known).deviation ** 2, across, _MIRRORED * across)
        across = np.where(across > LOOSE * noise, widened, across)
        variances = np.maximum(variances, np.where(2 * across > noise, across + noise, 0))
    variances.put(known.index, 0)
    return variances
