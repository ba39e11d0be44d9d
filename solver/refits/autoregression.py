"""A series' gaps as the posterior mean of an autoregression, which is fitted to the filled series in turn.

Both steps minimise the squared errors of predicting each sample from the `order` before it and from those after it.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, linalg

from rankstage.solver.problem.lowrank import Array


def refilled(series: Array, gaps: Array, order: int, ridge: float) -> Array:
    """One round. `gaps` are positions in order; `ridge` is relative to the variance of the errors."""
    mean = series.mean()
    taps = _taps(series - mean, order, ridge)
    known = series - mean
    known[gaps] = 0
    pull = sum(_convolved(_convolved(known, each)[order:-order], each[::-1]) for each in (taps, taps[::-1]))
    known[gaps] = linalg.solveh_banded(_band(taps, gaps, len(series)), -np.asarray(pull)[gaps], lower=True)
    return np.asarray(known + mean)


def _convolved(first: Array, second: Array) -> Array:
    length = len(first) + len(second) - 1
    size = fft.next_fast_len(length, real=True)
    return np.asarray(fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[:length])


def _taps(series: Array, order: int, ridge: float) -> Array:
    """1, −a₁, …, −a_p. The products of the lagged windows differ along a diagonal only by a sample at each end."""
    count = len(series) - order
    products = np.empty((order + 1, order + 1))
    products[0] = products[:, 0] = _convolved(series, series[:count][::-1])[count - 1 : len(series)]
    change = np.outer(series[count:], series[count:]) - np.outer(series[:order], series[:order])
    for lag in range(order):
        products[lag + 1, 1:] = products[lag, :-1] + change[lag]
    products += products[::-1, ::-1]
    floor, lags = 1e-12 * products[0, 0] + 1e-300, np.arange(1, order + 1)
    taps = np.zeros(order)
    for strength in (0.0, ridge):  # the first pass measures the errors
        errors = max(products[0, 0] + taps @ products[1:, 0], 0) / count
        taps = -np.linalg.solve(products[1:, 1:] + np.diag(floor + strength * errors * np.sqrt(lags)), products[1:, 0])
    return np.append(1, taps)


def _band(taps: Array, gaps: Array, length: int) -> Array:
    """The normal matrix of the gaps in lower banded form: sums of products of taps, over the windows that hold both."""
    order, count = len(taps) - 1, len(gaps)
    reach = int(np.max(np.searchsorted(gaps, gaps + order, "right") - np.arange(count)))
    later = np.lib.stride_tricks.sliding_window_view(np.append(gaps, np.full(reach, 2 * length)), count)[:reach]
    lags = np.minimum(later - gaps, order + 1)
    first, last = np.maximum(gaps + order + 1 - length, 0), np.minimum(gaps, order) + 1
    band = np.zeros(lags.shape)
    for each in (taps, taps[::-1]):
        sums = np.zeros((order + 2, order + 2))
        sums[: order + 1, 1:] = np.cumsum(linalg.hankel(each) * each, axis=1)
        band += sums[lags, last] - sums[lags, first]
    band[0] += 1e-12 * band[0].max()
    return band
