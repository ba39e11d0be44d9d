"""What a study found at one number of measurements. Every error and bound is relative to ‖X̄‖_F."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

BOUNDS = {
    "paper_bounds": "Proposition 4.1",
    "sharp_bounds": "Theorem A",
    "recursion_bounds": "Theorem 4.1",
    "geometric_bounds": "Theorem 4.2",
    "gaussian_bounds": "Theorem D",
}
"""The fields of `StageFindings` that hold bounds, and whose they are."""


@dataclass(frozen=True)
class StageFindings:
    """Each list has one value for each draw. A bound is None where a hypothesis is not shown to hold."""

    stage: int
    errors: list[float]
    ranks: list[int]
    gammas: list[float | None]
    """γ of (17) for the weight that this stage was solved with; None where it is infinite."""
    converged: list[bool]
    paper_bounds: list[float | None]
    sharp_bounds: list[float | None]
    recursion_bounds: list[float | None]
    geometric_bounds: list[float | None]
    gaussian_bounds: list[float | None]
    predicted: float | None


@dataclass(frozen=True)
class AdmissibleSchedule:
    """A ρ₁ and μ that meet Theorem 4.1's conditions in every draw, in the user's units."""

    rho1: float
    rho1_interval: tuple[float, float]
    mu: float = 1.0


@dataclass(frozen=True)
class SettingFindings:
    measurements: int
    identifiable: bool | None
    """Whether 𝒜 is injective on the tangent space at X̄, in every draw. None if that was not decided."""
    floor: float | None
    limit: float | None
    refit_errors: list[float | None]
    """Least squares at the last stage's rank; None where it did not converge."""
    stages: list[StageFindings]
    unmet: list[str]
    schedule: AdmissibleSchedule | None


def mean_of_given(values: Sequence[float | None]) -> float | None:
    given = [value for value in values if value is not None]
    return sum(given) / len(given) if given else None
