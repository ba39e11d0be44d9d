"""A series that is known at every k-th sample only: frequencies 2π/k apart then look alike, and we take the slowest."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.exponentials import continued
from rankstage.solver.problem.lowrank import Array

_ON_LATTICE = 0.9  # of the samples: the few others are too few to make the stages prefer one alias


@dataclass(frozen=True)
class Lattice:
    """The positions offset, offset + step, … of a series."""

    step: int
    offset: int
    length: int

    @classmethod
    def of(cls, known: Cells) -> Lattice | None:
        """The coarsest one that nearly all known samples lie on, unless that is the series itself."""
        places = np.sort(known.index)
        if len(places) < 2:
            return None
        gaps, counts = np.unique(np.diff(places), return_counts=True)
        for step in sorted({int(gaps[np.argmax(counts)]), math.gcd(*gaps.tolist())} - {1}, reverse=True):
            residues = np.bincount(places % step)
            if residues.max() >= _ON_LATTICE * len(places):
                return cls(step, int(np.argmax(residues)), known.shape[0])
        return None

    @property
    def places(self) -> Array:
        return np.arange(self.offset, self.length, self.step)

    def holds(self, cells: Cells) -> Array:
        return np.asarray(cells.index % self.step == self.offset)

    def coarse(self, cells: Cells) -> Cells:
        cells = cells.take(self.holds(cells))
        return Cells((len(self.places),), cells.index // self.step, cells.values)

    def refined(self, series: Array, order: int, between: Cells) -> Array:
        """All samples, from the coarse `series` and those `between`: its modes, and a spline for the rest."""
        times = np.arange(self.length)
        modes = continued(series, order, (times - self.offset) / self.step)
        places, values = np.concatenate([self.places, between.index]), np.concatenate([series, between.values])
        by_time = np.argsort(places)
        spline = make_interp_spline(places[by_time], (values - modes[places])[by_time], k=min(3, len(places) - 1))
        return np.asarray(modes + spline(np.clip(times, places.min(), places.max())))
