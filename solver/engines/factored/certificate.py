"""The low end of the dual slack's spectrum: the certificate of optimality, or the columns to add."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator

from rankstage.solver.engines.shared.lanczos import eigsh
from rankstage.solver.problem.lowrank import Array

Product = Callable[[Array], Array]
_DENSE_SIZE = 150  # below this a full eigendecomposition beats Lanczos


@dataclass(frozen=True)
class Eigenpairs:
    values: Array
    vectors: Array

    @property
    def least(self) -> float:
        return float(self.values.min(initial=1))


def lowest_outside(slack: Product, basis: Array, count: int, accuracy: float, start: Array) -> Eigenpairs:
    """The `count` lowest eigenpairs of the slack on the complement of the orthonormal `basis`.

    The slack vanishes on the range of an optimal F, and that cluster of zeros would stall Lanczos.
    """
    size, width = basis.shape
    start = start.astype(basis.dtype)

    def outside(block: Array) -> Array:
        return np.asarray(block - basis @ (basis.T @ block))

    def shifted(block: Array) -> Array:
        # S − I has the wanted eigenvalues near −1, where a relative tolerance is an absolute one.
        block = outside(block)
        return outside(slack(block) - block)

    count = min(count, size - width)
    if count < 1:
        return Eigenpairs(np.zeros(0), np.zeros((size, 0)))
    if size <= max(_DENSE_SIZE, width + 3 * count):
        values, vectors = np.linalg.eigh(shifted(np.eye(size)))
    elif not shifted(start[:, None]).any():  # the slack is I, and Lanczos has nothing to start from
        values = np.zeros(1)
        vectors = outside(start)[:, None] / np.linalg.norm(outside(start))
    else:
        operator = LinearOperator((size, size), lambda vector: shifted(vector[:, None]), dtype=basis.dtype)
        lanczos = min(2 * count + 20, size)
        try:
            values, vectors = eigsh(operator, count, which="SA", tol=accuracy, v0=outside(start), ncv=lanczos)
        except ArpackNoConvergence:
            return lowest_outside(slack, basis, count, 10 * accuracy, start)
    return Eigenpairs(values[:count] + 1, vectors[:, :count])


def least_eigenvalue(slack: Product, basis: Array, outside: Eigenpairs) -> float:
    """λ_min(S) by Rayleigh-Ritz on the range of F, its image under S and the lowest vectors outside."""
    space, _ = linalg.qr(np.hstack([basis, outside.vectors, slack(basis)]), mode="economic", overwrite_a=True)
    return float(np.linalg.eigvalsh(space.T @ slack(space))[0])
