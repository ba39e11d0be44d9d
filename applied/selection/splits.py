"""Setting observations aside."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from rankstage.applied.selection.patterns import depths, held_out_sets, shares_of_gaps, times_of
from rankstage.applied.selection.table_gaps import TableGaps
from rankstage.applied.selection.transplants import transplant
from rankstage.applied.sizes import MANY_FOLDS_UP_TO_ENTRIES
from rankstage.solver.problem.columns import ColumnStatistics, channel_weights, is_table
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import BothTriangles

_SHARE = 0.1  # so that a fold is nearly as well sampled as the whole
_ENOUGH = 250  # held-out observations over all folds, for an error good to about 5%
_MOST_FOLDS = 5  # each costs a whole search
_ENOUGH_CELLS = 100_000  # a tenth of them tells two errors apart to a fraction of a percent
_FEWEST_SCATTERED = 25  # beside transplants, so that the rest of the table has a say in the choice
_ROWS_A_COLUMN = 100  # with so many, a covariance no longer improves with more


@dataclass(frozen=True)
class Fold:
    training: Problem
    held_out: Problem
    weights: Array
    """One over the column's deviation where columns differ in scale, so that each column counts; for a
    series, less deep inside a gap."""
    shares: Array
    """How much each observation counts in the error that is reported; their mean is 1."""
    guess: Array | float
    """For the held-out observations, without a model: the column's mean, or 0."""
    columns: Array | None = None
    """For a table or several channels, the column whose gaps each one stands for."""


def search_folds(problem: Problem, seed: int) -> list[Fold]:
    """Those of a search. A very tall table is represented by some of its rows."""
    return folds(_sample_rows(problem, seed), seed)


def folds(
    problem: Problem,
    seed: int,
    enough: float | None = None,
    most: int | None = None,
    scattered: bool = False,
    share: float = _SHARE,
) -> list[Fold]:
    """Held-out sets, in the pattern of the gaps unless `scattered`, until they hold `enough` or are `most`."""
    count = problem.operator.size
    if count < 2 or not norm(problem.values):
        return []
    if most is None:
        most = _MOST_FOLDS if math.prod(problem.shape) <= MANY_FOLDS_UP_TO_ENTRIES else 2
    random = np.random.default_rng(seed)
    gaps = TableGaps.of(problem.known) if is_table(problem) and not scattered else None
    if isinstance(problem.structure, BothTriangles):
        gaps = None
    if gaps is not None and gaps.line_axis is not None:
        made = _until_enough(islice(_transplanted_folds(problem, gaps, share, random), most), enough or _ENOUGH)
    else:
        size = math.ceil(share * count)
        wanted = math.ceil(min((enough or _ENOUGH) / size, most))
        made = _drawn_folds(problem, size, wanted, scattered, random)
    return made if gaps is None or not made else _with_shares(made, gaps)


def _drawn_folds(problem: Problem, size: int, wanted: int, scattered: bool, random: np.random.Generator) -> list[Fold]:
    """Of scattered observations, or of shifted copies of the runs of gaps."""
    in_pairs = isinstance(problem.structure, BothTriangles)
    pattern = None if scattered or in_pairs or problem.spectral_set.hermitian else problem.observed
    made = []
    for held in islice(held_out_sets(pattern, problem.operator.size, size, random), wanted):
        if in_pairs:
            held &= np.less(*problem.observed_cells.coordinates)
        held &= ~last_of_their_line(problem, _with_mirrors(problem, held))
        if held.any() and not held.all():
            made.append(_make_fold(problem, held, by_depth=pattern is not None and problem.structure.is_series))
    return made


