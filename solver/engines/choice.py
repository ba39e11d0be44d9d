"""Choosing an engine, and handing over from the factored one to ADMM where it cannot finish."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from rankstage.solver.engines.admm.engine import AdmmEngine
from rankstage.solver.engines.factored.engine import FactoredEngine
from rankstage.solver.engines.interface import Engine
from rankstage.solver.engines.threads import one_blas_thread
from rankstage.solver.model.errors import InputError
from rankstage.solver.model.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.model.lowrank import LowRank, Weight, norm
from rankstage.solver.model.problem import Problem
from rankstage.solver.model.solution import Limits, Solution
from rankstage.solver.model.spectral import PsdCone

ENGINES = ("auto", "admm", "factored")
LARGEST_FOR_ADMM = 50_000_000
"""The most matrix entries that ADMM takes; it holds about 20 copies."""
_BREAK_EVEN = 1000  # dense flops of a decomposition per observation, where the two engines measured alike
_LARGEST_FALLBACK = 1_000_000
_PATIENCE = 4000


def choose_engine(name: str, problem: Problem, limits: Limits, seed: int = 0) -> Engine:
    if name == "factored" and not can_factor(problem):
        raise InputError("the factored engine takes General, Covariance and Correlation; use engine='admm'")
    if name == "factored" or (name == "auto" and can_factor(problem) and _factoring_pays(problem)):
        return Handover(problem, limits, seed, may_hand_over=name == "auto")
    return _admm(problem, limits)


def fitting_engine(problem: Problem, limits: Limits, seed: int = 0) -> Engine:
    """At a fixed rank the factored engine descends, which ADMM does not, so it is taken wherever it can be."""
    return Handover(problem, limits, seed, may_hand_over=True) if can_factor(problem) else _admm(problem, limits)


def can_factor(problem: Problem) -> bool:
    spectral, structure = problem.spectral_set, problem.structure
    return (
        (not spectral.hermitian or spectral == PsdCone())
        and not np.issubdtype(problem.dtype, np.complexfloating)
        and structure.project is None
        and structure.subspace(problem.shape) is None
    )


def _factoring_pays(problem: Problem) -> bool:
    entries, operator = math.prod(problem.shape), problem.operator
    if isinstance(operator, LinearMap):
        return operator.size * entries > LARGEST_DENSE
    known = operator.size + len(problem.hard_cells)
    return entries > LARGEST_FOR_ADMM or (4 * known < entries and entries * min(problem.shape) > _BREAK_EVEN * known)


def _admm(problem: Problem, limits: Limits) -> AdmmEngine:
    if math.prod(problem.shape) > LARGEST_FOR_ADMM:
        rows, columns = problem.shape
        raise InputError(
            f"this problem needs the dense ADMM engine, which takes at most {LARGEST_FOR_ADMM:,} entries, "
            f"not {rows} x {columns}"
        )
    return AdmmEngine(problem, limits)


class Handover:
    """The factored engine, which ignores ‖X‖ ≤ R and limits on entries, while those are slack and it converges."""

    def __init__(self, problem: Problem, limits: Limits, seed: int, may_hand_over: bool) -> None:
        self.problem, self.limits, self._may_hand_over, self._seed = problem, limits, may_hand_over, seed
        self._handed_over = False

    @property
    def name(self) -> str:
        return "admm" if self._handed_over else "factored"

    def solve(self, weight: Weight, delta: float, start: Solution | None = None) -> Solution:
        small = self._may_hand_over and math.prod(self.problem.shape) <= _LARGEST_FALLBACK
        patience = min(self.limits.max_iterations, _PATIENCE) if small else self.limits.max_iterations
        return self._run(lambda engine: engine.solve(weight, delta, start), patience)

    def fit(self, start: LowRank, rank: int) -> Solution:
        return self._run(lambda engine: engine.fit(start, rank), self.limits.max_iterations)

    def _run(self, task: Callable[[Engine], Solution], patience: int) -> Solution:
        if not self._handed_over:
            self._factored.limits = replace(self.limits, max_iterations=patience)
            with one_blas_thread():
                solution = task(self._factored)
            inside = self.problem.spectral_set.contains(solution.matrix, self.limits.tolerance)
            inside = inside and not (self._may_hand_over and self._leaves_box(solution.matrix))
            if inside and (solution.converged or patience == self.limits.max_iterations):
                return solution
            if not self._may_hand_over:
                raise InputError("norm_max binds, which the factored engine cannot handle; use engine='auto'")
            self._handed_over = True
        return task(self._dense)

    def _leaves_box(self, matrix: LowRank) -> bool:
        """A problem too large for ADMM to take over has its estimate clipped instead."""
        if self.problem.box is None or math.prod(self.problem.shape) > _LARGEST_FALLBACK:
            return False
        dense = matrix.dense()
        return norm(dense - np.clip(dense, *self.problem.box)) > self.limits.tolerance * self.problem.magnitude

    @cached_property
    def _factored(self) -> FactoredEngine:
        return FactoredEngine(self.problem, self.limits, self._seed)

    @cached_property
    def _dense(self) -> AdmmEngine:
        return _admm(self.problem, self.limits)
