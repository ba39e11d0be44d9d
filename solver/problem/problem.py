"""A recovery problem as the engines see it: checked, and scaled so that units never matter."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, Factors, LowRank, Shape, norm, scaled_factors
from rankstage.solver.problem.operators import Measurements, Operator, OrthogonalOperator
from rankstage.solver.problem.spectral import PsdCone, SpectralSet
from rankstage.solver.problem.structures import Projection, Structure


@dataclass(frozen=True)
class Problem:
    """Find X with 𝒜X ≈ `values` in Ω. The user's matrix is `unit` times X."""

    structure: Structure
    operator: Operator
    values: Array
    observed: Cells | None
    """The observations as cells, where the operator samples cells."""
    fixed: Cells
    capped: Cells
    unit: float
    box: tuple[Array, Array] | None = None
    """The least and the largest entry of each column, where the stages are to keep to them."""

    @classmethod
    def build(cls, data: Cells | Measurements, structure: Structure, fixed: Cells | None = None) -> Problem:
        """From data in the user's units."""
        data_shape = data.shape if isinstance(data, Cells) else data.operator.data_shape
        structure = structure.for_data(data_shape)
        shape = structure.matrix_shape(data_shape)
        hermitian = structure.spectral_set().hermitian
        fixed = Cells(data_shape) if fixed is None else fixed
        if fixed.shape != data_shape:
            raise InputError(f"the fixed entries have shape {fixed.shape}, but the data {data_shape}")
        fixed, capped = structure.hard_cells(fixed.folded() if hermitian else fixed)
        observed = None
        if isinstance(data, Cells):
            observed = (data.folded() if hermitian else data).without(fixed)
            data = Measurements(structure.sampler(shape, observed.index), observed.values)
        if structure.spectral_set().psd:
            fixed = fixed.joined(_implied_zeros(fixed.joined(capped)).without(fixed))
            capped = capped.without(fixed)
        values = data.values / data.operator.gain
        largest = max(np.abs(values).max(initial=0), np.abs(fixed.values).max(initial=0))
        unit = 4.0 ** (math.frexp(largest)[1] // 2 - 1) if largest else 1.0  # exact, and so is its root
        values = values / unit
        return cls(
            structure,
            data.operator,
            values,
            None if observed is None else observed.with_values(values),
            fixed.with_values(fixed.values / unit),
            capped.with_values(capped.values / unit),
            unit,
        )

    def take(self, keep: Array) -> Problem:
        """The problem with the observations at the positions `keep` only."""
        if self.observed is None:
            return replace(self, operator=self.operator.take(keep), values=self.values[keep])
        observed = self.observed.take(keep)  # its arrays serve the operator too, which halves a large problem's memory
        operator = self.structure.sampler(self.shape, observed.index)
        return replace(self, operator=operator, values=observed.values, observed=observed)

    def among(self, rows: Array, columns: Array) -> Problem:
        """The part of a table in the rows and columns that these masks mark."""
        assert self.observed is not None
        observed, fixed = (cells.among(rows, columns) for cells in (self.observed, self.fixed))
        operator = self.structure.sampler((observed.shape[0], observed.shape[1]), observed.index)
        return replace(
            self, operator=operator, values=observed.values, observed=observed, fixed=fixed, capped=Cells(fixed.shape)
        )

    def boxed(self) -> Problem:
        """With the structure's limits on the entries as part of Ω."""
        box = self.structure.box(self.shape[1])
        return self if box is None else replace(self, box=(box[0] / self.unit, box[1] / self.unit))

    def in_user_units(self, cells: Cells) -> Cells:
        return cells.with_values(cells.values * self.unit)

    def with_observed_fixed(self) -> Problem:
        assert self.observed is not None
        fixed = self.fixed.joined(self.observed)
        return replace(self.take(np.zeros(0, dtype=int)), fixed=fixed, capped=self.capped.without(fixed))

    @property
    def shape(self) -> Shape:
        return self.operator.shape

    @property
    def data_shape(self) -> tuple[int, ...]:
        return self.fixed.shape

    @property
    def samples_entries(self) -> bool:
        """Whether each observation is one entry of the matrix."""
        return self.observed is not None and self.structure.cells_are_entries

    @property
    def samples_series(self) -> bool:
        """Whether each is one sample of a series, on which the user has put no set of her own."""
        return self.observed is not None and self.structure.is_series and self.structure.project is None

    @property
    def observed_cells(self) -> Cells:
        """`observed`, where the caller knows that the operator samples cells."""
        assert self.observed is not None
        return self.observed

    @property
    def known(self) -> Cells:
        """The observed cells, then the fixed ones."""
        return self.observed_cells.joined(self.fixed)

    @property
    def has_gaps(self) -> bool:
        """For a problem whose operator samples cells."""
        cells = math.comb(self.shape[0] + 1, 2) if self.spectral_set.hermitian else math.prod(self.data_shape)
        return self.operator.size + len(self.fixed) < cells

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.structure.always_complex and self.observed is None:  # real measurements leave the imaginary part open
            return np.dtype(complex)
        return np.result_type(self.operator.dtype, self.values, self.fixed.values)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @property
    def observed_numbers(self) -> int:
        """How many real numbers the observations are."""
        return self.operator.size if self.observed is None else self._real_numbers(self.observed)

    @property
    def known_numbers(self) -> int:
        """With the fixed cells, and a fixed trace."""
        has_trace = isinstance(self.spectral_set, PsdCone) and self.spectral_set.trace is not None
        return self.observed_numbers + self._real_numbers(self.fixed) + has_trace

    def _real_numbers(self, cells: Cells) -> int:
        """A complex cell counts twice, unless it is on the diagonal of a Hermitian matrix."""
        if not (self.is_complex or self.structure.always_complex):
            return len(cells)
        return 2 * len(cells) - (int(np.count_nonzero(cells.is_diagonal)) if self.spectral_set.hermitian else 0)

    def degrees_of_freedom(self, rank: int) -> int:
        """How many real numbers it takes to give a matrix of this rank."""
        count = self.structure.degrees_of_freedom(self.shape, rank)
        if self.structure.always_complex or not self.is_complex:
            return count
        return 2 * count - rank if self.spectral_set.hermitian else 2 * count

    @property
    def misfit_unit(self) -> float:
        """The user's δ is this times the problem's."""
        return self.unit * self.operator.gain

    @cached_property
    def spectral_set(self) -> SpectralSet:
        return self.structure.spectral_set().in_units(self.unit)

    @cached_property
    def hard_cells(self) -> Cells:
        """The fixed cells, then the capped ones."""
        return self.fixed.joined(self.capped)

    @cached_property
    def hard_sampler(self) -> OrthogonalOperator:
        return self.structure.sampler(self.shape, self.hard_cells.index)

    @cached_property
    def magnitude(self) -> float:
        """‖(b, d)‖, which primal infeasibility is relative to."""
        return math.hypot(norm(self.values), norm(self.fixed.values)) or 1.0

    @property
    def own_projection(self) -> Projection | None:
        """The projection on the user's own convex set, in this problem's units."""
        project = self.structure.project
        if project is None:
            return None

        def scaled(matrix: Array) -> Array:
            image = np.asarray(project(matrix * self.unit)) / self.unit
            if image.shape != matrix.shape or not np.isfinite(image).all():
                raise InputError(f"{self.structure.name}.project must return a finite {matrix.shape} array")
            return np.asarray(image)

        return scaled

    def rounded(self, factors: Factors) -> Factors:
        """`Structure.rounded`, which works in the user's units."""
        root = math.sqrt(self.unit)
        return scaled_factors(self.structure.rounded(scaled_factors(factors, root)), 1 / root)

    def residual(self, matrix: LowRank) -> Array:
        """𝒜X − b."""
        return np.asarray(self.operator.apply_factors(*matrix.factors()) - self.values)

    def misfit_in_user_units(self, matrix: LowRank) -> float:
        """‖𝒜X − b‖, on the scale of the user's δ."""
        return norm(self.residual(matrix)) * self.misfit_unit

    def hard_excess(self, entries: Array) -> Array:
        """How far `entries`, read at `hard_cells`, are from what Ω allows."""
        excess = entries - self.hard_cells.values
        excess[len(self.fixed) :] = np.maximum(excess[len(self.fixed) :].real, 0)
        return np.asarray(excess)

    def violation(self, matrix: LowRank, delta: float, sparse: Array | None = None) -> float:
        """The relative amount by which X misses the δ-ball, the fixed cells and the caps."""
        residual = self.residual(matrix)
        misfit = norm(residual if sparse is None else residual + sparse)
        return self.violation_at(misfit, delta, self.hard_sampler.apply_factors(*matrix.factors()))

    def violation_at(self, misfit: float, delta: float, entries: Array) -> float:
        """`violation`, from ‖𝒜X + S − b‖ and the `entries` of X at the `hard_cells`."""
        return math.hypot(max(misfit - delta, 0.0), norm(self.hard_excess(entries))) / self.magnitude


def _implied_zeros(hard: Cells) -> Cells:
    """The rows of a PSD matrix whose diagonal entry is held at 0.

    Without them spelled out the problem has no Lagrange multipliers, and no engine converges.
    """
    rows, columns = hard.coordinates
    empty = rows[(rows == columns) & (hard.values == 0)]
    size = hard.shape[0]
    index = (empty[:, None] * size + np.arange(size)).ravel()
    return Cells(hard.shape, index, np.zeros(len(index))).folded()
