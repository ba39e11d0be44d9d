"""What `fill` did, column by column: what it filled, how far to trust that, and what it left empty and why."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankstage.files.detect.table import Table
from rankstage.files.formats.numerals import Kind
from rankstage.files.layouts.documents import TableDocument
from rankstage.files.layouts.filling import Edit
from rankstage.files.layouts.matrices import Matrix
from rankstage.result import Result
from rankstage.solver.problem.cells import listed
from rankstage.solver.problem.lowrank import Array

_MOST_LINES = 20  # of more columns, the least reliable are shown
_LONGEST_NAME = 30
_TRUST = ((0.3, "good"), (0.7, "rough"), (0.95, "poor"), (np.inf, "no better than the column's mean"))
_WHY = {
    "undetermined": ("the data do not determine it", "the data do not determine them"),
    "locked": ("it is a formula or a merged cell", "they are formulas or merged cells"),
    "text": ("text and labels are not filled", "text and labels are not filled"),
    "ignored": ("it is outside the fit", "they are outside the fit"),
}


@dataclass(frozen=True)
class FilledColumn:
    name: Any
    filled: int
    error: float | None
    """On known cells that were hidden for a trial, in the column's units. None if there were none."""
    share: float | None
    """That error over the column's standard deviation."""

    @property
    def trust(self) -> str:
        if self.share is None:
            return "not measured"
        words = next(words for limit, words in _TRUST if round(self.share, 2) <= limit)
        return f"{words}: {self.share:.0%} of its spread"


@dataclass(frozen=True)
class LeftEmpty:
    why: str
    """A key of `_WHY`."""
    count: int
    columns: list[Any]

    def __str__(self) -> str:
        where = f" in {listed([str(name) for name in self.columns])}" if self.columns else ""
        of_one, of_several = _WHY[self.why]
        if self.count == 1:
            return f"left 1 gap empty{where}: {of_one}"
        return f"left {self.count} gaps empty{where}: {of_several}"


def filled_columns(edit: Edit, result: Result | None) -> list[FilledColumn]:
    """There are none for an array, or where the columns are of one symmetric matrix."""
    document = edit.document
    if result is None or not isinstance(document, TableDocument):
        return []
    table = document.table
    if len(table.numeric) == 1:
        errors = np.array([result.held_out_error], dtype=float)
    elif type(document) is Matrix:
        measured = result.column_errors
        errors = np.full(len(table.numeric), np.nan) if measured is None else np.asarray(measured)
    else:
        return []
    counts = edit.changed.sum(axis=0)
    return [_filled_column(table, at, int(counts[at]), errors[at]) for at in np.flatnonzero(counts).tolist()]


def _filled_column(table: Table, at: int, count: int, error: float) -> FilledColumn:
    name = table.name(table.numeric[at])
    known = table.values[~np.isnan(table.values[:, at]), at]
    size = np.abs(known).max(initial=0) or 1.0
    spread = float(np.std(known / size) * size) if len(known) else 0.0
    if np.isnan(error):
        return FilledColumn(name, count, None, None)
    return FilledColumn(name, count, float(error), float(error) / spread if spread else None)


def column_lines(columns: list[FilledColumn]) -> list[str]:
    if not columns:
        return []
    worst = sorted(range(len(columns)), key=lambda at: -(columns[at].share or 0))[:_MOST_LINES]
    shown = [columns[at] for at in sorted(worst)]
    names = [" ".join(str(column.name).split())[:_LONGEST_NAME] for column in shown]
    width = max(map(len, ["column", *names]))
    lines = [f"  {'column':<{width}}  filled  typical error  trust"]
    for name, column in zip(names, shown, strict=True):
        error = "" if column.error is None else _in_three_digits(column.error)
        lines.append(f"  {name:<{width}} {column.filled:7d} {error:>14}  {column.trust}")
    if len(shown) < len(columns):
        lines.append(f"  these are the least reliable {len(shown)} of {len(columns)}; --json has them all")
    if any(column.error is not None for column in columns):
        lines.append("  the errors are those on known cells that were hidden for a trial, in each column's own units")
    return lines


def _in_three_digits(error: float) -> str:
    text = f"{error:.3g}"
    return f"{float(text):,.0f}" if 999 < error < 1e9 else text


def left_empty(edit: Edit) -> list[LeftEmpty]:
    table = edit.document.table
    if table is None:
        return [LeftEmpty("undetermined", edit.open_gaps, [])] if edit.open_gaps else []
    found = []
    for why, columns, cells in _reasons(edit, table):
        counts = cells.sum(axis=0)
        if counts.any():
            found.append(LeftEmpty(why, int(counts.sum()), [table.name(columns[at]) for at in np.flatnonzero(counts)]))
    return found


def _reasons(edit: Edit, table: Table) -> Iterator[tuple[str, list[int], Array]]:
    """Each with some columns of the grid, and a mask of their cells. A note's margin has no gaps."""
    if edit.open is not None and edit.locked is not None:
        yield "undetermined", table.numeric, edit.open
        yield "locked", table.numeric, edit.locked
    ignored = [at for at in table.roles.ignored if table.roles.reasons.get(at) != "note beside the table"]
    for why, columns in (("text", table.labels), ("ignored", ignored)):
        if columns:
            yield why, columns, table.part(table.scan.kinds, columns) <= Kind.GAP
