"""Checks of a table's or a series' values against the range of their column."""

from __future__ import annotations

import math

import numpy as np

from rankstage.applied.estimators.restarts import leaves_a_component
from rankstage.applied.interface.model import refit_of
from rankstage.applied.selection.scores import EXACT
from rankstage.applied.statistics.robust import Groups, in_a_long_tail
from rankstage.checks.answer import Answer, worst
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array

_FEWEST = 8  # values in a column, for its range to mean something
_APART = 10.0  # ranges of the other values
_CODE_APART = 0.5  # the same, for one of the usual codes for "missing"
_CODES = (-99_999, -9999, -999.9, -999, -99.9, -99, -9, 99, 999, 999.9, 9999, 99_999)
_OFF_THE_FIT = 20.0  # times the ninth decile of the column's residuals
_WELL_DETERMINED = 1 / 3  # of the cells, which the fit has to spare
_LITTLE_NOISE = 0.15  # of its column's deviation, at the median cell
_SHARED = 0.5  # of the columns
_MANY = 0.05  # of the fills
_PAST_THE_END = 0.1  # of the scale


def no_wild_cells(answer: Answer) -> str | None:
    """No observation is far from the rest of its column, or from the fit."""
    cells = answer.observed
    if not _applies(answer) or answer.fitted.outliers is not None:
        return None
    columns: Groups = _Columns(cells, pooled=answer.problem.spectral_set.hermitian)
    wild = _isolated(columns) | _off_the_fit(answer, columns)
    if not wild.any():
        return None
    suspects = np.isin(columns.of, columns.of[wild])
    cells = cells.take(suspects)
    columns = columns.take(suspects)
    ordinary = in_a_long_tail(columns) & ~np.isin(cells.values, _CODES)
    wild = wild[suspects] & ~ordinary
    if not wild.any():
        return None
    distance = np.abs(cells.values - columns.quantile(0.5)[columns.of])[wild]
    value = cells.values[wild][np.argmax(distance)]
    return (
        f"far off the other data, and may have spoilt the answer: {worst(cells.take(wild), distance)}; "
        f"if that is a code for a missing value, make it NaN (--na={value:g}), "
        "and otherwise pass outliers=True (--outliers)"
    )


def fills_in_range(answer: Answer) -> str | None:
    """No fill is far outside the observed range, or past what looks like the end of a scale."""
    if not _applies(answer):
        return None
    known = answer.observed
    fills = answer.fills
    if not len(fills):
        return None
    is_table = answer.problem.samples_entries and not answer.problem.spectral_set.hermitian
    mixed_units = is_table and ColumnStatistics.of(answer.problem.observed_cells).uneven
    columns = _Columns(known, pooled=answer.problem.samples_entries and not mixed_units)
    low = columns.least
    high = columns.largest
    span = np.where(high > low, high - low, np.abs(high))
    counts = np.maximum(columns.count, 1)
    # The range of k values is c times too narrow with a chance of about c^-k, and each fill is such a chance.
    room_below = room_above = span * np.maximum(1 + _FEWEST / counts, len(fills) ** (1 / counts))
    if is_table and not mixed_units and np.mean((fills.values < low) | (fills.values > high)) > _MANY:
        if _is_end_of_scale(known, columns.least):
            room_below = _PAST_THE_END * span
        if _is_end_of_scale(known, columns.largest):
            room_above = _PAST_THE_END * span
    at = columns.place(fills)
    outside = np.maximum((low - room_below)[at] - fills.values, fills.values - (high + room_above)[at])
    excess = outside / np.where(span > 0, span, np.inf)[at]
    if mixed_units:  # a row that is extreme in most known columns may be so in its gaps too
        excess[_extreme_rows(known, columns)[fills.coordinates[0]] & (excess < _FEWEST)] = 0
    if not (excess > 0).any() or _may_extrapolate(answer):
        return None
    column = at[np.argmax(excess)]
    return (
        f"filled {worst(fills.take(excess > 0), excess[excess > 0])}, well outside the observed range, which for the "
        f"first is {low[column]:.6g} to {high[column]:.6g}; {_advice(answer)}"
    )


