"""The bases U₂ and V₂ of a matrix's null spaces, which (14) leaves open.

W has the term t*·U₂V₂ᵀ there. We take the bases for which U₂V₂ᵀ is nearest to E = [I 0], the identity of X's shape.
So it depends on X alone, and is I − UUᵀ if X is PSD.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NEGLIGIBLE_WEIGHT = 0.01
"""A run leaves the term out for a t* up to this, as the paper's 0.001 is. So the order of the rows does not matter."""


def null_space_pairing(left: Array, right: Array) -> tuple[Array, Array]:
    """Return thin A and B with U₂V₂ᴴ = E + ABᴴ, where `left` and `right` are X's singular vectors U and V."""
    if len(left) > len(right):
        second, first = null_space_pairing(right, left)
        return first, second
    rank = left.shape[1]
    left_basis, right_basis = closed_bases(left, right)

    # Outside these bases E already maps one null space on to the other. Inside, the nearest isometry is a polar factor.
    left_rest = left_basis[:, rank:]
    right_rest = right_basis[:, rank:]
    outer, _, inner = np.linalg.svd(left_rest.conj().T @ identity_times(right_rest, len(left)), full_matrices=False)
    first = np.hstack([left_rest @ outer, -left_basis])
    second = np.hstack([right_rest @ inner.conj().T, identity_times(left_basis, len(right))])
    return first, second


def closed_bases(left: Array, right: Array) -> tuple[Array, Array]:
    """Return orthonormal L and R that begin with bases of these columns, for a matrix that is no taller than wide.

    Eᴴ maps the span of L into that of R, and whatever is orthogonal to L to something orthogonal to R.
    """
    left_basis = np.linalg.qr(np.hstack([left, identity_times(right, len(left))]))[0]
    spanning = np.hstack([right, identity_times(left_basis, len(right))])
    return left_basis, np.linalg.qr(spanning)[0]


def identity_times(block: Array, rows: int) -> Array:
    """Return E·block for the E with so many rows: the block, cut short or padded with zeros."""
    return np.pad(block[:rows], ((0, max(rows - len(block), 0)), (0, 0)))
