"""A search for the operator and the noise that push stage 1 farthest under Assumption 1.

X̄ is a large multiple of the identity on its first r rows and columns. The *head* is that identity and the *tail* the
identity on the other rows, each at norm 1. Everything happens in their plane, where

    𝒜*𝒜 = I − G⊗G + F⊗F.

By Cauchy-Schwarz, ϑ₋(k) ≥ 1 − ‖G‖²_(k) and ϑ₊(k) ≤ 1 + ‖F‖²_(k), where ‖·‖²_(k) sums the k largest squared singular
values. So each candidate meets the assumption by construction. With δ = 1 the ball meets the plane in an ellipse, which
has X̄ on its rim, and stage 1 has a closed form. The last axis of an array holds a head and a tail.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

from rankstage.theory.bounds import Assumption
from rankstage.theory.tangent import Array

_ROOM = 1e-6  # of the ratio that Assumption 1 allows, so that rounding cannot pass it
_TAIL_SHARE = 0.99  # of what Lemma 5 allows; at 1 the whole line would solve stage 1
_LEAST_EIGENVALUE = 1e-6
_RANGES = [(0, math.pi), (0, math.pi), (0, 1), (0, 2 * math.pi)]
_KNOWN = np.array([0, 0, 0, math.pi])
"""G along the head, no F, and the noise against X̄. Stage 1 then has the error 2δ/√ϑ₋(2r + 2s)."""


@dataclass(frozen=True)
class Plane:
    r: int
    width: int
    """The rank of the tail."""

    def leading_energy(self, matrix: Array, rank: int) -> Array:
        """Return ‖·‖²_(rank)."""
        head, tail = matrix[..., 0] ** 2 / self.r, matrix[..., 1] ** 2 / self.width
        of_head, of_tail = min(rank, self.r), min(rank, self.width)
        head_first = of_head * head + min(rank - of_head, self.width) * tail
        tail_first = of_tail * tail + min(rank - of_tail, self.r) * head
        return np.asarray(np.maximum(head_first, tail_first))

    @property
    def nuclear_norms(self) -> Array:
        return np.sqrt([self.r, self.width])

    @property
    def line(self) -> Array:
        """A direction along which the nuclear norm of X̄ barely falls."""
        direction = np.array([-math.sqrt(self.width), _TAIL_SHARE * math.sqrt(self.r)])
        return np.asarray(direction / np.linalg.norm(direction))

    def diagonal(self, matrix: Array) -> Array:
        """Return the diagonal of one matrix of the plane, which has no other entries."""
        return np.repeat(matrix / self.nuclear_norms, [self.r, self.width])


@dataclass(frozen=True)
class Candidates:
    """One operator with its noise, or many along the leading axis."""

    plane: Plane
    lowered: Array
    """G."""
    raised: Array
    """F."""
    heading: Array
    """The ellipse's centre lies as far along this as X̄ on the rim allows."""

    @classmethod
    def of(cls, assumption: Assumption, plane: Plane, numbers: Array) -> Candidates:
        """`numbers` are the angles of G and F, F's share of the ratio ϑ₊/ϑ₋, and the angle of the heading."""
        r, s, c = int(assumption.r), int(assumption.s), float(assumption.c)
        lowered, raised, heading = (np.stack([np.cos(numbers[at]), np.sin(numbers[at])], -1) for at in (0, 1, 3))
        ratio = 1 + (1 - _ROOM) * 2 * c**2 * s / r
        high = ratio ** numbers[2]
        lowered *= np.sqrt((1 - high / ratio) / plane.leading_energy(lowered, 2 * r + 2 * s))[..., None]
        raised *= np.sqrt((high - 1) / plane.leading_energy(raised, s))[..., None]
        return cls(plane, lowered, raised, heading)

    def lower(self, rank: int) -> Array:
        """Return a bound on ϑ₋ at this rank."""
        return 1 - self.plane.leading_energy(self.lowered, rank)

    def upper(self, rank: int) -> Array:
        """Return a bound on ϑ₊ at this rank."""
        return 1 + self.plane.leading_energy(self.raised, rank)

    @property
    def gram(self) -> Array:
        """𝒜*𝒜 on the plane. Off the plane it is the identity."""
        return np.asarray(np.eye(2) - _outer(self.lowered) + _outer(self.raised))

    @property
    def centre(self) -> Array:
        """ξ is 𝒜 of this."""
        return _farthest_along(self.gram, self.heading)

    def first_change(self, on_the_line: bool) -> Array:
        """Return X¹ − X̄. Ω holds every matrix, or else just the plane's line through X̄."""
        if on_the_line:
            return self._far_end(self.plane.line)
        # The nuclear norm is linear on either side of the axis without a tail. So it is least at one of three points.
        slope = self.plane.nuclear_norms
        tips = [self.centre - _farthest_along(self.gram, slope * [1, side]) for side in (1, -1)]
        points = np.stack([*tips, self._far_end(np.array([-1.0, 0.0]))])
        values = slope[0] * points[..., 0] + slope[1] * np.abs(points[..., 1])
        return np.asarray(np.take_along_axis(points, values.argmin(axis=0)[None, ..., None], axis=0)[0])

    def _far_end(self, direction: Array) -> Array:
        """Return where the ray from X̄ leaves the ellipse."""
        image = self.gram @ direction
        reach = 2 * (image * self.centre).sum(axis=-1) / (image @ direction)
        return np.asarray(np.maximum(reach, 0)[..., None] * direction)


def find_worst(assumption: Assumption, plane: Plane, on_the_line: bool) -> Candidates:
    """Return the candidate with the largest error times √ϑ₋(2r + 2s) that a seeded search finds."""
    order = 2 * int(assumption.r) + 2 * int(assumption.s)

    def loss(numbers: Array) -> Array:
        is_operator = np.linalg.eigvalsh(Candidates.of(assumption, plane, numbers).gram)[..., 0] > _LEAST_EIGENVALUE
        candidates = Candidates.of(assumption, plane, np.where(is_operator, numbers, _KNOWN[:, None]))
        errors = np.linalg.norm(candidates.first_change(on_the_line), axis=-1)
        return np.asarray(-errors * np.sqrt(candidates.lower(order)) * is_operator)

    options = {"vectorized": True, "updating": "deferred", "polish": False}
    found = differential_evolution(loss, _RANGES, popsize=30, maxiter=150, tol=1e-7, seed=0, **options)
    is_worse = found.fun < loss(_KNOWN[:, None])[0] - _ROOM
    return Candidates.of(assumption, plane, found.x if is_worse else _KNOWN)


def _outer(vectors: Array) -> Array:
    return np.asarray(vectors[..., :, None] * vectors[..., None, :])


def _farthest_along(gram: Array, direction: Array) -> Array:
    """Return the z with zᵀ·gram·z = 1 that has the largest ⟨direction, z⟩."""
    point = (np.linalg.inv(gram) @ direction[..., None])[..., 0]
    return np.asarray(point / np.sqrt((point * direction).sum(axis=-1, keepdims=True)))
