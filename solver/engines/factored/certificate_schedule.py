"""When to look at the dual slack, how closely, and which of its eigenvectors to take as new columns."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.solver.engines.factored.certificate import Eigenpairs, Product, lowest_outside
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.solution import Residuals, StoppingCriteria

_FEWEST_NEW_COLUMNS = 4
_MOST_NEW_COLUMNS = 16
_LONGEST_WITHOUT_LOOK = 150  # iterations
_COARSE = 1e-2  # Lanczos' tolerance
_CLEAR = 0.2  # from a lowest eigenvalue this high, even a coarse search would have found a negative one
_LEADING = 0.7  # of the lowest eigenvalue: an inexact solve adds only such columns, as the others may be noise
_NEARLY_STATIONARY = 0.05  # of the negative eigenvalue that it may leave


@dataclass(frozen=True)
class Look:
    least: float
    """The lowest eigenvalue that it found."""
    multiplier_norm: float


class CertificateSchedule:
    def __init__(
        self, stopping: StoppingCriteria, random: np.random.Generator, expects_columns: bool, before: Look | None
    ) -> None:
        """`before` is the last look of the inexact solve that this one goes on from, if any."""
        self._stopping = stopping
        self._random = random
        self._inexact = stopping.is_inexact
        self._expects_columns = expects_columns
        self.last_look = before or Look(0.0, math.inf)
        self._looked_at = math.inf
        self._look_by = 0
        self._waits_for_multiplier = before is not None and before.least > -stopping.slack_allowance
        """Whether the last look asked for no column, so that the next can wait until the multiplier has grown."""
        if self._waits_for_multiplier:
            self._look_by = _LONGEST_WITHOUT_LOOK

    @property
    def lacks_columns(self) -> bool:
        """Whether the last look found a column to be missing."""
        return self.last_look.least < -self._stopping.tolerance

    def is_near_enough(self, residuals: Residuals) -> bool:
        """A factor that is kept narrow may chase the noise for ever, so only its feasibility has to be good."""
        tolerance = self._stopping.tolerance
        chasing = self.lacks_columns and residuals.dual < _NEARLY_STATIONARY * self._stopping.slack_allowance
        return (residuals.primal if chasing else residuals.worst) <= tolerance

    def is_due(self, stationarity: float, iterations: int, multiplier_norm: float) -> bool:
        """Return whether to look again. I − S grows with the multiplier, so a column left out may be wanted by now."""
        last = self.last_look
        has_outgrown = (1 - last.least) * multiplier_norm > last.multiplier_norm * (1 + self._stopping.slack_allowance)
        if iterations >= self._look_by or (has_outgrown and (self._inexact or self._waits_for_multiplier)):
            return True
        return not self._waits_for_multiplier and stationarity <= 0.1 * self._looked_at and last.least < _CLEAR

    def lowest(self, slack: Product, basis: Array, closing: bool, multiplier_norm: float) -> Eigenpairs:
        """A closing look is the certificate, and is a close one unless the answer is clear."""
        start = self._random.standard_normal(len(basis))
        columns = min(max(basis.shape[1], _FEWEST_NEW_COLUMNS), _MOST_NEW_COLUMNS)

        def look(count: int, accuracy: float = _COARSE) -> Eigenpairs:
            return lowest_outside(slack, basis, count, accuracy, start)

        # One vector is found far sooner than several, and often settles it.
        if self._inexact:
            found = look(1)
            if found.least < -self._stopping.slack_allowance:
                found = look(max(columns, 2 * _FEWEST_NEW_COLUMNS))
        elif closing:
            found = look(1)
            if found.least < _CLEAR:
                found = look(1, math.sqrt(self._stopping.tolerance) / 10)
        elif self._expects_columns:
            found = look(columns)
        else:
            found = look(1)
            if found.least < _CLEAR:
                self._expects_columns = True
                found = look(columns)
        self.last_look = Look(found.least, multiplier_norm)
        return found

    def level(self, stationarity: float) -> float:
        """What an eigenvalue has to be below, for its vector to become a column."""
        level = -max(0.3 * stationarity, self._stopping.tolerance / 10, self._stopping.slack_allowance)
        return min(level, _LEADING * self.last_look.least) if self._inexact else level

    def postpone(self, stationarity: float, iterations: int, widened: bool) -> None:
        self._waits_for_multiplier = self._inexact and not widened
        self._looked_at = math.inf if widened else stationarity
        self._look_by = iterations + _LONGEST_WITHOUT_LOOK
