"""The table in a grid: its header, its labels and its numbers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas

from rankstage.files.detect.columns import Roles, roles_of
from rankstage.files.detect.derived import derived_columns
from rankstage.files.detect.frame import find_frame
from rankstage.files.detect.scan import Scan, scanned, typed_values
from rankstage.files.detect.side_notes import side_columns, without_columns
from rankstage.files.formats.grid import Grid, Typed
from rankstage.files.formats.numerals import UNIT, Kind, is_number
from rankstage.files.options import ReadOptions
from rankstage.inputs.labels import label_text
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array


class Margin(list[Any]):
    """A row of output that is neither names nor data."""


@dataclass(frozen=True)
class Table:
    scan: Scan
    header: int | None
    names: list[str] | None
    """Of all the grid's columns."""
    rows: Array
    roles: Roles
    set_aside: dict[str, Array]
    """The rows that are no data, by the name of the rule."""

    @classmethod
    def of(cls, grid: Grid, options: ReadOptions, series: bool = False, symmetric: bool = False) -> Table:
        """Beside labels a blank row is layout. Without them it is a row of gaps; in a series even an empty line."""
        scan = scanned(grid, options)
        side = [] if symmetric else side_columns(scan, options)
        inner = without_columns(scan, side)
        frame = find_frame(inner, options, symmetric)
        roles = roles_of(inner, frame.rows, frame.names, options)
        roles = roles.without(dict.fromkeys(side, "note beside the table"))
        if options.columns is None and not (series or symmetric or options.plain_matrix):
            roles = roles.without(derived_columns(inner, frame.rows, roles.numeric, frame.names))
        blanks = frame.blank_rows
        if grid.widths is not None and not series:
            blanks = blanks[grid.widths[blanks] >= max(roles.numeric, default=0) + 1]
        has_no_blank_rows = roles.labels or symmetric or (options.plain_matrix and not series)
        rows = frame.rows if has_no_blank_rows else np.union1d(frame.rows, blanks)
        if roles.labels and not inner.kinds[:, roles.labels[0]].all():
            # So is a row with neither a label nor a value, such as dashes for the units.
            has_content = inner.kinds[:, roles.labels].any(axis=1) | (inner.kinds.max(axis=1) > Kind.GAP.value)
            rows = rows[has_content[rows]]
        return cls(scan, frame.header, frame.names, rows, roles, frame.set_aside)

    @property
    def grid(self) -> Grid:
        return self.scan.grid

    @property
    def labels(self) -> list[int]:
        return self.roles.labels

    @property
    def numeric(self) -> list[int]:
        return self.roles.numeric

    @property
    def width(self) -> int:
        """Without any empty margin on the right."""
        return max([*self.labels, *self.numeric, *self.roles.ignored]) + 1

    def with_roles(self, labels: list[int], numeric: list[int], reasons: dict[int, str] | None = None) -> Table:
        """All other columns are left out."""
        others = {*self.labels, *self.numeric, *self.roles.ignored} - {*labels, *numeric}
        return replace(self, roles=Roles(labels, numeric, sorted(others), self.roles.reasons | (reasons or {})))

    def with_numbers(self) -> list[int]:
        """The columns of values that are not all gaps."""
        return [at for at, some in zip(self.numeric, self.kinds.max(axis=0) > Kind.GAP, strict=True) if some]

    def name(self, column: int) -> Any:
        return self.names[column] if self.names and self.names[column] else column + 1

    def column(self, at: int) -> Array:
        return self.grid.cells(self.rows, at)

    def column_labels(self) -> list[Any]:
        return [self.name(at) for at in self.numeric]

    def row_labels(self) -> Any:
        """The fewest label columns that tell the rows apart, or the row numbers from 1."""
        if not self.labels:
            return pandas.Index(np.arange(1, len(self.rows) + 1))
        if len(self.labels) == 1:
            return self.grid.index(self.rows, self.labels[0])
        first = labels = self.column(self.labels[0]).tolist()
        for at in self.labels[1:]:
            if len(set(labels)) < len(labels):
                labels = [
                    f"{label_text(one)} {label_text(two)}" for one, two in zip(labels, self.column(at), strict=True)
                ]
        return list(labels if len(set(labels)) == len(labels) else first)

    def part(self, cells: Array, columns: list[int] | None = None) -> Array:
        """The table's rows of an array like the grid; by default in the columns of values."""
        return np.asarray(cells[:, _as_run(np.array(self.numeric if columns is None else columns, int))][self._run])

    @cached_property
    def _run(self) -> Any:
        return _as_run(self.rows)

    def numbers_in(self, columns: list[int]) -> Array:
        return self.part(self.scan.values, columns).real

    @cached_property
    def kinds(self) -> Array:
        return self.part(self.scan.kinds)

    @cached_property
    def values(self) -> Array:
        if not self.numeric:
            raise InputError("the file has no column of numbers; check --delimiter and --decimal")
        values = self.part(self.scan.values)
        if self.kinds.max() > Kind.FLAGGED:
            self._refuse(self.kinds >= Kind.DOUBTFUL, "is not a plain number")
            self._require_one_unit()
            bracketed = self.kinds == Kind.BRACKETED
            whole_rows = (bracketed == is_number(self.kinds)).all(axis=1) & (bracketed.sum(axis=1) > 1)
            if whole_rows.any() or np.any(((values.real < 0) & ~bracketed)[:, bracketed.any(axis=0)]):
                self._refuse(bracketed, "may be a negative number or a remark")
        return values.real if np.iscomplexobj(values) and not values.imag.any() else values

    def _require_one_unit(self) -> None:
        """5% beside 0.05, or $5 beside €5, is no single scale."""
        for at in np.flatnonzero((self.kinds == Kind.WITH_UNIT).any(axis=0)):
            rows = np.flatnonzero(is_number(self.kinds[:, at]) & (self.scan.values[self.rows, self.numeric[at]] != 0))
            units = np.array([unit_of(text) for text in self.grid.cells(self.rows[rows], self.numeric[at])])
            symbols = np.char.strip(np.char.add(units[:, 0], units[:, 1])) if len(rows) else np.zeros(0, str)
            found, counts = np.unique(symbols, return_counts=True)
            if len(found) > 1:
                odd = np.zeros(self.kinds.shape, dtype=bool)
                odd[rows[symbols != found[np.argmax(counts)]], at] = True
                self._refuse(odd, "is not a plain number in the unit of the rest of its column")

    def _refuse(self, cells: Array, cause: str) -> None:
        for at, to in np.argwhere(cells)[:1]:
            row = self.rows[at]
            column = self.numeric[to]
            raise InputError(
                f"{self.grid.place(row)}, column {self.name(column)}: {self.grid.row(row)[column]!r} {cause}; correct "
                "it, mark it as missing with --na, or leave its column out with --exclude or its row with --skip"
            )

    def ignored_rows(self) -> Array:
        """Those with something in them."""
        unused: Array = self.scan.kinds.max(axis=1) > 0
        unused[self.rows] = False
        unused[[] if self.header is None else self.header] = False
        return np.flatnonzero(unused)

    def rows_with(self, values: Array) -> Iterator[list[Any]]:
        """Every row of the grid, with `values` in the place of the table's."""
        places = dict(zip(self.rows.tolist(), values, strict=True))
        last = max(self.rows[-1], self.ignored_rows().max(initial=0))
        width = self.width
        typed = {column: iter(own) for column in (*self.labels, *self.roles.ignored) if (own := self._typed(column))}
        for at, row in zip(range(last + 1), self.grid.all_rows(), strict=False):
            if at in places:
                for column, cells in typed.items():
                    if (value := next(cells)) is not None:
                        row[column] = Typed.of(row[column], value)
                for column, value in zip(self.numeric, places[at].tolist(), strict=True):
                    row[column] = value
                yield row[:width]
            else:
                yield self.header_row()[:width] if at == self.header else self._margin(at, row)

    def _typed(self, column: int) -> list[Any] | None:
        """The numbers or dates of a column outside the fit, which a conversion keeps as such."""
        if self.grid.numbers is not None:  # the cells of a workbook have their types
            return None
        return self.grid.stored(self.rows, column) or typed_values(self.scan, self.rows, column)

    def header_row(self) -> list[Any]:
        assert self.header is not None and self.names is not None
        row = self.grid.row(self.header)
        return self.names if row[0] != "" and not self.names[0] else row

    def margins(self) -> tuple[list[Margin], list[Margin]]:
        """The rows above the table, and the others that are no part of it."""
        top = self.rows[0] if self.header is None else self.header
        ignored = self.ignored_rows()
        above, below = (
            [self._margin(at, self.grid.row(at)) for at in part] for part in (range(top), ignored[ignored > top])
        )
        return above, below

    def _margin(self, at: int, row: list[Any]) -> Margin:
        return Margin(row if self.grid.widths is None else row[: self.grid.widths[at]])


def _as_run(places: Array) -> Any:
    """A slice where that can stand for them, since it copies nothing."""
    return slice(places[0], places[-1] + 1) if len(places) and np.all(np.diff(places) == 1) else places


def unit_of(text: Any) -> tuple[str, str]:
    """What stands before and after a number."""
    parts = UNIT.fullmatch(str(text).strip("()").replace("−", "-"))
    return (parts[2], parts[4]) if parts else ("", "")
