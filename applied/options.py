"""The options of `recover`, resolved into one mode."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from rankstage.applied.estimators.multi_stage import GivenRadius, NoiseRadius
from rankstage.applied.interface.estimator import Estimator
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.stages.schedule import Schedule
from rankstage.tools.storable import Storable

FarOff = Literal["keep", "warn", "refit"]


@dataclass(frozen=True)
class GivenDelta(Storable):
    """Algorithm 1, and least squares after it if `refit` or a `rank` asks for that."""

    delta: GivenRadius | NoiseRadius
    refit: bool = False
    rank: int | None = None
    if_far_off: FarOff = "keep"
    """What becomes of fills that are far from a plain refit's, where no refit is asked for."""


@dataclass(frozen=True, eq=False)
class GivenErrors(Storable):
    """A density matrix from measurements whose standard errors are known. `delta` is derived from those."""

    delta: GivenRadius
    errors: Array


@dataclass(frozen=True)
class GivenRank(Storable):
    rank: int
    refit: bool | None = None
    """True insists on least squares."""


@dataclass(frozen=True)
class Auto(Storable):
    """Self-tuning among all the models."""


@dataclass(frozen=True)
class StagesOnly(Storable):
    """Self-tuning of the stages and their refits. A user who sets `stages` or `refit` has asked for them."""

    refit: bool | None = None


@dataclass(frozen=True)
class Repeat(Storable):
    """What a search chose on nearly the same data."""

    estimator: Estimator


Mode = GivenDelta | GivenErrors | GivenRank | Auto | StagesOnly | Repeat


@dataclass(frozen=True)
class Options(Storable):
    mode: Mode
    schedule: Schedule
    keep_observed: bool = False
    """Whether the observed cells of a PSD matrix are part of Ω. A table's or a series' are simply copied back."""
    outliers: bool = False

    @property
    def delta(self) -> float | None:
        """The δ that the user gave, or that their noise level gives."""
        if isinstance(self.mode, GivenDelta | GivenErrors) and isinstance(self.mode.delta, GivenRadius):
            return self.mode.delta.value
        return None

    @property
    def insists_on_least_squares(self) -> bool:
        """With a δ and no rank, `refit` is the only way to ask for a refit at all."""
        if isinstance(self.mode, GivenDelta):
            return self.mode.refit and self.mode.rank is not None
        return isinstance(self.mode, GivenRank | StagesOnly) and bool(self.mode.refit)

    @property
    def rank(self) -> int | None:
        return self.mode.rank if isinstance(self.mode, GivenDelta | GivenRank) else None


def resolve_mode(
    delta: GivenRadius | NoiseRadius | None, rank: int | None, refit: bool | None, stages: int | None
) -> Mode:
    if delta is not None:
        return GivenDelta(delta, bool(refit), rank)
    if rank is not None:
        return GivenRank(rank, refit)
    if refit is not None or stages is not None:
        return StagesOnly(refit)
    return Auto()
