"""Which rows of a grid are the table, and which are titles, units, totals and notes."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute as arrow

from rankstage.files.detect.columns import names_labels
from rankstage.files.detect.header import is_header
from rankstage.files.detect.scan import Scan
from rankstage.files.formats.numerals import Kind, is_number
from rankstage.files.formats.strings import Strings, byte_set
from rankstage.files.options import ReadOptions
from rankstage.inputs.labels import label_text
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_TOTALS = ("total", "totals", "subtotal", "grand total", "summe", "gesamt", "insgesamt", "totale", "totaal")
STATISTICS = ("mean", "average", "median", "m", "sd", "s.d.", "std", "n", "alpha", "α")
_NOTE = re.compile(r"(sources?|notes?)\b|[*†©(\[]|.*(:\s|\s=\s|\.$)", re.IGNORECASE)
_LONGEST_TITLE = 100


@dataclass(frozen=True)
class Frame:
    header: int | None
    names: list[str] | None
    rows: Array
    """Those with something in them."""
    blank_rows: Array
    """Those among or next to them that could be rows of gaps."""


def framed(scan: Scan, options: ReadOptions, symmetric: bool) -> Frame:
    rows = _Rows(scan)
    kept = np.ones(len(rows.filled), dtype=bool)
    guessing = options.skip is None
    for lines in options.skip or ():
        kept[(scan.grid.lines >= lines.start) & (scan.grid.lines < lines.stop)] = False
    if guessing and not scan.grid.has_header:
        kept[: rows.title_end()] = False
    body = np.flatnonzero(kept & (rows.filled > 0))
    if not len(body):
        raise InputError("the file holds no rows of numbers" if rows.filled.any() else "the file is empty")
    has_header = scan.grid.has_header if options.header is None else options.header
    if has_header is None:
        has_header = is_header(scan, body, rows.counted, options.layout == "triplets")
    header, body = (int(body[0]), body[1:]) if has_header else (None, body)
    names = None if header is None else rows.names(header, body)
    kept[: 0 if header is None else header + 1] = False
    if guessing and not scan.grid.has_header:
        kept &= ~rows.asides(body, header, names or [], symmetric)
    body = body[kept[body]]
    if not len(body):
        raise InputError("the file holds no rows of numbers")
    rows.require_even_widths(body)
    return Frame(header, names, body, rows.blanks(kept, body, header, guessing))


def _column_counts(cells: Array) -> Array:
    return np.array(list(map(np.count_nonzero, cells.T)))  # many times faster than with an axis


def _first(cells: Array) -> Array:
    """The place of each row's first true cell, which is mostly at the start."""
    places = np.zeros(len(cells), np.intp)
    later = np.flatnonzero(~cells[:, 0])
    places[later] = cells[later].argmax(axis=1)
    return places


