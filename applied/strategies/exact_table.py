"""Finding out whether a table is exactly of low rank, in which case it gets all its digits and its true rank."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy import sparse

from rankstage.applied.estimators.gauss_newton import MET, GaussNewton, Growth
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, Selection, Solve
from rankstage.applied.rows.base import AffineRows
from rankstage.applied.rows.latent import LatentRows
from rankstage.applied.selection.paths import Path, Point
from rankstage.applied.selection.rules import PathSoFar
from rankstage.applied.selection.search import Search
from rankstage.applied.selection.splits import Fold
from rankstage.applied.selection.validation import Candidate, Validation, column_errors
from rankstage.applied.sizes import FEW_OBSERVATIONS
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, Factors, LowRank, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals
from rankstage.solver.problem.structures import General

_MET_IN_A_COLUMN = 1e-8  # of its own size
_WORTH_RESCALING = 1e-3  # a score that shows low rank, where only the small columns are missed
_NEARLY_EXACT = 0.01  # a relative error that faint components can account for
_SIGNAL = 0.7  # a score that shows some low rank
_ROUNDS_PAST_BEST = 2
_ROUNDS_WITHOUT_SIGNAL = 8
_GAIN = 0.98


@dataclass(frozen=True)
class ExactOrSearch(Estimator):
    """An exact fit is tried first where the search could miss it, and else only if that finds the data nearly met."""

    search: Search

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        scarce = 2 * problem.operator.size < math.prod(problem.shape)
        tried_first = scarce and _is_unrounded(problem)
        if tried_first and (exact := fit_exactly(problem, budget)):
            return exact
        selection = self.search.select(problem, budget)
        # The median, since rows with hardly more cells than the rank are missed even then.
        nearly_met = selection is not None and np.median(np.abs(selection.chosen.residuals)) < _NEARLY_EXACT
        if nearly_met and not tried_first and (exact := fit_exactly(problem, budget)):
            return exact
        return self.search.refit(selection, problem, budget)


@dataclass(frozen=True)
class ExactOrElse(Estimator):
    """An exact fit of at most `rank` if there is one, and else `estimator`."""

    rank: int
    estimator: Estimator

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        if _is_unrounded(problem) and (exact := fit_exactly(problem, budget, self.rank)):
            return exact
        return self.estimator.fit(problem, budget)


def _is_unrounded(problem: Problem) -> bool:
    """Whether most values have over 12 digits, as measurements hardly ever do."""
    sample = np.abs(problem.values[:: max(problem.operator.size // 200, 1)]) * problem.unit
    return 2 * sum(float(f"{value:.11e}") != value for value in sample.tolist()) > len(sample)


def fit_exactly(problem: Problem, budget: Budget, most_rank: int | None = None) -> Fitted | None:
    """None unless a fit meets all the known cells, those held out from it too."""
    known = problem.known
    if len(known) < FEW_OBSERVATIONS or not known.values.any():  # with so few, the stages try every rank
        return None
    statistics = ColumnStatistics.of(known)
    sizes = statistics.size
    scales = [np.ones(len(sizes)), sizes] if statistics.uneven else [np.ones(len(sizes))]
    search = Search([_GrowthPath(most_rank)], goes_on=_ranks_still_gain, split=_hold_out_few, score=_mean_size)
    for scale in scales:
        scaled = Problem.build(known.with_values(known.values / scale[known.coordinates[1]]), General())
        validation = search.explore(scaled, budget)
        if validation is None or validation.incumbent is None:
            return None
        best = validation.incumbent
        if best.fits[0].converged and best.score < 100 * MET:
            fitted = _present(problem, scaled, scale * scaled.unit, best)
            errors = fitted.predict(_with_fixed_observed(problem)) - known.values
            if np.all(np.abs(errors) <= _MET_IN_A_COLUMN * sizes[known.coordinates[1]]):
                return _with_errors(fitted, problem, errors, best, validation.folds[0])
        if best.score > _WORTH_RESCALING:
            return None
    return None


@dataclass(frozen=True)
class _GrowthPath(Path):
    most_rank: int | None

    def points(self, validation: Validation) -> Iterator[Point]:
        candidate = None
        for rounds in count(1):
            candidate = validation.evaluate(GaussNewton(rounds, self.most_rank), candidate)
            yield [candidate]
            if candidate.fits[0].state.finished:
                return


def _ranks_still_gain(path: PathSoFar) -> bool:
    """A flat spectrum shows no gain until nearly all its components are in. A lowered ridge earns one more round."""
    best = 1.0
    idle = 0
    ridge = path.history[0].model.parameters["ridge"]
    for trial in path.history:
        idle += 1
        if trial.score < _GAIN * best:
            best = trial.score
            idle = 0
        if trial.model.parameters["ridge"] < ridge:
            ridge = trial.model.parameters["ridge"]
            idle = min(idle, 1)
    return idle < (_ROUNDS_PAST_BEST if best < _SIGNAL else _ROUNDS_WITHOUT_SIGNAL)


def _hold_out_few(problem: Problem, seed: int) -> list[Fold]:
    """From the fuller rows and columns, since near the information limit the others can spare none."""
    cells = problem.observed_cells
    in_full_lines = np.ones(len(cells), dtype=bool)
    for lines in cells.coordinates:
        counts = np.bincount(lines)[lines]
        in_full_lines &= counts >= np.quantile(counts, 0.25)
    wanted = int(np.clip(len(cells) // 100, 10, 1000))
    held = np.zeros(len(cells), dtype=bool)
    held[np.random.default_rng(seed).permutation(np.flatnonzero(in_full_lines))[:wanted]] = True
    if not held.any():
        return []
    ones = np.ones(held.sum())
    return [Fold(problem.take(~held), problem.take(held), weights=ones, shares=ones, guess=0.0)]


def _mean_size(residuals: Array) -> float:
    return float(np.abs(residuals).mean())


def _with_fixed_observed(problem: Problem) -> Problem:
    known = problem.known
    return replace(problem, operator=problem.structure.sampler(problem.shape, known.index), values=known.values)


def _present(problem: Problem, scaled: Problem, scale: Array, best: Candidate) -> Fitted:
    """The fit to the `scaled` problem's training cells, in the units of `problem`."""
    fitted = best.fits[0]
    growth: Growth = fitted.state
    cells = scaled.observed_cells
    left, right = _meet_short_lines(growth.matrix, cells)
    return replace(
        fitted,
        factors=(left, right * scale[:, None]),  # not balanced again, which would lose the digits of small columns
        model=replace(fitted.model, parameters={"rank": fitted.rank}),
        row_model=lambda: AffineRows(LatentRows.of_fit(cells, (left, right)), 0.0, scale),
        steps=growth.steps,
        state=None,
    )


