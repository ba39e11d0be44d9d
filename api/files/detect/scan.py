"""Each cell of a grid as a number, a gap or a word."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
import pyarrow

from rankstage.files.formats.grid import Grid
from rankstage.files.formats.numerals import Kind, Numerals, decimal_mark
from rankstage.files.options import ReadOptions
from rankstage.solver.problem.lowrank import Array

_SAMPLED = 1000
_CODE = re.compile(r"0\d|\+\d+$|\d{16,}$")  # as a number it would lose a sign, a zero or its last digits
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?")


@dataclass(frozen=True)
class Scan:
    grid: Grid
    decimal: str
    codes: list[complex]
    """The numbers that stand for a gap."""
    kinds: Array
    values: Array
    """NaN where there is no number."""


def scanned(grid: Grid, options: ReadOptions) -> Scan:
    count = len(grid.texts)
    sample = np.arange(count) if count <= _SAMPLED else np.random.default_rng(0).integers(count, size=_SAMPLED)
    decimal = options.decimal or decimal_mark(grid.texts.take(sample).to_pylist(), grid.delimiter)
    numerals = Numerals(decimal, options.missing, options.plain_numbers)
    pyarrow.default_memory_pool().release_unused()  # the reader's buffers, before the numbers need room
    kinds, values = (each.reshape(grid.shape, order="F") for each in numerals.read_all(grid.texts))
    if grid.numbers is not None:
        stored = ~np.isnan(grid.numbers)
        kinds[stored] = Kind.NUMBER
        values[stored] = grid.numbers[stored]
    for code in numerals.codes:
        coded = values == code
        kinds[coded] = Kind.GAP
        values[coded] = np.nan
    return Scan(grid, decimal, numerals.codes, kinds, values)


def typed_values(scan: Scan, rows: Array, column: int) -> list[Any] | None:
    """Of a column of text that is all plain numbers or all ISO dates, with None at its gaps."""
    kinds = scan.kinds[rows, column]
    filled = kinds > Kind.GAP
    texts = scan.grid.cells(rows[filled], column)
    values = np.full(len(rows), None, dtype=object)
    if np.all(kinds[filled] == Kind.NUMBER) and not any(map(_CODE.match, texts)):
        numbers = scan.values[rows[filled], column].real
        is_whole = np.all((numbers == numbers.round()) & (np.abs(numbers) < 2**53))
        values[filled] = (numbers.astype(np.int64) if is_whole else numbers).tolist()
    elif all(map(_ISO_DATE.fullmatch, texts)):
        parse = date.fromisoformat if all(len(text) == len("2024-01-31") for text in texts) else datetime.fromisoformat
        try:
            values[filled] = list(map(parse, texts))
        except ValueError:
            return None
    else:
        return None
    return list(values)
