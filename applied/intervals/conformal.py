"""From held-out errors to an interval for any cell, by split conformal prediction.

One part of the held-out cells shapes the widths, and the other gives the factor on them that covers the level.
Five such splits take turns, so that every cell serves both.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.applied.intervals.features import Features
from rankstage.applied.statistics.robust import Groups
from rankstage.solver.problem.lowrank import Array

_SPLITS = 5
_PRIOR_WEIGHT = 20.0  # in held-out cells, for the slopes
_POOLED_WEIGHT = 4.0  # the same, for a group's own factor
_TAIL_CELLS = 3.0  # a group's own quantile counts half once this many of its cells lie beyond it
_LEAST_GROWTH = 0.05  # the first feature is the model's own deviation, and no interval narrows as that grows


@dataclass(frozen=True)
class Widths:
    centre: Array
    slopes: Array
    sides: Array
    """The factors below and above the estimate, for each group."""

    @classmethod
    def fit(cls, features: Features, errors: Array, prior: Array, groups: int, level: float) -> Widths:
        """`errors` are the values minus their estimates."""
        centre = features.regressors.mean(axis=0)
        regressors = features.regressors - centre
        errors = errors / np.where(features.unit > 0, features.unit, np.inf)
        sizes = np.abs(errors) + 1e-14
        counts = np.bincount(features.group, minlength=groups)
        # A gamma regression of the sizes by Fisher scoring, in turn with the groups' factors.
        slopes = prior.astype(float)
        ridge = _PRIOR_WEIGHT * np.diag(regressors.var(axis=0) + 0.01)
        for _ in range(12):
            ratios = sizes / np.exp(regressors @ slopes)
            sums = np.bincount(features.group, ratios, groups) + _POOLED_WEIGHT * np.median(ratios)
            factors = sums / (counts + _POOLED_WEIGHT)
            pulls = np.minimum(ratios / factors[features.group], 8)
            gradient = regressors.T @ (pulls - pulls.mean()) - ridge @ (slopes - prior)
            slopes = slopes + 0.7 * np.linalg.solve(regressors.T @ regressors + ridge, gradient)
            slopes[0] = max(slopes[0], _LEAST_GROWTH)
        standard = errors / np.exp(regressors @ slopes) / factors[features.group]
        tail = (1 - level) / 2
        own = Groups(standard, features.group, groups)
        trust = counts * tail / (counts * tail + _TAIL_CELLS)
        ends = [
            sign * (trust * own.quantile(share) + (1 - trust) * np.quantile(standard, share))
            for sign, share in ((-1, tail), (1, 1 - tail))
        ]
        least = 0.1 * np.maximum(ends[0] + ends[1], 1e-3)
        return cls(centre, slopes, np.maximum(ends, least) * factors)

    def __call__(self, features: Features) -> Array:
        """The width below and the width above, for each cell."""
        return np.asarray(
            self.sides[:, features.group] * features.unit * np.exp((features.regressors - self.centre) @ self.slopes)
        )


def fewest_held_out(level: float) -> int:
    """Below 1/(1 − level) no finite interval has the guarantee, and below 20 the widths have no shape."""
    return max(math.ceil(1 / (1 - level) - 1e-9), 20)


def calibrate(
    features: Features, errors: Array, reachable: Array, prior: Array, groups: int, level: float, shuffled: bool
) -> Widths:
    """`reachable` is false for a held-out value beyond the limits that its interval would be cut at.

    Unless `shuffled`, the parts are stretches of the list, which keeps the cells of one gap in one part.
    """
    part = np.arange(len(errors)) * _SPLITS // len(errors)
    needed = np.empty(len(errors))
    if shuffled:
        part = np.random.default_rng(0).permutation(part)
    for each in range(_SPLITS):
        turn = part == each
        below, above = Widths.fit(features.take(~turn), errors[~turn], prior, groups, level)(features.take(turn))
        needed[turn] = np.abs(errors[turn]) / np.maximum(np.where(errors[turn] < 0, below, above), 1e-300)
    needed = np.sort(np.where(reachable, needed, needed.max()))
    factor = needed[min(math.ceil((len(errors) + 1) * level), len(errors)) - 1]
    widths = Widths.fit(features, errors, prior, groups, level)
    return Widths(widths.centre, widths.slopes, factor * widths.sides)
