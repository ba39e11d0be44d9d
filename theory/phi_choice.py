"""A φ from any of the ways in which a user may give one."""

from __future__ import annotations

from typing import Any

from rankstage.theory.arithmetic import HypothesisError
from rankstage.theory.phi import Phi, Phi1, Phi2


def as_phi(phi: Any) -> Phi:
    """A `Phi` from any way of giving one.

    An expression is checked numerically for membership of Φ. One in t and further symbols is not, and takes only
    `symbolic()`.

    Args:
        phi: A `Phi`, "phi1", "phi2", or a sympy expression in one symbol.
    """
    if isinstance(phi, Phi):
        return phi
    if hasattr(phi, "free_symbols"):
        from rankstage.theory.custom_phi import CustomPhi

        return CustomPhi(phi)
    if isinstance(phi, type) and phi in (Phi1, Phi2):
        return Phi1() if phi is Phi1 else Phi2()
    if isinstance(phi, str) and phi.lower() in ("phi1", "phi2"):
        return Phi1() if phi.lower() == "phi1" else Phi2()
    raise HypothesisError(f"phi must be 'phi1', 'phi2', a Phi or a sympy expression, not {phi!r}")
