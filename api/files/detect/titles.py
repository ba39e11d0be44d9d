"""Where the lines above a table end."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from rankstage.files.detect.column_rules import names_labels
from rankstage.files.detect.row_facts import LONGEST_TITLE, RowFacts
from rankstage.solver.problem.lowrank import Array


def title_end(facts: RowFacts) -> int:
    """The first row of the table, by the first of the rules that finds one."""
    top = np.flatnonzero((facts.filled > 0) & ~facts.comment)[:LONGEST_TITLE]
    for rule in (_key_beneath_groups, _names_beneath_thin_rows, _first_past_a_few_words):
        if len(top) and (row := rule(facts, top)) is not None:
            return row
    return len(facts.filled)


def _is_thin(facts: RowFacts, rows: Array) -> Array:
    return np.asarray(facts.short[rows] | (2 * facts.filled[rows] <= facts.usual))


def _full_rows_of_names(facts: RowFacts, top: Array) -> Array:
    """Their places in `top`."""
    names_columns = (facts.words[top] > 0) & (2 * facts.words[top] >= facts.counted.sum())
    return np.flatnonzero(names_columns & ~_is_thin(facts, top) & (facts.filled[top] >= facts.usual - 1))


def _key_beneath_groups(facts: RowFacts, top: Array) -> int | None:
    """A second row of names that starts with one such as "date", where the first does not."""
    if 1 not in _full_rows_of_names(facts, top) or not facts.wordy[top[:2]].all():
        return None
    return int(top[1]) if names_labels(facts.lead(top[1])) and not names_labels(facts.lead(top[0])) else None


def _names_beneath_thin_rows(facts: RowFacts, top: Array) -> int | None:
    """Or beneath a blank row, with most of the numbers below it."""
    full = _full_rows_of_names(facts, top)
    if not len(full) or facts.usual <= 1:
        return None
    above = top[: full[0]]
    row = int(top[full[0]])
    if _is_thin(facts, above).all():
        return row
    is_apart = row > above[-1] + 1 and facts.numbers[:row].sum() < facts.numbers[row:].sum()
    return row if is_apart else None


def _first_past_a_few_words(facts: RowFacts, top: Array) -> int:
    for row, below in pairwise(top):
        if not facts.wordy[row] or not _is_a_few_words(facts, row, below):
            return int(row)
    return int(top[-1])


def _is_a_few_words(facts: RowFacts, row: int, below: int) -> bool:
    if facts.grid.widths is not None and facts.grid.widths[row] < facts.width - 1:
        return True
    if facts.filled[row] != 1:
        return False
    if facts.usual == 1:  # else it is the name of the one column
        return bool(facts.wordy[below])
    names_the_values = facts.usual == 2 and facts.first[row] > facts.first[below] and facts.numbers[below]
    return not names_the_values
