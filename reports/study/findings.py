"""What a study found. Every error and bound is relative to ‖X̄‖_F."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

BOUNDS = {
    "paper_bounds": "Proposition 4.1",
    "sharp_bounds": "Theorem A",
    "recursion_bounds": "Theorem 4.1",
    "geometric_bounds": "Theorem 4.2",
    "gaussian_bounds": "Theorem D",
}
"""The fields of `StageFindings` that hold bounds, and whose they are."""
TIGHT_BOUNDS = {"least_bounds": "least for any noise", "noise_bounds": "Theorem E"}
"""Those that come nearest to the error under Assumption 1."""
TAIL_BOUNDS = {"tail_bounds": "Proposition 4.1", "recursion_tail_bounds": "Theorem 4.1"}
"""Those that hold bounds on the approximate rank."""


@dataclass(frozen=True)
class StageFindings:
    """One stage. Each list has one value for each draw, and a bound is None where a hypothesis is not shown to hold.

    Attributes:
        stage: Its number, from 1.
        errors: ‖X^k − X̄‖_F/‖X̄‖_F, as measured.
        ranks: Those of X^k.
        gammas: γ of (17) for the weight that this stage was solved with; None where it is infinite.
        converged: Whether the solver met its tolerance.
        paper_bounds: Proposition 4.1, at that γ.
        sharp_bounds: Our Theorem A, at that γ.
        recursion_bounds: Theorem 4.1.
        geometric_bounds: Theorem 4.2.
        gaussian_bounds: Our Theorem D, at 95%. It needs the design `gaussian` and a real matrix.
        predicted: The error that `predict` gives, for Gaussian measurements of a general matrix; else None.
        tails: The approximate rank ‖P_T⊥(X^k)‖_*: the nuclear norm of what X^k has outside X̄'s rows and columns.
        tail_bounds: Proposition 4.1's Γ(γ), a bound on that.
        recursion_tail_bounds: Theorem 4.1's Γ(γ̃).
        seconds: The time of the stages up to this one. It is empty unless the study has `methods`.
        least_bounds: The least that holds for any noise: Proposition 4.1, our Theorem A, or 2δ/√κ of our Theorem F.
        noise_bounds: Our Theorem E, for the noise that occurred.
    """

    stage: int
    errors: list[float]
    ranks: list[int]
    gammas: list[float | None]
    converged: list[bool]
    paper_bounds: list[float | None]
    sharp_bounds: list[float | None]
    recursion_bounds: list[float | None]
    geometric_bounds: list[float | None]
    gaussian_bounds: list[float | None]
    predicted: float | None
    # A study that an earlier release stored lacks these, and so has their defaults.
    tails: Sequence[float] = ()
    tail_bounds: Sequence[float | None] = ()
    recursion_tail_bounds: Sequence[float | None] = ()
    seconds: Sequence[float] = ()
    least_bounds: Sequence[float | None] = ()
    noise_bounds: Sequence[float | None] = ()


@dataclass(frozen=True)
class MethodFindings:
    """Another method on the same draws. Each list has one value for each draw, and None where it gave no estimate.

    Attributes:
        name: Its label.
        errors: ‖X − X̄‖_F/‖X̄‖_F.
        ranks: Those of its X, counted as a stage's are.
        seconds: The time that it took.
        gaussian_bounds: Our Theorem D, at its X's own rank, nuclear norm and misfit.
        told: What it knew beside the measurements, and how its parameter was chosen, in words that follow its name.
    """

    name: str
    errors: list[float | None]
    ranks: list[int | None]
    seconds: list[float | None]
    gaussian_bounds: list[float | None]
    told: str


@dataclass(frozen=True)
class AdmissibleSchedule:
    """A ρ₁ and μ that meet Theorem 4.1's conditions in every draw, in the user's units.

    Attributes:
        rho1: One such ρ₁.
        rho1_interval: The ends of the open interval of all of them.
        mu: μ.
        largest_mu: At the study's own ρ₁, the largest μ that is admissible at every stage. None if that ρ₁ is not.
    """

    rho1: float
    rho1_interval: tuple[float, float]
    mu: float = 1.0
    largest_mu: float | None = None


@dataclass(frozen=True)
class SettingFindings:
    """What a study found at one number of measurements, and one value of what it varies.

    Attributes:
        measurements: m.
        identifiable: Whether, in every draw, no nearby matrix of X̄'s rank has the same measurements. None if that was
            not decided.
        floor: The least error of an unbiased estimate; a mean over the draws of a random design.
        limit: The error at which the stages should end; likewise. It is no bound.
        refit_errors: For each draw, that of least squares at the last stage's rank; None where it did not converge.
        stages: The `StageFindings` of each.
        unmet: A sentence for each hypothesis that fails or is undecided, and for each value that is missing.
        schedule: An `AdmissibleSchedule`, or None if there is none.
        varied: `{argument: value}` in a study with `vary`; else None.
        methods: The `MethodFindings` of each of the study's `methods`.
        rank: That of X̄.
    """

    measurements: int
    identifiable: bool | None
    floor: float | None
    limit: float | None
    refit_errors: list[float | None]
    stages: list[StageFindings]
    unmet: list[str]
    schedule: AdmissibleSchedule | None
    varied: dict[str, Any] | None = None
    methods: Sequence[MethodFindings] = ()
    rank: int | None = None


def mean_of_given(values: Sequence[float | None]) -> float | None:
    given = [value for value in values if value is not None]
    return sum(given) / len(given) if given else None


def value_text(value: Any) -> str:
    """Return a value of the varied argument, as a table shows it."""
    if isinstance(value, list):
        return " ".join(map(value_text, value))
    if value is None:
        return "default"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
