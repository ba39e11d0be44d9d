"""A solve's stopping criteria, its measured residuals and its result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from rankstage.solver.problem.lowrank import Array, LowRank

GAP_FACTOR = 10.0
"""The duality gap may be this many times the tolerance on infeasibility, as in Section 5."""


@dataclass(frozen=True)
class Residuals:
    """Relative primal and dual infeasibility, and the relative duality gap."""

    primal: float
    dual: float
    gap: float

    @property
    def worst(self) -> float:
        """The least tolerance that these residuals meet."""
        return max(self.primal, self.dual, self.gap / GAP_FACTOR)


def relative_gap(difference: float, objective: float, nuclear_norm: float) -> float:
    """A primal-dual difference over 2|objective| + ‖X‖_*/10: with φ₁ the objective itself can be 0."""
    return abs(difference) / (2 * abs(objective) + nuclear_norm / 10 or 1.0)


@dataclass(frozen=True)
class StoppingCriteria:
    tolerance: float = 1e-6
    max_iterations: int = 20_000
    slack_allowance: float = 0.0
    """If positive, the factored engine adds no column for an eigenvalue of the dual slack that is less negative, and
    stops at the best matrix of that width. Its gap is measured all the same."""

    @property
    def is_inexact(self) -> bool:
        return self.slack_allowance > 0

    def capped_at(self, iterations: int) -> StoppingCriteria:
        return replace(self, max_iterations=min(iterations, self.max_iterations))


@dataclass(frozen=True)
class Record:
    """What an engine keeps of a stage if its plan asks for it."""

    multipliers: Array
    """The y of the δ-ball, one for each observation. Where Ω does not bind, W − 𝒜*y is a subgradient of ‖·‖_* at X."""
    history: Array
    """The primal and the dual residual, in a row for each iteration."""


@dataclass(frozen=True)
class Solution:
    matrix: LowRank
    residuals: Residuals
    iterations: int
    converged: bool
    dual: Any = None
    """The dual point, in the form of the engine that found it; a warm start for that engine."""
    sparse: Array | None = None
    """S, one value for each observation, if the stage allows gross errors."""
    lacks_columns: bool = False
    """Whether the dual slack shows that the optimum has more columns."""
    record: Record | None = None
