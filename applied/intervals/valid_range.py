"""How far a missing correlation can move while the other missing ones make room for it."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from rankstage.applied.sizes import MOST_GAPS_FOR_ASCENT, MOST_GAPS_FOR_LINES
from rankstage.solver.problem.lowrank import Array

_MOST_FLOPS = 3e10  # for the eigenvalues of all the lines
_ACCURACY = 1e-4


def within_reach(centre: Array, rows: Array, columns: Array, wanted: Array) -> Array:
    """Each of `wanted`, or the value nearest to it that a valid completion has been found for.

    `centre` is a positive definite completion, and `wanted` has a row of values for the gaps (`rows`, `columns`).
    Moving one cell alone is tried first, then all along one line, then an ascent to the end of the valid range.
    """
    inverse = np.linalg.inv(centre)
    start = centre[rows, columns]
    roots = np.sqrt(inverse[rows, rows] * inverse[columns, columns])
    alone = start - 1 / (roots + inverse[rows, columns]), start + 1 / (roots - inverse[rows, columns])
    reached = np.clip(wanted, *alone)
    short = np.argwhere(reached != wanted)
    if not len(short) or len(rows) > MOST_GAPS_FOR_LINES or len(short) * 10 * len(centre) ** 3 > _MOST_FLOPS:
        return np.asarray(reached)
    lines = np.linalg.pinv(_hessian(inverse, rows, columns), 1e-15, hermitian=True)
    half = np.linalg.cholesky(inverse)
    for side, gap in short:
        sign = np.sign(wanted[side, gap] - start[gap])
        rates = np.linalg.eigvalsh(half.T @ _spread(sign * lines[gap], rows, columns, len(centre)) @ half)
        far = max(sign * reached[side, gap], sign * start[gap] + lines[gap, gap] / max(-rates[0], 1e-300))
        if far < sign * wanted[side, gap] and len(rows) <= MOST_GAPS_FOR_ASCENT:
            far = max(far, _ascent(centre, rows, columns, gap, sign, sign * wanted[side, gap]))
        reached[side, gap] = sign * min(far, sign * wanted[side, gap])
    return np.asarray(reached)


def _ascent(matrix: Array, rows: Array, columns: Array, gap: int, sign: float, goal: float) -> float:
    """Damped Newton steps on weight·sign·Xᵢⱼ + log det X, the weight growing."""
    weight = 1.0
    size = len(matrix)
    for _ in range(150):
        inverse = np.linalg.inv(matrix)
        gradient = 2 * inverse[rows, columns]
        gradient[gap] += weight * sign
        try:
            step = linalg.cho_solve(linalg.cho_factor(_hessian(inverse, rows, columns)), gradient)
        except np.linalg.LinAlgError:
            break
        decrement = np.sqrt(max(step @ gradient, 0))
        matrix = matrix + _spread(step, rows, columns, size) / (1 + decrement)
        here = sign * matrix[rows[gap], columns[gap]]
        if here >= goal or (decrement < 0.5 and size / weight < _ACCURACY):
            break
        weight *= 5 if decrement < 0.5 else 1
    return float(sign * matrix[rows[gap], columns[gap]])


def _hessian(inverse: Array, rows: Array, columns: Array) -> Array:
    by_row = inverse[rows]
    by_column = inverse[columns]
    return np.asarray(2 * (by_row[:, rows] * by_column[:, columns] + by_row[:, columns] * by_column[:, rows]))


def _spread(values: Array, rows: Array, columns: Array, size: int) -> Array:
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix
