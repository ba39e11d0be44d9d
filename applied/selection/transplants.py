"""Holding out cells of a table by giving a fuller line the gaps of a gappy one.

That keeps what a shifted or scattered copy would lose: which columns are missing together, and that a tail has no known
cell beyond it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.applied.selection.table_gaps import TableGaps, run_depths
from rankstage.solver.problem.lowrank import Array

_CANDIDATES = 8  # for the recipient of one line's gaps
_MOST_OF_A_PLACE = 2.0  # times the share that is held out of the whole table
_MOST_CELLS = 5_000_000  # of the lines that are compared at once


@dataclass(frozen=True)
class Transplants:
    held: Array
    """A mask in the table's shape."""
    recipients: Array
    """The same, for all the cells of the lines that gave some."""
    donors: Array
    """For each line, the one whose gaps it got, or else itself."""


def transplant(gaps: TableGaps, share: float, random: np.random.Generator) -> Transplants:
    """About `share` of the known cells, or fewer if the places that have gaps cannot spare so many."""
    along_rows = gaps.line_axis == 1
    mask = gaps.mask if along_rows else gaps.mask.T
    spare = np.ceil(_MOST_OF_A_PLACE * share * (~mask).sum(axis=0)).clip(None, (~mask).sum(axis=0) - 1)
    wanted = share * np.count_nonzero(~mask)
    held = np.zeros_like(mask)
    donors = np.arange(len(mask))
    is_recipient = np.zeros(len(mask), dtype=bool)
    for donor, recipient, places in _proposals(mask, gaps.run_axis is not None, share, random):
        if is_recipient[recipient] or spare[places].min() < 1:
            continue
        held[recipient, places] = True
        donors[recipient] = donor
        is_recipient[recipient] = True
        spare[places] -= 1
        wanted -= len(places)
        if wanted <= 0:
            break
    recipients = np.broadcast_to(is_recipient[:, None], mask.shape)
    return Transplants(held, recipients, donors) if along_rows else Transplants(held.T, recipients.T, donors)


def _proposals(mask: Array, in_runs: bool, share: float, random: np.random.Generator) -> list[tuple[int, int, Array]]:
    """A donor among the rows of `mask`, a recipient, and the places that it would give up."""
    height, width = mask.shape
    gappy = np.flatnonzero(mask.any(axis=1) & ~mask.all(axis=1))
    if not len(gappy):
        return []
    count = min(max(height, 50), max(_MOST_CELLS // width, 50))
    donors = random.choice(gappy, count)
    given = mask[donors]
    recipients = _fullest_recipients(mask, given, random)
    own = mask[recipients]
    taken = given & ~own
    # A recipient's other gaps make it emptier than its donor, which is made up for with the shallowest cells.
    allowed = np.ceil(share * (~own).sum(axis=1))
    counts = np.maximum(taken.sum(axis=1) - (own & ~given).sum(axis=1), 0) + allowed
    depths = run_depths(given, 1) if in_runs else 1.0
    priority = np.where(taken, depths * (1 + 1e-3 * mask.mean(axis=0) * random.random(given.shape)), 0)
    order = np.argsort(-priority, axis=1)
    counts = np.minimum(counts, taken.sum(axis=1))
    usable = np.flatnonzero((counts > 0) & (counts < (~own).sum(axis=1)))
    return [(donors[each], recipients[each], order[each, : int(counts[each])]) for each in usable]


def _fullest_recipients(mask: Array, given: Array, random: np.random.Generator) -> Array:
    """For each `given` pattern, of a few random rows that have something to give, that with the fewest other gaps."""
    best = np.zeros(len(given), dtype=int)
    fewest = np.full(len(given), math.inf)
    for rows in random.integers(len(mask), size=(_CANDIDATES, len(given))):
        own = mask[rows]
        others = np.where((given & ~own).any(axis=1), (own & ~given).sum(axis=1), math.inf)
        best = np.where(others < fewest, rows, best)
        fewest = np.minimum(others, fewest)
    return best
