"""The rule for a stage whose least objective is 0: of all its minimisers, take the one with the least ‖𝒜X − b‖.

That happens where W has singular values of 1, as under φ₁. The minimisers are then all matrices of W's `Face` that lie
in Ω and in the δ-ball, and each engine ends at another of them.
"""

from __future__ import annotations

import math

import numpy as np

from rankstage.solver.engines.admm.least_squares import Blocks, least_squares
from rankstage.solver.engines.plan import can_diagnose
from rankstage.solver.problem.lowrank import LowRank, Weight, inner, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.face import Face

_MOST_ITERATIONS = 2000
_DISTINCT = 100  # tolerances; two solutions that are closer may be one minimiser


def best_fitting_minimiser(
    problem: Problem, weight: Weight, delta: float, found: LowRank, tolerance: float
) -> LowRank | None:
    """Return the minimiser that the rule picks, if it differs from the one `found`. The two then show a tie."""
    face = Face.of(weight, problem.spectral_set)
    if face is None or weight.costs is not None or not delta or _is_pinned(problem, face):
        return None
    best = _fit_on_face(problem, face, tolerance / 100)
    if _misfit(problem, best) < delta and not _is_known_in_omega(problem, best, tolerance):
        if not can_diagnose(problem):
            return None
        stopping = StoppingCriteria(tolerance, _MOST_ITERATIONS)
        solution = least_squares(Blocks(problem), stopping, best, project=face.project)
        if not solution.converged:
            return None
        best = solution.matrix
    is_other = best.distance(found) > _DISTINCT * tolerance * norm(found.values)
    return best if is_other and _misfit(problem, best) < delta else None


def _fit_on_face(problem: Problem, face: Face, tolerance: float) -> LowRank:
    """Minimise the misfit over the face, whatever else Ω asks, by Barzilai and Borwein's projected gradient steps."""
    operator = problem.operator
    core = face.nearest_core(np.zeros((face.rank, face.rank), problem.dtype)).dense()
    residual = face.measure(operator, core) - problem.values
    step = 1.0
    for _ in range(_MOST_ITERATIONS):
        gradient = face.core_of(operator.compact_adjoint(residual))
        direction = face.nearest_core(core - step * gradient).dense() - core
        image = face.measure(operator, direction)
        if norm(direction) <= tolerance * norm(core) or not image.any():
            break
        length = min(-inner(residual, image) / inner(image, image), 1.0)
        core = core + length * direction
        residual = residual + length * image
        step = inner(direction, direction) / inner(image, image)
    return face.matrix(face.nearest_core(core))


def _is_pinned(problem: Problem, face: Face) -> bool:
    """Return whether the fixed cells leave at most one core, as the diagonal of a correlation matrix usually does."""
    first, second = np.triu_indices(face.rank)
    if len(problem.fixed) < len(first) or not problem.structure.cells_are_entries or problem.is_complex:
        return False
    rows, columns = problem.fixed.coordinates
    left = face.left[rows]
    right = face.right[columns]
    equations = left[:, first] * right[:, second] + left[:, second] * right[:, first]
    return int(np.linalg.matrix_rank(equations)) == len(first)


def _is_known_in_omega(problem: Problem, matrix: LowRank, tolerance: float) -> bool:
    """Return whether Ω has nothing but cells beside its spectral set, and the matrix meets those."""
    structure = problem.structure
    if problem.box is not None or structure.project is not None or structure.subspace(problem.shape) is not None:
        return False
    return problem.violation(matrix, math.inf) <= tolerance


def _misfit(problem: Problem, matrix: LowRank) -> float:
    return norm(problem.residual(matrix))
