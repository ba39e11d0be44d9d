"""Users' arrays, tables and operators, checked and turned into what the solver takes."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from rankstage.inputs.labels import places_among
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.operators import Operator
from rankstage.solver.problem.pauli import PauliOperator
from rankstage.solver.problem.problem import Measurements
from rankstage.solver.problem.structures import (
    Correlation,
    Covariance,
    Density,
    General,
    Structure,
    Symmetric,
    WithLimits,
)

LONGEST_SIDE = 10_000_000
STRUCTURES: dict[str, type[Structure]] = {
    kind.__name__.lower(): kind for kind in (General, Symmetric, Covariance, Correlation, Hankel, Density)
}


@dataclass(frozen=True, eq=False)
class Sensing:
    """Linear measurements of a matrix X: `b[i] = vdot(A[i], X.ravel())` plus noise.

    Args:
        A: An m x n₁n₂ array, a sparse matrix, or a `LinearOperator` with `rmatvec`.
        b: The m measured values.
        shape: That of X.
        errors: The standard errors of `b`. Unless `delta` is given, δ is their norm, and a density matrix is then
            fitted by weighted least squares.
    """

    A: Any
    b: Any
    shape: tuple[int, int]
    errors: Any = field(default=None, kw_only=True)

    @classmethod
    def pauli(cls, strings: Any, expectations: Any, errors: Any = None) -> Sensing:
        """Measurements of a quantum state, without forming A.

        Args:
            strings: Pauli strings such as "XZI", the first letter being the leftmost Kronecker factor.
            expectations: The measured value of each, from −1 to 1.
            errors: Their standard errors.
        """
        operator = PauliOperator.of(list(strings))
        return cls(operator, expectations, operator.shape, errors=errors)


def as_structure(structure: Structure | str) -> Structure:
    if isinstance(structure, Structure):
        return structure
    if isinstance(structure, type) and issubclass(structure, Structure):
        return structure()
    if isinstance(structure, str) and structure.lower() in STRUCTURES:
        return STRUCTURES[structure.lower()]()
    raise InputError(f"structure must be one of {', '.join(STRUCTURES)}, not {structure!r}")


def with_limits_by_name(structure: Structure, data: Any) -> Structure:
    """Limits that are given by column name, in the order of the data's columns."""
    if not isinstance(structure, General):
        return structure
    columns = list(data.columns) if is_pandas(data) and data.ndim == 2 else None
    for side in ("lower", "upper"):
        limits = getattr(structure, side)
        if isinstance(limits, Mapping) or (is_pandas(limits) and columns is not None):
            ordered: dict[str, Any] = {side: _by_name(side, dict(limits), columns or [])}
            structure = replace(structure, **ordered)
    return structure


def _by_name(side: str, limits: Mapping[Any, Any], columns: list[Any]) -> list[Any]:
    for name in limits:
        if name not in columns:
            raise InputError(f"{side} names {name!r}, which is not a column of the data")
    return [limits.get(name) for name in columns]


def is_pandas(data: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame | pandas.Series)


def as_cells(data: Any, structure: Structure, what: str = "the data") -> Cells:
    """The known cells of an array, masked array, DataFrame, Series or sparse matrix."""
    if isinstance(data, Cells):
        cells = data
    else:
        cells = _sparse_cells(data, what) if sparse.issparse(data) else Cells.of(as_numbers(data, what))
    if is_pandas(data):
        cells = replace(cells, labels=[list(axis) for axis in data.axes])
    if len(cells.shape) != structure.data_dimensions:
        wanted = "a 1-D series" if structure.data_dimensions == 1 else "a 2-D matrix"
        raise InputError(f"{structure.name} takes {wanted}, but {what} have shape {cells.shape}")
    _refuse_complex(cells.values.dtype, structure, what)
    infinite = np.isinf(cells.values)
    if infinite.any():
        raise InputError(f"{what} hold inf at {cells.name(int(np.argmax(infinite)))}; NaN marks a missing entry")
    return cells


