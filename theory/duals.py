"""The finite family of dual bounds that Theorem D is applied to, and the farthest matrix that they leave feasible.

Each member serves the matrices of one largest rank whose error e lies in one shell between two radii. Any family is
sound if it is chosen without looking at 𝒜, so the grids here decide only how sharp the bound is. Lengths are in units
of ‖X̄‖_F.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.theory.thresholding import Array
from rankstage.theory.widths import WidthGrid, Widths

_LEAST_RADIUS = 1e-5  # below this, the allowance for rounding outweighs the margin
_FAR = 16.0
# The ratios of neighbours in each grid. Finer ones gain under 1% at Figure 1.
_RANK_STEP, _RADIUS_STEP, _MULTIPLIER_STEP, _LEVEL_STEP = 1.15, 1.05, 1.25, 1.2
_EVEN_THRESHOLDS = 32
# In units of 1/√m:
_EXPECTED_DIP = 0.5  # how far under 0 the mean of M lies, since it is the least of many
_CLOSE = 0.25  # a member this near to deciding gets no padding


@dataclass(frozen=True)
class DualBounds:
    """Each member guesses that ⟨H, Δ⟩ ≤ D̄ + τ‖X‖_* + λe²/2 + padding·e, with D̄ the mean of D in a pilot sample.

    The arrays go by rank, by the nuclear norm that the member is sharpest for, and by shell.
    """

    ranks: Array
    radii: Array
    """The ends of the shells. Matrices beyond the last are served by `far_slopes`."""
    places: Array
    """Where each member's D stands in the flattened `Widths.intercepts`."""
    intercepts: Array
    multipliers: Array
    thresholds: Array
    paddings: Array
    far_slopes: Array
    """By rank: the guess ⟨H, Δ⟩ ≤ this times e, padding included."""

    def excess(self, widths: Widths) -> Array:
        """For each shell, and then for what lies beyond: the most by which ⟨H, Δ⟩/e exceeds a guess in this draw."""
        surplus = widths.intercepts.take(self.places) - self.intercepts
        slopes = np.maximum(surplus / self.radii[:-1], surplus / self.radii[1:]) - self.paddings
        return np.append(slopes.max(axis=(0, 1)), (widths.far_slopes - self.far_slopes).max())

    def farthest(self, rank: int, nuclear_norm: float, noise_norm: float, misfit: float, allowance: float) -> float:
        """The largest e that no member rules out, given √(e² + ‖ξ‖²) ≤ `misfit` + its guess + `allowance`·e."""
        first = int(np.searchsorted(self.ranks, min(rank, self.ranks[-1])))
        reach = nuclear_norm + 1  # ‖Δ‖_F ≤ ‖X‖_* + ‖X̄‖_F
        far = self.radii[-1]
        if reach > far and 1 - misfit / far <= self.far_slopes[first:].min() + allowance:
            return math.inf

        thresholds = self.thresholds[first:]
        # A member with τ = 0 holds whatever the nuclear norm, even an infinite one.
        offsets = self.intercepts[first:] + thresholds * np.where(thresholds > 0, nuclear_norm, 0) + misfit
        inner, outer = self.radii[:-1], self.radii[1:]
        middle = np.sqrt(inner * outer)

        def margins(radii: Array) -> Array:
            """Positive where e is ruled out. With the root replaced by its tangent, it is concave within a shell."""
            tangent = (radii * middle + noise_norm**2) / np.hypot(middle, noise_norm)
            slopes = self.paddings[first:] + allowance + self.multipliers[first:] * radii / 2
            return np.asarray(tangent - offsets - slopes * radii)

        at_inner, at_outer = margins(inner), margins(outer)
        ends = np.where(at_outer > 0, 0.0, outer)
        # A concave function lies above its chord, so it is positive past the chord's root.
        crossing = (at_inner <= 0) & (at_outer > 0)
        shells = np.nonzero(crossing)[-1]
        shares = at_inner[crossing] / (at_inner[crossing] - at_outer[crossing])
        ends[crossing] = inner[shells] + shares * (outer - inner)[shells]
        return float(ends.min(axis=(0, 1))[inner <= reach].max(initial=self.radii[0]))


