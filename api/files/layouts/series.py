"""A table that holds a series: a column for each channel, one row of samples, or two columns "real" and "imag"."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas

from rankstage.files.detect.table import Table
from rankstage.files.layouts.documents import Rows, TableDocument, require_labels
from rankstage.files.layouts.matrices import places_in
from rankstage.files.options import ReadOptions
from rankstage.inputs.labels import TIME_NAME
from rankstage.inputs.timeline import UnevenError, timeline
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

if TYPE_CHECKING:  # `certify` and `study` read files too, and need no estimator
    from rankstage.result import Result

_PARTS = re.compile(r"re(al)?(\b|_).*\nim(ag|aginary)?(\b|_).*", re.IGNORECASE)


class Series(TableDocument):
    layout = "series"

    def __init__(self, table: Table, options: ReadOptions) -> None:
        guessing = options.columns is None
        if len(table.rows) > 1:
            table = table.with_roles(table.labels, table.with_numbers() or table.numeric)
        self._split = _is_split(table)
        if guessing and not self._split and len(table.numeric) >= 2 and _is_clock(table, table.numeric[0]):
            table = table.with_roles([*table.labels, table.numeric[0]], table.numeric[1:])
        if guessing and options.decimal is None and _may_have_decimal_commas(table):
            raise InputError(
                "the file holds two channels of whole numbers, or one series with decimal commas; say --decimal . for "
                "the first and --decimal , for the second"
            )
        self._dates = _date_column(table) if len(table.rows) > 1 else None
        self.table = table
        self.data = _samples(table, self._split)
        times = None
        if self._dates is not None:
            require_labels(table, self._dates, table.column(self._dates))
            times = pandas.Index(table.column(self._dates), dtype=object)
        elif len(table.rows) > 1:
            _require_even_steps(table)
        if self.data.ndim == 2:
            self.data = pandas.DataFrame(self.data, times, table.column_labels())
        elif times is not None:
            self.data = pandas.Series(self.data, times)

    def _as_cells(self, samples: Array) -> Array:
        return (
            np.column_stack([samples.real, samples.imag])
            if self._split
            else samples.reshape(-1, len(self.table.numeric))
        )

    def answers(self, result: Result) -> Array:
        return self._as_cells(np.asarray(result.estimate)[places_in(result.estimate, self.data)[0]])

    def rows(self, estimate: Any) -> Rows:
        """A time that had no row gets one."""
        table = self.table
        cells = self._as_cells(np.asarray(estimate))
        if len(estimate) == len(self.data):
            yield from table.rows_with(cells)
            return
        above, below = table.margins()
        width = table.width
        own = dict(zip(places_in(estimate, self.data)[0].tolist(), table.rows, strict=True))
        yield from above
        yield from [table.header_row()[:width]] if table.header is not None else []
        for at, (time, values) in enumerate(zip(estimate.index, cells.tolist(), strict=True)):
            row = (
                table.grid.row(own[at])[:width]
                if at in own
                else [time if to == self._dates else "" for to in range(width)]
            )
            for column, value in zip(table.numeric, values, strict=True):
                row[column] = value
            yield row
        yield from below


def _is_split(table: Table) -> bool:
    return bool(_PARTS.fullmatch("\n".join(map(str, table.column_labels()))))


def is_series(table: Table) -> bool:
    """Real and imaginary parts; or one column of values beside dates, or beside numbers with a name such as "year"."""
    timed = any(TIME_NAME.fullmatch(str(table.name(at))) for at in table.labels)
    return _is_split(table) or (len(table.with_numbers()) == 1 and (timed or _date_column(table) is not None))


def _date_column(table: Table) -> int | None:
    for at in table.labels:
        labels = table.column(at)
        try:
            if np.isnan(table.scan.values[table.rows, at]).all() and timeline(pandas.Index(labels[labels != ""])):
                return at
        except UnevenError:
            return at
    return None


def _samples(table: Table, split: bool) -> Array:
    values = table.values
    if split:
        for at in np.flatnonzero(np.isnan(values).sum(axis=1) == 1)[:1]:
            raise InputError(f"sample {at + 1} has only one of its real and imaginary parts")
        return np.asarray(values[:, 0] + 1j * values[:, 1])
    if 1 in values.shape:
        return values.ravel()
    return values


def _may_have_decimal_commas(table: Table) -> bool:
    values = table.values[~np.isnan(table.values).all(axis=1)]
    if table.grid.delimiter != "," or table.names or values.shape[1] != 2:
        return False
    after = values[:, 1]
    return bool(np.all(values[:, 0] % 1 == 0) and np.all(np.isnan(after) | ((after % 1 == 0) & (after >= 0))))


def _is_clock(table: Table, column: int) -> bool:
    steps = np.diff(table.scan.values[table.rows, column].real)
    return len(steps) > 2 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.01)


def _require_even_steps(table: Table) -> None:
    """Of several columns, such as year and month, each may jump; but all must do so like clockwork."""
    clocks = [at for at in table.labels if not np.isnan(table.scan.values[table.rows, at]).any()]
    times = table.numbers_in(clocks)
    if len(clocks) == 2 and np.all(times == times.round()) and np.any(np.diff(times[:, 0]) == 0):
        times = times[:, :1] * (np.ptp(times[:, 1]) + 1) + times[:, 1:]
    steps = np.diff(times, axis=0)
    uneven = ~np.isclose(steps, np.median(steps, axis=0), rtol=0.25, atol=0)
    for at in np.flatnonzero(uneven.any(axis=1))[:1]:
        raise InputError(
            f"the samples are not evenly spaced after {table.grid.place(table.rows[at])}; give each gap a row, or "
            "leave the column of times out with --exclude"
        )
