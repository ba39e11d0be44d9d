"""What Theorem 4.1's induction starts from: γ₀, the rise of Ξ and Γ, and the condition on ρ₁."""

from __future__ import annotations

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.assumption import (
    ASSUMPTION,
    RIGHT_ROOT,
    WHOLE_R,
    C,
    assumption_1,
    c_is_not_negative,
    error_factor,
    error_factor_is_printed,
    gamma_is_printed,
    gamma_of,
    has_gamma,
    in_range,
    rank_factor,
    rank_factor_is_printed,
    weight_across,
    weight_along,
    xi_zero,
    xi_zero_is_positive,
)
from rankstage.reports.proofs.smt.chain import Line, Theorem, defining, given, met, step
from rankstage.reports.proofs.smt.quantities import TRUE_SIGN, TRUTH, R, frobenius
from rankstage.reports.proofs.smt.restricted import WHOLE_S
from rankstage.reports.proofs.smt.reweighting import ROOT_R, ROOTS, Level, first_gamma, unit, unit_is_positive
from rankstage.reports.proofs.smt.subspaces import RIGHT_ROOT_2, ROOT_2
from rankstage.reports.proofs.smt.terms import TERMS, Term, equal, every, implies, symbol, term

ZERO = (0 * TRUTH).called("0")
_SIGN_OF_C = given("c ≥ 0", C >= 0)


@facts.TANGENT_SPACE
def _zero_weight() -> Term:
    return every(equal(weight_along(ZERO), frobenius(TRUE_SIGN)), equal(weight_across(ZERO), 0))


def first_gamma_is_printed() -> Line:
    gamma = first_gamma()
    return step(
        "γ₀ = 1/√2", gamma > 0, equal(2 * gamma**2, 1), equal(ROOT_2 * gamma, 1), by=[defining(gamma), RIGHT_ROOT_2]
    )


def zero_weight() -> Line:
    inside = step("P_T⊥(0) = 0", equal(weight_across(ZERO), 0), by=[_zero_weight()])
    printed = gamma_is_printed(ZERO).granting(met(has_gamma(ZERO), inside))
    return step(
        "W⁰ = 0 has γ = γ₀",
        equal(weight_across(ZERO), 0),
        equal(gamma_of(ZERO), first_gamma()),
        by=[printed, _zero_weight(), facts.sign_norm(), ROOTS, first_gamma_is_printed()],
    )


def below_first(gamma: Term, *by: Line) -> Line:
    """0 ≤ γ < 1/c, where the lines `by` show 0 ≤ γ ≤ γ₀."""
    small = step("0 ≤ γ ≤ γ₀", gamma >= 0, gamma <= first_gamma(), by=by)
    constant = step("0 ≤ c < √2", C >= 0, C**2 < 2, by=[c_is_not_negative(), assumption_1()])
    return met(in_range(gamma), small, constant, first_gamma_is_printed())


def first_in_range() -> Line:
    return below_first(first_gamma(), first_gamma_is_printed())


def positive_unit() -> Line:
    printed = error_factor_is_printed(first_gamma()).granting(first_in_range())
    return met(unit_is_positive(), defining(unit()), printed, xi_zero_is_positive())


def bounds_rise(smaller: Term, larger: Term) -> Line:
    """Under `in_range` of both, and Assumption 1 for c ≥ 0."""
    ranges = [in_range(smaller), in_range(larger), _SIGN_OF_C]
    lines = []
    for name, factor, printed, sizes in (
        ("Ξ", error_factor, error_factor_is_printed, [WHOLE_R, WHOLE_S]),
        ("Γ", rank_factor, rank_factor_is_printed, [RIGHT_ROOT]),
    ):
        scaled = [(factor(gamma) * (1 - C * gamma)).called(f"(1 − c{gamma}){name}") for gamma in (smaller, larger)]
        by = [printed(smaller), printed(larger), defining(*scaled), *ranges, *sizes]
        signs = step("signs", smaller >= 0, larger >= 0, scaled[0] >= 0, scaled[1] >= 0, by=by)
        tops = step(
            f"the numerator of {name} rises strictly",
            scaled[0] >= 0,
            implies(smaller <= larger, scaled[0] <= scaled[1]),
            implies(smaller < larger, scaled[0] < scaled[1]),
            by=[printed(smaller), printed(larger), signs, *sizes],
        )
        lines.append(
            step(
                f"{name} rises strictly",
                implies(smaller <= larger, factor(smaller) <= factor(larger)),
                implies(smaller < larger, factor(smaller) < factor(larger)),
                by=[tops, defining(*scaled), *ranges],
            )
        )
    return step("Ξ and Γ rise strictly", *(line.formula for line in lines), by=lines)


