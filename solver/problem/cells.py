"""Known cells of a user's matrix or series, held without the unknown ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_MIRROR_TOLERANCE = 1e-6  # of the cell's own scale: the rounding of single precision and of printed tables
_NAMED = 8
_MOST_GAPS = 1_000_000
_CACHED_CELLS = 2**16


def listed(names: Sequence[str], count: int | None = None) -> str:
    """The first few of `count` names, for a message."""
    rest = (len(names) if count is None else count) - _NAMED
    shown = ", ".join(names[:_NAMED])
    return f"{shown} and {rest} more" if rest > 0 else shown


def plural(word: str, count: int) -> str:
    return word if count == 1 else f"{word}s"


def _columns(index: Array, rows: Array, width: int) -> Array:
    """In the place of `rows`, which saves a large table an array."""
    rows *= -width
    rows += index
    return rows


def compact_coordinates(index: Array, width: int) -> tuple[Array, Array]:
    """Rows and columns as 32-bit integers, with no wider array on the way."""
    rows = np.empty(len(index), np.int32)
    columns = np.empty(len(index), np.int32)
    for start in range(0, len(index), _CACHED_CELLS):
        part = slice(start, start + _CACHED_CELLS)
        own_rows = index[part] // max(width, 1)
        rows[part] = own_rows
        columns[part] = _columns(index[part], own_rows, width)
    return rows, columns


def _sample_in_order(count: int, random: np.random.Generator) -> Array:
    """About `_MOST_GAPS` of `count` positions. Drawing the steps between them saves a sort."""
    steps = random.geometric(_MOST_GAPS / count, int(1.01 * _MOST_GAPS))  # enough to pass the end
    positions = np.cumsum(steps) - 1
    return positions[: np.searchsorted(positions, count)]


@dataclass(frozen=True)
class Cells:
    """`values` at the distinct flat positions `index` of an array of the given shape."""

    shape: tuple[int, ...]
    index: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    values: Array = field(default_factory=lambda: np.zeros(0))
    labels: Sequence[Sequence[Any]] | None = None
    """The user's names along each axis, for messages."""
    times: Array | None = None
    """For a table whose rows are times, each one's place on an even grid."""

    @classmethod
    def of(cls, array: Array) -> Cells:
        """The cells of `array` that are not NaN."""
        known = ~np.isnan(array)
        return cls(array.shape, np.flatnonzero(known), array[known])

    @classmethod
    def diagonal(cls, values: Array) -> Cells:
        size = len(values)
        return cls((size, size), np.arange(size) * (size + 1), values)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def coordinates(self) -> tuple[Array, ...]:
        if len(self.shape) != 2:
            return np.unravel_index(self.index, self.shape)
        rows = self.index // max(self.shape[1], 1)  # far faster than a remainder or `unravel_index`
        return rows, _columns(self.index, rows.copy(), self.shape[1])

    def compact_coordinates(self) -> tuple[Array, Array]:
        """Those of a matrix's cells, in half the memory."""
        return compact_coordinates(self.index, self.shape[1])

    def columns(self) -> tuple[Array, int]:
        """Each cell's column, and how many there are. A series is one column."""
        if len(self.shape) == 1:
            return np.zeros(len(self), dtype=int), 1
        width = self.shape[1]
        return _columns(self.index, self.index // max(width, 1), width), width

    def by_column(self) -> list[tuple[Array, Cells]]:
        """Return each column's positions in this list, and its cells as a series."""
        columns, width = self.columns()
        order = np.argsort(columns, kind="stable")
        parts = np.split(order, np.cumsum(np.bincount(columns, minlength=width))[:-1])
        return [(own, Cells(self.shape[:1], self.index[own] // width, self.values[own])) for own in parts]

    @cached_property
    def column_moments(self) -> tuple[Array, Array, Array]:
        """The count, the mean and the deviation in each column."""
        columns, width = self.columns()
        count = np.bincount(columns, minlength=width)
        mean = np.bincount(columns, self.values, width) / np.maximum(count, 1)
        deviations = mean[columns]
        deviations -= self.values  # in place, as is the square, which saves a large table two arrays
        squares = np.bincount(columns, np.square(deviations, out=deviations), width)
        return count, mean, np.sqrt(squares / np.maximum(count, 1))

    @property
    def is_diagonal(self) -> Array:
        """For each cell of a square matrix."""
        return np.asarray(self.index % (self.shape[0] + 1) == 0)

    def label(self, axis: int, position: int) -> str:
        return str(position if self.labels is None else self.labels[axis][position]).removesuffix(" 00:00:00")

    def line_name(self, axis: int, position: int) -> str:
        """How a message refers to a row or column: by its label, and by its place if others share that label."""
        label = self.label(axis, position)
        if self.labels is None:
            return label
        own = str(self.labels[axis][position])  # as text, since a missing label cannot be compared
        if sum(str(other) == own for other in self.labels[axis]) > 1:
            return f"{label} [number {position + 1} of {self.shape[axis]}]"
        return label

    def listed_lines(self, axis: int, lines: Sequence[int] | Array) -> str:
        """The first few of these rows or columns, for a message."""
        return listed([self.line_name(axis, int(line)) for line in lines[:_NAMED]], len(lines))

    def name(self, position: int) -> str:
        """How a message refers to the cell at `position` in this list."""
        place = np.unravel_index(self.index[position], self.shape)
        return "(" + ", ".join(self.line_name(axis, int(at)) for axis, at in enumerate(place)) + ")"

    def listed(self) -> str:
        return listed([self.name(position) for position in range(min(len(self), _NAMED))], len(self))

    def dense(self) -> Array:
        """With NaN for the other cells."""
        array = np.full(self.shape, np.nan, dtype=self.values.dtype)
        array.put(self.index, self.values)
        return array

    def on_diagonal(self, default: float) -> Array:
        """The diagonal of a square matrix, with `default` where it is not among these cells."""
        own = self.take(self.is_diagonal)
        diagonal = np.full(self.shape[0], default, dtype=self.values.dtype)
        diagonal[own.index // (self.shape[0] + 1)] = own.values
        return diagonal

    def among(self, rows: Array, columns: Array | None = None) -> Cells:
        """The cells of the submatrix that these masks mark; by default a principal one."""
        masks = rows, rows if columns is None else columns
        if all(mask.all() for mask in masks):
            return self
        shape = tuple(int(mask.sum()) for mask in masks)
        places = self.compact_coordinates()
        inside = masks[0][places[0]] & masks[1][places[1]]
        row, column = ((np.cumsum(mask) - 1)[at[inside]] for mask, at in zip(masks, places, strict=True))
        labels = [
            list(compress(axis, mask)) for axis, mask in zip(self.labels or map(range, self.shape), masks, strict=True)
        ]
        times = None if self.times is None else self.times[rows]
        return Cells(shape, row * shape[1] + column, self.values[inside], labels, times)

    def transposed(self) -> Cells:
        rows, columns = self.coordinates
        return Cells(self.shape[::-1], columns * self.shape[0] + rows, self.values)

    def in_order(self) -> Cells:
        return self if np.all(self.index[1:] >= self.index[:-1]) else self.take(np.argsort(self.index, kind="stable"))

    def take(self, keep: Array) -> Cells:
        return replace(self, index=self.index[keep], values=self.values[keep])

    def with_values(self, values: Array) -> Cells:
        return replace(self, values=values)

    def without(self, other: Cells) -> Cells:
        if not len(other):
            return self
        theirs = np.sort(other.index)  # isin would first make both distinct, which takes far longer
        return self.take(theirs.take(np.searchsorted(theirs, self.index), mode="clip") != self.index)

    def some_gaps(self, random: np.random.Generator) -> Cells:
        """The other cells, as zeros; of a very large array, those among a sample."""
        count = math.prod(self.shape)
        index = np.arange(count) if count <= _MOST_GAPS else _sample_in_order(count, random)
        return replace(self, index=index, values=np.zeros(len(index))).without(self)

    def joined(self, other: Cells) -> Cells:
        if not len(other) and self.values.dtype == np.result_type(self.values, other.values):
            return self
        index = np.concatenate([self.index, other.index])
        return replace(self, index=index, values=np.concatenate([self.values, other.values]))

    def folded(self) -> Cells:
        """These cells of a Hermitian matrix, each mirror pair once, in the upper triangle."""
        size = self.shape[0]
        diagonal = self.take(self.is_diagonal)
        if not np.any(self.index // size > self.index % size) and np.all(self.index[1:] > self.index[:-1]):
            index = self.index
            above = self.values
            below = self.values
        else:
            index, above, below = self._mirror_pairs()
        roots = np.sqrt(np.abs(diagonal.on_diagonal(0.0)))
        largest = np.abs(self.values).max(initial=0)
        roots[roots == 0] = np.sqrt(largest)

        def clashes(places: Array, one: Array, other: Array) -> Array:
            own = np.maximum(roots[places // size] * roots[places % size], np.abs(other))
            return np.flatnonzero(np.abs(one - other) > _MIRROR_TOLERANCE * own + 1e-15 * largest)

        not_real = clashes(diagonal.index, diagonal.values.real, diagonal.values)
        if len(not_real):
            at = not_real[0]
            raise InputError(f"the diagonal entry {diagonal.name(at)} = {diagonal.values[at]:.9g} is not real")
        differing = np.flatnonzero(above != below)
        asymmetric = differing[clashes(index[differing], above[differing], below[differing])]
        if len(asymmetric):
            at = asymmetric[0]
            pair = replace(self, index=np.array([index[at], index[at] % size * size + index[at] // size]))
            raise InputError(
                f"the matrix is not symmetric: entry {pair.name(0)} is {above[at]:.9g} "
                f"but {pair.name(1)} is {below[at].conj():.9g}"
            )
        cells = replace(self, index=index, values=above)
        return cells.with_values(np.where(cells.is_diagonal, above.real, above)) if np.iscomplexobj(above) else cells

    def unfolded(self) -> Cells:
        """The `folded` cells of a real symmetric matrix, with their mirrors."""
        return self.joined(self.take(~self.is_diagonal).transposed()).in_order()

    def _mirror_pairs(self) -> tuple[Array, Array, Array]:
        """Places in the upper triangle, with what each triangle says of them, or else the other one."""
        size = self.shape[0]
        if 4 * len(self) > size**2:  # without sorting, and in a third of the memory
            array = self.dense()
            known = np.triu(~(np.isnan(array) & np.isnan(array.T)))
            above = array[known]
            below = array.T[known].conj()
            del array
            index = np.flatnonzero(known)
        else:
            rows, columns = self.coordinates
            index, place = np.unique(np.minimum(rows, columns) * size + np.maximum(rows, columns), return_inverse=True)
            above, below = np.full((2, len(index)), np.nan, self.values.dtype)
            above[place[rows <= columns]] = self.values[rows <= columns]
            below[place[rows > columns]] = self.values[rows > columns].conj()
        np.copyto(above, below, where=np.isnan(above))
        np.copyto(below, above, where=np.isnan(below))
        return index, above, below
