"""A sheet of a spreadsheet as a grid. Calamine reads it, and an edit goes to the one sheet's XML."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow
from openpyxl.utils import get_column_letter

from rankstage.files.formats.books import MOST_CELLS, Book, ErrorValue, Sheet, workbook_bytes
from rankstage.files.formats.grid import Changes, Grid, refuse_change, require_size
from rankstage.files.formats.suffixes import as_damage
from rankstage.solver.problem.cells import listed
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

VALUES_ONLY = "the values of its sheets can be kept, as .xlsx, but not their formats or formulas"


class WorkbookGrid(Grid):
    sheet: str
    numbers: Array
    locked: Array
    derived: Array

    def __init__(self, content: bytes, suffix: str, name: str | None) -> None:
        self._content = content
        self._suffix = suffix
        with as_damage(suffix):
            self._book = Book(content, name)
            chosen, self.sheet_rules = self._book.sheet_of_data(name)
            self.sheet = chosen.name
            self._special = self._book.special_cells(chosen.name)
        self._xml = self._book.xml
        self._rows = rows = list(chosen.rows)
        self.loss = VALUES_ONLY if self._xml is None else None
        if self._book.is_signed:
            self.loss = self.loss or "its digital signature is no longer valid"
        self._extent = self._book.extents.get(self.sheet)
        if self._extent is not None:
            require_size(*self._extent.whole, MOST_CELLS, f"the cells of the sheet {self.sheet!r}")
        firsts = [(each.rows.start + 1, each.columns.start + 1) for each in self._special]
        self.shape = tuple(np.max([(len(rows), len(rows[0])), *firsts], axis=0).tolist())
        require_size(*self.shape, MOST_CELLS)
        self.lines = np.arange(1, self.shape[0] + 1)
        self._cells = cells = np.full(self.shape, "", dtype=object)
        cells[: len(rows), : len(rows[0])] = rows
        self._mark(chosen.merged)
        stored = np.fromiter((type(cell) in (int, float) for cell in cells.flat), bool).reshape(self.shape)
        self.numbers = np.where(stored, cells, np.nan).astype(float)
        self.texts = pyarrow.array(map(str, np.where(stored, "", cells).T.flat), pyarrow.large_string())

    def _mark(self, merged: list[Any]) -> None:
        self.locked = np.zeros(self.shape, dtype=bool)
        self.derived = np.zeros(self.shape, dtype=bool)
        for each in self._special:
            self.locked[each.place] |= each.is_formula or not each.is_error or self._xml is None
            self.derived[each.place] |= each.is_derived
            if each.is_error:
                self._cells[each.rows.start, each.columns.start] = each.saved or "#N/A"
        for (top, left), (bottom, right) in merged:
            self.locked[top : bottom + 1, left : right + 1] = True
            if left == right < self.shape[1] and top < self.shape[0]:  # one label for several rows
                self._cells[top : bottom + 1, left] = self._cells[top, left]

    def cells(self, rows: Any, columns: Any) -> Array:
        return np.asarray(np.frompyfunc(_tidy, 1, 1)(self._cells[rows, columns]), dtype=object)

    def index(self, rows: Array, column: int) -> Any:
        return self.cells(rows, column).tolist()

    def doubts(self, rows: Array, columns: list[int]) -> list[str]:
        doubts = self._formula_doubts(set(rows.tolist()), set(columns))
        if self._extent is not None and self._extent.core != self._extent.whole:
            last = _cell_name(self._extent.whole[0] - 1, self._extent.whole[1] - 1)
            doubts.append(f"a few stray cells far from the table, out to {last}, were not read")
        return doubts

    def _formula_doubts(self, rows: set[int], columns: set[int]) -> list[str]:
        formulas = [each for each in self._special if each.is_formula]
        used = [each for each in formulas if each.rows.start in rows and each.columns.start in columns]
        if not used or self._xml is None:
            return []
        # Programs that cannot calculate save no result, or 0 for each, and ask the spreadsheet to do it on opening.
        placeholders = self._xml.awaits_recalculation and all(each.saved in (None, "0") for each in formulas)
        for each in used:
            if each.saved is None or placeholders:
                name = _cell_name(each.rows.start, each.columns.start)
                raise InputError(f"the formula in {name} has no saved value; recalculate and save the file")
        if self._xml.awaits_recalculation:
            return ["the workbook asks to be recalculated, so the saved results of its formulas may be out of date"]
        return []

    def has_formulas(self) -> bool:
        return self._xml is not None and bool(self._xml.formulas())

    def beyond_its_cells(self) -> list[str]:
        others = [name for name in self._book.names if name != self.sheet]
        beyond = [f"the other sheets ({listed(others)})"] if others else []
        if any(each.is_formula for each in self._special):
            beyond.append("the formulas, of which only the results are kept")
        return beyond

    def edited(self, changes: Changes) -> bytes:
        return self.as_xlsx(changes) if self._xml is None else self._xml.edited(self.sheet, changes)

    def as_xlsx(self, changes: Changes) -> bytes:
        """The values of all the sheets, in a new workbook."""
        book = Book(self._content)
        sheets = []
        for name in book.names:
            sheet = book.load(name)
            new = {
                (each.rows.start, each.columns.start): each.saved for each in book.special_cells(name) if each.is_error
            }
            errors = {place: ErrorValue(text or "#N/A") for place, text in new.items()}
            sheets.append(_with_cells(sheet, errors | (_by_place(changes) if name == self.sheet else {})))
        return workbook_bytes(sheets)

    def compare(self, content: bytes, changes: Changes) -> list[str]:
        new = Book(content, self.sheet, is_measured=not self._book.has_strays)
        if new.names != self._book.names:
            refuse_change("the list of sheets")
        old = _with_cells(Sheet(self.sheet, self._rows), _by_place(changes))
        ours, theirs = list(old.rows), list(new.load(self.sheet).rows)
        for row, (one, other) in enumerate(zip(ours, theirs + [[]] * (len(ours) - len(theirs)), strict=False)):
            if one != other and (column := _first_difference(one, other, exactly=self._xml is not None)) is not None:
                refuse_change(f"cell {_cell_name(row, column)}")
        if self._xml is not None and new.xml is not None:
            if new.xml.formulas() != self._xml.formulas():
                refuse_change("a formula")
            with as_damage(self._suffix):
                is_kept = new.xml.beside_the_values(self.sheet) == self._xml.beside_the_values(self.sheet)
            if not is_kept:
                refuse_change("something beside the cells' values, such as a drawing or a note")
            before, after = (_checksums(book, self._xml.edited_parts(self.sheet)) for book in (self._book, new))
            for name, _ in sorted(before ^ after)[:1]:
                refuse_change(f"its part {name}")
        return []


def _by_place(changes: Changes) -> dict[tuple[int, int], Any]:
    places = zip(changes.rows.tolist(), changes.columns.tolist(), strict=True)
    return dict(zip(places, changes.stored(), strict=True))


def _with_cells(sheet: Sheet, cells: dict[tuple[int, int], Any]) -> Sheet:
    rows = [list(row) for row in sheet.rows]
    for (row, column), value in cells.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = value
    return replace(sheet, rows=rows)


def _first_difference(one: list[Any], other: list[Any], exactly: bool) -> int | None:
    """A row may end early where the rest is empty. A new workbook keeps 16 digits, and its own line ends."""
    width = max(len(one), len(other))
    for column, pair in enumerate(zip(*(row + [""] * (width - len(row)) for row in (one, other)), strict=True)):
        if pair[0] != pair[1] and (exactly or not _is_nearly(*pair)):
            return column
    return None


def _is_nearly(one: Any, other: Any) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        return abs(one - other) <= 1e-15 * abs(one)
    return isinstance(one, str) and isinstance(other, str) and one.split() == other.split()


def _checksums(book: Book, edited: set[str]) -> set[tuple[str, int]]:
    members = book.archive.infolist() if book.archive else []
    return {(member.filename, 0 if member.filename in edited else member.CRC) for member in members}


def _cell_name(row: int, column: int) -> str:
    return f"{get_column_letter(column + 1)}{row + 1}"


def _tidy(cell: Any) -> Any:
    """A spreadsheet stores 101 as 101.0."""
    return cell.strip() if isinstance(cell, str) else int(cell) if type(cell) is float and cell.is_integer() else cell
