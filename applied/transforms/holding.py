"""Making the fixed cells of a PSD matrix hold on their own scale.

The engines' tolerance is relative to the whole matrix, so beside a variance of 1e9 one of 0.01 counts as 0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform
from rankstage.applied.interface.model import MULTI_STAGE
from rankstage.applied.newton.rounding import polish
from rankstage.applied.sizes import CHEAP_HOLDING_VARIABLES
from rankstage.applied.statistics.scales import standard_deviations, variable_scales
from rankstage.applied.transforms.rescale import Standard
from rankstage.solver.engines.admm.feasibility import nearest
from rankstage.solver.engines.plan import can_diagnose
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria

ROUNDING = 1e-11
"""An error in a cell that is no more than rounding, on the scale of its two variables."""
_MOST_ITERATIONS = 3000


@dataclass(frozen=True)
class HoldCells(Transform):
    """Leaves the problem as it is, and moves a converged fit on to its fixed cells."""

    keep_observed: bool
    interpolate: bool
    """Whether δ = 0 was asked for. The stages' own matrix then has to have the observed cells too."""
    may_widen: bool
    """Whether the rank may rise."""

    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        return problem, lambda fitted: self._hold(problem, fitted, budget)

    def _hold(self, problem: Problem, fitted: Fitted, budget: Budget) -> Fitted:
        if not fitted.converged or problem.structure.project is not None or problem.is_complex:
            return fitted
        if self._holds_observed(problem, fitted, budget):
            problem = problem.with_observed_fixed()
        if not len(problem.hard_cells):
            return fitted
        factor = _enforce_fixed(problem, fitted.factors[0], budget.stopping, self.may_widen)
        rank = fitted.rank if factor.shape == fitted.factors[0].shape else _rank_of_correlations(factor)
        return replace(fitted, factors=(factor, factor), rank=rank)

    def _holds_observed(self, problem: Problem, fitted: Fitted, budget: Budget) -> bool:
        if problem.observed is None:
            return False
        if self.keep_observed:
            return True
        delta_was_raised = bool(fitted.notes)
        if not self.interpolate or fitted.model.name != MULTI_STAGE or delta_was_raised:
            return False
        return misses_cells(problem, problem.observed_cells, fitted, budget)


def misses_cells(problem: Problem, cells: Cells, fitted: Fitted, budget: Budget) -> bool:
    """Whether one of the problem's `cells` is off, on the scale of its two variables."""
    entries = problem.structure.sampler(problem.shape, cells.index).apply_factors(*fitted.factors)
    allowed = leeway(problem, cells, standard_deviations(problem), budget.stopping)
    return bool(np.any(np.abs(entries - cells.values) * problem.unit > allowed))


def _rank_of_correlations(factor: Array) -> int:
    lengths = np.linalg.norm(factor, axis=1, keepdims=True)
    factor = factor / np.where(lengths > 0, lengths, 1)
    return LowRank.from_factors(factor, factor).trimmed(1e-6).rank


def _enforce_fixed(problem: Problem, factor: Array, stopping: StoppingCriteria, may_widen: bool) -> Array:
    """The factor of the nearest matrix on the correlation scale that has the problem's hard cells."""
    scale, empty = _own_scales(problem, factor)
    factor = factor / scale[:, None]
    factor[empty] = 0

    def rescale(cells: Cells) -> Cells:
        rows, columns = cells.coordinates
        return cells.with_values(cells.values / scale[rows] / scale[columns])

    def standard(target: Cells) -> Problem:
        sampler = problem.structure.sampler(problem.shape, target.index)
        structure = Standard(label=problem.structure.name)
        return Problem(structure, sampler, target.values, target, rescale(problem.fixed), rescale(problem.capped), 1.0)

    bare = standard(Cells(problem.shape))

    def excess(candidate: Array) -> float:
        return float(np.abs(bare.hard_excess(bare.hard_sampler.apply_factors(candidate, candidate))).max())

    factor = polish(bare, (factor, factor))[0]
    allowed = ROUNDING if len(factor) <= CHEAP_HOLDING_VARIABLES else stopping.tolerance
    if may_widen and excess(factor) > allowed and can_diagnose(problem):
        target = Cells.of(np.where(np.tri(len(factor), k=-1), np.nan, factor @ factor.T)).without(problem.fixed)
        tight = replace(
            stopping, tolerance=100 * allowed, max_iterations=min(stopping.max_iterations, _MOST_ITERATIONS)
        )
        fit = nearest(standard(target), tight, start=LowRank.from_factors(factor, factor))
        factor = min(factor, polish(bare, fit.matrix.trimmed(1e-14).factors())[0], key=excess)
    factor *= scale[:, None]
    return factor


def leeway(problem: Problem, cells: Cells, scale: Array, stopping: StoppingCriteria) -> Array:
    """How far each cell may be off and still count as held; setting them all right then leaves most of any floor."""
    rows, columns = cells.coordinates
    own = scale[rows] * scale[columns]
    floor = problem.structure.min_eigenvalue or math.inf
    return np.asarray(np.maximum(np.minimum(floor / (10 * len(scale)), 10 * stopping.tolerance * own), 1e-13 * own))


def _own_scales(problem: Problem, factor: Array) -> tuple[Array, Array]:
    """The deviations that the answer has or is held to, and which of those are 0."""
    fixed = problem.fixed.on_diagonal(np.nan)
    caps = problem.capped.on_diagonal(math.inf)
    variances = np.where(np.isnan(fixed), np.minimum(np.einsum("ij,ij->i", factor, factor), caps), fixed)
    links = problem.fixed.take(~problem.fixed.is_diagonal)
    scale = variable_scales(Cells.diagonal(variances).joined(links))
    for here, there in (links.coordinates, links.coordinates[::-1]):
        np.maximum.at(scale, here, np.where(np.isnan(fixed[here]), np.abs(links.values) / scale[there], 0))
    return scale, (fixed == 0) | (caps == 0)
