"""Choosing an engine, and falling back from the factored one to ADMM where it cannot finish."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from rankstage.solver.engines.admm.engine import AdmmEngine
from rankstage.solver.engines.factored.engine import FactoredEngine
from rankstage.solver.engines.factored.in_panels import FactoredInPanels
from rankstage.solver.engines.shared.interface import Engine
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.lowrank import LowRank, Weight, norm
from rankstage.solver.problem.operators import is_sparse
from rankstage.solver.problem.panels import needs_panels
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.problem.spectral import PsdCone

ENGINES = ("auto", "admm", "factored")
LARGEST_FOR_ADMM = 50_000_000
"""The most matrix entries that ADMM takes; it holds about 20 copies."""
_BREAK_EVEN = 1000  # dense flops of a decomposition per observation, where the two engines measured alike
_LARGEST_FALLBACK = 1_000_000
_PATIENCE = 4000


def choose_engine(name: str, problem: Problem, stopping: StoppingCriteria, seed: int = 0) -> Engine:
    if name == "factored" and not can_factor(problem):
        raise InputError("the factored engine takes real General, Covariance and Correlation data; use engine='admm'")
    if name == "factored" or (name == "auto" and can_factor(problem) and _factoring_pays(problem)):
        return FactoredWithFallback(problem, stopping, seed, may_fall_back=name == "auto")
    return _admm(problem, stopping)


def fitting_engine(problem: Problem, stopping: StoppingCriteria, seed: int = 0) -> Engine:
    """At a fixed rank the factored engine descends, which ADMM does not, so it is taken wherever it can be."""
    return (
        FactoredWithFallback(problem, stopping, seed, may_fall_back=True)
        if can_factor(problem)
        else _admm(problem, stopping)
    )


def can_factor(problem: Problem) -> bool:
    spectral = problem.spectral_set
    structure = problem.structure
    return (
        (not spectral.hermitian or spectral == PsdCone())
        and not problem.is_complex
        and structure.project is None
        and structure.subspace(problem.shape) is None
    )


def _factoring_pays(problem: Problem) -> bool:
    entries = math.prod(problem.shape)
    operator = problem.operator
    if isinstance(operator, LinearMap):
        return operator.size * entries > LARGEST_DENSE
    known = operator.size + len(problem.hard_cells)
    if entries > LARGEST_FOR_ADMM:
        return True
    return is_sparse(known, problem.shape) and entries * min(problem.shape) > _BREAK_EVEN * known


def _admm(problem: Problem, stopping: StoppingCriteria) -> AdmmEngine:
    if math.prod(problem.shape) > LARGEST_FOR_ADMM:
        rows, columns = problem.shape
        raise InputError(
            f"this problem needs the dense ADMM engine, which takes at most {LARGEST_FOR_ADMM:,} entries, "
            f"not {rows} x {columns}"
        )
    return AdmmEngine(problem, stopping)


class FactoredWithFallback:
    """The factored engine, which ignores ‖X‖ ≤ R and limits on entries, while those are slack and it converges."""

    def __init__(self, problem: Problem, stopping: StoppingCriteria, seed: int, may_fall_back: bool) -> None:
        self.problem = problem
        self.stopping = stopping
        self._may_fall_back = may_fall_back
        self._seed = seed
        self._fell_back = False

    @property
    def name(self) -> str:
        return "admm" if self._fell_back else "factored"

    def solve(self, weight: Weight, delta: float, start: Solution | None = None) -> Solution:
        small = self._may_fall_back and math.prod(self.problem.shape) <= _LARGEST_FALLBACK
        patience = min(self.stopping.max_iterations, _PATIENCE) if small else self.stopping.max_iterations
        return self._run(lambda engine: engine.solve(weight, delta, start), patience)

    def fit(self, start: LowRank, rank: int) -> Solution:
        return self._run(lambda engine: engine.fit(start, rank), self.stopping.max_iterations)

    def _run(self, task: Callable[[Engine], Solution], patience: int) -> Solution:
        if not self._fell_back:
            self._factored.stopping = replace(self.stopping, max_iterations=patience)
            with one_blas_thread():
                solution = task(self._factored)
            inside = self.problem.spectral_set.contains(solution.matrix, self.stopping.tolerance)
            inside = inside and not (self._may_fall_back and self._leaves_box(solution.matrix))
            if inside and (solution.converged or patience == self.stopping.max_iterations):
                return solution
            if not self._may_fall_back:
                raise InputError("norm_max binds, which the factored engine cannot handle; use engine='auto'")
            self._fell_back = True
        return task(self._dense)

    def _leaves_box(self, matrix: LowRank) -> bool:
        """A problem too large for ADMM to take over has its estimate clipped instead."""
        if self.problem.box is None or math.prod(self.problem.shape) > _LARGEST_FALLBACK:
            return False
        dense = matrix.dense()
        return norm(dense - np.clip(dense, *self.problem.box)) > self.stopping.tolerance * self.problem.magnitude

    @cached_property
    def _factored(self) -> FactoredEngine:
        if needs_panels(self.problem.observed):
            return FactoredInPanels(self.problem, self.stopping, self._seed)
        return FactoredEngine(self.problem, self.stopping, self._seed)

    @cached_property
    def _dense(self) -> AdmmEngine:
        return _admm(self.problem, self.stopping)