def make_grid(
    shape: tuple[int, int], values: Array, measurements: int, delta: float, psd: bool
) -> tuple[WidthGrid, Array]:
    """The grid of ρ, λ and τ, and the radii."""
    short, long = sorted(map(int, shape))
    rank = len(values)
    typical_error = delta * math.sqrt(rank * (short + long - rank) / measurements)
    least = min(max(typical_error / 4, _LEAST_RADIUS), 0.05)
    far = _FAR * max(delta, 1)

    spread_ranks = np.round(_geometric(1, short, _RANK_STEP)).astype(int)
    ranks = np.unique(np.concatenate([spread_ranks, np.minimum(np.arange(rank, rank + 3), short)]))
    # The best λ is about ⟨H, Δ⟩/e², and a member rules nothing out once ⟨H, Δ⟩ > e.
    multipliers = _geometric(0.3 / far, 1 / least, _MULTIPLIER_STEP)
    noise_edge = (math.sqrt(short) + math.sqrt(long)) / math.sqrt(measurements)
    shares = np.concatenate([np.linspace(0, 1.2, _EVEN_THRESHOLDS), _geometric(1.3, 20, _MULTIPLIER_STEP)])
    grid = WidthGrid((short, long), values, measurements, psd, ranks, multipliers, noise_edge * shares, far)
    return grid, _geometric(least, far, _RADIUS_STEP)


def choose_dual_bounds(
    grid: WidthGrid,
    radii: Array,
    noise_norm: float,
    delta: float,
    deviation: float,
    draws: int,
    random: np.random.Generator,
) -> DualBounds:
    """The λ and τ that are best in the mean of a pilot sample, for each rank, nuclear norm and shell."""
    pilot = [grid.draw(random) for _ in range(draws)]
    means = np.mean([widths.intercepts for widths in pilot], axis=0)
    levels = _nuclear_norms(float(grid.values.sum()), radii[0])
    middle = np.sqrt(radii[:-1] * radii[1:])

    best_thresholds, best_multipliers = [], []
    for of_rank in means:
        totals = of_rank + levels[:, None, None] * grid.thresholds  # by level, λ and τ
        with_radius = totals.min(axis=2)[:, None, :] + middle[:, None] ** 2 * grid.multipliers / 2
        best_multipliers.append(with_radius.argmin(axis=2))
        best_thresholds.append(np.take_along_axis(totals.argmin(axis=2), best_multipliers[-1], axis=1))
    coordinates = np.arange(len(means))[:, None, None], np.array(best_multipliers), np.array(best_thresholds)
    places = np.ravel_multi_index(coordinates, means.shape)
    intercepts = means.take(places)
    multipliers = grid.multipliers[coordinates[1]]
    thresholds = grid.thresholds[coordinates[2]]

    # M is the least over all members, so each one that fluctuates costs every other. One that rules its shell out with
    # room to spare, or lies inside a radius that cannot be ruled out, is padded until it is seldom the least.
    unit = 1 / math.sqrt(grid.measurements)
    allowance = deviation + _EXPECTED_DIP * unit
    guesses = intercepts + thresholds * levels[:, None] + multipliers * middle**2 / 2
    room = (np.hypot(middle, noise_norm) - delta - guesses) / middle - allowance
    least_room_beyond = np.minimum.accumulate(room[..., ::-1], axis=2)[..., ::-1]
    paddings = np.maximum(np.maximum(room, -least_room_beyond) - _CLOSE * unit, 0) / 2

    far_slopes = np.mean([widths.far_slopes for widths in pilot], axis=0)
    far_room = 1 - delta / grid.far - far_slopes - allowance
    far_slopes += np.abs(far_room) / 2
    return DualBounds(grid.ranks, radii, places, intercepts, multipliers, thresholds, paddings, far_slopes)


def _nuclear_norms(truth: float, least_radius: float) -> Array:
    """Closest together just under ‖X̄‖_*, where the stages lie. The last is so large that it gets τ = 0."""
    below = truth - _geometric(least_radius / 4, 0.98 * truth, _LEVEL_STEP)
    above = truth + _geometric(least_radius / 4, 4 * truth, 2)
    return np.concatenate([below, [truth], above, [1e9 * truth]])


def _geometric(low: float, high: float, ratio: float) -> Array:
    """From `low` to `high`, with neighbours at most `ratio` apart."""
    return np.geomspace(low, high, math.ceil(math.log(high / low) / math.log(ratio)) + 1)
