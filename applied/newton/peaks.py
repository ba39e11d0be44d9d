"""A start for the poles of a gappy series: one oscillation at a time, at the highest peak of what the others leave.

Gaps that recur give each oscillation copies at other frequencies. The stages can settle on such a copy, and least
squares does not get away from it. So each oscillation is sought over all frequencies, and again once the others are
known, as in Li and Stoica, "Efficient mixed-spectrum estimation" (IEEE Trans. Signal Processing 44, 1996).
"""

from __future__ import annotations

import numpy as np
from scipy import fft, linalg

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.exponentials import fit_exponentials, poles_of_series
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.pole_misfit import SampledMisfit, modes_of
from rankstage.solver.problem.solution import StoppingCriteria

_OVERSAMPLING = 8
_ROUGH = StoppingCriteria(1e-3, 15)
_ROUNDS = 3
_GAIN = 0.99


def series_by_peaks(known: Cells, order: int, found: Array | None = None) -> Array:
    """Return a complete series of about this order: a new one, or the one `found` so far with oscillations moved."""
    starts = [_built_up(known, order)] + ([] if found is None else [found])
    return min((_with_all_moved(known, start, order) for start in starts), key=lambda series: _misfit(known, series))


def _built_up(known: Cells, order: int) -> Array:
    """A real series of odd order has a level among its modes."""
    is_real = not np.iscomplexobj(known.values)
    step = 2 if is_real else 1
    poles = np.zeros(order % step, dtype=complex)
    series = np.full(known.shape, known.values.mean())
    for count in range(len(poles) + step, order + 1, step):
        series = _polished(known, _with_best_oscillation(known, poles), count)
        poles = poles_of_series(series, count)
    return series


def _with_all_moved(known: Cells, series: Array, order: int) -> Array:
    for _ in range(_ROUNDS):
        moved = _with_one_moved(known, series, order)
        if moved is None:
            break
        series = moved
    return series


def _with_one_moved(known: Cells, series: Array, order: int) -> Array | None:
    """Return the series with an oscillation at a better frequency. None if there is none."""
    is_real = not np.iscomplexobj(known.values)
    poles = poles_of_series(series, order)
    for at in np.flatnonzero(poles.imag > 0) if is_real else range(len(poles)):
        mirror = np.argmin(np.abs(poles - poles[at].conj())) if is_real else at
        moved = _polished(known, _with_best_oscillation(known, np.delete(poles, np.array([at, mirror]))), order)
        if _misfit(known, moved) < _GAIN * _misfit(known, series):
            return moved
    return None


def _misfit(known: Cells, series: Array) -> float:
    return norm(series.take(known.index) - known.values)


def _polished(known: Cells, series: Array, order: int) -> Array:
    return fit_exponentials(known, Cells(known.shape), series, order, _ROUGH).series


def _with_best_oscillation(known: Cells, poles: Array) -> Array:
    """Return the best series of these poles and one undamped oscillation."""
    is_real = not np.iscomplexobj(known.values)
    frequency = _best_frequency(known, poles)
    poles = np.append(poles, [1j * frequency, -1j * frequency] if is_real else 1j * frequency)
    series = SampledMisfit(known, np.ones(len(known))).series(poles, np.arange(known.shape[0])).reshape(known.shape)
    return np.asarray(series.real if is_real else series)


def _best_frequency(known: Cells, poles: Array) -> float:
    """Return the one that lowers the misfit of all channels most, beside these poles."""
    gains = np.sum([_gains(channel, poles) for _, channel in known.by_column() if len(channel)], axis=0)
    return 2 * np.pi * int(np.argmax(gains)) / len(gains)


def _gains(known: Cells, poles: Array) -> Array:
    """Return how much each frequency lowers one channel's misfit, once its part in the span of the modes is off."""
    modes = modes_of(poles, known.index, known.shape[0])
    others = modes if np.iscomplexobj(known.values) else np.hstack([modes.real, modes.imag])
    size = _OVERSAMPLING * known.shape[0]

    def spectra(columns: Array) -> Array:
        filled = np.zeros((size, columns.shape[1]), dtype=columns.dtype)
        filled[known.index] = columns
        return np.asarray(fft.fft(filled, axis=0))

    basis = linalg.orth(others, rcond=1e-10) if others.size else others
    of_basis = spectra(basis)
    rest = spectra((known.values - basis @ (basis.conj().T @ known.values))[:, None])[:, 0]
    own = len(known) - np.sum(np.abs(of_basis) ** 2, axis=1)
    gains = own * np.abs(rest) ** 2
    determinants = own**2
    if not np.iscomplexobj(known.values):  # the exponentials at ω and −ω go together, and overlap
        of_pattern = spectra(np.ones((len(known), 1)))[:, 0]
        overlap = of_pattern[2 * np.arange(size) % size] - np.sum(of_basis**2, axis=1)
        gains -= (overlap.conj() * rest**2).real
        determinants -= np.abs(overlap) ** 2
    return np.asarray(gains / (determinants + 1e-6 * len(known) ** 2))
