"""A pattern of known cells, as a graph."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.solver.engines.plan import choose_products
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, Shape
from rankstage.solver.problem.panels import panel_order

MOST_ROUNDS = 30
"""Of dropping or adding lines. A pattern that needs more gets the whole test."""


class Pattern:
    """The known cells as a graph on the lines, which are the rows and then the columns."""

    def __init__(self, shape: Shape, rows: Array, columns: Array) -> None:
        self.shape = shape
        self.size = sum(shape)
        self.rows = rows.astype(np.int32, copy=False)
        self.columns = columns.astype(np.int32, copy=False)

    @classmethod
    def of(cls, known: Cells, hermitian: bool) -> Pattern:
        height, width = known.shape
        rows, columns = known.compact_coordinates()
        if hermitian:
            mirrored = rows != columns
            rows, columns = np.append(rows, columns[mirrored]), np.append(columns, rows[mirrored])
        return cls((height, width), rows, columns)

    def cells(self) -> Cells:
        index = np.ravel_multi_index((self.rows, self.columns), self.shape)
        cells = Cells(self.shape, index, np.ones(len(index)))
        return cells.take(panel_order(cells)) if choose_products(cells) == "panels" else cells.in_order()

    def masks(self, lines: Array) -> tuple[Array, Array]:
        """The marked `lines` as rows and columns."""
        height = self.shape[0]
        return lines[:height], lines[height:]

    def among(self, lines: Array) -> Pattern:
        if lines.all():
            return self
        rows, columns = self.masks(lines)
        inside = rows[self.rows] & columns[self.columns]
        new_rows, new_columns = (np.cumsum(mask, dtype=np.int32) - 1 for mask in (rows, columns))
        shape = int(rows.sum()), int(columns.sum())
        return Pattern(shape, new_rows[self.rows[inside]], new_columns[self.columns[inside]])

    def links_into(self, lines: Array) -> Array:
        """For each line, how many of its cells lie in the marked `lines`."""
        rows, columns = self.masks(lines)
        return np.concatenate([self._links @ columns, rows @ self._links])

    @cached_property
    def _links(self) -> Any:
        return sparse.coo_array((np.ones(len(self.rows), np.int32), (self.rows, self.columns)), self.shape)

    def core(self, rank: int) -> Array:
        """Without the lines that have no cell to spare at this rank. They tie nothing together."""
        lines = np.ones(self.size, dtype=bool)
        for _ in range(MOST_ROUNDS):
            spare = lines & (self.links_into(lines) > rank)
            if np.array_equal(spare, lines):
                break
            lines = spare
        return lines

    def follows_from(self, lines: Array, rank: int) -> bool:
        """Whether all lines are determined once these are, each by `rank` cells in lines before it."""
        for _ in range(MOST_ROUNDS):
            grown = lines | (self.links_into(lines) >= rank)
            if grown.all() or np.array_equal(grown, lines):
                return bool(grown.all())
            lines = grown
        return False

    def sample(self, cells_a_line: int, random: np.random.Generator) -> Array:
        """Random lines, so many that each has about `cells_a_line` cells in the others."""
        height, width = self.shape
        shares = np.repeat([width, height], [height, width]) * cells_a_line / max(len(self.rows), 1)
        return np.asarray(random.random(self.size) < shares)
