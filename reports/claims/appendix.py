"""Lemmas 1 to 6 of the appendices, each with a search beside its proof."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

from rankstage.reports.claims.draws import show
from rankstage.reports.claims.finding import Kind
from rankstage.reports.claims.registry import claim, inequality, proved
from rankstage.reports.claims.searching import Draw, Inequality
from rankstage.reports.proofs.smt import exact, perturbation, restricted, subspaces
from rankstage.solver.problem.lowrank import Array, inner, norm
from rankstage.theory.recursion import sharp_subspace_bound, subspace_bound
from rankstage.theory.tangent import TangentSpace, nuclear_norm, spectral_norm

_RANK, _SIZE = 2, 4
_REFERENCE = TangentSpace(np.eye(_SIZE, _RANK), np.eye(_SIZE, _RANK))  # no loss: all norms are unitarily invariant


def _weight(draw: Draw) -> tuple[Array, Array, Array]:
    """W, its singular values, and U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ."""
    angle = draw.log_uniform(0.01, 1)
    left, right = (expm(angle * (turn - turn.T)) for turn in draw.normal(2, _SIZE, _SIZE))
    values = np.sort([draw.uniform(0, 1) for _ in range(_SIZE)])[::-1]
    return (left * values) @ right.T, values, left[:, :_RANK] @ right[:, :_RANK].T - _REFERENCE.sign


@inequality()
def _across_sides(draw: Draw) -> tuple[float, ...]:
    weight, w, difference = _weight(draw)
    return (
        spectral_norm(_REFERENCE.complement(weight)),
        w[_RANK],
        (w[0] - w[_RANK]) * spectral_norm(difference) ** 2,
    )


def _tangent_sides(draw: Draw, spectral: bool) -> tuple[float, ...]:
    weight, w, difference = _weight(draw)
    show(draw, {"κ": _RANK, "Ũ₁Ṽ₁ᵀ": "Diag(1, 1, 0, 0)", "W": weight})
    distance = spectral_norm(difference) if spectral else norm(difference)
    along = norm(_REFERENCE.project(_REFERENCE.sign - weight))
    return along, (1 + math.sqrt(2) * w[_RANK]) * distance, math.sqrt(_RANK) * (1 - w[_RANK - 1])


proved(
    "appendix-lemma-1a",
    "Appendix A, (29)",
    "‖P_T⊥(W)‖ ≤ w_(κ+1) + (w₁ − w_(κ+1))‖U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ‖².",
    subspaces.lemma_1a,
    _across_sides,
)
proved(
    "appendix-lemma-1b",
    "Appendix A, (30)",
    "‖P_T(Ũ₁Ṽ₁ᵀ − W)‖_F ≤ (1 + √2w_(κ+1))‖U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ‖_F + √κ·max|1 − wᵢ| over i ≤ κ. The theorems stand on "
    "this form.",
    subspaces.lemma_1b,
    inequality()(lambda draw: _tangent_sides(draw, spectral=False)),
)
claim(
    "spectral-norm-step",
    "proofs of Theorems 4.1 and 4.2",
    "Inequality (30) holds with the spectral norm of U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ, as these proofs quote it.",
    repair="appendix-lemma-1b",
    kind=Kind.MISPRINT,
)(inequality(trials=3000)(lambda draw: _tangent_sides(draw, spectral=True)))


def _perturbed(draw: Draw, truncated: bool) -> tuple[float, float]:
    """‖U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ‖_F and ‖X − X̃‖_F, with σ_κ(X̃) = 1 and the latter under 1/2."""
    reference = np.diag([draw.log_uniform(1, 10), 1.0, 0.0, 0.0])
    left, values, right = np.linalg.svd(reference + draw.log_uniform(1e-3, 0.49) * draw.unit(_SIZE, _SIZE))
    kept = _RANK if truncated else _SIZE
    error = norm((left[:, :kept] * values[:kept]) @ right[:kept] - reference)
    return norm(left[:, :_RANK] @ right[:_RANK] - _REFERENCE.sign), error


def _lemma_2_sides(draw: Draw, truncated: bool) -> tuple[float, ...]:
    distance, error = _perturbed(draw, truncated)
    return (distance, subspace_bound(error)) if error < 0.5 else (0.0, 1.0)


@inequality()
def _lemma_b_sides(draw: Draw) -> tuple[float, ...]:
    distance, error = _perturbed(draw, truncated=False)
    return distance, sharp_subspace_bound(error)


@inequality()
def _linear_sides(draw: Draw) -> tuple[float, ...]:
    distance, error = _perturbed(draw, truncated=False)
    return distance, error / (1 - math.sqrt(2) * error)


proved(
    "appendix-lemma-2",
    "Appendix A, Lemma 2",
    "For X of rank κ within σ_κ(X̃)/ω of X̃, with ω > 2, ‖U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ‖_F ≤ ln(ω/(ω − √2))/√2.",
    perturbation.lemma_2,
    inequality()(lambda draw: _lemma_2_sides(draw, truncated=True)),
)
proved(
    "appendix-lemma-2-any-rank",
    "proof of Theorem 4.1",
    "Lemma 2 holds for X of any rank, which is how the proof uses it.",
    perturbation.lemma_2,
    inequality()(lambda draw: _lemma_2_sides(draw, truncated=False)),
)
claim(
    "lemma-b",
    "our Lemma B",
    "For X of any rank with e = ‖X − X̄‖_F < σ_r(X̄)/2, ‖U₁V₁ᵀ − Ū₁V̄₁ᵀ‖_F ≤ e/(σ_r(X̄) − e/√2), which is less than "
    "Lemma 2's bound. Coq proves it; z3 does not.",
    relied_on=True,
)(_lemma_b_sides)
proved(
    "subspace-step",
    "proof of Theorem 4.2",
    "‖U₁V₁ᵀ − Ū₁V̄₁ᵀ‖_F ≤ e/(σ_r(X̄) − √2e), where e = ‖X − X̄‖_F < σ_r(X̄)/2.",
    perturbation.subspace_step,
    _linear_sides,
)


@dataclass(frozen=True)
class _Dented:
    """𝒜*𝒜 = I − η⟨N, ·⟩N for a unit N: ϑ₊ = 1, and ϑ₋(k) = 1 − η·(σ₁² + … + σ_k²)(N). At η = 1, 𝒜N = 0."""

    dent: Array
    depth: float

    @classmethod
    def drawn(cls, draw: Draw, size: int) -> _Dented:
        dent = draw.unit(size, size) + draw.uniform(0.01, 1) * draw.orthogonal(
            size
        )  # so that no ϑ₋ below rank `size` is 0
        return cls(dent / norm(dent), draw.uniform(0.01, 1))

    def form(self, first: Array, second: Array) -> float:
        return inner(first, second) - self.depth * inner(first, self.dent) * inner(second, self.dent)

    def theta_minus(self, k: int) -> float:
        return max(1 - self.depth * norm(np.linalg.svd(self.dent, compute_uv=False)[:k]) ** 2, 1e-12)

    def pi_bound(self, k: int, rank: int) -> float:
        return math.sqrt(rank * (1 / self.theta_minus(k + rank) - 1)) / 2


def _pi_sides(rank: int) -> Inequality:
    def sides(draw: Draw) -> tuple[float, ...]:
        size = 2 * rank + 1
        operator = _Dented.drawn(draw, size)
        first, second = (
            np.diag(np.pad(draw.unit(rank), (0, size - rank))),
            draw.normal(size, rank) @ draw.normal(rank, size),
        )
        # A change within Y's row space keeps its rank.
        span = np.linalg.svd(second)[2][:rank]
        seen = first @ span.T @ span
        second = second - inner(second, seen) / inner(seen, seen) * seen
        quotient = abs(operator.form(first, second)) / (operator.form(first, first) * spectral_norm(second))
        return quotient, operator.pi_bound(rank, rank)

    return Inequality(sides, 1200, where=f"at rank {rank}")


proved(
    "appendix-lemma-3",
    "Appendix B, Lemma 3",
    "π(k, l) ≤ (√l/2)√(ϑ₊(l)/ϑ₋(k + l) − 1), where ϑ₋(k + l) > 0.",
    restricted.lemma_3,
    *map(_pi_sides, (1, 2)),
)


def _corner(rank: int) -> TangentSpace:
    """T in a space with room for r = s = `rank`."""
    return TangentSpace(np.eye(4 * rank + 1, rank), np.eye(4 * rank + 1, rank))


def _widened(rank: int, matrix: Array, reference: Array) -> Array:
    """P_M for M = T ⊕ H, H being spanned by the s = r leading singular pairs of P_T⊥(reference)."""
    tangent = _corner(rank)
    block = TangentSpace.at(tangent.complement(reference), rank)
    inside = block.left @ block.left.T @ tangent.complement(matrix) @ block.right @ block.right.T
    return np.asarray(tangent.project(matrix) + inside)


def _lemma_4_sides(rank: int) -> Inequality:
    def sides(draw: Draw) -> tuple[float, ...]:
        tangent, side = _corner(rank), 4 * rank + 1
        reach, noise = draw.log_uniform(0.01, 1), draw.log_uniform(1e-3, 1)
        operator, whole = _Dented.drawn(draw, side), draw.normal(side, side)
        whole = tangent.project(whole) + reach * tangent.complement(whole)
        part = _widened(rank, whole + noise * draw.normal(side, side), whole)
        low, size = operator.theta_minus(3 * rank), norm(part)
        spill = low * operator.pi_bound(3 * rank, rank) / rank * nuclear_norm(tangent.complement(whole)) * size
        return (
            low * size**2,
            max(operator.form(part, whole), 0),
            spill,
            size * norm(_widened(rank, whole - part, whole)),
        )

    return Inequality(sides, 2000 // rank**2, where=f"at rank {rank}")


proved(
    "appendix-lemma-4",
    "Appendix B, Lemma 4",
    "max(0, ⟨H, 𝒜*𝒜G⟩) ≥ ϑ₋(l + s)(‖H‖_F − π(l + s, s)‖P_𝓛(G)‖_*/s)‖H‖_F − ϑ₊(l + s)‖H‖_F‖P_𝒢(G − H)‖_F.",
    restricted.lemma_4,
    *map(_lemma_4_sides, (1, 2)),
)


def _descent(draw: Draw, rank: int) -> tuple[Array, float]:
    """A Δ that does not raise ‖X‖_* − ⟨W, X⟩ from X̄, with as much as it can have in T⊥; and γ."""
    tangent, side = _corner(rank), 4 * rank + 1
    weight = draw.uniform(0, 0.95) * draw.contraction(side, side)
    truth, direction = draw.log_uniform(3, 1e3) * tangent.sign, draw.unit(side, side)
    along, across = (
        tangent.project(direction + draw.uniform(0, 3) * (weight - tangent.sign)),
        tangent.complement(direction),
    )
    along /= norm(along)

    def rise(change: Array) -> float:
        return nuclear_norm(truth + change) - nuclear_norm(truth) - inner(weight, change)

    along = along if rise(along) < rise(-along) else -along
    if rise(along) >= 0:
        return 0 * along, 1.0
    return along + brentq(lambda size: rise(along + size * across), 0, 1e9, xtol=1e-12) * across, tangent.gamma(weight)


def _lemma_5_sides(rank: int) -> Inequality:
    def sides(draw: Draw) -> tuple[float, ...]:
        (change, gamma), tangent = _descent(draw, rank), _corner(rank)
        return nuclear_norm(tangent.complement(change)), gamma * math.sqrt(2 * rank) * norm(tangent.project(change))

    return Inequality(sides, 600 // rank**2, where=f"at rank {rank}")


def _lemma_6_sides(rank: int) -> Inequality:
    def sides(draw: Draw) -> tuple[float, ...]:
        change, gamma = _descent(draw, rank)
        kept = norm(_widened(rank, change, change)) ** 2
        return norm(change) ** 2, kept, gamma**2 / 2 * kept

    return Inequality(sides, 600 // rank**2, where=f"at rank {rank}")


proved(
    "appendix-lemma-5",
    "Appendix C, Lemma 5",
    "‖P_T⊥(Δ)‖_* ≤ γ√(2r)‖P_T(Δ)‖_F for the error Δ of a stage with ‖P_T⊥(W)‖ < 1, if X̄ is feasible.",
    exact.lemma_5,
    *map(_lemma_5_sides, (1, 2)),
)
proved(
    "appendix-lemma-6",
    "Appendix C, Lemma 6",
    "‖Δ‖²_F ≤ (1 + rγ²/(2s))‖P_M(Δ)‖²_F for the error Δ of a stage with ‖P_T⊥(W)‖ < 1, if X̄ is feasible.",
    exact.lemma_6,
    *map(_lemma_6_sides, (1, 2)),
)
