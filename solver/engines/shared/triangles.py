"""Many small symmetric matrices, each held as a row with its upper triangle."""

from __future__ import annotations

from typing import Any

import numpy as np

from rankstage.solver.problem.lowrank import Array

_CACHED_ELEMENTS = 2**16


def outer_products(vectors: Array) -> Array:
    """vvᵀ for each row v."""
    first, second = np.triu_indices(vectors.shape[1])
    return np.asarray(vectors.take(first, axis=1) * vectors.take(second, axis=1))


def unfold_each(triangles: Array, size: int) -> Array:
    """The whole matrices."""
    return np.asarray(triangles.take(_places(size), axis=1))


def sum_outer(mask: Any, vectors: Array) -> Array:
    """Return each row's normal matrix: the sum of vvᵀ over the `vectors` that its row of `mask` marks."""
    return unfold_each(mask @ outer_products(vectors), vectors.shape[1])


def multiply_each(triangles: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("ijk,ik->ij", unfold_each(triangles, vectors.shape[1]), vectors))


def solve_each(triangles: Array, targets: Array) -> Array:
    """Gaussian elimination in all the positive definite systems at once. A call of LAPACK for each is far slower."""
    size = targets.shape[1]
    rows = np.split(triangles.T.copy(), np.cumsum(np.arange(size, 1, -1)))  # each from its diagonal entry on
    solution = targets.T.copy()
    for at, pivot_row in enumerate(rows):
        multiples = pivot_row / pivot_row[0]
        for below in range(1, len(pivot_row)):
            rows[at + below] -= multiples[below] * pivot_row[below:]
        solution[at + 1 :] -= multiples[1:] * solution[at]
    for at in reversed(range(size)):
        solution[at] -= np.einsum("ij,ij->j", rows[at][1:], solution[at + 1 :])
        solution[at] /= rows[at][0]
    return np.ascontiguousarray(solution.T)


def invert_each(triangles: Array, size: int) -> Array:
    """Whole inverses in single precision, by Gauss-Jordan steps in many positive definite matrices at once."""
    inverses = np.empty((len(triangles), size, size), np.float32)
    places = _places(size)
    count = _CACHED_ELEMENTS // size**2 + 1
    for start in range(0, len(triangles), count):
        matrices = triangles[start : start + count].T[places]
        for at in range(size):
            pivot = matrices[at, at].copy()
            column = matrices[:, at].copy()
            matrices[:, at] = 0
            matrices[at, at] = 1
            row = matrices[at] / pivot
            matrices -= column[:, None] * row
            matrices[at] = row
        inverses[start : start + count] = np.moveaxis(matrices, 2, 0)
    return inverses


def _places(size: int) -> Array:
    """Where each entry of a matrix is in its triangle."""
    first, second = np.triu_indices(size)
    places = np.zeros((size, size), dtype=int)
    places[first, second] = places[second, first] = np.arange(len(first))
    return places
