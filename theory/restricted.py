"""Two-sided brackets on the restricted eigenvalues ϑ₊(k) and ϑ₋(k) of (5).

A search over rank-k matrices errs in the unsafe direction, so it gives witnesses only. The other side of
each bracket comes from the spectrum of A*A. A complex A is judged on complex matrices.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import minimize

Array = NDArray[Any]
_EPSILON = float(np.finfo(float).eps)
LARGEST_SPECTRUM = 6400
"""The largest side of a matrix that is decomposed."""
MOST_SET_APART = 64
"""The largest null space that the spectrum can bound ϑ₋ around."""
_LARGEST_BLOCK_MATRIX = 1500
_MOST_PRODUCTS = 50_000_000


@dataclass(frozen=True)
class Witness:
    """X = left·rightᵀ, of unit Frobenius norm, and its ‖AX‖²."""

    left: Array
    right: Array
    energy: float


def find_witness(
    matrix: Any,
    shape: tuple[int, int],
    rank: int,
    largest: bool,
    seed: int = 0,
    enough: float | None = None,
    quick: bool = False,
) -> Witness:
    """Push ‖AX‖²/‖X‖²_F up or down over rank(X) ≤ `rank`, stopping early at the value `enough`."""
    sign, rows = -1 if largest else 1, shape[0]
    columns = column_energies(matrix)
    unit = float(columns.mean()) or 1.0
    cell = int(np.argmin(sign * columns))
    best = Witness(np.eye(rows, 1, -(cell // shape[1])), np.eye(shape[1], 1, -(cell % shape[1])), float(columns[cell]))

    def reached(energy: float) -> bool:
        return enough is not None and sign * energy <= sign * enough

    def factors(flat: Array) -> list[Array]:
        return np.split(np.ascontiguousarray(flat).view(matrix.dtype).reshape(-1, rank), [rows])

    def quotient(flat: Array) -> tuple[float, Array]:
        left, right = factors(flat)
        product = (left @ right.T).ravel()
        image, size = matrix @ product, np.vdot(product, product).real
        value = np.vdot(image, image).real / size
        slope = (2 * ((matrix.T @ image.conj()).conj() - value * product) / size).reshape(shape)
        gradient = np.vstack([slope @ right.conj(), slope.T @ left.conj()]).ravel().view(float)
        return sign * value / unit, sign * gradient / unit

    def stop_if_reached(intermediate_result: Any) -> None:
        if reached(sign * intermediate_result.fun * unit):
            raise StopIteration

    random = np.random.default_rng(seed)
    unknowns = sum(shape) * rank * (2 if np.iscomplexobj(matrix) else 1)
    starts, iterations = (1, 20) if quick else (3, 200)
    for _ in range(starts):
        if reached(best.energy):
            break
        start = random.standard_normal(unknowns) / np.sqrt(unknowns)
        options = {"maxiter": iterations, "ftol": 1e-12}
        found = minimize(quotient, start, jac=True, method="L-BFGS-B", callback=stop_if_reached, options=options)
        left, right = factors(found.x)
        left = left / np.linalg.norm(left @ right.T)
        energy = float(np.linalg.norm(matrix @ (left @ right.T).ravel()) ** 2)
        best = min(best, Witness(left, right, energy), key=lambda witness: sign * witness.energy)
    return best


def column_energies(matrix: Any) -> Array:
    """The diagonal of A*A."""
    if sparse.issparse(matrix):
        return np.asarray((matrix.conj() * matrix).sum(axis=0).real)
    return np.asarray(np.einsum("ij,ij->j", matrix.conj(), matrix).real)


class Bounds(Protocol):
    """Sound bounds on the restricted eigenvalues of an operator."""

    def upper(self, rank: int) -> float:
        """Return one on ϑ₊ from above."""

    def lower(self, rank: int) -> float:
        """Return one on ϑ₋ from below."""


@dataclass(frozen=True)
class DiscBounds:
    """Gershgorin's bounds on the spectrum of A*A, which hold ϑ₋(k) and ϑ₊(k) for every k and need no decomposition."""

    low: float
    high: float
    exact: bool
    """A*A is diagonal, so single entries attain both bounds."""

    @classmethod
    def of(cls, matrix: Any) -> DiscBounds | None:
        """None where A has too many nonzeros to form A*A as a sparse matrix."""
        lengths = np.diff(matrix.indptr) if sparse.issparse(matrix) else np.count_nonzero(matrix, axis=1)
        lengths = lengths.astype(float)
        if lengths @ lengths > max(_MOST_PRODUCTS, 4 * lengths.sum()):
            return None
        matrix = sparse.csr_array(matrix)
        gram, sizes = matrix.conj().T @ matrix, abs(matrix)
        centres = gram.diagonal().real
        radii = abs(gram).sum(axis=1) - centres
        # The worst case for rounding in the entries of A*A and in the sums of its rows.
        terms = np.bincount(matrix.indices, minlength=1).max() + np.diff(gram.indptr).max() + 4
        margin = 2 * terms * _EPSILON * float((sizes.T @ sizes.sum(axis=1)).max())
        low, high = float((centres - radii).min()) - margin, float((centres + radii).max()) + margin
        return cls(max(low, 0.0), high, bool(radii.max() <= margin))

    def upper(self, rank: int) -> float:
        return self.high

    def lower(self, rank: int) -> float:
        return self.low


