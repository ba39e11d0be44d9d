"""Does Assumption 1 hold for a given operator and rank?"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
from scipy import sparse

from rankstage.theory.bounds import Assumption, gamma_0, least_c, statistical_error
from rankstage.theory.restricted import DiscBounds, SpectralBounds, Witness, find_witness

Bounds = SpectralBounds | DiscBounds
_LARGEST_SPECTRUM = 6400
_WIDEST_WITNESS = 16
_SAFETY = 1 + 1e-6  # on a witness's ratio, far above the rounding of its two norms


@dataclass(frozen=True)
class Bracket:
    """Intervals that hold ϑ₋(k) and ϑ₊(k)."""

    k: int
    theta_minus: tuple[float, float]
    theta_plus: tuple[float, float]


@dataclass(frozen=True)
class Certificate:
    verdict: Literal["certified", "refuted", "unknown"]
    reason: str
    s: int | None = None
    c: float | None = None
    error_per_delta: float | None = None
    """Ξ(γ₀)/δ, at the s that makes it least."""
    brackets: tuple[Bracket, ...] = ()
    witness: Witness | None = field(default=None, repr=False)
    """For a refutation: a matrix of rank at most 2r + 2 that A shrinks too much."""


def certify(A: Any, shape: tuple[int, int], rank: int, *, seed: int = 0) -> Certificate:
    """Decide Assumption 1 for the real m x n₁n₂ array or sparse matrix `A`, whose rows are flattened Aᵢ."""
    matrix, shape, exponent = _checked(A, shape, rank)
    return _rescaled(_certify(matrix, shape, rank, seed), exponent)


def _rescaled(found: Certificate, exponent: int) -> Certificate:
    """The certificate of 2^exponent·A from that of A. Past the range of floats, each number is rounded to safety."""
    ends = [end for bracket in found.brackets for end in (*bracket.theta_minus, *bracket.theta_plus)]
    reason = found.reason
    if any(_shifted(end, 2 * exponent, up=False) != _shifted(end, 2 * exponent, up=True) for end in ends):
        reason += "; ϑ± lie outside the range of floats, so rescale A for narrow brackets"

    def outward(low: float, high: float) -> tuple[float, float]:
        return _shifted(low, 2 * exponent, up=False), _shifted(high, 2 * exponent, up=True)

    brackets = tuple(Bracket(old.k, outward(*old.theta_minus), outward(*old.theta_plus)) for old in found.brackets)
    witness = found.witness and replace(found.witness, energy=_shifted(found.witness.energy, 2 * exponent, up=True))
    error = found.error_per_delta and _shifted(found.error_per_delta, -exponent, up=True)
    return replace(found, reason=reason, brackets=brackets, witness=witness, error_per_delta=error)


def _shifted(value: float, exponent: int, up: bool) -> float:
    """value·2^exponent, rounded up or down where it is not a float."""
    try:
        result = math.ldexp(value, exponent)
    except OverflowError:
        return math.inf if up else sys.float_info.max
    back = math.ldexp(result, -exponent)
    return math.nextafter(result, math.inf if up else 0) if (back < value if up else back > value) else result


def _certify(matrix: Any, shape: tuple[int, int], r: int, seed: int) -> Certificate:
    choices = range(1, (min(shape) - 2 * r) // 2 + 1)
    if not choices:
        return Certificate("refuted", f"no whole s lies in [1, (n − 2r)/2] for n = {min(shape)} and r = {r}")
    measurements, bounds = matrix.shape[0], _sound_bounds(matrix, shape)
    best = None if bounds is None else best_constants(bounds, r, choices)
    if best is not None:
        error, s, c = best
        brackets = tuple(_bracket(matrix, shape, k, bounds, seed) for k in (s, 2 * r + s, 2 * r + 2 * s))
        reason = f"ϑ₊({s})/ϑ₋({2 * r + 2 * s}) ≤ 1 + 2c²s/r by the spectrum of A*A"
        return Certificate("certified", reason, s, c, error, brackets)
    refutation = _refutation(matrix, shape, r, choices, seed)
    if refutation is not None:
        return refutation
    if measurements < (2 * r + 2) * max(shape):
        reason = f"{measurements} measurements cannot be injective on the matrices with {2 * r + 2} nonzero lines"
        return Certificate("refuted", f"{reason}, a space of dimension {(2 * r + 2) * max(shape)}")
    brackets = tuple(_bracket(matrix, shape, k, bounds, seed) for k in (1, 2 * r + 2))
    return Certificate("unknown", "the sound bounds are too weak, and the search found no witness", brackets=brackets)


def _sound_bounds(matrix: Any, shape: tuple[int, int]) -> Bounds | None:
    measurements, entries = matrix.shape
    discs = DiscBounds.of(matrix) if measurements >= entries else None
    # The spectrum can set only a small null space apart, and is vacuous past it.
    if (discs is None or not discs.exact) and entries <= min(_LARGEST_SPECTRUM, measurements + 64):
        return SpectralBounds(matrix, shape)
    return discs


def best_constants(bounds: Bounds, r: int, choices: range) -> tuple[float, int, float] | None:
    """Ξ(γ₀)/δ, s and c at the best of the `choices` of s; None if the bounds certify none."""
    found = []
    for s in choices:
        lower = bounds.lower(2 * r + 2 * s)
        c = least_c(bounds.upper(s) / lower, r, s) if lower else math.inf
        if c * c < 2:
            noise = statistical_error(1, bounds.upper(2 * r + s), bounds.lower(2 * r + s))
            found.append((noise * Assumption(r, s, c).error_factor(gamma_0()), s, c))
    return min(found, default=None)


def _refutation(matrix: Any, shape: tuple[int, int], r: int, choices: range, seed: int) -> Certificate | None:
    """c < √2 needs ϑ₊(s)/ϑ₋(2r + 2s) < 1 + 4s/r for some s. A witness at one s serves all larger ones."""
    high = find_witness(matrix, shape, 1, largest=True, enough=0).energy
    hardest = _SAFETY * (1 + 4 * choices[-1] / r)
    first = find_witness(matrix, shape, 2 * r + 2, largest=False, seed=seed, enough=high / hardest)
    low = first.energy
    for s in choices:
        needed = _SAFETY * (1 + 4 * s / r)
        if high < needed * low:
            high = max(high, find_witness(matrix, shape, s, True, seed, enough=needed * low).energy)
            low = min(low, find_witness(matrix, shape, 2 * r + 2 * s, False, seed, enough=high / needed).energy)
        if high < needed * low:
            return None
    reason = (
        f"ϑ₊(s)/ϑ₋(2r + 2s) ≥ 1 + 4s/r for every s from 1 to {choices[-1]}; A keeps "
        f"{first.energy / (high or 1):.2g} times as much of a rank-{first.left.shape[1]} matrix's energy as of "
        "another's"
    )
    return Certificate("refuted", reason, witness=first)


def _bracket(matrix: Any, shape: tuple[int, int], k: int, bounds: Bounds | None, seed: int) -> Bracket:
    low, high = (0.0, float((matrix * matrix).sum())) if bounds is None else (bounds.lower(k), bounds.upper(k))
    # A witness of lower rank is a witness too, and one that meets the bound cannot be improved.
    rank = min(k, _WIDEST_WITNESS) if isinstance(bounds, DiscBounds) else k
    least = find_witness(matrix, shape, rank, False, seed, enough=low * _SAFETY).energy
    most = find_witness(matrix, shape, rank, True, seed, enough=high / _SAFETY).energy
    return Bracket(k, (low, least), (most, high))


def _checked(matrix: Any, shape: tuple[int, int], rank: int) -> tuple[Any, tuple[int, int], int]:
    """A as floats with entries up to 1, the shape, and the exponent of the power of two that A was divided by."""
    if len(shape) != 2 or not all(isinstance(size, Integral) and int(size) > 0 for size in (*shape, rank)):
        raise ValueError(f"shape must be two positive whole numbers and rank one, not {shape} and {rank}")
    matrix = sparse.csr_array(matrix) if sparse.issparse(matrix) else np.asarray(matrix)
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"A must be a real array or sparse matrix, not of type {matrix.dtype}")
    if matrix.shape[1:] not in ((shape[0] * shape[1],), tuple(shape)) or not matrix.shape[0]:
        raise ValueError(f"A has shape {matrix.shape}, but needs {shape[0] * shape[1]} columns and a row or more")
    matrix = matrix.reshape(matrix.shape[0], -1).astype(float, copy=False)
    largest = max(float(matrix.max()), -float(matrix.min()))
    if not math.isfinite(largest):
        raise ValueError("A holds inf or NaN")
    exponent = math.frexp(largest)[1]
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, copy=True)
        np.ldexp(matrix.data, -exponent, out=matrix.data)
    else:
        matrix = np.ldexp(matrix, -exponent)
    return matrix, (int(shape[0]), int(shape[1])), exponent
