"""A scale dᵢ for each variable of a symmetric matrix, such that its cells are about dᵢ·dⱼ in size.

Rescaling a variable rescales its own dᵢ and no other, so what is built on these is free of units.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem

_USUAL_CORRELATION = 0.6  # its root mean square, where the data show none
_BALANCING_STEPS = 30


def standard_deviations(problem: Problem) -> Array:
    """Of the variables of a problem whose operator samples cells, in the user's units."""
    return variable_scales(problem.in_user_units(problem.known))


def variable_scales(known: Cells) -> Array:
    """The standard deviations. An unknown one is set so that its correlations are of the usual size."""
    variances = known.on_diagonal(0.0).real
    scale = np.sqrt(np.where(variances > 0, variances, np.nan))
    if not np.isnan(scale).any():
        return scale
    rows, columns = known.coordinates
    shown = (np.abs(known.values) / scale[rows] / scale[columns])[rows != columns]
    shown = shown[~np.isnan(shown)]
    usual = float(np.clip(np.sqrt(np.mean(shown**2)), 0.1, 1)) if len(shown) >= 3 else _USUAL_CORRELATION
    return balanced(known.with_values(known.values / usual), scale)


def balanced(cells: Cells, given: Array | None = None, robust: bool = False) -> Array:
    """The scales at which each variable's cells off the diagonal have a root mean square of 1.

    If `robust`, they have a geometric mean of 1, which a few huge cells do not sway. Scales that are `given` stay.
    """
    given = np.full(cells.shape[0], np.nan) if given is None else given
    free = np.isnan(given)
    links = cells.take(~cells.is_diagonal & (cells.values != 0))
    if not len(links):
        return np.where(free, 1.0 if free.all() else np.nanmax(given), given)
    rows, columns = links.coordinates
    sizes = np.abs(links.values)
    ends = np.tile(np.arange(len(sizes)), 2), np.concatenate([rows, columns])
    incidence = sparse.csr_array((np.ones(2 * len(sizes)), ends), shape=(len(sizes), len(given)))
    logs = np.where(free, np.mean(np.log(sizes)) / 2, np.log(given))
    target = np.log(sizes) - incidence @ logs
    logs[free] += lsqr(incidence[:, np.flatnonzero(free)], target, atol=1e-14, btol=1e-14, iter_lim=1000)[0]
    scale = np.where(free, np.exp(logs), given)
    counts = incidence.sum(axis=0)
    if robust:
        return scale
    free &= counts > 0
    for _ in range(_BALANCING_STEPS):
        squares = incidence.T @ (sizes / scale[rows] / scale[columns]) ** 2
        scale[free] *= (squares[free] / counts[free]) ** 0.25
    return scale
