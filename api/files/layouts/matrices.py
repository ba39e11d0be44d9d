"""A table that is the matrix itself; a symmetric one also as the triangles that papers print."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas

from rankstage.files.detect.row_rules import STATISTICS
from rankstage.files.detect.table import Table
from rankstage.files.formats.numerals import Kind
from rankstage.files.layouts.documents import Rows, TableDocument
from rankstage.inputs.labels import label_text
from rankstage.solver.problem.lowrank import Array

if TYPE_CHECKING:  # `certify` and `study` read files too, and need no estimator
    from rankstage.result import Result

_NUMBERED = re.compile(r"\(?(\d+)(?:[.)]?(?:\s.*)?|[.)]\D.*)")


class Matrix(TableDocument):
    layout = "matrix"

    def __init__(self, table: Table) -> None:
        self.table = table
        self.labelled = table.header is not None and bool(table.labels)
        self.data = pandas.DataFrame(table.values, table.row_labels(), table.column_labels(), copy=False)

    def answers(self, result: Result) -> Array:
        return np.asarray(np.asarray(result.estimate)[np.ix_(*places_in(result.estimate, self.data))])

    def rows(self, estimate: Any) -> Rows:
        return self.table.rows_with(np.asarray(estimate))


class SymmetricMatrix(Matrix):
    def __init__(self, table: Table, unit_diagonal: bool) -> None:
        variables = {label_text(label).lower() for label in table.row_labels()}
        summaries = set(STATISTICS) - variables if table.labels else set()
        table = table.with_roles(
            table.labels, [at for at in table.numeric if str(table.name(at)).lower() not in summaries]
        )
        self.labelled = table.header is not None and bool(table.labels)
        self._unit_diagonal = unit_diagonal
        rows, columns = _variables(table, self.labelled, unit_diagonal)
        texts = (np.array([label_text(name) for name in axis], dtype=object) for axis in (rows, columns))
        self._diagonal = np.equal.outer(*texts)
        if len(rows) == len(columns) and not self._diagonal.any():
            np.fill_diagonal(self._diagonal, True)
        self.table = _without_reliabilities(table, self._diagonal) if unit_diagonal else table
        self.data = pandas.DataFrame(self.table.values, rows, columns, copy=False)

    def gaps(self) -> Array:
        """A triangle stays one, and a correlation's diagonal of dashes stays."""
        gaps = super().gaps()
        blank = self.table.kinds == Kind.BLANK
        if self._unit_diagonal and gaps[self._diagonal].all():
            gaps &= ~self._diagonal
        rows, columns = np.indices(gaps.shape)
        on = np.argwhere(self._diagonal)
        past = columns - rows - (on[0, 1] - on[0, 0] if len(on) else 0)
        for side in (past > 0, past < 0):
            if blank[side].all():
                return gaps & ~side
        return gaps

    def positions(self, result: Result) -> list[Array]:
        rows, columns = places_in(result.estimate, self.data)
        order = result._present.order
        return list(np.broadcast_arrays(*np.ix_(rows, columns if order is None else order[columns])))

    def unlisted(self, result: Result | None) -> int:
        return 0

    def rows(self, estimate: Any) -> Rows:
        """A triangle without its diagonal comes back whole."""
        table = self.table
        if estimate.shape == self.data.shape:
            yield from super().rows(estimate)
            return
        above, below = table.margins()
        kept = sorted([*table.labels, *table.roles.ignored])
        own = dict(zip(places_in(estimate, self.data)[0].tolist(), table.rows, strict=True))
        yield from above
        if table.header is not None:
            yield [*(table.header_row()[at] for at in kept), *estimate.columns]
        for at, (name, values) in enumerate(zip(estimate.index, np.asarray(estimate).tolist(), strict=True)):
            cells = table.grid.row(own[at]) if at in own else None
            yield [*(cells[to] if cells else name if to == table.labels[0] else "" for to in kept), *values]
        yield from below


def places_in(estimate: Any, data: Any) -> list[Array]:
    """Where the data's rows and columns stand in an estimate, which may have more."""
    if estimate.shape == data.shape:
        return [np.arange(side) for side in data.shape]
    return [
        _distinct(theirs).get_indexer(_distinct(ours)) for theirs, ours in zip(estimate.axes, data.axes, strict=True)
    ]


def _distinct(labels: Any) -> Any:
    """Each label with its count so far, since an hour repeats when the clocks go back."""
    texts = pandas.Series(map(label_text, labels))
    return pandas.MultiIndex.from_arrays([texts, texts.groupby(texts).cumcount()])


def _variables(table: Table, labelled: bool, unit_diagonal: bool) -> tuple[list[Any], list[Any]]:
    """The names of the rows and the columns, such that one variable has one name."""
    rows = list(table.row_labels())
    columns = table.column_labels()
    numbers = [_number(name) for name in columns]
    if labelled and None not in numbers and not set(map(label_text, rows)) & set(columns):
        own = [_number(name) for name in rows]
        in_order = numbers == list(range(1, len(rows)))  # the last column would be empty, and is not printed
        named = dict(zip(own if None not in own else range(1, 1 + len(rows) * in_order), rows, strict=False))
        return rows, [named.get(number, name) for number, name in zip(numbers, columns, strict=True)]
    if labelled or len(rows) != len(columns):
        return rows, columns
    if unit_diagonal and table.header is None and not table.labels and _lacks_diagonal(table):
        return [at + 1 for at in rows], columns
    return (rows, rows) if table.header is None else (columns, columns)  # numbers of ours are no names to match


def _number(name: Any) -> int | None:
    found = _NUMBERED.fullmatch(label_text(name))
    return int(found[1]) if found else None


def _lacks_diagonal(table: Table) -> bool:
    above = table.kinds[np.triu_indices(len(table.rows), 1)]
    return bool(np.all(above == Kind.BLANK) and np.all(np.abs(table.values.diagonal()) < 0.99))


def _without_reliabilities(table: Table, diagonal: Array) -> Table:
    """Papers print each scale's reliability in brackets on the diagonal. Those cells count as dashes."""
    rows, columns = np.nonzero(diagonal & (table.kinds == Kind.BRACKETED))
    if not len(rows):
        return table
    kinds = table.scan.kinds.copy()
    values = table.scan.values.copy()
    places = table.rows[rows], np.array(table.numeric)[columns]
    kinds[places] = Kind.GAP
    values[places] = np.nan
    return replace(table, scan=replace(table.scan, kinds=kinds, values=values))


def is_correlation(table: Table) -> bool:
    """Whether rows and columns name the same variables, with 1 or nothing on the diagonal and nothing past 1."""
    if len(table.rows) > len(table.numeric) + 2 or len(table.numeric) > len(table.rows) + 3:
        return False
    matrix = SymmetricMatrix(table, unit_diagonal=True)
    values = matrix.table.values
    diagonal = matrix.table.values[matrix._diagonal]
    named = matrix.labelled and len(set(map(label_text, matrix.data.index)) ^ set(matrix.data.columns)) <= 2
    ones = len(diagonal) > 1 and np.all((diagonal == 1) | (np.isnan(diagonal) & named))
    mirrored = values.shape[0] != values.shape[1] or named or not np.any(np.abs(values - values.T) > 1e-6)
    return bool(ones and mirrored and not np.any(np.abs(values) > 1) and np.any(values.real % 1 > 0))
