"""Writing an estimate: whole or not at all, and with users' text kept as text."""

from __future__ import annotations

import csv
import math
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from rankstage.files.documents import Document, Rows
from rankstage.solver.model.errors import InputError
from rankstage.solver.model.lowrank import Array
from rankstage.tools.atomic import replacing

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".npy", ".npz", ".mat", ".mtx")
FACTORS_FORMAT = 1
_SHEET_LIMITS = (1_048_576, 16_384)


def check_target(path: Path, inputs: list[Path], overwrite: bool, suffixes: tuple[str, ...] = SUFFIXES) -> None:
    """Refuse a bad output path before any time is spent on solving."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
    if not overwrite and path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input file; pass --overwrite-input to replace it")


def write_estimate(path: Path, document: Document, estimate: Array) -> None:
    suffix = path.suffix.lower()
    with replacing(path) as draft:
        if suffix in (".csv", ".tsv", ".txt"):
            with draft.open("w", encoding="utf-8", newline="") as stream:
                write_text(stream, document, estimate, tabs=suffix == ".tsv")
        elif suffix == ".xlsx":
            _write_workbook(draft, document.rows(estimate))
        elif suffix == ".npy":
            np.save(draft, estimate)
        elif suffix == ".npz":
            np.savez(draft, estimate=estimate)
        elif suffix == ".mat":
            scipy.io.savemat(draft, {"estimate": estimate}, oned_as="column")
        else:
            with draft.open("wb") as binary:
                scipy.io.mmwrite(binary, estimate.reshape(len(estimate), -1))


def write_factors(path: Path, factors: tuple[Array, Array]) -> None:
    with replacing(path) as draft:
        np.savez(draft, left=factors[0], right=factors[1], format_version=FACTORS_FORMAT)


def write_text(stream: IO[str], document: Document, estimate: Array, tabs: bool = False) -> None:
    """CSV with the input's semicolons and decimal commas, if it had them."""
    table = document.table
    decimal = "." if table is None else table.decimal
    semicolons = decimal == "," or (table is not None and table.delimiter == ";")
    writer = csv.writer(stream, delimiter="\t" if tabs else ";" if semicolons else ",", lineterminator="\n")
    writer.writerows([_text(cell, decimal) for cell in row] for row in document.rows(estimate))


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float | complex):
        return "NA" if cell != cell else repr(cell).strip("()").replace(".", decimal)
    return str(cell)


def _write_workbook(path: Path, rows: Rows) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    sheet = book.worksheets[0]
    for at, row in enumerate(rows, 1):
        if at > _SHEET_LIMITS[0] or len(row) > _SHEET_LIMITS[1]:
            raise InputError("the estimate does not fit on a worksheet; write CSV or .npy")
        for column, value in enumerate(row, 1):
            if value == "" or (isinstance(value, float) and math.isnan(value)):
                continue
            value = _text(value, ".") if isinstance(value, complex) else value
            if isinstance(value, str) and ILLEGAL_CHARACTERS_RE.search(value):
                raise InputError(f"a workbook cannot hold the control character in {value!r}; write CSV")
            cell = sheet.cell(at, column, value)
            if isinstance(value, str):
                cell.data_type = "s"  # or a label such as =1+1 would become a formula
    book.save(path)
