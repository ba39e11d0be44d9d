"""Hankel matrices: the data are a series h, and X[i, j] = h[i + j]."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.exponentials import fit_exponentials
from rankstage.solver.problem.lowrank import Array, LowRank, Shape
from rankstage.solver.problem.operators import OrthogonalOperator
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.problem.spectral import singular_part
from rankstage.solver.problem.structures import Projection, WithLimits

_DEFAULT_MOST_ROWS = 128
_MOST_FLOPS = 5e7  # of one decomposition, of which self-tuning makes a thousand or so


@dataclass(frozen=True)
class Hankel(WithLimits):
    """A real or complex series, seen as the matrix whose rows are its shifted windows.

    The rank of that matrix is the order of the series: a damped cosine adds 2 to it.

    Args:
        rows: Those of the matrix, and so the most order. More rows separate close frequencies better and take longer.
            By default half the length of the series, but at most 128; self-tuning raises that toward the strongest
            period of a short real series.
        lower: The least value of a sample of a real series.
        upper: The largest.
    """

    rows: int | None = None
    lower: float | None = field(default=None, kw_only=True)
    upper: float | None = field(default=None, kw_only=True)
    accepts_complex = True
    data_dimensions = 1

    def matrix_shape(self, data_shape: tuple[int, ...]) -> Shape:
        (length,) = data_shape
        rows = min((length + 1) // 2, _DEFAULT_MOST_ROWS) if self.rows is None else self.rows
        if not isinstance(rows, int | np.integer) or not 1 <= rows <= length:
            raise InputError(f"rows must be a whole number from 1 to the series' length {length}, not {rows}")
        return int(rows), length - int(rows) + 1

    def spanning(self, known: Cells) -> Hankel:
        """With rows enough for a real series' strongest period, as far as is affordable, unless `rows` is given."""
        length = known.shape[0]
        if self.rows is not None or length <= 2 * _DEFAULT_MOST_ROWS or len(known) < 2 or np.iscomplexobj(known.values):
            return self
        order = np.argsort(known.index)
        series = np.interp(np.arange(length), known.index[order], known.values[order])
        power = np.abs(fft.rfft(series - np.linspace(series[0], series[-1], length)))
        period = length / (3 + np.argmax(power[3:]))  # what recurs less than three times is a trend
        rows = int(min(1.2 * period, length // 2, math.sqrt(_MOST_FLOPS / length)))
        return replace(self, rows=rows) if rows > _DEFAULT_MOST_ROWS else self

    def sampler(self, shape: Shape, index: Array) -> AntiDiagonals:
        return AntiDiagonals(shape, index)

    def subspace(self, shape: Shape) -> Projection:
        lengths = _lengths(shape)
        return lambda matrix: sliding_window_view(_sums(matrix) / lengths, shape[1])

    def degrees_of_freedom(self, shape: Shape, rank: int) -> int:
        return 2 * rank

    def rank(self, matrix: LowRank, noise: float) -> int:
        """The singular values above the norm of one row of noise.

        Samples near the ends of a series cost almost no nuclear norm, so the convex optimum follows their
        noise, which leaves a geometrically decaying tail of singular values under any true order.
        """
        floor = noise * math.sqrt(max(len(matrix.left), len(matrix.right)))
        return max(int(np.count_nonzero(matrix.values > floor)), min(matrix.rank, 1))

    def own_fit(self, observed: Cells, fixed: Cells, start: LowRank, rank: int, limits: StoppingCriteria) -> Solution:
        fit = fit_exponentials(observed, fixed, series_of(*start.factors()), rank, limits)
        matrix = singular_part(sliding_window_view(fit.series, len(start.right)), 0.0, rank)
        return Solution(matrix, fit.residuals, fit.iterations, fit.residuals.worst <= limits.tolerance)

    def as_data(self, left: Array, right: Array) -> Array:
        return self.clipped(series_of(left, right))


class AntiDiagonals(OrthogonalOperator):
    """The means of the anti-diagonals `index`, which for a Hankel matrix are samples of its series."""

    def __init__(self, shape: Shape, index: Array) -> None:
        self.shape = shape
        self.index = index
        self.size = len(index)
        self.gram = 1 / _lengths(shape)[index]

    def take(self, keep: Array) -> AntiDiagonals:
        return AntiDiagonals(self.shape, self.index[keep])

    def apply(self, matrix: Array) -> Array:
        return np.asarray(_sums(matrix)[self.index] * self.gram)

    def apply_factors(self, left: Array, right: Array) -> Array:
        return np.asarray(series_of(left, right)[self.index])

    def adjoint(self, values: Array) -> Array:
        series = np.zeros(sum(self.shape) - 1, dtype=values.dtype)
        series[self.index] = values * self.gram
        return sliding_window_view(series, self.shape[1])


def hankel_matrix(series: Array, shape: Shape) -> Array:
    return np.array(sliding_window_view(series, shape[1]))


def _lengths(shape: Shape) -> Array:
    positions = np.arange(1, sum(shape))
    return np.minimum(np.minimum(positions, positions[::-1]), min(shape)).astype(float)


def _sums(matrix: Array) -> Array:
    short = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
    sums = np.zeros(sum(matrix.shape) - 1, dtype=matrix.dtype)
    for offset, row in enumerate(short):
        sums[offset : offset + len(row)] += row
    return sums


def series_of(left: Array, right: Array) -> Array:
    """The anti-diagonal means of L Rᴴ, as a sum of convolutions by FFT."""
    lengths = _lengths((len(left), len(right)))
    size = fft.next_fast_len(len(lengths))
    spectrum = (fft.fft(left, size, axis=0) * fft.fft(right.conj(), size, axis=0)).sum(axis=1)
    means = fft.ifft(spectrum)[: len(lengths)] / lengths
    return np.asarray(means if np.iscomplexobj(left) else means.real)
