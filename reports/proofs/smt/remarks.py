"""Section 4's printed constants and remarks that are statements about real numbers, for every rank."""

from __future__ import annotations

from collections.abc import Callable

from rankstage.reports.proofs.smt.chain import Line, Theorem, defining, given, step
from rankstage.reports.proofs.smt.terms import TERMS, Term, equal, every, sqrt, symbol, term
from rankstage.theory.bounds import Assumption, c_from_rip, gamma_0, statistical_error
from rankstage.theory.recursion import Step

_RANK, _RIP = symbol("r"), symbol("δ_RIP")
MOHAN_LIMIT = 2 * sqrt(5) - 4


def _c_is_as_stated(c: Term, s: Term, *hypotheses: Line) -> Line:
    formula = equal((1 + _RIP) * _RANK, (1 - _RIP) * (_RANK + 2 * c**2 * s))
    return step("(1 + δ)/(1 − δ) = 1 + 2c²s/r", c >= 0, formula, by=[defining(c), *hypotheses])


def rip_gives_c(limit: Term, s_of: Callable[[Term], Term], least_rank: int, printed: float) -> Theorem:
    s = s_of(_RANK)
    c = term(c_from_rip(_RIP, _RANK, s, TERMS)).called("the least c")
    within = given("the rank and the isometry constant are in range", least_rank <= _RANK, _RIP >= 0, limit > _RIP)
    covered = every(c <= printed, term(printed) ** 2 < 2)
    return Theorem([within], [step("the printed c is enough", covered, by=[_c_is_as_stated(c, s, within), within])])


def random_operator_constant() -> Theorem:
    c = term(c_from_rip(_RIP, _RANK, _RANK / 2, TERMS)).called("c")
    within = given("r ≥ 1 and 0 ≤ δ̄ < 1/2", _RANK >= 1, _RIP >= 0, 2 * _RIP < 1)
    formulas = equal(c**2 * (1 - _RIP), 2 * _RIP), c**2 < 2
    return Theorem(
        [within], [step("c² = 2δ̄/(1 − δ̄) < 2", *formulas, by=[_c_is_as_stated(c, _RANK / 2, within), within])]
    )


def tighter_than_mohan_fazel() -> Theorem:
    """At δ = 1, with ϑ₊ = 1 + δ₃ᵣ and ϑ₋ = 1 − δ₃ᵣ."""
    c, root = symbol("c"), sqrt(1 + _RIP).called("√(1 + δ₃ᵣ)")
    theirs = (1 - _RIP * (1 + sqrt(5) / 2)).called("their denominator")
    slack, factor = (
        (1 - c * gamma_0(TERMS)).called("1 − cγ₀"),
        Assumption(_RANK, _RANK / 2, c).error_factor(gamma_0(TERMS), TERMS).called("Ξ(γ₀)/Ξ(0)"),
    )
    noise = statistical_error(1, 1 + _RIP, 1 - _RIP, TERMS).called("Ξ(0)")
    within = given("r ≥ 1 and 0 ≤ δ₃ᵣ < 2√5 − 4", _RANK >= 1, _RIP >= 0, _RIP < MOHAN_LIMIT)
    margin = (2 * theirs / (sqrt(3) * (1 - _RIP))).called("√2 less the limit")
    small = given("c is below the printed limit", c < sqrt(2) - margin)
    signs = step("signs", theirs > 0, _RIP < 1, root > 0, by=[defining(theirs, root), within])
    above = step("the limit", sqrt(2) * slack > margin, by=[small, defining(slack)])
    squared = step(
        "its distance from √2",
        margin > 0,
        equal(3 * (margin * (1 - _RIP)) ** 2, 4 * theirs**2),
        by=[defining(margin), signs],
    )
    wide = step(
        "square it", slack > 0, 2 * slack**2 > margin**2, by=[above, step("it is positive", margin > 0, by=[squared])]
    )
    room = step(
        "the limit, squared", slack > 0, 3 * (slack * (1 - _RIP)) ** 2 > 2 * theirs**2, by=[wide, squared, signs]
    )
    ours = step(
        "Ξ(γ₀)/Ξ(0) at s = r/2",
        factor > 0,
        equal(2 * (factor * slack) ** 2, 3),
        by=[defining(factor), step("1 − cγ₀ > 0", slack > 0, by=[room]), step("r > 0", _RANK > 0, by=[within])],
    )
    scale = step("Ξ(0)", equal(noise * (1 - _RIP), 2 * root), by=[defining(noise), signs])
    return Theorem(
        [within, small],
        [step("Ξ(γ₀) is the smaller", noise * factor * theirs < 3 * root, theirs > 0, by=[ours, scale, room, signs])],
    )


def only_the_ratio_matters() -> Theorem:
    """Ξ(t)/Ξ(0) and the c of an isometry constant are the same at (r, s) and at (r/s, 1)."""
    s, c, t = symbol("s"), symbol("c"), symbol("t")
    within = given("r, s ≥ 1, 0 ≤ δ < 1 and ct < 1", _RANK >= 1, s >= 1, _RIP >= 0, _RIP < 1, c * t < 1)
    sizes = (_RANK, s), (_RANK / s, 1)
    factors = [Assumption(top, bottom, c).error_factor(t, TERMS) for top, bottom in sizes]
    constants = [c_from_rip(_RIP, top, bottom, TERMS) for top, bottom in sizes]
    return Theorem([within], [step("only r/s matters", equal(*pair), by=[within]) for pair in (factors, constants)])


def hard_weights_are_admissible(beta_limit: float) -> Theorem:
    beta = symbol("β̃₁")
    within = given("r ≥ 1 and β̃₁ is small", _RANK >= 1, beta >= 0, beta < beta_limit)
    margin = Step(None, None, 0, 1, beta).margin(_RANK, TERMS)
    return Theorem([within], [step("ã₁ = 0 and b̃₁ = 1 meet the condition", margin > 0, by=[within])])
