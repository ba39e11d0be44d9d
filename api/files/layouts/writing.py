"""Writing a file in the format of its name: whole or not at all, and with users' text kept as text."""

from __future__ import annotations

import csv
import gzip
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from rankstage.files.detect.table import Margin
from rankstage.files.formats.encodings import UNKNOWN_PAGE, encoded
from rankstage.files.formats.numerals import readings
from rankstage.files.formats.suffixes import ARRAYS, PARQUET, TEXT, format_of, is_compressed, is_text
from rankstage.files.layouts.documents import Document, Rows
from rankstage.solver.problem.errors import RecoveryWarning
from rankstage.solver.problem.lowrank import Array
from rankstage.tools.atomic import replacing

TABLE_SUFFIXES = (*TEXT, ".xlsx", PARQUET)
SUFFIXES = (*TABLE_SUFFIXES, *ARRAYS)
FACTORS_FORMAT = 1
_ROWS_AT_ONCE = 1000
_FORMULA = re.compile(r"[=+\-@].")


def write_bytes(path: Path, chunks: Iterable[bytes]) -> None:
    with replacing(path) as draft, draft.open("wb") as plain:
        stream: Any = gzip.GzipFile("", "wb", 6, plain, mtime=0) if is_compressed(path) else plain
        with stream:
            stream.writelines(chunks)


def write_array(path: Path, estimate: Array) -> None:
    suffix = format_of(path)
    if suffix == ".mtx":
        scipy.io.mmwrite(stream := io.BytesIO(), estimate.reshape(len(estimate), -1))
        write_bytes(path, [stream.getvalue()])
        return
    with replacing(path) as draft:
        if suffix == ".npy":
            np.save(draft, estimate)
        elif suffix == ".npz":
            np.savez(draft, estimate=estimate)
        else:
            scipy.io.savemat(draft, {"estimate": estimate}, oned_as="column")


def write_factors(path: Path, factors: tuple[Array, Array], labels: list[Any] | None) -> None:
    named: Any = dict(zip(("row_labels", "column_labels"), map(np.array, labels or ()), strict=False))
    with replacing(path) as draft:
        np.savez(draft, left=factors[0], right=factors[1], format_version=FACTORS_FORMAT, **named)


def write_rows(path: Path, rows: Rows, document: Document, has_names: bool) -> None:
    """`document` is what the rows came from."""
    suffix = format_of(path)
    if is_text(suffix):
        write_bytes(path, text_chunks(rows, document, tabs=suffix == ".tsv"))
        return
    if document.table is not None and document.table.grid.encoding == UNKNOWN_PAGE:
        _warn(
            f"the labels in {path} were taken to be in cp1252; if they look wrong, name the code page with --encoding"
        )
    if suffix == PARQUET:
        from rankstage.files.formats.parquet import table_bytes

        rows = list(rows)
        if any(isinstance(row, Margin) and any(row) for row in rows):
            _warn(f"{path} has no place for the lines that were skipped, such as titles and notes")
        write_bytes(path, [table_bytes([row for row in rows if not isinstance(row, Margin)], has_names)])
    else:
        from rankstage.files.formats.books import Sheet, workbook_bytes

        with replacing(path) as draft:
            draft.write_bytes(workbook_bytes([Sheet("Sheet", rows)]))


def text_chunks(rows: Rows, document: Document, tabs: bool = False) -> Iterator[bytes]:
    """CSV in UTF-8, with the input's semicolons and decimal commas. An unknown code page's bytes pass through."""
    grid, decimal = (document.table.grid, document.table.scan.decimal) if document.table else (None, ".")
    delimiter = "\t" if tabs else ";" if decimal == "," or (grid is not None and grid.delimiter == ";") else ","
    rows = iter(_defused(rows) if grid is not None and grid.encoding is None else rows)
    while block := [[_text(cell, decimal) for cell in row] for row in islice(rows, _ROWS_AT_ONCE)]:
        csv.writer(stream := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(block)
        content = stream.getvalue().encode()
        yield encoded(content, UNKNOWN_PAGE) if grid is not None and grid.encoding == UNKNOWN_PAGE else content


def _defused(rows: Rows) -> Rows:
    """What a workbook or a Parquet file holds as text, a spreadsheet would take as a formula from CSV."""
    found = None
    for row in rows:
        live = [
            at
            for at, cell in enumerate(row)
            if isinstance(cell, str) and _FORMULA.match(cell) and not any(readings(cell))
        ]
        found = found or (row[live[0]] if live else None)
        yield [f"'{cell}" if at in live else cell for at, cell in enumerate(row)] if live else row
    if found:
        _warn(f"text such as {found!r} got an apostrophe in front, so that no spreadsheet takes it as a formula")


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float | complex):
        return "NA" if cell != cell else repr(cell).strip("()").replace(".", decimal)
    return str(cell)


def _warn(message: str) -> None:
    warnings.warn(message, RecoveryWarning, stacklevel=3)
