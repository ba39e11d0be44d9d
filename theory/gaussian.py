"""Theorem D: a bound on every feasible matrix of Gaussian sensing, by its rank and nuclear norm.

docs/gaussian.md has the proof. It is the argument of Chandrasekaran, Recht, Parrilo and Willsky, and of Oymak,
Thrampoulidis and Hassibi, from Gordon's inequality. Inside this module lengths are in units of ‖X̄‖_F.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from scipy.special import chdtri, ndtri

from rankstage.theory.arguments import checked_values, is_count, require
from rankstage.theory.arithmetic import HypothesisError
from rankstage.theory.duals import DualBounds, choose_dual_bounds, make_grid
from rankstage.theory.thresholding import Array
from rankstage.theory.widths import WidthGrid

_MOST_DRAWS, _FEWEST_DRAWS = 64, 4
_SIDE_FOR_MOST_DRAWS = 150  # past this a draw is dear, and the sampling allowance small beside the width
_MOST_ENTRIES = 25_000_000
_HOPELESS = 1e3  # times ‖X̄‖_F; with a larger δ or noise the trivial bound is given
_OUTSIDE_RANGE = 1e-4  # the chance that Section 5's ‖ξ‖ leaves its interval


@dataclass(frozen=True)
class GaussianBound:
    """Theorem D for one problem. With a given probability, every value of `error` is a bound, all at once.

    Attributes:
        confidence: That probability, over 𝒜 and the seed.
        noise_norm: ‖ξ‖.
        delta: δ.
    """

    confidence: float
    noise_norm: float
    delta: float
    _size: float = field(repr=False)
    """‖X̄‖_F."""
    _noise_range: tuple[float, float] = field(repr=False)
    _duals: DualBounds = field(repr=False)
    _allowance: float = field(repr=False)
    """s of the theorem."""
    _values: Array | None = field(default=None, repr=False, compare=False)
    """The singular values of X̄. A bound that an earlier release stored lacks them."""

    def error(self, rank: int, nuclear_norm: float) -> float:
        """A bound on ‖X − X̄‖_F for every X with ‖𝒜X − b‖ ≤ δ. It is never above the trivial one, ‖X‖_* + ‖X̄‖_F.

        Args:
            rank: X has at most this rank.
            nuclear_norm: X has at most this nuclear norm. It may be infinite.

        Raises:
            HypothesisError: If no such X can be within δ of the data. `noise_norm` was then probably overstated.
        """
        bound = self.error_given(rank, nuclear_norm, self.noise_norm, self.delta)
        if self._values is not None and bound < _least_distance(self._values, int(rank), nuclear_norm):
            raise HypothesisError(
                f"by Theorem D no matrix of rank {rank} and nuclear norm {nuclear_norm:.6g} is within δ of the data; "
                "check that noise_norm is ‖ξ‖ itself, and not a bound on it"
            )
        return bound

    def error_given(self, rank: int, nuclear_norm: float, noise_norm: float, misfit: float) -> float:
        """`error` for an X with ‖𝒜X − b‖ ≤ `misfit`, when ‖ξ‖ turned out to be `noise_norm`. Both may depend on 𝒜."""
        require(rank == 0 or is_count(rank), f"the rank must be a whole number of at least 0, not {rank}")
        require(nuclear_norm >= 0, f"a nuclear norm is at least 0, not {nuclear_norm}")
        trivial = nuclear_norm + self._size
        if (
            not self._noise_range[0] <= noise_norm <= self._noise_range[1]
            or max(misfit, noise_norm) > _HOPELESS * self._size
        ):
            return float(trivial)
        scaled = np.array([nuclear_norm, noise_norm, misfit]) / self._size
        farthest = self._duals.farthest(int(rank), scaled[0], scaled[1], scaled[2], self._allowance)
        return float(min(farthest * self._size, trivial))


def gaussian_bound(
    shape: tuple[int, int],
    singular_values: Sequence[float] | Array,
    measurements: int,
    noise_norm: float,
    delta: float,
    confidence: float = 0.95,
    seed: int = 0,
) -> GaussianBound:
    """Theorem D for b = 𝒜X̄ + ξ, where 𝒜 has independent N(0, 1/m) entries. It needs no Assumption 1.

    Args:
        shape: That of X̄.
        singular_values: Those of X̄.
        measurements: m.
        noise_norm: ‖ξ‖ itself: a larger number lowers the bound, since it leaves less of δ for the error. Neither ξ
            nor δ may depend on 𝒜; `rankstage.study` covers Section 5's, which do.
        delta: δ.
        confidence: The least probability with which the bound holds.
        seed: Seeds the Monte Carlo sample, whose error is part of that probability.
    """
    for name, value in (("noise_norm", noise_norm), ("delta", delta)):
        is_length = isinstance(value, Real) and 0 <= float(value) < math.inf
        require(is_length, f"{name} must be a finite number of at least 0, not {value}")
    noise_range = (noise_norm, noise_norm)
    return _bound(shape, singular_values, measurements, noise_range, delta, confidence, seed, psd=False)


def relative_noise_bound(
    shape: tuple[int, int],
    singular_values: Sequence[float] | Array,
    measurements: int,
    noise: float,
    delta: float | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    psd: bool = False,
) -> GaussianBound:
    """Theorem D for Section 5's ‖ξ‖ = noise·‖𝒜X̄‖, by default with δ = noise·‖b‖. Read it with `error_given`.

    m‖𝒜X̄‖²/‖X̄‖²_F is χ² with m degrees of freedom, which gives ‖ξ‖ an interval that does not depend on 𝒜. With `psd`
    it bounds only PSD matrices, and X̄ must be one.
    """
    typical = noise * _norm(checked_values(shape, singular_values))
    low, high = np.sqrt(chdtri(measurements, [1 - _OUTSIDE_RANGE / 2, _OUTSIDE_RANGE / 2]) / measurements)
    if delta is None:
        delta = typical * math.hypot(1, noise)
    return _bound(shape, singular_values, measurements, (typical * low, typical * high), delta, confidence, seed, psd)


def deviation(confidence: float) -> float:
    """t = E(Z + z)₊ for a standard normal Z, whose quantile at `confidence` is z.

    By Gaussian isoperimetry, a 1-Lipschitz function lies more than t under its mean with probability at most
    1 − `confidence`. At 95% it is 1.67, where the usual exp(−t²/2) asks for 2.45.
    """
    quantile = float(ndtri(confidence))
    return quantile * confidence + math.exp(-(quantile**2) / 2) / math.sqrt(2 * math.pi)


def _bound(
    shape: tuple[int, int],
    singular_values: Sequence[float] | Array,
    measurements: int,
    noise_range: tuple[float, float],
    delta: float,
    confidence: float,
    seed: int,
    psd: bool,
) -> GaussianBound:
    values = checked_values(shape, singular_values)
    require(is_count(measurements), f"the number of measurements must be a positive whole number, not {measurements}")
    require(0 < confidence < 1, f"the confidence lies between 0 and 1, not {confidence}")
    require(
        math.prod(map(int, shape)) <= _MOST_ENTRIES,
        f"Theorem D draws whole matrices, so it is limited to {_MOST_ENTRIES:,} entries; `predict` takes any size",
    )
    size = _norm(values)
    typical_noise = (noise_range[0] + noise_range[1]) / 2
    # These two only choose the grids, which any choice leaves sound.
    grid_delta = min(delta / size, _HOPELESS)
    grid_noise = min(typical_noise / size, _HOPELESS)
    grid, radii = make_grid(shape, values / size, int(measurements), grid_delta, psd)
    draws = int(np.clip(_MOST_DRAWS * (_SIDE_FOR_MOST_DRAWS / min(shape)) ** 2, _FEWEST_DRAWS, _MOST_DRAWS))

    # F − M̄ is Lipschitz in 𝒜 and the sample together, with the constant √(1 + 2/N): one deviation pays for both.
    spread = deviation(confidence) * math.sqrt((1 + 2 / draws) / measurements)
    pilot, fresh = np.random.default_rng(seed).spawn(2)
    duals = choose_dual_bounds(grid, radii, grid_noise, grid_delta, spread, max(draws // 5, 2), pilot)
    scaled_range = noise_range[0] / size, noise_range[1] / size
    mean = np.mean([_draw_minimum(grid, duals, scaled_range, fresh) for _ in range(draws)])
    return GaussianBound(confidence, typical_noise, delta, size, noise_range, duals, spread - float(mean), values)


def _least_distance(values: Array, rank: int, nuclear_norm: float) -> float:
    """Return how near a matrix of at most this rank and nuclear norm can come to one with these singular values."""
    scaled = values / values[0]
    kept = scaled[:rank]
    level = np.max((np.cumsum(kept) - nuclear_norm / values[0]) / np.arange(1, len(kept) + 1), initial=0)
    return float(values[0] * np.linalg.norm(np.concatenate([np.minimum(kept, level), scaled[rank:]]))) * (1 - 1e-9)


def _draw_minimum(
    grid: WidthGrid, duals: DualBounds, noise_range: tuple[float, float], random: np.random.Generator
) -> float:
    """A lower bound on one draw of M, the least value of Gordon's auxiliary process."""
    count = grid.measurements
    along_noise = random.standard_normal() / math.sqrt(count)
    across_noise = math.sqrt(random.chisquare(count - 1) / count) if count > 1 else 0.0

    # With tan θ = ‖ξ‖/e, Cauchy-Schwarz gives ‖g − ξ/e‖ − √(1 + tan²θ) ≥ (‖g⊥‖ − 1)·cos θ − g₁·sin θ.
    # Each term is monotone in θ, so it is least at one end of a shell's angles. The last shell has no outer radius.
    outer = np.append(duals.radii[1:], math.inf)
    angles = np.arctan([noise_range[0] / outer, noise_range[1] / duals.radii])
    residuals = ((across_noise - 1) * np.cos(angles)).min(axis=0) - (along_noise * np.sin(angles)).max(axis=0)
    return float((residuals - duals.excess(grid.draw(random))).min())


def _norm(values: Array) -> float:
    """For values in falling order, whose squares may leave the range of floats."""
    return float(values[0] * np.linalg.norm(values / values[0]))
