"""Users' linear measurements, checked and turned into the solver's operators."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from rankstage.inputs.arrays import Sensing, as_numbers, refuse_complex
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.operators import Measurements, Operator
from rankstage.solver.problem.structures import Structure

_VISIBLE = 0.01  # of ‖b‖
_UNSTATED = (
    "A is complex, and was conjugated: b[i] = vdot(A[i], x); if you mean b = A @ x, as SciPy does, the answer is "
    "wrong. Say which with conjugate=False or conjugate=True in Sensing"
)


def as_measurements(sensing: Sensing, structure: Structure) -> Measurements:
    values = as_numbers(sensing.b, "the measurements b")
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError("b must be a 1-D array of at least one measurement, without inf or NaN")
    if not isinstance(sensing.conjugate, bool | np.bool_ | None):
        raise InputError(f"conjugate must be True or False, not {sensing.conjugate!r}")
    refuse_complex(values.dtype, structure, "the measurements b")
    if isinstance(sensing.A, Operator):
        return _pauli_measurements(sensing.A, values, structure)

    shape = checked_shape(sensing.shape, of_matrix=structure.cells_are_entries)
    structure = structure.for_data(shape, "the measured data")
    structure.matrix_shape(shape)  # refuses an oblong one where X is symmetric
    matrix = checked_operator(sensing.A, shape, len(values))
    refuse_complex(matrix.dtype, structure, "the measurement matrices A")
    if sensing.conjugate is not None and not sensing.conjugate and matrix.dtype.kind == "c":
        matrix = _conjugated(matrix)  # the solver's products are vdot
    hermitian = structure.spectral_set().hermitian
    if np.iscomplexobj(values) or (matrix.dtype.kind == "c" and not hermitian):
        matrix = _with_imaginary_rows(matrix)
        values = np.concatenate([values.real, values.imag])
    return Measurements(structure.measuring(LinearMap(matrix, shape, hermitian)), values)


def _pauli_measurements(strings: Operator, values: Array, structure: Structure) -> Measurements:
    if not structure.spectral_set().psd:
        raise InputError("Pauli strings measure a Hermitian matrix; use Density, or Covariance for any trace")
    refuse_complex(np.dtype(strings.dtype), structure, "Pauli measurements")
    if len(values) != strings.size or values.imag.any():
        raise InputError(f"b must hold {strings.size} real expectations, one for each Pauli string")
    return Measurements(strings, values.real)


def checked_shape(shape: Any, of_matrix: bool = True) -> Any:
    """Return it as a tuple of integers."""
    sides = np.ravel(shape)
    if (of_matrix and len(sides) != 2) or not all(isinstance(side, np.integer) and side > 0 for side in sides):
        raise InputError(f"shape must be {'two ' if of_matrix else ''}positive whole numbers, not {shape}")
    return tuple(map(int, sides))


def checked_operator(matrix: Any, shape: tuple[int, ...], count: int) -> Any:
    """Return A as an array, a CSR matrix or a `LinearOperator`, if it has `count` rows that fit the `shape`."""
    matrix = _as_matrix_or_operator(matrix)
    if matrix.shape != (count, math.prod(shape)):
        measured = f"a {shape[0]} x {shape[1]} matrix" if len(shape) == 2 else f"{math.prod(shape)} values"
        raise InputError(
            f"A has shape {matrix.shape}, but {count} measurements of {measured} need ({count}, {math.prod(shape)})"
        )
    if not isinstance(matrix, LinearOperator):
        return matrix
    try:
        probe = matrix.rmatvec(np.zeros(count))
    except NotImplementedError:
        return _written_out_by_columns(matrix)
    if matrix.dtype is None:  # SciPy lets a subclass leave it open
        return LinearOperator(matrix.shape, matrix.matvec, matrix.rmatvec, dtype=np.result_type(probe, float))
    return matrix


def _as_matrix_or_operator(matrix: Any) -> Any:
    if sparse.issparse(matrix):
        return sparse.csr_array(matrix, dtype=np.result_type(matrix.dtype, float))
    if (linear := as_linear_operator(matrix)) is not None:
        return linear
    if type(matrix) is np.ndarray and matrix.dtype in (np.float64, np.complex128):
        return matrix  # without a copy, as it may be most of the memory
    return as_numbers(matrix, "the measurement matrices A")


def as_linear_operator(matrix: Any) -> LinearOperator | None:
    """Return None for an array, a SciPy sparse matrix, and whatever `aslinearoperator` does not take."""
    if isinstance(matrix, np.ndarray) or sparse.issparse(matrix):
        return None
    try:
        return aslinearoperator(matrix)
    except TypeError:
        return None


def _written_out_by_columns(matrix: LinearOperator) -> Array:
    width = matrix.shape[1]
    if math.prod(matrix.shape) > LARGEST_DENSE:
        raise InputError(f"an operator A of over {LARGEST_DENSE:,} entries needs rmatvec as well as matvec")
    columns = [matrix.matvec(np.eye(1, width, at)[0]) for at in range(width)]
    return as_numbers(np.column_stack(columns), "the measurement matrices A")


def _conjugated(matrix: Any) -> Any:
    return matrix.H.T if isinstance(matrix, LinearOperator) else matrix.conj()


def _with_imaginary_rows(matrix: Any) -> Any:
    """[A; iA], since Im⟨A, X⟩ = Re⟨iA, X⟩."""
    identity = sparse.eye_array(matrix.shape[0])
    stack = sparse.vstack([identity, 1j * identity], format="csr")
    return aslinearoperator(stack) @ matrix if isinstance(matrix, LinearOperator) else stack @ matrix


def unstated_operator(data: Any) -> Any:
    """Return A, if it is complex and the user has not said whether to conjugate it. Else None."""
    if not isinstance(data, Sensing) or data.conjugate is not None or isinstance(data.A, Operator):
        return None
    matrix = _as_matrix_or_operator(data.A)
    probe = matrix @ np.random.default_rng(0).standard_normal(matrix.shape[1])
    return matrix if np.imag(probe).any() else None


def about_conjugation(unstated: Any, answer: Array | None = None) -> list[str]:
    """Return a warning for an `unstated` A, unless both its meanings measure the `answer` alike."""
    if unstated is None:
        return []
    if answer is None:
        return [_UNSTATED]
    plain = unstated @ answer.ravel()
    conjugated = np.conj(unstated @ answer.conj().ravel())
    return [_UNSTATED] if norm(plain - conjugated) > _VISIBLE * norm(conjugated) else []
