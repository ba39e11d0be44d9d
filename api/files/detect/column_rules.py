"""The rules by which a column is a label and no measurement, each under the name that the printed reading gives."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas

from rankstage.files.detect.scan import Scan
from rankstage.files.formats.numerals import Kind
from rankstage.inputs.labels import TIME_NAME
from rankstage.solver.problem.lowrank import Array

# Whole numbers under such a name are labels wherever they stand.
_CODE_NAME = re.compile(
    r"(?i:(^|[\W_])(id|code|zip|phone|telephone|fax|isbn|zipcode|postcode|fips|timestamp)$|^id[\W_]|^(user|item|movie|sample|subject)id$"
    r"|^(year|yr|jahr|année|año|date|datum|rownames|unnamed: 0|#)$)|[a-z](Id|ID|Code)$"
)
# These may be measurements too, and so are labels only without gaps and before the first value.
_KEY_NAME = re.compile(
    r"index|idx|key|no\.?|nr\.?|obs|case|record|row|subject|patient|participant|respondent|sample|station|site|store"
    r"|customer|user|item|sku|wave|visit|name|variable",
    re.IGNORECASE,
)
_SHORTEST_COUNT = 8  # rows; fewer numbers may rise by one each by chance
_SAMPLED = 1000
_YEARS = (1900, 2100)
_LONG_CODE = 1e9


def names_labels(name: str) -> bool:
    return bool(_CODE_NAME.search(name) or TIME_NAME.fullmatch(name) or _KEY_NAME.fullmatch(name))


@dataclass(frozen=True)
class Column:
    scan: Scan
    rows: Array
    at: int
    name: str | None
    """None if the table has no header."""
    is_first: bool
    is_leading: bool
    """Whether no column of values stands before it."""

    @cached_property
    def values(self) -> Array:
        return np.asarray(self.scan.values[self.rows, self.at].real)

    @cached_property
    def sample(self) -> Array:
        """The known numbers of its first rows."""
        values = self.scan.values[self.rows[:_SAMPLED], self.at].real
        return np.asarray(values[~np.isnan(values)])

    @cached_property
    def is_whole(self) -> bool:
        if np.any(self.sample != self.sample.round()):
            return False
        return not np.any(self.values > np.floor(self.values))

    @property
    def is_complete(self) -> bool:
        return not np.isnan(self.values).any()

    @property
    def is_ordered(self) -> bool:
        steps = np.diff(self.values)
        return bool(np.all(steps > 0) or np.all(steps < 0))


def is_text(column: Column) -> bool:
    """A few words among numbers are a fault to be named, and no reason to leave the column out."""
    kinds = column.scan.kinds[:, column.at].take(column.rows)
    words = column.rows[kinds == Kind.WORD.value]
    if not len(words):
        return False
    numbers = np.count_nonzero(kinds > Kind.GAP.value) - len(words)
    return bool(len(words) > 10 * numbers or len(set(column.scan.grid.cells(words, column.at))) > numbers)


def _is_index(column: Column) -> bool:
    return column.at in column.scan.grid.index_columns


def _has_leading_zeros(column: Column) -> bool:
    """A name such as 007 is never a quantity."""
    if not column.is_whole:
        return False
    return any(re.fullmatch(r"0\d+", str(text)) for text in column.scan.grid.cells(column.rows[:_SAMPLED], column.at))


def _is_named_as_an_id(column: Column) -> bool:
    if not column.name or not _CODE_NAME.search(column.name):
        return False
    return column.is_whole or (column.is_leading and column.is_ordered)


def _holds_row_names(column: Column) -> bool:
    """As pandas and R write them, under no name."""
    if column.name != "" or not column.is_first or not column.is_complete:
        return False
    return len(np.unique(column.values)) == len(column.values)


def _is_a_clock(column: Column) -> bool:
    """A time is as often a duration. A clock runs on, or starts again from far back."""
    if (column.name or "").lower() != "time" or not column.is_leading or not column.is_complete:
        return False
    steps = np.diff(column.values)
    restarts = np.all(steps[steps < 0] < -np.ptp(column.values) / 2)
    return column.is_ordered or bool(column.is_whole and restarts and np.mean(steps >= 0) > 0.7)


def _is_named_as_a_key(column: Column) -> bool:
    if not column.name or column.name.lower() == "time" or not column.is_leading or not names_labels(column.name):
        return False
    return column.is_complete and (column.is_whole or column.is_ordered)


def _counts_the_rows(column: Column) -> bool:
    if not column.name or not column.is_first or len(column.rows) < _SHORTEST_COUNT:
        return False
    return column.is_whole and bool(np.all(np.diff(column.values) == 1))


def _holds_dates(column: Column) -> bool:
    """Such as 20240125."""
    years = column.sample // 10_000
    if len(years) < 3 or years.min() < _YEARS[0] or years.max() > _YEARS[1] or not column.is_whole:
        return False
    return bool(
        pandas.to_datetime(column.sample.astype(int).astype(str), format="%Y%m%d", errors="coerce").notna().all()
    )


def _holds_long_codes(column: Column) -> bool:
    """Such as phone numbers: ten or more digits, as many in every row, and far from all other numbers."""
    sample = column.sample
    if len(sample) < _SHORTEST_COUNT or sample.min() < _LONG_CODE or not column.is_whole:
        return False
    if np.ptp(np.floor(np.log10(sample))) or np.mean(sample % 1000 == 0) > 0.5:
        return False
    others = np.delete(column.scan.values[column.rows[:_SAMPLED]].real, column.at, axis=1)
    is_large = np.abs(others) > _LONG_CODE / 1000
    return bool(is_large.any(axis=0).mean() <= 1 / 3)


LABEL_RULES: dict[str, Callable[[Column], bool]] = {
    "by the file's own types": _is_index,
    "leading zeros": _has_leading_zeros,
    "named as an id or a date": _is_named_as_an_id,
    "row names": _holds_row_names,
    "a clock": _is_a_clock,
    "named as a key": _is_named_as_a_key,
    "counts the rows": _counts_the_rows,
    "dates": _holds_dates,
    "long codes": _holds_long_codes,
}
VALUE_RULES = ("a clock", "counts the rows", "dates", "long codes")
"""Those that go by a column's numbers alone, which a column of a low-rank matrix can meet."""
