"""Following the few negative eigenpairs of a symmetric matrix as it changes, without decomposing it again.

This is block Davidson iteration. The old decomposition is its preconditioner, so a small change takes a step or two.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg
from scipy.linalg.blas import dsymm

from rankstage.applied.sizes import TRACKED_FROM_VARIABLES
from rankstage.solver.problem.lowrank import Array, norm

_MOST_TRACKED = 1 / 12  # of the eigenpairs
_SPARE = 10  # positive eigenvalues that are followed too, since they may turn negative
_MOST_STEPS = 8


def can_track(values: Array) -> bool:
    return len(values) >= TRACKED_FROM_VARIABLES and _width(values) <= _MOST_TRACKED * len(values)


def _width(values: Array) -> int:
    return int(np.count_nonzero(values <= 0)) + _SPARE


def track_negative_pairs(upper: Array, values: Array, vectors: Array, accuracy: float) -> tuple[Array, Array] | None:
    """The lowest eigenpairs of the matrix with this `upper` triangle, or None if it has changed too much.

    `values`, which rise, and `vectors` are those from before the change. The negative pairs' residual has a norm of at
    most `accuracy`. Nothing proves that no other eigenvalue has turned negative.
    """
    width = _width(values)

    def multiply(block: Array) -> Array:
        return np.asarray(dsymm(1.0, upper.T, block, lower=True))

    basis = linalg.qr(vectors[:, :width].astype(float), mode="economic")[0]
    image = multiply(basis)
    for _ in range(_MOST_STEPS):
        lowest, rotation = np.linalg.eigh(basis.T @ image)
        lowest = lowest[:width]
        if lowest[-1] <= 0:
            return None
        basis = basis @ rotation[:, :width]
        image = image @ rotation[:, :width]
        residual = image - basis * lowest
        if norm(residual[:, lowest <= 0]) <= accuracy:
            return lowest, basis
        corrections = _corrections(residual, values[width:, None] - np.minimum(lowest, 0), vectors[:, width:])
        new = linalg.qr(np.hstack([basis, corrections]), mode="economic")[0][:, width:]
        basis = np.hstack([basis, new])
        image = np.hstack([image, multiply(new)])
    return None


def _corrections(residual: Array, gaps: Array, others: Array) -> Array:
    """Each residual's part along each of the `others`, over their gap. What they do not span gets the least gap."""
    inverses = (1 / gaps - 1 / gaps[0]).astype(others.dtype)
    return np.asarray(residual / gaps[0] + others @ (others.T @ residual.astype(others.dtype) * inverses))


def replace_lowest(vectors: Array, lowest: Array) -> None:
    """In place. The other vectors are made orthogonal to the new ones, though not quite to each other."""
    width = lowest.shape[1]
    vectors[:, :width] = lowest
    vectors[:, width:] -= vectors[:, :width] @ (vectors[:, :width].T @ vectors[:, width:])
