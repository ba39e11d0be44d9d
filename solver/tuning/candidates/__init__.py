"""The candidates of self-tuning, and which of them suit a problem."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.solver.problem.columns import ColumnStatistics, is_table
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.treatment import Treatment, treatments
from rankstage.solver.refits.posterior import affordable
from rankstage.solver.stages.settings import Recipe, Settings
from rankstage.solver.tuning.candidates.autoregression import Autoregression
from rankstage.solver.tuning.candidates.gaussian import Gaussian, skewed
from rankstage.solver.tuning.candidates.interface import Candidate
from rankstage.solver.tuning.candidates.offsets import WIDTH, Offsets
from rankstage.solver.tuning.candidates.stages import SMALL, Stages

_MOST_DENSE = 30_000_000  # cells, of which EM holds some eight copies
_MOST_FLOPS = 4000  # of one EM step, for each known cell: some ten sweeps of the offsets' factors
_CHEAP_FLOPS = 1e9  # or this many in all, a fifth of a second
_SPARSEST = 0.1  # of the cells known; below it a pair of columns shares too few rows to have a covariance of its own
_SPARSE = 0.3  # of the cells known; above it the full covariance has matched the offsets on every table tried
_ALIKE = 15.0  # the ratio of deviations that a hundredfold range of counts gives, and some chance
_SHORTEST_SERIES = 20  # known samples


def candidates(problem: Problem, settings: Settings) -> list[Candidate]:
    """A quick one first, whose score tells the stages where to start; theirs then cuts the hopeless ones short."""
    options = treatments(problem)
    stages: list[Candidate] = [Stages(settings, options)]
    if options[-1].factor_model:  # another model and not another scale, so it gets a whole path
        stages = [Stages(settings, [treatment]) for treatment in options]
    known = problem.observed and problem.observed.joined(problem.fixed)
    if not (known and problem.has_gaps and settings.free_hand):  # without gaps only a low-rank fit has anything to give
        return stages
    if is_table(problem) and min(problem.shape) > 1:
        others = _for_a_table(problem, settings)
        if len(known) <= SMALL:  # too few held-out cells to stop a path by, and each path is quick
            return [*(Stages(settings, [treatment]) for treatment in options), *others]
        return [*others[:1], Stages(settings, options, narrow_only=bool(others)), *others[1:]]
    plain_series = isinstance(problem.structure, Hankel) and problem.structure.project is None
    if plain_series and problem.dtype.kind == "f" and len(known) >= _SHORTEST_SERIES:
        grows = known.values.min() >= 0 and np.quantile(known.values, 0.95) > 2 * np.quantile(known.values, 0.05)
        others = [Autoregression(settings, Treatment(rooted=rooted)) for rooted in (False, True)[: 1 + bool(grows)]]
        return [*others, Stages(settings, options, narrow_only=True)]
    return stages


def _for_a_table(problem: Problem, settings: Settings) -> list[Candidate]:
    assert problem.observed is not None
    cells, (height, width) = problem.observed, problem.shape
    uneven, found = ColumnStatistics.of(cells).uneven, list[Candidate]()

    def flops(transposed: bool) -> float:
        lines, length = problem.shape[::-1] if transposed else problem.shape
        known = np.bincount(cells.coordinates[transposed], minlength=lines).astype(float)
        return float(np.sum(np.minimum((length - known) ** 3, known**2 * length)) + length**3 + lines * length**2 / 10)

    plain = Treatment(centered=True, scaled=uneven, transposed=width > height)
    if height * width <= min(_MOST_DENSE, len(cells) / _SPARSEST) and flops(plain.transposed) <= max(
        _MOST_FLOPS * len(cells), _CHEAP_FLOPS
    ):
        robust, rooted = replace(plain, heavy_tails=True), skewed(cells)
        found += [Gaussian(settings, plain), Gaussian(settings, robust)]
        if rooted.any():
            # Counts of one thing vary alike once rooted, and then their own scale weighs the columns best.
            deviations = ColumnStatistics.of(cells.with_values(np.sqrt(np.abs(cells.values)))).scale
            alike = rooted.mean() > 0.9 and deviations.max() < _ALIKE * deviations.min()
            found.append(Gaussian(settings, replace(plain, rooted=True, scaled=not alike, heavy_tails=not alike)))
        if flops(not plain.transposed) <= 3 * flops(
            plain.transposed
        ):  # so nearly square that either side may be the draws
            found.append(Gaussian(settings, replace(plain, transposed=not plain.transposed)))
    if (
        (not found or len(cells) < _SPARSE * height * width)
        and not len(problem.fixed)
        and min(problem.shape) > WIDTH
        and affordable(problem.shape, WIDTH)
    ):
        found.append(Offsets(settings, Treatment(centered=True, scaled=uneven)))
    return found


def owner(recipe: Recipe, settings: Settings) -> Candidate:
    kinds: dict[str, type[Gaussian | Offsets | Autoregression]] = {
        "gaussian": Gaussian,
        "offsets": Offsets,
        "autoregression": Autoregression,
    }
    return (
        kinds[recipe.refit](settings, recipe.treatment)
        if recipe.refit in kinds
        else Stages(settings, [recipe.treatment])
    )
