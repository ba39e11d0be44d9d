"""From the kind of data and the user's mode to an estimator.

From the outside in, an estimator is made of three layers: the screening of gross errors, if that is asked for; what
the structure needs, such as the correlation scale; and the entry of `_TABLE` for the problem that this leaves.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from rankstage.applied.estimators.autoregression import timed_table_paths
from rankstage.applied.estimators.least_squares import FixedRank, Refit, TruncatedSvd
from rankstage.applied.estimators.multi_stage import GivenRadius, MultiStage, NoiseRadius, asks_for_stages
from rankstage.applied.estimators.nearest_psd import NearestPSD, is_given_in_full
from rankstage.applied.estimators.quantum_state import QuantumState
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Trial
from rankstage.applied.options import (
    Auto,
    FarOff,
    GivenDelta,
    GivenErrors,
    GivenRank,
    Options,
    Repeat,
    StagesOnly,
    resolve_mode,
)
from rankstage.applied.robust.pursuit import Pursuit
from rankstage.applied.robust.screening import Screened
from rankstage.applied.selection.paths import Path
from rankstage.applied.selection.rules import simplest_near_best
from rankstage.applied.selection.scores import CONVINCING
from rankstage.applied.selection.search import Search
from rankstage.applied.sizes import FEW_OBSERVATIONS, MOST_DETERMINANT_VARIABLES
from rankstage.applied.strategies import catalog
from rankstage.applied.strategies.batches import minding_batches
from rankstage.applied.strategies.distances import distance_paths
from rankstage.applied.strategies.empty_times import EmptyRowsFromTime
from rankstage.applied.strategies.exact_table import ExactOrElse, ExactOrSearch
from rankstage.applied.strategies.given_rank import TableAtRank
from rankstage.applied.strategies.kept_at_rank import KeptAtRank
from rankstage.applied.strategies.plain_low_rank import PlainOrElse
from rankstage.applied.strategies.plain_psd import (
    PlainPSDOrElse,
    ReducedOrElse,
    is_complete_correlation,
    suits_spectral_start,
)
from rankstage.applied.strategies.psd_completion import Completed, search_against_max_determinant
from rankstage.applied.strategies.refitting import RefitOrShrink, StagesUnlessFarOff
from rankstage.applied.strategies.related import with_relations
from rankstage.applied.strategies.settling import Settled
from rankstage.applied.strategies.spectral_gaps import IfLowRank
from rankstage.applied.strategies.stage_path import stage_paths
from rankstage.applied.transforms.correlation_scale import OnBetterScale, OnCorrelationScale
from rankstage.applied.transforms.decimation import Decimated
from rankstage.applied.transforms.drop_empty import DropEmpty, has_empty_lines
from rankstage.applied.transforms.holding import HoldCells
from rankstage.applied.transforms.mirror import Mirror
from rankstage.applied.transforms.pipeline import Transformed, pipeline
from rankstage.applied.transforms.rescale import Rescale, can_rescale
from rankstage.applied.transforms.scale_channels import ScaleChannels, has_uneven_channels
from rankstage.applied.transforms.span_period import SpanPeriod
from rankstage.solver.engines.plan import suits_sweeps
from rankstage.solver.problem.columns import is_table
from rankstage.solver.problem.lowrank import norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.spectral import PsdCone, SymmetricMatrices

_FEW_HELD_OUT = 100


def estimator_for(options: Options) -> Estimator:
    plain = replace(options, outliers=False)
    if not options.outliers:
        return Recovery(plain)
    mode = options.mode
    if isinstance(mode, GivenDelta):
        stages = replace(plain, mode=GivenDelta(mode.delta), schedule=replace(options.schedule, outliers=True))
        on_inliers = replace(plain, mode=replace(mode, delta=GivenRadius(options.delta or 0.0, estimated=True)))
        return Pursuit(Recovery(stages), Recovery(on_inliers), refit=mode.refit or mode.rank is not None)
    judge = plain
    if isinstance(mode, GivenRank):  # a rank that is too low would make outliers of all that it misses
        judge = replace(plain, mode=resolve_mode(None, None, mode.refit, options.schedule.stages))
    return Screened(Recovery(plain), Recovery(judge), options.schedule)


@dataclass(frozen=True)
class Recovery(Estimator):
    """All of a recovery but the screening of gross errors."""

    options: Options

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        fitted = _for_structure(problem, self.options).fit(problem, budget)
        again = self if fitted.repeat is None else Recovery(replace(self.options, mode=Repeat(fitted.repeat)))
        return replace(fitted, repeat=again.for_any_size(problem.operator.size))

    def for_any_size(self, observations: int) -> Recovery:
        """With a δ that was meant for so many `observations` as a noise level, and no gross errors."""
        options = replace(self.options, schedule=replace(self.options.schedule, outliers=False))
        if isinstance(options.mode, GivenDelta) and options.delta is not None:
            noise = NoiseRadius(options.delta / math.sqrt(observations or 1))
            if_far_off: FarOff = "refit" if options.mode.if_far_off == "refit" else "keep"  # nobody is there to warn
            options = replace(options, mode=replace(options.mode, delta=noise, if_far_off=if_far_off))
        return Recovery(options)


def _for_structure(problem: Problem, options: Options) -> Estimator:
    core = _Dispatched(options)
    if problem.spectral_set == PsdCone():
        return _for_covariance(problem, options, core)
    if problem.samples_series:
        return Decimated(core)
    if _is_plain_symmetric(problem) and not isinstance(options.mode, GivenDelta):
        return pipeline([Mirror(), DropEmpty()], core)
    if is_table(problem) and not isinstance(options.mode, GivenDelta | GivenRank) and has_empty_lines(problem):
        occupied = Transformed(DropEmpty(), core)
        return EmptyRowsFromTime(occupied) if isinstance(options.mode, Auto) else occupied
    return core


def _for_covariance(problem: Problem, options: Options, core: Estimator) -> Estimator:
    interpolate = options.delta == 0 and not options.schedule.outliers
    may_widen = options.rank is None or options.keep_observed
    held = Transformed(HoldCells(options.keep_observed, interpolate, may_widen), core)
    if isinstance(options.mode, GivenDelta) or not can_rescale(problem):
        return Transformed(Rescale(problem.structure.min_eigenvalue), held)
    if isinstance(options.mode, GivenRank):
        return OnBetterScale(held)
    return OnCorrelationScale(held, options.keep_observed)


def _is_plain_symmetric(problem: Problem) -> bool:
    plain = problem.spectral_set == SymmetricMatrices() and problem.structure.project is None
    return plain and problem.observed is not None


class _Kind(Enum):
    TABLE = auto()
    SERIES = auto()
    IN_FULL = auto()
    """A correlation or density matrix of which every entry is given."""
    CORRELATIONS = auto()
    """A gappy matrix on the correlation scale, small enough for the maximum determinant."""
    ANY = auto()


def _kind_of(problem: Problem) -> _Kind:
    if is_table(problem):
        return _Kind.TABLE
    if problem.samples_series:
        return _Kind.SERIES
    if is_given_in_full(problem):
        return _Kind.IN_FULL
    if problem.structure.unit_free and can_rescale(problem) and problem.shape[0] <= MOST_DETERMINANT_VARIABLES:
        return _Kind.CORRELATIONS
    return _Kind.ANY


@dataclass(frozen=True)
class _Dispatched(Estimator):
    options: Options

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        mode = self.options.mode
        kind = _kind_of(problem)
        build = _TABLE.get((kind, type(mode))) or _TABLE[_Kind.ANY, type(mode)]
        estimator = build(_Request(problem, self.options, budget), mode)
        if kind is _Kind.TABLE:
            estimator = Settled(estimator, interpolate=self.options.insists_on_least_squares)
        return estimator.fit(problem, budget).compress()


@dataclass(frozen=True)
class _Request:
    problem: Problem
    options: Options
    budget: Budget

    def search(self, refit: bool | None, models: catalog.Models = ()) -> Search:
        """Among the stages and the `models`. Without gaps, only a low-rank fit has anything to give."""
        problem = self.problem
        rivals = [path for paths_for in models if problem.has_gaps for path in paths_for(problem)]
        stages = stage_paths(problem, self.options.schedule, refit, has_rivals=bool(rivals))
        paths: list[Path] = [*stages, *rivals]
        if rivals and (len(problem.known) > FEW_OBSERVATIONS or not is_table(problem)):
            paths = [*rivals, *map(IfLowRank, stages)]
        choose = _unless_weak if problem.structure.constant_nuclear_norm else simplest_near_best
        return Search(paths, fallback=self.interpolation(refit), choose=choose)

    def minding_batches(self, search: Search) -> Search:
        return minding_batches(search, self.problem, self.budget.seed)

    def interpolation(self, refit: bool | None) -> Estimator:
        """The stages at δ = 0."""
        stages = MultiStage(GivenRadius(0.0, estimated=not self.options.keep_observed), self.options.schedule)
        return Refit(stages) if refit else stages

    def unless_plain(self, estimator: Estimator, rank: int | None = None, may_shrink: bool = True) -> Estimator:
        if asks_for_stages(self.options.schedule, self.budget) or not suits_sweeps(self.problem):
            return estimator
        return PlainOrElse(rank, may_shrink, estimator)

    @property
    def may_be_exact(self) -> bool:
        return self.problem.has_gaps and self.budget.engine == "auto" and not has_empty_lines(self.problem)


def _unless_weak(trials: Sequence[Trial], side: int) -> Trial | None:
    """A weak fit to few observations of a state is no reason to change any of them."""
    chosen = simplest_near_best(trials, side)
    return None if len(chosen.residuals) < _FEW_HELD_OUT and chosen.score > CONVINCING else chosen


def _algorithm_1(request: _Request, mode: GivenDelta) -> Estimator:
    stages = MultiStage(mode.delta, request.options.schedule, within_bounds=True)
    if mode.rank is not None:
        at_rank = Refit(stages, mode.rank, rank_is_limit=True)
        return KeptAtRank(at_rank) if request.options.keep_observed else at_rank
    if mode.refit:
        return RefitOrShrink(stages)
    return stages if mode.if_far_off == "keep" else StagesUnlessFarOff(stages, may_refit=mode.if_far_off == "refit")


def _quantum_state(request: _Request, mode: GivenErrors) -> Estimator:
    return QuantumState(MultiStage(mode.delta, request.options.schedule), mode.errors)


def _least_squares(request: _Request, mode: GivenRank) -> Estimator:
    from_stages = FixedRank(mode.rank, request.options.schedule)
    if asks_for_stages(request.options.schedule, request.budget):
        return from_stages
    if is_complete_correlation(request.problem):
        return ReducedOrElse(mode.rank, from_stages)
    return PlainPSDOrElse(mode.rank, from_stages) if suits_spectral_start(request.problem) else from_stages


def _table_at_rank(request: _Request, mode: GivenRank) -> Estimator:
    problem = request.problem
    schedule = request.options.schedule
    if norm(problem.values) and problem.operator.size == math.prod(problem.shape):
        return TruncatedSvd(mode.rank)
    if mode.refit or not problem.has_gaps or not norm(problem.values):
        return request.unless_plain(_least_squares(request, mode), mode.rank, may_shrink=False)
    estimator: Estimator = TableAtRank(mode.rank, schedule)
    if mode.refit is None and schedule.stages is None and request.may_be_exact:
        estimator = ExactOrElse(mode.rank, estimator)
    return request.unless_plain(estimator, mode.rank)


def _series_at_order(request: _Request, mode: GivenRank) -> Estimator:
    estimator = _least_squares(request, mode)
    if mode.refit or not has_uneven_channels(request.problem):
        return estimator
    return Transformed(ScaleChannels(), estimator)


def _tune_table(request: _Request, mode: Auto) -> Estimator:
    search = request.search(None, catalog.TABLE_MODELS if min(request.problem.shape) > 1 else ())
    paths = [*search.paths, *distance_paths(request.problem, request.options.schedule)]
    paths += timed_table_paths(request.problem)
    search = request.minding_batches(replace(search, paths=paths, improve=with_relations))
    return request.unless_plain(ExactOrSearch(search) if request.may_be_exact else search)


def _tune_series(request: _Request, mode: Auto) -> Estimator:
    return _spanning(request, request.search(None, catalog.SERIES_MODELS))


def _tune_correlations(request: _Request, mode: Auto) -> Estimator:
    search = search_against_max_determinant(request.search(None).paths)
    return Completed(request.minding_batches(search), request.options.keep_observed)


def _tune_any(request: _Request, mode: Auto) -> Estimator:
    return request.interpolation(None) if request.options.keep_observed else request.search(None)


def _tune_stages(request: _Request, mode: StagesOnly) -> Estimator:
    return _spanning(request, request.search(mode.refit))


def _repeat(request: _Request, mode: Repeat) -> Estimator:
    return _spanning(request, mode.estimator)


def _repeat_and_complete(request: _Request, mode: Repeat) -> Estimator:
    return Completed(mode.estimator, request.options.keep_observed)


def _nearest(request: _Request, mode: Auto | StagesOnly | Repeat) -> Estimator:
    return NearestPSD()


def _spanning(request: _Request, estimator: Estimator) -> Estimator:
    return Transformed(SpanPeriod(), estimator) if request.problem.samples_series else estimator


_TABLE: dict[tuple[_Kind, type], Callable[[_Request, Any], Estimator]] = {
    (_Kind.ANY, GivenDelta): _algorithm_1,
    (_Kind.ANY, GivenErrors): _quantum_state,
    (_Kind.ANY, GivenRank): _least_squares,
    (_Kind.TABLE, GivenRank): _table_at_rank,
    (_Kind.SERIES, GivenRank): _series_at_order,
    (_Kind.ANY, Auto): _tune_any,
    (_Kind.TABLE, Auto): _tune_table,
    (_Kind.SERIES, Auto): _tune_series,
    (_Kind.CORRELATIONS, Auto): _tune_correlations,
    (_Kind.IN_FULL, Auto): _nearest,
    (_Kind.ANY, StagesOnly): _tune_stages,
    (_Kind.IN_FULL, StagesOnly): _nearest,
    (_Kind.ANY, Repeat): _repeat,
    (_Kind.CORRELATIONS, Repeat): _repeat_and_complete,
    (_Kind.IN_FULL, Repeat): _nearest,
}
