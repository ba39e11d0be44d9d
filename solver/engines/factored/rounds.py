"""The method of multipliers, a round at a time: some descent, then perhaps a multiplier step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import islice

from rankstage.solver.engines.factored.lagrangian import Evaluation, Lagrangian
from rankstage.solver.engines.factored.lbfgs import descend
from rankstage.solver.engines.factored.preconditioner import row_preconditioner, with_radial_term
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.solution import StoppingCriteria

_ROUND_LENGTH = 30  # the preconditioner and the width go stale in longer rounds
_SMALL_FACTOR = 5000  # here L-BFGS has a long memory, which a stubborn problem needs longer rounds to fill
_PENALTY_GROWTH = 3.0
_MOST_RAISES = 16
_STIFF_BALL = 100.0  # times the ball's force; with this penalty a multiplier step gains about a digit
_BALL_GROWTH = 10.0
_LOOSE = 0.03  # of the penalty on the fixed cells
_PATIENCE = 4  # rounds without a multiplier step before the penalties count as too stiff


@dataclass(frozen=True)
class Progress:
    point: Evaluation
    stationarity: float
    """The gradient's relative size."""
    step: float
    """How much a multiplier step would add to it."""


class Rounds:
    def __init__(self, lagrangian: Lagrangian, stopping: StoppingCriteria, gradient_unit: float = 1.0) -> None:
        self.lagrangian = lagrangian
        self.stopping = stopping
        self._gradient_unit = gradient_unit
        self.iterations = 0
        self.penalty_raises = 0
        self.history: list[tuple[float, float]] | None = None
        """If it is a list, it gets the violation and the relative gradient of each iteration."""
        self._waits = 0  # rounds since the last multiplier step
        self._idle_rounds = 0  # all rounds that ended without one
        self._last_step = math.inf

    @property
    def spent(self) -> bool:
        return self.iterations >= self.stopping.max_iterations

    def descend(self, factor: Array) -> Progress:
        """Lower the Lagrangian until the multiplier is the larger error, or for one round's length."""
        lagrangian = self.lagrangian
        used = 0
        point = lagrangian.evaluate(factor)
        if factor.size:
            factor = point.factor
            first = norm(point.gradient)
            precondition = row_preconditioner(lagrangian, factor, point.multiplier)
            precondition = with_radial_term(precondition, lagrangian, point)
            length = _ROUND_LENGTH
            if factor.size <= _SMALL_FACTOR:
                length *= 1 + min(self._idle_rounds // (2 * _PATIENCE), 7)
            budget = min(self.stopping.max_iterations - self.iterations, length)
            steps = islice(descend(lagrangian.evaluate, point, precondition), budget)
            for used, point in enumerate(steps, 1):
                self._record(point)
                if used % 5 == 0 and norm(point.gradient) <= 0.2 * first:
                    progress = self._measure(point)
                    if progress.stationarity <= max(0.3 * progress.step, self._floor):
                        self.iterations += used
                        return progress
        if not used:
            self._record(point)
        self.iterations += max(used, 1)
        return self._measure(point)

    def descend_loosely(self, factor: Array) -> Array:
        """A round in which the fixed cells hardly hold.

        A fixed diagonal keeps each row of F on a sphere. Among very many rows a rough start leaves some on its wrong
        side, and each would cost a new column. This lets them pass through the middle.
        """
        penalty = self.lagrangian.hard_penalty
        self.lagrangian.hard_penalty = _LOOSE * penalty
        factor = self.descend(factor).point.factor
        self.lagrangian.hard_penalty = penalty
        return factor

    def step_multiplier(self, progress: Progress, infeasibility: float) -> None:
        """Take y⁺ if descent has come far enough, and keep the penalties in balance with it."""
        lagrangian = self.lagrangian
        if progress.stationarity > max(progress.step, self._floor):
            self._waits += 1
            self._idle_rounds += 1
            if self._waits % _PATIENCE == 0 and infeasibility < 0.01 * progress.stationarity:
                lagrangian.hard_penalty /= _PENALTY_GROWTH
                if lagrangian.weight is not None:
                    lagrangian.ball_penalty /= _PENALTY_GROWTH
                self.penalty_raises -= 1
            return
        change = lagrangian.multiplier_step(progress.point)
        lagrangian.multiplier = progress.point.multiplier
        if not self._waits and progress.step > self._last_step / _BALL_GROWTH and self.stiffen_ball():
            self._last_step = math.inf
            return
        slow = progress.step >= 0.5 * self._last_step and self._waits < _PATIENCE
        lagging = slow and infeasibility > self.stopping.tolerance
        self._last_step = math.inf if lagging else progress.step
        self._waits = 0
        if lagging and self.penalty_raises < _MOST_RAISES:
            self.penalty_raises += 1
            ball = norm(change[: lagrangian.count]) / lagrangian.ball_penalty
            hard = norm(change[lagrangian.count :]) / lagrangian.hard_penalty
            if lagrangian.weight is not None and ball > hard:
                lagrangian.ball_penalty *= _PENALTY_GROWTH
            else:
                lagrangian.hard_penalty *= _PENALTY_GROWTH

    def keep_up_with_force(self) -> None:
        """For a start with a rough multiplier, which steps under a penalty softer than its force would hardly move."""
        lagrangian = self.lagrangian
        if not lagrangian.penalises_cells:
            lagrangian.ball_penalty = max(lagrangian.ball_penalty, lagrangian.ball_force(lagrangian.multiplier))

    def stiffen_ball(self) -> bool:
        """Returns whether it did. A penalty past the ball's force acts along the radius alone, and slows no descent."""
        lagrangian = self.lagrangian
        force = lagrangian.ball_force(lagrangian.multiplier)
        is_soft = force / _PENALTY_GROWTH < lagrangian.ball_penalty < _STIFF_BALL * force
        if not is_soft or lagrangian.penalises_cells or self.penalty_raises >= _MOST_RAISES:
            return False
        lagrangian.ball_penalty *= _BALL_GROWTH
        self.penalty_raises += 1
        return True

    @property
    def _floor(self) -> float:
        return self.stopping.tolerance / 100

    def _record(self, point: Evaluation) -> None:
        if self.history is not None:
            violation = self.lagrangian.problem.violation_at(point.misfit, self.lagrangian.delta, point.entries)
            self.history.append((violation, self._stationarity(point)))

    def _stationarity(self, point: Evaluation) -> float:
        return norm(point.gradient) / (self.lagrangian.lifting.multiplicity * self._scale(point))

    def _scale(self, point: Evaluation) -> float:
        return self._gradient_unit * norm(point.factor) or 1.0

    def _measure(self, point: Evaluation) -> Progress:
        lifting = self.lagrangian.lifting
        change = self.lagrangian.multiplier_step(point)
        step = norm(lifting.multiply(lifting.adjoint(change), point.factor))
        return Progress(point, self._stationarity(point), step / self._scale(point))
