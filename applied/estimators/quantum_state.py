"""A density matrix from measurements with standard errors: no purer than they say, and no more mixed.

The stages spend the slack of the δ-ball on a lower rank, which overstates the fidelity. Least squares over all states
keeps the noise's positive eigenvalues, which understates it. So components are added while the data show them, and
what is too faint for that is kept as white noise if the data show its sum.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from rankstage.applied.estimators.least_squares import after_stages, started_from
from rankstage.applied.estimators.multi_stage import MultiStage, last_stage, solved_fit
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.interface.model import LEAST_SQUARES, Model
from rankstage.applied.newton.weighted_state import State, WeightedStates
from rankstage.solver.problem.lowrank import Array, inner, norm
from rankstage.solver.problem.pauli import PauliOperator
from rankstage.solver.problem.problem import Problem

_GAIN = 8 / 3  # in χ², for each degree of freedom of a new component: Gavish and Donoho's threshold; noise reaches 2
_WHITE_NOISE = 2.0  # standard errors; a share that is dropped under this test biases the fidelity by under 0.7 of one
# Of the median, for the weights. A small standard error is itself uncertain, less so once it is taken at the fit.
_LEAST_ERROR = 0.5
_LEAST_ERROR_AT_FIT = 0.1
_UNLIKELY = 1e-4
_FIRST_SHARE = 0.01  # of the trace, for what is new in a fit


@dataclass(frozen=True, eq=False)
class QuantumState(Estimator):
    stages: MultiStage
    """They supply the first component."""
    errors: Array
    """Of each real number that was measured, in the user's units."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        staged = self.stages.fit(problem, budget)
        if len(problem.fixed) or problem.structure.project is not None:
            note = "with fixed entries or a set of your own only the stages run, whose state may be purer than the data"
            return replace(staged, notes=(*staged.notes, note))
        errors = self.errors / problem.misfit_unit
        usual = float(np.median(errors[errors > 0]))
        growth = _Growth(problem, errors, np.maximum(errors, _LEAST_ERROR * usual), budget)
        state = growth.grow(last_stage(staged).matrix.left[:, :1])
        notes = _misfit_notes(2 * state.value, problem.observed_numbers)
        if isinstance(problem.operator, PauliOperator):
            trusted = np.maximum(_errors_at_fit(problem, errors, state), _LEAST_ERROR_AT_FIT * usual)
            growth = _Growth(problem, errors, trusted, budget)
            state = growth.fit(growth.states.parts(state.factor)[0])
        factor, white = growth.states.parts(state.factor)
        model = _describe(factor.shape[1], (white / norm(state.factor)) ** 2, staged.model)
        solution = growth.states.solution(state)
        if solution.matrix.distance(last_stage(staged).matrix) * problem.unit <= 100 * budget.stopping.tolerance:
            return replace(staged, notes=notes)  # the stages had found it already
        fitted = solved_fit(problem, solution, started_from(self.stages, staged, model), budget)
        fitted = after_stages(fitted, staged)
        # That δ had to be raised is no news: the noise exceeds its usual norm half of the time.
        return replace(fitted, notes=notes)


def _errors_at_fit(problem: Problem, errors: Array, state: State) -> Array:
    """The mean y of N outcomes ±1 has the variance (1 − y²)/N. Here the fitted y takes the place of the measured one.

    A measurement that came out nearer to ±1 by chance would otherwise count for more.
    """
    measured = problem.values * problem.misfit_unit
    fitted = measured + state.residual * problem.misfit_unit
    inside = np.abs(measured) < 1
    if not inside.any():
        return errors
    per_shot = np.median(errors[inside] ** 2 / (1 - measured[inside] ** 2))
    return np.asarray(np.sqrt(np.maximum(errors**2 + per_shot * (np.minimum(measured**2, 1) - fitted**2), 0)))


def _misfit_notes(chi_square: float, count: int) -> tuple[str, ...]:
    if special.chdtrc(count, chi_square) > _UNLIKELY:
        return ()
    return (
        f"the best state misses the measurements by {math.sqrt(chi_square / count):.3g} times their standard errors; "
        "those are too small, or the measurements have systematic errors",
    )


def _describe(rank: int, white_share: float, stages: Model) -> Model:
    plus = f" plus {white_share:.2%} of white noise" if white_share else ""
    words = f"weighted least squares at rank {rank}{plus}, started from the paper's stages"
    return Model("weighted least squares", words, {"rank": rank, "white_noise": white_share}, (stages,), LEAST_SQUARES)


class _Growth:
    def __init__(self, problem: Problem, errors: Array, trusted: Array, budget: Budget) -> None:
        """`errors` are as given, and `trusted` are those that the measurements are weighted by."""
        self._problem = problem
        self._progress = budget.progress
        self._errors = errors
        self._weights = 1 / trusted
        self.states = WeightedStates(problem, self._weights, budget.stopping)

    def grow(self, factor: Array) -> State:
        problem = self._problem
        state = self.fit(factor)
        rank = 1
        while rank < problem.shape[0] - 1:
            higher = min(rank + max(rank // 4, 1), problem.shape[0] - 1)
            if problem.degrees_of_freedom(higher) >= problem.known_numbers:
                break
            wider = self.fit(self._widened(state, higher - rank))
            added = problem.degrees_of_freedom(higher) - problem.degrees_of_freedom(rank)
            if 2 * (state.value - wider.value) <= _GAIN * added:
                break
            state = wider
            rank = higher
            self._progress(f"the state has rank {rank}")
        return state

    def _widened(self, state: State, count: int) -> Array:
        """With the directions in which the misfit falls fastest."""
        factor = self.states.parts(state.factor)[0]
        directions = np.linalg.eigh(state.pull)[1][:, :count]
        return np.hstack([factor / norm(factor), math.sqrt(_FIRST_SHARE / count) * directions])

    def fit(self, factor: Array) -> State:
        state = self.states.fit(factor, 0.0)
        factor = self.states.parts(state.factor)[0]
        return self.states.fit(factor, _FIRST_SHARE) if self._shows_white_noise(state, factor) else state

    def _shows_white_noise(self, state: State, factor: Array) -> bool:
        """A score test of moving weight from the components to all other directions, by the errors as given."""
        size, rank = factor.shape
        if rank == size:
            return False
        basis = np.linalg.qr(factor)[0]
        inside = basis @ basis.conj().T
        move = (np.eye(size) - inside) / (size - rank) - inside / rank
        slopes = self._weights**2 * self._problem.operator.apply(move)
        return -inner(slopes, state.residual) > _WHITE_NOISE * norm(slopes * self._errors)
