"""Does Assumption 1 hold for a given operator and rank?"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Literal

import numpy as np
from scipy import sparse
from tabulate import tabulate

from rankstage.theory.bounds import Assumption, gamma_0, least_c, statistical_error
from rankstage.theory.restricted import (
    LARGEST_SPECTRUM,
    MOST_SET_APART,
    Bounds,
    DiscBounds,
    NormBounds,
    SpectralBounds,
    Witness,
    find_witness,
)
from rankstage.tools.printing import printable

_LONG_SEARCH = 1_000_000  # stored entries of A, past which a bracket that decides nothing gets a short search
_WIDEST_WITNESS = 16
_SAFETY = 1 + 1e-6  # on a witness's ratio, far above the rounding of its two norms


@dataclass(frozen=True)
class Bracket:
    """Intervals that hold the least and the largest ‖𝒜X‖² over the matrices of rank at most k and ‖X‖_F = 1.

    Attributes:
        k: That rank.
        theta_minus: The ends of an interval that holds ϑ₋(k), the least.
        theta_plus: Those for ϑ₊(k), the largest.
    """

    k: int
    theta_minus: tuple[float, float]
    theta_plus: tuple[float, float]


@dataclass(frozen=True)
class Certificate:
    """What `certify` found of Assumption 1. Print it for a summary.

    Attributes:
        verdict: "certified", "refuted" or "unknown".
        reason: What the verdict rests on, in a sentence.
        s: If certified, the s of Assumption 1 that makes Ξ(γ₀) least; else None.
        c: The c that goes with it.
        error_per_delta: Ξ(γ₀)/δ. Times δ, it bounds the error of stage 1.
        brackets: A `Bracket` for each rank that the verdict turns on.
        witness: For a refutation, a matrix `left @ right.T` of norm 1 and rank at most 2r + 2 that A shrinks too much.
            Its `energy` is ‖𝒜X‖².
    """

    verdict: Literal["certified", "refuted", "unknown"]
    reason: str
    s: int | None = None
    c: float | None = None
    error_per_delta: float | None = None
    brackets: tuple[Bracket, ...] = ()
    witness: Witness | None = field(default=None, repr=False)

    def __str__(self) -> str:
        lines = [f"{self.verdict}: {self.reason}"]
        if self.verdict == "certified":
            lines.append(f"s = {self.s}, c = {self.c:.6f}, Ξ(γ₀)/δ = {self.error_per_delta:.6g}")
        rows = [[bracket.k, *bracket.theta_minus, *bracket.theta_plus] for bracket in self.brackets]
        table = tabulate(rows, ["k", "ϑ₋(k) from", "to", "ϑ₊(k) from", "to"], floatfmt=".6g")
        return printable("\n".join([*lines, "", table]))


@dataclass(frozen=True)
class Eigenvalues:
    """Sound bounds on those of 𝒜*𝒜, for the multiple of 𝒜 that has Ξ(γ₀) = δ. So they do not depend on its scale."""

    theta_plus: float
    """From above, on ϑ₊(2r + s). The others are from below."""
    theta_minus: float
    """ϑ₋(2r + s)."""
    assumed: float
    """ϑ₋(2r + 2s), as in Assumption 1."""
    least: float
    """The least of all, which is 0 if 𝒜 has a null space."""

    @classmethod
    def of(cls, bounds: Bounds, shape: tuple[int, int], r: int, s: int, error_per_delta: float) -> Eigenvalues:
        lower = [bounds.lower(k) for k in (2 * r + s, 2 * r + 2 * s, min(shape))]
        return cls(*(value * error_per_delta**2 for value in (bounds.upper(2 * r + s), *lower)))


def certify(A: Any, shape: tuple[int, int], rank: int, *, seed: int = 0) -> Certificate:
    """Decide Assumption 1 for the m x n₁n₂ array or sparse matrix `A`, whose rows are flattened Aᵢ."""
    matrix, shape, exponent = _checked(A, shape, rank)
    bounds = _sound_bounds(matrix, shape)
    found = _decide(matrix, shape, rank, bounds, seed)
    if found.s is not None:
        orders = [found.s, 2 * rank + found.s, 2 * rank + 2 * found.s]
    else:
        orders = sorted({1, min(2 * rank + 2, *shape)})
    quick = found.verdict == "refuted" and matrix.size > _LONG_SEARCH
    bounds = bounds or _weak_bounds(matrix)
    brackets = tuple(_bracket(matrix, shape, k, bounds, seed, quick, found.witness) for k in orders)
    return _rescaled(replace(found, brackets=brackets), exponent)


def decide(A: Any, shape: tuple[int, int], rank: int, *, seed: int = 0) -> tuple[Certificate, Eigenvalues | None]:
    """Return the certificate without its slow brackets, and the eigenvalues if it certifies."""
    matrix, shape, exponent = _checked(A, shape, rank)
    bounds = _sound_bounds(matrix, shape)
    found = _decide(matrix, shape, rank, bounds, seed)
    eigenvalues = None
    if bounds is not None and found.s is not None and found.error_per_delta is not None:
        eigenvalues = Eigenvalues.of(bounds, shape, rank, found.s, found.error_per_delta)
    return _rescaled(found, exponent), eigenvalues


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


def _decide(matrix: Any, shape: tuple[int, int], r: int, bounds: Bounds | None, seed: int) -> Certificate:
    choices = range(1, (min(shape) - 2 * r) // 2 + 1)
    if not choices:
        return Certificate("refuted", f"no whole s lies in [1, (n − 2r)/2] for n = {min(shape)} and r = {r}")
    best = None if bounds is None else best_constants(bounds, r, choices)
    if best is not None:
        error, s, c = best
        reason = f"ϑ₊({s})/ϑ₋({2 * r + 2 * s}) ≤ 1 + 2c²s/r by the spectrum of A*A"
        return Certificate("certified", reason, s, c, error)
    refutation = _refutation(matrix, shape, r, choices, seed)
    if refutation is not None:
        return refutation
    measurements = matrix.shape[0]
    if measurements < (2 * r + 2) * max(shape):
        reason = f"{measurements} measurements cannot be injective on the matrices with {2 * r + 2} nonzero lines"
        return Certificate("refuted", f"{reason}, a space of dimension {(2 * r + 2) * max(shape)}")
    return Certificate("unknown", "the sound bounds are too weak, and the search found no witness")


def _sound_bounds(matrix: Any, shape: tuple[int, int]) -> Bounds | None:
    measurements, entries = matrix.shape
    discs = DiscBounds.of(matrix) if measurements >= entries else None
    # The spectrum can set only a small null space apart, and is vacuous past it.
    if (discs is None or not discs.exact) and entries <= min(LARGEST_SPECTRUM, measurements + MOST_SET_APART):
        return SpectralBounds(matrix, shape)
    return discs


def _weak_bounds(matrix: Any) -> Bounds:
    """For an A that is too wide or too large for `_sound_bounds`. Discs are exact for sampled entries."""
    discs = DiscBounds.of(matrix)
    return discs if discs is not None and discs.exact else NormBounds.of(matrix)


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
    if first.energy == 0 and first.left.shape[1] == 1:
        return Certificate("refuted", "A does not see some entry, so ϑ₋(k) = 0 for every k", witness=first)
    reason = (
        f"ϑ₊(s)/ϑ₋(2r + 2s) ≥ 1 + 4s/r for every s from 1 to {choices[-1]}; A keeps "
        f"{first.energy / (high or 1):.2g} times as much of a rank-{first.left.shape[1]} matrix's energy as of "
        "another's"
    )
    return Certificate("refuted", reason, witness=first)


def _bracket(
    matrix: Any, shape: tuple[int, int], k: int, bounds: Bounds, seed: int, quick: bool, known: Witness | None
) -> Bracket:
    low, high = bounds.lower(k), bounds.upper(k)
    # A witness of lower rank is a witness too, and one that meets the bound cannot be improved.
    rank = k if isinstance(bounds, SpectralBounds) else min(k, _WIDEST_WITNESS)
    least = find_witness(matrix, shape, rank, False, seed, low * _SAFETY, quick).energy
    most = find_witness(matrix, shape, rank, True, seed, high / _SAFETY, quick).energy
    if known is not None and known.left.shape[1] <= k:
        least = min(least, known.energy)
    return Bracket(k, (low, least), (most, high))


def _checked(matrix: Any, shape: tuple[int, int], rank: int) -> tuple[Any, tuple[int, int], int]:
    """A as floats with parts up to 1, the shape, and the exponent of the power of two that A was divided by."""
    if len(shape) != 2 or not all(isinstance(size, Integral) and int(size) > 0 for size in (*shape, rank)):
        raise ValueError(f"shape must be two positive whole numbers and rank one, not {shape} and {rank}")
    matrix = sparse.csr_array(matrix) if sparse.issparse(matrix) else np.asarray(matrix)
    if matrix.dtype.kind not in "biufc":
        raise ValueError(f"A must be an array or sparse matrix of numbers, not of type {matrix.dtype}")
    if matrix.shape[1:] not in ((shape[0] * shape[1],), tuple(shape)) or not matrix.shape[0]:
        raise ValueError(f"A has shape {matrix.shape}, but needs {shape[0] * shape[1]} columns and a row or more")
    dtype = complex if matrix.dtype.kind == "c" else float
    # A measurement is vdot(Aᵢ, X), which conjugates Aᵢ.
    matrix = matrix.reshape(matrix.shape[0], -1).conj()
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, dtype=dtype, copy=True)
        parts = matrix.data.view(float)
    else:
        matrix = np.array(matrix, dtype=dtype, order="C")
        parts = matrix.view(float)
    largest = max(float(parts.max(initial=0)), -float(parts.min(initial=0)))
    if not math.isfinite(largest):
        raise ValueError("A holds inf or NaN")
    exponent = math.frexp(largest)[1]
    np.ldexp(parts, -exponent, out=parts)
    return matrix, (int(shape[0]), int(shape[1])), exponent
