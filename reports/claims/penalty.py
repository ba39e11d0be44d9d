"""Sections 1.3 to 3: the family Φ, the reformulation, the exact penalty and the W step."""

from __future__ import annotations

import numpy as np
import sympy

from ...solver.lowrank import Array, inner
from ...theory.arithmetic import symbolic
from ...theory.convergence import penalty_threshold
from ...theory.phi import Phi, Phi1, Phi2, w_step
from ...theory.tangent import nuclear_norm
from .finding import Finding
from .proving import prove_exactly
from .registry import Context, claim, inequality
from .searching import Draw

_SHAPE = (3, 4)


def draw_phi(draw: Draw) -> Phi:
    return draw.choice([Phi1(), Phi2(draw.uniform(0.1, 0.7), draw.uniform(0.05, 0.9))])


def _phi_sum(phi: Phi, weight: Array) -> float:
    return float(phi.value(np.minimum(np.linalg.svd(weight, compute_uv=False), 1)).sum())


def _penalised(phi: Phi, rho: float, matrix: Array, weight: Array) -> float:
    """The objective of (8)."""
    return _phi_sum(phi, weight) + rho * max(nuclear_norm(matrix) - inner(weight, matrix), 0)


def _complementary(matrix: Array, rank: int, block: Array) -> Array:
    """Every W with ‖W‖ ≤ 1 and ⟨W, X⟩ = ‖X‖_* is U₁V₁ᵀ + U₂ZV₂ᵀ with ‖Z‖ ≤ 1."""
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left[:, :rank] @ right[:rank] + left[:, rank:] @ block[rank:, rank:] @ right[rank:])


def _of_rank(draw: Draw) -> tuple[int, Array]:
    rank = draw.choice([1, 2])
    return rank, draw.normal(_SHAPE[0], 2)[:, :rank] @ draw.normal(2, _SHAPE[1])[:rank]


@claim(
    "conjugate-slopes",
    "(4)",
    "The one-sided derivatives of ψ* lie in [0, 1] and do not decrease.",
    relied_on=True,
)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    phi, s = draw_phi(draw), draw.uniform(-1, 4)
    later = s + draw.log_uniform(1e-6, 3)
    chain = [
        0,
        phi.conjugate_slope(s, "left"),
        phi.conjugate_slope(s, "right"),
        phi.conjugate_slope(later, "left"),
        1,
    ]
    return 1 - float(np.diff(chain).min()), 1


@claim(
    "lemma-2.1",
    "Lemma 2.1",
    "φ(1)·rank(X) is the least Σφ(σᵢ(W)) over ‖W‖ ≤ 1 with ⟨W, X⟩ = ‖X‖_*.",
    relied_on=True,
)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    phi, (rank, matrix) = draw_phi(draw), _of_rank(draw)
    cost = rank * phi.value(1)
    other = _phi_sum(phi, _complementary(matrix, rank, draw.contraction(*_SHAPE)))
    attained = _phi_sum(phi, _complementary(matrix, rank, phi.minimizer() * np.eye(*_SHAPE)))
    return draw.choice([(cost, other), (attained, cost)])


@claim(
    "proposition-2.1",
    "Proposition 2.1",
    "A matrix of least rank, with Lemma 2.1's W, solves the MPGCC (7). Searched on Frobenius balls, where the least "
    "rank is known.",
)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    phi, centre = draw_phi(draw), draw.normal(*_SHAPE)
    left, values, right = np.linalg.svd(centre, full_matrices=False)
    radius = draw.uniform(0.01, 0.99) * float(np.linalg.norm(values))
    ranks = [rank for rank in (1, 2, 3) if np.linalg.norm(values[rank:]) <= radius]
    best, other = ((left[:, :rank] * values[:rank]) @ right[:rank] for rank in (ranks[0], draw.choice(ranks)))
    optimal = _complementary(best, ranks[0], phi.minimizer() * np.eye(*_SHAPE))
    rival = _complementary(other, int(np.linalg.matrix_rank(other, tol=1e-10)), draw.contraction(*_SHAPE))
    return _phi_sum(phi, optimal), _phi_sum(phi, rival)


def penalty_sides(draw: Draw, share_of_threshold: float = 1.0) -> tuple[float, ...]:
    """On the ball of radius δ < σ_r(B) around B of rank r, the least rank is r and σ_r ≥ σ_r(B) − δ."""
    phi, (rank, centre) = draw_phi(draw), _of_rank(draw)
    left, values, right = np.linalg.svd(centre)
    radius = draw.uniform(0.01, 0.9) * values[rank - 1]
    rho = share_of_threshold * draw.log_uniform(1, 3) * penalty_threshold(phi, values[rank - 1] - radius)
    move = draw.normal(*_SHAPE) * draw.uniform(0, 1) - np.outer(left[:, rank - 1], right[rank - 1])
    matrix = centre + radius * draw.uniform(0, 1) * move / np.linalg.norm(move)
    return rank * phi.value(1), _penalised(phi, rho, matrix, w_step(phi, rho, matrix))


claim(
    "theorem-2.1",
    "Theorem 2.1",
    "From ρ = φ′₋(1)/α on, no feasible point of the penalty problem (8) beats the MPGCC's optimum r·φ(1).",
    relied_on=True,
)(inequality()(penalty_sides))


