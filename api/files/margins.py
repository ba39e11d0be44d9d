"""Telling a table from the title above it and the totals and notes below."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from rankstage.files.grid import Grid
from rankstage.files.numerals import Numerals
from rankstage.solver.model.errors import InputError

_TOTALS = {"total", "totals", "grand total", "sum"}


@dataclass(frozen=True)
class Framed:
    title: list[list[Any]]
    rows: list[list[Any]]
    """All of one length."""
    lines: list[int]
    footer: list[list[Any]]


def framed(grid: Grid, numerals: Numerals, keep_blank_rows: bool) -> Framed:
    filled = [[cell for cell in row if cell != ""] for row in grid.rows]
    if not any(filled):
        raise InputError("the file is empty")
    width = Counter(len(row) for row, cells in zip(grid.rows, filled, strict=True) if cells).most_common(1)[0][0]
    counts = Counter(min(len(cells), 3) for cells in filled)
    several_columns = counts[3] or counts[2] > counts[1]

    def is_note(at: int) -> bool:
        """Blank, a comment, or words in too few fields to be a row."""
        cells = filled[at]
        if not cells or (grid.delimiter is not None and str(cells[0]).partition(" ")[0] == "#" and cells != ["#"]):
            return grid.delimiter == " " or len(cells) < width or cells[0] != "#"
        wordy = all(numerals.read(cell) is None for cell in cells)
        return wordy and len(grid.rows[at]) < max(width - 1, 2 * bool(several_columns)) and grid.delimiter is not None

    def is_title(at: int) -> bool:
        return is_note(at) or bool(several_columns and len(filled[at]) == 1 and numerals.read(filled[at][0]) is None)

    start, end = next((at for at in range(len(filled)) if not is_title(at)), len(filled)), len(filled)
    while end > start and (is_note(end - 1) or str(filled[end - 1][0]).lower().rstrip(":") in _TOTALS):
        end -= 1
    kept = [at for at in range(start, end) if filled[at] or keep_blank_rows]
    if not kept:
        raise InputError("the file holds no rows of numbers")
    lines = [grid.lines[at] for at in kept]
    rows = _squared([grid.rows[at] for at in kept], lines, grid.delimiter is None, numerals)
    return Framed(grid.rows[:start], rows, lines, [grid.rows[at] for at in range(end, len(filled)) if filled[at]])


def _squared(rows: list[list[Any]], lines: list[int], ragged: bool, numerals: Numerals) -> list[list[Any]]:
    """Rows of one length, without the empty margin that spreadsheets and trailing delimiters leave."""
    width = max(max((at + 1 for at, cell in enumerate(row) if cell != ""), default=0) for row in rows)
    one_short = len(rows[0]) == width - 1 and all(len(row) >= width for row in rows[1:])
    if not ragged and one_short and all(numerals.read(cell) is None for cell in rows[0]):
        rows = [["", *rows[0]], *rows[1:]]  # R writes no name above its row names
    triangle = len(rows) > 2 and all(len(after) == len(before) + 1 for before, after in pairwise(rows[1:]))
    for row, line in zip(rows, lines, strict=True):
        if len(row) < width and any(cell != "" for cell in row) and not (ragged or triangle):
            raise InputError(f"line {line} has {len(row)} fields where others have {width}; mark missing values")
    return [(row + [""] * width)[:width] for row in rows]
