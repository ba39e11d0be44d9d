"""The random problems of Section 5, and a rectangular completion problem in their style."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank, Shape, norm
from rankstage.solver.problem.operators import Measurements, Sampling
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import Correlation, Covariance, General

NOISE = 0.1
FIXED_ENTRIES = 5
"""Of Section 5.1's sensing problem."""


@dataclass(frozen=True)
class Instance:
    """A problem with its δ and X̄, all in the problem's own units."""

    problem: Problem
    delta: float
    truth: LowRank

    @classmethod
    def of(cls, problem: Problem, delta: float, left: Array, right: Array) -> Instance:
        truth = LowRank.from_factors(left, right)
        return cls(problem, delta / problem.misfit_unit, truth.with_values(truth.values / problem.unit))

    @property
    def size(self) -> float:
        """‖X̄‖_F in the user's units."""
        return norm(self.truth.values) * self.problem.unit

    def relative_error(self, matrix: LowRank) -> float:
        return matrix.distance(self.truth) / norm(self.truth.values)


def with_noise(clean: Array, random: np.random.Generator, level: float = NOISE) -> Array:
    """b = 𝒜X̄ + level·(‖𝒜X̄‖/‖ξ‖)ξ of (23)."""
    noise = random.standard_normal(len(clean))
    return clean + level * norm(clean) / norm(noise) * noise


def sensing(shape: Shape, rank: int, samples: int, seed: int) -> Instance:
    """Section 5.1: Gaussian measurements, five fixed entries and ‖X‖ ≤ 2‖X̄‖."""
    random = np.random.default_rng(seed)
    left, right = (random.standard_normal((side, rank)) for side in shape)
    truth = left @ right.T
    index = random.choice(truth.size, FIXED_ENTRIES, replace=False)
    matrix = random.standard_normal((samples, truth.size))
    values = with_noise(matrix @ truth.ravel(), random)
    structure = General(2 * float(np.linalg.norm(truth, 2)))
    data = Measurements(LinearMap(matrix, shape), values)
    problem = Problem.build(data, structure, Cells(shape, index, truth.take(index)))
    return Instance.of(problem, NOISE * norm(values), left, right)


def psd_completion(
    kind: str,
    size: int,
    rank: int,
    samples: int,
    fixed: tuple[int, int],
    eigenvalue_ratio: float,
    seed: int,
    noise: float = NOISE,
) -> Instance:
    """Section 5.2, for `kind` "correlation" or "covariance"; `fixed` counts diagonal and off-diagonal entries.

    δ is 0.1‖b‖ whatever the `noise`.
    """
    random, shape = np.random.default_rng(seed), (size, size)
    draw = random.standard_normal((size, rank))

    def factor_at(weight: float) -> Array:
        factor = draw * np.where(np.arange(rank) == 0, weight, 1)
        scale = np.linalg.norm(factor, axis=1, keepdims=True) if kind == "correlation" else size**0.25
        return np.asarray(factor / scale)

    factor = factor_at(_weight_for(eigenvalue_ratio, factor_at))
    diagonal = random.choice(size, fixed[0], replace=False) * (size + 1)
    pool = upper_triangle_sample(size, samples + sum(fixed) + size, random)
    off_diagonal = pool[pool % (size + 1) != 0]
    known = np.concatenate([diagonal, off_diagonal[: fixed[1]]])
    pool = off_diagonal if kind == "correlation" else pool
    seen = np.sort(pool[~np.isin(pool, known)][:samples])
    clean, exact = (Sampling(shape, index).apply_factors(factor, factor) for index in (seen, known))
    values = with_noise(clean, random, noise)
    limit = (1 + 0.01 * random.random()) * float((factor**2).sum(axis=1).max())
    structure = Correlation() if kind == "correlation" else Covariance(limit)
    problem = Problem.build(Cells(shape, seen, values), structure, Cells(shape, known, exact))
    return Instance.of(problem, NOISE * norm(values), factor, factor)


def completion(shape: Shape, rank: int, samples: int, seed: int, noise: float = NOISE) -> Instance:
    """Uniformly sampled entries of a product of Gaussian factors."""
    random = np.random.default_rng(seed)
    left, right = (random.standard_normal((side, rank)) for side in shape)
    seen = np.sort(random.choice(shape[0] * shape[1], samples, replace=False))
    values = with_noise(Sampling(shape, seen).apply_factors(left, right), random, noise)
    return Instance.of(Problem.build(Cells(shape, seen, values), General()), noise * norm(values), left, right)


def corrupted(shape: Shape, rank: int, samples: int, share: float, seed: int) -> Instance:
    """Noiseless completion, but for gross errors within five times the entries' size in a `share` of the samples."""
    random = np.random.default_rng(seed)
    left, right = (random.standard_normal((side, rank)) for side in shape)
    seen = np.sort(random.choice(shape[0] * shape[1], samples, replace=False))
    values = Sampling(shape, seen).apply_factors(left, right)
    wild = random.choice(samples, round(share * samples), replace=False)
    values[wild] += random.uniform(-5, 5, len(wild)) * norm(values) / samples**0.5
    return Instance.of(Problem.build(Cells(shape, seen, values), General()), 0.0, left, right)


def _weight_for(ratio: float, factor_at: Callable[[float], Array]) -> float:
    """The paper's `weight` with λ₁/λ_r = ratio, or the nearest where this draw's ratio is always larger."""

    def excess(weight: float) -> float:
        return float(np.linalg.cond(factor_at(weight)) ** 2 - ratio)

    flattest = float(minimize_scalar(excess, bounds=(0.5, 2), method="bounded").x)
    return flattest if excess(flattest) >= 0 else float(brentq(excess, flattest, 100))


def upper_triangle_sample(size: int, count: int, random: np.random.Generator) -> Array:
    """Flat positions of distinct cells on or above the diagonal, in random order."""
    total = size * (size + 1) // 2
    chosen = random.choice(total, min(count, total), replace=False)
    columns = ((np.sqrt(8 * chosen + 1) - 1) // 2).astype(np.int64)
    return np.asarray((chosen - columns * (columns + 1) // 2) * size + columns)
