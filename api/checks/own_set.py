"""What the data leave undetermined within a set of the user's own that has equalities, such as a Toeplitz matrix's.

These tie cells together, so neither a count of the known cells nor their pattern says what is open.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.outputs.connectivity import LEFT_AS_NAN, Connectivity
from rankstage.solver.local.linearization import Linearization
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, LowRank
from rankstage.solver.problem.problem import Problem

_MOVED = 1e-3  # of the largest change in a cell; less is what a fit's tolerance leaves
_NOTHING = np.zeros(0, dtype=int)


def undetermined_in_own_set(
    problem: Problem, point: LowRank, by_pattern: Connectivity | None, seed: int
) -> tuple[Connectivity | None, list[str]]:
    """Return what `undetermined` does. A cell is NaN only if it is open, and the pattern alone would make it NaN."""
    linked = None if by_pattern is None else Connectivity(_NOTHING, _NOTHING, [])
    name = problem.structure.name
    try:
        is_open = _open_entries(problem, point, seed)
    except ArithmeticError:
        if by_pattern is None or not by_pattern.warnings:
            return linked, []
        return linked, [
            f"some rows or columns are linked to the others by {name} alone; whether that is enough was not tested"
        ]
    if not is_open.any():
        return linked, []
    doubt = f"the data and {name} leave an answer of rank {point.rank} free to change"
    if by_pattern is None:
        return None, [f"{doubt}: others fit them as well; give more"]

    blank = is_open & ~by_pattern.determined(*np.indices(is_open.shape))
    if not blank.any():
        return linked, [f"{doubt} at cells such as {_listed(problem, is_open)}; observe some of those"]
    hermitian = problem.spectral_set.hermitian
    lines = blank | np.eye(len(blank), dtype=bool) if hermitian else blank
    return replace(
        by_pattern,
        empty_rows=by_pattern.empty_rows[lines[by_pattern.empty_rows].all(axis=1)],
        empty_columns=by_pattern.empty_columns[lines[:, by_pattern.empty_columns].all(axis=0)],
        warnings=[f"{doubt} at cells such as {_listed(problem, blank)}: undetermined, {LEFT_AS_NAN}"],
        blocks=None,
        open_directions=((blank.astype(float), np.eye(blank.shape[1])),),
    ), []


def _open_entries(problem: Problem, point: LowRank, seed: int) -> Array:
    """From two unseen directions, since one may be nearly 0 at a cell by chance."""
    is_open = np.zeros(problem.shape, dtype=bool)
    for attempt in range(2):
        direction = Linearization(problem, point, seed + attempt).unseen_direction
        if direction is None:
            break
        change = np.abs(direction[0] @ direction[1].conj().T)
        is_open |= change > _MOVED * change.max()
    return is_open


def _listed(problem: Problem, marked: Array) -> str:
    index = np.flatnonzero(np.triu(marked) if problem.spectral_set.hermitian else marked)
    return Cells(problem.shape, index, np.zeros(len(index)), problem.known.labels).listed()
