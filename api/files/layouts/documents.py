"""What a file means, as data for `recover`, and the same file with the answer in it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rankstage.files.detect.table import Table
from rankstage.files.formats.arrays import ArrayFile
from rankstage.files.formats.numerals import Kind
from rankstage.inputs.arrays import as_cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.structures import Structure

if TYPE_CHECKING:  # `certify` and `study` read files too, and need no estimator
    from rankstage.result import Result

Rows = Iterable[list[Any]]


class Document(ABC):
    layout: str
    data: Any
    table: Table | None = None
    source: ArrayFile | None = None
    labelled: bool = False
    """Whether rows and columns have names of the user's, by which fixed entries can be matched."""
    notes: tuple[str, ...] = ()
    """Warnings on how the file was read."""

    @abstractmethod
    def rows(self, estimate: Any) -> Rows:
        """The whole estimate, laid out as the input was."""

    def numbered(self, structure: Structure) -> Any:
        """The data, such that messages count rows and columns as the file's own format does."""
        if self.source is None or not self.source.counts_from_one:
            return self.data
        cells = as_cells(self.data, structure)
        return replace(cells, labels=[range(1, side + 1) for side in cells.shape])

    def loss(self) -> str | None:
        """What an edit of the file cannot keep."""
        return self.table.grid.loss if self.table else None

    def has_names(self) -> bool:
        """Whether the first of `rows` past any margin names the columns."""
        return self.table is not None and self.table.header is not None

    def size(self) -> tuple[int, int]:
        """Of `rows`, without names and labels."""
        return self.data.shape[0], self.data.shape[1] if len(self.data.shape) > 1 else 1

    def left_out(self) -> str | None:
        """What the file holds and `rows` does not."""
        return None


class TableDocument(Document):
    """One whose cells can be edited."""

    table: Table

    @abstractmethod
    def answers(self, result: Result) -> Array:
        """The estimate at each of the table's values."""

    def positions(self, result: Result) -> list[Array]:
        """Their rows and columns in the matrix; in a symmetric one, both in the order of its rows."""
        return list(np.broadcast_arrays(*np.indices(self.table.kinds.shape, sparse=True)))

    def gaps(self) -> Array:
        """Which of the table's values `fill` may write."""
        return self.table.kinds <= Kind.GAP

    def unlisted(self, result: Result | None) -> int:
        """How many values of the estimate have no cell in the file."""
        return 0 if result is None else int(result.estimate.size - self.data.size)


class Bare(Document):
    def __init__(self, data: Any, layout: str) -> None:
        self.data = data
        self.layout = layout

    def has_names(self) -> bool:
        return self.layout == "series" and np.iscomplexobj(self.data)

    def rows(self, estimate: Any) -> Rows:
        if self.has_names():
            return [["real", "imag"], *np.column_stack([estimate.real, estimate.imag]).tolist()]
        return (row.tolist() for row in estimate.reshape(len(estimate), -1))


def require_labels(table: Table, column: int, labels: Array) -> None:
    for at in np.flatnonzero(labels == "")[:1]:
        raise InputError(
            f"{table.grid.place(table.rows[at])} has no label in column {table.name(column)}; give it one, or leave "
            "it out with --skip"
        )
