"""Finding the header, the text columns and the numbers in a grid."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankstage.files.grid import Grid
from rankstage.files.margins import framed
from rankstage.files.numerals import Number, Numerals, decimal_mark, looks_numeric
from rankstage.files.options import ReadOptions
from rankstage.labels import label_text
from rankstage.solver.model.errors import InputError
from rankstage.solver.model.lowrank import Array

_LABEL_NAMES = {"", "id", "index", "year", "date", "time", "unnamed: 0"}
_SAY_WHICH = "say whether it names the columns with --header or --no-header"


@dataclass(frozen=True)
class Table:
    """A table whose `numeric` columns hold `values`. All else is kept, to be written back as it was."""

    title: list[list[Any]]
    header: list[Any] | None
    body: list[list[Any]]
    footer: list[list[Any]]
    numeric: list[int]
    values: Array
    decimal: str = "."
    delimiter: str | None = None

    @property
    def text_columns(self) -> list[int]:
        return sorted(set(range(len(self.body[0]))) - set(self.numeric))

    @property
    def names(self) -> list[str]:
        """The header in lower case, to recognise columns by."""
        return [str(name).lower() for name in self.header or ()]

    def row_labels(self) -> list[Any]:
        """The first text column, or the row numbers from 1."""
        text = self.text_columns
        return [row[text[0]] for row in self.body] if text else list(range(1, len(self.body) + 1))

    def with_rows(self, labels: list[Any], column: int) -> Table:
        """A row for each of `labels`, found by the text in `column`. A new one has nothing but its label."""
        rows = {label_text(row[column]): (row, values) for row, values in zip(self.body, self.values, strict=True)}
        blank, gaps = [""] * len(self.body[0]), np.full(len(self.numeric), np.nan)
        found = [rows.get(label_text(name), ([*blank[:column], name, *blank[column + 1 :]], gaps)) for name in labels]
        return replace(self, body=[row for row, _ in found], values=np.array([values for _, values in found]))

    def column_labels(self) -> list[Any]:
        return [self.header[column] if self.header else column + 1 for column in self.numeric]


def parse_table(grid: Grid, options: ReadOptions, keep_blank_rows: bool = False) -> Table:
    """In a series a blank row is a missing sample, so it is kept; in a matrix it is layout."""
    numerals = Numerals(options.decimal or decimal_mark(grid.rows, grid.delimiter), options.missing)
    frame = framed(grid, numerals, keep_blank_rows)
    rows, lines = frame.rows, frame.lines
    numbers = [[numerals.read(cell) for cell in row] for row in rows]
    has_header = _has_header(rows, numbers) if options.header is None else options.header
    header = rows[0] if has_header else None
    body, numbers, lines = rows[has_header:], numbers[has_header:], lines[has_header:]
    if not body:
        raise InputError("the file holds no rows of numbers")
    if header is not None and header in body:
        raise InputError(f"line {lines[body.index(header)]} repeats the header; the file must hold one table")
    numeric: list[int] = []
    for column in range(options.label_columns or 0, len(body[0])):
        name = None if header is None else str(header[column])
        cells, values = [row[column] for row in body], [row[column] for row in numbers]
        leading = options.label_columns is None and not numeric
        if leading and _is_label_column(name, values, first=column == 0):
            continue
        if _is_numeric(name or str(column + 1), cells, values, lines):
            numeric.append(column)
    if not numeric:
        raise InputError("the file has no column of numbers; check --delimiter and --decimal")
    matrix = np.array([[row[column] for column in numeric] for row in numbers])
    return Table(frame.title, header, body, frame.footer, numeric, matrix, numerals.decimal, grid.delimiter)


def _has_header(rows: list[list[Any]], numbers: list[list[Number | None]]) -> bool:
    first, rest = numbers[0], numbers[1:]
    counted = [at for at in range(len(first)) if 2 * sum(row[at] is not None for row in rest[:200]) > len(rest[:200])]
    texts = [at for at in counted if first[at] is None]
    if 2 * len(texts) >= len(counted) or not rest:
        return bool(texts) or None in first
    if texts and texts != [0]:
        return False  # a stray word among numbers, which the column check names
    corner = bool(texts) or rows[0][0] == ""
    names = [first[at] for at in counted if at or not corner]
    steps = np.diff(np.array(names).real) if len(names) > 1 else np.zeros(1)
    whole = all(isinstance(name, float) and name.is_integer() for name in names)
    if not (whole and (np.all(steps > 0) or np.all(steps < 0))):
        if texts and str(rows[0][0]).lower() not in _LABEL_NAMES:
            raise InputError(f"the first row starts with {rows[0][0]!r} and goes on in numbers; {_SAY_WHICH}")
        return bool(texts) or (corner and 0 not in counted)
    if corner:
        return True
    # Whole numbers in order are names if they are years, or count the columns, unlike the rows beneath.
    below = np.array([[row[at] if row[at] is not None else np.nan for at in counted] for row in rest[:200]]).real
    below = below[~np.isnan(below)]
    years = all(1500 <= abs(name or 0) <= 2200 for name in names)
    if years and not np.mean((below >= 1500) & (below <= 2200)) > 0.5:
        return True
    if years or (np.all(steps == 1) and names[0] in (0, 1) and len(names) > 2 and not np.all(below == below.round())):
        if not years and (names[0] == 0 or len(counted) < len(first)):
            return True
        raise InputError(f"the first row holds whole numbers in order; {_SAY_WHICH}")
    return False


def _is_label_column(name: str | None, values: list[Number | None], first: bool) -> bool:
    """Numbers that name rows: distinct whole ones under a name such as "id", or under an empty corner."""
    if name is None or name.lower() not in _LABEL_NAMES or (not name and not first):
        return False
    whole = all(isinstance(value, float) and value.is_integer() for value in values)
    return (whole or not name) and len(set(values)) == len(values)


def _is_numeric(name: str, cells: list[Any], values: list[Number | None], lines: list[int]) -> bool:
    words = [at for at, value in enumerate(values) if value is None]
    if not words:
        return True
    count = sum(value is not None and value == value for value in values)
    if all(looks_numeric(str(cells[at])) for at in words) or count >= len({cells[at] for at in words}):
        raise InputError(
            f"line {lines[words[0]]}, column {name}: {cells[words[0]]!r} is not a plain number; correct it, mark "
            "it as missing with --na, or keep leading columns as text with --label-columns"
        )
    return False
