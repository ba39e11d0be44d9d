"""The maximum-determinant completion of a real symmetric matrix whose diagonal is about 1.

It is the limit μ → 0 of the X that minimises ‖misfit‖²/2 − μ·log det X. That path exists even where the known
cells admit no valid matrix, and then ends in the middle of the nearest ones. We follow it by Newton's method on
the dual, min ⟨K, C⟩ − log det K + μ‖K − K₀‖²/2, in K = X⁻¹, which is given at the unknown cells.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from rankstage.applied.sizes import MOST_CHOLESKY_CELLS, QUICK_CHOLESKY_CELLS
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, inner, norm
from rankstage.solver.problem.solution import StoppingCriteria

_MOST_CG_STEPS = 300
_MOST_STEPS = 300
_PATIENCE = 15  # Newton steps at one small μ; only rounding makes it take more
_WORST_CONDITION = 1e7  # past the root of the precision, X = K⁻¹ loses its small eigenvalues
_CENTRED = 0.05  # a squared Newton decrement from which full steps converge quadratically


@dataclass(frozen=True)
class Completion:
    matrix: Array
    """Positive definite, and on the path."""
    misfit: float
    """The largest on any known cell. It stays above the tolerance if the cells allow a singular matrix at best."""
    steps: int
    finished: bool
    """Whether the path was followed as far as the tolerance or the precision allows."""


def max_determinant(observed: Cells, fixed: Cells, stopping: StoppingCriteria, prior: Array) -> Completion:
    """Where cells conflict, the `observed` ones give way. Both hold one triangle.

    X⁻¹ equals the inverse of `prior` at the unknown cells, which makes X the completion nearest to `prior` in relative
    entropy. Any diagonal `prior` gives the maximum determinant, and says how much of an unknown variance is its own.
    """
    matrix = prior
    precision = np.linalg.inv(prior)
    precision = (precision + precision.T) / 2
    dual = _Dual(observed.joined(fixed), np.arange(len(observed) + len(fixed)) >= len(observed), precision)
    misfit = math.inf
    mu = 0.1
    steps_at_mu = 0
    for steps in range(1, min(stopping.max_iterations, _MOST_STEPS) + 1):
        try:
            precision, decrement = dual.newton_step(precision, mu)
        except np.linalg.LinAlgError:
            return Completion(matrix, misfit, steps, finished=misfit < math.inf)
        steps_at_mu += 1
        if decrement > _CENTRED:
            if steps_at_mu > _PATIENCE and mu < 2e-4:
                return Completion(matrix, misfit, steps, finished=True)
            continue
        values, vectors = np.linalg.eigh(precision)
        before = matrix
        matrix = (vectors / values) @ vectors.T
        misfit = float(np.abs(dual.mask * (matrix - dual.known)).max())
        move = np.abs(matrix - before).max()
        at_rest = mu < stopping.tolerance and move <= max(stopping.tolerance, 1e-15 * values[-1])
        out_of_precision = values[-1] > _WORST_CONDITION or mu < _WORST_CONDITION**-2
        if misfit <= stopping.tolerance or at_rest or out_of_precision:
            return Completion(matrix, misfit, steps, finished=True)
        mu = mu / (1000 if steps_at_mu == 1 else 10)
        steps_at_mu = 0
    return Completion(matrix, misfit, steps, finished=False)


class _Dual:
    def __init__(self, cells: Cells, hard: Array, start: Array) -> None:
        self._rows, self._columns = cells.coordinates
        self._size = cells.shape[0]
        self._hard = hard
        self._start = self._read(start)
        self._direct = len(cells) <= QUICK_CHOLESKY_CELLS
        self._copies = np.where(self._rows == self._columns, 1.0, 2.0)
        self.known = self._spread(cells.values)
        self.mask = self._spread(np.ones(len(cells))) > 0

    def _spread(self, values: Array) -> Array:
        matrix = np.zeros((self._size, self._size), dtype=values.dtype)
        matrix[self._rows, self._columns] = matrix[self._columns, self._rows] = values
        return matrix

    def _read(self, matrix: Array) -> Array:
        return np.asarray(matrix[self._rows, self._columns])

    def newton_step(self, precision: Array, mu: float) -> tuple[Array, float]:
        """The next K, and the squared Newton decrement at this one."""
        slack = np.where(self._hard, mu * mu, mu)  # so a fixed cell's misfit vanishes beside an observed one's
        values, vectors = np.linalg.eigh(precision)
        if values[0] <= 0:
            raise np.linalg.LinAlgError("rounding has made K indefinite")
        matrix = (vectors / values) @ vectors.T
        own = self._read(precision)
        pull = self._read(self.known) + slack * (own - self._start)
        gradient = self._copies * (pull - self._read(matrix))
        direction = None
        if not self._direct:
            direction = self._solve_iteratively(matrix, values, vectors, slack, -gradient)
        if direction is None:
            self._direct = True
            direction = self._solve_directly(matrix, slack, -gradient)
        # With the eigenvalues of K^(-1/2)·V·K^(-1/2), the whole line costs nothing to search.
        change = self._spread(direction)
        half = vectors / np.sqrt(values)
        rates = np.linalg.eigvalsh(half.T @ change @ half)
        slope = inner(self._copies * pull, direction)
        bend = inner(self._copies * slack * direction, direction)
        lengths = np.geomspace(1e-6, 1, 61) * min(1.0, 0.99 / max(-rates[0], 1e-300))
        along = lengths * slope + lengths**2 * bend / 2 - np.log1p(lengths[:, None] * rates).sum(axis=1)
        decrement = -inner(gradient, direction)
        length = lengths[-1] if decrement <= _CENTRED else lengths[np.argmin(along)]
        return precision + length * change, decrement

    def _solve_directly(self, matrix: Array, slack: Array, target: Array) -> Array:
        if len(target) > MOST_CHOLESKY_CELLS:
            raise np.linalg.LinAlgError("the Newton system is too large to factorise")
        by_row = matrix[self._rows]
        by_column = matrix[self._columns]
        hessian = by_row[:, self._rows] * by_column[:, self._columns]
        hessian += by_row[:, self._columns] * by_column[:, self._rows]
        hessian *= np.outer(self._copies, self._copies / 2)
        # The last term outweighs the rounding, which could otherwise make the matrix indefinite.
        hessian[np.diag_indices(len(target))] += self._copies * slack + 1e-14 * hessian.diagonal()
        return np.asarray(linalg.cho_solve(linalg.cho_factor(hessian, overwrite_a=True), target))

    def _solve_iteratively(
        self, matrix: Array, values: Array, vectors: Array, slack: Array, target: Array
    ) -> Array | None:
        """Preconditioned by the exact inverse for a matrix with no unknown cell. None if that does not converge."""
        # Single precision is twice as fast, and enough while the Hessian's condition number is below 1e6.
        kind = np.float32 if values[-1] < 1e3 * values[0] else np.float64
        matrix = matrix.astype(kind)
        vectors = vectors.astype(kind)
        gains = (1 / (1 / np.outer(values, values) + slack.max())).astype(kind)
        length = norm(target) or 1.0

        def hessian(direction: Array) -> Array:
            moved = self._read(matrix @ self._spread(direction.astype(kind)) @ matrix)
            return np.asarray(self._copies * (moved + slack * direction))

        def inverse(residual: Array) -> Array:
            turned = vectors.T @ self._spread((residual / self._copies).astype(kind)) @ vectors
            return self._read(vectors @ (turned * gains) @ vectors.T).astype(float)

        system, preconditioner = (LinearOperator((len(target),) * 2, each, dtype=float) for each in (hessian, inverse))
        direction, failed = cg(system, target / length, rtol=0.03, maxiter=_MOST_CG_STEPS, M=preconditioner)
        return None if failed else np.asarray(length * direction)
