"""The paper's method in a search: the stages along falling δ, and at each δ the refits at their rank."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.least_squares import Refit
from rankstage.applied.estimators.multi_stage import (
    RELATIVE_DELTAS,
    DeltaTooSmallError,
    MultiStage,
    RelativeRadius,
    explored_stages,
    last_stage,
)
from rankstage.applied.estimators.probabilistic_pca import ProbabilisticPCA, is_affordable
from rankstage.applied.estimators.restarts import leaves_a_component
from rankstage.applied.interface.estimator import Estimator, Fitted, Transform
from rankstage.applied.selection.paths import Path, Point
from rankstage.applied.selection.policy import NARROW
from rankstage.applied.selection.scores import EXACT
from rankstage.applied.selection.validation import Candidate, Validation
from rankstage.applied.sizes import FEW_OBSERVATIONS, MOST_POLES, STOP_AT_NOISE_FROM_CELLS
from rankstage.applied.transforms.pipeline import pipeline
from rankstage.applied.transforms.plus_diagonal import PlusDiagonal, can_add_diagonal
from rankstage.applied.transforms.scale_channels import ScaleChannels, has_uneven_channels
from rankstage.applied.transforms.standardize import standardization
from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.lowrank import norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.schedule import Schedule

_LOW_NOISE = 0.25  # a relative δ; above it the stages are quick and narrow, whatever the data
_NO_NOISE = 0.01  # a relative δ under which a lower one gives least squares no better start
_NEAR_OMEGA = 1e-2  # a refit that misses the fixed cells by more is no candidate
_IN_THE_NOISE = 1.2  # of the best score: a δ under this has let in all that can be told from the noise
_BINDING = 0.85  # of the misfit that the stages have already


@dataclass(frozen=True)
class Preprocessing:
    centered: bool = False
    scaled: bool = False
    plus_diagonal: bool = False
    channels_scaled: bool = False

    def transforms(self) -> tuple[Transform, ...]:
        if self.channels_scaled:
            return (ScaleChannels(),)
        return (PlusDiagonal(),) if self.plus_diagonal else standardization(self.centered, self.scaled)


def stage_paths(problem: Problem, schedule: Schedule, refit: bool | None, has_rivals: bool) -> list[StagePath]:
    """`refit` is the user's option. `has_rivals` says that other paths cover data that are not of low rank."""
    plain = StagePath(schedule, refit, has_rivals=has_rivals)
    if can_add_diagonal(problem):  # another model and not another scale, so it gets a whole path
        return [plain, replace(plain, preprocessing=Preprocessing(plus_diagonal=True))]
    if has_uneven_channels(problem):
        return [replace(plain, preprocessing=Preprocessing(channels_scaled=True))]
    if not is_table(problem):
        return [plain]
    statistics = ColumnStatistics.of(problem.observed_cells)
    centerings = (True, False) if statistics.off_center else (False,)
    scalings = (True, False) if statistics.uneven else (False,)
    options = [Preprocessing(centered, scaled) for centered in centerings for scaled in scalings]
    if has_rivals and len(problem.known) <= FEW_OBSERVATIONS:  # too few held-out cells to stop a path by
        return [StagePath(schedule, refit, option) for option in options]
    return [replace(plain, preprocessing=options[0], alternatives=options[1:])]


