"""The named quantities that all proofs share, each with the way to compute it from real matrices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankstage.reports.proofs.smt.terms import Operation, Term, symbol
from rankstage.solver.problem import lowrank
from rankstage.solver.problem.lowrank import Array
from rankstage.theory.arithmetic import FLOATS, Arithmetic, Number
from rankstage.theory.phi import Phi, Side, weight_spectrum
from rankstage.theory.tangent import TangentSpace, nuclear_norm, spectral_norm

NEGLIGIBLE = 1e-10  # a singular value below this counts as 0; the matrices of a scene have norms from 10⁻³ to 10³


@dataclass(frozen=True)
class Decomposition:
    """An SVD with a fixed choice of singular vectors, which matters where singular values tie."""

    left: Array
    values: Array
    right: Array

    @classmethod
    def of(cls, matrix: Array) -> Decomposition:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        return cls(left, values, right.T)

    def part(self, start: int = 0, stop: int | None = None) -> Array:
        chosen = slice(start, stop)
        return np.asarray((self.left[:, chosen] * self.values[chosen]) @ self.right[:, chosen].T)

    def with_values(self, values: Array) -> Decomposition:
        return Decomposition(self.left, values, self.right)

    def space(self, rank: float) -> TangentSpace:
        return TangentSpace(self.left[:, : int(rank)], self.right[:, : int(rank)])


def _keep(space: TangentSpace, tail: Decomposition, size: float, matrix: Array) -> Array:
    """Project on `space` and the leading block of `tail`. Null directions need not avoid `space`, so they stay out."""
    block = tail.space(min(size, int(np.sum(tail.values > NEGLIGIBLE))))
    return np.asarray(space.project(matrix) + block.left @ block.left.T @ matrix @ block.right @ block.right.T)


frobenius = Operation("‖{}‖_F", lowrank.norm, nonnegative=True)
spectral = Operation("‖{}‖", spectral_norm, nonnegative=True)
nuclear = Operation("‖{}‖_*", nuclear_norm, nonnegative=True)
rank = Operation("rank({})", lambda matrix: float(np.linalg.matrix_rank(matrix, tol=NEGLIGIBLE)), nonnegative=True)
inner = Operation("⟨{}, {}⟩", lowrank.inner)
transposed = Operation("({})ᵀ", np.transpose)
identity = Operation("I_{}", lambda size: np.eye(int(size)))
outside = Operation("(I − {0}{0}ᵀ)", lambda basis: np.eye(len(basis)) - basis @ basis.T)

svd = Operation("{}", Decomposition.of)
composed = Operation("{}", Decomposition.part)
leading = Operation("[{}]_{}", lambda whole, count: whole.part(0, int(count)))
singular_value = Operation("σ_{1}({0})", lambda whole, at: float(whole.values[int(at) - 1]), nonnegative=True)
left_vectors = Operation("U₁({0})", lambda whole, count: whole.space(count).left)
right_vectors = Operation("V₁({0})", lambda whole, count: whole.space(count).right)
leading_values = Operation("Σ₁({0})", lambda whole, count: np.diag(whole.values[: int(count)]))

tangent_space = Operation("T({0})", Decomposition.space)
along = Operation("P_{}({})", TangentSpace.project)
across = Operation("P_{}⊥({})", TangentSpace.complement)
kept = Operation("P_M({3})", _keep)

OPERATOR, PHI, TRUTH = symbol("𝒜"), symbol("φ"), symbol("X̄")
applied = Operation("{}{}", lambda operator, matrix: operator.apply(matrix))
_theta_minus = Operation("ϑ₋({1})", lambda operator, k: operator.theta_minus(int(k)), nonnegative=True)
_theta_plus = Operation("ϑ₊({1})", lambda operator, k: operator.theta_plus(int(k)), nonnegative=True)
_slopes = {
    "left": Operation("(ψ*)′₋({1})", lambda phi, point: phi.conjugate_slope(point, "left")),
    "right": Operation("(ψ*)′₊({1})", lambda phi, point: phi.conjugate_slope(point, "right")),
}
_phi_value = Operation("φ({1})", lambda phi, point: phi.value(min(point, 1.0)))
_phi_minimizer = Operation("t*", lambda phi: phi.minimizer())
_phi_slope = Operation("φ′₋(1)", lambda phi: phi.slope_at_one())
_reweighted = Operation(
    "W({2})", lambda phi, rho, whole: whole.with_values(weight_spectrum(phi, max(rho, 0.0), whole.values))
)

R, S = rank(TRUTH).called("r"), symbol("s")
SIGMA = singular_value(svd(TRUTH), R).called("σ_r(X̄)")
TANGENT = tangent_space(svd(TRUTH), R).called("T")


def measured(matrix: Term) -> Term:
    return applied(OPERATOR, matrix)


def energy(first: Term, second: Term | None = None) -> Term:
    """Q(Y, Z) = ⟨𝒜Y, 𝒜Z⟩, and Q(Y) = Q(Y, Y)."""
    return inner(measured(first), measured(first if second is None else second))


def theta_minus(k: Any) -> Term:
    return _theta_minus(OPERATOR, k)


def theta_plus(k: Any) -> Term:
    return _theta_plus(OPERATOR, k)


def sign(decomposition: Term) -> Term:
    """U₁V₁ᵀ, from the r leading singular vectors."""
    return left_vectors(decomposition, R) @ transposed(right_vectors(decomposition, R))


TRUE_SIGN = sign(svd(TRUTH)).called("Ū₁V̄₁ᵀ")


def reweighted(rho: Term, matrix: Term) -> Term:
    """The decomposition of the W step (14) of `matrix`."""
    return _reweighted(PHI, rho, svd(matrix))


def frame_of(decomposition: Term) -> Term:
    """The SVD whose singular vectors `decomposition` has."""
    return decomposition.arguments[2] if decomposition.operation is _reweighted else decomposition


class _AnyPhi(Phi):
    """A member of Φ of which nothing more is known."""

    name = "φ"

    def value(self, t: Number, num: Arithmetic = FLOATS) -> Term:
        return _phi_value(PHI, t)

    def minimizer(self, num: Arithmetic = FLOATS) -> Term:
        return _phi_minimizer(PHI)

    def slope_at_one(self, num: Arithmetic = FLOATS) -> Term:
        return _phi_slope(PHI)

    def conjugate_slope(self, s: Number, side: Side = "right", num: Arithmetic = FLOATS) -> Term:
        return _slopes[side](PHI, s)


ANY_PHI = _AnyPhi()
