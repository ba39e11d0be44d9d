"""Whether the known cells are spread over the whole matrix, or come in batches or bands.

In batches, each part can be fitted well while the parts are turned against each other. Held-out cells lie within the
parts and cannot tell, and the usual starts give each part its own components.
"""

from __future__ import annotations

import numpy as np

from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.growth import PAST_THE_EDGE
from rankstage.solver.engines.alternating.spectrum import leading_spectrum
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.problem import Problem

_CLUSTERED = 0.4  # the pattern's second singular value over its first; a triangle has 0.43 to 0.52


def is_well_mixed(table: BlockTable, seed: int) -> bool:
    first, second = leading_spectrum(table.pattern(), 2, np.random.default_rng(seed)).ratios
    return bool(second <= max(PAST_THE_EDGE, _CLUSTERED * first))


def cells_as_table(problem: Problem) -> Cells | None:
    """Return the known cells of a real gappy matrix, with both triangles if it is symmetric. Else None."""
    if not problem.samples_entries or problem.is_complex or problem.structure.always_complex or not problem.has_gaps:
        return None
    return problem.known.unfolded() if problem.spectral_set.hermitian else problem.known


def comes_in_batches(problem: Problem, seed: int) -> bool:
    cells = cells_as_table(problem)
    return cells is not None and not is_well_mixed(BlockTable.of(cells), seed)
