"""A start for least squares at a given rank, for the patterns on which the usual starts end at a poor local minimum.

With two components to spare and a ridge, damped Gauss-Newton steps from a random factor are seldom trapped. That wide
fit is cut to the rank, and the steps go on with hardly any ridge. The wide fit also tells how large the noise is.

The steps are those of Hong, Zach and Fitzgibbon, "Revisiting the variable projection method" (CVPR 2017).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.applied.newton.wiberg import Point, Wiberg
from rankstage.applied.sizes import MOST_WIDE_START_ENTRIES, SHORT_LINE
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, LowRank, norm

_SPARE_COMPONENTS = 2
_ABOVE_THE_NOISE = 1.2  # times the wide fit's noise, which is a little under the true one
_MET = 1e-9  # a relative misfit
_CELLS_A_COORDINATE = 40  # of the shorter factor, in a sample
_OTHER_SIZE = 10.0
_RUN_OFF = 3.0  # times the usual size of a line
_HOPELESS = 3.0  # times a known noise, if even two wide fits leave so much
_SAME_MINIMUM = 1e-3  # a relative difference of misfits
_MOST_PRODUCTS = 100  # of conjugate gradients, in one step
_LARGEST_DAMPING = 1e6


@dataclass(frozen=True)
class _Descent:
    ridge: float
    """Of the Bayesian one."""
    least_gain: float
    """A step that lowers the objective by a smaller share is the last."""
    most_steps: int
    met: float
    """A misfit of this share of the data is none."""


_WIDE = _Descent(ridge=0.1, least_gain=1e-2, most_steps=40, met=1e-6)
_NARROW = _Descent(ridge=1e-3, least_gain=1e-4, most_steps=60, met=_MET)


@dataclass(frozen=True)
class RoughFit:
    matrix: LowRank
    misfit: float
    noise: float
    """The deviation of one cell's noise, if the data have this fit's rank."""


def can_start_wide(cells: int, rank: int) -> bool:
    return cells * (rank + _SPARE_COMPONENTS) <= MOST_WIDE_START_ENTRIES


def fit_from_wide_start(cells: Cells, rank: int, seed: int, attempts: int, noise: float = math.inf) -> RoughFit:
    """Return the best of the `attempts`. They end once the misfit is only noise, or the same one comes twice.

    They also end once it is clear that the rank leaves more than a known `noise`. Where the columns differ in size,
    every other attempt starts on columns of one size.
    """
    random = np.random.default_rng(seed)
    sample = _sample_of_lines(cells, rank, random)
    if sample is None:
        return _best_attempt(cells, rank, random, attempts, noise)
    found = _best_attempt(sample, rank, random, attempts, noise)
    return fit_from(cells, found.matrix, rank)


def fit_from(cells: Cells, start: LowRank, rank: int) -> RoughFit:
    """Return the fit that the steps reach from the leading part of `start`."""
    return _Table(cells).fit_narrow(start, rank)


def _sample_of_lines(cells: Cells, rank: int, random: np.random.Generator) -> Cells | None:
    """Return some of a very tall table's rows, or of a very wide one's columns. None if most of them are needed."""
    short = min(cells.shape)
    share = max(_CELLS_A_COORDINATE * short * (rank + _SPARE_COMPONENTS) / len(cells), 2 * short / max(cells.shape))
    if share > 0.5:
        return None
    masks = [np.ones(side, dtype=bool) for side in cells.shape]
    axis = int(cells.shape[0] < cells.shape[1])
    masks[axis] = random.permutation(cells.shape[axis]) < math.ceil(share * cells.shape[axis])
    return cells.among(*masks)


def _best_attempt(cells: Cells, rank: int, random: np.random.Generator, attempts: int, noise: float) -> RoughFit:
    sizes = ColumnStatistics.of(cells).size
    differ = sizes.max() > _OTHER_SIZE * sizes.min()
    table = _Table(cells)
    evened = _Table(cells.with_values(cells.values / sizes[cells.coordinates[1]])) if differ else None
    rank = min(rank, *cells.shape)
    best = None
    hopeless = 0
    for attempt in range(attempts):
        if evened is not None and attempt % 2 == 0:
            left, right = evened.fit_narrow(evened.fit_wide(rank, random).matrix, rank).matrix.factors()
            found = table.fit_narrow(LowRank.from_factors(left, right * sizes[:, None]), rank)
            is_final = False
        else:
            wide = table.fit_wide(rank, random)
            found = table.fit_narrow(wide.matrix, rank)
            hopeless += wide.noise > _HOPELESS * noise
            is_final = found.noise <= min(_ABOVE_THE_NOISE * wide.noise, noise) or hopeless > 1
        came_before = best is not None and math.isclose(found.misfit, best.misfit, rel_tol=_SAME_MINIMUM)
        if best is None or found.misfit < best.misfit:
            best = found
        if is_final or came_before or found.misfit <= _MET * norm(cells.values):
            break
    assert best is not None
    return best


class _Table:
    """The longer factor is the one to eliminate, so a wide table is held transposed."""

    def __init__(self, cells: Cells) -> None:
        self._is_transposed = cells.shape[0] < cells.shape[1]
        self._cells = cells.transposed() if self._is_transposed else cells
        self._wiberg = Wiberg(self._cells)
        self._share = len(cells) / math.prod(cells.shape)

    def fit_wide(self, rank: int, random: np.random.Generator) -> RoughFit:
        """From the column means and random columns. Without the means, a large offset misleads the first steps."""
        width = self._cells.shape[1]
        right = random.standard_normal((width, min(rank + _SPARE_COMPONENTS, width)))
        right[:, 0] = ColumnStatistics.of(self._cells).mean
        return self._descend(np.linalg.qr(right)[0], _WIDE)

    def fit_narrow(self, start: LowRank, rank: int) -> RoughFit:
        return self._descend((start.left if self._is_transposed else start.right)[:, :rank], _NARROW)

    def _descend(self, basis: Array, descent: _Descent) -> RoughFit:
        point = self._wiberg.at(basis, np.full(basis.shape[1], self._share / 100))
        damping = 1.0
        for _ in range(descent.most_steps):
            matrix = LowRank.from_factors(point.left, point.right)
            misfit = norm(point.misfit)
            if not matrix.spectral_norm or misfit <= descent.met * norm(self._cells.values):
                break
            values = np.maximum(matrix.values, 1e-9 * matrix.spectral_norm)
            ridge = descent.ridge * self._noise(point) ** 2 * math.sqrt(math.prod(self._cells.shape)) / values
            before = self._wiberg.at(matrix.right * np.sqrt(values), ridge)
            point, damping = self._step(before, ridge, damping, self._share * values[-1])
            gains = before.objective - point.objective > descent.least_gain * before.objective
            if not gains and abs(norm(point.misfit) - misfit) <= 5 * descent.least_gain * misfit:
                break
        marks = self._wiberg.marks
        left = _called_back(self._wiberg.with_short_rows(point), marks.sum(axis=1))
        right = _called_back(point.right, marks.sum(axis=0))
        factors = (right, left) if self._is_transposed else (left, right)
        return RoughFit(LowRank.from_factors(*factors), norm(point.misfit), self._noise(point))

    def _step(self, point: Point, ridge: Array, damping: float, curvature: float) -> tuple[Point, float]:
        """Return a lower point if there is one, and the next damping, which is relative to the `curvature`."""
        while damping < _LARGEST_DAMPING:
            direction = self._wiberg.direction(point, ridge, 0.01, _MOST_PRODUCTS, damping * curvature)
            moved = self._wiberg.at(point.right + direction, ridge)
            if moved.objective < point.objective:
                return moved, max(damping / 10, 1e-10)
            damping *= 10
        return point, damping

    def _noise(self, point: Point) -> float:
        """The fit has taken up a part of it."""
        rank = point.right.shape[1]
        count = len(self._cells)
        spare = max(count - rank * (sum(self._cells.shape) - rank), count / 10)
        return norm(point.misfit) / math.sqrt(spare)


def _called_back(factor: Array, counts: Array) -> Array:
    """Return the factor with the usual row for each short line that has run off, which would spoil any next step."""
    rank = factor.shape[1]
    is_short = counts <= SHORT_LINE * rank
    if not is_short.any() or np.count_nonzero(~is_short) <= SHORT_LINE * rank:
        return factor
    firm = factor[~is_short]
    mean = firm.mean(axis=0)
    distances = np.sum(((factor - mean) @ np.linalg.pinv(firm)) ** 2, axis=1) * len(firm)
    return np.where((is_short & (distances > _RUN_OFF**2 * rank))[:, None], mean, factor)
