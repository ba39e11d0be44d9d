"""From a path to a document."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.files.detect.panels import find_panel
from rankstage.files.detect.table import Table
from rankstage.files.formats.arrays import array_file
from rankstage.files.formats.grid import Grid
from rankstage.files.formats.numerals import Numerals
from rankstage.files.formats.suffixes import ARRAYS, PARQUET, WORKBOOKS, content_of, format_of
from rankstage.files.formats.text import TextGrid
from rankstage.files.layouts.documents import Bare, Document
from rankstage.files.layouts.matrices import Matrix, SymmetricMatrix, is_correlation
from rankstage.files.layouts.pauli import Paulis, is_pauli, string_column
from rankstage.files.layouts.series import Series, is_series
from rankstage.files.layouts.triplets import Triplets, as_triplets, with_keys_as_labels
from rankstage.files.options import ReadOptions
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.structures import Correlation, General, Structure

_UNSUPPORTED = {".pkl", ".pickle", ".json", ".zip", ".h5", ".bz2", ".xz"}
_LONGEST_MARGINS = 30  # rows of titles and notes around a square table
_OF_TABLES = ("skip", "label_columns", "labels", "columns", "exclude")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_document(path: Path, structure: Structure, options: ReadOptions) -> Document:
    with naming(path):
        if format_of(path) in ARRAYS:
            return _from_array(path, structure, options)
        return document_in(read_grid(path, options), structure, options)


def read_grid(path: Path, options: ReadOptions) -> Grid:
    suffix = format_of(path)
    if suffix in _UNSUPPORTED:
        raise InputError(f"{suffix} files are not read; use CSV, TSV, {', '.join((*WORKBOOKS, PARQUET, *ARRAYS))}")
    # Imported late, since their libraries take long to load.
    if suffix in WORKBOOKS:
        from rankstage.files.formats.workbook import WorkbookGrid

        return WorkbookGrid(content_of(path), suffix, options.name)
    if suffix == PARQUET:
        from rankstage.files.formats.parquet import ParquetGrid

        return ParquetGrid(content_of(path))
    return TextGrid(content_of(path), options)


def document_in(grid: Grid, structure: Structure, options: ReadOptions) -> Document:
    series = structure.is_series
    symmetric = structure.spectral_set().hermitian
    table = Table.of(grid, options, series, symmetric)
    doubts = grid.doubts(table.rows, sorted({*range(grid.shape[1])} - {*table.labels, *table.roles.ignored}))
    document: Document
    if series:
        document = Series(table, options)
    elif options.layout == "pauli" or (not options.layout and _is_of_strings(table, structure)):
        document = Paulis(table)
    else:
        document = _matrix_or_triplets(table, structure, options)
    document.notes += (*doubts, *_summary_notes(table))
    return document


def _is_of_strings(table: Table, structure: Structure) -> bool:
    if structure.always_complex:
        return string_column(table) is not None
    return is_pauli(table)


def _matrix_or_triplets(table: Table, structure: Structure, options: ReadOptions) -> Document:
    symmetric = structure.spectral_set().hermitian
    panel = None
    if options.layout != "matrix":
        if not symmetric and options.labels is None and options.label_columns is None:
            unchosen = table.roles.ignored if options.columns is not None and not options.exclude else []
            panel = find_panel(table, table.numeric if options.columns is None else unchosen)
        if long := as_triplets(table, options, symmetric, panel):
            return Triplets(long, options, symmetric)
    if symmetric:
        return SymmetricMatrix(table, isinstance(structure, Correlation))
    if panel is None:
        return Matrix(table)
    table, note = with_keys_as_labels(table, panel)
    matrix = Matrix(table)
    matrix.notes = (note,)
    return matrix


def _summary_notes(table: Table) -> list[str]:
    return [
        f"the column {table.name(at)} is the {rule} without their gaps, so it was left out, and stays as it is; if a "
        "blank there means 0, there is nothing to fill"
        for at, rule in table.roles.reasons.items()
        if rule.endswith("of its neighbours")
    ]


def read_as_evident(path: Path, options: ReadOptions) -> tuple[Document, str]:
    """With the name of the structure: a series, a correlation matrix and Pauli strings are known by their looks."""
    with naming(path):
        if format_of(path) in ARRAYS:
            document = _from_array(path, General(), options)
            is_vector = document.data.ndim == 1 or (1 in document.data.shape and not sparse.issparse(document.data))
            return (_from_array(path, Hankel(), options), "hankel") if is_vector else (document, "general")
        grid = read_grid(path, options)
        if grid.shape[0] <= grid.shape[1] + _LONGEST_MARGINS and options.layout in (None, "matrix"):
            with suppress(InputError):
                if is_correlation(Table.of(grid, options, symmetric=True)):
                    return document_in(grid, Correlation(), options), "correlation"
        document = document_in(grid, General(), options)
        if isinstance(document, Paulis):
            return document, "density"
        if isinstance(document, Matrix) and is_series(document.table):
            return document_in(grid, Hankel(), options), "hankel"
        return document, "general"


def _from_array(path: Path, structure: Structure, options: ReadOptions) -> Document:
    for name in _OF_TABLES:
        if getattr(options, name):
            raise InputError(f"--{name.replace('_', '-')} applies to tables, and this is an array")
    source = array_file(path, options.name)
    series = structure.is_series
    array = _without_codes(source.array, options.missing)
    array = array.ravel() if series and not sparse.issparse(array) and 1 in array.shape else array
    document = Bare(array, "series" if series else "matrix")
    document.source = source
    if sparse.issparse(array) and array.dtype == bool:
        document.notes = ("the file gives only the places of its entries, and each was taken as 1",)
    return document


def _without_codes(array: Any, missing: tuple[str, ...]) -> Any:
    codes = Numerals(missing=missing).codes
    if not codes or array.dtype.kind not in "iufc":
        return array
    if sparse.issparse(array):
        listed = array.tocoo()
        return sparse.coo_array((_without_codes(listed.data, missing), listed.coords), listed.shape)
    # One by one, as Python numbers are compared in the array's own precision.
    return np.where(np.any([array == code for code in codes], axis=0), np.nan, array)
