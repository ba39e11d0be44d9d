"""When, and how far, ADMM's penalty σ is moved during a stage."""

from __future__ import annotations

from rankstage.solver.engines.admm.consensus import Iterate, Splitting
from rankstage.solver.problem.solution import Residuals

_FIRST_BALANCE = 5  # the iteration at which σ is first adjusted
_LOPSIDED = 500.0  # the largest ratio of the dual residual to the primal one that σ may bring about
_WIDEST_SWING = 1e10  # of σ from its first value, either way
_SUSPICIOUS_GROWTH = 1e4  # once σ has grown by this factor, the problem may be infeasible


class PenaltySchedule:
    def __init__(self, first: float, tolerance: float) -> None:
        self._first = first
        self._tolerance = tolerance
        self._due_at = _FIRST_BALANCE

    def has_run_away(self, iterate: Iterate) -> bool:
        return iterate.penalty > _SUSPICIOUS_GROWTH * self._first

    def balance_if_due(
        self, splitting: Splitting, iterate: Iterate, iterations: int, residuals: Residuals, is_widened: bool
    ) -> None:
        """Balance σ at ever longer intervals, since each change restarts the acceleration."""
        if iterations != self._due_at:
            return
        ceiling = self._first * _WIDEST_SWING
        if residuals.primal <= 10 * self._tolerance and residuals.dual > 0 and not is_widened:
            # Once the primal residual is nearly met, a σ that keeps growing only inflates the dual one.
            ceiling = min(ceiling, iterate.penalty * _LOPSIDED * residuals.primal / residuals.dual)
        splitting.balance(iterate, self._first / _WIDEST_SWING, ceiling)
        self._due_at += max(10, iterations // 3)
