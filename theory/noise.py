"""A radius δ that holds the noise with a stated probability: the repaired last lemma of Appendix C."""

from __future__ import annotations

from rankstage.theory.arithmetic import FLOATS, Arithmetic, Number
from rankstage.theory.domains import require_at_least, require_count


def noise_radius(sigma: Number, m: Number, t: Number, num: Arithmetic = FLOATS) -> Number:
    """δ = σ√(m + 2√(mt) + 2t).

    For m independent σ-sub-Gaussian components, ‖ξ‖ ≤ δ with probability at least 1 − e^(−t). The printed δ = σ√m holds
    Gaussian noise only about half the time.

    Args:
        sigma: σ.
        m: The number of measurements.
        t: Sets the probability; 3 gives 95%.
        num: The number system.
    """
    require_at_least("sigma", sigma, 0)
    require_count("m", m, 0)
    require_at_least("t", t, 0)
    sigma, m, t = map(num.number, (sigma, m, t))
    return sigma * num.sqrt(m + 2 * num.sqrt(m * t) + 2 * t)
