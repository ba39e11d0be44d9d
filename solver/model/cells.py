"""Known cells of a user's matrix or series, held without the unknown ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from rankstage.solver.model.errors import InputError
from rankstage.solver.model.lowrank import Array

_MIRROR_TOLERANCE = 1e-6  # of the cell's own scale: the rounding of single precision and of printed tables
_NAMED = 8


def listed(names: Sequence[str], count: int | None = None) -> str:
    """The first few of `count` names, for a message."""
    rest = (len(names) if count is None else count) - _NAMED
    return ", ".join(names[:_NAMED]) + f" and {rest} more" * (rest > 0)


@dataclass(frozen=True)
class Cells:
    """`values` at the distinct flat positions `index` of an array of the given shape."""

    shape: tuple[int, ...]
    index: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    values: Array = field(default_factory=lambda: np.zeros(0))
    labels: Sequence[Sequence[Any]] | None = None
    """The user's names along each axis, for messages."""

    @classmethod
    def of(cls, array: Array) -> Cells:
        """The cells of `array` that are not NaN."""
        index = np.flatnonzero(~np.isnan(array))
        return cls(array.shape, index, array.take(index))

    @classmethod
    def diagonal(cls, values: Array) -> Cells:
        size = len(values)
        return cls((size, size), np.arange(size) * (size + 1), values)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def coordinates(self) -> tuple[Array, ...]:
        return np.unravel_index(self.index, self.shape)

    def label(self, axis: int, position: int) -> str:
        return str(position if self.labels is None else self.labels[axis][position]).removesuffix(" 00:00:00")

    def name(self, position: int) -> str:
        """How a message refers to the cell at `position` in this list."""
        place = np.unravel_index(self.index[position], self.shape)
        return "(" + ", ".join(self.label(axis, int(at)) for axis, at in enumerate(place)) + ")"

    def listed(self) -> str:
        return listed([self.name(position) for position in range(min(len(self), _NAMED))], len(self))

    def dense(self) -> Array:
        """With NaN for the other cells."""
        array = np.full(self.shape, np.nan, dtype=self.values.dtype)
        array.put(self.index, self.values)
        return array

    def on_diagonal(self, default: float) -> Array:
        """The diagonal of a square matrix, with `default` where it is not among these cells."""
        rows, columns = self.coordinates
        diagonal = np.full(self.shape[0], default, dtype=self.values.dtype)
        diagonal[rows[rows == columns]] = self.values[rows == columns]
        return diagonal

    def among(self, rows: Array, columns: Array | None = None) -> Cells:
        """The cells of the submatrix that these masks mark; by default a principal one."""
        masks = rows, rows if columns is None else columns
        shape, places = tuple(int(mask.sum()) for mask in masks), self.coordinates
        inside = masks[0][places[0]] & masks[1][places[1]]
        row, column = ((np.cumsum(mask) - 1)[at[inside]] for mask, at in zip(masks, places, strict=True))
        labels = self.labels and [list(compress(axis, mask)) for axis, mask in zip(self.labels, masks, strict=True)]
        return Cells(shape, row * shape[1] + column, self.values[inside], labels)

    def take(self, keep: Array) -> Cells:
        return replace(self, index=self.index[keep], values=self.values[keep])

    def with_values(self, values: Array) -> Cells:
        return replace(self, values=values)

    def without(self, other: Cells) -> Cells:
        return self.take(~np.isin(self.index, other.index)) if len(other) else self

    def joined(self, other: Cells) -> Cells:
        index = np.concatenate([self.index, other.index])
        return replace(self, index=index, values=np.concatenate([self.values, other.values]))

    def folded(self) -> Cells:
        """These cells of a Hermitian matrix, each mirror pair once, in the upper triangle."""
        rows, columns = self.coordinates
        upper = np.minimum(rows, columns) * self.shape[1] + np.maximum(rows, columns)
        values = np.where(rows > columns, self.values.conj(), self.values)
        index, first, group = np.unique(upper, return_index=True, return_inverse=True)
        agreed = np.where(rows == columns, values.real, values[first][group])
        roots = np.sqrt(np.abs(self.on_diagonal(0.0)))
        roots[roots == 0] = np.sqrt(np.abs(values).max(initial=0))
        own = np.maximum(roots[rows] * roots[columns], np.abs(values))
        clashes = np.abs(values - agreed) > _MIRROR_TOLERANCE * own + 1e-15 * np.abs(values).max(initial=0)
        if clashes.any():
            at = int(np.argmax(clashes))
            if rows[at] == columns[at]:
                raise InputError(f"the diagonal entry {self.name(at)} = {self.values[at]:.9g} is not real")
            mirror = int(first[group[at]])
            raise InputError(
                f"the matrix is not symmetric: entry {self.name(mirror)} is {self.values[mirror]:.9g} "
                f"but {self.name(at)} is {self.values[at]:.9g}"
            )
        return replace(self, index=index, values=agreed[first])
