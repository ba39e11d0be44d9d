"""The free choices of Algorithm 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.theory.phi import Phi, Phi2


@dataclass(frozen=True)
class Schedule:
    """φ, ρ₁ and μ₂, μ₃, …; the defaults are Section 5's. The last μ given repeats."""

    phi: Phi = field(default_factory=Phi2)
    rho1: float | None = None
    """In the user's units; None stands for 10/‖X¹‖."""
    mu: Sequence[float] = (1.25,)
    stages: int | None = None
    """None runs until the rank settles."""
    outliers: bool = False
    """Our extension to X + S, whose stage 1 is principal component pursuit."""

    def first_rho(self, problem: Problem, first: LowRank) -> float:
        """Return ρ₁ in the units of `problem`, where `first` is X¹."""
        if self.rho1:
            return self.rho1 * problem.unit
        return 10 / (first.spectral_norm or 1)
