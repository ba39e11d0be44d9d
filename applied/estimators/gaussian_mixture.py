"""A table's rows as draws from a mixture of a few Gaussians, for rows of several kinds or a curved relation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rankstage.applied.estimators.conditionals import Conditionals, GappyTable
from rankstage.applied.estimators.gaussian_em import HEAVY_TAILS, GaussianEM, full_rank_fit
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.interface.model import Model
from rankstage.applied.rows.base import Imputation, RowModel
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem

_STEPS = 3  # from k-means; each costs an E-step for every component
_K_MEANS_STEPS = 10
_TAILS = 2 * HEAVY_TAILS  # rows are shared out by a Student-t density, so that a far-off one is not all one component's


@dataclass(frozen=True)
class GaussianMixture(Estimator):
    components: int
    single: GaussianEM
    """The start. Each component's covariance is shrunk toward its one, with the weight of a row for each column."""

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        state = self.single.iterate(problem, start)
        table = state.table
        single = state.conditionals
        responsibilities = np.eye(self.components)[_k_means(single.filled - single.mean, self.components)]
        parts = [
            replace(single, summed_covariance=single.summed_covariance * share)
            for share in responsibilities.mean(axis=0)
        ]
        for _ in range(_STEPS):
            sizes = responsibilities.sum(axis=0) + 1
            parts = [
                self._update(table, single, part, weights)
                for part, weights in zip(parts, responsibilities.T, strict=True)
            ]
            responsibilities = _responsibilities(table, parts, sizes)
        rows = MixtureRows(
            sizes, np.array([part.mean for part in parts]), np.array([part.covariance for part in parts])
        )
        parameters = {"components": self.components, "ridge": self.single.ridge}
        if self.single.degrees_of_freedom is not None:
            parameters["degrees_of_freedom"] = self.single.degrees_of_freedom
        model = Model("Gaussian mixture", f"a mixture of {self.components} Gaussians", parameters, refit="gaussian")
        fitted = full_rank_fit(problem, _mix(parts, responsibilities), model, rows, state)
        return replace(fitted, steps=state.steps + _STEPS)

    def _update(self, table: GappyTable, single: Conditionals, part: Conditionals, weights: Array) -> Conditionals:
        """One component's M-step and E-step, its rows counting by `weights`."""
        width = len(single.mean)
        ridge = self.single.ridge * np.eye(width)
        mean = (weights @ part.filled + single.mean) / (weights.sum() + 1)
        centred = part.filled - mean
        scatter = (centred.T * weights) @ centred + part.summed_covariance + width * (single.covariance - ridge)
        covariance = scatter / (weights.sum() + width) + ridge
        return table.condition(mean, covariance, self.single.ridge, weights, with_likelihood=True)


@dataclass(frozen=True)
class MixtureRows(RowModel):
    sizes: Array
    """In proportion to the components' prior probabilities."""
    means: Array
    covariances: Array

    def impute(self, rows: Array) -> Imputation:
        table = GappyTable(rows)
        parts = [
            table.condition(mean, covariance, 0.0, with_likelihood=True)
            for mean, covariance in zip(self.means, self.covariances, strict=True)
        ]
        return _mix(parts, _responsibilities(table, parts, self.sizes))


def _responsibilities(table: GappyTable, parts: Sequence[Conditionals], sizes: Array) -> Array:
    """For each row, the posterior probability of each component."""
    logs = np.empty((len(table.values), len(parts)))
    for at, part in enumerate(parts):
        assert part.log_determinants is not None
        deviance = part.log_determinants + (_TAILS + table.known_counts) * np.log1p(part.distances / _TAILS)
        logs[:, at] = np.log(sizes[at]) - deviance / 2
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(likelihoods / likelihoods.sum(axis=1, keepdims=True))


def _mix(parts: Sequence[Conditionals], responsibilities: Array) -> Imputation:
    means = np.einsum("ik,kij->ij", responsibilities, [part.filled for part in parts])
    squares = [part.variances + (part.filled - means) ** 2 for part in parts]
    return Imputation(means, np.einsum("ik,kij->ij", responsibilities, squares))


def _k_means(rows: Array, count: int) -> Array:
    """Lloyd's iteration from slices along the first principal axis, so that the rows' order does not matter."""
    along = rows @ np.linalg.eigh(rows.T @ rows)[1][:, -1]
    labels = np.argsort(np.argsort(along)) * count // len(rows)
    for _ in range(_K_MEANS_STEPS):
        members = np.eye(count)[labels]
        centres = members.T @ rows / np.maximum(members.sum(axis=0), 1)[:, None]
        labels = np.argmin(np.sum(centres**2, axis=1) - 2 * rows @ centres.T, axis=1)
    return np.asarray(labels)
