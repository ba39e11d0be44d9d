"""The W step (14)."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankstage.theory.arguments import require
from rankstage.theory.domains import require_at_least
from rankstage.theory.null_space import null_space_pairing
from rankstage.theory.phi import weight_spectrum
from rankstage.theory.phi_choice import as_phi


def w_step(phi: Any, rho: float, matrix: NDArray[Any]) -> NDArray[Any]:
    """W = U Diag(w) Vᵀ of (14), a minimiser of Σφ(σᵢ(W)) − ρ⟨W, X⟩ over ‖W‖ ≤ 1.

    The singular vectors of the null space are those for which U₂V₂ᵀ is nearest to the identity [I 0].

    Args:
        phi: The penalty φ, as `as_phi` takes it.
        rho: ρ.
        matrix: X, with the singular vectors U and V.
    """
    phi = as_phi(phi)
    require_at_least("rho", rho, 0)
    require(
        np.ndim(matrix) == 2 and np.size(matrix) > 0 and bool(np.isfinite(matrix).all()), "X must be a finite matrix"
    )
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(values > max(np.shape(matrix)) * np.finfo(values.dtype).eps * values[0])
    weights = weight_spectrum(phi, rho, values)
    weight = (left[:, :rank] * weights[:rank]) @ right[:rank]
    if rank < len(values):
        first, second = null_space_pairing(left[:, :rank], right[:rank].conj().T)
        weight = weight + float(phi.conjugate_slope(0.0)) * (np.eye(*weight.shape) + first @ second.conj().T)
    return np.asarray(weight)
