"""The error and rank that each stage can be expected to have under Gaussian sensing. A prediction, and no bound."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from rankstage.theory.arguments import check_shape, checked_values, is_count, require
from rankstage.theory.evolution import TOLERANCE, Evolution
from rankstage.theory.null_space import NEGLIGIBLE_WEIGHT, null_space_pairing
from rankstage.theory.phi import Phi, weight_spectrum
from rankstage.theory.phi_choice import as_phi
from rankstage.theory.recursion import nth_mu
from rankstage.theory.thresholding import Array, Thresholded

_POOLED_ENTRIES = 160_000  # over all samples; the sampling error is then about 1%
_MOST_SAMPLES = 64
_LARGEST_ENTRIES = 250_000
_LEAST_NOISE = 1e-5  # its square is still well above the rounding of YYᵀ
_RECOVERED = 100 * _LEAST_NOISE


@dataclass(frozen=True)
class PredictedStage:
    """What to expect of one stage. The numbers are NaN unless it is `converged`.

    Attributes:
        error: ‖X^k − X̄‖_F/‖X̄‖_F.
        rank: A mean over draws, and so seldom a whole number.
        spectral_norm: ‖X^k‖.
        converged: Whether its equations, and those of the stages before it, were solved.
        unique: False where the δ-ball does not bind, as is usual with φ₁. The stage then has many minimisers, and
            this is the error of the one that fits best, which `study` takes too.
    """

    error: float
    rank: float
    spectral_norm: float
    converged: bool
    unique: bool = True


@dataclass(frozen=True)
class Prediction:
    """What `predict` returns.

    Attributes:
        stages: A `PredictedStage` for each.
        simulated_shape: Smaller than the shape asked for where that is large.
    """

    stages: list[PredictedStage]
    simulated_shape: tuple[int, int]

    @property
    def converged(self) -> bool:
        """Whether the equations of every stage were solved."""
        return all(stage.converged for stage in self.stages)


def typical_singular_values(shape: tuple[int, int], rank: int) -> Array:
    """The mean singular values of a product of two Gaussian factors, as X̄ is in Section 5.1.

    Args:
        shape: That of X̄.
        rank: The number of columns in each factor.
    """
    check_shape(shape, rank)
    random, total = np.random.default_rng(0), np.zeros(rank)
    draws = max(2000 // rank**2, 1)
    for _ in range(draws):
        # Bartlett's triangular factor has the singular values of a Gaussian one, at any length.
        left, right = (
            np.tril(random.standard_normal((rank, rank)), -1)
            + np.diag(np.sqrt(random.chisquare(side - np.arange(rank))))
            for side in shape
        )
        total += np.linalg.svd(left.T @ right, compute_uv=False)
    return total / draws


def predict(
    shape: tuple[int, int],
    singular_values: Sequence[float] | Array,
    measurements: int,
    noise: float = 0.1,
    stages: int = 5,
    *,
    phi: Any = "phi2",
    rho1: float | None = None,
    mu: float | Sequence[float] = 1.25,
    samples: int | None = None,
    seed: int = 0,
) -> Prediction:
    """The mean error and rank of each stage of Algorithm 1 under Gaussian measurements. It is no bound.

    Args:
        shape: That of X̄.
        singular_values: Those of X̄.
        measurements: m.
        noise: ‖ξ‖ = noise·‖𝒜X̄‖ and δ = noise·‖b‖, as in Section 5. From 0 to below 1.
        stages: How many.
        phi: As in `recover`.
        rho1: ρ₁, for X̄ in the units of the singular values; by default 10/‖X¹‖.
        mu: μ, or μ₂, μ₃, … with the last repeating.
        samples: How many Gaussian matrices stand for the means in the equations; by default enough for 1%.
        seed: Seeds those matrices.
    """
    values, factors = checked_values(shape, singular_values), np.atleast_1d(np.asarray(mu, dtype=float))
    require(is_count(measurements), f"the number of measurements must be a positive whole number, not {measurements}")
    require(is_count(stages), f"the number of stages must be a positive whole number, not {stages}")
    require(
        isinstance(noise, Real) and 0 <= float(noise) < 1, f"the noise is relative, and lies in [0, 1), not {noise}"
    )
    require(rho1 is None or 0 < rho1 < math.inf, f"Algorithm 1 needs a finite ρ₁ > 0, not {rho1}")
    require(
        factors.size > 0 and bool(np.all((factors >= 1) & (factors < math.inf))),
        f"Algorithm 1 needs finite μ ≥ 1, not {mu}",
    )
    require(samples is None or is_count(samples), f"the samples must be a positive whole number, not {samples}")
    if noise == 0 and measurements >= math.prod(shape):  # 𝒜 is injective, so X̄ is the only feasible matrix
        exact = PredictedStage(0.0, float(len(values)), float(values[0]), converged=True)
        return Prediction([exact] * int(stages), (shape[0], shape[1]))
    model, stages = _Model.of(shape, values, measurements), int(stages)
    samples = int(samples or min(max(round(_POOLED_ENTRIES / math.prod(model.shape)), 1), _MOST_SAMPLES))
    found = list(model.stages(noise, stages, as_phi(phi), rho1, factors.tolist(), samples, seed))
    unsolved = PredictedStage(math.nan, math.nan, math.nan, converged=False)
    simulated = model.shape if shape[0] <= shape[1] else model.shape[::-1]
    return Prediction(found + [unsolved] * (stages - len(found)), simulated)


@dataclass(frozen=True)
class _Model:
    """A wide problem of bounded size with the same measurements for each degree of freedom."""

    shape: tuple[int, int]
    values: Array
    """Of unit norm."""
    measurements: float
    value_unit: float
    rank_unit: float

    @classmethod
    def of(cls, shape: tuple[int, int], values: Array, measurements: int) -> _Model:
        (short, long), rank = sorted(map(int, shape)), len(values)
        rows, columns, kept = short, long, rank
        if short * long > _LARGEST_ENTRIES:
            rows = max(round(math.sqrt(_LARGEST_ENTRIES * short / long)), min(short, 100))
            columns, kept = max(_LARGEST_ENTRIES // rows, rows), max(round(rank * rows / short), min(rank, 8))
        # Each simulated value stands for an equal share of the given ones, and has their mean square.
        energies = np.interp(
            np.linspace(0, rank, kept + 1), np.arange(rank + 1), np.cumsum([0, *(values[::-1] / values[0]) ** 2])
        )
        merged = np.sqrt(np.diff(energies) * kept / rank)[::-1]
        share, size = kept * (rows + columns - kept) / (rank * (short + long - rank)), float(np.linalg.norm(merged))
        return cls((rows, columns), merged / size, measurements * share, size * float(values[0]), rank / kept)

    def stages(
        self, noise: float, count: int, phi: Phi, rho1: float | None, mu: list[float], samples: int, seed: int
    ) -> Iterator[PredictedStage]:
        """Up to the first whose equations are not solved."""
        truth, diagonal = np.zeros((samples, *self.shape)), np.arange(len(self.values))
        truth[:, diagonal, diagonal] = self.values
        evolution = Evolution(truth, self.measurements, max(noise, _LEAST_NOISE), np.random.default_rng(seed))
        weight = np.zeros_like(truth)
        for k in range(1, count + 1):
            solved = evolution.stage(weight)
            if not solved.miss <= TOLERANCE:
                return
            values, error, rank = (
                solved.estimate.values,
                solved.error,
                float(np.count_nonzero(solved.estimate.values) / samples),
            )
            if noise < _LEAST_NOISE and error < _RECOVERED:  # then the error is proportional to the noise
                error, rank = error * noise / _LEAST_NOISE, rank if noise else len(self.values)
            largest = values.max(axis=1, keepdims=True, initial=0)
            yield PredictedStage(
                error, rank * self.rank_unit, float(largest.mean()) * self.value_unit, True, not solved.slack
            )
            if k == 1:
                rho: Any = 10 / np.where(largest > 0, largest, 1) if rho1 is None else rho1 * self.value_unit
            else:
                rho = rho * nth_mu(mu, k)
            if k < count:
                weight = solved.estimate.with_values(weight_spectrum(phi, rho, values))
                if phi.minimizer() > NEGLIGIBLE_WEIGHT:
                    weight = weight + float(phi.minimizer()) * _null_space_isometries(solved.estimate, seed)


def _null_space_isometries(estimate: Thresholded, seed: int) -> Array:
    """Return each sample's U₂V₂ᵀ. The model's X̄ is diagonal, unlike a user's, so it is first turned at random."""
    random = np.random.default_rng([seed, 1])
    isometries = []
    for matrix, values in zip(estimate.matrix, estimate.values, strict=True):
        left_turn, right_turn = (np.linalg.qr(random.standard_normal((side, side)))[0] for side in matrix.shape)
        left, _, right = np.linalg.svd(left_turn.T @ matrix @ right_turn, full_matrices=False)
        rank = np.count_nonzero(values)
        first, second = null_space_pairing(left[:, :rank], right[:rank].T)
        isometries.append(left_turn @ (np.eye(*matrix.shape) + first @ second.T) @ right_turn.T)
    return np.array(isometries)
