"""A table that is exactly of low rank: Gauss-Newton steps at a growing rank, until every known cell is met.

The ridge on a pair of columns is the misfit's variance over their singular value. That is the reweighting of a
logarithmic penalty, and it vanishes with the misfit.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from rankstage.solver.problem.cells import Cells, listed
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array, LowRank, inner, norm
from rankstage.solver.problem.operators import Sampling
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, Solution
from rankstage.solver.problem.structures import General
from rankstage.solver.problem.treatment import Treatment
from rankstage.solver.refits.wiberg import Wiberg
from rankstage.solver.stages.settings import Recipe, Settings
from rankstage.solver.tuning.recipe import Trial, Tuning
from rankstage.solver.tuning.running import Outcome, lone_solve

_MET = 1e-12  # of the data's norm; rounding leaves a hundredth of that
_MET_IN_A_COLUMN = 1e-8  # of its own size
_NEAR = 1e-3  # a held-out error that is worth another attempt
# Of the Bayesian ridge: too much sustains the misfit that it is made of, and too little leaves spikes.
_FIRST_RIDGE, _FALL, _LEAST_RIDGE = 0.15, 0.7, 0.03
_STALLED = 0.95  # of the last misfit
_RANKS_PAST_BEST, _RANKS_WITHOUT_SIGNAL = 2, 8
_SIGNAL = 0.7  # of the held-out cells' size
_MOST_STEPS, _MOST_PRODUCTS = 150, 15
_MOST_ENTRIES = 20_000_000  # of each Jacobian: the observations times the rank
_FEWEST = 200  # observations; with fewer, the stages try every rank


def is_unrounded(problem: Problem) -> bool:
    """Whether the values are unrounded, as measurements hardly ever are."""
    sample = np.abs(problem.values[:: max(problem.operator.size // 200, 1)]) * problem.unit
    return 2 * sum(float(f"{value:.11e}") != value for value in sample.tolist()) > len(sample)


def exactly(problem: Problem, settings: Settings) -> Outcome | None:
    """None unless a fit meets all the observations, those held out from it too."""
    began, known = time.perf_counter(), problem.known
    if len(known) < _FEWEST or not known.values.any():
        return None
    random, statistics = np.random.default_rng(settings.seed), ColumnStatistics.of(known)
    held, columns = _held_out(known, random), known.coordinates[1]
    if not held.any():
        return None
    sizes, plain = np.hypot(statistics.mean, statistics.scale), np.ones(problem.shape[1])
    for scale in (plain, sizes)[: 1 + statistics.uneven]:
        cells = known.with_values(known.values / scale[columns])
        growth = _Growth(cells.take(~held), cells.take(held), random)
        if (matrix := growth.run(settings)) is not None:
            left, right = _with_least_guesses(matrix, cells)
            right *= scale[:, None]
            errors = Sampling(problem.shape, known.index).apply_factors(left, right) - known.values
            if np.all(np.abs(errors) <= _MET_IN_A_COLUMN * sizes[columns]):
                break
        if growth.best > _NEAR:
            return None
    else:
        return None
    residuals = Residuals(norm(errors) / problem.magnitude, 0.0, 0.0)
    fit = Solution(LowRank.from_factors(left, right), residuals, growth.steps, converged=True)
    recipe = Recipe(0.0, 0, "least squares", matrix.rank, Treatment())
    trial = Trial(recipe, norm(errors[held]) / math.sqrt(held.sum()) * problem.unit, growth.best)
    root = math.sqrt(problem.unit)
    return replace(
        lone_solve(problem, fit, began, "newton", "least squares"),
        factors=(left * root, right * root),  # those of the SVD would lose the digits of small columns
        rank=matrix.rank,
        tuning=Tuning(trial, (trial,), int(held.sum())),
        notes=tuple(_notes(known, matrix.rank)),
    )


class _Growth:
    def __init__(self, training: Cells, held_out: Cells, random: np.random.Generator) -> None:
        self._wide = training.shape[0] < training.shape[1]  # the longer side is the one to eliminate
        training, held_out = (cells.transposed() if self._wide else cells for cells in (training, held_out))
        self._wiberg, self._held_out, self._random = Wiberg(training), held_out, random
        self._shape, self._count = (training.shape[0], training.shape[1]), len(training)
        self._sampler = Sampling(self._shape, held_out.index)
        self._freedom = partial(General().degrees_of_freedom, self._shape)
        self.steps, self.best = 0, 1.0

    def _error(self, matrix: LowRank) -> float:
        errors = self._sampler.apply_factors(matrix.left * matrix.values, matrix.right) - self._held_out.values
        return float(np.abs(errors).sum() / (np.abs(self._held_out.values).sum() or 1))

    def run(self, settings: Settings) -> LowRank | None:
        wiberg, entries = self._wiberg, math.prod(self._shape)
        matrix, misfit, whole = LowRank.zero(self._shape), -wiberg.values, norm(wiberg.values)
        stalled, idle, share, rank = True, 0, _FIRST_RIDGE, 0
        for self.steps in range(1, min(_MOST_STEPS, settings.stopping.max_iterations) + 1):
            if stalled:
                if matrix.rank < rank and share > _LEAST_RIDGE:  # the last column did not last, or had no room
                    share, idle = share * _FALL, min(idle, 1)
                rank, idle = matrix.rank + 1, idle + 1
                if idle > (_RANKS_PAST_BEST if self.best < _SIGNAL else _RANKS_WITHOUT_SIGNAL):
                    return None
                if (
                    rank <= (settings.rank or min(self._shape) - 1)
                    and self._freedom(rank) < self._count <= _MOST_ENTRIES / rank
                ):
                    matrix = self._widened(matrix, misfit)
                    settings.progress(f"tried an exact fit of rank {rank}")
            if not matrix.rank:  # too few observations for even one column
                return None
            before = norm(misfit)
            ridge = share * before**2 / (self._count - self._freedom(matrix.rank)) * entries**0.5 / matrix.values
            point = wiberg.step(wiberg.at(matrix.factors()[1], ridge), ridge, 0.05, _MOST_PRODUCTS)
            misfit, matrix = point.misfit, LowRank.from_factors(point.left, point.right)
            # A component that the ridge has all but removed adds under a hundredth of the misfit.
            matrix = matrix.select(
                matrix.values * (self._count / entries) ** 0.5 > max(norm(misfit) / 100, _MET * whole / 10)
            )
            stalled, error = norm(misfit) > _STALLED * before, self._error(matrix)
            if norm(misfit) < _MET * whole / (1 if stalled else 100):
                found = LowRank(matrix.right, matrix.values, matrix.left) if self._wide else matrix
                return found if error < 100 * _MET else None
            if error < 0.98 * self.best:
                self.best, idle = error, 0
        return None

    def _widened(self, matrix: LowRank, misfit: Array) -> LowRank:
        """With the misfit's leading direction. Clipping and the counts keep it from settling on one cell or line."""
        limit = 3 * norm(misfit) / math.sqrt(len(misfit))
        spread, marks = self._wiberg.spread(np.clip(misfit, -limit, limit)), self._wiberg.marks
        in_rows, in_columns = (np.maximum(marks.sum(axis=axis), 1) for axis in (1, 0))
        right = self._random.standard_normal(self._shape[1])
        for _ in range(20):
            right = spread.T @ (spread @ right / in_rows) / in_columns
            right /= norm(right) or 1
        left = spread @ right / in_rows
        size = -inner(left, self._wiberg.spread(misfit) @ right) / (inner(left**2, marks @ right**2) or 1)
        old = matrix.factors()
        return LowRank.from_factors(np.column_stack([old[0], size * left]), np.column_stack([old[1], right])).trimmed(0)