@dataclass(frozen=True)
class NormBounds:
    """0 and ‖A‖², for an A whose null space is too large for more to be said."""

    high: float

    @classmethod
    def of(cls, matrix: Any) -> NormBounds:
        """Where neither A*A nor AA* can be decomposed, ‖A‖²_F and ‖A‖₁‖A‖_∞ bound ‖A‖²."""
        trace = float(column_energies(matrix).sum())
        margin = 4 * sum(matrix.shape) * _EPSILON * trace
        if min(matrix.shape) > LARGEST_SPECTRUM:
            sizes = abs(matrix)
            return cls(min(trace, float(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())) + margin)
        wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
        gram = wide @ wide.conj().T
        return cls(float(np.linalg.eigvalsh(gram.toarray() if sparse.issparse(gram) else gram)[-1]) + margin)

    def upper(self, rank: int) -> float:
        return self.high

    def lower(self, rank: int) -> float:
        return 0.0


class SpectralBounds:
    """Sound bounds: an upper one on ϑ₊(k) and a lower one on ϑ₋(k).

    If a unit rank-k matrix has at most κ of its energy in the span of the d lowest eigenvectors of A*A, then
    ϑ₋(k) ≥ κλ₁ + (1 − κ)λ_(d+1). The same holds from the top for ϑ₊.
    """

    def __init__(self, matrix: Any, shape: tuple[int, int]) -> None:
        gram = matrix.conj().T @ matrix
        gram = gram.toarray() if sparse.issparse(gram) else gram
        values, vectors = np.linalg.eigh(gram)
        size = len(gram)
        skew = np.linalg.norm(vectors.conj().T @ vectors - np.eye(size))
        # The measured error of the decomposition, and the worst case for rounding in the products.
        self.margin = float(
            np.linalg.norm((vectors * values) @ vectors.conj().T - gram)
            + 4 * skew * values[-1]
            + 4 * (matrix.shape[0] + size) * _EPSILON * np.trace(gram).real
        )
        bases = vectors.T.reshape(size, *shape)
        self._low, self._high = _set_apart(values, bases), _set_apart(values[::-1], bases[::-1])

    def upper(self, rank: int) -> float:
        return min(_mixtures(self._high, rank)) + self.margin

    def lower(self, rank: int) -> float:
        return max(max(_mixtures(self._low, rank)) - self.margin, 0.0)


_Split = tuple[float, float, Array]
"""The extreme eigenvalue, the first one outside a span, and κ for k = 1, 2, … in that span."""


def _set_apart(values: Array, bases: Array) -> list[_Split]:
    gaps = np.abs(np.diff(values[: MOST_SET_APART + 1]))
    counts = {1, int(np.argmax(gaps)) + 1} if len(gaps) else set()
    whole = (values[0], values[0], np.ones(min(bases.shape[1:])))
    return [whole, *((values[0], values[count], _energy_bounds(bases[:count])) for count in sorted(counts))]


def _mixtures(splits: list[_Split], rank: int) -> list[float]:
    return [float(outside + shares[rank - 1] * (extreme - outside)) for extreme, outside, shares in splits]


def _energy_bounds(basis: Array) -> Array:
    """Upper bounds on the squared Ky Fan k-norm of a unit Z = Σ aᵢZᵢ; exact for a single Zᵢ.

    ZᵀZ ⪯ Σ ZᵢᵀZᵢ gives one. Another is k times the top eigenvalue of the blocks (ZᵢᵀZⱼ + ZⱼᵀZᵢ)/2, if the aᵢ are real.
    """
    count, side = len(basis), min(basis.shape[1:])
    bounds = [np.ones(side)]
    for stack in (basis, basis.swapaxes(1, 2)):
        flat = stack.reshape(-1, stack.shape[2])
        bounds.append(np.cumsum(np.linalg.eigvalsh(flat.conj().T @ flat)[::-1])[:side])
        size = count * stack.shape[2]
        if size <= _LARGEST_BLOCK_MATRIX and not np.iscomplexobj(basis):
            blocks = np.einsum("iab,jac->ibjc", stack, stack, optimize=True)
            symmetric = (blocks + blocks.swapaxes(0, 2)).reshape(size, size) / 2
            bounds.append(np.arange(1, side + 1) * np.linalg.eigvalsh(symmetric)[-1])
    return np.asarray(np.minimum(np.min(bounds, axis=0) + 100 * basis.size * _EPSILON, 1))
