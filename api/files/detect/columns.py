"""Which columns of a table are labels, and which are values."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rankstage.files.detect.scan import Scan
from rankstage.files.formats.numerals import Kind, is_number
from rankstage.files.options import ReadOptions
from rankstage.solver.problem.cells import listed
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

# Whole numbers under such a name are labels wherever they stand.
_CODE_NAME = re.compile(
    r"(?i:(^|[\W_])(id|code|zip|zipcode|postcode|fips|timestamp)$|^id[\W_]|^(user|item|movie|sample|subject)id$"
    r"|^(year|yr|jahr|année|año|date|datum|rownames|unnamed: 0|#)$)|[a-z](Id|ID|Code)$"
)
TIME_NAME = re.compile(r"t|(time|zeit)\b.*|time_\w*|date|datum|year|jahr|quarter|month|week|day|hour|period", re.I)
# These may be measurements too, and so are labels only without gaps and before the first value.
_KEY_NAME = re.compile(
    r"index|idx|key|no\.?|nr\.?|obs|case|record|row|subject|patient|participant|respondent|sample|station|site|store"
    r"|customer|user|item|sku|wave|visit|name|variable",
    re.IGNORECASE,
)
_SHORTEST_COUNT = 8  # rows; fewer numbers may rise by one each by chance
_SAMPLED = 1000


@dataclass(frozen=True)
class Roles:
    labels: list[int]
    numeric: list[int]
    ignored: list[int]
    """With something in them, but no part in the fit."""


def names_labels(name: str) -> bool:
    return bool(_CODE_NAME.search(name) or TIME_NAME.fullmatch(name) or _KEY_NAME.fullmatch(name))


def roles_of(scan: Scan, rows: Array, names: list[str] | None, options: ReadOptions) -> Roles:
    kinds = scan.kinds.T.take(rows, axis=1)
    width = scan.kinds.shape[1]
    numbers, words = (list(map(np.count_nonzero, each)) for each in (is_number(kinds), kinds == Kind.WORD.value))
    present = kinds.any(axis=1) | np.array(names or [""] * width, dtype=object).astype(bool)
    span = np.flatnonzero(present)
    chosen = None if options.columns is None else set(picked("--columns", options.columns, names, width))
    excluded = set(picked("--exclude", options.exclude, names, width))
    given = (
        picked("--labels", options.labels or (), names, width)
        + list(range(span[0], width))[: options.label_columns or 0]
    )
    if clash := set(given) & (chosen or set()):
        raise InputError(f"column {min(clash) + 1} cannot be both a label and a value")
    guessing = options.labels is None and options.label_columns is None
    roles = Roles(list(dict.fromkeys(given)), [], [])
    for at in (span if names else np.arange(span[0], span[-1] + 1)).tolist():
        if at in given:
            continue
        if at in excluded:
            roles.ignored.append(at)
        elif chosen is not None and at in chosen:
            roles.numeric.append(at)
        elif words[at] and _is_text(scan, rows, at, int(numbers[at])):
            (roles.labels if options.labels is None else roles.ignored).append(at)
        elif guessing and _is_label(scan, rows, at, names[at] if names else None, not roles.numeric, at == span[0]):
            roles.labels.append(at)
        else:
            (roles.numeric if chosen is None else roles.ignored).append(at)
    return roles


def picked(flag: str, words: Iterable[str], names: list[str] | None, width: int) -> list[int]:
    """Columns by name or by number from 1; several with commas between them, and a run as FIRST:LAST."""

    def places(word: str) -> list[int]:
        for same in (str, str.casefold):
            if found := [at for at, name in enumerate(names or ()) if same(name) == same(word.strip())]:
                return found
        if word.isdecimal() and 1 <= int(word) <= width:
            return [int(word) - 1]
        if "," in word:
            return [at for part in word.split(",") for at in places(part)]
        if word.count(":") == 1 and all(ends := word.split(":")):
            first, last = sorted(places(end)[0] for end in ends)
            return list(range(first, last + 1))
        known = listed([name for name in names if name]) if names else f"numbered 1 to {width}"
        raise InputError(f"{flag} names {word!r}, but the columns are {known}")

    return [at for word in words for at in places(word)]


def _is_text(scan: Scan, rows: Array, column: int, numbers: int) -> bool:
    """A few words among numbers are a fault to be named, and no reason to leave the column out."""
    kinds = scan.kinds[:, column].take(rows)
    numbers += int(np.count_nonzero(kinds == Kind.DOUBTFUL.value))
    words = rows[kinds == Kind.WORD.value]
    return not numbers or len(words) > 10 * numbers or len(set(scan.grid.cells(words, column))) > numbers


def _is_label(scan: Scan, rows: Array, column: int, name: str | None, leading: bool, first: bool) -> bool:
    """Numbers that name rows. A name with a 0 in front, such as 007, is never a quantity."""
    if column in scan.grid.index_columns:
        return True
    if not (leading or (name and _CODE_NAME.search(name))):
        return _has_leading_zeros(scan, rows, column)
    values = scan.values[rows, column].real
    known = values[~np.isnan(values)]
    whole = np.all(known == known.round())
    complete = len(known) == len(values)
    steps = np.diff(values)
    if name is None or (whole and _has_leading_zeros(scan, rows, column)):
        return _has_leading_zeros(scan, rows, column)
    ordered = bool(np.all(steps > 0) or np.all(steps < 0))
    if _CODE_NAME.search(name):
        return bool(whole or (ordered and leading))
    if not name:
        return first and complete and len(np.unique(values)) == len(values)
    if name.lower() == "time" and leading and complete:  # as often a duration as a clock
        return ordered or bool(whole and np.all(steps[steps < 0] < -np.ptp(values) / 2) and np.mean(steps >= 0) > 0.7)
    counts_rows = first and len(values) >= _SHORTEST_COUNT and whole and np.all(steps == 1)
    return bool(complete and ((names_labels(name) and (whole or ordered)) or counts_rows))


def _has_leading_zeros(scan: Scan, rows: Array, column: int) -> bool:
    values = scan.values[rows[:_SAMPLED], column].real
    if np.any(values % 1 > 0):
        return False
    return any(re.fullmatch(r"0\d+", str(text)) for text in scan.grid.cells(rows[:_SAMPLED], column))
