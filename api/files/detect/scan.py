"""Each cell of a grid as a number, a gap or a word."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow

from rankstage.files.formats.grid import Grid
from rankstage.files.formats.numerals import Kind, Numerals, decimal_mark
from rankstage.files.options import ReadOptions
from rankstage.solver.problem.lowrank import Array

_SAMPLED = 1000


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
