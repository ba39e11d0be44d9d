"""A sparse table as an offset for each row and column plus factors under a ridge, by alternating least squares."""

from __future__ import annotations

from typing import Any

import numpy as np

from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.refits.posterior import Rows

_OFFSET_RIDGE = 4.0  # in observations: an offset's prior variance is about a quarter of the noise's


def swept(rows: Rows, right: Array, ridge: float, sweeps: int) -> Factors:
    """The last column of each side is its offsets. The observations have mean 0 and variance 1."""
    for _ in range(sweeps):
        left = _solved(rows.values, rows.mask, right, ridge)
        right = _solved(rows.values.T, rows.mask.T, left, ridge)
    return left, right


def as_factors(left: Array, right: Array, level: Array | float) -> Factors:
    return (
        np.column_stack([left, np.ones(len(left))]),
        np.column_stack([right[:, :-1], np.ones(len(right)), right[:, -1] + level]),
    )


def _solved(values: Any, mask: Any, other: Array, ridge: float) -> Array:
    design = np.column_stack([other[:, :-1], np.ones(len(other))])
    width, upper = design.shape[1], np.triu_indices(design.shape[1])
    places = np.zeros((width, width), dtype=int)
    places[upper] = places[upper[::-1]] = np.arange(len(upper[0]))
    normal = (mask @ (design[:, upper[0]] * design[:, upper[1]])).take(places, axis=1)
    normal[:, np.arange(width), np.arange(width)] += [ridge] * (width - 1) + [min(_OFFSET_RIDGE, ridge)]
    targets = values @ design - mask @ (other[:, -1:] * design)
    return np.asarray(np.linalg.solve(normal, targets[:, :, None])[:, :, 0])
