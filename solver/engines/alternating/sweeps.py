"""One sweep: each row is regressed on the right factor, and then each column on the left one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.solver.engines.alternating.blocks import Block, BlockTable
from rankstage.solver.engines.shared.triangles import multiply_each, outer_products, solve_each
from rankstage.solver.problem.lowrank import Array, Factors, LowRank, norm

_LEAST_VARIANCE = 1e-12  # of a component's mean square; a factor with a constant column would else have no prior


@dataclass(frozen=True)
class Ridge:
    """The penalty (x − centre)ᵀ·weights·(x − centre) on each row x of a factor."""

    centre: Array
    weights: Array

    @classmethod
    def of_prior(cls, factor: Array, counts: Array, noise_variance: float) -> Ridge:
        """For rows that are spread as those of `factor` are. Each counts by its cells."""
        shares = counts / counts.sum()
        mean = shares @ factor
        moments = factor.T @ (shares[:, None] * factor)
        covariance = moments - np.outer(mean, mean) + _LEAST_VARIANCE * np.diag(moments.diagonal())
        return cls(mean, noise_variance * np.linalg.inv(covariance))

    def solve(self, grams: Array, targets: Array) -> Array:
        """`grams` holds the upper triangle of each line's matrix."""
        triangle = self.weights[np.triu_indices(len(self.centre))]
        return solve_each(grams + triangle, targets + self.weights @ self.centre)


@dataclass(frozen=True)
class Sweep:
    left: Array
    right: Array
    column_misfits: Array
    """The sum of the squared residuals in each column."""
    gradient: float
    """The norm of that of ½‖𝒜(LRᵀ) − b‖² between the two halves: at `left`, and the right factor that was given."""

    @property
    def misfit(self) -> float:
        return math.sqrt(self.column_misfits.sum())

    def matrix(self) -> LowRank:
        return LowRank.from_factors(self.left, self.right)


def sweep(table: BlockTable, right: Array, on_rows: Ridge, on_columns: Ridge) -> Sweep:
    products = outer_products(right)

    def regress_rows(block: Block) -> tuple[Array, Array, Array]:
        own = on_rows.solve(block.mask @ products, block.values @ right)
        return own, block.mask.T @ outer_products(own), block.values.T @ own

    lefts = []
    grams = np.zeros(products.shape)
    targets = np.zeros(right.shape)
    for own, own_grams, own_targets in table.map(regress_rows):
        lefts.append(own)
        grams += own_grams
        targets += own_targets
    left = np.vstack(lefts)
    new = on_columns.solve(grams, targets)

    in_left = (left - on_rows.centre) @ on_rows.weights  # the ridge's pull, which the misfit's just balances
    in_right = multiply_each(grams, right) - targets
    misfits = table.column_squares + np.einsum("ij,ij->i", multiply_each(grams, new) - 2 * targets, new)
    return Sweep(left, new, misfits.clip(0), math.hypot(norm(in_left), norm(in_right)))


def sweep_with_priors(table: BlockTable, factors: Factors, noise_variance: float) -> Sweep:
    """Each line gets its posterior mean, given the other factor."""
    on_rows, on_columns = (
        Ridge.of_prior(factor, counts, noise_variance) for factor, counts in zip(factors, table.counts, strict=True)
    )
    return sweep(table, factors[1], on_rows, on_columns)