class _Rows:
    """What each row is made of."""

    def __init__(self, scan: Scan) -> None:
        self.grid = scan.grid
        self.kinds = scan.kinds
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
            marked = self._leads_in(("#",), "# ")
            self.comment = marked & (self.short | (self.numbers > 0) | (self.words == 0) | (self.grid.delimiter == " "))
            self.comment &= ~self._leads_in(("#",)) | self.short | (self.grid.delimiter == " ")

    def _leads(self, rows: Array) -> Any:
        """The first text of each, in lower case."""
        return arrow.utf8_lower(arrow.utf8_trim(self.grid.texts.take(self.first[rows] * len(self.first) + rows), " :"))

    def _lead(self, row: Any) -> str:
        return str(self._leads(np.array([row]))[0])

    def _leads_in(self, texts: tuple[str, ...], prefix: str = "\0") -> Array:
        """The rows that lead with one of the texts, or with the prefix."""
        initials = [*b" :", *range(128, 256), *(byte | ord(" ") for text in texts for byte in text.encode()[:1])]
        found = byte_set(initials).take(self._initials) | (self.first > 0)
        leads = self._leads(np.flatnonzero(found))
        found[found] = arrow.or_(arrow.is_in(leads, pyarrow.array(texts, leads.type)), arrow.starts_with(leads, prefix))
        return np.asarray(found)

    def _names_columns(self) -> Array:
        return np.asarray((self.words > 0) & (2 * self.words >= self.counted.sum()))

    def title_end(self) -> int:
        """Past blank rows, comments and a few words; or at a full row of names beneath thinner rows of any kind."""
        top = np.flatnonzero((self.filled > 0) & ~self.comment)[:_LONGEST_TITLE]
        thin = self.short[top] | (2 * self.filled[top] <= self.usual)
        full = np.flatnonzero(self._names_columns()[top] & ~thin & (self.filled[top] >= self.usual - 1))
        if 1 in full and [names_labels(self._lead(at)) for at in top[:2] if self.wordy[at]] == [0, 1]:
            return int(top[1])  # such as "date", beneath the names of groups
        for at in full[:1]:
            apart = (
                at > 0 and top[at] > top[at - 1] + 1 and self.numbers[: top[at]].sum() < self.numbers[top[at] :].sum()
            )
            if (thin[:at].all() or apart) and self.usual > 1:
                return int(top[at])
        for at, below in zip(top, [*top[1:], None], strict=True):
            if below is None or not self.wordy[at]:
                return int(at)
            over_the_values = self.usual == 2 and self.first[at] > self.first[below] and self.numbers[below]
            alone = self.filled[at] == 1 and (self.wordy[below] if self.usual == 1 else not over_the_values)
            if not alone and not (self.grid.widths is not None and self.grid.widths[at] < self.width - 1):
                return int(at)
        return len(self.filled)

    def names(self, header: int, body: Array) -> list[str]:
        names = [label_text(cell) for cell in self.grid.row(header)]
        widths = self.grid.widths
        names[0] = names[0].removeprefix("# ")
        reach = self.reach[body][self.numbers[body] > 0].max(initial=0)
        if widths is not None and widths[header] == reach - 1 and self.numbers[header] == 0:
            return ["", *names[:-1]]  # R writes no name above its row names
        return names

    def asides(self, body: Array, header: int | None, names: list[str], symmetric: bool) -> Array:
        """The rows below the header that are no data."""
        aside = self.comment | (self.wordy & self.short & (self.usual > 1 and not self._is_triangle(body)))
        variables = {name.lower() for name in names}
        aside |= self._leads_in(tuple(set(_TOTALS) - variables))
        if header is not None:  # files that were joined repeat their names
            alike = self._leads_in((self._lead(header),))
            for row in body[
                (alike & (self.filled == self.filled[header]) & (self.numbers == self.numbers[header]))[body]
            ]:
                aside[row] |= self.grid.row(row) == self.grid.row(header)
        left = self.first[body].min(initial=0 if header is None else self.first[header])
        for row in body[:_LONGEST_TITLE] if header is not None else ():  # units, and further lines of names
            unlabelled = self.first[row] > left or (self.counted[left] and self._lead(row)[:1] != "#")
            if not (
                self.wordy[row] and self.words[row] and (unlabelled or self.words[row] > self.counted.sum() / 2 > 0.5)
            ):
                break
            aside[header : row + 1] = True
        summaries = self._leads_in(tuple({"sum", *STATISTICS[: None if symmetric and names else 3]} - variables))
        last = body[(self.numbers[body] > 0) & ~aside[body] & ~summaries[body]].max(initial=-1)
        ended = False
        for row in body[body > last] if last >= 0 else ():
            ended |= bool(self.filled[row - 1] == 0 and self.usual > 1) or bool(aside[row] or summaries[row])
            apart = (ended and (self.filled[row] == 1 or self.words[row])) or (
                self.usual > 1 and self.counted[self.first[row]]
            )
            aside[row] |= bool(summaries[row] or (self.wordy[row] and (apart or _NOTE.match(self._lead(row)))))
        return np.asarray(aside)

    def _is_triangle(self, body: Array) -> bool:
        if self.grid.widths is None or not 2 <= len(body) <= self.grid.shape[1] + _LONGEST_TITLE:
            return False
        steps = np.diff(self.grid.widths[body[(self.numbers[body] > 0) | (body == body[0])]])
        return len(steps) > 1 and bool(np.all(steps[1:] == 1))

    def require_even_widths(self, body: Array) -> None:
        """A short row may have lost a field anywhere, and a long one may hold a delimiter in a label."""
        if self.grid.widths is None or not np.ptp(widths := self.grid.widths[body]) or self._is_triangle(body):
            return
        usual = len(counts := np.bincount(widths)) - 1 - int(np.argmax(counts[::-1]))
        reach = int(self.reach[body][widths == usual].max())
        for at in np.flatnonzero((widths < reach) | (self.reach[body] > usual))[:1]:
            remedy = "mark missing values" if widths[at] < reach else "quote any label that holds the delimiter"
            raise InputError(
                f"{self.grid.place(body[at])} has {widths[at]} fields where others have {usual}; {remedy}, or leave "
                "the line out with --skip"
            )

    def blanks(self, kept: Array, body: Array, header: int | None, guessing: bool) -> Array:
        """Within the table; and at its ends those that were written as fields, unless a title or a note follows."""
        at = np.arange(len(kept))
        widths = self.grid.widths
        if not guessing or self.grid.has_header:
            return np.flatnonzero(kept & (self.filled == 0))
        inside = kept & (at < body[-1]) & (at > (body[0] if header is None else header))
        if widths is not None:
            before = at < body[0]
            after = at > body[-1]
            ends = (before & (not self.filled[before].any())) | (after & (not self.filled[after].any()))
            inside |= ends & (widths >= self.width)
        return np.flatnonzero(inside & (self.filled == 0))
