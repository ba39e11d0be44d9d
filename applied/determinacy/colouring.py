"""A proof that a well-filled pattern leaves no cell open, which solves no equation.

Give each line one of r colours, and take as its row of the factor the unit vector of that colour. At this LRᵀ, the
known cell of a row i of colour a and a column j of colour b says ΔL[i, b] + ΔR[j, a] = 0. So the entries of ΔL and ΔR
are the nodes of r² graphs, one for each pair of colours, and the cells are their edges. Each connected part has one
free number. If each graph is connected, that leaves r², which only change the basis of the factors and no cell.
The equations' rank is at least as high at nearly every other matrix.
"""

from __future__ import annotations

import numpy as np

from rankstage.applied.determinacy.pattern import MOST_ROUNDS, Pattern
from rankstage.solver.problem.lowrank import Array

_FEWEST_EDGES = 4  # at the usual node; with fewer, too many lines lack a colour among their cells
_AMPLE_EDGES = 8
_MOST_TRIES = 4


def is_settled_by_colouring(pattern: Pattern, rank: int, random: np.random.Generator) -> bool:
    """Whether it proves that of some lines, from which the rest follows. False proves nothing."""
    if len(pattern.rows) < _FEWEST_EDGES * rank * max(pattern.shape):
        return False
    lines = pattern.sample(_AMPLE_EDGES * rank, random)
    graphs = _Graphs(pattern.among(lines), rank, random)
    for _ in range(_MOST_TRIES):
        graphs.drop_lines_that_lack_a_colour()
        connected = graphs.connected_lines()
        if not connected.any():
            return False
        if np.array_equal(connected, graphs.lines):
            lines[lines] = connected
            return pattern.follows_from(lines, rank)
        graphs.keep(connected)
    return False


class _Graphs:
    """Among the `lines` that are left. The node of a line and a colour is `line * rank + colour`."""

    def __init__(self, pattern: Pattern, rank: int, random: np.random.Generator) -> None:
        self._rank = rank
        self.lines = np.ones(pattern.size, dtype=bool)
        self._colours = random.integers(rank, size=pattern.size, dtype=np.min_scalar_type(rank))
        rows = pattern.rows.astype(np.intp)
        columns = pattern.columns + np.intp(pattern.shape[0])
        self._row_ends = rows * rank + self._colours[columns]
        self._column_ends = columns * rank + self._colours[rows]

    def keep(self, lines: Array) -> None:
        self.lines = lines
        nodes = np.repeat(lines, self._rank)
        kept = nodes[self._row_ends] & nodes[self._column_ends]
        self._row_ends = self._row_ends[kept]
        self._column_ends = self._column_ends[kept]

    def drop_lines_that_lack_a_colour(self) -> None:
        for _ in range(MOST_ROUNDS):
            has_edge = self._no_nodes()
            has_edge[self._row_ends] = True
            has_edge[self._column_ends] = True
            whole = self._lines_with_all(has_edge)
            if np.array_equal(whole, self.lines):
                return
            self.keep(whole)

    def connected_lines(self) -> Array:
        """Those whose nodes are all a short walk from one chosen node of their graph. None if a graph is empty."""
        rank = self._rank
        graph_of_edge = self._row_ends % rank * rank + self._column_ends % rank
        roots = np.full(rank**2, -1)
        roots[graph_of_edge] = self._row_ends
        reached = self._no_nodes()
        if roots.min() < 0:
            return self._lines_with_all(reached)
        reached[roots] = True
        for _ in range(MOST_ROUNDS):
            before = np.count_nonzero(reached)
            reached[self._column_ends[reached[self._row_ends]]] = True
            reached[self._row_ends[reached[self._column_ends]]] = True
            if np.count_nonzero(reached) == before:
                break
        return self._lines_with_all(reached)

    def _no_nodes(self) -> Array:
        return np.zeros(len(self.lines) * self._rank, dtype=bool)

    def _lines_with_all(self, nodes: Array) -> Array:
        return np.asarray(nodes.reshape(-1, self._rank).all(axis=1))
