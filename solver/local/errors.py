"""The floor and the limit: the least error of an unbiased estimate, and the error at which the stages end.

Both come from an expansion at X̄, and neither is a bound on a stage. With B for 𝒜 in an orthonormal basis of T, Q = BᵀB
and noise of variance s², the floor is s·√(tr Q⁻¹), the constrained Cramér-Rao bound.

Once the rank has settled, the stages minimise Σ dᵢσᵢ(X) over the δ-ball, where dᵢ = 1 − σᵢ(W). With that sum's slope a
and curvature C at X̄, and K = (Q + λC)⁻¹, the error is the noise KBᵀξ plus a bias of about −λKa. The limit is its root
mean square, at the λ for which the mean square misfit is δ².
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rankstage.solver.local.inverses import Inverse, make_inverse
from rankstage.solver.local.linearization import Linearization
from rankstage.solver.local.own_set import TooLargeError
from rankstage.solver.local.tangents import FactorTangent
from rankstage.solver.problem.lowrank import FULL_WEIGHT, Array, LowRank, norm
from rankstage.solver.problem.problem import Problem

_ROOT_TOLERANCE = 0.005
_MOST_ROOT_STEPS = 30


@dataclass(frozen=True)
class LocalErrors:
    """Relative to ‖X̄‖_F. `missing` says why one is None."""

    identifiable: bool | None
    floor: float | None = None
    limit: float | None = None
    missing: str | None = None


def local_errors(problem: Problem, truth: LowRank, noise_norm: float, delta: float, weights: Array) -> LocalErrors:
    """`truth`, ‖ξ‖ and δ are in the problem's units. `weights` are the singular values of the W that X̄ would get."""
    try:
        linear = Linearization(problem, truth)
    except TooLargeError:
        return LocalErrors(None, missing="There is no floor or limit: the equalities of your set are too many to find.")
    size = norm(truth.values)
    no_limit = _why_no_limit(problem, linear, weights, delta)
    count = problem.observed_numbers
    variance = noise_norm**2 / count
    try:
        if linear.unseen_direction is not None:
            reason = "There is no floor or limit: 𝒜 is blind to a direction in which X̄ can move and keep its rank."
            return LocalErrors(False, missing=reason)
        shrinkage = _Shrinkage(problem, linear, truth.values, 1 - weights) if no_limit is None else None
        inverse = make_inverse(linear, np.zeros_like if shrinkage is None else shrinkage.curvature)
        unshrunk = inverse.traces(0.0)
    except ArithmeticError:
        return LocalErrors(None, missing="The floor and the limit were not found: 𝒜 is too ill-conditioned near X̄.")

    floor = math.sqrt(variance * unshrunk.spread) / size
    if shrinkage is None:
        return LocalErrors(True, floor, missing=no_limit)
    if delta == 0 and noise_norm == 0:
        return LocalErrors(True, floor, 0.0)
    slack = delta**2 - variance * (count - unshrunk.absorbed)
    if slack <= 0 or not unshrunk.absorbed:
        reason = "There is no limit: δ and Ω leave the matrices of X̄'s rank no room to move."
        return LocalErrors(True, floor, missing=reason)

    def outcome(strength: float) -> tuple[float, float]:
        traces = inverse.traces(strength)
        bias, bias_misfit = shrinkage.bias(inverse, strength)
        spent = bias_misfit**2 + variance * (unshrunk.absorbed - traces.absorbed)
        return spent / slack, math.sqrt(bias**2 + variance * traces.spread) / size

    try:
        start = math.sqrt(slack) / norm(linear.jacobian @ inverse.apply(0.0, shrinkage.slope))
        return LocalErrors(True, floor, _spend_slack(outcome, start))
    except ArithmeticError:
        return LocalErrors(True, floor, missing="There is no limit: δ is too large for an expansion at X̄.")


