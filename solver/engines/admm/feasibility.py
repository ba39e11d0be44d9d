"""Telling an empty feasible set from a slow solve."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.solver.engines.admm.anderson import Anderson
from rankstage.solver.engines.admm.least_squares import Blocks, least_squares
from rankstage.solver.problem.errors import InfeasibleError
from rankstage.solver.problem.lowrank import LowRank, inner, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.problem.spectral import NormBall

_FAR = 1e6
_SETTLED = 0.9
ANY_DELTA = 1e100
"""As good as infinite, and its square still fits a float."""


def refuse_if_infeasible(
    problem: Problem, delta: float, stopping: StoppingCriteria, blocks: Blocks | None = None
) -> None:
    """Raise if Ω is empty, or if no matrix in it comes within δ of the observations."""
    blocks = blocks or Blocks(problem)
    if problem.spectral_set == NormBall() and not blocks.projections:
        least = blocks.data_fit.floor
    else:
        closest = nearest(problem, stopping, blocks)
        if not (closest.converged or _negative_variances(problem) > delta):
            return
        least = norm(problem.residual(closest.matrix))
        if 0 < least - delta < math.sqrt(stopping.tolerance) * problem.magnitude:
            # Near a set with no interior the residuals are far smaller than the misfit that is left to remove.
            closer = least_squares(blocks, replace(stopping, tolerance=stopping.tolerance / 1e6), closest.matrix)
            if norm(problem.residual(closer.matrix)) - delta < _SETTLED * (least - delta):
                return
    if least > delta + stopping.tolerance * problem.magnitude:
        unit = problem.misfit_unit
        raise InfeasibleError(
            f"delta = {delta * unit:.6g} is infeasible: no {problem.structure.name} matrix comes that close "
            f"to the observations; the least feasible delta is {least * unit:.6g}",
            least * unit,
        )


def _negative_variances(problem: Problem) -> float:
    """A misfit that no PSD matrix escapes. It settles the question where least squares has no minimiser."""
    if problem.observed is None or not problem.spectral_set.psd:
        return 0.0
    return norm(np.minimum(problem.observed.on_diagonal(0.0).real, 0))


def nearest(
    problem: Problem, stopping: StoppingCriteria, blocks: Blocks | None = None, start: LowRank | None = None
) -> Solution:
    """The least-squares point of Ω. It aims two digits past the tolerance, as its misfit gets quoted."""
    blocks = blocks or Blocks(problem)
    _refuse_if_empty(blocks, replace(stopping, tolerance=min(stopping.tolerance, 1e-6)))
    solution = least_squares(blocks, replace(stopping, tolerance=stopping.tolerance / 100), start)
    return replace(solution, converged=solution.residuals.worst <= stopping.tolerance)


def _refuse_if_empty(blocks: Blocks, stopping: StoppingCriteria) -> None:
    """Alternate projections until the sets meet, or until a hyperplane separates them.

    Let dᵢ be p minus its projection on set i, d their mean, and p + s the projection of p − d on the
    spectral set. Every x in all the sets has ‖s‖·‖x − p‖ ≥ mean‖dᵢ‖² + ⟨d + s, s⟩. The sets count as
    disjoint once that puts x a million times further out than the data.
    """
    problem = blocks.problem
    projections = [lambda point: blocks.data_fit.pull(point, 0.0), *blocks.projections]
    point = blocks.blank()
    anderson = Anderson(point)
    for _ in range(stopping.max_iterations):
        offsets = np.stack([point - project(point) for project in projections])
        mean_offset = offsets.mean(axis=0)
        step = problem.spectral_set.prox(point - mean_offset, 0.0).dense() - point
        separation = norm(offsets) ** 2 / len(offsets) + inner(mean_offset + step, step)
        size = max(norm(point), problem.magnitude)
        if norm(offsets) + norm(step) <= stopping.tolerance * size:
            return
        if separation > max(_FAR * size * norm(step), (stopping.tolerance * size) ** 2):
            raise InfeasibleError(
                f"the constraints are infeasible: no {problem.structure.name} matrix has these fixed entries "
                "and limits, whatever delta is"
            )
        point = anderson.advance(point, step)
