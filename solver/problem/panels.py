"""An order of a wide sparse matrix's cells in which products with its factors stay in the processor's cache.

A panel is a run of rows, and its cells are taken column by column. A product then reads the right factor from start to
end, once for each panel, and jumps about only in the panel's own part of the left one.
"""

from __future__ import annotations

import math

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array

_CELLS_A_COLUMN = 0.6  # in a panel; with fewer, most of the right factor is read for nothing


def panel_order(cells: Cells) -> Array:
    """The positions of the cells, panel by panel."""
    height, width = cells.shape
    rows, columns = cells.coordinates
    panel_height = math.ceil(_CELLS_A_COLUMN * width * height / len(cells))
    # With each cell's position as its last digit, a plain sort does the work of a far slower `argsort`.
    keys = (rows // panel_height * width + columns) * len(cells) + np.arange(len(cells))
    keys.sort()
    return np.asarray(keys % len(cells))
