"""What a model of rows offers, and the same model in other units."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.lowrank import Array
from rankstage.tools.storable import Storable


@dataclass(frozen=True)
class Imputation:
    means: Array
    """The model's value for every cell. Only those of the gaps are meant to be used."""
    variances: Array | None = None


class RowModel(Storable, ABC):
    """A frozen dataclass of arrays and numbers."""

    @abstractmethod
    def impute(self, rows: Array) -> Imputation:
        """`rows` has NaN in its gaps. Each row is filled from its own known cells alone."""


@dataclass(frozen=True)
class AffineRows(RowModel):
    """`inner` is a model of (row − center)/scale."""

    inner: RowModel
    center: Array | float
    scale: Array | float

    def impute(self, rows: Array) -> Imputation:
        found = self.inner.impute((rows - self.center) / self.scale)
        means = found.means * self.scale + self.center
        if found.variances is None:
            return Imputation(means)
        with np.errstate(over="ignore"):  # only in the user's units, where no variance is read any more
            return Imputation(means, found.variances * self.scale * self.scale)
