"""K = (Q + λC)⁻¹ on the tangent space: its products, and the traces that say how much noise it lets through."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rankstage.solver.local.conjugate import solve_columns
from rankstage.solver.local.linearization import Linearization
from rankstage.solver.problem.lowrank import Array, inner, norm

Curvature = Callable[[Array], Array]
"""The product of a PSD C with each column."""
_PROBES = 16
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Traces:
    spread: float
    """tr KQK, the mean of ‖KBᵀξ‖² for noise of variance 1."""
    absorbed: float
    """2 tr KQ − tr (KQ)²: the noise of so many measurements does not show in the misfit."""


class Inverse(Protocol):
    def apply(self, strength: float, vectors: Array) -> Array:
        """K times each column, at λ = `strength`."""

    def traces(self, strength: float) -> Traces: ...


def make_inverse(linear: Linearization, curvature: Curvature) -> Inverse:
    """For an identifiable problem."""
    return ExactInverse(linear, curvature) if linear.is_small else IterativeInverse(linear, curvature)


class ExactInverse:
    """In a basis where Q = I and C is diagonal."""

    def __init__(self, linear: Linearization, curvature: Curvature) -> None:
        energies, basis = linear.orthonormal_basis
        basis = basis / np.sqrt(energies)
        bends, vectors = np.linalg.eigh(basis.T @ curvature(basis))
        self._bends = np.maximum(bends, 0)
        self._basis = basis @ vectors
        self._squared_lengths = (1 / energies) @ vectors**2

    def apply(self, strength: float, vectors: Array) -> Array:
        return np.asarray(self._basis @ ((self._basis.T @ vectors) / (1 + strength * self._bends[:, None])))

    def traces(self, strength: float) -> Traces:
        kept = 1 / (1 + strength * self._bends)
        return Traces(float(self._squared_lengths @ kept**2), float(np.sum(2 * kept - kept**2)))


class IterativeInverse:
    """By conjugate gradients, with the traces as means over random signs in place of ξ."""

    def __init__(self, linear: Linearization, curvature: Curvature) -> None:
        self._linear = linear
        self._curvature = curvature
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], (linear.jacobian.shape[0], _PROBES))
        self._responses: Array | None = None

    def apply(self, strength: float, vectors: Array, start: Array | None = None) -> Array:
        linear = self._linear

        def product(columns: Array) -> Array:
            image = linear.jacobian.T @ (linear.jacobian @ columns)
            if strength:
                image += strength * self._curvature(columns)
            return linear.constrain(image)

        return solve_columns(product, linear.constrain(vectors), _TOLERANCE, start)

    def traces(self, strength: float) -> Traces:
        self._responses = self.apply(strength, self._linear.jacobian.T @ self._signs, start=self._responses)
        fitted = self._linear.jacobian @ self._responses
        spread = norm(self._linear.isometric(self._responses)) ** 2
        absorbed = 2 * inner(self._signs, fitted) - norm(fitted) ** 2
        return Traces(spread / _PROBES, absorbed / _PROBES)
