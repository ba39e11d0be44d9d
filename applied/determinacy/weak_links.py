"""The gaps between blocks of a table that are only just linked."""

from __future__ import annotations

import numpy as np

from rankstage.applied.rows.links import link_variances
from rankstage.applied.rows.posterior import LOOSE, usual_errors
from rankstage.applied.selection.table_gaps import TableGaps
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, Factors

_MANY = 0.1  # of the gaps


def weakly_linked_cells(known: Cells, factors: Factors, errors: Array | None) -> tuple[int, Array] | None:
    """Return how many gaps are barely determined, and each cell's variance over the usual one, row by row.

    None if they are few, as they are among scattered gaps. `errors` are the columns' held-out errors.
    """
    gaps = TableGaps.of(known)
    if gaps is None or gaps.run_axis is None:
        return None
    links = link_variances(known, factors)
    if links is None:
        return None
    variances, usual = links
    if errors is not None:
        usual = np.maximum(usual, usual_errors(known, errors) ** 2)
    excess = np.where(gaps.mask, variances / usual, 0).ravel()
    count = int(np.count_nonzero(excess > LOOSE))
    if count < _MANY * gaps.mask.sum():
        return None
    return count, excess
