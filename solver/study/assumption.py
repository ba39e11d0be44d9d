"""Assumption 1 for the operator of a problem, with the reason where it is not shown."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.theory.bounds import Assumption, gamma_0
from rankstage.theory.certify import Eigenvalues, best_constants, decide
from rankstage.theory.restricted import DiscBounds


@dataclass(frozen=True)
class Constants:
    """s, c and Ξ(0)/δ in the user's units; or else why the paper's bounds do not apply."""

    s: int | None = None
    c: float | None = None
    noise_gain: float | None = None
    unmet: str | None = None
    eigenvalues: Eigenvalues | None = None


def decide_assumption(problem: Problem, truth: LowRank, seed: int) -> Constants:
    rank = truth.rank
    if not problem.structure.cells_are_entries:
        return _refuted("𝒜 sees only the mean of the entries that hold one sample, and so not the difference of two")
    if problem.observed is not None and problem.has_gaps:
        return _refuted("an unobserved entry is a matrix of rank at most 2 that 𝒜 does not see")
    if np.issubdtype(np.result_type(problem.dtype, truth.left), np.complexfloating):
        return Constants(unmet="The paper's bounds do not apply: they are proved for real matrices.")
    if problem.observed is not None:
        return _of_every_cell(problem, rank)

    assert isinstance(problem.operator, LinearMap)
    if not isinstance(problem.operator.matrix, np.ndarray) and math.prod(problem.operator.matrix.shape) > LARGEST_DENSE:
        return _undecided("𝒜 is too large to write out")
    found, eigenvalues = decide(problem.operator.dense_matrix(), problem.shape, rank, seed=seed)
    if found.verdict == "unknown":
        return _undecided(found.reason)
    if found.verdict == "refuted":
        # The reason's second half has this draw's numbers, and would make a sentence for each draw.
        return _refuted(found.reason.split(";")[0])
    assert found.error_per_delta is not None and found.s is not None and found.c is not None
    return _certified(rank, found.error_per_delta, found.s, found.c, eigenvalues)


def _of_every_cell(problem: Problem, rank: int) -> Constants:
    """A mirror pair is measured once, which keeps half its energy. The skew part of a symmetric X is known to be 0."""
    choices = range(1, (min(problem.shape) - 2 * rank) // 2 + 1)
    if not choices:
        return _refuted(f"no whole s lies in [1, (n − 2r)/2] for n = {min(problem.shape)} and r = {rank}")
    least = 0.5 if problem.spectral_set.hermitian else 1.0
    bounds = DiscBounds(least, 1.0, exact=True)
    best = best_constants(bounds, rank, choices)
    if best is None:
        return _undecided(f"ϑ₊/ϑ₋ may be {math.ceil(1 / least)}, which is too much at this rank")
    first_bound, s, c = best
    return _certified(rank, first_bound, s, c, Eigenvalues.of(bounds, problem.shape, rank, s, first_bound))


def _certified(rank: int, first_bound: float, s: int, c: float, eigenvalues: Eigenvalues | None) -> Constants:
    return Constants(s, c, first_bound / Assumption(rank, s, c).error_factor(gamma_0()), eigenvalues=eigenvalues)


def _refuted(reason: str) -> Constants:
    return Constants(unmet=f"The paper's bounds do not apply, since Assumption 1 fails: {reason}.")


def _undecided(reason: str) -> Constants:
    return Constants(unmet=f"The paper's bounds are not given, since Assumption 1 is undecided: {reason}.")
