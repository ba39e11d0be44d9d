"""The small records that a `Result` holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

from rankstage.solver.problem.lowrank import Array


class Status(Enum):
    """How a recovery ended. `advice` says what to do next."""

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    NO_LOW_RANK = "no low rank"
    SUSPECT = "suspect"

    @property
    def advice(self) -> str:
        return {
            Status.CONVERGED: "Every solve that has a tolerance met it.",
            Status.ITERATION_LIMIT: "A solve did not converge: raise max_iter, loosen tol, or use a larger delta "
            "or a lower rank.",
            Status.NO_LOW_RANK: "Found no low rank in these data, so do not trust the filled entries; if you "
            "gave delta, it may be below the noise.",
            Status.SUSPECT: "The answer failed a check: see its warnings.",
        }[self]


@dataclass(frozen=True)
class Stage:
    """One convex stage. `objective` is ‖X‖_* − ⟨W, X⟩ plus any cost of S; the residuals are relative."""

    objective: float
    rank: int
    iterations: int
    primal_infeasibility: float
    dual_infeasibility: float
    gap: float
    converged: bool
    seconds: float
    singular_values: Array = field(repr=False)
    gross_errors: Array | None = field(default=None, repr=False)
    """S under `outliers=True` and a given δ: one value for each observation, row by row."""


@dataclass(frozen=True)
class Convergence:
    """Of the solve that made the answer, where that is not a stage."""

    iterations: int
    residual: float
    """The largest of those that it measures, relative as a stage's are."""
    converged: bool
