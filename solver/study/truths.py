"""The true matrix X̄ of a study: the user's own, checked against its structure, or a random one."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.stats import random_correlation

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.embedding import Embedding
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, LowRank, Shape, norm
from rankstage.solver.problem.spectral import PsdCone
from rankstage.solver.problem.structures import Correlation, Structure, Symmetric
from rankstage.theory.arguments import check_shape, checked_values

_TOLERANCE = 1e-6
"""Relative to ‖X̄‖: what counts as a zero singular value, as it does for a stage, and as lying in the structure."""
_LARGEST_WRITTEN_OUT = 25_000_000
_MOST_ALTERNATIONS = 3000


def given_truth(data: Array, structure: Structure, rank: int | None = None) -> LowRank:
    """From a whole matrix or series. With a `rank`, its best approximation of that rank."""
    if not np.isfinite(data).all():
        raise InputError("the truth has gaps or holds inf; it must be a whole matrix")
    if not data.any():
        raise InputError("the truth is 0, so it has no relative error")
    structure.matrix_shape(data.shape)  # refuses an oblong one where X is symmetric
    whole = _decompose(structure.embed(data), structure)
    truth = whole.trimmed(_TOLERANCE)
    if rank is not None:
        if rank > truth.rank:
            raise InputError(f"the truth has rank {truth.rank}, not {rank}")
        if rank < truth.rank and not structure.cells_are_entries:
            raise InputError(f"the truth has order {truth.rank}, and cut to rank {rank} it is not {structure.name}")
        truth = truth.select(slice(rank))
    truth = LowRank.from_factors(*structure.rounded(truth.factors()))
    _require_inside(truth, structure)
    return truth


def draw_truth(
    structure: Structure, shape: Shape, rank: int | None, values: Sequence[float] | None, random: np.random.Generator
) -> LowRank:
    """Section 5's product of Gaussian factors, or a random matrix with the singular `values`.

    Where the structure fixes the trace, the `values` are scaled to it. A `Symmetric` one has eigenvalues of both signs.
    One that is drawn by its rank is then moved into a set of the user's own.
    """
    if values is None:
        assert rank is not None
        check_shape(shape, rank)
        truth = _moved_into_own_set(_of_rank(structure, shape, rank, random), structure)
    else:
        truth = _with_spectrum(structure, shape, checked_values(shape, values), random)
    _require_inside(truth, structure)
    return truth


def _of_rank(structure: Structure, shape: Shape, rank: int, random: np.random.Generator) -> LowRank:
    if structure.is_series:
        assert isinstance(structure, Embedding)
        return given_truth(_damped_cosines(structure.data_shape(shape), rank, random), structure.bare(), rank)
    if not structure.cells_are_entries:
        raise InputError(f"a {structure.name} matrix cannot be drawn by its rank; give the truth")
    return LowRank.from_factors(*structure.rounded(_gaussian_factors(structure, shape, rank, random)))


def _moved_into_own_set(drawn: LowRank, structure: Structure) -> LowRank:
    """Alternate between her set and the structure's matrices of this rank, as Cadzow does (IEEE TASSP 36, 1988)."""
    if structure.project is None:
        return drawn
    subspace = structure.subspace((len(drawn.left), len(drawn.right)))
    truth = drawn
    for _ in range(_MOST_ALTERNATIONS):
        moved = np.asarray(structure.project(truth.dense()))
        moved = moved if subspace is None else subspace(moved)
        if norm(moved - truth.dense()) <= _TOLERANCE**2 * norm(truth.values):
            break
        truth = structure.spectral_set().prox(moved, 0.0, drawn.rank)
        truth = LowRank.from_factors(*structure.rounded(truth.factors())).trimmed(_TOLERANCE)
    is_inside = norm(moved - truth.dense()) <= _TOLERANCE * truth.spectral_norm
    if not is_inside or truth.rank < drawn.rank or truth.values[-1] < _TOLERANCE * drawn.spectral_norm:
        raise InputError(f"no {structure.name} matrix of rank {drawn.rank} was found to draw; give the truth")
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
    if not structure.cells_are_entries:
        raise InputError(
            f"a {structure.name} matrix cannot be drawn with given singular values; give its rank or truth"
        )
    if isinstance(structure, Correlation):
        if math.prod(shape) > _LARGEST_WRITTEN_OUT:
            raise InputError("a correlation matrix of this size is drawn by its rank, not by its eigenvalues")
        spectrum = np.pad(values * shape[0] / values.sum(), (0, shape[0] - len(values)))
        return given_truth(random_correlation.rvs(spectrum, random_state=random, tol=1e-8), structure, len(values))
    directions = LowRank.from_factors(*_gaussian_factors(structure, shape, len(values), random))
    return LowRank.from_factors(*structure.rounded(directions.with_values(values).factors()))


def _damped_cosines(data_shape: tuple[int, ...], order: int, random: np.random.Generator) -> Array:
    """One frequency in each of equal bands, and for an odd order a decay. Each channel has its own phases."""
    times = np.arange(data_shape[0])[:, None]
    channels = math.prod(data_shape[1:])
    pairs = order // 2
    frequencies = math.pi * (np.arange(pairs) + random.uniform(0.2, 0.8, pairs)) / max(pairs, 1)
    phases = random.uniform(0, 2 * math.pi, (pairs, channels))
    waves = [np.cos(frequency * times + phase) for frequency, phase in zip(frequencies, phases, strict=True)]
    if order % 2:
        waves.append(np.ones((len(times), channels)))
    series = np.sum([wave * np.exp(-random.uniform(0.5, 2) * times / len(times)) for wave in waves], axis=0)
    return np.asarray(series).reshape(data_shape)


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
    if not structure.spectral_set().hermitian and not structure.spectral_set().contains(truth, _TOLERANCE):
        raise _outside(structure, f"its spectral norm {truth.spectral_norm:.6g} is above norm_max")
    capped = structure.hard_cells(Cells(structure.data_shape(shape)))[1]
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
