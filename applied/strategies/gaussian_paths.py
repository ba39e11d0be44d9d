"""The variants of the full-covariance model that suit a table, each along falling ridges and then as mixtures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.gaussian_em import HEAVY_TAILS, RIDGES, GaussianEM
from rankstage.applied.estimators.gaussian_mixture import GaussianMixture
from rankstage.applied.interface.estimator import Estimator, Transform
from rankstage.applied.selection.paths import Path, WarmPath
from rankstage.applied.selection.table_gaps import TableGaps
from rankstage.applied.selection.validation import Candidate
from rankstage.applied.sizes import CHEAP_EM_FLOPS, MOST_EM_CELLS, MOST_EM_FLOPS_A_CELL
from rankstage.applied.transforms.pipeline import pipeline
from rankstage.applied.transforms.square_root import SquareRootColumns, skewed_columns
from rankstage.applied.transforms.standardize import Standardize
from rankstage.applied.transforms.transpose import Transpose
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.problem import Problem

_SPARSEST = 0.1  # of the cells known; below it a pair of columns shares too few rows to have a covariance of its own
_NEARLY_SQUARE = 3.0  # the other orientation is tried if it costs at most this many times as much
_ALIKE = 15.0  # the ratio of deviations that a hundredfold range of counts gives, and some chance
_COMPONENTS = (3, 8)  # a few, and many for a tall table
_ROWS_A_COMPONENT = 3  # for each column; with fewer, a component's covariance is all prior


@dataclass(frozen=True)
class GaussianVariant:
    scaled: bool
    transposed: bool
    square_roots: bool = False
    heavy_tails: bool = False

    def estimator(self, ridge: float, components: int = 1) -> Estimator:
        single = GaussianEM(ridge, HEAVY_TAILS if self.heavy_tails else None)
        return pipeline([*self._transforms()], single if components == 1 else GaussianMixture(components, single))

    def path(self) -> Path:
        return WarmPath([self.estimator(ridge) for ridge in RIDGES], refinements=self._mixtures)

    def _transforms(self) -> Iterator[Transform]:
        if self.square_roots:
            yield SquareRootColumns()
        if self.scaled:
            yield Standardize("columns", "columns")
        elif self.transposed:  # a short column's mean is better left to the covariance
            yield Standardize("overall", "overall")
        else:
            yield Standardize("columns", "overall")
        if self.transposed:
            yield Transpose()

    def _mixtures(self, best: Candidate) -> Sequence[Estimator]:
        draws, variables = map(len, best.fits[0].factors)
        if self.transposed:
            draws, variables = variables, draws
        ridge = best.trial.model.parameters["ridge"]
        return [self.estimator(ridge, count) for count in _COMPONENTS if draws >= _ROWS_A_COMPONENT * count * variables]


def gaussian_paths(problem: Problem) -> list[Path]:
    if not can_afford_gaussian(problem):
        return []
    plain = GaussianVariant(scaled=ColumnStatistics.of(problem.observed_cells).uneven, transposed=_is_wide(problem))
    variants = [vary(plain, problem) for vary in VARIANTS]
    return [variant.path() for variant in variants if variant is not None]


def can_afford_gaussian(problem: Problem) -> bool:
    known = problem.operator.size
    if math.prod(problem.shape) > min(MOST_EM_CELLS, known / _SPARSEST):
        return False
    return _step_flops(problem, _is_wide(problem)) <= max(MOST_EM_FLOPS_A_CELL * known, CHEAP_EM_FLOPS)


def as_it_is(plain: GaussianVariant, problem: Problem) -> GaussianVariant | None:
    return plain


def with_heavy_tails(plain: GaussianVariant, problem: Problem) -> GaussianVariant | None:
    return replace(plain, heavy_tails=True)


def in_square_roots(plain: GaussianVariant, problem: Problem) -> GaussianVariant | None:
    cells = problem.observed_cells
    skewed = skewed_columns(cells)
    if not skewed.any():
        return None
    deviations = ColumnStatistics.of(cells.with_values(np.sqrt(np.abs(cells.values)))).scale
    if skewed.mean() > 0.9 and deviations.max() < _ALIKE * deviations.min():
        # Counts of one thing vary alike in square roots, and then their own scale weighs the columns best.
        return replace(plain, square_roots=True, scaled=False)
    return replace(plain, square_roots=True, scaled=True, heavy_tails=True)


def in_other_orientation(plain: GaussianVariant, problem: Problem) -> GaussianVariant | None:
    if _step_flops(problem, not plain.transposed) > _NEARLY_SQUARE * _step_flops(problem, plain.transposed):
        return None
    return replace(plain, transposed=not plain.transposed)


def with_units_as_draws(plain: GaussianVariant, problem: Problem) -> GaussianVariant | None:
    """For a panel with time running down. The deviation of what is known of a unit says little of its tail."""
    gaps = TableGaps.of(problem.known)
    if not plain.scaled or gaps is None or not gaps.columns_are_units:
        return None
    if _step_flops(problem, True) > max(_NEARLY_SQUARE * _step_flops(problem, plain.transposed), CHEAP_EM_FLOPS):
        return None
    return GaussianVariant(scaled=False, transposed=True)


VARIANTS = (as_it_is, with_heavy_tails, in_square_roots, in_other_orientation, with_units_as_draws)


def _is_wide(problem: Problem) -> bool:
    return problem.shape[1] > problem.shape[0]


def _step_flops(problem: Problem, transposed: bool) -> float:
    axis = 1 if transposed else 0
    draws = problem.shape[axis]
    variables = problem.shape[1 - axis]
    known = np.bincount(problem.observed_cells.coordinates[axis], minlength=draws).astype(float)
    inverses = np.sum(np.minimum((variables - known) ** 3, known**2 * variables))
    return float(inverses + variables**3 + draws * variables**2 / 10)
