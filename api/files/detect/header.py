"""Whether a table's first row names its columns."""

from __future__ import annotations

import numpy as np

from rankstage.files.detect.column_rules import names_labels
from rankstage.files.detect.scan import Scan
from rankstage.files.formats.numerals import Kind
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_SAY_WHICH = "say whether it names the columns with --header or --no-header"
_SAMPLED = 200
_YEARS = (1500, 2200)
_APART = 3  # times the range of the numbers beneath


def is_header(scan: Scan, body: Array, counted: Array, triplets: bool) -> bool:
    """`counted` marks the columns that are mostly numbers."""
    kinds = scan.kinds[body[0]]
    first = scan.values[body[0]].real
    rest = scan.values[body[1:_SAMPLED]].real
    counted = counted & ~np.isnan(rest).all(axis=0)
    words = np.flatnonzero(counted & (kinds >= Kind.DOUBTFUL))
    if 2 * len(words) >= counted.sum() or not len(rest):
        return bool(np.any(kinds >= Kind.DOUBTFUL))
    start = int(np.argmax(scan.kinds[body[:_SAMPLED]].any(axis=0)))
    corner = str(scan.grid.row(body[0])[start])
    labelled = not counted[start]
    if np.any(kinds[words] == Kind.DOUBTFUL) and len(words) == 1 and words[0] > start + 2:
        return _names_in_order(first[counted & (kinds == Kind.NUMBER)], rest[:, counted], False, True)  # as in 85+
    if np.any(words != start) or triplets:
        return False  # a stray word among numbers, which the check of its column names
    if labelled and np.array_equal(first[start:], np.arange(len(first) - start)):
        return True  # pandas' own names
    if (len(words) and names_labels(corner)) or (not corner and (labelled or _counts_from_zero(rest[:, start]))):
        return True
    named = counted & (np.arange(len(first)) > start) if len(words) or not corner else counted
    if _names_in_order(first[named], rest[:, named], bool(len(words)), labelled or not corner):
        return True
    if len(words):
        raise InputError(f"the first row starts with {corner!r} and goes on in numbers; {_SAY_WHICH}")
    return False


def _counts_from_zero(column: Array) -> bool:
    return np.array_equal(column, np.arange(len(column)))


def _names_in_order(names: Array, below: Array, under_a_word: bool, after_labels: bool) -> bool:
    """Numbers in order are names if they are years, or count the columns, unlike the numbers beneath."""
    steps = np.diff(names)
    below = below[~np.isnan(below)]
    if not len(steps) or not len(below) or not (np.all(steps > 0) or np.all(steps < 0)):
        return False
    whole = np.all(names == names.round())
    fractions = np.any(below != below.round())
    years = whole and np.all((names >= _YEARS[0]) & (names <= _YEARS[1]))
    counting = np.all(steps == 1) and names[0] in (0, 1) and fractions and (len(names) > 2 or after_labels)
    if (whole and under_a_word) or (counting and (names[0] == 0 or after_labels)):
        return True
    if years and np.mean((below >= _YEARS[0]) & (below <= _YEARS[1])) <= 0.5:
        return True
    distance = max(names.min() - below.max(), below.min() - names.max())
    if years or counting or (len(names) > 2 and len(below) > len(names) and distance > _APART * np.ptp(below)):
        raise InputError(f"the first row holds numbers in order; {_SAY_WHICH}")
    return False
