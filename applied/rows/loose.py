"""The rows and columns of a low-rank table that their own cells hold loosely or not at all.

Given the other factor, a line is a regression on its known cells. Its prior is the spread of the other lines, in which
a faint component has little room. So its posterior is narrow wherever its cells or that prior say enough.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankstage.applied.rows.latent import ZeroFilled
from rankstage.applied.rows.posterior import LOOSE, column_noise, prior_of, usual_errors, with_prior
from rankstage.solver.engines.shared.triangles import sum_outer
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, Factors

_VISIBLE = 1e-3  # of a column's deviation; a line with enough cells is not loose if its fills are good to this
_LEAST_NOISE = 1e-7  # of a column's size, so that a line's equations keep two digits in double precision


@dataclass(frozen=True)
class LooseLines:
    axis: int
    lines: Array
    means: Array
    """The posterior mean of each one's row of its factor."""
    covariances: Array

    def variances(self, factors: Factors) -> Array:
        """Of each cell of each of the lines."""
        partners = factors[1 - self.axis]
        return np.asarray(np.einsum("ijk,jk->ij", partners @ self.covariances, partners).clip(0))

    def past_errors(self, known: Cells, factors: Factors, column_errors: Array) -> Array:
        """The lines whose fills err far more than the held-out `column_errors` say. Those may be NaN."""
        errors = usual_errors(known, column_errors)
        partners = factors[0] if self.axis else factors[1] / errors[:, None]
        mask = _as_rows(known, self.axis, self.lines).mask
        unseen = partners.T @ partners - sum_outer(mask, partners)
        variances = np.einsum("ijk,ikj->i", self.covariances, unseen) / (len(partners) - mask.sum(axis=1))
        if self.axis:
            variances /= errors[self.lines] ** 2
        return np.asarray(self.lines[variances > LOOSE])


def loose_lines(known: Cells, factors: Factors, interpolate: bool = False) -> list[LooseLines]:
    """For the rows and the columns, if they have any. If `interpolate`, the means fit the cells as well as any can."""
    left, right = factors
    statistics = ColumnStatistics.of(known)
    sizes = statistics.size
    noise = np.maximum(column_noise(known, factors, statistics), _LEAST_NOISE * sizes)
    least_variance = (_VISIBLE * np.median(statistics.steady_scale / noise)) ** 2
    mask = ZeroFilled(known).mask
    right = right / noise[:, None]
    sharpening = np.median(noise / sizes) / _LEAST_NOISE if interpolate else 1.0
    found = []
    for axis, regression in enumerate((_Regressions(mask, left, right), _Regressions(mask.T, right, left))):
        if len(lines := regression.find_loose(least_variance)):
            units = noise[lines, None] if axis else np.ones((len(lines), 1))
            cells = _as_rows(known, axis, lines).cells
            own_noise = noise[lines[cells.coordinates[0]]] if axis else noise[cells.coordinates[1]]
            in_noise = ZeroFilled(cells.with_values(cells.values / own_noise))
            means, covariances = regression.posterior(in_noise, sharpening)
            found.append(LooseLines(axis, lines, means * units, covariances * units[:, :, None] ** 2))
    return found


def _as_rows(known: Cells, axis: int, lines: Array) -> ZeroFilled:
    """The table of these rows, or of these columns transposed. `lines` are in rising order."""
    masks = [np.ones(side, dtype=bool) for side in known.shape]
    masks[axis] = np.isin(np.arange(known.shape[axis]), lines)
    cells = known.among(*masks)
    return ZeroFilled(cells.transposed() if axis else cells)


class _Regressions:
    """Of the cells in each row of `mask`, whose noise is 1, on `partners`. `scores` are the fit's coefficients."""

    def __init__(self, mask: Any, scores: Array, partners: Array) -> None:
        self._mask = mask
        self._scores = scores
        self._partners = partners
        self._rank = scores.shape[1]
        self._counts = mask @ np.ones(len(partners))
        self._firm = (self._counts >= self._rank) & (self._counts >= np.median(self._counts[self._counts > 0]))

    def find_loose(self, least_variance: float) -> Array:
        """They no longer count for the prior."""
        gaps = len(self._partners) - self._counts
        gappy = np.flatnonzero((gaps > 0) & (self._counts > 0))
        if not len(gappy) or np.count_nonzero(self._firm) < 2:
            return np.zeros(0, dtype=int)
        loadings = self._partners @ prior_of(self._scores[self._firm])[1]
        seen = sum_outer(self._mask, loadings)[gappy]
        unseen = loadings.T @ loadings - seen
        variances = np.einsum("ijk,ikj->i", np.linalg.inv(with_prior(seen)), unseen) / gaps[gappy]
        is_short = self._counts[gappy] < self._rank
        usual = 1 if is_short.all() else 1 + np.median(variances[~is_short])
        loose = gappy[(1 + variances > LOOSE * usual) & (is_short | (variances > least_variance))]
        if np.count_nonzero(self._firm) - np.count_nonzero(self._firm[loose]) >= 2:
            self._firm[loose] = False
        return np.asarray(loose)

    def posterior(self, lines: ZeroFilled, sharpening: float) -> tuple[Array, Array]:
        """The means are those for noise that is `sharpening` times smaller."""
        mean, root = prior_of(self._scores[self._firm])
        loadings = self._partners @ root
        information = sum_outer(lines.mask, loadings)
        expected = (self._partners @ mean)[:, None] * loadings
        evidence = lines.values @ loadings - lines.mask @ expected
        shifts = np.linalg.solve(with_prior(information, sharpening**-2), evidence[:, :, None])[:, :, 0]
        return mean + shifts @ root.T, root @ np.linalg.inv(with_prior(information)) @ root.T