def _why_no_limit(problem: Problem, linear: Linearization, weights: Array, delta: float) -> str | None:
    if problem.structure.project is not None:
        return "There is no limit: its expansion knows nothing of a set of your own."
    if not isinstance(linear.tangent, FactorTangent):
        return f"There is no limit for a {problem.structure.name} matrix: each stage keeps a tail of singular values."
    if delta >= norm(problem.values) and not (problem.fixed.values.any() or problem.structure.constant_nuclear_norm):
        return "There is no limit: δ ≥ ‖b‖, so X = 0 fits the data, and the δ-ball does not bind."
    if np.all(weights >= FULL_WEIGHT):
        return "There is no limit: W gives X̄'s singular values full weight, so the δ-ball does not bind."
    if problem.structure.constant_nuclear_norm and len(weights) == 1:
        return "There is no limit at rank 1 with a fixed trace: all such matrices tie, so the start decides the end."
    return None


class _Shrinkage:
    """What minimising Σ dᵢσᵢ does, in the coordinates y of the linearisation."""

    def __init__(self, problem: Problem, linear: Linearization, values: Array, costs: Array) -> None:
        assert isinstance(linear.tangent, FactorTangent)
        self._problem = problem
        self._linear = linear
        self._tangent = linear.tangent
        self._values = values
        if problem.structure.constant_nuclear_norm:
            # Only the differences among the dᵢ count. Between equal eigenvalues the noise decides, as this tilt does.
            costs = costs + 1e-9 * np.arange(len(costs))
            costs = costs - costs.mean()
        costs = costs / np.abs(costs).max()
        self.slope = linear.scaling.T @ self._tangent.slope(costs)[:, None]
        # The curvature of a negative dᵢ is left out, which keeps K positive.
        self._bends = np.maximum(costs, 0) / values

    def curvature(self, vectors: Array) -> Array:
        scaling = self._linear.scaling
        return np.asarray(scaling.T @ self._tangent.curvature(self._bends, scaling @ vectors))

    def bias(self, inverse: Inverse, strength: float) -> tuple[float, float]:
        """The norm of the bias to second order in λ, and that of its measurements.

        The first order is −λKa. It turns singular vectors, so the matrix gains a part N outside T. The second order is
        −K times the gradient of ⟨𝒜Δ, 𝒜N⟩. Without it the limit is up to a fifth too high where rows have few cells.
        """
        linear = self._linear
        tangent = self._tangent
        problem = self._problem
        first = -strength * inverse.apply(strength, self.slope)
        turn = tangent.across(tangent.changes(linear.scaling @ first))[0]
        outside = problem.operator.apply_factors(*tangent.normal_part(turn, self._values))
        measured_outside = np.ascontiguousarray(outside).view(float)[:, None]

        measured = np.ascontiguousarray((linear.jacobian @ first)[:, 0]).view(outside.dtype)
        pulled = tangent.pull_back(problem.operator.compact_adjoint(measured), turn) / self._values
        gradient = linear.scaling.T @ tangent.flattened(tangent.across(pulled[None]))
        bias = first - inverse.apply(strength, gradient + linear.jacobian.T @ measured_outside)
        return norm(linear.isometric(bias)), norm(linear.jacobian @ bias + measured_outside)


def _spend_slack(outcome: Callable[[float], tuple[float, float]], start: float) -> float:
    """The error at the λ that spends all of δ's slack. `outcome` gives the share spent and the error.

    The share grows like a power of λ, so this is the secant method on logarithms.
    """
    strength = start
    power = 2.0
    before: tuple[float, float] | None = None
    for _ in range(_MOST_ROOT_STEPS):
        share, error = outcome(strength)
        share = max(share, 1e-6)
        if abs(share - 1) <= _ROOT_TOLERANCE:
            return error
        if before is not None:
            power = max(math.log(share / before[1]) / math.log(strength / before[0]), 0.5)
        before = strength, share
        strength /= share ** (1 / power)
    raise ArithmeticError("no λ spends the slack")
