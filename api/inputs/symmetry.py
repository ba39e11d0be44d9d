"""Whether a table that comes without a structure is a symmetric matrix."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rankstage.inputs.arrays import Sensing, as_cells, as_numbers, is_pandas
from rankstage.inputs.labels import label_text
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.structures import General, Symmetric

_ROUNDING = 1e-6
_BY_CHANCE = 1e-3  # the most probability that unrelated cells would agree in so many pairs


def looks_symmetric(data: Any) -> bool:
    """It has gaps, and is the same wherever both cells of a pair are known, or a triangle with one set of names."""
    shape = _shape_of(data)
    if len(shape) != 2 or min(shape) < 2 or abs(shape[0] - shape[1]) > 1:
        return False
    named = is_pandas(data) and _has_one_set_of_names(data)
    try:
        cells = as_cells(_by_name(data) if named else data, General())
        if cells.shape[0] != cells.shape[1] or np.iscomplexobj(cells.values) or len(cells) == math.prod(cells.shape):
            return False
        folded = cells.folded()
    except InputError:
        return False
    pairs = len(cells) - len(folded)
    if named and not pairs:
        return _is_triangle(cells)
    return pairs > 0 and _pairs_agree(cells, folded) and _chance_of_a_tie(folded) ** pairs < _BY_CHANCE


def _pairs_agree(cells: Cells, folded: Cells) -> bool:
    """On the scale of the values' range. Folding judges by their size, which a common offset can make far larger."""
    both = folded.unfolded()
    misses = both.values[np.searchsorted(both.index, cells.index)] - cells.values
    return bool(np.abs(misses).max() <= _ROUNDING * np.ptp(cells.values))


def _chance_of_a_tie(folded: Cells) -> float:
    counts = np.unique(folded.values[~folded.is_diagonal], return_counts=True)[1]
    return float(np.sum((counts / counts.sum()) ** 2))


def _shape_of(data: Any) -> tuple[int, ...]:
    """Empty for what is no array; the checks of the input then say why."""
    try:
        return () if isinstance(data, Sensing) else np.shape(data)
    except ValueError:
        return ()


def _has_one_set_of_names(frame: Any) -> bool:
    """A triangle without its diagonal lacks one name on each axis. Pandas' own numbers are no names."""
    rows, columns = ({label_text(label) for label in axis} for axis in frame.axes)
    numbered = rows <= {str(at) for at in range(len(rows))}
    return not numbered and len(rows & columns) >= 2 and max(len(rows - columns), len(columns - rows)) <= 1


def _by_name(frame: Any) -> Any:
    from rankstage.inputs.arranging import Arrangement  # it loads pandas

    arrangement = Arrangement.of(frame, Symmetric())
    return frame if arrangement.places is None else arrangement.frame(as_numbers(frame, "the data"))


def _is_triangle(cells: Cells) -> bool:
    rows, columns = cells.coordinates
    return bool(np.any(rows > columns) != np.any(rows < columns))
