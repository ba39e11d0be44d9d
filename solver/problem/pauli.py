"""Expectations tr(Pρ) of Pauli strings, without forming any P."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import hadamard

from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.operators import OrthogonalOperator

MOST_QUBITS = 12


class PauliOperator(OrthogonalOperator):
    """Strings such as "XZI", the first letter being the leftmost Kronecker factor.

    With bit masks x (X or Y) and z (Z or Y), tr(Pρ) = i^|x∧z| Σⱼ (−1)^|z∧j| ρ[j, j⊕x]: a reordering of ρ and
    one Walsh-Hadamard transform give all the expectations at once.
    """

    dtype = complex

    def __init__(self, qubits: int, flips: Array, signs: Array) -> None:
        dimension = 2**qubits
        self.shape = (dimension, dimension)
        self.size = len(flips)
        self.gain = dimension**0.5
        self.gram = np.ones(self.size)
        self._qubits = qubits
        self.flips = flips
        self.signs = signs
        self._phases = np.array([1, 1j, -1, -1j])[np.bitwise_count(flips & signs) % 4]
        basis = np.arange(dimension)
        self._reorder = basis[:, None] * dimension + (basis[:, None] ^ basis)  # its own inverse
        self._halves = hadamard(2 ** (qubits // 2), float), hadamard(2 ** (qubits - qubits // 2), float)

    @classmethod
    def of(cls, strings: Sequence[str]) -> PauliOperator:
        cleaned = [str(string).strip().upper() for string in strings]
        qubits = len(cleaned[0]) if cleaned else 0
        if not 1 <= qubits <= MOST_QUBITS:
            raise InputError(f"Pauli strings must have 1 to {MOST_QUBITS} letters, not {qubits}")
        seen: set[str] = set()
        for string in cleaned:
            if len(string) != qubits or set(string) - set("IXYZ"):
                raise InputError(f"{string!r} is not a Pauli string of {qubits} letters from I, X, Y, Z")
            if string in seen:
                raise InputError(f"the Pauli string {string} occurs twice; average its measurements first")
            seen.add(string)
        flips, signs = (
            np.array([int(string.translate(str.maketrans("IXYZ", bits)), 2) for string in cleaned])
            for bits in ("0110", "0011")
        )
        return cls(qubits, flips, signs)

    def take(self, keep: Array) -> PauliOperator:
        return PauliOperator(self._qubits, self.flips[keep], self.signs[keep])

    def apply(self, matrix: Array) -> Array:
        table = self._transform(matrix.astype(complex, copy=False).take(self._reorder))
        return np.asarray((self._phases * table[self.signs, self.flips]).real)

    def adjoint(self, values: Array) -> Array:
        table = np.zeros(self.shape, dtype=complex)
        table[self.signs, self.flips] = self._phases.conj() * values
        return np.asarray(self._transform(table).take(self._reorder))

    def strings(self) -> sparse.csr_array:
        """Each string's matrix P as a flattened row. It has one entry in each of its own rows."""
        dimension = self.shape[0]
        basis = np.arange(dimension)
        signs = 1.0 - 2.0 * (np.bitwise_count(self.signs[:, None] & basis) % 2)
        entries = self._phases.conj()[:, None] * signs
        places = basis * dimension + (basis ^ self.flips[:, None])
        starts = np.arange(self.size + 1) * dimension
        return sparse.csr_array((entries.ravel(), places.ravel(), starts), shape=(self.size, dimension**2))

    def _transform(self, table: Array) -> Array:
        """The orthonormal Walsh-Hadamard transform of each column, as a Kronecker product of two."""
        outer, inner = self._halves
        blocks = inner @ table.view(np.float64).reshape(len(outer), len(inner), -1)
        product = outer / self.gain @ blocks.reshape(len(outer), -1)
        return np.asarray(product.reshape(self.shape[0], -1).view(complex))
