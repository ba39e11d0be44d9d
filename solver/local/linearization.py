"""𝒜 on the tangent space T at a matrix of known rank, within Ω's equalities. Its inequalities are taken as slack."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, lsqr, splu

from rankstage.solver.local.conjugate import solve_columns
from rankstage.solver.local.embedded import EmbeddedTangent
from rankstage.solver.local.own_set import OwnSet
from rankstage.solver.local.tangents import GeneralTangent, HermitianTangent, Tangent
from rankstage.solver.problem.embedding import Embedding
from rankstage.solver.problem.lowrank import Array, Factors, LowRank, norm
from rankstage.solver.problem.operators import Operator
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.spectral import PsdCone

_MOST_DENSE_COORDINATES = 700
_MOST_DENSE_ENTRIES = 30_000_000
_UNSEEN = 1e-10
"""𝒜 does not see a direction whose energy is under this share of the mean."""
_BLOCK_RIDGE = 1e-6
_MOST_QUICK_ITERATIONS = 1000
_ENOUGH_TO_SEE = 2e-9  # a relative residual at which a well-conditioned solve has left nothing of the probe
_ELEMENTS_AT_ONCE = 2**16


class Linearization:
    """Δ has the coordinates `scaling` @ y, for a y that `constrain` leaves as it is. Then 𝒜Δ is `jacobian` @ y."""

    def __init__(self, problem: Problem, point: LowRank, seed: int = 0) -> None:
        self.tangent = _tangent_at(problem, point)
        self.jacobian, self.scaling = _scaled_jacobian(self.tangent, problem.operator)
        self._equalities = _equalities(problem, point, self.tangent) @ self.scaling
        self._probe = np.random.default_rng(seed).standard_normal((self.tangent.size, 1))

    @property
    def is_small(self) -> bool:
        """Whether `orthonormal_basis` is affordable."""
        return self.tangent.size <= _MOST_DENSE_COORDINATES and math.prod(self.jacobian.shape) <= _MOST_DENSE_ENTRIES

    def isometric(self, vectors: Array) -> Array:
        """Columns with the norm ‖Δ‖_F."""
        return self.tangent.isometric(self.scaling @ vectors)

    def constrain(self, vectors: Array) -> Array:
        """The projection of each column on those that keep Ω's equalities."""
        if not self._equalities.shape[0]:
            return vectors
        for _ in range(2):  # the second pass removes what the ridge left
            vectors = vectors - self._equalities.T @ self._equality_solver.solve(self._equalities @ vectors)
        return vectors

    def information(self, vectors: Array) -> Array:
        """The product with Q = BᵀB, where B is 𝒜 on T."""
        return self.constrain(self.jacobian.T @ (self.jacobian @ vectors))

    @cached_property
    def orthonormal_basis(self) -> tuple[Array, Array]:
        """The eigenvalues of Q in rising order, and as columns the y of its orthonormal eigenvectors."""
        allowed = np.eye(self.tangent.size)
        if self._equalities.shape[0]:
            allowed = linalg.null_space(self._equalities.toarray(), rcond=1e-9)
        if not allowed.size:  # as for a correlation matrix of rank 1
            return np.zeros(0), allowed
        # An orthonormal set of coordinates has lengths that are 0, where it is redundant, or near 1.
        coordinates = np.linalg.qr(self.scaling @ allowed)[0]
        images = self.tangent.isometric(coordinates)
        squares, vectors = np.linalg.eigh(images.T @ images)
        kept = squares > 1e-10
        basis = splu(self.scaling.tocsc()).solve(coordinates @ (vectors[:, kept] / np.sqrt(squares[kept])))
        measured = self.jacobian @ basis if basis.size else np.zeros((1, 0))
        energies, vectors = np.linalg.eigh(measured.T @ measured)
        return energies, basis @ vectors

    @cached_property
    def unseen_direction(self) -> Factors | None:
        """A random Δ in T with 𝒜Δ = 0, or None if there is none. The data determine just the cells where it is 0."""
        if self.is_small:
            energies, basis = self.orthonormal_basis
            unseen = basis[:, energies <= _UNSEEN * energies.sum() / max(len(energies), 1)]
            if not unseen.size:
                return None
            return self.tangent.factors(self.scaling @ (unseen @ self._probe[: unseen.shape[1], 0]))
        probe = self.constrain(self._probe)
        found = self._judge(probe, probe - solve_columns(self.information, self.information(probe), 1e-11))
        return found[0] if found is not None and found[1] else None

    def hardly_seen_direction(self) -> tuple[Factors, bool] | None:
        """`unseen_direction` in a limited time, with False if 𝒜 may see it faintly. Then the solve did not finish."""
        probe = self.constrain(self._probe)
        transposed = self.jacobian.T
        jacobian = LinearOperator(
            self.jacobian.shape,
            lambda y: self.jacobian @ self.constrain(y),
            lambda b: self.constrain(transposed @ b),
            dtype=float,
        )
        target = self.jacobian @ probe[:, 0]
        solve = partial(lsqr, jacobian, target, conlim=0, iter_lim=_MOST_QUICK_ITERATIONS)
        seen, _, iterations, *_ = solve(atol=0, btol=_ENOUGH_TO_SEE)
        found = self._judge(probe, probe - seen[:, None])
        if found is None or iterations == _MOST_QUICK_ITERATIONS:
            return found
        # A direction needs all its digits, to tell the cells where it is 0.
        return self._judge(probe, probe - solve(atol=1e-13, btol=1e-13)[0][:, None])

    def _judge(self, probe: Array, rest: Array) -> tuple[Factors, bool] | None:
        """`rest` is what is left of a random `probe` once the part that 𝒜 sees is solved away."""
        whole = norm(self.isometric(probe))
        length = norm(self.isometric(rest))
        if length <= 1e-7 * whole:
            return None
        is_unseen = norm(self.jacobian @ rest) / length <= math.sqrt(_UNSEEN) * norm(self.jacobian @ probe) / whole
        return self.tangent.factors(self.scaling @ rest[:, 0]), is_unseen

    @cached_property
    def _equality_solver(self) -> Any:
        """The equalities may depend on each other, so their Gram matrix gets a ridge."""
        gram = self._equalities @ self._equalities.T
        lengths = gram.diagonal()
        return splu((gram + sparse.diags_array(1e-11 * np.where(lengths > 0, lengths, 1))).tocsc())


