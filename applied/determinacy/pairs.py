"""Columns that were never observed together."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammaln

from rankstage.solver.problem.lowrank import Array

_BY_CHANCE = 0.001  # that scattered gaps would keep any two columns apart


def apart_by_design(mask: Array) -> tuple[Array, Array]:
    """Return the pairs of columns that share no row, though scattered gaps would have left them some."""
    height, width = mask.shape
    marks = mask.astype(np.float32)
    first, second = np.nonzero(np.triu(marks.T @ marks == 0, 1))
    counts = mask.sum(axis=0)
    one = height - counts[first]
    other = height - counts[second]
    # The hypergeometric probability of no common row.
    log_chance = gammaln(one + 1) + gammaln(other + 1) - gammaln(height + 1) - gammaln(one + other - height + 1)
    by_design = log_chance < math.log(_BY_CHANCE / math.comb(max(width, 2), 2))
    return first[by_design], second[by_design]
