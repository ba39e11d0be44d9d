"""The choice of a way from a problem to a matrix: first what its structure needs, then what the options ask."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.lowrank import norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.spectral import PsdCone, singular_part
from rankstage.solver.refits.alias import Lattice
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.robust import robustly
from rankstage.solver.tuning.running import Outcome
from rankstage.solver.tuning.variables import symmetric
from rankstage.solver.tuning.ways import solved


def recovered(problem: Problem, settings: Settings) -> Outcome:
    return (
        robustly(problem, settings, _by_structure) if settings.schedule.outliers else _by_structure(problem, settings)
    )


def _by_structure(problem: Problem, settings: Settings) -> Outcome:
    if problem.spectral_set == PsdCone():
        return symmetric(problem, settings)
    if isinstance(problem.structure, Hankel) and problem.structure.project is None:
        return _slow_alias(problem, settings) or solved(problem, settings)
    return solved(problem, settings)


def _slow_alias(problem: Problem, settings: Settings) -> Outcome | None:
    """For a series known on a lattice: that shorter series, solved and then continued between its samples."""
    assert problem.observed is not None and isinstance(problem.structure, Hankel)
    observed, fixed = map(problem.in_user_units, (problem.observed, problem.fixed))
    known = observed.joined(fixed)
    lattice = Lattice.of(known)
    if lattice is None:
        return None
    rows, length = problem.structure.rows, len(lattice.places)
    structure = replace(problem.structure, rows=rows and min(rows, (length + 1) // 2))
    outcome = solved(Problem.build(lattice.coarse(observed), structure, lattice.coarse(fixed)), settings)
    coarse, between = structure.as_data(*outcome.factors), known.take(~lattice.holds(known))
    guess = lattice.refined(coarse, outcome.rank, Cells(known.shape))
    if len(between) and norm(guess[between.index] - between.values) > 0.7 * np.std(known.values) * len(between) ** 0.5:
        return None  # the samples between speak against the slow alias
    series = lattice.refined(coarse, outcome.rank, between)
    matrix = singular_part(np.array(sliding_window_view(series, problem.shape[1])), 0.0).trimmed(1e-12)
    note = (
        f"the series is known at {'nearly ' * bool(len(between))}only one sample in {lattice.step}, so a period under "
        f"{2 * lattice.step} samples cannot be told from a longer one; the gaps follow the slowest series that fits"
    )
    return replace(outcome, factors=matrix.factors(), notes=(*outcome.notes, note))
