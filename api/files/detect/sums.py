"""Knowing a row or a column of sums or means by its values, as a spreadsheet works them out: without the gaps."""

from __future__ import annotations

import numpy as np

from rankstage.solver.problem.lowrank import Array

_MOST_DECIMALS = 9
_SAMPLED = 300
_FEWEST_TERMS = 4  # of a row of sums with no name to show it; 1 + 2 + 3 = 6 is no evidence
_FEWEST_ROWS = 5
_SHARP = 0.05  # of the terms' spread: a match within more than this can be chance
_MOST_COLUMNS = 1000


def _rounding(values: Array) -> Array:
    """Half the last decimal place of each column."""
    values = np.nan_to_num(values[:_SAMPLED], posinf=0, neginf=0)
    powers = 10.0 ** np.arange(_MOST_DECIMALS + 1)
    fits = [
        np.all(np.abs((values * power).round() / power - values) <= 1e-13 * np.abs(values), axis=0)
        for power in powers[:-1]
    ]
    return np.asarray(0.5 / powers[np.argmax([*fits, np.ones(values.shape[1], dtype=bool)], axis=0)])


def _tolerance(own: Array, of_terms: Array, terms: Array | int, sizes: Array) -> Array:
    """The terms may have been rounded after they were added, unless they are whole."""
    return np.asarray(1.001 * (own + np.where(of_terms < 0.5, of_terms, 0) * np.sqrt(terms)) + 1e-12 * sizes)


@np.errstate(all="ignore")
def sums_up(row: Array, others: Array, is_named: bool) -> bool:
    """Whether `row` holds the sums or the means of the `others`. One that `is_named` as such needs less evidence."""
    if len(others) < (2 if is_named else _FEWEST_TERMS):
        return False
    sample = others[:_SAMPLED]
    highest = np.fmax.reduce(sample, axis=0)
    spread = highest - np.fmin.reduce(sample, axis=0)
    telling = ~np.isnan(row) & (np.count_nonzero(np.nan_to_num(sample), axis=0) > 1)
    counts = np.count_nonzero(~np.isnan(others), axis=0)
    sums = np.nansum(others, axis=0)
    of_terms = _rounding(sample)
    own = np.minimum(_rounding(row[None]), of_terms)
    is_sum = np.abs(row - sums) <= _tolerance(own, of_terms, counts, np.abs(sums))
    is_sum &= is_named | (own < _SHARP * np.abs(sums))
    # A total that was taken before the gaps arose is somewhat larger than what is left.
    may_be_sum = (counts < len(others)) & (row > sums) & (row < 2 * sums) & (row > highest)
    is_mean = np.abs(row - sums / counts) <= _tolerance(own, of_terms, 0, np.abs(row))
    is_mean &= is_named | (own < _SHARP * spread / 4)
    if is_named:
        matches = np.count_nonzero(telling & (is_sum | may_be_sum | is_mean))
        return bool(matches and 2 * matches >= telling.sum())
    for matches, judged in ((is_sum, telling & (is_sum | ~may_be_sum)), (is_mean, telling)):
        if (count := np.count_nonzero(matches & judged)) >= 2 and 3 * count >= 2 * judged.sum():
            return True
    return False


@np.errstate(all="ignore")
def summary_columns(values: Array) -> dict[int, str]:
    """The columns that sum or average the known cells of their neighbours, each with "sum" or "mean".

    A total that is empty beside a gap, or that counts what is missing, is an observation, and is not among them.
    """
    gappy = np.flatnonzero(np.isnan(values).any(axis=1))
    if not len(gappy) or not 3 <= values.shape[1] <= _MOST_COLUMNS:
        return {}
    sample = values[np.union1d(gappy[:_SAMPLED], np.arange(min(len(values), _SAMPLED)))]
    rounding = _rounding(sample)
    found: dict[int, str] = {}
    for at in range(values.shape[1]):
        before = [each for each in range(at - 1, -1, -1) if each not in found]
        for side in (before, list(range(at + 1, values.shape[1]))):
            if len(side) > 1 and (kind := _summary_of(sample, at, side, rounding)):
                found[at] = kind
                break
    return found


def _summary_of(sample: Array, at: int, side: list[int], rounding: Array) -> str | None:
    """Of the first two or more columns of `side`. A few rows rule out nearly all lengths at little cost."""
    rows = np.flatnonzero(~np.isnan(sample[:, at]))
    if len(rows) < _FEWEST_ROWS:
        return None
    for chosen in (rows[:2], rows):
        total = sample[chosen, at, None]
        terms = sample[chosen][:, side]
        counts = np.cumsum(~np.isnan(terms), axis=1)
        sums = np.nancumsum(terms, axis=1)
        of_terms = np.maximum.accumulate(rounding[side])
        is_sum = np.abs(total - sums) <= _tolerance(rounding[at], of_terms, counts, np.abs(total))
        is_mean = np.abs(total - sums / counts) <= _tolerance(rounding[at], of_terms, 0, np.abs(total))
        fits = {"sum": is_sum.all(axis=0), "mean": is_mean.all(axis=0)}
        if not any(lengths[1:].any() for lengths in fits.values()):
            return None
    if rounding[at] > _SHARP * np.ptp(total):
        return None
    for kind, lengths in fits.items():
        length = 2 + int(np.argmax(lengths[1:]))  # the shortest, since a column of gaps adds nothing
        if (
            lengths[length - 1]
            and np.any(counts[:, length - 1] < length)
            and np.nanstd(terms[:, :length], axis=1).any()
        ):
            return kind
    return None
