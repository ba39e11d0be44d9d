"""The equalities of a convex set that is known only by its projection P.

Near a point c of the set's relative interior, P is the projection on its affine hull. So Δ − P′(c)Δ is the part of Δ
that breaks an equality. The mean of the projections of random points around a member of the set is such a c.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from rankstage.solver.local.tangents import Tangent
from rankstage.solver.problem.lowrank import Array, LowRank, norm
from rankstage.solver.problem.problem import Problem

_POINTS = 40  # each leaves a face of the set with a chance of about a half
_REACH = 1e-2  # of the usual entry: how far those points lie from the member
_STEP = 1e-2  # of that reach, which keeps a difference quotient inside the set
_BROKEN = 1e-4  # of a change's length; the point is in the set to a solver's tolerance only
_MOST_NUMBERS = 30_000_000


class TooLargeError(ArithmeticError):
    """The equalities on this tangent space would take too much memory."""


class OwnSet:
    """The user's set around `point`, which is in it or nearly so."""

    def __init__(self, problem: Problem, point: LowRank) -> None:
        project = problem.own_projection
        assert project is not None
        self._project = project
        self._problem = problem
        self._point = point
        self._is_complex = problem.is_complex or np.iscomplexobj(point.left)
        self._random = np.random.default_rng(0)
        self._reach = _REACH * (norm(point.values) or 1.0) / math.sqrt(math.prod(problem.shape))
        self._member = project(point.dense())
        around = [project(self._member + self._reach * self._draw()) for _ in range(_POINTS)]
        self._center = np.mean(around, axis=0)

    @cached_property
    def has_equalities(self) -> bool:
        change = self._draw()
        return norm(self._breach(change)) > _BROKEN * norm(change)

    def equalities(self, tangent: Tangent) -> Array:
        """Return orthonormal rows whose null space is the part of the tangent space that keeps the equalities."""
        if not self.has_equalities:
            return np.zeros((0, tangent.size))
        if tangent.size * self._center.size > _MOST_NUMBERS:
            raise TooLargeError
        changes = (tangent.factors(vector) for vector in np.eye(tangent.size))
        breaches = np.array([self._breach(left @ right.conj().T).ravel() for left, right in changes]).view(float)
        energies, vectors = np.linalg.eigh(breaches @ breaches.T)
        # A point that misses the set turns its tangent space out of it by about so much.
        turn = norm(self._member - self._point.dense()) / self._point.values[-1]
        return np.asarray(vectors[:, energies > max(_BROKEN, min(3 * turn, 0.1)) ** 2].T)

    def _breach(self, change: Array) -> Array:
        step = _STEP * self._reach / (np.abs(change).max() or 1.0)
        moved = self._center + step * change
        return np.asarray((moved - self._project(moved)) / step)

    def _draw(self) -> Array:
        matrix: Array = self._random.standard_normal(self._problem.shape)
        if self._is_complex:
            matrix = matrix + 1j * self._random.standard_normal(matrix.shape)
        return np.asarray((matrix + matrix.conj().T) / 2 if self._problem.spectral_set.hermitian else matrix)
