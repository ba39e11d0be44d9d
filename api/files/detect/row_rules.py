"""The rules by which a row below the header is no data, each under the name that the printed reading gives."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as arrow

from rankstage.files.detect.row_facts import LONGEST_TITLE, RowFacts
from rankstage.files.detect.sums import sums_up
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

FURTHER_NAMES = "further names or units"
STATISTICS = ("mean", "average", "median", "m", "sd", "s.d.", "std", "n", "alpha", "α")
_TOTALS = ("total", "totals", "subtotal", "grand total", "summe", "gesamt", "insgesamt", "totale", "totaal")
_SUM_WORD = r"\b((sub)?totals?|sum|all|overall|mean|average|summe|(ins)?gesamt|totale|totaal)\b"
_NOTE = re.compile(r"(sources?|notes?)\b|[*†©(\[]|.*(:\s|\s=\s|\.$)", re.IGNORECASE)
_YEARS = (1900, 2100)
_LAST_ROWS = 4  # that may be sums or means under any name
_MOST_NAMED_SUMS = 200
_MOST_SEARCHED = 100_000  # rows, for the names of subtotals
_MOST_CONSTANTS = 10


@dataclass(frozen=True)
class Body:
    facts: RowFacts
    rows: Array
    """Those below the header with something in them."""
    header: int | None
    names: list[str]
    symmetric: bool
    aside: Array
    """For each row of the grid, whether an earlier rule has set it aside."""

    @property
    def with_numbers(self) -> Array:
        return np.asarray(self.rows[(self.facts.numbers[self.rows] > 0) & ~self.aside[self.rows]])

    def values(self, rows: Array) -> Array:
        """In the columns that are mostly numbers."""
        return np.asarray(self.facts.scan.values[rows][:, self.facts.counted].real)

    def lead_in(self, texts: set[str]) -> Array:
        """The rows that start with one of the texts, unless a column has that name too."""
        return self.facts.leads_in(tuple(texts - {name.lower() for name in self.names}))

    def marked(self, rows: Array | list[int]) -> Array:
        mask = np.zeros(len(self.aside), dtype=bool)
        mask[rows] = True
        return mask


def _comments(body: Body) -> Array:
    return body.facts.comment


def _short_lines_of_words(body: Body) -> Array:
    facts = body.facts
    if facts.usual <= 1 or facts.is_triangle(body.rows):
        return body.marked([])
    return np.asarray(facts.wordy & facts.short)


def _named_totals(body: Body) -> Array:
    return body.lead_in(set(_TOTALS))


def _repeated_headers(body: Body) -> Array:
    """Files that were joined have them."""
    facts = body.facts
    header = body.header
    if header is None:
        return body.marked([])
    alike = facts.leads_in((facts.lead(header),))
    alike &= (facts.filled == facts.filled[header]) & (facts.numbers == facts.numbers[header])
    return body.marked([row for row in body.rows[alike[body.rows]] if facts.grid.row(row) == facts.grid.row(header)])


def _further_names(body: Body) -> Array:
    found = body.marked([])
    for at, row in enumerate(body.rows[:LONGEST_TITLE] if body.header is not None else ()):
        if not (_holds_units(body, row) or _names_by_numbers(body, row, body.rows[at + 1 :][:LONGEST_TITLE])):
            break
        found[body.header : row + 1] = True
    return found


def _holds_units(body: Body, row: int) -> bool:
    facts = body.facts
    if not facts.wordy[row] or not facts.words[row]:
        return False
    left = min(facts.first[body.rows].min(), facts.first[body.header].item())
    is_unlabelled = facts.first[row] > left or (facts.counted[left] and not facts.lead(row).startswith("#"))
    columns = facts.counted.sum()
    return bool(is_unlabelled or (columns > 1 and 2 * facts.words[row] > columns))


def _names_by_numbers(body: Body, row: int, below: Array) -> bool:
    """Such as years or doses, beneath the names of groups of columns."""
    facts = body.facts
    numbers = body.values(np.array([row]))[0]
    named = ~np.isnan(numbers)
    numbers = numbers[named]
    if len(numbers) < 2 or 2 * len(numbers) <= len(named) or not len(below) or body.symmetric:
        return False
    groups = np.array(body.names, dtype=object)[facts.counted][named].tolist()
    has_groups = any(groups) and ("" in groups[1:] or len(set(groups)) < len(groups))
    is_unlabelled = bool(np.all(facts.first[row] > facts.first[below]))
    are_years = _are_years(numbers).all() and _are_years(body.values(below)[:, named]).mean() < 0.1
    if (are_years and (has_groups or is_unlabelled)) or (has_groups and is_unlabelled):
        return True
    first_half, second_half = np.array_split(numbers, 2)
    repeats_in_groups = has_groups and np.array_equal(first_half, second_half) and np.ptp(numbers) > 0
    if are_years or repeats_in_groups:
        raise InputError(
            f"{facts.grid.place(row)} may be a second line of names; leave it out with --skip {facts.grid.lines[row]}, "
            "or keep it with --skip none"
        )
    return False


def _are_years(values: Array) -> Array:
    return np.asarray((values >= _YEARS[0]) & (values <= _YEARS[1]) & (values == values.round()))


def _constants_below(body: Body) -> Array:
    """A few rows of one number each, after a blank one at the end of a wider table."""
    facts = body.facts
    rows = body.with_numbers
    fuller = rows[facts.numbers[rows] > 1]
    if body.symmetric or len(fuller) < 3 or facts.counted.sum() < 3:
        return body.marked([])
    blanks = fuller[-1] + np.flatnonzero(facts.filled[fuller[-1] :] == 0)
    after = rows[rows > blanks[0]] if len(blanks) else rows[:0]
    is_named = facts.filled[after] > facts.numbers[after]
    return body.marked(after if len(after) <= _MOST_CONSTANTS and is_named.all() else [])


def _formulas(body: Body) -> Array:
    """Rows whose numbers are all worked out from other cells, where most rows' are not."""
    derived = body.facts.grid.derived
    if derived is None or body.symmetric:
        return body.marked([])
    rows = body.with_numbers
    known = ~np.isnan(body.facts.scan.values[rows])
    is_input = known.sum(axis=0) > 2 * (known & derived[rows]).sum(axis=0)
    known = known[:, is_input]
    is_worked_out = known.any(axis=1) & (derived[rows][:, is_input] | ~known).all(axis=1)
    return body.marked(rows[is_worked_out & ((known.sum(axis=1) > 1) | (rows == rows.max(initial=0)))])


