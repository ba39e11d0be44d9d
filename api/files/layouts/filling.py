"""The user's own file, with new numbers in some of its cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankstage.files.detect.table import Table
from rankstage.files.formats.grid import Changes
from rankstage.files.formats.numerals import is_number
from rankstage.files.layouts.documents import Document, Rows, TableDocument
from rankstage.files.layouts.matrices import SymmetricMatrix
from rankstage.files.layouts.spelling import SAMPLED, NumberFormat, decimals_at, decimals_for, rounded
from rankstage.inputs.arrays import as_cells
from rankstage.result import Result
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.structures import Structure, WithLimits

_MOST_EXTRA_DIGITS = 17
_LARGEST_CHECKED = 3000  # variables; past this each check of the eigenvalues takes many seconds


@dataclass(frozen=True)
class Edit:
    document: Document
    values: Array
    """The table's values or the whole array, with the new ones."""
    changed: Array
    open: Array | None = None
    """The gaps that the data do not determine."""
    locked: Array | None = None
    """The cells that would have changed, but are formulas or merged."""

    @property
    def open_gaps(self) -> int:
        return 0 if self.open is None else int(self.open.sum())

    @property
    def locked_gaps(self) -> int:
        return 0 if self.locked is None else int(self.locked.sum())

    def content(self) -> tuple[bytes, list[str]]:
        """The edited file, which has been read back and compared with the input; and what it has lost."""
        source = self.document.source
        if source is not None:
            changed = self.changed.reshape(source.array.shape)
            content = source.edited(self.values.reshape(source.array.shape), changed)
            return content, source.compare(content, changed)
        assert self.document.table is not None
        grid = self.document.table.grid
        changes = self.changes()
        content = grid.edited(changes)
        return content, grid.compare(content, changes)

    def changes(self) -> Changes:
        table = self.document.table
        assert table is not None
        texts = np.empty(self.values.shape, dtype=object)
        worded = np.zeros(self.values.shape, dtype=bool)
        for group in _groups(self.document, table):
            if (cells := self.changed[:, group]).any():
                number_format = _number_format_of(table, group)
                texts[:, group][cells] = list(map(number_format.spelled, self.values[:, group][cells].tolist()))
                worded[:, group] = number_format.brackets or any(number_format.unit) or np.iscomplexobj(self.values)
        order = np.argsort(table.numeric)
        rows, columns = np.nonzero(self.changed[:, order])
        new = (each[rows, order[columns]] for each in (self.values, texts, worded))
        return Changes(table.rows[rows], np.sort(table.numeric)[columns], *new)

    def rows(self) -> Rows:
        """For another format."""
        table = self.document.table
        return self.document.rows(self.values) if table is None else table.rows_with(self.values)


