"""The lemmas of Appendices A to C."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import chi2

from ...solver.lowrank import Array, inner, norm
from ...theory.noise import noise_radius
from ...theory.recursion import subspace_bound
from ...theory.tangent import TangentSpace, nuclear_norm, spectral_norm
from .finding import Finding
from .proving import prove_exactly
from .registry import Context, claim, inequality
from .searching import Draw

_RANK, _SIZE = 2, 4
_REFERENCE = TangentSpace(np.eye(_SIZE, _RANK), np.eye(_SIZE, _RANK))  # no loss: all norms are unitarily invariant


def _weight(draw: Draw) -> tuple[Array, Array, Array]:
    """W, its singular values, and U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ."""
    angle = draw.log_uniform(0.01, 1)
    left, right = (expm(angle * (turn - turn.T)) for turn in draw.normal(2, _SIZE, _SIZE))
    values = np.sort([draw.uniform(0, 1) for _ in range(_SIZE)])[::-1]
    return (left * values) @ right.T, values, left[:, :_RANK] @ right[:, :_RANK].T - _REFERENCE.sign


@claim(
    "appendix-lemma-1a",
    "Appendix A, (29)",
    "‖P_T⊥(W)‖ ≤ w_(κ+1) + (w₁ − w_(κ+1))‖U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ‖².",
    relied_on=True,
)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    weight, w, difference = _weight(draw)
    return (
        spectral_norm(_REFERENCE.complement(weight)),
        w[_RANK],
        (w[0] - w[_RANK]) * spectral_norm(difference) ** 2,
    )


def _tangent_sides(draw: Draw, spectral: bool) -> tuple[float, ...]:
    weight, w, difference = _weight(draw)
    distance = spectral_norm(difference) if spectral else norm(difference)
    along = norm(_REFERENCE.project(_REFERENCE.sign - weight))
    return along, (1 + math.sqrt(2) * w[_RANK]) * distance, math.sqrt(_RANK) * (1 - w[_RANK - 1])


claim(
    "appendix-lemma-1b",
    "Appendix A, (30)",
    "‖P_T(Ũ₁Ṽ₁ᵀ − W)‖_F ≤ (1 + √2w_(κ+1))‖U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ‖_F + √κ·max|1 − wᵢ| over i ≤ κ. The theorems stand on "
    "this form.",
    relied_on=True,
)(inequality()(lambda draw: _tangent_sides(draw, spectral=False)))
claim(
    "spectral-norm-step",
    "proofs of Theorems 4.1 and 4.2",
    "Inequality (30) holds with the spectral norm of U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ, as these proofs quote it.",
    repair="appendix-lemma-1b",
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


claim(
    "appendix-lemma-2",
    "Appendix A, Lemma 2",
    "For X of rank κ within σ_κ(X̃)/ω of X̃, with ω > 2, ‖U₁V₁ᵀ − Ũ₁Ṽ₁ᵀ‖_F ≤ ln(ω/(ω − √2))/√2.",
)(inequality()(lambda draw: _lemma_2_sides(draw, truncated=True)))
claim(
    "appendix-lemma-2-any-rank",
    "proof of Theorem 4.1",
    "The same holds for X of any rank, which is how the proof uses the lemma.",
    relied_on=True,
)(inequality()(lambda draw: _lemma_2_sides(draw, truncated=False)))


@claim(
    "subspace-step",
    "proof of Theorem 4.2",
    "‖U₁V₁ᵀ − Ū₁V̄₁ᵀ‖_F ≤ e/(σ_r(X̄) − √2e), where e = ‖X − X̄‖_F < σ_r(X̄)/2.",
    relied_on=True,
)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    distance, error = _perturbed(draw, truncated=False)
    return distance, error / (1 - math.sqrt(2) * error)


@dataclass(frozen=True)
class _Dented:
    """𝒜*𝒜 = I − η⟨N, ·⟩N for a unit N: ϑ₊ = 1, and ϑ₋(k) = 1 − η·(σ₁² + … + σ_k²)(N), exactly."""

    dent: Array
    depth: float

    @classmethod
    def drawn(cls, draw: Draw) -> _Dented:
        return cls(draw.unit(_SIZE, _SIZE), draw.uniform(0.01, 0.95))

    def form(self, first: Array, second: Array) -> float:
        return inner(first, second) - self.depth * inner(first, self.dent) * inner(second, self.dent)

    def theta_minus(self, k: int) -> float:
        return 1 - self.depth * norm(np.linalg.svd(self.dent, compute_uv=False)[:k]) ** 2

    def pi_bound(self, k: int, rank: int) -> float:
        return math.sqrt(rank * (1 / self.theta_minus(k + rank) - 1)) / 2


@claim(
    "appendix-lemma-3",
    "Appendix B, Lemma 3",
    "π(k, l) ≤ (√l/2)√(ϑ₊(l)/ϑ₋(k + l) − 1). Searched at k = l = 1, on operators with known ϑ.",
    relied_on=True,
)
@inequality(trials=3000)
def _(draw: Draw) -> tuple[float, ...]:
    operator, first, second = _Dented.drawn(draw), np.zeros((_SIZE, _SIZE)), np.zeros((_SIZE, _SIZE))
    first[0, 0], second[1] = (
        1.0,
        draw.unit(_SIZE),
    )  # every orthogonal rank-one pair, up to rotation and transposing
    return abs(operator.form(first, second)) / operator.form(first, first), operator.pi_bound(1, 1)


_LINE = TangentSpace(np.eye(_SIZE, 1), np.eye(_SIZE, 1))


def _widened(matrix: Array, reference: Array) -> Array:
    """P_M for M = T ⊕ H, H being the leading singular pair of P_T⊥(reference); r = s = 1."""
    leading = TangentSpace.at(_LINE.complement(reference), 1).sign
    return np.asarray(_LINE.project(matrix) + inner(matrix, leading) * leading)


@claim(
    "appendix-lemma-4",
    "Appendix B, Lemma 4",
    "The lower bound on ⟨H, 𝒜*𝒜G⟩ holds. Searched with Lemma 3's bound in place of π, as Proposition 4.1 uses it.",
    relied_on=True,
)
@inequality(trials=3000)
def _(draw: Draw) -> tuple[float, ...]:
    operator, whole = _Dented.drawn(draw), draw.normal(_SIZE, _SIZE)
    whole = _LINE.project(whole) + draw.log_uniform(0.01, 1) * _LINE.complement(whole)
    part = _widened(whole + draw.log_uniform(1e-3, 1) * draw.normal(_SIZE, _SIZE), whole)
    low, size = operator.theta_minus(3), norm(part)
    spill = low * operator.pi_bound(3, 1) * nuclear_norm(_LINE.complement(whole)) * size
    return (
        low * size**2,
        max(operator.form(part, whole), 0),
        spill,
        size * norm(_widened(whole - part, whole)),
    )


def _descent(draw: Draw) -> tuple[Array, float]:
    """A Δ that does not raise ‖X‖_* − ⟨W, X⟩ from X̄, with as much as it can have in T⊥; and γ."""
    weight = draw.uniform(0, 0.95) * draw.contraction(_SIZE, _SIZE)
    truth, direction = draw.log_uniform(3, 1e3) * _LINE.sign, draw.unit(_SIZE, _SIZE)
    along, across = _LINE.project(direction), _LINE.complement(direction)

    def rise(change: Array) -> float:
        return nuclear_norm(truth + change) - nuclear_norm(truth) - inner(weight, change)

    along = along if rise(along) < rise(-along) else -along
    if rise(along) >= 0:
        return 0 * along, 1.0
    return along + brentq(lambda size: rise(along + size * across), 0, 1e9, xtol=1e-12) * across, _LINE.gamma(weight)


@claim(
    "appendix-lemma-5",
    "Appendix C, Lemma 5",
    "‖P_T⊥(Δ)‖_* ≤ γ√(2r)‖P_T(Δ)‖_F for the error Δ of a stage.",
    relied_on=True,
)
@inequality(trials=800)
def _(draw: Draw) -> tuple[float, ...]:
    change, gamma = _descent(draw)
    return nuclear_norm(_LINE.complement(change)), gamma * math.sqrt(2) * norm(_LINE.project(change))


@claim(
    "appendix-lemma-6",
    "Appendix C, Lemma 6",
    "‖Δ‖²_F ≤ (1 + rγ²/(2s))‖P_M(Δ)‖²_F for the error Δ of a stage.",
    relied_on=True,
)
@inequality(trials=800)
def _(draw: Draw) -> tuple[float, ...]:
    change, gamma = _descent(draw)
    kept = norm(_widened(change, change)) ** 2
    return norm(change) ** 2, kept, gamma**2 / 2 * kept


@claim(
    "noise-lemma",
    "Appendix C, last lemma",
    "For σ-sub-Gaussian noise, ‖ξ‖ ≤ √m·σ with probability at least 1 − exp(1 − c₁m/4) for a constant c₁ > 0.",
    repair="noise-lemma-repaired",
)
def _(context: Context) -> Finding:
    t, m, c1, extra = (
        sympy.Symbol("t"),
        sympy.Symbol("m", positive=True),
        sympy.Symbol("c1", positive=True),
        sympy.Symbol("u", nonnegative=True),
    )
    moments = sympy.exp(-m * t) * (1 - 2 * t) ** (-m / 2)  # of ‖ξ‖² − m for standard Gaussian ξ
    second, fourth = (moments.diff(t, order).subs(t, 0) for order in (2, 4))
    # For a centred Y, Hölder's inequality gives P(Y > 0) ≥ (EY²)²/(4·EY⁴).
    tail = sympy.factor(second**2 / (4 * fourth))
    least = tail.subs(m, 1)
    prove_exactly({"the tail bound grows with m": sympy.Ge(tail.subs(m, 1 + extra), least)})
    allowed = sympy.exp(1 - c1 * m / 4).subs(m, 24 / c1)
    found = prove_exactly(
        {f"at any m ≥ 24/c₁, the lemma's exp(−5) covers a Gaussian tail of at least {least}": sympy.Ge(allowed, least)}
    )
    chances = ", ".join(f"{chi2.cdf(size, size):.4f}" for size in (10, 100, 2328))
    return found.noting(f"The true probability at m = 10, 100, 2328 is {chances}.")


@claim(
    "noise-lemma-repaired",
    "Appendix C, last lemma",
    "‖ξ‖ ≤ σ√(m + 2√(mt) + 2t) with probability at least 1 − e^(−t). Searched against the exact Gaussian tail.",
    relied_on=True,
)
@inequality(slack=1e-300)
def _(draw: Draw) -> tuple[float, ...]:
    m, t = round(draw.log_uniform(1, 1e7)), draw.log_uniform(1e-3, 100)
    return float(chi2.sf(noise_radius(1, m, t) ** 2, m)), math.exp(-t)
