"""The form that the user's data came in, and the estimate in that form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from rankstage.outputs.connectivity import Connectivity
from rankstage.outputs.levels import Levels, round_cells, round_table
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.structures import Structure

LARGEST_ESTIMATE = 1_000_000_000


@dataclass(frozen=True)
class Layout:
    """Builds the estimate from the factors."""

    structure: Structure
    exact: Cells
    """Cells that are copied into the estimate."""
    connectivity: Connectivity | None
    axes: list[Any] | None = None
    name: Any = None
    order: Array | None = None
    """Where the user's columns, or the times of their series, stand in the solver's order."""
    levels: Levels | None = None
    """The values that some columns are rounded to."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of format 1 hold this class itself, with `connectivity` under its earlier name."""
        vars(self).update(state)
        if "coverage" in state:
            vars(self)["connectivity"] = vars(self).pop("coverage")

    def __call__(self, factors: Factors) -> Any:
        return self.labelled(self.values(factors))

    @property
    def _ordered_axis(self) -> int:
        return 0 if self.structure.is_series else 1

    def solver_places(self, *places: Array) -> list[Array]:
        """Return where the user's cells stand in the solver's order."""
        moved = list(places)
        if self.order is not None:
            moved[self._ordered_axis] = self.order[places[self._ordered_axis]]
        return moved

    def in_solver_order(self, factors: Factors) -> Factors:
        """The factors of a `Result`, whose right one is in the order of the user's columns."""
        left, right = factors
        if self.order is None or not self.structure.cells_are_entries:
            return factors
        return left, right[np.argsort(self.order)]

    def values(self, factors: Factors, rounded: bool = True) -> Array:
        """The estimate as an array, in the solver's order."""
        left, right = self.in_solver_order(factors)
        if len(left) * len(right) > LARGEST_ESTIMATE:
            raise InputError(f"a dense estimate is limited to {LARGEST_ESTIMATE:,} entries; use the factors")
        hermitian = self.structure.spectral_set().hermitian
        estimate = self.structure.as_data(left, right)
        estimate = np.require(estimate, requirements=["C", "O", "W"])
        estimate = estimate.astype(np.result_type(estimate, self.exact.values), copy=False)
        if self.levels and rounded:
            round_table(estimate, self.levels)
        if self.connectivity is not None:
            self.connectivity.blank(estimate, self.structure.spectral_set().psd)
        if hermitian:
            estimate[self.exact.coordinates[::-1]] = self.exact.values.conj()
        estimate[self.exact.coordinates] = self.exact.values
        return estimate

    def at(self, factors: Factors, rows: Array, columns: Array) -> Array:
        """Some cells of a matrix that may be too large to form, in the solver's order."""
        if not self.structure.cells_are_entries:
            return np.asarray(self.values(factors)[rows, columns])
        left, right = self.in_solver_order(factors)
        exact = self.exact
        values = np.einsum("ij,ij->i", left[rows], right[columns].conj())
        if (box := self.structure.box(len(right))) is not None:
            values = np.clip(values, box[0][columns], box[1][columns])
        if self.levels:
            round_cells(values, columns, self.levels)
        if self.connectivity is not None:
            values[~self.connectivity.determined(rows, columns)] = np.nan
        if self.structure.spectral_set().hermitian:
            values = _with_exact(values.conj(), exact, columns, rows).conj()
        return _with_exact(values, exact, rows, columns)

    def fit_at(self, factors: Factors, *places: Array) -> Array:
        """What the estimate would have at some cells if none were kept or undetermined, in the solver's order."""
        bare = replace(self, exact=Cells(self.exact.shape), connectivity=None)
        return bare.at(factors, *places) if self.structure.cells_are_entries else bare.values(factors)[places]

    def labelled(self, values: Array) -> Any:
        values = values if self.order is None else values.take(self.order, self._ordered_axis)
        if self.axes is None:
            return values
        import pandas

        if values.ndim == 1:
            return pandas.Series(values, self.axes[0], name=self.name)
        return pandas.DataFrame(values, *self.axes)

    def by_column(self, values: Array) -> Any:
        """One value for each column of a table, under its name if it has one."""
        if self.axes is None:
            return values.copy()
        import pandas

        return pandas.Series(values, self.axes[1], copy=True)

    def sparse(self, cells: Cells) -> Any:
        """`cells` as a sparse array that is laid out like the estimate."""
        places = list(cells.coordinates)
        values = cells.values
        if self.structure.spectral_set().hermitian:
            mirrored = places[0] != places[1]
            places = [np.concatenate([here, there[mirrored]]) for here, there in (places, places[::-1])]
            values = np.concatenate([values, values[mirrored].conj()])
        if self.order is not None:
            places[self._ordered_axis] = np.argsort(self.order)[places[self._ordered_axis]]
        array = coo_array((values, tuple(places)), shape=cells.shape)
        return array.tocsr() if array.ndim == 2 else array


def _with_exact(values: Array, exact: Cells, rows: Array, columns: Array) -> Array:
    """`values` at (`rows`, `columns`), but for the cells that `exact` has."""
    if not len(exact):
        return np.asarray(values)
    order = np.argsort(exact.index)
    index = np.ravel_multi_index((rows, columns), exact.shape)
    found = order[np.searchsorted(exact.index, index, sorter=order).clip(max=len(exact) - 1)]
    return np.where(exact.index[found] == index, exact.values[found], values)
