"""Recovery with gross errors among the observations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from rankstage.solver.problem.gross import clipped
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.robust_statistics import Groups, deviations, in_a_long_tail
from rankstage.solver.problem.scales import variable_scales
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.error_scales import TableClues
from rankstage.solver.tuning.holdout import last_of_their_line
from rankstage.solver.tuning.pursuit import suspects
from rankstage.solver.tuning.running import Outcome

Solver = Callable[[Problem, Settings], Outcome]
_WILD = 5.0  # deviations: Gaussian noise passes this in one cell of two million
_LIMITS = (0.3, 1.0, 2.5, 5.0, np.inf)  # mean deviations of the data: errors up to these may be let back in
_ORDINARY, _FARTHEST = 100.0, 1e4  # times the usual size of an observation
_FOLDS = 5
_LONG_ROW = 12
_ROUNDS = 3
_HEAVY_TAILS = 0.006  # of the errors past 3 deviations: twice a Gaussian's share
_BETTER, _HARMLESS, _SPOILT = 0.99, 1.02, 1.05  # times the held-out error before cells were let back in


def robustly(problem: Problem, settings: Settings, solve: Solver) -> Outcome:
    """`solve` knows nothing of outliers but `Schedule.outliers`."""
    assert problem.observed is not None
    plain = replace(settings, schedule=replace(settings.schedule, outliers=False))
    if settings.delta is None:
        wild = _Screening(problem, replace(plain, rank=None), solve).wild()
        outcome = solve(_rebuilt(problem, ~wild), plain)
    else:
        outcome = _pursued(problem, replace(settings, refit=None, rank=None), solve)
        errors = np.abs(_errors(problem, outcome))
        usual = deviations(errors, np.zeros(len(errors), dtype=int), 1)[0]
        wild = errors > max(_WILD * max(usual, outcome.delta / len(errors) ** 0.5), _resolution(problem, settings))
        if settings.refit or settings.rank is not None:
            again = solve(_rebuilt(problem, ~wild), replace(plain, derived=True))
            converged = again.converged and outcome.converged
            outcome = replace(again, stages=outcome.stages, stage_unit=outcome.stage_unit, converged=converged)
    return replace(outcome, outliers=problem.observed.with_values(_errors(problem, outcome)).take(wild))


def _errors(problem: Problem, outcome: Outcome) -> Array:
    """b − 𝒜X in the user's units."""
    return np.asarray(problem.values * problem.unit - problem.operator.apply_factors(*outcome.factors))


def _resolution(problem: Problem, settings: Settings) -> float:
    return 1000 * settings.stopping.tolerance * _usual_size(problem) * problem.unit


def _usual_size(problem: Problem) -> float:
    sizes = np.abs(problem.values[problem.values != 0])
    return float(np.quantile(sizes, 0.75)) if len(sizes) else 1.0


def _rebuilt(problem: Problem, keep: Array, values: Array | None = None) -> Problem:
    """With a unit that the gross errors have no say in."""
    assert problem.observed is not None
    cells = problem.observed.with_values(problem.values if values is None else values).take(keep)
    return Problem.build(problem.in_user_units(cells), problem.structure, problem.in_user_units(problem.fixed))


def _pursued(problem: Problem, settings: Settings, solve: Solver) -> Outcome:
    """The stages, to a tolerance that is relative to the ordinary observations.

    No precision reaches that beside a huge one, so it is drawn in. Stage 1's X is the same so long as S takes it up.
    """
    values, ordinary = (clipped(problem.values, np.array(far * _usual_size(problem))) for far in (_FARTHEST, _ORDINARY))
    tolerance = settings.stopping.tolerance * (norm(ordinary) / norm(values) if values.any() else 1)
    tight = replace(settings, stopping=replace(settings.stopping, tolerance=tolerance))
    nearer, cut = _rebuilt(problem, np.ones(len(values), dtype=bool), values), values != problem.values
    outcome = solve(nearer, tight)
    taken_up = np.all(np.abs(_errors(nearer, outcome)[cut]) > np.abs(values[cut]) * problem.unit / 2)
    return outcome if taken_up else solve(problem, settings)


def _spread(errors: Array, groups: Array, tame: Array) -> Array:
    """For each cell, the robust deviation of the tame errors in its group, drawn toward that of all by five cells."""
    count = int(groups.max()) + 1
    own, counts = deviations(errors[tame], groups[tame], count), np.bincount(groups[tame], minlength=count)
    drawn = (counts * own + 5 * deviations(errors[tame], 0 * groups[tame], 1)) / (counts + 5)
    return np.asarray(drawn * (1 + 1.5 / np.sqrt(counts + 5)))[groups]  # a median's standard error on top