def as_mask(mask: Any, what: str = "the mask") -> Cells:
    """The cells that are marked: by True or 1, by a value in a table with gaps, or by a sparse matrix's entry.

    Among nothing but 0 and 1, a gap counts as 0.
    """
    is_sparse = sparse.issparse(mask)
    cells = _sparse_cells(mask, what) if is_sparse else Cells.of(as_numbers(mask, f"the cells of {what}"))
    is_whole = len(cells) == math.prod(cells.shape)
    if np.isin(cells.values, (0, 1)).all():
        if is_whole or not is_sparse or mask.dtype == np.bool_:
            cells = cells.take(cells.values == 1)
    elif is_whole:
        raise InputError(f"{what} has no gaps and is not made of 0 and 1, so it marks no cells as unobserved")
    if not len(cells):
        raise InputError(f"{what} marks no cell")
    return Cells(cells.shape, cells.index, np.zeros(len(cells)))


def categorical_columns(data: Any) -> dict[int, bool]:
    """Those whose dtype is categorical or boolean, each with whether its values have an order."""
    if not is_pandas(data):
        return {}
    kinds = enumerate(data.dtypes if data.ndim == 2 else [data.dtype])
    return {at: getattr(kind, "ordered", True) for at, kind in kinds if kind.name == "category" or kind.kind == "b"}


def is_boolean(array: Any) -> bool:
    if isinstance(array, Cells):
        return False
    if is_pandas(array):
        return all(kind.kind == "b" for kind in (array.dtypes if array.ndim == 2 else [array.dtype]))
    if isinstance(array, list | tuple):
        return all(map(is_boolean, array)) and len(array) > 0
    return isinstance(array, bool) or getattr(array, "dtype", None) == np.bool_


def marked_cells(data: Cells | Measurements, marks: Cells, hermitian: bool) -> Cells:
    """The known cells of `data` that are among the `marks`. In a Hermitian matrix a mark holds for its mirror too."""
    if not isinstance(data, Cells) or marks.shape != data.shape:
        raise InputError("a mask of fixed entries marks cells of the data, and so needs data of its own shape")
    if hermitian and marks.shape[0] == marks.shape[1]:
        marks = marks.joined(marks.transposed())
    return data.take(np.isin(data.index, marks.index))


def has_own_labels(fixed: Any, data: Any) -> bool:
    if not (is_pandas(fixed) and is_pandas(data)) or fixed.ndim != data.ndim:
        return False
    return not all(ours.equals(theirs) for ours, theirs in zip(fixed.axes, data.axes, strict=True))


def aligned(fixed: Any, data: Any) -> Any:
    """A labelled `fixed` in the label order of labelled `data`; it may cover some of the labels only."""
    if not has_own_labels(fixed, data):
        return fixed
    for ours, theirs in zip(fixed.axes, data.axes, strict=True):
        places_among(ours, theirs, distinct=True)
    return fixed.reindex_like(data)


