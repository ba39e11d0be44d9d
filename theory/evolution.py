"""The state evolution of Algorithm 1 under Gaussian sensing. docs/predicting.md derives these equations.

Lengths are in units of ‖X̄‖_F. Each matrix is a stack of independent samples, and ⟨·, ·⟩ is the mean over the stack.
A stage is X = SVT_τ(X̄ + τW + Σ lᵢEᵢ + Σ vᵢUᵢ + λZ), with Δ = X − X̄. The code names the symbols so:

    lᵢ  shares        Eᵢ  errors    xᵢ   noise_parts    λ  length
    vᵢ  pulls         Uᵢ  images    ‖ξ‖  noise          τ  threshold

`known` counts the Eᵢ, and `stiffness` is δ/‖(v, λ)‖.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import approx_fprime

from rankstage.theory.thresholding import Array, Thresholded

TOLERANCE = 1e-4
_MOST_EVALUATIONS = 150
_PATIENCE = 12
_DURATIONS = np.geomspace(1e-3, 1e6, 55)
_WIDEST_THRESHOLD = 1e3
_SETTLED = 1e-2  # a stage that moves by less, relative to its error, reveals nothing new


@dataclass(frozen=True)
class Solved:
    estimate: Thresholded
    error: float
    miss: float
    """The largest relative residual of the equations."""
    slack: bool
    """The δ-ball does not bind, so the stage has many solutions, and this is the one that fits best."""


@dataclass(frozen=True)
class _Point:
    """The unknowns (l, v, ln λ, ln τ), and what they lead to."""

    unknowns: Array
    estimate: Thresholded
    fresh: Array
    """Δ − Σ lᵢEᵢ."""
    moments: Array
    """⟨Eᵢ, Δ⟩, ⟨Uᵢ, Δ⟩, ⟨Z, Δ⟩ and the squared norm of the fresh part of (Δ, ξ)."""


class Evolution:
    """What the stages so far have revealed of 𝒜: an orthonormal basis (Eᵢ, xᵢ) of their (Δ, ξ), and Uᵢ = Zᵢ − Eᵢ."""

    def __init__(self, truth: Array, measurements: float, noise: float, random: np.random.Generator) -> None:
        self._truth, self._measurements, self._random = truth, measurements, random
        self._noise, self._delta = noise, noise * math.sqrt(1 + noise**2)
        self._errors = self._images = np.zeros((0, *truth.shape))
        self._noise_parts = np.zeros(0)
        self._edge = (math.sqrt(truth.shape[1]) + math.sqrt(truth.shape[2])) / math.sqrt(measurements)
        self._start = np.log([0.5, 0.4 * self._edge])

    def stage(self, weight: Array) -> Solved:
        """Solve the next stage's equations, and take in what it reveals."""
        self._weight, known = weight, len(self._errors)
        gaussian = self._gaussian(np.concatenate([self._errors, self._images, [self._truth, weight]]))
        self._basis = np.concatenate([self._errors, self._images, [gaussian]])
        point, miss = self._solve()
        change = point.estimate.matrix - self._truth
        length, threshold = np.exp(point.unknowns[-2:])
        # Gram-Schmidt afresh, since the unknowns l are only as exact as the equations.
        shares = self._inners(self._errors, change) + self._noise * self._noise_parts
        fresh, left_over = change - np.tensordot(shares, self._errors, 1), self._noise - shares @ self._noise_parts
        pulls, norm = point.unknowns[known:-2], math.sqrt(self._inner(fresh, fresh) + left_over**2)
        if norm > _SETTLED * np.linalg.norm(shares):
            self._errors = np.concatenate([self._errors, [fresh / norm]])
            self._images = np.concatenate([self._images, [gaussian - fresh / norm]])
            self._noise_parts = np.append(self._noise_parts, left_over / norm)
            shares, pulls = np.append(shares, norm), np.append(pulls, length)
        self._start = np.concatenate([shares, pulls, np.log([0.3 * length, threshold])])
        slack = self._radius(point.unknowns[known:]) < 0.99 * self._delta
        return Solved(point.estimate, math.sqrt(self._inner(change, change)), miss, slack)

    def _inner(self, first: Array, second: Array) -> float:
        return float(np.vdot(first, second)) / len(self._truth)

    def _inners(self, stack: Array, matrix: Array) -> Array:
        return np.asarray(stack.reshape(len(stack), matrix.size) @ matrix.ravel() / len(self._truth))

    def _gaussian(self, apart_from: Array) -> Array:
        """Z, with the norm and the zero inner products that it has on average. Chance ones would swamp a small λ."""
        draw, others = self._random.standard_normal(self._truth.shape), apart_from.reshape(len(apart_from), -1)
        draw -= (np.linalg.lstsq(others @ others.T, others @ draw.ravel())[0] @ others).reshape(draw.shape)
        return draw * math.sqrt(draw[0].size / self._measurements / self._inner(draw, draw))

    def _at(self, unknowns: Array) -> _Point:
        (length, threshold), shares = np.exp(unknowns[-2:]), unknowns[: len(self._errors)]
        point = self._truth + threshold * self._weight + np.tensordot([*unknowns[:-2], length], self._basis, 1)
        estimate = Thresholded(point, threshold)
        change = estimate.matrix - self._truth
        fresh = change - np.tensordot(shares, self._errors, 1)
        squared = self._inner(fresh, fresh) + (self._noise - shares @ self._noise_parts) ** 2
        return _Point(unknowns, estimate, fresh, np.append(self._inners(self._basis, change), squared))

    def _radius(self, unknowns: Array) -> float:
        """δ at (v, ln λ, ln τ), shrunk as the multiplier vanishes, so that a slack ball leaves the equations a root."""
        pull = math.hypot(*unknowns[:-2], math.exp(unknowns[-2]))
        flatness = math.exp(unknowns[-1]) / (_WIDEST_THRESHOLD * self._edge * pull)
        return self._delta / (1 + flatness**2)

    def _residuals(self, unknowns: Array, moments: Array, scale: float) -> Array:
        """Return how far these equations are from holding, the first two over `scale`.

        lᵢ = ⟨Eᵢ, Δ⟩ + xᵢ‖ξ‖;   xᵢ‖ξ‖ − ⟨Uᵢ, Δ⟩ = stiffness·vᵢ;   1 − ⟨Z, Δ⟩/λ = stiffness;   ln λ = ln ‖fresh part‖.
        """
        known, length = len(self._errors), math.exp(unknowns[-2])
        shares, pulls, seen = unknowns[:known], unknowns[known:-2], self._noise * self._noise_parts
        stiffness = self._radius(unknowns[known:]) / math.hypot(*pulls, length)
        # Where X^k = X^(k−1), the true λ is 0. The floor keeps its logarithm finite.
        fresh = max(moments[-1], 1e-300) + _SETTLED**2 * float(shares @ shares)
        return np.concatenate(
            [
                (moments[:known] + seen - shares) / scale,
                (seen - moments[known:-2] - stiffness * pulls) / scale,
                [1 - moments[-2] / length - stiffness, math.log(fresh / length**2) / 2],
            ]
        )

    def _jacobian(self, point: _Point, scale: float) -> Array:
        """Return the derivatives of `_residuals` in the unknowns, from the exact derivatives of the moments."""
        known = len(self._errors)
        length, threshold = np.exp(point.unknowns[-2:])
        # Raising τ moves X as Y moving by W − UVᵀ does.
        raising = self._weight - point.estimate.with_values(np.ones_like(point.estimate.values))
        # Entry (a, b) is the derivative of ⟨D_a, X⟩ as Y moves along D_b, for D = (Eᵢ, Uᵢ, Z, raising, 2·fresh).
        table = point.estimate.sensitivities(np.concatenate([self._basis, [raising, 2 * point.fresh]]))
        moments_by_unknowns = np.delete(table, -2, axis=0)[:, :-1]  # `raising` is no moment, and `fresh` no unknown
        from_logarithms = [*[1] * 2 * known, length, threshold]  # the last two unknowns are ln λ and ln τ
        slopes = moments_by_unknowns / len(self._truth) * from_logarithms
        # The fresh part also depends on l directly.
        left_over = self._noise - point.unknowns[:known] @ self._noise_parts
        slopes[-1, :known] -= 2 * (self._inners(self._errors, point.fresh) + left_over * self._noise_parts)

        def linearised(move: Array) -> Array:
            return self._residuals(point.unknowns + move, point.moments + slopes @ move, scale)

        return np.asarray(approx_fprime(np.zeros(2 * known + 2), linearised, 1e-7 * self._units(length)))

    def _units(self, length: float) -> Array:
        return np.array([*[length] * 2 * len(self._errors), 1, 1])

    def _step(self, point: _Point, residuals: Array, scale: float, longest: float) -> Array:
        """An implicit step along the fixed-point iteration's flow, as long as `longest` allows: Newton's at the end.

        Newton's alone goes astray where the equations hardly depend on λ, as they do on the way to exact recovery.
        """
        known = len(self._errors)
        share = math.exp(2 * point.unknowns[-2]) / (
            math.exp(2 * point.unknowns[-2]) + np.sum(point.unknowns[known:-2] ** 2)
        )
        flow = block_diag(scale * np.eye(2 * known), [[0, 1], [-1, share]])
        velocity, slopes, units = flow @ residuals, flow @ self._jacobian(point, scale), self._units(scale / 2)
        moves = np.linalg.solve(np.eye(len(units)) / _DURATIONS[:, None, None] - slopes, velocity[:, None])[..., 0]
        short = np.abs(moves / units).max(axis=1) <= longest
        allowed = short if short[-1] else np.logical_and.accumulate(short)
        return np.asarray(moves[allowed][-1] if allowed.any() else velocity * longest / np.abs(velocity / units).max())

    def _solve(self) -> tuple[_Point, float]:
        """The limit on the step halves whenever the residuals stop falling."""
        point, longest, best, idle = self._at(self._start), 1.0, math.inf, 0
        for _ in range(_MOST_EVALUATIONS):
            scale = math.hypot(*point.unknowns[: len(self._errors)], math.exp(point.unknowns[-2]))
            residuals = self._residuals(point.unknowns, point.moments, scale)
            if (miss := float(np.abs(residuals).max())) <= TOLERANCE:
                break
            best, idle = (miss, 0) if miss < best else (best, idle + 1)
            if idle == _PATIENCE:
                longest, best, idle = longest / 2, miss, 0
            point = self._at(point.unknowns + self._step(point, residuals, scale, longest))
        return point, miss
