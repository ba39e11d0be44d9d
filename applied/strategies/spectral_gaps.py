"""Whether the stages are worth their time on a table or a series that a quicker model has already filled.

Low rank plus noise shows in that fill as a gap in the spectrum, at a rank that would predict about as well as the
quicker model. Most real data have none. On those the stages only cost time, and now and then win by chance.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rankstage.applied.estimators.probabilistic_pca import ProbabilisticPCA, is_affordable
from rankstage.applied.interface.estimator import Estimator, Fitted
from rankstage.applied.selection.paths import Path, Point, WarmPath
from rankstage.applied.selection.policy import NARROW
from rankstage.applied.selection.validation import Candidate, Validation
from rankstage.applied.sizes import MOST_POLES
from rankstage.applied.strategies.stage_path import Preprocessing, StagePath
from rankstage.applied.transforms.pipeline import pipeline
from rankstage.solver.problem.columns import ColumnStatistics, channel_weights, is_table
from rankstage.solver.problem.exponentials import subspace_misfit, windows_of
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem

# A gap is the ratio of a singular value to the next.
_GAP_OF_A_SERIES = 1.5
_GAP_OF_A_TABLE = 1.6  # over the root of its shorter side, and plus 1: noise leaves narrower gaps in a larger table
_WIDE_GAP = 3.0  # under this a table is so noisy that probabilistic PCA needs no better start than a spectral one
_FEW_COMPONENTS = 1 / 3  # of the shorter side; further down any spectrum has a narrow gap somewhere
_COMPETITIVE = 1.15  # times the quicker model's held-out error; least squares errs a little more than a shrunk fit
_PLAUSIBLE = 1.5  # the same for a table's first estimate, which a quick fit on the same folds then checks
_NEARLY_EXACT = 0.03  # a score; from a spectral start, probabilistic PCA takes too few steps to get far below it
_SCARCE = 1 / 3  # of a table's cells; with fewer known, the quicker models can miss a low rank that the stages find


@dataclass(frozen=True)
class Gap:
    rank: int
    ratio: float


@dataclass(frozen=True)
class IfLowRank(Path):
    stages: StagePath

    def points(self, validation: Validation) -> Iterator[Point]:
        problem = validation.training
        if _is_scarce(problem) or validation.incumbent is None:
            yield from self.stages.points(validation)
            return
        gaps = find_gaps(validation, validation.incumbent)
        if not gaps:
            return
        ranks = [gap.rank for gap in gaps]
        if not is_table(problem) or len(problem.fixed) or not is_affordable(problem.shape, ranks[-1]):
            yield from self.stages.points(validation)
            return
        shrunk = [validation.evaluate(_shrunk_fit(rank, self.stages.preprocessing)) for rank in ranks]
        promising = min(each.score for each in shrunk) <= max(_COMPETITIVE * validation.best_score, _NEARLY_EXACT)
        if promising and any(gap.ratio >= _WIDE_GAP for gap in gaps):
            points = self.stages.points(validation)
            yield [*shrunk, *next(points, [])]
            yield from points
        else:
            yield shrunk

    def refine(self, best: Candidate) -> Sequence[Path]:
        if best.fits[0].stages is not None:
            return self.stages.refine(best)
        rank = best.trial.model.rank or 0
        return [WarmPath([_shrunk_fit(rank, other)]) for other in self.stages.alternatives]

    def may_be_averaged(self, validation: Validation) -> bool:
        """A low-rank fit that is behind a full covariance helps their mean only by chance."""
        assert validation.incumbent is not None
        leads = validation.incumbent.trial.model.rank is not None
        return (leads or _is_scarce(validation.training)) and self.stages.may_be_averaged(validation)


def _is_scarce(problem: Problem) -> bool:
    return is_table(problem) and len(problem.known) < _SCARCE * math.prod(problem.shape)


def _shrunk_fit(rank: int, preprocessing: Preprocessing) -> Estimator:
    return pipeline(preprocessing.transforms(), ProbabilisticPCA(rank, preprocessing.centered, preprocessing.scaled))


def find_gaps(validation: Validation, filled: Candidate) -> list[Gap]:
    """Those in the first fold's fill at which least squares promises to be competitive."""
    problem = validation.training
    fitted = filled.fits[0]
    if not is_table(problem):
        error = filled.trial.error
        if filled.trial.column_errors is not None:
            error = math.sqrt(np.nanmean((filled.trial.column_errors * channel_weights(problem.known)) ** 2))
        return _gaps_in(_SeriesSpectrum(problem, fitted), len(problem.known), error / problem.unit)
    gaps = _gaps_in(_TableSpectrum(problem, fitted), len(problem.known), filled.score * validation.baseline)
    return [gap for gap in gaps if gap.ratio >= _WIDE_GAP or gap.rank <= _FEW_COMPONENTS * min(problem.shape)]


