"""The true matrix X̄ of a study: the user's own, checked against its structure, or a random one."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import random_correlation

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.lowrank import Array, LowRank, Shape, norm
from rankstage.solver.problem.spectral import PsdCone
from rankstage.solver.problem.structures import Correlation, Structure, Symmetric
from rankstage.theory.arguments import check_shape, checked_values

_TOLERANCE = 1e-6
"""Relative to ‖X̄‖: what counts as a zero singular value, as it does for a stage, and as lying in the structure."""
_LARGEST_WRITTEN_OUT = 25_000_000


def given_truth(data: Array, structure: Structure, rank: int | None = None) -> LowRank:
    """From a whole matrix or series. With a `rank`, its best approximation of that rank."""
    if not np.isfinite(data).all():
        raise InputError("the truth has gaps or holds inf; it must be a whole matrix")
    if not data.any():
        raise InputError("the truth is 0, so it has no relative error")
    shape = structure.matrix_shape(data.shape)
    matrix = sliding_window_view(data, shape[1]) if isinstance(structure, Hankel) else data
    whole = _decompose(matrix, structure)
    truth = whole.trimmed(_TOLERANCE)
    if rank is not None:
        if rank > truth.rank:
            raise InputError(f"the truth has rank {truth.rank}, not {rank}")
        if rank < truth.rank and isinstance(structure, Hankel):
            raise InputError(f"the series has order {truth.rank}, and cut to rank {rank} its matrix is not Hankel")
        truth = truth.select(slice(rank))
    truth = LowRank.from_factors(*structure.rounded(truth.factors()))
    _require_inside(truth, structure)
    return truth


def draw_truth(
    structure: Structure, shape: Shape, rank: int | None, values: Sequence[float] | None, random: np.random.Generator
) -> LowRank:
    """Section 5's product of Gaussian factors, or a random matrix with the singular `values`.

    Where the structure fixes the trace, the `values` are scaled to it. A `Symmetric` one has eigenvalues of both signs.
    """
    if values is None:
        assert rank is not None
        check_shape(shape, rank)
        truth = _damped_cosines(shape, rank, random) if isinstance(structure, Hankel) else None
        truth = truth or LowRank.from_factors(*structure.rounded(_gaussian_factors(structure, shape, rank, random)))
    else:
        truth = _with_spectrum(structure, shape, checked_values(shape, values), random)
    _require_inside(truth, structure)
    return truth


def _gaussian_factors(
    structure: Structure, shape: Shape, rank: int, random: np.random.Generator
) -> tuple[Array, Array]:
    left = random.standard_normal((shape[0], rank))
    if isinstance(structure, Symmetric):
        return left, left * (-1) ** np.arange(rank)
    if not structure.spectral_set().hermitian:
        return left, random.standard_normal((shape[1], rank))
    if structure.always_complex:
        left = left + 1j * random.standard_normal(left.shape)
    return left, left


def _with_spectrum(structure: Structure, shape: Shape, values: Array, random: np.random.Generator) -> LowRank:
    if isinstance(structure, Hankel):
        raise InputError("a Hankel matrix cannot be drawn with given singular values; give its rank or the series")
    if isinstance(structure, Correlation):
        if math.prod(shape) > _LARGEST_WRITTEN_OUT:
            raise InputError("a correlation matrix of this size is drawn by its rank, not by its eigenvalues")
        spectrum = np.pad(values * shape[0] / values.sum(), (0, shape[0] - len(values)))
        return given_truth(random_correlation.rvs(spectrum, random_state=random, tol=1e-8), structure, len(values))
    directions = LowRank.from_factors(*_gaussian_factors(structure, shape, len(values), random))
    return LowRank.from_factors(*structure.rounded(directions.with_values(values).factors()))


def _damped_cosines(shape: Shape, order: int, random: np.random.Generator) -> LowRank:
    """One frequency in each of equal bands, and for an odd order a decay that does not oscillate."""
    times, pairs = np.arange(sum(shape) - 1), order // 2
    frequencies = math.pi * (np.arange(pairs) + random.uniform(0.2, 0.8, pairs)) / max(pairs, 1)
    phases = random.uniform(0, 2 * math.pi, pairs)
    waves = [np.cos(frequency * times + phase) for frequency, phase in zip(frequencies, phases, strict=True)]
    if order % 2:
        waves.append(np.ones(len(times)))
    series = np.sum([wave * np.exp(-random.uniform(0.5, 2) * times / len(times)) for wave in waves], axis=0)
    return given_truth(series, Hankel(shape[0]), order)


def _decompose(matrix: Array, structure: Structure) -> LowRank:
    """Refuses a matrix that lacks the symmetry, the diagonal or the trace of its structure."""
    spectral = structure.spectral_set()
    if spectral.hermitian and np.abs(matrix - matrix.conj().T).max() > _TOLERANCE * np.linalg.norm(matrix):
        raise _outside(structure, "it is not symmetric")
    if not isinstance(spectral, PsdCone):
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        return LowRank(left, values, right.conj().T)
    values, vectors = np.linalg.eigh(matrix)
    allowed = _TOLERANCE * np.abs(values).max()
    if values[0] < -allowed:
        raise _outside(structure, f"it has the negative eigenvalue {values[0]:.3g}")
    if spectral.trace is not None and abs(values.sum() - spectral.trace) > _TOLERANCE * len(values):
        raise _outside(structure, f"its trace is {values.sum():.6g}, not {spectral.trace:g}")
    fixed = structure.hard_cells(Cells(matrix.shape))[0]
    if np.any(np.abs(matrix.take(fixed.index) - fixed.values) > 10 * _TOLERANCE):
        raise _outside(structure, "its diagonal is not 1")
    vectors = vectors[:, ::-1]
    return LowRank(vectors, values[::-1], vectors)


def _require_inside(truth: LowRank, structure: Structure) -> None:
    """The structure's limits, and a set of the user's own."""
    shape, allowed = (len(truth.left), len(truth.right)), _TOLERANCE * truth.spectral_norm
    if isinstance(structure, Hankel) and structure.project is None and structure.box(1) is None:
        return
    if not structure.spectral_set().hermitian and not structure.spectral_set().contains(truth, _TOLERANCE):
        raise _outside(structure, f"its spectral norm {truth.spectral_norm:.6g} is above norm_max")
    capped = structure.hard_cells(Cells(shape))[1]
    if len(capped):
        entries = structure.sampler(shape, capped.index).apply_factors(*truth.factors()).real
        if np.any(entries > capped.values + allowed):
            raise _outside(structure, "a diagonal entry is above diag_max")
    box = structure.box(shape[1])
    if box is not None and norm(truth.dense() - np.clip(truth.dense(), *box)) > allowed:
        raise _outside(structure, "an entry is outside lower and upper")
    if structure.project is not None and norm(structure.project(truth.dense()) - truth.dense()) > allowed:
        raise _outside(structure, "its projection moves it")


def _outside(structure: Structure, cause: str) -> InputError:
    return InputError(f"the truth lies outside the structure {structure.name}: {cause}")
