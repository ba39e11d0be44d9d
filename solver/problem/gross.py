"""Gross errors S among the observations: the stage pays Σ cᵢ|Sᵢ| for them, and has ‖𝒜X + S − b‖ ≤ δ.

With S eliminated that is a convex function of the misfit, whose proximal step both engines take. For a given
pull towards the data each observation moves on its own, and the pull is the root of one scalar equation.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.operators import OrthogonalOperator
from rankstage.solver.problem.problem import Problem

_WIDEST_PULL = 70.0  # its logarithm


def pursuit_costs(problem: Problem) -> Array:
    """λ = 1/√(p·max(n₁, n₂)) of principal component pursuit, p being the share of entries that is observed.

    An observation pays it for each entry that it stands for: twice for a mirror pair, and along a whole anti-diagonal.
    """
    assert isinstance(problem.operator, OrthogonalOperator)
    entries = 1 / problem.operator.gram
    return np.asarray(entries / math.sqrt(max(entries.sum(), 1) / min(problem.shape)))


def clipped(values: Array, limits: Array) -> Array:
    """Shortened to at most `limits` in size."""
    if not np.iscomplexobj(values):
        return np.asarray(np.minimum(np.maximum(values, -limits), limits))
    return np.asarray(values * np.minimum(1, limits / np.maximum(np.abs(values), 1e-300)))


def pulled(misfit: Array, gram: Array | float, limits: Array, strength: float) -> Array:
    """What is left of `misfit` under a pull of this strength, whose force on each observation is at most its limit."""
    return np.asarray(misfit - gram * clipped(misfit / (gram + 1 / strength), limits))


class Pull:
    """Finds the strength at which the part of the misfit that S does not take has the norm δ.

    It starts from the last one, which an iteration seldom moves far.
    """

    def __init__(self, delta: float) -> None:
        self._delta = delta
        self._log = 0.0

    def __call__(self, left: Callable[[float], Array], limits: Array) -> tuple[float, Array]:
        """The strength and S. `left` gives the misfit 𝒜Z − b that a strength leaves."""

        def excess(log: float) -> float:
            strength = math.exp(log)
            return norm(clipped(left(strength), limits / strength)) - self._delta

        here = self._log if self._delta else _WIDEST_PULL
        step = 0.02
        sign = math.copysign(1, excess(here)) if self._delta else 1
        while sign * here < _WIDEST_PULL:
            there = min(max(here + sign * step, -_WIDEST_PULL), _WIDEST_PULL)
            if sign * excess(there) <= 0:
                here = self._log = brentq(excess, here, there, xtol=1e-13)
                break
            here = there
            step = 8 * step
        strength = math.exp(here)
        misfit = left(strength)
        return strength, clipped(misfit, limits / strength) - misfit