class _Screening:
    """Judges each observation by a self-tuned fit that has seen neither it nor any suspect."""

    def __init__(self, problem: Problem, settings: Settings, solve: Solver) -> None:
        assert problem.observed is not None
        self._problem, self._cells, self._solve = problem, problem.in_user_units(problem.observed), solve
        self._settings = replace(settings, keep_observed=False)
        self._fold = np.random.default_rng(settings.seed).permutation(len(self._cells)) % _FOLDS
        cells, self._table = self._cells, len(problem.observed.shape) == 2 and not problem.spectral_set.hermitian
        self._lines, self._count = (cells.coordinates[1], cells.shape[1]) if self._table else (0 * cells.index, 1)

    def wild(self) -> Array:
        wild = suspects(self._problem, self._settings)
        wild &= ~last_of_their_line(self._problem, wild)
        tuning = self._solve(_rebuilt(self._problem, ~wild), self._settings).tuning
        if tuning is not None:
            self._settings = self._settings.repeating(tuning.chosen.recipe)
        for _ in range(_ROUNDS):
            errors, doubts = self._cross_fitted(wild)
            sizes = np.abs(errors) / self._scales(errors, doubts, wild)
            before, wild = wild, (sizes > _WILD) & (wild | self._leads(sizes * ~wild))
            if np.count_nonzero(before != wild) <= before.sum() / 50:
                break
        heavy_tailed = np.count_nonzero(sizes[~wild] > 3) > _HEAVY_TAILS * len(sizes) + 3
        if not (heavy_tailed and wild.any()):
            return wild
        return self._widest_that_helps(wild, errors if np.array_equal(before, wild) else self._cross_fitted(wild)[0])

    def _cross_fitted(self, wild: Array) -> tuple[Array, Array]:
        """Each observation's error, and for a table its deviation given what was left of its row."""
        errors, doubts = np.zeros_like(self._cells.values), self._units(wild)
        for own in (self._fold == fold for fold in range(_FOLDS)):
            hidden = wild | own
            hidden &= ~(last_of_their_line(self._problem, hidden) & ~wild)
            if hidden.all():
                continue
            outcome = self._solve(_rebuilt(self._problem, ~hidden), self._settings)
            errors[own] = _errors(self._problem, outcome)[own]
            if self._table:
                doubts[own] = TableClues(self._cells.take(~hidden), outcome.factors).deviations(self._cells.take(own))
        self._settings.progress(f"tested {np.count_nonzero(wild)} suspects")
        if self._problem.spectral_set.hermitian and (diagonal := self._cells.is_diagonal).any():
            relative = np.abs(errors) / doubts
            # Unless the matrix is of low rank, the other cells do not predict a variance.
            if np.median(relative[diagonal]) > 3 * np.median(relative):
                errors[diagonal & (self._cells.values >= 0)] = 0
        return errors, doubts

    def _units(self, wild: Array) -> Array:
        """The size of each cell's column or variables."""
        tame = self._cells.take(~wild)
        if self._problem.spectral_set.hermitian:
            scale = variable_scales(tame.joined(self._problem.in_user_units(self._problem.fixed)))
            return np.asarray(np.prod(scale[np.array(self._cells.coordinates)], axis=0))
        lines, counts = self._lines[~wild], np.maximum(np.bincount(self._lines[~wild], minlength=self._count), 1)
        spread = np.abs(tame.values - Groups(tame.values.real, lines, self._count).quantile(0.5)[lines])
        units = np.bincount(lines, spread, self._count) / counts
        usual = np.median(units[units > 0]) if units.any() else np.abs(tame.values).max(initial=0) or 1.0
        return np.asarray(
            np.where(counts < 8, np.maximum(units, usual), np.where(units > 0, units, usual))[self._lines]
        )

    def _scales(self, errors: Array, units: Array, wild: Array) -> Array:
        """The error to expect: its column's, and more in a row or a stretch of time that is rough throughout."""
        relative = np.abs(errors) / units
        scale = np.maximum(
            _spread(relative, self._lines, ~wild), 10 * self._settings.stopping.tolerance * self._units(wild) / units
        )
        if len(self._cells.shape) == 1:
            rough = ndimage.median_filter(relative / scale, 15, mode="mirror")
        else:
            rows = Groups(relative / scale, self._cells.coordinates[0], self._cells.shape[0])
            # One gross error can spoil the prediction of a whole short row.
            rough = (rows.quantile(0.4) * (rows.count >= _LONG_ROW))[rows.of] * self._table
        return np.asarray(units * scale * np.maximum(rough, 1))

    def _leads(self, sizes: Array) -> Array:
        """Whether a cell is about the worst around: a gross error spoils the prediction of its neighbours too."""
        if len(self._cells.shape) == 1:
            return np.asarray(sizes >= ndimage.maximum_filter1d(sizes, 9))
        rows = Groups(sizes, self._cells.coordinates[0], self._cells.shape[0])
        return np.asarray(sizes >= (rows.quantile(1) * np.where(rows.count > 30, 0.5, 1))[rows.of])

    def _widest_that_helps(self, wild: Array, errors: Array) -> Array:
        """Real data have heavy tails. Such cells are let back in, the smallest first, while they do the fit no harm."""
        units = self._units(wild)
        sizes = before = np.abs(errors) / units
        if self._table:  # an epidemic among counts is let in at the last step but one
            sizes = np.where(
                in_a_long_tail(Groups(self._cells.values, self._lines, self._count)),
                np.minimum(sizes, _LIMITS[-2]),
                sizes,
            )
        best = tried = wild
        for limit in _LIMITS:
            left_out = wild & (sizes > limit)
            if np.array_equal(left_out, tried):
                continue
            tried, after = left_out, np.abs(self._cross_fitted(left_out)[0]) / units
            harm = after[~wild].sum() / (before[~wild].sum() or 1)
            helps = norm(after[~left_out]) < _BETTER * norm(before[~left_out])
            if harm <= (_HARMLESS if limit < np.inf else 1) or (helps and (limit < np.inf or harm < _SPOILT)):
                best, before = left_out, after
            elif harm > _SPOILT:
                break
        return best
