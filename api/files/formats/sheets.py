"""What the XML of .xlsx and .ods sheets have in common: formulas, far stray cells, and the format of a fill."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rankstage.files.formats.grid import Changes
from rankstage.solver.problem.lowrank import Array

_CHEAP_CELLS = 1_000_000
_FAR = (1000, 100)  # empty rows, and empty columns
_MOST_STRAYS = 20


@dataclass(frozen=True)
class SpecialCells:
    """A rectangle of formulas, or one error."""

    rows: range
    columns: range
    is_formula: bool
    is_error: bool
    saved: str | None
    """None if the file holds no result for a formula."""
    is_derived: bool = False
    """Whether the formula refers to cells, and only to those of its own sheet."""

    @property
    def place(self) -> tuple[slice, slice]:
        return slice(self.rows.start, self.rows.stop), slice(self.columns.start, self.columns.stop)


@dataclass(frozen=True)
class Extent:
    whole: tuple[int, int]
    """The last row and the last column with something in them."""
    core: tuple[int, int]
    """The same without a few cells far from all others, for which a reader would make room in vain."""

    @classmethod
    def of(cls, rows: Array, columns: Array, counts: Array) -> Extent:
        """Of runs of `counts` filled cells, each ending at a row and a column, counted from 1."""
        whole = int(rows.max(initial=0)), int(columns.max(initial=0))
        if whole[0] * whole[1] <= _CHEAP_CELLS:
            return cls(whole, whole)
        is_near = _before_a_void(rows, counts, _FAR[0]) & _before_a_void(columns, counts, _FAR[1])
        if not is_near.any():
            return cls(whole, whole)
        return cls(whole, (int(rows[is_near].max()), int(columns[is_near].max())))


def _before_a_void(places: Array, counts: Array, far: int) -> Array:
    used = np.unique(places)
    for last in used[:-1][np.diff(used) > far]:
        if counts[places > last].sum() <= min(_MOST_STRAYS, counts.sum() / 2):
            return np.asarray(places <= last)
    return np.ones(len(places), dtype=bool)


class SheetXml(Protocol):
    """The parts of a workbook that are XML."""

    awaits_recalculation: bool

    def sheet_names(self) -> list[str]: ...

    def extent(self, sheet: str) -> Extent: ...

    def without_strays(self, cores: dict[str, tuple[int, int]]) -> bytes:
        """The workbook, with nothing past its core in each of these sheets."""

    def special_cells(self, sheet: str) -> Iterator[SpecialCells]: ...

    def formulas(self) -> list[bytes]:
        """Of all the sheets, as they are written."""

    def beside_the_values(self, sheet: str) -> list[Any]:
        """What the `edited_parts` hold that an edit must leave as it is, other than cells and their formats."""

    def edited(self, sheet: str, changes: Changes) -> bytes: ...

    def edited_parts(self, sheet: str) -> set[str]:
        """The members of the archive that `edited` may change."""


def goes_by_row(in_row: Sequence[Hashable], in_column: Sequence[Hashable]) -> bool:
    """Whether the number formats of a gap's row agree with each other more than those of its column."""
    return len(in_row) > 1 and _agreement(in_row) > _agreement(in_column)


def _agreement(formats: Sequence[Hashable]) -> float:
    return max(Counter(formats).values(), default=0) / max(len(formats), 1)
