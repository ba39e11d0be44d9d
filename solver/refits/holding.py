"""Making the fixed cells of a PSD matrix hold on their own scale.

The engines' tolerance is relative to the whole matrix, so beside a variance of 1e9 one of 0.01 counts as 0.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.solver.engines.feasibility import can_diagnose, nearest
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, Factors, LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.scales import variable_scales
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.standard import Standard
from rankstage.solver.refits.rounding import polished

_ROUNDING = 1e-11
_CHEAP_SIZE = 200  # up to here even an error within the tolerance is worth a dense solve
_MOST_ITERATIONS = 3000


def held(problem: Problem, factors: Factors, stopping: StoppingCriteria, may_widen: bool) -> Factors:
    """The nearest matrix on the correlation scale that has the problem's hard cells; both in the user's units."""
    if not len(problem.hard_cells):
        return factors
    factor = factors[0] / math.sqrt(problem.unit)
    scale, empty = _own_scales(problem, factor)
    factor /= scale[:, None]
    factor[empty] = 0

    def moved(cells: Cells) -> Cells:
        rows, columns = cells.coordinates
        return cells.with_values(cells.values / scale[rows] / scale[columns])

    def standard(target: Cells) -> Problem:
        sampler = problem.structure.sampler(problem.shape, target.index)
        structure = Standard(label=problem.structure.name)
        return Problem(structure, sampler, target.values, target, moved(problem.fixed), moved(problem.capped), 1.0)

    bare = standard(Cells(problem.shape))

    def excess(candidate: Array) -> float:
        return float(np.abs(bare.hard_excess(bare.hard_sampler.apply_factors(candidate, candidate))).max())

    factor = polished(bare, (factor, factor))[0]
    allowed = _ROUNDING if len(factor) <= _CHEAP_SIZE else stopping.tolerance
    if may_widen and excess(factor) > allowed and can_diagnose(problem):
        target = Cells.of(np.where(np.tri(len(factor), k=-1), np.nan, factor @ factor.T)).without(problem.fixed)
        tight = replace(
            stopping, tolerance=100 * allowed, max_iterations=min(stopping.max_iterations, _MOST_ITERATIONS)
        )
        fit = nearest(standard(target), tight, start=LowRank.from_factors(factor, factor))
        factor = min(factor, polished(bare, fit.matrix.trimmed(1e-14).factors())[0], key=excess)
    factor *= scale[:, None] * math.sqrt(problem.unit)
    return factor, factor


def leeway(problem: Problem, cells: Cells, scale: Array, stopping: StoppingCriteria) -> Array:
    """How far each cell may be off and still count as held; setting them all right then leaves most of any floor."""
    rows, columns = cells.coordinates
    own, floor = scale[rows] * scale[columns], problem.structure.min_eigenvalue or math.inf
    return np.asarray(np.maximum(np.minimum(floor / (10 * len(scale)), 10 * stopping.tolerance * own), 1e-13 * own))


def _own_scales(problem: Problem, factor: Array) -> tuple[Array, Array]:
    """The deviations that the answer has or is held to, and which of those are 0."""
    fixed, caps = problem.fixed.on_diagonal(np.nan), problem.capped.on_diagonal(math.inf)
    variances = np.where(np.isnan(fixed), np.minimum(np.einsum("ij,ij->i", factor, factor), caps), fixed)
    links = problem.fixed.take(~problem.fixed.is_diagonal)
    scale = variable_scales(Cells.diagonal(variances).joined(links))
    for here, there in (links.coordinates, links.coordinates[::-1]):
        np.maximum.at(scale, here, np.where(np.isnan(fixed[here]), np.abs(links.values) / scale[there], 0))
    return scale, (fixed == 0) | (caps == 0)
