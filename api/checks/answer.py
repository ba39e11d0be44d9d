"""What the checks look at, all in the user's units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankstage.applied.interface.estimator import Budget, Fitted
from rankstage.applied.options import Options
from rankstage.applied.statistics.scales import variable_scales
from rankstage.outputs.layout import Layout
from rankstage.outputs.levels import round_cells
from rankstage.solver.problem.cells import Cells, listed
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem


@dataclass(frozen=True)
class Answer:
    given: Cells | Measurements
    """Of a PSD matrix's cells, only the diagonal."""
    problem: Problem
    options: Options
    budget: Budget
    fitted: Fitted
    factors: Factors
    """Those of `fitted`, in the user's units."""
    layout: Layout
    kept: Cells
    """The cells that must not move."""
    observed: Cells
    """Without the fixed cells and the gross errors, each mirror pair once; none for `Sensing`."""
    has_guesses: bool
    """Whether the data were found to leave some fills open, or nearly so."""

    @cached_property
    def residuals(self) -> Array:
        """𝒜X − b."""
        problem = self.problem
        fitted = problem.operator.apply_factors(*self.factors)
        return np.asarray((fitted - problem.values * problem.unit) * problem.operator.gain)

    @cached_property
    def fills(self) -> Cells:
        """The estimate in the gaps of a table or a series; of a very large table, a sample."""
        random = np.random.default_rng(self.budget.seed)
        gaps = self.observed.joined(self.kept).some_gaps(random)
        if self.layout.connectivity is not None:
            gaps = gaps.take(self.layout.connectivity.determined(*gaps.coordinates))
        values = self.at(gaps)
        columns, width = gaps.columns()
        box = self.problem.structure.box(width)
        if box is not None:
            values = np.clip(values, box[0][columns], box[1][columns])
        round_cells(values, columns, self.layout.levels or {})
        return gaps.with_values(values)

    def at(self, cells: Cells) -> Array:
        sampler = self.problem.structure.sampler(self.problem.shape, cells.index)
        return sampler.apply_factors(*self.factors)

    def own_scale(self, cells: Cells) -> Array:
        """The size that an error in each cell is to be set against: its variables' or its column's."""
        known = self.observed.without(self.kept).joined(self.kept)
        if self.problem.spectral_set.psd:
            rows, columns = cells.coordinates
            scale = variable_scales(known)
            if self.problem.structure.always_complex:
                return np.ones(len(cells))
            return np.asarray(scale[rows] * scale[columns])
        if len(cells.shape) == 1 or self.problem.is_complex:
            spread = np.abs(known.values - known.values.mean()).max() if len(known) else 0
            return np.full(len(cells), spread or np.abs(known.values).max(initial=0))
        statistics = ColumnStatistics.of(known.with_values(known.values / self.problem.unit))
        return np.asarray(statistics.steady_scale[cells.coordinates[1]] * self.problem.unit)


def worst(cells: Cells, badness: Array) -> str:
    """The cells with their values, the worst first."""
    order = np.argsort(-badness, kind="stable")[:9]
    return listed([f"{cells.name(int(at))} = {cells.values[at]:.6g}" for at in order], len(cells))
