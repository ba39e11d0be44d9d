"""The two dual problems of Section 5. Each is a minimum whose value is minus the primal's."""

from __future__ import annotations

import numpy as np

from rankstage.reports.claims.registry import claim, inequality, proved
from rankstage.reports.claims.searching import Draw
from rankstage.reports.proofs.smt import duality as proofs
from rankstage.solver.engines.factored.engine import FactoredEngine
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank, Weight, inner, norm
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.structures import Covariance, General, Structure
from rankstage.theory.tangent import spectral_norm

_SIZE, _SAMPLES, _FIXED = 5, 12, [1, 7, 14]


def _solved(draw: Draw, structure: Structure, truth: Array, weight: Array) -> tuple[Problem, float, float, Array]:
    """A small stage with a null space and three fixed entries: the problem, its δ, its optimum and a dual point."""
    hermitian, shape = structure.spectral_set().hermitian, truth.shape
    matrix = draw.normal(_SAMPLES, truth.size)
    data = Measurements(LinearMap(matrix, (_SIZE, _SIZE), hermitian), matrix @ truth.ravel())
    problem = Problem.build(data, structure, Cells(shape, np.array(_FIXED), truth.ravel()[_FIXED]))
    delta, stage = (
        draw.uniform(0.1, 0.5) * norm(problem.values),
        Weight(LowRank.from_factors(weight, np.eye(_SIZE))),
    )
    solution = FactoredEngine(problem, SolvePlan("factored")).solve(stage, delta, StoppingCriteria(1e-7))
    # Weak duality is searched by moving off the optimal dual point, strong duality by staying on it.
    return problem, delta, stage.objective(solution.matrix), solution.dual


def _sides(draw: Draw, optimum: float, at_solution: float, elsewhere: float) -> tuple[float, ...]:
    return draw.choice([(optimum, max(-at_solution, 0)), (-elsewhere, optimum)])


def _support(problem: Problem, delta: float, point: Array) -> tuple[float, Array]:
    """⟨b, ξ⟩ + δ‖ξ‖ + ⟨d, η⟩, and 𝒜*ξ + ℬ*η."""
    xi, eta = point[:_SAMPLES], point[_SAMPLES:]
    value = inner(problem.values, xi) + delta * norm(xi) + inner(problem.hard_cells.values, eta)
    return value, problem.operator.adjoint(xi) + problem.hard_sampler.adjoint(eta)


proved(
    "dual-sensing-weak",
    "(25)",
    "No feasible point of (25) lies below minus the objective of a feasible point of (24).",
    proofs.sensing_dual,
)
proved(
    "dual-psd-weak",
    "(27)",
    "No feasible point of (27) lies below minus the objective of a feasible point of (26).",
    proofs.psd_dual,
)
_ONLY_TESTED = "Attainment needs a constraint qualification, so it is tested, on 5 x 5 problems."


@claim(
    "dual-sensing",
    "(25)",
    f"With C = W, the least value of (25) is minus the optimum of (24). {_ONLY_TESTED}",
    relied_on=True,
)
@inequality(trials=24, slack=1e-4)
def _(draw: Draw) -> tuple[float, ...]:
    truth, weight = draw.unit(_SIZE, _SIZE), 0.7 * draw.contraction(_SIZE, _SIZE)
    problem, delta, optimum, point = _solved(draw, General(), truth, weight)
    radius = optimum / (1 - spectral_norm(weight))  # at least ‖X‖_* at the optimum

    def dual(point: Array) -> float:
        value, adjoint = _support(problem, delta, point)
        excess = np.maximum(np.linalg.svd(weight - adjoint, compute_uv=False) - 1, 0)  # Y takes what ‖Γ‖ ≤ 1 cannot
        return value + radius * float(excess.sum())

    return _sides(draw, optimum, dual(point), dual(point + draw.log_uniform(1e-3, 1) * draw.normal(len(point))))


@claim(
    "dual-psd",
    "(27)",
    f"With C = I − W, the least value of (27) is minus the optimum of (26). {_ONLY_TESTED}",
    relied_on=True,
)
@inequality(trials=24, slack=1e-4)
def _(draw: Draw) -> tuple[float, ...]:
    factor, half = draw.unit(_SIZE, _SIZE), draw.contraction(_SIZE, _SIZE)
    truth, weight = factor @ factor.T, 0.7 * half @ half.T
    problem, delta, optimum, point = _solved(draw, Covariance(1.01 * truth.diagonal().max()), truth, weight)
    free = _SAMPLES + len(_FIXED)
    whitening = np.linalg.inv(np.linalg.cholesky(np.eye(_SIZE) - weight))

    def dual(point: Array) -> float:
        point = np.concatenate([point[:free], np.maximum(point[free:], 0)])
        value, adjoint = _support(problem, delta, point)
        return value / max(1.0, -float(np.linalg.eigvalsh(whitening @ adjoint @ whitening.T)[0]))  # scaled until Γ ⪰ 0

    return _sides(draw, optimum, dual(point), dual(point + draw.log_uniform(1e-3, 1) * draw.normal(len(point))))
