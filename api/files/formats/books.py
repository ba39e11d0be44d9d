"""Opening a workbook within the limits, choosing its sheet of data, and writing plain values as a new one."""

from __future__ import annotations

import gc
import io
import math
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from itertools import islice, product
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from rankstage.files.formats.grid import Typed, refuse_change, require_sheet_size, require_size
from rankstage.files.formats.numerals import readings
from rankstage.files.formats.ods import Ods
from rankstage.files.formats.sheets import Extent, SheetXml, SpecialCells
from rankstage.files.formats.xlsx import Xlsx, as_stored_text
from rankstage.solver.problem.errors import InputError

MOST_CELLS = 50_000_000
_LARGEST_UNPACKED = 2**31
_FEWEST_NUMBERS = 4  # a sheet with fewer holds notes, and no table
_FEW_NUMBERS = 10
_COUNTED_NUMBERS = 100_000
_EXACT_INTEGERS = 10**15  # a spreadsheet keeps 15 digits
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Iterable[list[Any]]
    merged: list[Any] = field(default_factory=list)
    """The first and the last cell of each range."""
    is_hidden: bool = False


class Book:
    def __init__(self, content: bytes, wanted: str | None = None, is_measured: bool = False) -> None:
        """If a sheet is `wanted`, no other will be loaded. One that `is_measured` is known to be within the limits."""
        self._content = content
        self.archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        self._refuse_if_unreadable()
        self.xml = self._open_xml()
        self.extents: dict[str, Extent] = {}
        # Calamine makes room for a whole rectangle, and aborts if it cannot.
        if self.xml is not None and not is_measured:
            names = self.xml.sheet_names()
            self.extents = {
                name: self.xml.extent(name) for name in ([wanted] if wanted in names and self._is_xlsx else names)
            }
            for name, extent in self.extents.items():
                require_size(*extent.core, MOST_CELLS, f"the cells of the sheet {name!r}")
            if cores := {name: extent.core for name, extent in self.extents.items() if extent.core != extent.whole}:
                content = self.xml.without_strays(cores)
        self._reader = CalamineWorkbook.from_filelike(io.BytesIO(content))
        listed = [each for each in self._reader.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        self.names = [each.name for each in listed]
        self._hidden = {each.name for each in listed if each.visible != SheetVisibleEnum.Visible}

    @property
    def _is_xlsx(self) -> bool:
        return isinstance(self.xml, Xlsx)

    def _refuse_if_unreadable(self) -> None:
        if self.archive is None:
            has_password = _ENCRYPTED in self._content
        elif sum(member.file_size for member in self.archive.infolist()) > _LARGEST_UNPACKED:
            raise InputError("the workbook unpacks to more than 2 GiB")
        else:
            manifests = (self.archive.read(name) for name in self.archive.namelist() if name == "META-INF/manifest.xml")
            has_password = any(b"encryption-data" in manifest for manifest in manifests)
        if has_password:
            raise InputError("the workbook is protected by a password; save a copy without one")

    def _open_xml(self) -> SheetXml | None:
        """By the content, since programs save one format under the name of another."""
        if self.archive is None or "xl/workbook.bin" in self.archive.namelist():
            return None
        return Ods(self.archive) if "content.xml" in self.archive.namelist() else Xlsx(self.archive)

    @property
    def has_strays(self) -> bool:
        return any(extent.core != extent.whole for extent in self.extents.values())

    @property
    def is_signed(self) -> bool:
        names = self.archive.namelist() if self.archive else []
        return any(name.startswith("_xmlsignatures/") or name.endswith("documentsignatures.xml") for name in names)

    def load(self, name: str) -> Sheet:
        sheet = self._reader.get_sheet_by_name(name, load_merged_cells=not isinstance(self.xml, Ods))
        # Calamine refuses to look for them in an .ods.
        merged = self.xml.merged_ranges(name) if isinstance(self.xml, Ods) else sheet.merged_cell_ranges or []
        return Sheet(name, sheet.to_python(skip_empty_area=False), merged, name in self._hidden)

    def special_cells(self, name: str) -> list[SpecialCells]:
        if self.xml is None:
            return [] if self.archive else list(_errors_in_xls(self._content, name))
        height, width = self.extents[name].core
        return [each for each in self.xml.special_cells(name) if each.rows[0] < height and each.columns[0] < width]

    def sheet_of_data(self, wanted: str | None) -> tuple[Sheet, dict[str, list[str]]]:
        """The one that is `wanted`, or the only one that no rule sets aside; and the others by the rule's name."""
        if wanted is not None and wanted not in self.names:
            raise InputError(f"the workbook has no sheet {wanted!r}; choose one of {self.names} with --name")
        sheets = [sheet for name in ([wanted] if wanted else self.names) if (sheet := self.load(name)).rows]
        if not sheets:
            raise InputError("the workbook is empty" if wanted is None else f"the sheet {wanted!r} is empty")
        left = [_Candidate(self, sheet) for sheet in sheets]
        set_aside = {}
        for rule, holds_no_data in SHEET_RULES.items():
            found = [each.sheet.name for each in left if len(left) > 1 and holds_no_data(each, left)]
            if 0 < len(found) < len(left):
                set_aside[rule] = found
                left = [each for each in left if each.sheet.name not in found]
        if len(left) > 1:
            names = [sheet.name for sheet in sheets]
            raise InputError(f"the workbook's sheets with data are {names}; choose one with --name")
        return left[0].sheet, set_aside


@dataclass(frozen=True)
class _Candidate:
    book: Book
    sheet: Sheet

    @cached_property
    def numbers(self) -> int:
        found = (cell for row in self.sheet.rows for cell in row if _is_number(cell))
        return len(list(islice(found, _COUNTED_NUMBERS)))

    @property
    def formulas(self) -> int:
        special = self.book.special_cells(self.sheet.name)
        return sum(len(each.rows) * len(each.columns) for each in special if each.is_formula)


def _is_number(cell: Any) -> bool:
    return type(cell) in (int, float) or (isinstance(cell, str) and any(readings(cell)))


def _is_dwarfed(sheet: _Candidate, sheets: list[_Candidate]) -> bool:
    return sheet.numbers < _FEW_NUMBERS and 5 * sheet.numbers < max(each.numbers for each in sheets)


SHEET_RULES: dict[str, Callable[[_Candidate, list[_Candidate]], bool]] = {
    "notes": lambda sheet, _: sheet.numbers < _FEWEST_NUMBERS,
    "hidden": lambda sheet, _: sheet.sheet.is_hidden,
    "a few constants": _is_dwarfed,
    "a summary by formulas": lambda sheet, _: sheet.formulas > 0.8 * sheet.numbers,
}


def _errors_in_xls(content: bytes, name: str) -> Iterator[SpecialCells]:
    """Calamine gives them as empty cells."""
    import xlrd

    try:
        sheet = xlrd.open_workbook(file_contents=content, on_demand=True, logfile=io.StringIO()).sheet_by_name(name)
    except Exception:  # calamine has read it, and the loss of an .xls is told in any case
        return
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                text = xlrd.error_text_from_code.get(sheet.cell_value(row, column))
                yield SpecialCells(range(row, row + 1), range(column, column + 1), False, True, text)


@dataclass(frozen=True)
class ErrorValue:
    text: str


def workbook_bytes(sheets: Iterable[Sheet]) -> bytes:
    """Return a new workbook. It is read back, and refused if a text has changed."""
    book = Workbook()
    texts: dict[str, dict[tuple[int, int], str]] = {}
    book.remove(book.worksheets[0])
    for each in sheets:
        sheet = book.create_sheet(each.name)
        sheet.sheet_state = "hidden" if each.is_hidden else "visible"
        for at, row in enumerate(each.rows, 1):
            require_sheet_size(at, len(row))
            for column, value in enumerate(row, 1):
                is_blank = value == "" or value != value
                if not is_blank and (text := _write(sheet.cell(at, column), value)) is not None:
                    texts.setdefault(sheet.title, {})[at - 1, column - 1] = text
        for (top, left), (bottom, right) in each.merged:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.active = next((sheet for sheet in book.worksheets if sheet.sheet_state == "visible"), book.worksheets[0])
    content = _saved(book)
    _require_texts(content, texts)
    return content


def _require_texts(content: bytes, texts: dict[str, dict[tuple[int, int], str]]) -> None:
    """White space does not count, since XML has its own line ends."""
    written = Book(content, is_measured=True)
    for name, own in texts.items():
        sheet = written.load(name)
        rows = list(sheet.rows)
        covered = {
            place
            for first, last in sheet.merged
            for place in product(range(first[0], last[0] + 1), range(first[1], last[1] + 1))
            if place != first
        }
        for (row, column), text in own.items():
            if text.split() and (row, column) not in covered and str(rows[row][column]).split() != text.split():
                refuse_change(f"the text {text[:40]!r}")


def _write(cell: Any, value: Any) -> str | None:
    """Return the text that the cell is to show, if it holds one."""
    if isinstance(value, ErrorValue):
        cell.value = value.text
        return None
    if isinstance(value, Typed) and _fits_a_cell(value.value):
        value = value.value
    if isinstance(value, complex):
        value = repr(value).strip("()")
    if isinstance(value, str) and ILLEGAL_CHARACTERS_RE.search(value):
        raise InputError(f"a workbook cannot hold the control character in {value!r}; write CSV")
    if not isinstance(value, str):
        cell.value = value
        return None
    cell.value = as_stored_text(str(value))
    cell.data_type = "s"  # or a label such as =1+1 would become a formula
    return value


def _fits_a_cell(value: Any) -> bool:
    if isinstance(value, datetime | time) and value.tzinfo is not None:
        return False
    if isinstance(value, date):
        return value.year >= 1900
    if isinstance(value, int):
        return abs(value) < _EXACT_INTEGERS
    if isinstance(value, float | Decimal):
        return math.isfinite(value)
    return isinstance(value, time | timedelta)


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