def _held_out(cells: Cells, random: np.random.Generator) -> Array:
    """Few, and from the fuller rows and columns, since near the information limit the others can spare none."""
    counts = [np.bincount(lines)[lines] for lines in cells.coordinates]
    full = np.logical_and(*(count >= np.quantile(count, 0.25) for count in counts))
    places = random.permutation(np.flatnonzero(full))[: int(np.clip(len(cells) // 100, 10, 1000))]
    return np.isin(np.arange(len(cells)), places)


def _short_lines(known: Cells, axis: int, rank: int) -> Array:
    return np.flatnonzero(np.bincount(known.coordinates[axis], minlength=known.shape[axis]) < rank)


def _with_least_guesses(matrix: LowRank, cells: Cells) -> list[Array]:
    """The factors, where a line that its cells leave free uses each component in proportion to its size."""
    factors, roots = list(matrix.factors()), np.sqrt(matrix.values)
    lines = sparse.csr_array((cells.values, cells.coordinates), cells.shape)
    for axis, each in enumerate((lines, lines.T.tocsr())):
        for line in _short_lines(cells, axis, matrix.rank):
            own = slice(*each.indptr[line : line + 2])
            factors[axis][line] = (
                roots * np.linalg.lstsq(factors[1 - axis][each.indices[own]] * roots, each.data[own])[0]
            )
    return factors


def _notes(known: Cells, rank: int) -> Iterator[str]:
    for axis, kind in enumerate(("row", "column")):
        if len(short := _short_lines(known, axis, rank)):
            names = listed([known.label(axis, int(line)) for line in short[:9]], len(short))
            yield (
                f"the data are exactly of rank {rank}, but with fewer known cells than that the fills of "
                f"{kind}{'s' * (len(short) > 1)} {names} are guesses"
            )