def _sums_and_means(body: Body) -> Array:
    """By their values: of all the other rows, or of those since the last subtotal."""
    rows = body.with_numbers
    if body.symmetric or len(rows) < 3:
        return body.marked([])
    searched = np.arange(len(rows))[-_MOST_SEARCHED:]
    is_named = np.zeros(len(rows), dtype=bool)
    is_named[searched] = np.asarray(arrow.match_substring_regex(body.facts.leads(rows[searched]), _SUM_WORD))
    if is_named.sum() > _MOST_NAMED_SUMS:
        is_named[:] = False
    values = body.values(rows)
    is_data = np.ones(len(rows), dtype=bool)
    since = 0
    for at in np.union1d(np.flatnonzero(is_named), np.arange(len(rows))[-_LAST_ROWS:]):
        is_at_end = at >= len(rows) - _LAST_ROWS
        spans = [slice(since, at)] if is_named[at] else []
        if is_at_end and (since or not spans):
            spans.append(slice(at))
        if any(sums_up(values[at], _rows_among(values, is_data, span), is_named[at]) for span in spans):
            is_data[at] = False
            since = at + 1
    if sums_up(values[0], _rows_among(values, is_data, slice(1, None)), is_named[0]):
        is_data[0] = False
    if not is_data[-1] or is_named[~is_data].all():  # one in the midst of the data needs a name
        return body.marked(rows[~is_data])
    return body.marked(rows[~is_data & (is_named | (rows == rows[0]))])


def _rows_among(values: Array, marked: Array, span: slice) -> Array:
    return values[span] if marked[span].all() else values[span][marked[span]]


def _statistics(body: Body) -> Array:
    """By their names, after the last row of data."""
    named = body.lead_in({"sum", *(STATISTICS if body.symmetric and body.names else STATISTICS[:3])})
    data = body.with_numbers[~named[body.with_numbers]]
    named[: data[-1] if len(data) else None] = False
    return named


def _notes_below(body: Body) -> Array:
    """Words after the last row of data, unless they can be the label of a row of gaps."""
    facts = body.facts
    data = body.with_numbers
    found = body.marked([])
    has_ended = False
    for row in body.rows[body.rows > data[-1]] if len(data) else ():
        has_ended |= bool(body.aside[row] or (facts.filled[row - 1] == 0 and facts.usual > 1))
        if facts.wordy[row]:
            is_apart = has_ended and (facts.filled[row] == 1 or facts.words[row] > 0)
            is_under_numbers = facts.usual > 1 and facts.counted[facts.first[row]]
            found[row] = bool(is_apart or is_under_numbers or _NOTE.match(facts.lead(row)))
    return found


ROW_RULES: dict[str, Callable[[Body], Array]] = {
    "comment": _comments,
    "short line of words": _short_lines_of_words,
    "named as a total": _named_totals,
    "the header again": _repeated_headers,
    FURTHER_NAMES: _further_names,
    "constant below the table": _constants_below,
    "formulas": _formulas,
    "sum or mean of other rows": _sums_and_means,
    "named as a statistic": _statistics,
    "note": _notes_below,
}
"""In the order that they apply. Each gives a mask of the grid's rows."""
SUMMARY_RULES = ("named as a total", "formulas", "sum or mean of other rows", "named as a statistic")
"""Those that a row of a low-rank matrix can meet."""
