"""What a table means, as data for `recover`, and the same table with the answer in it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas
from scipy import sparse

from rankstage.files.options import ReadOptions
from rankstage.files.table import Table
from rankstage.inputs import Sensing
from rankstage.solver.model.errors import InputError
from rankstage.solver.model.lowrank import Array
from rankstage.timeline import UnevenError, timeline

Rows = Iterable[list[Any]]
_TRIPLET_NAMES = (
    {"row", "rows", "i", "user", "user_id", "userid"},
    {"col", "cols", "column", "columns", "j", "item", "item_id", "itemid", "movieid"},
    {"value", "val", "rating"},
)


class Document(ABC):
    data: Any
    table: Table | None = None
    labelled: bool = False
    """Whether rows and columns have names of the user's, by which fixed entries can be matched."""

    def description(self) -> str:
        """How the file was understood, so that a misreading shows."""
        if isinstance(self.data, Sensing):
            return f"read {len(self.data.b)} measurements of a {self.data.shape[0]} x {self.data.shape[1]} matrix"
        known = self.data.nnz if sparse.issparse(self.data) else np.count_nonzero(pandas.notna(self.data))
        text = f"read {' x '.join(map(str, self.data.shape))} values, {known} of them known"
        if self.table is not None:
            header = "no header" if self.table.header is None else "a header"
            text += f"; {header}, label columns: {len(self.table.text_columns)}"
            text += f", rows of totals or notes left as they are: {len(self.table.footer)}" * bool(self.table.footer)
        return text

    def holding(self, estimate: Any) -> Document:
        """This document with room for the estimate, which may have rows and columns that the file left out."""
        return self

    @abstractmethod
    def rows(self, estimate: Array) -> Rows:
        """The estimate laid out as the input was."""


@dataclass
class Bare(Document):
    data: Any

    def rows(self, estimate: Array) -> Rows:
        if estimate.ndim == 1 and np.iscomplexobj(estimate):
            return [["real", "imag"], *np.column_stack([estimate.real, estimate.imag]).tolist()]
        return (row.tolist() for row in estimate.reshape(len(estimate), -1))


class Matrix(Document):
    table: Table

    def __init__(self, table: Table, symmetric: bool = False) -> None:
        self.table, self.labelled = table, table.header is not None and bool(table.text_columns)
        rows, columns = table.row_labels(), table.column_labels()
        if symmetric and not self.labelled and len(rows) == len(columns):
            rows = columns = rows if table.header is None else columns  # numbers of ours are no names to match
        self.data = pandas.DataFrame(table.values, rows, columns)

    def holding(self, estimate: Any) -> Document:
        if estimate.shape == self.data.shape:
            return self
        table, text = self.table.with_rows(list(estimate.index), self.table.text_columns[0]), self.table.text_columns
        assert table.header is not None
        header, numeric = [table.header[at] for at in text], list(range(len(text), len(text) + estimate.shape[1]))
        body = [[row[at] for at in text] + [""] * len(numeric) for row in table.body]
        return Matrix(
            replace(table, header=[*header, *estimate], body=body, numeric=numeric, values=np.asarray(estimate))
        )

    def rows(self, estimate: Array) -> Iterator[list[Any]]:
        table = self.table
        yield from table.title
        if table.header is not None:
            yield table.header
        for given, values in zip(table.body, estimate, strict=True):
            row = list(given)
            for column, value in zip(table.numeric, values.tolist(), strict=True):
                row[column] = value
            yield row
        yield from table.footer


class Series(Matrix):
    """One column or one row of samples, or the two columns "real" and "imag"."""

    def __init__(self, table: Table) -> None:
        self.table, values = table, table.values
        names = [str(name).lower()[:2] for name in table.column_labels()]
        self._split = names == ["re", "im"]
        if self._split:
            halves = np.isnan(values).sum(axis=1) == 1
            if halves.any():
                raise InputError(f"sample {np.argmax(halves) + 1} has only one of its real and imaginary parts")
            self.data = values[:, 0] + 1j * values[:, 1]
        elif 1 in values.shape:
            self.data = values.ravel()
        else:
            raise InputError(
                f"a series is one column, or two named real and imag, but the file has {values.shape[1]} columns "
                "of numbers; --label-columns keeps leading ones as labels"
            )
        for column in table.text_columns:
            _require_even_steps([row[column] for row in table.body])
        self._dates = next((at for at in table.text_columns if _holds_dates([row[at] for row in table.body])), None)
        if self._dates is not None and len(table.body) == len(self.data):
            self.data = pandas.Series(self.data, pandas.Index([row[self._dates] for row in table.body], dtype=object))

    def holding(self, estimate: Any) -> Document:
        if self._dates is None or len(estimate) == len(self.data):
            return self
        return Series(self.table.with_rows(list(estimate.index), self._dates))

    def rows(self, estimate: Array) -> Iterator[list[Any]]:
        values = np.column_stack([estimate.real, estimate.imag]) if self._split else estimate
        return super().rows(values.reshape(self.table.values.shape))


