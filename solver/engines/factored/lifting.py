"""One factor F for both shapes of problem: X = FFᵀ if X is PSD, and X = LRᵀ with F = [L; R] if not."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.solver.engines.factored.large_sampling import LargeSampling, PanelSampling
from rankstage.solver.engines.plan import Products
from rankstage.solver.problem.lowrank import Array, LowRank, Precision
from rankstage.solver.problem.operators import Operator, Sampling
from rankstage.solver.problem.problem import Problem


class Lifting:
    """The map from F to the measurements followed by the fixed and capped cells, and its adjoint."""

    def __init__(self, problem: Problem, products: Products = "plain") -> None:
        self.hermitian = problem.spectral_set.hermitian
        self.rows = problem.shape[0]
        self.size = self.rows if self.hermitian else sum(problem.shape)
        self.multiplicity = 2.0 if self.hermitian else 1.0
        """The gradient of ⟨G, X⟩ in F is this times `multiply(G, F)`."""
        self._operators = _operators(problem, products)
        self._is_plain = products == "plain"
        self._triangle = self.hermitian and problem.observed is not None
        """Whether G is held as a triangle T, with G = (T + Tᵀ)/2. Mirroring it takes longer than using it."""

    def split(self, factor: Array) -> tuple[Array, Array]:
        return (factor, factor) if self.hermitian else (factor[: self.rows], factor[self.rows :])

    def stack(self, left: Array, right: Array) -> Array:
        return np.ascontiguousarray(left) if self.hermitian else np.vstack([left, right])

    def matrix(self, factor: Array) -> LowRank:
        return LowRank.from_factors(*self.split(factor.astype(float, copy=False)))

    def factor(self, matrix: LowRank, precision: Precision = np.float64) -> Array:
        return self.stack(*matrix.astype(precision).factors())

    def measure(self, factor: Array) -> Array:
        """A new array, in the precision of `factor`."""
        first, *rest = (operator.apply_factors(*self.split(factor)) for operator in self._operators)
        return np.concatenate([first, *rest]) if rest else first

    def adjoint(self, values: Array) -> Any:
        first, *rest = (operator.compact_adjoint(part) for operator, part in self._parts(values))
        return sum(rest, first)

    def curvature(self, weights: Array) -> Any:
        first, *rest = (operator.curvature(part) for operator, part in self._parts(weights))
        return sum(rest, first)

    def multiply(self, matrix: Any, block: Array) -> Array:
        """G·block if X is PSD, and [[0, G], [Gᵀ, 0]]·block if not."""
        if self.hermitian and not self._triangle:
            return np.asarray(matrix @ block)
        upper, lower = self.split(block)
        first, second = self._operators[0].multiply_both_ways(matrix, upper, lower)
        if not self.hermitian:
            return np.concatenate([first, second])
        first += second
        first /= 2
        return np.asarray(first)

    def repeated_product(self, matrix: Any) -> Callable[[Array], Array]:
        """Return `multiply` by this G, for many single vectors. A small sparse G is laid out in full, once.

        SciPy takes longer to transpose such a matrix than to multiply a vector by it.
        """
        if not self._is_plain or not sparse.issparse(matrix):
            return lambda block: self.multiply(matrix, block)
        if self.hermitian:
            whole = (matrix + matrix.T) / 2
        else:
            whole = sparse.block_array([[None, matrix], [matrix.T, None]], format="csr")
        return lambda block: whole @ block

    def _parts(self, values: Array) -> list[tuple[Operator, Array]]:
        count = self._operators[0].size
        return list(zip(self._operators, (values[:count], values[count:]), strict=False))


def _operators(problem: Problem, products: Products) -> list[Operator]:
    """One for the measurements and one for the fixed and capped cells, or a single one for all cells."""
    observed = problem.observed
    if observed is None:
        return [problem.operator, problem.hard_sampler] if len(problem.hard_cells) else [problem.operator]
    index = observed.joined(problem.hard_cells).index
    if products == "panels":
        return [PanelSampling(problem.shape, index)]
    if products == "threads":
        return [LargeSampling(problem.shape, index)]
    if problem.spectral_set.hermitian or len(problem.hard_cells):
        return [Sampling(problem.shape, index)]
    return [problem.operator]
