"""A series' gaps as the posterior mean of an autoregression, which is fitted to the filled series in turn.

Both steps minimise the squared errors of predicting each sample from the `order` before it and from those after it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, dense_factors
from rankstage.applied.interface.model import AUTOREGRESSION, Model
from rankstage.applied.selection.paths import EachOf, Path
from rankstage.applied.sizes import MOST_TIMED_COLUMNS
from rankstage.applied.transforms.pipeline import Transformed
from rankstage.applied.transforms.square_root import SquareRootSeries
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem

# Each is just past a period of the calendar, or two: months, days, hours, half hours and weeks.
_ORDERS = (2, 5, 9, 15, 27, 54, 110, 180, 375, 750)
_SHORT_ORDER = 27  # for a series with no long period
_SAMPLES_A_COEFFICIENT = 4  # known ones; with fewer the coefficients fit their own fills
_ROUNDS = 3  # at each order, from the fill of the one before
_RIDGE = 100.0  # a prior deviation of 0.1 for the first coefficient; later ones are held tighter
_AVERAGED = 3  # orders in a row, whose mean is steadier than any one of them
_SHORTEST_SERIES = 20  # known samples
_GROWTH = 2.0  # from the 5th to the 95th percentile; a series that grows less has no use for square roots


def autoregression_paths(problem: Problem) -> list[Path]:
    """Each has one point, since an order gains nothing until it passes the next period."""
    values = problem.known.values
    if np.iscomplexobj(values) or len(values) < _SHORTEST_SERIES * problem.known.columns()[1]:
        return []
    orders = (_SHORT_ORDER, _ORDERS[-1])
    plain = [Autoregression(order, averaged) for order in orders for averaged in (1, _AVERAGED)]
    paths: list[Path] = [EachOf(plain, warm=True)]
    if values.min() >= 0 and np.quantile(values, 0.95) > _GROWTH * np.quantile(values, 0.05):
        paths.append(EachOf([Transformed(SquareRootSeries(), each) for each in plain], warm=True))
    return paths


def timed_table_paths(problem: Problem) -> list[Path]:
    """Return one for a gappy table whose rows are times, in which each column is a series of its own."""
    height, width = problem.shape
    if problem.observed_cells.times is None or height < _SHORTEST_SERIES or width > MOST_TIMED_COLUMNS:
        return []
    if not problem.has_gaps:
        return []
    return [EachOf([Autoregression(_SHORT_ORDER, averaged) for averaged in (1, _AVERAGED)], warm=True)]


@dataclass(frozen=True)
class Autoregression(Estimator):
    most_order: int
    """The order rises to this, or as far as the number of samples allows."""
    averaged: int = 1
    """The fill is the mean of those of so many last orders."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        known, places = _on_grid(problem.known)
        columns = [column for _, column in known.by_column()]
        earlier = [{0: _interpolate(column)} for column in columns] if start is None else start.state
        fills = [self._raise_order(column, own) for column, own in zip(columns, earlier, strict=True)]
        chosen = [[order for order in own if order <= self.most_order][-self.averaged :] for own in fills]
        means = [np.mean([own[order] for order in last], axis=0) for own, last in zip(fills, chosen, strict=True)]
        orders = max(chosen, key=max)
        words = f"an autoregression of order {orders[-1]}"
        if len(orders) > 1:
            words = f"the mean of autoregressions of orders {', '.join(map(str, orders))}"
        if len(columns) > 1:
            words += ", for each column"
        side = min(problem.shape)
        return Fitted(
            dense_factors(problem.structure.embed(np.column_stack(means)[places].reshape(problem.data_shape))),
            Model(AUTOREGRESSION, words, {"order": orders[-1], "averaged": len(orders)}),
            rank=side,
            complexity=side,
            compact=False,
            steps=_ROUNDS * (max(map(len, fills)) - 1),
            state=fills,
        )

    def _raise_order(self, known: Cells, earlier: dict[int, Array]) -> dict[int, Array]:
        """Return one column's fill at each order, of which the `earlier` ones are at hand."""
        fills = dict(earlier)
        gaps = np.flatnonzero(np.isnan(known.dense()))
        if not len(gaps) or not len(known) or not np.ptp(known.values):
            return fills
        for order in _ORDERS:
            if max(fills) < order <= min(self.most_order, len(known) // _SAMPLES_A_COEFFICIENT):
                series = fills[max(fills)]
                for _ in range(_ROUNDS):
                    series = refill(series, gaps, order, _RIDGE)
                fills[order] = series
        return fills


def _on_grid(known: Cells) -> tuple[Cells, Array]:
    """Return the cells with a row for each time, and the places of their own rows. A long pause is cut short."""
    if known.times is None:
        return known, np.arange(known.shape[0])
    order = np.argsort(known.times)
    steps = np.minimum(np.diff(known.times[order]), _SHORT_ORDER + 1)
    places = np.concatenate([[0], np.cumsum(steps)])[np.argsort(order)]
    rows, columns = known.coordinates
    width = known.shape[1]
    return Cells((int(places.max()) + 1, width), places[rows] * width + columns, known.values), places


def _interpolate(known: Cells) -> Array:
    if not len(known):
        return np.zeros(known.shape)
    by_time = np.argsort(known.index)
    return np.asarray(np.interp(np.arange(known.shape[0]), known.index[by_time], known.values[by_time]))


def refill(series: Array, gaps: Array, order: int, ridge: float) -> Array:
    """One round. `gaps` are positions in order; `ridge` is relative to the variance of the errors."""
    mean = series.mean()
    taps = _fit_filter(series - mean, order, ridge)
    known = series - mean
    known[gaps] = 0
    pull = sum(_convolve(_convolve(known, each)[order:-order], each[::-1]) for each in (taps, taps[::-1]))
    known[gaps] = linalg.solveh_banded(_normal_band(taps, gaps, len(series)), -np.asarray(pull)[gaps], lower=True)
    return np.asarray(known + mean)


def _convolve(first: Array, second: Array) -> Array:
    length = len(first) + len(second) - 1
    size = fft.next_fast_len(length, real=True)
    return np.asarray(fft.irfft(fft.rfft(first, size) * fft.rfft(second, size), size)[:length])


def _fit_filter(series: Array, order: int, ridge: float) -> Array:
    """1, −a₁, …, −a_p. The products of the lagged windows differ along a diagonal only by a sample at each end."""
    count = len(series) - order
    products = np.empty((order + 1, order + 1))
    products[0] = products[:, 0] = _convolve(series, series[:count][::-1])[count - 1 : len(series)]
    change = np.outer(series[count:], series[count:]) - np.outer(series[:order], series[:order])
    for lag in range(order):
        products[lag + 1, 1:] = products[lag, :-1] + change[lag]
    products += products[::-1, ::-1]
    floor = 1e-12 * products[0, 0] + 1e-300
    lags = np.arange(1, order + 1)
    taps = np.zeros(order)
    for strength in (0.0, ridge):  # the first pass measures the errors
        errors = max(products[0, 0] + taps @ products[1:, 0], 0) / count
        taps = -np.linalg.solve(products[1:, 1:] + np.diag(floor + strength * errors * np.sqrt(lags)), products[1:, 0])
    return np.append(1, taps)


def _normal_band(taps: Array, gaps: Array, length: int) -> Array:
    """The normal matrix of the gaps in lower banded form: sums of products of taps, over the windows that hold both."""
    order = len(taps) - 1
    count = len(gaps)
    reach = int(np.max(np.searchsorted(gaps, gaps + order, "right") - np.arange(count)))
    later = np.lib.stride_tricks.sliding_window_view(np.append(gaps, np.full(reach, 2 * length)), count)[:reach]
    lags = np.minimum(later - gaps, order + 1)
    first = np.maximum(gaps + order + 1 - length, 0)
    last = np.minimum(gaps, order) + 1
    band = np.zeros(lags.shape)
    for each in (taps, taps[::-1]):
        sums = np.zeros((order + 2, order + 2))
        sums[: order + 1, 1:] = np.cumsum(linalg.hankel(each) * each, axis=1)
        band += sums[lags, last] - sums[lags, first]
    band[0] += 1e-12 * band[0].max()
    return band
