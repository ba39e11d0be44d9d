"""A φ from any of the ways in which a user may give one."""

from __future__ import annotations

from typing import Any

from rankstage.theory.phi import Phi, Phi1, Phi2


def as_phi(phi: Any) -> Phi:
    """A `Phi` from any way of giving one.

    An expression is checked numerically for membership of Φ, and has no interval arithmetic.

    Args:
        phi: A `Phi`, "phi1", "phi2", or a sympy expression in one symbol.
    """
    if isinstance(phi, Phi):
        return phi
    if hasattr(phi, "free_symbols"):
        from rankstage.theory.custom_phi import CustomPhi

        return CustomPhi(phi)
    if phi in ("phi1", "phi2"):
        return Phi1() if phi == "phi1" else Phi2()
    raise ValueError(f"phi must be 'phi1', 'phi2', a Phi or a sympy expression, not {phi!r}")
