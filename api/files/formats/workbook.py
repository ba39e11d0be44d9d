"""Spreadsheets. Calamine reads them, and an edit goes to the one sheet's XML."""

from __future__ import annotations

import gc
import io
import sys
import zipfile
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from rankstage.files.formats.grid import Changes, Grid, require_sheet_size, require_size
from rankstage.files.formats.ods import Ods
from rankstage.files.formats.suffixes import as_damage
from rankstage.files.formats.xlsx import Xlsx
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_MOST_CELLS = 50_000_000
_LARGEST_UNPACKED = 2**31
_FEWEST_NUMBERS = 4  # a sheet with fewer holds notes, and no table


class WorkbookGrid(Grid):
    sheet: str
    numbers: Array
    locked: Array

    def __init__(self, content: bytes, suffix: str, name: str | None) -> None:
        with as_damage(suffix):
            self._xml = self._opened(content)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            self.sheet, rows, merged = self._chosen(name)
            self._special = list(self._xml.special_cells(self.sheet)) if self._xml else []
        places = [(cell.row + 1, cell.column + 1) for cell in self._special]
        self.shape = tuple(np.max([(len(rows), len(rows[0])), *places], axis=0).tolist())
        require_size(*self.shape, _MOST_CELLS)
        self.lines = np.arange(1, self.shape[0] + 1)
        self.locked = np.zeros(self.shape, dtype=bool)
        self._cells = cells = np.full(self.shape, "", dtype=object)
        cells[: len(rows), : len(rows[0])] = rows
        for cell in self._special:
            self.locked[cell.row, cell.column] = cell.is_formula
            if cell.is_error:
                cells[cell.row, cell.column] = cell.saved or "#N/A"
        for (top, left), (bottom, right) in merged:
            self.locked[top : bottom + 1, left : right + 1] = True
            if left == right < self.shape[1] and top < self.shape[0]:  # one label for several rows
                cells[top : bottom + 1, left] = cells[top, left]
        stored = np.fromiter((type(cell) in (int, float) for cell in cells.flat), bool).reshape(self.shape)
        self.numbers = np.where(stored, cells, np.nan).astype(float)
        self.texts = pyarrow.array(map(str, np.where(stored, "", cells).T.flat), pyarrow.large_string())

    def _opened(self, content: bytes) -> Xlsx | Ods | None:
        """By the content, since programs save one format under the name of another."""
        self.loss = "the values of its sheets can be kept, as .xlsx, but not their formats or formulas"
        if not content.startswith(b"PK"):
            return None
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED:
            raise InputError("the workbook unpacks to more than 2 GiB")
        names = archive.namelist()
        if "xl/workbook.bin" in names:
            return None
        signed = any(name.startswith("_xmlsignatures/") or name.endswith("documentsignatures.xml") for name in names)
        self.loss = "its digital signature is no longer valid" if signed else None
        return Ods(archive) if "content.xml" in names else Xlsx(archive)

    def _loaded(self, name: str) -> tuple[list[list[Any]], list[Any]]:
        if isinstance(self._xml, Xlsx):  # calamine makes room for the whole rectangle, and aborts if it cannot
            require_size(*self._xml.extent(name), _MOST_CELLS)
        sheet = self._book.get_sheet_by_name(name)
        return sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or []

    def _chosen(self, wanted: str | None) -> tuple[str, list[list[Any]], list[Any]]:
        """The sheet that is asked for, or the only one with numbers."""
        listed = [each for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        names = [wanted] if wanted in [each.name for each in listed] else [each.name for each in listed]
        filled = {name: found for name in names if (found := self._loaded(name))[0]}
        if not filled:
            raise InputError("the workbook is empty" if wanted is None else f"the sheet {wanted!r} is empty or absent")
        shown = [each.name for each in listed if each.visible == SheetVisibleEnum.Visible and each.name in filled]
        tables = [name for name in shown if _holds_numbers(filled[name][0])] or list(filled)
        if len(tables) > 1 or wanted not in (None, tables[0]):
            raise InputError(f"the workbook's sheets with data are {list(filled)}; choose one with --name")
        return tables[0], *filled[tables[0]]

    def cells(self, rows: Any, columns: Any) -> Array:
        return np.asarray(np.frompyfunc(_tidy, 1, 1)(self._cells[rows, columns]), dtype=object)

    def index(self, rows: Array, column: int) -> Any:
        return self.cells(rows, column).tolist()

    def doubts(self, rows: Array, columns: list[int]) -> list[str]:
        used_rows = set(rows.tolist())
        used_columns = set(columns)
        formulas = [cell for cell in self._special if cell.is_formula]
        used = [cell for cell in formulas if cell.row in used_rows and cell.column in used_columns]
        if not used or self._xml is None:
            return []
        # Programs that cannot calculate save no result, or 0 for each, and ask the spreadsheet to do it on opening.
        placeholders = self._xml.awaits_recalculation and all(cell.saved in (None, "0") for cell in formulas)
        for cell in used:
            if cell.saved is None or placeholders:
                name = f"{get_column_letter(cell.column + 1)}{cell.row + 1}"
                raise InputError(f"the formula in {name} has no saved value; recalculate and save the file")
        stale = "the workbook asks to be recalculated, so the saved results of its formulas may be out of date"
        return [stale] * self._xml.awaits_recalculation

    def has_formulas(self) -> bool:
        return self._xml is not None and self._xml.has_formulas()

    def edited(self, changes: Changes) -> bytes:
        if self._xml is not None:
            return self._xml.edited(self.sheet, changes)
        cells = self._cells.copy()
        cells[changes.rows, changes.columns] = np.array(changes.stored(), dtype=object)
        names = [each.name for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        return workbook_bytes({name: cells.tolist() if name == self.sheet else self._loaded(name)[0] for name in names})


def _tidy(cell: Any) -> Any:
    """A spreadsheet stores 101 as 101.0."""
    return cell.strip() if isinstance(cell, str) else int(cell) if type(cell) is float and cell.is_integer() else cell


def _holds_numbers(rows: list[list[Any]]) -> bool:
    numbers = (
        cell for row in rows for cell in row if str(cell).strip("+-").replace(",", ".").replace(".", "").isdigit()
    )
    return len(list(zip(numbers, range(_FEWEST_NUMBERS), strict=False))) == _FEWEST_NUMBERS


def workbook_bytes(sheets: dict[str, Iterable[list[Any]]]) -> bytes:
    book = Workbook()
    book.remove(book.worksheets[0])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for at, row in enumerate(rows, 1):
            require_sheet_size(at, len(row))
            for column, value in enumerate(row, 1):
                if value == "" or value != value:
                    continue
                value = repr(value).strip("()") if isinstance(value, complex) else value
                if isinstance(value, str) and ILLEGAL_CHARACTERS_RE.search(value):
                    raise InputError(f"a workbook cannot hold the control character in {value!r}; write CSV")
                cell = sheet.cell(at, column, value)
                if isinstance(value, str):
                    cell.data_type = "s"  # or a label such as =1+1 would become a formula
    return _saved(book)


def _saved(book: Workbook) -> bytes:
    """openpyxl goes through a temporary file. If the disk is full, its writer fails once more as it is collected."""
    hook = sys.unraisablehook
    try:
        book.save(stream := io.BytesIO())
        return stream.getvalue()
    except OSError as error:
        sys.unraisablehook = lambda unraisable: None
        failure = OSError(error.errno, error.strerror)
    gc.collect()
    sys.unraisablehook = hook
    raise failure
