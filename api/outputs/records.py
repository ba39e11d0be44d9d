"""The small records that a `Result` holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

from rankstage.solver.problem.lowrank import Array


class Status(Enum):
    """How a recovery ended.

    Attributes:
        CONVERGED: Every solve that has a tolerance met it, and no check failed.
        ITERATION_LIMIT: A solve missed its tolerance.
        NO_LOW_RANK: The fit predicts no better than a constant, or its rank is about as high as the data allow.
        SUSPECT: The answer failed a check, which `Result.warnings` names.
    """

    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    NO_LOW_RANK = "no low rank"
    SUSPECT = "suspect"

    @property
    def advice(self) -> str:
        """What to do next, in a sentence."""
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
    """One convex stage of Algorithm 1. A model that runs none lists its own fit as one, with 0 for a residual that it
    lacks.

    Attributes:
        objective: ‖X‖_* − ⟨W, X⟩, plus the cost of any gross errors.
        rank: That of its X.
        iterations: How many the engine took.
        primal_infeasibility: How far X is from meeting the constraints, relative to the data.
        dual_infeasibility: How far the multipliers are from meeting theirs, also relative.
        gap: The relative difference of the primal and the dual objective, which is 0 at the optimum.
        converged: Whether those three met the tolerance.
        seconds: The time that it took.
        singular_values: Those of its X.
        gross_errors: S under `outliers=True` and a given δ: one value for each observation, row by row.
    """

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


@dataclass(frozen=True)
class Convergence:
    """Of the solve that made the answer, where that is not a stage."""

    iterations: int
    residual: float
    """The largest of those that it measures, relative as a stage's are."""
    converged: bool
