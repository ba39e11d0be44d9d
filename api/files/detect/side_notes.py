"""Notes and constants beside a table, past an empty column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.files.detect.scan import Scan
from rankstage.files.formats.numerals import Kind, is_number
from rankstage.files.options import ReadOptions
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_FEWEST_ROWS = 4


def side_columns(scan: Scan, options: ReadOptions) -> list[int]:
    """Those of each run of columns that fills under half as many rows as the run with the most numbers."""
    used = np.flatnonzero(scan.kinds.any(axis=0))
    runs = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)
    if len(runs) < 2 or options.columns is not None or scan.grid.has_header:
        return []
    main = max(runs, key=lambda run: np.count_nonzero(is_number(scan.kinds[:, run])))
    rows = np.flatnonzero(is_number(scan.kinds[:, main]).any(axis=1))
    if len(rows) < _FEWEST_ROWS:
        return []
    found = []
    for run in runs:
        kinds = scan.kinds[:, run]
        if 2 * np.count_nonzero(kinds[rows].any(axis=1)) > len(rows):
            continue
        if _may_be_data(kinds, rows) and not options.exclude:
            name = scan.grid.row(rows[0] - 1)[run[0]]
            raise InputError(
                f"the column {name!r} stands apart and is mostly empty, so it may be a note; leave it out with "
                "--exclude, or name all the columns of values with --columns"
            )
        found += run.tolist()
    return found


def _may_be_data(kinds: Array, rows: Array) -> bool:
    """Named like the table's columns, with two or more numbers beneath each name and no words."""
    if not rows[0] or not np.all(kinds[rows[0] - 1] == Kind.WORD):
        return False
    return bool(np.all(is_number(kinds[rows]).sum(axis=0) > 1) and not np.any(kinds[rows] == Kind.WORD))


def without_columns(scan: Scan, columns: list[int]) -> Scan:
    if not columns:
        return scan
    kinds = scan.kinds.copy()
    values = scan.values.copy()
    kinds[:, columns] = Kind.BLANK
    values[:, columns] = np.nan
    return replace(scan, kinds=kinds, values=values)