def _transplanted_folds(
    problem: Problem, gaps: TableGaps, share: float, random: np.random.Generator
) -> Iterator[Fold | None]:
    """Without end. None where nothing could be held out."""
    cells = problem.observed_cells
    while True:
        found = transplant(gaps, share, random)
        held = found.held.take(cells.index)
        others = np.flatnonzero(~found.recipients.take(cells.index))
        room = math.ceil(share * len(cells)) - held.sum()
        count = min(room, max(held.sum(), _FEWEST_SCATTERED)) if held.any() else room
        held[random.permutation(others)[: max(count, 0)]] = True
        held &= ~last_of_their_line(problem, held)
        if not held.any():
            yield None
            continue
        fold = _make_fold(problem, held, by_depth=False)
        if gaps.columns_are_units:
            fold = replace(fold, weights=np.ones(held.sum()), columns=found.donors[cells.coordinates[1][held]])
        yield fold


def _until_enough(candidates: Iterator[Fold | None], enough: float) -> list[Fold]:
    made = []
    for fold in filter(None, candidates):
        made.append(fold)
        if sum(len(each.shares) for each in made) >= enough:
            break
    return made


def _with_shares(made: list[Fold], gaps: TableGaps) -> list[Fold]:
    columns = np.concatenate([fold.columns for fold in made if fold.columns is not None])
    shares = gaps.shares([fold.held_out.observed_cells for fold in made], columns)
    parts = np.split(shares, np.cumsum([len(fold.shares) for fold in made])[:-1])
    return [replace(fold, shares=part) for fold, part in zip(made, parts, strict=True)]


def _with_mirrors(problem: Problem, held: Array) -> Array:
    """The observations that a fit must not see, if it is to be scored on those that are `held`."""
    if not isinstance(problem.structure, BothTriangles):
        return held
    cells = problem.observed_cells
    return held | np.isin(cells.index, cells.take(held).transposed().index)


def _make_fold(problem: Problem, held: Array, by_depth: bool) -> Fold:
    training = problem.take(~_with_mirrors(problem, held))
    held_out = problem.take(held)
    ones = np.ones(held.sum())
    known = problem.observed
    if known is not None and by_depth:
        times = times_of(known)
        depth = depths(np.sort(times[~held]), times[held])
        channels, count = known.columns()
        weights = depth**-0.5 * channel_weights(known)[channels[held]]
        columns = channels[held] if count > 1 else None
        return Fold(training, held_out, weights, shares_of_gaps(known, depth), 0.0, columns)
    if known is not None and is_table(problem):
        columns = known.take(held).coordinates[1]
        means = ColumnStatistics.of(training.observed_cells).mean
        return Fold(training, held_out, ColumnStatistics.of(known).weights[columns], ones, means[columns], columns)
    return Fold(training, held_out, ones, ones, 0.0)


def last_of_their_line(problem: Problem, held: Array) -> Array:
    """The observations in rows or columns that would be left with none to learn from."""
    if problem.observed is None:
        return np.zeros(len(held), dtype=bool)
    if not problem.structure.cells_are_entries:
        channels, count = problem.observed.columns()
        return np.asarray(np.bincount(channels[~held], minlength=count)[channels] == 0)
    rows, columns = problem.observed.compact_coordinates()
    if not problem.spectral_set.hermitian:
        columns += problem.shape[0]
    in_rows, in_columns = (np.bincount(lines[~held], minlength=sum(problem.shape)) for lines in (rows, columns))
    is_emptied = in_rows + in_columns == 0
    return np.asarray(is_emptied[rows] | is_emptied[columns]) if is_emptied.any() else np.zeros(len(held), dtype=bool)


def _sample_rows(problem: Problem, seed: int) -> Problem:
    height, width = problem.shape
    rows = max(_ENOUGH_CELLS * height // max(problem.operator.size, 1), _ROWS_A_COLUMN * width)
    if not is_table(problem) or rows >= height:
        return problem
    # In a hundred stretches, so that gaps that run down a column stay runs.
    stretches = np.random.default_rng(seed).permutation(100) < 100 * rows / height
    return problem.among(stretches[np.arange(height) * 100 // height], np.ones(width, dtype=bool))
