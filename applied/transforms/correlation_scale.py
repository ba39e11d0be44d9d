"""Choosing the scale that a covariance or correlation matrix is solved on, so that its units never matter."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.interface.model import FACTOR_MODEL, MAX_DETERMINANT
from rankstage.applied.statistics.scales import balanced, standard_deviations
from rankstage.applied.transforms.holding import misses_cells
from rankstage.applied.transforms.pipeline import Transformed
from rankstage.applied.transforms.rescale import Rescale, Rescaled, keep_variances
from rankstage.solver.engines.admm.feasibility import refuse_if_infeasible
from rankstage.solver.engines.plan import can_diagnose
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InfeasibleError
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem

_RESOLUTION = 100  # in tolerances: what a converged solve can tell from 0 in a single cell
_REWEIGHTINGS = 2
_FAINT_NOISE = 0.002  # on the correlation scale
_UNEVEN_NOISE = 0.15  # the spread of the logarithms of the variables' noise, past chance, that is worth a second fit


@dataclass(frozen=True)
class OnCorrelationScale(Estimator):
    """The observed variances are kept, and `estimator` sees the correlations, less any floor."""

    estimator: Estimator
    keep_observed: bool

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        kept, notes = keep_variances(problem)
        try:
            fitted = self._fit_above_floor(kept, budget)
        except InfeasibleError:
            if not self.keep_observed:
                raise
            raise _cannot_keep(problem, budget) from None
        if self.keep_observed and fitted.converged and misses_cells(problem, problem.observed_cells, fitted, budget):
            raise _cannot_keep(problem, budget)
        unknown = Cells.diagonal(np.zeros(problem.shape[0])).without(kept.fixed)
        if len(unknown) and (fitted.model.includes(FACTOR_MODEL) or fitted.model.includes(MAX_DETERMINANT)):
            names = replace(unknown, labels=problem.observed_cells.labels).listed()
            notes.append(
                f"the data only bound the variance at {names} from below, so its value is a guess; give it if you can"
            )
        return replace(fitted, notes=(*notes, *fitted.notes))

    def _fit_above_floor(self, problem: Problem, budget: Budget) -> Fitted:
        floor = problem.structure.min_eigenvalue
        if floor and problem.has_gaps:  # a floor that is met anyway is to change no fill
            fitted = self._fit_free_of_units(problem, budget, 0.0)
            if _least_eigenvalue(fitted.factors[0]) * problem.unit >= floor:
                return fitted
        return self._fit_free_of_units(problem, budget, floor)

    def _fit_free_of_units(self, problem: Problem, budget: Budget, floor: float) -> Fitted:
        """On the correlation scale; and again on that of each variable's noise, if a low-rank fit shows it to differ.

        Noise of one size in all cells would otherwise be blown up in the variables of small variance.
        """
        scale = standard_deviations(problem)
        fitted = Transformed(Rescale(floor, scale), self.estimator).fit(problem, budget)
        if problem.structure.unit_free or self.keep_observed:
            return fitted
        for _ in range(_REWEIGHTINGS):
            noise = _uneven_noise(problem, fitted, scale)
            if noise is None:
                break
            scale = scale * noise
            fitted = Transformed(Rescale(floor, scale), self.estimator).fit(problem, budget)
        return fitted


@dataclass(frozen=True)
class OnBetterScale(Estimator):
    """Least squares as given. If some variances are below its resolution, the correlation scale may do better."""

    estimator: Estimator

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        tolerance = budget.stopping.tolerance
        as_given = self.estimator.fit(problem, budget)
        variances = standard_deviations(problem) ** 2
        if variances.min() > _RESOLUTION * tolerance * variances.max():
            return as_given
        scaled = Transformed(Rescale(0.0, np.sqrt(variances)), self.estimator).fit(problem, budget)
        misfit = _misfit(problem, scaled)
        as_good = misfit <= _misfit(problem, as_given) + tolerance * variances.min()
        if scaled.converged and (as_good or misses_cells(problem, problem.fixed, as_given, budget)):
            return replace(scaled, delta=misfit)
        return as_given


def _misfit(problem: Problem, fitted: Fitted) -> float:
    return norm(fitted.predict(problem) - problem.values) * problem.unit


def _least_eigenvalue(factor: Array) -> float:
    if factor.shape[1] < len(factor):
        return 0.0
    return float(np.linalg.svd(factor, compute_uv=False)[-1] ** 2)


def _uneven_noise(problem: Problem, fitted: Fitted, scale: Array) -> Array | None:
    """Each variable's noise relative to `scale`, with a geometric mean of 1. None if they are alike, or small."""
    rank = fitted.model.rank
    if rank is None or fitted.model.includes(MAX_DETERMINANT):  # its residuals are no measure of the noise
        return None
    rows, columns = problem.observed_cells.coordinates
    residuals = (fitted.predict(problem) - problem.values) * problem.unit / scale[rows] / scale[columns]
    if not len(residuals) or np.median(np.abs(residuals)) < _FAINT_NOISE:
        return None
    spare_cells = np.bincount(np.concatenate([rows, columns]), minlength=len(scale)) - rank
    telling = spare_cells > 2
    if np.count_nonzero(telling) < 3:
        return None
    logs = np.log(balanced(problem.observed_cells.with_values(residuals)))
    logs -= logs[telling].mean()
    by_chance = 1 / (2 * np.maximum(spare_cells, 1))  # the variance of such a logarithm
    spread = float(np.mean((logs**2 - 2 * by_chance)[telling]))
    if spread <= _UNEVEN_NOISE**2:
        return None
    shrunk = logs * spread / (spread + by_chance)
    return np.asarray(np.exp(np.where(telling, shrunk, 0)))


def _cannot_keep(problem: Problem, budget: Budget) -> InfeasibleError:
    floor = problem.structure.min_eigenvalue
    least = None
    if can_diagnose(problem):
        try:
            refuse_if_infeasible(Rescaled.of(problem, floor).problem, 0.0, budget.stopping)
        except InfeasibleError as error:
            if error.least_delta is None:
                return error
            least = error.least_delta
    message = f"keep_observed is infeasible: no {problem.structure.name} matrix has all the observed cells"
    if floor:
        message += f" and min_eigenvalue = {floor:g}"
    if least is not None:
        message += f" (the least feasible delta is {least:.6g})"
    return InfeasibleError(f"{message}; omit it to have them repaired", least)