def rising(smaller: Line, larger: Line, low: Term, high: Term) -> Line:
    """`bounds_rise` from proofs that both values are in range."""
    return bounds_rise(low, high).granting(smaller, larger, c_is_not_negative())


def error_ratio(gamma: Term) -> Term:
    return term(ASSUMPTION.error_ratio(gamma, TERMS)).called(f"Ξ({gamma})/Ξ(γ₀)")


def ratio_is_as_stated(ratio: Term, factor: Term) -> Line:
    """`ratio` is `factor` in units of Ξ(γ₀)."""
    first = error_factor(first_gamma())
    positive = step("Ξ(γ₀)/Ξ(0) > 0", first > 0, by=[error_factor_is_printed(first_gamma()).granting(first_in_range())])
    return step(
        "in units of Ξ(γ₀)",
        first > 0,
        equal(ratio * first, factor),
        equal(ratio * unit(), xi_zero() * factor),
        by=[defining(ratio, unit()), positive],
    )


def in_units(gamma: Term) -> Line:
    return ratio_is_as_stated(error_ratio(gamma), error_factor(gamma))


def condition_is_gamma_falling(level: Level) -> Line:
    """Theorem 4.1's condition on ρ₁ holds exactly when ã₁ < 1 and γ̃₁ < γ₀."""
    margin, beta = term(level.raw.margin(R, TERMS)).called("margin"), level.beta
    weight = ((1 - beta**2) * ROOT_R + ROOT_2 * beta).called("the condition's denominator")
    positive = step("that denominator is positive", weight > 0, by=[defining(weight), level.ranges, ROOTS])
    printed = step(
        "the condition is the printed one",
        equal((margin + level.a) * weight, ROOT_R * (level.b - beta**2) - beta),
        by=[defining(margin), positive],
    )
    surplus = step(
        "the margin is a positive multiple of √r(1 − ã)(1 − β̃²) less γ̃'s numerator",
        equal(margin * weight, ROOT_R * level.room - level.numerator),
        by=[printed, defining(weight, level.room, level.numerator)],
    )
    unsaturated = step(
        "the condition gives ã < 1",
        implies(margin > 0, level.a < 1),
        by=[surplus, positive, defining(level.room, level.numerator), level.ranges, ROOTS],
    )
    signs = step(
        "and is then the same as γ̃ < γ₀",
        implies(margin > 0, level.gamma < first_gamma()),
        implies(level.gamma < first_gamma(), margin > 0),
        by=[surplus, positive, level.gamma_is_printed, ROOTS, first_gamma_is_printed()],
    )
    both = (level.a < 1, level.gamma < first_gamma())
    return step(
        "the condition holds exactly when ã < 1 and γ̃ < γ₀",
        implies(margin > 0, every(*both)),
        implies(every(*both), margin > 0),
        by=[unsaturated, signs.supposing(level.unsaturated)],
    )


def bounds_increase() -> Theorem:
    smaller, larger = symbol("γ̃⁻"), symbol("γ̂")
    line = bounds_rise(smaller, larger)
    return Theorem([WHOLE_R, WHOLE_S, _SIGN_OF_C, in_range(smaller), in_range(larger)], [line])


def first_weight() -> Theorem:
    return Theorem([WHOLE_R], [zero_weight(), first_gamma_is_printed()])


def limit_is_xi_zero(limit: Term) -> Line:
    factor = error_factor(term(0))
    one = step("Ξ(0)/Ξ(0) = 1", equal(factor, 1), by=[defining(factor), WHOLE_S])
    return step("Ξ(0) in units of Ξ(γ₀)", equal(limit * unit(), xi_zero()), by=[ratio_is_as_stated(limit, factor), one])