def _with_errors(fitted: Fitted, problem: Problem, errors: Array, best: Candidate, fold: Fold) -> Fitted:
    """`errors` are at all the known cells, in the problem's units."""
    known = problem.known
    held = np.isin(known.index, fold.held_out.observed_cells.index)
    error = norm(errors[held]) / math.sqrt(held.sum()) * problem.unit
    by_column = column_errors(errors[held], known.coordinates[1][held], problem)
    trial = replace(best.trial, model=fitted.model, error=error, column_errors=by_column)
    residuals = Residuals(norm(errors) / problem.magnitude, 0.0, 0.0)
    solve = Solve(fitted.steps, residuals, True, LowRank.from_factors(*fitted.factors).values * problem.unit)
    return replace(fitted, solve=solve, steps=0, selection=Selection(trial, (trial,)))


def _meet_short_lines(matrix: LowRank, cells: Cells) -> Factors:
    """The steps leave out a line with fewer cells than the rank. Here it gets the least scores that meet them."""
    factors = matrix.factors()
    roots = np.sqrt(matrix.values)
    by_row = sparse.csr_array((cells.values, cells.coordinates), cells.shape)
    for axis, lines in enumerate((by_row, by_row.T.tocsr())):
        for line in np.flatnonzero(np.diff(lines.indptr) < matrix.rank):
            own = slice(lines.indptr[line], lines.indptr[line + 1])
            partners = factors[1 - axis][lines.indices[own]]
            factors[axis][line] = roots * np.linalg.lstsq(partners * roots, lines.data[own])[0]
    return factors