def _gaps_in(spectrum: _TableSpectrum | _SeriesSpectrum, count: int, error: float) -> list[Gap]:
    """`count` cells are known, and the quicker model has this held-out `error`."""
    values = np.maximum(spectrum.values, 1e-7 * spectrum.values[0] + 1e-300)  # the rest is the Gram matrix's rounding
    ratios = values[:-1] / values[1:]
    allowed = max(spectrum.leeway * error, spectrum.resolution)
    gaps = []
    for rank in (1 + np.flatnonzero(ratios[: spectrum.most_rank] >= spectrum.least_gap)).tolist():
        spare = count - spectrum.parameters(rank)
        if spare <= 0:
            continue
        # Generalised cross-validation: the error on new cells, from the misfit on the known ones.
        if spectrum.misfit(rank) * math.sqrt(count) / spare <= allowed:
            gaps.append(Gap(rank, float(ratios[rank - 1])))
    return gaps


def _left_singular(matrix: Array) -> tuple[Array, Array]:
    """The values and the vectors of a wide matrix, from its Gram matrix."""
    squares, vectors = np.linalg.eigh(matrix @ matrix.T)
    return np.sqrt(squares[::-1].clip(0)), vectors[:, ::-1]


class _TableSpectrum:
    """With the columns centred, and weighted as the held-out errors are."""

    leeway = _PLAUSIBLE

    def __init__(self, problem: Problem, fitted: Fitted) -> None:
        self._problem = problem
        self._known = problem.known
        table = fitted.factors[0] @ fitted.factors[1].T
        table.put(self._known.index, self._known.values)
        table = (table - table.mean(axis=0)) * ColumnStatistics.of(self._known).weights
        self._table = table
        self.resolution = 1e-6 * norm(table) / math.sqrt(table.size)
        self._tall = table.shape[0] > table.shape[1]
        self.values, self._vectors = _left_singular(self._table.T if self._tall else self._table)
        self.least_gap = 1 + _GAP_OF_A_TABLE / math.sqrt(min(table.shape))
        self.most_rank = math.floor(NARROW * min(table.shape))

    def parameters(self, rank: int) -> int:
        return self._problem.degrees_of_freedom(rank) + self._problem.shape[1]

    def misfit(self, rank: int) -> float:
        basis = self._vectors[:, :rank]
        leading = self._table @ basis @ basis.T if self._tall else basis @ (basis.T @ self._table)
        return norm((self._table - leading).take(self._known.index))


class _SeriesSpectrum:
    leeway = _COMPETITIVE

    def __init__(self, problem: Problem, fitted: Fitted) -> None:
        weights = channel_weights(problem.known)
        series = problem.structure.unembed(*fitted.factors) * weights
        self._known = problem.known.with_values(problem.known.values * weights[problem.known.columns()[0]])
        rows = min(*problem.shape, len(series) * series[0].size // (series[0].size + 1) + 1)
        self._problem = problem
        self.values, self._vectors = _left_singular(windows_of(series, rows))
        self.least_gap = _GAP_OF_A_SERIES
        self.most_rank = min(MOST_POLES, rows - 2)
        self.resolution = 1e-6 * norm(series) / math.sqrt(series.size)

    def parameters(self, rank: int) -> int:
        return self._problem.degrees_of_freedom(rank)

    def misfit(self, rank: int) -> float:
        return subspace_misfit(self._known, self._vectors[:, :rank])
