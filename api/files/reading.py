"""From a path to a document, and from a second file to the fixed entries that go with it."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from scipy import sparse

from rankstage.files.arrays import READERS, read_array
from rankstage.files.documents import Bare, Document, Matrix, Series, Triplets, named_triplet, pauli_document
from rankstage.files.grid import text_grid, workbook_grid
from rankstage.files.options import ReadOptions
from rankstage.files.table import Table, parse_table
from rankstage.labels import places_among
from rankstage.solver.model.errors import InputError
from rankstage.solver.model.structures import Structure

LARGEST_TEXT_FILE = 2**30
_UNSUPPORTED = {".xls", ".ods", ".pkl", ".pickle", ".parquet", ".json", ".gz", ".zip", ".h5"}


def read_document(path: Path, structure: Structure, options: ReadOptions) -> Document:
    try:
        return _read(path, structure, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, structure: Structure, options: ReadOptions) -> Document:
    suffix, series = path.suffix.lower(), structure.data_dimensions == 1
    if suffix in READERS:
        array = read_array(path, options.name)
        return Bare(array.ravel() if series and not sparse.issparse(array) and 1 in array.shape else array)
    if suffix in _UNSUPPORTED:
        raise InputError(f"{suffix} files are not read; use CSV, TSV, xlsx, {', '.join(READERS)}")
    if path.stat().st_size > LARGEST_TEXT_FILE:
        raise InputError("a table is limited to 1 GiB; use .npy, .npz or .mtx for more")
    grid = workbook_grid(path, options) if suffix in (".xlsx", ".xlsm") else text_grid(path, options)
    table = parse_table(grid, options, keep_blank_rows=series)
    if series:
        return Series(table)
    layout = options.layout or _layout(table, structure)
    if layout == "triplets":
        return Triplets(table, options, square=structure.spectral_set().hermitian)
    return pauli_document(table) if layout == "pauli" else Matrix(table, structure.spectral_set().hermitian)


def _layout(table: Table, structure: Structure) -> str:
    if structure.accepts_complex:
        paulis = sum(re.fullmatch("[IXYZ]+", str(label).upper()) is not None for label in table.row_labels())
        if 2 * paulis > len(table.body):
            return "pauli"
    if named_triplet(table):
        return "triplets"
    if len(table.body[0]) != 3 or 2 not in table.numeric:
        return "matrix"
    if table.numeric == [2]:
        return "triplets"
    pairs = table.values[:, :2].real
    if len(table.numeric) < 3 or len(pairs) <= 3 or not np.all((pairs >= 0) & (pairs == pairs.round())):
        return "matrix"
    if structure.spectral_set().hermitian:
        return "triplets"
    if len(np.unique(pairs, axis=0)) < 0.99 * len(pairs):
        return "matrix"
    if len(pairs) > 20 and not table.names and np.any(table.values[:, 2].real % 1 > 0):
        return "triplets"
    raise InputError("these three columns could be a matrix or row, column, value triplets; say which with --layout")


def read_fixed(path: Path, document: Document, structure: Structure, options: ReadOptions) -> Any:
    """The fixed entries: values with gaps, or a full mask of 0 and 1 that marks cells of the data."""
    options = replace(options, layout=None, header=None, label_columns=None, name=None, shape=document.data.shape)
    if isinstance(document, Triplets) and not document.labelled:
        options = replace(options, index_base=document.axes[0][0])
    fixed = read_document(path, structure, options)
    values = fixed.data
    if isinstance(fixed, Triplets) and not fixed.labelled and options.index_base is None:
        reaches_end = any(at.max() == size - 1 for at, size in zip(values.coords, values.shape, strict=True))
        if fixed.axes[0][0] == 1 and not reaches_end:
            raise InputError(f"{path}: its indices could count from 0 or from 1; say which with --index-base")
    if fixed.labelled and document.labelled:
        return _by_label(fixed, document)
    if isinstance(fixed, Triplets) and fixed.labelled:
        raise InputError(f"{path}: its entries have names, and the data's rows and columns have none")
    if sparse.issparse(values):
        return values
    return _unmasked(np.asarray(values), document)


def _unmasked(values: Any, document: Document) -> Any:
    """Fixing every entry would leave nothing to recover, so a full grid of 0 and 1 is a mask."""
    data = document.data
    if (
        isinstance(data, pandas.DataFrame | pandas.Series | np.ndarray)
        and values.shape == data.shape
        and np.isin(values, (0, 1)).all()
    ):
        return np.where(values == 1, np.asarray(data), np.nan)
    return values


def _by_label(fixed: Document, document: Document) -> Any:
    ours, theirs = (item.axes if isinstance(item, Triplets) else item.data.axes for item in (fixed, document))
    if not isinstance(fixed, Triplets) and all(list(a) == list(b) for a, b in zip(ours, theirs, strict=True)):
        return _unmasked(fixed.data.to_numpy(), document)
    if isinstance(fixed, Triplets):
        places, values = fixed.data.coords, fixed.data.data
    else:
        places = np.nonzero(fixed.data.notna().to_numpy())
        values = fixed.data.to_numpy()[places]
    axes = zip(ours, theirs, places, strict=True)
    moved = [places_among(labels.astype(str)[place], known.astype(str)) for labels, known, place in axes]
    return sparse.coo_array((values, tuple(moved)), shape=document.data.shape)
