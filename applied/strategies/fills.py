"""How far two fits are apart where no data hold them together."""

from __future__ import annotations

import math

import numpy as np

from rankstage.applied.interface.estimator import Fitted
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Problem

_RUN_OFF = 5.0  # deviations of the known cells; the gaps beyond near neighbours can truly reach 3


def distance_in_gaps(problem: Problem, first: Fitted, second: Fitted, seed: int, weights: Array | None = None) -> float:
    """Return the root mean square difference of the fills, with `weights` for a table's columns."""
    gaps = _some_gaps(problem, seed)
    difference = _fills(problem, first, gaps) - _fills(problem, second, gaps)
    if weights is not None:
        difference *= weights[gaps.columns()[0]]
    return norm(difference) / math.sqrt(len(gaps) or 1)


def has_run_off(problem: Problem, fitted: Fitted, seed: int) -> bool:
    """Return whether the fills as a whole lie far outside the known cells."""
    gaps = _some_gaps(problem, seed)
    known = problem.known.values
    reach = norm(_fills(problem, fitted, gaps) - known.mean()) / math.sqrt(len(gaps) or 1)
    return bool(reach > _RUN_OFF * np.std(known) + 1e-6 * np.abs(known).max())


def _some_gaps(problem: Problem, seed: int) -> Cells:
    known = problem.known.unfolded() if problem.spectral_set.hermitian else problem.known
    return known.some_gaps(np.random.default_rng(seed))


def _fills(problem: Problem, fitted: Fitted, gaps: Cells) -> Array:
    return problem.structure.sampler(problem.shape, gaps.index).apply_factors(*fitted.factors)
