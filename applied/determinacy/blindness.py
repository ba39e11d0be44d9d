"""Whether the measurements are blind to a way in which a low-rank answer can change."""

from __future__ import annotations

import math

import numpy as np

from rankstage.applied.interface.estimator import Fitted
from rankstage.solver.engines.choice.opening import open_engine
from rankstage.solver.engines.plan import plan_stages
from rankstage.solver.local.linearization import Linearization
from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import LowRank, Weight, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria

_FAINT = 0.01  # of the data's size: a wrong component this small spoils no fill
_NEAR_FIDELITY = 0.9


def clear_part(problem: Problem, fitted: Fitted) -> LowRank:
    """Return the components that are larger than the noise. A table's are without its means, and on one scale."""
    left, right = fitted.factors
    residuals = fitted.predict(problem) - problem.values
    if is_table(problem):
        weights = ColumnStatistics.of(problem.known).weights
        residuals *= weights[problem.observed_cells.columns()[0]]
        right = right * weights[:, None]
    if fitted.model.parameters.get("centered"):
        left = left - left.mean(axis=0)
    matrix = LowRank.from_factors(left, right).select(slice(fitted.model.rank))
    if problem.structure.data_dimensions == 1:
        return matrix
    noise = norm(residuals) * math.sqrt(math.prod(problem.shape) / max(len(residuals), 1))
    return matrix.select(matrix.values > max(noise, _FAINT * norm(matrix.values)))


def has_blind_direction(problem: Problem, point: LowRank, seed: int) -> bool:
    """Return whether 𝒜 sends a direction of the tangent space at `point` to 0."""
    try:
        found = Linearization(problem, point, seed).hardly_seen_direction()
    except ArithmeticError:  # the series is not of this order to enough digits
        return False
    return found is not None and bool(found[1])


def is_held_by_positivity(problem: Problem, fitted: Fitted, point: LowRank) -> bool:
    """Return whether every state that fits is near a pure answer. ⟨XX⟩ = ⟨ZZ⟩ = 1 is enough for a Bell state."""
    if not problem.structure.constant_nuclear_norm or point.rank != 1:
        return False
    misfit = norm(fitted.predict(problem) - problem.values)
    delta = max(misfit, (fitted.delta or 0) / problem.misfit_unit, _FAINT * problem.magnitude)
    answer = point.with_values(np.ones(1))
    # The stage with this weight finds the state of the least fidelity to the answer.
    weight = Weight(answer.with_values(-answer.values), shift=1.0)
    stopping = StoppingCriteria(1e-3, 200)
    farthest = open_engine(problem, plan_stages(problem, stopping.tolerance, "admm")).solve(weight, delta, stopping)
    return farthest.converged and answer.inner(farthest.matrix) >= _NEAR_FIDELITY * farthest.matrix.values.sum()
