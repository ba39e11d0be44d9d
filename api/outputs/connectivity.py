"""The cells of an estimate that are NaN, because the known cells say nothing about them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rankstage.applied.determinacy.identifiability import OpenCells
from rankstage.solver.problem.cells import Cells, plural
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.structures import Structure

LEFT_AS_NAN = "and left as NaN"


@dataclass(frozen=True)
class Connectivity:
    empty_rows: Array
    empty_columns: Array
    warnings: list[str]
    blocks: tuple[Array, Array] | None = None
    """The block of each row and of each column, if the known cells fall into several that nothing links."""
    open_directions: tuple[Factors, ...] = ()
    """Of `OpenCells`, if blocks are linked too weakly for the rank."""

    @classmethod
    def of(cls, known: Cells, structure: Structure, rows_from_time: bool = False) -> Connectivity:
        """What no model determines. At rank 1 the open cells are just those between lines that no cells link."""
        hermitian = structure.spectral_set().hermitian
        height, width = known.shape
        if len(known) == (math.comb(width + 1, 2) if hermitian else height * width):
            return cls(np.zeros(0, int), np.zeros(0, int), [])
        rows, columns = known.compact_coordinates()
        offset = 0 if hermitian else height
        # A variable of variance 0 has no covariance, and so neither links others nor needs a link.
        constant = known.on_diagonal(np.nan) == 0 if structure.spectral_set().psd else np.zeros(offset + width, bool)
        columns += offset
        if constant.any():
            links = ~constant[rows] & ~constant[columns]
            rows, columns = rows[links], columns[links]
        graph = sparse.coo_array((np.broadcast_to(1.0, len(rows)), (rows, columns)), (offset + width,) * 2)
        _, group = connected_components(graph, directed=False)
        sizes = np.bincount(group)
        empty = (sizes[group] == 1) & ~constant & (np.count_nonzero(~constant) > 1)
        empty_rows = np.flatnonzero(empty[:height] & (not rows_from_time))
        empty_columns = np.flatnonzero(empty[offset:])
        named = [
            f"{plural(kind, len(lines))} {known.listed_lines(axis, lines)}"
            for axis, (kind, lines) in enumerate((("row", empty_rows), ("column", empty_columns)))
            if len(lines)
        ]
        messages = []
        blocks = None
        if named:
            where = " off the diagonal" if hermitian else ""
            messages.append(f"no observation{where} in {' and '.join(named)}: undetermined, {LEFT_AS_NAN}")
        if (count := int(np.count_nonzero(sizes > 1))) > 1:
            _, firsts = np.unique(group[offset:], return_index=True)
            firsts = np.sort(firsts[sizes[group[offset:][firsts]] > 1])
            messages.append(
                f"the observations form {count} disconnected blocks that share no row or column (they start at columns "
                f"{known.listed_lines(1, firsts)}), so the entries between the blocks are undetermined, {LEFT_AS_NAN}; "
                "one observation between two blocks would link them"
            )
            blocks = group[:height], group[offset:]
        return cls(empty_rows, empty_columns, messages, blocks)

    def determined(self, rows: Array, columns: Array) -> Array:
        """For cells off the diagonal."""
        linked = self._linked(rows, columns)
        return linked & ~OpenCells(self.open_directions, True).at(rows, columns) if self.open_directions else linked

    def _linked(self, rows: Array, columns: Array) -> Array:
        covered = ~np.isin(rows, self.empty_rows) & ~np.isin(columns, self.empty_columns)
        return covered if self.blocks is None else covered & (self.blocks[0][rows] == self.blocks[1][columns])

    def blank(self, estimate: Array, psd: bool) -> None:
        if not self.warnings:
            return
        unknown = ~self._linked(np.arange(estimate.shape[0])[:, None], np.arange(estimate.shape[1]))
        if self.open_directions:
            unknown |= OpenCells(self.open_directions, True).everywhere()
        if psd:
            varies = estimate.diagonal() != 0
            varies[self.empty_rows] = True
            unknown &= np.outer(varies, varies)
            np.fill_diagonal(unknown, False)
            unknown[self.empty_rows, self.empty_rows] = estimate.diagonal()[self.empty_rows] == 0
        estimate[unknown] = np.nan
