"""Hankel matrices: the data are a series h, and X[i, j] = h[i + j]. With p channels each h[t] is a column of p rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.embedding import Embedding
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.exponentials import fit_exponentials
from rankstage.solver.problem.lowrank import Array, LowRank, Shape
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.problem.spectral import singular_part

_DEFAULT_MOST_ROWS = 128
_FEWEST_WINDOWS = 3  # block rows, however many channels there are: with one, the matrix knows nothing of time
_MOST_FLOPS = 5e7  # of one decomposition, of which self-tuning makes a thousand or so


@dataclass(frozen=True)
class Hankel(Embedding):
    """A real or complex series, seen as the matrix whose rows are its shifted windows.

    The rank of that matrix is the order of the series: a damped cosine adds 2 to it. In two-dimensional data time runs
    down and the channels across. They make one block-Hankel matrix, and so share their poles.

    Args:
        rows: Those of the matrix for each channel. More rows allow a higher order, separate close frequencies better
            and take longer. By default the matrix is about square, with at most 128 rows; self-tuning raises that
            toward the strongest period of a short real series.
        lower: The least value of a sample of a real series.
        upper: The largest.
    """

    rows: int | None = None
    lower: float | None = field(default=None, kw_only=True)
    upper: float | None = field(default=None, kw_only=True)
    _channel_axis: tuple[int, ...] = field(default=(), kw_only=True, repr=False)
    """The shape of the data after their first axis, which `for_data` sets."""
    accepts_complex = True
    is_series = True
    # Releases list these among the class's own methods.
    sampler = Embedding.sampler
    subspace = Embedding.subspace
    as_data = Embedding.as_data

    @property
    def _channels(self) -> int:
        return math.prod(self._channel_axis)

    def for_data(self, data_shape: tuple[int, ...], what: str = "the data") -> Hankel:
        if len(data_shape) not in (1, 2):
            raise InputError(f"{self.name} takes a series, or several as columns, but {what} have shape {data_shape}")
        if len(data_shape) == 2 and (data_shape[0] < _FEWEST_WINDOWS or not data_shape[1]):
            raise InputError(f"for {self.name} time runs down the rows, but {what} have shape {data_shape}")
        axis = tuple(data_shape[1:])
        return self if axis == self._channel_axis else replace(self, _channel_axis=axis)

    def for_matrix(self, shape: Shape) -> Hankel:
        if shape[0] % self._channels:
            raise InputError(f"the matrix of {self._channels} channels cannot have {shape[0]} rows")
        if self.rows not in (None, shape[0] // self._channels):
            raise InputError(f"the structure has {self.rows} rows, but the shape is {shape}")
        return replace(self, rows=shape[0] // self._channels)

    def matrix_shape(self, data_shape: tuple[int, ...]) -> Shape:
        length = data_shape[0]
        channels = math.prod(data_shape[1:])
        rows = self.rows
        if rows is None:
            rows = min((length + 1) // (channels + 1), _DEFAULT_MOST_ROWS // channels)
            rows = max(rows, min(_FEWEST_WINDOWS, (length + 1) // 2))
        if not isinstance(rows, int | np.integer) or not 1 <= rows <= length:
            raise InputError(f"rows must be a whole number from 1 to the series' length {length}, not {rows}")
        return int(rows) * channels, length - int(rows) + 1

    def data_shape(self, shape: Shape) -> tuple[int, ...]:
        return shape[0] // self._channels + shape[1] - 1, *self._channel_axis

    def spanning(self, known: Cells) -> Hankel:
        """With rows enough for a real series' strongest period, as far as is affordable, unless `rows` is given."""
        length = known.shape[0]
        if self.rows is not None or length <= 2 * _DEFAULT_MOST_ROWS or len(known) < 2 or np.iscomplexobj(known.values):
            return self
        if known.columns()[1] > 1:
            return self
        order = np.argsort(known.index)
        series = np.interp(np.arange(length), known.index[order], known.values[order])
        power = np.abs(fft.rfft(series - np.linspace(series[0], series[-1], length)))
        period = length / (3 + np.argmax(power[3:]))  # what recurs less than three times is a trend
        rows = int(min(1.2 * period, length // 2, math.sqrt(_MOST_FLOPS / length)))
        return replace(self, rows=rows) if rows > _DEFAULT_MOST_ROWS else self

    def embed(self, data: Array) -> Array:
        return np.array(self.for_data(data.shape).spread(data.ravel(), self.matrix_shape(data.shape)))

    def spread(self, cells: Array, shape: Shape) -> Array:
        return sliding_window_view(cells, (shape[1] - 1) * self._channels + 1)[:, :: self._channels]

    def sums(self, matrix: Array) -> Array:
        channels = self._channels
        sums = np.zeros(math.prod(self.data_shape(matrix.shape)), dtype=matrix.dtype)
        height, width = matrix.shape
        if height <= width:
            for offset, row in enumerate(matrix):
                sums[offset : offset + width * channels : channels] += row
        else:
            for time, column in enumerate(matrix.T):
                sums[time * channels : time * channels + height] += column
        return sums

    def copies(self, shape: Shape) -> Array:
        times = np.arange(1, self.data_shape(shape)[0] + 1)
        most = min(shape[0] // self._channels, shape[1])
        return np.repeat(np.minimum(np.minimum(times, times[::-1]), most).astype(float), self._channels)

    def unembed(self, left: Array, right: Array) -> Array:
        """Return the means of the anti-diagonals of L Rᴴ, as sums of convolutions by FFT."""
        shape = len(left), len(right)
        data_shape = self.data_shape(shape)
        size = fft.next_fast_len(data_shape[0])
        windows = left.reshape(len(left) // self._channels, self._channels, left.shape[1])
        spectrum = (fft.fft(windows, size, axis=0) * fft.fft(right.conj(), size, axis=0)[:, None]).sum(axis=2)
        means = fft.ifft(spectrum, axis=0)[: data_shape[0]].ravel() / self.copies(shape)
        return np.asarray(means if np.iscomplexobj(left) else means.real).reshape(data_shape)

    def degrees_of_freedom(self, shape: Shape, rank: int) -> int:
        """A pole for each mode, and its amplitude in each channel."""
        return (1 + self._channels) * rank

    def rank(self, matrix: LowRank, noise: float) -> int:
        """The singular values above the norm of one row of noise.

        Samples near the ends of a series cost almost no nuclear norm, so the convex optimum follows their
        noise, which leaves a geometrically decaying tail of singular values under any true order.
        """
        floor = noise * math.sqrt(max(len(matrix.left), len(matrix.right)))
        return max(int(np.count_nonzero(matrix.values > floor)), min(matrix.rank, 1))

    def own_fit(
        self, observed: Cells | Measurements, fixed: Cells, start: LowRank, rank: int, limits: StoppingCriteria
    ) -> Solution:
        fit = fit_exponentials(observed, fixed, self.unembed(*start.factors()), rank, limits)
        matrix = singular_part(self.spread(fit.series.ravel(), (len(start.left), len(start.right))), 0.0, rank)
        return Solution(matrix, fit.residuals, fit.iterations, fit.residuals.worst <= limits.tolerance)
