"""Whether the measurements are blind to a way in which a low-rank answer can change."""

from __future__ import annotations

import math

import numpy as np

from rankstage.applied.interface.estimator import Fitted
from rankstage.applied.sizes import MOST_LEVELS_FOR_A_TWIN
from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.engines.choice.opening import open_engine
from rankstage.solver.engines.plan import plan_stages
from rankstage.solver.local.linearization import Linearization
from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import LowRank, Weight, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Solution, StoppingCriteria

_FAINT = 0.01  # of the data's size: a wrong component this small spoils no fill
_NEAR_FIDELITY = 0.9
_FAR = 0.5  # of the answer's norm
_ROUGH = StoppingCriteria(1e-3, 200)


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
    if not problem.structure.cells_are_entries:
        return matrix
    noise = norm(residuals) * math.sqrt(math.prod(problem.shape) / max(len(residuals), 1))
    return matrix.select(matrix.values > max(noise, _FAINT * _size_without_offsets(matrix)))


def _size_without_offsets(matrix: LowRank) -> float:
    """Return the norm without the means of the rows and of the columns, unless those are all there is."""
    factors = matrix.factors()
    column_means_removed = LowRank.from_factors(factors[0] - factors[0].mean(axis=0), factors[1])
    row_means_removed = LowRank.from_factors(factors[0], factors[1] - factors[1].mean(axis=0))
    size = min(norm(column_means_removed.values), norm(row_means_removed.values))
    return max(size, 1e-5 * matrix.spectral_norm)


def has_blind_direction(problem: Problem, fitted: Fitted, point: LowRank, seed: int) -> bool:
    """Return whether 𝒜 sends a direction of the tangent space at `point` to 0, or to less than the noise hides.

    Noise turns the tangent space a little, and with it a direction that is not seen at the truth.
    """
    try:
        linearization = Linearization(problem, point, seed)
        found = linearization.hardly_seen_direction()
    except ArithmeticError:  # the series is not of this order to enough digits
        return False
    if found is not None and found[1]:
        return True
    if problem.observed is not None or not linearization.is_small:
        return False
    noise = norm(fitted.predict(problem) - problem.values) / math.sqrt(problem.operator.size)
    least_energy = linearization.orthonormal_basis[0].min(initial=math.inf)
    return bool(noise**2 > least_energy * (_FAR * norm(point.values)) ** 2)


def is_held_by_positivity(problem: Problem, fitted: Fitted, point: LowRank) -> bool:
    """Return whether every state that fits is near a pure answer. ⟨XX⟩ = ⟨ZZ⟩ = 1 is enough for a Bell state."""
    if not problem.structure.constant_nuclear_norm or point.rank != 1:
        return False
    farthest = _farthest_state(problem, fitted, point)
    return farthest.converged and _share_in_range(farthest.matrix, point) >= _NEAR_FIDELITY


def has_distant_twin(problem: Problem, fitted: Fitted, point: LowRank, seed: int) -> bool:
    """Return whether a state of the same rank, far from `point`, fits as well. No small change leads to it.

    Left and right circular light are such twins, if no measurement is in the circular basis.
    """
    size = problem.shape[0]
    if not problem.structure.constant_nuclear_norm or not 0 < point.rank < size <= MOST_LEVELS_FOR_A_TWIN:
        return False
    farthest = _farthest_state(problem, fitted, point).matrix
    if not farthest.rank or _share_in_range(farthest, point) >= _NEAR_FIDELITY:
        return False
    own, twin = (refit(problem, start, point.rank, _ROUGH, seed).matrix for start in (point, farthest))
    allowed = max(_radius(problem, fitted), norm(problem.residual(own)) + _FAINT * problem.magnitude)
    return norm(problem.residual(twin)) <= allowed and own.distance(twin) > _FAR * norm(own.values)


def _radius(problem: Problem, fitted: Fitted) -> float:
    misfit = norm(fitted.predict(problem) - problem.values)
    return max(misfit, (fitted.delta or 0) / problem.misfit_unit, _FAINT * problem.magnitude)


def _farthest_state(problem: Problem, fitted: Fitted, point: LowRank) -> Solution:
    """The stage with this weight finds the state that has the least in the range of `point`."""
    weight = Weight(point.with_values(-np.ones(point.rank)), shift=1.0)
    engine = open_engine(problem, plan_stages(problem, _ROUGH.tolerance, "admm"))
    return engine.solve(weight, _radius(problem, fitted), _ROUGH)


def _share_in_range(state: LowRank, point: LowRank) -> float:
    return point.with_values(np.ones(point.rank)).inner(state) / (float(state.values.sum()) or 1.0)
