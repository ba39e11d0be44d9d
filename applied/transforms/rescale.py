"""A covariance or correlation matrix as X = D·Y·D + floor·I, so that Y is free of units and merely PSD."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from rankstage.applied.interface.estimator import Budget, Fitted, Restore, Transform
from rankstage.solver.engines.plan import LARGEST_DENSE_SIDE
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InfeasibleError, InputError
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.spectral import PsdCone
from rankstage.solver.problem.structures import Correlation, Covariance, Projection, Structure


@dataclass(frozen=True)
class Standard(Covariance):
    """Where Y lies, if that is not a correlation matrix."""

    label: str = "Covariance"
    constant_nuclear_norm: bool = False
    unit_free: bool = False
    project: Projection | None = None

    @property
    def name(self) -> str:
        return self.label


def can_rescale(problem: Problem) -> bool:
    """A set of the user's own is projected on in their units, and measurements mix the variables."""
    real_cells = problem.observed is not None and not problem.is_complex
    return problem.spectral_set == PsdCone() and real_cells and problem.structure.project is None


def keep_variances(problem: Problem) -> tuple[Problem, list[str]]:
    """The observed variances as fixed cells, within their limits; and what to say of those that had to move."""
    if not (diagonal := problem.observed_cells.is_diagonal).any():
        return problem, []
    variances = problem.observed_cells.take(diagonal & (problem.values >= 0))
    caps = problem.capped.on_diagonal(math.inf)
    floor = problem.structure.min_eigenvalue / problem.unit
    allowed = np.clip(variances.values, floor, caps[variances.coordinates[0]])
    notes = []
    if (raised := allowed > variances.values).any():
        notes.append(f"the variance at {variances.take(raised).listed()} was raised to min_eigenvalue")
    fixed = problem.fixed.joined(variances.with_values(allowed))
    return replace(problem.take(~diagonal), fixed=fixed, capped=problem.capped.without(fixed)), notes


@dataclass(frozen=True, eq=False)
class Rescale(Transform):
    floor: float
    """In the user's units, as is `scale`."""
    scale: Array | None = None
    """The diagonal of D; None stands for I."""

    def apply(self, problem: Problem, budget: Budget) -> tuple[Problem, Restore]:
        if not self.floor and (self.scale is None or problem.structure.unit_free):
            return problem, lambda fitted: fitted
        rescaled = Rescaled.of(problem, self.floor, self.scale)

        def restore(fitted: Fitted) -> Fitted:
            factor = rescaled.restore_factor(fitted.factors[0])
            factor /= math.sqrt(problem.unit)
            return replace(fitted, factors=(factor, factor), rank=problem.shape[0] if self.floor else fitted.rank)

        return rescaled.problem, restore


@dataclass(frozen=True)
class Rescaled:
    problem: Problem
    """In Y, which leaves out the variables whose variance is held at the floor."""
    live: Array
    """For each variable of X, whether Y has it."""
    scale: Array
    floor: float

    @classmethod
    def of(cls, problem: Problem, floor: float, scale: Array | None = None) -> Rescaled:
        """`floor` is in the user's units. Without a `scale`, D is I and no variable is left out."""
        size = problem.shape[0]
        structure = problem.structure
        if floor and size > LARGEST_DENSE_SIDE:
            raise InputError(f"min_eigenvalue gives a dense answer, and is limited to {LARGEST_DENSE_SIDE} variables")
        fixed, capped = map(problem.in_user_units, (problem.fixed, problem.capped))
        _refuse_below(fixed.joined(capped), floor)
        observed = None if problem.observed is None else problem.in_user_units(problem.observed_cells)
        live = np.ones(size, dtype=bool)
        rescaled = scale is not None
        if scale is None:
            scale = np.ones(size)
        else:
            live = fixed.joined(capped).on_diagonal(math.inf) > floor
            if not live.any():
                live[0] = True  # a problem needs a variable
            _refuse_links(fixed, live)

        def rescale_cells(cells: Cells) -> Cells:
            values = cells.values - floor * cells.is_diagonal
            values /= scale[cells.index // size]
            values /= scale[cells.index % size]
            return cells.with_values(values).among(live)

        data: Cells | Measurements
        if observed is None:
            shift = floor * problem.operator.apply(np.eye(size)) * problem.operator.gain
            data = Measurements(problem.operator, problem.values * problem.misfit_unit - shift)
        else:
            data = observed = rescale_cells(observed)
        fixed = rescale_cells(fixed)
        variances = fixed.on_diagonal(np.nan)
        inner: Structure = Correlation()
        if not (rescaled and np.allclose(variances, 1, rtol=0, atol=1e-14)):
            caps = rescale_cells(capped).on_diagonal(math.inf)
            project = _lower_projection(structure.project, floor)
            inner = Standard(caps, structure.name, not np.isnan(variances).any(), rescaled, project)
        return cls(Problem.build(data, inner, fixed), live, scale, floor)

    def restore_factor(self, inner: Array) -> Array:
        """A factor of X in the user's units, from one of Y in its problem's."""
        factor = np.zeros((len(self.live), inner.shape[1]))
        factor[self.live] = inner
        factor *= math.sqrt(self.problem.unit)
        if self.floor:  # compressed before D is applied, so that small variables keep their digits
            factor = _with_diagonal(factor, math.sqrt(self.floor) / self.scale)
        factor *= self.scale[:, None]
        return factor


def _with_diagonal(factor: Array, roots: Array) -> Array:
    """A square factor of FFᵀ + Diag(roots)²."""
    whole = factor @ factor.T
    np.fill_diagonal(whole, whole.diagonal() + roots**2)
    try:
        return np.asarray(linalg.cholesky(whole.T, lower=True, overwrite_a=True, check_finite=False))
    except linalg.LinAlgError:  # the diagonal is lost in the rounding of FFᵀ
        return np.asarray(np.linalg.qr(np.vstack([factor.T, np.diag(roots)]), mode="r")).T


def _lower_projection(project: Projection | None, floor: float) -> Projection | None:
    if project is None:
        return None
    return lambda matrix: project(matrix + floor * np.eye(len(matrix))) - floor * np.eye(len(matrix))


def _refuse_below(hard: Cells, floor: float) -> None:
    low = hard.take(hard.is_diagonal & (hard.values < floor))
    if len(low):
        raise InfeasibleError(
            f"min_eigenvalue = {floor:g} is infeasible: it cannot exceed a variance, and {low.name(0)} is held to "
            f"{low.values[0]:g}"
        )


def _refuse_links(fixed: Cells, live: Array) -> None:
    rows, columns = fixed.coordinates
    wrong = fixed.take((rows != columns) & ~(live[rows] & live[columns]) & (fixed.values != 0))
    if len(wrong):
        raise InfeasibleError(
            f"the fixed entry {wrong.name(0)} = {wrong.values[0]:g} is infeasible: one of its two variances leaves "
            "no room for a covariance"
        )
