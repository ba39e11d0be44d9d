"""What the iterations on the two duals have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rankstage.solver.engines.admm.partial_spectrum import PartialSpectrum
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank, Weight
from rankstage.solver.problem.spectral import NormBall, PsdCone

STEP_LENGTH = 1.618
"""τ. The method converges for any under (1 + √5)/2."""


@dataclass(frozen=True)
class DualPoint:
    """The variables that both duals have, the multiplier X, and σ."""

    xi: Array
    eta: Array
    gamma: Array
    u: Array
    x: Array
    penalty: float


@dataclass(frozen=True)
class Trial:
    """An iteration's answer, with the norms of its primal and dual residuals and the objective of (25) or (27).

    The answer is the X that a step with τ = 1 would give. Unlike the multiplier, it has an exact rank.
    """

    matrix: LowRank
    primal_residual: float
    dual_residual: float
    dual_objective: float


class DualMethod(Protocol):
    def cost(self, weight: Weight) -> Array:
        """Return the paper's C."""

    def origin(self, penalty: float) -> DualPoint:
        """Return the point at which every variable is 0."""

    def iterate(self, point: Any, cost: Array, delta: float) -> tuple[DualPoint, Trial]:
        """Do one iteration from a point of this method's own."""


class Shrinker:
    """Lowers singular values, or a PSD problem's eigenvalues, by a threshold, and drops those under it."""

    def __init__(self, psd: bool, is_partial: bool) -> None:
        self._set = PsdCone() if psd else NormBall()
        self._partial = PartialSpectrum(self._set) if is_partial else None
        self.accuracy = 0.0
        """How far the next result may be off, if only its leading vectors are followed."""

    def shrink(self, matrix: Array, threshold: float) -> LowRank:
        if self._partial is None:
            return self._set.prox(matrix, threshold)
        return self._partial.prox(matrix, threshold, self.accuracy)

    @property
    def was_whole(self) -> bool:
        """Whether the last result was from a whole decomposition. Only then are its residuals certain."""
        return self._partial is None or self._partial.was_whole


def dense_gram(operator: LinearMap) -> Array:
    """Return 𝒜𝒜*."""
    if operator.size**2 > LARGEST_DENSE:
        raise InputError(f"the dual engine writes out 𝒜𝒜*, and {operator.size:,} measurements are too many for that")
    rows, gain = operator.real_rows(np.dtype(float))
    return np.asarray(rows @ rows.T / gain**2)
