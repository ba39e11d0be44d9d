"""Dropping and adding columns of F, each by one Newton step in that column's eigenvalue."""

from __future__ import annotations

import numpy as np

from rankstage.solver.engines.factored.certificate import Eigenpairs
from rankstage.solver.engines.factored.lagrangian import Lagrangian
from rankstage.solver.problem.lowrank import Array


def without_dead_columns(lagrangian: Lagrangian, factor: Array, multiplier: Array) -> Array:
    """Drop the columns that the step would shrink to nothing; descent alone only fades them slowly."""
    slopes = np.einsum("ij,ij->j", factor, lagrangian.slack(multiplier)(factor))
    sizes = np.einsum("ij,ij->j", factor, factor)
    dead = (slopes > _curvatures(lagrangian, factor, multiplier)) | (sizes <= 1e-12 * sizes.max(initial=0))
    return np.ascontiguousarray(factor[:, ~dead])


def with_new_columns(
    lagrangian: Lagrangian, factor: Array, multiplier: Array, lowest: Eigenpairs, below: float
) -> Array:
    """Add the slack's eigenvectors whose eigenvalues lie under `below`, which is negative."""
    wanted = lowest.values < below
    columns = lowest.vectors[:, wanted]
    curvatures = _curvatures(lagrangian, columns, multiplier)
    amounts = -lowest.values[wanted] / np.maximum(curvatures, lagrangian.ball_penalty / len(factor) ** 2)
    return np.hstack([factor, columns * np.sqrt(amounts)])


def _curvatures(lagrangian: Lagrangian, columns: Array, multiplier: Array) -> Array:
    lifting = lagrangian.lifting
    squares = columns**2
    stiffness = lifting.curvature(lagrangian.stiffness(multiplier))
    return np.asarray(np.einsum("ij,ij->j", squares, lifting.multiply(stiffness, squares)))
