"""From a second file to the fixed entries that go with the data."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas
from scipy import sparse

from rankstage.files.layouts.documents import Document
from rankstage.files.layouts.matrices import Matrix
from rankstage.files.layouts.reading import naming, read_document
from rankstage.files.layouts.triplets import Triplets
from rankstage.files.options import ReadOptions
from rankstage.inputs.arrays import Sensing, as_cells, as_numbers, marked_cells
from rankstage.inputs.labels import label_text, places_among
from rankstage.inputs.operators import as_measurements
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.structures import Structure


def read_fixed(path: Path, document: Document, structure: Structure, options: ReadOptions) -> Any:
    """Values with gaps; or marks on cells of the data, as a full grid of 0 and 1 or a pattern."""
    by_position = isinstance(document, Triplets) and not document.labelled
    base = document.axes[0][0] if isinstance(document, Triplets) and by_position else options.index_base
    spelling = {name: getattr(options, name) for name in ("encoding", "delimiter", "decimal", "missing")}
    if isinstance(document, Triplets) and document.labelled:
        own = ReadOptions(**spelling, numbers_are_ids=True)
    else:
        own = ReadOptions(**spelling, index_base=base, shape=document.data.shape)
    fixed = read_document(path, structure, own)
    with naming(path):
        if isinstance(fixed, Triplets) and not fixed.labelled and base is None:
            reaches_end = np.any(fixed.places.max(axis=1) + 1 == fixed.data.shape)
            if fixed.axes[0][0] == 1 and not reaches_end:
                raise InputError("its indices could count from 0 or from 1; say which with --index-base")
        if isinstance(fixed, Triplets) and fixed.labelled and not document.labelled:
            raise InputError("its entries have names, and the data's rows and columns have none")
        cells, is_mask = _cells(fixed, structure)
        cells = _moved(cells, fixed, document)
        return _marked(cells, document, structure) if is_mask else cells


def _cells(fixed: Document, structure: Structure) -> tuple[Cells, bool]:
    """Fixing every entry would leave nothing to recover, so a full grid of 0 and 1 is a mask."""
    cells = as_cells(fixed.data, structure, "the fixed entries")
    if sparse.issparse(fixed.data) or isinstance(fixed, Triplets):
        return cells, getattr(fixed.data, "dtype", None) == np.bool_
    if np.isin(as_numbers(fixed.data, "the fixed entries"), (0, 1)).all():
        return cells.take(cells.values == 1), True
    return cells, False


def _names(document: Document) -> list[Any]:
    """The user's own for each axis, and None where there are only positions."""
    if isinstance(document, Triplets):
        return list(document.axes) if document.labelled else [None, None]
    if not isinstance(document, Matrix):
        return [None] * len(document.data.shape)
    given = document.labelled or bool(document.table.labels), document.table.header is not None
    return [list(axis) if has_names else None for axis, has_names in zip(document.data.axes, given, strict=True)]


def _moved(cells: Cells, fixed: Document, document: Document) -> Cells:
    """To the data's places, along each axis on which both files have names."""
    places = list(cells.coordinates)
    shape = list(cells.shape)
    for axis, names in enumerate(zip(_names(fixed), _names(document), strict=False)):
        if None not in names:
            ours, theirs = (pandas.Index(map(label_text, each)) for each in names)
            if not ours.equals(theirs):
                places[axis] = places_among(ours[places[axis]], theirs)
                shape[axis] = len(theirs)
    index = np.ravel_multi_index(places, shape)
    order = np.argsort(index)
    return Cells(tuple(shape), index[order], cells.values[order])


def _marked(marks: Cells, document: Document, structure: Structure) -> Cells:
    data = document.data
    given = as_measurements(data, structure) if isinstance(data, Sensing) else as_cells(data, structure)
    return marked_cells(given, marks, structure.spectral_set().hermitian)