def as_numbers(data: Any, what: str) -> Array:
    """A float64 or complex128 array, with NaN for masked and missing values."""
    if is_pandas(data):
        return _pandas_numbers(data, what)
    try:
        array = np.ma.asarray(data)
        if array.dtype.kind not in "biufcO":
            raise TypeError(f"their type is {array.dtype}")
        return np.asarray(np.ma.filled(array.astype(complex if array.dtype.kind == "c" else float), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} are not an array of numbers: {error}") from None


def _pandas_numbers(data: Any, what: str) -> Array:
    frame = data.to_frame() if data.ndim == 1 else data
    if all(kind == np.float64 for kind in frame.dtypes):
        return np.array(data.to_numpy(), dtype=float, order="C")
    columns = []
    for name, column in frame.items():
        present = column.notna().to_numpy()
        values = np.array(column[present].tolist())
        if values.dtype.kind not in "biufc":
            raise InputError(f"column {name!r} of {what} is not numeric; drop it or make it the index")
        columns.append(np.full(len(column), np.nan, dtype=np.result_type(values, float)))
        columns[-1][present] = values
    return np.column_stack(columns).reshape(data.shape) if columns else np.zeros(data.shape)


def _sparse_cells(data: Any, what: str) -> Cells:
    if max(data.shape) > LONGEST_SIDE:
        raise InputError(f"{what} have shape {data.shape}, and a side is limited to {LONGEST_SIDE:,}")
    if data.format == "dia":  # its conversion drops stored zeros
        positions = data.copy()
        positions.data = np.arange(1, data.data.size + 1).reshape(data.data.shape)
        triplets = positions.tocoo()
        stored = data.data.ravel()[triplets.data - 1]
    else:
        triplets = data.tocoo()
        stored = triplets.data
    index = np.ravel_multi_index(triplets.coords, data.shape)
    cells = Cells(tuple(map(int, data.shape)), index, as_numbers(stored, what)).in_order()
    repeats = np.flatnonzero(cells.index[1:] == cells.index[:-1])
    if len(repeats):
        raise InputError(f"{what} hold entry {cells.name(int(repeats[0]))} more than once; keep one value for it")
    is_gap = np.isnan(cells.values)
    return cells.take(~is_gap) if is_gap.any() else cells


def as_measurements(sensing: Sensing, structure: Structure) -> Measurements:
    values = as_numbers(sensing.b, "the measurements b")
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise InputError("b must be a 1-D array of at least one measurement, without inf or NaN")
    if structure.data_dimensions != 2:
        raise InputError(f"{structure.name} takes a series with gaps, not Sensing data")
    _refuse_complex(values.dtype, structure, "the measurements b")
    hermitian = structure.spectral_set().hermitian
    if isinstance(sensing.A, Operator):
        _refuse_complex(np.dtype(sensing.A.dtype), structure, "Pauli measurements")
        if not hermitian:
            raise InputError("Pauli strings measure a Hermitian matrix; use Density, or Covariance for any trace")
        if len(values) != sensing.A.size or values.imag.any():
            raise InputError(f"b must hold {sensing.A.size} real expectations, one for each Pauli string")
        return Measurements(sensing.A, values.real)
    shape, matrix = checked_operator(sensing.A, sensing.shape, len(values))
    _refuse_complex(matrix.dtype, structure, "the measurement matrices A")
    if np.iscomplexobj(values) or (matrix.dtype.kind == "c" and not hermitian):
        matrix = _with_imaginary_rows(matrix)
        values = np.concatenate([values.real, values.imag])
    return Measurements(LinearMap(matrix, structure.matrix_shape(shape), hermitian), values)


def checked_shape(shape: Any) -> tuple[int, int]:
    sides = np.ravel(shape)
    if len(sides) != 2 or not all(isinstance(side, np.integer) and side > 0 for side in sides):
        raise InputError(f"shape must be two positive whole numbers, not {shape}")
    return int(sides[0]), int(sides[1])


def checked_operator(matrix: Any, shape: Any, count: int) -> tuple[tuple[int, int], Any]:
    """The shape of X, and A as an array, a CSR matrix or a `LinearOperator` with `count` rows."""
    shape = checked_shape(shape)
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, dtype=np.result_type(matrix.dtype, float))
    elif not isinstance(matrix, LinearOperator) and getattr(matrix, "dtype", None) != np.float64:
        matrix = as_numbers(matrix, "the measurement matrices A")
    elif isinstance(matrix, np.ndarray):
        matrix = np.asarray(matrix)
    if matrix.shape != (count, shape[0] * shape[1]):
        raise InputError(
            f"A has shape {matrix.shape}, but {count} measurements of a {shape[0]} x {shape[1]} matrix "
            f"need ({count}, {shape[0] * shape[1]})"
        )
    if isinstance(matrix, LinearOperator):
        try:
            probe = matrix.rmatvec(np.zeros(count))
        except NotImplementedError:
            raise InputError("a LinearOperator A needs rmatvec as well as matvec") from None
        if matrix.dtype is None:  # SciPy lets a subclass leave it open
            matrix = LinearOperator(matrix.shape, matrix.matvec, matrix.rmatvec, dtype=np.result_type(probe, float))
    return shape, matrix


def _with_imaginary_rows(matrix: Any) -> Any:
    """[A; iA], since Im⟨A, X⟩ = Re⟨iA, X⟩."""
    identity = sparse.eye_array(matrix.shape[0])
    stack = sparse.vstack([identity, 1j * identity], format="csr")
    return sparse.linalg.aslinearoperator(stack) @ matrix if isinstance(matrix, LinearOperator) else stack @ matrix


def _refuse_complex(dtype: np.dtype[Any], structure: Structure, what: str) -> None:
    if dtype.kind != "c":
        return
    if not structure.accepts_complex:
        raise InputError(f"{what} are complex, and {structure.name} is real; General and Covariance are not")
    if isinstance(structure, WithLimits) and (structure.lower is not None or structure.upper is not None):
        raise InputError(f"{what} are complex, and lower and upper are limits on real numbers")
    if structure.min_eigenvalue:
        raise InputError(f"{what} are complex, and min_eigenvalue is for real matrices")
