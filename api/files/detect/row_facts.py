"""What each row of a grid is made of."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute as arrow

from rankstage.files.detect.scan import Scan
from rankstage.files.formats.numerals import Kind, is_number
from rankstage.files.formats.strings import Strings, byte_set
from rankstage.solver.problem.lowrank import Array

LONGEST_TITLE = 100


def _column_counts(cells: Array) -> Array:
    return np.array(list(map(np.count_nonzero, cells.T)))  # many times faster than with an axis


def _first(cells: Array) -> Array:
    """The place of each row's first true cell, which is mostly at the start."""
    places = np.zeros(len(cells), np.intp)
    later = np.flatnonzero(~cells[:, 0])
    places[later] = cells[later].argmax(axis=1)
    return places


class RowFacts:
    def __init__(self, scan: Scan) -> None:
        self.grid = scan.grid
        self.scan = scan
        height = len(scan.kinds)
        numbers = is_number(scan.kinds)
        words = scan.kinds >= Kind.DOUBTFUL.value
        filled = scan.kinds.astype(bool)
        self.filled, self.numbers = (each.sum(axis=1, dtype=np.int32) for each in (filled, numbers))
        self.counted = _column_counts(numbers) >= np.maximum(_column_counts(words), 1)
        """The columns that are mostly numbers."""
        self.words = words[:, self.counted].sum(axis=1, dtype=np.int32)
        self.first = _first(filled)
        self.reach = filled.shape[1] - _first(filled[:, ::-1])
        self.wordy = (self.numbers == 0) & words.any(axis=1)
        self._initials = Strings(self.grid.texts.slice(0, height)).first_bytes() | ord(" ")  # in lower case
        data = self.numbers > 0 if self.numbers.any() else self.filled >= 0
        self.usual = int(np.quantile(self.filled[data], 0.9, method="higher"))
        self.short = self.comment = np.zeros(height, dtype=bool)
        if (widths := self.grid.widths) is not None:
            self.width = int(np.argmax(np.bincount(widths[data])))
            self.short = widths < self.width
            marked = self.leads_in(("#",), "# ")
            self.comment = marked & (self.short | (self.numbers > 0) | (self.words == 0) | (self.grid.delimiter == " "))
            self.comment &= ~self.leads_in(("#",)) | self.short | (self.grid.delimiter == " ")

    def leads(self, rows: Array) -> Any:
        """The first text of each, in lower case."""
        return arrow.utf8_lower(arrow.utf8_trim(self.grid.texts.take(self.first[rows] * len(self.first) + rows), " :"))

    def lead(self, row: Any) -> str:
        return str(self.leads(np.array([row]))[0])

    def leads_in(self, texts: tuple[str, ...], prefix: str = "\0") -> Array:
        """The rows that lead with one of the texts, or with the prefix."""
        initials = [*b" :", *range(128, 256), *(byte | ord(" ") for text in texts for byte in text.encode()[:1])]
        found = byte_set(initials).take(self._initials) | (self.first > 0)
        leads = self.leads(np.flatnonzero(found))
        found[found] = arrow.or_(arrow.is_in(leads, pyarrow.array(texts, leads.type)), arrow.starts_with(leads, prefix))
        return np.asarray(found)

    def is_triangle(self, body: Array) -> bool:
        if self.grid.widths is None or not 2 <= len(body) <= self.grid.shape[1] + LONGEST_TITLE:
            return False
        steps = np.diff(self.grid.widths[body[(self.numbers[body] > 0) | (body == body[0])]])
        return len(steps) > 1 and bool(np.all(steps[1:] == 1))
