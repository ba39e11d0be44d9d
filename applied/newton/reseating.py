"""The best row of a PSD matrix's factor for each variable, given all the other rows.

A known variance holds the row f near a sphere, on which its few other cells can leave two minima, and no descent gets
from the one to the other. The least of fGfᴴ − 2·Re(tfᴴ) + (‖f‖² − d)² has f(G + λI) = t with G + λI positive
semidefinite, and λ = 2(‖f‖² − d). That is a trust-region problem, as in Moré and Sorensen, "Computing a trust region
step" (SIAM J. Sci. Stat. Comput. 4, 1983).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem

_HALVINGS = 50
_FIXED_WEIGHT = 1e4  # of a fixed variance, beside that of an observed cell


def reseat(problem: Problem, factor: Array, least_gain: float) -> Array | None:
    """Return the factor with each row moved whose squared misfit falls by over `least_gain`. None if there is none."""
    variances = problem.known.on_diagonal(np.nan).real
    weights = np.where(np.isnan(problem.fixed.on_diagonal(np.nan)), 1.0, _FIXED_WEIGHT)
    weights[np.isnan(variances)] = 0
    variances = np.nan_to_num(variances)
    grams, targets = _normal_equations(problem, factor)

    def cost(rows: Array) -> Array:
        quadratic = np.einsum("ia,iab,ib->i", rows, grams, rows.conj()) - 2 * np.sum(targets * rows.conj(), axis=1)
        return np.asarray(quadratic.real + weights * (np.sum(np.abs(rows) ** 2, axis=1) - variances) ** 2)

    best = _solve(grams, targets, variances, weights.clip(1))
    moves = (weights > 0) & (cost(factor) - cost(best) > least_gain)
    return np.where(moves[:, None], best, factor) if moves.any() else None


def _normal_equations(problem: Problem, factor: Array) -> tuple[Array, Array]:
    """Return G and t for each variable, from its cells off the diagonal."""
    cells = problem.known.take(~problem.known.is_diagonal)
    size, rank = factor.shape
    above = sparse.csr_array((cells.values, cells.coordinates), cells.shape)
    marks = sparse.csr_array((np.ones(len(cells)), cells.coordinates), cells.shape)
    products = (factor.conj()[:, :, None] * factor[:, None, :]).reshape(size, -1)
    return ((marks + marks.T) @ products).reshape(size, rank, rank), (above + above.conj().T) @ factor


def _solve(grams: Array, targets: Array, variances: Array, weights: Array) -> Array:
    """Bisect on the logarithm of the least eigenvalue of G + λI."""
    values, axes = np.linalg.eigh(grams)
    along = np.einsum("ia,iab->ib", targets, axes)
    above_least = values - values[:, :1]
    scale = values[:, -1] + np.abs(variances) + 1e-100
    low, high = np.log(1e-14 * scale), np.log(1e14 * scale)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        coefficients = along / (above_least + np.exp(middle)[:, None])
        excess = np.sum(np.abs(coefficients) ** 2, axis=1) - variances
        is_too_low = np.exp(middle) - values[:, 0] < 2 * weights * excess
        low, high = np.where(is_too_low, middle, low), np.where(is_too_low, high, middle)
    return np.asarray(np.einsum("ib,iab->ia", coefficients, axes.conj()))
