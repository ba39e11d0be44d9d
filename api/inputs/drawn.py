"""One draw of a study, in the form that `recover` and `algorithm1` take."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.inputs.arrays import Sensing
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.embedding import OnData
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank
from rankstage.solver.problem.structures import Structure
from rankstage.solver.study.instances import Instance

_LARGEST_WITH_GAPS = 25_000_000  # entries; the cells of a larger matrix come as a sparse one


@dataclass(frozen=True, eq=False)
class Drawn:
    """One draw of a study. `algorithm1(data, structure, delta=delta, fixed=fixed)` solves its problem.

    Attributes:
        data: A `Sensing`, or an array with NaN for unobserved. Past 25 million entries, a sparse matrix.
        delta: δ.
        structure: Ω.
        fixed: The entries that are known exactly, in the form of `data`'s array; None if there are none.
    """

    data: Any = field(repr=False)
    delta: float
    structure: Structure
    fixed: Any = field(repr=False)
    _truth: LowRank = field(repr=False)

    @classmethod
    def of(cls, instance: Instance, fixed: Cells | None = None) -> Drawn:
        problem = instance.problem
        hermitian = problem.spectral_set.hermitian
        if problem.observed is not None:
            data = _as_array(problem.in_user_units(problem.observed), hermitian)
        else:
            operator = problem.operator.rows if isinstance(problem.operator, OnData) else problem.operator
            matrix = _read_only(operator.matrix) if isinstance(operator, LinearMap) else operator
            data = Sensing(matrix, problem.values * problem.misfit_unit, problem.data_shape, conjugate=True)
        truth = instance.truth.with_values(instance.truth.values * problem.unit)
        known = None if fixed is None else _as_array(fixed, hermitian)
        return cls(data, instance.delta * problem.misfit_unit, problem.structure, known, truth)

    @cached_property
    def truth(self) -> Array:
        """X̄, or for `Hankel` its series."""
        shape = len(self._truth.left), len(self._truth.right)
        if math.prod(shape) > LARGEST_DENSE:
            raise InputError(f"a {shape[0]} x {shape[1]} array is over the limit of {LARGEST_DENSE:,} entries")
        return self.structure.as_data(*self._truth.factors())


def _as_array(cells: Cells, hermitian: bool) -> Any:
    if hermitian:
        mirrors = cells.take(~cells.is_diagonal).transposed()
        cells = cells.joined(mirrors.with_values(mirrors.values.conj()))
    if math.prod(cells.shape) > _LARGEST_WITH_GAPS:
        return sparse.coo_array((cells.values, cells.coordinates), cells.shape)
    return cells.dense()


def _read_only(matrix: Any) -> Any:
    """The draws of a fixed operator share it, so a method must not change it."""
    if not isinstance(matrix, np.ndarray):
        return matrix.copy() if sparse.issparse(matrix) else matrix
    view = matrix.view()
    view.flags.writeable = False
    return view
