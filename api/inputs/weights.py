"""A weight W of the user's own."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from rankstage.inputs.arrays import as_numbers
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, LowRank, Weight
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.spectral import singular_part

_ROUNDING = 1e-12
_LARGEST_NORM = 1 + 1e-6  # a W that was made in single precision passes


def as_weight(given: Any, problem: Problem) -> Weight:
    """Check W against the problem. Where X is Hermitian only W's Hermitian part counts, so that is returned."""
    matrix: Any = given if sparse.issparse(given) else as_numbers(given, "the entries of W")
    if matrix.shape != problem.shape:
        rows, columns = problem.shape
        raise InputError(f"W has shape {matrix.shape}, but the {problem.structure.name} matrix is {rows} x {columns}")
    if sparse.issparse(matrix):
        matrix = as_numbers(matrix.toarray(), "the entries of W")
    if not np.isfinite(matrix).all():
        raise InputError("W holds inf or NaN")
    if not problem.is_complex:
        if matrix.imag.any():
            raise InputError("W is complex, but the data are real")
        matrix = matrix.real
    size = float(np.linalg.norm(matrix, 2))
    if size > _LARGEST_NORM:
        raise InputError(f"W has the spectral norm {size:.7g}, but a stage needs ‖W‖ ≤ 1")
    matrix = matrix / max(size, 1)
    if problem.spectral_set.hermitian:
        matrix = (matrix + matrix.conj().T) / 2
    return _split_off_identity(matrix) if problem.spectral_set.psd else Weight(singular_part(matrix, _ROUNDING))


def _split_off_identity(matrix: Array) -> Weight:
    """Return a Hermitian W as a multiple of I under 1, plus a PSD part of the least rank."""
    values, vectors = np.linalg.eigh(matrix)
    shift = float(values[0]) if values[0] < 1 - _ROUNDING else 0.0
    vectors = vectors[:, ::-1]
    part = LowRank(vectors, values[::-1] - shift, vectors)
    return Weight(part.select(part.values > _ROUNDING), shift)
