"""A sparse table in blocks of rows, which keep the workspace small and can be worked on side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from rankstage.solver.engines.shared.threads import in_parallel
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, Factors, LowRank
from rankstage.solver.problem.operators import products_at

T = TypeVar("T")
_CELLS_IN_A_BLOCK = 2**18
_CACHED_COLUMNS = 2**15  # the cache holds a factor of so many rows; up to here a block need not copy its values
_CELLS_A_COLUMN = 8  # at least, since each block gives a sum for every column


@dataclass(frozen=True)
class Block:
    rows: slice
    values: Any
    mask: Any
    """Both are CSR arrays, or CSC in a very wide table. A product then reads the large right factor in order, and jumps
    about only in the block's own part of the left one, which the cache can hold."""

    @classmethod
    def of(cls, rows: slice, values: Any, ones: Array) -> Block:
        """From a CSR array. The masks of all blocks share the `ones`."""
        height, width = values.shape
        if width > max(height, _CACHED_COLUMNS):
            values = values.tocsc()
        return cls(rows, values, _with_pattern_of(values, ones[: values.nnz]))

    def with_values(self, values: Array) -> Block:
        return replace(self, values=_with_pattern_of(self.mask, values))

    def squares(self) -> Any:
        return _with_pattern_of(self.mask, self.values.data**2)


def _with_pattern_of(matrix: Any, values: Array) -> Any:
    return type(matrix)((values, matrix.indices, matrix.indptr), matrix.shape)


@dataclass(frozen=True)
class BlockTable:
    """The blocks depend on the cells alone, and their sums are taken in order, so threads change no digit."""

    shape: tuple[int, ...]
    blocks: list[Block]

    @classmethod
    def of(cls, cells: Cells) -> BlockTable:
        cells = cells.in_order()
        height, width = cells.shape
        starts = np.searchsorted(cells.index, np.arange(height + 1) * width)
        count = 1 + len(cells) // max(_CELLS_IN_A_BLOCK, _CELLS_A_COLUMN * width)
        cuts = np.searchsorted(starts, np.arange(1, count) * len(cells) // count)
        edges = np.unique([0, *cuts, height])
        ones = np.ones(np.diff(starts[edges]).max())
        blocks = []
        for top, end in pairwise(edges.tolist()):
            own = slice(starts[top], starts[end])
            pattern = (cells.index[own] % width).astype(np.int32), (starts[top : end + 1] - own.start).astype(np.int32)
            values = sparse.csr_array((cells.values[own], *pattern), (end - top, width))
            blocks.append(Block.of(slice(top, end), values, ones))
        return cls(cells.shape, blocks)

    def map(self, work: Callable[[Block], T]) -> Iterator[T]:
        return in_parallel(work, self.blocks)

    def sum(self, work: Callable[[Block], Array]) -> Array:
        return np.asarray(sum(self.map(work)))

    def stack(self, work: Callable[[Block], Array]) -> Array:
        return np.concatenate(list(self.map(work)))

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """Of the cells in each row and in each column."""
        in_rows = self.stack(lambda block: block.mask.sum(axis=1))
        in_columns = self.sum(lambda block: block.mask.sum(axis=0))
        return in_rows.astype(int), in_columns.astype(int)

    @cached_property
    def size(self) -> int:
        return int(self.counts[0].sum())

    @cached_property
    def column_squares(self) -> Array:
        return self.sum(lambda block: block.squares().sum(axis=0))

    def zero_empty_lines(self, factors: Factors) -> LowRank:
        """L Rᵀ, but 0 in the rows and columns that have no cell. A sweep leaves those at the prior's mean."""
        left, right = (factor * (counts > 0)[:, None] for factor, counts in zip(factors, self.counts, strict=True))
        return LowRank.from_factors(left, right)

    def pattern(self) -> BlockTable:
        """With 1 for each value."""
        return BlockTable(self.shape, [replace(block, values=block.mask) for block in self.blocks])

    def minus(self, factors: Factors) -> BlockTable:
        left, right = factors

        def residuals(block: Block) -> Block:
            fitted = products_at(left[block.rows], right, *block.mask.tocoo(copy=False).coords)
            return block.with_values(block.values.data - fitted)

        return BlockTable(self.shape, list(self.map(residuals)))
