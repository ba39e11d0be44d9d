"""Choosing cells to hold out that resemble the real gaps."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array

_IN_RUNS = 0.1  # of a table's gaps; in a series one long gap is enough, since it is a task of its own
_SHIFTS = 20  # after so many, scattered cells make up the rest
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


def depths(times: Array, at: Array) -> Array:
    """The variance at `at` of a random walk that is tied at the other, sorted `times`."""
    times = np.concatenate([[-np.inf], times, [np.inf]])
    after = np.searchsorted(times, at, "right")
    before = np.searchsorted(times, at) - 1
    return np.asarray(1 / (1 / (times[after] - at) + 1 / (at - times[before]) + 1e-9))


def shares_of_gaps(series: Cells, held: Array) -> Array:
    """Weights that give held-out samples of these depths the mix of short and long gaps that the series has."""
    real = depths(np.sort(series.index), np.flatnonzero(np.isnan(series.dense())))
    kinds = [np.digitize(each, _DEPTHS) for each in (real, held)]
    wanted, found = (np.bincount(each, minlength=len(_DEPTHS) + 1) for each in kinds)
    shares = wanted[kinds[1]] / found[kinds[1]]
    return np.asarray(shares / shares.mean()) if shares.any() else np.ones(len(held))


def runs(known: Cells) -> tuple[Array, int] | None:
    """The gaps numbered by connected piece, and the axis that they run along; None if they are scattered."""
    rate = 1 - len(known) / math.prod(known.shape)
    if not 0 < rate < 0.75:
        return None
    gaps = np.isnan(known.dense())
    dimensions = len(known.shape)
    by_chance = math.log(0.1 / gaps.size) / math.log(rate)  # one run this long in ten tables
    links = np.zeros((3,) * dimensions, dtype=bool)
    shares = []
    for axis in range(dimensions):
        line = np.zeros_like(links)
        line[tuple(slice(None) if each == axis else 1 for each in range(dimensions))] = True  # along `axis` only
        present = gaps & ~gaps.all(axis=axis, keepdims=True)
        lengths = np.bincount(ndimage.label(present, line)[0].ravel())[1:]
        shares.append(lengths[lengths > by_chance].sum() / gaps.sum())
        if shares[-1] > (_IN_RUNS if dimensions == 2 else 0):
            links |= line
    if not links.any():
        return None
    return ndimage.label(gaps, links)[0], int(np.argmax(shares))


def _copy_gaps(known: Cells, pieces: Array, axis: int, size: int, random: np.random.Generator) -> Array:
    """Whole gaps, moved along their axis on to known cells. A series' longest one is always among them."""
    held = np.zeros(len(known), dtype=bool)
    sizes = np.bincount(pieces.ravel())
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