def _number_format_of(table: Table, group: slice) -> NumberFormat:
    rows, columns = np.nonzero(is_number(table.kinds[:, group]))
    step = max(len(rows) // SAMPLED, 1)
    sample = table.grid.cells(table.rows[rows[::step]], np.array(table.numeric[group])[columns[::step]])
    return NumberFormat.of(sample, table.scan.decimal)


def _groups(document: Document, table: Table) -> list[slice]:
    """The cells that are spelled alike: a column's, but all those of a symmetric matrix or of a single row."""
    if isinstance(document, SymmetricMatrix) or len(table.rows) == 1:
        return [slice(None)]
    return [slice(at, at + 1) for at in range(len(table.numeric))]


def has_gaps(document: Document, structure: Structure) -> bool:
    if isinstance(document, TableDocument):
        return bool(document.gaps().any())
    return len(as_cells(document.data, structure)) < int(np.prod(document.data.shape))


def unchanged(document: Document, structure: Structure) -> Edit:
    values = as_cells(document.data, structure).dense() if document.table is None else document.table.values
    return Edit(document, values, np.zeros(values.shape, dtype=bool))


def replaced(document: Document, result: Result) -> Edit:
    """With the whole estimate, and not only its gaps."""
    if not isinstance(document, TableDocument):
        return Edit(document, np.asarray(result.estimate), np.ones(result.estimate.shape, dtype=bool))
    answers = document.answers(result)
    locked = _locked(document.table)
    differs = ~np.isnan(answers) & (answers != document.table.values)
    return Edit(document, answers, differs & ~locked, locked=differs & locked)


def filled(document: Document, result: Result, structure: Structure, fixed: Array, digits: int | None) -> Edit:
    """With its gaps filled. `fixed` holds the values that the user gave, which are not rounded."""
    if not isinstance(document, TableDocument):
        given = as_cells(document.data, structure).dense()
        answers = np.asarray(result.estimate)
        changed = np.isnan(given) & ~np.isnan(answers)
        if digits:
            answers = answers.copy()
            answers[changed] = rounded(answers[changed], decimals_at(answers[changed], digits))
        elif document.source is not None and document.source.array.dtype.kind in "iu" and _may_be_whole(structure):
            answers = answers.round()
        return Edit(document, np.where(changed, answers, given), changed, np.isnan(answers))
    table = document.table
    answers = document.answers(result)
    gaps = document.gaps()
    locked = gaps & _locked(table)
    undetermined = gaps & np.isnan(answers)
    changed = gaps & ~locked & ~undetermined
    values = np.where(changed, answers, table.values)
    decimals = np.zeros(gaps.shape, dtype=int)
    for group in _groups(document, table):
        given = table.values[:, group]
        new = answers[:, group][changed[:, group]]
        if len(new):
            own = decimals_for(new, given[~np.isnan(given)], _number_format_of(table, group))
            decimals[:, group][changed[:, group]] = decimals_at(new, digits) if digits else own
    decimals[:, np.isin(table.numeric, table.grid.whole_columns) & (digits is None)] = 0
    symmetric = structure.spectral_set().hermitian
    free = changed.copy()
    free[changed] = ~np.isin(answers[changed], np.concatenate([fixed, table.values.ravel() if symmetric else []]))
    places = [each[free] for each in document.positions(result)]
    values[free] = _safely_rounded(answers[free], decimals[free], places, result, structure, table.scan.codes)
    return Edit(document, values, changed, undetermined, locked & ~undetermined)


def _may_be_whole(structure: Structure) -> bool:
    """Rounding could pass a limit, or spoil a valid matrix."""
    has_limits = isinstance(structure, WithLimits) and not (structure.lower is None and structure.upper is None)
    return not has_limits and not structure.spectral_set().psd


def _locked(table: Table) -> Array:
    locked = table.grid.locked
    return np.zeros(table.kinds.shape, dtype=bool) if locked is None else table.part(locked)


def _safely_rounded(
    values: Array, decimals: Array, places: list[Array], result: Result, structure: Structure, codes: list[Any]
) -> Array:
    """With more digits wherever rounding would pass a limit, hit a code for gaps, or spoil a valid matrix."""
    box = structure.box(len(result.factors[1]))
    spoils = _spoiler(result, structure, places)
    short = values.copy()
    bad = np.ones(len(values), dtype=bool)
    for extra in range(_MOST_EXTRA_DIGITS):
        short[bad] = rounded(values[bad], decimals[bad] + extra)
        bad = np.isin(short, codes) | spoils(short)
        if box is not None:
            lower, upper = (limits.take(places[1], mode="clip") for limits in box)  # a series may lie along a row
            bad |= (short < lower) | (short > upper)
        if not bad.any():
            return short
    return np.where(bad, values, short)


def _spoiler(result: Result, structure: Structure, places: list[Array]) -> Any:
    """Tells whether these values take a PSD matrix below its floor, or nearer to singular than half the way."""
    psd = structure.spectral_set().psd
    if not psd or not len(places[0]) or len(result.factors[0]) > _LARGEST_CHECKED:
        return lambda values: psd
    matrix = np.nan_to_num(np.asarray(result.estimate))
    if result._present.order is not None:
        matrix = matrix[:, np.argsort(result._present.order)]
    scale = np.sqrt(np.abs(matrix.diagonal())) + (matrix.diagonal() == 0)

    def least(full: Array) -> float:
        return float(
            np.linalg.eigvalsh((full - structure.min_eigenvalue * np.eye(len(full))) / np.outer(scale, scale))[0]
        )

    own = least(matrix)

    def spoils(values: Array) -> bool:
        matrix[places[0], places[1]] = values
        matrix[places[1], places[0]] = values.conj()
        return least(matrix) < min(own / 2, own - 1e-10)

    return spoils
