"""min ‖𝒜X − b‖ over Ω by ADMM: convex without a rank, and a local method with one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rankstage.solver.engines.admm.consensus import Block, Iterate, Splitting
from rankstage.solver.engines.admm.datafit import data_blocks
from rankstage.solver.problem.lowrank import Array, LowRank, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution, StoppingCriteria
from rankstage.solver.problem.structures import Projection

_WINDOW = 25


class Blocks:
    """A problem's constraints, apart from the spectral set, as the blocks of a splitting."""

    def __init__(self, problem: Problem, may_round: bool = False) -> None:
        self.problem = problem
        self.data_fit, self.projections = data_blocks(problem, may_round)
        self.others = [_ignoring_penalty(projection) for projection in self.projections]

    def blank(self) -> Array:
        return np.zeros(self.problem.shape, dtype=self.problem.dtype)

    def spread(self, matrix: Array) -> Array:
        """One copy of `matrix` for each block."""
        return np.stack([matrix.astype(self.problem.dtype)] * (1 + len(self.others)))

    def infeasibility(self, iterate: Iterate) -> float:
        return iterate.disagreement_norm / max(norm(iterate.matrix.values), self.problem.magnitude)


def _ignoring_penalty(projection: Projection) -> Block:
    return lambda point, _: projection(point)


def least_squares(
    blocks: Blocks,
    stopping: StoppingCriteria,
    start: LowRank | None = None,
    rank: int | None = None,
    project: Callable[[Array], LowRank] | None = None,
) -> Solution:
    """`project` is the projection on a convex part of the spectral set, if the fit is to stay in that part."""
    problem = blocks.problem
    data_fit = blocks.data_fit
    first = data_fit.project(blocks.blank(), 0.0) if start is None else start.dense()
    gradient_unit = norm(problem.operator.adjoint(problem.values)) or problem.magnitude
    coverage = min(problem.operator.size / math.prod(problem.shape), 1.0)
    first_penalty = data_fit.gram.largest * (coverage or 1.0)
    splitting = Splitting(
        lambda point, _: project(point) if project else problem.spectral_set.prox(point, 0.0, rank),
        [lambda point, penalty: data_fit.pull(point, 1 / penalty), *blocks.others],
        blocks.spread(first),
        first_penalty,
        relaxation=1.0,
    )
    best = best_before = math.inf
    for iterations in range(1, stopping.max_iterations + 1):
        iterate = splitting.step()
        dual = iterate.penalty * norm(iterate.total_disagreement) / gradient_unit
        residuals = Residuals(blocks.infeasibility(iterate), dual, 0.0)
        if residuals.worst <= stopping.tolerance or iterations == stopping.max_iterations:
            violation = problem.violation(iterate.matrix, math.inf)
            residuals = replace(residuals, primal=max(residuals.primal, violation))
            if residuals.worst <= stopping.tolerance:
                break
        best = min(best, residuals.primal)
        if iterations % _WINDOW == 0:
            if rank is None:
                splitting.balance(iterate, 1e-3 * first_penalty, 1e4 * first_penalty)
            elif best > 0.9 * best_before and iterate.penalty < 1e3 * data_fit.gram.largest:
                # With a rank constraint the iteration cycles unless σ is large enough.
                splitting.restart(iterate, 2 * iterate.penalty)
            best_before = best
            best = math.inf
    return Solution(iterate.matrix, residuals, iterations, residuals.worst <= stopping.tolerance)