def _tangent_at(problem: Problem, point: LowRank) -> Tangent:
    is_complex = np.issubdtype(np.result_type(problem.dtype, point.left), np.complexfloating)
    if isinstance(problem.structure, Embedding):
        return EmbeddedTangent(problem.structure, point, is_complex)
    dtype = complex if is_complex else float
    if problem.spectral_set.hermitian:
        return HermitianTangent(point.left.astype(dtype))
    return GeneralTangent(point.left.astype(dtype), point.right.astype(dtype))


def _equalities(problem: Problem, point: LowRank, tangent: Tangent) -> Any:
    """A sparse matrix whose null space keeps the fixed cells, the trace and the equalities of the user's own set."""
    rows = [sparse.csr_array((0, tangent.size))]
    if problem.structure.project is not None:
        rows.append(sparse.csr_array(OwnSet(problem, point).equalities(tangent)))
    if len(problem.fixed):
        cells = tangent.jacobian(problem.structure.sampler(problem.shape, problem.fixed.index))
        if isinstance(cells, LinearOperator):
            cells = (cells.T @ np.eye(cells.shape[0])).T
        rows.append(sparse.csr_array(cells))
    if isinstance(problem.spectral_set, PsdCone) and problem.spectral_set.trace is not None:
        assert isinstance(tangent, HermitianTangent)
        rows.append(sparse.csr_array(tangent.slope(np.ones(tangent.basis.shape[1]))[None]))
    return sparse.vstack(rows, format="csr")


def _scaled_jacobian(tangent: Tangent, operator: Operator) -> tuple[Any, Any]:
    """With the scaling: the inverse root of Q's block for each line, which evens out how often each was sampled."""
    jacobian = tangent.jacobian(operator)
    if not sparse.issparse(jacobian):
        return jacobian, sparse.eye_array(tangent.size, format="csr")
    width = tangent.block
    count = tangent.size // width
    pieces = jacobian.data.reshape(-1, width)
    lines = jacobian.indices[::width] // width
    roots = _inverse_roots(pieces, lines, count)
    step = _ELEMENTS_AT_ONCE // width**2 + 1
    for start in range(0, len(lines), step):  # in place, since the Jacobian may be most of the memory
        part = slice(start, start + step)
        pieces[part] = np.einsum("ijk,ik->ij", roots.take(lines[part], axis=0), pieces[part])
    starts = np.arange(count + 1, dtype=lines.dtype)
    return jacobian, sparse.bsr_array((roots, starts[:-1], starts), (tangent.size, tangent.size)).tocsr()


def _inverse_roots(pieces: Array, lines: Array, count: int) -> Array:
    """Of the sum of ppᵀ over the pieces of each line."""
    width = pieces.shape[1]
    blocks = np.zeros((count, width, width))
    for row in range(width):
        for column in range(row + 1):
            blocks[:, row, column] = np.bincount(lines, pieces[:, row] * pieces[:, column], count)
    energies, vectors = np.linalg.eigh(blocks)
    energies = np.maximum(energies, 0) + _BLOCK_RIDGE * (energies.mean() or 1.0)
    vectors /= energies[:, None, :] ** 0.25
    return np.asarray(vectors @ vectors.swapaxes(1, 2))
