"""Known cells of a user's matrix or series, held without the unknown ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rankstage.solver.model.errors import InputError
from rankstage.solver.model.lowrank import Array

_MIRROR_TOLERANCE = 1e-6  # of the largest entry: the rounding of single precision and of printed tables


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
        return str(position if self.labels is None else self.labels[axis][position])

    def name(self, position: int) -> str:
        """How a message refers to the cell at `position` in this list."""
        place = np.unravel_index(self.index[position], self.shape)
        return "(" + ", ".join(self.label(axis, int(at)) for axis, at in enumerate(place)) + ")"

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
        clashes = np.abs(values - agreed) > _MIRROR_TOLERANCE * np.abs(values).max(initial=0)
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
