"""A text or workbook file as a rectangular grid of cells, before any meaning is given to them."""

from __future__ import annotations

import codecs
import csv
import io
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rankstage.files.options import ReadOptions
from rankstage.solver.model.errors import InputError

MOST_CELLS = 50_000_000
_LARGEST_UNPACKED_WORKBOOK = 2**31
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Grid:
    rows: list[list[Any]]
    """Strings from a text file; a workbook's cells keep their types."""
    lines: list[int]
    """The line of the file that each row came from."""
    delimiter: str | None = None


def text_grid(path: Path, options: ReadOptions) -> Grid:
    text = _decoded(path.read_bytes(), options.encoding).removeprefix("\ufeff").rstrip("\x1a")
    lines = list(io.StringIO(text, newline=""))
    delimiter = options.delimiter
    if lines and lines[0].lower().startswith("sep=") and len(lines[0].rstrip("\r\n")) == 5:
        delimiter, lines[0] = delimiter or lines[0][4], "\n"
    delimiter = delimiter or _delimiter([line for line in lines[:200] if line.strip()], options.decimal)
    rows, numbers, cells = [], [], 0
    reader = _reader(lines, delimiter)
    try:
        for row in reader:
            cells += len(row)
            _require_size(cells)
            rows.append([cell.strip() for cell in row])
            numbers.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be read as CSV: {error}") from None
    return Grid(rows, numbers, delimiter)


def workbook_grid(path: Path, options: ReadOptions) -> Grid:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED_WORKBOOK:
                raise InputError("the workbook unpacks to more than 2 GiB")
        books = [openpyxl.load_workbook(path, read_only=True, data_only=values) for values in (True, False)]
    except (zipfile.BadZipFile, KeyError, SyntaxError) as error:
        raise InputError(f"not a readable xlsx workbook: {error}") from None
    try:
        name = _sheet_name(books[0], options.name)
        rows: list[list[Any]] = []
        cells = 0
        for book in books:
            book[name].reset_dimensions()
        for values, formulas in zip(*(book[name].iter_rows() for book in books), strict=True):
            cells += len(values)
            _require_size(cells)
            rows.append([_cell_value(*pair) for pair in zip(values, formulas, strict=True)])
        return Grid(rows, list(range(1, len(rows) + 1)))
    finally:
        for book in books:
            book.close()


def _sheet_name(book: Any, wanted: str | None) -> str:
    filled = [sheet.title for sheet in book.worksheets if any(any(v is not None for v in row) for row in sheet.values)]
    if wanted in filled or (wanted is None and len(filled) == 1):
        return str(wanted or filled[0])
    raise InputError(f"the workbook's sheets with data are {filled}; choose one with --name")


def _cell_value(cell: Any, formula: Any) -> Any:
    if cell.value is None and formula.data_type == "f" and cell.data_type != "str":
        raise InputError(f"the formula in {formula.coordinate} has no saved value; recalculate and save the file")
    return "" if cell.value is None else cell.value.strip() if isinstance(cell.value, str) else cell.value


def _require_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"a table is limited to {MOST_CELLS:,} cells; use .npy, .npz or .mtx for more")


def _decoded(raw: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _BOMS if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) // 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[0:200:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known encoding") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not {encoding or 'UTF-8'} text, and code pages cannot be told apart; name it with "
            "--encoding (cp1252 for Western Windows)"
        ) from None


def _reader(lines: list[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The first candidate that splits most lines; the comma comes late, as it may be a decimal mark."""
    for candidate in "\t;|, ".replace(decimal or "#", ""):
        try:
            widths = Counter(map(len, _reader(lines, candidate)))
        except csv.Error:
            continue
        split = [count for width, count in widths.items() if width > 1]
        # A bar also parts the items of a list within one field, and then gives lines of all widths.
        listing = candidate == "|" and max(split, default=0) < widths.total() / 2 and all("," in line for line in lines)
        if 2 * sum(split) > widths.total() and not listing:
            return candidate
    return ";" if decimal == "," else ","
