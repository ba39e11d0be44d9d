"""A first list of suspects: low rank plus sparse, with δ chosen on a robust held-out score."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.gross import clipped
from rankstage.solver.problem.lowrank import Array, LowRank
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.robust_statistics import Groups, deviations
from rankstage.solver.problem.scales import balanced
from rankstage.solver.problem.structures import Covariance, General, Structure
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.delta_path import Path
from rankstage.solver.tuning.holdout import folds

_LEVELS = (0.7, 0.35, 0.15, 0.05, 0.015, 0.003)  # of the data's robust deviation, for each observation
_FARTHEST = 30.0  # deviations; moving a gross error further out changes nothing but the solver's precision
_SCORED = 0.75  # of the held-out errors, the smallest: more than a quarter of the cells cannot be told from the data
_WORTHWHILE = 0.9
_SUSPECT = 4.0  # deviations of the held-out error


def suspects(problem: Problem, settings: Settings) -> Array:
    """For each observation, whether the best of the stages with gross errors leaves it far off."""
    assert problem.observed is not None
    standard = _standard(problem, problem.observed)
    settings = replace(settings, schedule=replace(settings.schedule, outliers=True, stages=None))
    splits = folds(standard, settings.seed, scattered=True)[:2]
    paths, best, chosen = [Path(split.training, settings) for split in splits], math.inf, None
    for level in _LEVELS if splits else ():
        fits = [_fit(path, level) for path in paths]
        errors = np.concatenate([split.errors(*fit.factors()) for split, fit in zip(splits, fits, strict=True)])
        score = float(np.sort(np.abs(errors))[: math.ceil(_SCORED * len(errors))].mean())
        settings.progress(f"tried gross errors with δ at {level:g} of the data")
        if score < best:
            chosen = level, float(deviations(errors, np.zeros(len(errors), dtype=int), 1)[0])
        if score > _WORTHWHILE * best:
            break
        best = score
    if chosen is None:
        return np.zeros(problem.operator.size, dtype=bool)
    far = np.abs(standard.residual(_fit(Path(standard, settings), chosen[0]))) > _SUSPECT * chosen[1]
    if problem.spectral_set.hermitian:
        diagonal = problem.observed.is_diagonal
        if 2 * far[diagonal].sum() > diagonal.sum():  # then it is each variable's own variance that is left over
            far &= ~diagonal
    return np.asarray(far)


def _fit(path: Path, level: float) -> LowRank:
    stages = path.stages_for(level * math.sqrt(path.problem.operator.size) / path.problem.unit)
    return stages[-1].matrix if stages else LowRank.zero(path.problem.shape)


def _standard(problem: Problem, cells: Cells) -> Problem:
    """The same observations with a robust deviation of about 1, and no other constraint than the cone."""
    structure: Structure = problem.structure
    if problem.spectral_set.hermitian:
        (rows, columns), scale = (
            cells.coordinates,
            np.ones(cells.shape[0]) if structure.unit_free else balanced(cells, robust=True),
        )
        values, structure = cells.values / scale[rows] / scale[columns], Covariance()
    else:
        lines, count = (cells.coordinates[1], cells.shape[1]) if len(cells.shape) == 2 else (0 * cells.index, 1)
        values = cells.values - (
            0 if np.iscomplexobj(cells.values) else Groups(cells.values, lines, count).quantile(0.5)[lines]
        )
        scale, counts = deviations(values, lines, count), np.bincount(lines, minlength=count)
        usual = np.median(scale[scale > 0]) if scale.any() else 1.0
        # A column's deviation from a handful of values is mostly chance, and one of 0 says nothing of its size.
        scale = np.where(counts < 8, np.maximum(scale, usual), scale)
        largest = Groups(np.abs(values), lines, count).quantile(1)
        values = values / np.where(scale > 0, scale, np.where(largest > 0, largest, 1))[lines]
        structure = General() if len(cells.shape) == 2 else structure
    values = values / (deviations(values, np.zeros(len(values), dtype=int), 1)[0] or 1.0)
    return Problem.build(cells.with_values(clipped(values, np.array(_FARTHEST))), structure)