def _holds_dates(labels: list[Any]) -> bool:
    try:
        return timeline(pandas.Index(labels, dtype=object)) is not None
    except UnevenError:
        return True


def _require_even_steps(labels: list[Any]) -> None:
    try:
        steps = np.diff([float(label) for label in labels])
    except (TypeError, ValueError):
        return
    uneven = ~np.isclose(steps, np.median(steps) if len(steps) else 0, rtol=0.25, atol=0)
    if uneven.any():
        raise InputError(f"the samples are not evenly spaced after {labels[np.argmax(uneven)]}; give each gap a row")


class Triplets(Document):
    """Lines of row, column, value. Rows and columns are whole numbers, or names."""

    table: Table

    def __init__(self, table: Table, options: ReadOptions, square: bool) -> None:
        self._columns = named_triplet(table) or (0, 1, 2)
        *lines, value = self._columns
        if value not in table.numeric or (len(table.body[0]) != 3 and not named_triplet(table)):
            raise InputError("a triplet file has three columns: row, column and a numeric value")
        self.table, self.labelled = table, not set(lines) <= set(table.numeric)
        self.axes: list[Any]
        if self.labelled:
            names = [np.array([str(row[axis]) for row in table.body], dtype=object) for axis in lines]
            self.axes = [pandas.Index(pandas.unique(np.concatenate(names) if square else part)) for part in names]
            places = np.array([axis.get_indexer(part) for axis, part in zip(self.axes, names, strict=True)])
        else:
            places, self.axes = _numbered(table.values[:, [table.numeric.index(at) for at in lines]].T, options, square)
        shape = tuple(len(axis) for axis in self.axes)
        repeated = pandas.DataFrame(places.T).duplicated().to_numpy()
        if repeated.any():
            row, column = (table.body[int(np.argmax(repeated))][at] for at in lines)
            raise InputError(f"entry ({row}, {column}) occurs more than once; keep one value for it")
        self.data = sparse.coo_array((table.values[:, table.numeric.index(value)], tuple(places)), shape=shape)

    def rows(self, estimate: Array) -> Iterator[list[Any]]:
        yield from self.table.title
        if self.table.header is not None:
            yield [self.table.header[at] for at in self._columns]
        for row, values in zip(self.axes[0], estimate, strict=True):
            yield from ([row, column, value] for column, value in zip(self.axes[1], values.tolist(), strict=True))


def named_triplet(table: Table) -> tuple[int, ...] | None:
    """The places of the row, the column and the value, where the header names them."""
    rows, columns, values = ([at for at, name in enumerate(table.names) if name in known] for known in _TRIPLET_NAMES)
    values = values or [at for at in table.numeric if at not in rows + columns]
    return (*rows, *columns, *values) if len(rows) == len(columns) == len(values) == 1 else None


def _numbered(indices: Array, options: ReadOptions, square: bool) -> tuple[Array, list[Any]]:
    if np.iscomplexobj(indices) and not indices.imag.any():
        indices = indices.real
    if not np.all((indices >= 0) & (indices == np.round(indices)) & np.isfinite(indices)):
        raise InputError("the row and column of a triplet must be whole numbers, none negative, or names")
    base = int(indices.min() > 0) if options.index_base is None else options.index_base
    sizes = indices.max(axis=1) + 1 - base
    if options.shape is None and sizes.max() > 100_000 + 100 * indices.shape[1]:
        raise InputError(
            f"the index {indices.max():.0f} is far too large for {indices.shape[1]} triplets; correct it, or "
            "confirm the size with --shape"
        )
    shape = options.shape or tuple(int(sizes.max() if square else size) for size in sizes)
    if indices.min() < base or np.any(sizes > shape):
        raise InputError(f"some indices lie outside a {shape[0]} x {shape[1]} matrix counted from {base}")
    return indices.astype(np.int64) - base, [range(base, base + size) for size in shape]


def pauli_document(table: Table) -> Bare:
    """Pauli strings with their expectations, and standard errors under a name with "err" or "std"."""
    names = [str(name).lower() for name in table.column_labels()]
    errors = [at for at, name in enumerate(names) if any(word in name for word in ("err", "std", "sigma"))]
    if table.header is None and len(names) == 2:
        errors = [1]
    values = [at for at, name in enumerate(names) if at not in errors and name.startswith(("exp", "val", "mean"))]
    values = values or [at for at in range(len(names)) if at not in errors]
    if not table.text_columns or len(values) != 1 or len(errors) > 1:
        raise InputError("a Pauli file has the columns pauli, expectation and optionally std_err")
    measured = ~np.isnan(table.values[:, values[0]])
    strings = [label for label, keep in zip(table.row_labels(), measured, strict=True) if keep]
    spread = table.values[measured, errors[0]] if errors else None
    return Bare(Sensing.pauli(strings, table.values[measured, values[0]], spread))
