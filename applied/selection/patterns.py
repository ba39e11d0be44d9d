"""Choosing cells to hold out that resemble the real gaps."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array

MOST_GAPS = 0.75
"""With a larger share of gaps, every cell is among gaps, and scattered ones resemble them."""
_IN_RUNS = 0.1  # of a table's gaps; in a series one long gap is enough, since it is a task of its own
_SHIFTS = 20  # after so many, scattered cells make up the rest
_MOST_OF_A_LINE = 1 / 3
_APART = 10**12
_DEPTHS = (2.0, 16.0)  # the middles of gaps of 7 and of 63 samples


def held_out_sets(known: Cells | None, count: int, size: int, random: np.random.Generator) -> Iterator[Array]:
    """Masks of about `size` of the `count` observations: copies of gaps that come in runs, or disjoint draws."""
    order = random.permutation(count)
    pieces = None if known is None else runs(known)
    for start in range(0, count, size):
        held = np.zeros(count, dtype=bool)
        if known is not None and pieces is not None:
            held = _copy_gaps(known, *pieces, size, random)
        held[order[start : start + max(size - int(held.sum()), 0)]] = True
        yield held


def times_of(cells: Cells) -> Array:
    """Return each sample's time on one line, on which the channels lie too far apart to tell of each other."""
    return np.asarray(cells.coordinates[0] + _APART * cells.columns()[0])


def depths(times: Array, at: Array) -> Array:
    """The variance at `at` of a random walk that is tied at the other, sorted `times`."""
    times = np.concatenate([[-np.inf], times, [np.inf]])
    after = np.searchsorted(times, at, "right")
    before = np.searchsorted(times, at) - 1
    return np.asarray(1 / (1 / (times[after] - at) + 1 / (at - times[before]) + 1e-9))


def shares_of_gaps(series: Cells, held: Array) -> Array:
    """Weights that give held-out samples of these depths the mix of short and long gaps that the series has."""
    real = depths(np.sort(times_of(series)), times_of(Cells(series.shape, np.flatnonzero(np.isnan(series.dense())))))
    kinds = [np.digitize(each, _DEPTHS) for each in (real, held)]
    wanted, found = (np.bincount(each, minlength=len(_DEPTHS) + 1) for each in kinds)
    shares = wanted[kinds[1]] / found[kinds[1]]
    return np.asarray(shares / shares.mean()) if shares.any() else np.ones(len(held))


def runs(known: Cells) -> tuple[Array, int] | None:
    """The gaps numbered by connected piece, and the axis that they run along; None if they are scattered."""
    if not 0 < 1 - len(known) / math.prod(known.shape) < MOST_GAPS:
        return None
    gaps = np.isnan(known.dense())
    axes = run_axes(gaps)
    if not axes:
        return None
    links = np.any([_neighbours(gaps.ndim, axis) for axis in axes], axis=0)
    return ndimage.label(gaps, links)[0], axes[0]


def run_axes(gaps: Array) -> list[int]:
    """Those along which the gaps of this mask come in runs, the one with the most first."""
    by_chance = math.log(0.1 / gaps.size) / math.log(gaps.mean())  # one run this long in ten tables
    shares = {}
    for axis in range(gaps.ndim):
        present = gaps & ~gaps.all(axis=axis, keepdims=True)
        lengths = np.bincount(ndimage.label(present, _neighbours(gaps.ndim, axis))[0].ravel())[1:]
        share = lengths[lengths > by_chance].sum() / gaps.sum()
        if share > (_IN_RUNS if gaps.ndim == 2 else 0):
            shares[axis] = share
    return sorted(shares, key=lambda axis: -shares[axis])


def _neighbours(dimensions: int, axis: int) -> Array:
    """The element for `ndimage.label` that joins cells along `axis` only."""
    line = np.zeros((3,) * dimensions, dtype=bool)
    line[tuple(slice(None) if each == axis else 1 for each in range(dimensions))] = True
    return line


def _copy_gaps(known: Cells, pieces: Array, axis: int, size: int, random: np.random.Generator) -> Array:
    """Whole gaps, moved along their axis on to known cells. A series' longest one is always among them."""
    held = np.zeros(len(known), dtype=bool)
    sizes = np.bincount(pieces.ravel())
    if pieces.ndim == 2:  # a few gappy lines must not give up all that they have
        in_gappy_lines = (pieces == 0) & pieces.any(axis=axis, keepdims=True)
        size = min(size, math.ceil(_MOST_OF_A_LINE * np.count_nonzero(in_gappy_lines)))
    for attempt in range(_SHIFTS):
        covering = np.roll(pieces, random.integers(pieces.shape[axis]), axis).take(known.index) * ~held
        turn = random.random(len(sizes))
        turn[0] = np.inf
        if pieces.ndim == 1 and not attempt:
            turn[1 + np.argmax(sizes[1:])] = -1
        cells = np.argsort(turn[covering], kind="stable")[: min(size - held.sum(), np.count_nonzero(covering))]
        held[cells] = True
        if held.sum() >= size:
            break
    return held
