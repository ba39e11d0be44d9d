"""Moving a converged matrix the last step on to Ω, at the same rank."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from rankstage.solver.problem.lowrank import Array, Factors, inner, norm
from rankstage.solver.problem.problem import Problem

_STEPS = 6
_STEPS_FROM_AFAR = 30
_HALVINGS = 10
_HELD = 1e-13
_FURTHEST = 1e-4  # of the factor's norm: a longer move is no longer a rounding


def polish(problem: Problem, factors: Factors) -> Factors:
    """Gauss-Newton steps of least length in the factors, kept only while they are tiny and help."""
    if not factors[0].size:
        return factors
    best = problem.rounded(factors)
    if np.iscomplexobj(best[0]):
        return best
    for _ in range(_STEPS):
        before = _excess(problem, best)
        if np.abs(before).max(initial=0) <= _HELD:
            break
        moved = problem.rounded(_newton_step(problem, best, before))
        near = all(_distance(new, old) <= _FURTHEST * norm(old) for new, old in zip(moved, factors, strict=True))
        if not (near and norm(_excess(problem, moved)) < norm(before)):
            break
        best = moved
    return best


def move_to_fixed_cells(problem: Problem, factors: Factors) -> Factors:
    """For a table that may be far from them: the same steps, each halved until it helps."""
    for _ in range(_STEPS_FROM_AFAR):
        before = _excess(problem, factors)
        if not factors[0].size or np.abs(before).max(initial=0) <= _HELD:
            break
        left, right = _newton_step(problem, factors, before)
        for _ in range(_HALVINGS):
            if norm(_excess(problem, (left, right))) < norm(before):
                break
            left = (left + factors[0]) / 2
            right = (right + factors[1]) / 2
        factors = left, right
    return factors


def _excess(problem: Problem, factors: Factors) -> Array:
    return problem.hard_excess(problem.hard_sampler.apply_factors(*factors))


def _distance(first: Array, second: Array) -> float:
    """Without another array of their size; good to 1e-8 of their norm."""
    return math.sqrt(max(inner(first, first) - 2 * inner(first, second) + inner(second, second), 0))


def _newton_step(problem: Problem, factors: Factors, excess: Array) -> Factors:
    active = np.flatnonzero((np.arange(len(excess)) < len(problem.fixed)) | (excess != 0))
    sampler = problem.hard_sampler.take(active)
    left, right = factors

    def moves(multiplier: Array) -> Factors:
        adjoint = sampler.compact_adjoint(multiplier)
        to_left = adjoint @ right
        return to_left, to_left if left is right else adjoint.T @ left

    def normal(multiplier: Array) -> Array:
        to_left, to_right = moves(multiplier)
        change = sampler.apply_factors(to_left, right) + sampler.apply_factors(left, to_right)
        return np.asarray(change + 1e-12 * multiplier)

    system = LinearOperator((sampler.size, sampler.size), normal, dtype=float)
    to_left, to_right = moves(cg(system, -excess[active], rtol=1e-5, maxiter=100)[0])
    to_left += left
    return to_left, to_left if left is right else right + to_right
