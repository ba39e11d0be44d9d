"""Sections 1.3 to 3: the family Φ, the reformulation, the exact penalty and the W step."""

from __future__ import annotations

import numpy as np

from rankstage.reports.claims.draws import show
from rankstage.reports.claims.finding import Kind
from rankstage.reports.claims.registry import claim, inequality, proved
from rankstage.reports.claims.searching import Draw, Inequality
from rankstage.reports.proofs.smt import penalty as proofs
from rankstage.solver.problem.lowrank import Array, inner
from rankstage.theory.convergence import penalty_threshold
from rankstage.theory.phi import Phi, Phi1, Phi2
from rankstage.theory.tangent import nuclear_norm
from rankstage.theory.weights import w_step

_SHAPE = (4, 5)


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
    rank = draw.choice([1, 2, 3])
    return rank, draw.normal(_SHAPE[0], 3)[:, :rank] @ draw.normal(3, _SHAPE[1])[:rank]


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


def _tilted_sides(draw: Draw, phi: Phi) -> tuple[float, ...]:
    """Either an end of ∂ψ*(x) against another w, or φ against its tangent at 1. Both sides are kept positive."""
    x, w = draw.uniform(-1, 4), draw.uniform(0, 1)
    end = phi.conjugate_slope(x, draw.choice(["left", "right"]))
    gains = (5 + x * w + phi.value(end), 5 + x * end + phi.value(w))
    tangent = (1 + phi.value(1), 1 + phi.value(w) + phi.slope_at_one() * (1 - w))
    return draw.choice([gains, tangent])


claim(
    "phi-family",
    "(2) and (4)",
    "Each φ in Φ lies above its tangent at 1, and xw − φ(w) has a least and a largest maximiser on [0, 1] for every x. "
    "The theorems ask no more of φ, but that Proposition 2.1 needs φ(1) > 0.",
    relied_on=True,
)(Inequality(lambda draw: _tilted_sides(draw, draw_phi(draw))))
claim(
    "example-3.2-half",
    "Example 3.2",
    "At q = 1/2, which the paper runs, φ₂ meets the conditions that the theorems ask of φ, for every ε in (0, 1), "
    "and its printed weight is the only maximiser.",
    relied_on=True,
)(Inequality(lambda draw: _tilted_sides(draw, Phi2(0.5, draw.log_uniform(1e-3, 0.99)))))


@inequality()
def _rank_sides(draw: Draw) -> tuple[float, ...]:
    phi, (rank, matrix) = draw_phi(draw), _of_rank(draw)
    cost = rank * phi.value(1)
    other = _phi_sum(phi, _complementary(matrix, rank, draw.contraction(*_SHAPE)))
    attained = _phi_sum(phi, _complementary(matrix, rank, phi.minimizer() * np.eye(*_SHAPE)))
    return draw.choice([(cost, other), (attained, cost)])


proved(
    "lemma-2.1",
    "Lemma 2.1",
    "φ(1)·rank(X) is the least Σφ(σᵢ(W)) over ‖W‖ ≤ 1 with ⟨W, X⟩ = ‖X‖_*.",
    proofs.lemma_2_1,
    _rank_sides,
)


@inequality()
def _reformulation_sides(draw: Draw) -> tuple[float, ...]:
    """On a Frobenius ball, where the least rank is known."""
    phi, centre = draw_phi(draw), draw.normal(*_SHAPE)
    left, values, right = np.linalg.svd(centre, full_matrices=False)
    radius = draw.uniform(0.01, 0.99) * float(np.linalg.norm(values))
    ranks = [rank for rank in (1, 2, 3, 4) if np.linalg.norm(values[rank:]) <= radius]
    best, other = ((left[:, :rank] * values[:rank]) @ right[:rank] for rank in (ranks[0], draw.choice(ranks)))
    optimal = _complementary(best, ranks[0], phi.minimizer() * np.eye(*_SHAPE))
    rival = _complementary(other, int(np.linalg.matrix_rank(other, tol=1e-10)), draw.contraction(*_SHAPE))
    return _phi_sum(phi, optimal), _phi_sum(phi, rival)


proved(
    "proposition-2.1",
    "Proposition 2.1",
    "A feasible matrix of least rank solves the MPGCC (7) together with W = U₁V₁ᵀ + t*U₂[I 0]V₂ᵀ, and every solution "
    "of (7) has the least rank.",
    proofs.proposition_2_1,
    _reformulation_sides,
)


def penalty_sides(draw: Draw, share_of_threshold: float = 1.0) -> tuple[float, ...]:
    """On the ball of radius δ < σ_r(B) around B of rank r, the least rank is r and σ_r ≥ σ_r(B) − δ.

    The objective of (8) is at least r·φ(1) plus (ρ − ρ̄) times the residual, so its solutions have no residual.
    """
    phi, (rank, centre) = draw_phi(draw), _of_rank(draw)
    left, values, right = np.linalg.svd(centre)
    radius = draw.uniform(0.01, 0.9) * values[rank - 1]
    threshold = share_of_threshold * penalty_threshold(phi, values[rank - 1] - radius)
    rho = threshold * draw.log_uniform(1, 3)
    move = draw.normal(*_SHAPE) * draw.uniform(0, 1) - np.outer(left[:, rank - 1], right[rank - 1])
    matrix = centre + radius * draw.uniform(0, 1) * move / np.linalg.norm(move)
    weight = w_step(phi, draw.uniform(0.5, 1) * threshold, matrix)
    surplus = (rho - threshold) * max(nuclear_norm(matrix) - inner(weight, matrix), 0)
    return rank * phi.value(1) + surplus, _penalised(phi, rho, matrix, weight)


proved(
    "theorem-2.1",
    "Theorem 2.1",
    "If Ω is compact and the least rank r is positive, then σ_r ≥ α for some α > 0 on the feasible set. For "
    "ρ > φ′₋(1)/α the penalty problem (8) has the same solutions as the MPGCC (7).",
    proofs.theorem_2_1,
    inequality()(penalty_sides),
)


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
    kind=Kind.LOOSE,
)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    weight, matrix = draw.contraction(2, 2), draw.normal(2, 2)
    show(draw, {"W": weight, "X": matrix})
    return _stage_objective(weight, -matrix), _stage_objective(weight, matrix)


@claim(
    "semi-norm-repaired",
    "Section 3",
    "For ‖W‖ ≤ 1 the function ‖X‖_* − ⟨W, X⟩ is sublinear, which is all that the paper uses.",
    relied_on=True,
)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    weight, (first, second), scale = draw.contraction(3, 4), draw.normal(2, 3, 4), draw.log_uniform(0.1, 10)
    parts = scale * _stage_objective(weight, first), _stage_objective(weight, second)
    return _stage_objective(weight, scale * first + second), *parts
