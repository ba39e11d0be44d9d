"""The textbook facts that several proofs cite. A fact that one proof alone needs stands beside that proof.

Each function states a fact of particular quantities. It must be true of all matrices. So a condition on numbers is
part of its formula, and a condition on matrices is decided by expanding them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

from rankstage.reports.proofs.smt.chain import Source, require
from rankstage.reports.proofs.smt.expanding import are_equal, are_orthogonal, is_partial_isometry
from rankstage.reports.proofs.smt.quantities import (
    TANGENT,
    TRUE_SIGN,
    TRUTH,
    R,
    across,
    along,
    energy,
    frobenius,
    inner,
    measured,
    nuclear,
    rank,
    spectral,
    theta_minus,
    theta_plus,
    transposed,
)
from rankstage.reports.proofs.smt.terms import Operation, Term, equal, every, implies, log, sqrt

IDENTITIES = Source(
    "matrix identities",
    "Equations between matrices that follow by expanding both sides, and the linearity of 𝒜 and ⟨·, ·⟩.",
)
NORMS = Source(
    "norm inequalities",
    "The triangle inequality; ‖AZB‖ ≤ ‖A‖‖Z‖‖B‖ and ‖AZB‖_F ≤ ‖A‖‖Z‖_F‖B‖; ‖Z‖ ≤ ‖Z‖_F ≤ √rank(Z)·‖Z‖; "
    "‖Z‖²_F ≤ ‖Z‖‖Z‖_*.",
)
CAUCHY_SCHWARZ = Source(
    "Cauchy-Schwarz", "B(Y, Z)² ≤ B(Y, Y)·B(Z, Z) for a bilinear form B that is positive semidefinite on span(Y, Z)."
)
DUAL_NORMS = Source("duality of the spectral and nuclear norms", "⟨Y, Z⟩ ≤ ‖Y‖‖Z‖_*.")
PROJECTIONS = Source(
    "orthogonal projections",
    "Pythagoras's theorem holds for them; they and matrices with orthonormal columns have spectral norm at most 1.",
)
SVD = Source("singular value decomposition", "Norms, ranks and inner products can be read off from an SVD.")
TANGENT_SPACE = Source(
    "tangent space", "T of (28) holds X̄ and Ū₁V̄₁ᵀ, and its members have rank at most 2r. Rank is subadditive."
)
SUBGRADIENT = Source(
    "subdifferential of the nuclear norm", "‖X̄ + Δ‖_* ≥ ‖X̄‖_* + ⟨Ū₁V̄₁ᵀ, Δ⟩ + ‖P_T⊥(Δ)‖_*, by Watson's formula."
)
RESTRICTED = Source(
    "definition of ϑ₊ and ϑ₋",
    "ϑ₋(k)‖Z‖²_F ≤ ‖𝒜Z‖² ≤ ϑ₊(k)‖Z‖²_F where rank(Z) ≤ k, by (5), and both ends are attained.",
)
LOGARITHM = Source(
    "logarithms and powers",
    "ln rises strictly; 1 − y ≤ −ln y ≤ (1 − y)/√y for 0 < y ≤ 1; a power of a positive number is positive.",
)


@IDENTITIES
def same(first: Term, second: Term, *functions: Callable[[Term], Term]) -> Term:
    """Two ways to write one matrix, on which the `functions` therefore agree."""
    require(are_equal(first, second), f"{first} = {second}")
    agreeing = (equal(function(first), function(second)) for function in functions)
    return every(equal(frobenius(first - second), 0), *agreeing)


@IDENTITIES
def opposite(first: Term, second: Term) -> Term:
    require(are_equal(first, -second), f"{first} = −{second}")
    return every(equal(frobenius(first + second), 0), equal(frobenius(first), frobenius(second)))


@IDENTITIES
def transposing(matrix: Term) -> Term:
    return equal(frobenius(transposed(matrix)), frobenius(matrix))


@IDENTITIES
def linear(function: Callable[[Term], Term], whole: Term, *parts: Term) -> Term:
    """A linear `function` of a matrix that is the sum of `parts`."""
    left, right = function(whole), reduce(add, map(function, parts))
    require(are_equal(left, right), f"{left} = {right}")
    return equal(left, right)


@IDENTITIES
def energy_of_sum(whole: Term, first: Term, second: Term) -> Term:
    require(are_equal(whole, first + second), f"{whole} = {first} + {second}")
    return equal(energy(whole), energy(first) + 2 * energy(first, second) + energy(second))


@IDENTITIES
def energy_is_squared_norm(matrix: Term) -> Term:
    return equal(energy(matrix), frobenius(measured(matrix)) ** 2)


def _require_norm(norm: Operation) -> None:
    require(norm in (spectral, frobenius, nuclear), f"{norm.template} is a norm")


@NORMS
def triangle(norm: Operation, first: Term, second: Term) -> Term:
    _require_norm(norm)
    return every(norm(first + second) <= norm(first) + norm(second), norm(first - second) <= norm(first) + norm(second))


@NORMS
def sandwiched(norm: Operation, left: Term, middle: Term, right: Term) -> Term:
    _require_norm(norm)
    return norm(left @ middle @ right) <= spectral(left) * norm(middle) * spectral(right)


@NORMS
def spectral_under_frobenius(matrix: Term) -> Term:
    return spectral(matrix) <= frobenius(matrix)


@NORMS
def frobenius_by_rank(matrix: Term, most: Any) -> Term:
    return implies(rank(matrix) <= most, frobenius(matrix) ** 2 <= most * spectral(matrix) ** 2)


@NORMS
def frobenius_between(matrix: Term) -> Term:
    return frobenius(matrix) ** 2 <= spectral(matrix) * nuclear(matrix)


@CAUCHY_SCHWARZ
def cauchy_schwarz(first: Term, second: Term) -> Term:
    return abs(inner(first, second)) <= frobenius(first) * frobenius(second)


@CAUCHY_SCHWARZ
def energy_cauchy_schwarz(first: Term, second: Term) -> Term:
    return every(energy(first) >= 0, energy(second) >= 0, energy(first, second) ** 2 <= energy(first) * energy(second))


@DUAL_NORMS
def dual_norms(first: Term, second: Term) -> Term:
    return inner(first, second) <= spectral(first) * nuclear(second)


@DUAL_NORMS
def dual_norms_swapped(first: Term, second: Term) -> Term:
    return inner(first, second) <= nuclear(first) * spectral(second)


@PROJECTIONS
def contractions(*matrices: Term) -> Term:
    """Each is an orthogonal projector, or has orthonormal columns or rows."""
    for matrix in matrices:
        require(is_partial_isometry(matrix), f"{matrix} has only the singular values 0 and 1")
    return every(*(spectral(matrix) <= 1 for matrix in matrices))


@PROJECTIONS
def pythagoras(whole: Term, first: Term, second: Term) -> Term:
    """`whole` is the sum of two parts that lie in orthogonal subspaces."""
    require(are_equal(whole, first + second), f"{whole} = {first} + {second}")
    require(are_orthogonal(first, second), f"{first} ⊥ {second}")
    squares = equal(frobenius(whole) ** 2, frobenius(first) ** 2 + frobenius(second) ** 2)
    return every(squares, equal(inner(first, second), 0))


@PROJECTIONS
def split_inner(first: Term, second: Term) -> Term:
    parts = (inner(part(TANGENT, first), part(TANGENT, second)) for part in (along, across))
    return equal(inner(first, second), reduce(add, parts))


@PROJECTIONS
def projection_shortens(matrix: Term) -> Term:
    return frobenius(along(TANGENT, matrix)) <= frobenius(matrix)


@TANGENT_SPACE
def tangent_rank(matrix: Term) -> Term:
    return rank(along(TANGENT, matrix)) <= 2 * R


@SVD
def sign_norm() -> Term:
    return equal(frobenius(TRUE_SIGN), sqrt(R))


@SUBGRADIENT
def subgradient(matrix: Term) -> Term:
    error = matrix - TRUTH
    return nuclear(matrix) >= nuclear(TRUTH) + inner(TRUE_SIGN, error) + nuclear(across(TANGENT, error))


@RESTRICTED
def energy_at_most(matrix: Term, k: Any) -> Term:
    return implies(rank(matrix) <= k, energy(matrix) <= theta_plus(k) * frobenius(matrix) ** 2)


@RESTRICTED
def energy_at_least(matrix: Term, k: Any) -> Term:
    return implies(rank(matrix) <= k, energy(matrix) >= theta_minus(k) * frobenius(matrix) ** 2)


@RESTRICTED
def theta_minus_falls(smaller: Term, larger: Term) -> Term:
    return implies(every(smaller >= 1, smaller <= larger), theta_minus(larger) <= theta_minus(smaller))


@RESTRICTED
def thetas_ordered(lower: Term, upper: Term) -> Term:
    return implies(every(lower >= 1, upper >= 1), theta_minus(lower) <= theta_plus(upper))


@LOGARITHM
def log_rises(smaller: Term, larger: Term) -> Term:
    rises = every(log(smaller) <= log(larger), implies(smaller < larger, log(smaller) < log(larger)))
    return implies(every(smaller > 0, smaller <= larger), rises)


@LOGARITHM
def log_bounds(value: Term) -> Term:
    """The upper bound is the inequality of the geometric and the logarithmic mean."""
    bounds = every(log(value) <= value - 1, log(value) ** 2 * value <= (1 - value) ** 2)
    return implies(every(value > 0, value <= 1), bounds)
