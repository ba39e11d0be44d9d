"""`certify`, for every form of operator that `recover` takes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.inputs.arrays import Sensing, as_mask, is_pandas
from rankstage.inputs.operators import as_linear_operator, checked_operator, checked_shape
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE, written_out
from rankstage.solver.problem.pauli import PauliOperator
from rankstage.theory.certify import Certificate
from rankstage.theory.certify import certify as certify_matrix

_MOST_ENTRIES = 100_000_000


def certify(A: Any, shape: tuple[int, int], rank: int, *, seed: int = 0) -> Certificate:
    """Decide the paper's Assumption 1, and bracket the restricted eigenvalues ϑ₋ and ϑ₊.

    Args:
        A: An m x n₁n₂ array, sparse matrix or `LinearOperator` whose rows are the flattened Aᵢ; a `Sensing`; or a mask
            of the shape of X: booleans, 0 and 1, or a table with gaps. A complex A is judged on complex matrices.
        shape: That of X.
        rank: That of X.
        seed: Seeds the search for witnesses.
    """
    shape = checked_shape(shape)
    if math.prod(shape) > _MOST_ENTRIES:
        raise InputError(
            f"certify holds matrices of X's shape, so it is limited to {_MOST_ENTRIES:,} entries. No search is needed "
            "for a mask: one unobserved entry refutes Assumption 1"
        )
    return certify_matrix(_as_matrix(A, shape), shape, rank, seed=seed)


def _as_matrix(operator: Any, shape: tuple[int, int]) -> Any:
    if isinstance(operator, Sensing):
        if checked_shape(operator.shape) != shape:
            raise InputError(f"the measurements are of a matrix of shape {operator.shape}, not {shape}")
        operator = operator.A
    elif shape[0] > 1 and np.shape(operator) == shape:  # with one row, that is the shape of an A too
        cells = as_mask(operator).index
        return sparse.csr_array((np.ones(len(cells)), cells, np.arange(len(cells) + 1)), (len(cells), math.prod(shape)))
    if isinstance(operator, PauliOperator):
        _require_room(operator.size * operator.shape[0])
        return operator.strings()
    if (linear := as_linear_operator(operator)) is not None:
        _require_room(math.prod(linear.shape))
        return written_out(checked_operator(linear, shape, linear.shape[0]))
    return operator.to_numpy() if is_pandas(operator) else operator


def _require_room(entries: int) -> None:
    if entries > LARGEST_DENSE:
        raise InputError(f"certify writes A out, and its {entries:,} entries are more than {LARGEST_DENSE:,}")
