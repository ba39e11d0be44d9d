"""The nearest PSD matrix with given cells, its diagonal among them, by Qi and Sun's semismooth Newton method."""

from __future__ import annotations

import numpy as np

from rankstage.applied.newton.nearest_dual import Dual, Point
from rankstage.applied.sizes import SINGLE_NEWTON_FROM_VARIABLES
from rankstage.solver.problem.lowrank import Array, inner
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.problem.spectral import PsdCone

_MOST_STEPS = 40  # it takes under 20 unless the given cells leave no interior, and then ADMM has to decide
_SINGLE_STEPS = 12
_NEAR = 1e-2  # from a gradient this small, a step lands within the rounding of single precision
_MOST_PRODUCTS = 200  # of conjugate gradients; six cost about one decomposition
_PRODUCTS_WHILE_FAR = 12
_HALVINGS = 8
_ROUNDINGS = 30  # of the largest eigenvalue: a gradient below that may be all noise


def has_newton_form(problem: Problem) -> bool:
    """Whether every cell is known and the diagonal fixed, so that the misfit is a multiple of the Frobenius norm."""
    return (
        problem.spectral_set == PsdCone()
        and problem.structure.project is None
        and problem.observed is not None
        and not problem.is_complex
        and not problem.has_gaps
        and bool(np.all(problem.fixed.on_diagonal(0.0) > 0))
    )


def nearest_by_newton(problem: Problem, stopping: StoppingCriteria) -> Solution | None:
    """None if it does not converge. The cells are met to a tenth of the tolerance, in units of a variance."""
    dual = Dual(problem)
    goal = stopping.tolerance / 10
    large = problem.shape[0] >= SINGLE_NEWTON_FROM_VARIABLES
    point = dual.at(np.zeros(len(problem.fixed)), np.float32 if large else np.float64)
    for step in range(1, min(_MOST_STEPS, stopping.max_iterations) + 1):
        if point.is_tracked and dual.size(point) <= goal:  # only a whole decomposition can vouch for it
            start = point.multiplier
            del point
            point = dual.at(start, np.float64)
        start = point.multiplier
        size = dual.size(point)
        kind = point.vectors.dtype.type
        rounding = _rounding(point) / dual.unit
        if kind is np.float64 and size <= max(goal, rounding):
            return dual.solution(point, step, stopping)
        single = large and step <= _SINGLE_STEPS
        direction = np.zeros_like(point.gradient)
        if size > rounding or (size and step > 1):  # a valid matrix is to stay as it is
            direction = _newton_direction(dual, point, size, single, stopping.tolerance)
        if single and direction.any():
            point = dual.track(point, direction, goal) or point
            if point.multiplier is not start:
                dual.adapt_damping(1.0)
                continue
        if not single or size <= max(_NEAR, rounding):
            kind = np.float64
        objective = point.objective
        slope = inner(point.gradient, direction)
        for length in 0.5 ** np.arange(_HALVINGS):
            del point  # its vectors, before the next ones need room
            point = dual.at(start + length * direction, kind)
            nearer = dual.size(point) < max(0.9 * size, rounding)
            if nearer or not slope or point.objective <= objective + 1e-4 * length * slope:
                break
        dual.adapt_damping(length)
    return None


def _rounding(point: Point) -> float:
    """That of its gradient. Tracking is in double precision, and to the accuracy that the next step needs."""
    if point.is_tracked:
        return 0.0
    return _ROUNDINGS * float(np.finfo(point.vectors.dtype).eps * np.abs(point.values).max())


def _newton_direction(dual: Dual, point: Point, size: float, single: bool, tolerance: float) -> Array:
    """Solved as accurately as a gradient of this `size` can use, in `single` precision or in double."""
    accuracy = min(max(min(size, 1e-2), 0.02 * tolerance / size), 0.1)
    if not single:
        return dual.newton_step(point, accuracy, _MOST_PRODUCTS, np.float64)
    most = _PRODUCTS_WHILE_FAR if size > 1 else _MOST_PRODUCTS
    return dual.newton_step(point, max(accuracy, 1e-4), most, np.float32)
