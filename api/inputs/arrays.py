"""Users' arrays and tables, checked and turned into what the solver takes."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.inputs.labels import places_among
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.pauli import PauliOperator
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
    """Linear measurements of a matrix X, or for `Hankel` of a series: `b = A @ X.ravel()` plus noise, if A is real.

    Args:
        A: A row for each measurement: an array, a sparse matrix, or anything that SciPy's `aslinearoperator` takes.
        b: The measured values.
        shape: That of X; for `Hankel`, `(length,)` or `(length, channels)`.
        errors: The standard errors of `b`. Unless `delta` is given, δ is their norm, and a density matrix is then
            fitted by weighted least squares.
        conjugate: What a complex A means. False is `b = A @ X.ravel()`, as in SciPy. True is `b[i] = vdot(A[i], X)`,
            which conjugates A. None is taken as True, with a warning where that matters.
    """

    A: Any
    b: Any
    shape: tuple[int, ...]
    errors: Any = field(default=None, kw_only=True)
    conjugate: bool | None = field(default=None, kw_only=True)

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
    data = as_pandas_if_polars(data)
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


def as_pandas_if_polars(data: Any) -> Any:
    """Return a polars frame or series as one of pandas, whose names and types we read. Else the data themselves."""
    polars = sys.modules.get("polars")
    if polars is None or not isinstance(data, polars.DataFrame | polars.Series):
        return data
    if isinstance(data, polars.Series):
        return as_pandas_if_polars(data.to_frame()).iloc[:, 0]
    return data.cast({polars.Decimal: polars.Float64}).to_pandas()


def as_cells(data: Any, structure: Structure, what: str = "the data") -> Cells:
    """The known cells of an array, masked array, DataFrame, Series or sparse matrix."""
    data = as_pandas_if_polars(data)
    if isinstance(data, Cells):
        cells = data
    else:
        cells = _sparse_cells(data, what) if sparse.issparse(data) else Cells.of(as_numbers(data, what))
    if is_pandas(data):
        cells = replace(cells, labels=[list(axis) for axis in data.axes])
    structure.for_data(cells.shape, what)
    refuse_complex(cells.values.dtype, structure, what)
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
    data = as_pandas_if_polars(data)
    if not is_pandas(data):
        return {}
    kinds = enumerate(data.dtypes if data.ndim == 2 else [data.dtype])
    return {at: getattr(kind, "ordered", True) for at, kind in kinds if kind.name == "category" or kind.kind == "b"}


def is_boolean(array: Any) -> bool:
    if isinstance(array, Cells):
        return False
    array = as_pandas_if_polars(array)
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
    data = as_pandas_if_polars(data)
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


def refuse_complex(dtype: np.dtype[Any], structure: Structure, what: str) -> None:
    if dtype.kind != "c":
        return
    if not structure.accepts_complex:
        raise InputError(f"{what} are complex, and {structure.name} is real; use General")
    if isinstance(structure, WithLimits) and (structure.lower is not None or structure.upper is not None):
        raise InputError(f"{what} are complex, and lower and upper are limits on real numbers")
    if structure.min_eigenvalue:
        raise InputError(f"{what} are complex, and min_eigenvalue is for real matrices")
