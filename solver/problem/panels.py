"""An order of a wide sparse matrix's cells in which products with its factors stay in the processor's cache.

A panel is a run of rows, and its cells are taken column by column. A product then reads the right factor from start to
end, once for each panel, and jumps about only in the panel's own part of the left one.
"""

from __future__ import annotations

import math

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.operators import is_sparse

_MANY_CELLS = 2**18  # fewer fit the cache in any order, and a product with them takes no longer than starting a thread
_CACHED_COLUMNS = 2**14  # up to here the cells do as well row by row
_CELLS_A_COLUMN = 0.6  # in a panel; with fewer, most of the right factor is read for nothing


def is_large_and_sparse(cells: Cells | None) -> bool:
    if cells is None or len(cells.shape) != 2:
        return False
    return len(cells) >= _MANY_CELLS and is_sparse(len(cells), cells.shape)


def needs_panels(cells: Cells | None) -> bool:
    return cells is not None and is_large_and_sparse(cells) and cells.shape[1] > _CACHED_COLUMNS


def panel_order(cells: Cells) -> Array:
    """The positions of the cells, panel by panel."""
    height, width = cells.shape
    rows, columns = cells.coordinates
    panel_height = math.ceil(_CELLS_A_COLUMN * width * height / len(cells))
    # With each cell's position as its last digit, a plain sort does the work of a far slower `argsort`.
    keys = (rows // panel_height * width + columns) * len(cells) + np.arange(len(cells))
    keys.sort()
    return np.asarray(keys % len(cells))
