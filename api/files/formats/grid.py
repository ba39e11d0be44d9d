"""A file as a rectangle of cells, before any meaning is given to them; and the same file with some cells replaced."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NoReturn, Self

import numpy as np
import pandas
import pyarrow.compute as arrow

from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

MOST_CELLS = 250_000_000
_SHEET_LIMITS = (1_048_576, 16_384)
_CELLS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Changes:
    """New numbers for cells of a grid, row by row."""

    rows: Array
    columns: Array
    values: Array
    texts: Array
    """The values as their columns would spell them."""
    worded: Array
    """Where a workbook gets that text: a complex number, or one whose column is text such as 5%."""

    def stored(self, part: slice = slice(None)) -> list[float | str]:
        triples = zip(self.values[part].real.tolist(), self.texts[part], self.worded[part], strict=True)
        return [text if worded else value for value, text, worded in triples]

    def by_row(self) -> Iterator[tuple[int, slice]]:
        rows, starts = np.unique(self.rows, return_index=True)
        ends = np.searchsorted(self.rows, rows, side="right")
        return zip(rows.tolist(), map(slice, starts.tolist(), ends.tolist()), strict=True)


class Typed(str):
    """The text of a cell, with the number or date that it is in a format that has types."""

    __slots__ = ("value",)
    value: Any

    @classmethod
    def of(cls, text: str, value: Any) -> Self:
        typed = cls(text)
        typed.value = value
        return typed


class Grid(ABC):
    shape: tuple[int, int]
    texts: Any
    """An Arrow array of every cell's text, column after column."""
    lines: Array
    """The number that the user sees for each row."""
    line_word = "row"
    widths: Array | None = None
    """In text, the fields of each row; 0 for an empty line."""
    numbers: Array | None = None
    """In a workbook, the cells that are stored as numbers, and NaN for the others."""
    locked: Array | None = None
    """The cells that must not be written to: formulas, and those under a merged cell."""
    derived: Array | None = None
    """The formulas that work on other cells of the same sheet."""
    has_header: bool | None = None
    index_columns: tuple[int, ...] = ()
    whole_columns: tuple[int, ...] = ()
    """Those whose type holds no fractions."""
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    sheet_rules: Mapping[str, list[str]] = MappingProxyType({})
    """The sheets that were passed over, by the name of the rule."""
    loss: str | None = None
    """What `edited` cannot keep."""

    def read_truth_as_digits(self) -> None:
        """True and False, which are labels in a table, become 1 and 0."""
        for word, digit in (("true", "1"), ("false", "0")):
            self.texts = arrow.replace_substring_regex(self.texts, rf"(?i)^\s*{word}\s*$", digit)

    def cells(self, rows: Any, columns: Any) -> Array:
        """As Python objects, with "" for an empty one. The two indices broadcast."""
        index = np.asarray(columns) * self.shape[0] + np.asarray(rows)
        taken = arrow.ascii_trim_whitespace(self.texts.take(index.ravel()))
        return np.asarray(taken.to_numpy(zero_copy_only=False).reshape(index.shape))

    def index(self, rows: Array, column: int) -> Any:
        """The same for pandas, which can do without the objects."""
        return pandas.Index(arrow.ascii_trim_whitespace(self.texts.take(column * self.shape[0] + rows)).to_pandas())

    def row(self, at: int) -> list[Any]:
        return list(self.cells(at, np.arange(self.shape[1])))

    def all_rows(self) -> Iterator[list[Any]]:
        height, width = self.shape
        step = max(_CELLS_AT_ONCE // width, 1)
        for start in range(0, height, step):
            yield from self.cells(np.arange(start, min(start + step, height))[:, None], np.arange(width)).tolist()

    def place(self, row: Any) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def doubts(self, rows: Array, columns: list[int]) -> list[str]:
        """Warnings on the cells that are about to be taken as numbers; raises if they cannot be."""
        return []

    def has_formulas(self) -> bool:
        return False

    def beyond_its_cells(self) -> list[str]:
        """What the file holds that another format would not get."""
        return []

    def stored(self, rows: Array, column: int) -> list[Any] | None:
        """The values of these cells, where the format has types and `cells` gives only their texts."""
        return None

    @abstractmethod
    def edited(self, changes: Changes) -> bytes: ...

    @abstractmethod
    def compare(self, content: bytes, changes: Changes) -> list[str]:
        """Read the `edited` file back. Refuses if a value differs outside the `changes`, and tells what else does."""


def refuse_change(what: str) -> NoReturn:
    raise InputError(f"nothing was written, since {what} would not stay as it is; give --out another format")


def require_size(height: int, width: int, most: int = MOST_CELLS, what: str = "the cells") -> None:
    if height * width > most:
        raise InputError(
            f"{what} span {height:,} rows and {width:,} columns, and such a table is limited to {most:,} cells; "
            "remove stray ones, or use .npy, .npz or .mtx"
        )


def require_sheet_size(height: int, width: int) -> None:
    if height > _SHEET_LIMITS[0] or width > _SHEET_LIMITS[1]:
        raise InputError(f"{height:,} rows and {width:,} columns do not fit on a worksheet; write CSV or .npy")
