"""A stage's error from the curvature κ of 𝒜 along it: Theorem F for any noise, and Theorem E for a given one.

With Δ = X^k − X̄, κ is any number with ‖𝒜Δ‖² ≥ κ‖Δ‖²_F. docs/tightness.md has the proofs in words.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy.special import chdtri

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Number
from rankstage.theory.domains import require_at_least, require_count


def any_noise_bound(delta: Number, kappa: Number, num: Arithmetic = FLOATS) -> Number:
    """Return 2δ/√κ of Theorem F."""
    require_at_least("delta", delta, 0)
    delta, kappa = map(num.number, (delta, kappa))
    num.require_less(0, kappa, "Theorem F needs κ > 0")
    return 2 * delta / num.sqrt(kappa)


def noise_reach(r: Number, gamma: Number, kappa: Number, u: Number, v: Number, num: Arithmetic = FLOATS) -> Number:
    """Return N = u + vγ√(2r/κ). The error Δ of a stage has ⟨ξ, 𝒜Δ⟩ ≤ N‖𝒜Δ‖."""
    r, gamma, kappa, u, v = map(num.number, (r, gamma, kappa, u, v))
    return u + v * gamma * num.sqrt(2 * r / kappa)


def noise_bound(
    r: Number,
    gamma: Number,
    kappa: Number,
    delta: Number,
    noise_norm: Number,
    u: Number,
    v: Number,
    num: Arithmetic = FLOATS,
) -> Number:
    """Return Theorem E's bound on a stage's error: min{2δ, N + √(N² + δ² − ‖ξ‖²)}/√κ, where N = u + vγ√(2r/κ).

    Π is the projection on the measurements 𝒜(T) of the tangent space at X̄.

    Args:
        r: The rank of X̄.
        gamma: γ of (17), or a bound on it.
        kappa: κ: ϑ₋(2r + 2s) times `Assumption.curvature_factor`, or the least eigenvalue of 𝒜*𝒜.
        delta: δ.
        noise_norm: ‖ξ‖ itself, and not a bound on it. It is at most δ.
        u: ‖Πξ‖, or a bound on it.
        v: The spectral norm of 𝒜*(ξ − Πξ), or a bound on it.
        num: The number system.
    """
    require_count("r", r)
    for name, value in (("gamma", gamma), ("delta", delta), ("noise_norm", noise_norm), ("u", u), ("v", v)):
        require_at_least(name, value, 0)
    kappa, delta, noise_norm = map(num.number, (kappa, delta, noise_norm))
    num.require_less(0, kappa, "Theorem E needs κ > 0")
    if num.less(delta, noise_norm):
        raise HypothesisError("Theorem E needs ‖ξ‖ ≤ δ")
    reach = noise_reach(r, gamma, kappa, u, v, num)
    measured = reach + num.sqrt(reach**2 + (delta**2 - noise_norm**2))
    return num.at_most(measured, 2 * delta) / num.sqrt(kappa)


@dataclass(frozen=True)
class NoiseParts:
    """‖ξ‖, u and v of Theorem E."""

    norm: float
    u: float
    v: float


def likely_noise_parts(
    shape: tuple[int, int], r: int, measurements: int, theta_plus: float, noise_norm: float, chance: float
) -> NoiseParts:
    """Return bounds on u and v for a ξ that points along Gaussian noise g. The proof is on paper only.

    g must not depend on 𝒜 or X̄, and `theta_plus` bounds ϑ₊(2). The bounds fail only in three events, each of at most
    this `chance`: a short g, a long Πg, and a large 𝒜*(g − Πg), which Sudakov and Fernique's inequality bounds.
    """
    scale = noise_norm / math.sqrt(chdtri(measurements, 1 - chance))
    along = math.sqrt(chdtri(r * (sum(shape) - r), chance))
    across = math.sqrt(shape[0] - r) + math.sqrt(shape[1] - r) + math.sqrt(-2 * math.log(chance))
    return NoiseParts(noise_norm, scale * along, scale * math.sqrt(theta_plus) * across)
