"""The leading singular vectors of a sparse table, and whether they stand out of its noise.

Rows and columns are first scaled to about equal sums of squares. Independent entries then have no singular value much
past the root of a row's sum plus the root of a column's, however unevenly they are spread. That is the edge.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.solver.engines.alternating.blocks import Block, BlockTable
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.tall import thin_qr

_SCALING_ROUNDS = 2
_SHORT_LINE = 0.1  # of the mean sum of squares: added to each line's, so that a line of few cells is not blown up
_KRYLOV_STEPS = 5


@dataclass(frozen=True)
class Spectrum:
    ratios: Array
    """The singular values over the edge, in falling order."""
    factors: Factors
    """A rough estimate of each one's component in the whole matrix."""


def leading_spectrum(table: BlockTable, count: int, random: np.random.Generator) -> Spectrum:
    row_scales, column_scales, edge = _scaling(table)

    def multiply(block: Block, vectors: Array) -> Array:
        return np.asarray(row_scales[block.rows, None] * (block.values @ vectors))

    def gram(vectors: Array) -> Array:
        scaled = column_scales[:, None] * vectors
        product = table.sum(lambda block: block.values.T @ (row_scales[block.rows, None] * multiply(block, scaled)))
        return np.asarray(column_scales[:, None] * product)

    basis = np.zeros((table.shape[1], 0))
    images = [gram(random.standard_normal((len(basis), count)))]
    for _ in range(_KRYLOV_STEPS):
        new = images[-1]
        for _ in range(2):
            new = thin_qr(new - basis @ (basis.T @ new))[0]
        basis = np.hstack([basis, new])
        images.append(gram(new))
    squares, axes = np.linalg.eigh(basis.T @ np.hstack(images[1:]))
    right = basis @ axes[:, ::-1][:, :count]
    scaled = column_scales[:, None] * right
    left = table.stack(lambda block: multiply(block, scaled))

    # A cell is known with a probability of about its row's count times its column's, over the size.
    in_rows, in_columns = (counts.clip(1) for counts in table.counts)
    factors = left * (table.size / (row_scales * in_rows))[:, None], right / (column_scales * in_columns)[:, None]
    return Spectrum(np.sqrt(squares[::-1][:count].clip(0)) / (edge or 1), factors)


def _scaling(table: BlockTable) -> tuple[Array, Array, float]:
    """The factors for the rows and for the columns, and the edge."""

    def row_sums(weights: Array) -> Array:
        return table.stack(lambda block: block.squares() @ weights)

    def column_sums(weights: Array) -> Array:
        return table.sum(lambda block: block.squares().T @ weights[block.rows])

    in_rows = row_sums(np.ones(table.shape[1]))
    for _ in range(_SCALING_ROUNDS):
        row_weights = _evening(in_rows)
        in_columns = column_sums(row_weights)
        column_weights = _evening(in_columns)
        in_rows = row_sums(column_weights)
    edge = sum(np.sqrt(_usual(sums)) for sums in (in_rows * row_weights, in_columns * column_weights))
    return np.sqrt(row_weights), np.sqrt(column_weights), float(edge)


def _evening(sums: Array) -> Array:
    return np.asarray(1 / (sums + (_SHORT_LINE * sums.mean() or 1)))


def _usual(sums: Array) -> float:
    """The mean, with each line counting by its own sum."""
    return float(sums @ sums / (sums.sum() or 1))
