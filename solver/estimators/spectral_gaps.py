"""Whether the stages are worth their time on a table or a series that a quicker model has already filled.

Low rank plus noise shows in that fill as a gap in the spectrum, at a rank that would predict about as well as the
quicker model. Most real data have none. On those the stages only cost time, and now and then win by chance.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rankstage.solver.estimators.probabilistic_pca import ProbabilisticPCA, is_affordable
from rankstage.solver.estimators.stage_path import MOST_POLES, StagePath
from rankstage.solver.interface.estimator import Fitted
from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.exponentials import subspace_misfit
from rankstage.solver.problem.hankel import hankel_matrix
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.selection.paths import Path, Point
from rankstage.solver.selection.policy import NARROW
from rankstage.solver.selection.validation import Candidate, Validation
from rankstage.solver.transforms.pipeline import pipeline

# A gap is the ratio of a singular value to the next.
_GAP_OF_A_SERIES = 1.5
_GAP_OF_A_TABLE = 1.6  # over the root of its shorter side, and plus 1: noise leaves narrower gaps in a larger table
_WIDE_GAP = 3.0  # under this a table is so noisy that probabilistic PCA needs no better start than a spectral one
_COMPETITIVE = 1.15  # times the quicker model's held-out error; least squares errs a little more than a shrunk fit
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
        scarce = is_table(problem) and len(problem.known) < _SCARCE * math.prod(problem.shape)
        if scarce or validation.incumbent is None:
            yield from self.stages.points(validation)
            return
        gaps = find_gaps(validation, validation.incumbent)
        if not gaps:
            return
        widest = max(gaps, key=lambda gap: gap.ratio)
        may_shrink = is_table(problem) and not len(problem.fixed) and is_affordable(problem.shape, widest.rank)
        if may_shrink and widest.ratio < _WIDE_GAP:
            preprocessing = self.stages.preprocessing
            shrunk = ProbabilisticPCA(widest.rank, preprocessing.centered, preprocessing.scaled)
            yield [validation.evaluate(pipeline(preprocessing.transforms(), shrunk))]
        else:
            yield from self.stages.points(validation)

    def refine(self, best: Candidate) -> Sequence[Path]:
        return self.stages.refine(best) if best.fits[0].stages is not None else ()

    def may_be_averaged(self, validation: Validation) -> bool:
        return self.stages.may_be_averaged(validation)


def find_gaps(validation: Validation, filled: Candidate) -> list[Gap]:
    """Those in the first fold's fill at which least squares promises to be competitive."""
    problem = validation.training
    fitted = filled.fits[0]
    spectrum = _TableSpectrum(problem, fitted) if is_table(problem) else _SeriesSpectrum(problem, fitted)
    values = np.maximum(spectrum.values, 1e-7 * spectrum.values[0] + 1e-300)  # the rest is the Gram matrix's rounding
    ratios = values[:-1] / values[1:]
    count = len(problem.known)
    error_to_match = _COMPETITIVE * spectrum.held_out_error(validation, filled)
    gaps = []
    for rank in (1 + np.flatnonzero(ratios[: spectrum.most_rank] >= spectrum.least_gap)).tolist():
        spare = count - spectrum.parameters(rank)
        # Generalised cross-validation: the error on new cells, from the misfit on the known ones.
        if spare > 0 and spectrum.misfit(rank) * math.sqrt(count) / spare <= max(error_to_match, spectrum.resolution):
            gaps.append(Gap(rank, float(ratios[rank - 1])))
    return gaps


def _left_singular(matrix: Array) -> tuple[Array, Array]:
    """The values and the vectors of a wide matrix, from its Gram matrix."""
    squares, vectors = np.linalg.eigh(matrix @ matrix.T)
    return np.sqrt(squares[::-1].clip(0)), vectors[:, ::-1]


class _TableSpectrum:
    """With the columns centred, and weighted as the held-out errors are."""

    def __init__(self, problem: Problem, fitted: Fitted) -> None:
        known = problem.known
        table = fitted.factors[0] @ fitted.factors[1].T
        table.put(known.index, known.values)
        table = (table - table.mean(axis=0)) * ColumnStatistics.of(known).weights
        seen = ~np.isnan(known.dense())
        tall = table.shape[0] > table.shape[1]
        self._problem = problem
        self._table = table.T if tall else table
        self._seen = seen.T if tall else seen
        self.values, self._vectors = _left_singular(self._table)
        self.least_gap = 1 + _GAP_OF_A_TABLE / math.sqrt(min(table.shape))
        self.most_rank = math.floor(NARROW * min(table.shape))
        self.resolution = 1e-6 * norm(table) / math.sqrt(table.size)

    def parameters(self, rank: int) -> int:
        shape = self._problem.shape
        return self._problem.structure.degrees_of_freedom(shape, rank) + shape[1]

    def misfit(self, rank: int) -> float:
        basis = self._vectors[:, :rank]
        return norm((self._table - basis @ (basis.T @ self._table))[self._seen])

    def held_out_error(self, validation: Validation, filled: Candidate) -> float:
        return filled.score * validation.baseline


class _SeriesSpectrum:
    def __init__(self, problem: Problem, fitted: Fitted) -> None:
        series = problem.structure.as_data(*fitted.factors)
        self._problem = problem
        self.values, self._vectors = _left_singular(hankel_matrix(series, (min(problem.shape), max(problem.shape))))
        self.least_gap = _GAP_OF_A_SERIES
        self.most_rank = min(MOST_POLES, min(problem.shape) - 2)
        self.resolution = 1e-6 * norm(series) / math.sqrt(len(series))

    def parameters(self, rank: int) -> int:
        return self._problem.structure.degrees_of_freedom(self._problem.shape, rank)

    def misfit(self, rank: int) -> float:
        return subspace_misfit(self._problem.known, self._vectors[:, :rank])

    def held_out_error(self, validation: Validation, filled: Candidate) -> float:
        return filled.trial.error / self._problem.unit