@claim("w-step", "(14)", "The W of (14) solves the subproblem (12).", relied_on=True)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    phi, rho, matrix = draw_phi(draw), draw.log_uniform(0.1, 10), draw.normal(*_SHAPE)
    best, share = w_step(phi, rho, matrix), draw.log_uniform(1e-3, 1)
    rival = (1 - share) * best + share * draw.contraction(*_SHAPE)
    return _penalised(phi, rho, matrix, best), _penalised(phi, rho, matrix, rival)


def _stage_objective(weight: Array, matrix: Array) -> float:
    return max(nuclear_norm(matrix) - inner(weight, matrix), 0)


@claim(
    "semi-norm",
    "Section 3",
    "For ‖W‖ ≤ 1 the function ‖X‖_* − ⟨W, X⟩ is a semi-norm, and so takes one value at X and −X.",
    repair="semi-norm-repaired",
)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    weight, matrix = draw.contraction(2, 2), draw.normal(2, 2)
    return _stage_objective(weight, -matrix), _stage_objective(weight, matrix)


@claim(
    "semi-norm-repaired",
    "Section 3",
    "That function is sublinear, which is all that the paper uses.",
    relied_on=True,
)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    weight, (first, second), scale = draw.contraction(2, 3), draw.normal(2, 2, 3), draw.log_uniform(0.1, 10)
    parts = scale * _stage_objective(weight, first), _stage_objective(weight, second)
    return _stage_objective(weight, scale * first + second), *parts


@claim(
    "example-3.1",
    "Example 3.1",
    "φ₁(t) = t is in Φ with t* = 0, and ψ₁* and its subdifferential are (15).",
    relied_on=True,
)
def _(context: Context) -> Finding:
    num, phi = symbolic(), Phi1()
    t, p, w = sympy.Symbol("t"), sympy.Symbol("p", positive=True), sympy.Symbol("w", nonnegative=True)

    def gain(s: sympy.Expr, point: sympy.Expr) -> sympy.Expr:
        return s * point - phi.value(point, num)

    facts = {
        "φ₁″ = 0": sympy.Eq(phi.value(t, num).diff(t, 2), 0),
        "φ₁′ is the finite, positive φ′₋(1)": sympy.Eq(phi.value(t, num).diff(t), phi.slope_at_one(num)),
        "φ₁(t*) = 0 at t* = 0": sympy.Eq(phi.value(phi.minimizer(num), num) ** 2 + phi.minimizer(num) ** 2, 0),
        "ψ₁*(s) = s − 1 for s > 1": sympy.Eq(phi.conjugate(1 + p, num), p),
        "ψ₁*(s) = 0 for s < 1": sympy.Eq(phi.conjugate(1 - p, num), 0),
        "no t in [0, 1] gains more": sympy.And(
            sympy.factor(phi.conjugate(1 + p, num) - gain(1 + p, 1 - w)) >= 0,
            sympy.factor(phi.conjugate(1 - p, num) - gain(1 - p, w)) >= 0,
        ),
        "∂ψ₁*(1) = [0, 1]": [phi.conjugate_slope(1, side, num) for side in ("left", "right")] == [0, 1],
    }
    return prove_exactly(facts, "all s and t")


def _general_phi2() -> tuple[Phi2, sympy.Symbol]:
    """q = p/(1 + p) and ε = e/(1 + e) cover (0, 1) as p and e run over the positive numbers."""
    p, e = sympy.symbols("p e", positive=True)
    return Phi2(p / (1 + p), e / (1 + e)), sympy.Symbol("u", positive=True)


@claim("example-3.2", "Example 3.2", "φ₂ is in Φ with t* = ε.", relied_on=True)
def _(context: Context) -> Finding:
    num, (phi, u), t = symbolic(), _general_phi2(), sympy.Symbol("t")
    value, inside = phi.value(t, num), {t: 1 + phi.epsilon - u}
    facts = {
        "φ₂″ > 0 for t < 1 + ε": sympy.Gt(sympy.simplify(value.diff(t, 2).subs(inside)), 0),
        "φ₂′(ε) = 0": sympy.Eq(value.diff(t).subs(t, phi.minimizer(num)), 0),
        "φ₂(ε) = 0": sympy.Eq(value.subs(t, phi.minimizer(num)), 0),
        "φ₂′(1) = ε^(1/(q − 1)) − 1": sympy.Eq(value.diff(t).subs(t, 1), phi.slope_at_one(num)),
    }
    return prove_exactly(facts, "all q and ε in (0, 1)")


@claim(
    "example-3.2-conjugate",
    "Example 3.2",
    "(ψ₂*)′(s) is 1 + ε − (s + 1)^(q − 1) between the two printed break points, and 0 and 1 beyond them.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    num, (phi, u), t = symbolic(), _general_phi2(), sympy.Symbol("t")
    slope, power = phi.value(t, num).diff(t), 1 / (phi.q - 1)
    facts = {
        "the formula inverts φ₂′": sympy.Eq(slope.subs(t, phi.inverse_slope(u - 1, num)), u - 1),
        "φ₂′(0) is the lower break point": sympy.Eq(slope.subs(t, 0), (1 + phi.epsilon) ** power - 1),
        "φ₂′(1) is the upper one": sympy.Eq(slope.subs(t, 1), phi.epsilon**power - 1),
    }
    return prove_exactly(facts, "all q and ε in (0, 1)")
