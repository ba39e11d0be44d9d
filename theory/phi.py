"""The family Φ of (2), its two examples, and the singular values of the W step (14)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rankstage.theory.arithmetic import FLOATS, Arithmetic, HypothesisError, Number
from rankstage.theory.domains import comparable, is_plain

Side = Literal["left", "right"]


class Phi(ABC):
    """A member φ of the family Φ of (2): a convex penalty on the singular values of the weight W.

    ψ is φ restricted to [0, 1], and ψ* its convex conjugate.
    """

    name: str

    @abstractmethod
    def value(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        """φ(t).

        Args:
            t: A number from 0 to 1.
            num: The number system.
        """

    @abstractmethod
    def minimizer(self, num: Arithmetic = FLOATS) -> Number:
        """t*, where φ is least on [0, 1].

        Args:
            num: The number system.
        """

    @abstractmethod
    def slope_at_one(self, num: Arithmetic = FLOATS) -> Number:
        """φ′₋(1).

        Args:
            num: The number system.
        """

    @abstractmethod
    def conjugate_slope(self, s: Number, side: Side = "right", num: Arithmetic = FLOATS) -> Number:
        """(ψ*)′₊(s) or (ψ*)′₋(s): the largest or the least maximiser of st − φ(t) on [0, 1].

        Args:
            s: In the W step, ρ times a singular value of X.
            side: "right" for the largest, or "left" for the least.
            num: The number system.
        """

    def conjugate(self, s: Number, num: Arithmetic = FLOATS) -> Number:
        """ψ*(s) = max {st − φ(t) : 0 ≤ t ≤ 1}.

        Args:
            s: Any real number.
            num: The number system.
        """
        t = self.conjugate_slope(s, "right", num)
        return num.number(s) * t - self.value(t, num)

    def tail_weight(self, s: Number, num: Arithmetic) -> Number:
        """Return ã = (ψ*)′₊(s) in symbols, without the branches that Theorem 4.1 rules out: it has s > 0 and ã < 1."""
        return self.conjugate_slope(s, "right", num)

    def head_weight(self, s: Number, num: Arithmetic) -> Number:
        """Return b̃ = (ψ*)′₋(s) likewise: the theorem has s > 0 and b̃ > 0."""
        return self.conjugate_slope(s, "left", num)

    def straight_slope(self) -> tuple[Number, Number] | None:
        """Return p and κ > 0 as sympy expressions, if φ′(t) = p + κt."""
        return None


def require_side(side: str) -> None:
    if side not in ("left", "right"):
        raise HypothesisError(f"side must be 'left' or 'right', not {side!r}")


@dataclass(frozen=True)
class Phi1(Phi):
    """φ₁(t) = t of Example 3.1. Its weights are 0 or 1, so a singular value past 1/ρ is not shrunk at all."""

    name = "phi1"

    def value(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        return num.number(t)

    def minimizer(self, num: Arithmetic = FLOATS) -> Number:
        return num.number(0)

    def slope_at_one(self, num: Arithmetic = FLOATS) -> Number:
        return num.number(1)

    def conjugate_slope(self, s: Number, side: Side = "right", num: Arithmetic = FLOATS) -> Number:
        require_side(side)
        return num.step(num.number(s) - 1, at_zero=int(side == "right"))

    def tail_weight(self, s: Number, num: Arithmetic) -> Number:
        return num.number(0)

    def head_weight(self, s: Number, num: Arithmetic) -> Number:
        return num.number(1)


@dataclass(frozen=True)
class Phi2(Phi):
    """φ₂ of Example 3.2, whose weights rise smoothly with the singular value. It is the default.

    φ₂(t) = −t − ((q − 1)/q)(1 − t + ε)^(q/(q − 1)) + ε + (q − 1)/q.

    Args:
        q: Between 0 and 1.
        epsilon: ε, between 0 and 1.
    """

    q: Number = 0.5
    epsilon: Number = 1e-3
    name = "phi2"

    def __post_init__(self) -> None:
        for symbol, value in (("q", self.q), ("ε", self.epsilon)):
            if is_plain(value) and not 0 < comparable(value) < 1:
                raise HypothesisError(f"Example 3.2 needs 0 < {symbol} < 1, but {symbol} = {value}")

    def value(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        t, q, epsilon = map(num.number, (t, self.q, self.epsilon))
        if num.less(1 + epsilon, t):
            raise HypothesisError("φ₂ is defined for t < 1 + ε")
        return -t - (q - 1) / q * num.power(1 - t + epsilon, q / (q - 1)) + epsilon + (q - 1) / q

    def slope(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        """φ₂′(t)."""
        t, q, epsilon = map(num.number, (t, self.q, self.epsilon))
        return num.power(1 - t + epsilon, 1 / (q - 1)) - 1

    def inverse_slope(self, s: Number, num: Arithmetic = FLOATS) -> Number:
        """The t at which φ₂′(t) = s."""
        s, q, epsilon = map(num.number, (s, self.q, self.epsilon))
        return 1 + epsilon - num.power(s + 1, q - 1)

    def minimizer(self, num: Arithmetic = FLOATS) -> Number:
        return num.number(self.epsilon)

    def slope_at_one(self, num: Arithmetic = FLOATS) -> Number:
        return self.slope(1, num)

    def conjugate_slope(self, s: Number, side: Side = "right", num: Arithmetic = FLOATS) -> Number:
        require_side(side)
        inside = num.clip(num.number(s), self.slope(0, num), self.slope(1, num))
        t = self.inverse_slope(inside, num)
        # Rounding can leave [0, 1] by one unit in the last place; exact arithmetic cannot.
        is_exact = hasattr(t, "free_symbols") or not num.rounding
        return t if is_exact else num.clip(t, 0, 1)

    def tail_weight(self, s: Number, num: Arithmetic) -> Number:
        return self.inverse_slope(s, num)

    def head_weight(self, s: Number, num: Arithmetic) -> Number:
        return num.at_most(self.inverse_slope(s, num), 1)


@dataclass(frozen=True)
class SettledPhi(Phi):
    """A φ as the recursion (20) sees it in symbols: (ψ*)′₊ is only asked for ã, and (ψ*)′₋ only for b̃."""

    phi: Phi

    def value(self, t: Number, num: Arithmetic = FLOATS) -> Number:
        return self.phi.value(t, num)

    def minimizer(self, num: Arithmetic = FLOATS) -> Number:
        return self.phi.minimizer(num)

    def slope_at_one(self, num: Arithmetic = FLOATS) -> Number:
        return self.phi.slope_at_one(num)

    def conjugate_slope(self, s: Number, side: Side = "right", num: Arithmetic = FLOATS) -> Number:
        return self.phi.tail_weight(s, num) if side == "right" else self.phi.head_weight(s, num)


def weight_spectrum(phi: Phi, rho: float, singular_values: NDArray[Any]) -> NDArray[Any]:
    """wᵢ = (ψ*)′₊(ρσᵢ), the singular values of W in (14)."""
    return np.asarray(phi.conjugate_slope(rho * singular_values, "right"), dtype=float)
