"""A series that is known at every k-th sample only: frequencies 2π/k apart then look alike, and we take the slowest."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline

from rankstage.applied.interface.estimator import Budget, Estimator, Fitted
from rankstage.applied.interface.model import Model, refit_of
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.exponentials import continued
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.spectral import singular_part

_ON_LATTICE = 0.9  # of the samples: the few others are too few to make the stages prefer one alias
_CONTRADICTED = 0.7  # of the series' deviation: so large an error on those few speaks against the slow alias


@dataclass(frozen=True)
class Decimated(Estimator):
    """For a series known on a lattice: `estimator` on that shorter series, continued between its samples."""

    estimator: Estimator

    def fit(self, problem: Problem, budget: Budget, start: Fitted | None = None) -> Fitted:
        lattice = Lattice.of(problem.known)
        fitted = None if lattice is None else self._fit_on_lattice(problem, lattice, budget)
        return fitted or self.estimator.fit(problem, budget)

    def _fit_on_lattice(self, problem: Problem, lattice: Lattice, budget: Budget) -> Fitted | None:
        inner = _decimate(problem, lattice)
        fitted = self.estimator.fit(inner, budget).convert(inner, problem)
        coarse = problem.structure.unembed(*fitted.factors)
        known = problem.known
        between = known.take(~lattice.holds(known))
        if len(between):
            errors = lattice.refine(coarse, fitted.rank, Cells(known.shape)).take(between.index) - between.values
            if norm(errors) / math.sqrt(len(between)) > _CONTRADICTED * np.std(known.values):
                return None
        series = lattice.refine(coarse, fitted.rank, between)
        matrix = singular_part(problem.structure.embed(series), 0.0).trimmed(1e-12)
        own = fitted.model
        words = f"{own.words}, on one sample in {lattice.step} and continued in between"
        model = Model(f"decimated {own.name}", words, own.parameters, (own,), refit_of(own))
        how_often = "nearly only" if len(between) else "only"
        note = (
            f"the series is known at {how_often} one sample in {lattice.step}, so a period under {2 * lattice.step} "
            "samples cannot be told from a longer one; the gaps follow the slowest series that fits"
        )
        return replace(fitted, factors=matrix.factors(), model=model, notes=(*fitted.notes, note))


def _decimate(problem: Problem, lattice: Lattice) -> Problem:
    assert isinstance(problem.structure, Hankel)
    structure = problem.structure
    if structure.rows is not None:
        structure = replace(structure, rows=min(structure.rows, (len(lattice.places) + 1) // 2))
    observed = lattice.coarse(problem.in_user_units(problem.observed_cells))
    return Problem.build(observed, structure, lattice.coarse(problem.in_user_units(problem.fixed)))


@dataclass(frozen=True)
class Lattice:
    """The positions offset, offset + step, … of a series."""

    step: int
    offset: int
    length: int

    @classmethod
    def of(cls, known: Cells) -> Lattice | None:
        """The coarsest one that nearly all known samples lie on, unless that is the series itself."""
        places = known.coordinates[0]
        gaps, counts = np.unique(np.diff(np.unique(places)), return_counts=True)
        if not len(gaps):
            return None
        for step in sorted({int(gaps[np.argmax(counts)]), math.gcd(*gaps.tolist())} - {1}, reverse=True):
            residues = np.bincount(places % step)
            if residues.max() >= _ON_LATTICE * len(places):
                return cls(step, int(np.argmax(residues)), known.shape[0])
        return None

    @property
    def places(self) -> Array:
        return np.arange(self.offset, self.length, self.step)

    def holds(self, cells: Cells) -> Array:
        return np.asarray(cells.coordinates[0] % self.step == self.offset)

    def coarse(self, cells: Cells) -> Cells:
        cells = cells.take(self.holds(cells))
        columns, width = cells.columns()
        index = cells.coordinates[0] // self.step * width + columns
        return Cells((len(self.places), *cells.shape[1:]), index, cells.values)

    def refine(self, series: Array, order: int, between: Cells) -> Array:
        """All samples, from the coarse `series` and those `between`: its modes, and a spline for the rest."""
        channels = zip(series.reshape(len(series), -1).T, between.by_column(), strict=True)
        return np.column_stack([self._refine_channel(own, order, cells) for own, (_, cells) in channels]).reshape(
            between.shape
        )

    def _refine_channel(self, series: Array, order: int, between: Cells) -> Array:
        times = np.arange(self.length)
        modes = continued(series, order, (times - self.offset) / self.step)
        places = np.concatenate([self.places, between.index])
        values = np.concatenate([series, between.values])
        by_time = np.argsort(places)
        spline = make_interp_spline(places[by_time], (values - modes[places])[by_time], k=min(3, len(places) - 1))
        return np.asarray(modes + spline(np.clip(times, places.min(), places.max())))
