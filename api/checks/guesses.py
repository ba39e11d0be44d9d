"""The fills of a real low-rank table that its cells barely determine, and that err far more than the others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.applied.determinacy.weak_links import weakly_linked_cells
from rankstage.applied.interface.estimator import Fitted
from rankstage.applied.rows.loose import loose_lines
from rankstage.applied.strategies.settling import has_narrow_factors
from rankstage.outputs.connectivity import Connectivity
from rankstage.solver.problem.cells import Cells, plural
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem


def guesses(problem: Problem, fitted: Fitted, connectivity: Connectivity) -> list[str]:
    """At most one warning."""
    if problem.spectral_set.psd or problem.is_complex:
        return []
    known = problem.known
    if problem.spectral_set.hermitian:
        known = known.unfolded()
    if not has_narrow_factors(known, fitted.factors, fitted.model):
        return []
    errors = None if fitted.selection is None else fitted.selection.chosen.column_errors
    if errors is not None:
        errors = errors / problem.unit
    return _loose_lines(known, fitted, errors, connectivity) or _weak_links(known, fitted, errors, connectivity)


def _loose_lines(known: Cells, fitted: Fitted, errors: Array | None, connectivity: Connectivity) -> list[str]:
    if fitted.has_firm_lines:
        return []
    rank = fitted.model.rank or 0
    named = []
    for loose in loose_lines(known, fitted.factors):
        lines = loose.lines if errors is None else loose.past_errors(known, fitted.factors, errors)
        if connectivity.open_directions:  # the longer ones are loose at cells that are NaN
            lines = lines[np.bincount(known.coordinates[loose.axis])[lines] < rank]
        if len(lines):
            names = known.listed_lines(loose.axis, lines)
            named.append(f"{plural(('row', 'column')[loose.axis], len(lines))} {names}")
    if not named:
        return []
    return [
        f"the fills of {' and '.join(named)} are guesses, as the known cells there are too few or too alike for "
        f"rank {rank}; they err far more than the others, and the intervals show by how much"
    ]


def _weak_links(known: Cells, fitted: Fitted, errors: Array | None, connectivity: Connectivity) -> list[str]:
    found = None if connectivity.warnings else weakly_linked_cells(known, fitted.factors, errors)
    if found is None:
        return []
    count, excess = found
    worst = replace(known, index=np.sort(np.argsort(-excess)[: min(count, 3)]), values=np.zeros(min(count, 3)))
    return [
        f"the observations form blocks that are only just linked at rank {fitted.model.rank}, so {count} cells between "
        f"them such as {worst.listed()} are barely determined, as their intervals show; observe some of those"
    ]
