"""The variance of the fills of a low-rank table, when neither factor is taken as known.

Blocks that share few or similar columns are each fitted well, and can still be turned against each other at little
cost. Laplace's approximation of the joint posterior shows that. The longer factor is eliminated, line by line.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from rankstage.applied.rows.posterior import column_noise, prior_of, with_prior
from rankstage.applied.sizes import MOST_WEAK_LINK_WORK
from rankstage.solver.engines.shared.triangles import sum_outer
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, Factors

_LEAST_NOISE = 1e-4  # of a column's size, so that the prior outlasts the rounding of the elimination


def link_variances(known: Cells, factors: Factors) -> tuple[Array, Array] | None:
    """What each cell's fit owes to the doubt in the shorter factor, and each column's noise. None for a large table."""
    left, right = factors
    short, long = sorted(known.shape)
    if short < 2 or long * short**2 * left.shape[1] > MOST_WEAK_LINK_WORK:
        return None
    statistics = ColumnStatistics.of(known)
    least_noise = _LEAST_NOISE * statistics.size
    noise = np.maximum(column_noise(known, factors, statistics), least_noise)
    right = right / noise[:, None]
    mask = ~np.isnan(known.dense())
    if len(left) >= len(right):
        variances = _in_units_of_noise(mask, left, right)
    else:
        variances = _in_units_of_noise(mask.T, right, left).T
    return variances * noise**2, noise**2


def _in_units_of_noise(mask: Array, left: Array, right: Array) -> Array:
    """Cell (i, j) changes by zᵢ·pⱼ + qᵢ·wⱼ, where the z of the rows and the w of the columns have standard priors."""
    marks = mask.astype(float)
    row_partners = right @ prior_of(left)[1]  # p
    column_partners = left @ prior_of(right)[1]  # q
    row_covariances = np.linalg.inv(with_prior(sum_outer(marks, row_partners)))
    whitened = np.linalg.cholesky(row_covariances).swapaxes(1, 2) @ row_partners.T
    coupling = np.einsum("iaj,ij,ib->iajb", whitened, marks, column_partners).reshape(left.size, right.size)
    information = linalg.block_diag(*with_prior(sum_outer(marks.T, column_partners))) - coupling.T @ coupling
    strengths, axes = np.linalg.eigh(information)
    covariance = ((axes / strengths.clip(1)) @ axes.T).reshape(*right.shape, *right.shape)

    # Each row's z takes up a part of what the w change in it.
    changes = np.tensordot(column_partners[:, :, None] * column_partners[:, None], covariance, ((1, 2), (1, 3)))
    uptake = row_covariances @ row_partners.T * marks[:, None]
    shared = uptake @ changes
    in_z = shared @ uptake.swapaxes(1, 2)
    variances = np.einsum("ijj->ij", changes) + np.sum((in_z @ row_partners.T - 2 * shared) * row_partners.T, axis=1)
    return np.asarray(variances.clip(0))
