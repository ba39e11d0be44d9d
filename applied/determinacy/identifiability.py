"""Which cells a pattern of known ones leaves open at a given rank.

A cell is open if some matrix of that rank near the fit has the same known cells and another value there: if a direction
of the tangent space is 0 at all the known cells and not at this one. For nearly all matrices of one rank these are the
same cells, so a random one stands in for the fit. It has no faint components, which would slow the solve.

A Hermitian matrix is tested as a table with both triangles. Two of its blocks that share one variable too few have two
completions, mirror images, which no small Hermitian change reveals. In a table the one turns into the other.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.applied.determinacy.colouring import is_settled_by_colouring
from rankstage.applied.determinacy.pattern import Pattern
from rankstage.solver.local.linearization import Linearization
from rankstage.solver.problem.lowrank import Array, Factors, LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import General

_ZERO = 1e-8  # of a random direction's usual cell


@dataclass(frozen=True)
class OpenCells:
    directions: tuple[Factors, ...]
    """Two, since one may be nearly 0 at a cell by chance."""
    certain: bool
    """False if the solve was too ill-conditioned to finish. The cells are then open or nearly so."""

    def at(self, rows: Array, columns: Array) -> Array:
        changes = (np.einsum("ij,ij->i", left[rows], right[columns]) for left, right in self.directions)
        return np.asarray(np.any([np.abs(change) > _ZERO for change in changes], axis=0))

    def everywhere(self) -> Array:
        return np.asarray(np.any([np.abs(left @ right.T) > _ZERO for left, right in self.directions], axis=0))

    def spread(self, rows: Array, columns: Array) -> OpenCells:
        """From the submatrix that these masks mark to the whole, whose other lines get no open cell."""
        directions = tuple((_pad(left, rows), _pad(right, columns)) for left, right in self.directions)
        return OpenCells(directions, self.certain)


def _pad(factor: Array, marked: Array) -> Array:
    whole = np.zeros((len(marked), factor.shape[1]))
    whole[marked] = factor
    return whole


def open_cells(pattern: Pattern, rank: int, seed: int) -> OpenCells | None:
    """None if there are none. A complex matrix has the open cells of a real one."""
    random = np.random.default_rng(seed)
    if is_settled_by_colouring(pattern, rank, random) or _is_settled_by_a_sample(pattern, rank, random):
        return None
    first = _unseen_direction(pattern, rank, random)
    if first is None:
        return None
    second = _unseen_direction(pattern, rank, random) or first
    return OpenCells((first[0], second[0]), first[1] and second[1])


def _is_settled_by_a_sample(pattern: Pattern, rank: int, random: np.random.Generator) -> bool:
    """Most patterns have a small part that is determined by itself, and from which the rest follows line by line."""
    lines = pattern.sample(2 * rank + 6, random)
    if lines.all() or not all(mask.any() for mask in pattern.masks(lines)):
        return False
    lines[lines] = pattern.among(lines).core(rank)
    if not lines.any() or not pattern.follows_from(lines, rank):
        return False
    return _unseen_direction(pattern.among(lines), rank, random) is None


def _unseen_direction(pattern: Pattern, rank: int, random: np.random.Generator) -> tuple[Factors, bool] | None:
    left, right = (np.linalg.qr(random.standard_normal((side, rank)))[0] for side in pattern.shape)
    point = LowRank(left, np.ones(rank), right)
    problem = Problem.build(pattern.cells(), General())
    return Linearization(problem, point, int(random.integers(2**31))).hardly_seen_direction()
