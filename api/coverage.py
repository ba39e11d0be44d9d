"""Which parts of a matrix the known cells say nothing about."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rankstage.solver.model.cells import Cells
from rankstage.solver.model.lowrank import Array

_NAMED = 8


@dataclass(frozen=True)
class Coverage:
    empty_rows: Array
    empty_columns: Array
    warnings: list[str]

    @classmethod
    def of(cls, known: Cells, hermitian: bool) -> Coverage:
        """Rows and columns are linked by their known cells; what is not linked is not determined."""
        rows, columns = known.coordinates
        height, width = known.shape
        if hermitian:
            rows, columns = rows[rows != columns], columns[rows != columns]
        offset = 0 if hermitian else height
        graph = sparse.coo_array((np.ones(len(rows)), (rows, columns + offset)), shape=(offset + width,) * 2)
        _, group = connected_components(graph, directed=False)
        sizes = np.bincount(group)
        empty = (sizes[group] == 1) & (len(group) > 1)
        empty_rows, empty_columns = np.flatnonzero(empty[:height]), np.flatnonzero(empty[offset:])
        named = [
            f"{kind}{'s' * (len(lines) > 1)} {_listed(known, axis, lines)}"
            for axis, (kind, lines) in enumerate((("row", empty_rows), ("column", empty_columns)))
            if len(lines)
        ]
        messages = []
        if named:
            where = " off the diagonal" if hermitian else ""
            messages.append(f"no observation{where} in {' and '.join(named)}: undetermined, and left as NaN")
        if (blocks := int(np.count_nonzero(sizes > 1))) > 1:
            messages.append(
                f"the observations form {blocks} disconnected blocks that share no row or column, "
                "so the entries between the blocks are undetermined"
            )
        return cls(empty_rows, empty_columns, messages)

    def blank(self, estimate: Array, hermitian: bool) -> None:
        diagonal = estimate.diagonal().copy()
        estimate[self.empty_rows, :] = np.nan
        estimate[:, self.empty_columns] = np.nan
        if hermitian:
            np.fill_diagonal(estimate, diagonal)


def _listed(cells: Cells, axis: int, lines: Array) -> str:
    names = ", ".join(cells.label(axis, int(line)) for line in lines[:_NAMED])
    return names + (f" and {len(lines) - _NAMED} more" if len(lines) > _NAMED else "")
