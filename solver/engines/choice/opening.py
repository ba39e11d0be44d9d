"""Opening the engine that a plan names."""

from __future__ import annotations

from rankstage.solver.engines.admm.engine import AdmmEngine
from rankstage.solver.engines.choice.fallback import FactoredWithFallback
from rankstage.solver.engines.dual.engine import DualEngine
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.engines.shared.interface import Engine, FittingEngine
from rankstage.solver.problem.problem import Problem


def open_engine(problem: Problem, plan: SolvePlan, seed: int = 0) -> Engine:
    if plan.engine == "dual":
        return DualEngine(problem, plan)
    return open_fitting_engine(problem, plan, seed)


def open_fitting_engine(problem: Problem, plan: SolvePlan, seed: int = 0) -> FittingEngine:
    if plan.engine == "admm":
        return AdmmEngine(problem, plan)
    return FactoredWithFallback(problem, plan, seed)
