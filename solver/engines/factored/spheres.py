"""A fixed diagonal, held exactly: each row of F stays on its sphere.

Under a penalty, a row that has far to go must creep along a curved valley. Among very many rows there always are some.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.lowrank import Array, Precision
from rankstage.solver.problem.problem import Problem


@dataclass(frozen=True)
class Spheres:
    variances: Array
    """The squares of their radii."""
    variables: Array
    """The row of each fixed cell."""

    @classmethod
    def of(cls, problem: Problem, precision: Precision) -> Spheres | None:
        """None unless the fixed cells of a PSD problem are just its whole diagonal."""
        fixed = problem.fixed
        if not problem.spectral_set.psd or not len(fixed) == len(problem.hard_cells) == problem.shape[0]:
            return None
        variances = fixed.on_diagonal(0.0).astype(precision)
        return cls(variances, fixed.coordinates[0]) if np.all(variances > 0) else None

    def project(self, factor: Array) -> Array:
        """A row of zeros, which has no nearest point, goes to the first axis."""
        if not factor.size:
            return factor
        squares = np.einsum("ij,ij->i", factor, factor)
        is_zero = squares < 1e-30 * self.variances
        squares[is_zero] = 1
        projected = factor * np.sqrt(self.variances / squares)[:, None]
        projected[is_zero, 0] = np.sqrt(self.variances[is_zero])
        return np.asarray(projected)

    def remove_radial_part(self, gradient: Array, factor: Array) -> Array:
        """In place. Returns the multiple of each row that was removed, in the order of the fixed cells."""
        multiples = np.einsum("ij,ij->i", gradient, factor) / self.variances
        gradient -= multiples[:, None] * factor
        return np.asarray(multiples[self.variables])
