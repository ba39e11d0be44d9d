"""Statistics of groups of values that a few wild ones do not sway."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rankstage.solver.problem.lowrank import Array

OUTLYING = 5.0
"""Deviations from which a value is an outlier: Gaussian noise passes this in one cell of two million."""
_GAUSSIAN_MEDIAN = 0.6745  # of |x|, in deviations
_TAIL = 3  # times the way from the median to the 95th percentile: 6.6 deviations of a log-normal group


class Groups:
    """Values in each of `count` groups, such as a table's columns."""

    def __init__(self, values: Array, groups: Array, count: int) -> None:
        self.values = values
        self.of = groups
        self.count = np.bincount(groups, minlength=count)

    def take(self, keep: Array) -> Groups:
        return Groups(self.values[keep], self.of[keep], len(self.count))

    @cached_property
    def least(self) -> Array:
        return self._extreme(np.minimum, np.inf)

    @cached_property
    def largest(self) -> Array:
        return self._extreme(np.maximum, -np.inf)

    def _extreme(self, better: np.ufunc, worst: float) -> Array:
        """0 for an empty group."""
        extremes = np.where(self.count > 0, worst, 0.0)
        better.at(extremes, self.of, self.values)
        return extremes

    def quantile(self, share: float) -> Array:
        """0 for an empty group."""
        start = np.cumsum(self.count) - self.count
        place = share * np.maximum(self.count - 1, 0)
        below, above = (self._sorted[start + rounded(place).astype(int)] for rounded in (np.floor, np.ceil))
        return np.asarray((below + (place % 1) * (above - below)) * (self.count > 0))

    @cached_property
    def _sorted(self) -> Array:
        """Group by group."""
        size = len(self.values)
        order = np.argsort(self.values)  # two plain sorts take a fifth of lexsort's time
        keys = np.sort(self.of[order].astype(np.int64) * size + np.arange(size))
        return np.append(self.values[order[keys % max(size, 1)]], 0)


def deviations(errors: Array, groups: Array, count: int) -> Array:
    """Each group's root mean square if it were Gaussian, from its median size.

    Where most errors are 0, as in a column of counts, a higher quantile stands in.
    """
    sizes = Groups(np.abs(errors), groups, count)
    return np.asarray(np.maximum(sizes.quantile(0.5) / _GAUSSIAN_MEDIAN, sizes.quantile(0.8) / 2))


def deviation(errors: Array) -> float:
    """`deviations` of one group."""
    return float(deviations(errors, np.zeros(len(errors), dtype=int), 1)[0])


def in_a_long_tail(groups: Groups) -> Array:
    """Values that are not out of the way on a logarithmic scale, as the greatest of sizes and counts are not."""
    values = groups.values
    positive = groups.take(values > 0)
    middle = positive.quantile(0.5)
    top = positive.quantile(0.95)
    sizes = (groups.least >= 0) & (positive.count >= 8)
    reach = np.where(sizes, top * np.minimum(top / np.where(sizes, middle, 1), 1e3) ** _TAIL, -np.inf)
    return np.asarray((values > 0) & (values < reach[groups.of]))
