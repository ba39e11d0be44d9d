"""A long panel, known by its shape: two columns that together name each row once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas

from rankstage.files.detect.table import Table
from rankstage.inputs.labels import TIME_NAME
from rankstage.solver.problem.lowrank import Array

_BY_CHANCE = 1e-4  # that two columns of measurements never repeat a pair
_FEWEST_LEVELS = 3
_MOST_CANDIDATES = 12
_SAMPLED = 200


@dataclass(frozen=True)
class Panel:
    keys: list[int]
    """The column of the units, and that of the times."""
    measured: list[int]
    descriptive: list[int]
    """Without gaps, and either flags or constant for each unit or each time."""


def find_panel(table: Table, candidates: list[int]) -> Panel | None:
    """The keys are among the labels and the `candidates`."""
    usable = [*table.labels, *(at for at in candidates if _may_be_key(table, at))][:_MOST_CANDIDATES]
    if len(usable) < 2:
        return None
    codes = {at: _codes(table, at) for at in usable}
    repeating = [at for at in usable if _FEWEST_LEVELS <= codes[at].max() + 1 <= len(table.rows) / 2]
    for pair in combinations(repeating, 2):
        if _name_each_row(codes[pair[0]], codes[pair[1]], are_labels=set(pair) <= set(table.labels)):
            keys = sorted(pair, key=lambda at: (bool(TIME_NAME.fullmatch(str(table.name(at)))), at))
            others = [at for at in table.with_numbers() if at not in keys]
            descriptive = [
                at for at in others if _describes(table.numbers_in([at])[:, 0], [codes[key] for key in keys])
            ]
            measured = [at for at in others if at not in descriptive]
            return Panel(keys, measured, descriptive) if measured else None
    return None


def _may_be_key(table: Table, column: int) -> bool:
    first = table.scan.values[table.rows[:_SAMPLED], column].real
    return bool(np.all(first == first.round())) and not np.isnan(table.numbers_in([column])).any()


def _codes(table: Table, column: int) -> Array:
    numbers = table.numbers_in([column])[:, 0]
    keys = pandas.Index(table.grid.index(table.rows, column)) if np.isnan(numbers).any() else numbers
    return np.asarray(pandas.factorize(keys)[0])


def _name_each_row(one: Array, other: Array, are_labels: bool) -> bool:
    """Numbers that are not known to be labels must be distinct pairs by more than chance."""
    count = len(one)
    width = int(other.max()) + 1
    pairs = (int(one.max()) + 1) * width
    if count > pairs or len(np.unique(one * width + other)) < count:
        return False
    if are_labels:
        return pairs <= 4 * count
    return bool(np.log1p(-np.arange(count) / pairs).sum() < math.log(_BY_CHANCE))


def _describes(values: Array, keys: list[Array]) -> bool:
    if np.isnan(values).any():
        return False
    if len(np.unique(values)) <= 2:
        return True
    return any(np.array_equal(values, values[np.unique(key, return_index=True)[1]][key]) for key in keys)