def _is_end_of_scale(known: Cells, end: Array) -> bool:
    """Whether most columns reach this least or largest value of the table, as ratings do."""
    each = _Columns(known)
    reached = ((each.least == end) | (each.largest == end))[each.count > 0]
    return bool(each.count.max() >= _FEWEST and reached.mean() > _SHARED)


def _extreme_rows(known: Cells, columns: _Columns) -> Array:
    """Those of which half the known cells, and at least two, are the least or the largest of their column."""
    rows = known.coordinates[0]
    extreme = (known.values == columns.least[columns.of]) | (known.values == columns.largest[columns.of])
    counts = np.bincount(rows, minlength=known.shape[0])
    return np.asarray(np.bincount(rows, extreme, known.shape[0]) >= np.maximum(counts / 2, 2))


def _advice(answer: Answer) -> str:
    steps = ["set limits with lower and upper"]
    if answer.options.rank or answer.options.delta is not None:
        steps.append("try self-tuning, with no rank and no delta")
    return ", or ".join(steps)


def _may_extrapolate(answer: Answer) -> bool:
    """A fit may if it has cells to spare, and meets them or leaves only a little noise."""
    problem = answer.problem
    model = answer.fitted.model
    rank = model.rank if model.parameters.get("squared") else answer.fitted.rank
    spare = problem.observed_numbers - problem.degrees_of_freedom(rank or 0)
    if spare <= 0:
        return False
    errors = np.abs(answer.residuals) / answer.own_scale(answer.observed)
    if errors.max() <= EXACT:
        return True
    is_a_table_of_that_rank = problem.samples_entries and rank == answer.fitted.rank
    may_have_run_off = answer.has_guesses and refit_of(model) != "posterior"
    if not is_a_table_of_that_rank or may_have_run_off or spare < _WELL_DETERMINED * problem.observed_numbers:
        return False
    has_little_noise = float(np.median(errors)) * math.sqrt(problem.observed_numbers / spare) <= _LITTLE_NOISE
    return has_little_noise and not leaves_a_component(problem, answer.residuals / problem.unit, answer.budget.seed)


def _applies(answer: Answer) -> bool:
    cells = answer.observed
    return len(cells) > 0 and not answer.problem.spectral_set.psd and not np.iscomplexobj(cells.values)


class _Columns(Groups):
    """A series of one channel, or a `pooled` table, is one column."""

    def __init__(self, cells: Cells, pooled: bool = False) -> None:
        self._pooled = pooled
        super().__init__(cells.values, self.place(cells), 1 if pooled else math.prod(cells.shape[1:]))

    def place(self, cells: Cells) -> Array:
        return np.zeros(len(cells), dtype=int) if self._pooled else cells.columns()[0]


def _isolated(columns: Groups) -> Array:
    """One value at an end of its column, however often it occurs, that a wide gap parts from all the others."""
    values = columns.values
    wild = np.zeros(len(values), dtype=bool)
    low = columns.least
    high = columns.largest
    rest = columns.take((values > low[columns.of]) & (values < high[columns.of]))
    span = np.where((rest.count >= _FEWEST - 2) & (rest.largest > rest.least), rest.largest - rest.least, np.inf)
    for end, gap in ((low, rest.least - low), (high, high - rest.largest)):
        apart = gap > span * np.where(np.isin(end, _CODES), _CODE_APART, _APART)
        if apart.any():
            wild |= apart[columns.of] & (values == end[columns.of])
    return wild


def _off_the_fit(answer: Answer, columns: Groups) -> Array:
    errors = Groups(np.abs(answer.residuals), columns.of, len(columns.count))
    # Quantiles take a sort. A column needs none if a tenth of its errors are near its largest one.
    near_largest = errors.values >= (errors.largest / _OFF_THE_FIT)[errors.of]
    is_suspect = np.bincount(errors.of[near_largest], minlength=len(errors.count)) < 0.1 * errors.count + 2
    suspects = is_suspect[errors.of]
    values = columns.take(suspects)
    spread = values.quantile(0.95) - values.quantile(0.05)
    usual = np.maximum(_OFF_THE_FIT * errors.take(suspects).quantile(0.9), 3 * spread)
    usual[(values.count < 2 * _FEWEST) | (spread == 0)] = np.inf
    return np.asarray(errors.values > usual[errors.of])
