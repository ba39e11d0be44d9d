"""Assumption 1, and the quantities Ξ, Γ and γ that Section 4 builds on it, as `theory` computes them."""

from __future__ import annotations

from functools import partial

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.chain import Line, defining, given, step
from rankstage.reports.proofs.smt.guards import guard_is
from rankstage.reports.proofs.smt.quantities import (
    TANGENT,
    TRUE_SIGN,
    TRUTH,
    R,
    S,
    across,
    along,
    frobenius,
    inner,
    measured,
    nuclear,
    spectral,
    theta_minus,
    theta_plus,
)
from rankstage.reports.proofs.smt.restricted import WHOLE_S
from rankstage.reports.proofs.smt.terms import TERMS, Term, equal, sqrt, symbol, term
from rankstage.theory.bounds import Assumption, least_c, statistical_error
from rankstage.theory.tangent import gamma_from_norms

C, DELTA, DATA = symbol("c"), symbol("δ"), symbol("b")
WEIGHT, ITERATE = symbol("W"), symbol("X")
ASSUMPTION = Assumption(R, S, C)
MIDDLE_RANK = 2 * R + S
LOW, MIDDLE_LOW, MIDDLE_HIGH = theta_minus(MIDDLE_RANK + S), theta_minus(MIDDLE_RANK), theta_plus(MIDDLE_RANK)
ROOT_2R = sqrt(2 * R).called("√(2r)")

WHOLE_R = given("r ≥ 1", R >= 1)
NOISE_FITS = given("‖𝒜X̄ − b‖ ≤ δ with δ > 0", DELTA > 0, frobenius(measured(TRUTH) - DATA) <= DELTA)
RIGHT_ROOT = step("√(2r) is positive", ROOT_2R > 0, equal(ROOT_2R**2, 2 * R), by=[defining(ROOT_2R), WHOLE_R])


def assumption_1() -> Line:
    least = least_c(theta_plus(S) / LOW, R, S, TERMS)
    return given("Assumption 1", LOW > 0, least <= C, C**2 < 2)


def common_hypotheses() -> list[Line]:
    return [WHOLE_R, WHOLE_S, assumption_1(), NOISE_FITS]


def restricted_ratio() -> Line:
    ratio = (theta_plus(S) / LOW).called("ϑ₊(s)/ϑ₋(2r + 2s)")
    least = least_c(ratio, R, S, TERMS).called("the least c")
    sizes, ordered = [WHOLE_R, WHOLE_S], facts.thetas_ordered(MIDDLE_RANK + S, S)
    assumed = step("c is at least the least c", LOW > 0, least <= C, by=[assumption_1()])
    above = step("the ratio is at least 1", ratio >= 1, by=[defining(ratio), ordered, assumed, *sizes])
    printed = step(
        "the least c makes the printed inequality an equation",
        least >= 0,
        equal(ratio * R, R + 2 * least**2 * S),
        by=[defining(least), above, *sizes],
    )
    return step(
        "Assumption 1 without quotients",
        C >= 0,
        LOW > 0,
        R * (theta_plus(S) - LOW) <= 2 * C**2 * S * LOW,
        by=[printed, assumed, defining(ratio), *sizes],
    )


def xi_zero() -> Term:
    return term(statistical_error(DELTA, MIDDLE_HIGH, MIDDLE_LOW, TERMS)).called("Ξ(0)")


def xi_zero_is_printed() -> Line:
    sizes = [WHOLE_R, WHOLE_S]
    ordered = step(
        "0 < ϑ₋(2r + 2s) ≤ ϑ₋(2r + s) ≤ ϑ₊(2r + s)",
        MIDDLE_LOW > 0,
        MIDDLE_LOW <= MIDDLE_HIGH,
        by=[
            facts.theta_minus_falls(MIDDLE_RANK, MIDDLE_RANK + S),
            facts.thetas_ordered(MIDDLE_RANK, MIDDLE_RANK),
            step("ϑ₋(2r + 2s) > 0", LOW > 0, by=[assumption_1()]),
            *sizes,
        ],
    )
    computed = partial(statistical_error, DELTA, MIDDLE_HIGH, MIDDLE_LOW)
    guard = guard_is("Ξ(0)", computed, DELTA > 0, MIDDLE_HIGH > 0, MIDDLE_LOW > 0)
    return step(
        "Ξ(0) is the printed formula",
        xi_zero() > 0,
        MIDDLE_LOW > 0,
        equal((xi_zero() * MIDDLE_LOW) ** 2, 4 * DELTA**2 * MIDDLE_HIGH),
        by=[defining(xi_zero()), ordered, NOISE_FITS],
    ).alongside(guard)


def xi_zero_is_positive() -> Line:
    return step("Ξ(0) > 0", xi_zero() > 0, by=[xi_zero_is_printed()])


def c_is_not_negative() -> Line:
    return step("c ≥ 0", C >= 0, by=[restricted_ratio()])


def error_factor(gamma: Term) -> Term:
    return term(ASSUMPTION.error_factor(gamma, TERMS)).called(f"Ξ({gamma})/Ξ(0)")


def rank_factor(gamma: Term) -> Term:
    return term(ASSUMPTION.rank_factor(gamma, TERMS)).called(f"Γ({gamma})/Ξ(0)")


def in_range(gamma: Term) -> Line:
    return given(f"0 ≤ {gamma} < 1/c", gamma >= 0, C * gamma < 1)


def error_factor_is_printed(gamma: Term) -> Line:
    factor = error_factor(gamma)
    guard = guard_is("Ξ", partial(ASSUMPTION.error_factor, gamma), in_range(gamma).formula)
    return step(
        "Ξ is the printed formula",
        factor > 0,
        equal(2 * S * (factor * (1 - C * gamma)) ** 2, 2 * S + R * gamma**2),
        by=[defining(factor), in_range(gamma), WHOLE_R, WHOLE_S],
    ).alongside(guard)


def rank_factor_is_printed(gamma: Term) -> Line:
    factor = rank_factor(gamma)
    formula = equal(factor * (1 - C * gamma), ROOT_2R * gamma)
    guard = guard_is("Γ", partial(ASSUMPTION.rank_factor, gamma), in_range(gamma).formula)
    return step("Γ is the printed formula", formula, by=[defining(factor), in_range(gamma)]).alongside(guard)


def weight_along(weight: Term) -> Term:
    return frobenius(along(TANGENT, weight - TRUE_SIGN))


def weight_across(weight: Term) -> Term:
    return spectral(across(TANGENT, weight))


def gamma_of(weight: Term) -> Term:
    return term(gamma_from_norms(weight_along(weight), weight_across(weight), R, TERMS)).called(f"γ({weight})")


def has_gamma(weight: Term) -> Line:
    return given("‖P_T⊥(W)‖ < 1", weight_across(weight) < 1)


def gamma_is_printed(weight: Term) -> Line:
    gamma = gamma_of(weight)
    computed = partial(gamma_from_norms, weight_along(weight), weight_across(weight), R)
    guard = guard_is("γ", computed, has_gamma(weight).formula)
    return step(
        "γ is (17)",
        gamma >= 0,
        equal(gamma * ROOT_2R * (1 - weight_across(weight)), weight_along(weight)),
        by=[defining(gamma), has_gamma(weight), RIGHT_ROOT],
    ).alongside(guard)


def objective(weight: Term, matrix: Term) -> Term:
    """f_W(X) = ‖X‖_* − ⟨W, X⟩."""
    return nuclear(matrix) - inner(weight, matrix)
