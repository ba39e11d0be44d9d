"""Conjugate gradients for several right sides at once, which share each pass over the operator."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rankstage.solver.problem.lowrank import Array

_MOST_ITERATIONS = 5000


def solve_columns(
    product: Callable[[Array], Array], targets: Array, tolerance: float, start: Array | None = None
) -> Array:
    """Solve `product`(x) = each column of `targets`, for a PSD map whose range holds them.

    Raises:
        ArithmeticError: If a residual does not fall to `tolerance` times its target.
    """
    solutions = np.zeros_like(targets) if start is None else start.copy()
    residuals = targets - product(solutions)
    directions = residuals.copy()
    squares = _column_products(residuals, residuals)
    enough = tolerance**2 * _column_products(targets, targets)
    for _ in range(_MOST_ITERATIONS):
        unsolved = squares > enough
        if not unsolved.any():
            return solutions
        images = product(directions)
        steps = np.divide(squares, _column_products(directions, images), out=np.zeros_like(squares), where=unsolved)
        solutions += steps * directions
        residuals -= steps * images
        before = squares
        squares = _column_products(residuals, residuals)
        directions *= np.divide(squares, before, out=np.zeros_like(squares), where=unsolved)
        directions += residuals
    raise ArithmeticError(f"conjugate gradients did not converge in {_MOST_ITERATIONS} iterations")


def _column_products(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", first, second))
