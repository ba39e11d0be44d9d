"""Reading an operator, a mask or a true matrix for `certify` and `study`. All three are plain matrices."""

from __future__ import annotations

import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rankstage.files.detect.scan import scanned
from rankstage.files.formats.grid import Grid
from rankstage.files.formats.suffixes import ARRAYS, format_of
from rankstage.files.layouts.description import reading_of
from rankstage.files.layouts.documents import Document
from rankstage.files.layouts.matrices import Matrix
from rankstage.files.layouts.reading import document_in, naming, read_document, read_grid
from rankstage.files.options import ReadOptions
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.structures import Structure

_ADVICE_FOR_TABLES = re.compile(r"[;,] [^;]*--(?!header|no-header|name)[a-z].*")


def read_design(path: Path, role: str, structure: Structure, name: str | None, header: bool | None) -> Any:
    """Return the file's matrix, and tell on standard error how it was read.

    `role` says what it is. `header` decides only where the first row may be either names or numbers.
    """
    options = ReadOptions(layout="matrix", plain_matrix=True, name=name)
    try:
        if format_of(path) in ARRAYS:
            document = read_document(path, structure, options)
        else:
            with naming(path):
                document = _read_table(read_grid(path, options), role, structure, options, header)
    except InputError as error:
        raise InputError(_ADVICE_FOR_TABLES.sub("", str(error))) from None  # these commands lack those flags
    print(f"read the {role} from {path}: {_describe(document, structure)}", file=sys.stderr)
    return document.data


def _read_table(grid: Grid, role: str, structure: Structure, options: ReadOptions, header: bool | None) -> Document:
    grid.read_truth_as_digits()
    if not grid.has_header and _counts_its_columns(grid, options):
        options = replace(options, header=_is_header(grid, options, header))
    try:
        document = document_in(grid, structure, options)
    except InputError as error:
        if header is None or "--header" not in str(error):
            raise
        options = replace(options, header=header)
        document = document_in(grid, structure, options)
    table = document.table
    assert table is not None
    if "mask" not in role:
        for row, column in np.argwhere(np.isnan(table.values))[:1]:
            place = f"{grid.place(table.rows[row])}, column {table.name(table.numeric[column])}"
            raise InputError(f"the {role} has gaps, such as at {place}; it must be a whole matrix")
    elif type(document) is Matrix and not table.labels:
        is_number = ~np.isnan(table.values)
        if np.isin(table.values[is_number], (0, 1)).all():  # among 0 and 1, a row of dashes is layout
            return Matrix(replace(table, rows=table.rows[is_number.any(axis=1)]))
    return document


def _numeric_rows(grid: Grid, options: ReadOptions) -> Any:
    values = scanned(grid, options).values.real
    is_number = ~np.isnan(values)
    return values[np.ix_(is_number.any(axis=1), is_number.any(axis=0))]


def _counts_its_columns(grid: Grid, options: ReadOptions) -> bool:
    """Return whether the first row of numbers is 0, 1, 2 and so on, as pandas names the columns of an array."""
    rows = _numeric_rows(grid, options)
    return len(rows) > 1 and rows.shape[1] > 2 and np.array_equal(rows[0], np.arange(rows.shape[1]))


def _is_header(grid: Grid, options: ReadOptions, said: bool | None) -> bool | None:
    """Return what that first row is, or None to leave it to the rules for tables."""
    below = _numeric_rows(grid, options)[1:]
    below = below[~np.isnan(below)]
    if np.abs(below).max() <= 1:
        return True
    if said is None and np.all(below == below.round()):
        raise InputError(
            "the first row is 0, 1, 2 and so on; say whether it names the columns with --header or --no-header"
        )
    return said


def _describe(document: Document, structure: Structure) -> str:
    description = reading_of(document, structure.name).briefly()
    if (table := document.table) is None:
        return description
    inside = np.arange(table.rows[0], table.rows[-1])
    empty = np.setdiff1d(inside[~table.scan.kinds[inside].any(axis=1)], table.rows)
    if len(empty):
        more = f" and {len(empty) - 1} more" * (len(empty) > 1)
        description += f"; skipped the empty {table.grid.place(empty[0])}{more}"
    return description