@dataclass(frozen=True)
class StagePath(Path):
    schedule: Schedule
    refit: bool | None
    preprocessing: Preprocessing = Preprocessing()
    alternatives: Sequence[Preprocessing] = ()
    """They are tried from the δ at which `preprocessing` does best."""
    has_rivals: bool = False
    """Whether other paths cover data that are not of low rank. This one then looks for narrow fits only."""
    shares: Sequence[float] | None = None
    """The relative δs; by default from about the best score so far, since a higher δ would be too stiff."""

    def points(self, validation: Validation) -> Iterator[Point]:
        staged = None
        settled = set[int]()
        met = math.inf
        for share in self.shares or self._shares_from(validation):
            factored = staged is not None and staged.fits[0].engine == "factored"
            if factored and share > _BINDING * met:
                continue  # it would give about the same fit, and so end the path
            if factored and share < min(_LOW_NOISE, validation.best_score / 2):
                return  # this δ is below the noise, where the factors get wide and slow
            if factored and share < validation.best_score and _leaves_only_noise(validation):
                return
            stages = MultiStage(RelativeRadius(share), replace(self.schedule, stages=explored_stages(self.schedule)))
            try:
                staged = validation.evaluate(self._preprocess(stages), staged)
            except DeltaTooSmallError:
                return
            met = share * _used_part_of_delta(validation.training, staged.fits[0])
            # Least squares comes first, since of exact fits the first is taken.
            yield [*self._refits(validation, stages, staged, settled), *self._each_stage(validation, stages, staged)]
            if self.has_rivals and _is_past_narrow_fits(validation, staged, share):
                return

    def refine(self, best: Candidate) -> Sequence[Path]:
        model = best.trial.model
        side = min(map(len, best.fits[0].factors))
        if self.has_rivals and (model.rank or 0) > NARROW * side:
            return ()
        first = model.parameters["relative_delta"]
        shares = [share for share in RELATIVE_DELTAS if share <= first]
        if self.has_rivals and first > _LOW_NOISE:
            shares = shares[:2]
        return [replace(self, preprocessing=other, alternatives=(), shares=shares) for other in self.alternatives]

    def may_be_averaged(self, validation: Validation) -> bool:
        asked_for = self.refit is not None or self.schedule.stages is not None
        return not asked_for and not self._is_too_slow(validation)

    def _is_too_slow(self, validation: Validation) -> bool:
        """Converging a series' stages can take minutes, which beside a quick rival only a fit of low order is worth."""
        return self.has_rivals and validation.training.structure.is_series

    def _preprocess(self, estimator: Estimator) -> Estimator:
        return pipeline(self.preprocessing.transforms(), estimator)

    def _shares_from(self, validation: Validation) -> list[float]:
        high_enough = [share for share in RELATIVE_DELTAS if share >= validation.best_score]
        first = min(high_enough, default=RELATIVE_DELTAS[0])
        return [share for share in RELATIVE_DELTAS if share <= first]

    def _each_stage(self, validation: Validation, stages: MultiStage, staged: Candidate) -> Iterator[Candidate]:
        too_slow = self._is_too_slow(validation)
        last = explored_stages(self.schedule)
        for count in range(1, last + 1):
            candidate = staged
            if count < last:
                fewer = replace(stages, schedule=replace(self.schedule, stages=count))
                candidate = validation.evaluate(self._preprocess(fewer), staged)
            needs_refit = bool(self.refit and candidate.trial.model.rank)
            as_asked = self.schedule.stages in (None, count) and not needs_refit
            yield replace(candidate, eligible=as_asked and not too_slow)

    def _refits(
        self, validation: Validation, stages: MultiStage, staged: Candidate, settled: set[int]
    ) -> Iterator[Candidate]:
        """`settled` holds the ranks at which least squares has converged, and gains the new ones."""
        training = validation.training
        rank = last_stage(staged.fits[0]).rank
        if self.refit is False or not rank:
            return
        assert isinstance(stages.delta, RelativeRadius)
        if _is_determined(training, rank) and rank not in settled:
            candidate = validation.evaluate(self._preprocess(Refit(stages, rank)), staged)
            solves = [fit.solve for fit in candidate.fits if fit.solve is not None]
            if stages.delta.share < _NO_NOISE or all(solve.converged for solve in solves):
                settled.add(rank)
            if all(solve.residuals.primal < _NEAR_OMEGA for solve in solves):
                trial = replace(candidate.trial, interpolates=_interpolates(validation, candidate))
                yield replace(candidate, trial=trial)
        may_shrink = is_table(training) and not len(training.fixed) and self.refit is None
        if may_shrink and is_affordable(training.shape, rank) and all(last_stage(fit).rank for fit in staged.fits):
            shrunk = ProbabilisticPCA(rank, self.preprocessing.centered, self.preprocessing.scaled, stages)
            yield validation.evaluate(self._preprocess(shrunk), staged)


def _used_part_of_delta(problem: Problem, staged: Fitted) -> float:
    """The stages' misfit over their δ. That is 1, unless fixed variances hold their fit well inside the ball."""
    if not problem.spectral_set.psd or not len(problem.fixed) or not staged.delta:
        return 1.0
    misfit = norm(staged.predict(problem) - problem.values) * problem.misfit_unit
    return min(misfit / staged.delta, 1.0)


def _leaves_only_noise(validation: Validation) -> bool:
    """Whether the best fit to many cells is one of the stages', and no component stands out of its residuals."""
    training = validation.training
    best = validation.incumbent
    if (
        best is None
        or best.fits[0].stages is None
        or training.observed is None
        or len(training.observed) < STOP_AT_NOISE_FROM_CELLS
    ):
        return False
    return not leaves_a_component(training, best.fits[0].predict(training) - training.values, validation.budget.seed)


def _is_past_narrow_fits(validation: Validation, staged: Candidate, share: float) -> bool:
    training = validation.training
    rank = last_stage(staged.fits[0]).rank
    if rank > NARROW * min(training.shape) or not _is_determined(training, rank):
        return True
    if share >= _IN_THE_NOISE * validation.best_score:
        return False
    # Another model's score may be far above a table's noise. A series' further poles would fit the noise, which few
    # held-out samples need not show.
    leads = validation.incumbent is not None and validation.incumbent.fits[0].stages is not None
    return leads or training.structure.is_series


def _is_determined(problem: Problem, rank: int) -> bool:
    if problem.structure.is_series and rank > MOST_POLES:
        return False
    return rank == 1 or problem.degrees_of_freedom(rank) < problem.known_numbers


def _interpolates(validation: Validation, candidate: Candidate) -> bool:
    """Whether each fit has all the cells of its table, each on its column's scale, and could not have had any cells."""
    if not is_table(validation.training):
        return False
    for fold, fit in zip(validation.folds, candidate.fits, strict=True):
        problem = fold.training
        cells = problem.observed_cells
        if problem.degrees_of_freedom(fit.model.rank or 0) >= len(cells):
            return False
        scale = ColumnStatistics.of(cells).scale[cells.coordinates[1]]
        if np.any(np.abs(fit.predict(problem) - problem.values) > EXACT * scale):
            return False
    return True
