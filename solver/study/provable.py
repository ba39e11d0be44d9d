"""Operators for which Assumption 1 is proved, with their constants in closed form."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import null_space
from scipy.stats import ortho_group

from rankstage.solver.problem.lowrank import Array, Shape
from rankstage.theory.bounds import Assumption, least_c, statistical_error

_LETTERS = {"I": [[1, 0], [0, 1]], "X": [[0, 1], [1, 0]], "Z": [[1, 0], [0, -1]], "J": [[0, 1], [-1, 0]]}
_SKEW_8 = ("IXJ", "IZJ", "XJI", "ZJI", "JIX", "JIZ", "JJJ")
_ROUNDING = 1e-10  # covers the operator's departure from its exact construction, which `matrix` measures


@dataclass(frozen=True)
class Family:
    """Operators with ϑ₊ ≤ 1 and a known lower bound on ϑ₋.

    With `condition` K: full column rank, and AᵀA has its spectrum in [1/K, 1]. With `block` d: orthonormal
    rows, and the null space span{E_ab ⊗ Hⱼ}, where HᵢᵀHⱼ + HⱼᵀHᵢ = 2δᵢⱼI. The Hⱼy are orthogonal and of equal
    length, so a unit rank-k matrix has at most k/d of its energy there, and ϑ₋(k) ≥ 1 − k/d.
    """

    shape: Shape
    r: int
    s: int
    condition: float = 1.0
    block: int | None = None

    def lower(self, rank: int) -> float:
        """Return a bound on ϑ₋ at this rank."""
        return max((1 / self.condition if self.block is None else 1 - rank / self.block) - _ROUNDING, 0.0)

    def upper(self, rank: int) -> float:
        """Return a bound on ϑ₊ at this rank."""
        return 1 + _ROUNDING

    @property
    def assumption(self) -> Assumption:
        if 2 * self.r + 2 * self.s > min(self.shape):
            raise ValueError("Assumption 1 needs s ≤ (n − 2r)/2")
        ratio = self.upper(self.s) / self.lower(2 * self.r + 2 * self.s)
        return Assumption(self.r, self.s, least_c(ratio, self.r, self.s))

    def statistical_error(self, delta: float) -> float:
        rank = 2 * self.r + self.s
        return float(statistical_error(delta, self.upper(rank), self.lower(rank)))

    def matrix(self, seed: int) -> Array:
        """One member, turned by random rotations, which change no restricted eigenvalue."""
        random, entries = np.random.default_rng(seed), self.shape[0] * self.shape[1]
        if self.block is None:
            roots = np.sqrt(np.linspace(1 / self.condition, 1, entries))
            inner = roots[:, None] * ortho_group.rvs(entries, random_state=random)
            matrix, gram = (
                ortho_group.rvs(entries + entries // 4, random_state=random)[:, :entries] @ inner,
                inner.T @ inner,
            )
        else:
            left, right = (ortho_group.rvs(side, random_state=random) for side in self.shape)
            null = np.array([(left @ element @ right).ravel() for element in self._null_basis(self.block)])
            matrix, gram = null_space(null).T, np.eye(entries) - null.T @ null
        if np.linalg.norm(matrix.T @ matrix - gram) > _ROUNDING / 10:
            raise ArithmeticError("the operator is further from its construction than the constants allow for")
        return np.ascontiguousarray(matrix)

    def _null_basis(self, block: int) -> list[Array]:
        grid = (self.shape[0] // block, self.shape[1] // block)
        units = np.eye(grid[0] * grid[1]).reshape(-1, *grid)
        return [np.kron(unit, member) / np.sqrt(block) for unit in units for member in hurwitz_radon(block)]


def hurwitz_radon(size: int) -> list[Array]:
    """Integer matrices with HᵢᵀHⱼ + HⱼᵀHᵢ = 2δᵢⱼI: 8 of size 8, 9 of size 16, and else the identity alone."""
    words = {8: _SKEW_8, 16: (*(word + "Z" for word in _SKEW_8), "IIIJ")}.get(size, ())
    skew = [reduce(np.kron, (np.array(_LETTERS[letter]) for letter in word)) for word in words]
    return [np.eye(size, dtype=int), *skew]


FAMILIES = {
    "10 x 14, full rank": Family((10, 14), r=2, s=2, condition=1.5),
    "12 x 12, m = 143": Family((12, 12), r=1, s=1, block=12),
    "16 x 24, m = 336": Family((16, 24), r=1, s=1, block=8),
    "16 x 16, m = 247": Family((16, 16), r=2, s=2, block=16),
    "32 x 32, m = 988": Family((32, 32), r=3, s=2, block=16),
}
